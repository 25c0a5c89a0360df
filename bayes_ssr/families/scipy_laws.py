"""SciPy's distributions, frozen or of the newer kind, as laws."""

import contextlib
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import integrate, stats

from bayes_ssr._util.coercion import as_numbers, reject
from bayes_ssr._util.plain_values import plain_values
from bayes_ssr._util.validation import is_number
from bayes_ssr.errors import InputError, warn
from bayes_ssr.families.catalog import FAMILIES
from bayes_ssr.families.from_scipy import ScipyFamily
from bayes_ssr.families.laws import FamilyLaw, Law, PointLaw, from_smaller_tail
from bayes_ssr.families.member import Member
from bayes_ssr.families.scipy_adapter import FamilyGenerator
from bayes_ssr.families.scipy_newer import INTEGRATED_CDFS, NewerGenerator
from bayes_ssr.numerics.arrays import NUMPY, Array, ArrayMap, Tensor, map_if_array
from bayes_ssr.numerics.density_table import DensityTable, tabulate
from bayes_ssr.numerics.roots import invert_increasing


class Distribution(Protocol):
    """A continuous SciPy distribution with its parameters, of the frozen or the newer kind."""

    def cdf(self, x: Any, /) -> Any: ...

    def support(self) -> Any: ...


class NamedDistribution(NamedTuple):
    """A distribution as the call that makes it: `distribution` if `is_family`, or else SciPy's."""

    is_family: bool
    name: str
    arguments: dict[str, float]


def _member(family: str, u: Tensor, b: Tensor = None) -> Member:
    return Member(FAMILIES[family], u, b)


# SciPy's distributions that are members of our families, whose formulas are quicker and hold
# further into the tails. Each takes (xp, scale, *shapes).
EQUIVALENT_MEMBERS: dict[str, Callable[..., Member]] = {
    "expon": lambda xp, scale: _member("exponential", -xp.log(scale)),
    "weibull_min": lambda xp, scale, c: _member("weibull", -c * xp.log(scale), c),
    "rayleigh": lambda xp, scale: _member("rayleigh", -xp.log(2 * scale**2)),
    "invweibull": lambda xp, scale, c: _member("frechet", c * xp.log(scale), c),
    "gumbel_r": lambda xp, scale: _member("gumbel", 0.0, scale),
    "gompertz": lambda xp, scale, c: _member("gompertz", xp.log(c), 1 / scale),
    "lomax": lambda xp, scale, c: _member("lomax", xp.log(c), scale),
    "pareto": lambda xp, scale, b: _member("pareto", xp.log(b), scale),
    "gamma": lambda xp, scale, a: _member("gamma", -xp.log(scale), a),
    "norm": lambda xp, scale: _member("normal", 0.0, scale),
    "lognorm": lambda xp, scale, s: _member("lognormal", xp.log(scale), s),
    "fisk": lambda xp, scale, c: _member("loglogistic", xp.log(scale), c),
}
_SMALL_TAIL = 1e-5
_LOG_TINY = -700.0
_MOST_SEARCHES = 500  # for more quantiles than this, one bisection for all is quicker
# For these the density is an integral too, so a table of it would save nothing.
_INTEGRATED_DENSITIES = ("levy_stable", "studentized_range")


