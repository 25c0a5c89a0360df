"""Checking batch labels and covariates, which have one entry for each of a sample's."""

import math
import unicodedata
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayes_ssr._util.coercion import more_like_it, reject
from bayes_ssr._util.frames import as_pandas
from bayes_ssr._util.plain_values import refuse_units
from bayes_ssr._util.validation import as_written, is_number
from bayes_ssr.errors import InputError
from bayes_ssr.numerics.arrays import Array

type Columns = Mapping[str, Array]  # numbers as floats, and categories as text


def batch_labels(batch: Any, size: int) -> Array:
    """Whole numbers if all labels are, and otherwise text."""
    entries = _entries(as_pandas(batch, "batch"), "batch", size)
    if all(is_number(each) and float(each).is_integer() and abs(each) < 2**53 for each in entries):
        return entries.astype(np.int64)
    return _as_text(entries)


def covariate_columns(covariates: Any, size: int) -> dict[str, Array]:
    """From a table, a named Series or a mapping."""
    columns = {}
    for name, column in named_columns(covariates):
        if not isinstance(name, str) or not name.strip() or "`" in name:
            raise InputError(f"A covariate's name must be text with no backquote, not {name!r}.")
        if name in columns:
            raise InputError(f"covariates has two columns named {name!r}.")
        columns[name] = _covariate(column, f"The covariate {name!r}", size)
    if not columns:
        raise InputError("covariates has no columns. Leave it out, or give one or more.")
    return columns


def is_categorical(column: Array) -> bool:
    return column.dtype.kind != "f"


def named_columns(covariates: Any) -> list[tuple[Any, Any]]:
    covariates = as_pandas(covariates, "covariates")
    if isinstance(covariates, pd.Series) and covariates.name is not None:
        return [(covariates.name, covariates)]
    if isinstance(covariates, Mapping | pd.DataFrame):
        return list(covariates.items())
    raise InputError(
        "covariates must be a table or a mapping of named columns, such as "
        f"{{'celsius': [20, 20, 80]}}; got {type(covariates).__name__}."
    )


def _covariate(column: Any, what: str, size: int) -> Array:
    column = as_pandas(column, what)
    entries = _entries(column, what, size)
    if isinstance(getattr(column, "dtype", None), pd.CategoricalDtype):
        return _as_text(entries)
    are_numbers = np.array(list(map(is_number, entries)))
    if are_numbers.all():
        numbers = np.fromiter(map(as_written, entries), float, len(entries))
        reject(~np.isfinite(numbers), numbers, what, "It must be finite.")
        return numbers
    other = int(are_numbers.argmin())
    if are_numbers.any():
        raise InputError(
            f"{what} mixes numbers with {entries[other]!r:.80} at index {other}. Give numbers "
            "only, or categories as text only."
        )
    if not all(isinstance(each, str | bool | np.bool_) for each in entries):
        raise InputError(
            f"{what} must hold numbers, or categories as text. Write a date or a duration as a "
            "number, such as an age in days."
        )
    return _as_text(entries)


def _entries(column: Any, what: str, size: int) -> Array:
    """As `entries_of`, but none may be blank."""
    entries, gaps = entries_of(column, what, size)
    if gaps.any():
        raise InputError(
            f"{what} is missing at index {gaps.argmax()}{more_like_it(gaps)}. Fill it in, or "
            "leave that specimen out."
        )
    return entries


def entries_of(column: Any, what: str, size: int) -> tuple[Array, Array]:
    """An object for each entry, from a single one or a column of them; and which are blank."""
    refuse_units(column, what)
    if isinstance(column, np.ma.MaskedArray):
        column = column.tolist()  # a masked entry becomes None
    if getattr(getattr(column, "dtype", None), "kind", "") in ("M", "m"):
        column = pd.Series(np.ravel(column))  # NumPy would turn its dates into bare integers
    dtype = getattr(column, "dtype", None)
    if str(getattr(dtype, "numpy_dtype", dtype)) in ("float32", "float16"):
        written = np.asarray(column, dtype=getattr(dtype, "numpy_dtype", dtype))
        entries = written.astype(str).astype(float).astype(object)
    else:
        entries = np.asarray(column, dtype=object)
    if entries.ndim == 0:
        entries = np.full(size, entries.item(), dtype=object)
    if entries.ndim == 2 and entries.shape[1] == 1:
        entries = entries[:, 0]
    if entries.ndim != 1:
        raise InputError(f"{what} must be one column; its shape is {entries.shape}.")
    is_blank = pd.isna(entries) | [isinstance(x, str) and not x.strip() for x in entries]
    is_padded = isinstance(column, pd.Series) and is_blank[size:].all()
    if entries.size < size or (entries.size > size and not is_padded):
        raise InputError(f"{what} has {entries.size} entries for {size} values.")
    return entries[:size], is_blank[:size]


def as_category(entry: Any) -> str:
    """The text that names a category. Stray spaces do not make another, nor does 3.0 beside 3."""
    if is_number(entry) and math.isfinite(entry) and entry == int(entry):
        return str(int(entry))
    return unicodedata.normalize("NFC", str(entry).strip())


def _as_text(entries: Array) -> Array:
    return np.array(list(map(as_category, entries)), dtype=object)
