"""The Kaplan-Meier form of "nonparametric", against lifelines and finite differences."""

import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from tests.support import relative


def censored(seed, scale, size=60):
    """At random levels, but with a failure last, so that the curve reaches zero."""
    rng = np.random.default_rng(seed)
    x, levels = np.round(scale * rng.weibull(4, (2, size)) * [[1], [1.2]])
    return ssr.Sample(
        np.minimum(x, levels), censored=(x > levels) & (levels < np.minimum(x, levels).max())
    )


STRENGTH, STRESS = censored(1, 100), censored(2, 75)


def curve(sample):
    import lifelines

    return lifelines.KaplanMeierFitter().fit(sample.low, np.isfinite(sample.high))


def test_against_a_fixed_load_it_is_the_curve_with_greenwoods_error():
    fit, peer = ssr.Study(STRENGTH, 80).estimate("nonparametric"), curve(STRENGTH)
    table = peer.event_table.loc[:80]
    variance = (table["observed"] / table["at_risk"] / (table["at_risk"] - table["observed"])).sum()
    assert fit.value == relative(peer.predict(80), 1e-12)
    assert fit.sd == relative(fit.value * variance**0.5, 1e-12)


@pytest.mark.parametrize(
    ("system", "low"), [("1-of-1", None), ("2-of-3", None), ("radar", [70, None, 50])]
)
def test_both_sides_censored(system, low):
    study = ssr.Study(STRENGTH, STRESS, system=system, given=ssr.Given(strength_above=low))
    tables = [curve(each).event_table.query("observed > 0") for each in (STRENGTH, STRESS)]
    failures, at_risk = (
        np.concatenate([t[name] for t in tables]) for name in ("observed", "at_risk")
    )
    (strengths, stresses), split = (each.index.to_numpy() for each in tables), len(tables[0])

    def reliability(hazards):
        factors = np.where(strengths <= stresses[:, None], 1 - hazards[:split], 1)
        p = [factors[:, strengths > (a or 0)].prod(axis=1) for a in low or [0] * 3]
        holds = {"1-of-1": p[0], "2-of-3": 3 * p[0] ** 2 - 2 * p[0] ** 3}.get(
            system, p[0] * (p[1] + p[2] - p[1] * p[2])
        )
        return holds @ -np.diff(np.cumprod(1 - hazards[split:]), prepend=1)

    hazards, fit = failures / at_risk, study.estimate("nonparametric")
    steps = 1e-6 * np.eye(hazards.size)
    slopes = np.array([reliability(hazards + h) - reliability(hazards - h) for h in steps]) / 2e-6
    assert fit.value == relative(reliability(hazards), 1e-12)
    assert fit.sd**2 == relative(slopes**2 @ (hazards * (1 - hazards) / at_risk), 1e-6)
    assert fit.interval()[0] < fit.lower_bound() < fit.value < fit.interval()[1]


def test_a_known_stress_law():
    law, steps = stats.weibull_min(4, scale=75), curve(STRENGTH).survival_function_.iloc[:, 0]
    expected = -np.diff(steps) @ law.cdf(steps.index[1:])
    assert ssr.Study(STRENGTH, law).estimate("nonparametric").value == relative(expected, 1e-12)


def test_it_does_not_see_past_the_last_survivor():
    x = np.arange(1.0, 41)
    stopped = ssr.Sample(np.minimum(x, 30.5), censored=x > 30.5)
    with pytest.warns(ssr.FitWarning, match="leaves 0.025 of R open"):
        fit = ssr.Study(stopped, [10.2] * 9 + [35.0]).estimate("nonparametric")
    assert fit.value == relative(0.9 * 0.75, 1e-12)
    with pytest.raises(ssr.NotApplicableError, match=r"anywhere from 0 to 0\.25"):
        ssr.Study(stopped, 35).estimate("nonparametric")


def test_with_no_failure_below_the_load_only_those_that_reached_it_count():
    sample = ssr.Sample([5, 20], censored=True, counts=[100, 29])
    for load in (10, stats.uniform(9, 2), [10.0] * 500):
        fit = ssr.Study(sample, load).estimate("nonparametric")
        assert (fit.value, fit.lower_bound()) == (1, relative(0.05 ** (1 / 29), 1e-9))
