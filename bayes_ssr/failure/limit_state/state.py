"""What a margin is worked out from: the variables' values, the period, and any calls."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr.errors import InputError
from bayes_ssr.families.covariate_law import Covariates
from bayes_ssr.numerics.arrays import Array, Tensor

PERIOD = "t"

type Values = Mapping[str, Tensor]  # by name
type Caller = Callable[[Covariates], Tensor]  # a variable's values at those covariates


class State(NamedTuple):
    """All its arrays broadcast together.

    Attributes
    ----------
    values : mapping
        A variable with covariates has those at its reference point.
    callers : mapping
        For each such variable.
    """

    values: Values
    callers: Mapping[str, Caller] = MappingProxyType({})

    def value_of(self, name: str) -> Tensor:
        return self.callers[name]({}) if name in self.callers else self.values[name]

    def call(self, name: str, covariates: Covariates) -> Tensor:
        if name not in self.callers:
            raise InputError(
                f"The limit state calls {name}(...), but only a sample with covariates can be "
                "called. For a known law or a number, write how it changes into the formula."
            )
        return self.callers[name](covariates)

    def in_period(self, period: Tensor) -> "State":
        return self._replace(values={**self.values, PERIOD: period})

    def flat(self, name: str, shape: tuple[int, ...]) -> Array:
        """For a user's function. It is a copy, since that may change its arguments in place."""
        if name not in self.callers:
            return np.broadcast_to(self.values[name], shape).flatten()
        try:
            values, fault = np.broadcast_to(self.value_of(name), shape).flatten(), None
        except InputError as error:  # it matters only if the function does not call the variable
            values, fault = np.full(np.prod(shape, dtype=int), np.nan), error
        found = values.view(_CallableArray)
        found.caller, found.whole_shape, found.fault = self.callers[name], shape, fault
        return found


class _CallableArray(np.ndarray[Any, Any]):
    """A variable with covariates, as a user's function gets it."""

    caller: Caller
    whole_shape: tuple[int, ...]
    fault: InputError | None = None

    def __call__(self, **covariates: Any) -> Array:
        """An array has a last axis like the variable's own, or of length 1."""
        given = {name: self._unflattened(name, each) for name, each in covariates.items()}
        found, count = self.caller(given), len(self.whole_shape)
        leading = np.shape(found)[: max(np.ndim(found) - count, 0)]
        return np.broadcast_to(found, leading + self.whole_shape).reshape(*leading, -1).copy()

    def _unflattened(self, name: str, values: Any) -> Any:
        if not np.ndim(values):
            return values
        *leading, last = np.shape(values)
        if last not in (1, self.size):
            raise InputError(
                f"In a call, {name} has {last:,} values, which are not one for each point. For "
                "several blocks, give a column: values[:, None]."
            )
        return np.reshape(values, (*leading, *(x if last > 1 else 1 for x in self.whole_shape)))

    def __array_ufunc__(self, ufunc: np.ufunc, method: Any, *inputs: Any, **options: Any) -> Any:
        if self.fault:
            raise self.fault
        if "out" in options:
            options["out"] = tuple(map(np.asarray, options["out"]))
        plain = (np.asarray(x) if isinstance(x, _CallableArray) else x for x in inputs)
        return getattr(ufunc, method)(*plain, **options)
