"""Limits for R from Barndorff-Nielsen's r* = r + log(q / r) / r, for a whole batch at once.

r is the signed root of the likelihood-ratio statistic, and q is that of Fraser, Reid and Wu. For a
given r, the constrained MLE is the point of least R on a contour of the likelihood (of greatest R,
if r is negative). The search moves along the contour by Newton's method, and between contours
until r* is the normal quantile that is wanted.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr.methods.estimand import Estimand
from bayes_ssr.methods.mle.derivatives import Surfaces
from bayes_ssr.methods.mle.joint import AnyMaximum
from bayes_ssr.methods.result import LimitFunction
from bayes_ssr.model.model import Model
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.differences import Expansion
from bayes_ssr.numerics.probabilities import from_logit

_SMALLEST_ROOT = 0.05  # r* is 0 / 0 at the MLE, so limits nearer than this are extrapolated
_STEP_SHARES = np.array([1.0, 0.4, 0.1, 0.0])
_LEAST_CURVATURE = 0.02
_CONVERGED = 2e-4  # in standard errors; the last step is then taken by extrapolation
_ON_CONTOUR = 1e-7
_MOST_STEPS, _MOST_CONTOUR_STEPS = 40, 30
_NUMBERS_AT_ONCE = 4_000_000


class _AtMaximum(NamedTuple):
    """For each row of a search, what r* needs from the MLE."""

    height: Array
    canonical: Array
    log_information: Array  # half the log determinant of the information about φ
    descents: Array  # directions in which R falls: the steepest, then one for each sample


class _Step(NamedTuple):
    """What one point on a contour shows."""

    logit: Array
    logit_slope: Array  # with respect to r
    modified_root: Array
    along_contour: Array  # Newton's step towards the constrained MLE


def rstar_limit(problem: Estimand, maximum: AnyMaximum) -> LimitFunction:
    """It is NaN where the search does not converge."""
    found = problem.probabilities(maximum.members)
    # Where the bounds alone settle whether the system holds, R does not depend on the parameters.
    is_certain = ((np.minimum(found.reliability, found.failure) == 0) & (found.error == 0))[:, 0]
    rows = np.setdiff1d(np.flatnonzero(~is_certain), list(maximum.reasons))
    size = len(problem.model.parameters)
    step = max(1, _NUMBERS_AT_ONCE // (size**3 + 100 * size))

    def limit(tail: float) -> tuple[Array, Array]:
        logits = np.where(is_certain, special.logit(found.reliability[:, 0]), np.nan)
        with np.errstate(all="ignore"):
            for start in range(0, rows.size, step):
                some = rows[start : start + step]
                logits[some] = _search(problem, maximum, some, -float(special.ndtri(tail)))
        return from_logit(logits)

    return cache(limit)


def _search(problem: Estimand, maximum: AnyMaximum, rows: Array, wanted: float) -> Array:
    """The logit R at which r* is `wanted`."""
    surfaces = Surfaces(problem, maximum, rows)
    top = _at_maximum(problem.model, surfaces)
    logits, count = np.full(rows.size, np.nan), rows.size
    active, root = np.arange(count), _off_zero(np.full(count, wanted))
    candidates = root[:, None, None] * top.descents
    last_root, last_modified = np.full((2, count), np.nan)
    for _ in range(_MOST_STEPS):
        point = _best_on_contour(surfaces, top.height, candidates, root)
        step = _step_at(surfaces, top, point, root)
        slope = (step.modified_root - last_modified) / (root - last_root)
        slope = np.where((slope > 0.4) & (slope < 2.5), slope, 1.0)
        next_root = root + np.clip((wanted - step.modified_root) / slope, -1, 1)
        is_near = (np.abs(next_root - root) < _CONVERGED) | (
            (np.abs(root) == _SMALLEST_ROOT) & (np.abs(next_root) < _SMALLEST_ROOT)
        )
        is_done = is_near & (np.linalg.norm(step.along_contour, axis=1) < _CONVERGED)
        logits[active[is_done]] = (step.logit + step.logit_slope * (next_root - root))[is_done]
        is_beyond_floats = np.sign(root) * step.logit == -np.inf
        # The limit rounds to 0 or 1, unless the search has strayed to the other side of the MLE.
        is_rounded = is_beyond_floats & (root * wanted > 0)
        logits[active[is_rounded]] = step.logit[is_rounded]
        # Far from the constrained MLE, r* may not exist. The contour then stays as it is.
        next_root = _off_zero(np.where(np.isfinite(next_root), next_root, root))
        moves = point[:, None] + _STEP_SHARES[:, None] * step.along_contour[:, None]
        candidates = (next_root / root)[:, None, None] * moves
        going_on = ~(is_done | is_beyond_floats) & np.isfinite(candidates).all(axis=(1, 2))
        active, candidates, last_root, last_modified, root = (
            x[going_on] for x in (active, candidates, root, step.modified_root, next_root)
        )
        if not active.size:
            break
        if not going_on.all():
            surfaces = Surfaces(problem, maximum, rows[active])
            top = _AtMaximum(*(each[going_on] for each in top))
    return logits


def _off_zero(root: Array) -> Array:
    return np.asarray(np.copysign(np.maximum(np.abs(root), _SMALLEST_ROOT), root))


def _at_maximum(model: Model, surfaces: Surfaces) -> _AtMaximum:
    origin = np.zeros((surfaces.count, len(model.parameters)))
    likelihood, gradient = (
        surfaces.likelihood_expansion(origin),
        surfaces.logit_expansion(origin).gradient,
    )
    canonical, jacobian = surfaces.canonical_parameter(origin)
    # In a series system R has a local minimum for each type that could be the weakest.
    masks = [np.isin(range(origin.shape[1]), surfaces.coordinates.of(v)) for v in model.fitted]
    descents = -gradient[:, None] * np.array([np.any(masks, axis=0), *masks])
    return _AtMaximum(
        likelihood.value,
        canonical,
        _log_determinant(likelihood.hessian) / 2 - _log_determinant(jacobian),
        descents / np.linalg.norm(descents, axis=-1, keepdims=True),
    )


def _best_on_contour(surfaces: Surfaces, height: Array, candidates: Array, root: Array) -> Array:
    """Scale each candidate onto the contour for `root`, and keep the one of most extreme R."""
    log_scale = np.zeros(candidates.shape[:2])
    last_scale = last_gap = np.full_like(log_scale, np.nan)
    for _ in range(_MOST_CONTOUR_STEPS):  # the secant method, on log r against the log distance
        points = candidates * np.exp(log_scale)[..., None]
        drop = height[:, None] - surfaces.log_likelihood(points)
        gap = np.log(2 * drop) / 2 - np.log(np.abs(root))[:, None]
        is_open = np.abs(gap) > _ON_CONTOUR / root[:, None] ** 2
        if not is_open.any():
            break
        slope = (gap - last_gap) / (log_scale - last_scale)
        move = np.clip(gap / np.where(np.isfinite(slope) & (slope > 0), slope, 1.0), -0.7, 0.7)
        last_scale, last_gap, log_scale = log_scale, gap, log_scale - np.where(is_open, move, 0.0)
    is_usable = np.isfinite(gap) & ~is_open
    points = np.where(is_usable[..., None], points, 0.0)
    extremity = np.where(is_usable, np.sign(root)[:, None] * surfaces.logit(points), np.inf)
    return np.asarray(points[np.arange(len(points)), extremity.argmin(axis=1)])


def _step_at(surfaces: Surfaces, top: _AtMaximum, point: Array, root: Array) -> _Step:
    likelihood, logit = surfaces.likelihood_expansion(point), surfaces.logit_expansion(point)
    steepness = np.linalg.norm(likelihood.gradient, axis=1)
    normal = likelihood.gradient / steepness[:, None]
    multiplier = np.sign(root) * steepness / np.linalg.norm(logit.gradient, axis=1)
    projection = np.eye(point.shape[1]) - normal[:, :, None] * normal[:, None, :]
    curvatures, axes = _nuisance_information(likelihood, logit, multiplier, projection)
    pull = -multiplier[:, None] * _times(projection, logit.gradient)
    # A curvature that is small or negative would send the step too far, or the wrong way.
    along = _times(axes, _times(axes.mT, pull) / np.maximum(np.abs(curvatures), _LEAST_CURVATURE))
    along /= np.maximum(np.linalg.norm(along, axis=1) / np.linalg.norm(point, axis=1), 1)[:, None]

    canonical, jacobian = surfaces.canonical_parameter(point)
    # The determinant of φ's change from the MLE, beside its derivatives along the contour.
    columns = jacobian @ projection + (top.canonical - canonical)[:, :, None] * normal[:, None, :]
    log_q = _log_determinant(columns) + top.log_information - np.log(curvatures).sum(axis=1) / 2
    return _Step(
        logit.value, -root / multiplier, root + (log_q - np.log(np.abs(root))) / root, along
    )


def _nuisance_information(
    likelihood: Expansion, logit: Expansion, multiplier: Array, projection: Array
) -> tuple[Array, Array]:
    """The eigenvalues and vectors of the information with R held. Across the contour it is 1."""
    identity = np.eye(projection.shape[-1])
    lagrangian = multiplier[:, None, None] * logit.hessian - likelihood.hessian
    information = projection @ (lagrangian - identity) @ projection + identity
    is_finite = np.isfinite(information).all(axis=(1, 2))
    values, vectors = np.linalg.eigh(np.where(is_finite[:, None, None], information, identity))
    return np.where(is_finite[:, None], values, np.nan), vectors


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("rij,rj->ri", matrices, vectors))


def _log_determinant(matrices: Array) -> Array:
    return np.asarray(np.linalg.slogdet(matrices).logabsdet)
