"""The peaks of a load record: which loads count, their fit, and what is said of it."""

import warnings

import numpy as np
import pandas as pd
import preliz as pz
import pytest
from scipy import integrate, stats

import bayes_ssr as ssr
from bayes_ssr.model.evidence.binning import binned
from bayes_ssr.model.evidence.entries import Entries
from tests.loads.support import (
    PEAKS,
    RECORD,
    THRESHOLD,
    YEARS,
    chance_of_exceeding,
    log_likelihood,
    maximum_likelihood,
    peaks,
    posterior_draws,
)
from tests.support import failure_bound, relative

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
WALL = 80.0


def fitted(fit):
    return [fit.parameters[f"stress_{name}"] for name in ("scale", "shape", "rate")]


def test_loads_at_or_below_the_threshold_may_be_left_in_or_out():
    alone = ssr.Sample.peaks([*PEAKS, THRESHOLD], THRESHOLD, periods=YEARS)
    assert peaks() == alone
    assert alone.low.tolist() == PEAKS.tolist()
    assert alone != ssr.Sample.peaks(PEAKS, THRESHOLD, periods=YEARS + 1)


@pytest.mark.parametrize("gap", [1, 2, 5, 40])
def test_exceedances_less_than_a_gap_apart_are_one_event(gap):
    expected, last = [], -np.inf
    for position in np.flatnonzero(RECORD > THRESHOLD):
        if position - last >= gap:
            expected.append(0.0)
        expected[-1], last = max(expected[-1], RECORD[position]), position
    assert peaks(gap=gap).low.tolist() == expected
    assert (len(expected) == PEAKS.size) == (gap == 1)


def test_the_mle_is_scipys():
    (scale, shape), _ = maximum_likelihood(log_likelihood, [8, 0.1])
    fit = ssr.Study(WALL, peaks(), loads=10).estimate("mle")
    expected = [scale, shape, PEAKS.size / YEARS]
    assert fitted(fit) == relative(expected, 1e-5)
    assert fit.failure == relative(chance_of_exceeding(WALL, *expected, periods=10), 1e-4)


def test_a_gauge_at_the_end_of_its_range_gives_censored_peaks():
    top = np.sort(PEAKS)[-6]
    record = ssr.Sample(np.minimum(RECORD, top), censored=top <= RECORD)

    def censored_likelihood(scale, shape):
        at_top = stats.genpareto.logsf(top, shape, THRESHOLD, scale)
        return log_likelihood(scale, shape, PEAKS[top > PEAKS]) + 6 * at_top

    expected, _ = maximum_likelihood(censored_likelihood, [8, 0.1])
    fit = ssr.Study(WALL, ssr.Sample.peaks(record, THRESHOLD, periods=YEARS)).estimate("mle")
    assert fitted(fit) == relative([*expected, PEAKS.size / YEARS], 1e-4)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("method", ["direct", "nuts"])
def test_the_posterior_is_that_of_a_grid(method):
    draws = posterior_draws()
    failures = chance_of_exceeding(WALL, *draws, periods=10)
    fit = ssr.Study(WALL, peaks(), loads=10).estimate(method, seed=1, draws=40_000)
    assert abs(fit.failure - failures.mean()) < 3.5 * fit.mc_error < 0.05 * fit.failure
    assert failure_bound(fit) == relative(np.quantile(failures, 0.95), 0.06)
    assert fit.idata.posterior["stress_rate"].std() == relative(draws[2].std(), 0.05)


def test_the_bound_to_sign_is_the_credible_one_and_the_default_method_has_no_chain():
    study = ssr.Study(WALL, peaks(), loads=10)
    failures = chance_of_exceeding(WALL, *posterior_draws(), periods=10)
    assert study.assess(seed=1).failure_bound == relative(np.quantile(failures, 0.95), 0.06)
    assert study.estimate(seed=1).method == "direct"
    assert "uniform from -0.8 to 1" in repr(study)


def test_the_rates_doubt_is_in_the_bound():
    """With an exponential tail of known scale, only the rate is left in doubt."""
    prior = {"stress_scale": pz.Normal(9, 1e-4)}
    study = ssr.Study(WALL, peaks(), fixed={"stress_shape": 0}, prior=prior)
    rate = stats.gamma.ppf(0.95, PEAKS.size, scale=1 / YEARS)
    found = failure_bound(study.estimate("direct", seed=1, draws=20_000))
    assert found == relative(chance_of_exceeding(WALL, 9, 0, rate), 0.01)


