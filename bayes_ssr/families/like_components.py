"""The strength of an s-out-of-k system from a new batch, quickly, to the tolerance of a draw.

In a location-scale family its cdf depends on two numbers only: the standardised load, and the ratio
of the spread between batches to that within. So one table serves every draw. Each cell of the table
is checked when it is made, and a point outside the accurate cells is integrated instead.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from bayes_ssr.families.base import Family
from bayes_ssr.families.location import location, moved, to_additive_scale, width
from bayes_ssr.families.member import Member
from bayes_ssr.numerics.arrays import NUMPY, Array, Tensor, logit_tails, map_if_array
from bayes_ssr.numerics.log_concave import FINE, MEDIUM, LogConcaveIntegrand, Precision
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE
from bayes_ssr.systems.system import System, structure_function

# Absolute errors that are too small to matter, in the chance of failing and in that of holding.
_NEGLIGIBLE = np.array([1e-280, 1e-18])
_FURTHEST_SCORE = 37.0  # beyond it a probability underflows


def tails(member: Member, sd: Tensor, need: int, count: int, x: Array) -> Array:
    """Rows (cdf, sf) at x. The member's arrays and `sd` broadcast with x."""
    shape = np.broadcast_shapes(*map(np.shape, (x, sd, *member.values)))
    family, x = member.family, np.maximum(x, member.support_start)
    found, needs_integral = np.empty((2, *shape)), np.ones(shape, dtype=bool)
    if has_table(family):
        within = width(NUMPY, family, member.baseline)
        gap = to_additive_scale(family, x) - location(NUMPY, member, _origin(family))
        gap = np.broadcast_to(gap / within, shape)
        found, needs_integral = _table(family, need, count).look_up(gap, sd / within)

    def of_rest(values: Array) -> Array:
        return np.asarray(np.broadcast_to(values, shape)[needs_integral])

    if needs_integral.any():
        rest, rest_sd = member.mapped(of_rest), map_if_array(of_rest, sd)
        found[:, needs_integral] = _integrated(rest, rest_sd, need, count, of_rest(x), MEDIUM)
    return found


def has_table(family: Family) -> bool:
    return family.is_location_scale or family.baseline is None


def _origin(family: Family) -> np.float64:
    """The x whose location is zero."""
    return np.float64(1 if family.is_on_log_scale else 0)


def _integrated(
    member: Member, sd: Tensor, need: int, count: int, x: Array, precision: Precision
) -> Array:
    """By the average of whichever tail is the smaller. It is log-concave in the batch's effect."""
    family, structure = member.family, structure_function(System.k_out_of_n(need, count))
    # About the middle of the system's strength in a typical batch, and its spread.
    failures = count + 1 - need
    middle_logit = np.log((failures - 1 / 3) / (need - 1 / 3))
    logits = middle_logit + np.sqrt(1 / failures + 1 / need) * np.array([[-1], [0], [1]])
    low, middle, high = to_additive_scale(family, member.quantile(*logit_tails(logits)))
    gap, spread = to_additive_scale(family, x) - middle, (high - low) / 2
    is_lower, variance = gap < 0, spread**2 + sd**2

    def log_smaller_tail(score: Array, rows: Array | slice) -> Array:
        shift = map_if_array(lambda values: values[rows], sd) * score
        cdf, sf = moved(NUMPY, member.mapped(lambda values: values[rows]), shift).tails(x[rows])
        if count > 1:
            both = structure.probabilities([sf.ravel()] * count, [cdf.ravel()] * count)
            sf, cdf = both.reshape(2, *score.shape)
        return np.asarray(np.log(np.where(is_lower[rows], cdf, sf)))

    start = np.where(np.isfinite(gap), gap * sd / variance, 0.0)
    integrand = LogConcaveIntegrand(log_smaller_tail, start, spread / np.sqrt(variance), precision)
    smaller = np.exp(integrand.log_integral())
    return np.where(is_lower, [smaller, 1 - smaller], [1 - smaller, smaller])


