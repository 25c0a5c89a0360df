import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from tests.support import relative


def evaluated(**question):
    import pymc as pm

    with pm.Model() as model:
        ssr.deterministic("R", **question)
    return pm.draw([model["R"], model["R_failure"]], mode="FAST_COMPILE")


PYMC_LAWS = {
    "Beta": ((2, 3), stats.beta(2, 3)),
    "Cauchy": ((2, 3), stats.cauchy(2, 3)),
    "Exponential": ((2,), stats.expon(scale=0.5)),
    "Gamma": ((2, 3), stats.gamma(2, scale=1 / 3)),
    "Gumbel": ((2, 3), stats.gumbel_r(2, 3)),
    "HalfCauchy": ((2,), stats.halfcauchy(scale=2)),
    "HalfNormal": ((2,), stats.halfnorm(scale=2)),
    "InverseGamma": ((2, 3), stats.invgamma(2, scale=3)),
    "Laplace": ((2, 3), stats.laplace(2, 3)),
    "Logistic": ((2, 3), stats.logistic(2, 3)),
    "LogNormal": ((2, 3), stats.lognorm(3, scale=np.exp(2))),
    "Moyal": ((2, 3), stats.moyal(2, 3)),
    "Normal": ((2, 3), stats.norm(2, 3)),
    "Pareto": ((2, 0.3), stats.pareto(2, scale=0.3)),
    "SkewNormal": ({"alpha": 4, "mu": 2, "sigma": 3}, stats.skewnorm(4, 2, 3)),
    "StudentT": ({"nu": 4, "mu": 2, "sigma": 3}, stats.t(4, 2, 3)),
    "Triangular": ((0, 4, 1), stats.triang(0.25, 0, 4)),
    "Uniform": ((0.2, 3), stats.uniform(0.2, 2.8)),
    "TruncatedNormal": (
        {"mu": 2, "sigma": 4, "lower": 0, "upper": 10},
        stats.truncnorm(-0.5, 2, 2, 4),
    ),
    "Wald": ((2, 4), stats.invgauss(0.5, scale=4)),
    "Weibull": ((2, 3), stats.weibull_min(2, scale=3)),
}


@pytest.mark.parametrize("name", PYMC_LAWS)
def test_the_node_reads_each_pymc_distribution(name):
    import pymc as pm

    arguments, twin = PYMC_LAWS[name]
    make = getattr(pm, name).dist
    law = make(**arguments) if isinstance(arguments, dict) else make(*arguments)
    _, failure = evaluated(strength=law, stress=pm.Normal.dist(0.5, 0.1), system="radar")
    assert failure == relative(ssr.failure_probability(twin, stats.norm(0.5, 0.1), "radar"), 1e-6)


def test_the_node_with_vectors_types_and_bounds():
    import pymc as pm

    scales, given = (
        np.array([600.0, 900.0, 2000.0]),
        ssr.Given(strength_above={"pump": 300}, stress_below=800),
    )
    question = {"stress": stats.gumbel_r(250, 30), "system": "pump & (v1 | v2)", "given": given}
    holds, failure = evaluated(
        strength={"pump": pm.Weibull.dist(20, scales), ("v1", "v2"): pm.Normal.dist(900, 20)},
        **question,
    )
    expected = ssr.failure_probability(
        {"pump": stats.weibull_min(20, scale=scales), ("v1", "v2"): stats.norm(900, 20)}, **question
    )
    assert failure == relative(expected, 1e-9)
    assert holds == relative(1 - expected, 1e-12)


@pytest.mark.parametrize(("a", "b"), [(None, None), (1, 3), (3, 1), (2, 2), (0, 0), (0, 1)])
def test_the_closed_node_equals_the_function(a, b):
    import pymc as pm

    given = ssr.Given(strength_above=a, stress_above=b)
    _, failure = evaluated(
        strength=pm.Exponential.dist(1e-3),
        stress=pm.Exponential.dist(2.0),
        system="bridge",
        given=given,
    )
    assert failure == relative(
        ssr.failure_probability(stats.expon(scale=1e3), stats.expon(scale=0.5), "bridge", given),
        1e-9,
    )


def test_bad_input_to_the_node():
    import pymc as pm

    with pytest.raises(ssr.InputError, match="inside"):
        ssr.deterministic("R", strength=pm.Normal.dist(), stress=1.0)
    with pytest.raises(ssr.InputError, match="poisson"):
        evaluated(strength=pm.Poisson.dist(3), stress=1.0)


def test_the_node_refuses_a_stress_that_reads_two_ways():
    import pymc as pm

    with pm.Model():
        strength, load = pm.Normal.dist(3, 1), pm.Normal("unknown", 1, 0.5)
        for stress in (2 * pm.Normal.dist(1, 0.5), pm.Normal.dist(pm.Normal.dist(), 1)):
            with pytest.raises(ssr.InputError, match="worked out from a distribution"):
                ssr.deterministic("R", strength=strength, stress=stress)
        with pytest.raises(ssr.InputError, match="could mean two things"):
            ssr.deterministic("R", strength=strength, stress=load)
        fixed = ssr.deterministic("R", strength=strength, stress=pm.Deterministic("load", load))
    assert fixed.eval({load: 2.0}, mode="FAST_COMPILE") == relative(stats.norm.cdf(1), 1e-9)
