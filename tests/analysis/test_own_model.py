"""`from_idata`, and the highest-density interval."""

import inspect

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import optimize, special, stats

import bayes_ssr as ssr
from tests.support import relative

RNG = np.random.default_rng(1)
LOG_FAILURE = RNG.normal(np.log(1e-20), 0.5, (4, 1000))


def tree_of(posterior=None, **groups):
    failure = np.exp(LOG_FAILURE)
    posterior = posterior or {"R": 1 - failure, "R_failure": failure, "z": LOG_FAILURE}
    return az.from_dict({"posterior": posterior, **groups})


@pytest.fixture(scope="module", params=["nutpie", "pymc"])
def sampled(request):
    """A user's model. R is 1 / (1 + rate), and the rate's posterior is Gamma(6, 31)."""
    import pymc as pm

    with pm.Model(coords={"system": ["one", "two"]}) as model:
        rate = pm.Gamma("rate", 1, 1)
        holds = ssr.deterministic(
            "R", strength=pm.Exponential.dist(rate), stress=pm.Exponential.dist(1)
        )
        pm.Exponential("strength", rate, observed=np.full(5, 6.0))
        pm.Deterministic("R_each", pm.math.stack([holds, holds**2]), dims="system")
        idata = pm.sample(
            1000, tune=300, chains=4, cores=1, random_seed=1, progressbar=False,
            nuts_sampler=request.param,
        )  # fmt: skip
    return model, idata


@pytest.mark.slow
def test_a_sampled_model_gives_its_known_posterior_and_every_check(sampled):
    fit, rate = ssr.from_idata(sampled[1]), stats.gamma(6, scale=1 / 31)
    assert isinstance(fit, ssr.BayesianEstimate)
    assert abs(fit.value - rate.expect(lambda x: 1 / (1 + x))) < 4 * fit.mc_error
    assert fit.lower_bound() == pytest.approx(1 / (1 + rate.ppf(0.95)), abs=0.015)
    assert fit.parameters == {"rate": pytest.approx(6 / 31, rel=0.05)}
    diagnosis, theirs = fit.diagnose(0.5), az.summary(sampled[1], round_to="none")
    assert diagnosis.ok
    assert "The target of 0.5 is met" in diagnosis.verdict
    found = diagnosis.table["value"]
    assert found["Bulk ESS"] == relative(theirs["ess_bulk"].min(), 1e-6)
    assert found["R-hat"] == relative(theirs["r_hat"].max(), 5e-3)
    assert {"Divergences", "E-BFMI", "Tail ESS"} < set(found.index)


@pytest.mark.slow
def test_power_scaling_takes_the_groups_that_exist(sampled):
    import pymc as pm

    fit, options = ssr.from_idata(sampled[1].copy()), {"model": sampled[0], "progressbar": False}
    with pytest.raises(ssr.NotApplicableError, match="compute_log_prior"):
        fit.power_scale()
    pm.stats.compute_log_likelihood(fit.idata, **options)
    table = fit.power_scale([1.25])
    assert list(table["scaled"]) == ["likelihood"]
    assert "compute_log_prior" in repr(table)
    scaled = stats.gamma(1 + 5 * 1.25, scale=1 / (1 + 30 * 1.25))
    assert table["value"].item() == pytest.approx(scaled.expect(lambda x: 1 / (1 + x)), abs=0.005)
    pm.stats.compute_log_prior(fit.idata, **options)
    ours = fit.power_scale().groupby("scaled")["sensitivity"].first()
    theirs = az.psense_summary(fit.idata, round_to=9).loc["R_failure"]
    assert list(ours[["prior", "likelihood"]]) == relative(list(theirs.iloc[:2]), 0.02)


@pytest.mark.slow_after(1)
def test_it_is_saved_whole_and_reported(sampled, tmp_path):
    fit = ssr.from_idata(sampled[1].copy(), "R_each", coords={"system": "two"})
    fit.idata["posterior"].attrs["settings"] = {"a": None}
    fit.save(tmp_path / "fit.nc")
    assert fit.idata["posterior"].attrs["settings"] == {"a": None}
    again = ssr.load(tmp_path / "fit.nc")
    assert repr(again) == repr(fit)
    assert again.diagnose().table.equals(fit.diagnose().table)
    assert again.idata["posterior"].equals(fit.idata["posterior"])
    assert set(again.idata.children) == set(fit.idata.children)
    again.report(tmp_path / "page.html", target=0.9, title="<b>")
    page = (tmp_path / "page.html").read_text()
    assert "The target of 0.9 is not met" in page
    assert "R_each[system=two]" in page
    assert "<h1>&lt;b&gt;</h1>" in page


