"""Profile-likelihood limits: the extremes of R among the parameters that the data allow."""

from functools import cache
from typing import Self

import numpy as np
from scipy import special

from bayes_ssr._util import limits
from bayes_ssr.errors import InputError
from bayes_ssr.families.member import Member
from bayes_ssr.methods.estimand import Estimand
from bayes_ssr.methods.mle.delta import members_either_side, slopes_of
from bayes_ssr.methods.mle.maximum import Maximum
from bayes_ssr.methods.result import LimitFunction
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import FittedVariable, Members
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.contour import (
    Tangent,
    extreme_by_newton,
    extreme_by_rays,
)
from bayes_ssr.numerics.differences import (
    Expansion,
    expansion,
    sparse_expansion,
    stencil,
    unit_vectors,
)
from bayes_ssr.numerics.probabilities import from_logit
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE, TOLERANCE

_NUMBERS_AT_ONCE = 4_000_000
_MOST_ROUNDS, _ROUNDS_FOR_AN_SD = 40, 5
_MOST_FOR_A_FULL_HESSIAN = 24  # parameters
_MOST_SEARCHES, _MOST_LARGE_SEARCHES = 16, 3  # up to that many parameters, and with more
_SHARE_THAT_MATTERS = 0.01  # of the largest move of any coordinate
_TAIL = 1e-3
# In standard errors. A sampled R is smooth within one call, but each call has its own error.
_CONVERGED, _CONVERGED_IF_SAMPLED = 2e-4, 0.04
# Of the step of differences. Where a limit state has a corner, a short step shows only the few
# sampled points that lie on it, and so gives a curvature that is all noise.
_STRETCH_IF_SAMPLED = 100.0
_OFF_CENTRE = 0.1  # as a share of the distance to the contour


