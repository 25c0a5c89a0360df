"""Draws for a block that is too large for grids, by adaptive importance sampling."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from bayes_ssr.methods.direct import conditional
from bayes_ssr.methods.direct.conditional import InaccurateError
from bayes_ssr.methods.direct.students import (
    MOST_FOR_HEAVY_TAILS,
    Proposal,
    Student,
    StudentMixture,
)
from bayes_ssr.model.block import Block
from bayes_ssr.model.standardising import StandardisedBlock, posterior_mode
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.peaks import find_mode

type LogDensity = Callable[[Array], Array]  # of (point, coordinate) arrays

_POINTS, _MOST_ROUNDS, _SETTLED_ROUNDS = 2_000, 60, 3
_POINTS_A_COORDINATE = 200
_POINTS_FOR_A_MIXTURE, _COMPONENT_COUNTS = 8_000, (8, 16, 24)
_POINTS_TO_LEARN_FROM = 100.0  # the effective number that tempering keeps in each round
LARGEST_PARETO_K = 0.7  # the limit of Vehtari et al.
_GOOD_SHARE = 0.6  # a round whose effective size is this share of its points needs no other
_WASTEFUL_SHARE = 0.04  # below it, fitting a mixture costs less than drawing on
_EFFECTIVE_PER_DRAW, _MOST_PER_DRAW, _FEWEST_EFFECTIVE = 2, 250, 2_000


class Target(NamedTuple):
    """A density to draw from, at (point, coordinate) arrays, and a rough proposal for it.

    `log_constant` is what the density lacks of the prior times the likelihood.
    """

    log_density: LogDensity
    first: Student
    log_constant: float = 0.0


class Drawn(NamedTuple):
    """(draw, coordinate) points, with what the weighted sample behind them shows."""

    points: Array
    effective_size: float
    log_integral: float


def draw(block: Block, row: int, count: int, rng: np.random.Generator) -> Drawn:
    """In the block's own coordinates."""
    target, to_positions = target_of(block, row)
    drawn = draw_adapted(target, *adapted_proposal(target, rng), count, rng)
    return drawn._replace(points=to_positions(drawn.points))


def target_of(
    block: Block, row: int, *, standardise: bool = True
) -> tuple[Target, Callable[[Array], Array]]:
    """A block's posterior, and the function from that target's points to the block's positions."""
    rows = np.array([row])
    # A mixture prior, or a heavy-tailed one in conflict with the data, can make a second peak.
    if not all(each.prior.has_light_tails for each in block.parameters):
        raise InaccurateError("may have several peaks, which importance sampling could miss")

    def log_density(points: Array) -> Array:
        return np.asarray(block.log_posterior(points[None], rows)[0])

    if not block.has_regression:
        return Target(log_density, _first_proposal(block, rows)), np.asarray
    mode = posterior_mode(block)
    if mode.flat_coordinate is not None:
        raise InaccurateError("has no clear peak")
    if not standardise:
        return Target(log_density, Student(mode.point, mode.axes @ mode.axes.T)), np.asarray
    standardised = StandardisedBlock(block, mode)
    peak = find_mode(standardised.log_density, standardised.start, standardised.units)
    first = Student(peak.point, peak.axes @ peak.axes.T)
    target = Target(standardised.log_density, first, standardised.log_constant)
    return target, lambda x: standardised.positions(x)[0]


def draw_adapted(
    target: Target, single: Student, effective_share: float, count: int, rng: np.random.Generator
) -> Drawn:
    """From an `adapted_proposal`, or from mixtures if that will not do.

    A wasteful proposal is put aside, and taken up again only if no later one does better.
    """
    proposals: list[tuple[Proposal, float]] = []
    mixtures = _adapted_mixtures(target.log_density, single, rng)
    for each in itertools.chain[tuple[Proposal, float]]([(single, effective_share)], mixtures):
        proposals.append(each)
        with contextlib.suppress(InaccurateError):
            return _draw_from(*each, target, count, rng, least_share=_WASTEFUL_SHARE)
    try:
        return _draw_from(*proposals[0], target, count, rng)
    except InaccurateError:
        for each in proposals[1:]:
            with contextlib.suppress(InaccurateError):
                return _draw_from(*each, target, count, rng)
        raise


def _draw_from(
    proposal: Proposal,
    effective_share: float,
    target: Target,
    count: int,
    rng: np.random.Generator,
    least_share: float = 0.0,
) -> Drawn:
    wanted = max(_EFFECTIVE_PER_DRAW * count, _FEWEST_EFFECTIVE)
    piece_size = round(wanted * min(4.0, 1.05 / effective_share))
    pieces = []
    while True:
        pieces.append(_weighted(target.log_density, proposal, piece_size, rng))
        points, log_weights = (np.concatenate(each) for each in zip(*pieces, strict=True))
        if (effective_size := _effective_size(log_weights)) >= wanted:
            break
        is_wasteful = effective_size < least_share * len(points)
        if is_wasteful or len(points) >= _MOST_PER_DRAW / _EFFECTIVE_PER_DRAW * wanted:
            raise InaccurateError("is too far from a Student's t for importance sampling")
    proposed = len(points)
    points, log_weights = _in_support(points, log_weights)
    log_integral = float(special.logsumexp(log_weights) - np.log(proposed)) + target.log_constant
    log_weights, pareto_k = _smoothed(log_weights)
    if not pareto_k <= LARGEST_PARETO_K:
        raise InaccurateError(f"gives importance weights with a Pareto k of {pareto_k:.2f}")
    chosen = _resampled(special.softmax(log_weights), count, rng)
    return Drawn(points[chosen], _effective_size(log_weights), log_integral)


