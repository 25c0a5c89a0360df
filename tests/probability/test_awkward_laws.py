"""SciPy's laws whose cdf has kinks, or whose loc and scale are not the usual ones."""

import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.failure.common_stress.integral import SystemIntegral
from tests.support import relative

RNG = np.random.default_rng(1)
COUNTS, EDGES = np.histogram(RNG.gumbel(100, 15, 20_000), 200)
HISTOGRAM = stats.rv_histogram((COUNTS, EDGES))


def exceeds_histogram(scale):
    """P(an exponential variable is above the histogram's), bin by bin."""
    in_bins = -np.diff(np.exp(-EDGES / scale[..., None])) * scale[..., None] / np.diff(EDGES)
    return in_bins @ COUNTS / COUNTS.sum()


@pytest.mark.parametrize("law", [HISTOGRAM, HISTOGRAM()])
def test_a_histogram_on_either_side(law):
    assert (COUNTS == 0).any()
    scales = np.geomspace(5, 1e4, 80)
    expected = exceeds_histogram(scales)
    assert ssr.reliability(stats.expon(scale=scales), law) == relative(expected, 1e-9)
    assert ssr.failure_probability(law, stats.expon(scale=scales)) == relative(expected, 1e-9)
    in_series = ssr.reliability(stats.expon(scale=600), law, "3-of-3")
    assert in_series == relative(exceeds_histogram(np.array(200.0)), 1e-9)


def test_a_study_against_a_histogram_needs_no_adaptive_rule_for_its_draws(monkeypatch):
    monkeypatch.delattr(SystemIntegral, "adaptively")
    fit = ssr.Study(900 * RNG.exponential(size=20), HISTOGRAM, "exponential").estimate(
        "direct", seed=1
    )
    drawn = fit.idata.posterior
    assert drawn["R"].values == relative(exceeds_histogram(1 / drawn["strength_rate"].values), 1e-6)


@pytest.mark.parametrize("alpha", [1, 1.5])
def test_a_stable_law_keeps_its_own_location(alpha):
    law = stats.levy_stable(alpha, 0.8, loc=500, scale=20)
    assert ssr.failure_probability(law, 480) == relative(law.cdf(480), 1e-9)


def test_another_cdf_that_gives_scale_its_own_meaning_is_refused():
    class Drifting(type(stats.logistic)):
        def cdf(self, x, loc=0, scale=1):
            return super().cdf(x, loc + np.log(scale), scale)

    with pytest.raises(ssr.InputError, match="more than shift and stretch"):
        ssr.reliability(Drifting(name="drifting")(loc=500, scale=20), 480)
