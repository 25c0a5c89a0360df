"""A key by which to tell that two objects, built apart, hold the same."""

from collections.abc import Hashable, Mapping
from dataclasses import fields, is_dataclass
from types import FunctionType, NoneType

import numpy as np


def contents(value: object) -> Hashable:
    """It looks into dataclasses, collections and arrays. Anything else must be the same object."""
    if isinstance(value, str | int | float | NoneType | FunctionType):
        return value
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, Mapping):
        return tuple(map(contents, value.items()))
    if isinstance(value, tuple | list):
        return type(value), *map(contents, value)
    if is_dataclass(value) and not isinstance(value, type):
        return type(value), *(contents(getattr(value, each.name)) for each in fields(value))
    return _Itself(value)


class _Itself:
    """Holding the object keeps its id from passing to another."""

    def __init__(self, value: object) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Itself) and other.value is self.value
