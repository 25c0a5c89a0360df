"""The gallery's scripts, and the R node that they use."""

import runpy

import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from tests.support import CASES, ROOT, relative, shared_study

WEAK = {"strength_rate": [2, 700], "stress_rate": [2, 700]}
JUTE = {"strength": "jute_10mm", "stress": "jute_20mm", "family": "exponential", "prior": WEAK}
AS_STUDY = {
    "saber_khorshidian": JUTE
    | {"system": None, "given": ssr.Given(strength_above=50, stress_above=100)},
    "khorshidian_taheri": JUTE
    | {"system": "2-of-4", "given": ssr.Given(strength_above=45, stress_above=50)},
    "rostami": JUTE
    | {"system": "radar", "prior": {"strength_rate": [1.75, 1], "stress_rate": [2.75, 1]}},
    "rao_ge": CASES["shared_baseline"][0],
    "rao_gied": CASES["shared_baseline"][2],
}


def run_script(name, capsys):
    """The mean and its Monte Carlo error for each row that the script prints."""
    runpy.run_path(str(ROOT / "models" / f"{name}.py"), run_name="__main__")
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if line.startswith("R")]
    return {row[0]: float(row[1]) for row in rows}


@pytest.mark.parametrize("name", AS_STUDY)
def test_the_papers_models_agree_with_study(name):
    import arviz as az

    study = shared_study(AS_STUDY[name])
    trace = runpy.run_path(str(ROOT / "models" / f"{name}.py"))["main"]()
    error = az.mcse(trace, var_names=["R"])["R"].item()
    assert abs(trace.posterior["R"].mean() - study.estimate("conjugate").value) < 4 * error


@pytest.mark.slow
def test_the_batch_model_runs_as_a_script(capsys):
    means = run_script("batches", capsys)
    batches = [means[f"R[{index}]"] for index in range(6)]
    assert 0.9 < min(batches) < means["R_next"] < max(batches) <= 1


@pytest.mark.slow
def test_the_covariate_model_runs_as_a_script(capsys):
    means = run_script("gauge_length", capsys)
    assert 1 > means["R[10]"] > means["R[20]"] > means["R[50]"] > 0.85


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


def test_a_studys_model_is_plain_pymc(jute):
    import pymc as pm

    study = ssr.Study(jute["10mm"], jute["20mm"], ("weibull", "exponential"), system="2-of-4")
    model = study.pymc_model()
    assert model["R"] in model.deterministics
    trace = pm.sample(250, tune=300, chains=2, model=model, random_seed=1, progressbar=False)
    draws = {name: np.ravel(each) for name, each in trace.posterior.data_vars.items()}
    laws = (
        stats.weibull_min(draws["strength_shape"], scale=draws["strength_scale"]),
        stats.expon(scale=1 / draws["stress_rate"]),
    )
    assert draws["failure"] == relative(ssr.failure_probability(*laws, "2-of-4"), 1e-8)
    assert draws["R"].mean() == pytest.approx(study.estimate(seed=1).value, abs=0.02)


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