def test_a_tiny_failure_probability_keeps_its_digits():
    fit, failure = ssr.from_idata(tree_of()), np.exp(LOG_FAILURE)
    assert fit.failure == relative(failure.mean(), 1e-12)
    assert fit.reliability_index == relative(stats.norm.isf(failure.mean()), 1e-12)
    assert fit.reliability_index_bound() == relative(
        stats.norm.isf(np.quantile(failure, 0.95)), 1e-9
    )
    assert fit.probability_above(ssr.Target(failure=1e-20)) == (failure < 1e-20).mean()
    assert fit.plot_posterior().get_xscale() == "log"
    plt.close("all")


def test_without_its_failure_a_rounded_r_is_refused_or_warned_of():
    with pytest.raises(ssr.InputError, match="1 in every draw"):
        ssr.from_idata(tree_of({"R": 1 - np.exp(LOG_FAILURE)}))
    for holds in (1 - 1e4 * np.exp(LOG_FAILURE), (1 - 1e13 * np.exp(LOG_FAILURE)).astype("f4")):
        with pytest.warns(ssr.FitWarning, match="too near 1"):
            ssr.from_idata(tree_of({"R": holds}))
    tree = tree_of({"holds": 1 - np.exp(LOG_FAILURE), "pf": np.exp(LOG_FAILURE), "z": LOG_FAILURE})
    assert ssr.from_idata(tree, "holds", failure_name="pf").failure < 1e-19
    with pytest.raises(ssr.InputError, match="z is not 1 - holds"):
        ssr.from_idata(tree, "holds", failure_name="z")


def test_a_vector_is_chosen_by_its_coordinate():
    holds = RNG.beta(50, [1, 5, 9], (4, 1000, 3))
    tree = az.from_dict({"posterior": {"R": holds}}, coords={"lot": [7, 2, 0]}, dims={"R": ["lot"]})
    for fit in (ssr.from_idata(tree, coords={"lot": 0}), ssr.from_idata(tree.sel(lot=0))):
        assert fit.value == relative(holds[..., 2].mean(), 1e-12)
        assert "R[lot=0]" in repr(fit)
    for coords, message in (
        (None, r"each lot \(7, 2, 0\)"),
        ({"lot": 1}, "not the label of one lot"),
        ({"lot": [7, 2]}, "not the label of one lot"),
        ({"batch": 1}, "Unknown dimension"),
        (2, "must be a mapping"),
    ):
        with pytest.raises(ssr.InputError, match=message):
            ssr.from_idata(tree, coords=coords)


@pytest.mark.parametrize(
    ("tree", "message"),
    [
        (tree_of(sample_stats={"diverging": LOG_FAILURE > -44.5}), "Divergences occurred"),
        (tree_of().isel(chain=[0]), "One chain"),
        (
            tree_of(
                {"R": RNG.beta(9, 2, (4, 500)), "z": RNG.normal([[0], [0], [0], [3]], 1, (4, 500))}
            ),
            "R-hat is",
        ),
    ],
    ids=["divergences", "one chain", "another variable"],
)
def test_faults_of_the_sampler_are_warned_of(tree, message):
    with pytest.warns(ssr.FitWarning, match=message):
        assert not ssr.from_idata(tree).diagnose().ok


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.ones((4, 100)),), "what pm.sample returns"),
        ((tree_of(), "r"), "Unknown posterior variable"),
        ((tree_of(), "R_failure"), "holds 1 - R"),
        ((tree_of(), "z"), "is no probability in 4,000"),
        ((tree_of({"R": np.where(LOG_FAILURE > -45, np.nan, 0.5)}),), "interrupted"),
        ((tree_of().isel(draw=[0, 1]),), "at least 4 draws"),
        ((tree_of().isel(chain=0),), "by chain and by draw"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ssr.InputError, match=message):
        ssr.from_idata(*arguments)


