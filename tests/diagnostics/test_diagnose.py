import warnings

import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from tests.examples import SOUND, STRENGTH, STRESS
from tests.support import relative


def failed_checks(fit):
    table = fit.diagnose().table
    return " ".join(table.index[~table["passed"]])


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
    for method in ("mle", "conjugate"):
        notes = ssr.Study(stopped, 300).estimate(method, seed=1).notes
        assert f"Only {count} strength" in " ".join(notes)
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