@pytest.mark.parametrize("mean", [30, 120])
@pytest.mark.parametrize("loads", [1, 2.5])
def test_a_period_with_no_peak_counts_as_a_load_at_the_threshold(mean, loads):
    strength, rare = stats.norm(mean, 6), ssr.Sample.peaks(PEAKS, THRESHOLD, periods=200)
    fit = ssr.Study(strength, rare, loads=loads).estimate("mle")

    def density(x):
        return strength.pdf(x) * chance_of_exceeding(x, *fitted(fit), periods=loads)

    above = integrate.quad(density, THRESHOLD, mean + 80, epsabs=0)[0]
    assert fit.failure == relative(strength.cdf(THRESHOLD) + above, 1e-6)
    from_calm = strength.cdf(THRESHOLD) * np.exp(-loads * PEAKS.size / 200) / fit.failure
    assert any("say nothing of loads below" in x for x in fit.warnings) == (from_calm > 0.25)


@pytest.mark.parametrize("shape", [-0.4, 0.0, 0.6])
def test_binned_peaks_have_the_likelihood_of_all(shape):
    values = THRESHOLD + stats.genpareto(shape, scale=8).rvs(50_000, np.random.default_rng(2))
    nodes = binned(Entries(values[None]))
    assert nodes.values.size < 1_500
    for scale, tried in ((8.0, shape + 0.01), (7.0, shape + 0.3), (9.0, shape)):
        terms = stats.genpareto.logpdf(nodes.values, tried, THRESHOLD, scale)
        expected = log_likelihood(scale, tried, values)
        assert (terms * nodes.counts).sum() == pytest.approx(expected, abs=5e-3)


def test_the_mle_of_very_many_peaks_is_scipys():
    values = THRESHOLD + stats.genpareto(-0.1, scale=8).rvs(5_000, np.random.default_rng(2))
    expected, _ = maximum_likelihood(lambda *x: log_likelihood(*x, values), [8, 0.0])
    fit = ssr.Study(70, ssr.Sample.peaks(values, THRESHOLD, periods=50)).estimate("mle")
    assert fitted(fit) == relative([*expected, 100], 1e-4)


def test_each_row_of_the_threshold_table_is_that_studys_bound():
    table = ssr.Study(WALL, peaks(gap=3), loads=10).thresholds([25, 35, 200], seed=1)
    for threshold in (25, 35):
        sample = ssr.Sample.peaks(RECORD, threshold, periods=YEARS, gap=3)
        verdict, row = ssr.Study(WALL, sample, loads=10).assess(seed=1), table.loc[threshold]
        assert (row["peaks"], row["failure_bound"]) == (len(sample), verdict.failure_bound)
        assert row["shape_lower"] < 0.1 < row["shape_upper"]
    assert "0 peak(s)" in table.loc[200, "note"]
    of_bound = ssr.display.plot_thresholds(table, target=0.99)
    assert of_bound.lines[0].get_xdata().tolist() == [25, 35]


def test_no_threshold_is_tried_below_the_start_of_the_record():
    study = ssr.Study(WALL, ssr.Sample.peaks(PEAKS, THRESHOLD, periods=YEARS))
    assert study.thresholds(seed=1).index.min() == THRESHOLD
    with pytest.raises(ssr.InputError, match="where the record starts"):
        study.thresholds([20])


def test_one_family_for_both_sides_is_that_of_the_strength():
    strengths = np.random.default_rng(1).lognormal(5, 0.1, 20)
    both, one = (
        ssr.Study(strengths, peaks(), each).estimate("mle")
        for each in ("lognormal", ("lognormal", None))
    )
    assert both.failure == one.failure
    assert any("is for the strength" in each for each in both.notes)


