"""A large bundle's law from a table, for many sets of parameters at once.

What is tabulated is the normal score of the chance that it breaks, given that one component does.
That is smooth even just above a proof load. It is a Chebyshev series in the load. For posterior
draws, its coefficients are polynomials in a few features of the component's law, fitted to some of
the draws and checked on others.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import linalg, sparse, special

from bayes_ssr.failure.bundle.counts import NEGLIGIBLE
from bayes_ssr.failure.bundle.law import BundleLaw
from bayes_ssr.families.laws import Law
from bayes_ssr.families.location_scale import STANDARD_NORMAL
from bayes_ssr.numerics.arrays import Array, ArrayMap, Tensor, map_if_array

_SMALLEST_SIZE, _FEWEST_DRAWS = 13, 128  # below either, the exact law is as quick
_END_SCORES = (-10.0, 7.0)  # beyond them the score is extended as a straight line
_ORDER_STATISTICS, _SOFTNESS = 128, 100
_TERMS, _FINE_TERMS, _LARGEST_LAST_TERM = 24, 40, 1e-6
_CHECKED_PLACES = np.linspace(-0.97, 0.97, 12)
_CHECKED_ROWS = 8
_NEGLIGIBLE_FOR_DRAWS = 1e-8
_LARGEST_ERROR = 1e-3  # in the score
# A larger bundle may be off by this share of the score's spread over the draws, which is less than
# the Monte Carlo error of a bound.
_LARGEST_CHEAP_SIZE, _LARGEST_SHARE = 100, 0.02
_SCORES_THAT_MATTER = (-8.0, 5.0)
_OFFSET = 0.05  # of the highest load, so that the axis is logarithmic and yet may start at zero
# How many features to use and the degree of the polynomials, in the order of trying.
_MODELS = ((1, 8), (2, 6), (2, 10), (3, 7))


@dataclass(frozen=True, eq=False)
class TabulatedBundle(Law):
    """The `exact` law, from a table.

    Attributes
    ----------
    exact : BundleLaw
    rows : ndarray
        Each law's column in the `series`.
    series : ndarray
        Chebyshev coefficients, as (term, row).
    low, high : ndarray
        The loads between which each series holds.
    """

    exact: BundleLaw
    rows: Array
    series: Array
    low: Array
    high: Array

    @property
    def loc(self) -> Tensor:
        return self.exact.loc

    @property
    def has_quantiles(self) -> bool:
        return False

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        return self.exact.parameters

    def mapped(self, function: ArrayMap) -> "TabulatedBundle":
        rows, low, high = (map_if_array(function, x) for x in (self.rows, self.low, self.high))
        return TabulatedBundle(self.exact.mapped(function), rows, self.series, low, high)

    def shifted(self, origin: Tensor) -> "TabulatedBundle":
        return replace(self, exact=self.exact.shifted(origin))

    def support(self) -> tuple[Tensor, Tensor]:
        return self.exact.support()

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        raise TypeError("A bundle's strength has no quantile function.")

    def scores(self, loads: Array) -> Array:
        place = _place(np.maximum(loads, 0.0), self.low, self.high)
        inside, series = np.clip(place, -1.0, 1.0), self.series[:, self.rows]
        found = chebyshev.chebval(inside, series, tensor=False)
        slope = series[1::2].sum(axis=0)  # from end to end
        return np.asarray(found + slope * (place - inside))

    def tails(self, x: Array) -> tuple[Array, Array]:
        loads = x - self.loc
        scores, log_intact = self.scores(loads), self.exact.log_intact(loads)
        one_breaks = -np.expm1(log_intact)
        holds = np.exp(log_intact) + one_breaks * special.ndtr(-scores)
        return one_breaks * special.ndtr(scores), holds

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        cdf, sf = self.tails(x)
        return np.log(cdf), np.log(sf)


def _place(loads: Array, low: Array, high: Array) -> Array:
    """From -1 at `low` to 1 at `high`."""
    start, end, at = (np.log(each + _OFFSET * high) for each in (low, high, loads))
    return np.asarray(2 * (at - start) / (end - start) - 1)


def _loads_at(places: Array, low: Array, high: Array) -> Array:
    """The inverse of `_place`, as (place, row)."""
    start, end = (np.log(each + _OFFSET * high) for each in (low, high))
    return np.asarray(np.exp(start + (places[:, None] + 1) / 2 * (end - start)) - _OFFSET * high)


class _Rows:
    """A flat array of laws, each with the loads between which its series is to hold."""

    def __init__(self, law: BundleLaw) -> None:
        self._law, self.count = law, int(np.prod(law.shape))
        self.flat = law.mapped(lambda values: np.broadcast_to(values, law.shape).ravel())
        self.low, self.high = (_load_near(score, self.flat) for score in _END_SCORES)

    def exact_scores(self, places: Array, rows: Array, negligible: float) -> Array:
        """As (place, row)."""
        loads = _loads_at(places, self.low[rows], self.high[rows])
        own = self.flat.mapped(lambda values: np.tile(values[rows], places.size))
        found = np.log(own.outcomes(loads.ravel(), negligible))
        return STANDARD_NORMAL.quantile(*(found - np.logaddexp(*found))).reshape(loads.shape)

    def series(self, rows: Array, count: int, negligible: float) -> Array:
        """Of so many terms, as (term, row). They are not finite where a score is not."""
        nodes = chebyshev.chebpts1(count)
        to_series = np.linalg.inv(chebyshev.chebvander(nodes, count - 1))
        return np.asarray(to_series @ self.exact_scores(nodes, rows, negligible))

    def tabulated(self, series: Array, columns: Array) -> TabulatedBundle:
        columns, low, high = (x.reshape(self._law.shape) for x in (columns, self.low, self.high))
        return TabulatedBundle(self._law, columns, series, low, high)


def _repays_a_table(law: BundleLaw, fewest_rows: int) -> bool:
    has_rows = np.prod(law.shape) >= fewest_rows
    return bool(has_rows and law.size >= _SMALLEST_SIZE and law.component.has_quantiles)


@np.errstate(all="ignore")
def tabulated_row_by_row(law: BundleLaw) -> Law:
    """For the few laws of a derivative, in which it is smooth. Or else the law itself."""
    if not _repays_a_table(law, 2):
        return law
    rows = _Rows(law)
    parameters = [np.broadcast_to(x, rows.count) for x in rows.flat.parameters if np.ndim(x)]
    _, distinct, columns = np.unique(parameters, axis=1, return_index=True, return_inverse=True)
    series = rows.series(distinct, _FINE_TERMS, NEGLIGIBLE)
    is_accurate = np.all(np.abs(series[-2:]) < _LARGEST_LAST_TERM) and np.all(rows.low < rows.high)
    return rows.tabulated(series, columns) if is_accurate else law


@np.errstate(all="ignore")
def tabulated(law: BundleLaw) -> Law:
    """For draws. It is the law itself, if a table would not repay its cost or is not accurate."""
    if not _repays_a_table(law, _FEWEST_DRAWS):
        return law
    rows = _Rows(law)
    features = _features(rows.flat.component, rows.high)
    if not (np.isfinite(features).all() and np.all(rows.low < rows.high)):
        return law
    checked = _rows_to_check(features)
    expected = rows.exact_scores(_CHECKED_PLACES, checked, _NEGLIGIBLE_FOR_DRAWS)
    matters = (expected > _SCORES_THAT_MATTER[0]) & (expected < _SCORES_THAT_MATTER[1])
    allowed = _LARGEST_ERROR
    if law.size > _LARGEST_CHEAP_SIZE:
        allowed = max(allowed, _LARGEST_SHARE * _spread_of_scores(rows.low, rows.high))
    for anchors, weights in _interpolations(features):
        series = rows.series(anchors, _TERMS, _NEGLIGIBLE_FOR_DRAWS) @ weights
        if not np.isfinite(series).all():
            return law
        errors = np.abs(chebyshev.chebval(_CHECKED_PLACES, series[:, checked]).T - expected)
        if errors[matters].max(initial=0.0) < allowed:
            return rows.tabulated(series, np.arange(rows.count))
    return law


def _spread_of_scores(low: Array, high: Array) -> float:
    """About how much they differ between the draws at one load."""
    lower, upper = np.quantile(low + high, [0.16, 0.84]) / 2
    return float((upper - lower) / 2 / np.median(high - low) * np.ptp(_END_SCORES))


def _load_near(score: float, law: BundleLaw) -> Array:
    """About the load at which the chance of breaking has this normal score.

    It is the greatest of the loads that each order statistic would allow by itself. That maximum is
    softened, so that it is smooth in the parameters.
    """
    ranks = np.unique(np.geomspace(1, law.size, _ORDER_STATISTICS).round())[:, None]
    sharing = law.size - ranks + 1
    below = special.betaincinv(ranks, sharing, special.ndtr(score))
    loads = sharing * law.component.quantile(np.log(below), np.log1p(-below))
    start = np.maximum(law.support()[0], 0.0)
    log_excess = np.log(np.maximum(loads - start, 0.0))
    return np.asarray(start + np.exp(special.logsumexp(_SOFTNESS * log_excess, 0) / _SOFTNESS))


def _features(component: Law, high: Array) -> Array:
    """Each law's relative spread, size and skew, from -1 to 1, as (feature, row).

    The first alone settles the table in a family of two parameters, with no bounds.
    """
    scores = np.array([[-1.0], [0.0], [1.0]])
    lower, middle, upper = component.quantile(special.log_ndtr(scores), special.log_ndtr(-scores))
    found = np.log([(upper - lower) / high, high, (upper - middle) / (middle - lower)])
    found -= found.min(axis=1, keepdims=True)
    return np.asarray(2 * found / np.maximum(found.max(axis=1, keepdims=True), 1e-6) - 1)


def _rows_to_check(features: Array) -> Array:
    """Some that are typical, and some near the ends of each feature, which no anchor will be."""
    count = features.shape[1]
    near_ends = np.argsort(features, axis=1)[:, [count // 100, -1 - count // 100]]
    return np.union1d(np.linspace(0, count - 1, _CHECKED_ROWS).astype(int), near_ends)


def _interpolations(features: Array) -> Iterator[tuple[Array, Any]]:
    """From the cheapest to the last, in which every row is worked out."""
    for feature_count, degree in _MODELS:
        yield _interpolation(features[:feature_count], degree)
    yield np.arange(features.shape[1]), sparse.eye_array(features.shape[1])


def _interpolation(features: Array, degree: int) -> tuple[Array, Array]:
    """The rows to work out, and their weights in every row, as (anchor, row).

    They are approximate Fekete points, from a pivoted QR decomposition.
    """
    powers = [chebyshev.chebvander(each, degree).T for each in features]
    orders = itertools.product(range(degree + 1), repeat=len(features))
    terms = [
        np.prod([own[order] for own, order in zip(powers, each, strict=True)], axis=0)
        for each in orders
        if sum(each) <= degree
    ]
    basis = linalg.orth(np.transpose(terms), rcond=1e-9).T
    anchors = linalg.qr(basis, mode="r", pivoting=True)[1][: len(basis)]
    return anchors, np.linalg.solve(basis[:, anchors], basis)
