"""Priors that are known by their density on the parameter's own scale, as SciPy's laws are."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from bayes_ssr.errors import InputError
from bayes_ssr.families.scipy_laws import as_law, named_distribution
from bayes_ssr.numerics.arrays import Array, Tensor
from bayes_ssr.priors.densities import ByScipy, Density, Truncated
from bayes_ssr.priors.distributions import Gamma, LogNormal, Normal, Prior

_LIGHT_TAILED = ("gamma", "halfnorm", "lognorm", "norm", "triang", "truncnorm", "uniform")


class DensityPrior(Prior):
    """`on_positive` says whether its parameter is positive, so that z is a logarithm."""

    on_positive: bool

    @property
    @abstractmethod
    def density(self) -> Density: ...

    @property
    def hyperparameters(self) -> dict[str, Tensor]:
        return {}

    def _to_z(self, values: Tensor) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(values) if self.on_positive else values)

    def log_density(self, z: Tensor) -> Tensor:
        return self.density.logpdf(np.exp(z)) + z if self.on_positive else self.density.logpdf(z)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self._to_z(self.density.draw(rng, int(np.prod(shape))).reshape(shape))

    def landmarks(self) -> Array:
        return self._to_z(self.density.landmarks)

    @cached_property
    def support(self) -> tuple[Tensor, Tensor]:
        low, high = self._to_z(self.density.support)
        return low, high


@dataclass(frozen=True, repr=False, eq=False)
class ScipyPrior(DensityPrior):
    """One of SciPy's named distributions. `arguments` are its shapes, then loc and scale."""

    name: str
    arguments: dict[str, float]
    on_positive: bool

    @cached_property
    def density(self) -> Density:
        *shapes, loc, scale = self.arguments.values()
        whole = ByScipy(self.name, tuple(shapes), loc, scale)
        return Truncated(whole, 0.0, np.inf) if self.on_positive and whole.support[0] < 0 else whole

    @property
    def has_light_tails(self) -> bool:
        return self.name in _LIGHT_TAILED

    def call(self, number_format: str = "") -> str:
        """As Python, without a loc of 0 or a scale of 1."""
        usual = {"loc": 0.0, "scale": 1.0}
        stated = {name: x for name, x in self.arguments.items() if usual.get(name) != x}
        listed = (f"{name}={x:{number_format}}" for name, x in stated.items())
        return f"{self.name}({', '.join(listed)})"

    def __repr__(self) -> str:
        return self.call(".6g") + (" above 0" if isinstance(self.density, Truncated) else "")


def is_from_scipy(prior: object) -> bool:
    generator = getattr(prior, "dist", prior)
    is_classic = isinstance(generator, stats.rv_continuous | stats.rv_discrete)
    return is_classic or isinstance(prior, stats.Normal)


def scipy_prior(name: str, frozen: Any, *, positive: bool) -> Prior:
    """The conjugate laws become the package's own, so that "conjugate" takes them."""
    what = f"The prior on {name}"
    if isinstance(getattr(frozen, "dist", None), stats.rv_discrete):
        raise InputError(f"{what} must be continuous, and {frozen.dist.name} is discrete.")
    if as_law(frozen, what).shape:
        raise InputError(f"{what} must be one distribution, not an array of them.")
    try:
        is_family, law, arguments = named_distribution(frozen)
    except InputError:
        is_family = True
    if is_family:
        raise InputError(f"{what} must be one of SciPy's named laws, such as stats.gamma(2).")
    *shapes, loc, scale = arguments.values()
    if positive and loc == 0 and law in ("gamma", "expon"):
        return Gamma(shapes[0] if shapes else 1.0, 1 / scale)
    if positive and loc == 0 and law == "lognorm":
        return LogNormal(float(np.log(scale)), shapes[0])
    if not positive and law == "norm":
        return Normal(loc, scale)
    if positive and ByScipy(law, tuple(shapes), loc, scale).tail(0.0, upper=False) > 0.5:
        raise InputError(f"{name} is positive, but most of its prior lies below zero.")
    return ScipyPrior(law, arguments, positive)
