"""The node for R, whatever the failure. Importing this module loads PyMC."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters

from bayes_ssr.failure.protocol import Failure
from bayes_ssr.numerics.arrays import Array, Tensor, pytensor_namespace
from bayes_ssr.numerics.probabilities import Probabilities
from bayes_ssr.pymc.model_laws import SymbolicLaw
from bayes_ssr.pymc.operations import ReliabilityOp


@dataclass(frozen=True, eq=False)
class SymbolicReliability[T]:
    """R from a value for each of its `tensors`. They broadcast together, element by element.

    Attributes
    ----------
    laws : mapping
        By the variable's name.
    of_laws : callable
        From what each of them makes, and the `tolerance`, to R and 1 - R.
    tolerance : float
        The relative error that its quadrature aims for.
    known_shape : tuple
        The shape that R has if every tensor is one number.
    """

    laws: Mapping[str, SymbolicLaw[T]]
    of_laws: Callable[[Mapping[str, T], float], Probabilities]
    tolerance: float
    known_shape: tuple[int, ...] = ()

    @cached_property
    def tensors(self) -> list[Tensor]:
        """Each once, so that a step for the gradient moves it wherever it stands."""
        every = (each.tensor for law in self.laws.values() for each in law.parameters)
        return list({id(each): each for each in every}.values())

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        """Of each law's parameters, among the `tensors`."""
        place = {id(tensor): index for index, tensor in enumerate(self.tensors)}
        return {
            name: [place[id(each.tensor)] for each in law.parameters]
            for name, law in self.laws.items()
        }

    def probabilities(self, values: Sequence[Array]) -> Probabilities:
        laws = {
            name: law.law_at([values[place] for place in self._places[name]])
            for name, law in self.laws.items()
        }
        return self.of_laws(laws, self.tolerance)

    def sizes(self, values: Sequence[Array]) -> list[Array]:
        sizes = [np.array(np.inf)] * len(values)
        for name, places in self._places.items():
            own = self.laws[name].sizes_at([values[place] for place in places])
            for place, size in zip(places, own, strict=True):
                sizes[place] = np.minimum(sizes[place], size)
        return sizes


def add_node(
    name: str,
    failure_name: str,
    failure: Failure,
    function: SymbolicReliability[Any],
    dims: str | Sequence[str] | None = None,
    *,
    is_sampled: bool = False,
) -> Tensor:
    """Add R and 1 - R to the current model: as a formula where there is one. It gives R."""
    members = {name: law.member for name, law in function.laws.items() if law.member}
    if pair := failure.closed_form(pytensor_namespace(), members):
        holds, fails = (_with_checks(each, function.laws.values()) for each in pair)
    else:
        holds, fails = ReliabilityOp(function, failure.has_gradient, is_sampled)(*function.tensors)
    holds = pm.Deterministic(name, holds, dims=dims)
    pm.Deterministic(failure_name, fails, dims=dims)
    return holds


def _with_checks(result: Tensor, laws: Iterable[SymbolicLaw[Any]]) -> Tensor:
    """A formula gives a number even for a negative shape, so its parameters are checked apart.

    The check is PyMC's own. It raises an error, except in the functions that PyMC compiles, since a
    sampler must reject such a point and go on. There the result is NaN.
    """
    for law in laws:
        for name, tensor, is_positive in law.parameters:
            if is_positive:
                is_valid = pt.gt(tensor, 0)
                message = f"{law.what} has a {name} that is not above zero."
                result = pt.where(is_valid, check_parameters(result, is_valid, msg=message), np.nan)
    return result
