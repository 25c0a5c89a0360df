"""Coordinates about the MLE in which the likelihood is close to a standard normal density."""

from collections.abc import Sequence

import numpy as np

from bayes_ssr._util.arrays import NUMPY, Array
from bayes_ssr.families.member import Member
from bayes_ssr.methods.mle.maximum import PROFILE_STEP, Maximum
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.variables import FittedVariable, Members

_WIDEST_LOG_BASELINE = 14.0


class StandardCoordinates:
    """Points are (row, point, coordinate) arrays, for some `rows` of the batch.

    There is a coordinate for each of the problem's parameters, and the MLE is at the origin.
    """

    def __init__(self, problem: Problem, maximum: Maximum, rows: Array | Sequence[int]) -> None:
        self._problem, self._maximum, self._rows = problem, maximum, rows

    def of(self, variable: FittedVariable) -> list[int]:
        """The coordinates that the variable's law depends on: θ's, then the baseline's."""
        own = (variable.theta, *variable.others.values())
        return [self._problem.parameters.index(each) for each in own]

    def members(self, points: Array) -> Members:
        return {v.name: self.member(v, points[..., self.of(v)]) for v in self._problem.fitted}

    def member(self, variable: FittedVariable, own: Array) -> Member:
        """From the variable's own coordinates alone."""
        family, rows = variable.family, self._rows
        typical = variable.summary.typical[rows]
        profile, theta_sd = self._maximum.variables[variable.name]
        profile = profile.mapped(lambda values: values[rows])
        # Measured from the bulk of the data, u hardly moves with b.
        b = profile.baseline
        unit = family.u_scale(b) + np.zeros((len(rows), 3))
        offsets = (profile.unbounded_theta - family.centred_at(NUMPY, typical, b)) / unit
        offset = offsets[:, 1:2] + theta_sd[rows] / unit[:, 1:2] * own[..., 0]
        if variable.baseline:
            sd = self._maximum.log_baseline_sd[variable.baseline][rows]
            shift = np.clip(own[..., 1] * sd, -_WIDEST_LOG_BASELINE, _WIDEST_LOG_BASELINE)
            offset = offset + shift * (offsets[:, 2:] - offsets[:, :1]) / (2 * PROFILE_STEP)
            b = b[:, 1:2] * np.exp(shift)
        return Member(family, family.centred_at(NUMPY, typical, b) + family.u_scale(b) * offset, b)
