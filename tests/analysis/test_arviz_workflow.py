"""ArviZ's checking workflow on every kind of fit: for each sample, and for all together."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from tests.support import RELEASES, relative

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
RNG = np.random.default_rng(1)
X, Y = 500 * RNG.weibull(8, 24), 400 * RNG.weibull(6, 20)
LEVELS = np.tile([420.0, 470.0, 520.0], 8)
EDGES = np.arange(0, 701, 50)
STOPPED = ssr.Sample(np.minimum(X, 490), censored=X > 490)
TYPES = {"a": X, "b": ssr.PassFail(passed=18, failed=2), "c": stats.norm(600, 30)}
REPORT = ssr.Sample.summary(n=300, mean=470, sd=70)
# The arguments of Study, the method, and the number of terms in each sample.
KINDS = {
    "conjugate": ({}, "conjugate", {"strength": 24, "stress": 20}),
    "direct": ({"family": "gamma"}, "direct", {"strength": 24, "stress": 20}),
    "nuts": ({}, "nuts", {"strength": 24, "stress": 20}),
    "known stress": ({"stress": 300.0}, "conjugate", {"strength": 24}),
    "censored": ({"strength": STOPPED}, "conjugate", {"strength": 24, "stress": 20}),
    "counted": (
        {"stress": ssr.Sample(Y[:6], counts=[3, 0, 2, 5, 1, 4])},
        "conjugate",
        {"strength": 24, "stress": 15},
    ),
    "grouped": (
        {"strength": ssr.Sample.intervals(EDGES[:-1], EDGES[1:], counts=np.histogram(X, EDGES)[0])},
        "direct",
        {"strength": 24, "stress": 20},
    ),
    "go/no-go": (
        {"strength": ssr.Sample.go_no_go(LEVELS, X < LEVELS)},
        "direct",
        {"strength": 24, "stress": 20},
    ),
    "no failure": (
        {"strength": ssr.Sample([450], censored=True, counts=12), "family": "exponential"},
        "conjugate",
        {"strength": 12, "stress": 20},
    ),
    "screened": (
        {"strength": ssr.Sample(X, truncated_below=200)},
        "conjugate",
        {"strength": 24, "stress": 20},
    ),
    "summary": ({"strength": REPORT, "family": "normal"}, "direct", {"strength": 1, "stress": 20}),
    "summary and specimens": (
        {"strength": ssr.Sample.concat([REPORT, STOPPED]), "family": "normal"},
        "direct",
        {"strength": 25, "stress": 20},
    ),
    "table": (
        {"strength": X.reshape(8, 3), "system": "2-of-3", "loads": 20},
        "conjugate",
        {"strength": 24, "stress": 20},
    ),
    "types": (
        {"strength": TYPES, "system": "a & (b | c)"},
        "direct",
        {"strength_a": 24, "strength_b": 20, "stress": 20},
    ),
    "progressive and records": (
        {
            "strength": ssr.Sample.progressive(np.sort(X)[:8], [2] * 8),
            "stress": ssr.Sample.records(np.sort(Y)[::-4], lower=True),
        },
        "direct",
        {"strength": 24, "stress": 5},
    ),
    "threshold and SciPy": (
        {"family": ("weibull3", stats.nakagami)},
        "direct",
        {"strength": 24, "stress": 20},
    ),
    "copula": (
        {"strength": X[:20], "paired": True, "copula": "frank"},
        "direct",
        {"strength": 20, "stress": 20},
    ),
    "batches and covariates": (
        {
            "strength": ssr.Sample(
                STOPPED.low, censored=X > 490, batch=np.arange(24) // 6, covariates={"t": LEVELS}
            ),
            "at": {"t": 450},
        },
        "direct",
        {"strength": 24, "stress": 20},
    ),
}


def fit_of(kind):
    arguments, method, _ = KINDS[kind]
    study = ssr.Study(**{"strength": X, "stress": Y, "family": "weibull", **arguments})
    return study.estimate(method, seed=1, draws=400)


def check_workflow(idata, sizes):
    assert np.isfinite(az.summary(idata, var_names="R", round_to="none").loc["R", "mean"])
    whole, pit = az.loo(idata, pointwise=True), az.loo_pit(idata)
    parts = [az.loo(idata, var_name=name, pointwise=True) for name in sizes]
    assert [each.n_data_points for each in parts] == list(sizes.values())
    assert np.concatenate([each.elpd_i for each in parts]) == relative(whole.elpd_i.values, 1e-9)
    for name, size in {**sizes, "observations": sum(sizes.values())}.items():
        for values in (pit[name], az.loo_pit(idata, var_names=name)[name]):
            assert values.shape == (size,)
            assert ((values >= 0) & (values <= 1)).all()
    assert np.isfinite(az.psense_summary(idata, var_names="R").loc["R", "likelihood"])


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("kind", KINDS)
def test_the_whole_workflow_runs(kind, tmp_path):
    fit, sizes = fit_of(kind), KINDS[kind][2]
    check_workflow(fit.idata, sizes)
    if "batches" not in kind:  # there ours integrates the batch effects out, and ArviZ's does not
        theirs = az.psense_summary(fit.idata, var_names="R", round_to=9).loc["R", "likelihood"]
        ours = fit.power_scale().set_index("scaled").loc["likelihood", "sensitivity"].iloc[0]
        assert theirs == relative(ours, 0.25)  # it would double if terms counted twice
    by_sample = fit.idata_by_sample
    for name, size in sizes.items():
        scaled = az.psense_summary(by_sample, var_names="R", likelihood_var_names=name)
        assert np.isfinite(scaled.loc["R", "likelihood"])
        assert az.loo_expectations(by_sample, var_name=name)[0].shape == (size,)
    fit.save(tmp_path / "fit.nc")
    idata = ssr.load(tmp_path / "fit.nc").idata
    assert idata.identical(fit.idata)
    for names in (None, next(iter(sizes))):
        az.plot_loo_pit(idata, var_names=names)
        az.plot_ppc_dist(idata, var_names=names, num_samples=2)
    plt.close("all")


@pytest.mark.slow
@pytest.mark.release_after(5)
@pytest.mark.parametrize("kind", KINDS)
def test_the_other_plots_run_on_a_file_that_arviz_opens(kind, tmp_path):
    fit = fit_of(kind)
    fit.add_groups()
    fit.save(tmp_path / "fit.nc")
    idata = az.from_netcdf(tmp_path / "fit.nc")
    check_workflow(idata, KINDS[kind][2])
    az.plot_psense_dist(idata, var_names="R")
    az.plot_ppc_dist(idata, group="prior_predictive", kind="ecdf", num_samples=2)
    az.plot_ppc_tstat(idata, kind="ecdf")
    az.plot_ppc_pit(idata)
    az.plot_ppc_interval(idata, var_names="observations")
    az.plot_khat(az.loo(idata, pointwise=True))
    plt.close("all")


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("scheme", ["stopped", "random", "go/no-go"])
def test_loo_pit_is_uniform_under_the_right_model_and_not_under_a_wrong_one(scheme):
    rng = np.random.default_rng(2)
    values, limits = 500 * rng.weibull(5, 400), rng.uniform(250, 700, 400)
    sample = {
        "stopped": ssr.Sample(np.minimum(values, 480), censored=values > 480),
        "random": ssr.Sample(np.minimum(values, limits), censored=values > limits),
        "go/no-go": ssr.Sample.go_no_go(limits, values < limits),
    }[scheme]

    def p_value(family):
        idata = ssr.Study(sample, 200.0, family).estimate("direct", seed=1, draws=1000).idata
        observed = idata.observed_data
        assert np.all((sample.low <= observed["strength"]) & (observed["strength"] <= sample.high))
        np.testing.assert_array_equal(observed["strength_high"], sample.high)
        return stats.kstest(az.loo_pit(idata, "strength")["strength"], "uniform").pvalue

    assert p_value("weibull") > 0.1
    if scheme != "go/no-go":  # with no value seen, the check has little power
        assert p_value("exponential") < 0.01


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("seed", range(4))
def test_loo_pit_raises_no_false_alarm_when_nearly_all_survive(seed):
    values = 500 * np.random.default_rng(seed).weibull(8, 800)
    sample = ssr.Sample(np.minimum(values, 270), censored=values > 270)
    idata = ssr.Study(sample, 200.0, "weibull").estimate("direct", seed=seed, draws=1000).idata
    assert stats.kstest(az.loo_pit(idata, "strength")["strength"], "uniform").pvalue > 0.01


@pytest.mark.parametrize(("family", "n"), [("normal", 4), ("normal", 900), ("exponential", 900)])
def test_a_summarys_predictions_are_means_of_as_many_specimens(family, n):
    study = ssr.Study(ssr.Sample.summary(n=n, mean=470, sd=70), 200.0, family)
    idata = study.estimate("direct", seed=1).idata
    means, drawn = idata.posterior_predictive["strength"].values[..., 0], idata.posterior
    if family == "normal":
        scores = (means - drawn["strength_mu"]) / drawn["strength_sigma"] * np.sqrt(n)
    else:
        scores = (means * drawn["strength_rate"] - 1) * np.sqrt(n)
    assert [scores.mean(), scores.std()] == pytest.approx([0, 1], abs=0.05)


@pytest.mark.parametrize(
    "path", [p for release in RELEASES for p in sorted(release.glob("*.nc"))], ids=lambda p: p.stem
)
def test_a_released_file_gains_the_workflow(path):
    from tests.released.cases import CUBIC

    fit = ssr.load(path, families=[CUBIC])
    if path.stem == "own_model":  # it has draws, and no data
        assert "posterior" in fit.idata
    elif isinstance(fit, ssr.BayesianEstimate):
        pit = az.loo_pit(fit.idata)
        assert pit["observations"].size == az.loo(fit.idata).n_data_points
        assert sum(each.size for each in pit.values()) == 2 * pit["observations"].size
    else:
        assert not hasattr(fit, "idata")
