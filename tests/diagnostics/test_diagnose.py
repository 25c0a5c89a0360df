import warnings

import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.diagnostics import goodness_of_fit, predictive
from tests.examples import SOUND, STRENGTH, STRESS
from tests.support import relative


def failed_checks(fit):
    table = fit.diagnose().table
    return " ".join(table.index[~table["passed"]])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["nuts", "conjugate"])
def test_a_sound_fit_is_not_flagged(method):
    with warnings.catch_warnings():
        warnings.simplefilter("error", ssr.FitWarning)
        diagnosis = SOUND.estimate(method, seed=1).diagnose()
    assert diagnosis.ok
    assert "sound" in repr(diagnosis)
    assert ("E-BFMI" in diagnosis.table.index) == (method == "nuts")


def test_a_starved_sampler_is_flagged():
    with pytest.warns(ssr.FitWarning, match="ESS.*more draws"):
        fit = SOUND.estimate("nuts", seed=1, draws=40, tune=5)
    assert "Bulk ESS" in failed_checks(fit)


def test_divergences_are_flagged():
    with pytest.warns(ssr.FitWarning, match="Divergences.*target_accept"):
        SOUND.estimate("nuts", seed=1, target_accept=0.05)


def test_a_conflicting_prior_is_flagged_and_a_vague_or_fitting_one_is_not():
    def with_prior(shape, rate):
        return SOUND.replace(prior={"shape": ssr.Gamma(shape, rate)})

    fit = with_prior(100, 100).estimate(seed=1)
    assert "conflict" in failed_checks(fit)
    assert "prior on shape conflicts" in repr(fit)
    for pair in ((1e-6, 1e-6), (30, 5), (5.6e6, 1e6)):
        assert not with_prior(*pair).prior_conflict()["conflict"].any()


def test_a_wrong_family_is_flagged_with_and_without_censoring():
    for strength in (STRENGTH, ssr.Sample(np.minimum(STRENGTH, 520), censored=STRENGTH > 520)):
        wrong, right = (
            SOUND.replace(strength=strength, family=each).estimate(seed=1)
            for each in ("exponential", "weibull")
        )
        assert "Fit of strength" in failed_checks(wrong)
        assert (
            wrong.predictive_check()["overall_p"].max()
            < 0.01
            < right.predictive_check().min().min()
        )


def test_extrapolation_is_named():
    assert "extrapolation" in repr(SOUND.replace(stress=STRESS / 8).estimate("mle"))
    assert "extrapolation" not in repr(SOUND.estimate("mle"))


def test_bootstrap_tests_agree_with_scipy(study, jute):
    row = study.goodness_of_fit(resamples=9_999, seed=1).loc["strength"]
    for name in ("ks", "ad"):
        peer = stats.goodness_of_fit(
            stats.expon, jute["10mm"], known_params={"loc": 0}, statistic=name, rng=1
        )
        assert row[name] == relative(peer.statistic, 1e-9)
        assert row[f"{name}_p"] == pytest.approx(peer.pvalue, abs=0.012)


def test_power_scaling_equals_the_conjugate_answer(study):
    row = study.estimate(seed=1, draws=100_000).power_scale([1.5]).iloc[0]
    scaled = {
        name: ssr.Gamma(1.5 * (each.shape - 1) + 1, 1.5 * each.rate)
        for name, each in study.prior.items()
    }
    assert row["value"] == pytest.approx(study.replace(prior=scaled).estimate().value, abs=1e-3)


def test_a_limit_beyond_the_reach_of_the_draws_warns():
    fit = SOUND.estimate(seed=1)
    for call in (
        lambda: fit.lower_bound(0.9999),
        lambda: fit.interval(0.9999),
        lambda: fit.surface(strength_above=[0, 100], draws=50),
        lambda: SOUND.compare(["conjugate"], seed=1, level=0.9999),
        lambda: SOUND.sensitivity([{}], seed=1, level=0.999),
        lambda: SOUND.estimate("mle", interval="bootstrap", draws=50, seed=1).interval(),
    ):
        with pytest.warns(ssr.FitWarning, match="draws lie beyond the limit"):
            call()
    with warnings.catch_warnings(action="error"):
        fit.interval(0.995)
        SOUND.estimate("mle").lower_bound(0.9999999)


def test_a_bound_beyond_the_data_is_pointed_out():
    fit = SOUND.replace(given=ssr.Given(strength_above=900)).estimate("mle")
    assert "900 lies beyond every strength value" in " ".join(fit.notes)


