"""`Fit`: one study's result, with all that it takes to repeat it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr._util.advice import Advice, argument, aside
from bayes_ssr.errors import FitError
from bayes_ssr.families.member import Member
from bayes_ssr.methods.draws import EVEN_ERROR_RATIO
from bayes_ssr.methods.interval_kinds import OPTION_OF_INTERVAL
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.result import PosteriorDraws, ReliabilitySummary, Result
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.variables import Members
from bayes_ssr.numerics.arrays import NUMPY
from bayes_ssr.problem.problem import Problem
from bayes_ssr.target import Target, beta_of

_SETTLED_ERRORS = 4.0  # the error is itself only a rough estimate
_CHAIN_ERROR_RATIO = 1.5  # at the usual tail ESS, a little under half the draws


class OneSidedLimit(NamedTuple):
    """A limit for R, and the same limit for 1 - R with all its digits."""

    reliability: float
    failure: float

    def reaches(self, target: Target) -> bool:
        """Whether R is at least `target`. It is judged on 1 - R, which keeps its digits."""
        return self.failure <= target.failure

    def is_near(self, target: Target, error: float) -> bool:
        """Whether, with this Monte Carlo `error`, another seed might change `reaches`."""
        return abs(self.failure - target.failure) < _SETTLED_ERRORS * error

    @property
    def reliability_index(self) -> float:
        return float(beta_of(*self))


class Answer(ABC):
    """One `result` for R with its limits, from a study's method or from a user's own model."""

    result: Result

    @property
    @abstractmethod
    def is_markov_chain(self) -> bool: ...

    @property
    @abstractmethod
    def draw_count(self) -> int:
        """Of posterior draws or of resamples, where the limits come from those."""

    @property
    def draws(self) -> PosteriorDraws:
        assert self.result.draws is not None
        return self.result.draws

    def limit(self, tail: float, summary: ReliabilitySummary | None = None) -> OneSidedLimit:
        """The limit that leaves the probability `tail` below it, on the scale of R.

        It is the result's, or that of a `summary` which this fit gave for other service.
        """
        holds, fails = (float(each[0]) for each in (summary or self.result).limit(tail))
        if np.isnan(holds):
            raise FitError(
                Advice(
                    f"The {self.result.interval_kind.label} limit did not converge. Try another "
                    "kind of interval",
                    aside(argument("interval")),
                    ", or a Bayesian method.",
                )
            )
        return OneSidedLimit(holds, fails)

    def shortest_interval(self, level: float) -> tuple[OneSidedLimit, OneSidedLimit]:
        """The highest-density interval of the posterior draws."""
        holds, fails = self.draws.shortest_interval(level)
        lower, upper = (OneSidedLimit(float(holds[end, 0]), float(fails[end, 0])) for end in (0, 1))
        return lower, upper

    @property
    def likely_value_error(self) -> float:
        """The result's `value_error`, less the gain from even draws. A long tail gives none."""
        result = self.result
        if result.value_error is None:
            return 0.0
        gains = self.draws.are_even and result.sd[0] < min(result.value[0], result.failure[0])
        return float(result.value_error[0]) * (EVEN_ERROR_RATIO if gains else 1.0)

    def limit_error(self, tail: float) -> float:
        """About the Monte Carlo error of `limit`; 0 if it does not come from posterior draws."""
        if self.result.draws is None or self.result.has_exact_limits:
            return 0.0
        error = float(self.draws.limit_error(tail)[0])
        if self.is_markov_chain:
            return _CHAIN_ERROR_RATIO * error
        # Draws that were taken from a weighted sample carry that sample's error too.
        return error * float(np.sqrt(1 + self.draw_count / self.result.weighted_size))


@dataclass(frozen=True, eq=False)
class Fit(Answer):
    """`result` is `method.run(problem, settings)`, and has an answer in every row."""

    method: Method
    problem: Problem
    settings: Settings
    result: Result

    @property
    def is_markov_chain(self) -> bool:
        return self.method.is_markov_chain

    @property
    def draw_count(self) -> int:
        return self.settings.draws

    @property
    def arguments(self) -> dict[str, Any]:
        """The arguments of `Study.estimate` that the result depends on, defaults included."""
        kind = self.result.interval_kind
        names = ["seed", "draws"] if kind.uses_draws else []
        arguments = {name: getattr(self.settings, name) for name in [*names, *self.method.options]}
        if "interval" in arguments:
            arguments["interval"] = OPTION_OF_INTERVAL[kind]
        return arguments

    @property
    def members(self) -> Members:
        """The drawn parameters, or the point estimate."""
        members = self.result.draws.members if self.result.draws else self.result.members
        assert members is not None
        return members

    @cached_property
    def median_members(self) -> Members:
        """Each parameter at its posterior median, or the point estimate, as (1, 1) arrays."""
        if self.result.draws is None:
            return self.members
        return {name: _at_medians(each) for name, each in self.members.items()}

    def thinned(self, count: int) -> Members:
        """At most `count` of the drawn parameters, evenly spaced; or the point estimate."""
        if self.result.draws is None:
            return self.members
        total = self.draws.failure.shape[1]
        some = np.linspace(0, total - 1, min(count, total)).astype(int)
        members = self.draws.members
        return {name: each.mapped(lambda values: values[:, some]) for name, each in members.items()}


@np.errstate(all="ignore")
def _at_medians(drawn: Member) -> Member:
    family, median = drawn.family, partial(np.median, keepdims=True)
    medians = drawn.mapped(median)
    if not (family.alias and family.baseline):
        return medians
    # θ moves with the baseline, as the Weibull's rate does with its shape. The scale hardly does.
    alias = median(drawn.value_of(NUMPY, family.alias.name))
    theta = family.to_u(NUMPY, family.alias.name, alias, medians.baseline)
    return replace(medians, unbounded_theta=theta)
