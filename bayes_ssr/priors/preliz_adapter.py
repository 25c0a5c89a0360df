"""A user's distribution as a prior, and PreliZ's in particular."""

import copy
import sys
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol, cast

import numpy as np

from bayes_ssr._util.advice import Advice, argument
from bayes_ssr.errors import InputError
from bayes_ssr.families.scipy_adapter import ModelVariable
from bayes_ssr.families.scipy_laws import Distribution
from bayes_ssr.numerics.arrays import Array, Tensor
from bayes_ssr.priors.by_density import DensityPrior, is_from_scipy, scipy_prior
from bayes_ssr.priors.densities import Density, density_of
from bayes_ssr.priors.distributions import Gamma, LogNormal, Normal, Prior, with_hyperparameters

_NEGLIGIBLE_MASS = 1e-3
_LIGHT_TAILED = (
    "Gamma", "HalfNormal", "LogNormal", "Normal", "Triangular", "TruncatedNormal", "Uniform",
)  # fmt: skip


class PrelizDistribution(Protocol):
    """A distribution of PreliZ. A protocol, so that PreliZ need not load."""

    def to_pymc(self, name: str, /) -> object: ...


type PriorLike = Prior | PrelizDistribution | ModelVariable | Distribution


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

    def mapped(self, function: Callable[[str, float], Any], prefix: str = "") -> "PrelizCall":
        """The call with `function(name, number)` for each number. No two have the same name."""

        def changed(name: str, item: Any) -> Any:
            if isinstance(item, PrelizCall):
                return item.mapped(function, f"{name}_")
            if isinstance(item, list):
                return [changed(f"{name}_{index}", each) for index, each in enumerate(item)]
            return function(name, item)

        arguments = {name: changed(prefix + name, item) for name, item in self.arguments.items()}
        return PrelizCall(self.class_name, arguments)

    def numbers(self) -> dict[str, float]:
        found: dict[str, float] = {}

        def record(name: str, number: float) -> None:
            found[name] = number

        self.mapped(record)
        return found

    def with_numbers(self, numbers: Mapping[str, Tensor]) -> "PrelizCall":
        """The call with the numbers that are named replaced."""
        return self.mapped(numbers.get)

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
class PrelizPrior(DensityPrior):
    """A continuous PreliZ distribution with no class of its own here."""

    distribution: Any
    on_positive: bool

    @cached_property
    def density(self) -> Density:
        return density_of(self.distribution)

    @property
    def has_light_tails(self) -> bool:
        whole = self.distribution
        while type(whole).__name__ == "Truncated":
            whole = whole.dist
        return type(whole).__name__ in _LIGHT_TAILED

    def __repr__(self) -> str:
        return PrelizCall.of(self.distribution).text(number_format=".6g")


@dataclass(frozen=True, repr=False, eq=False)
class DensityBatch(Prior):
    """A prior for each row of a batch: `priors[choices[row]]`.

    They have the same `form_of`.
    """

    priors: tuple[DensityPrior, ...]
    choices: Array

    @property
    def hyperparameters(self) -> dict[str, Tensor]:
        return {}

    def log_density(self, z: Tensor) -> Tensor:
        density = np.empty(z.shape)
        # Rows with one prior are neighbours, so each run of them takes one call.
        starts = np.flatnonzero(np.diff(self.choices, prepend=-1))
        for start, end in zip(starts, [*starts[1:], len(z)], strict=True):
            density[start:end] = self.priors[self.choices[start]].log_density(z[start:end])
        return density

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return np.array([self.priors[each].draw(rng, shape[1:]) for each in self.choices])

    def landmarks(self) -> Array:
        return np.array([each.landmarks() for each in self.priors])[self.choices]

    @cached_property
    def support(self) -> tuple[Tensor, Tensor]:
        ends = np.array([each.support for each in self.priors])[self.choices]
        return ends[:, :1], ends[:, 1:]

    @property
    def has_light_tails(self) -> bool:
        return all(each.has_light_tails for each in self.priors)

    @property
    def is_batch(self) -> bool:
        return True

    def for_rows(self, rows: Array) -> "DensityBatch":
        return DensityBatch(self.priors, self.choices[rows])


def prior_in_words(prior: Prior) -> str:
    """The prior's law, for a table or an axis."""
    return _law_in_words(prior.distribution) if isinstance(prior, PrelizPrior) else repr(prior)


def _law_in_words(distribution: Any) -> str:
    call = PrelizCall.of(distribution)
    if call.class_name == "Mixture":
        pairs = zip(distribution.weights, distribution.dist, strict=True)
        return " + ".join(f"{weight:.3g} × {_law_in_words(part)}" for weight, part in pairs)
    if call.class_name != "Truncated":
        return call.text(number_format=".6g")
    ends = {"above": distribution.lower, "below": distribution.upper}
    if (
        ends["above"] == 0
        and density_of(distribution.dist).tail(0.0, upper=False) < _NEGLIGIBLE_MASS
    ):
        del ends["above"]  # that a positive parameter is above zero then goes without saying
    limits = " and ".join(f"{side} {end:.6g}" for side, end in ends.items() if np.isfinite(end))
    return f"{_law_in_words(distribution.dist)} {limits}".strip()


