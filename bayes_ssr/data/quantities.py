"""The unit of a sample that comes from pint or from xarray. Nothing is converted."""

import re
from typing import Any

from bayes_ssr._util.frames import unit_attribute
from bayes_ssr._util.plain_values import library_of
from bayes_ssr.data.units import is_exact_symbol


def split_unit(values: Any) -> tuple[Any, str | None]:
    """The numbers in a pint quantity or an xarray array, and its unit as text, or else None."""
    if "pint" not in library_of(values) or not hasattr(values, "magnitude"):
        return values, unit_attribute(values)
    symbols = format(values.units, "~P")
    # Other symbols are compared in any case, and then "mPa" would pass for "MPa".
    if all(map(is_exact_symbol, re.findall(r"[^\W\d_²³¹]+", symbols))):
        return values.magnitude, symbols or "dimensionless"
    return values.magnitude, format(values.units, "P")
