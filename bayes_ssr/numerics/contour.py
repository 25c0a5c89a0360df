"""The extreme of a function on a contour of a log-likelihood.

Points are (row, point, coordinate) arrays, in coordinates whose origin is the maximum and in which
the covariance is about the identity. A contour is named by its signed root r: it lies r² / 2 below
the maximum, and for r above zero the function's least value on it is wanted.

Newton's method serves a smooth likelihood, for a whole batch at once. A search along rays needs no
derivatives, and is far slower: see the searches in docs/benchmarks.md.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol, Self

import numpy as np

from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.differences import Expansion, unit_vectors

_STEP_SHARES = np.array([1.0, 0.4, 0.1, 0.0])
_LEAST_CURVATURE = 0.02
_CLOSE = 0.1  # to the extreme on a contour, so that the statistic there means something
_ON_CONTOUR = 1e-7
_MOST_STEPS, _MOST_CONTOUR_STEPS = 40, 30
_STEPS_WITHOUT_STATISTIC = 5  # on an outer contour, before a search gives that contour up
_RAYS_A_COORDINATE, _FEWEST_RAYS, _KEPT_SHARE = 24, 64, 0.15
_SHORTEST, _LONGEST, _BISECTIONS = 1e-4, 1e3, 26  # a ray's length is in rough standard errors
# A search that did not converge, but came this much further than the others, leaves no answer.
_UNFINISHED_MARGIN = 0.1
_SETTLED = 2e-4  # the range of the function among the rays that are kept


class Tangent(NamedTuple):
    """The contour at one point in each row.

    Attributes
    ----------
    normal, projection : ndarray
        The unit vector across it, and the matrix that projects onto it.
    curvatures : ndarray
        The eigenvalues of the information with the function held. Across the contour it is 1.
    axes : ndarray
        Their directions, as columns.
    steepness : ndarray
        The length of the log-likelihood's gradient.
    """

    normal: Array
    projection: Array
    curvatures: Array
    axes: Array
    steepness: Array

    def covariance_of(self, slopes: Array) -> Array:
        """That of linear terms with these (row, term, coordinate) slopes, given the function."""
        along_axes = slopes @ self.projection @ self.axes
        return np.asarray(along_axes / self.curvatures[:, None] @ along_axes.mT)


class ContourProblem(Protocol):
    """What the search asks of its caller.

    Attributes
    ----------
    smallest_root : float
        Nearer to the maximum than this, the answer is extrapolated.
    largest_correction : float
        About how far the statistic may fall short of r.
    converged : float
        A step this short, in standard errors, is the last, and is taken by extrapolation.
    """

    smallest_root: float
    largest_correction: float
    converged: float

    def of_rows(self, rows: Array) -> Self: ...

    def log_likelihood(self, points: Array) -> Array: ...

    def likelihood_expansion(self, point: Array) -> Expansion: ...

    def function(self, points: Array) -> Array: ...

    def function_expansion(self, point: Array) -> Expansion: ...

    def statistic(self, point: Array, root: Array, tangent: Tangent) -> Array:
        """What must come to the value that is wanted: r itself, or a correction of it."""


class _Step(NamedTuple):
    """What one point on a contour shows."""

    value: Array
    slope: Array  # with respect to r
    statistic: Array
    along_contour: Array  # Newton's step towards the extreme
    length: Array  # of that step


class _Searches(NamedTuple):
    """The searches that are still going on, with an entry for each."""

    rows: Array
    candidates: Array  # for the next point
    root: Array
    last_root: Array
    last_statistic: Array
    is_too_far_out: Array  # it began on an outer contour, and has needed no larger root yet

    def only(self, kept: Array) -> "_Searches":
        return _Searches(*(each[kept] for each in self))


def extreme_by_newton(
    problem: ContourProblem, descents: Array, wanted: float, most_searches: int
) -> Array:
    """For each row, the extreme at which the statistic is `wanted`; NaN if it is not found.

    A contour can have several local extremes. One search starts along the first of the (row,
    direction, coordinate) `descents`, and one along each of the others that promise most.
    """
    count, ways, size = descents.shape
    height = problem.log_likelihood(np.zeros((count, 1, size)))
    sign = np.copysign(1.0, wanted)
    # A poorly known part shows only on a contour far enough out, so these searches work inwards.
    outer_root = wanted + sign * problem.largest_correction
    if ways > most_searches:
        outer_roots = np.full(count, outer_root)
        _, extremity = _on_contour(problem, outer_root * descents[:, 1:], outer_roots, height)
        best = 1 + np.argsort(extremity, axis=1)[:, : most_searches - 1, None]
        descents = np.hstack([descents[:, :1], np.take_along_axis(descents, best, axis=1)])
        ways = most_searches
    rows = np.repeat(np.arange(count), ways)
    roots = np.tile([wanted, *[outer_root] * (ways - 1)], count)
    searches = problem if ways == 1 else problem.of_rows(rows)
    found = _local_extremes(searches, height[rows], descents.reshape(-1, size), roots, wanted)
    extremes, unfinished = (
        np.fmin.reduce(sign * each.reshape(count, ways), axis=1) for each in found
    )
    return np.where(unfinished < extremes - _UNFINISHED_MARGIN, np.nan, sign * extremes)


def _local_extremes(
    problem: ContourProblem, height: Array, descents: Array, first_roots: Array, wanted: float
) -> tuple[Array, Array]:
    """The extreme that each row's search finds; and where it finds none, about how far it came.

    It moves along the contour by Newton's method, and between contours by the secant method.
    """
    count, smallest = len(descents), problem.smallest_root
    extremes, reached = np.full((2, count), np.nan)
    searches = _first_searches(descents, first_roots, wanted, smallest)
    for number in range(_MOST_STEPS):
        rows, root = searches.rows, searches.root
        points, extremity = _on_contour(problem, searches.candidates, root, height[rows])
        point = points[np.arange(len(points)), extremity.argmin(axis=1)]
        step = _step_at(problem, point, root)
        next_root = _secant_root(searches, step.statistic, wanted)
        is_on_wanted_side = root * wanted > 0
        reached[rows] = np.where(is_on_wanted_side, step.value, np.nan)

        is_done = _has_converged(problem, step, root, next_root)
        extremes[rows[is_done]] = (step.value + step.slope * (next_root - root))[is_done]

        is_beyond_floats = np.sign(root) * step.value == -np.inf
        is_lost = is_beyond_floats | (np.isnan(next_root) & (number >= _STEPS_WITHOUT_STATISTIC))
        is_too_far_out = searches.is_too_far_out & ~_needs_larger_root(step, root, next_root)
        moves_inwards = is_too_far_out & is_lost
        is_infinite = is_beyond_floats & ~moves_inwards & is_on_wanted_side
        extremes[rows[is_infinite]] = step.value[is_infinite]

        # Far from the extreme, the statistic may not exist. The contour then stays as it is.
        next_root = np.select([moves_inwards, np.isfinite(next_root)], [wanted, next_root], root)
        next_root = _away_from_zero(next_root, smallest)
        along_contour = np.where(moves_inwards[:, None], 0.0, step.along_contour)
        candidates = _next_candidates(point, along_contour, next_root / root)
        can_step = ~is_done & ~is_beyond_floats & np.isfinite(candidates).all(axis=(1, 2))
        goes_on = moves_inwards | can_step
        if not goes_on.any():
            break
        searches = _Searches(
            rows, candidates, next_root, root, step.statistic, is_too_far_out & ~moves_inwards
        ).only(goes_on)
        if not goes_on.all():
            problem = problem.of_rows(np.flatnonzero(goes_on))
    return extremes, np.where(np.isnan(extremes), reached, np.nan)


def _first_searches(descents: Array, roots: Array, wanted: float, smallest: float) -> _Searches:
    root, unknown = _away_from_zero(roots, smallest), np.full(len(roots), np.nan)
    return _Searches(
        rows=np.arange(len(roots)),
        candidates=(root[:, None] * descents)[:, None],
        root=root,
        last_root=unknown,
        last_statistic=unknown,
        is_too_far_out=np.abs(roots) > abs(wanted),
    )


def _away_from_zero(root: Array, smallest: float) -> Array:
    return np.asarray(np.copysign(np.maximum(np.abs(root), smallest), root))


def _secant_root(searches: _Searches, statistic: Array, wanted: float) -> Array:
    """The next contour. The statistic is close to r, so a slope far from 1 is not trusted."""
    slope = (statistic - searches.last_statistic) / (searches.root - searches.last_root)
    slope = np.where((slope > 0.4) & (slope < 2.5), slope, 1.0)
    return np.asarray(searches.root + np.clip((wanted - statistic) / slope, -1, 1))


def _has_converged(problem: ContourProblem, step: _Step, root: Array, next_root: Array) -> Array:
    smallest = problem.smallest_root
    is_innermost = (np.abs(root) == smallest) & (np.abs(next_root) < smallest)
    is_last_contour = (np.abs(next_root - root) < problem.converged) | is_innermost
    return np.asarray(is_last_contour & (step.length < problem.converged))


def _needs_larger_root(step: _Step, root: Array, next_root: Array) -> Array:
    """Whether the statistic, near this contour's extreme, calls for a contour further out."""
    return np.asarray((np.abs(next_root) > np.abs(root)) & (step.length < _CLOSE))


