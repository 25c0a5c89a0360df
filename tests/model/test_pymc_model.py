import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from tests.support import relative


@pytest.mark.slow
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


RNG = np.random.default_rng(1)
X, Y = 600 * RNG.weibull(25, 30), 450 * RNG.weibull(12, 30)
MIXED = ssr.Sample.intervals(
    [610, 560, 570, -np.inf, 590, 600, 555],
    [np.inf, 560, 590, 540, 590, 600, 575],
    counts=[3, 1, 2, 1, 0, 2, 1],
    truncated_below=[500, -np.inf, 500, -np.inf, 500, 520, 560],
)
VAGUE = {"strength_scale": ssr.Gamma(0.01, 0.01), "strength_shape": ssr.Gamma(0.01, 0.01)}
STARTED = {
    "weibull": {},
    "burr_x": {"family": "burr_x"},
    "vague prior": {"prior": VAGUE},
    "pascals": {"strength": 1e6 * X, "stress": 1e6 * Y, "family": ("gumbel_min", "normal")},
    "censored": {"strength": MIXED},
    "covariates": {
        "strength": ssr.Sample(X, covariates={"celsius": np.tile([20, 50, 80], 10)}),
        "at": {"celsius": 60},
    },
}


def started_study(name):
    return ssr.Study(**{"strength": X, "stress": Y, "family": "weibull", **STARTED[name]})


@pytest.mark.slow_after(4)
@pytest.mark.parametrize("name", STARTED)
def test_the_model_starts_near_the_data(name):
    study = started_study(name)
    model, idata = study.pymc_model(), study.estimate("direct", seed=1, draws=400).idata
    at_start = model.compile_fn(model.observedlogp, mode="FAST_COMPILE")(model.initial_point())
    assert at_start > idata.log_likelihood["observations"].sum("observations_specimen").max() - 20


@pytest.mark.release
@pytest.mark.parametrize("name", STARTED)
def test_no_chain_sticks_under_pymcs_defaults(name):
    import pymc as pm

    study = started_study(name)
    trace = pm.sample(100, chains=24, model=study.pymc_model(), random_seed=1, progressbar=False)
    direct = study.estimate("direct", seed=1).idata.posterior["failure"]
    low, high = direct.quantile([0.15, 0.85])
    medians = trace.posterior["failure"].median("draw")
    assert ((low < medians) & (medians < high)).all()


def log_likelihood_at(model, **values):
    import pymc as pm
    import xarray as xr

    posterior = xr.Dataset({name: (("chain", "draw"), [[x]]) for name, x in values.items()})
    found = pm.stats.compute_log_likelihood(
        xr.DataTree.from_dict({"posterior": posterior}),
        model=model,
        progressbar=False,
        compile_kwargs={"mode": "FAST_COMPILE"},
    )
    return {name: each.values[0, 0] for name, each in found.log_likelihood.data_vars.items()}


POINT = {"strength_scale": 595.0, "strength_shape": 20.0}


def expected_terms(sample, law=stats.weibull_min(20, scale=595)):  # noqa: B008
    low = np.maximum(sample.low, sample.truncated_below)
    chances = np.where(low == sample.high, law.pdf(sample.high), law.sf(low) - law.sf(sample.high))
    return np.log(chances / law.sf(sample.truncated_below))


@pytest.mark.slow
def test_a_censored_sample_is_observed_with_a_term_for_each_specimen():
    import pymc as pm

    model = ssr.Study(MIXED, 400.0, prior=VAGUE).pymc_model()
    assert not model.potentials
    expected = np.repeat(expected_terms(MIXED), MIXED.counts)
    assert log_likelihood_at(model, **POINT)["strength"] == relative(expected, 1e-10)
    drawn = pm.draw(pm.do(model, POINT)["strength"], 2000, random_seed=1, mode="FAST_COMPILE")
    assert (drawn > np.repeat(MIXED.truncated_below, MIXED.counts)).all()
    assert (drawn[:, 0] == 610).mean() == pytest.approx(np.exp(expected[0]), abs=0.03)


