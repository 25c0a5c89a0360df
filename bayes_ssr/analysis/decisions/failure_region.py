"""Where failures occur: the distribution of the load, given that the system fails."""

from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr.failure.common_stress.integral import SystemIntegral
from bayes_ssr.methods.fit import Fit
from bayes_ssr.model.variables import Members
from bayes_ssr.numerics.arrays import Array, logit_tails
from bayes_ssr.numerics.probabilities import SMALLEST
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.systems.system import structure_function

MIDDLE_SHARE = 0.9
# Logits of a cdf. The first pass over them finds the failures, and the second resolves them.
_FIRST_PASS = np.concatenate([np.arange(-40, 60, 0.25), np.arange(60, 660, 2.0)])
_DISTANCES_BELOW_LOAD = np.append(np.geomspace(1e6, 1e-9, 151), 0.0)  # as multiples of the load
_SECOND_PASS_POINTS = 400
_NEGLIGIBLE_SHARE = 1e-4


class FailureRegion(NamedTuple):
    """The cdf of the load at failure, at rising `values`.

    Under a fixed load there is nothing to tell of the load. It is then the cdf of the strength of
    the systems that fail, which is the highest load that they would bear, and `is_of_loads` is
    False. The `pass_fail_share` of those systems would fail at any load, and is not in the cdf.
    """

    values: Array
    cdf: Array
    is_of_loads: bool
    pass_fail_share: float = 0.0

    def quantile(self, shares: Array | float) -> Array:
        return np.asarray(np.interp(shares, self.cdf, self.values))

    def share_below(self, value: float) -> float:
        return float(np.interp(value, self.values, self.cdf))

    @property
    def middle(self) -> Array:
        """The ends of the range that holds `MIDDLE_SHARE` of the failures."""
        return self.quantile(np.array([1 - MIDDLE_SHARE, 1 + MIDDLE_SHARE]) / 2)


@np.errstate(all="ignore")
def failure_region(fit: Fit) -> FailureRegion | None:
    """At the median parameters. None if overload there is impossible, or too rare to locate.

    It is None too for a failure that has no one stress.
    """
    problem, members = fit.problem, fit.median_members
    if not isinstance(problem, CommonStressProblem) or problem.has_only_pass_fail:
        return None
    integral = problem.integral(members, DRAW_TOLERANCE)
    if problem.fixed_load is None:
        return _of_loads(integral)
    return _of_strengths(integral, problem.fixed_load, _failure_with_no_load(problem, members))


def _failure_with_no_load(problem: CommonStressProblem, members: Members) -> float:
    """The chance that the pass/fail components alone make the system fail."""
    if not problem.model.pass_fail:
        return 0.0
    fails = [
        special.expit(np.ravel(members[each.name].unbounded_theta))
        if each in problem.model.pass_fail
        else np.zeros(1)
        for each in problem.strengths
    ]
    holds = [1 - each for each in fails]
    return float(structure_function(problem.system).probabilities(holds, fails)[1].item())


def _of_loads(integral: SystemIntegral) -> FailureRegion | None:
    def on_grid(logits: Array) -> tuple[Array, Array]:
        loads, fails = (each[0] for each in integral.failing_at(*logit_tails(logits[None])))
        density = np.nan_to_num(fails * special.expit(logits) * special.expit(-logits))
        masses = (density[1:] + density[:-1]) / 2 * np.diff(logits)
        return loads, np.concatenate([[0.0], masses.cumsum()])

    _, cumulative = on_grid(_FIRST_PASS)
    if not cumulative[-1] > SMALLEST:
        return None
    ends = np.searchsorted(cumulative / cumulative[-1], [_NEGLIGIBLE_SHARE, 1 - _NEGLIGIBLE_SHARE])
    first, last = _FIRST_PASS[ends[0] - 1], _FIRST_PASS[ends[1]]
    loads, cumulative = on_grid(np.linspace(first, last, _SECOND_PASS_POINTS))
    if not (np.isfinite(loads).all() and cumulative[-1] > 0):
        return None
    return FailureRegion(loads, cumulative / cumulative[-1], is_of_loads=True)


def _of_strengths(
    integral: SystemIntegral, load: float, with_no_load: float
) -> FailureRegion | None:
    def failing_by_overload(values: Array) -> Array:
        fails = integral.structure.probabilities(*integral.component_tails(values[None]))[1]
        return np.asarray(np.maximum(np.ravel(fails) - with_no_load, 0.0))

    values = load - (abs(load) or 1.0) * _DISTANCES_BELOW_LOAD
    below = failing_by_overload(values)
    if not below[-1] > max(SMALLEST, _NEGLIGIBLE_SHARE * with_no_load):
        return None
    first = int(np.searchsorted(below / below[-1], _NEGLIGIBLE_SHARE))
    values = np.linspace(values[max(first - 1, 0)], load, _SECOND_PASS_POINTS)
    below = failing_by_overload(values)
    share = with_no_load / (with_no_load + below[-1])
    return FailureRegion(values, below / below[-1], is_of_loads=False, pass_fail_share=share)
