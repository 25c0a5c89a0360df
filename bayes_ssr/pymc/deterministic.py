"""`deterministic`: R in a user's own PyMC model. Importing this module loads PyMC."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike

from bayes_ssr.errors import InputError
from bayes_ssr.failure.bundle.failure import failure_of_system
from bayes_ssr.failure.common_stress.failure import with_laws
from bayes_ssr.failure.common_stress.given import Given
from bayes_ssr.failure.common_stress.known import each_component
from bayes_ssr.failure.common_stress.loads import ONE_LOAD, checked_loads
from bayes_ssr.failure.limit_state.failure import LimitStateFailure
from bayes_ssr.failure.limit_state.statement import LimitState, require_alone
from bayes_ssr.failure.protocol import NO_STRESS
from bayes_ssr.families.scipy_adapter import ModelDistribution, ModelVariable
from bayes_ssr.families.scipy_laws import Distribution
from bayes_ssr.numerics.quadrature import TOLERANCE
from bayes_ssr.pymc.model_laws import symbolic_law
from bayes_ssr.pymc.node import SymbolicReliability, add_node
from bayes_ssr.systems.system import System, as_system

type ModelLaw = Distribution | ModelVariable | ModelDistribution


def deterministic(
    name: str,
    strength: ModelLaw | float | Sequence[ModelLaw] | Mapping[Any, ModelLaw | float] | LimitState,
    *,
    stress: ModelLaw | ArrayLike | None = None,
    system: System | str | None = None,
    given: Given | None = None,
    loads: ArrayLike = ONE_LOAD,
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
    strength : distribution, or list or mapping of them, or LimitState
        ``pm.Weibull.dist(...)`` and the like, `distribution` with model variables as its
        parameters, or a known SciPy distribution. Vector parameters give a vector of R.
        A float or a tensor is a fixed strength. A `LimitState` takes any of these for each of its
        variables, and stands for the stress too.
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

    Warns
    -----
    FitWarning
        If the stress or a strength is worked out from a variable that no data inform.
    """
    if pm.Model.get_context(error_if_none=False) is None:
        raise InputError("Call ssr.deterministic inside a `with pm.Model():` block.")
    failure_name = failure_name or f"{name}_failure"
    if isinstance(strength, LimitState):
        require_alone(stress=stress is not None, system=system is not None, given=given is not None)
        return _of_limit_state(name, failure_name, strength, loads, dims)
    if stress is None:
        raise InputError(NO_STRESS)
    system = as_system(system)
    strengths = each_component(strength, system, symbolic_law)
    load = symbolic_law(stress, "stress", is_stress=True)
    stated = failure_of_system(
        system, given=Given() if given is None else given, loads=checked_loads(loads)
    )
    failure, laws = with_laws(stated, strengths, load)
    shapes = [failure.condition.shape, *(each.known_shape for each in laws.values())]
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        raise InputError("The known laws, bounds and loads do not broadcast together.") from None
    function = SymbolicReliability(laws, failure.probabilities, TOLERANCE, shape)
    return add_node(name, failure_name, failure, function, dims)


def _of_limit_state(
    name: str,
    failure_name: str,
    limit_state: LimitState,
    loads: ArrayLike,
    dims: str | Sequence[str] | None,
) -> pt.TensorVariable:
    failure = LimitStateFailure.of(limit_state, loads).for_a_sampler()
    laws = {
        variable: symbolic_law(each, f"The variable {variable!r}", refuses_free_variable=True)
        for variable, each in limit_state.variables.items()
    }
    try:
        shape = np.broadcast_shapes(*(each.known_shape for each in laws.values()))
    except ValueError:
        raise InputError("The variables' known laws do not broadcast together.") from None
    known = {variable: each.make() for variable, each in laws.items() if not each.parameters}
    function = SymbolicReliability(laws, failure.probabilities, TOLERANCE, shape)
    is_sampled = failure.is_sampled(known)
    return add_node(name, failure_name, failure, function, dims, is_sampled=is_sampled)
