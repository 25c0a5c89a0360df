"""The maximum of the likelihood, for a whole batch at once.

Given b, the best u comes in closed form or from a one-dimensional search. That leaves a
one-dimensional profile for each baseline parameter.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.arrays import NUMPY, Array, Tensor
from bayes_ssr.methods.conjugate.kernels import Peak, kernel_of
from bayes_ssr.problem.likelihood import log_likelihood
from bayes_ssr.problem.problem import Baseline, Group, Member, Problem

RIDGE_STEP = 2e-3  # in log b
# About the guess of log b. The wide scan runs only if the narrow one shows no clear peak.
_SCANS = (np.array([-2.5, 0.0, 2.5]), np.array([-14.0, -7, -3, -1, 0, 1, 3, 7, 14]))
_STENCIL = np.array([-1.0, 0.0, 1.0])
_DIFFERENCE_STEP = 1e-4
_CONVERGED = 2e-5  # Newton's method then has twice as many digits
_LEAST_CURVATURE = 1e-5


class GroupFit(NamedTuple):
    """(batch, 3) arrays: at the maximum, in the middle, and a `RIDGE_STEP` of log b either side."""

    u: Array
    b: Tensor
    sd: Array  # of u, with b held; (batch, 1)


class Maximum(NamedTuple):
    fits: list[GroupFit]
    log_b_sd: dict[Baseline, Array]
    reasons: dict[int, str]  # for the rows that have no maximum, whose fits are placeholders

    @property
    def members(self) -> list[Member]:
        return [(fit.u[:, 1:2], fit.b[:, 1:2] if np.ndim(fit.b) else fit.b) for fit in self.fits]


def maximise(problem: Problem) -> Maximum:
    reasons: dict[int, str] = {}

    def note(failed: Array, reason: str) -> None:
        for row in np.flatnonzero(failed).tolist():
            reasons.setdefault(row, reason)

    for group in problem.groups:
        note(
            group.data.is_one_sided,
            f"the likelihood has no maximum, since every {group.name} specimen is censored on the "
            "same side (no failure was seen, say)",
        )
    b_of: dict[Baseline | None, Array] = {}
    log_b_sd = {}
    peaks: dict[Group, Peak] = {}
    for baseline, groups in problem.blocks.items():
        b_of[baseline], log_b_sd[baseline], found = _fit_baseline(baseline, groups)
        peaks.update(zip(groups, found, strict=True))
        note(
            ~np.isfinite(log_b_sd[baseline]),
            f"the likelihood has no maximum in {baseline.name}: it levels off or keeps rising as "
            "that goes to zero or infinity",
        )
    fits = []
    for group in problem.groups:
        b = b_of.get(group.baseline, group.known_b)
        peak = peaks.get(group) or _peak_finder(group)(b)
        failed = ~np.isfinite(peak.u + peak.sd).all(axis=1, keepdims=True)
        note(failed, f"the search for {group.name}_{group.family.own_parameter} did not converge")
        placeholder = group.family.centred_at(NUMPY, group.summary.typical, b)
        u = np.broadcast_to(np.where(failed, placeholder, peak.u), (problem.batch, 3))
        middle = peak.sd.shape[1] // 2
        fits.append(GroupFit(u, b, np.where(failed, 1.0, peak.sd[:, middle : middle + 1])))
    return Maximum(fits, log_b_sd, reasons)


def _fit_baseline(baseline: Baseline, groups: Sequence[Group]) -> tuple[Array, Array, list[Peak]]:
    """b on the ridge stencil, the sd of log b (NaN with no maximum), and the groups' peaks."""
    finders = [_peak_finder(group) for group in groups]

    def total(peaks: Iterable[Peak]) -> Array:
        height = sum(peak.height for peak in peaks)
        return np.where(height < np.inf, height, -np.inf)

    def profile(v: Array) -> Array:
        return total(finder(np.exp(v)) for finder in finders)

    guess = np.broadcast_to(np.log(baseline.guess), (groups[0].data.batch, 1))
    for scan in _SCANS:
        heights = profile(guess + scan)
        rim = heights[:, [0, -1]].max(axis=1, keepdims=True)
        if np.all(heights.max(axis=1, keepdims=True) > rim + 1):
            break
    best = heights.argmax(axis=1, keepdims=True)
    inner = np.clip(best, 1, scan.size - 2)
    low, start, high = (guess + scan[inner + shift] for shift in (-1, 0, 1))
    v, _, converged = _climb(profile, start, 1.0, (low, high), best == inner)
    b = np.exp(np.where(converged, v, guess) + RIDGE_STEP * _STENCIL)
    peaks = [finder(b) for finder in finders]
    below, top, above = np.hsplit(total(peaks), 3)
    curvature = (2 * top - below - above) / RIDGE_STEP**2
    found = converged & (curvature > _LEAST_CURVATURE) & (top - rim > 1e-7)
    return b, np.where(found, curvature**-0.5, np.nan), peaks