def test_every_member_works_or_says_that_it_needs_a_study(tmp_path):
    fit = ssr.from_idata(tree_of(log_prior={"z": -(LOG_FAILURE**2) / 100}))
    arguments = {"path": tmp_path / "file", "target": 0.9, "covariate": "x"}
    refused = set()
    for name in (each for each in dir(ssr.BayesianEstimate) if not each.startswith("_")):
        try:
            if callable(member := getattr(fit, name)):
                wanted = inspect.signature(member).parameters
                member(**{key: value for key, value in arguments.items() if key in wanted})
        except ssr.NotApplicableError as error:
            refused |= {name} if "needs a Study" in str(error) else {"another reason"}
    plt.close("all")
    assert refused == {
        "parameter_table", "modes", "return_level", "plot_return_level", "plot_residuals",
        "add_groups", "along", "batches", "idata_by_sample", "importance", "plot_overlap",
        "plot_prior_posterior", "plot_probability", "predictive_check", "prior", "proof_load",
        "seed", "service_life", "strength_factor", "surface", "uncertainty_shares",
        "design_point", "solve", "plot_curve",
    }  # fmt: skip
    assert not hasattr(fit, "study")
    assert hasattr(fit, "importance")


@pytest.mark.slow
def test_a_studys_own_draws_give_the_same_estimate(jute):
    own = ssr.Study(jute["10mm"], jute["20mm"], "weibull").estimate("nuts", seed=1)
    fit = ssr.from_idata(own.idata)
    assert (fit.value, fit.interval(), fit.mc_error) == (own.value, own.interval(), own.mc_error)
    assert fit.power_scale()["value"].to_numpy() == relative(
        own.power_scale()["value"].to_numpy(), 1e-9
    )


@pytest.mark.parametrize(("passed", "failed"), [(30, 2), (2, 30), (12, 12)])
def test_the_hdi_is_the_shortest_interval_of_a_beta_posterior(passed, failed):
    law = stats.beta(passed + 0.5, failed + 0.5)
    below = optimize.minimize_scalar(lambda p: law.ppf(p + 0.9) - law.ppf(p), bounds=(0, 0.1)).x
    study = ssr.Study(ssr.PassFail(passed=passed, failed=failed), 1.0)
    fit = study.estimate("direct", seed=1, draws=40_000)
    found = fit.interval(0.9, kind="hdi")
    assert found == pytest.approx(law.ppf([below, below + 0.9]), abs=0.004)
    assert found == pytest.approx(az.hdi(fit.idata, prob=0.9, var_names="R")["R"].values, abs=1e-12)
    assert fit.failure_interval(0.9, kind="hdi") == pytest.approx(1 - np.flip(found))
    assert fit.interval(0.9, kind="eti") == fit.interval(0.9)


def test_the_hdi_keeps_its_digits_near_one():
    found = ssr.from_idata(tree_of()).failure_interval(kind="hdi")
    assert found == relative(az.hdi(1e20 * np.exp(LOG_FAILURE).ravel(), prob=0.95) / 1e20, 1e-12)
    assert special.ndtr(np.log(found[0] / 1e-20) / 0.5) < 0.01


def test_the_hdi_needs_a_posterior(jute):
    fit = ssr.Study(jute["10mm"], jute["20mm"]).estimate("mle")
    with pytest.raises(ssr.NotApplicableError, match="needs a posterior"):
        fit.interval(kind="hdi")
    with pytest.raises(ssr.InputError, match="Unknown kind of interval"):
        fit.interval(kind="hpd")


@pytest.mark.parametrize("name", ["R_failure", "chance_of_failing"])
@pytest.mark.parametrize("group", ["posterior", "posterior_predictive"])
def test_one_minus_r_is_found_wherever_the_node_wrote_it(name, group):
    failure = np.exp(LOG_FAILURE)[..., None] * [1, 1e3]  # each variable names its own last axis
    groups = {"posterior": {"R": 1 - failure, "rate": 7 * failure, "z": LOG_FAILURE}}
    groups.setdefault(group, {})[name] = failure
    fit = ssr.from_idata(az.from_dict(groups), coords={"R_dim_0": 1})
    assert fit.failure == relative(failure[..., 1].mean(), 1e-12)


