"""SciPy's distributions, frozen or of the newer kind, as laws."""

import copy
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import integrate, stats

from bayes_ssr._util.arrays import NUMPY, Array, Tensor, invert_increasing
from bayes_ssr.data.coercion import as_numbers, reject
from bayes_ssr.errors import InputError
from bayes_ssr.families.catalog import FAMILIES
from bayes_ssr.families.scipy_adapter import FamilyGenerator
from bayes_ssr.probability.laws import FamilyLaw, Law, Pick, PointLaw, from_smaller_tail, picked

# SciPy's laws that are members of our families, whose formulas are quicker and hold further into
# the tails. Each maps (xp, scale, *shapes) to the family and its (u, b).
TWINS: dict[str, Callable[..., tuple[str, Tensor, Tensor]]] = {
    "expon": lambda xp, scale: ("exponential", -xp.log(scale), None),
    "weibull_min": lambda xp, scale, c: ("weibull", -c * xp.log(scale), c),
    "rayleigh": lambda xp, scale: ("rayleigh", -xp.log(2 * scale**2), None),
    "invweibull": lambda xp, scale, c: ("frechet", c * xp.log(scale), c),
    "gumbel_r": lambda xp, scale: ("gumbel", 0.0, scale),
    "gompertz": lambda xp, scale, c: ("gompertz", xp.log(c), 1 / scale),
    "lomax": lambda xp, scale, c: ("lomax", xp.log(c), scale),
    "pareto": lambda xp, scale, b: ("pareto", xp.log(b), scale),
    "gamma": lambda xp, scale, a: ("gamma", -xp.log(scale), a),
    "norm": lambda xp, scale: ("normal", 0.0, scale),
    "lognorm": lambda xp, scale, s: ("lognormal", xp.log(scale), s),
    "fisk": lambda xp, scale, c: ("loglogistic", xp.log(scale), c),
}
_NEWER_NAMES = {"sf": "ccdf", "logsf": "logccdf", "ppf": "icdf", "isf": "iccdf"}
_SMALL_TAIL = 1e-5
_LOG_TINY = -700.0


@dataclass(frozen=True, eq=False)
class NewerSource:
    """Gives one of SciPy's newer distribution objects the calling form of the older ones."""

    original: Any
    names: tuple[str, ...]

    def call(self, method: str, *arguments: Tensor) -> Any:
        law, count = self.original, len(arguments) - len(self.names)
        if self.names:  # SciPy has no public way to take part of an array of distributions
            law = copy.deepcopy(law)
            law._update_parameters(**dict(zip(self.names, arguments[count:], strict=True)))
        return getattr(law, _NEWER_NAMES.get(method, method))(*arguments[:count])