def test_set_data_reaches_a_censored_sample_or_says_why_not():
    import pymc as pm

    model = ssr.Study(MIXED, 400.0, prior=VAGUE).pymc_model()
    pm.set_data({"strength_right_values": [620.0], "strength_exact_weights": [4, 2]}, model=model)
    changed = ssr.Sample.intervals(
        [620, *MIXED.low[1:]],
        MIXED.high,
        counts=[3, 4, *MIXED.counts[2:]],
        truncated_below=MIXED.truncated_below,
    )
    total = log_likelihood_at(model, **POINT)["strength"].sum()
    assert total == relative(expected_terms(changed) @ changed.counts, 1e-10)
    pm.set_data({"strength_right_values": [620.0, 630.0]}, model=model)
    with pytest.raises(ssr.InputError, match="must keep its length"):
        log_likelihood_at(model, **POINT)


def test_huge_counts_stay_as_weights():
    sample = ssr.Sample([560, 580, 500], censored=[0, 0, 1], counts=[2, 1, 10**8])
    model = ssr.Study(sample, 400.0, prior=VAGUE).pymc_model()
    assert model.named_vars_to_dims["strength"] == ("strength_entry",)
    found = log_likelihood_at(model, **POINT)["strength"]
    assert found == relative(expected_terms(sample) * sample.counts, 1e-10)


def test_summaries_covariates_and_batches_are_observed_as_the_fit_scores_them():
    columns = {"batch": np.arange(30) // 10, "covariates": {"t": np.tile([20, 50, 80], 10)}}
    new = ssr.Sample(np.minimum(X, 600), censored=X > 600, **columns)
    old = ssr.Sample.summary(n=40, mean=585, sd=25, batch=7, covariates={"t": 20})
    study = ssr.Study(ssr.Sample.concat([new, old]), Y, "normal", at={"t": 60})
    model, idata = study.pymc_model(), study.estimate("direct", seed=1, draws=400).idata
    drawn = idata.posterior.isel(chain=0, draw=0)
    given = {
        model[name]: drawn[name].values
        for name in ("strength_mu", "strength_sigma", "strength_batch_effect")
    }
    given[model["strength_coefficient[t]"]] = drawn["strength_coefficient"].item()

    import pymc as pm

    terms = pm.logp(model["strength"], model.rvs_to_values[model["strength"]], warn_rvs=False)
    found = terms.eval(given, mode="FAST_COMPILE")
    assert found == relative(idata.log_likelihood["strength"].values[0, 0], 1e-9)


@pytest.mark.slow
def test_a_model_with_a_bounded_prior_starts_inside_it_and_can_be_copied():
    import preliz as pz
    import pymc as pm

    gapped = pz.Mixture([pz.Uniform(1, 3), pz.Uniform(60, 90)], [0.5, 0.5])
    for prior in (pz.Normal(8, 3), pz.Uniform(2, 4), pz.BetaScaled(2, 2, 1, 9), gapped):
        model = ssr.Study(X, Y, "weibull", prior={"strength_shape": prior}).pymc_model()
        copied = pm.do(model, {"stress_shape": 6.0})
        assert np.isfinite(copied.compile_logp(mode="FAST_COMPILE")(copied.initial_point()))


@pytest.mark.parametrize(
    "service",
    [
        {"copula": ssr.Copula("gaussian", tau=0.4)},
        {"system": "1-of-2", "given": ssr.Given(strength_above=[150, None])},
    ],
    ids=["a copula", "bounds that differ"],
)
def test_the_r_node_uses_no_closed_form_that_leaves_out_part_of_the_service(jute, service):
    model = ssr.Study(3 * jute["10mm"], jute["20mm"], "exponential", **service).pymc_model()
    nodes = model.replace_rvs_by_values([model[x] for x in ("R", "strength_rate", "stress_rate")])
    evaluate = model.compile_fn(nodes, inputs=model.value_vars, mode="FAST_COMPILE")
    holds, *rates = evaluate(model.initial_point())
    laws = (stats.expon(scale=1 / rate) for rate in rates)
    assert holds == relative(ssr.reliability(*laws, **service), 1e-6)
