"""Checking the arguments of a sample that have a number for each entry."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import CensoredData

from bayes_ssr._util import limits
from bayes_ssr._util.coercion import as_numbers, reject, require_same_labels, without_padding
from bayes_ssr._util.frames import as_pandas, labels_of
from bayes_ssr._util.plain_values import plain_values
from bayes_ssr.data.quantities import split_unit
from bayes_ssr.data.units import common_unit
from bayes_ssr.errors import InputError
from bayes_ssr.numerics.arrays import Array


def without_units(unit: str | None, **arguments: Any) -> tuple[list[Any], str | None]:
    """The arguments as plain numbers, and the one unit that they and `unit` state."""
    if unit is not None and not (isinstance(unit, str) and unit.strip()):
        raise InputError(f"unit must be text, such as 'MPa', not {unit!r}.")
    split = {name: split_unit(each) for name, each in arguments.items()}
    units = {"The sample": unit and unit.strip(), **{name: x[1] for name, x in split.items()}}
    return [numbers for numbers, _ in split.values()], common_unit(units)


def censored_ranges(data: CensoredData, **others: Any) -> tuple[Array, Array]:
    """The two ends of each entry. `others` are arguments that would have one value for each."""
    for name, value in others.items():
        if value is not None and not np.isscalar(value):
            raise InputError(
                f"SciPy's CensoredData sorts its entries by kind, so {name} cannot be matched to "
                "them. Give the values in their own order, with censored= or Sample.intervals."
            )
    # SciPy has no public way to read them.
    exact, left, right, ranges = data._uncensored, data._left, data._right, data._interval  # noqa: SLF001
    low = np.concatenate([exact, np.full(left.size, -np.inf), right, ranges[:, 0]])
    high = np.concatenate([exact, left, np.full(right.size, np.inf), ranges[:, 1]])
    return low, high


def checked_ends(low: Any, high: Any) -> tuple[Array, Array]:
    lows, highs = checked_column(low, "low"), checked_column(high, "high")
    if lows.size != highs.size or not lows.size:
        raise InputError(
            f"low has {lows.size} entries and high {highs.size}. Give one or more pairs, "
            "with inf as the upper end of a survivor."
        )
    reject(~(lows < np.inf), lows, "low", "Use -inf where there is no lower end.")
    reject(~(highs > -np.inf), highs, "high", "Use inf where there is no upper end.")
    reject(highs < lows, highs, "high", "It must not be below low.")
    reject(np.isinf(lows) & np.isinf(highs), highs, "high", "One end must be finite.")
    return lows, highs


def checked_counts(counts: ArrayLike | None, values: Array) -> Array:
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


def checked_weights(weight: ArrayLike | None, values: Array) -> Array | None:
    """None if every entry counts in full."""
    if weight is None:
        return None
    weights = _alongside(weight, "weight", values, weight)
    remedy = "A weight lies from 0 to 1. For several like specimens, use counts."
    reject(~((weights >= 0) & (weights <= 1)), weights, "weight", remedy)
    return None if np.all(weights == 1) else np.array(weights, dtype=float)


def checked_levels(
    truncated_below: ArrayLike | None, truncated_above: ArrayLike | None, low: Array, high: Array
) -> tuple[Array, Array]:
    below, above = np.full(low.shape, -np.inf), np.full(low.shape, np.inf)
    recorded = np.where(np.isinf(high), low, high)
    if truncated_below is not None:
        below = _alongside(truncated_below, "truncated_below", low, truncated_below)
        reject(np.isnan(below), below, "truncated_below", "Use -inf for a specimen not screened.")
        reject(
            (high < below) | ((high == below) & (low < high)) | (np.isinf(high) & (low < below)),
            recorded,
            "The sample",
            "That is below truncated_below, where screening leaves no specimen.",
        )
    if truncated_above is not None:
        above = _alongside(truncated_above, "truncated_above", low, truncated_above)
        reject(np.isnan(above), above, "truncated_above", "Use inf for a specimen not screened.")
        reject(above <= below, above, "truncated_above", "It must be above truncated_below.")
        reject(
            (low > above) | ((low == above) & (low < high)) | (np.isinf(low) & (high > above)),
            np.where(np.isinf(low), high, low),
            "The sample",
            "That is above truncated_above, where screening leaves no specimen.",
        )
    return below, above


def checked_flags(entries: Any, what: str, values: Array, remedy: str) -> Array:
    entries = plain_values(as_pandas(entries, what), what)
    is_boolean = getattr(entries, "dtype", None) == np.dtype(bool)  # objects are read one by one
    flags = _alongside(np.asarray(entries, float if is_boolean else object), what, values, entries)
    reject(np.isnan(flags), flags, what, "It is missing or masked. State it, or leave it out.")
    reject((flags != 0) & (flags != 1), flags, what, remedy)
    return np.asarray(flags == 1)


def require_one_order(**columns: object) -> None:
    given = {name: each for name, each in columns.items() if each is not None}
    labels = {name: labels_of(as_pandas(each, name)) for name, each in given.items()}
    for first, second in itertools.combinations(labels, 2):
        require_same_labels(labels[first], labels[second], f"{first} and {second}")


def checked_column(values: Any, what: str) -> Array:
    values = as_pandas(values, what)
    numbers = without_padding(values, as_numbers(values, what))
    if numbers.ndim == 2 and numbers.shape[1] == 1:
        numbers = numbers[:, 0]
    if numbers.ndim != 1:
        raise InputError(f"{what} must be a 1-D list of numbers; its shape is {numbers.shape}.")
    return numbers


def _alongside(entries: Any, what: str, values: Array, original: object) -> Array:
    """One entry for each value, from a single one or a column of them."""
    numbers = as_numbers(entries, what)
    if numbers.ndim == 2 and numbers.shape[1] == 1:
        numbers = numbers[:, 0]
    if numbers.ndim == 0:
        return np.full(values.shape, numbers)
    if len(numbers) > len(values):
        numbers = without_padding(as_pandas(original, what), numbers)
    if numbers.shape != values.shape:
        raise InputError(f"{what} has {numbers.size} entries for {values.size} values.")
    return numbers
