"""Profile-likelihood limits for R where the likelihood is not regular, as with a threshold.

R may be exactly 1 all around the MLE, and the likelihood may have corners or cliffs, so no
derivative helps. Rays from the MLE are followed to the likelihood's contour. Round by round, their
directions gather where R is most extreme there, as in the cross-entropy method.
"""

import numpy as np
from scipy import special

from bayes_ssr.methods.estimand import Estimand
from bayes_ssr.methods.mle.derivatives import Surfaces
from bayes_ssr.methods.mle.intervals import logit_of
from bayes_ssr.methods.mle.joint import JointMaximum
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import Members
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE

MOST_ROUNDS = 40
_RAYS_A_COORDINATE, _FEWEST_RAYS, _KEPT_SHARE = 24, 64, 0.15
_SHORTEST, _LONGEST, _BISECTIONS = 1e-4, 1e3, 26  # a ray's length is in rough standard errors
_SETTLED = 2e-4  # the range of logit R among the rays that are kept


def extreme_logit(
    problem: Estimand, maximum: JointMaximum, row: int, tail: float, rounds: int = MOST_ROUNDS
) -> float:
    """The least logit R on the contour if `tail` is below a half, and otherwise the greatest."""
    surfaces, size = Surfaces(problem, maximum, np.array([row])), len(problem.model.parameters)
    lowest = surfaces.log_likelihood(np.zeros((1, 1, size))) - _drop(tail, maximum.edge_counts[row])
    sign, count = np.sign(0.5 - tail), max(_FEWEST_RAYS, _RAYS_A_COORDINATE * size)
    rng, best = np.random.default_rng(0), np.zeros((1, size))
    centre, spread = np.zeros(size), np.eye(size)
    for _ in range(rounds):
        directions = centre + rng.standard_normal((count, len(spread))) @ spread
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        points = np.vstack([best, _on_contour(surfaces, directions, lowest)])
        members = surfaces.coordinates.members_at(points[None])
        (logits,) = logit_of(problem.probabilities(members, DRAW_TOLERANCE))
        order = np.lexsort((sign * _margins(problem.model, members), sign * logits))
        kept = order[order > 0][: round(_KEPT_SHARE * count)]
        best, extreme = points[order[:1]], logits[order[0]]
        if np.ptp(logits[kept]) < _SETTLED or sign * extreme == -np.inf:
            break
        # Measured from the old centre, the spread stays wide along the way that the search moves.
        spread = (directions[kept - 1] - centre) / np.sqrt(kept.size)
        centre = directions[kept - 1].mean(axis=0)
    return float(extreme)


def _drop(tail: float, edge_count: int) -> float:
    """How far the contour lies below the peak.

    Where an end of the support lies on a specimen, it adds an exponential variable to the drop, and
    always on one side. The usual half of a χ² with one degree of freedom would be too little.
    """
    if edge_count:
        return float(special.gammainccinv(edge_count, min(tail, 1 - tail)))
    return float(special.ndtri(tail) ** 2 / 2)


def _on_contour(surfaces: Surfaces, directions: Array, lowest: Array) -> Array:
    inside, outside = (np.full((len(directions), 1), end) for end in (_SHORTEST, _LONGEST))
    reached = np.zeros_like(inside)
    for _ in range(_BISECTIONS):
        middle = np.sqrt(inside * outside)
        is_inside = (surfaces.log_likelihood((middle * directions)[None]) >= lowest).T
        inside, outside = np.where(is_inside, middle, inside), np.where(is_inside, outside, middle)
        reached = np.where(is_inside, middle, reached)
    return np.asarray(reached * directions)


def _margins(model: Model, members: Members) -> Array:
    """How far the ends of the supports favour holding. That orders points at which R is 0 or 1."""
    total = np.zeros(members[model.fitted[0].name].unbounded_theta.shape[1])
    for variable in model.measured:
        lowest, highest = members[variable.name].support()
        end = lowest if variable.side == "strength" else -highest
        total += np.ravel(np.where(np.isfinite(end), end, 0.0))
    return total