def test_an_interval_from_few_failures_says_so():
    stopped = ssr.Sample(np.minimum(STRENGTH, 320), censored=STRENGTH > 320)
    count = np.sum(STRENGTH <= 320)
    for method, note in (("mle", f"Only {count} strength"), ("conjugate", "at a fixed level")):
        notes = ssr.Study(stopped, 300).estimate(method, seed=1).notes
        assert note in " ".join(notes)
        assert not SOUND.estimate(method, seed=1).notes


def test_pooled_columns_that_differ_are_flagged():
    alike = SOUND.replace(strength=STRENGTH.reshape(30, 2), system="1-of-2")
    fit = alike.estimate(seed=1)
    assert not fit.warnings
    assert "pooled" in " ".join(fit.notes)
    unlike = alike.replace(strength=alike.strength * [0.7, 1.1])
    with pytest.warns(ssr.FitWarning, match="pooled, but they differ"):
        fit = unlike.estimate(seed=1)
    assert "Pooled columns" in failed_checks(fit)
    assert not unlike.estimate("nonparametric").warnings


def test_tests_on_counts_equal_those_on_the_specimens():
    values, counts = np.unique(STRENGTH.round(-1), return_counts=True)
    values = values + np.random.default_rng(1).uniform(-4, 4, values.size)  # tied, but not rounded
    counted = ssr.Sample([*values, 5.0], counts=[*counts, 0])
    found = ssr.Study(counted, 300.0).goodness_of_fit(resamples=9, seed=1).loc["strength"]
    specimens = np.repeat(values, counts)
    fitted = ssr.Study(specimens, 300.0).estimate("mle").parameters
    known = {"c": fitted["strength_shape"], "scale": fitted["strength_scale"], "loc": 0}
    for name in ("ks", "ad"):
        peer = stats.goodness_of_fit(
            stats.weibull_min, specimens, known_params=known, statistic=name, n_mc_samples=1, rng=1
        )
        assert found[name] == relative(peer.statistic, 1e-6)


def test_a_large_samples_p_values_come_right_from_smaller_resamples(monkeypatch):
    study = ssr.Study(np.random.default_rng(5).exponential(2, 1_500), 1.0, "exponential")
    whole = study.goodness_of_fit(resamples=4_999, seed=1)
    monkeypatch.setattr(goodness_of_fit, "_ASYMPTOTIC_SIZE", 100)
    smaller = study.goodness_of_fit(resamples=4_999, seed=2)
    assert 0.1 < whole["ks_p"].item() < 0.9
    np.testing.assert_allclose(smaller[["ks_p", "ad_p"]], whole[["ks_p", "ad_p"]], atol=0.03)


@pytest.mark.parametrize("family", ["weibull", "normal"])
def test_binned_predictive_checks_agree_with_those_on_each_specimen(family, monkeypatch):
    x = 500 * np.random.default_rng(3).weibull(4.2, 900)
    seen, low = x[(x > 380) & (x < 520)], np.sum(x <= 380)
    sample = ssr.Sample.intervals(
        [*seen, 0, 520, 600],
        [*seen, 380, 600, np.inf],
        counts=[*np.ones(seen.size), low, np.sum(x >= 520) - np.sum(x > 600), np.sum(x > 600)],
    )
    fit = ssr.Study(sample, 300.0, family).estimate("direct", seed=1)
    each = fit.predictive_check()
    monkeypatch.setattr(predictive, "_LARGEST_UNBINNED", 0)
    np.testing.assert_allclose(fit.predictive_check(), each, atol=0.08)


def test_a_billion_specimens_in_five_rows_are_checked():
    edges, truth = np.array([0, 500, 550, 600, 650, np.inf]), stats.weibull_min(12, scale=600)
    counts = np.random.default_rng(1).multinomial(10**9, np.diff(truth.cdf(edges)))
    study = ssr.Study(ssr.Sample.intervals(edges[:-1], edges[1:], counts=counts), 450.0)
    assert study.estimate("direct", seed=1).diagnose().ok
    wrong = study.replace(family="normal").estimate("direct", seed=1)
    assert "Fit of strength" in failed_checks(wrong)
    assert wrong.power_scale()["value"].tolist() == pytest.approx([wrong.value] * 6, abs=1e-5)


