"""The laws that the R node takes, read from a PyMC model. Importing this module loads PyMC."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.pytensorf import constant_fold
from pytensor.graph import ancestors
from pytensor.tensor.random.type import RandomType
from scipy import stats

from bayes_ssr._util.validation import is_number
from bayes_ssr.errors import FitWarning, InputError, warn
from bayes_ssr.families.laws import FamilyLaw, Law, PointLaw
from bayes_ssr.families.member import Member
from bayes_ssr.families.scipy_adapter import ModelDistribution
from bayes_ssr.families.scipy_laws import EQUIVALENT_MEMBERS, as_law, standard_law
from bayes_ssr.numerics.arrays import NUMPY, Array, Tensor, pytensor_namespace
from bayes_ssr.pymc.derivatives import parameter_sizes

# From the parameters of PyMC's random variable to SciPy's (name, shapes, loc, scale).
_AS_SCIPY: dict[str, Callable[..., tuple[str, tuple[Tensor, ...], Tensor, Tensor]]] = {
    "beta": lambda shape_a, shape_b: ("beta", (shape_a, shape_b), 0.0, 1.0),
    "cauchy": lambda loc, scale: ("cauchy", (), loc, scale),
    "exponential": lambda scale: ("expon", (), 0.0, scale),
    "gamma": lambda shape, scale: ("gamma", (shape,), 0.0, scale),
    "gumbel": lambda loc, scale: ("gumbel_r", (), loc, scale),
    "halfcauchy": lambda scale: ("halfcauchy", (), 0.0, scale),
    "halfnormal": lambda loc, scale: ("halfnorm", (), loc, scale),
    "invgamma": lambda shape, scale: ("invgamma", (shape,), 0.0, scale),
    "laplace": lambda loc, scale: ("laplace", (), loc, scale),
    "logistic": lambda loc, scale: ("logistic", (), loc, scale),
    "lognormal": lambda mu, sigma: ("lognorm", (sigma,), 0.0, np.exp(mu)),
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
    "wald": lambda mean, lam, shift: ("invgauss", (mean / lam,), shift, lam),
    "weibull": lambda shape, scale: ("weibull_min", (shape,), 0.0, scale),
}  # fmt: skip
# Names in the table above.
_POSITIVE = {"shape", "shape_a", "shape_b", "scale", "sigma", "nu", "mean", "lam", "minimum"}
_MAY_BE_INFINITE = {"low", "high"}


class LawParameter(NamedTuple):
    """One parameter of a law in the model. Errors call it `name`."""

    name: str
    tensor: Tensor
    is_positive: bool = False


@dataclass(frozen=True, eq=False)
class SymbolicLaw[T]:
    """A law whose parameters are tensors of the model.

    Attributes
    ----------
    what : str
        What errors call it.
    parameters : tuple of LawParameter
    make : callable
        From a value for each parameter to the `Law`; in a study's model, to the `Member`.
    member : Member or None
        The same law, if it belongs to one of our families.
    known_shape : tuple
        Its shape, if it is a known array of laws.
    """

    what: str
    parameters: tuple[LawParameter, ...]
    make: Callable[..., T]
    member: Member | None = None
    known_shape: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        """Constants are checked at once, and variables whenever they have values."""
        tensors = [pt.as_tensor(each.tensor) for each in self.parameters]
        folded = constant_fold(tensors, raise_not_constant=False) if tensors else ()
        for parameter, value in zip(self.parameters, folded, strict=True):
            if not isinstance(value, pt.TensorVariable):
                self._check(parameter, value)

    def _check(self, parameter: LawParameter, value: Array) -> None:
        is_valid = ~np.isnan(value) if parameter.name in _MAY_BE_INFINITE else np.isfinite(value)
        if parameter.is_positive:
            is_valid = is_valid & (value > 0)
        if not np.all(is_valid):
            needed = "finite and above zero" if parameter.is_positive else "finite"
            wrong = np.extract(~is_valid, value)[0]
            raise InputError(
                f"{self.what} has a {parameter.name} of {wrong:g}, which must be {needed}."
            )

    def law_at(self, values: Sequence[Array]) -> T:
        for parameter, value in zip(self.parameters, values, strict=True):
            self._check(parameter, value)
        return self.make(*values)

    def sizes_at(self, values: Sequence[Array]) -> list[Array]:
        return parameter_sizes(values, [each.is_positive for each in self.parameters])


def symbolic_law(
    law: Any, what: str, *, is_stress: bool = False, refuses_free_variable: bool = False
) -> SymbolicLaw[Law]:
    if isinstance(law, ModelDistribution):
        return _from_family(law, what)
    if not isinstance(law, pt.TensorVariable):
        known = as_law(law, what, number_allowed=is_stress or is_number(law))
        return SymbolicLaw(what, (), lambda: known, known_shape=known.shape)
    op = law.owner.op if law.owner else None
    model = pm.modelcontext(None).root  # a nested model may use any of its variables
    if (is_stress or refuses_free_variable) and law in model.free_RVs:
        random, fixed = ("stress", "load") if is_stress else ("quantity", "value")
        raise InputError(
            f"{what} is the model's variable {law.name!r}, which could mean two things. For a "
            f"random {random}, pass a .dist(...). For one fixed {fixed} that is unknown, pass "
            f"pm.Deterministic('{fixed}', {law.name})."
        )
    is_value = op is None or not hasattr(op, "dist_params")
    if is_value or law in model.basic_RVs:
        _check_variables_in(law, what, is_value=is_value)
    if is_value:
        _require_only_model_variables([law], what)
        return SymbolicLaw(what, (LawParameter("value", law),), PointLaw)
    assert op is not None
    if not has_scipy_form(op):
        raise InputError(
            f"{what} is a {op.name or type(op).__name__} distribution. The R node takes: "
            f"{', '.join(_AS_SCIPY)}, and any family through ssr.distribution(...). State "
            "truncation with given=."
        )
    return _from_pymc(op.name, op.dist_params(law.owner), what)


def has_scipy_form(op: Any) -> bool:
    """For the operation of one of PyMC's distributions."""
    return op.name in _AS_SCIPY