@dataclass(frozen=True, eq=False)
class ScipyLaw(Law):
    """Many of SciPy's tails are 1 minus the other one; those are redone from the density."""

    source: Any
    shapes: tuple[Tensor, ...]
    loc: Tensor = 0.0
    scale: Tensor = 1.0
    is_careful: bool = False

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        return *self.shapes, self.loc, self.scale

    def mapped(self, pick: Pick) -> "ScipyLaw":
        *shapes, loc, scale = (picked(pick, each) for each in self.parameters)
        return replace(self, shapes=tuple(shapes), loc=loc, scale=scale)

    def shifted(self, origin: Tensor) -> "ScipyLaw":
        return replace(self, loc=self.loc - origin)

    def careful(self) -> "ScipyLaw":
        return replace(self, is_careful=True)

    def _call(self, method: str, *arguments: Tensor) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # what comes back is checked here instead
            if isinstance(self.source, NewerSource):
                return self.source.call(method, *arguments)
            return getattr(self.source, method)(*arguments)

    @cached_property
    def _ends(self) -> tuple[Tensor, Tensor]:
        low, high = self._call("support", *self.shapes)
        return low, high

    def support(self) -> tuple[Tensor, Tensor]:
        return self.loc + self.scale * self._ends[0], self.loc + self.scale * self._ends[1]

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        standard = (x - self.loc) / self.scale
        tails = (self._log_tail(standard, self.shapes, upper) for upper in (False, True))
        return from_smaller_tail(*tails)

    def _log_tail(self, x: Array, shapes: tuple[Tensor, ...], upper: bool) -> Array:
        name = "sf" if upper else "cdf"
        tail = np.array(self._call(name, x, *shapes), dtype=float, ndmin=1)
        shape = np.broadcast_shapes(np.shape(x), *map(np.shape, shapes))
        # A small tail that is a whole multiple of 2^-53 came from a subtraction, or underflowed.
        doubtful = ~(tail > _SMALL_TAIL) & (self.is_careful | ~(np.modf(tail * 2.0**53)[0] > 0))
        log_tail = np.log(tail)
        if doubtful.any():
            x, *parts = (np.broadcast_to(each, tail.shape)[doubtful] for each in (x, *shapes))
            log_tail[doubtful] = self._integrated_tail(x, parts, upper, log_tail[doubtful])
        return np.asarray(log_tail.reshape(shape))

    def _integrated_tail(self, x: Array, shapes: list[Array], upper: bool, stated: Array) -> Array:
        low, high = self._call("support", *shapes)
        log_density = self._call("logpdf", x, *shapes)
        inside = (low < x) & (x < high) & np.isfinite(log_density)
        is_negligible = np.isneginf(log_density) | (log_density + np.log1p(abs(x)) < _LOG_TINY)
        result = np.where(np.isnan(stated) & is_negligible, -np.inf, stated)
        if not inside.any():
            return result
        room = np.abs((high if upper else low) - x)[inside]
        x, log_density, *shapes = (each[inside] for each in (x, log_density, *shapes))
        step = np.minimum(room, np.maximum(np.abs(x), 1.0)) * (1 if upper else -1)

        def relative_density(t: Array, x: Array, step: Array, top: Array, *parts: Array) -> Array:
            return np.asarray(np.exp(self._call("logpdf", x + step * t, *parts) - top))

        arguments = (x, step, log_density, *shapes)
        area = integrate.tanhsinh(relative_density, 0, room / np.abs(step), args=arguments)
        settled = area.error < 1e-10 * area.integral
        redone = log_density + np.log(area.integral * np.abs(step))
        result[inside] = np.where(settled, redone, result[inside])
        return result

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        log_p, log_q, *shapes = np.broadcast_arrays(log_p, log_q, *self.shapes)
        standard = np.empty(log_p.shape)
        for upper, log_tail in ((False, log_p), (True, log_q)):
            side = (log_q < log_p) == upper
            if side.any():
                parts = tuple(each[side] for each in shapes)
                standard[side] = self._tail_quantile(log_tail[side], parts, upper)
        return np.asarray(self.loc + self.scale * standard)

    def _tail_quantile(self, log_tail: Array, shapes: tuple[Array, ...], upper: bool) -> Array:
        try:
            point = np.array(self._call("isf" if upper else "ppf", np.exp(log_tail), *shapes))
        except (ValueError, OverflowError, RuntimeError):  # SciPy's own root search gave up
            point = np.full(log_tail.shape, np.nan)
        doubtful = np.isnan(point) | (log_tail < _LOG_TINY)
        if self.is_careful:
            doubtful |= ~(np.abs(self._log_tail(point, shapes, upper) - log_tail) < 1e-12)
        if doubtful.any():
            sign, parts = -1 if upper else 1, tuple(each[doubtful] for each in shapes)
            point[doubtful] = invert_increasing(
                lambda x: sign * np.nan_to_num(self._log_tail(x, parts, upper), nan=-np.inf),
                sign * log_tail[doubtful],
                *self._call("support", *parts),
            )
        return point


def is_distribution(candidate: object) -> bool:
    return (hasattr(candidate, "cdf") and hasattr(candidate, "support")) or _is_prior(candidate)


def _is_prior(candidate: object) -> bool:
    return type(candidate).__module__.partition(".")[0] in ("preliz", "pytensor")