@dataclass(frozen=True, eq=False)
class ScipyLaw(Law):
    """One of SciPy's distributions.

    SciPy gets many a tail as 1 minus the other, so those are integrated from the density instead.
    With `checks_tails`, every small tail is, and every quantile is checked against its tail.
    """

    generator: Any
    shapes: tuple[Tensor, ...]
    loc: Tensor = 0.0
    scale: Tensor = 1.0
    checks_tails: bool = False

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        return *self.shapes, self.loc, self.scale

    def mapped(self, function: ArrayMap) -> "ScipyLaw":
        *shapes, loc, scale = (map_if_array(function, each) for each in self.parameters)
        return replace(self, shapes=tuple(shapes), loc=loc, scale=scale)

    def shifted(self, origin: Tensor) -> "ScipyLaw":
        return replace(self, loc=self.loc - origin)

    def with_checked_tails(self) -> "ScipyLaw":
        return replace(self, checks_tails=True)

    def _call(self, method: str, *arguments: Tensor) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # what comes back is checked here instead
            if isinstance(self.generator, NewerGenerator):
                return self.generator.call(method, *arguments)
            return getattr(self.generator, method)(*arguments)

    @cached_property
    def _ends(self) -> tuple[Tensor, Tensor]:
        low, high = self._call("support", *self.shapes)
        return low, high

    def support(self) -> tuple[Tensor, Tensor]:
        return self.loc + self.scale * self._ends[0], self.loc + self.scale * self._ends[1]

    def kinks(self) -> list[Tensor]:
        if not isinstance(self.generator, stats.rv_histogram):
            return []
        # SciPy has no public way to read the edges.
        return [self.loc + self.scale * edge for edge in self.generator._hbins[1:-1]]  # noqa: SLF001

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        standard = (x - self.loc) / self.scale
        tails = (self._log_tail(standard, self.shapes, upper) for upper in (False, True))
        return from_smaller_tail(*tails)

    @property
    def has_slow_quantiles(self) -> bool:
        return getattr(self.generator, "name", None) in _INTEGRATED_DENSITIES

    def _from_tables(
        self, look_up: Callable[[DensityTable, Array], Array], x: Array, shapes: tuple[Tensor, ...]
    ) -> Array | None:
        """`look_up` in the table for each set of shapes; None if some set has no table."""
        if not _has_integrated_cdf(self.generator):
            return None
        x, *parts = np.broadcast_arrays(x, *shapes)
        flat, result = x.ravel(), np.empty(x.size)
        by_point = np.reshape(parts, (len(parts), x.size)).T
        for values in set(map(tuple, by_point.tolist())):
            table = _table_of(self.generator, values)
            if table is None:
                return None
            own = (by_point == values).all(axis=1)
            result[own] = look_up(table, flat[own])
        return result.reshape(x.shape)

    def _log_tail(self, x: Array, shapes: tuple[Tensor, ...], upper: bool) -> Array:
        tabled = self._from_tables(lambda table, at: table.tail(at, upper), x, shapes)
        if tabled is not None:
            return np.asarray(np.log(tabled))
        name = "sf" if upper else "cdf"
        tail = np.array(self._call(name, x, *shapes), dtype=float, ndmin=1)
        shape = np.broadcast_shapes(np.shape(x), *map(np.shape, shapes))
        # A small tail that is a whole multiple of 2^-53 came from a subtraction, or underflowed.
        doubtful = ~(tail > _SMALL_TAIL) & (self.checks_tails | ~(np.modf(tail * 2.0**53)[0] > 0))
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
        tabled = self._from_tables(lambda t, at: t.quantile(at, upper), np.exp(log_tail), shapes)
        if tabled is not None:
            return tabled
        if self.has_slow_quantiles:
            warn(
                f"This may take minutes: SciPy searches over an integral for each quantile of "
                f"{self.generator.name}. A law with a cdf in closed form takes milliseconds.",
                UserWarning,
            )
        point = np.full(log_tail.shape, np.nan)
        if not (_has_only_a_cdf(self.generator) and log_tail.size > _MOST_SEARCHES):
            with contextlib.suppress(ValueError, OverflowError, RuntimeError):  # SciPy gave up
                point = np.array(self._call("isf" if upper else "ppf", np.exp(log_tail), *shapes))
        doubtful = np.isnan(point) | (log_tail < _LOG_TINY)
        if self.checks_tails:
            doubtful |= ~(np.abs(self._log_tail(point, shapes, upper) - log_tail) < 1e-12)
        if doubtful.any():
            sign, parts = -1 if upper else 1, tuple(each[doubtful] for each in shapes)
            point[doubtful] = invert_increasing(
                lambda x: sign * np.nan_to_num(self._log_tail(x, parts, upper), nan=-np.inf),
                sign * log_tail[doubtful],
                *self._call("support", *parts),
            )
        return point


def _has_only_a_cdf(generator: Any) -> bool:
    """Whether SciPy searches a quick cdf for each quantile in turn."""
    if isinstance(generator, NewerGenerator) or _has_integrated_cdf(generator):
        return False
    is_searched = type(generator)._ppf is stats.rv_continuous._ppf  # noqa: SLF001
    return is_searched and generator.name not in _INTEGRATED_DENSITIES


def _has_integrated_cdf(generator: Any) -> bool:
    if isinstance(generator, NewerGenerator):
        return generator.has_integrated_cdf
    has_only_a_density = type(generator)._cdf is stats.rv_continuous._cdf  # noqa: SLF001
    return has_only_a_density or generator.name in INTEGRATED_CDFS


@lru_cache(maxsize=1_024)
def _table_of(generator: Any, shapes: tuple[float, ...]) -> DensityTable | None:
    call = ScipyLaw(generator, shapes)._call  # noqa: SLF001
    start, end = call("support", *shapes)
    if np.isfinite(end):  # SciPy's own integrals are quick over a finite range
        return None
    try:
        return tabulate(lambda x: call("pdf", x, *shapes), float(start))
    except (TypeError, ValueError, OverflowError):  # a user's density that takes no arrays
        return None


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
    if number_allowed and is_number(distribution):
        distribution = float(distribution)
    if number_allowed and np.asarray(plain_values(distribution, what)).dtype.kind in "iuf":
        numbers = as_numbers(distribution, what)
        reject(~np.isfinite(numbers), numbers, what, "A fixed stress or strength must be finite.")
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
    return {name: _as_floats(stated[name], name) for name in names}


