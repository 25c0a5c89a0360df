"""What every method gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bayes_ssr.methods.draws import ReliabilityDraws
from bayes_ssr.methods.estimand import Estimand
from bayes_ssr.methods.interval_kinds import IntervalKind
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import Members
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import doubts_about_sampling
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE

# From a tail probability to the (R, failure) limits that leave that much below them, for each row.
type LimitFunction = Callable[[float], tuple[Array, Array]]

# A draw's sampling error over that of their mean. Draws take independent sets of lines in turn.
_SAMPLED_ERROR_RATIO = 10.0
_FEW_DRAWS_ABOVE = 0.05  # a share of the draws


@dataclass(frozen=True, eq=False)
class PosteriorDraws(ReliabilityDraws):
    """With the parameters behind them. Along the draw axis, one chain follows another."""

    members: Members
    chains: int
    sampler_statistics: Mapping[str, Array] = field(default_factory=dict)

    @property
    def smaller_by_chain(self) -> Array:
        """One row's draws of whichever of R and 1 - R is small, as (chain, draw)."""
        return (self.failure if self.is_near_one[0] else self.reliability).reshape(self.chains, -1)

    def chain_error_of_mean(self) -> Array:
        """The Monte Carlo error of one row's mean, if the draws are those of Markov chains."""
        from arviz_stats.base import array_stats

        small = self.smaller_by_chain
        size = small.max() or 1.0  # ArviZ takes draws as constant if they differ by less than 1e-15
        return np.atleast_1d(array_stats.mcse(small / size) * size)


@dataclass(frozen=True, eq=False)
class ReliabilitySummary:
    """R for each row of a batch, with its uncertainty.

    Attributes
    ----------
    value, failure : ndarray
        The estimates of R and of 1 - R.
    sd : ndarray
        The posterior standard deviation, or the standard error.
    limit : LimitFunction
        The one-sided limits, at any tail probability.
    """

    value: Array
    failure: Array
    sd: Array
    limit: LimitFunction

    @staticmethod
    def of_draws(drawn: ReliabilityDraws) -> "ReliabilitySummary":
        holds, fails = drawn.reliability.mean(axis=1), drawn.failure.mean(axis=1)
        return ReliabilitySummary(holds, fails, drawn.sorted_smaller.std(axis=1), drawn.limit)

    def columns(self, level: float) -> dict[str, Array]:
        """The columns that every table of estimates has."""
        lower, failure_upper = self.limit((1 - level) / 2)
        upper, failure_lower = self.limit((1 + level) / 2)
        lower_bound, failure_bound = self.limit(1 - level)
        return {
            "value": self.value,
            "sd": self.sd,
            "lower": lower,
            "upper": upper,
            "lower_bound": lower_bound,
            "failure": self.failure,
            "failure_lower": failure_lower,
            "failure_upper": failure_upper,
            "failure_bound": failure_bound,
        }


