"""Draws under a prior on R, which joins all the blocks into one, by importance sampling.

Where the data say more of R than its prior does, the posterior is nearly normal in the usual
coordinates. Where the prior is narrow or has ends, it is so with R itself in place of θ.
"""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from bayes_ssr.families.member import joined
from bayes_ssr.methods.direct import importance
from bayes_ssr.methods.direct.conditional import InaccurateError
from bayes_ssr.methods.direct.importance import Target
from bayes_ssr.methods.direct.students import Student
from bayes_ssr.model.block import blocks_of
from bayes_ssr.model.prior_on_r import PriorOnR
from bayes_ssr.model.standardising import ONLY_ROW
from bayes_ssr.model.variables import Members
from bayes_ssr.numerics.arrays import Array, impossible_if_undefined
from bayes_ssr.numerics.interval import Interval

_GOOD_ENOUGH_SHARE = 0.3  # the effective share of a proposal's points
_HOPELESS = 40.0  # in log density


class JointDraws(NamedTuple):
    """(1, draw) members. `log_integral` is that of the prior times the likelihood."""

    members: Members
    effective_size: float
    log_integral: float


class _Coordinates(NamedTuple):
    target: Target
    members_at: Callable[[Array], Members]


def draw(on_r: PriorOnR, count: int, rng: np.random.Generator) -> JointDraws:
    """For one data set. Each part of a mixture is drawn by itself, so that no peak is missed."""
    weights, laws = zip(*on_r.law.parts, strict=True)
    parts = [_draw_one(replace(on_r, law=each), count, rng) for each in laws]
    log_masses = np.log(weights) + [each.log_integral for each in parts]
    chosen = rng.choice(len(parts), count, p=special.softmax(log_masses))
    places = chosen * count + np.arange(count)
    members = {
        name: joined([each.members[name] for each in parts], axis=1).at_points(places)
        for name in parts[0].members
    }
    effective_size = min(each.effective_size for each in parts)
    return JointDraws(members, effective_size, float(special.logsumexp(log_masses)))


def _draw_one(on_r: PriorOnR, count: int, rng: np.random.Generator) -> JointDraws:
    adapted = []
    failure = InaccurateError("could not be located by importance sampling")
    for make in (_in_theta, _in_r):
        try:
            coordinates = make(on_r)
            proposal, share = importance.adapted_proposal(coordinates.target, rng)
        except InaccurateError as error:
            failure = error
            continue
        adapted.append((share, proposal, coordinates))
        if share >= _GOOD_ENOUGH_SHARE:
            with contextlib.suppress(InaccurateError):
                return _drawn(*adapted.pop(), count, rng)
    for each in sorted(adapted, key=lambda each: -each[0]):
        try:
            return _drawn(*each, count, rng)
        except InaccurateError as error:
            failure = error
    raise failure


def _drawn(
    share: float, proposal: Student, coordinates: _Coordinates, count: int, rng: np.random.Generator
) -> JointDraws:
    drawn = importance.draw_adapted(coordinates.target, proposal, share, count, rng)
    members = coordinates.members_at(drawn.points)
    return JointDraws(members, drawn.effective_size, drawn.log_integral)


class _AllBlocks:
    """Their coordinates side by side, with their posterior under the default prior on θ."""

    def __init__(self, on_r: PriorOnR, *, standardise: bool) -> None:
        self.blocks = blocks_of(on_r.model)
        self._targets, self._to_positions = zip(
            *(importance.target_of(each, 0, standardise=standardise) for each in self.blocks),
            strict=True,
        )
        self.parameters = [each for block in self.blocks for each in block.parameters]
        self._ends = np.cumsum([len(each.parameters) for each in self.blocks])[:-1]
        self.log_constant = sum(each.log_constant for each in self._targets)
        self.centre = np.concatenate([each.first.centre for each in self._targets])
        self.scale_matrix = linalg.block_diag(*(each.first.scale_matrix for each in self._targets))

    def log_density(self, points: Array) -> Array:
        pairs = zip(self._targets, np.hsplit(points, self._ends), strict=True)
        return np.asarray(sum(target.log_density(own) for target, own in pairs))

    def members(self, points: Array) -> Members:
        parts = zip(self.blocks, self._to_positions, np.hsplit(points, self._ends), strict=True)
        return {
            name: member
            for block, to_positions, own in parts
            for name, member in block.members(to_positions(own)[None], ONLY_ROW).items()
        }


def _in_theta(on_r: PriorOnR) -> _Coordinates:
    blocks = _AllBlocks(on_r, standardise=True)

    def log_density(points: Array) -> Array:
        return _with_log_ratio(on_r, blocks, points)

    first = Student(blocks.centre, blocks.scale_matrix)
    return _Coordinates(Target(log_density, first, blocks.log_constant), blocks.members)


def _with_log_ratio(on_r: PriorOnR, blocks: _AllBlocks, points: Array) -> Array:
    """The whole log density. R is slow to find far out, so hopeless points are skipped.

    The likeliest tenth of the points sets the mark. Another is hopeless if it stays far below that
    even where R's prior is at its highest.
    """
    by_default, total = blocks.log_density(points), np.full(len(points), -np.inf)
    possible = np.isfinite(by_default)
    if not possible.any():
        return total
    first = possible & (by_default >= np.quantile(by_default[possible], 0.9))
    members = blocks.members(points[first])
    log_odds, slope = on_r.log_odds_and_slope(members)
    from_slope = np.log(np.abs(slope)) - on_r.log_default_density(members)
    from_slope, of_r = impossible_if_undefined(from_slope[0]), on_r.law.log_density(log_odds[0])
    total[first] = impossible_if_undefined(by_default[first] + from_slope + of_r)
    highest = on_r.law.log_density(on_r.law.landmarks()).max() + from_slope.max()
    rest = possible & ~first & ~(by_default + highest < total.max() - _HOPELESS)
    if rest.any():
        total[rest] = by_default[rest] + on_r.log_ratio(blocks.members(points[rest]))[0]
    return total


def _in_r(on_r: PriorOnR) -> _Coordinates:
    """The density needs no slope here, but each point takes a search for its θ."""
    blocks, support = _AllBlocks(on_r, standardise=False), Interval(*on_r.law.support)
    place = blocks.parameters.index(on_r.variable.theta)

    def solved(points: Array) -> tuple[Members, Array]:
        starts = points.copy()
        starts[:, place] = blocks.centre[place]
        return on_r.at_log_odds(blocks.members(starts), support.from_real_line(points.T[[place]]))

    def log_density(points: Array) -> Array:
        (members, is_reached), positions = solved(points), points.copy()
        for variable in on_r.model.placed_by_r:
            own = variable.theta_coordinate(members[variable.name])
            positions[:, blocks.parameters.index(variable.theta)] = own[0]
        x = points[:, place]
        of_r = on_r.law.log_density(support.from_real_line(x)) + support.log_jacobian(x)
        total = blocks.log_density(positions) - on_r.log_default_density(members)[0] + of_r
        return impossible_if_undefined(np.where(is_reached[0], total, -np.inf))

    low, middle, high = support.to_real_line(on_r.law.quantiles(0.16, 0.5, 0.84))
    centre, scale_matrix = blocks.centre.copy(), blocks.scale_matrix.copy()
    scale_matrix[place], scale_matrix[:, place] = 0.0, 0.0
    centre[place], scale_matrix[place, place] = middle, ((high - low) / 2) ** 2
    return _Coordinates(Target(log_density, Student(centre, scale_matrix)), lambda x: solved(x)[0])