def _peak_finder(group: Group) -> Callable[[Tensor], Peak]:
    """The function from b to the likelihood's peak in u. Where there is none, the sd is NaN."""
    kernel, family = kernel_of(group), group.family
    if kernel is not None:
        return lambda b: kernel(b).peak()

    def search(b: Tensor) -> Peak:
        start = family.centred_at(NUMPY, group.summary.typical, b) + np.zeros(np.shape(b))
        unit = family.u_scale(b)

        def height(u: Array) -> Array:
            repeated = np.repeat(b, u.shape[1] // b.shape[1], axis=1) if np.ndim(b) else b
            return log_likelihood(family, group.data, u, repeated)

        u, curvature, converged = _climb(
            height, start, unit, (-np.inf, np.inf), ~group.data.is_one_sided
        )
        found = converged & (curvature * unit**2 > _LEAST_CURVATURE)
        return Peak(u, height(u), np.where(found, curvature**-0.5, np.nan))

    return search


def _climb(
    height: Callable[[Array], Array],
    x: Array,
    unit: Tensor,
    bracket: tuple[Tensor, Tensor],
    wanted: Array,
) -> tuple[Array, Array, Array]:
    """Newton's method on differences, kept inside a bracket: the peaks, curvatures, and success."""
    low, high = bracket
    step, reach = _DIFFERENCE_STEP * unit + np.zeros_like(x), unit + np.zeros_like(x)
    active = np.broadcast_to(wanted, x.shape).copy()
    converged, curvature = np.zeros(x.shape, dtype=bool), np.full(x.shape, np.nan)
    move = np.full(x.shape, np.inf)
    for _ in range(80):
        stencil = (x[..., None] + step[..., None] * _STENCIL).reshape(len(x), -1)
        below, here, above = np.moveaxis(height(stencil).reshape(*x.shape, 3), -1, 0)
        slope = (above - below) / (2 * step)
        curvature = np.where(active, (2 * here - below - above) / step**2, curvature)
        # Past the edge of floating point there is no slope: turn back the way we came.
        rising = np.where(np.isnan(slope), move < 0, slope > 0)
        low, high = np.where(rising, x, low), np.where(rising, high, x)
        newton = slope / curvature
        # On an exponential flank Newton's steps are all alike, and would take very long.
        is_sound = (curvature > 0) & (np.abs(newton) <= np.minimum(reach, 0.7 * np.abs(move)))
        target = x + np.where(is_sound, newton, np.where(rising, reach, -reach))
        target = np.where((low <= target) & (target <= high), target, (low + high) / 2)
        target = np.where(is_sound | np.isinf(high - low), target, (low + high) / 2)
        reach = np.where(is_sound, reach, 2 * reach)
        move, x = target - x, np.where(active, target, x)
        converged |= active & (np.abs(move) < np.where(is_sound, _CONVERGED, 1e-9) * unit)
        active &= ~converged
        if not active.any():
            break
    return x, curvature, converged & np.isfinite(curvature)