@pytest.mark.parametrize(
    ("sample", "family"),
    [
        (ssr.Sample.intervals([400, 450], [450, 500], counts=[10, 10]), "weibull"),
        (ssr.Sample.intervals([0, 500], [450, np.inf], counts=[10, 10]), "lognormal"),
        (ssr.Sample(np.linspace(450, 550, 20)), "lomax"),
    ],
)
def test_the_prior_decides_wherever_the_likelihood_has_no_maximum(sample, family):
    with pytest.warns(ssr.FitWarning, match="prior decides"):
        fit = ssr.Study(sample, 400, family).estimate("direct", seed=1)
    assert not fit.diagnose().table.loc["Parameters that the prior decides", "passed"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "step", "unit"), [(100, 10, 1), (100, 20, 6.895), (100_000, 10, 1)]
)
def test_rounding_is_no_misfit(size, step, unit):
    rng, p_values = np.random.default_rng(5), []
    for seed in range(12):
        values, counts = np.unique(np.round(rng.normal(500, 20, size) / step), return_counts=True)
        study = ssr.Study(
            ssr.Sample(np.round(values * step * unit, 1), counts=counts), 400, "normal"
        )
        p_values.append(study.goodness_of_fit(resamples=99, seed=seed)[["ks_p", "ad_p"]].to_numpy())
    assert np.mean(np.less_equal(p_values, 0.05)) < 0.15
    assert np.median(p_values) > 0.25
    assert study.estimate(seed=1).diagnose().table["passed"].filter(like="Fit of").all()
    assert "normal" in study.replace(family=None).assess(seed=1).table.dropna().index


@pytest.mark.slow
def test_a_wrong_family_is_still_rejected_on_rounded_data():
    values = 10 * np.round(np.random.default_rng(5).gumbel(500, 20, 200) / 10)
    assert ssr.Study(values, 400, "normal").goodness_of_fit(seed=1)["ad_p"].item() < 0.01


def test_a_conflict_is_judged_by_the_prior_predictive_law():
    x, rng = np.array([0.02, 0.05, 0.11, 0.13, 0.19]), np.random.default_rng(1)
    totals = rng.gamma(5, 1 / rng.gamma(2, 1, 2_000_000))
    study = ssr.Study(x, 0.01, "exponential", prior={"strength_rate": ssr.Gamma(2, 1)})
    assert study.prior_conflict()["p_value"].item() == relative(2 * np.mean(totals < 0.5), 0.03)
    # The same for a prior on a Weibull scale, of which the rate is a decreasing function.
    totals = rng.gamma(5, rng.gamma(20, 1 / 50, 2_000_000))
    study = ssr.Study(x, 0.01, fixed={"shape": 1}, prior={"strength_scale": ssr.Gamma(20, 50)})
    assert study.prior_conflict()["p_value"].item() == relative(2 * np.mean(totals < 0.5), 0.03)


def test_a_conflict_over_sigma_uses_the_chi_squared_law():
    x, rng = np.array([498.0, 499.0, 500.0, 501.0, 502.0]), np.random.default_rng(1)
    squares = rng.gamma(50, 1 / 10, 2_000_000) ** 2 * rng.chisquare(4, 2_000_000)
    table = ssr.Study(
        x, 400, "normal", prior={"strength_sigma": ssr.Gamma(50, 10)}
    ).prior_conflict()
    assert table.loc["strength_sigma", "p_value"] == relative(2 * np.mean(squares < 10), 0.03)
    assert table.loc["strength_mu", ["prior_lower", "p_value"]].tolist() == [-np.inf, 1]


@pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
@pytest.mark.parametrize(("failures", "ratios"), [(6, (1, 1.5)), (1, (1.5, 3))])
def test_a_fit_is_too_bold_if_the_signed_bound_is_half_as_large_again(failures, ratios):
    """With r failures and a stopped test, the two bounds are χ² quantiles for r and r + 1."""
    counts = [failures, 200]
    study = ssr.Study(ssr.Sample([5, 10], censored=[0, 1], counts=counts), 1, "exponential")
    table = study.estimate(seed=1).diagnose().table
    ratio, _, passed = table.loc["Signed bound on 1 - R, over this fit's"]
    assert ratios[0] < ratio < ratios[1]
    assert passed == (ratio <= 1.5)


def test_a_notebook_shows_the_checks_as_a_table_with_text_escaped():
    rng = np.random.default_rng(1)
    sample = ssr.Sample(rng.weibull(3, 30), covariates={"<b>t": np.arange(30)})
    with pytest.warns(ssr.FitWarning):
        fit = ssr.Study(sample, 0.1, "weibull", at={"<b>t": 90}).estimate("direct", seed=1)
    diagnosis = fit.diagnose()
    page = diagnosis._repr_html_()
    assert page.count("<tr") == 1 + len(diagnosis.table)
    assert page.count("FAILED") == page.count("<li>") == len(diagnosis.remedies) > 0
    assert "&lt;b&gt;t" in page
    assert "<b>t" not in page
