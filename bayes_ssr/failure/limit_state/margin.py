"""A limit state's margin as a function of the variables' normal scores."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayes_ssr.failure.limit_state.cut_sets import terms_in_cut_sets
from bayes_ssr.failure.limit_state.modes import Modes
from bayes_ssr.failure.limit_state.sampling.margin import ANY_CUT_SET, Margin, Periods
from bayes_ssr.failure.limit_state.sampling.points import normal_points
from bayes_ssr.failure.limit_state.scores import ScoreMap, score_map
from bayes_ssr.failure.limit_state.state import State, Values
from bayes_ssr.families.covariate_law import CovariateLaw
from bayes_ssr.families.laws import Law
from bayes_ssr.numerics.arrays import Array, Tensor

_POINTS_FOR_A_SCALE, _ROWS_FOR_A_SCALE = 64, 16
_PROFILE_SCORE = 3.0


@dataclass
class UndefinedPoints:
    """Their probability is worked out only if the margin was ever NaN."""

    were_seen: bool = False


@dataclass(frozen=True, eq=False)
class LimitStateMargin(Margin):
    """With a row for each set of laws.

    Attributes
    ----------
    modes : Modes
    maps : mapping
        By the variable's name.
    leading_index : ndarray
        For each row, its place along all but the last axis of the laws.
    cuts : ndarray
        Whether each term is in each cut set, as (cut set, term).
    scales : tuple of float, or None
        What each of the modes' terms is divided by, so that none hides another by its units.
    periods : Periods or None
    worst_periods : tuple of int
        If the modes age, the margin is the least of those in these periods.
    undefined_points : UndefinedPoints
        Shared with every margin that is made from this one.
    """

    modes: Modes
    maps: Mapping[str, ScoreMap]
    leading_index: Array
    cuts: Array
    scales: tuple[float, ...] | None = None
    periods: Periods | None = None
    worst_periods: tuple[int, ...] = ()
    undefined_points: UndefinedPoints = field(default_factory=UndefinedPoints)

    @classmethod
    def of(cls, modes: Modes, laws: Mapping[str, Law], period: float = 1) -> "LimitStateMargin":
        """In one period. The laws broadcast together, and are flattened."""
        shape = np.broadcast_shapes(*(each.shape for each in laws.values()))
        maps = {
            name: score_map(law.mapped(lambda values: np.broadcast_to(values, shape).ravel()))
            for name, law in laws.items()
        }
        last_axis = shape[-1] if len(shape) > 1 else 1
        leading_index = np.arange(np.prod(shape, dtype=int)) // last_axis
        periods = (int(period),) if modes.ages else ()
        unscaled = cls(modes, maps, leading_index, terms_in_cut_sets(modes), worst_periods=periods)
        if modes.term_count == 1:
            return unscaled
        return replace(unscaled, scales=unscaled.some_rows(_ROWS_FOR_A_SCALE).spreads_of_terms())

    def with_law(self, name: str, law: Law) -> "LimitStateMargin":
        return replace(self, maps={**self.maps, name: score_map(law)})

    def repeating(self, names: Collection[str], loads: float) -> "LimitStateMargin":
        is_repeated = np.zeros(self.dimension, dtype=bool)
        for name in names:
            is_repeated[self.places[name]] = True
        return replace(self, periods=Periods(loads, is_repeated))

    @cached_property
    def places(self) -> dict[str, slice]:
        """Of each variable's scores, along a point's first axis."""
        ends = np.cumsum([0, *(each.size for each in self.maps.values())]).tolist()
        return dict(zip(self.maps, map(slice, ends, ends[1:]), strict=True))

    @property
    def count(self) -> int:  # type: ignore[override]
        return self.leading_index.size

    @property
    def stencils(self) -> Array:
        return self.leading_index

    @property
    def dimension(self) -> int:
        return sum(each.size for each in self.maps.values())

    @property
    def varying_count(self) -> int:
        return sum(bool(each.law.shape) for each in self.maps.values())

    def of_rows(self, rows: Array) -> "LimitStateMargin":
        maps = {name: each.of_rows(rows) for name, each in self.maps.items()}
        return replace(self, maps=maps, leading_index=self.leading_index[rows])

    def some_rows(self, most: int) -> "LimitStateMargin":
        """Evenly spaced."""
        if self.count <= most:
            return self
        return self.of_rows(np.linspace(0, self.count - 1, most).astype(int))

    def values(self, rows: Array, points: Array) -> Values:
        return {name: x.values(rows, points[self.places[name]]) for name, x in self.maps.items()}

    def state(self, rows: Array, points: Array) -> State:
        values = self.values(rows, points)
        callers = {
            name: caller
            for name, each in self.maps.items()
            if (caller := each.caller(rows, points[self.places[name]], values[name]))
        }
        return State(values, callers)

    def _scaled_terms(self, state: State) -> list[Tensor]:
        terms = self.modes.terms(state)
        if self.scales is None:
            return terms
        return [each / scale for each, scale in zip(terms, self.scales, strict=True)]

    def terms_in_period(self, rows: Array, points: Array, period: Tensor) -> list[Tensor]:
        return self._scaled_terms(self.state(rows, points).in_period(period))

    def terms(self, rows: Array, points: Array) -> list[Tensor]:
        """At each point, those of its worst period."""
        state = self.state(rows, points)
        if not self.worst_periods:
            return self._scaled_terms(state)
        first, *others = map(np.float64, self.worst_periods)
        terms = self._scaled_terms(state.in_period(first))
        least: Tensor = self.modes.margin(terms) if others else None
        for period in others:
            own = self._scaled_terms(state.in_period(period))
            margin = self.modes.margin(own)
            is_worse = (margin < least) | np.isnan(margin)
            least = np.where(is_worse, margin, least)
            terms = [np.where(is_worse, *pair) for pair in zip(own, terms, strict=True)]
        return terms

    def raw(self, rows: Array, points: Array) -> Array:
        return np.broadcast_to(self._joined(self.terms(rows, points)), points.shape[1:])

    def raw_in_period(self, rows: Array, scores: Any, period: Array | None) -> Array:
        if period is None:
            return self._joined(self.terms(rows, scores))
        return self._joined(self.terms_in_period(rows, scores, period))

    def _joined(self, terms: list[Tensor]) -> Array:
        found = self.modes.margin(terms)
        self.undefined_points.were_seen |= bool(np.isnan(found).any())
        return found

    @property
    def cut_set_count(self) -> int:
        return len(self.cuts)

    def of_cut_sets(self, rows: Array, points: Array, cut_sets: Array) -> Array:
        if np.all(cut_sets == ANY_CUT_SET):
            return self(rows, points)
        terms, greatest = self.terms(rows, points), np.full(points.shape[1:], -np.inf)
        for term, is_in_cut in zip(terms, self.cuts.T, strict=True):
            greatest = np.where(is_in_cut[cut_sets], np.maximum(greatest, term), greatest)
        found = np.where(cut_sets == ANY_CUT_SET, self.modes.margin(terms), greatest)
        return np.asarray(np.fmax(found, -np.inf))

    def rows_with_laws(self) -> Array:
        rows, exists = np.arange(self.count), np.ones(self.count, dtype=bool)
        for each in self.maps.values():
            exists &= np.isfinite(each.exact_values(rows, np.zeros((each.size, self.count))))
        return rows[exists]

    def spreads_of_terms(self) -> tuple[float, ...]:
        points = normal_points(_POINTS_FOR_A_SCALE, self.dimension).T
        spreads = []
        for term in self.terms(np.arange(_POINTS_FOR_A_SCALE) % self.count, points):
            finite = np.extract(np.isfinite(term), term)
            spread = np.ptp(np.quantile(finite, [0.16, 0.84])) if finite.size else 0.0
            spreads.append(float(spread) or 1.0)
        return tuple(spreads)

    def _at_medians_in_sds(self) -> Array:
        """Each row's margin, on a scale that stays moderate where it is very skewed."""
        found = self(np.arange(self.count), np.zeros((self.dimension, self.count)))
        nearby = self(np.zeros(1, int), normal_points(_POINTS_FOR_A_SCALE, self.dimension).T)
        low, middle, high = np.quantile(np.nan_to_num(nearby), [0.16, 0.5, 0.84])
        return np.asarray(np.arcsinh(2 * (found - middle) / ((high - low) or 1.0)))

    def profiles(self) -> Array:
        columns, rows = [np.zeros(self.count)], np.arange(self.count)
        for each in (x for x in self.maps.values() if x.law.shape):
            low, high = (
                each.exact_values(rows, np.full((each.size, self.count), score))
                for score in (-_PROFILE_SCORE, _PROFILE_SCORE)
            )
            spread = (high - low) / (2 * _PROFILE_SCORE) if each.size else np.abs(low) / 10
            unit = np.median(np.nan_to_num(spread)) or 1.0
            columns += [low / unit, high / unit]
        if any(isinstance(each.law, CovariateLaw) for each in self.maps.values()):
            columns += [self._at_medians_in_sds()] * 2  # the laws alone do not show their slopes
        return np.nan_to_num(np.column_stack(columns[1:] or columns), posinf=1e100, neginf=-1e100)
