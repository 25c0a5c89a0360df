"""A law on (0, 1) as a prior on R, held on the log odds so that 1 - R keeps its digits."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from bayes_ssr.errors import InputError
from bayes_ssr.numerics.arrays import Array, Tensor, logit_tails
from bayes_ssr.priors.by_density import DensityPrior
from bayes_ssr.priors.densities import ByScipy, Density, Mixture, Truncated
from bayes_ssr.priors.distributions import Beta, Normal, Prior, Uniform
from bayes_ssr.priors.preliz_adapter import PriorLike, as_prior, prior_in_words

# R as a float has few digits of 1 - R past these. The density is continued as a power of 1 - R.
_LAST_RESOLVED = special.logit(2.0 ** np.array([-40.0, -36.0]))
_NEGLIGIBLE_MASS = 1e-3


@dataclass(frozen=True, repr=False, eq=False)
class ProbabilityPrior(Prior):
    """z is the log odds of failing.

    Attributes
    ----------
    stated
        The user's own object.
    law : Prior
        The same as a prior on R's own scale, which is how it is printed and saved.
    density : Density
        That law, cut off at 0 and 1.
    """

    stated: PriorLike
    law: Prior
    density: Density

    @classmethod
    def of(cls, name: str, stated: PriorLike) -> "ProbabilityPrior":
        law = as_prior(name, stated, positive=False)
        whole = _density_of(name, law)
        if _mass_inside(whole) < 0.5:
            raise InputError(
                f"{name} is a probability, but most of its prior lies outside 0 to 1. Use a law "
                "such as stats.beta(18, 2)."
            )
        return cls(stated, law, _inside(whole))

    @property
    def hyperparameters(self) -> dict[str, Tensor]:
        return {}

    @cached_property
    def _closed_form(self) -> Prior | None:
        """For the Beta and the logit-normal."""
        law = self.density
        if not (isinstance(law, ByScipy) and (law.loc, law.scale) == (0, 1)):
            return None
        if law.name == "johnsonsb":
            offset, slope = law.shapes
            return Normal(offset / slope, 1 / slope)
        return Beta(*law.shapes) if law.name == "beta" else None

    @np.errstate(all="ignore")
    def log_density(self, z: Tensor) -> Tensor:
        if self._closed_form:
            return self._closed_form.log_density(z)
        last, before = self._through_r(_LAST_RESOLVED)
        slope = (before - last) / (_LAST_RESOLVED[1] - _LAST_RESOLVED[0])
        continued = last + slope * (z - _LAST_RESOLVED[0]) if slope > 0 else -np.inf
        return np.where(z < _LAST_RESOLVED[0], continued, self._through_r(z))

    def _through_r(self, z: Tensor) -> Array:
        return np.asarray(self.density.logpdf(special.expit(-z)) + np.add(*logit_tails(z)))

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        if self._closed_form:
            return self._closed_form.draw(rng, shape)
        return _log_odds(self.density.draw(rng, int(np.prod(shape))).reshape(shape))

    def landmarks(self) -> Array:
        return self._closed_form.landmarks() if self._closed_form else self.quantiles(0.16, 0.84)

    def quantiles(self, *levels: float) -> Array:
        """Of z, roughly."""
        return np.asarray(np.quantile(self._some_draws, levels))

    @cached_property
    def _some_draws(self) -> Array:
        return self.draw(np.random.default_rng(0), (2_000,))

    @cached_property
    def support(self) -> tuple[Tensor, Tensor]:
        high, low = -special.logit(self.density.support)
        return low, high

    @property
    def parts(self) -> list[tuple[float, "ProbabilityPrior"]]:
        """The components of a mixture, with their weights; or else the prior itself."""
        if not isinstance(self.density, Mixture):
            return [(1.0, self)]
        pairs = zip(self.density.weights, self.density.parts, strict=True)
        return [
            (weight * share, part)
            for weight, density in pairs
            for share, part in replace(self, density=density).parts
        ]

    def __repr__(self) -> str:
        is_cut = _mass_inside(_density_of("R", self.law)) < 1 - _NEGLIGIBLE_MASS
        return prior_in_words(self.law) + (" between 0 and 1" if is_cut else "")


def _density_of(name: str, law: Prior) -> Density:
    if isinstance(law, DensityPrior):
        return law.density
    if isinstance(law, Beta):
        return ByScipy("beta", (law.alpha, law.beta), 0.0, 1.0)
    if isinstance(law, Uniform):
        return ByScipy("uniform", (), law.lower, law.upper - law.lower)
    if isinstance(law, Normal):
        return ByScipy("norm", (), law.mu, law.sigma)
    raise InputError(f"The prior on {name} must be a law such as stats.beta(18, 2), not {law!r}.")


def _mass_inside(density: Density) -> float:
    return float(density.tail(1.0, upper=False) - density.tail(0.0, upper=False))


def _inside(density: Density) -> Density:
    low, high = density.support
    if low >= 0 and high <= 1:
        return density
    if not isinstance(density, Mixture):
        return Truncated(density, 0.0, 1.0)
    weights = density.weights * np.array(list(map(_mass_inside, density.parts)))
    kept = (part for part, weight in zip(density.parts, weights, strict=True) if weight > 0)
    return Mixture(tuple(map(_inside, kept)), weights[weights > 0] / weights.sum())


def _log_odds(reliability: Array) -> Array:
    """A draw that rounds to 0 or 1 stands at the nearest float inside."""
    return np.asarray(-special.logit(np.clip(reliability, 1e-300, np.nextafter(1.0, 0.0))))
