"""Under truncation from above the likelihood levels off, which misleads some kinds of bound."""

import contextlib

import numpy as np
import pytest
from scipy import optimize, stats

import bayes_ssr as ssr
from tests.support import relative

LAW, LEVEL, LOAD = stats.weibull_min(8, scale=500), 530, 300
VALUES = LAW.ppf(np.random.default_rng(1).random((60, 30)) * LAW.cdf(LEVEL))


def study_of(values):
    return ssr.Study(ssr.Sample(values, truncated_above=LEVEL), LOAD, "weibull")


@pytest.mark.slow
def test_a_search_for_rstar_that_strays_gives_no_bound_of_one():
    bounds = []
    for values in VALUES:
        with contextlib.suppress(ssr.FitError):
            bounds.append(study_of(values).estimate("mle", interval="rstar").lower_bound())
    assert len(bounds) > 45
    assert max(bounds) < 0.999


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
def test_the_profile_bound_is_signed_where_it_is_the_worse():
    values = VALUES[7]

    def height(log_hazard, shape):
        law = stats.weibull_min(shape, scale=LOAD * np.exp(-log_hazard / shape))
        return np.sum(law.logpdf(values) - law.logcdf(LEVEL))

    def profile(log_hazard):
        return -optimize.minimize_scalar(lambda k: -height(log_hazard, k), bounds=(1, 30)).fun

    peak = optimize.minimize_scalar(lambda x: -profile(x), bounds=(-9, -2))
    drop = stats.norm.ppf(0.95) ** 2 / 2
    limit = optimize.brentq(lambda x: profile(x) + peak.fun + drop, peak.x, 0)
    found = study_of(values).assess(seed=1)
    assert found.failure_bound == relative(-np.expm1(-np.exp(limit)), 1e-4)
    assert "profile-likelihood bound" in " ".join(found.reasons)


def test_a_credible_bound_says_that_it_may_fall_short():
    notes = study_of(VALUES[0]).estimate("direct", seed=1).notes
    assert "With truncation from above, the credible bound can hold less" in " ".join(notes)
    loads = ssr.Sample(VALUES[1] / 2, truncated_below=100)
    notes = ssr.Study(VALUES[0], loads, "normal").estimate("direct", seed=1).notes
    assert "With screened loads" in " ".join(notes)
    records = ssr.Study(ssr.Sample.records([5.0, 3, 2, 1], lower=True), 0.5, "frechet")
    assert "truncation" not in " ".join(records.estimate(seed=1).notes)


def test_a_second_level_that_screens_out_nothing_leaves_the_bound_alone():
    values = VALUES[0] / 400
    bounds = [
        ssr.Study(ssr.Sample(values, truncated_below=low, truncated_above=1.4), 0.02, "exponential")
        .estimate("direct", seed=1)
        .failure_interval()[1]
        for low in (None, 1e-9)
    ]
    assert bounds[1] == relative(bounds[0], 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("below", [None, 0.1])
def test_the_bounds_hold_although_the_likelihood_levels_off(below):
    table = ssr.simulate(
        stats.expon(), 0.02, family="exponential",
        scheme=ssr.Scheme.truncated(below=below, above=1.5),
        sizes=[(30, None)], methods=["assess", "direct"], replicates=300, seed=1,
    )  # fmt: skip
    assert table["bound_coverage"].min() > 0.93


@pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
def test_screened_strengths_whose_likelihood_levels_off_are_signed_no_better_than_the_profile():
    x = [479, 443, 525, 562, 465, 463, 506, 554, 589, 527, 414, 476, 451, 463, 451, 480, 540, 567]
    screened = ssr.Sample([*x, 508, 557, 496, 470, 569, 421], truncated_below=413.6)
    study = ssr.Study(screened, stats.gumbel_r(250, 35), "gumbel_min")
    signed = study.assess(seed=1)
    assert signed.lower_bound <= study.estimate("mle", interval="profile").lower_bound()
    assert not any("did not converge" in each for each in signed.warnings)
