import itertools
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given as for_all
from hypothesis import strategies as st
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr import System
from tests.support import all_states, holds, relative

ROSTAMI = [
    ([[1, 2], [1, 3]], (0, 2, -1), System.radar()),
    ([[1], [2, 3]], (1, 1, -1), System.parse("1 | 2 & 3")),
    ([[1, 2, 4], [1, 3, 4], [2, 3, 4]], (0, 0, 3, -2), System.parse("2 of (1, 2, 3) & 4")),
    ([[1, 3], [1, 2, 4]], (0, 1, 1, -1), System.from_cuts([[1], [2, 3], [3, 4]])),
    ([[1, 2], [1, 3], [1, 4], [2, 3]], (0, 4, -4, 1), System.parse("1 & (2 | 3 | 4) | 2 & 3")),
    ([[1, 4], [2, 5], [1, 3, 5], [2, 3, 4]], (0, 2, 2, -5, 2), System.bridge()),
    ([[1, 3, 4], [1, 3, 5], [2, 3, 4], [2, 3, 5]], (0, 0, 4, -4, 1), System.stereo()),
]


@pytest.mark.parametrize(("paths", "coefficients", "same"), ROSTAMI)
def test_the_systems_of_rostami_et_al(paths, coefficients, same):
    system = System.from_paths(paths)
    assert system == same
    assert same.minimal_signature == coefficients
    assert list(map(list, same.min_paths)) == paths
    expected = sum(c * 8 / (8 + j) for j, c in enumerate(coefficients, 1))
    assert ssr.reliability(stats.expon(scale=8), stats.expon(), same) == relative(expected, 1e-13)


@for_all(st.lists(st.sets(st.integers(1, 6), min_size=1), min_size=1, max_size=6))
def test_structure_equals_brute_force(paths):
    system = System.from_paths(paths)
    names = system.components

    def up(working):
        return any(path <= set(working) for path in paths)

    ends = [
        next(i for i in range(len(names)) if not up(order[i + 1 :]))
        for order in itertools.permutations(names)
    ]
    assert system.signature == tuple(Fraction(ends.count(i), len(ends)) for i in range(len(names)))
    assert set(map(frozenset, system.min_paths)) == {
        frozenset(p) for p in paths if not any(q < p for q in paths)
    }
    subsets = [set(itertools.compress(names, state)) for state in all_states(len(names))]
    cuts = [each for each in subsets if not up(set(names) - each)]
    assert set(map(frozenset, system.min_cuts)) == {
        frozenset(c) for c in cuts if not any(d < c for d in cuts)
    }
    assert system.dual.signature == system.signature[::-1]
    assert System.parse(f"({system})") == system


@for_all(
    st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), max_size=5), st.permutations(range(5))
)
def test_networks_equal_brute_force(extra, spine):
    edges = dict(enumerate([*itertools.pairwise(spine), *extra]))
    system = System.from_network(edges, 0, 4)
    states = all_states(len(edges))
    for state, found in zip(states, holds(system, states), strict=True):
        graph = nx.Graph(list(itertools.compress(edges.values(), state)))
        graph.add_nodes_from([0, 4])
        assert found == nx.has_path(graph, 0, 4)


def grid(rows, columns):
    return System.from_network(
        dict(enumerate(nx.grid_2d_graph(rows, columns).edges)), (0, 0), (rows - 1, columns - 1)
    )


def test_a_ladder_of_100_components():
    ladder = grid(2, 34)
    assert len(ladder.components) == 100
    assert sum(ladder.signature) == 1
    # 33 pairs of rails, and the two edges at each terminal, are the cuts of two.
    assert ladder.signature[:2] == (0, Fraction(35, 4950))
    assert ladder.minimal_signature[33] == 34  # the shortest paths: one for each rung


def test_large_threshold_systems_agree_with_their_diagrams():
    by_gates = System.parse(
        f"20 of ({', '.join(map(str, range(1, 41)))}) & ({' | '.join(map(str, range(1, 22)))})"
    )
    assert by_gates == System.k_out_of_n(20, 40)
    assert by_gates.minimal_signature == System.k_out_of_n(20, 40).minimal_signature
    laws = stats.weibull_min(3, scale=9), stats.gamma(2)
    assert ssr.failure_probability(*laws, by_gates) == relative(
        ssr.failure_probability(*laws, "20-of-40"), 1e-10
    )


def test_text_forms():
    assert (
        System.parse(" 2-OUT-OF-4 ")
        == System.parse("2oo4")
        == System.k_out_of_n(2, 4)
        != System.k_out_of_n(3, 4)
    )
    assert (
        System.parse("series(3)") == System.series(3) == System.parallel(3).dual != System.radar()
    )
    assert System.parse("'main pump' & (v1 | v2)").components == ("main pump", "v1", "v2")


def test_a_set_of_names_has_one_order():
    assert System.from_paths([{"b", "c", "a"}]).components == ("a", "b", "c")
    assert System.from_paths(np.array([[3, 1], [2, 1]])).components == (1, 2, 3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: System.k_out_of_n(5, 3), "did you mean 3-of-5"),
        (lambda: System.k_out_of_n(0, 3), "at least 1"),
        (lambda: System.series(2.5), "2.5"),
        (lambda: System.parse("a & (b | )"), "position 10"),
        (lambda: System.parse("__import__('os')"), "position 11"),
        (lambda: System.parse("4 of (a, b)"), "cannot need 4 of 2"),
        (lambda: System.parse("brige"), "Did you mean 'bridge'"),
        (lambda: ssr.reliability(stats.norm(), 1, "triangle"), "Unknown system"),
        (lambda: System.parse(""), "position 1"),
        (lambda: System.from_paths(["ab"]), "not a path"),
        (lambda: System.from_cuts([]), "no cuts"),
        (lambda: System.from_network({"a": (1, 2), "b": (3, 4)}, 1, 4), "disconnected"),
        (lambda: System.from_network({"a": (1, 2, 3)}, 1, 2), "two nodes"),
        (lambda: System.parse("1-of-999999999"), "limit is 2,000"),
        (lambda: System.parse("(" * 5000 + "a" + ")" * 5000), "limit of 100"),
        (lambda: grid(20, 20), "too large"),
        (lambda: System.from_paths([range(40), *([i, i + 40] for i in range(40))]), "too large"),
        (lambda: grid(2, 34).min_paths, "too many"),
    ],
)
def test_bad_input_and_limits(make, message):
    with pytest.raises(ssr.InputError, match=message):
        make()
