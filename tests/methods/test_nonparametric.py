import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr import Given, System
from tests.support import holds, relative

RNG = np.random.default_rng(5)
POOL, OTHER, STRESS = (
    RNG.integers(1, 12, 8) * 1.0,
    RNG.integers(1, 12, 5) * 1.0,
    RNG.integers(1, 9, 7) * 1.0,
)
ROWS = RNG.integers(1, 12, (7, 3)) * 1.0


def share(rows, stress, lows=(0, 0, 0)):
    rows = np.array([row for row in rows if np.all(np.greater(row, lows))])
    return holds(System.radar(), rows[:, None] > stress[:, None]).mean()


def jackknife_sd(statistic, *samples):
    variance = 0
    for index, sample in enumerate(samples):
        without = [
            statistic(*samples[:index], np.delete(sample, i, axis=0), *samples[index + 1 :])
            for i in range(len(sample))
        ]
        variance += (len(sample) - 1) * np.var(without)
    return np.sqrt(variance)


def estimate(strength, stress=STRESS, system="radar", **options):
    return ssr.Study(strength, stress, system=system, **options).estimate("nonparametric")


@pytest.mark.parametrize("lows", [(0, 0, 0), (0, 5, 0), (6, 0, 3)])
def test_a_pool_equals_brute_force(lows):
    def statistic(pool, stress):
        return share(itertools.permutations(pool, 3), stress, lows)

    fit = estimate(POOL, given=Given(strength_above=list(lows)))
    assert (fit.value, fit.sd) == relative(
        (statistic(POOL, STRESS), jackknife_sd(statistic, POOL, STRESS)), 1e-10
    )


def test_types_equal_brute_force():
    def statistic(first, rest, stress):
        return share(
            [(one, *two) for one in first for two in itertools.permutations(rest, 2)], stress
        )

    fit = estimate({1: OTHER, (2, 3): POOL})
    assert (fit.value, fit.sd) == relative(
        (statistic(OTHER, POOL, STRESS), jackknife_sd(statistic, OTHER, POOL, STRESS)), 1e-10
    )
    assert estimate({1: OTHER, 2: POOL, 3: STRESS}).value == relative(
        share(itertools.product(OTHER, POOL, STRESS), STRESS), 1e-12
    )


def test_rows_equal_brute_force():
    fit = estimate(ROWS)
    assert (fit.value, fit.sd) == relative(
        (share(ROWS, STRESS), jackknife_sd(share, ROWS, STRESS)), 1e-10
    )
    bounded = estimate(ROWS, given=Given(strength_above=[None, 3, None], stress_above=2))
    assert bounded.value == relative(share(ROWS, STRESS[STRESS > 2], (0, 3, 0)), 1e-12)
    assert "leave out" in bounded.notes[0]


def test_columns_go_by_name():
    table = pd.DataFrame(ROWS, columns=["pump", "v1", "v2"])[["v2", "pump", "v1"]]
    assert estimate(table, system="pump & (v1 | v2)").value == estimate(ROWS).value


def test_paired_rows_are_binomial():
    held = int(holds(System.radar(), STRESS[:, None] < ROWS).sum())
    fit = estimate(ROWS, paired=True)
    assert fit.value == held / 7
    assert fit.interval() == pytest.approx(stats.binomtest(held, 7).proportion_ci(), abs=1e-9)


def test_the_papers_value_for_rows_of_jute(jute):
    fit = estimate(
        jute[["10mm", "15mm"]],
        jute["20mm"],
        "1-of-2",
        given=Given(strength_above=30, stress_above=25),
    )
    assert fit.value == pytest.approx(0.6744, abs=5e-5)


def test_a_known_stress():
    law = stats.gamma(4)
    assert estimate(POOL, law, "1-of-1").value == relative(law.cdf(POOL).mean(), 1e-12)
    assert estimate(POOL, float(POOL[0]), "1-of-1").value == relative(
        np.mean(POOL[0] < POOL), 1e-12
    )


def test_survivors_above_every_stress_can_be_ranked():
    assert estimate(ssr.Sample(np.minimum(POOL, 8), censored=POOL > 8)).value == relative(
        estimate(POOL).value, 1e-12
    )
    with pytest.raises(ssr.NotApplicableError, match="cannot see past the last survivor"):
        estimate(ssr.Sample(np.minimum(POOL, 2), censored=POOL > 2))


def test_samples_that_do_not_overlap_give_a_useful_bound():
    high, low = np.arange(100.0, 159), np.arange(1.0, 71)
    fit = estimate(high, low, "1-of-1")
    assert (fit.value, fit.interval()[1]) == (1, 1)
    assert fit.lower_bound() == relative(0.05 ** (1 / 59), 1e-9)  # the 95/95 rule's 59 specimens
    assert estimate([*high[1:], 69.5], low, "1-of-1").lower_bound() <= fit.lower_bound()
    assert estimate(low, high, "1-of-1").interval() == pytest.approx((0, 1 - 0.025 ** (1 / 59)))
    assert 0.9 < estimate(high, low, "10-of-20").lower_bound() < 1


@pytest.mark.parametrize(("system", "gap"), [("1-of-1", 0.5), ("radar", 2.0), ("2-of-4", 3.0)])
def test_the_interval_covers(system, gap):
    row = ssr.simulate(
        stats.norm(gap),
        stats.norm(),
        family="normal",
        system=system,
        sizes=[(20, 15)],
        methods="nonparametric",
        replicates=2000,
        seed=1,
    ).iloc[0]
    assert abs(row["bias"]) < 4 * row["bias_se"]
    assert min(row["coverage"], row["bound_coverage"]) > 0.93


@pytest.mark.parametrize("given", [Given(strength_above=500), Given(stress_above=500)])
def test_a_bound_that_leaves_no_data(given):
    with pytest.raises(ssr.InputError, match=r"> 500.*Loosen the bounds"):
        estimate(POOL, given=given)
