"""The ways in which a limit state can fail, as the sets of its terms that must fail together."""

import itertools
from collections.abc import Iterable, Iterator

import numpy as np

from bayes_ssr.failure.limit_state import formula
from bayes_ssr.failure.limit_state.modes import FormulaMode, Modes
from bayes_ssr.numerics.arrays import Array

type CutSet = tuple[int, ...]  # of the terms' places

_MOST_CUT_SETS, _MOST_REDUNDANT_MODES = 100, 12


def terms_in_cut_sets(modes: Modes) -> Array:
    """As a (cut set, term) mask. It has no rows if there is only one cut set, or too many."""
    places, none = itertools.count(), np.zeros((0, modes.term_count), dtype=bool)
    by_mode: list[list[CutSet]] = [
        _of_node(each.tree, places) if isinstance(each, FormulaMode) else [(next(places),)]
        for each in modes.by_name.values()
    ]
    if modes.is_series:
        found = _any_of(by_mode)
    elif len(by_mode) <= _MOST_REDUNDANT_MODES:
        named = dict(zip(modes.system.components, by_mode, strict=True))
        found = _any_of([_all_of([named[x] for x in cut]) for cut in modes.system.min_cuts])
    else:
        return none
    if not 1 < len(found) <= _MOST_CUT_SETS:
        return none
    return np.array([np.isin(np.arange(modes.term_count), each) for each in found])


def _of_node(node: formula.Node, places: Iterator[int]) -> list[CutSet]:
    if not formula.is_min_or_max(node):
        return [(next(places),)]
    operands = [_of_node(each, places) for each in node.operands]
    return _any_of(operands) if node.function == "min" else _all_of(operands)


def _any_of(parts: list[list[CutSet]]) -> list[CutSet]:
    return _up_to_one_too_many(itertools.chain(*parts))


def _all_of(parts: list[list[CutSet]]) -> list[CutSet]:
    return _up_to_one_too_many(sum(each, ()) for each in itertools.product(*parts))


def _up_to_one_too_many(found: Iterable[CutSet]) -> list[CutSet]:
    return list(itertools.islice(found, _MOST_CUT_SETS + 1))
