"""The probability of failing in every row of a margin, with its error.

A few rows are searched for branches, and one is checked by subset simulation. The lines then follow
each branch into the other rows. A row whose error stays large gets more lines, and then a search of
its own.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse, spatial, special

from bayes_ssr.failure.limit_state.sampling import design_points, subsets, survey
from bayes_ssr.failure.limit_state.sampling.branches import Branch, Placement
from bayes_ssr.failure.limit_state.sampling.lines import Bundles, Effort, FailedPoints
from bayes_ssr.failure.limit_state.sampling.margin import Margin
from bayes_ssr.failure.limit_state.sampling.survey import Survey
from bayes_ssr.numerics.arrays import Array

# From a margin, rows and failed points to (quantity, point) values, which are summed by weight.
type Tally = Callable[[Margin, Array, Array], Array]

_EVEN_PROBES, _MOST_EXTREME_PROBES = 7, 12
_SURVEYED_LEVEL = 0.75  # among the probes, from the safest to the least safe
_TABLES_AT_ONCE, _SCORES_AT_ONCE = 3_000, 1_000_000
_SCORES_WORTH_A_SCAN = 15_000
_LOG_RATIO_LEFT_OUT = -2 * np.log(1e-3)  # in β², between a branch and the nearest one
_NEIGHBOURLY, _WIDEST_STENCIL = 0.05, 1.5  # in sds of the laws
_DISAGREEING_SDS = 4.0
_MOST_SURVEYS = 3
_MASS_BY_SCORE = 2.0  # about the relative error from crossings, over their tolerance
_POOR = 0.4  # a relative error that calls for a new survey
_TOO_NEAR, _FURTHEST_CHECKED = 3.0, 12.0  # a ratio of probabilities, and a score
_IMMATERIAL = 1e-4  # a probability, over that of a typical row


class Aim(NamedTuple):
    """What a call should reach, and may spend. Lines are counted over all rows and branches.

    The first sample is planned for `error`. A row gets another only if its own is above
    `largest_error`: to keep just the rows that look accurate would bias them low.
    """

    error: float
    largest_error: float
    first_lines: int
    most_lines: int
    pilot_size: int


_FOR_ONE_ROW = Aim(0.006, 0.006, first_lines=4_096, most_lines=65_536, pilot_size=2_048)
_FOR_FEW_ROWS = Aim(0.03, 0.06, first_lines=16_384, most_lines=131_072, pilot_size=512)
_FOR_MANY_ROWS = Aim(0.1, 0.25, first_lines=32_768, most_lines=262_144, pilot_size=512)
_FROM_MEMORY = Aim(0.03, 0.06, first_lines=128, most_lines=0, pilot_size=512)
# The error is that of independent lines. In so few scores, Sobol lines do many times better.
_FEW_SCORES, _ERROR_WITH_FEW_SCORES = 3, 0.015
_CALLS_FOR_A_SURVEY = 100
_FEW_ROWS, _FEWEST_LINES, _FEWEST_SHARED_LINES, _MOST_FIRST_LINES = 300, 16, 128, 128


class Integrals(NamedTuple):
    """For each row the probability and its relative error, and as (quantity, row) any tallies."""

    probability: Array
    error: Array
    tallies: Array

    def put(self, rows: Array, other: "Integrals") -> None:
        for mine, theirs in zip(self, other, strict=True):
            mine[..., rows] = theirs

    def at(self, rows: Array) -> "Integrals":
        return Integrals(*(each[..., rows] for each in self))


class Memory:
    """A recent survey, for a sampler that asks for one draw at a time."""

    def __init__(self) -> None:
        self._found: Survey | None = None
        self._uses_left, self._has_periods = 0, False

    def keep(self, margin: Margin, found: Survey) -> None:
        self._found, self._uses_left = found, _CALLS_FOR_A_SURVEY
        self._has_periods = margin.periods is not None

    def recalled(self, margin: Margin) -> Survey | None:
        self._uses_left -= 1
        is_alike = self._has_periods == (margin.periods is not None)
        return self._found if is_alike and self._uses_left > 0 else None


@dataclass(frozen=True, eq=False)
class Integrator:
    """From a margin to its `Integrals`.

    Attributes
    ----------
    is_smooth : bool
        Whether differences between neighbouring rows must be accurate, as for a derivative.
    tally : Tally or None
    tally_count : int
        How many quantities it gives.
    memory : Memory or None
    """

    is_smooth: bool
    tally: Tally | None = None
    tally_count: int = 0
    memory: Memory | None = None

    def __call__(self, margin: Margin) -> Integrals:
        memory = self.memory
        if memory and (found := memory.recalled(margin)):
            result = self.with_survey(margin, found, self._groups(margin), _FROM_MEMORY)
            if result.probability.all() and result.error.max() < _FROM_MEMORY.largest_error:
                return result
        result, found = self._by_new_survey(margin, _MOST_SURVEYS)
        if memory:
            memory.keep(margin, found)
        return result

    def difference(self, margin: Margin, other: Margin) -> Integrals:
        """The first's probability less the other's. They share their lines, and so their errors."""
        groups = np.arange(margin.count)
        aim = _aim_for(margin, groups)
        _, found = _surveyed(margin, margin.profiles(), aim)
        if not found.branches:
            return self._nothing(margin.count)
        effort = self._first_effort(margin, found, aim)._replace(tolerance=1e-9)
        first, second = (
            self._in_rows(each, groups, groups, found.branches, effort) for each in (margin, other)
        )
        return first._replace(probability=np.maximum(first.probability - second.probability, 0.0))

    def _groups(self, margin: Margin) -> Array:
        if not self.is_smooth or margin.count == 1:
            return np.arange(margin.count)
        return _neighbourhoods(_at_centres(margin.profiles(), margin.stencils))

    def _by_new_survey(self, margin: Margin, surveys: int) -> tuple[Integrals, Survey]:
        groups = self._groups(margin)
        aim = _aim_for(margin, groups)
        row, found = _surveyed(margin, margin.profiles(), aim)
        result = self.with_survey(margin, found, groups, aim)
        result = self._checked(margin.of_rows(np.array([row])), row, found, result)
        is_missed = (result.probability == 0) | _fails_nearer(margin, result.probability)
        poor = np.union1d(_needing_more(result, groups, _POOR), np.flatnonzero(is_missed))
        if surveys > 1 and 0 < poor.size < margin.count:
            again = self._by_new_survey(margin.of_rows(poor), surveys - 1)[0]
            is_larger = again.probability > result.probability[poor]
            is_closer = (again.probability > 0) & (again.error < result.error[poor])
            is_better = np.where(is_missed[poor], is_larger, is_closer)
            result.put(poor[is_better], again.at(is_better))
        return result, found

    def with_survey(self, margin: Margin, found: Survey, groups: Array, aim: Aim) -> Integrals:
        """By lines alone. Rows with the same number in `groups` share their lines."""
        result = self._nothing(margin.count)
        if not found.branches:
            return result
        effort = self._first_effort(margin, found, aim)
        rows, lines_left = np.arange(margin.count), aim.most_lines
        while rows.size:
            result.put(rows, self._in_rows(margin, rows, groups, found.branches, effort))
            if margin.count == 1:
                effort = self._scanning_if_needed(margin, found, effort)
            effort = effort._replace(lines=4 * effort.lines)
            rows = _needing_more(result, groups, aim.largest_error if margin.dimension > 1 else 1)
            rows = _whole_groups(rows, groups, lines_left // (effort.lines * len(found.branches)))
            lines_left -= rows.size * effort.lines * len(found.branches) * (margin.count > 1)
        return result._replace(error=np.maximum(result.error, found.overlooked))

    def _scanning_if_needed(self, margin: Margin, found: Survey, effort: Effort) -> Effort:
        is_cheap = effort.lines * len(found.branches) * margin.dimension < _SCORES_WORTH_A_SCAN
        return effort if found.nodes or is_cheap else effort._replace(nodes=0)

    def _nothing(self, count: int) -> Integrals:
        return Integrals(np.zeros(count), np.zeros(count), np.zeros((self.tally_count, count)))

    def _first_effort(self, margin: Margin, found: Survey, aim: Aim) -> Effort:
        tolerance = 1e-9 if self.is_smooth else 2e-3
        if margin.dimension == 1:
            nodes = int(np.clip(400_000 // margin.count, 48, 4_096))
            return Effort(1, max(nodes, found.nodes), 1e-12)
        needed = min((found.spread / aim.error) ** 2, _MOST_FIRST_LINES)
        affordable = aim.first_lines / (margin.count * len(found.branches))
        fewest = _FEWEST_SHARED_LINES if self.is_smooth else _FEWEST_LINES
        lines = 2 ** int(np.log2(max(fewest, affordable, 1.5 * needed)))
        if margin.count == 1 and aim is not _FROM_MEMORY:
            nodes = int(np.clip(160 // margin.dimension, 12, 64))
            return Effort(lines, max(nodes, found.nodes), tolerance, inner_lines=32)
        return Effort(min(lines, 512), found.nodes, tolerance, inner_lines=8)

    def _in_rows(
        self, margin: Margin, rows: Array, groups: Array, branches: Sequence[Branch], effort: Effort
    ) -> Integrals:
        """In parts that fit in memory, with no group split between two."""
        result, order = self._nothing(rows.size), np.argsort(groups[rows], kind="stable")
        size = min(
            _TABLES_AT_ONCE // max(margin.varying_count, 1),
            _SCORES_AT_ONCE // (effort.lines * margin.dimension),
        )
        ordered = groups[rows[order]]
        starts = np.unique(np.searchsorted(ordered, ordered[:: max(size, 1)]))
        for part in np.split(order, starts[1:]):
            some, own = margin.of_rows(rows[part]), groups[rows[part]]
            if margin.count == 1 and not self.memory:  # the row that was surveyed
                placements = [each.in_own_row() for each in branches]
            else:
                placements = _placements(some, own, branches)
            sets = np.zeros_like(own) if self.is_smooth else own
            result.put(part, self._of_bundles(Bundles(some, branches, placements, sets), effort))
        return result

    def _of_bundles(self, bundles: Bundles, effort: Effort) -> Integrals:
        count, masses, variances = bundles.margin.count, [], []
        tallies = np.zeros((self.tally_count, count))
        for index in range(len(bundles.branches)):
            failed = bundles.failed_points(index, effort, with_points=self.tally is not None)
            mass, variance = failed.totals(count, effort.lines)
            masses.append(mass)
            variances.append(variance)
            if self.tally and failed.rows.size:
                tallies += _summed(self.tally, bundles.margin, failed)
        total = np.sum(masses, axis=0)
        error = np.sqrt(np.sum((masses / total) ** 2 * variances, axis=0))
        of_crossings = _MASS_BY_SCORE * effort.tolerance
        return Integrals(total, np.fmax(error, of_crossings), tallies)

    def _checked(self, margin: Margin, row: int, found: Survey, result: Integrals) -> Integrals:
        """Where the two methods disagree, the larger counts, and their difference is the error.

        The other rows rest on the same branches, so they take that error too.
        """
        by_lines, check = float(result.probability[row]), found.check
        is_rough = result.probability.size == 1 and result.error[row] > 0.04
        if not (is_rough or _disagree(by_lines, result.error[row], check, margin)):
            return result
        check = subsets.subset_simulation(margin, _closer_check_size(margin))
        if margin.periods:
            check = found.check
        if not _disagree(by_lines, result.error[row], check, margin):
            if is_rough and check.points.size and check.log_sd < result.error[row]:
                return self._rescaled(result, check.probability, check.log_sd)
            return result
        larger = max(by_lines, check.probability)
        gap = abs(by_lines - check.probability) / larger
        if result.probability.size == 1:
            return self._rescaled(result, larger, gap)
        return result._replace(error=np.maximum(result.error, gap))

    def _rescaled(self, result: Integrals, probability: float, error: float) -> Integrals:
        tallies = np.nan_to_num(result.tallies / result.probability) * probability
        return Integrals(np.array([probability]), np.array([error]), tallies)


def _fails_nearer(margin: Margin, probability: Array) -> Array:
    """The rows that fail on an axis, well inside the distance that their probability implies."""
    axes, found = design_points.both_ways_along_axes(margin.dimension), np.zeros(margin.count, bool)
    radii = -special.ndtri(_TOO_NEAR * probability)
    rows, step = np.flatnonzero(radii > 0), max(1, _SCORES_AT_ONCE // axes.size)
    for some in np.split(rows, range(step, rows.size, step)) if rows.size else ():
        points = axes[:, :, None] * np.minimum(radii[some], _FURTHEST_CHECKED)
        found[some] = np.any(margin.of_rows(some)(np.arange(some.size), points) <= 0, axis=0)
    return found


def _closer_check_size(margin: Margin) -> int:
    return int(2 ** np.clip(int(np.log2(1_500_000 / margin.dimension)), 12, 16))


def _disagree(by_lines: float, error: float, check: subsets.SubsetEstimate, margin: Margin) -> bool:
    excess = np.log(check.probability) - np.log(by_lines)
    allowed = _DISAGREEING_SDS * np.hypot(check.log_sd, error) + 0.02
    if not check.points.size:  # it is only an upper limit
        return bool(excess < -allowed)
    # Over many periods, the check can miss most of the gain. It cannot well overstate it.
    return bool((excess if margin.periods else abs(excess)) > allowed)


def _summed(tally: Tally, margin: Margin, failed: FailedPoints) -> Array:
    values = tally(margin, failed.rows, failed.points)
    return np.array([np.bincount(failed.rows, x * failed.weights, margin.count) for x in values])


def _aim_for(margin: Margin, groups: Array) -> Aim:
    if margin.count == 1:
        aim = _FOR_ONE_ROW
        if margin.dimension <= _FEW_SCORES:
            aim = aim._replace(largest_error=_ERROR_WITH_FEW_SCORES)
    else:
        aim = _FOR_FEW_ROWS if groups.max() < _FEW_ROWS else _FOR_MANY_ROWS
    # A line costs more with many variables, and far more with an integral at each of its points.
    cost = max(1, margin.dimension // 16) * (8 if margin.periods else 1)
    return aim._replace(first_lines=aim.first_lines // cost, most_lines=aim.most_lines // cost)


def _at_centres(profiles: Array, stencils: Array) -> Array:
    """With the first row of each stencil in place of its others, if those are all near it."""
    _, firsts, place = np.unique(stencils, return_index=True, return_inverse=True)
    centres, widths = profiles[firsts[place]], np.zeros(firsts.size)
    np.maximum.at(widths, place, np.abs(profiles - centres).max(axis=1))
    return np.where(widths[place, None] < _WIDEST_STENCIL, centres, profiles)


def _neighbourhoods(profiles: Array) -> Array:
    """A number for each row, which is the same for rows whose laws hardly differ."""
    count = len(profiles)
    cells, place = np.unique(np.round(4 * profiles / _NEIGHBOURLY), axis=0, return_inverse=True)
    pairs = spatial.KDTree(cells).query_pairs(4, p=np.inf, output_type="ndarray")
    links = sparse.coo_array((np.ones(len(pairs)), pairs.T), shape=(len(cells), len(cells)))
    return np.asarray(sparse.csgraph.connected_components(links)[1][place.reshape(count)])


def _placements(margin: Margin, groups: Array, branches: Sequence[Branch]) -> list[Placement]:
    """Each group's first row places the lines for all of it."""
    _, firsts, place = np.unique(groups, return_index=True, return_inverse=True)
    return [x.placed(margin, firsts, is_alone=len(branches) == 1).at(place) for x in branches]