def _check_variables_in(law: Tensor, what: str, *, is_value: bool) -> None:
    """A model's variable has one value in each draw, so it cannot stand for scatter in service."""
    model = pm.modelcontext(None).root
    sources = set(ancestors([law], blockers=model.basic_RVs))
    if observed := [each.name for each in model.observed_RVs if each in sources]:
        raise InputError(
            f"{what} uses the observed variable {observed[0]!r}, which stands for the data and not "
            "for what happens in service. Pass a .dist(...) with the same parameters."
        )
    informed = set(ancestors([*model.observed_RVs, *model.potentials]))
    if not (free := [x.name for x in model.free_RVs if x in sources and x not in informed]):
        return
    taken = (
        "Its spread is taken as doubt about one fixed value, and not as scatter in service, so the "
        "bound on R may be far too bold."
        if is_value
        else "Only its distribution is used, and not its draws."
    )
    warn(
        f"{what} uses the variable {free[0]!r}, which no data inform. {taken} For scatter, pass a "
        ".dist(...) or a SciPy distribution of the quantity itself. If data do inform it, add "
        "them to the model before this node.",
        FitWarning,
    )


def _require_only_model_variables(tensors: Sequence[Tensor], what: str) -> None:
    sources = ancestors(map(pt.as_tensor, tensors), blockers=pm.modelcontext(None).root.free_RVs)
    if any(isinstance(each.type, RandomType) for each in sources):
        raise InputError(
            f"{what} is worked out from a distribution, and would be one random number in each "
            "draw. Pass a .dist(...) itself, with any scale or shift in its parameters."
        )


def _from_family(law: ModelDistribution, what: str) -> SymbolicLaw[Law]:
    family, named = law.family, law.parameters
    _require_only_model_variables(list(named.values()), what)

    def make(*values: Array) -> Law:
        return FamilyLaw(Member.from_named(NUMPY, family, dict(zip(named, values, strict=True))))

    parameters = (LawParameter(name, x, family.is_positive(name)) for name, x in named.items())
    member = Member.from_named(pytensor_namespace(), family, named)
    return SymbolicLaw(what, tuple(parameters), make, member)


def _from_pymc(name: str, tensors: Sequence[Tensor], what: str) -> SymbolicLaw[Law]:
    _require_only_model_variables(tensors, what)
    as_scipy, doubles = _AS_SCIPY[name], [pt.cast(each, "float64") for each in tensors]
    names = list(inspect.signature(as_scipy).parameters)
    scipy_name, shapes, loc, scale = as_scipy(*doubles)
    member = None
    if scipy_name in EQUIVALENT_MEMBERS and isinstance(loc, float):
        member = EQUIVALENT_MEMBERS[scipy_name](pytensor_namespace(), scale, *shapes)

    def make(*values: Array) -> Law:
        _, shapes, loc, scale = as_scipy(*values)
        law = standard_law(getattr(stats, scipy_name), shapes, loc, scale)
        if not np.all((scale > 0) & np.isfinite(scale) & ~np.isnan(law.support()[0])):
            raise InputError(
                f"{what} is no {name} distribution at these values of {', '.join(names)}."
            )
        return law

    parameters = map(LawParameter, names, doubles, (each in _POSITIVE for each in names))
    return SymbolicLaw(what, tuple(parameters), make, member)
