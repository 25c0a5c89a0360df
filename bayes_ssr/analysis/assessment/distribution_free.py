"""A bound that needs no family for the strengths, the stress, or both.

At each level, such a sample gives the Clopper-Pearson limit for its share of unsafe specimens. A
specimen is safe there only if the data show it, and a survivor whose test ended short of the level
is left out. All levels take their limit at the same probability, which errs on the safe side. A
sample that has a family comes as posterior draws.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from bayes_ssr.data.schemes.selection import RankedSet
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.failure.common_stress.features import SystemFeature
from bayes_ssr.families.extremes import powered_tails, weakest_link_tails
from bayes_ssr.families.laws import restrict, scaled
from bayes_ssr.methods.draws import ReliabilityDraws
from bayes_ssr.model.evidence.entries import EntryKind
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.features import Feature
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import CompetingModes, MeasuredVariable, Members
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.problem.common_stress import Bounded, CommonStressProblem
from bayes_ssr.systems.system import structure_function

_MOST_LEVELS = 128
_SCORES = np.linspace(-5, 5, 41)


class _SafetyLevels(NamedTuple):
    """A sample, with a stress's signs reversed so that larger is always safer.

    Attributes
    ----------
    safe_up_to : ndarray
        For each entry, the highest level at which it is known to be safe.
    is_censored : ndarray
        Whether it may be safe at any higher level too, as a survivor may.
    counts : ndarray
    known_safe_up_to : float
        The level up to which the condition makes every specimen safe.
    """

    safe_up_to: Array
    is_censored: Array
    counts: Array
    known_safe_up_to: float

    @property
    def ends(self) -> Array:
        return np.append(self.safe_up_to, self.known_safe_up_to)

    def coarsened(self) -> "_SafetyLevels":
        return self._replace(safe_up_to=_coarsened(self.safe_up_to, self.counts))

    def scaled(self, factor: float) -> "_SafetyLevels":
        return self._replace(
            safe_up_to=factor * self.safe_up_to, known_safe_up_to=factor * self.known_safe_up_to
        )

    def unsafe_share(self, levels: Array, probabilities: Array) -> Array:
        """The Clopper-Pearson upper limits at these `probabilities`, as (probability, level)."""
        is_safe = self.safe_up_to >= levels[:, None]
        safe, unsafe = is_safe @ self.counts, ~(is_safe | self.is_censored) @ self.counts

        def limits(at: Array) -> Array:
            return np.asarray(special.betaincinv(unsafe + 1, np.maximum(safe, 1), at[:, None]))

        if probabilities.size <= _SCORES.size:
            shares = limits(probabilities)
        else:  # the logit of a limit is smooth in the normal score
            logits = special.logit(np.minimum(limits(special.ndtr(_SCORES)), 1 - 1e-16))
            shares = special.expit(CubicSpline(_SCORES, logits)(special.ndtri(probabilities)))
        return np.select([levels <= self.known_safe_up_to, safe == 0], [0.0, 1.0], shares)


def require_plain_specimens(
    problem: CommonStressProblem, free: Collection[MeasuredVariable]
) -> None:
    """The bound counts independent specimens that are like those in service."""
    if problem.model.with_batches:
        raise NotApplicableError("with batches, there is no bound without a family")
    if problem.failure.copula:
        raise NotApplicableError("with a copula, there is no bound without a family")
    if {Feature.SIZE_RATIO, SystemFeature.UPPER_BOUNDS} <= problem.features:
        raise NotApplicableError(
            "with a size ratio and an upper bound, there is no bound without a family"
        )
    for variable in free:
        is_present = {
            "covariates": variable.regression is not None,
            "a summary": variable.data.has_summary,
            "only peaks": variable.is_of_peaks,
            "truncation from above": Feature.UPPER_TRUNCATION in variable.features,
            "ranked sets": isinstance(variable.data.procedure, RankedSet),
        }
        if what := next((name for name, present in is_present.items() if present), None):
            raise NotApplicableError(
                f"the {variable.name} data have {what}, so there is no bound without a family"
            )


class LeastFavourable:
    """R for one data set. The `free` variables take no family; `members` are draws for the rest.

    If one of a strength's failure modes is free, its specimens are counted whatever their modes.
    """

    def __init__(
        self, problem: CommonStressProblem, free: Collection[MeasuredVariable], members: Members
    ) -> None:
        self._problem, self._members = problem, members
        self._stress = Bounded(problem.stress, problem.condition.stress)
        data = {each.stated_name: _whole_sample(problem.model, each) for each in free}
        self._safety_levels = {
            each: _safety_levels(each, data[each.variable.name])
            for each in (*problem.classes, self._stress)
            if each.variable.name in data
        }
        # Each component's variable and bounds, with the factor on its strength.
        self._components = list(
            zip(problem.bounded_components, problem.condition.factors, strict=True)
        )
        if problem.fixed_load is not None:
            self._levels = np.array([problem.fixed_load])
            return
        if (capacities := problem.fixed_strengths) is not None:
            self._levels = np.unique(np.nextafter(capacities * problem.condition.factors, -np.inf))
            return
        self._safety_levels = {each: x.coarsened() for each, x in self._safety_levels.items()}
        ends = [
            _sign(each) * x.scaled(factor).ends
            for each, factor in {*self._components, (self._stress, 1.0)}
            if (x := self._safety_levels.get(each))
        ]
        levels = np.unique(np.concatenate(ends))
        self._levels = levels[np.isfinite(levels)]

    def draws(self, count: int, seed: int) -> ReliabilityDraws:
        """Draws whose quantiles are lower bounds. Each sample has its own probability in each."""
        rng = np.random.default_rng([seed, 7])
        # Probability i is i / (count - 1), the level of order statistic i in `ReliabilityDraws`.
        evenly = np.clip(np.linspace(0, 1, count), 0.25 / count, 1 - 0.25 / count)
        names = dict.fromkeys(each.stated_name for each in self._problem.model.measured)
        holds, fails = self._at({name: rng.permutation(evenly) for name in names})
        return ReliabilityDraws(holds[None], fails[None])

    def exact_limit(self, tail: float) -> tuple[Array, Array]:
        """The lower bound with no draws, for a problem with one sample."""
        return self._at({self._problem.model.measured[0].stated_name: np.array([1 - tail])})

    @np.errstate(all="ignore")
    def _at(self, probabilities: Mapping[str, Array]) -> tuple[Array, Array]:
        problem = self._problem
        # A known law gives one row, which must be repeated for each draw.
        shape = next(iter(probabilities.values())).size, self._levels.size
        of_class = {
            each: [np.broadcast_to(x, shape).ravel() for x in self._tails(*each, probabilities)]
            for each in set(self._components)
        }
        fails, holds = zip(*(of_class[each] for each in self._components), strict=True)
        system = structure_function(problem.system).probabilities(holds, fails)
        # A stress between two levels counts as the upper one. One above them all breaks the system.
        below, above = self._tails(self._stress, 1.0, probabilities)
        if problem.failure.loads > 1:
            above = np.exp(powered_tails(np.log(below), np.log(above), problem.failure.loads)[1])
        masses = np.abs(np.diff(above, prepend=1.0))
        reliability, failure = (system.reshape(2, -1, self._levels.size) * masses).sum(axis=-1)
        return reliability, np.minimum(failure + above[:, -1], 1.0)

    def _tails(
        self, bounded: Bounded, factor: float, probabilities: Mapping[str, Array]
    ) -> tuple[Array, Array]:
        """(cdf, sf) at the levels, as (draw, level)."""
        variable, model = bounded.variable, self._problem.model
        if bounded in self._safety_levels:
            levels = _sign(bounded) * self._levels
            safety_levels = self._safety_levels[bounded].scaled(factor)
            unsafe = safety_levels.unsafe_share(levels, probabilities[variable.name])
            if variable.side == "stress":
                return 1 - unsafe, unsafe
            modes = variable.modes if isinstance(variable, CompetingModes) else [variable]
            if (ratio := max(map(model.spec.size_ratio_of, modes))) == 1:
                return unsafe, 1 - unsafe
            cdf, sf = np.exp(weakest_link_tails(np.log(unsafe), np.log1p(-unsafe), ratio))
            return cdf, sf
        law = model.law_of(variable, {n: x.mapped(np.transpose) for n, x in self._members.items()})
        in_service = scaled(restrict(law, bounded.bounds, variable.name), factor)
        return in_service.tails(self._levels[None])


def _sign(bounded: Bounded) -> int:
    return -1 if bounded.variable.side == "stress" else 1


def _whole_sample(model: Model, variable: MeasuredVariable) -> Observations:
    if variable.mode is None:
        return variable.data
    return Observations.of(model.stated_samples[variable.stated_name], variable.support_start)


def _safety_levels(bounded: Bounded, data: Observations) -> _SafetyLevels:
    """Specimens that fail the condition are left out."""
    (variable, bounds), (low, high, counts) = bounded, data.ranges()
    least = -np.inf if bounds.low is None else float(bounds.low)
    most = np.inf if bounds.high is None else float(bounds.high)
    screened_at = data.highest(EntryKind.TRUNCATION).item()
    meets = (counts > 0) & (high > least) & (low < most)
    low, high, counts = low[meets], high[meets], counts[meets]
    # A doubt about the condition can be ignored only if that errs on the safe side.
    if variable.side == "stress":
        would_overstate_r = np.any(np.maximum(low, screened_at) < least)
        found = _SafetyLevels(-high, np.isinf(low), counts, -most)
    else:
        would_overstate_r = np.any(high > most) or screened_at > least
        safe_up_to = np.where(low == high, np.nextafter(low, -np.inf), low)  # a tie is a failure
        found = _SafetyLevels(safe_up_to, np.isinf(high), counts, least)
    if would_overstate_r or not np.isfinite(found.ends).any():
        raise NotApplicableError(
            f"without a family, the {variable.name} data say nothing of the specimens in service"
        )
    return found


def _coarsened(safe_up_to: Array, counts: Array) -> Array:
    """Moved down to a few levels, which lie closest together in the tails."""
    distinct, position = np.unique(safe_up_to, return_inverse=True)
    if distinct.size <= _MOST_LEVELS:
        return safe_up_to
    below = np.bincount(position, counts).cumsum() / counts.sum()
    wanted = special.expit(np.log(counts.sum()) * np.linspace(-1, 1, _MOST_LEVELS))
    levels = distinct[np.unique(np.searchsorted(below, wanted))]
    return np.asarray(levels[np.searchsorted(levels, safe_up_to, "right") - 1])
