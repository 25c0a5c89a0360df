"""A bound that needs no family for the strengths, the stress, or both.

Such a sample gives the least favourable step function that a confidence limit allows: the
beta-product procedure of Fay, Brittain and Proschan. Against a fixed load that is the
Clopper-Pearson bound, and with no failure in n it is R ≥ (1 - level)^(1/n). The other side, if it
has a family, comes as posterior draws.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr._util.arrays import Array
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.methods.draws import ReliabilityDraws
from bayes_ssr.probability.given import Bounds
from bayes_ssr.probability.laws import FamilyLaw, restrict
from bayes_ssr.problem.observations import EntryKind
from bayes_ssr.problem.problem import Bounded, Problem
from bayes_ssr.problem.variables import FittedVariable, KnownVariable, Members, Side
from bayes_ssr.systems.system import structure_function

_MOST_LEVELS = 128


class _Evidence(NamedTuple):
    """A sample, with a stress's signs reversed so that larger is always safer.

    Attributes
    ----------
    reached : ndarray
        For each entry, the highest level at which it is known to be safe.
    has_ended : ndarray
        False where the test ended first, as for a survivor.
    counts : ndarray
    sure : float
        The level up to which the condition makes every specimen safe.
    """

    reached: Array
    has_ended: Array
    counts: Array
    sure: float

    def hazard(self, levels: Array, exponentials: Array, rng: np.random.Generator) -> Array:
        """Draws of the cumulative hazard at the `levels`, as (draw, level).

        Each failure adds an exponential variate over the number at risk. At any level, the next
        failure is taken to happen there at once. `exponentials` serve for the first failure.
        """
        steps, position = np.unique(self.reached[self.has_ended], return_inverse=True)
        failures = np.bincount(position, self.counts[self.has_ended], steps.size)
        at_risk, size = self._at_risk(steps), (exponentials.size, steps.size)
        firsts = np.column_stack([exponentials, rng.standard_exponential(size)])
        tied = -np.log(rng.beta(at_risk - failures + 1, np.maximum(failures - 1, 1), size))
        jumps = firsts[:, :-1] / at_risk + np.where(failures > 1, tied, 0.0)
        passed = np.searchsorted(steps, levels)
        so_far = np.column_stack([np.zeros(size[0]), jumps.cumsum(axis=1)])[:, passed]
        return np.where(
            levels <= self.sure, 0.0, so_far + firsts[:, passed] / self._at_risk(levels)
        )

    def _at_risk(self, levels: Array) -> Array:
        return np.asarray((self.reached >= levels[:, None]) @ self.counts)


class FreeDraws(NamedTuple):
    """Draws whose quantiles are lower bounds. They are exact if one variate decides them all."""

    draws: ReliabilityDraws
    is_exact: bool


@np.errstate(all="ignore")
def least_favourable_draws(
    problem: Problem, sides: Collection[Side], members: Members, count: int, seed: int
) -> FreeDraws:
    """For one data set. The `sides` take no family, and `members` are draws for the other."""
    rng, stress = (
        np.random.default_rng([seed, 7]),
        Bounded(problem.stress, problem.condition.stress),
    )
    evidence = {
        each: _evidence(each.variable, each.bounds)
        for each in (*problem.classes, stress)
        if isinstance(each.variable, FittedVariable) and each.variable.side in sides
    }
    ends = [
        (-1 if each is stress else 1) * np.append(found.reached, found.sure)
        for each, found in evidence.items()
    ]
    levels = np.unique(np.concatenate(ends))
    levels = levels[np.isfinite(levels)]
    # Evenly spaced probabilities, so that the draws' quantiles are the variate's own.
    exponentials = -np.log1p(-np.clip(np.linspace(0, 1, count), 0.25 / count, 1 - 0.25 / count))
    own = {each: rng.permutation(exponentials) for each in problem.fitted}

    def tails(bounded: Bounded) -> tuple[Array, Array]:
        """(cdf, sf) at the levels, as (draw, level)."""
        variable = bounded.variable
        if isinstance(variable, KnownVariable):
            law = variable.law
        elif bounded not in evidence:
            law = FamilyLaw(members[variable.name].mapped(np.transpose))
        else:
            # Components of one type with different bounds share their sample, and so its draws.
            own_rng = np.random.default_rng([seed, 8, problem.fitted.index(variable)])
            sign = -1 if bounded is stress else 1
            hazard = evidence[bounded].hazard(sign * levels, own[variable], own_rng)
            unsafe, safe = -np.expm1(-hazard), np.exp(-hazard)
            return (safe, unsafe) if bounded is stress else (unsafe, safe)
        return restrict(law, bounded.bounds, variable.name).tails(levels[None])

    of_class = {each: [x.ravel() for x in tails(each)] for each in problem.classes}
    fails, holds = zip(*(of_class[each] for each in problem.bounded_components), strict=True)
    system = structure_function(problem.system).probabilities(holds, fails).reshape(2, count, -1)
    # A stress between two levels counts as the upper one, and one above them all breaks the system.
    _, above = tails(stress)
    reliability, failure = (system * np.abs(np.diff(above, prepend=1.0))).sum(axis=-1)
    failure = np.minimum(failure + above[:, -1], 1.0)
    is_exact = any(np.all(np.diff(failure[np.argsort(each)]) >= -1e-15) for each in own.values())
    return FreeDraws(ReliabilityDraws(reliability[None], failure[None]), is_exact)


def _evidence(variable: FittedVariable, bounds: Bounds) -> _Evidence:
    """Specimens that fail the condition are left out."""
    low, high, counts = _ranges(variable)
    least = -np.inf if bounds.low is None else float(bounds.low)
    most = np.inf if bounds.high is None else float(bounds.high)
    screened_at = variable.data.highest(EntryKind.TRUNCATION).item()
    meets = (counts > 0) & (high > least) & (low < most)
    low, high, counts = low[meets], high[meets], counts[meets]
    # A doubt about the condition can be ignored only if that errs on the safe side.
    if variable.side == "stress":
        is_unsafe = np.any(np.maximum(low, screened_at) < least)
        evidence = _Evidence(-high, np.isfinite(low), counts, -most)
    else:
        is_unsafe = np.any(high > most) or screened_at > least
        reached = np.where(low == high, np.nextafter(low, -np.inf), low)  # a tie is a failure
        evidence = _Evidence(reached, np.isfinite(high), counts, least)
    if is_unsafe or not np.isfinite(np.append(evidence.reached, evidence.sure)).any():
        raise NotApplicableError(
            f"without a family, the {variable.name} data say nothing of the specimens in service"
        )
    return evidence._replace(reached=_coarsened(evidence.reached, counts))


def _ranges(variable: FittedVariable) -> Array:
    """Rows of each entry's lower end, upper end and count."""
    columns = []
    for kind, entries in variable.data.specimens.items():
        values, endless = entries.values[0], np.full(entries.values.shape[1], np.inf)
        high = values if entries.upper is None else entries.upper[0]
        low = -endless if kind is EntryKind.LEFT else values
        columns.append([low, endless if kind is EntryKind.RIGHT else high, entries.counts[0]])
    return np.hstack(columns)


def _coarsened(reached: Array, counts: Array) -> Array:
    """Moved down to a few levels, which lie closest together in the tails."""
    distinct, position = np.unique(reached, return_inverse=True)
    if distinct.size <= _MOST_LEVELS:
        return reached
    below = np.bincount(position, counts).cumsum() / counts.sum()
    wanted = special.expit(np.log(counts.sum()) * np.linspace(-1, 1, _MOST_LEVELS))
    levels = distinct[np.unique(np.searchsorted(below, wanted))]
    return np.asarray(levels[np.searchsorted(levels, reached, "right") - 1])
