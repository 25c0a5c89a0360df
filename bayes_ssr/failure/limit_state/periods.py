"""One repeated variable with one dangerous side: only its extreme over the life matters."""

import numpy as np
from scipy import special

from bayes_ssr.failure.limit_state.margin import LimitStateMargin
from bayes_ssr.failure.limit_state.sampling.points import normal_points
from bayes_ssr.families.covariate_law import CovariateLaw
from bayes_ssr.families.extremes import LargestLoad, WeakestLink, powered_tails
from bayes_ssr.numerics.arrays import Array

_ROWS, _POINTS = 8, 128
_WIDENINGS = np.array([1.0, 2.0, 3.0, 4.0])
_SCORES = np.linspace(-9, 9, 73)
_EDGES = np.concatenate([[-np.inf], (_SCORES[1:] + _SCORES[:-1]) / 2, [np.inf]])
_NEGLIGIBLE = 1e-3  # of the chance of failing in the life


@np.errstate(all="ignore")
def over_the_life(
    margin: LimitStateMargin, repeated: tuple[str, ...], loads: float
) -> LimitStateMargin:
    """With the extreme in place of the variable, if a scan shows that to be the same failure."""
    (name, *others), law = repeated, margin.maps[repeated[0]].law
    if not others and law.has_quantiles and not isinstance(law, CovariateLaw):
        fails = _scanned(margin.some_rows(_ROWS), name)
        for extreme, ordered in ((LargestLoad, fails), (WeakestLink, fails[:, ::-1])):
            if _fails_by_largest(ordered, loads):
                return margin.with_law(name, extreme(law, loads))
    return margin.repeating(repeated, loads)


def _scanned(margin: LimitStateMargin, name: str) -> Array:
    """Whether it fails, as (point of the other variables, score of this one)."""
    others = normal_points(_POINTS, margin.dimension).T * np.repeat(_WIDENINGS, _POINTS // 4)
    points = np.repeat(others[:, :, None], _SCORES.size, axis=2)
    points[margin.places[name]] = _SCORES
    return np.asarray(margin((np.arange(_POINTS) % margin.count)[:, None], points) <= 0)


def _masses(loads: float) -> Array:
    """Of the cell around each of the scores, for the largest of so many."""
    cdf, sf = np.exp(powered_tails(special.log_ndtr(_EDGES), special.log_ndtr(-_EDGES), loads))
    return np.asarray(np.where(cdf[1:] < 0.5, np.diff(cdf), -np.diff(sf)))


def _fails_by_largest(fails: Array, loads: float) -> bool:
    """A scan in which the variable never decides anything shows nothing."""
    in_any_period = -np.expm1(loads * np.log1p(-np.minimum(fails @ _masses(1.0), 1.0)))
    agrees = np.abs(fails @ _masses(loads) - in_any_period) <= _NEGLIGIBLE * in_any_period
    return bool(agrees.all() and np.any(fails.any(axis=1) & ~fails.all(axis=1)))
