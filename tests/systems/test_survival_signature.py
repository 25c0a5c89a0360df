import itertools
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr


def by_listing(system, types):
    outcomes = defaultdict(list)
    for state in itertools.product([False, True], repeat=len(system.components)):
        working = set(itertools.compress(system.components, state))
        counts = tuple(len(working & set(each)) for each in types)
        outcomes[counts].append(any(working >= set(path) for path in system.min_paths))
    return {counts: Fraction(sum(each), len(each)) for counts, each in outcomes.items()}


@pytest.mark.parametrize(
    ("system", "types"),
    [
        ("bridge", [[1, 2, 4, 5], [3]]),
        ("stereo", [[5, 1], [2], [4, 3]]),
        ("3-of-5", [[1, 2], [3, 4, 5]]),
        ("consecutive(3, 9)", [[1, 4, 7], [2, 5, 8], [3, 6, 9]]),
        ("a | (a & b)", [["b"], ["a"]]),
    ],
)
def test_it_equals_a_listing_of_the_states(system, types):
    system = ssr.System.parse(system)
    found = system.survival_signature(types)
    assert found == by_listing(system, types)
    assert {type(each) for each in found.values()} == {Fraction}


def test_a_system_with_too_many_states_to_list():
    system, chances = ssr.System.consecutive(3, 80), [0.7, 0.9]
    signature = system.survival_signature([range(1, 81, 2), range(2, 81, 2)])
    found = sum(float(x) * stats.binom.pmf(at, 40, chances).prod() for at, x in signature.items())
    assert found == pytest.approx(line_holds(3, chances * 40), rel=1e-12)


def line_holds(run, chances):
    by_failures_before = np.eye(run)[0]
    for chance in chances:
        by_failures_before = np.r_[
            chance * by_failures_before.sum(), (1 - chance) * by_failures_before[:-1]
        ]
    return by_failures_before.sum()


@pytest.mark.parametrize(("k", "n"), [(1, 1), (1, 4), (2, 5), (3, 7), (5, 6), (4, 4)])
def test_a_consecutive_system_fails_with_any_run(k, n):
    system, runs = (
        ssr.System.consecutive(k, n),
        [tuple(range(i, i + k)) for i in range(1, n - k + 2)],
    )
    assert system.min_cuts == system.dual.min_paths == tuple(runs)
    assert (
        system == ssr.System.from_cuts(each[::-1] for each in runs) == ssr.System.parse(str(system))
    )


def test_a_long_line():
    found = ssr.reliability(stats.uniform(), 0.98, ssr.System.consecutive(200, 2_000))
    assert found == pytest.approx(line_holds(200, [0.02] * 2_000), rel=1e-10)


@pytest.mark.parametrize(
    ("types", "message"),
    [
        ([[1, 2]], "3 is in no type"),
        ([], "1 is in no type"),
        ([[1, 2], [2, 3]], "in two types"),
        ([[1, 1, 2, 3]], "twice"),
        ([[1, 2, 3], []], "empty"),
        ([[1, 2, 3, 4]], "Unknown component"),
        ([1, 2, 3], "not a type"),
        ("123", "not a list"),
    ],
)
def test_types_must_partition_the_components(types, message):
    with pytest.raises(ssr.InputError, match=message):
        ssr.System.radar().survival_signature(types)


def test_sizes_that_cannot_be():
    with pytest.raises(ssr.InputError, match=r"consecutive\(2, 5\)"):
        ssr.System.consecutive(5, 2)
    with pytest.raises(ssr.InputError, match="over the limit"):
        ssr.System.series(30).survival_signature([[each] for each in range(1, 31)])
