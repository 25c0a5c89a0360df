"""ArviZ's groups in the forms that netCDF can hold."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_ssr._util.validation import is_number
from bayes_ssr.numerics.arrays import Array

if TYPE_CHECKING:
    import xarray as xr


def storable(group: "xr.Dataset") -> "xr.Dataset":
    """A copy. The levels of a MultiIndex become plain coordinates."""
    import xarray as xr

    stacked = [x for x in group.dims if isinstance(group.indexes.get(x), pd.MultiIndex)]
    group = group.reset_index(stacked)
    variables = {name: _variable(str(name), each) for name, each in group.variables.items()}
    return xr.Dataset(
        {name: variables[name] for name in group.data_vars},
        {name: variables[name] for name in group.coords},
        _attributes(group.attrs),
    )


def _variable(name: str, variable: Any) -> Any:
    import xarray as xr

    dimensions, values = variable.dims, np.asarray(variable.values)
    if values.dtype == object:
        values = _from_objects(values)
        dimensions = (*dimensions, f"{name}_step")[: values.ndim]
    return xr.Variable(dimensions, values, _attributes(variable.attrs))


def _from_objects(values: Array) -> Array:
    """Numbers if all are, and otherwise text.

    SMC gives each chain a list of numbers, one for each stage. Those get an axis, padded with NaN.
    """
    entries = values.ravel().tolist()
    if entries and all(map(is_number, entries)):
        return (
            np.array(entries)
            .astype(int if all(type(x) is int for x in entries) else float)
            .reshape(values.shape)
        )
    if entries and all(isinstance(x, list | tuple) and all(map(is_number, x)) for x in entries):
        padded = np.full((len(entries), max(map(len, entries))), np.nan)
        for row, numbers in zip(padded, entries, strict=True):
            row[: len(numbers)] = numbers
        return padded.reshape(*values.shape, -1)
    return np.array(list(map(str, entries)), dtype=object).reshape(values.shape)


def _attributes(attributes: Mapping[Any, Any]) -> dict[str, Any]:
    """netCDF takes text, numbers and flat lists of either. All else becomes JSON."""
    return {
        str(name): value if _is_storable(value) else json.dumps(value, default=_for_json)
        for name, value in attributes.items()
    }


def _is_storable(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim <= 1 and value.dtype.kind in "iuf"
    entries = value if isinstance(value, list | tuple) and value else [value]
    are_numbers = all(is_number(x) and np.asarray(x).dtype.kind in "iuf" for x in entries)
    return are_numbers or all(isinstance(each, str) for each in entries)


def _for_json(value: object) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value)
