"""A prior on R, as a change of variables from the strength's θ.

The joint prior is that of R times those of the other parameters. Given those, R is monotone in θ,
so θ's density is R's times the slope of R in θ. Where R cannot reach a value, as under a known
bound, that part of the joint prior is left out.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import elementwise

from bayes_ssr.errors import InputError, NotApplicableError
from bayes_ssr.families.location import theta_slope
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import MeasuredVariable, Members
from bayes_ssr.numerics.arrays import NUMPY, Array, Tensor, impossible_if_undefined
from bayes_ssr.numerics.probabilities import Probabilities
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE
from bayes_ssr.priors.on_probability import ProbabilityPrior

_STEP = 0.01  # for the slope, in spreads
_LARGEST_LOG_ODDS = 750.0  # stands for an R of 0 or 1 in the search for a root
_MOST_DOUBLINGS = 25
_ROOT_TOLERANCE = {"xatol": 1e-9, "fatol": 1e-8}


@dataclass(frozen=True, eq=False)
class PriorOnR:
    """`probabilities` gives R at the model's parameters. Members hold (row, point) arrays."""

    law: ProbabilityPrior
    model: Model
    probabilities: Callable[[Members, float], Probabilities]

    @property
    def variable(self) -> MeasuredVariable:
        """The one whose prior on θ it replaces."""
        return self.model.placed_by_r[0]

    def log_odds(self, members: Members) -> Array:
        """Of failing."""
        return -self.probabilities(members, DRAW_TOLERANCE).logit

    def shifted(self, members: Members, shift: Tensor) -> Members:
        """With the variables that R places moved together, by about so many of their spreads."""
        changed, placed = dict(members), self.model.placed_by_r
        for variable in placed:
            member = members[variable.name]
            family = member.family.given_extra(member.extra)
            if len(placed) == 1:
                unit = family.u_scale(member.baseline)
            else:
                unit = theta_slope(NUMPY, family, member.baseline) * variable.rough_spread
            moved = member.unbounded_theta + shift * unit
            changed[variable.name] = replace(member, unbounded_theta=moved)
        return changed

    def log_odds_and_slope(self, members: Members) -> tuple[Array, Array]:
        """The slope is along the coordinate that θ's own prior is on."""
        with_axis = {name: each.mapped(lambda x: x[..., None]) for name, each in members.items()}
        nearby = self.shifted(with_axis, _STEP * np.array([-1.0, 0.0, 1.0]))
        log_odds = self.log_odds(nearby)
        coordinate = self.variable.theta_coordinate(nearby[self.variable.name])
        rise, run = (each[..., 2] - each[..., 0] for each in (log_odds, coordinate))
        return log_odds[..., 1], rise / run

    def log_default_density(self, members: Members) -> Array:
        """That of the prior on θ that it replaces, which a block's density includes."""
        variable, member = self.variable, members[self.variable.name]
        prior = variable.theta_prior(NUMPY, member.baseline, member.extra).prior
        return np.asarray(prior.log_density(variable.theta_coordinate(member)))

    def log_ratio(self, members: Members) -> Array:
        """What it adds to the log posterior density under the default prior on θ."""
        log_odds, slope = self.log_odds_and_slope(members)
        own = self.law.log_density(log_odds) + np.log(np.abs(slope))
        return impossible_if_undefined(own - self.log_default_density(members))

    def at_log_odds(self, members: Members, wanted: Array) -> tuple[Members, Array]:
        """The (1, point) members, shifted to these log odds; and where R can reach them."""

        def excess(shift: Array, places: Array) -> Array:
            at = places.astype(int).reshape(1, -1)
            some = {name: each.at_points(at) for name, each in members.items()}
            found = self.log_odds(self.shifted(some, shift.reshape(1, -1)))
            limited = np.clip(found, -_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)
            return np.asarray(limited - wanted[0, at]).reshape(shift.shape)

        places = np.arange(wanted.size, dtype=float)
        bracket = elementwise.bracket_root(
            excess, -1.0, 1.0, args=(places,), maxiter=_MOST_DOUBLINGS
        )
        shifts, is_reached = np.zeros(wanted.size), np.array(bracket.success)
        if is_reached.any():
            ends = [each[is_reached] for each in bracket.bracket]
            root = elementwise.find_root(
                excess, ends, args=(places[is_reached],), tolerances=_ROOT_TOLERANCE
            )
            is_root = np.abs(root.f_x) < 1e-3  # and no jump, as where R underflows
            shifts[is_reached] = np.where(is_root, root.x, 0.0)
            is_reached[is_reached] = is_root
        return self.shifted(members, shifts[None]), is_reached[None]


def require_place_for_r(model: Model) -> None:
    """Refuse a prior on R if there is no θ whose prior it can replace."""
    if model.spec.prior_on_r is None:
        return
    placed = model.placed_by_r
    if not model.measured or (model.pass_fail and not model.measured_strengths):
        raise NotApplicableError(
            "A prior on R needs a strength that is fitted to specimens. For pass/fail counts, "
            f"state a Beta prior on {model.pass_fail[0].theta.name}."
        )
    if not placed:
        name = (model.measured_strengths or model.measured)[-1].theta.name
        raise InputError(
            f"Given the other parameters, R and {name} determine each other. Put a prior on one "
            "of them."
        )
    if model.batches_in_service:
        raise NotApplicableError(
            "A prior on R is for a new batch, and not for a tested one. Leave out one or the other."
        )
    can_move_together = all(
        each.family.theta_sets_location and np.all(each.theta.prior_is_flat) for each in placed
    )
    if len(placed) > 1 and not can_move_together:
        raise NotApplicableError(
            "A prior on R sets the common level of several strengths only if each has a flat prior "
            f"on a scale or a location. State priors on all but one of: "
            f"{', '.join(each.theta.name for each in placed)}."
        )
