"""A margin that changes with the period `t`: which periods are its worst, and where it turns."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bayes_ssr.errors import NotApplicableError
from bayes_ssr.failure.limit_state.margin import LimitStateMargin
from bayes_ssr.failure.limit_state.sampling import design_points
from bayes_ssr.failure.limit_state.sampling.life import rule_over
from bayes_ssr.failure.limit_state.sampling.points import normal_points
from bayes_ssr.numerics.arrays import Array

_ROWS, _POINTS, _FEWEST_POINTS = 8, 128, 8
_WIDENINGS = np.array([1.0, 1.5, 2.0, 3.0])
_FAR_RADII, _FAR_POINTS, _FEWEST_RADII = (2.0, 9.0), 512, 3
_VALUES_IN_A_SCAN = 1_000_000
_COARSE_PERIODS = 512
_MOST_WORST_PERIODS = 2_000
# What may be overlooked in a margin, as a share of its whole sd or of the repeated scores' part.
_OF_WHOLE_SD, _OF_SD_BELOW_WORST, _OF_SD_BETWEEN_NODES = 3e-3, 0.5, 0.03
_UNSEEN_ALLOWANCE = 10


@np.errstate(all="ignore")
def over_ageing_life(
    margin: LimitStateMargin, repeated: tuple[str, ...], loads: int
) -> LimitStateMargin:
    """It fails where its worst period does. The sampler then adds what the other periods bring."""
    margin = margin.repeating(repeated, loads)
    scan = _Scan(margin.some_rows(_ROWS if margin.dimension else _POINTS), loads)
    margin = replace(margin, worst_periods=scan.worst_periods())
    if not repeated:
        return replace(margin, periods=None)
    assert margin.periods is not None
    return replace(margin, periods=margin.periods._replace(edges=scan.edges()))


@np.errstate(all="ignore")
def after_surviving(
    margin: LimitStateMargin, repeated: tuple[str, ...], loads: float
) -> LimitStateMargin:
    """The `margin` is that of the next period. It counts only where so many were survived."""
    margin = margin.repeating(repeated, loads)
    assert margin.periods is not None
    edges = _Scan(margin.some_rows(_ROWS), int(loads)).edges() if margin.modes.ages else ()
    return replace(margin, periods=margin.periods._replace(edges=edges, is_survived=True))


class _Scan:
    """The margin against the period, at points that reach far into the variables' tails."""

    def __init__(self, margin: LimitStateMargin, loads: int) -> None:
        assert margin.periods is not None
        self._margin, self._loads, self._is_repeated = margin, loads, margin.periods.is_repeated
        self._count = _POINTS if margin.dimension else margin.count
        spread = normal_points(self._count, margin.dimension).T * np.resize(_WIDENINGS, self._count)
        axes = design_points.both_ways_along_axes(margin.dimension)
        # Far along each axis too, since a rare way to fail may have a worst period of its own.
        radii = np.linspace(*_FAR_RADII, max(_FAR_POINTS // max(axes.shape[1], 1), _FEWEST_RADII))
        self._points = np.hstack([spread, *(radius * axes for radius in radii)])
        in_turn = _WIDENINGS.size if margin.dimension else 1
        self._rows = np.arange(self._points.shape[1]) // in_turn % margin.count

    def _terms(self, periods: Array, count: int | None = None, step: float = 0.0) -> Array:
        """As (term, point, period), with the repeated scores moved by `step`."""
        rows, points = self._rows[:count, None], self._points[:, :count, None]
        points = points + step * self._is_repeated[:, None, None]
        terms = self._margin.terms_in_period(rows, points, periods.astype(float))
        return np.array([np.broadcast_to(each, (rows.size, periods.size)) for each in terms])

    @cached_property
    def _in_every_period(self) -> Array:
        """The terms at as many of the points as is cheap."""
        count = max(_FEWEST_POINTS, _VALUES_IN_A_SCAN // self._loads)
        periods = np.arange(1, self._loads + 1)
        parts = np.array_split(periods, 1 + count * self._loads // _VALUES_IN_A_SCAN)
        return np.concatenate([self._terms(each, count) for each in parts if each.size], axis=-1)

    def _joined(self, terms: Array) -> Array:
        """The margin, as (point, period). Where it is NaN it fails."""
        return np.asarray(np.fmax(self._margin.modes.margin(list(terms)), -np.inf))

    def worst_periods(self) -> tuple[int, ...]:
        """The last, the first, and any in which the margin is clearly lower at some point."""
        coarse = np.linspace(1, self._loads, _COARSE_PERIODS).round().astype(int)
        if self._loads > _COARSE_PERIODS:
            coarse = np.append(coarse, 1 + self._joined(self._in_every_period).argmin(axis=1))
        periods = np.unique(coarse)[::-1]  # so that a tie goes to the last
        margins = self._joined(self._terms(periods))
        least = margins.min(axis=1, keepdims=True)
        change = np.abs(self._joined(self._terms(periods, step=1.0)) - margins)
        by_repeated = np.take_along_axis(change, margins.argmin(axis=1)[:, None], axis=1)
        whole_sd = _sd(least[: self._count])
        allowed = _OF_WHOLE_SD * whole_sd + _OF_SD_BELOW_WORST * _finite(by_repeated)
        gaps = np.where(margins == least, 0.0, margins - least)

        tried, others = slice(self._count // 2), slice(self._count // 2, self._count)
        first = _covering(gaps[tried] <= allowed[tried])
        is_unseen = np.all(gaps[others, first] > _UNSEEN_ALLOWANCE * allowed[others], axis=1)
        if len(first) > _POINTS // 8 and is_unseen.mean() > 0.2:  # each has a worst of its own
            if self._loads > _MOST_WORST_PERIODS:
                raise NotApplicableError(
                    "The limit state's worst period differs too much from one part to the next for "
                    f"a life of {self._loads:,} periods. Use at most {_MOST_WORST_PERIODS:,}."
                )
            return tuple(range(self._loads, 0, -1))
        suits = gaps <= allowed
        between = periods[_covering(suits[~(suits[:, 0] | suits[:, -1])])]
        return self._loads, *between.tolist(), 1

    def edges(self) -> tuple[int, ...]:
        """Periods that cut the life into spans, in which no term turns unseen between the nodes."""
        terms = self._in_every_period
        count, ends = terms.shape[1], np.array([1, self._loads])
        by_repeated = np.abs(self._terms(ends, count, 1.0) - terms[..., ends - 1]).max(axis=-1)
        steps = _finite(np.abs(np.diff(terms, axis=-1, prepend=terms[..., :1])))
        travelled = np.cumsum(steps, axis=-1)
        allowed = _OF_SD_BETWEEN_NODES * _finite(by_repeated) + 1e-3 * steps.max(axis=-1)

        edges, pending = {1, self._loads}, [(1, self._loads)]
        while pending:
            first, last = pending.pop()
            nodes = np.array(list(rule_over(first, last))) - 1
            seen = _finite(np.abs(np.diff(terms[..., nodes]))).sum(axis=-1)
            unseen = travelled[..., last - 1] - travelled[..., first - 1] - seen
            if nodes.size <= last - first and np.any(unseen > allowed + 1e-9 * seen):
                middle = (first + last) // 2
                edges.add(middle)
                pending += [(first, middle), (middle, last)]
        return tuple(sorted(edges))


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def _sd(values: Array) -> float:
    """Of the margin at the points that were not widened."""
    plain = values[:: _WIDENINGS.size]
    plain = plain[np.isfinite(plain)]
    return float(np.ptp(np.quantile(plain, [0.16, 0.84])) / 2) if plain.size else 0.0


def _covering(suits: Array) -> list[int]:
    """Few columns, such that each row has one that suits it."""
    chosen = []
    while len(suits):
        chosen.append(int(suits.sum(axis=0).argmax()))
        suits = suits[~suits[:, chosen[-1]]]
    return chosen