@dataclass(frozen=True, eq=False)
class Result(ReliabilitySummary):
    """A method's answer for each row of the batch.

    Attributes
    ----------
    interval_kind : IntervalKind
    parameters : mapping
        Point estimates, by their names in results.
    members : Members or None
        The fitted laws as (batch, 1) arrays, from a method that gives a point estimate of them.
    draws : PosteriorDraws or None
        From a Bayesian method.
    value_error : ndarray or None
        The Monte Carlo or integration error of a posterior mean.
    has_exact_limits : bool
        Whether its credible limits come from a formula, and not from the draws.
    weighted_size : float
        The effective size of the weighted sample that the draws were taken from, if they were.
    reasons : mapping
        For each row that has no answer, why. Such a row holds NaN.
    notes, warnings : tuple of str
        Context, and reasons not to sign the estimate off.
    """

    interval_kind: IntervalKind
    parameters: Mapping[str, Array] = field(default_factory=dict)
    members: Members | None = None
    draws: PosteriorDraws | None = None
    value_error: Array | None = None
    has_exact_limits: bool = False
    weighted_size: float = np.inf
    reasons: Mapping[int, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def blank_rows(values: Array, reasons: Mapping[int, str]) -> Array:
    """A copy with NaN in the rows that have no answer."""
    blanked = np.array(values, dtype=float)
    blanked[list(reasons)] = np.nan
    return blanked


def posterior_result(
    problem: Estimand,
    members: Members,
    chains: int,
    statistics: Mapping[str, Array],
    *,
    are_even: bool = False,
) -> Result:
    """The result that draws of the parameters give, with R by the mean of its draws.

    Its `value_error` is that of the integrals alone.
    """
    found = problem.probabilities(members, tolerance=DRAW_TOLERANCE)
    draws = PosteriorDraws(
        found.reliability, found.failure, members, chains, statistics, are_even=are_even
    )
    error, size = found.error.mean(axis=1), draws.sorted_smaller.mean(axis=1)
    warnings = []
    if problem.is_sampled:
        warnings += doubts_about_sampling(size, error / _SAMPLED_ERROR_RATIO)
    elif np.any(error > np.maximum(1e-4 * size, 1e-250)):
        warnings.append(
            "Some draws lie beyond what floating point can resolve, which may put R off by "
            f"{error.max():.1e}. A more informative prior would rule them out."
        )
    parameters, notes = _point_estimates(problem.model, members)
    return replace(
        summary_of_posterior(draws),
        parameters=parameters,
        value_error=error / _SAMPLED_ERROR_RATIO if problem.is_sampled else np.zeros(error.shape),
        notes=notes,
        warnings=tuple(warnings),
    )


def with_error_of_draws(result: Result, error: Array) -> Result:
    """With that Monte Carlo error of the mean, besides the error of the integral at each draw."""
    assert result.value_error is not None
    return replace(result, value_error=np.hypot(error, result.value_error))


def summary_of_posterior(draws: PosteriorDraws) -> Result:
    """The posterior mean of R, its sd and its credible limits."""
    return Result(
        value=draws.reliability.mean(axis=1),
        failure=draws.failure.mean(axis=1),
        sd=draws.sorted_smaller.std(axis=1, ddof=1),
        limit=draws.limit,
        interval_kind=IntervalKind.CREDIBLE,
        draws=draws,
    )


def is_carried_by_few_draws(draws: Array) -> Array:
    """For each row, whether hardly any draws lie above their mean."""
    above = draws > draws.mean(axis=1, keepdims=True)
    return np.asarray(above.mean(axis=1) < _FEW_DRAWS_ABOVE)


def _point_estimates(model: Model, members: Members) -> tuple[dict[str, Array], tuple[str, ...]]:
    """Posterior means, with notes. With few failures a flat prior can leave a scale with none."""
    drawn = model.named_values(members, with_fixed=True)
    estimates, notes = {name: each.mean(axis=1) for name, each in drawn.items()}, []
    for variable in model.fitted:
        name = f"{variable.name}_{variable.family.reported_theta}"
        if variable.batch_sd:
            names = [name, variable.batch_sd.name]
            estimates |= {each: np.median(drawn[each], axis=1) for each in names}
            notes.append(
                f"{' and '.join(names)} are posterior medians, since their tails are long."
            )
            continue
        if not (variable.baseline and np.all(variable.theta.prior_is_flat)):
            continue
        if np.all(is_carried_by_few_draws(drawn[name])):
            estimates[name] = np.median(drawn[name], axis=1)
            notes.append(f"{name} is its posterior median: a few extreme draws carry the mean.")
    return estimates, tuple(notes)


def independent_result(problem: Estimand, members: Members, settings: Settings) -> Result:
    """`posterior_result` for independent draws, with their Monte Carlo error.

    They are dealt into chains of equal length, only because ArviZ expects chains. The error is
    that of independent draws, which overstates that of even ones.
    """
    count = members[problem.model.fitted[0].name].unbounded_theta.shape[1]
    chains = max(each for each in range(1, settings.chains + 1) if count % each == 0)
    result = posterior_result(problem, members, chains, {}, are_even=settings.even_draws)
    return with_error_of_draws(result, result.sd / np.sqrt(count))
