"""`Sample`: specimens that may be censored, counted or screened."""

import copy
import itertools
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_ssr._util import limits
from bayes_ssr._util.arrays import Array
from bayes_ssr.data.coercion import (
    as_numbers,
    reject,
    require_finite,
    require_same_order,
    without_padding,
)
from bayes_ssr.data.origin import Origin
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
    unit : str, optional
        Such as "MPa". It is shown in output and plots, and a study refuses samples whose units
        differ. Nothing is converted, and samples are equal whatever their units.

    Attributes
    ----------
    low, high, counts : ndarray
        Each entry lies in (low, high], or exactly at low when the two are equal.
    truncated_below : ndarray
        For each entry; minus infinity where there was no screening.
    unit : str or None

    Examples
    --------
    >>> Sample([2, 3, 7], censored=[False, False, True], counts=[1, 1, 120])
    <Sample of 122: 2 exact, 120 right-censored>
    """

    low: Array
    high: Array
    counts: Array
    truncated_below: Array
    unit: str | None
    _origin = Origin()

    def __init__(
        self,
        values: ArrayLike,
        *,
        censored: ArrayLike | None = None,
        counts: ArrayLike | None = None,
        truncated_below: ArrayLike | None = None,
        unit: str | None = None,
    ) -> None:
        _require_one_order(
            values=values, censored=censored, counts=counts, truncated_below=truncated_below
        )
        low = _column(values, "values")
        require_finite(low, "values")
        high = low
        if censored is not None:
            survived = _flags(censored, "censored", low, "Use True (or 1) for a survivor.")
            high = np.where(survived, np.inf, low)
        self._fill(low, high, counts, truncated_below, unit)

    @classmethod
    def intervals(
        cls,
        low: ArrayLike,
        high: ArrayLike,
        *,
        counts: ArrayLike | None = None,
        truncated_below: ArrayLike | None = None,
        unit: str | None = None,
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
        sample._fill(lows, highs, counts, truncated_below, unit)  # noqa: SLF001
        return sample

    @classmethod
    def go_no_go(
        cls,
        levels: ArrayLike,
        failed: ArrayLike,
        *,
        counts: ArrayLike | None = None,
        unit: str | None = None,
    ) -> "Sample":
        """Tests at set levels, which show only whether each specimen failed.

        A failure has a strength somewhere below its level, and a survivor one above it.

        Parameters
        ----------
        levels : array_like
            The load that each specimen met.
        failed : array_like of bool
            True for a failure.
        counts : array_like of int, optional
            How many specimens had that level and that outcome.
        unit : str, optional

        Examples
        --------
        >>> Sample.go_no_go([280, 280, 300, 300], [True, False, True, False], counts=[1, 4, 3, 2])
        <Sample of 10: 6 right-censored, 4 left-censored>
        """
        _require_one_order(levels=levels, failed=failed, counts=counts)
        loads = _column(levels, "levels")
        require_finite(loads, "levels")
        remedy = (
            "Use True (or 1) for a failure. For several specimens at a level, give an entry for "
            "each outcome, with counts=."
        )
        broke = _flags(failed, "failed", loads, remedy)
        low, high = np.where(broke, -np.inf, loads), np.where(broke, loads, np.inf)
        return cls.intervals(low, high, counts=counts, unit=unit)

    def _fill(
        self,
        low: Array,
        high: Array,
        counts: ArrayLike | None,
        truncated_below: ArrayLike | None,
        unit: str | None,
    ) -> None:
        if unit is not None and not (isinstance(unit, str) and unit.strip()):
            raise InputError(f"unit must be text, such as 'MPa', not {unit!r}.")
        object.__setattr__(self, "unit", unit and unit.strip())
        weights, levels = _checked_counts(counts, low), _checked_levels(truncated_below, low, high)
        for name, array in zip(FIELDS, (low, high, weights, levels), strict=True):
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
        unit = f" in {self.unit}" if self.unit else ""
        return f"<Sample of {len(self):,}{unit}: {self}>"


FIELDS = ("low", "high", "counts", "truncated_below")


def as_sample(values: Any, what: str) -> Sample:
    """A `Sample` from one, or from plain values; errors call it `what`."""
    if isinstance(values, Sample):
        return values
    numbers = _column(values, what)
    require_finite(numbers, what)
    return Sample(numbers)


def recorded_values(sample: Sample) -> Array:
    """One number for each entry: its upper end, or the level that a survivor reached."""
    return np.where(np.isfinite(sample.high), sample.high, sample.low)


def origin_of(sample: Sample) -> Origin:
    """A function, so that it is not part of `Sample`'s public interface."""
    return sample._origin  # noqa: SLF001


def with_origin(sample: Sample, origin: Origin) -> Sample:
    placed = copy.copy(sample)
    object.__setattr__(placed, "_origin", origin)
    return placed


def without_survivors_at_zero(sample: Sample) -> tuple[Sample, Array]:
    """The other entries, and the positions of those removed. Every positive strength exceeds 0."""
    is_at_zero = (sample.low == 0) & np.isinf(sample.high)
    if not is_at_zero.any() or not sample.counts[~is_at_zero].any():
        return sample, np.empty(0, dtype=int)
    low, high, counts, levels = (getattr(sample, name)[~is_at_zero] for name in FIELDS)
    rest = Sample.intervals(low, high, counts=counts, truncated_below=levels, unit=sample.unit)
    origin = origin_of(sample)
    rows = None if origin.rows is None else origin.rows[~is_at_zero]
    return with_origin(rest, replace(origin, rows=rows)), np.flatnonzero(is_at_zero)


def _checked_counts(counts: ArrayLike | None, values: Array) -> Array:
    if counts is None:
        return np.ones(values.shape, np.int64)
    weights = _alongside(counts, "counts", values, counts)
    whole = (weights >= 0) & np.isfinite(weights) & (weights == np.round(weights))
    reject(~whole, weights, "counts", "A count is a whole number, zero or more.")
    if weights.max() > limits.SPECIMENS or weights.sum() > limits.SPECIMENS:
        raise InputError(f"The counts add up to more than the limit of {limits.SPECIMENS:,}.")
    if not weights.any():
        raise InputError("The sample is empty: every count is zero.")
    return weights.astype(np.int64)


def _checked_levels(truncated_below: ArrayLike | None, low: Array, high: Array) -> Array:
    if truncated_below is None:
        return np.full(low.shape, -np.inf)
    levels = _alongside(truncated_below, "truncated_below", low, truncated_below)
    reject(np.isnan(levels), levels, "truncated_below", "Use -inf for a specimen not screened.")
    reject(
        (high < levels) | ((high == levels) & (low < high)) | (np.isinf(high) & (low < levels)),
        np.where(np.isinf(high), low, high),
        "The sample",
        "That is below truncated_below, where screening leaves no specimen.",
    )
    return levels


def _flags(entries: Any, what: str, values: Array, remedy: str) -> Array:
    flags = _alongside(np.asarray(entries, dtype=object), what, values, entries)
    reject((flags != 0) & (flags != 1), flags, what, remedy)
    return np.asarray(flags == 1)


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