def form_of(prior: Prior) -> Hashable:
    """Equal for priors that `stacked` can make one batch of."""
    if isinstance(prior, DensityPrior):
        return *np.isfinite(prior.support), prior.landmarks().size
    return type(prior)


def stacked(priors: Sequence[Prior]) -> Prior:
    """One prior for a batch, from the prior of each row."""
    first = priors[0]
    if all(each is first for each in priors):
        return first
    if isinstance(first, DensityPrior):
        return DensityBatch(cast(tuple[DensityPrior, ...], tuple(priors)), np.arange(len(priors)))
    columns = {
        name: np.array([[getattr(each, name)] for each in priors]) for name in first.hyperparameters
    }
    return with_hyperparameters(first, columns)


def as_prior(name: str, prior: object, *, positive: bool) -> Prior:
    """What a value in `prior=` means, for a parameter that is `positive` or not."""
    if isinstance(prior, Prior):
        if any(np.ndim(x) for x in prior.hyperparameters.values() if not isinstance(x, float)):
            raise InputError(f"The prior on {name} must be one distribution, not an array of them.")
        if not positive and isinstance(prior, Gamma | LogNormal):
            return _from_preliz(name, _to_preliz(prior), positive=False)
        return prior
    if is_from_scipy(prior):
        return scipy_prior(name, prior, positive=positive)
    if "pytensor" in sys.modules and getattr(getattr(prior, "owner", None), "op", None):
        from bayes_ssr.pymc.to_preliz import preliz_equivalent

        prior = preliz_equivalent(name, prior)
    if not _is_from_preliz(prior):
        raise InputError(
            Advice(
                f"The prior on {name} must be ssr.Gamma(shape, rate), a PreliZ distribution, a "
                f"frozen SciPy one or a PyMC .dist(), not {prior!r}. To hold a parameter at a "
                "known value, use ",
                argument("fixed"),
                ".",
            )
        )
    return _from_preliz(name, prior, positive=positive)


def own_copies(priors: Mapping[str, PriorLike]) -> dict[str, PriorLike]:
    """PreliZ changes a distribution in place when it fits one, as `pz.mle` and `pz.maxent` do."""
    return {name: copy.deepcopy(x) if _is_from_preliz(x) else x for name, x in priors.items()}


def _is_from_preliz(prior: object) -> bool:
    return type(prior).__module__.startswith("preliz.")


def _to_preliz(prior: Prior) -> Any:
    import preliz

    return getattr(preliz, type(prior).__name__)(*prior.hyperparameters.values())


def _from_preliz(name: str, distribution: Any, *, positive: bool) -> Prior:
    class_name = type(distribution).__name__
    if not distribution.is_frozen or not _is_continuous(distribution):
        raise InputError(f"The prior on {name} must be continuous, with all its parameters given.")
    density = _checked_density(name, distribution)
    if positive and class_name == "Gamma":
        return Gamma(float(distribution.alpha), float(distribution.beta))
    if positive and class_name == "Exponential":
        return Gamma(1.0, float(distribution.lam))
    if positive and class_name == "LogNormal":
        return LogNormal(float(distribution.mu), float(distribution.sigma))
    if not positive and class_name == "Normal":
        return Normal(float(distribution.mu), float(distribution.sigma))
    if positive and distribution.support[0] < 0:
        if density.tail(0.0, upper=False) > 0.5:
            raise InputError(f"{name} is positive, but most of its prior lies below zero.")
        distribution = _above_zero(distribution)
    return PrelizPrior(copy.deepcopy(distribution), positive)


def _is_continuous(distribution: Any) -> bool:
    """PreliZ also counts a censored or a hurdle law as continuous, although it has a point mass."""
    match type(distribution).__name__:
        case "Mixture":
            return all(map(_is_continuous, distribution.dist))
        case "Truncated":
            return _is_continuous(distribution.dist)
        case "Censored" | "Hurdle":
            return False
    return bool(distribution.kind == "continuous")


def _above_zero(distribution: Any) -> Any:
    import preliz

    if distribution.support[0] >= 0:
        return distribution
    if type(distribution).__name__ != "Mixture":
        return preliz.Truncated(distribution, 0.0, np.inf)
    # PreliZ cannot truncate a mixture, but a mixture of the truncated parts is the same law.
    masses = [density_of(part).tail(0.0, upper=True) for part in distribution.dist]
    weights = distribution.weights * np.array(masses)
    parts = [part for part, weight in zip(distribution.dist, weights, strict=True) if weight > 0]
    return preliz.Mixture(list(map(_above_zero, parts)), weights[weights > 0])


@np.errstate(all="ignore")
def _checked_density(name: str, distribution: Any) -> Density:
    invalid = InputError(f"The prior on {name} must be one distribution with valid parameters.")
    try:
        density = density_of(distribution)
        at_landmarks = density.logpdf(density.landmarks)
    except (TypeError, ValueError, AttributeError):  # the parameters are arrays
        raise invalid from None
    rounds_to_one = density.support == (0, 1) and np.all(density.landmarks == 1)
    if not (np.isfinite(at_landmarks).any() or rounds_to_one):
        raise invalid
    return density
