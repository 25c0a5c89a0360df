"""The proof load that reaches a target."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.progress import working
from bayes_ssr.analysis import fitting
from bayes_ssr.analysis.decisions.search import ANY_JUMP, least_reaching
from bayes_ssr.errors import InputError, NotApplicableError
from bayes_ssr.families.laws import restrict
from bayes_ssr.methods.fit import Fit, OneSidedLimit
from bayes_ssr.model.variables import KnownVariable, Members
from bayes_ssr.numerics.arrays import Array, Tensor
from bayes_ssr.problem.common_stress import CommonStressProblem, as_common_stress
from bayes_ssr.target import Target

_FURTHEST = 1e15  # in the data's spreads


class ProofLoad(NamedTuple):
    """The least proof load that reaches a target, and its price.

    Attributes
    ----------
    load : float or None
        None if the target is met with no proof test.
    lower_bound : float
        Of R, once every component has passed.
    scrap : float
        The posterior mean of the share of parts that break in the test.
    scrap_interval : tuple of float
        The credible interval of that share.
    """

    load: float | None
    lower_bound: float
    scrap: float
    scrap_interval: tuple[float, float]


@working("Finding the proof load")
@np.errstate(all="ignore")
def proof_load(fit: Fit, target: Target, level: float) -> ProofLoad:
    problem = as_common_stress(fit.problem, "A proof load")
    bounds = problem.condition.strengths
    if fit.limit(1 - level).reaches(target):
        return ProofLoad(None, fit.limit(1 - level).reliability, 0.0, (0.0, 0.0))
    if not problem.model.measured or problem.has_only_pass_fail:
        raise NotApplicableError("A proof load needs a measured strength or stress to act on.")
    if problem.failure.copula:
        raise NotApplicableError(
            "Under a copula R need not rise with the proof load, since strong parts can meet high "
            "loads. Use surface(strength_above=[...]) to see R at each proof load."
        )

    @cache
    def limit_after(load: float) -> OneSidedLimit:
        lows = [load if each.low is None else max(each.low, load) for each in bounds]
        given = replace(problem.failure.given, strength_above=lows)
        return fitting.limit_after(fit, lambda each: each.in_service(given=given), 1 - level)

    summary = problem.model.measured[0].summary
    typical, spread = summary.typical.item(), summary.spread.item()
    # No part would pass a proof load at the top of its range.
    ends = [each.high for each in bounds if each.high is not None]
    ends += [v.law.support()[1] for v in problem.strengths if isinstance(v, KnownVariable)]
    highest = min([typical + _FURTHEST * spread, *(float(end) - 1e-9 * spread for end in ends)])
    load = least_reaching(
        limit_after,
        target,
        min(typical, highest),
        spread,
        lowest=typical - _FURTHEST * spread,
        highest=highest,
        tolerance=1e-7 * spread,
        allowed_jump=ANY_JUMP,  # to R = 1, where it passes the highest stress
    )
    if load is None:
        raise InputError(
            f"No proof load within the strength's range brings the lower bound to {target}."
        )
    share = _share_broken(problem, fit.members, load)
    low, high = np.quantile(share, [(1 - level) / 2, (1 + level) / 2]).tolist()
    return ProofLoad(load, limit_after(load).reliability, float(share.mean()), (low, high))


def _share_broken(problem: CommonStressProblem, members: Members, load: float) -> Array:
    """For each draw, over the components that have a strength."""
    laws = problem.model.laws(members)
    broken: Tensor = 0.0
    tested = [
        each for each in problem.bounded_components if each.variable not in problem.model.pass_fail
    ]
    for variable, bounds in tested:
        cdf, _ = restrict(laws[variable.name], bounds, "the strength").tails(np.array(load))
        broken = broken + cdf
    return np.asarray(broken / len(tested))
