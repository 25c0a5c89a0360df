"""The R node for PyMC models. Importing this module loads PyMC."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.dist_math import check_parameters

from bayes_ssr.errors import InputError
from bayes_ssr.failure.common_stress.closed_forms import closed_form
from bayes_ssr.failure.common_stress.given import Condition, Given, resolve
from bayes_ssr.failure.common_stress.integral import SystemIntegral
from bayes_ssr.failure.common_stress.known import each_component
from bayes_ssr.failure.common_stress.loads import checked_loads
from bayes_ssr.families.base import Family
from bayes_ssr.families.laws import Bounds
from bayes_ssr.families.member import Member
from bayes_ssr.families.scipy_adapter import ModelDistribution, ModelVariable
from bayes_ssr.families.scipy_laws import Distribution
from bayes_ssr.numerics.arrays import Array, Tensor, pytensor_namespace
from bayes_ssr.numerics.probabilities import Probabilities
from bayes_ssr.pymc.derivatives import ReliabilityFunction
from bayes_ssr.pymc.model_laws import SymbolicLaw, symbolic_law
from bayes_ssr.pymc.operations import ReliabilityOp
from bayes_ssr.systems.system import System, as_system

type ModelLaw = Distribution | ModelVariable | ModelDistribution | Member

_LARGEST_CLOSED_FORM = 16  # components; a longer closed form takes too long to compile


def deterministic(
    name: str,
    *,
    strength: ModelLaw | Sequence[ModelLaw] | Mapping[Any, ModelLaw],
    stress: ModelLaw | ArrayLike,
    system: System | str | None = None,
    given: Given | None = None,
    loads: ArrayLike = 1,
    failure_name: str | None = None,
    dims: str | Sequence[str] | None = None,
) -> pt.TensorVariable:
    """Add R, and 1 - R beside it, to the current PyMC model as deterministic variables.

    They are computed by the code behind `reliability`. Both have a gradient, and so can stand in
    a likelihood or a potential. `from_idata` makes an estimate of their draws.

    Parameters
    ----------
    name : str
        The node's name in the model.
    strength : distribution, or list or mapping of them
        ``pm.Weibull.dist(...)`` and the like, `distribution` with model variables as its
        parameters, or a known SciPy distribution. Vector parameters give a vector of R.
    stress : distribution, float or tensor
        A float or a tensor is a fixed load.
    system, given, loads
        As for `reliability`.
    failure_name : str, optional
        The name of 1 - R; ``name + "_failure"`` by default.
    dims : str or sequence of str, optional
        The model's dimensions for a vector of R.

    Returns
    -------
    TensorVariable
        R.
    """
    if pm.Model.get_context(error_if_none=False) is None:
        raise InputError("Call ssr.deterministic inside a `with pm.Model():` block.")
    system = as_system(system)
    strengths = each_component(strength, system, symbolic_law)
    load = symbolic_law(stress, "stress", number_allowed=True)
    condition = resolve(given, system, checked_loads(loads))
    pair = _closed_form_graph(system, strengths, load, condition)
    if pair is None:
        function = _SystemFunction(system, strengths, load, condition)
        pair = ReliabilityOp(function)(*function.tensors)
    holds = pm.Deterministic(name, pair[0], dims=dims)
    pm.Deterministic(failure_name or f"{name}_failure", pair[1], dims=dims)
    return holds


def _closed_form_graph(
    system: System, strengths: list[SymbolicLaw], stress: SymbolicLaw, condition: Condition
) -> tuple[Tensor, Tensor] | None:
    """The closed form as a plain PyTensor graph, where the model's structure guarantees one."""
    first, second = strengths[0].member, stress.member
    alike = len(set(strengths)) == 1 and len({each.key for each in condition.strengths}) == 1
    if first is None or second is None or not alike or len(strengths) > _LARGEST_CLOSED_FORM:
        return None
    if np.ndim(condition.loads) or condition.loads > 1:
        return None
    bounds = (condition.strengths[0], condition.stress)
    if any(each.high is not None for each in bounds):  # these may leave no probability: check them
        return None
    of_strength = _without_redundant_bound(bounds[0], first.family)
    of_stress = _without_redundant_bound(bounds[1], second.family)
    if of_strength is None or of_stress is None:
        return None
    pair = closed_form(
        pytensor_namespace(),
        system,
        first,
        second,
        (of_strength, of_stress),
        same_baseline=first.baseline is second.baseline,
    )
    if pair is None:
        return None
    holds, fails = (_with_checks(each, [strengths[0], stress]) for each in pair)
    return holds, fails


def _with_checks(result: Tensor, laws: Sequence[SymbolicLaw]) -> Tensor:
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


def _without_redundant_bound(bounds: Bounds, family: Family) -> Bounds | None:
    """Drop a lower bound at or below the support, where a closed form's gradient would be NaN.

    None means that the quadrature is needed: only some of an array of bounds are redundant, the
    start of the support is a parameter, or the support has an upper end.
    """
    if bounds.low is None:
        return bounds
    if family.threshold or np.isfinite(family.support_end):
        return None
    start = family.support_start(1.0)
    if np.ndim(bounds.low) == 0 and bounds.low <= start:
        return Bounds()
    return None if np.any(bounds.low <= start) else bounds


@dataclass(frozen=True, eq=False)
class _SystemFunction(ReliabilityFunction):
    """R from a value for each of its `tensors`."""

    system: System
    strengths: list[SymbolicLaw]
    stress: SymbolicLaw
    condition: Condition

    @cached_property
    def laws(self) -> list[SymbolicLaw]:
        return list(dict.fromkeys([*self.strengths, self.stress]))

    @cached_property
    def tensors(self) -> list[Tensor]:
        """Each once, so that a step for the gradient moves it wherever it stands."""
        return list({id(p.tensor): p.tensor for law in self.laws for p in law.parameters}.values())

    @cached_property
    def _places(self) -> dict[SymbolicLaw, list[int]]:
        """Of each law's parameters, among the `tensors`."""
        place = {id(tensor): index for index, tensor in enumerate(self.tensors)}
        return {law: [place[id(each.tensor)] for each in law.parameters] for law in self.laws}

    @cached_property
    def known_shape(self) -> tuple[int, ...]:
        try:
            return np.broadcast_shapes(self.condition.shape, *(x.known_shape for x in self.laws))
        except ValueError:
            raise InputError(
                "The known laws, bounds and loads do not broadcast together."
            ) from None

    def _by_law(self, values: Sequence[Array]) -> dict[SymbolicLaw, list[Array]]:
        return {law: [values[place] for place in own] for law, own in self._places.items()}

    def probabilities(self, values: Sequence[Array]) -> Probabilities:
        laws = {law: law.law_at(own) for law, own in self._by_law(values).items()}
        strengths = [laws[each] for each in self.strengths]
        integral = SystemIntegral.of(self.system, strengths, laws[self.stress], self.condition)
        return integral.probabilities()

    def sizes(self, values: Sequence[Array]) -> list[Array]:
        sizes = [np.array(np.inf)] * len(values)
        for law, own in self._by_law(values).items():
            for place, size in zip(self._places[law], law.sizes_at(own), strict=True):
                sizes[place] = np.minimum(sizes[place], size)
        return sizes
