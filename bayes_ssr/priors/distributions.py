"""Priors on one parameter. Hyper-parameters are numbers, or arrays along the batch axis."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import special

from bayes_ssr._util.validation import finite_number
from bayes_ssr.families.location_scale import STANDARD_NORMAL
from bayes_ssr.numerics.arrays import NUMPY, Array, Tensor, logit_tails

_LANDMARK_SCORES = np.array([-1.0, 0.0, 1.0])


class Elicitation(NamedTuple):
    """What `elicit` took as known. `baseline` is None if the prior hardly depends on that."""

    family: str
    baseline: float | None


@cache
def _field_names(kind: type) -> tuple[str, ...]:
    return tuple(each.name for each in fields(kind))


@dataclass(frozen=True, repr=False)
class Prior(ABC):
    """A prior on one parameter. The fields of a subclass are its hyper-parameters.

    Its density and draws are those of z, the parameter on an unbounded scale: its logarithm if it
    is positive, and otherwise the parameter itself.
    """

    _elicitation: ClassVar[Elicitation | None] = None  # no field, so that it is no hyper-parameter

    @property
    def hyperparameters(self) -> dict[str, Tensor]:
        return {name: getattr(self, name) for name in _field_names(type(self))}

    @abstractmethod
    def log_density(self, z: Tensor) -> Tensor:
        """The log density of z, which includes the Jacobian of a logarithm."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """An array of this `shape`, of independent draws of z."""

    @abstractmethod
    def landmarks(self) -> Array:
        """Values of z, along a last axis, from which a search will find each peak."""

    @property
    def support(self) -> tuple[Tensor, Tensor]:
        """The lowest and highest z."""
        return -np.inf, np.inf

    @property
    def has_light_tails(self) -> bool:
        """Whether it is known to have one peak and to fall away fast, with no wide base."""
        return True

    @property
    def is_batch(self) -> bool:
        return any(np.size(each) > 1 for each in self.hyperparameters.values())

    def for_rows(self, rows: Array) -> "Prior":
        """The prior of these rows of the batch."""
        columns = {name: x[rows] for name, x in self.hyperparameters.items() if np.size(x) > 1}
        return with_hyperparameters(self, columns) if columns else self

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

    shape: float
    rate: float

    def __post_init__(self) -> None:
        for name, value in self.hyperparameters.items():
            for extreme in (value.min(), value.max()) if isinstance(value, np.ndarray) else [value]:
                finite_number(f"The {name} of a Gamma prior", extreme, positive=True)

    def log_density(self, z: Tensor) -> Tensor:
        scaled = z + np.log(self.rate)
        return self.shape * scaled - np.exp(scaled) - special.gammaln(self.shape)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return np.asarray(log_gamma_draws(rng, self.shape, shape) - np.log(self.rate))

    def landmarks(self) -> Array:
        spread = np.minimum(self.shape**-0.5, 1.0)
        return np.asarray(np.log(self.shape) - np.log(self.rate) + spread * _LANDMARK_SCORES)


@dataclass(frozen=True, repr=False)
class AnchoredGamma(Gamma):
    """A Gamma prior on θ K(anchor), the cumulative hazard at a typical value, which has no units.

    Its shape is its weight in specimens. If that were constant, the prior would favour narrow
    distributions, and intervals from ten specimens would cover too seldom. So the weight w may
    depend on the baseline b, which keeps the prior on the location about equally wide in the
    data's units. As w goes to 0, that is the right-Haar prior:

        w / (1 - w) = shape / (1 - shape) · (b / reference_baseline)^-spread_power

    Attributes
    ----------
    anchor
        The typical value.
    truncation
        The level at which the data were truncated, if any. The prior is then on
        θ (K(anchor) - K(truncation)).
    reference_baseline
        The b at which `shape` and `rate` hold; None if they hold at every b.
    spread_power
        1 if a larger b makes the distribution narrower, and -1 if wider.
    """

    anchor: Tensor
    truncation: Tensor = None
    reference_baseline: Tensor = None
    spread_power: Tensor = None

    def given_baseline(self, b: Tensor) -> "AnchoredGamma":
        """The conditional prior, whose shape and rate no longer depend on b."""
        if self.reference_baseline is None:
            return self
        narrowing = (b / self.reference_baseline) ** self.spread_power
        factor = 1 / (self.shape + (1 - self.shape) * narrowing)
        return AnchoredGamma(self.shape * factor, self.rate * factor, self.anchor, self.truncation)

    def __post_init__(self) -> None:
        """No checks: the package makes these itself, from checked data."""

    @property
    def hyperparameters(self) -> dict[str, Tensor]:
        return {name: each for name, each in super().hyperparameters.items() if each is not None}


@dataclass(frozen=True, repr=False)
class Normal(Prior):
    """A normal prior on a location."""

    mu: Tensor
    sigma: Tensor

    def log_density(self, z: Tensor) -> Tensor:
        return STANDARD_NORMAL.logpdf(NUMPY, (z - self.mu) / self.sigma) - np.log(self.sigma)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return np.asarray(self.mu + self.sigma * rng.standard_normal(shape))

    def landmarks(self) -> Array:
        return np.asarray(self.mu + self.sigma * _LANDMARK_SCORES)


@dataclass(frozen=True, repr=False)
class LogNormal(Normal):
    """A normal prior on the logarithm of a positive parameter."""

    def landmarks(self) -> Array:
        # The sd of a flat default would send searches to the limits of floating point.
        return np.asarray(self.mu + np.minimum(self.sigma, 2.0) * _LANDMARK_SCORES)


@dataclass(frozen=True, repr=False)
class TiltedLogNormal(LogNormal):
    """A `LogNormal` times the parameter to a `power`. The density is not scaled to integrate to 1.

    With a wide `sigma`, it is that power law with a cut-off.
    """

    power: Tensor

    def log_density(self, z: Tensor) -> Tensor:
        return super().log_density(z) + self.power * (z - self.mu)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return np.asarray(super().draw(rng, shape) + self.power * self.sigma**2)


@dataclass(frozen=True, repr=False)
class HalfStudentT(Prior):
    """The size of a Student's t variable, as a prior on a standard deviation."""

    nu: Tensor
    sigma: Tensor

    def log_density(self, z: Tensor) -> Tensor:
        log_ratio = z - np.log(self.sigma) - np.log(self.nu) / 2
        constant = np.log(2) - special.betaln(self.nu / 2, 0.5)
        return constant + log_ratio - (self.nu + 1) / 2 * np.logaddexp(0, 2 * log_ratio)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return np.asarray(np.log(self.sigma * np.abs(rng.standard_t(self.nu, shape))))

    def landmarks(self) -> Array:
        return np.asarray(np.log(self.sigma) + _LANDMARK_SCORES)


