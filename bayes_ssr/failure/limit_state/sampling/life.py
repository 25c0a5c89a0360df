"""From the chance of failing in one period to that in a life, given the scores that do not repeat.

Where the margin ages, that takes a sum of hazards, which comes from a few of the periods. Each span
of them has a four-point Lobatto rule, moved to whole numbers: a formula need have no meaning in
between. Spans are halved until that changes nothing, so the cost follows the shape of the hazard,
and not the number of periods.
"""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from bayes_ssr.failure.limit_state.sampling.margin import Periods
from bayes_ssr.numerics.arrays import Array

type Rule = dict[int, float]  # each period's weight
type Span = tuple[int, int]
# From some of the failed points, and a period for each, to the chance of failing in it. With no
# period it is that of the margin which was sampled.
type Chances = Callable[[Array, Array | None], Array]

_LOBATTO_NODE = (1 - 1 / np.sqrt(5)) / 2
TOLERANCE, TOLERANCE_FOR_ROWS = 2e-3, 4e-3
_TRIAL_POINTS, _CHANCES_AT_ONCE = 64, 20_000
_SUMMED_IN_FULL = 4  # the length of a span
_NEARLY_ONE = 1 - 1e-16


def trial_points(count: int) -> Array:
    return np.unique(np.linspace(0, count - 1, _TRIAL_POINTS).astype(int))


def gains(periods: Periods, chances: Chances, count: int, tolerance: float) -> Array:
    """For each of so many failed points, the chance that is wanted over that which was sampled."""
    every = np.arange(count)
    sampled = np.clip(chances(every, None), 1e-300, 1.0)

    def gain(hazard: Array, at: Array) -> Array:
        if periods.is_survived:
            return np.exp(-hazard)
        return np.asarray(-np.expm1(-hazard) / sampled[at])

    def hazards(at: Array, listed: Sequence[int]) -> Array:
        found = chances(np.tile(at, len(listed)), np.repeat(listed, at.size).astype(float))
        return _hazard(found).reshape(len(listed), -1)

    if not periods.edges:
        return gain(periods.loads * _hazard(sampled), every)
    trial = trial_points(count)
    rule = fitted_rule(periods.edges, partial(hazards, trial), partial(gain, at=trial), tolerance)
    total, step = np.zeros(count), max(1, _CHANCES_AT_ONCE // count)
    for listed in itertools.batched(rule, step):
        total += [rule[each] for each in listed] @ hazards(every, listed)
    return gain(total, every)


def _hazard(chance: Array) -> Array:
    return np.asarray(-np.log1p(-np.minimum(chance, _NEARLY_ONE)))


def rule_over(first: int, last: int) -> Rule:
    """For the sum in which both ends count a half. It is exact for a cubic."""
    length = last - first
    if length <= _SUMMED_IN_FULL:
        return {each: 1.0 - 0.5 * (each in (first, last)) for each in range(first, last + 1)}
    inset = round(_LOBATTO_NODE * length + 0.25)  # further out, the ends would get no weight
    inner = (length**3 - length) / (12 * inset * (length - inset))
    outer = length / 2 - inner
    return {first: outer, first + inset: inner, last - inset: inner, last: outer}


def _joined(spans: Iterable[Span]) -> Counter[int]:
    total = Counter[int]()
    for span in spans:
        total.update(rule_over(*span))
    return total


def _halves(span: Span) -> list[Span]:
    first, last = span
    return [(first, (first + last) // 2), ((first + last) // 2, last)]


def fitted_rule(
    edges: Sequence[int],
    hazards_in: Callable[[list[int]], Array],
    outcome: Callable[[Array], Array],
    tolerance: float,
) -> Rule:
    """For all periods from the first of the `edges` to the last.

    `hazards_in` gives those of some trial points, as (period, point). `outcome` takes each point's
    sum to what is wanted of it. No span may change the mean of that by more than `tolerance`.
    """
    known: dict[int, Array] = {}
    ends = Counter[int]()
    for period in (edges[0], edges[-1]):
        ends.update({period: 0.5})

    def total(rule: Counter[int]) -> Array:
        return np.asarray(sum(weight * known[period] for period, weight in rule.items()))

    settled = [span for span in itertools.pairwise(edges) if span[1] - span[0] <= _SUMMED_IN_FULL]
    pending = [span for span in itertools.pairwise(edges) if span[1] - span[0] > _SUMMED_IN_FULL]
    while pending:
        finer = _joined([*settled, *(half for span in pending for half in _halves(span))]) + ends
        needed = sorted({*finer, *_joined(pending)} - known.keys())
        known |= zip(needed, hazards_in(needed) if needed else (), strict=True)
        best, rough = total(finer), []
        for span in pending:
            change = total(_joined([span])) - total(_joined(_halves(span)))
            error = np.abs(outcome(np.maximum(best + change, 0.0)) - outcome(best)).mean()
            if error > tolerance * outcome(best).mean():
                rough += _halves(span)
            else:
                settled.append(span)
        settled += [span for span in rough if span[1] - span[0] <= _SUMMED_IN_FULL]
        pending = [span for span in rough if span[1] - span[0] > _SUMMED_IN_FULL]
    return dict(_joined(settled) + ends)
