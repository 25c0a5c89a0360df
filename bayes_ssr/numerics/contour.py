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
from bayes_ssr.numerics.differences import Expansion, expansion, stencil

_STEP_SHARES = np.array([1.0, 0.4, 0.1, 0.0])
_LEAST_CURVATURE = 0.02
_CONVERGED = 2e-4  # in standard errors; the last step is then taken by extrapolation
_ON_CONTOUR = 1e-7
_MOST_STEPS, _MOST_CONTOUR_STEPS = 40, 30
_RAYS_A_COORDINATE, _FEWEST_RAYS, _KEPT_SHARE = 24, 64, 0.15
_SHORTEST, _LONGEST, _BISECTIONS = 1e-4, 1e3, 26  # a ray's length is in rough standard errors
_SETTLED = 2e-4  # the range of the function among the rays that are kept


class Tangent(NamedTuple):
    """The contour at one point in each row.

    Attributes
    ----------
    normal, projection : ndarray
        The unit vector across it, and the matrix that projects onto it.
    curvatures : ndarray
        The eigenvalues of the information with the function held. Across the contour it is 1.
    """

    normal: Array
    projection: Array
    curvatures: Array


class ContourProblem(Protocol):
    """What the search asks of its caller.

    Attributes
    ----------
    smallest_root : float
        Nearer to the maximum than this, the answer is extrapolated.
    """

    smallest_root: float

    def of_rows(self, rows: Array) -> Self: ...

    def log_likelihood(self, points: Array) -> Array: ...

    def likelihood_expansion(self, point: Array) -> Expansion: ...

    def function(self, points: Array) -> Array: ...

    def statistic(self, point: Array, root: Array, tangent: Tangent) -> Array:
        """What must come to the value that is wanted: r itself, or a correction of it."""


class _Step(NamedTuple):
    """What one point on a contour shows."""

    value: Array
    slope: Array  # with respect to r
    statistic: Array
    along_contour: Array  # Newton's step towards the extreme


def function_expansion(problem: ContourProblem, point: Array) -> Expansion:
    size = point.shape[1]
    return expansion(problem.function(point[:, None] + stencil(size)), size)


def extreme_by_newton(problem: ContourProblem, descents: Array, wanted: float) -> Array:
    """For each row, the extreme at which the statistic is `wanted`; NaN if it is not found.

    The search starts from the best of the (row, direction, coordinate) `descents`. It moves along
    the contour by Newton's method, and between contours by the secant method.
    """
    count, _, size = descents.shape
    height, smallest = problem.log_likelihood(np.zeros((count, 1, size))), problem.smallest_root

    def off_zero(root: Array) -> Array:
        return np.asarray(np.copysign(np.maximum(np.abs(root), smallest), root))

    extremes = np.full(count, np.nan)
    active, root = np.arange(count), off_zero(np.full(count, wanted))
    candidates = root[:, None, None] * descents
    last_root, last_statistic = np.full((2, count), np.nan)
    for _ in range(_MOST_STEPS):
        point = _best_on_contour(problem, height[active], candidates, root)
        step = _step_at(problem, point, root)
        slope = (step.statistic - last_statistic) / (root - last_root)
        slope = np.where((slope > 0.4) & (slope < 2.5), slope, 1.0)
        next_root = root + np.clip((wanted - step.statistic) / slope, -1, 1)
        is_near = (np.abs(next_root - root) < _CONVERGED) | (
            (np.abs(root) == smallest) & (np.abs(next_root) < smallest)
        )
        is_done = is_near & (np.linalg.norm(step.along_contour, axis=1) < _CONVERGED)
        extremes[active[is_done]] = (step.value + step.slope * (next_root - root))[is_done]
        is_beyond_floats = np.sign(root) * step.value == -np.inf
        # The extreme is infinite, unless the search has strayed to the other side of the maximum.
        is_infinite = is_beyond_floats & (root * wanted > 0)
        extremes[active[is_infinite]] = step.value[is_infinite]
        # Far from the extreme, the statistic may not exist. The contour then stays as it is.
        next_root = off_zero(np.where(np.isfinite(next_root), next_root, root))
        moves = point[:, None] + _STEP_SHARES[:, None] * step.along_contour[:, None]
        candidates = (next_root / root)[:, None, None] * moves
        going_on = ~(is_done | is_beyond_floats) & np.isfinite(candidates).all(axis=(1, 2))
        active, candidates, last_root, last_statistic, root = (
            x[going_on] for x in (active, candidates, root, step.statistic, next_root)
        )
        if not active.size:
            break
        if not going_on.all():
            problem = problem.of_rows(np.flatnonzero(going_on))
    return extremes


def _best_on_contour(
    problem: ContourProblem, height: Array, candidates: Array, root: Array
) -> Array:
    """Scale each candidate onto the contour for `root`, and keep the most extreme."""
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
    return np.asarray(points[np.arange(len(points)), extremity.argmin(axis=1)])


def _step_at(problem: ContourProblem, point: Array, root: Array) -> _Step:
    likelihood, function = problem.likelihood_expansion(point), function_expansion(problem, point)
    steepness = np.linalg.norm(likelihood.gradient, axis=1)
    normal = likelihood.gradient / steepness[:, None]
    multiplier = np.sign(root) * steepness / np.linalg.norm(function.gradient, axis=1)
    projection = np.eye(point.shape[1]) - normal[:, :, None] * normal[:, None, :]
    curvatures, axes = _nuisance_information(likelihood, function, multiplier, projection)

    pull = -multiplier[:, None] * _times(projection, function.gradient)
    # A curvature that is small or negative would send the step too far, or the wrong way.
    along = _times(axes, _times(axes.mT, pull) / np.maximum(np.abs(curvatures), _LEAST_CURVATURE))
    along /= np.maximum(np.linalg.norm(along, axis=1) / np.linalg.norm(point, axis=1), 1)[:, None]
    statistic = problem.statistic(point, root, Tangent(normal, projection, curvatures))
    return _Step(function.value, -root / multiplier, statistic, along)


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
    size: int,
    root: float,
    rounds: int,
) -> tuple[float, bool]:
    """The extreme for one row, and whether the search had settled within its `rounds`.

    Rays from the maximum are followed to the contour. Round by round, their directions gather where
    the function is most extreme, as in the cross-entropy method. `function` gives two arrays, of
    which the second orders the points at which the first is the same.
    """
    lowest = log_likelihood(np.zeros((1, 1, size))) - root**2 / 2
    sign, count = np.sign(root), max(_FEWEST_RAYS, _RAYS_A_COORDINATE * size)
    rng, best = np.random.default_rng(0), np.zeros((1, size))
    centre, spread = np.zeros(size), np.eye(size)
    for _ in range(rounds):
        directions = centre + rng.standard_normal((count, len(spread))) @ spread
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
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
