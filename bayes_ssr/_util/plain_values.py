"""What NumPy would drop from a user's values without a word: their units and their mask."""

from typing import Any

import numpy as np

from bayes_ssr.errors import InputError

_UNIT_LIBRARIES = frozenset({"pint", "pint_pandas", "astropy", "unyt", "quantities"})
_PLAIN_TYPES = frozenset({float, int, bool, str, np.float64, np.ndarray})


def plain_values(values: Any, what: str) -> Any:
    """`values`, safe for `np.asarray`: masked entries are NaN, and quantities are refused."""
    refuse_units(values, what)
    if isinstance(values, np.ma.MaskedArray):
        return np.ma.filled(values.astype(float), np.nan)
    if isinstance(values, list | tuple) and np.ma.MaskedArray in set(map(type, values)):
        return [plain_values(each, what) for each in values]
    return values


def refuse_units(values: Any, what: str) -> None:
    unit = _unit_in(values)
    if unit is not None:
        raise InputError(
            f"{what} has the unit {unit}, which cannot be kept here. Convert all values to one "
            "unit and pass plain numbers: with pint, quantity.m_as('MPa')."
        )


def library_of(value: object) -> set[str]:
    """The packages that define the value's class and its bases. None has to be imported."""
    return {each.__module__.partition(".")[0] for each in type(value).__mro__}


def _unit_in(values: Any) -> object:
    """The unit of a quantity, or of the first one in a list, an array or a table; else None."""
    if type(values) in _PLAIN_TYPES:
        return None
    if isinstance(values, list | tuple):
        parts = () if set(map(type, values)) <= _PLAIN_TYPES else values
    elif (libraries := library_of(values)) & _UNIT_LIBRARIES:
        return getattr(values, "units", getattr(values, "unit", None))
    elif "xarray" in libraries and hasattr(type(values), "data"):
        parts = [values.data]
    elif "pandas" in libraries and hasattr(values, "dtypes"):
        parts = list(values.dtypes) if values.ndim == 2 else [values.dtypes]
    else:
        return None
    return next((unit for unit in map(_unit_in, parts) if unit is not None), None)
