"""Return levels: the stress that one period exceeds with probability 1 / periods."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayes_ssr._util import limits
from bayes_ssr._util.coercion import as_numbers, reject, require_finite
from bayes_ssr._util.progress import working
from bayes_ssr.diagnostics import load_checks
from bayes_ssr.errors import FitError, NotApplicableError
from bayes_ssr.families.laws import Law, restrict
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.mle.maximum import find_maximum
from bayes_ssr.methods.mle.profile import profile_limit
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import MeasuredVariable, Members
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import Probabilities, from_logit, to_logit
from bayes_ssr.numerics.quadrature import TOLERANCE
from bayes_ssr.problem.common_stress import CommonStressProblem, as_common_stress

_MOST_PERIODS = 1_000


def fitted_stress(fit: Fit) -> tuple[CommonStressProblem, MeasuredVariable]:
    problem = as_common_stress(fit.problem, "A return level")
    if not isinstance(problem.stress, MeasuredVariable):
        raise NotApplicableError("A return level needs measured loads, and this stress is known.")
    if not fit.method.is_parametric:
        raise NotApplicableError(
            f"A return level needs a fitted law, and {fit.method.name!r} has none. Use another "
            "method."
        )
    return problem, problem.stress


def load_in_one_period(problem: CommonStressProblem, members: Members) -> Law:
    law = problem.model.law_of(problem.stress, members)
    return restrict(law, problem.condition.stress, "the stress")


def _level(problem: CommonStressProblem, members: Members, periods: float) -> Array:
    log_tails = np.array(np.log1p(-1 / periods)), np.array(-np.log(periods))
    return load_in_one_period(problem, members).quantile(*log_tails)


@working("Finding return levels")
@np.errstate(all="ignore")
def return_levels(fit: Fit, periods: Any, level: float) -> pd.DataFrame:
    problem, stress = fitted_stress(fit)
    wanted, tails = _checked_periods(periods), np.array([1 - level, 1 + level]) / 2
    if fit.method.is_bayesian:
        rows = [np.quantile(_level(problem, fit.members, x), [0.5, *tails]) for x in wanted]
        notes = ["The values are posterior medians, with equal-tailed credible intervals."]
    else:
        rows = _by_likelihood(problem, wanted, tails)
        notes = ["These are maximum-likelihood estimates, with profile-likelihood intervals."]
    table = pd.DataFrame(rows, pd.Index(wanted, name="periods"), ["value", "lower", "upper"])
    if stress.is_of_peaks:
        notes += _about_the_threshold(table, stress.support_start)
    elif load_checks.unseen_loads(problem):
        notes.append("These are for all loads, including those below the level of the record.")
    table.attrs.update(level=level, notes=notes, quantity="return level")
    return table


def _checked_periods(periods: Any) -> Array:
    numbers = np.ravel(as_numbers(periods, "periods"))
    require_finite(numbers, "periods")
    limits.check("The number of periods", numbers.size, _MOST_PERIODS)
    remedy = "A return period is above 1, as 100 is for the 100-year level."
    reject(numbers <= 1, numbers, "periods", remedy)
    return numbers


def _about_the_threshold(table: pd.DataFrame, threshold: float) -> list[str]:
    is_below = table <= threshold
    if is_below["value"].any():
        raise NotApplicableError(
            f"The level for {table.index[is_below['value']].max():g} periods lies below the "
            f"threshold of {threshold:g}, where the peaks say nothing. Ask for more periods, or "
            "lower the threshold."
        )
    if is_below["lower"].any():
        return [f"A lower end of {threshold:g} is the threshold. The level may lie below it."]
    return []


@dataclass(frozen=True)
class _LevelAsReliability:
    """A return level as an `Estimand`, so that the search for the limits of R finds its own.

    Its "R" falls as the level rises, and is a half at the `estimate`.
    """

    problem: CommonStressProblem
    model: Model
    periods: float
    estimate: float
    unit: float
    is_sampled: bool = False

    def probabilities(self, members: Members, tolerance: float = TOLERANCE) -> Probabilities:
        distance = (_level(self.problem, members, self.periods) - self.estimate) / self.unit
        return Probabilities(*from_logit(-np.arcsinh(distance)), np.zeros(distance.shape))

    def level_at(self, reliability: Array, failure: Array) -> float:
        return float(self.estimate - self.unit * np.sinh(to_logit(reliability, failure)).item())

    def ways(self, *, to_fail: bool) -> list[tuple[str, ...]]:
        return [(self.problem.stress.name,)]


def _by_likelihood(problem: CommonStressProblem, wanted: Array, tails: Array) -> list[list[float]]:
    model, stress = problem.model.without_counts, problem.stress
    assert isinstance(stress, MeasuredVariable)
    if not (model.spec.shared or model.pairs):
        model = model.only([stress])
    maximum, rows = find_maximum(model), []
    for periods in wanted:
        estimate = _level(problem, maximum.members, periods).item()
        unit = stress.summary.spread.item()
        estimand = _LevelAsReliability(problem, model, periods, estimate, unit)
        limit = profile_limit(estimand, maximum)
        ends = [estimand.level_at(*limit(1 - each)) for each in tails]
        if np.isnan(ends).any():
            raise FitError(
                f"The profile interval for {periods:g} periods did not converge. Use a Bayesian "
                "method."
            )
        rows.append([estimate, *ends])
    return rows