def _next_candidates(point: Array, along_contour: Array, scale: Array) -> Array:
    """The points after full and damped Newton steps, scaled to lie near the next contour."""
    moved = point[:, None] + _STEP_SHARES[:, None] * along_contour[:, None]
    return np.asarray(scale[:, None, None] * moved)


def _on_contour(
    problem: ContourProblem, candidates: Array, root: Array, height: Array
) -> tuple[Array, Array]:
    """Each candidate scaled onto the contour for `root`, and a rank that is least for the best."""
    log_scale = np.zeros(candidates.shape[:2])
    last_scale = last_gap = np.full_like(log_scale, np.nan)
    for _ in range(_MOST_CONTOUR_STEPS):  # the secant method, on log r against the log distance
        points = candidates * np.exp(log_scale)[..., None]
        drop = height - problem.log_likelihood(points)
        gap = np.log(2 * drop) / 2 - np.log(np.abs(root))[:, None]
        is_open = np.abs(gap) > _ON_CONTOUR / root[:, None] ** 2
        if not is_open.any():
            break
        slope = (gap - last_gap) / (log_scale - last_scale)
        move = np.clip(gap / np.where(np.isfinite(slope) & (slope > 0), slope, 1.0), -0.7, 0.7)
        last_scale, last_gap, log_scale = log_scale, gap, log_scale - np.where(is_open, move, 0.0)
    is_usable = np.isfinite(gap) & ~is_open
    points = np.where(is_usable[..., None], points, 0.0)
    extremity = np.where(is_usable, np.sign(root)[:, None] * problem.function(points), np.inf)
    return points, extremity


