"""Do the priors conflict with the data?"""

import numpy as np
import pandas as pd
from scipy import special

from bayes_ssr._util.arrays import Array
from bayes_ssr.errors import FitError
from bayes_ssr.methods.mle.maximum import PROFILE_STEP, maximise
from bayes_ssr.priors.distributions import Prior
from bayes_ssr.problem.parameter_space import ParameterSpace
from bayes_ssr.problem.problem import Problem

CONFLICT_BELOW = 0.01
_PRIOR_DRAWS = 20_000


@np.errstate(all="ignore")
def conflict(problem: Problem) -> pd.DataFrame:
    """For each prior, how surprising the data's own estimate of its parameter is."""
    maximum = maximise(problem)
    if maximum.reasons:
        raise FitError(f"The check for conflict needs the MLE, but {maximum.reasons[0]}.")
    members, baseline_sd = {}, dict(maximum.log_baseline_sd)
    for variable in problem.fitted:
        # Four points: the profile likelihood's three, then the maximum with one sd more of u.
        profile, theta_sd = maximum.variables[variable.name]
        members[variable.name] = profile.mapped(lambda values: values[:, [0, 1, 2, 1]])
        members[variable.name].unbounded_theta[:, 3:] += theta_sd
        if variable.baseline:
            baseline_sd[variable.theta] = baseline_sd[variable.baseline]
    space, rows = ParameterSpace(problem), {}
    (points,) = space.pack(members)
    for name, parameter, coordinate in zip(space.names, space.parameters, points.T, strict=True):
        back, estimate, forward, moved = coordinate
        slope, prior = (forward - back) / (2 * PROFILE_STEP), parameter.prior
        error = np.hypot(moved - estimate, slope * baseline_sd.get(parameter, 0.0)).item()
        draws = prior.draw(np.random.default_rng(0), (_PRIOR_DRAWS,))
        low, high = np.quantile(draws, [0.025, 0.975])
        shown = np.exp([estimate, low, high]) if parameter.is_positive else [estimate, low, high]
        rows[name] = [*shown, _conflict_p_value(prior, draws, estimate, error)]
    table = pd.DataFrame.from_dict(
        rows, orient="index", columns=["estimate", "prior_lower", "prior_upper", "p_value"]
    )
    return table.assign(conflict=table["p_value"] < CONFLICT_BELOW).rename_axis("parameter")


def _conflict_p_value(prior: Prior, draws: Array, estimate: float, error: float) -> float:
    """Small only if the estimate is far out in the prior's tail, and where its density is low.

    The first allows for the estimate's own error. The second clears vague priors, which have
    nearly all their mass on one side of any estimate.
    """
    below = special.ndtr((estimate - draws) / error).mean()
    less_dense = np.mean(prior.log_density(draws) <= prior.log_density(np.array([estimate])))
    return float(max(2 * min(below, 1 - below), less_dense))