def _needing_more(result: Integrals, groups: Array, allowed: float) -> Array:
    """The rows of the groups whose error is above that `allowed`, those that matter most first."""
    probability = result.probability
    matters = probability > _IMMATERIAL * np.median(probability)
    if groups.max() < _FEW_ROWS:
        matters = probability > 0
    worst = np.zeros(groups.max() + 1)
    np.maximum.at(worst, groups, np.where(matters, result.error, 0.0))
    rows = np.flatnonzero(worst[groups] > allowed)
    return np.asarray(rows[np.lexsort((groups[rows], -worst[groups[rows]]))])


def _whole_groups(rows: Array, groups: Array, most: int) -> Array:
    """At most so many of the first rows."""
    if rows.size <= most:
        return rows
    return np.asarray(rows[:most][groups[rows[:most]] != groups[rows[most]]])


def _probes(profiles: Array) -> tuple[Array, int]:
    """Rows to search for branches: so many that are typical, then those with the widest laws."""
    count = len(profiles)
    even = np.unique(np.linspace(0, count - 1, _EVEN_PROBES).astype(int))
    signed = profiles * np.resize([-1, 1], profiles.shape[1])
    order = np.argsort(signed, axis=0)
    extreme = order[int(0.98 * (count - 1) + 0.5)]
    reach = np.diagonal(signed[extreme]) - np.median(signed, axis=0)
    extreme = extreme[np.argsort(-reach)[:_MOST_EXTREME_PROBES]]
    return np.concatenate([even, np.setdiff1d(extreme, even)]), even.size


