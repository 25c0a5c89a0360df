"""A member of a family as a frozen SciPy distribution."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, stats

from bayes_ssr._util.plain_values import library_of, plain_values
from bayes_ssr.errors import AccuracyWarning, InputError, warn
from bayes_ssr.families.base import Family
from bayes_ssr.families.catalog import FamilyLike, as_family
from bayes_ssr.families.member import Member
from bayes_ssr.families.moments import parameters_from_moments
from bayes_ssr.numerics.arrays import (
    NUMPY,
    Array,
    Namespace,
    Tensor,
    log_mass,
    logit_tails,
    pytensor_namespace,
)

_FURTHEST_Z = 200.0
_EXPECTATION_EDGES = (-32.0, -4.0, 0.0, 4.0, 32.0)


class ModelVariable(Protocol):
    """A variable of a PyMC model, or a ``.dist()``. A protocol, so that PyMC need not load."""

    @property
    def owner(self) -> object: ...

    def eval(self) -> object: ...


@dataclass(frozen=True, eq=False)
class ModelDistribution:
    """What `distribution` gives for the R node: a family with a model's variables as parameters."""

    family: Family
    parameters: Mapping[str, Tensor]


def _is_tensor(value: object) -> bool:
    return "pytensor" in library_of(value)


def distribution(family: FamilyLike, **parameters: ArrayLike | ModelVariable) -> Any:
    """A member of a family, usable wherever a frozen SciPy distribution is.

    Parameters
    ----------
    family : str
        A family's name, or the result of `hazard_family`.
    **parameters : float or array_like
        The family's parameters, which broadcast. With PyMC variables among them, the result is
        for `deterministic` only. Or a datasheet's ``mean`` and ``sd``, for the normal, lognormal,
        Weibull, Gamma, Fréchet, log-logistic and both Gumbel families.

    Examples
    --------
    >>> law = distribution("generalized_exponential", shape=2, rate=0.5)
    >>> round(float(law.cdf(2.0)), 4)
    0.3996
    >>> round(float(distribution("weibull", mean=620, sd=30).std()), 6)
    30.0
    """
    family = as_family(family)
    parameters = {name: plain_values(value, name) for name, value in parameters.items()}
    if any(map(_is_tensor, parameters.values())):
        numbers = {name: value for name, value in parameters.items() if not _is_tensor(value)}
        _checked(family, numbers, family.is_positive)
        Member.from_named(pytensor_namespace(), family, parameters)  # checks the names
        return ModelDistribution(family, parameters)
    if parameters.keys() == {"mean", "sd"}:
        moments = _checked(family, parameters, lambda name: False)
        arrays = _checked(family, parameters_from_moments(family, **moments), family.is_positive)
    else:
        arrays = _checked(family, parameters, family.is_positive)
    member = Member.from_named(NUMPY, family, arrays)  # checks the names
    with np.errstate(all="ignore"):
        if np.isnan(member.support()[0]).any():
            raise InputError(f"These parameters give no {family.name} law: {parameters}.")
    return FamilyGenerator(family, name=family.name, shapes=", ".join(arrays))(
        *arrays.values()  # by position: SciPy keeps `loc` and `scale` for itself
    )


def _checked(
    family: Family, parameters: Mapping[str, Any], is_positive: Callable[[str], bool]
) -> dict[str, Array]:
    arrays = {}
    for name, value in parameters.items():
        try:
            arrays[name] = np.asarray(value, dtype=float)[()]
        except (TypeError, ValueError):
            raise InputError(f"{name} must be a number, not {value!r}.") from None
        valid = np.isfinite(arrays[name]) & ((arrays[name] > 0) | (not is_positive(name)))
        if not valid.all():
            needed = "finite and above zero" if is_positive(name) else "finite"
            wrong = np.extract(~valid, arrays[name])[0]
            raise InputError(f"The {name} of a {family.name} law must be {needed}, not {wrong}.")
    return arrays