def test_another_nodes_tiny_probability_is_not_taken_for_it():
    failure = np.exp(LOG_FAILURE + 11)
    tree = tree_of({"R": 1 - failure, "other": 1 - failure / 9, "other_failure": failure / 9})
    with pytest.warns(ssr.FitWarning, match="too near 1"):
        assert "subtraction" in " ".join(ssr.from_idata(tree).notes)


def test_attributes_and_coordinates_that_netcdf_lacks_are_saved(tmp_path):
    tree = tree_of()
    tree["posterior"].attrs = {
        "flag": np.True_,
        "mixed": [1, "a"],
        "flags": np.array([True]),
        "n": np.int8(3),
    }
    stages = np.empty(2, dtype=object)
    stages[:] = [0.1, 1.0], [0.1, 0.5, 1.0]  # as SMC has them
    tree["sample_stats"] = xr.Dataset({"beta": ("run", stages)})
    lots = pd.CategoricalIndex(["b", "a"])
    tree["constant_data"] = xr.Dataset({"size": ("lot", [3, 4])}, {"lot": lots})
    ssr.from_idata(tree).save(tmp_path / "fit.nc")
    loaded = ssr.load(tmp_path / "fit.nc").idata
    assert loaded["posterior"].attrs == {
        "flag": "true",
        "mixed": '[1, "a"]',
        "flags": "[true]",
        "n": 3,
    }
    assert loaded["constant_data"]["size"].sel(lot="a") == 4
    np.testing.assert_equal(
        loaded["sample_stats"]["beta"].values, [[0.1, 1, np.nan], [0.1, 0.5, 1]]
    )
    assert tree["posterior"].attrs["flag"] is np.True_


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
def test_a_trace_from_smc_with_categorical_coordinates_is_saved(tmp_path):
    import pymc as pm

    with pm.Model(coords={"lot": pd.Categorical(["b", "a"])}):
        rate = pm.Gamma("rate", 1, 1, dims="lot")
        pm.Exponential("strength", rate, observed=np.full((40, 2), 6.0))
        ssr.deterministic(
            "R", strength=pm.Exponential.dist(rate), stress=pm.Exponential.dist(1), dims="lot"
        )
        idata = pm.sample_smc(200, chains=2, cores=1, random_seed=1, progressbar=False)
    fit = ssr.from_idata(idata, coords={"lot": "a"})
    fit.save(tmp_path / "fit.nc")
    loaded = ssr.load(tmp_path / "fit.nc")
    assert loaded.interval() == fit.interval()
    assert ssr.from_idata(loaded.idata, coords={"lot": "a"}).value == fit.value


@pytest.mark.slow
@pytest.mark.filterwarnings("error::bayes_ssr.errors.FitWarning")
def test_a_variable_that_stands_for_scatter_is_warned_of_or_refused():
    import pymc as pm

    with pm.Model():
        mean = pm.Normal("mean", 30, 5)
        seen = pm.Gumbel("seen", mean, 3, observed=[28.0, 33.0])
        wind, law = pm.Gumbel("wind", mean, 3), stats.norm(200, 10)
        with pytest.warns(ssr.FitWarning, match="'wind', which no data inform.*too bold"):
            ssr.deterministic("R1", strength=law, stress=0.06 * wind**2)
        with pytest.warns(ssr.FitWarning, match="strength uses the variable 'wind'"):
            ssr.deterministic("R2", strength=10 * wind, stress=law)
        for arguments in ({"stress": seen}, {"stress": 0.06 * seen**2}, {"strength": seen}):
            with pytest.raises(ssr.InputError, match="observed variable 'seen'"):
                ssr.deterministic("R3", **{"strength": law, "stress": law} | arguments)
        ssr.deterministic("R4", strength=law, stress=0.06 * mean**2)
        holds = ssr.deterministic("R5", strength=40, stress=pm.Gumbel.dist(mean, 3))
    assert holds.eval({mean: 30.0}) == relative(stats.gumbel_r(30, 3).cdf(40), 1e-9)
