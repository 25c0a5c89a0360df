"""A branch is one region of failure, with a bundle of parallel lines that runs through it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from bayes_ssr.failure.limit_state.sampling import design_points
from bayes_ssr.failure.limit_state.sampling.design_points import DesignPoints
from bayes_ssr.failure.limit_state.sampling.margin import Margin
from bayes_ssr.numerics.arrays import Array

_WIDE_SHARE = 1 / 8  # of the lines of a fitted bundle, which keeps its weights bounded
_TRACKING_STEPS, _TRACKING_SETTLED = 12, 0.15
_SAME_REGION = 0.85  # the cosine between two design points
_FEWEST_EFFECTIVE_POINTS = 12
_SAFETY = 1.1  # on a fitted variance: too narrow costs far more than too wide


def mean_beyond(index: Array) -> Array:
    """The mean of a standard normal score, given that it exceeds `index`."""
    return np.asarray(np.sqrt(2 / np.pi) / special.erfcx(index / np.sqrt(2)))


class Placement(NamedTuple):
    """Where a branch lies in each row.

    Attributes
    ----------
    axes : ndarray
        The direction of its lines, as (score, row).
    distance : ndarray
        About the mean of its failed points along that.
    log_mass : ndarray
        About the log of its probability.
    """

    axes: Array
    distance: Array
    log_mass: Array

    def at(self, rows: Array) -> "Placement":
        return Placement(*(each[..., rows] for each in self))


@dataclass(frozen=True, eq=False)
class Branch:
    """As it was found in one row. In other rows it follows its design point, if it has one.

    Attributes
    ----------
    axis, distance, log_mass
        As in `Placement`.
    length : float
        The sd of its failed points along the axis.
    design : DesignPoints or None
    covariance : ndarray or None
        Of the lines' offsets from the axis. None is the standard normal, which is exact for a
        plane.
    """

    axis: Array
    distance: float
    log_mass: float
    length: float = 1.0
    design: DesignPoints | None = None
    covariance: Array | None = None

    @classmethod
    def at_design_point(cls, design: DesignPoints) -> "Branch":
        distance, log_mass = mean_beyond(design.index), special.log_ndtr(-design.index)
        return cls(design.axes, float(distance), float(log_mass), design=design)

    @classmethod
    def at_failed_point(cls, point: Array) -> "Branch":
        distance = float(np.linalg.norm(point))
        return cls(point / distance, distance, float(special.log_ndtr(-distance)))

    def in_own_row(self, count: int = 1) -> Placement:
        axes = np.repeat(self.axis[:, None], count, axis=1)
        return Placement(axes, np.full(count, self.distance), np.full(count, self.log_mass))

    def placed(self, margin: Margin, rows: Array, *, is_alone: bool = False) -> Placement:
        unmoved, own = self.in_own_row(rows.size), self.design
        if own is None:
            return unmoved
        found = _followed(own, margin, rows, is_alone)
        axes = found.axes + (self.axis - own.axes)[:, None]
        axes /= np.linalg.norm(axes, axis=0)
        moved = Placement(
            axes,
            self.distance + mean_beyond(found.index) - mean_beyond(own.index),
            self.log_mass + special.log_ndtr(-found.index) - special.log_ndtr(-own.index),
        )
        is_usable = found.is_found & (self.axis @ axes > -0.9)
        return Placement(*(np.where(is_usable, *pair) for pair in zip(moved, unmoved, strict=True)))

    @cached_property
    def _across(self) -> Array:
        """An orthonormal basis at right angles to the axis, as (score, direction)."""
        return np.asarray(linalg.qr(self.axis[:, None])[0][:, 1:])

    @cached_property
    def _spread(self) -> tuple[Array, Array]:
        """The principal directions of the offsets, the most unusual first; and their sds."""
        assert self.covariance is not None
        variances, directions = np.linalg.eigh(self._across.T @ self.covariance @ self._across)
        sds = np.sqrt(np.maximum(variances, 1e-12))
        order = np.argsort(-np.abs(np.log(sds)))
        return self._across @ directions[:, order], sds[order]

    @property
    def _widening(self) -> float:
        return float(1 + 1.5 / np.sqrt(self.axis.size - 1))

    def offsets(self, normal: Array) -> tuple[Array, Array]:
        """From (direction, set, line) normal points: (score, set, line) offsets, and log φ / q."""
        if self.covariance is None:
            return np.tensordot(self._across, normal, 1), np.zeros(normal.shape[1:])
        (directions, sds), (set_count, count) = self._spread, normal.shape[1:]
        # The same places in every set of a Sobol sequence lie in the same strata, so the wide
        # lines move on from set to set. Otherwise all rows would share one error.
        first_wide = np.arange(set_count)[:, None] * int(_WIDE_SHARE * count)
        is_wide = (np.arange(count) - first_wide) % count < _WIDE_SHARE * count
        standard = normal * np.where(is_wide, self._widening, 1.0)
        offsets = np.tensordot(directions * sds, standard, 1)
        return offsets, self._log_weight(offsets, standard)

    def _log_weight(self, offsets: Array, standard: Array) -> Array:
        squares, sds = np.sum(standard**2, axis=0), self._spread[1]
        wide = np.log(_WIDE_SHARE) - sds.size * np.log(self._widening)
        log_density = np.logaddexp(
            np.log1p(-_WIDE_SHARE) - squares / 2, wide - squares / (2 * self._widening**2)
        )
        return np.asarray(np.log(sds).sum() - np.sum(offsets**2, axis=0) / 2 - log_density)

    def turned(self, offsets: Array, axes: Array) -> Array:
        """Offsets from its own axis, under the rotation that takes that to the `axes`."""
        return _rotated(offsets, np.expand_dims(self.axis, tuple(range(1, axes.ndim))), axes)

    def log_density_ratio(self, placement: Placement, points: Array) -> Array:
        """Of a normal law fitted to the branch, over the standard one, times the branch's mass."""
        along, length = np.sum(placement.axes * points, axis=0), max(self.length, 1.0)
        found = (along**2 - ((along - placement.distance) / length) ** 2) / 2 - np.log(length)
        if self.covariance is not None:
            offsets = _rotated(points - along * placement.axes, placement.axes, self.axis[:, None])
            directions, sds = self._spread
            found -= self._log_weight(offsets, (directions / sds).T @ offsets)
        return np.asarray(found + placement.log_mass)

    def narrowed(self) -> "Branch":
        """For one that is so small that all its lines missed it."""
        covariance = np.eye(self.axis.size) if self.covariance is None else self.covariance
        return replace(self, covariance=covariance / 9, length=self.length / 3)

    def measured(self, points: Array, weights: Array) -> "Branch":
        """With the mass and the distance of these failed points, whose weights add up to it."""
        along = self.axis @ points
        distance = np.average(along, weights=weights)
        length = np.sqrt(np.average((along - distance) ** 2, weights=weights)) or self.length
        log_mass = float(np.log(weights.sum()))
        return replace(self, distance=float(distance), length=float(length), log_mass=log_mass)

    def fitted(self, points: Array, weights: Array) -> "Branch":
        """With its axis through their mean, and their covariance: a cross-entropy step.

        Both are shrunk by as much as the few effective points leave them in doubt.
        """
        shares, identity = _tempered(weights), np.eye(self.axis.size)
        effective, along = 1 / np.sum(shares**2), self.axis @ points
        offsets = points - np.outer(self.axis, along)
        mean, distance = offsets @ shares, float(along @ shares)
        noise = np.sum((offsets - mean[:, None]) ** 2, axis=0) @ shares / effective
        axis = self.axis
        if distance > 0.5:
            axis = distance * axis + mean * max(0.0, 1 - noise / (mean @ mean))
            axis = axis / np.linalg.norm(axis)
        offsets = points - np.outer(axis, axis @ points)
        covariance = (offsets * shares) @ offsets.T
        round_one = np.trace(covariance) / (axis.size - 1) * (identity - np.outer(axis, axis))
        noise = np.sum(offsets**2, axis=0) ** 2 @ shares / effective
        shrinkage = min(1.0, noise / np.sum((covariance - round_one) ** 2))  # Ledoit and Wolf's
        covariance = _SAFETY * (covariance + shrinkage * (round_one - covariance))
        return replace(self, axis=axis, covariance=covariance).measured(points, weights)


