"""Reports of n, mean and sd, in a family for which those are sufficient statistics."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import hermite_e
from scipy import special

from bayes_ssr._util.advice import Advice, argument
from bayes_ssr.data.sample import Sample, summary_sds, weights_of
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.families.base import Family
from bayes_ssr.families.laws import FamilyLaw, Law
from bayes_ssr.families.member import Member
from bayes_ssr.model.evidence.base import Evidence
from bayes_ssr.model.evidence.entries import Entries
from bayes_ssr.model.evidence.regression import Regression
from bayes_ssr.model.evidence.specimens import member_of_entries
from bayes_ssr.numerics.arrays import NUMPY, Array, Namespace, Tensor

_MOST_DRAWN = 30


@dataclass(frozen=True, eq=False)
class Summaries(Evidence):
    """The summaries in one sample. Each is one term, whose observed value is its mean.

    Attributes
    ----------
    family : Family
    sizes, means, sds, weights : ndarray
    positions : ndarray
        Of their entries in the sample.
    regression : Regression or None
    """

    family: Family
    sizes: Array
    means: Array
    sds: Array
    weights: Array
    positions: Array
    regression: Regression | None

    @classmethod
    def of(cls, sample: Sample, family: Family, regression: Regression | None) -> "Summaries":
        at = np.flatnonzero(summary_sds(sample) * sample.counts)
        columns = sample.counts, sample.low, summary_sds(sample), weights_of(sample)
        sizes, means, sds, weights = (each[at] for each in columns)
        return cls(family, sizes, means, sds, weights, at, regression)

    @property
    def term_count(self) -> int:
        return self.sizes.size

    @property
    def _abscissas(self) -> Array:
        """For each, two points at which the mean log density is that over its specimens."""
        rms_deviations = self.sds * np.sqrt((self.sizes - 1) / self.sizes)
        if self.family.name == "normal":
            return np.array([self.means - rms_deviations, self.means + rms_deviations])
        if self.family.name == "rayleigh":
            return np.array([np.hypot(self.means, rms_deviations)] * 2)
        return np.array([self.means] * 2)

    def log_terms(self, xp: Namespace, law: Member, change_of_mean: Tensor = 0.0) -> Tensor:
        """What each adds to the log-likelihood. The `law` broadcasts with them."""
        first, second = (law.logpdf(xp, each + change_of_mean) for each in self._abscissas)
        return self.weights * self.sizes / 2 * (first + second)

    def sufficient_entries(self) -> Entries:
        """As weighted terms of the exact kind, which is how every method sums a likelihood."""
        weights, positions = (
            np.tile(self.weights * self.sizes / 2, (1, 2)),
            np.tile(self.positions, (1, 2)),
        )
        return Entries(
            self._abscissas.reshape(1, -1),
            weights,
            positions=positions if self.regression else None,
        )

    def pointwise(self, member: Member) -> Iterator[Array]:
        yield self.log_terms(NUMPY, member_of_entries(self.regression, member, self.positions))

    def observed(self, member: Member, rng: np.random.Generator) -> Array:
        return self.means

    def simulated(self, member: Member, rng: np.random.Generator) -> Array:
        law = FamilyLaw(member_of_entries(self.regression, member, self.positions))
        return draw_means(law, self.sizes, rng, (member.unbounded_theta.size, self.term_count))


def require_sufficient(name: str, family: Family, *, has_fixed_shape: bool) -> None:
    """Refuse a family whose likelihood needs more than the summaries of the `name` data give."""
    if family.name in ("normal", "exponential", "rayleigh") or (
        family.name == "gamma" and has_fixed_shape
    ):
        return
    needs = {
        "lognormal": "the mean and sd of the logarithms",
        "gamma": "the mean of the logarithms, unless its shape is fixed",
    }
    raise NotApplicableError(
        Advice(
            f"The {name} data include a summary, and n, mean and sd are not sufficient statistics "
            f"for the {family.name} family: its likelihood needs "
            f"{needs.get(family.name, 'the specimens themselves')}. State a family that a summary "
            "serves, with ",
            argument("family"),
            ": normal, exponential, rayleigh, or gamma with a fixed shape.",
        )
    )


@np.errstate(all="ignore")
def draw_means(law: Law, sizes: Tensor, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """The mean of `sizes` new specimens of `law`. Both broadcast to `shape`.

    It is exact up to `_MOST_DRAWN` specimens. For more, the mean of that many is shrunk to the
    right variance, which is exact for a normal law.
    """
    along_first = (-1, *(1,) * len(shape))
    scores, weights = hermite_e.hermegauss(40)
    scores = scores.reshape(along_first)
    points = law.quantile(special.log_ndtr(scores), special.log_ndtr(-scores))
    mean = np.average(points, axis=0, weights=weights)
    count = np.minimum(sizes, _MOST_DRAWN)
    is_used = np.arange(_MOST_DRAWN).reshape(along_first) < count
    drawn = np.where(is_used, law.draw(rng, (_MOST_DRAWN, *shape)), 0.0).sum(axis=0) / count
    return np.asarray(mean + (drawn - mean) * np.sqrt(count / sizes))
