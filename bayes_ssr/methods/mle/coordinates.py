"""Coordinates about the MLE in which the likelihood is close to a standard normal density."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayes_ssr.families.member import Member
from bayes_ssr.methods.mle.joint import AnyMaximum, JointMaximum
from bayes_ssr.methods.mle.maximum import PROFILE_STEP, Maximum
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import FittedVariable, Members
from bayes_ssr.numerics.arrays import NUMPY, Array, Tensor

_WIDEST_LOG_BASELINE = 14.0


class _Axes(NamedTuple):
    """One variable's MLE. Its u is held as an offset from the bulk of the data.

    Measured so, u hardly moves with b. `offset_slope` is its change with log b along the profile.
    """

    typical: Array
    offset: Array
    offset_sd: Array
    offset_slope: Array
    baseline: Tensor
    log_baseline_sd: Tensor


class StandardCoordinates:
    """Points are (row, point, coordinate) arrays, for some `rows` of the batch.

    There is a coordinate for each of the problem's parameters, and the MLE is at the origin.
    """

    def __init__(self, model: Model, maximum: Maximum, rows: Array | Sequence[int]) -> None:
        self._model = model
        self._axes = {each: _axes_of(each, maximum, rows) for each in model.fitted}

    def of(self, variable: FittedVariable) -> list[int]:
        """The coordinates that the variable's law depends on: θ's, then the baseline's."""
        return [self._model.parameters.index(each) for each in variable.parameters]

    def members_at(self, points: Array) -> Members:
        return {v.name: self.member(v, points[..., self.of(v)]) for v in self._model.fitted}

    def member(self, variable: FittedVariable, own: Array) -> Member:
        """From the variable's own coordinates alone."""
        family, axes = variable.family, self._axes[variable]
        offset, b = axes.offset + axes.offset_sd * own[..., 0], axes.baseline
        if variable.baseline:
            shift = own[..., 1] * axes.log_baseline_sd
            shift = np.clip(shift, -_WIDEST_LOG_BASELINE, _WIDEST_LOG_BASELINE)
            offset, b = offset + shift * axes.offset_slope, b * np.exp(shift)
        u = family.centred_at(NUMPY, axes.typical, b) + family.u_scale(b) * offset
        return Member(family, u, b)


def standard_coordinates(
    model: Model, maximum: AnyMaximum, rows: Array | Sequence[int]
) -> StandardCoordinates | JointMaximum:
    if isinstance(maximum, JointMaximum):
        return maximum.of_rows(np.asarray(rows))
    return StandardCoordinates(model, maximum, rows)


def _axes_of(variable: FittedVariable, maximum: Maximum, rows: Array | Sequence[int]) -> _Axes:
    family, typical = variable.family, variable.summary.typical[rows]
    profile, theta_sd = maximum.variables[variable.name]
    profile = profile.mapped(lambda values: values[rows])
    b = profile.baseline
    unit = family.u_scale(b) + np.zeros((len(rows), 3))
    offsets = (profile.unbounded_theta - family.centred_at(NUMPY, typical, b)) / unit
    below, middle, above = np.hsplit(offsets, 3)
    return _Axes(
        typical=typical,
        offset=middle,
        offset_sd=theta_sd[rows] / unit[:, 1:2],
        offset_slope=(above - below) / (2 * PROFILE_STEP),
        baseline=b[:, 1:2] if variable.baseline else b,
        log_baseline_sd=maximum.log_baseline_sd[variable.baseline][rows]
        if variable.baseline
        else None,
    )
