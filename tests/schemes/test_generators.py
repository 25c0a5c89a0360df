"""Each scheme's generator against the test itself, run specimen by specimen."""

import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.data.sample import sample_of_run
from bayes_ssr.data.schemes.scheme import procedure_of
from bayes_ssr.families.scipy_laws import as_law

RUNS = 3_000
LAW = stats.weibull_min(2, scale=10)
REMOVED = [2, 0, 3, 0, 1]


def specimens(rng, size):
    return 10 * rng.weibull(2, size)


def progressive(rng, removed, group_size=1):
    groups = list(specimens(rng, (len(removed) + sum(removed), group_size)).min(axis=1))
    failures = []
    for count in removed:
        failures.append(groups.pop(np.argmin(groups)))
        for _ in range(count):
            groups.pop(rng.integers(len(groups)))
    return ssr.Sample.progressive(failures, removed, group_size=group_size)


def hybrid(rng, whichever):
    failures = []
    for value in np.sort(specimens(rng, 10)):
        is_over = [value > 7, len(failures) >= 4]
        if any(is_over) if whichever == "first" else all(is_over):
            break
        failures.append(value)
    return ssr.Sample.hybrid(failures, n=10, failures=4, stop_at=7, whichever=whichever)


def records(rng, lower):
    """The wait for a record has no mean, so the sequence comes in ever longer pieces."""
    sign, found, length = -1 if lower else 1, [specimens(rng, None)], 8
    while len(found) < 3:
        values = specimens(rng, length)
        better = values[sign * values > sign * found[-1]]
        found += list(better[:1])
        length = min(2 * length, 100_000)
    return ssr.Sample.records(found, lower)


def ranked_set(rng, ranks, set_size):
    values = [np.sort(specimens(rng, set_size))[rank - 1] for rank in ranks]
    return ssr.Sample.ranked_set(values, ranks, set_size)


def truncated(rng, below, above):
    values = specimens(rng, 200)
    kept = values[(values > (below or 0)) & (values < above)][:3]
    return ssr.Sample(kept, truncated_below=below, truncated_above=above)


def stopped(rng, level=None, failures=None):
    values = np.sort(specimens(rng, 8))
    end = level or values[failures - 1]
    return ssr.Sample(np.minimum(values, end), censored=values > end)


Scheme = ssr.Scheme
# The scheme, its size, and one run of the test.
TESTS = {
    "progressive": (Scheme.progressive(REMOVED), 11, lambda rng: progressive(rng, REMOVED)),
    "removed evenly": (Scheme.progressive(share=0.5), 8, lambda rng: progressive(rng, [1] * 4)),
    "removed first": (
        Scheme.progressive(share=0.5, at="first"),
        6,
        lambda rng: progressive(rng, [3, 0, 0]),
    ),
    "first failure": (
        Scheme.progressive(group_size=3),
        4,
        lambda rng: progressive(rng, [0] * 4, 3),
    ),
    "progressive first failure": (
        Scheme.progressive(REMOVED, group_size=2),
        11,
        lambda rng: progressive(rng, REMOVED, 2),
    ),
    "hybrid, first": (Scheme.hybrid(stop_at=7, failures=4), 10, lambda rng: hybrid(rng, "first")),
    "hybrid, last": (
        Scheme.hybrid(stop_at=7, share=0.6, whichever="last"),
        10,
        lambda rng: hybrid(rng, "last"),
    ),
    "upper records": (Scheme.records(), 3, lambda rng: records(rng, False)),
    "lower records": (Scheme.records(lower=True), 3, lambda rng: records(rng, True)),
    "balanced ranks": (Scheme.ranked_set(3), 4, lambda rng: ranked_set(rng, [1, 2, 3, 1], 3)),
    "stated ranks": (Scheme.ranked_set(5, [5, 2]), 2, lambda rng: ranked_set(rng, [5, 2], 5)),
    "truncated above": (Scheme.truncated(above=8), 3, lambda rng: truncated(rng, None, 8)),
    "truncated twice": (Scheme.truncated(below=6, above=15), 3, lambda rng: truncated(rng, 6, 15)),
    "type I": (Scheme.type_i(9), 8, lambda rng: stopped(rng, level=9)),
    "type II": (Scheme.type_ii(0.375), 8, lambda rng: stopped(rng, failures=5)),
}


def statistics(sample):
    """Between them they depend on every field, and on the joint law of the values."""
    ends = np.clip([sample.low, sample.high, sample.truncated_below, sample.truncated_above], 0, 50)
    values = sample.low[sample.low == sample.high]
    spread = [values.min(), values.max(), np.ptp(values)] if values.size else [0, 0, 0]
    return np.round([*ends @ sample.counts, len(sample), values.size, *spread], 9)


@pytest.mark.slow
@pytest.mark.parametrize("name", TESTS)
@np.errstate(all="ignore")
def test_a_generator_matches_the_literal_test(name):
    (scheme, size, run_test), rng = TESTS[name], np.random.default_rng(1)
    outcomes = procedure_of(scheme).run(as_law(LAW, "strength"), rng, RUNS, size)
    generated = np.array([statistics(sample_of_run(outcomes, run)) for run in range(RUNS)])
    literal = np.array([statistics(run_test(rng)) for _ in range(RUNS)])
    assert stats.ks_2samp(generated, literal, method="asymp").pvalue.min() > 5e-4


@np.errstate(all="ignore")
def test_generators_keep_their_digits_far_in_the_tails():
    rng, law = np.random.default_rng(2), as_law(ssr.distribution("exponential", rate=1), "strength")
    last_records = procedure_of(Scheme.records()).run(law, rng, 2_000, 100).low[:, -1]
    assert stats.kstest(last_records, stats.gamma(100).cdf).pvalue > 1e-3
    screened = procedure_of(Scheme.truncated(below=200)).run(law, rng, 1, 2_000).low[0]
    assert stats.kstest(screened - 200, stats.expon.cdf).pvalue > 1e-3