UNSURE = ssr.Sample([*PEAKS, 20], censored=[False] * PEAKS.size + [True])
REFUSED = {
    "at least 10": lambda: ssr.Sample.peaks(RECORD, np.sort(RECORD)[-10], periods=YEARS),
    "threshold's units": lambda: ssr.Sample.peaks(RECORD, 3e4, periods=YEARS),
    "below the threshold too": lambda: ssr.Sample.peaks(PEAKS, THRESHOLD, periods=YEARS, gap=2),
    "periods must be": lambda: ssr.Sample.peaks(RECORD, THRESHOLD, periods=0),
    "gap": lambda: peaks(gap=0),
    "may or may not exceed": lambda: ssr.Sample.peaks(UNSURE, THRESHOLD, periods=YEARS),
    "has covariates": lambda: ssr.Sample.peaks(
        ssr.Sample(RECORD, covariates={"day": np.arange(RECORD.size)}), THRESHOLD, periods=YEARS
    ),
    "cannot be joined": lambda: ssr.Sample.concat([peaks(), peaks()]),
    "go in stress": lambda: ssr.Study(peaks(), 10),
    "not the gumbel family": lambda: ssr.Study(WALL, peaks(), "gumbel"),
    "needs a threshold": lambda: ssr.Study(WALL, PEAKS, "generalized_pareto"),
    "copula does not go with peaks": lambda: ssr.Study(
        stats.norm(WALL, 5), peaks(), copula=ssr.Copula("gaussian", tau=0.3)
    ),
    "breaks down on peaks": lambda: ssr.Study(WALL, peaks()).estimate("mle", interval="rstar"),
    "no conjugate prior": lambda: ssr.Study(WALL, peaks()).estimate("conjugate"),
    "has no threshold": lambda: ssr.Study(WALL, PEAKS).thresholds(),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_its_cause(cause):
    with pytest.raises(ssr.InputError, match=cause):
        REFUSED[cause]()


def test_truncated_loads_warn_of_those_never_seen_and_name_both_cures():
    loads = ssr.Sample(PEAKS, truncated_below=THRESHOLD)
    study = ssr.Study(WALL, loads, "exponential")
    for answer in (study.estimate("mle"), study.assess(seed=1)):
        (message,) = (each for each in answer.warnings if "never seen" in each)
        assert "Sample.peaks" in message
        assert "Given(stress_above=30)" in message
    cured = study.replace(given=ssr.Given(stress_above=THRESHOLD))
    assert not any("never seen" in each for each in cured.assess(seed=1).warnings)


def test_a_tail_beyond_the_default_prior_is_warned_of():
    values = THRESHOLD + stats.genpareto(1.4).rvs(80, np.random.default_rng(1))
    study = ssr.Study(1e6, ssr.Sample.peaks(values, THRESHOLD, periods=40))
    assert any("heavier than the default prior" in each for each in study.assess(seed=1).warnings)
    wider = study.replace(prior={"stress_shape": pz.Uniform(0, 3)}).assess(seed=1)
    assert not any("heavier than" in each for each in wider.warnings)
    assert wider.failure_bound > 3 * study.assess(seed=1).failure_bound


@pytest.mark.slow
def test_loads_that_were_left_out_are_warned_of(tmp_path):
    def doubts(record, threshold=THRESHOLD, gap=3):
        sample = ssr.Sample.peaks(record, threshold, periods=YEARS, gap=gap)
        return " ".join(ssr.Study(WALL, sample).assess(seed=1).warnings)

    column = pd.Series(RECORD)
    pd.DataFrame({"day": column.index, "mm": column.where(column > 15)}).to_csv(tmp_path / "a.csv")
    assert "Rows are missing" in doubts(ssr.read_samples(tmp_path / "a.csv", stress="mm").stress)
    assert "Rows are missing" in doubts(column[column > 15])
    assert "quiet ones seem" in doubts(RECORD[RECORD > 23])
    assert "well above the threshold" in doubts(PEAKS, threshold=24, gap=None)
    assert doubts(column) == doubts(column[::2]) == doubts(np.ceil(PEAKS), gap=None) == ""


def test_a_threshold_with_a_poor_fit_has_its_warning_in_the_table():
    record = np.random.default_rng(1).gumbel(100, 10, 2_000)
    table = ssr.Study(220, ssr.Sample.peaks(record, 125, periods=40)).thresholds([85, 125], seed=1)
    assert "Try a higher threshold" in table.loc[85, "note"]
    assert "Try a higher threshold" not in table.loc[125, "note"]
    marked = ssr.display.plot_thresholds(table).lines[1]
    assert (marked.get_label(), marked.get_xdata()[0]) == ("has a warning", 85)


@pytest.mark.parametrize("shape", [-0.3, -0.6, -0.9])
def test_the_mle_under_a_fixed_shape_whose_tail_ends(shape):
    end = -shape * (PEAKS.max() - THRESHOLD)
    (expected,), _ = maximum_likelihood(lambda scale: log_likelihood(scale, shape), [1.1 * end])
    fit = ssr.Study(50, peaks(), fixed={"stress_shape": shape}).estimate("mle")
    assert fit.parameters["stress_scale"] == relative(expected, 1e-5)


def test_a_clean_record_gets_no_warning():
    with warnings.catch_warnings(action="error", category=ssr.FitWarning):
        assert ssr.Study(WALL, peaks(), loads=10).assess(seed=1).warnings == ()


def test_many_loads_that_reject_every_family_are_sent_to_their_peaks():
    rng = np.random.default_rng(1)
    loads = np.append(rng.normal(100, 5, 1_500), rng.gumbel(130, 12, 500))
    assert "Sample.peaks" in repr(ssr.Study(300, loads).assess(seed=1))
