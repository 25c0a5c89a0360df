"""Decisions from a posterior: point estimates under a loss, bounds to impose, proof loads."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, special

from bayes_ssr._util import limits
from bayes_ssr._util.arrays import Array, Tensor
from bayes_ssr._util.validation import finite_number
from bayes_ssr.data.coercion import as_numbers, require_finite
from bayes_ssr.errors import FitWarning, InputError, NotApplicableError, unknown_name, warn
from bayes_ssr.methods.draws import ReliabilityDraws
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.result import ReliabilitySummary
from bayes_ssr.probability.given import Bounds, Condition, Given, resolve, stated_bounds
from bayes_ssr.probability.laws import restrict
from bayes_ssr.probability.quadrature import DRAW_TOLERANCE

_LOSSES = ("squared_error", "absolute", "linex", "entropy")
_CELLS_AT_ONCE = 256
_FEWEST_DRAWS = 0.05  # the effective share of the draws, under a loss's weights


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


def bayes_estimate(fit: Fit, loss: str, c: float) -> float:
    name = str(loss).lower().replace("-", "_").replace(" ", "_").removesuffix("_error")
    if name == "squared":
        return float(fit.result.value[0])
    if name == "absolute":
        return fit.limit(0.5).reliability
    if name not in _LOSSES:
        raise unknown_name("loss", loss, _LOSSES)
    if finite_number("c", c) == 0:
        raise InputError("c must not be 0. For a symmetric loss, use 'squared_error'.")
    with np.errstate(divide="ignore"):
        draws = fit.draws.reliability[0] if name == "linex" else np.log(fit.draws.reliability[0])
    exponents = -c * draws
    top = exponents.max()
    if not np.isfinite(top):
        raise InputError("R is 0 in some draws, where the entropy loss is infinite. Use another.")
    if 1 / np.sum(special.softmax(exponents) ** 2) < _FEWEST_DRAWS * draws.size:
        warn(
            f"With c = {c:g} a few extreme draws carry this estimate, and the expected loss may be "
            "infinite. Use a c nearer 0.",
            FitWarning,
        )
    centre = -(top + np.log1p(np.expm1(exponents - top).mean())) / c  # exact for a tiny c too
    return float(centre if name == "linex" else np.exp(centre))


def surface(
    fit: Fit,
    strength_above: ArrayLike | None,
    stress_above: ArrayLike | None,
    draws: int,
    level: float,
) -> pd.DataFrame:
    axes = {}
    for name, values in (("strength_above", strength_above), ("stress_above", stress_above)):
        if values is not None:
            axes[name] = as_numbers(values, name).ravel()
            require_finite(axes[name], name)
    if not axes:
        raise InputError("Give the values of strength_above=, of stress_above=, or of both.")
    points = math.prod(each.size for each in axes.values())
    limits.check("The number of points in the grid", points, limits.GRID_POINTS)
    grid = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
    problem, members, pieces = fit.problem, fit.thinned(draws), []
    are_even = fit.draws.are_even and draws >= fit.draws.failure.size  # a part of them is not
    for start in range(0, len(grid), _CELLS_AT_ONCE):
        cells = grid.iloc[start : start + _CELLS_AT_ONCE]
        bounds = {name: cells[[name]].to_numpy() for name in axes}
        given = Given(**stated_bounds(problem.design.given) | bounds)
        found = problem.probabilities(members, resolve(given, problem.system), DRAW_TOLERANCE)
        drawn = ReliabilityDraws(found.reliability, found.failure, are_even=are_even)
        summary = ReliabilitySummary(
            value=drawn.reliability.mean(axis=1),
            failure=drawn.failure.mean(axis=1),
            sd=drawn.sorted_smaller.std(axis=1),
            limit=drawn.limit,
        )
        pieces.append(pd.DataFrame(summary.columns(level), cells.index))
    table = grid.join(pd.concat(pieces))
    table.attrs.update(level=level, unit=problem.unit)
    return table


@np.errstate(all="ignore")
def proof_load(fit: Fit, target: float, level: float) -> ProofLoad:
    problem, members = fit.problem, fit.draws.members
    condition = problem.condition
    if fit.limit(1 - level).reaches(target):
        return ProofLoad(None, fit.limit(1 - level).reliability, 0.0, (0.0, 0.0))

    def failure_bound(load: float) -> float:
        lows = (load if each.low is None else max(each.low, load) for each in condition.strengths)
        tested = tuple(
            Bounds(low, each.high) for low, each in zip(lows, condition.strengths, strict=True)
        )
        found = problem.probabilities(members, Condition(tested, condition.stress), DRAW_TOLERANCE)
        drawn = ReliabilityDraws(found.reliability, found.failure, are_even=fit.draws.are_even)
        return float(drawn.limit(1 - level)[1].item())

    def shortfall(load: float) -> float:
        return float(np.log(max(failure_bound(load), 1e-300) / (1 - target)))

    if not problem.measured or problem.has_only_pass_fail:
        raise NotApplicableError("A proof load needs a measured strength or stress to act on.")
    summary = problem.measured[0].summary
    start, step = summary.typical.item(), summary.spread.item()
    ceiling = min(
        (b.high - 1e-9 * step for b in condition.strengths if b.high is not None), default=np.inf
    )
    start = min(start, ceiling)
    direction = 1 if shortfall(start) > 0 else -1
    for _ in range(60):
        end = min(start + direction * step, ceiling)
        if direction * shortfall(end) <= 0:
            break
        start, step = end, 2 * step
    else:
        raise InputError(
            f"No proof load within the strength's range brings the lower bound to {target}."
        )
    precision = 1e-7 * summary.spread.item()
    load = optimize.brentq(shortfall, start, end, xtol=precision, rtol=1e-12) + 2 * precision
    laws = problem.laws(members)
    broken: Tensor = 0.0
    tested = [each for each in problem.bounded_components if each.variable not in problem.pass_fail]
    for variable, bounds in tested:
        cdf, _ = restrict(laws[variable.name], bounds, "the strength").tails(np.array(load))
        broken = broken + cdf
    share: Array = np.asarray(broken / len(tested))
    low, high = np.quantile(share, [(1 - level) / 2, (1 + level) / 2]).tolist()
    return ProofLoad(float(load), 1 - failure_bound(load), float(share.mean()), (low, high))
