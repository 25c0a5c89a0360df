"""Priors on one parameter. Hyper-parameters are numbers, or arrays along the batch axis."""

import sys
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy import special

from bayes_ssr._util.arrays import NUMPY, Array, Tensor
from bayes_ssr._util.validation import finite_number
from bayes_ssr.errors import InputError
from bayes_ssr.families.location_scale import STANDARD_NORMAL


@dataclass(frozen=True, repr=False)
class Prior(ABC):
    @property
    def hyperparameters(self) -> dict[str, Tensor]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @abstractmethod
    def log_density(self, z: Tensor) -> Tensor:
        """The log density of z: the parameter's logarithm if it is positive, else itself."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Draws of z."""

    def __repr__(self) -> str:
        listed = (f"{name}={_short(value)}" for name, value in self.hyperparameters.items())
        return f"{type(self).__name__}({', '.join(listed)})"


@dataclass(frozen=True, repr=False)
class Gamma(Prior):
    """A Gamma prior, with mean ``shape / rate``.

    On an exponential rate it weighs as much as `shape` more specimens whose values add up to
    `rate`, so `rate` is in the data's units.

    Parameters
    ----------
    shape, rate : float
        Both above zero.
    """

    shape: Tensor
    rate: Tensor

    def __post_init__(self) -> None:
        for name, value in self.hyperparameters.items():
            for extreme in (value.min(), value.max()) if isinstance(value, np.ndarray) else [value]:
                finite_number(f"The {name} of a Gamma prior", extreme, positive=True)

    def log_density(self, z: Tensor) -> Tensor:
        scaled = z + np.log(self.rate)
        return self.shape * scaled - np.exp(scaled) - special.gammaln(self.shape)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return np.asarray(log_gamma_draws(rng, self.shape, shape) - np.log(self.rate))


@dataclass(frozen=True, repr=False)
class AnchoredGamma(Gamma):
    """A Gamma prior on θ K(at), the cumulative hazard at a typical value, which has no units.

    With truncation it is the hazard gathered between `since` and `at`. With a `pivot`, the shape
    and rate are those at that baseline, and follow `fading` elsewhere.
    """

    at: Tensor
    since: Tensor = None
    pivot: Tensor = None
    power: Tensor = None

    def given(self, b: Tensor) -> "AnchoredGamma":
        """The prior at this baseline."""
        factor = fading(self.shape, b, self.pivot, self.power)
        return AnchoredGamma(self.shape * factor, self.rate * factor, self.at, self.since)

    def __post_init__(self) -> None:
        """The package makes these itself, from checked data."""

    @property
    def hyperparameters(self) -> dict[str, Tensor]:
        return {name: each for name, each in super().hyperparameters.items() if each is not None}


@dataclass(frozen=True, repr=False)
class Normal(Prior):
    mu: Tensor
    sigma: Tensor

    def log_density(self, z: Tensor) -> Tensor:
        return STANDARD_NORMAL.logpdf(NUMPY, (z - self.mu) / self.sigma) - np.log(self.sigma)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return np.asarray(self.mu + self.sigma * rng.standard_normal(shape))


@dataclass(frozen=True, repr=False)
class LogNormal(Normal):
    """A Normal prior on the logarithm."""


@dataclass(frozen=True, repr=False, eq=False)
class ExternalPrior(Prior):
    """Any other continuous PreliZ distribution. Only NUTS can use it."""

    distribution: Any
    on_positive: bool

    @property
    def hyperparameters(self) -> dict[str, Tensor]:
        return {}

    def log_density(self, z: Tensor) -> Tensor:
        value = np.exp(z) if self.on_positive else z
        density = self.distribution.logpdf(np.ravel(value)).reshape(np.shape(z))
        return density + z if self.on_positive else density

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        values = np.reshape(self.distribution.rvs(int(np.prod(shape)), random_state=rng), shape)
        return np.log(values) if self.on_positive else values

    @property
    def recipe(self) -> dict[str, Any]:
        return _recipe(self.distribution)

    def __repr__(self) -> str:
        return _describe(self.recipe)


def fading(weight: Tensor, b: Tensor, pivot: Tensor, power: Tensor) -> Tensor:
    """The factor on a prior's `weight`, whose odds go as the law's spread, (b / pivot)^-power.

    That holds the prior on the law's location at one width in the data's units. A constant weight
    would favour narrow laws, and intervals from ten specimens would then cover too seldom.
    """
    return 1.0 if pivot is None else 1 / (weight + (1 - weight) * (b / pivot) ** power)