def _surveyed(margin: Margin, profiles: Array, aim: Aim) -> tuple[int, Survey]:
    """The row that was surveyed, and its survey with the branches of the other probes too."""
    probes, typical = _probes(profiles)
    if margin.dimension > 20:
        probes, typical = probes[max(typical - 1, 0) :][:4], 1
    probed = margin.of_rows(probes)
    designs = design_points.from_many_starts(probed, survey.SEARCH_STEPS, survey.SEARCH_SETTLED)
    indices = np.where(designs.is_found, designs.index, np.inf).min(axis=1)
    order = np.argsort(-indices[: typical if np.isfinite(indices[:typical]).any() else None])
    order = order[np.isfinite(indices[order])] if np.isfinite(indices).any() else order
    chosen = int(order[int(_SURVEYED_LEVEL * (order.size - 1) + 0.5)])

    def designs_of(probe: int) -> design_points.DesignPoints:
        return design_points.DesignPoints(*(each[..., probe, :] for each in designs))

    found = survey.survey(probed.of_rows(np.array([chosen])), designs_of(chosen), aim.pilot_size)
    branches, rows = found.branches, np.arange(probes.size)
    placements = [each.placed(probed, rows) for each in branches] if probes.size > 1 else []
    for probe in np.delete(rows, chosen).tolist():
        own = designs_of(probe)
        axes = np.reshape([x.axes[:, probe] for x in placements], (-1, margin.dimension))
        is_covered = np.any(axes @ own.axes > 0.85, axis=0)
        is_negligible = own.index**2 > indices[probe] * abs(indices[probe]) + _LOG_RATIO_LEFT_OUT
        own = own._replace(is_found=own.is_found & ~is_covered & ~is_negligible)
        extended = survey.with_new_branches(margin, branches, own, np.empty((0, margin.dimension)))
        placements += [each.placed(probed, rows) for each in extended[len(branches) :]]
        branches = extended
    return int(probes[chosen]), found._replace(branches=branches)
