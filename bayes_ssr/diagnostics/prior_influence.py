"""Does the prior matter? Power-scaling, and a judgement of how far R moves."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import special

from bayes_ssr.methods.direct.importance import LARGEST_PARETO_K
from bayes_ssr.methods.draws import ReliabilityDraws
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.sufficient import condensed
from bayes_ssr.model import joint_prior
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.target import Target

# R, or its lower bound, has moved by an amount that matters if it passes either of these.
_DIFFERENCE_THAT_MATTERS = 0.02
_FACTOR_THAT_MATTERS = 1.5  # in the smaller of R and 1 - R
_EVEN_WEIGHTS = 0.02  # the range of their logarithms
_SENSITIVITY_POWERS = (0.99, 1.01)  # the powers that az.psense uses


def judgement(table: pd.DataFrame, change: str, target: Target | None = None) -> str:
    """Whether the `change` between rows, such as "Changing the prior", matters to R."""
    of_holds, of_fails = (
        table[names].agg(["min", "max"]).to_numpy()
        for names in (["value", "lower_bound"], ["failure", "failure_bound"])
    )
    least, most = of_fails if table["failure"].median() < 0.5 else of_holds
    has_moved = (most - least > _DIFFERENCE_THAT_MATTERS) | (most > _FACTOR_THAT_MATTERS * least)
    verdict = "matters" if has_moved.any() else "makes little difference"
    if target is not None and (table["failure_bound"] <= target.failure).nunique() > 1:
        verdict = "matters, and decides whether the target is met"
    if of_fails.min() < 0.01:
        ranges = [f"{low:.2g} to {high:.2g}" for low, high in of_fails.T]
        return f"{change} {verdict}: 1 - R runs from {ranges[0]}, and its bound from {ranges[1]}."
    ranges = [f"{low:#.3g} to {high:#.3g}" for low, high in of_holds.T]
    return f"{change} {verdict}: R runs from {ranges[0]}, and its lower bound from {ranges[1]}."


@np.errstate(all="ignore")
def power_scale(
    fit: Fit, powers: Sequence[float], level: float, target: Target | None = None
) -> pd.DataFrame:
    """R with the prior, then the likelihood, raised to each power."""
    members = fit.draws.members
    log_priors = joint_prior.log_prior_to_scale(fit.problem.model, members, fit.problem.prior_on_r)
    totals = {
        "prior": np.ravel(sum(log_priors.values())),
        "likelihood": np.ravel(condensed(fit.problem.model).log_likelihood(members)),
    }
    return reweighted(fit.draws, totals, powers, level, target)


@np.errstate(all="ignore")
def reweighted(
    draws: ReliabilityDraws,
    totals: Mapping[str, Array],
    powers: Sequence[float],
    level: float,
    target: Target | None = None,
) -> pd.DataFrame:
    """By importance weights. `totals` has each draw's log "prior", log "likelihood", or both."""
    from arviz_stats.base import array_stats

    holds, fails = draws.reliability[0], draws.failure[0]
    is_near_one = draws.is_near_one[0]
    small = fails if is_near_one else holds  # the other has lost digits

    def weighted(total: Array, power: float) -> tuple[Array, float]:
        log_weights, pareto_k = np.zeros(holds.size), 0.0
        if abs(power - 1) * np.ptp(total) < _EVEN_WEIGHTS:  # they have no tail to smooth
            log_weights = (power - 1) * (total - total.mean())
        elif power != 1:  # ArviZ smooths the negative of what it is given
            log_weights, pareto_k = array_stats.psislw((1 - power) * total)
        return special.softmax(log_weights), float(pareto_k)

    def row(part: str, power: float, sensitivity: float) -> dict[str, object]:
        weights, pareto_k = weighted(totals[part], power)
        tails = np.array([(1 - level) / 2, (1 + level) / 2, 1 - level])
        limits = np.quantile(
            small, 1 - tails if is_near_one else tails, weights=weights, method="inverted_cdf"
        )
        of_holds, of_fails = (1 - limits, limits) if is_near_one else (limits, 1 - limits)
        return {
            "scaled": part,
            "power": power,
            "value": weights @ holds,
            "lower": of_holds[0],
            "upper": of_holds[1],
            "failure": weights @ fails,
            "pareto_k": pareto_k,
            "sensitivity": sensitivity,
            "lower_bound": of_holds[2],
            "failure_lower": of_fails[1],
            "failure_upper": of_fails[0],
            "failure_bound": of_fails[2],
        }

    rows = []
    for part, total in totals.items():
        nearby = [weighted(total, power)[0][None] for power in _SENSITIVITY_POWERS]
        sensitivity = array_stats.power_scale_sense(small[None], *nearby, *_SENSITIVITY_POWERS)
        rows += [row(part, power, float(sensitivity)) for power in powers]
    table = pd.DataFrame(rows)
    is_unreliable = ~(table["pareto_k"] <= LARGEST_PARETO_K)
    of_r = table.columns.difference(["scaled", "power", "pareto_k", "sensitivity"])
    table.loc[is_unreliable, of_r] = np.nan
    notes, is_of_prior = [], table["scaled"] == "prior"
    if (is_of_prior & is_unreliable).any():
        notes.append("Reweighting the prior moves the posterior too far to say whether it matters.")
    elif is_of_prior.any():
        as_it_is = pd.DataFrame([row("prior", 1.0, np.nan)])  # `powers` may lack it
        of_prior = pd.concat([table[is_of_prior], as_it_is])
        notes.append(judgement(of_prior, "Reweighting the prior", target))
    if is_unreliable.any():
        notes.append(
            f"A row with a Pareto k above {LARGEST_PARETO_K} is left blank: a few draws would "
            "carry it. Take a power nearer 1, or fit again with another prior or with weights."
        )
    table.attrs.update(level=level, notes=notes)
    return table
