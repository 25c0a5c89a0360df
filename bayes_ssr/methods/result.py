"""What every estimator takes besides the problem, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special

from bayes_ssr._util.arrays import Array
from bayes_ssr.errors import FitError
from bayes_ssr.problem.problem import Member, Problem

# From a tail probability to the (R, failure) limits that leave that much below them, for each row.
type Limit = Callable[[float], tuple[Array, Array]]

DEFAULT_DRAWS = 4_000
DRAW_TOLERANCE = 1e-5  # for R at each draw; the true error is usually near its square


@dataclass(frozen=True)
class Settings:
    seed: int
    draws: int = DEFAULT_DRAWS
    chains: int = 4
    tune: int = 500
    target_accept: float = 0.9
    interval: str | None = None
    exact_mean: bool = True  # False: the mean of the draws will do, as in a simulation
    even_draws: bool = False  # Sobol points in place of independent draws


@dataclass(frozen=True, eq=False)
class Draws:
    """Posterior draws as (batch, draw) arrays, chain after chain."""

    members: list[Member]
    reliability: Array
    failure: Array
    chains: int
    sampler_statistics: Mapping[str, Array] = field(default_factory=dict)

    @cached_property
    def smaller(self) -> tuple[Array, Array]:
        """Which rows have R near 1, and the sorted draws of whichever of R and 1 - R is small."""
        near_one = self.failure.mean(axis=1) < 0.5
        return near_one, np.sort(np.where(near_one[:, None], self.failure, self.reliability))

    def limit(self, tail: float) -> tuple[Array, Array]:
        near_one, ordered = self.smaller
        position = np.where(near_one, 1 - tail, tail) * (ordered.shape[1] - 1)
        below, rows = (
            np.minimum(position.astype(int), ordered.shape[1] - 2),
            np.arange(len(ordered)),
        )
        share = position - below
        small = ordered[rows, below] * (1 - share) + ordered[rows, below + 1] * share
        return np.where(near_one, 1 - small, small), np.where(near_one, small, 1 - small)


@dataclass(frozen=True, eq=False)
class Result:
    """An estimate for each row of the batch. A row with no answer has NaN and a `reason`."""

    method: str
    value: Array
    failure: Array
    sd: Array
    limit: Limit
    interval_kind: str
    parameters: Mapping[str, Array] = field(default_factory=dict)
    members: list[Member] | None = None  # the fitted laws, as (batch, 1) arrays
    draws: Draws | None = None
    value_error: Array | None = None  # Monte Carlo or integration error of a posterior mean
    reasons: Mapping[int, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Fit:
    """One problem's result, with what it takes to repeat it."""

    problem: Problem
    settings: Settings
    result: Result

    @property
    def draws(self) -> Draws:
        assert self.result.draws is not None
        return self.result.draws

    def thinned(self, count: int) -> list[Member]:
        """At most `count` of the drawn members, evenly spaced; or the one fitted member."""
        if self.result.draws is None:
            assert self.result.members is not None
            return self.result.members
        total = self.draws.failure.shape[1]
        some = np.linspace(0, total - 1, min(count, total)).astype(int)
        return [(u[:, some], b[:, some] if np.ndim(b) else b) for u, b in self.draws.members]

    def limit(self, tail: float) -> tuple[float, float]:
        """(R, failure) at a one-sided limit."""
        holds, fails = (float(each[0]) for each in self.result.limit(tail))
        if np.isnan(holds):
            raise FitError(
                f"The {self.result.interval_kind} limit did not converge. Try another interval= or "
                "a Bayesian method."
            )
        return holds, fails

    def reaches(self, target: float, level: float) -> bool:
        """Whether the lower bound meets `target`. It is judged on 1 - R, which keeps its digits."""
        return self.limit(1 - level)[1] <= 1 - target


def limits_table(result: Result, level: float) -> dict[str, Array]:
    """The columns that every table of estimates has."""
    lower, upper = result.limit((1 - level) / 2), result.limit((1 + level) / 2)
    bound = result.limit(1 - level)
    return {
        "value": result.value,
        "sd": result.sd,
        "lower": lower[0],
        "upper": upper[0],
        "lower_bound": bound[0],
        "failure": result.failure,
        "failure_lower": upper[1],
        "failure_upper": lower[1],
        "failure_bound": bound[1],
    }


def from_logit(logit: Array) -> tuple[Array, Array]:
    return special.expit(logit), special.expit(-logit)


def posterior_result(
    method: str,
    problem: Problem,
    members: list[Member],
    chains: int,
    statistics: Mapping[str, Array],
) -> Result:
    """The result that draws of the parameters give, with R by the mean of its draws."""
    chance = problem.chance(members, tolerance=DRAW_TOLERANCE)
    draws = Draws(members, chance.reliability, chance.failure, chains, statistics)
    smaller = draws.smaller[1]
    error, size = chance.error.mean(axis=1), smaller.mean(axis=1)
    doubts = []
    if np.any(error > np.maximum(1e-4 * size, 1e-250)):
        doubts.append(
            "Some draws lie beyond what floating point can resolve, which may put R off by "
            f"{error.max():.1e}. A more informative prior would rule them out."
        )
    with np.errstate(all="ignore"):
        means = {
            n: each.mean(axis=1) for n, each in problem.parameters(members, known=True).items()
        }
    return Result(
        method,
        draws.reliability.mean(axis=1),
        draws.failure.mean(axis=1),
        smaller.std(axis=1, ddof=1),
        draws.limit,
        "equal-tailed credible",
        means,
        draws=draws,
        warnings=tuple(doubts),
    )