def _resampled(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Systematic resampling. It repeats a point only if its weight is above 1 / `count`."""
    running = weights.cumsum()
    levels = (np.arange(count) + rng.random()) / count * running[-1]
    return rng.permutation(np.searchsorted(running, levels))


def adapted_proposal(target: Target, rng: np.random.Generator) -> tuple[Student, float]:
    """A Student's t, moved round by round to the weighted mean and covariance of its own points.

    It comes with the last round's effective size, as a share of that round's points.
    """
    log_density, proposal, _ = target
    settled, size = 0, proposal.centre.size
    is_large = size > MOST_FOR_HEAVY_TAILS
    count = _POINTS_A_COORDINATE * size if is_large else _POINTS
    for _ in range(_MOST_ROUNDS):
        points, log_weights = _in_support(*_weighted(log_density, proposal, count, rng))
        if len(points) <= _POINTS_TO_LEARN_FROM:
            break
        power = _tempering_power(log_weights)
        weights = special.softmax(power * log_weights)
        covariance = np.atleast_2d(np.cov(points.T, aweights=weights))
        if is_large:  # from few points, so many entries would be mostly noise
            new_share = 1 / (1 + size**2 * np.sum(weights**2))
            covariance = new_share * covariance + (1 - new_share) * proposal.scale_matrix
        proposal = Student(weights @ points, covariance)
        settled = settled + 1 if power == 1 else 0
        effective_share = _effective_size(log_weights) / count
        if settled == _SETTLED_ROUNDS or effective_share >= _GOOD_SHARE:
            return proposal, effective_share
    raise InaccurateError("could not be located by importance sampling")


def _adapted_mixtures(
    log_density: LogDensity, single: Student, rng: np.random.Generator
) -> Iterator[tuple[StudentMixture, float]]:
    """Ever larger mixtures, each with its last round's effective size as a share of its points."""
    mixture = StudentMixture(single, [single], np.ones(1))
    for component_count in range(2, _COMPONENT_COUNTS[-1] + 1):
        drawn = _weighted(log_density, mixture, _POINTS_FOR_A_MIXTURE, rng)
        points, log_weights = _in_support(*drawn)
        if len(points) <= _POINTS_TO_LEARN_FROM:
            return
        weights = special.softmax(_tempering_power(log_weights) * log_weights)
        try:
            mixture = mixture.grown(points, weights)
        except InaccurateError:
            return
        if component_count in _COMPONENT_COUNTS:
            yield mixture, _effective_size(log_weights) / _POINTS_FOR_A_MIXTURE


def _first_proposal(block: Block, rows: Array) -> Student:
    """Around the nodes that a grid would start from."""
    starting_nodes = [
        conditional.other_starting_nodes(block, each, rows)[0] for each in block.others
    ]
    middle = np.array([[[np.nanmedian(each) for each in starting_nodes]]])
    others, _ = block.other_values(middle, rows)
    starting_nodes += [
        conditional.ThetaConditional(each, others, rows).starting_nodes()[0]
        for each in block.variables
    ]
    low, centre, high = np.transpose(
        [np.quantile(each[np.isfinite(each)], [0.25, 0.5, 0.75]) for each in starting_nodes]
    )
    return Student(centre, np.diag((high - low) ** 2))


def _weighted(
    log_density: LogDensity, proposal: Proposal, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    points = proposal.draw(count, rng)
    return points, log_density(points) - proposal.log_density(points)


def _in_support(points: Array, log_weights: Array) -> tuple[Array, Array]:
    """The points at which the posterior is not zero, with their log weights."""
    is_inside = np.isfinite(log_weights)
    return points[is_inside], log_weights[is_inside]


def _effective_size(log_weights: Array) -> float:
    return float(1 / np.sum(special.softmax(log_weights) ** 2))


def _tempering_power(log_weights: Array) -> float:
    """The largest power of the weights, up to 1, that leaves enough points to learn from."""

    def spare_points(log_power: float) -> float:
        return _effective_size(np.exp(log_power) * log_weights) - _POINTS_TO_LEARN_FROM

    if spare_points(0.0) >= 0:
        return 1.0
    return float(np.exp(optimize.brentq(spare_points, -750.0, 0.0, xtol=0.01)))


def _smoothed(log_weights: Array) -> tuple[Array, float]:
    from arviz_stats.base import array_stats

    smoothed, pareto_k = array_stats.psislw(-log_weights)  # ArviZ smooths the negative
    return smoothed, float(pareto_k)
