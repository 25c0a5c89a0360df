"""Any of SciPy's continuous distributions as a family to fit."""

import copyreg
import itertools
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from bayes_ssr.errors import NotApplicableError
from bayes_ssr.families.base import ExtraParameter, Family
from bayes_ssr.numerics.arrays import NUMPY, Array, Namespace, Tensor

PREFIX = "stats."
# Starting values of a shape, as distances from the end of its range, by the number of shapes.
_TRIED = {1: (0.3, 0.6, 1, 2, 4, 10, 30, 100, 400), 2: (0.5, 1, 2, 5, 20), 3: (0.5, 1.5, 5)}


class Shape(NamedTuple):
    """One of SciPy's shape parameters, and its range."""

    name: str
    low: float = 0.0
    high: float = np.inf
    is_integer: bool = False

    def tried_values(self, shape_count: int) -> list[float]:
        distances = np.array(_TRIED[min(shape_count, 3)])
        if self.is_integer:
            values = self.low + np.ceil(distances)
        elif np.isfinite(self.low) and np.isfinite(self.high):
            values = np.linspace(self.low, self.high, distances.size + 2)[1:-1]
        elif np.isfinite(self.low):
            values = self.low + distances
        else:
            values = np.array([-3, -1, -0.3, 0.1, 0.4, 1, 3])
        return sorted(set(values.tolist()))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ScipyFamily(Family):
    """SciPy's shapes, its scale and, unless the support starts at 0, its location.

    With a location, u is that and b is the scale. Without one, u is the log of the scale, and b is
    the first shape if that may be any positive number. The other shapes are extra parameters.

    Attributes
    ----------
    generator : rv_continuous
    shapes : tuple of Shape
    extra_values : tuple
        Of the extra parameters, once they are built in.
    """

    generator: Any
    shapes: tuple[Shape, ...]
    extra_values: tuple[Tensor, ...] = ()
    u_is_location: bool = True

    @property
    def has_location(self) -> bool:
        return not self.theta_is_positive

    def given_extra(self, values: Any) -> "ScipyFamily":
        if not self.extra:
            return self
        return replace(self, extra=(), extra_values=tuple(values[each.name] for each in self.extra))

    def arguments(self, u: Tensor, b: Tensor) -> tuple[Tensor, ...]:
        """SciPy's own: the shapes, the location and the scale."""
        if self.has_location:
            return *self.extra_values, u, b
        first = (b,) if self.baseline else ()
        return *first, *self.extra_values, 0.0, np.exp(u)

    def _at(self, method: str, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Array:
        if xp is not NUMPY:
            raise NotApplicableError(
                f"PyMC cannot evaluate SciPy's {self.generator.name}. Use 'direct' or 'mle'."
            )
        return np.asarray(_quietly(getattr(self.generator, method), x, *self.arguments(u, b)))

    def logpdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return self._at("logpdf", xp, x, u, b)

    def logcdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return self._at("logcdf", xp, x, u, b)

    def logsf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return self._at("logsf", xp, x, u, b)

    def quantile(self, log_p: Array, log_q: Array, u: Tensor, b: Tensor) -> Array:
        log_p, log_q, *arguments = np.broadcast_arrays(log_p, log_q, *self.arguments(u, b))
        is_lower, x = log_p < log_q, np.empty(log_p.shape)
        sides = (self.generator.ppf, is_lower, log_p), (self.generator.isf, ~is_lower, log_q)
        for inverse, side, log_tail in sides:
            if side.any():
                own = (each[side] for each in arguments)
                x[side] = _quietly(inverse, np.exp(log_tail[side]), *own)
        return x

    def standard_quantiles(self, levels: Array, shapes: Array) -> Array:
        """At a location of 0 and a scale of 1. `shapes` has a row for each of SciPy's shapes."""
        return np.asarray(_quietly(self.generator.ppf, levels, *shapes))

    def support(self, u: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
        lowest, highest = _quietly(self.generator.support, *self.arguments(u, b))
        return lowest, highest

    def centred_at(self, xp: Namespace, x: Tensor, b: Tensor) -> Tensor:
        median = self._at("ppf", xp, 0.5, 0.0, b)
        return x - median if self.has_location else np.log(x / median)

    def u_scale(self, b: Tensor) -> Tensor:
        return b if self.has_location else 1.0


def _quietly(function: Callable[..., Any], *arguments: Tensor) -> Any:
    """Searches try extreme parameters. What SciPy cannot compute there counts as impossible."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            return function(*arguments)
        except (ArithmeticError, RuntimeError, ValueError):
            if np.broadcast(*arguments).size == 1:
                return np.full(np.broadcast(*arguments).shape, np.nan)
    return np.vectorize(lambda *each: _quietly(function, *each), otypes=[float])(*arguments)


def is_scipys_own(generator: Any) -> bool:
    """Whether its name is enough to find it again."""
    return getattr(stats, str(generator.name), None) is generator


def tried_shapes(shapes: Sequence[Shape]) -> Array:
    """Combinations of shapes to start a fit from, as (combination, shape). Some may be invalid."""
    combinations = list(itertools.product(*(each.tried_values(len(shapes)) for each in shapes)))
    return np.array(combinations).reshape(len(combinations), len(shapes))


def _shapes_of(generator: Any) -> tuple[Shape, ...]:
    """SciPy has no public way to tell the ranges. Without them, it takes each shape as positive."""
    names = (generator.shapes or "").replace(",", " ").split()
    described = generator._shape_info() if hasattr(generator, "_shape_info") else []  # noqa: SLF001
    known = {
        x.name: Shape(x.name, float(x.endpoints[0]), float(x.endpoints[1]), x.integrality)
        for x in described
    }
    return tuple(known.get(name, Shape(name)) for name in names)


def _as_extra(shape: Shape) -> ExtraParameter:
    if np.isfinite(shape.low) and np.isfinite(shape.high):
        return ExtraParameter(shape.name, is_positive=False, limits=(shape.low, shape.high))
    if shape.low >= 0:
        return ExtraParameter(shape.name)
    return ExtraParameter(shape.name, prior_sd=3.0, is_positive=False)


@cache
def family_from_scipy(generator: Any) -> Family:
    shapes = _shapes_of(generator)
    name = PREFIX + generator.name if is_scipys_own(generator) else str(generator.name)
    starts = np.atleast_1d(_quietly(generator.support, *tried_shapes(shapes).T)[0])
    if np.all((starts == 0) | np.isnan(starts)):
        has_baseline = bool(shapes) and shapes[0] == Shape(shapes[0].name)
        return ScipyFamily(
            name=name,
            generator=generator,
            shapes=shapes,
            theta="scale",
            baseline=shapes[0].name if has_baseline else None,
            extra=tuple(map(_as_extra, shapes[1:] if has_baseline else shapes)),
        )
    return ScipyFamily(
        name=name,
        generator=generator,
        shapes=shapes,
        theta="loc",
        theta_is_positive=False,
        baseline="scale",
        support_start=lambda b: -np.inf,
        extra=tuple(map(_as_extra, shapes)),
    )


def _named_family(name: str) -> Family:
    return family_from_scipy(getattr(stats, name))


def _pickled(family: ScipyFamily) -> tuple[Any, ...]:
    """SciPy's own travel by name, and so stay the same objects in another process."""
    if is_scipys_own(family.generator):
        return _named_family, (family.generator.name,)
    return family_from_scipy, (family.generator,)


copyreg.pickle(ScipyFamily, _pickled)
