"""The maximum of the likelihood, for a whole batch at once.

Given b, the best u comes in closed form or from a one-dimensional search. That leaves a
one-dimensional profile for each baseline parameter.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bayes_ssr.errors import NotApplicableError
from bayes_ssr.families.member import Member
from bayes_ssr.methods.conjugate.kernels import Peak, kernel_of
from bayes_ssr.model.features import LIKE_SPECIMENS, Feature, in_words
from bayes_ssr.model.model import Model
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.variables import MeasuredVariable, Members
from bayes_ssr.numerics.arrays import NUMPY, Array, Tensor, impossible_if_undefined

PROFILE_STEP = 2e-3  # in log b
# About the guess of log b. The wide scan runs only if the narrow one shows no clear peak.
_SCANS = (np.array([-2.5, 0.0, 2.5]), np.array([-14.0, -7, -3, -1, 0, 1, 3, 7, 14]))
_STENCIL = np.array([-1.0, 0.0, 1.0])
_DIFFERENCE_STEP = 1e-4
_CONVERGED = 2e-5  # Newton's method then has twice as many digits
_LEAST_CURVATURE = 1e-5
SEARCH_SUPPORTS = LIKE_SPECIMENS | {Feature.SUMMARY}


class VariableMaximum(NamedTuple):
    """One variable's maximum, with its neighbours on the profile likelihood of b.

    Attributes
    ----------
    profile : Member
        As (batch, 3) arrays: the best u at the maximum's log b less `PROFILE_STEP`, at the
        maximum, and at that log b plus the step.
    theta_sd : ndarray
        The standard error of u with b held, as (batch, 1).
    """

    profile: Member
    theta_sd: Array


class Maximum(NamedTuple):
    """The maximum of a problem's likelihood.

    Attributes
    ----------
    variables : dict
        By the variable's name.
    log_baseline_sd : dict
        The standard error of the logarithm of each estimated baseline.
    reasons : dict
        For each row that has no maximum, why. Such a row holds placeholders.
    """

    variables: dict[str, VariableMaximum]
    log_baseline_sd: dict[Parameter, Array]
    reasons: dict[int, str]

    @property
    def members(self) -> Members:
        """The estimates, as (batch, 1) arrays."""
        return {
            name: each.profile.mapped(lambda values: values[:, 1:2])
            for name, each in self.variables.items()
        }


def maximise(model: Model) -> Maximum:
    if missing := model.features - SEARCH_SUPPORTS:
        raise NotApplicableError(f"The search for the MLE does not take {in_words(missing)}.")
    reasons: dict[int, str] = {}

    def note(failed: Array, reason: str) -> None:
        for row in np.flatnonzero(failed).tolist():
            reasons.setdefault(row, reason)

    for variable in model.measured:
        note(
            variable.data.is_one_sided,
            f"the likelihood has no maximum, since every {variable.name} specimen is censored on "
            "the same side (no failure was seen, say)",
        )
    profile_b, log_baseline_sd = {}, {}
    peaks: dict[MeasuredVariable, Peak] = {}
    for baseline, variables in model.by_baseline.items():
        profile_b[baseline], log_baseline_sd[baseline], found = _fit_baseline(baseline, variables)
        peaks.update(zip(variables, found, strict=True))
        note(
            ~np.isfinite(log_baseline_sd[baseline]),
            f"the likelihood has no maximum in {baseline.name}: it levels off or keeps rising as "
            "that goes to zero or infinity",
        )
    maxima = {}
    for variable in model.measured:
        family = variable.family
        if variable.baseline:
            b, peak = profile_b[variable.baseline], peaks[variable]
        else:
            b = variable.fixed_baseline
            peak = _peak_finder(variable)(b)
        failed = ~np.isfinite(peak.u + peak.sd).all(axis=1, keepdims=True)
        note(failed, f"the search for {variable.name}_{family.reported_theta} did not converge")
        placeholder = family.centred_at(NUMPY, variable.summary.typical, b)
        u = np.broadcast_to(np.where(failed, placeholder, peak.u), (model.batch_size, 3))
        middle = peak.sd.shape[1] // 2
        sd = np.where(failed, 1.0, peak.sd[:, middle : middle + 1])
        maxima[variable.name] = VariableMaximum(Member(family, u, b), sd)
    return Maximum(maxima, log_baseline_sd, reasons)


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
    v, _, converged = _newton_search(profile, start, 1.0, (low, high), best == inner)
    b = np.exp(np.where(converged, v, guess) + PROFILE_STEP * _STENCIL)
    peaks = [finder(b) for finder in finders]
    below, top, above = np.hsplit(total(peaks), 3)
    curvature = (2 * top - below - above) / PROFILE_STEP**2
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

        u, curvature, converged = _newton_search(
            height, start, unit, (-np.inf, np.inf), ~variable.data.is_one_sided
        )
        found = converged & (curvature * unit**2 > _LEAST_CURVATURE)
        return Peak(u, height(u), np.where(found, curvature**-0.5, np.nan))

    return search


def _newton_search(
    height: Callable[[Array], Array],
    x: Array,
    unit: Tensor,
    bracket: tuple[Tensor, Tensor],
    wanted: Array,
) -> tuple[Array, Array, Array]:
    """Maximise `height` from x by Newton's method on finite differences, inside the bracket.

    `unit` is the scale of x, and `wanted` says which entries to search. It gives the maxima, the
    curvatures there, and which searches converged.
    """
    low, high = bracket
    step, longest_step = _DIFFERENCE_STEP * unit + np.zeros_like(x), unit + np.zeros_like(x)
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
        # Where the function is exponential, Newton's steps are all alike, and would take very long.
        is_trusted = (curvature > 0) & (
            np.abs(newton) <= np.minimum(longest_step, 0.7 * np.abs(move))
        )
        target = x + np.where(is_trusted, newton, np.where(rising, longest_step, -longest_step))
        target = np.where((low <= target) & (target <= high), target, (low + high) / 2)
        target = np.where(is_trusted | np.isinf(high - low), target, (low + high) / 2)
        longest_step = np.where(is_trusted, longest_step, 2 * longest_step)
        move, x = target - x, np.where(active, target, x)
        converged |= active & (np.abs(move) < np.where(is_trusted, _CONVERGED, 1e-9) * unit)
        active &= ~converged
        if not active.any():
            break
    return x, curvature, converged & np.isfinite(curvature)
