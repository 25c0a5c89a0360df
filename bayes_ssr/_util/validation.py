"""Checks on the plain numbers that users pass."""

import math
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from bayes_ssr._util import limits
from bayes_ssr.errors import InputError


class DefaultText(str):
    """An argument's default, which can be told from the same text passed by the user."""


class DefaultNumber(float):
    """The same, for a number."""


def is_number(value: object) -> bool:
    """False for a duration: NumPy counts it as an integer, but its unit would be lost."""
    return isinstance(value, Real | Decimal) and not isinstance(value, bool | np.timedelta64)


def as_written(number: Any) -> float:
    """The decimal that a short float shows: float32's 0.1 is 0.1, and not 0.10000000149."""
    return float(str(number) if isinstance(number, np.float32 | np.float16) else number)


def whole_number(name: str, value: object, *, least: int = 1, most: int | None = None) -> int:
    """`value` as an int, if it is a whole number from `least` to `most`."""
    if not (is_number(value) and isinstance(value, Integral)) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    if most is not None:
        limits.check(name, int(value), most)
    return int(value)


def count_of(name: str, value: Any, *, least: int, most: int | None = None) -> int:
    """As `whole_number`, but 3.0 will do, since counts often come from a column of floats."""
    if is_number(value) and math.isfinite(value) and value == int(value):
        value = int(value)
    return whole_number(name, value, least=least, most=most)


def finite_number(name: str, value: Any, *, positive: bool = False) -> float:
    """`value` as a float, if it is finite (and above zero, when asked)."""
    if not is_number(value) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}.")
    if positive and float(value) <= 0:
        raise InputError(f"{name} must be above zero, not {value!r}.")
    return float(value)


def proportion(name: str, value: object) -> float:
    """`value` as a float, if it lies strictly between 0 and 1."""
    number = finite_number(name, value)
    if not 0 < number < 1:
        raise InputError(
            f"{name} must lie strictly between 0 and 1, not {value!r}. Write 95% as 0.95."
        )
    return number


def confidence(name: str, value: object) -> float:
    """The level of a lower bound that a decision rests on."""
    number = proportion(name, value)
    if number < 0.5:
        raise InputError(
            f"{name} is the confidence, such as 0.95. At {value!r} the lower bound would lie above "
            f"the estimate. Did you mean {1 - number:g}?"
        )
    return number


def true_or_false(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)
