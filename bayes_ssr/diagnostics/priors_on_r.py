"""What to tell a user about a prior on R."""

import numpy as np

from bayes_ssr.errors import FitError
from bayes_ssr.methods.fit import Fit
from bayes_ssr.model.joint_prior import draw_through_r
from bayes_ssr.problem.problem import Problem

_DRAWS = 200
_WORTH_A_NOTE = 0.02  # a share of the prior, or of the draws


@np.errstate(all="ignore")
def cut_off(fit: Fit) -> list[str]:
    """Known bounds, or other components, can keep R from part of its prior's range."""
    on_r = fit.problem.prior_on_r
    if on_r is None:
        return []
    members = fit.thinned(_DRAWS)
    count = members[on_r.variable.name].unbounded_theta.size
    wanted = on_r.law.quantiles(
        *np.random.default_rng(0).permutation((np.arange(count) + 0.5) / count)
    )
    _, is_reached = on_r.at_log_odds(members, wanted[None])
    if (share := 1 - is_reached.mean()) < _WORTH_A_NOTE:
        return []
    return [
        f"About {share:.0%} of the prior on R lies where no {on_r.variable.name} can put it, given "
        "the bounds and the other parts. That share is left out."
    ]


@np.errstate(all="ignore")
def require_reachable(problem: Problem) -> None:
    """Name the cause of a failed fit, if it is that R cannot lie where its prior does."""
    if (on_r := problem.prior_on_r) is None:
        return
    _, is_reached = draw_through_r(on_r, np.random.default_rng(0), _DRAWS)
    if not is_reached.any():
        raise FitError(
            f"No {on_r.variable.name} can put R where its prior lies, given the bounds and the "
            "other parts. Check the prior on R against them."
        ) from None


def doubts(fit: Fit) -> list[str]:
    return _not_monotone(fit) + _chain_meets_an_end(fit)


def _chain_meets_an_end(fit: Fit) -> list[str]:
    on_r, diverging = fit.problem.prior_on_r, fit.draws.sampler_statistics.get("diverging", 0)
    if on_r is None or np.isinf(on_r.law.support).all() or not np.any(diverging):
        return []
    return ["The chain diverges where it meets an end of the prior on R. Use 'direct'."]


@np.errstate(all="ignore")
def _not_monotone(fit: Fit) -> list[str]:
    on_r = fit.problem.prior_on_r
    if on_r is None:
        return []
    _, slopes = on_r.log_odds_and_slope(fit.thinned(_DRAWS))
    if min(np.mean(slopes > 0), np.mean(slopes < 0)) < _WORTH_A_NOTE:
        return []
    name = on_r.variable.theta.name
    return [
        f"R both rises and falls with {name} here, so its prior is counted more than once. State a "
        f"prior on {name} instead."
    ]
