"""PreliZ and PyMC distributions as priors."""

import sys
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from bayes_ssr._util.arrays import Array, Tensor
from bayes_ssr.errors import InputError
from bayes_ssr.families.scipy_adapter import ModelVariable
from bayes_ssr.priors.distributions import Gamma, LogNormal, Normal, Prior


class PrelizDistribution(Protocol):
    """A distribution of PreliZ. A protocol, so that PreliZ need not load."""

    def to_pymc(self, name: str, /) -> object: ...


type PriorLike = Prior | PrelizDistribution | ModelVariable


class PrelizCall(NamedTuple):
    """The call that makes a PreliZ distribution. An argument is a number, a call or a list."""

    class_name: str
    arguments: dict[str, Any]

    @classmethod
    def of(cls, distribution: Any) -> "PrelizCall":
        class_name = type(distribution).__name__
        arguments: dict[str, Any]
        if class_name == "Truncated":
            ends = {"lower": float(distribution.lower), "upper": float(distribution.upper)}
            arguments = {"dist": cls.of(distribution.dist), **ends}
        elif class_name == "Mixture":
            parts = [cls.of(part) for part in distribution.dist]
            arguments = {"dists": parts, "weights": np.asarray(distribution.weights).tolist()}
        else:
            arguments = {name: float(value) for name, value in distribution.params_dict.items()}
        return cls(class_name, arguments)

    def text(self, prefix: str = "", number_format: str = "") -> str:
        """The call as Python, with `prefix` before the name of each class."""

        def written(item: Any) -> str:
            if isinstance(item, PrelizCall):
                return item.text(prefix, number_format)
            if isinstance(item, list):
                return f"[{', '.join(map(written, item))}]"
            return format(item, number_format)

        listed = (f"{name}={written(value)}" for name, value in self.arguments.items())
        return f"{prefix}{self.class_name}({', '.join(listed)})"


@dataclass(frozen=True, repr=False, eq=False)
class PrelizPrior(Prior):
    """A continuous PreliZ distribution with no class of its own here.

    `on_positive` says whether its parameter is positive, so that z is a logarithm.
    """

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

    def __repr__(self) -> str:
        return PrelizCall.of(self.distribution).text(number_format=".6g")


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

    class_name = type(distribution).__name__
    if distribution.kind != "continuous" or not distribution.is_frozen or class_name == "Censored":
        raise InputError(f"The prior on {name} must be continuous, with all its parameters given.")
    with np.errstate(all="ignore"):
        median = np.asarray(distribution.ppf(0.5))
        if median.size != 1 or not np.isfinite(distribution.logpdf(median)).all():
            raise InputError(f"The prior on {name} must be one distribution with valid parameters.")
    if positive and class_name == "Gamma":
        return Gamma(float(distribution.alpha), float(distribution.beta))
    if positive and class_name == "Exponential":
        return Gamma(1.0, float(distribution.lam))
    if positive and class_name == "LogNormal":
        return LogNormal(float(distribution.mu), float(distribution.sigma))
    if not positive and class_name == "Normal":
        return Normal(float(distribution.mu), float(distribution.sigma))
    if positive and distribution.support[0] < 0:
        if median <= 0 and distribution.cdf(0.0) > 0.5:
            raise InputError(f"{name} is positive, but most of its prior lies below zero.")
        distribution = preliz.Truncated(distribution, 0.0, np.inf)
    return PrelizPrior(distribution, positive)