class Profile:
    """The log-likelihood and logit R in the standard coordinates, as a `ContourProblem`."""

    smallest_root, largest_correction = 1e-3, 0.0

    def __init__(self, problem: Estimand, maximum: Maximum) -> None:
        self.problem, self.maximum, model = problem, maximum, maximum.model
        self._pairs = model.pairs and model.pairs.of_rows(maximum.rows)
        self._data = {each: each.data.of_rows(maximum.rows) for each in model.fitted}
        self.origin = np.zeros((maximum.rows.size, len(model.parameters)))
        self.converged = _CONVERGED_IF_SAMPLED if problem.is_sampled else _CONVERGED

    def of_rows(self, rows: Array) -> Self:
        return type(self)(self.problem, self.maximum.of_rows(rows))

    def log_likelihood(self, points: Array) -> Array:
        members = self.maximum.members_at(points)
        total = sum(data.log_likelihood(members[v.name]) for v, data in self._data.items())
        return np.asarray(total + (self._pairs.log_likelihood(members) if self._pairs else 0.0))

    def function(self, points: Array, tolerance: float = TOLERANCE) -> Array:
        return self.problem.probabilities(self.maximum.members_at(points), tolerance).logit

    def function_expansion(self, point: Array) -> Expansion:
        stretch = _STRETCH_IF_SAMPLED if self.problem.is_sampled else 1.0
        size = point.shape[1]
        if size <= _MOST_FOR_A_FULL_HESSIAN:
            found = expansion(self.function(point[:, None] + stretch * stencil(size)), size)
        else:
            found = self._sparse_expansion(point, stretch)
        return Expansion(found.value, found.gradient / stretch, found.hessian / stretch**2)

    def _sparse_expansion(self, point: Array, stretch: float) -> Expansion:
        """In coordinates that are divided by `stretch`."""
        size = point.shape[1]
        # A full Hessian's cost is cubic in the number of types. The types interact mainly through
        # the stress, so the cross terms between two types are not differenced.
        is_differenced = np.zeros((size, size), dtype=bool)
        matters = np.any(np.abs(point) > _SHARE_THAT_MATTERS * np.abs(point).max(), axis=0)
        for variable in self.maximum.model.fitted:
            own = self.maximum.coordinates_of(variable)
            is_differenced[own[:, None], own] = True
            if variable.side == "stress":
                is_differenced[own] |= matters
        # Neighbouring points share one rule of integration, so its error cancels in differences.
        tolerance = TOLERANCE if self.problem.is_sampled else DRAW_TOLERANCE
        return sparse_expansion(
            lambda points: self.function(stretch * points, tolerance),
            point / stretch,
            is_differenced | is_differenced.T,
        )

    def statistic(self, point: Array, root: Array, tangent: Tangent) -> Array:
        return root

    def likelihood_expansion(self, point: Array) -> Expansion:
        """Without a copula, each sample adds to the derivatives in its own coordinates alone."""
        count, size = point.shape
        if self._pairs:
            return expansion(self.log_likelihood(point[:, None] + stencil(size)), size)
        value, gradient, hessian = (
            np.zeros(count),
            np.zeros((count, size)),
            np.zeros((count, size, size)),
        )
        for variable in self._data:
            own = self.maximum.coordinates_of(variable)
            part = self.sample_expansion(variable, point)
            value += part.value
            gradient[:, own] += part.gradient
            hessian[:, own[:, None], own] += part.hessian
        return Expansion(value, gradient, hessian)

    def sample_expansion(self, variable: FittedVariable, point: Array) -> Expansion:
        """One sample's log-likelihood, in its own coordinates."""
        heights = self._data[variable].log_likelihood(self._on_stencil(variable, point))
        return expansion(heights, len(self.maximum.coordinates_of(variable)))

    def _on_stencil(self, variable: FittedVariable, point: Array) -> Member:
        own = point[:, None, self.maximum.coordinates_of(variable)]
        return self.maximum.member(variable, own + stencil(own.shape[-1]))

    def descents(self, *, to_fail: bool) -> Array:
        """Directions in which R falls: the steepest, then one for each way to fail, or to hold.

        The part that the data leave most in doubt may have no visible effect on R at the MLE. So
        the later ones come from each law's own tail, and not from the gradient of R.
        """
        model = self.maximum.model
        descents = [-slopes_of(self.problem.probabilities(members_either_side(self.maximum)).logit)]
        if len(model.fitted) > 1:
            of_variable = {v.name: self._own_descent(v, to_fail=to_fail) for v in model.fitted}
            ways = self.problem.ways(to_fail=to_fail)
            descents += [np.sum([of_variable[name] for name in each], axis=0) for each in ways]
        # If the MLE of the batch sd or of tau is at zero, every gradient in it is zero too.
        offset = _OFF_CENTRE if model.with_batches or model.pairs else 0.0
        return np.asarray(unit_vectors(np.stack(descents, axis=1)) + offset)

    def _own_descent(self, variable: FittedVariable, *, to_fail: bool) -> Array:
        """The direction that most widens the law's unsafe tail, or most thins its safe one."""
        own = self.maximum.coordinates_of(variable)
        fitted = variable.law(self.maximum.member(variable, self.origin[:, None, own]), 0.0)
        nearby = variable.law(self._on_stencil(variable, self.origin), 0.0)
        is_lower_tail = (variable.side == "strength") == to_fail
        log_tails = np.log([_TAIL, 1 - _TAIL] if is_lower_tail else [1 - _TAIL, _TAIL])
        level = fitted.quantile(*log_tails) if fitted.has_quantiles else np.zeros(1)
        log_tail = nearby.log_tails(level)[0 if is_lower_tail else 1]
        descent = np.zeros_like(self.origin)
        descent[:, own] = unit_vectors(expansion(log_tail, own.size).gradient)
        return descent if to_fail else -descent


def require_searchable(model: Model) -> None:
    if len(model.parameters) > limits.LIKELIHOOD_PARAMETERS:
        raise InputError(
            f"The model has {len(model.parameters):,} parameters, and the search for a likelihood "
            f"bound takes at most {limits.LIKELIHOOD_PARAMETERS:,}. Give like components "
            "one sample, as one type, or assess the system in parts."
        )


