"""`Sample`: specimens that may be censored, counted or screened."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_ssr._util.arrays import Array
from bayes_ssr.data.coercion import (
    as_numbers,
    reject,
    require_finite,
    require_same_order,
    without_padding,
)
from bayes_ssr.errors import InputError


class Sample:
    """Specimens that are more than plain values.

    Parameters
    ----------
    values : array_like
        Where each specimen broke, or where its test stopped.
    censored : array_like of bool, optional
        True for a survivor: its value is only known to be above the one given.
    counts : array_like of int, optional
        How many specimens each entry stands for.
    truncated_below : float or array_like, optional
        The specimens were screened at this level, and those below it were never recorded.

    Attributes
    ----------
    low, high, counts : ndarray
        Each entry lies in (low, high], or exactly at low when the two are equal.
    truncated_below : ndarray
        For each entry; minus infinity where there was no screening.

    Examples
    --------
    >>> Sample([2, 3, 7], censored=[False, False, True], counts=[1, 1, 120])
    <Sample of 122: 2 exact, 120 right-censored>
    """

    low: Array
    high: Array
    counts: Array
    truncated_below: Array

    def __init__(
        self,
        values: ArrayLike,
        *,
        censored: ArrayLike | None = None,
        counts: ArrayLike | None = None,
        truncated_below: ArrayLike | None = None,
    ) -> None:
        _require_one_order(
            values=values, censored=censored, counts=counts, truncated_below=truncated_below
        )
        low = _column(values, "values")
        require_finite(low, "values")
        high = low
        if censored is not None:
            flags = _alongside(np.asarray(censored, dtype=object), "censored", low, censored)
            reject(
                (flags != 0) & (flags != 1), flags, "censored", "Use True (or 1) for a survivor."
            )
            high = np.where(flags == 1, np.inf, low)
        self._fill(low, high, counts, truncated_below)

    @classmethod
    def intervals(
        cls,
        low: ArrayLike,
        high: ArrayLike,
        *,
        counts: ArrayLike | None = None,
        truncated_below: ArrayLike | None = None,
    ) -> "Sample":
        """Specimens known to lie between `low` and `high`.

        ``low == high`` is an exact value and ``high=inf`` a survivor. ``low=-inf`` (or 0, for a
        family on the positive numbers) is a specimen that broke somewhere below `high`.
        """
        _require_one_order(low=low, high=high, counts=counts, truncated_below=truncated_below)
        lows, highs = _column(low, "low"), _column(high, "high")
        if lows.size != highs.size or not lows.size:
            raise InputError(
                f"low has {lows.size} entries and high {highs.size}. Give one or more pairs, "
                "with inf as the upper end of a survivor."
            )
        reject(~(lows < np.inf), lows, "low", "Use -inf where there is no lower end.")
        reject(~(highs > -np.inf), highs, "high", "Use inf where there is no upper end.")
        reject(highs < lows, highs, "high", "It must not be below low.")
        reject(np.isinf(lows) & np.isinf(highs), highs, "high", "One end must be finite.")
        sample = cls.__new__(cls)
        sample._fill(lows, highs, counts, truncated_below)  # noqa: SLF001
        return sample

    def _fill(
        self, low: Array, high: Array, counts: ArrayLike | None, truncated_below: ArrayLike | None
    ) -> None:
        weights = _alongside(1 if counts is None else counts, "counts", low, counts)
        whole = (weights >= 0) & (weights < 2**53) & (weights == np.round(weights))
        reject(~whole, weights, "counts", "A count is a whole number, zero or more.")
        if not weights.any():
            raise InputError("The sample is empty: every count is zero.")
        screen = -np.inf if truncated_below is None else truncated_below
        levels = _alongside(screen, "truncated_below", low, truncated_below)
        reject(np.isnan(levels), levels, "truncated_below", "Use -inf for a specimen not screened.")
        reject(
            (high < levels) | ((high == levels) & (low < high)) | (np.isinf(high) & (low < levels)),
            np.where(np.isinf(high), low, high),
            "The sample",
            "That is below truncated_below, where screening leaves no specimen.",
        )
        for name, array in zip(FIELDS, (low, high, weights.astype(np.int64), levels), strict=True):
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("A Sample does not change; make a new one.")

    def __len__(self) -> int:
        return int(self.counts.sum())

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Sample):
            return NotImplemented
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in FIELDS)

    def __hash__(self) -> int:
        return hash(self.low.shape)

    def __str__(self) -> str:
        exact, right, left = self.low == self.high, np.isinf(self.high), np.isinf(self.low)
        masks = {
            "exact": exact,
            "right-censored": right,
            "left-censored": left,
            "in intervals": ~(exact | right | left),
            "screened": np.isfinite(self.truncated_below),
        }
        totals = {kind: self.counts[mask].sum() for kind, mask in masks.items()}
        return ", ".join(f"{total:,} {kind}" for kind, total in totals.items() if total)

    def __repr__(self) -> str:
        return f"<Sample of {len(self):,}: {self}>"


FIELDS = ("low", "high", "counts", "truncated_below")


def as_sample(values: Any, what: str) -> Sample:
    """A `Sample` from one, or from plain values; errors call it `what`."""
    if isinstance(values, Sample):
        return values
    numbers = _column(values, what)
    require_finite(numbers, what)
    return Sample(numbers)


def _require_one_order(**columns: object) -> None:
    for first, second in itertools.combinations(columns, 2):
        require_same_order(columns[first], columns[second], f"{first} and {second}")


def _column(values: Any, what: str) -> Array:
    numbers = without_padding(values, as_numbers(values, what))
    if numbers.ndim == 2 and numbers.shape[1] == 1:
        numbers = numbers[:, 0]
    if numbers.ndim != 1:
        raise InputError(f"{what} must be a 1-D list of numbers; its shape is {numbers.shape}.")
    return numbers


def _alongside(entries: Any, what: str, values: Array, original: object) -> Array:
    """One entry for each value, from a single one or a column of them."""
    numbers = as_numbers(entries, what)
    if numbers.ndim == 0:
        return np.full(values.shape, numbers)
    if len(numbers) > len(values):
        numbers = without_padding(original, numbers)
    if numbers.shape != values.shape:
        raise InputError(f"{what} has {numbers.size} entries for {values.size} values.")
    return numbers
