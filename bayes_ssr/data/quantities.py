"""The unit of a sample that comes as pint's quantities. Nothing is converted."""

import re
from typing import Any

from bayes_ssr._util.plain_values import library_of
from bayes_ssr.data.units import is_exact_symbol


def split_unit(values: Any) -> tuple[Any, str | None]:
    """The numbers in a pint quantity, and its unit as text. Anything else has the unit None."""
    if "pint" not in library_of(values) or not hasattr(values, "magnitude"):
        return values, None
    symbols = format(values.units, "~P")
    # Other symbols are compared in any case, and then "mPa" would pass for "MPa".
    if all(map(is_exact_symbol, re.findall(r"[^\W\d_²³¹]+", symbols))):
        return values.magnitude, symbols or "dimensionless"
    return values.magnitude, format(values.units, "P")
