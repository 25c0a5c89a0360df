"""R from the Kaplan-Meier estimates of right-censored strengths and stresses.

Its variance is Greenwood's, carried to R by the delta method. Past a sample's last survivor nothing
is known. That part counts against the system, and the estimate is refused if it matters much.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr.errors import NotApplicableError, message_of
from bayes_ssr.failure.common_stress.loads import lifetime_stress
from bayes_ssr.families.laws import Bounds, PointLaw, restrict
from bayes_ssr.methods.interval_kinds import IntervalKind
from bayes_ssr.methods.nonparametric.ranks import can_tie
from bayes_ssr.methods.nonparametric.u_statistic import binomial_limit
from bayes_ssr.methods.result import Result
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.variables import KnownVariable, MeasuredVariable
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import from_logit, to_logit
from bayes_ssr.problem.common_stress import Bounded, CommonStressProblem
from bayes_ssr.systems.system import structure_function

_WORTH_A_WARNING = 0.25  # the part of R that the data cannot see, in standard errors


def _tail_sums(values: Array) -> Array:
    """For each entry, the sum of it and all that follow."""
    return np.flip(np.flip(values).cumsum())


class _Curve(NamedTuple):
    """A Kaplan-Meier curve, given that the value lies above a bound.

    Attributes
    ----------
    values, failures, at_risk : ndarray
        For each distinct failure in order: where, how many, and out of how many.
    recorded : ndarray
        The sorted values of all specimens, survivors too.
    at_or_above : ndarray
        How many specimens lie at or above each of those.
    """

    values: Array
    failures: Array
    at_risk: Array
    recorded: Array
    at_or_above: Array

    @classmethod
    def of(cls, data: Observations, row: int, bounds: Bounds) -> "_Curve":
        low, high, counts = data.ranges(row)
        is_kept = (counts > 0) & (low > (-np.inf if bounds.low is None else bounds.low))
        order = np.flatnonzero(is_kept)[np.argsort(low[is_kept])]
        recorded, broke, counts = low[order], np.isfinite(high[order]), counts[order]
        values, position = np.unique(recorded[broke], return_inverse=True)
        at_or_above = _tail_sums(counts)
        at_risk = at_or_above[np.searchsorted(recorded, values)]
        failures = np.bincount(position, counts[broke], values.size)
        return cls(values, failures, at_risk, recorded, at_or_above)

    @property
    def steps(self) -> Array:
        """The survival function before the first failure, and after each."""
        return np.concatenate([[1.0], np.cumprod(1 - self.failures / self.at_risk)])

    @property
    def log_variances(self) -> Array:
        """Greenwood's variance of the logarithm of each step's factor."""
        remaining = self.at_risk - self.failures
        return np.where(remaining > 0, self.failures / (self.at_risk * remaining), 0.0)

    def survival(self, levels: Array, *, beyond_data: bool) -> Array:
        """P(value > level). Past the last specimen, survivors count only if `beyond_data`."""
        found = self.steps[np.searchsorted(self.values, levels, "right")]
        return found if beyond_data else np.where(levels > self.recorded[-1], 0.0, found)

    def mean_size(self, levels: Array, masses: Array) -> float:
        """The size of a complete sample with as many left at a level (Peto's), on average."""
        seen = np.minimum(levels, self.recorded[-1])
        before = self.steps[np.searchsorted(self.values, seen)]
        sizes = self.at_or_above[np.searchsorted(self.recorded, seen)] / before
        return float(1 / (masses @ (1 / sizes)))


class _RowEstimate(NamedTuple):
    """`unseen` is the chance that the data cannot assign to holding or to failing."""

    holds: float
    fails: float
    unseen: float
    variance: float
    trials: float


def estimate(problem: CommonStressProblem, ties_hold: Sequence[bool]) -> Result:
    found, reasons = np.full((problem.model.batch_size, len(_RowEstimate._fields)), np.nan), {}
    for row in range(problem.model.batch_size):
        try:
            found[row] = _estimate_row(problem, row, ties_hold if can_tie(problem) else [False])
        except NotApplicableError as error:
            if problem.model.user_data:
                raise
            reasons[row] = message_of(error)
    holds, fails, unseen, variance, trials = found.T

    def limit(tail: float) -> tuple[Array, Array]:
        if tail <= 0.5:
            return _limit(holds, fails, variance, trials, tail)
        return _limit(holds + unseen, np.maximum(fails - unseen, 0), variance, trials, tail)

    sd = _sd(holds, fails, variance, trials)
    notes, warnings = [], []
    if problem.model.user_data and unseen[0] > 0:
        message = (
            f"The data end with a survivor, and say nothing beyond it. That leaves {unseen[0]:.2g} "
            "of R open, which the estimate and its lower bound count as failing."
        )
        if unseen[0] > _WORTH_A_WARNING * sd[0]:
            warnings.append(message)
        else:
            notes.append(message)
    kind = IntervalKind.KAPLAN_MEIER
    return Result(
        holds, fails, sd, limit, kind, reasons=reasons, notes=tuple(notes), warnings=tuple(warnings)
    )


def _limit(
    holds: Array, fails: Array, variance: Array, trials: Array, tail: float
) -> tuple[Array, Array]:
    """Student's limit on the logit scale, never tighter than trials that all end alike give."""
    shift = special.stdtrit(np.maximum(trials - 1, 1), tail) * np.sqrt(variance) / (holds * fails)
    student = from_logit(to_logit(holds, fails) + shift)
    at_holds, at_fails = np.where(variance > 0, student, binomial_limit(holds, fails, trials, tail))
    least = -np.expm1(np.log(min(tail, 1 - tail)) / trials)
    if tail <= 0.5:
        return np.minimum(at_holds, 1 - least), np.maximum(at_fails, least)
    return np.maximum(at_holds, least), np.minimum(at_fails, 1 - least)


def _sd(holds: Array, fails: Array, variance: Array, trials: Array) -> Array:
    below, above = (binomial_limit(holds, fails, trials, special.ndtr(x))[0] for x in (-1, 1))
    return np.where(variance > 0, np.sqrt(variance), (above - below) / 2)


def _estimate_row(
    problem: CommonStressProblem, row: int, ties_hold: Sequence[bool]
) -> _RowEstimate:
    """The mean over these rules for a tie. For ties to hold, each stress moves down a float."""
    known = {
        each: restrict(each.variable.law, each.bounds, each.variable.name)
        for each in problem.classes
        if isinstance(each.variable, KnownVariable)
    }
    curves = {each: _curve_of(each, row) for each in problem.classes if each not in known}
    stress = problem.stress
    stress_curve, beyond = None, 0.0
    if isinstance(stress, KnownVariable):
        levels, masses = _known_stress(problem, stress, list(curves.values()))
    else:
        stress_curve = _curve_of(Bounded(stress, problem.condition.stress), row)
        # Stresses above a last survivor get a level of their own, which is the least they can be.
        beyond = stress_curve.steps[-1]
        levels = np.append(stress_curve.values, stress_curve.recorded[-1])
        masses = np.append(-np.diff(stress_curve.steps), beyond)
    structure = structure_function(problem.system)
    seen = masses if stress_curve is None else np.append(masses[:-1], 0.0)
    # Each stress stands once for each rule, with an equal share of its mass.
    rules = sorted(ties_hold, reverse=True)
    levels = np.column_stack(
        [np.nextafter(levels, -np.inf) if x else levels for x in rules]
    ).ravel()
    masses, seen = (np.repeat(each / len(rules), len(rules)) for each in (masses, seen))

    def component_tails(*, beyond_data: bool) -> tuple[list[Array], list[Array]]:
        holding = {c: each.survival(levels, beyond_data=beyond_data) for c, each in curves.items()}
        failing = {c: 1 - each for c, each in holding.items()}
        for each, law in known.items():
            failing[each], holding[each] = law.tails(levels)
        components = problem.bounded_components
        return [holding[each] for each in components], [failing[each] for each in components]

    surviving, failing = component_tails(beyond_data=False)
    holds_at, fails_at = structure.probabilities(surviving, failing)
    at_best = structure.probabilities(*component_tails(beyond_data=True))[0] @ masses
    # The masses can sum to a rounding error above 1.
    holds, fails = np.minimum([holds_at @ seen, fails_at @ seen + beyond], 1.0)

    # R's slope in the logarithm of each factor of each curve. A factor scales all that follows it.
    sensitivities = structure.diagram.pivotal(surviving, failing) * surviving * seen
    variance = 0.0
    trials = [np.inf]
    for variable in problem.model.measured_strengths:
        own = [(i, c) for i, c in enumerate(problem.bounded_components) if c.variable is variable]
        widest = max((curves[each] for _, each in own), key=lambda curve: curve.values.size)
        slopes = np.zeros(widest.values.size)
        for index, each in own:
            from_here = np.append(_tail_sums(sensitivities[index]), 0.0)
            has_factor = np.isin(widest.values, curves[each].values)
            slopes += has_factor * from_here[np.searchsorted(levels, widest.values)]
            size = curves[each].mean_size(levels, masses)
            trials.append(max(size / len(own), 1.0))
        variance += float(slopes**2 @ widest.log_variances)
    if stress_curve is not None:
        later = _tail_sums(holds_at * seen)[len(rules) :: len(rules)]
        at_each = holds_at.reshape(-1, len(rules)).mean(axis=1)
        slopes = later - at_each[:-1] * stress_curve.steps[1:]
        variance += float(slopes**2 @ stress_curve.log_variances)
        trials.append(stress_curve.mean_size(levels, masses))
    found = _RowEstimate(holds, fails, max(at_best - holds, 0.0), variance, min(trials))
    sd = _sd(*map(np.array, (holds, fails, variance, found.trials)))
    if found.unseen > sd:
        raise NotApplicableError(
            "'nonparametric' cannot see past the last survivor, and the stress and the strengths "
            f"reach beyond it: the data leave R anywhere from {holds:.3g} to {at_best:.3g}. Use a "
            "parametric method."
        )
    return found._replace(unseen=0.0) if found.unseen < 1e-14 else found


def _curve_of(bounded: Bounded, row: int) -> _Curve:
    variable = bounded.variable
    assert isinstance(variable, MeasuredVariable)
    curve = _Curve.of(variable.data, row, bounded.bounds)
    if not curve.recorded.size:
        raise NotApplicableError(
            f"'nonparametric' has too little data: no {variable.name} value lies above its bound. "
            "Loosen the bounds, or use a parametric method."
        )
    return curve


def _known_stress(
    problem: CommonStressProblem, stress: KnownVariable, curves: list[_Curve]
) -> tuple[Array, Array]:
    """Levels in order, and their masses. Between two specimens, one level will do."""
    if isinstance(stress.law, PointLaw):
        return np.array([stress.law.loc]), np.ones(1)
    law = lifetime_stress(stress.law, problem.condition)
    edges = np.unique(np.concatenate([each.recorded for each in curves]))
    cdf, sf = law.tails(edges)
    cdf, sf = np.concatenate([[0.0], cdf, [1.0]]), np.concatenate([[1.0], sf, [0.0]])
    masses = np.maximum(np.where(cdf[1:] < 0.5, np.diff(cdf), -np.diff(sf)), 0.0)
    return np.concatenate([[-np.inf], np.nextafter(edges, np.inf)]), masses
