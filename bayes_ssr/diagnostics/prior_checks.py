"""How much is the prior? Conflict with the data, and power-scaling."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from bayes_ssr._util.arrays import Array, Tensor
from bayes_ssr.errors import FitError
from bayes_ssr.methods.mle.maximum import PROFILE_STEP, maximise
from bayes_ssr.priors.distributions import Prior
from bayes_ssr.problem.parameter_space import ParameterSpace
from bayes_ssr.problem.problem import Problem

if TYPE_CHECKING:
    import xarray as xr

CONFLICT_BELOW = 0.01
_PRIOR_DRAWS = 20_000
_SENSITIVITY_POWERS = (0.99, 1.01)  # the powers that az.psense uses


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


def power_scale(tree: "xr.DataTree", powers: Sequence[float], level: float) -> pd.DataFrame:
    """R with the prior, then the likelihood, raised to each power, by importance weights."""
    from arviz_stats.base import array_stats

    holds, fails = (np.ravel(tree["posterior"].dataset[name]) for name in ("R", "failure"))
    small = fails if fails.mean() < 0.5 else holds  # the other has lost digits
    tails = [(1 - level) / 2, (1 + level) / 2]

    def weighted(total: Array, power: float) -> tuple[Array, float]:
        log_weights, pareto_k = np.zeros(holds.size), 0.0
        if power != 1:  # ArviZ smooths the negative of what it is given
            log_weights, pareto_k = array_stats.psislw((1 - power) * total)
        return special.softmax(log_weights), pareto_k

    rows = []
    for part in ("prior", "likelihood"):
        terms = tree[f"log_{part}"].data_vars.values()
        total: Tensor = sum(each.values.reshape(holds.size, -1).sum(axis=1) for each in terms)
        nearby = [weighted(total, power)[0][None] for power in _SENSITIVITY_POWERS]
        sensitivity = array_stats.power_scale_sense(small[None], *nearby, *_SENSITIVITY_POWERS)
        for power in powers:
            weights, pareto_k = weighted(total, power)
            lower, upper = np.quantile(holds, tails, weights=weights, method="inverted_cdf")
            rows.append(
                {
                    "scaled": part,
                    "power": power,
                    "value": weights @ holds,
                    "lower": lower,
                    "upper": upper,
                    "failure": weights @ fails,
                    "pareto_k": float(pareto_k),
                    "sensitivity": float(sensitivity),
                }
            )
    return pd.DataFrame(rows)
