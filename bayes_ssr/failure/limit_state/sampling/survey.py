"""Finding the branches of one row, and fitting a bundle of lines to each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from bayes_ssr.failure.limit_state.sampling import design_points, subsets
from bayes_ssr.failure.limit_state.sampling.branches import Branch, log_density_ratios
from bayes_ssr.failure.limit_state.sampling.design_points import DesignPoints
from bayes_ssr.failure.limit_state.sampling.lines import Bundles, Effort, FailedPoints
from bayes_ssr.failure.limit_state.sampling.margin import Margin
from bayes_ssr.failure.limit_state.sampling.subsets import SubsetEstimate
from bayes_ssr.numerics.arrays import Array

SEARCH_STEPS, SEARCH_SETTLED = 30, 0.02
MOST_BRANCHES = 48
_NEGLIGIBLE_SHARE = 2e-4  # of the probability, in one branch
_SAME_BRANCH = 1.0  # the distance between two design points
_GOOD_SPREAD = 0.3  # the relative sd of one line, below which a bundle is left as it is
_MOST_FITS, _MOST_EXTENSIONS, _NEW_AT_ONCE = 6, 4, 4
_UNCOVERED_WEIGHT, _UNCOVERED_SHARE = 300.0, 0.01
_COARSE_ERROR = 2e-3
_MANY_BRANCHES = 6
_USUAL_NODES, _MOST_NODES = 16, 2_048
_AUDITED_POINTS, _OVERLOOKED_SHARE = 256, 0.005


class Survey(NamedTuple):
    """What was found in one row.

    Attributes
    ----------
    branches : list of Branch
    spread : float
        The relative sd of an estimate from one line in each branch.
    nodes : int
        How many a line's scan needs. It is 0 if no line crosses the surface more than once.
    overlooked : float
        The share of the failures that lie in regions too thin for even that scan.
    check : SubsetEstimate
        The independent estimate.
    """

    branches: list[Branch]
    spread: float
    nodes: int
    overlooked: float
    check: SubsetEstimate


def survey(margin: Margin, designs: DesignPoints, size: int) -> Survey:
    """`designs` are from many starts. `size` is the number of points in each pilot sample."""
    check = subsets.subset_simulation(margin, size)
    widened = subsets.failed_among_widened(margin, 4 * size)
    widened = widened[:, np.argsort(np.sum(widened**2, axis=0))[:size]]
    branches = with_new_branches(margin, [], designs)
    branches, spread = _fitted(margin, _or_one_wide(margin, branches, check.points), size)
    for _ in range(_MOST_EXTENSIONS):
        missed = _uncovered(margin, branches, check.points, widened)
        if not missed.size or len(branches) >= MOST_BRANCHES:
            break
        count = len(branches)
        branches, spread = _fitted(margin, _extended(margin, branches, missed), size)
        if len(branches) <= count:  # even the most probable of those points was negligible
            break
    nodes, overlooked = _scan_for(margin, branches, check.points)
    if nodes > _USUAL_NODES:
        branches, spread = _fitted(margin, branches, size, nodes)
    if margin.periods and check.points.size:
        check = _for_the_life(Bundles.in_own_row(margin, branches), check)
    return Survey(branches, spread, nodes, overlooked, check)


def with_new_branches(
    margin: Margin, known: Sequence[Branch], designs: DesignPoints, centres: Array | None = None
) -> list[Branch]:
    """With one for each design point that matters and is new. `centres` are the known ones'."""
    branches, found = list(known), np.flatnonzero(designs.is_found)
    if centres is None:
        centres = np.reshape([x.design.points for x in known if x.design], (-1, margin.dimension))
    log_masses = special.log_ndtr(-designs.index)
    # Over many periods, a branch that is negligible in one may come to matter.
    least = np.log(_NEGLIGIBLE_SHARE / (margin.periods.loads if margin.periods else 1))
    least += log_masses[found].max(initial=-np.inf)
    for place in found[np.argsort(np.abs(designs.index[found]))]:
        design = designs.at(place)
        is_new = np.all(np.linalg.norm(centres - design.points, axis=1) > _SAME_BRANCH)
        if is_new and log_masses[place] >= least and len(branches) < MOST_BRANCHES:
            branches.append(Branch.at_design_point(design))
            centres = np.vstack([centres, design.points])
    return branches


def _or_one_wide(margin: Margin, branches: list[Branch], typical: Array) -> list[Branch]:
    """Where design points lie all over a surface, as on a sphere, one bundle may do better."""
    if len(branches) < _MANY_BRANCHES or not typical.size or margin.periods:
        return branches
    rows, total = np.zeros(typical.shape[1], dtype=int), np.ones(typical.shape[1])
    one = replace(branches[0], design=None).fitted(typical, total / total.size)

    def log_mean_weight(chosen: Sequence[Branch]) -> float:
        ratios = log_density_ratios(chosen, [x.in_own_row() for x in chosen], rows, typical)
        log_mass = special.logsumexp([each.log_mass for each in chosen])
        return float(special.logsumexp(log_mass - special.logsumexp(ratios, axis=0)))

    return [one] if log_mean_weight([one]) < log_mean_weight(branches) + 1 else branches