def logit_limits(problem: Estimand, maximum: Maximum, kind: type[Profile], tail: float) -> Array:
    """By Newton's method, in the rows that have a smooth peak. It is NaN where that fails."""
    found = problem.probabilities(maximum.members)
    # Where the bounds alone settle whether the system holds, R does not depend on the parameters.
    is_certain = ((np.minimum(found.reliability, found.failure) == 0) & (found.error == 0))[:, 0]
    # That is not so where the end of a fitted support keeps the laws apart.
    is_certain &= not any(v.family.u_is_location or v.is_of_peaks for v in maximum.model.fitted)
    is_certain &= not problem.is_sampled
    is_usable = maximum.has_peak & maximum.is_smooth
    logits = np.where(is_certain & is_usable, found.logit[:, 0], np.nan)
    rows, size = np.flatnonzero(is_usable & ~is_certain), len(maximum.model.parameters)
    to_fail, root = tail <= 0.5, 0.0 - float(special.ndtri(tail))
    searches = min(_most_searches(size), 1 + len(problem.ways(to_fail=to_fail)))
    step = max(1, _NUMBERS_AT_ONCE // (searches * (size**3 + 100 * size)))
    for start in range(0, rows.size, step):
        some = rows[start : start + step]
        profile = kind(problem, maximum.of_rows(some))
        logits[some] = extreme_by_newton(profile, profile.descents(to_fail=to_fail), root, searches)
    return logits


def _most_searches(size: int) -> int:
    return _MOST_SEARCHES if size <= _MOST_FOR_A_FULL_HESSIAN else _MOST_LARGE_SEARCHES


def profile_limit(problem: Estimand, maximum: Maximum) -> LimitFunction:
    """It is NaN where a smooth likelihood defeats both searches."""
    require_searchable(problem.model)

    @cache
    @np.errstate(all="ignore")
    def limit(tail: float) -> tuple[Array, Array]:
        if tail == 0.5:
            logits = problem.probabilities(maximum.members).logit[:, 0]
            return from_logit(np.where(maximum.has_peak, logits, np.nan))
        logits = logit_limits(problem, maximum, Profile, tail)
        for row in np.flatnonzero(np.isnan(logits) & maximum.has_peak).tolist():
            logit, has_settled = logit_by_rays(problem, maximum, row, tail)
            if has_settled or np.isinf(logit) or not maximum.is_smooth[row]:
                logits[row] = logit
        return from_logit(logits)

    return limit


def profile_sd(problem: Estimand, maximum: Maximum, row: int) -> float:
    """Half the width of a rough 68% interval, where the delta method does not hold."""
    tails = special.ndtr([-1.0, 1.0])
    ends = [logit_by_rays(problem, maximum, row, each, _ROUNDS_FOR_AN_SD)[0] for each in tails]
    holds, fails = from_logit(np.array(ends))
    return float(np.ptp(fails if ends[0] > 0 else holds) / 2)


def logit_by_rays(
    problem: Estimand, maximum: Maximum, row: int, tail: float, rounds: int = _MOST_ROUNDS
) -> tuple[float, bool]:
    """With a threshold, R may be 1 all around the MLE, and the likelihood may have cliffs."""
    profile = Profile(problem, maximum.of_rows(np.array([row])))

    def logits_and_margins(points: Array) -> tuple[Array, Array]:
        members = profile.maximum.members_at(points)
        return problem.probabilities(members, DRAW_TOLERANCE).logit, _margins(
            problem.model, members
        )

    root = _root(tail, maximum.edge_counts[row])
    centres = [profile.origin[0]]
    if len(problem.model.measured_strengths) > 1:
        centres += list(np.sign(root) * profile.descents(to_fail=root > 0)[0, 1:_MOST_SEARCHES])
    found = (
        extreme_by_rays(profile.log_likelihood, logits_and_margins, each, root, rounds)
        for each in centres
    )
    return min(found, key=lambda each: np.sign(root) * each[0])


def _root(tail: float, edge_count: int) -> float:
    """The signed root of the contour.

    Where an end of the support lies on a specimen, it adds an exponential variable to the drop, and
    always on one side. The usual half of a χ² with one degree of freedom would be too little.
    """
    if not edge_count:
        return -float(special.ndtri(tail))
    drop = special.gammainccinv(edge_count, min(tail, 1 - tail))
    return float(np.sign(0.5 - tail) * np.sqrt(2 * drop))


def _margins(model: Model, members: Members) -> Array:
    """How far the ends of the supports favour holding. That orders points at which R is 0 or 1."""
    total = np.zeros(members[model.fitted[0].name].unbounded_theta.shape[1])
    for variable in model.measured:
        lowest, highest = members[variable.name].support()
        end = lowest if variable.side == "strength" else -highest
        total += np.ravel(np.where(np.isfinite(end), end, 0.0))
    return total
