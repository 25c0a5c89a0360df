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


def test_a_nested_model_may_use_its_parents_variable():
    import pymc as pm

    with pm.Model() as model:
        mean = pm.Normal("mean", 3, 1)
        with pm.Model("part"):
            holds = ssr.deterministic("R", strength=pm.Normal.dist(mean, 1), stress=2.0)
            with pytest.raises(ssr.InputError, match="could mean two things"):
                ssr.deterministic("other", strength=pm.Normal.dist(3, 1), stress=mean)
    assert holds.eval({mean: 3.0}, mode="FAST_COMPILE") == relative(stats.norm.cdf(1), 1e-9)
    assert "part::R_failure" in model.named_vars


def invalid_laws(value):
    import pymc as pm

    return {
        "shape": pm.Weibull.dist(value, 3),
        "scale": pm.Gumbel.dist(3, value),
        "sigma": pm.LogNormal.dist(1, value),
        "nu": pm.StudentT.dist(value, 3),
        "shape_b": pm.Beta.dist(2, value),
        "minimum": pm.Pareto.dist(2, value),
    }


@pytest.mark.parametrize("value", [-2.0, 0.0, np.nan])
def test_the_node_refuses_invalid_constants_at_once(value):
    import pymc as pm

    for name, law in invalid_laws(value).items():
        with pm.Model(), pytest.raises(ssr.InputError, match=f"strength has a {name} of"):
            ssr.deterministic("R", strength=law, stress=1.0)


def test_the_node_refuses_invalid_values_of_a_variable():
    import pymc as pm

    with pm.Model():
        value = pm.Normal("value")
        questions = [(law, 1.0) for law in invalid_laws(value).values()]
        questions += [
            (ssr.distribution("weibull", shape=value, scale=3), stats.norm(1, 0.1)),
            (pm.Uniform.dist(0, value), stats.norm(1, 0.1)),
            (pm.Triangular.dist(0, 4, value), stats.norm(1, 0.1)),
            # These have a closed form.
            (pm.Weibull.dist(value, 3), pm.Weibull.dist(value, 2)),
            (pm.Exponential.dist(1), pm.Exponential.dist(value)),
            (pm.LogNormal.dist(1, value), pm.LogNormal.dist(0, 1)),
        ]
        for index, (strength, stress) in enumerate(questions):
            holds = ssr.deterministic(f"R{index}", strength=strength, stress=stress)
            assert 0 <= holds.eval({value: 2.0}, mode="FAST_COMPILE") <= 1
            with pytest.raises(ValueError, match=r"above zero|is no \w+ distrib"):
                holds.eval({value: -2.0}, mode="FAST_COMPILE")


def test_a_family_with_a_stray_draw_or_a_wrong_constant_is_refused():
    import pymc as pm

    with pm.Model():
        law = ssr.distribution("weibull", shape=pm.Gamma.dist(4, 1), scale=3)
        with pytest.raises(ssr.InputError, match="worked out from a distribution"):
            ssr.deterministic("R", strength=law, stress=1.0)
        with pytest.raises(ssr.InputError, match="shape of a weibull law must be finite and above"):
            ssr.distribution("weibull", shape=-2, scale=pm.HalfNormal("scale"))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (ssr.Given(strength_above={"zz": 1}), "Unknown component in strength_above"),
        (ssr.Given(strength_above=[1, 2, 3]), "lists 3 bounds for 1 component"),
        ({"strength_above": 4}, "given must be ssr.Given"),
    ],
)
def test_a_fault_in_the_bounds_is_named(given, message):
    with pytest.raises(ssr.InputError, match=message):
        evaluated(strength=stats.norm(10, 1), stress=stats.norm(6, 1), given=given)