def log_gamma_draws(rng: np.random.Generator, power: Tensor, shape: tuple[int, ...]) -> Array:
    """Logarithms of Gamma(power, 1) draws, which underflow themselves when `power` is small."""
    if np.min(power) >= 1:
        return np.log(rng.standard_gamma(power, shape))
    return np.asarray(
        np.log(rng.standard_gamma(power + 1, shape)) - rng.standard_exponential(shape) / power
    )


def as_prior(name: str, prior: object, *, positive: bool) -> Prior:
    """What a value in `prior=` means, for a parameter that is `positive` or not."""
    if isinstance(prior, Prior):
        if any(np.ndim(value) for value in prior.hyperparameters.values()):
            raise InputError(f"The prior on {name} must be one distribution, not an array of them.")
        if not positive and isinstance(prior, Gamma | LogNormal):
            return _from_preliz(name, _to_preliz(prior), positive=False)
        return prior
    if "pytensor" in sys.modules and getattr(getattr(prior, "owner", None), "op", None):
        import preliz

        try:
            prior = preliz.from_pymc(prior)
        except (AttributeError, NotImplementedError, TypeError, ValueError) as error:
            raise InputError(
                f"The prior on {name} is not a PyMC distribution with fixed parameters that "
                f"PreliZ knows ({error}). Write the model yourself around ssr.deterministic."
            ) from error
    if not type(prior).__module__.startswith("preliz."):
        raise InputError(
            f"The prior on {name} must be ssr.Gamma(shape, rate), a PreliZ distribution or a PyMC "
            f".dist(), not {prior!r}. To hold a parameter at a known value, use fixed=."
        )
    return _from_preliz(name, prior, positive=positive)


def _to_preliz(prior: Prior) -> Any:
    import preliz

    return getattr(preliz, type(prior).__name__)(*prior.hyperparameters.values())


def _from_preliz(name: str, distribution: Any, *, positive: bool) -> Prior:
    import preliz

    kind = type(distribution).__name__
    if distribution.kind != "continuous" or not distribution.is_frozen or kind == "Censored":
        raise InputError(f"The prior on {name} must be continuous, with all its parameters given.")
    with np.errstate(all="ignore"):
        median = np.asarray(distribution.ppf(0.5))
        if median.size != 1 or not np.isfinite(distribution.logpdf(median)).all():
            raise InputError(f"The prior on {name} must be one distribution with valid parameters.")
    if positive and kind == "Gamma":
        return Gamma(float(distribution.alpha), float(distribution.beta))
    if positive and kind == "Exponential":
        return Gamma(1.0, float(distribution.lam))
    if kind == ("LogNormal" if positive else "Normal"):
        return (LogNormal if positive else Normal)(
            float(distribution.mu), float(distribution.sigma)
        )
    if positive and distribution.support[0] < 0:
        if median <= 0 and distribution.cdf(0.0) > 0.5:
            raise InputError(f"{name} is positive, but most of its prior lies below zero.")
        distribution = preliz.Truncated(distribution, 0.0, np.inf)
    return ExternalPrior(distribution, positive)


def _recipe(distribution: Any) -> dict[str, Any]:
    """A PreliZ distribution as plain data: its class and the arguments that rebuild it."""
    kind = type(distribution).__name__
    arguments: dict[str, Any]
    if kind == "Truncated":
        ends = {end: float(getattr(distribution, end)) for end in ("lower", "upper")}
        arguments = {"dist": _recipe(distribution.dist), **ends}
    elif kind == "Mixture":
        parts = [_recipe(part) for part in distribution.dist]
        arguments = {"dists": parts, "weights": np.asarray(distribution.weights).tolist()}
    else:
        arguments = {name: float(value) for name, value in distribution.params_dict.items()}
    return {"kind": kind, "arguments": arguments}


def _describe(item: Any) -> str:
    if isinstance(item, dict):
        listed = (f"{name}={_describe(value)}" for name, value in item["arguments"].items())
        return f"{item['kind']}({', '.join(listed)})"
    return f"[{', '.join(map(_describe, item))}]" if isinstance(item, list) else _short(item)


def _short(value: Tensor) -> str:
    return f"{np.ravel(value)[0]:.6g}" if np.size(value) == 1 else "..."