def _followed(own: DesignPoints, margin: Margin, rows: Array, is_alone: bool) -> DesignPoints:
    """The design point in other rows.

    A search that starts on a plateau slides to another region. So one that turns far is made again,
    from where the row fails in the first direction. A lone branch takes the nearer of the two.
    """

    def search(chosen: Array, starts: Array) -> DesignPoints:
        steps, settled = _TRACKING_STEPS, _TRACKING_SETTLED
        return design_points.search(margin, chosen, starts, steps, settled, own.cut_sets)

    found = search(rows, np.repeat(own.points[:, None], rows.size, axis=1))
    likeness = np.where(found.is_found, own.axes @ found.axes, -1.0)
    turned = np.flatnonzero(likeness < _SAME_REGION)
    directions = np.repeat(own.axes[:, None], turned.size, axis=1)
    radii = design_points.first_failure(margin, rows[turned], directions)
    turned, starts = turned[np.isfinite(radii)], (directions * radii)[:, np.isfinite(radii)]
    if turned.size:
        again = search(rows[turned], starts)
        is_better = again.is_found & (own.axes @ again.axes > likeness[turned])
        if is_alone:
            is_better &= ~found.is_found[turned] | (again.index < found.index[turned])
        for mine, theirs in zip(found, again, strict=True):
            mine[..., turned[is_better]] = theirs[..., is_better]
    return found


def _tempered(weights: Array) -> Array:
    """Shares that add up to 1, flattened until enough points count."""
    shares = weights / weights.max()
    for _ in range(6):
        if shares.sum() ** 2 >= _FEWEST_EFFECTIVE_POINTS * np.sum(shares**2):
            break
        shares = shares**0.6
    return np.asarray(shares / shares.sum())


def _rotated(offsets: Array, start: Array, end: Array) -> Array:
    """Vectors at right angles to `start`, under the least rotation that takes that to `end`."""
    share = np.sum(end * offsets, axis=0) / (1 + np.sum(start * end, axis=0))
    return np.asarray(offsets - share * (start + end))


def log_density_ratios(
    branches: Sequence[Branch], placements: Sequence[Placement], rows: Array, points: Array
) -> Array:
    """As (branch, point). Each point is divided among the branches in proportion to them."""
    pairs = zip(branches, placements, strict=True)
    return np.array([branch.log_density_ratio(each.at(rows), points) for branch, each in pairs])
