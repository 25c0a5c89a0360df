"""PreliZ's laws evaluated by SciPy, since PreliZ compiles each of its functions on first use."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

from bayes_ssr.numerics.arrays import Array, Tensor
from bayes_ssr.numerics.roots import invert_increasing

_LANDMARK_LEVELS = np.array([1e-6, 0.01, 0.16, 0.5, 0.84, 0.99, 1 - 1e-6])
_LEAST_MASS_FOR_REJECTION = 0.05

# From a PreliZ class's name to SciPy's (name, shapes, loc, scale) for a distribution of it.
_AS_SCIPY: dict[str, Callable[[Any], tuple[str, tuple[float, ...], float, float]]] = {
    "AsymmetricLaplace": lambda d: ("laplace_asymmetric", (d.kappa,), d.mu, d.b),
    "Beta": lambda d: ("beta", (d.alpha, d.beta), 0, 1),
    "BetaPrime": lambda d: ("betaprime", (d.alpha, d.beta), 0, 1),
    "BetaScaled": lambda d: ("beta", (d.alpha, d.beta), d.lower, d.upper - d.lower),
    "Cauchy": lambda d: ("cauchy", (), d.alpha, d.beta),
    "ChiSquared": lambda d: ("chi2", (d.nu,), 0, 1),
    "ExGaussian": lambda d: ("exponnorm", (d.nu / d.sigma,), d.mu, d.sigma),
    "Exponential": lambda d: ("expon", (), 0, 1 / d.lam),
    "Frechet": lambda d: ("invweibull", (d.alpha,), 0, d.sigma),
    "Gamma": lambda d: ("gamma", (d.alpha,), 0, 1 / d.beta),
    "Gumbel": lambda d: ("gumbel_r", (), d.mu, d.beta),
    "HalfCauchy": lambda d: ("halfcauchy", (), 0, d.beta),
    "HalfNormal": lambda d: ("halfnorm", (), 0, d.sigma),
    "InverseGamma": lambda d: ("invgamma", (d.alpha,), 0, d.beta),
    "Laplace": lambda d: ("laplace", (), d.mu, d.b),
    "Logistic": lambda d: ("logistic", (), d.mu, d.s),
    "LogLogistic": lambda d: ("fisk", (d.beta,), 0, d.alpha),
    "LogNormal": lambda d: ("lognorm", (d.sigma,), 0, np.exp(d.mu)),
    "LogitNormal": lambda d: ("johnsonsb", (-d.mu / d.sigma, 1 / d.sigma), 0, 1),
    "Moyal": lambda d: ("moyal", (), d.mu, d.sigma),
    "Normal": lambda d: ("norm", (), d.mu, d.sigma),
    "Pareto": lambda d: ("pareto", (d.alpha,), 0, d.m),
    "Rice": lambda d: ("rice", (d.nu / d.sigma,), 0, d.sigma),
    "SkewNormal": lambda d: ("skewnorm", (d.alpha,), d.mu, d.sigma),
    "SkewStudentT": lambda d: ("jf_skew_t", (d.a, d.b), d.mu, d.sigma),
    "StudentT": lambda d: ("t", (d.nu,), d.mu, d.sigma),
    "Triangular": lambda d: (
        "triang", ((d.c - d.lower) / (d.upper - d.lower),), d.lower, d.upper - d.lower,
    ),
    "Uniform": lambda d: ("uniform", (), d.lower, d.upper - d.lower),
    "Wald": lambda d: ("invgauss", (d.mu / d.lam,), 0, d.lam),
    "Weibull": lambda d: ("weibull_min", (d.alpha,), 0, d.beta),
}  # fmt: skip


class Density(ABC):
    """A continuous distribution of one parameter, on the parameter's own scale."""

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The lowest and highest values, which may be infinite."""

    @cached_property
    def landmarks(self) -> Array:
        """Values in the bulk and the tails of each of its peaks."""
        return self.quantile(_LANDMARK_LEVELS)

    @abstractmethod
    def logpdf(self, x: Tensor) -> Array:
        """The log density, which is -inf outside the support."""

    @abstractmethod
    def tail(self, x: Tensor, *, upper: bool) -> Array:
        """P(X > x) if `upper`, and otherwise P(X ≤ x)."""

    def quantile(self, level: Tensor) -> Array:
        return invert_increasing(
            lambda x: self.tail(x, upper=False), np.atleast_1d(level), *self.support
        ).reshape(np.shape(level))

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return self.quantile(rng.random(count))


@dataclass(frozen=True, eq=False)
class ByScipy(Density):
    """One of SciPy's named distributions."""

    name: str
    shapes: tuple[float, ...]
    loc: float
    scale: float

    def _call(self, method: str, *arguments: Tensor, **options: Any) -> Any:
        function = getattr(getattr(stats, self.name), method)
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return function(*arguments, *self.shapes, self.loc, self.scale, **options)

    @cached_property
    def support(self) -> tuple[float, float]:
        low, high = self._call("support")
        return float(low), float(high)

    def logpdf(self, x: Tensor) -> Array:
        return np.asarray(self._call("logpdf", x))

    def tail(self, x: Tensor, *, upper: bool) -> Array:
        return np.asarray(self._call("sf" if upper else "cdf", x))

    def quantile(self, level: Tensor) -> Array:
        return np.asarray(self._call("ppf", level))

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        return np.asarray(self._call("rvs", size=count, random_state=rng))