def _step_at(problem: ContourProblem, point: Array, root: Array) -> _Step:
    likelihood, function = problem.likelihood_expansion(point), problem.function_expansion(point)
    steepness = np.linalg.norm(likelihood.gradient, axis=1)
    normal = likelihood.gradient / steepness[:, None]
    multiplier = np.sign(root) * steepness / np.linalg.norm(function.gradient, axis=1)
    projection = np.eye(point.shape[1]) - normal[:, :, None] * normal[:, None, :]
    curvatures, axes = _nuisance_information(likelihood, function, multiplier, projection)

    pull = -multiplier[:, None] * _times(projection, function.gradient)
    # A curvature that is small or negative would send the step too far, or the wrong way.
    along = _times(axes, _times(axes.mT, pull) / np.maximum(np.abs(curvatures), _LEAST_CURVATURE))
    along /= np.maximum(np.linalg.norm(along, axis=1) / np.linalg.norm(point, axis=1), 1)[:, None]
    statistic = problem.statistic(
        point, root, Tangent(normal, projection, curvatures, axes, steepness)
    )
    length = np.linalg.norm(along, axis=1)
    return _Step(function.value, -root / multiplier, statistic, along, length)


def _nuisance_information(
    likelihood: Expansion, function: Expansion, multiplier: Array, projection: Array
) -> tuple[Array, Array]:
    """The `Tangent`'s curvatures, and their directions."""
    identity = np.eye(projection.shape[-1])
    lagrangian = multiplier[:, None, None] * function.hessian - likelihood.hessian
    information = projection @ (lagrangian - identity) @ projection + identity
    is_finite = np.isfinite(information).all(axis=(1, 2))
    values, vectors = np.linalg.eigh(np.where(is_finite[:, None, None], information, identity))
    return np.where(is_finite[:, None], values, np.nan), vectors


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("rij,rj->ri", matrices, vectors))


def extreme_by_rays(
    log_likelihood: Callable[[Array], Array],
    function: Callable[[Array], tuple[Array, Array]],
    centre: Array,
    root: float,
    rounds: int,
) -> tuple[float, bool]:
    """The extreme for one row, and whether the search had settled within its `rounds`.

    Rays from the maximum are followed to the contour. Round by round, their directions gather where
    the function is most extreme, as in the cross-entropy method. The first ones scatter about
    `centre`. `function` gives two arrays, of which the second orders the points at which the first
    is the same.
    """
    size = centre.size
    lowest = log_likelihood(np.zeros((1, 1, size))) - root**2 / 2
    sign, count = np.sign(root), max(_FEWEST_RAYS, _RAYS_A_COORDINATE * size)
    rng, best = np.random.default_rng(0), np.zeros((1, size))
    spread = np.eye(size) / (1 + np.linalg.norm(centre) * np.sqrt(size))
    for _ in range(rounds):
        directions = unit_vectors(centre + rng.standard_normal((count, len(spread))) @ spread)
        points = np.vstack([best, _ends_of_rays(log_likelihood, directions, lowest)])
        values, tie_breaks = map(np.ravel, function(points[None]))
        order = np.lexsort((sign * tie_breaks, sign * values))
        kept = order[order > 0][: round(_KEPT_SHARE * count)]
        best, extreme = points[order[:1]], float(values[order[0]])
        if np.ptp(values[kept]) < _SETTLED or sign * extreme == -np.inf:
            return extreme, True
        # Measured from the old centre, the spread stays wide along the way that the search moves.
        spread = (directions[kept - 1] - centre) / np.sqrt(kept.size)
        centre = directions[kept - 1].mean(axis=0)
    return extreme, False


def _ends_of_rays(
    log_likelihood: Callable[[Array], Array], directions: Array, lowest: Array
) -> Array:
    inside, outside = (np.full((len(directions), 1), end) for end in (_SHORTEST, _LONGEST))
    reached = np.zeros_like(inside)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(inside * outside)
        is_inside = (log_likelihood((middle * directions)[None]) >= lowest).T
        inside, outside = np.where(is_inside, middle, inside), np.where(is_inside, outside, middle)
        reached = np.where(is_inside, middle, reached)
    return np.asarray(reached * directions)