class _Axis(NamedTuple):
    """Nodes that are even in asinh(value / `unit`): even near zero, and geometric far from it."""

    unit: float
    first: float
    step: float
    size: int

    def values(self, places: Array) -> Array:
        return np.asarray(self.unit * np.sinh(self.first + self.step * places))

    def places(self, values: Array) -> Array:
        return np.asarray((np.arcsinh(values / self.unit) - self.first) / self.step)


_LOADS, _RATIOS = _Axis(2.0, -4.4, 0.03, 250), _Axis(0.2, 0.0, 0.05, 150)


class _Table(NamedTuple):
    """A cubic spline of the cdf's normal score, over the load in total sds and the ratio.

    `fails_from` is, for each ratio's cell, the load's place from which holding is negligible.
    """

    coefficients: Array
    is_accurate: Array
    fails_from: Array

    def look_up(self, gap: Array, ratio: Tensor) -> tuple[Array, Array]:
        """Rows (cdf, sf), and a mask of the points at which the table has no answer."""
        loads, ratios = _LOADS.places(gap / np.hypot(1, ratio)), _RATIOS.places(ratio)
        has_ratio = (ratios >= 0) & (ratios < _RATIOS.size - 1)
        ratios = np.where(has_ratio, ratios, 0.0)
        column = ratios.astype(int)
        must_fail = has_ratio & (loads >= self.fails_from[column])
        is_inside = has_ratio & (loads >= 0) & (loads < _LOADS.size - 1)
        loads = np.where(is_inside, loads, 0.0)
        needs_integral = ~(must_fail | (is_inside & self.is_accurate[loads.astype(int), column]))
        scores = self.scores(np.array(np.broadcast_arrays(loads, ratios)))
        return _tails_at(np.where(must_fail, np.inf, scores)), needs_integral

    def scores(self, places: Array) -> Array:
        spline = self.coefficients
        return np.asarray(ndimage.map_coordinates(spline, places, mode="mirror", prefilter=False))


def _tails_at(scores: Array) -> Array:
    smaller = np.where(np.abs(scores) < _FURTHEST_SCORE - 1, special.ndtr(-np.abs(scores)), 0.0)
    return np.where(scores < 0, [smaller, 1 - smaller], [1 - smaller, smaller])


@lru_cache(maxsize=32)
@np.errstate(all="ignore")
def _table(family: Family, need: int, count: int) -> _Table:
    b = 1.0 if family.baseline else None
    standard = Member(family, family.centred_at(NUMPY, _origin(family), b), b)
    within = width(NUMPY, family, b)

    def integrated(places: Array) -> Array:
        ratio = _RATIOS.values(places[1]).ravel()
        gap = _LOADS.values(places[0]).ravel() * np.hypot(1, ratio)
        # The load stays at the origin and the law moves, since exp(gap) could overflow.
        member, x = moved(NUMPY, standard, -within * gap), np.full(gap.size, _origin(family))
        return _integrated(member, within * ratio, need, count, x, FINE).reshape(places.shape)

    nodes = np.indices((_LOADS.size, _RATIOS.size), dtype=float)
    cdf, sf = integrated(nodes)
    scores = np.where(cdf < sf, special.ndtri(cdf), -special.ndtri(sf))
    scores = np.clip(np.nan_to_num(scores), -_FURTHEST_SCORE, _FURTHEST_SCORE)
    is_negligible = np.maximum(sf[:, :-1], sf[:, 1:]) < _NEGLIGIBLE[1] / 100
    fails_from = np.where(is_negligible.any(axis=0), is_negligible.argmax(axis=0), np.inf)
    table = _Table(ndimage.spline_filter(scores, mode="mirror"), np.empty(0), fails_from)
    middles = nodes[:, :-1, :-1] + 0.5
    exact, found = integrated(middles), _tails_at(table.scores(middles))
    allowed = DRAW_TOLERANCE * exact + _NEGLIGIBLE[:, None, None]
    is_accurate = (np.abs(found - exact) <= allowed).all(axis=0)
    # An error can vanish at one middle by chance, but hardly at its neighbours' too.
    return table._replace(is_accurate=ndimage.minimum_filter(is_accurate, size=3))
