"""A record of loads in their order, and the peaks in it."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_ssr._util.advice import Advice, Wording, argument
from bayes_ssr._util.coercion import reject
from bayes_ssr.errors import InputError
from bayes_ssr.numerics.arrays import Array

FEWEST_PEAKS = 10
_MOST_ABOVE_WITH_A_GAP = 0.3  # as a share of the record
_UNLIKELY_START = 15.0  # times the expected lowest excess
USE_PEAKS = Wording("Sample.peaks", "--peaks-over", "peaks over a threshold")


@dataclass(frozen=True, eq=False)
class LoadRecord:
    """The whole record is kept, so that other thresholds can be tried.

    Attributes
    ----------
    low, high, counts : ndarray
        As in a `Sample`.
    threshold, periods, gap
        As for `Sample.peaks`.
    """

    low: Array
    high: Array
    counts: Array
    threshold: float
    periods: float
    gap: int | None

    @property
    def _is_above(self) -> Array:
        return (self.high > self.threshold) & (self.counts > 0)

    def peaks(self) -> tuple[Array, Array, Array]:
        """The lower end, the upper end and the count of each event's largest load."""
        is_above = self._is_above
        is_unsure = (self.low < self.threshold) | ((self.low == self.threshold) & is_above)
        reject(
            is_above & is_unsure,
            np.where(np.isinf(self.low), self.high, self.low),
            "The record",
            f"It is censored, and may or may not exceed the threshold of {self.threshold:g}. Raise "
            "the threshold, or leave that load out.",
        )
        positions = np.flatnonzero(is_above)
        low, high, counts = self.low[positions], self.high[positions], self.counts[positions]
        if self.gap and positions.size:
            starts = self._event_starts(positions)
            low, high = (np.maximum.reduceat(each, starts) for each in (low, high))
            counts = counts[starts]
        self._require_enough(int(counts.sum()), positions.size)
        return low, high, counts

    def _event_starts(self, positions: Array) -> Array:
        """Their places among the exceedances, which have these `positions` in the record."""
        return np.flatnonzero(np.diff(positions, prepend=-np.inf) >= (self.gap or 1))

    @property
    def peak_places(self) -> Array:
        """Where in the record each event starts."""
        positions = np.flatnonzero(self._is_above)
        return np.asarray(positions[self._event_starts(positions)])

    def with_peaks_alone(self) -> "LoadRecord":
        """With each peak where its event starts, and the threshold in every other place."""
        low, high = np.full((2, self.low.size), self.threshold)
        low[self.peak_places], high[self.peak_places], _ = self.peaks()
        return replace(self, low=low, high=high, gap=None)

    def doubts(self, positions: Array | None) -> list[str]:
        """Signs that loads were left out. The entries had these `positions` in their source."""
        late_start = self._starts_late() if self._is_above.all() else []
        return late_start + self._wrongly_merged(positions)

    def _wrongly_merged(self, positions: Array | None) -> list[str]:
        if not self.gap or self.gap == 1:
            return []
        if positions is not None and self._merges_across_missing_rows(positions, self.gap):
            cause = "Rows are missing between some exceedances"
        elif self._is_above.mean() > _MOST_ABOVE_WITH_A_GAP:
            cause = "So many loads exceed the threshold that quiet ones seem to have been left out"
        else:
            return []
        return [
            Advice(
                f"{cause}. ",
                argument("gap"),
                " counts only the values that are there, so separate events may have been merged, "
                "and the bound may be too bold. Put a low value in the place of each missing one.",
            )
        ]

    def _merges_across_missing_rows(self, positions: Array, gap: int) -> bool:
        step = np.diff(positions).min()
        if step <= 0:  # the entries are not in their source's order
            return False
        exceedances = np.flatnonzero(self._is_above)
        are_merged = np.diff(exceedances) < gap
        were_apart = np.diff(positions[exceedances]) >= step * gap
        return bool(np.any(are_merged & were_apart))

    def _starts_late(self) -> list[str]:
        """The lowest of n excesses is about 1 / n of their scale, unless they were rounded."""
        distinct = np.unique(self.low)
        lowest, scale = distinct[0], np.median(self.low - distinct[0]) / np.log(2)
        rounding = np.diff(distinct).min(initial=np.inf)
        if lowest - self.threshold <= rounding + _UNLIKELY_START * scale / self.low.size:
            return []
        return [
            f"The lowest load, {lowest:g}, lies well above the threshold of {self.threshold:g}. If "
            "the record has only loads above a higher level, the bound may be far too bold. Raise "
            "the threshold to that level."
        ]

    def _require_enough(self, count: int, exceedances: int) -> None:
        if count >= FEWEST_PEAKS:
            return
        remedy: str = "Lower the threshold, or give a longer record."
        if self.gap and exceedances == self.low.size:
            remedy = Advice(
                argument("gap"), " counts entries, so it needs the loads below the threshold too."
            )
        elif not count and self.low.size:
            remedy = f"The highest load is {self.high.max():g}. Check the threshold's units."
        raise InputError(
            Advice(
                f"The record has {count} peak(s) over {self.threshold:g}. It takes at least "
                f"{FEWEST_PEAKS} to tell the scale of a tail from its shape. ",
                remedy,
            )
        )

    def __str__(self) -> str:
        apart = f", at least {self.gap:,} entries apart" if self.gap else ""
        return f"peaks over {self.threshold:g} in {self.periods:,.6g} periods{apart}"
