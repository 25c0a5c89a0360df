"""A record of loads in their order, and the peaks in it."""

from dataclasses import dataclass

import numpy as np

from bayes_ssr._util.advice import Advice, Wording, argument
from bayes_ssr._util.coercion import reject
from bayes_ssr.errors import InputError
from bayes_ssr.numerics.arrays import Array

FEWEST_PEAKS = 10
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

    def peaks(self) -> tuple[Array, Array, Array]:
        """The lower end, the upper end and the count of each event's largest load."""
        is_above = (self.high > self.threshold) & (self.counts > 0)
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
            starts = np.flatnonzero(np.diff(positions, prepend=-np.inf) >= self.gap)
            low, high = (np.maximum.reduceat(each, starts) for each in (low, high))
            counts = counts[starts]
        self._require_enough(int(counts.sum()), positions.size)
        return low, high, counts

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