@dataclass(frozen=True, eq=False)
class _Kumaraswamy(Density):
    """X^a has the Beta(1, b) law."""

    a: float
    b: float

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, 1.0

    def logpdf(self, x: Tensor) -> Array:
        inside = np.clip(x, 0, 1)
        log_slope = np.log(self.a) + special.xlogy(self.a - 1, inside)
        return np.where(
            x == inside, stats.beta.logpdf(inside**self.a, 1, self.b) + log_slope, -np.inf
        )

    def tail(self, x: Tensor, *, upper: bool) -> Array:
        function = stats.beta.sf if upper else stats.beta.cdf
        return np.asarray(function(np.maximum(x, 0) ** self.a, 1, self.b))

    def quantile(self, level: Tensor) -> Array:
        return np.asarray(stats.beta.ppf(level, 1, self.b) ** (1 / self.a))


@dataclass(frozen=True, eq=False)
class _ByPreliz(Density):
    """A law that PreliZ has added since this module was written."""

    distribution: Any

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.distribution.support
        return float(low), float(high)

    def logpdf(self, x: Tensor) -> Array:
        return np.reshape(self.distribution.logpdf(np.ravel(x)), np.shape(x))

    def tail(self, x: Tensor, *, upper: bool) -> Array:
        cdf = np.reshape(self.distribution.cdf(np.ravel(x)), np.shape(x))
        return 1 - cdf if upper else cdf


@dataclass(frozen=True, eq=False)
class Truncated(Density):
    """The `whole` law, given that it lies between two ends."""

    whole: Density
    lower: float
    upper: float

    @cached_property
    def support(self) -> tuple[float, float]:
        return max(self.lower, self.whole.support[0]), min(self.upper, self.whole.support[1])

    @cached_property
    def _is_in_upper_tail(self) -> bool:
        return bool(self.whole.tail(self.lower, upper=True) < 0.5)

    def _mass_between(self, low: Tensor, high: Tensor) -> Array:
        """Under the whole law, through the tail that keeps its digits."""
        at_low, at_high = (self.whole.tail(x, upper=self._is_in_upper_tail) for x in (low, high))
        return np.asarray(np.abs(at_high - at_low))

    @cached_property
    def mass(self) -> float:
        return float(self._mass_between(self.lower, self.upper))

    @cached_property
    def landmarks(self) -> Array:
        found = self.whole.landmarks
        inside = found[(self.lower < found) & (found < self.upper)]
        return inside if inside.size >= 3 else self.quantile(_LANDMARK_LEVELS)

    def logpdf(self, x: Tensor) -> Array:
        is_inside = (self.lower <= x) & (x <= self.upper)
        return np.where(is_inside, self.whole.logpdf(x) - np.log(self.mass), -np.inf)

    def tail(self, x: Tensor, *, upper: bool) -> Array:
        x = np.clip(x, self.lower, self.upper)
        ends = (x, self.upper) if upper else (self.lower, x)
        return self._mass_between(*ends) / self.mass

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        if self.mass < _LEAST_MASS_FOR_REJECTION:
            return super().draw(rng, count)
        kept = np.empty(0)
        while kept.size < count:
            drawn = self.whole.draw(rng, math.ceil(count / self.mass))
            kept = np.concatenate([kept, drawn[(self.lower < drawn) & (drawn < self.upper)]])
        return kept[:count]


@dataclass(frozen=True, eq=False)
class Mixture(Density):
    """Its `weights` add up to 1."""

    parts: tuple[Density, ...]
    weights: Array

    @cached_property
    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(each.support for each in self.parts), strict=True)
        return min(lows), max(highs)

    @cached_property
    def landmarks(self) -> Array:
        return np.concatenate([each.landmarks for each in self.parts])

    def logpdf(self, x: Tensor) -> Array:
        pairs = zip(self.parts, np.log(self.weights), strict=True)
        return np.asarray(np.logaddexp.reduce([each.logpdf(x) + log for each, log in pairs]))

    def tail(self, x: Tensor, *, upper: bool) -> Array:
        tails = [each.tail(x, upper=upper) for each in self.parts]
        return np.tensordot(self.weights, tails, axes=1)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        pairs = zip(self.parts, rng.multinomial(count, self.weights), strict=True)
        return rng.permutation(np.concatenate([each.draw(rng, size) for each, size in pairs]))


def density_of(distribution: Any) -> Density:
    """The `Density` of a continuous PreliZ distribution that has one value for each parameter."""
    class_name = type(distribution).__name__
    if class_name == "Mixture":
        return Mixture(tuple(map(density_of, distribution.dist)), np.array(distribution.weights))
    if class_name == "HalfStudentT":
        whole = ByScipy("t", (float(distribution.nu),), 0.0, float(distribution.sigma))
        return Truncated(whole, 0.0, np.inf)
    if class_name == "VonMises":  # its density repeats beyond its support
        whole = ByScipy("vonmises", (float(distribution.kappa),), float(distribution.mu), 1.0)
        return Truncated(whole, -np.pi, np.pi)
    if class_name == "Kumaraswamy":
        return _Kumaraswamy(float(distribution.a), float(distribution.b))
    if class_name == "Truncated":
        ends = float(distribution.lower), float(distribution.upper)
        return Truncated(density_of(distribution.dist), *ends)
    if class_name == "TruncatedNormal":
        ends = float(distribution.lower), float(distribution.upper)
        mu, sigma = float(distribution.mu), float(distribution.sigma)
        return ByScipy("truncnorm", tuple((end - mu) / sigma for end in ends), mu, sigma)
    if class_name not in _AS_SCIPY:
        return _ByPreliz(distribution)
    name, shapes, loc, scale = _AS_SCIPY[class_name](distribution)
    return ByScipy(name, tuple(map(float, shapes)), float(loc), float(scale))
