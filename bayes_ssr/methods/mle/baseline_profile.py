"""A block's peak by the profile likelihood of its baseline, for a whole batch at once.

Given b, the best u comes in closed form or from a search along a line. `peaks.peaks_of` finds the
same peak. This is kept for its speed in simulations: see the searches in docs/benchmarks.md.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from bayes_ssr.families.member import Member
from bayes_ssr.methods.conjugate.kernels import Peak, kernel_of
from bayes_ssr.methods.mle.peaks import Peaks
from bayes_ssr.methods.mle.surface import Surface
from bayes_ssr.model.features import IID_SUPPORTS, Feature
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.variables import MeasuredVariable
from bayes_ssr.numerics.arrays import NUMPY, Array, Tensor, impossible_if_undefined
from bayes_ssr.numerics.peaks import HAS_PEAK, LINE_STENCIL, find_peaks_on_line

_STEP = 2e-3  # in log b
# About the guess of log b. The wide scan runs only if the narrow one shows no clear peak.
_SCANS = (np.array([-2.5, 0.0, 2.5]), np.array([-14.0, -7, -3, -1, 0, 1, 3, 7, 14]))
_LEAST_CURVATURE = 1e-5
# From its MLE. The likelihood of screened data can level off, and a limit then lies at this edge.
_WIDEST_LOG_BASELINE = 14.0
PROFILE_SUPPORTS = IID_SUPPORTS | {Feature.WEIGHTS, Feature.SUMMARY, Feature.COMPETING_MODES}


def peaks_by_profile(surface: Surface) -> Peaks:
    """Each θ has an axis with b held, and b has one along which the θs follow their profile."""
    block, count = surface.block, surface.count
    variables = [each for each in block.variables if isinstance(each, MeasuredVariable)]
    size = len(block.parameters)
    points, axes = np.zeros((count, size)), np.zeros((count, size, size))
    flat, reaches = np.full(count, HAS_PEAK), np.full((count, size), np.inf)
    if block.others:
        b, log_b_sd, peaks = _fit_baseline(block.others[0], variables)
        points[:, 0], axes[:, 0, 0] = np.log(b[:, 1]), log_b_sd[:, 0]
        flat[~np.isfinite(log_b_sd[:, 0])] = 0
        reaches[:, 0] = np.where(flat == HAS_PEAK, _WIDEST_LOG_BASELINE / log_b_sd[:, 0], 0.0)
    else:
        b = variables[0].fixed_baseline
        peaks = [_peak_finder(variables[0])(b)]
    for index, (variable, peak) in enumerate(zip(variables, peaks, strict=True), len(block.others)):
        centre, unit = surface.theta_frame(variable, b, {}, slice(None))
        x, sd = np.broadcast_arrays((peak.u - centre) / unit, peak.sd / np.abs(unit))
        middle = x.shape[1] // 2
        points[:, index], axes[:, index, index] = x[:, middle], sd[:, middle]
        if block.others:
            axes[:, index, 0] = (x[:, 2] - x[:, 0]) / (2 * _STEP) * log_b_sd[:, 0]
        flat[(flat == HAS_PEAK) & ~np.isfinite(x + sd).all(axis=1)] = index
    return Peaks.smooth(points, axes, flat)._replace(reaches=reaches)


def _fit_baseline(
    baseline: Parameter, variables: Sequence[MeasuredVariable]
) -> tuple[Array, Array, list[Peak]]:
    """b at and beside its maximum, the sd of log b (NaN with no maximum), and the peaks in u."""
    finders = [_peak_finder(variable) for variable in variables]

    def total(peaks: Iterable[Peak]) -> Array:
        height = sum(peak.height for peak in peaks)
        return impossible_if_undefined(height)

    def profile(v: Array) -> Array:
        return total(finder(np.exp(v)) for finder in finders)

    guess = np.broadcast_to(np.log(baseline.guess), (variables[0].data.batch_size, 1))
    for scan in _SCANS:
        heights = profile(guess + scan)
        at_ends = heights[:, [0, -1]].max(axis=1, keepdims=True)
        if np.all(heights.max(axis=1, keepdims=True) > at_ends + 1):
            break
    best = heights.argmax(axis=1, keepdims=True)
    inner = np.clip(best, 1, scan.size - 2)
    low, start, high = (guess + scan[inner + shift] for shift in (-1, 0, 1))
    v, _, converged = find_peaks_on_line(profile, start, 1.0, (low, high), best == inner)
    b = np.exp(np.where(converged, v, guess) + _STEP * LINE_STENCIL)
    peaks = [finder(b) for finder in finders]
    below, top, above = np.hsplit(total(peaks), 3)
    curvature = (2 * top - below - above) / _STEP**2
    found = converged & (curvature > _LEAST_CURVATURE) & (top - at_ends > 1e-7)
    return b, np.where(found, curvature**-0.5, np.nan), peaks


def _peak_finder(variable: MeasuredVariable) -> Callable[[Tensor], Peak]:
    """The function from b to the likelihood's peak in u. Where there is none, the sd is NaN."""
    kernel, family = kernel_of(variable), variable.family
    if kernel is not None:
        return lambda b: kernel(b).peak()

    def search(b: Tensor) -> Peak:
        start = family.centred_at(NUMPY, variable.summary.typical, b) + np.zeros(np.shape(b))
        unit = family.u_scale(b)

        def height(u: Array) -> Array:
            repeated = np.repeat(b, u.shape[1] // b.shape[1], axis=1) if np.ndim(b) else b
            return variable.data.log_likelihood(Member(family, u, repeated))

        u, curvature, converged = find_peaks_on_line(
            height, start, unit, (-np.inf, np.inf), ~variable.data.is_one_sided
        )
        found = converged & (curvature * unit**2 > _LEAST_CURVATURE)
        return Peak(u, height(u), np.where(found, curvature**-0.5, np.nan))

    return search