class FamilyGenerator(stats.rv_continuous):  # type: ignore[misc]
    """SciPy's generic machinery on a family's own formulas."""

    def __init__(self, family: Family, *, shapes: str, **options: Any) -> None:
        self.family = family
        self.parameter_names = [name.strip("_ ") for name in shapes.split(",")]
        super().__init__(shapes=", ".join(f"{name}_" for name in self.parameter_names), **options)

    def _updated_ctor_param(self) -> dict[str, Any]:
        return {**super()._updated_ctor_param(), "family": self.family}

    def member(self, values: tuple[Tensor, ...]) -> Member:
        named = dict(zip(self.parameter_names, values, strict=True))
        return Member.from_named(NUMPY, self.family, named)

    def _apply(
        self,
        formula: Callable[[Member, Namespace, Array], Tensor],
        x: Array,
        values: tuple[Tensor, ...],
    ) -> Tensor:
        with np.errstate(all="ignore"):
            return formula(self.member(values), NUMPY, x)

    def _argcheck(self, *values: Tensor) -> Tensor:
        with np.errstate(all="ignore"):
            # SciPy takes the shape of some results from this one.
            return np.isfinite(self.member(np.broadcast_arrays(*values)).unbounded_theta)

    def _get_support(self, *values: Tensor) -> tuple[Tensor, Tensor]:
        with np.errstate(all="ignore"):
            return self.member(values).support()

    def _logpdf(self, x: Array, *values: Tensor) -> Tensor:
        # At an end of the support the formulas meet 0 × ∞; the limit is taken from just inside.
        lowest, highest = self._get_support(*values)
        inside = np.clip(
            x,
            np.maximum(lowest + 1e-300, -1e300),
            np.nextafter(np.minimum(highest, 1e300), -np.inf),
        )
        density = self._apply(Member.logpdf, inside, values)
        return np.where(np.isnan(density), -np.inf, density)

    def _pdf(self, x: Array, *values: Tensor) -> Tensor:
        return np.exp(self._logpdf(x, *values))

    def _logcdf(self, x: Array, *values: Tensor) -> Tensor:
        return self._apply(Member.logcdf, x, values)

    def _cdf(self, x: Array, *values: Tensor) -> Tensor:
        return np.exp(self._logcdf(x, *values))

    def _logsf(self, x: Array, *values: Tensor) -> Tensor:
        return self._apply(Member.logsf, x, values)

    def _sf(self, x: Array, *values: Tensor) -> Tensor:
        return np.exp(self._logsf(x, *values))

    def _quantile(self, log_p: Array, log_q: Array, values: tuple[Tensor, ...]) -> Array:
        with np.errstate(all="ignore"):
            return self.member(values).quantile(log_p, log_q)

    def _ppf(self, p: Array, *values: Tensor) -> Array:
        return self._quantile(np.log(p), np.log1p(-p), values)

    def _isf(self, q: Array, *values: Tensor) -> Array:
        return self._quantile(np.log1p(-q), np.log(q), values)

    # SciPy's own integrals run over x, and miss a law that is narrow or far from 1. These run over
    # z = logit of the cdf, where every law has the same shape.

    def _mean_of(self, function: Callable[..., Array], *arguments: Array, what: str) -> Array:
        """E[function(X, *extra)], where `arguments` are the parameters and then those extra."""
        count = len(self.parameter_names)

        def integrand(z: Array, *each: Array) -> Array:
            log_p, log_q = logit_tails(z)
            x = self._quantile(log_p, log_q, each[:count])
            return np.asarray(function(x, *each[count:]) * np.exp(log_p + log_q))

        with np.errstate(all="ignore"):
            below, above = (
                integrate.tanhsinh(integrand, 0, end, args=arguments).integral
                for end in (-_FURTHEST_Z, _FURTHEST_Z)
            )
            last = np.abs(integrand(np.array(_FURTHEST_Z), *arguments))
            is_settled = last <= 1e-12 * (np.abs(below) + np.abs(above))
        if not np.all(is_settled):
            warn(f"{what} is infinite, or its tail too heavy to sum.", AccuracyWarning)
        return np.where(is_settled, above - below, np.inf)

    def _munp(self, order: int, *values: Tensor) -> Array:
        return self._mean_of(lambda x: x**order, *values, what=f"Moment {order}")

    def _stats(self, *values: Tensor, moments: str) -> tuple[Array | None, ...]:
        """From central moments, since raw ones cancel where the mean is far above the sd."""
        mean = self._munp(1, *values)

        def central(order: int) -> Array:
            return self._mean_of(
                lambda x, centre: (x - centre) ** order, *values, mean, what=f"Moment {order}"
            )

        if moments == "m":
            return mean, None, None, None
        variance = central(2)
        with np.errstate(invalid="ignore"):
            skewness = central(3) / variance**1.5 if "s" in moments else None
            kurtosis = central(4) / variance**2 - 3 if "k" in moments else None
        return mean, variance, skewness, kurtosis

    def _entropy(self, *values: Tensor) -> Array:
        def minus_log_density(x: Array, *each: Array) -> Array:
            return np.asarray(-self._logpdf(x, *each))

        return self._mean_of(minus_log_density, *values, *values, what="The entropy")

    def expect(
        self,
        func: Callable[[float], float] | None = None,
        args: tuple[float, ...] = (),
        loc: float = 0,
        scale: float = 1,
        lb: float | None = None,
        ub: float | None = None,
        conditional: bool = False,
        **options: Any,
    ) -> float:
        """As SciPy's `expect`."""

        def integrand(z: float) -> float:
            log_p, log_q = logit_tails(np.array(z))
            x = loc + scale * float(self._quantile(log_p, log_q, args))
            return (x if func is None else func(x)) * float(np.exp(log_p + log_q))

        def z_at(x: float) -> float:
            z = self.logcdf(x, *args, loc, scale) - self.logsf(x, *args, loc, scale)
            return float(np.clip(z, -_FURTHEST_Z, _FURTHEST_Z))

        start, end = z_at(-np.inf if lb is None else lb), z_at(np.inf if ub is None else ub)
        edges = [start, *(each for each in _EXPECTATION_EDGES if start < each < end), end]
        options = {"epsabs": 0.0, **options}
        total = sum(integrate.quad(integrand, *ends, **options)[0] for ends in pairwise(edges))
        if end == _FURTHEST_Z and abs(integrand(end)) > 1e-12 * abs(total) > 0:
            warn("The expectation is infinite, or its tail too heavy to sum.", AccuracyWarning)
        if conditional:
            total /= np.exp(log_mass(NUMPY, *(logit_tails(np.array(z)) for z in (start, end))))
        return float(total)
