"""The R node for PyMC models. Importing this module loads PyMC."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.graph import Apply, Op, ancestors
from pytensor.link.numba.dispatch.basic import generate_fallback_impl, numba_funcify
from pytensor.tensor.random.type import RandomType
from scipy import stats

from bayes_ssr._util.arrays import Array, Tensor, pytensor_namespace
from bayes_ssr.errors import AccuracyWarning, InputError, warn
from bayes_ssr.families.member import Member
from bayes_ssr.families.scipy_adapter import ModelVariable
from bayes_ssr.probability.closed_forms import closed_form
from bayes_ssr.probability.given import Condition, Given, resolve
from bayes_ssr.probability.integral import SMALLEST, SystemIntegral
from bayes_ssr.probability.known import each_component
from bayes_ssr.probability.laws import FamilyLaw, Law, PointLaw
from bayes_ssr.probability.loads import checked_loads
from bayes_ssr.probability.scipy_laws import EQUIVALENT_MEMBERS, Distribution, as_law, standard_law
from bayes_ssr.systems.system import System, as_system

type ModelLaw = Distribution | ModelVariable | Member

# From the parameters of PyMC's random variable to SciPy's (name, shapes, loc, scale).
_AS_SCIPY: dict[str, Callable[..., tuple[str, tuple[Tensor, ...], Tensor, Tensor]]] = {
    "beta": lambda a, b: ("beta", (a, b), 0.0, 1.0),
    "cauchy": lambda loc, scale: ("cauchy", (), loc, scale),
    "exponential": lambda scale: ("expon", (), 0.0, scale),
    "gamma": lambda shape, scale: ("gamma", (shape,), 0.0, scale),
    "gumbel": lambda loc, scale: ("gumbel_r", (), loc, scale),
    "halfcauchy": lambda scale: ("halfcauchy", (), 0.0, scale),
    "halfnormal": lambda loc, scale: ("halfnorm", (), loc, scale),
    "invgamma": lambda shape, scale: ("invgamma", (shape,), 0.0, scale),
    "laplace": lambda loc, scale: ("laplace", (), loc, scale),
    "logistic": lambda loc, scale: ("logistic", (), loc, scale),
    "lognormal": lambda mu, sigma: ("lognorm", (sigma,), 0.0, pt.exp(mu)),
    "moyal": lambda loc, scale: ("moyal", (), loc, scale),
    "normal": lambda mu, sigma: ("norm", (), mu, sigma),
    "pareto": lambda shape, minimum: ("pareto", (shape,), 0.0, minimum),
    "skewnormal": lambda mu, sigma, alpha: ("skewnorm", (alpha,), mu, sigma),
    "t": lambda nu, mu, sigma: ("t", (nu,), mu, sigma),
    "triangular": lambda low, c, high: ("triang", ((c - low) / (high - low),), low, high - low),
    "truncated_normal": lambda mu, sigma, low, high: (
        "truncnorm", ((low - mu) / sigma, (high - mu) / sigma), mu, sigma,
    ),
    "uniform": lambda low, high: ("uniform", (), low, high - low),
    "wald": lambda mu, lam, shift: ("invgauss", (mu / lam,), shift, lam),
    "weibull": lambda shape, scale: ("weibull_min", (shape,), 0.0, scale),
}  # fmt: skip
_LARGEST_CLOSED_FORM = 16  # components; a longer closed form takes too long to compile
_WARN_ABOVE = 1e-6


@dataclass(frozen=True, eq=False)
class _SymbolicLaw:
    """A law whose parameters are tensors of the model. `make` takes their values.

    `member` is set if it belongs to one of our families, and `ndim` if it is a known array.
    """

    tensors: tuple[Tensor, ...]
    make: Callable[..., Law]
    member: Member | None = None
    ndim: int = 0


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

    They are computed once a draw by the code behind `reliability`, and in general have no
    gradient: use them as outputs, not inside a likelihood.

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
    strengths = each_component(strength, system, _symbolic_law)
    load = _symbolic_law(stress, "stress", number_allowed=True)
    condition = resolve(given, system, checked_loads(loads))
    pair = _closed_form_graph(system, strengths, load, condition)
    if pair is None:
        op = _QuadratureOp(system, strengths, load, condition)
        pair = op(*(tensor for each in op.symbolic_laws for tensor in each.tensors))
    holds = pm.Deterministic(name, pair[0], dims=dims)
    pm.Deterministic(failure_name or f"{name}_failure", pair[1], dims=dims)
    return holds


def _symbolic_law(law: Any, what: str, *, number_allowed: bool = False) -> _SymbolicLaw:
    if isinstance(law, Member):
        return _SymbolicLaw(law.values, lambda *values: FamilyLaw(law.with_values(values)), law)
    if not isinstance(law, pt.TensorVariable):
        known = as_law(law, what, number_allowed=number_allowed)
        return _SymbolicLaw((), lambda: known, ndim=len(known.shape))
    op = law.owner.op if law.owner else None
    parameters = pm.modelcontext(None).free_RVs
    if number_allowed and law in parameters:
        raise InputError(
            f"{what} is the model's variable {law.name!r}, which could mean two things. For a "
            "random stress, pass a .dist(...). For one fixed load that is unknown, pass "
            f"pm.Deterministic('load', {law.name})."
        )
    is_random = op is not None and hasattr(op, "dist_params")
    if op is not None and is_random and op.name not in _AS_SCIPY:
        raise InputError(
            f"{what} is a {op.name or type(op).__name__} distribution. The R node takes: "
            f"{', '.join(_AS_SCIPY)}, and any family through ssr.distribution(...). State "
            "truncation with given=."
        )
    inputs = op.dist_params(law.owner) if op is not None and is_random else [law]
    if any(isinstance(each.type, RandomType) for each in ancestors(inputs, blockers=parameters)):
        raise InputError(
            f"{what} is worked out from a distribution, and would be one random number in each "
            "draw. Pass a .dist(...) itself, with any scale or shift in its parameters."
        )
    if op is None or not is_random:
        if not number_allowed:
            raise InputError(f"{what} must be a distribution, such as pm.Weibull.dist(...).")
        return _SymbolicLaw((law,), PointLaw)
    doubles = [pt.cast(each, "float64") for each in inputs]
    scipy_name, shapes, loc, scale = _AS_SCIPY[op.name](*doubles)
    member = None
    if scipy_name in EQUIVALENT_MEMBERS and isinstance(loc, float):
        member = EQUIVALENT_MEMBERS[scipy_name](pytensor_namespace(), scale, *shapes)

    def make(loc: Array, scale: Array, *shapes: Array) -> Law:
        if not np.all(scale > 0):
            raise InputError(f"{what} has a scale of {np.min(scale):g}, which must be above zero.")
        return standard_law(getattr(stats, scipy_name), shapes, loc, scale)

    return _SymbolicLaw((loc, scale, *shapes), make, member)


def _closed_form_graph(
    system: System, strengths: list[_SymbolicLaw], stress: _SymbolicLaw, condition: Condition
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
    return closed_form(
        pytensor_namespace(),
        system,
        first,
        second,
        bounds,
        same_baseline=first.baseline is second.baseline,
    )


class _QuadratureOp(Op):  # type: ignore[misc]
    """(R, failure) by the adaptive quadrature, whose work depends on the values it is given."""

    def __init__(
        self,
        system: System,
        strengths: list[_SymbolicLaw],
        stress: _SymbolicLaw,
        condition: Condition,
    ) -> None:
        self.system, self.strengths, self.stress = system, strengths, stress
        self.condition = condition
        self.symbolic_laws = list(dict.fromkeys([*strengths, stress]))

    def make_node(self, *tensors: Tensor) -> Apply:
        inputs = [pt.cast(pt.as_tensor(tensor), "float64") for tensor in tensors]
        ndim = max(
            len(self.condition.shape), *(each.ndim for each in (*inputs, *self.symbolic_laws))
        )
        holds, fails = (pt.tensor(dtype="float64", shape=(None,) * ndim) for _ in range(2))
        return Apply(self, inputs, [holds, fails])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        values = (np.asarray(value)[()] for value in inputs)
        with np.errstate(all="ignore"):
            laws = {
                each: each.make(*(next(values) for _ in each.tensors))
                for each in self.symbolic_laws
            }
        strengths = [laws[each] for each in self.strengths]
        found = SystemIntegral.of(
            self.system, strengths, laws[self.stress], self.condition
        ).probabilities()
        smaller = np.minimum(found.reliability, found.failure)
        if np.any(found.error > np.maximum(_WARN_ABOVE * smaller, math.sqrt(SMALLEST))):
            warn("In some draws R could not be computed to six digits.", AccuracyWarning)
        outputs[0][0], outputs[1][0] = np.array(found.reliability), np.array(found.failure)


def call_python_from_numba(op: Op, node: Apply, **options: Any) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Numba will use object mode")  # that is the design
        return generate_fallback_impl(op, node, **options)


numba_funcify.register(_QuadratureOp)(call_python_from_numba)
