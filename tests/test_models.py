import runpy

import numpy as np
import preliz as pz
import pytest
from scipy import special, stats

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


@pytest.mark.slow
@pytest.mark.release_after(2)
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


def script(name):
    return runpy.run_path(str(ROOT / "models" / f"{name}.py"))


def posterior_by_grid(specimens, log_prior, log_extra, target):
    """The posterior mean of `target(strength)` for a Weibull strength, by a grid and SciPy."""
    shape, scale = np.meshgrid(np.geomspace(1.5, 40, 90), np.geomspace(380, 1500, 160))
    strength = stats.weibull_min(shape, scale=scale)
    likelihood = strength.logpdf(specimens[:, None, None]).sum(axis=0)
    log_weights = log_prior(np.log(shape), np.log(scale)) + likelihood + log_extra(strength)
    return np.average(target(strength), weights=np.exp(log_weights - log_weights.max()))


@pytest.mark.release
def test_system_tests_update_the_components():
    found = script("system_tests")

    def log_prior(shape, scale):
        return stats.norm(np.log(8), 0.5).logpdf(shape) + stats.norm(np.log(500), 0.3).logpdf(scale)

    def survived(strength):
        return stats.binom.logpmf(38, 40, ssr.reliability(strength, found["TEST_LOAD"], "2-of-3"))

    def failure(strength):
        return ssr.failure_probability(strength, found["SERVICE_LOAD"], "2-of-3")

    trace = found["main"]()
    fit = ssr.from_idata(trace)
    assert "tree_depth" in trace.sample_stats or "depth" in trace.sample_stats  # NUTS ran
    with_tests, without = (
        posterior_by_grid(found["specimens"](), log_prior, extra, failure)
        for extra in (survived, lambda strength: 0.0)
    )
    assert abs(fit.failure - with_tests) < 4 * fit.mc_error
    assert abs(fit.failure - without) > 20 * fit.mc_error


@pytest.mark.release
def test_a_prior_on_r_gives_the_experts_range_and_the_right_posterior():
    found = script("prior_on_r")
    prior = ssr.from_idata(found["main"](None))
    assert prior.failure_interval() == relative((1e-4, 1e-2), 0.35)

    low, high = special.logit([1e-4, 1e-2])
    stated = {
        "R": pz.LogitNormal(-(low + high) / 2, (high - low) / 3.92),
        "strength_shape": stats.lognorm(0.3, scale=10),
    }
    expected = ssr.Study(found["specimens"](), found["LOAD"], prior=stated).estimate(seed=1)
    fit = ssr.from_idata(found["main"](found["specimens"]()))
    assert abs(fit.failure - expected.failure) < 4 * np.hypot(fit.mc_error, expected.mc_error)


@pytest.mark.slow
def test_r_from_bambi_is_near_that_of_the_same_regression_as_a_study(tmp_path):
    found = script("with_bambi")
    table = found["specimens"]()
    sample = ssr.Sample(table["MPa"], covariates=table[["mm"]], formula="log(mm)")
    own = ssr.Study(sample, found["LOAD"], "lognormal", at={"mm": 15}).estimate("direct", seed=1)
    fit = ssr.from_idata(found["main"](), coords={"length": 15})
    assert fit.failure_interval() == relative(own.failure_interval(), 0.1)  # the priors differ
    fit.save(tmp_path / "fit.nc")
    assert ssr.load(tmp_path / "fit.nc").interval() == fit.interval()