def as_law(distribution: Any, what: str, *, number_allowed: bool = False) -> Law:
    """The law behind a user's distribution, checked."""
    if isinstance(distribution, Law):
        return distribution
    if isinstance(getattr(distribution, "dist", None), stats.rv_continuous):
        return _from_frozen(distribution, what)
    if isinstance(distribution, stats.rv_histogram):
        return ScipyLaw(distribution, ())
    if isinstance(distribution, stats.rv_continuous):
        raise InputError(f"{what} needs its parameters: write stats.{distribution.name}(...).")
    if hasattr(distribution, "iccdf") and not isinstance(distribution, type):
        return _from_newer(distribution, what)
    if _is_prior(distribution):
        raise InputError(
            f"{what} is a PreliZ or PyMC distribution, and those serve as priors. Write a known "
            "law as ssr.distribution('normal', mu=300, sigma=30), or take it from scipy.stats."
        )
    if hasattr(distribution, "pmf"):
        raise _discrete(what)
    if number_allowed and np.asarray(distribution).dtype.kind in "iuf":
        numbers = as_numbers(distribution, what)
        reject(~np.isfinite(numbers), numbers, what, "A fixed stress must be finite.")
        return PointLaw(numbers[()])
    raise InputError(
        f"{what} must be a continuous SciPy distribution with its parameters, such as "
        f"stats.weibull_min(3, scale=250), or ssr.distribution(...); got "
        f"{type(distribution).__name__}. To estimate R from data, use ssr.Study."
    )


def frozen_arguments(frozen: Any) -> dict[str, Tensor]:
    """A frozen distribution's shapes, then loc and scale, by name."""
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    stated = {
        "loc": 0.0,
        "scale": 1.0,
        **dict(zip(names, frozen.args, strict=False)),
        **frozen.kwds,
    }
    return {name: np.asarray(stated[name], dtype=float)[()] for name in names}


def standard_law(generator: Any, shapes: tuple[Tensor, ...], loc: Tensor, scale: Tensor) -> Law:
    """The law of one of SciPy's generators, through our own family where it has one."""
    if generator.name in TWINS and type(generator) is type(getattr(stats, generator.name)):
        family, u, b = TWINS[generator.name](NUMPY, scale, *shapes)
        return FamilyLaw(FAMILIES[family], u, b, loc)
    return ScipyLaw(generator, shapes, loc, scale)


def _from_frozen(frozen: Any, what: str) -> Law:
    arguments, generator = frozen_arguments(frozen), frozen.dist
    *shapes, loc, scale = arguments.values()
    with np.errstate(all="ignore"):
        if isinstance(generator, FamilyGenerator):
            return FamilyLaw(generator.family, *generator.member(tuple(shapes)))
        try:
            valid = np.isfinite(loc) & np.isfinite(scale) & (scale > 0)
            if generator.name in TWINS:
                for shape in shapes:
                    valid = valid & np.isfinite(shape) & (shape > 0)
            else:
                valid = valid & ~np.isnan(frozen.support()[0])
        except ValueError:
            raise InputError(f"The parameters of {what} do not broadcast together.") from None
    if not valid.all():
        listed = (
            f"{name}={np.extract(*np.broadcast_arrays(~valid, value))[0]:g}"
            for name, value in arguments.items()
        )
        raise InputError(f"{what} has invalid parameters: {generator.name}({', '.join(listed)}).")
    return standard_law(generator, tuple(shapes), loc, scale)


def _from_newer(law: Any, what: str) -> Law:
    if any(kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__):
        raise _discrete(what)
    if np.isnan(law.support()[0]).any():
        raise InputError(f"{what} has invalid parameters: {law}.")
    if isinstance(law, stats.Normal):
        return standard_law(stats.norm, (), np.asarray(law.mu)[()], np.asarray(law.sigma)[()])
    parameters = law._original_parameters if np.ndim(law.support()[0]) else {}
    values = tuple(np.asarray(value, dtype=float) for value in parameters.values())
    return ScipyLaw(NewerSource(law, tuple(parameters)), values)


def _discrete(what: str) -> InputError:
    return InputError(f"{what} is a discrete distribution. Strength and stress must be continuous.")