def _as_floats(value: Any, name: str) -> Tensor:
    if type(value) in (int, float):
        return np.float64(value)
    return np.asarray(plain_values(value, f"A distribution's {name}"), dtype=float)[()]


def named_distribution(law: Any) -> NamedDistribution:
    """The name and arguments of a known law, for writing it down."""
    if isinstance(law, stats.Normal):
        law = stats.norm(law.mu, law.sigma)
    generator: Any = getattr(law, "dist", law)
    if isinstance(generator, FamilyGenerator):
        values = dict(zip(generator.parameter_names, map(float, law.args), strict=True))
        return NamedDistribution(True, generator.family.name, values)
    if type(getattr(stats, getattr(generator, "name", ""), None)) is not type(generator):
        raise InputError(
            "This known law is an object that a file cannot hold. State it as one of SciPy's "
            "named, frozen distributions, or with ssr.distribution."
        )
    values = {name: float(value) for name, value in frozen_arguments(law).items()}
    return NamedDistribution(False, law.dist.name, values)


def standard_law(generator: Any, shapes: tuple[Tensor, ...], loc: Tensor, scale: Tensor) -> Law:
    """The law of one of SciPy's generators, through our own family where it has one."""
    if generator.name in EQUIVALENT_MEMBERS and type(generator) is type(
        getattr(stats, generator.name)
    ):
        return FamilyLaw(EQUIVALENT_MEMBERS[generator.name](NUMPY, scale, *shapes), loc)
    return ScipyLaw(generator, shapes, loc, scale)


def law_of(member: Member) -> Law:
    """A member as a law. One of SciPy's gets the same care for its tails as a known law does."""
    family = member.family.given_extra(member.extra) if member.extra else member.family
    if not isinstance(family, ScipyFamily):
        return FamilyLaw(member)
    *shapes, loc, scale = family.arguments(member.unbounded_theta, member.baseline)
    return standard_law(family.generator, tuple(shapes), loc, scale)


@np.errstate(all="ignore")
def _from_frozen(frozen: Any, what: str) -> Law:
    arguments, generator = frozen_arguments(frozen), frozen.dist
    *shapes, loc, scale = arguments.values()
    if isinstance(generator, FamilyGenerator):
        return law_of(generator.member(tuple(shapes)))
    try:
        valid = (abs(loc) < np.inf) & (scale > 0) & (scale < np.inf)
        if generator.name in EQUIVALENT_MEMBERS:
            for shape in shapes:
                valid = valid & (shape > 0) & (shape < np.inf)
        else:
            valid = valid & ~np.isnan(frozen.support()[0])
    except ValueError:
        raise InputError(f"The parameters of {what} do not broadcast together.") from None
    if valid is not np.True_ and not valid.all():  # `all` is slow for a scalar
        listed = (
            f"{name}={np.extract(*np.broadcast_arrays(~valid, value))[0]:g}"
            for name, value in arguments.items()
        )
        raise InputError(f"{what} has invalid parameters: {generator.name}({', '.join(listed)}).")
    if generator.name == "levy_stable" and generator.parameterization == "S1":
        alpha, beta = shapes  # at alpha = 1, SciPy's scale moves the law too
        loc = loc + np.where(alpha == 1, 2 * beta * scale * np.log(scale) / np.pi, 0.0)[()]
    if type(generator).cdf is not stats.rv_continuous.cdf:
        _require_own_cdf(frozen, ScipyLaw(generator, tuple(shapes), loc, scale), what)
    return standard_law(generator, tuple(shapes), loc, scale)


def _require_own_cdf(frozen: Any, law: ScipyLaw, what: str) -> None:
    """A class that replaces `cdf` itself may mean something else by loc and scale."""
    for standard in (-0.5, 0.5):
        own = frozen.cdf(law.loc + standard * law.scale)
        if not np.allclose(own, frozen.dist.cdf(standard, *law.shapes), rtol=1e-6, equal_nan=True):
            raise InputError(
                f"{what} has a cdf in which loc and scale do more than shift and stretch it, so R "
                "would be wrong. Write it as a distribution with its own _cdf."
            )


def _from_newer(law: Any, what: str) -> Law:
    if any(base.__name__ == "DiscreteDistribution" for base in type(law).__mro__):
        raise _discrete(what)
    if np.isnan(law.support()[0]).any():
        raise InputError(f"{what} has invalid parameters: {law}.")
    if isinstance(law, stats.Normal):
        return standard_law(stats.norm, (), np.asarray(law.mu)[()], np.asarray(law.sigma)[()])
    parameters = law._original_parameters if np.ndim(law.support()[0]) else {}  # noqa: SLF001
    values = tuple(np.asarray(value, dtype=float) for value in parameters.values())
    return ScipyLaw(NewerGenerator(law, tuple(parameters)), values)


def _discrete(what: str) -> InputError:
    return InputError(f"{what} is a discrete distribution. Strength and stress must be continuous.")
