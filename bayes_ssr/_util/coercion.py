"""Turning what users pass into checked arrays of numbers."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.stats import CensoredData

from bayes_ssr._util.plain_values import plain_values
from bayes_ssr.errors import InputError


def as_numbers(values: Any, what: str) -> NDArray[Any]:
    """A float copy of `values`, with missing entries as NaN."""
    if isinstance(values, CensoredData):
        raise InputError(f"{what} must be plain numbers, and not SciPy's CensoredData.")
    values = plain_values(values, what)
    try:
        raw = np.asarray(values)
    except ValueError:
        raise InputError(
            f"The rows of {what} differ in length. Give a rectangular table."
        ) from None
    if raw.dtype.kind in "iuf":
        return raw.astype(float)
    if raw.dtype.kind not in "OUS":
        raise InputError(f"{what} must hold real numbers, not values of type {raw.dtype}.")
    numbers = np.empty(raw.shape)
    for index, entry in np.ndenumerate(np.asarray(values, dtype=object)):
        if isinstance(entry, np.timedelta64 | np.datetime64):
            raise InputError(
                f"{what} holds {entry!r}{_at(index)}. Write a date or a duration as a number, in "
                "one unit."
            )
        try:
            numbers[index] = np.nan if entry is None or entry is pd.NA else float(entry)
        except (TypeError, ValueError):
            raise InputError(
                f"{what} holds {entry!r:.80}{_at(index)}, which is not a number."
            ) from None
    return numbers


def without_padding(values: Any, numbers: NDArray[Any]) -> NDArray[Any]:
    """Drop the blank tail that a table's shorter column has. Only pandas objects have one."""
    if not isinstance(values, pd.Series | pd.DataFrame) or not numbers.size:
        return numbers
    filled = np.flatnonzero(~np.isnan(numbers).reshape(len(numbers), -1).all(axis=1))
    return numbers[: filled[-1] + 1 if filled.size else 0]


def require_same_labels(left: pd.Index | None, right: pd.Index | None, what: str) -> None:
    """Entries go together by position, so labels that say otherwise are refused.

    One may run on past the other's end, as a table's padded column does.
    """
    if left is None or right is None:
        return
    size = min(len(left), len(right))
    if left[:size].equals(right[:size]):
        return
    by_position = "or pass .to_numpy() to match them by position."
    if len(left) == len(right) and set(left) == set(right):
        raise InputError(
            f"{what} have the same index labels in a different order. Sort both by .sort_index(), "
            + by_position
        )
    pairs = zip(left.tolist(), right.tolist(), strict=False)
    one, other = next((each for each in pairs if each[0] != each[1]), (left[0], right[0]))
    raise InputError(
        f"{what} have different index labels, such as {one!r} beside {other!r}, so their rows "
        "would be mismatched. Take them from one table after dropping whole rows, as with "
        f"table.dropna(subset=[...]); {by_position}"
    )


def require_finite(numbers: NDArray[Any], what: str) -> None:
    if not numbers.size:
        raise InputError(f"{what} is empty. Give at least one value.")
    reject(
        ~np.isfinite(numbers),
        numbers,
        what,
        "Remove its whole row (with table.dropna(subset=[...]), say), or mark a survivor with "
        "Sample(values, censored=...).",
    )


def reject(wrong: NDArray[Any], numbers: NDArray[Any], what: str, remedy: str) -> None:
    """Raise if any entry is `wrong`, naming the first and its place."""
    if wrong.any():
        index = tuple(np.argwhere(wrong)[0].tolist())
        shown = "NaN" if np.isnan(numbers[index]) else f"{numbers[index]:g}"
        raise InputError(f"{what} holds {shown}{_at(index)}{more_like_it(wrong)}. " + remedy)


def more_like_it(wrong: NDArray[Any]) -> str:
    """For an error that names only the first wrong entry."""
    return f" (and {wrong.sum() - 1:,} more like it)" if wrong.sum() > 1 else ""


def _at(index: tuple[int, ...]) -> str:
    return f" at index {', '.join(map(str, index))}" if index else ""
