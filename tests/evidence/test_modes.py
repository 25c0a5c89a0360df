"""Competing failure modes, against SciPy's censored fits and sampling of the definition."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ssr as ssr
from tests.support import relative

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
_rng = np.random.default_rng(1)
SURFACE, VOLUME = 500 * _rng.weibull(15, 60), 650 * _rng.weibull(5, 60)
VALUES = np.minimum(SURFACE, VOLUME)
LABELS = np.where(SURFACE < VOLUME, "surface", "volume")
COUPONS = ssr.Sample(VALUES, mode=LABELS)
LOAD = stats.gumbel_r(300, 30)


def scipy_fit(family, label, values=VALUES, labels=LABELS, **fixed):
    data = stats.CensoredData.right_censored(values, labels != label)
    return family(*family.fit(data, **fixed))


def laws_of(fit):
    def law(label):
        shape, scale = (fit.parameters[f"strength_{label}_{x}"] for x in ("shape", "scale"))
        return stats.weibull_min(shape, scale=scale)

    return law("surface"), law("volume")


def test_a_failure_in_one_mode_is_a_survivor_of_the_other():
    survived = VALUES > 510
    values, labels = np.minimum(VALUES, 510), np.where(survived, None, LABELS)
    sample = ssr.Sample(values, censored=survived, mode=labels)
    fit = ssr.Study(sample, LOAD, "weibull").estimate("mle")
    laws = [scipy_fit(stats.weibull_min, x, values, labels, floc=0) for x in ("surface", "volume")]
    assert fit.failure == relative(ssr.failure_probability(laws, LOAD, "2-of-2"), 1e-4)


def test_each_mode_may_have_its_own_family():
    fit = ssr.Study(COUPONS, 250, {"surface": "normal", "volume": "lognormal"}).estimate("mle")
    laws = scipy_fit(stats.norm, "surface"), scipy_fit(stats.lognorm, "volume", floc=0)
    assert fit.failure == relative(1 - laws[0].sf(250) * laws[1].sf(250), 1e-3)


@pytest.mark.parametrize("proof", [0, 330])
def test_r_and_the_shares_are_those_of_sampling_the_definition(proof):
    given = ssr.Given(strength_above=proof or None)
    study = ssr.Study(COUPONS, LOAD, "weibull", system="2-of-3", loads=4, given=given)
    fit, rng, count = study.estimate("mle"), np.random.default_rng(2), 300_000
    surface, volume = (each.rvs((count, 3), rng) for each in laws_of(fit))
    parts, load = np.minimum(surface, volume), LOAD.rvs((count, 4), rng).max(axis=1)[:, None]
    kept = (parts > proof).all(axis=1)
    broken = (parts < load)[kept]
    assert fit.failure == pytest.approx(np.mean(broken.sum(axis=1) > 1), abs=0.002)
    table = fit.modes()
    by_volume = (volume < surface)[kept][broken].mean()
    assert table["share"].tolist() == pytest.approx([1 - by_volume, by_volume], abs=0.005)
    assert table["specimens"].tolist() == [np.sum(x == LABELS) for x in table.index]


def test_the_rarer_mode_can_cause_most_failures_in_service():
    table = ssr.Study(COUPONS, 200, "weibull").estimate(seed=1).modes()
    assert table["specimens"].idxmin() == table["share"].idxmax() == "volume"
    assert table.loc["volume", "share_lower"] < table.loc["volume", "share_upper"] <= 1


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("method", ["conjugate", "direct", "nuts"])
def test_the_posterior_of_exponential_modes_is_that_of_their_gamma_rates(method):
    prior = {"strength_surface_rate": ssr.Gamma(2, 900), "strength_volume_rate": ssr.Gamma(3, 500)}
    study = ssr.Study(COUPONS, 40, "exponential", prior=prior)
    expected = np.prod(
        [
            (1 + 40 / (rate + VALUES.sum())) ** -(shape + np.sum(label == LABELS))
            for label, shape, rate in (("surface", 2, 900), ("volume", 3, 500))
        ]
    )
    assert study.estimate(method, seed=1).value == pytest.approx(expected, abs=8e-4)


def test_a_mode_may_have_its_own_size_ratio_and_covariates_act_on_each():
    heat = np.tile([0.0, 1.0], 30)
    sample = ssr.Sample(VALUES * np.exp(-0.2 * heat), mode=LABELS, covariates={"heat": heat})
    study = ssr.Study(sample, 200, "weibull", at={"heat": 1}, size_ratio={"volume": 40})
    fit = study.estimate("mle")
    surface, volume = laws_of(fit)
    assert fit.value == relative(surface.sf(200) * volume.sf(200) ** 40, 1e-9)
    assert fit.parameters["strength_surface_coefficient[heat]"] == pytest.approx(-0.2, abs=0.06)


def test_a_test_that_ran_to_failure_is_not_said_to_have_been_stopped():
    """The strongest specimen is a survivor of one of the modes."""
    verdict = ssr.Study(COUPONS, 200, "weibull").assess(seed=1)
    assert "stopped" not in repr(verdict)
    assert verdict.warnings == ()
    survived = VALUES > 480
    stopped = ssr.Sample(
        np.minimum(VALUES, 480), censored=survived, mode=np.where(survived, None, LABELS)
    )
    assert "stopped" in repr(ssr.Study(stopped, 200, "weibull").assess(seed=1))


def test_with_no_family_the_specimens_count_whatever_their_modes():
    """Two humps in each mode reject every family."""
    values = np.concatenate([VALUES, 3_000 + VALUES])
    sample = ssr.Sample(values, mode=np.arange(values.size) % 2)
    below = np.sum(values < 380)
    expected = 1 - stats.beta.ppf(0.05, values.size - below, below + 1) ** 3
    verdict = ssr.Study(sample, 380, size_ratio=3).assess(seed=1)
    assert verdict.failure_bound == relative(expected, 1e-9)


def test_a_rare_mode_is_warned_of_and_still_counts():
    labels = np.where(np.arange(60) == np.argsort(VALUES)[5], "pore", "surface")
    rare = ssr.Study(ssr.Sample(VALUES, mode=labels), 200, "weibull").assess(seed=1)
    assert any("'pore' has only 1 failure" in each for each in rare.warnings)
    without = ssr.Sample(VALUES, censored=labels == "pore")
    assert rare.failure_bound > 5 * ssr.Study(without, 200, "weibull").assess(seed=1).failure_bound


def test_a_mode_that_is_named_but_never_seen_is_warned_of():
    labels = pd.Categorical(LABELS, ["surface", "volume", "edge"])
    fit = ssr.Study(ssr.Sample(VALUES, mode=labels), 200).estimate("mle")
    assert any("No specimen failed in the mode 'edge'" in each for each in fit.warnings)


def test_labels_that_spell_alike_stay_apart():
    labels = np.where(LABELS == "surface", "a b", "a-b")
    fit = ssr.Study(ssr.Sample(VALUES, mode=labels), 200).estimate("mle")
    assert fit.failure == relative(ssr.Study(COUPONS, 200).estimate("mle").failure, 1e-9)
    assert fit.modes().index.tolist() == ["a b", "a-b"]


def test_joined_samples_keep_their_modes():
    halves = [ssr.Sample(VALUES[x], mode=LABELS[x]) for x in (np.s_[:30], np.s_[30:])]
    assert ssr.Sample.concat(halves) == COUPONS != ssr.Sample(VALUES)


def test_survivors_may_be_labelled_in_words_or_joined_with_no_label():
    in_words = ssr.Sample([1, 2, 3], censored=[0, 1, 1], mode=["a", "Run-out", "survived"])
    survivors = ssr.Sample([2, 3], censored=True)
    assert ssr.Sample.concat([ssr.Sample([1], mode=["a"]), survivors]) == in_words


def test_labels_that_differ_only_in_capitals_are_warned_of():
    labels = np.where(LABELS == "surface", "bond", "Bond")
    fit = ssr.Study(ssr.Sample(VALUES, mode=labels), 200).estimate("mle")
    assert any("fitted as two modes" in each for each in fit.warnings)


def test_a_model_is_ranked_once_where_only_the_loads_have_a_family_to_choose():
    loads = LOAD.rvs(30, np.random.default_rng(1))
    table = ssr.Study(COUPONS, loads, dict.fromkeys(LABELS, "normal")).compare_families(draws=400)
    assert table["elpd"].dropna().round(6).is_unique


def test_a_basis_value_allows_for_both_modes():
    value = ssr.basis(COUPONS, 0.99, family="weibull", seed=1)
    verdict = ssr.Study(COUPONS, float(value), "weibull").assess(seed=1)
    assert verdict.failure_bound == relative(0.01, 0.02)


def test_the_probability_plot_has_a_line_for_each_mode():
    ax = ssr.Study(COUPONS, LOAD).estimate(seed=1).plot_probability()
    shown = " ".join(each.get_text() for each in ax.get_legend().get_texts())
    assert "mode surface (weibull)" in shown
    assert "mode volume (weibull)" in shown


REFUSED = {
    "failed, but has no mode": lambda: ssr.Sample([1, 2], mode=["a", None]),
    "survivor, but has a mode": lambda: ssr.Sample([1, 2], censored=[0, 1], mode=["a", "b"]),
    "word for a survivor": lambda: ssr.Sample([1, 2], mode=["a", "runout"]),
    "needs its exact value": lambda: ssr.Sample.intervals([1, 2], [1, 3], mode=["a", "b"]),
    "mode has 1 entries": lambda: ssr.Sample([1, 2], mode=["a"]),
    "limit of 20": lambda: ssr.Sample(VALUES, mode=np.arange(60)),
    "Label all samples or none": lambda: ssr.Sample.concat([COUPONS, ssr.Sample(VALUES)]),
    "loads, which do not fail": lambda: ssr.Study(900, COUPONS),
    "do not go with batches": lambda: ssr.Study(
        ssr.Sample(VALUES, mode=LABELS, batch=np.arange(60) % 4), 200
    ),
    "truncation from above": lambda: ssr.Study(
        ssr.Sample(VALUES, mode=LABELS, truncated_above=900), 200
    ),
    "mode or component in family": lambda: ssr.Study(COUPONS, 200, {"volum": "normal"}),
    "no failure modes": lambda: ssr.Study(VALUES, 200).estimate("mle").modes(),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_its_cause(cause):
    with pytest.raises(ssr.InputError, match=cause):
        REFUSED[cause]()
