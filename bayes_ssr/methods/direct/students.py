"""Proposals for importance sampling: a Student's t, and a mixture of them for curved posteriors."""

from collections.abc import Sequence

import numpy as np
from scipy import special, stats

from bayes_ssr.methods.direct.conditional import InaccurateError
from bayes_ssr.numerics.arrays import Array

_DEGREES_OF_FREEDOM = 4
MOST_FOR_HEAVY_TAILS = 15  # coordinates
_WIDE_SHARE, _WIDE_FACTOR = 0.2, 2.0
_EVEN_SHARE = 0.3  # of a mixture's points, which its components get whatever their mass
_EM_STEPS = 4
_WEIGHT_OF_THE_OLD_FIT = 3.0  # in points; it keeps a component with few points from collapsing


class Student:
    """A multivariate t, worked in standard units so that coordinates may differ in size.

    A share of its points is spread wider, which keeps the weights small on a curved tail.
    """

    def __init__(self, centre: Array, scale_matrix: Array) -> None:
        self.centre, self.scale_matrix = centre, scale_matrix
        self._units = np.sqrt(np.diag(scale_matrix))
        correlation = scale_matrix / np.outer(self._units, self._units) + 1e-9 * np.eye(centre.size)
        if not np.isfinite(correlation).all():
            raise InaccurateError("could not be located by importance sampling")
        # With few degrees of freedom, most points would miss the thin shell that holds the mass.
        freedom = centre.size if centre.size > MOST_FOR_HEAVY_TAILS else _DEGREES_OF_FREEDOM
        self._standard = stats.multivariate_t(shape=correlation, df=freedom)
        self._normal = stats.multivariate_normal(cov=correlation, allow_singular=True)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        factors = np.where(rng.random((count, 1)) < _WIDE_SHARE, _WIDE_FACTOR, 1.0)
        scores = factors * self._standard.rvs(count, random_state=rng).reshape(count, -1)
        return np.asarray(self.centre + self._units * scores)

    def log_density(self, points: Array) -> Array:
        scores = (points - self.centre) / self._units
        narrow = self._standard.logpdf(scores)
        wide = self._standard.logpdf(scores / _WIDE_FACTOR) - self._units.size * np.log(
            _WIDE_FACTOR
        )
        mixed = np.logaddexp(np.log1p(-_WIDE_SHARE) + narrow, np.log(_WIDE_SHARE) + wide)
        return np.asarray(mixed - np.log(self._units).sum())

    def normal_log_density(self, points: Array) -> Array:
        """Of the normal law whose covariance is the scale matrix."""
        scores = (points - self.centre) / self._units
        return np.asarray(self._normal.logpdf(scores) - np.log(self._units).sum())

    def refitted(self, points: Array, weights: Array) -> "Student":
        """With the weighted mean and covariance, shrunk towards the old ones if points are few."""
        if weights.sum() == 0:
            return self
        weights = weights / weights.sum()
        new_share = 1 / (1 + _WEIGHT_OF_THE_OLD_FIT * np.sum(weights**2))
        centre = new_share * weights @ points + (1 - new_share) * self.centre
        covariance = (weights * (points - centre).T) @ (points - centre)
        return Student(centre, new_share * covariance + (1 - new_share) * self.scale_matrix)


class StudentMixture:
    """Components that are fitted to weighted points, and one wide t that never moves."""

    def __init__(self, wide: Student, components: Sequence[Student], masses: Array) -> None:
        self._wide, self._components, self._masses = wide, components, masses
        self._drawn_from = [wide, *components]
        self._shares = _EVEN_SHARE / len(self._drawn_from) + (1 - _EVEN_SHARE) * np.r_[0, masses]

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        counts = rng.multinomial(count, self._shares)
        drawn = zip(self._drawn_from, counts, strict=True)
        return np.concatenate([each.draw(size, rng) for each, size in drawn if size])

    def log_density(self, points: Array) -> Array:
        log_densities = np.array([each.log_density(points) for each in self._drawn_from])
        return np.asarray(special.logsumexp(log_densities, b=self._shares[:, None], axis=0))

    def grown(self, points: Array, weights: Array) -> "StudentMixture":
        """With a new component at the heaviest point, and all refitted by steps of EM.

        The steps treat the components as normal: the tails of a t would blur them into one.
        """
        heaviest = points[np.argmax(weights)]
        nearest = max(self._components, key=lambda each: each.log_density(heaviest[None]).item())
        components = [*self._components, Student(heaviest, nearest.scale_matrix / 2)]
        masses = np.r_[self._masses, 1 / len(components)]
        for _ in range(_EM_STEPS):
            log_densities = np.array([each.normal_log_density(points) for each in components])
            responsibilities = special.softmax(log_densities + np.log(masses)[:, None], axis=0)
            weighted = weights * responsibilities
            masses = weighted.sum(axis=1)
            components = [c.refitted(points, w) for c, w in zip(components, weighted, strict=True)]
        return StudentMixture(self._wide, components, masses)


type Proposal = Student | StudentMixture
