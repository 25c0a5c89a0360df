"""Any library's table or column as pandas has it, so that its names and labels are kept."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_ssr._util.plain_values import library_of, refuse_units


def as_pandas(values: Any, what: str) -> Any:
    """A DataFrame or a Series, if `values` is a table or a column. Otherwise `values` itself."""
    if isinstance(values, np.ndarray) and values.dtype.names:
        refuse_units(values, what)
        return pd.DataFrame(values)
    libraries = library_of(values)
    if libraries <= {"builtins", "numpy", "bayes_ssr"} or "pandas" in libraries:
        return values
    if "xarray" in libraries:
        return _from_xarray(values, what)
    return _from_other_library(values, libraries)


def _from_xarray(array: Any, what: str) -> Any:
    if not hasattr(type(array), "to_series") or array.ndim not in (1, 2):
        return array  # a Dataset is a mapping, and keeps its names as one
    refuse_units(array, what)
    labels = [_labels_along(array, dimension) for dimension in array.dims]
    if array.ndim == 1:
        return pd.Series(array.values, labels[0], name=array.name)
    return pd.DataFrame(array.values, *labels)


def _labels_along(array: Any, dimension: str) -> Any:
    """The dimension's index, or else its only coordinate of text, or else None."""
    if dimension in array.indexes:
        return array.indexes[dimension]
    along = [each.values for each in array.coords.values() if each.dims == (dimension,)]
    texts = [each for each in along if each.dtype.kind in "OUT"]
    return texts[0] if len(texts) == 1 else None


def _from_other_library(values: Any, libraries: set[str]) -> Any:
    if "pyarrow" in libraries and hasattr(values, "to_pandas"):
        return values.to_pandas()  # Narwhals takes neither a bare Array nor a RecordBatch
    import narwhals

    wrapped = narwhals.from_native(values, pass_through=True, allow_series=True)
    if isinstance(wrapped, narwhals.LazyFrame):
        wrapped = wrapped.collect()
    if isinstance(wrapped, narwhals.DataFrame | narwhals.Series):
        return wrapped.to_pandas()
    return values
