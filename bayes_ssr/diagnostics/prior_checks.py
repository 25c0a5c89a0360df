"""How much is the prior? Conflict with the data, and power-scaling."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from bayes_ssr._util.arrays import Array, Tensor
from bayes_ssr.errors import FitError
from bayes_ssr.methods.mle.maximum import RIDGE_STEP, maximise
from bayes_ssr.priors.distributions import Prior
from bayes_ssr.problem.joint_prior import prior_coordinates
from bayes_ssr.problem.problem import Problem

if TYPE_CHECKING:
    import xarray as xr

CONFLICT_BELOW = 0.01
_PRIOR_DRAWS = 20_000
_NUDGES = (0.99, 1.01)  # the powers that az.psense uses


@np.errstate(all="ignore")
def conflict(problem: Problem) -> pd.DataFrame:
    """For each prior, how surprising the data's own estimate of its parameter is."""
    maximum = maximise(problem)
    if maximum.reasons:
        raise FitError(f"The check for conflict needs the MLE, but {maximum.reasons[0]}.")
    # Columns: a step back along the ridge, the maximum, a step on, and one sd more of u.
    members = [
        (np.hstack([f.u, f.u[:, 1:2] + f.sd]), f.b[:, [0, 1, 2, 1]] if np.ndim(f.b) else f.b)
        for f in maximum.fits
    ]
    baselines = [*(group.baseline for group in problem.groups), *problem.blocks]
    rows = {}
    for baseline, (name, prior, z, is_log) in zip(
        baselines, prior_coordinates(problem, members, conditional=False), strict=True
    ):
        back, estimate, forward, moved = z[0]
        ridge_sd: Tensor = maximum.log_b_sd.get(baseline, 0.0) if baseline else 0.0
        error = np.hypot(moved - estimate, (forward - back) / (2 * RIDGE_STEP) * ridge_sd).item()
        draws = prior.draw(np.random.default_rng(0), (_PRIOR_DRAWS,))
        low, high = np.quantile(draws, [0.025, 0.975])
        shown = np.exp([estimate, low, high]) if is_log else [estimate, low, high]
        rows[name] = [*shown, _surprise(prior, draws, estimate, error)]
    table = pd.DataFrame.from_dict(
        rows, orient="index", columns=["estimate", "prior_lower", "prior_upper", "p_value"]
    )
    return table.assign(conflict=table["p_value"] < CONFLICT_BELOW).rename_axis("parameter")


def _surprise(prior: Prior, draws: Array, estimate: float, error: float) -> float:
    """Small only if the estimate is far out in the prior's tail, and where its density is low.

    The first allows for the estimate's own error. The second clears vague priors, which have
    nearly all their mass on one side of any estimate.
    """
    below = special.ndtr((estimate - draws) / error).mean()
    thinner = np.mean(prior.log_density(draws) <= prior.log_density(np.array([estimate])))
    return float(max(2 * min(below, 1 - below), thinner))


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
        nudged = [weighted(total, power)[0][None] for power in _NUDGES]
        sensitivity = array_stats.power_scale_sense(small[None], *nudged, *_NUDGES)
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
