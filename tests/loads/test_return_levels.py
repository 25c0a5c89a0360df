"""Return levels of any fitted stress, against SciPy."""

import numpy as np
import pytest
from scipy import optimize, stats

import bayes_ssr as ssr
from tests.loads.support import (
    PEAKS,
    THRESHOLD,
    YEARS,
    chance_of_exceeding,
    log_likelihood,
    maximum_likelihood,
    peaks,
    posterior_draws,
)
from tests.support import relative

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
MAXIMA = np.random.default_rng(2).gumbel(250, 20, 40)


def test_one_period_exceeds_the_level_with_the_stated_chance():
    fit = ssr.Study(130, peaks(), loads=50).estimate("mle")
    table = fit.return_level([2, 100, 1e9])
    assert (table.index.name, list(table)) == ("periods", ["value", "lower", "upper"])
    parameters = (fit.parameters[f"stress_{name}"] for name in ("scale", "shape", "rate"))
    chances = chance_of_exceeding(table["value"].to_numpy(), *parameters)
    assert chances == relative([0.5, 0.01, 1e-9], 1e-8)


def test_the_credible_interval_is_that_of_a_grid():
    scale, shape, rate = posterior_draws()
    levels = stats.genpareto.isf(-np.log1p(-0.01) / rate, shape, THRESHOLD, scale)
    fit = ssr.Study(130, peaks()).estimate("direct", seed=1, draws=20_000)
    expected = np.quantile(levels, [0.5, 0.05, 0.95])
    assert fit.return_level(100, 0.9).loc[100].tolist() == relative(expected, 0.015)


def test_the_profile_interval_of_peaks_has_the_chi_squared_drop():
    def with_rate(scale, shape, rate):
        return log_likelihood(scale, shape) + PEAKS.size * np.log(rate) - rate * YEARS

    def at_level(level, shape, rate):
        scale = (level - THRESHOLD) / stats.genpareto.isf(-np.log1p(-0.01) / rate, shape)
        return with_rate(scale, shape, rate)

    _, highest = maximum_likelihood(with_rate, [8, 0.1, 3])
    row = ssr.Study(130, peaks()).estimate("mle").return_level(100).loc[100]
    for end in (row["lower"], row["upper"]):
        _, there = maximum_likelihood(lambda *x, end=end: at_level(end, *x), [0.2, 3])
        assert 2 * (highest - there) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=2e-3)


def test_annual_maxima_have_the_level_and_the_profile_interval_of_their_family():
    def profile(level):
        def negative(scale):
            return -stats.gumbel_r.logpdf(MAXIMA, level - scale * stats.gumbel_r.isf(0.02), scale)

        return -optimize.minimize_scalar(lambda x: negative(x).sum(), bounds=(5, 60)).fun

    value, *ends = ssr.Study(400, MAXIMA, "gumbel").estimate("mle").return_level(50).loc[50]
    assert value == relative(stats.gumbel_r.isf(0.02, *stats.gumbel_r.fit(MAXIMA)), 1e-6)
    drops = [2 * (profile(value) - profile(each)) for each in ends]
    assert drops == pytest.approx([stats.chi2.ppf(0.95, 1)] * 2, abs=2e-3)


def test_a_level_is_for_the_covariates_and_the_bounds_in_service():
    loads = ssr.Sample(MAXIMA + np.arange(40), covariates={"year": np.arange(40)})
    study = ssr.Study(500, loads, "gumbel", at={"year": 39}, given=ssr.Given(stress_below=380))
    fit = study.estimate("mle")
    law = stats.gumbel_r(fit.parameters["stress_loc"], fit.parameters["stress_scale"])
    assert law.mean() == pytest.approx(MAXIMA.mean() + 39, abs=15)
    assert fit.return_level(50).loc[50, "value"] == relative(law.ppf(0.98 * law.cdf(380)), 1e-8)


@pytest.mark.parametrize("kind", ["peaks", "maxima"])
def test_the_plot_shows_each_load_at_the_period_of_its_rank(kind):
    loads, family = (peaks(), None) if kind == "peaks" else (MAXIMA, "gumbel")
    values, years = (PEAKS, YEARS) if kind == "peaks" else (MAXIMA, MAXIMA.size)
    ax = ssr.Study(400, loads, family).estimate("direct", seed=1).plot_return_level()
    (points,) = (each for each in ax.lines if each.get_label() == "data")
    assert points.get_ydata().tolist() == sorted(values)
    # The sixth highest was exceeded five times, and met once.
    assert points.get_xdata()[-6] == pytest.approx(years / 5.5, abs=0.6)


@pytest.mark.parametrize(
    ("stress", "method", "periods", "cause"),
    [
        (MAXIMA, "mle", 1, "above 1"),
        (MAXIMA, "mle", [], "empty"),
        (MAXIMA, "mle", np.nan, "periods"),
        (MAXIMA, "nonparametric", 10, "needs a fitted law"),
        (300, "mle", 10, "this stress is known"),
        (ssr.Sample.peaks(PEAKS, THRESHOLD, periods=2_000), "mle", 10, "below the threshold"),
    ],
)
def test_a_refusal_names_its_cause(stress, method, periods, cause):
    fit = ssr.Study(MAXIMA + 100, stress).estimate(method)
    with pytest.raises(ssr.InputError, match=cause):
        fit.return_level(periods)
