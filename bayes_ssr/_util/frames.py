"""Any library's table or column as pandas has it, so that its names and labels are kept."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_ssr._util.plain_values import library_of, refuse_units

_UNIT, _HAS_NO_LABELS = "bayes_ssr_unit", "bayes_ssr_has_no_labels"  # keys in pandas' `attrs`


def as_pandas(values: Any, what: str) -> Any:
    """A DataFrame or a Series, if `values` is a table or a column. Otherwise `values` itself."""
    if isinstance(values, np.ndarray) and values.dtype.names:
        refuse_units(values, what)
        return _unlabelled(pd.DataFrame(values))
    libraries = library_of(values)
    if libraries <= {"builtins", "numpy", "bayes_ssr"} or "pandas" in libraries:
        return values
    if "xarray" in libraries:
        return _from_xarray(values, what)
    return _from_other_library(values, libraries)


def labels_of(values: Any) -> pd.Index | None:
    """Of the rows of a column or a table; None if its library gave it none."""
    if isinstance(values, pd.Series | pd.DataFrame):
        return None if values.attrs.get(_HAS_NO_LABELS) else values.index
    return None


def unit_attribute(values: Any) -> str | None:
    """The `units` attribute of an xarray array, before or after `as_pandas`."""
    if isinstance(values, pd.Series | pd.DataFrame):
        unit = values.attrs.get(_UNIT)
    else:
        unit = getattr(values, "attrs", {}).get("units") if "xarray" in library_of(values) else None
    return (unit.strip() or None) if isinstance(unit, str) else None


def _from_xarray(array: Any, what: str) -> Any:
    if not hasattr(type(array), "to_series") or array.ndim not in (1, 2):
        return array  # a Dataset is a mapping, and keeps its names as one
    refuse_units(array, what)
    labels = [_labels_along(array, dimension) for dimension in array.dims]
    table = (
        pd.Series(array.values, labels[0], name=array.name)
        if array.ndim == 1
        else pd.DataFrame(array.values, *labels)
    )
    table.attrs = {_UNIT: unit_attribute(array), _HAS_NO_LABELS: labels[0] is None}
    return table


def _unlabelled(table: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
    """Its index only counts the rows."""
    table.attrs[_HAS_NO_LABELS] = True
    return table


def _labels_along(array: Any, dimension: str) -> Any:
    """The dimension's index, or else its only coordinate of text, or else None."""
    if dimension in array.indexes:
        return array.indexes[dimension]
    along = [each.values for each in array.coords.values() if each.dims == (dimension,)]
    texts = [each for each in along if each.dtype.kind in "OUT"]
    return texts[0] if len(texts) == 1 else None


def _from_other_library(values: Any, libraries: set[str]) -> Any:
    if "pyarrow" in libraries and hasattr(values, "to_pandas"):
        # Narwhals takes neither a bare Array nor a RecordBatch.
        return _unlabelled(values.to_pandas())
    import narwhals

    wrapped = narwhals.from_native(values, pass_through=True, allow_series=True)
    if isinstance(wrapped, narwhals.LazyFrame):
        wrapped = wrapped.collect()
    if isinstance(wrapped, narwhals.DataFrame | narwhals.Series):
        table = wrapped.to_pandas()
        return table if wrapped.implementation.is_pandas_like() else _unlabelled(table)
    return values