@dataclass(frozen=True, repr=False)
class Beta(Prior):
    """A Beta prior on the chance that a pass/fail component holds. z is the log odds of failing.

    It weighs as much as `alpha` passes and `beta` failures.
    """

    alpha: Tensor
    beta: Tensor

    def log_density(self, z: Tensor) -> Tensor:
        log_fails, log_holds = logit_tails(z)
        return (
            self.alpha * log_holds + self.beta * log_fails - special.betaln(self.alpha, self.beta)
        )

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return log_gamma_draws(rng, self.beta, shape) - log_gamma_draws(rng, self.alpha, shape)

    def landmarks(self) -> Array:
        return np.asarray(np.log(self.beta / self.alpha) + _LANDMARK_SCORES)

    def quantile(self, level: Array) -> Array:
        """Of z, with all its digits at both ends."""
        fails = special.betaincinv(self.beta, self.alpha, level)
        holds = special.betainccinv(self.alpha, self.beta, level)
        return np.asarray(np.log(fails) - np.log(holds))


@dataclass(frozen=True, repr=False)
class Uniform(Prior):
    """A uniform prior on a parameter that is not held as a logarithm."""

    lower: Tensor
    upper: Tensor

    def log_density(self, z: Tensor) -> Tensor:
        is_inside = (self.lower <= z) & (z <= self.upper)
        return np.where(is_inside, -np.log(self.upper - self.lower), -np.inf)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return rng.uniform(self.lower, self.upper, shape)

    def landmarks(self) -> Array:
        return np.asarray(self.lower + (self.upper - self.lower) * special.ndtr(_LANDMARK_SCORES))

    @property
    def support(self) -> tuple[Tensor, Tensor]:
        return self.lower, self.upper


@dataclass(frozen=True, repr=False)
class Capped(Prior):
    """`whole`, with its support cut at a z above which the likelihood is zero.

    A sampler that stays below the `cap` meets no cliff. The density is not scaled up.
    """

    whole: Prior
    cap: Tensor

    def log_density(self, z: Tensor) -> Tensor:
        return self.whole.log_density(z)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        raise TypeError("The cap comes from the data, so draws must be those of the whole prior.")

    def landmarks(self) -> Array:
        return self.whole.landmarks()

    @property
    def support(self) -> tuple[Tensor, Tensor]:
        low, high = self.whole.support
        return low, np.minimum(high, self.cap)

    def for_rows(self, rows: Array) -> "Capped":
        return Capped(
            self.whole.for_rows(rows), self.cap[rows] if np.size(self.cap) > 1 else self.cap
        )


def with_hyperparameters[P: Prior](prior: P, values: Mapping[str, Tensor]) -> P:
    """A copy with other values: columns for a batch, or PyMC's variables. They are not checked."""
    changed = copy.copy(prior)
    for name, value in values.items():
        object.__setattr__(changed, name, value)
    return changed


def elicited[P: Prior](prior: P, elicitation: Elicitation) -> P:
    return with_hyperparameters(prior, {"_elicitation": elicitation})


def elicitation_of(prior: Prior) -> Elicitation | None:
    return prior._elicitation  # noqa: SLF001


def log_gamma_draws(rng: np.random.Generator, alpha: Tensor, shape: tuple[int, ...]) -> Array:
    """Logarithms of Gamma(alpha, 1) draws, which themselves underflow when `alpha` is small."""
    if np.min(alpha) >= 1:
        return np.log(rng.standard_gamma(alpha, shape))
    return np.asarray(
        np.log(rng.standard_gamma(alpha + 1, shape)) - rng.standard_exponential(shape) / alpha
    )


def _short(value: Tensor) -> str:
    if isinstance(value, int | float):
        return f"{value:.6g}"
    return f"{np.ravel(value)[0]:.6g}" if np.size(value) == 1 else "..."