def _pilot_effort(margin: Margin, branches: Sequence[Branch], size: int, nodes: int) -> Effort:
    lines = 2 ** int(np.log2(max(64, size // (2 * len(branches)))))
    return Effort(1, max(nodes, 256)) if margin.dimension == 1 else Effort(lines, nodes, stream=1)


def _pilot(margin: Margin, branches: Sequence[Branch], effort: Effort) -> list[FailedPoints]:
    bundles = Bundles.in_own_row(margin, branches)
    return [bundles.failed_points(at, effort, with_points=True) for at in range(len(branches))]


def _fitted(
    margin: Margin, branches: list[Branch], size: int, nodes: int = _USUAL_NODES
) -> tuple[list[Branch], float]:
    """Those that matter, after rounds of the cross-entropy method; and the spread of a line."""
    spread = np.inf
    for _ in range(_MOST_FITS if branches else 0):
        effort = _pilot_effort(margin, branches, size, nodes)
        pilots = _pilot(margin, branches, effort)
        masses, variances = np.hstack([each.totals(1, effort.lines) for each in pilots])
        shares, spreads = masses / (masses.sum() or 1.0), np.sqrt(variances * effort.lines)
        last_spread, spread = spread, float(np.linalg.norm(shares * spreads))
        is_settled = masses.all() and spread > 0.85 * last_spread and variances.max() < 0.1
        changed = []
        for branch, pilot, share, own in zip(branches, pilots, shares, spreads, strict=True):
            if not share:
                changed.append(branch.narrowed() if margin.dimension > 1 else branch)
            elif share > _NEGLIGIBLE_SHARE:
                is_kept = is_settled or own < _GOOD_SPREAD
                change = branch.measured if is_kept else branch.fitted
                changed.append(change(pilot.points, pilot.weights))
        branches = changed
        if is_settled or (masses.all() and spreads.max() < _GOOD_SPREAD):
            break
    return branches, spread


def _uncovered(margin: Margin, branches: Sequence[Branch], typical: Array, others: Array) -> Array:
    """The failed points that the lines would hardly ever reach, the most probable first.

    The `typical` ones are a sample of the failures, so a few such points among them are no sign.
    """
    points = np.hstack([typical, others])
    is_missed = np.ones(points.shape[1], dtype=bool)
    if branches and points.size:
        bundles, rows = Bundles.in_own_row(margin, branches), np.zeros(points.shape[1], dtype=int)
        ratios = log_density_ratios(branches, bundles.placements, rows, points)
        is_missed = special.logsumexp(ratios, axis=0) < -np.log(_UNCOVERED_WEIGHT)
        if margin.periods:
            is_missed = _missed_in_life(bundles, points, special.logsumexp(ratios, axis=0))
        if is_missed[: typical.shape[1]].sum() <= _UNCOVERED_SHARE * typical.shape[1]:
            is_missed[: typical.shape[1]] = False
    missed = points[:, is_missed]
    return np.asarray(missed[:, np.argsort(np.sum(missed**2, axis=0))])


def _missed_in_life(bundles: Bundles, points: Array, log_ratios: Array) -> Array:
    assert bundles.margin.periods is not None
    least = -np.log(_UNCOVERED_WEIGHT)
    is_missed = log_ratios - np.log(bundles.margin.periods.loads) < least
    gains = _gains(bundles, points[:, is_missed])
    is_missed[is_missed] = log_ratios[is_missed] - np.log(gains) < least
    return np.asarray(is_missed)


def _gains(bundles: Bundles, points: Array) -> Array:
    count = points.shape[1]
    effort = Effort(1, nodes=16, inner_lines=8)
    return bundles.gain_from_periods(np.zeros(count, dtype=int), points, effort, np.arange(count))


def _for_the_life(bundles: Bundles, check: SubsetEstimate) -> SubsetEstimate:
    gains = _gains(bundles, check.points)
    log_sd = np.hypot(check.log_sd, subsets.relative_error_of_mean(gains))
    probability = min(float(gains.mean()) * check.probability, 1.0)
    return check._replace(probability=probability, log_sd=float(log_sd))


def _extended(margin: Margin, branches: list[Branch], missed: Array) -> list[Branch]:
    """With the design points that the missed points lead to; or else with bundles through them."""
    chosen: list[Array] = []
    for point in missed.T:
        length = np.linalg.norm(point)
        if all(point @ each < 0.7 * length * np.linalg.norm(each) for each in chosen):
            chosen.append(point)
            if len(chosen) == _NEW_AT_ONCE:
                break
    rows = np.zeros(len(chosen), dtype=int)
    designs = design_points.search(margin, rows, np.transpose(chosen), SEARCH_STEPS, SEARCH_SETTLED)
    found = with_new_branches(margin, branches, designs)
    return found if len(found) > len(branches) else [*found, *map(Branch.at_failed_point, chosen)]


def _scan_for(margin: Margin, branches: Sequence[Branch], typical: Array) -> tuple[int, float]:
    """The `Survey`'s nodes, and what they overlook of the `typical` failed points.

    A thin region, as at a resonance, can lie between two nodes, and the lines alone cannot tell.
    """
    nodes = _USUAL_NODES if _needs_scan(margin, branches) else 0
    if not (branches and typical.size):
        return nodes, 0.0
    bundles = Bundles.in_own_row(margin, branches)
    points = typical[:, :: max(1, typical.shape[1] // _AUDITED_POINTS)]
    while True:
        overlooked = bundles.share_overlooked(points, Effort(1, nodes, tolerance=1e-4))
        if overlooked <= _OVERLOOKED_SHARE:
            return nodes, 0.0
        if nodes >= _MOST_NODES:
            return nodes, overlooked
        nodes = max(2 * nodes, _USUAL_NODES)


def _needs_scan(margin: Margin, branches: Sequence[Branch]) -> bool:
    if margin.dimension == 1 or not branches:
        return True
    scanned, bracketed = (
        np.array([x.weights.sum() for x in _pilot(margin, branches, Effort(64, nodes))])
        for nodes in (32, 0)
    )
    return bool(np.abs(scanned - bracketed).sum() > _COARSE_ERROR * scanned.sum())
