"""The posterior of θ given a block's other parameters, and the nodes that its grids start from."""

import numpy as np

from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.families.member import Member
from bayes_ssr.methods.conjugate.kernels import GammaKernel, has_kernel, hazard_kernel
from bayes_ssr.model.block import (
    Block,
    Values,
    log_conditional,
    member_and_log_prior,
    slices,
    with_prior_of_rows,
)
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.variables import FittedVariable
from bayes_ssr.numerics.arrays import NUMPY, Array, impossible_if_undefined
from bayes_ssr.numerics.interval import Interval
from bayes_ssr.priors.distributions import Prior

_STARTING_NODE_COUNT = 21


class InaccurateError(Exception):
    """The message completes "the posterior of these parameters ..."."""


class ThetaConditional:
    """The posterior of θ's coordinate, given one value of the other parameters for each row."""

    def __init__(self, variable: FittedVariable, others: Values, rows: Array) -> None:
        self._variable, self._others, self._rows = variable, others, rows
        # In the hazard classes, the sums over the data are then the same for every θ.
        self._kernel: GammaKernel | None = None
        family = variable.family
        if has_kernel(variable) and variable.baseline and isinstance(family, HazardFamily):
            b, data = others[variable.baseline.name], variable.data
            kernels = [
                np.broadcast_arrays(*hazard_kernel(family, data.of_rows(rows[at]), b[at]))
                for at in slices(len(rows), data.entry_count)
            ]
            self._kernel = GammaKernel(*np.concatenate(kernels, axis=1))

    def starting_nodes(self) -> Array:
        """Coordinates around the data's own estimate, and at the landmarks of the prior."""
        variable = with_prior_of_rows(self._variable, self._rows)
        b, extra = variable.baseline_and_extra(self._others)
        family = variable.family.given_extra(extra)
        centre = family.centred_at(NUMPY, _of_rows(variable.summary.typical, self._rows), b)
        if self._kernel:
            centre = np.log(np.maximum(self._kernel.power, 1)) - self._kernel.log_total
        u = centre + family.u_scale(b) * _offsets(_values_seen(variable), reach=6.0)
        near_data = variable.theta_coordinate(Member(variable.family, u, b, extra))
        return _with_landmarks(variable.theta_prior(NUMPY, b, extra).prior, near_data, self._rows)

    def log_density(self, x: Array, some: Array) -> Array:
        """At (row, point) coordinates, for `some` of its rows."""
        others = {name: each[some] for name, each in self._others.items()}
        if not self._kernel:
            return log_conditional(self._variable, x, others, self._rows[some])
        member, log_prior = member_and_log_prior(self._variable, x, others, self._rows[some])
        kernel = GammaKernel(*(each[some] for each in self._kernel))
        return impossible_if_undefined(log_prior + kernel.at(member.unbounded_theta))


def other_starting_nodes(block: Block, parameter: Parameter, rows: Array) -> Array:
    """Coordinates of a parameter other than θ around its guess, and at its prior's landmarks."""
    guess = _of_rows(parameter.guess, rows)
    offsets = _offsets(sum(map(_values_seen, block.variables)), reach=2.5)
    prior = parameter.sampled_prior.for_rows(rows)
    z = parameter.to_prior_scale(guess)
    if parameter.ceiling is None and np.isinf(prior.support[1]).all() | parameter.is_positive:
        return _with_landmarks(prior, z + offsets, rows)
    # The posterior of a threshold, or of a bounded parameter, may be wide whatever the data.
    centre = np.nan_to_num(
        Interval(*prior.support).to_real_line(z + np.zeros((len(rows), 1))), posinf=0, neginf=0
    )
    return np.hstack([centre + _offsets(0, reach=4.0), landmark_coordinates(prior, rows)])


def landmark_coordinates(prior: Prior, rows: Array) -> Array:
    """The landmarks of a prior that is already that of these `rows`."""
    landmarks = np.atleast_2d(prior.landmarks())
    return Interval(*prior.support).to_real_line(
        np.broadcast_to(landmarks, (len(rows), landmarks.shape[1]))
    )


def _with_landmarks(prior: Prior, near_data: Array, rows: Array) -> Array:
    near_data = np.broadcast_to(near_data, (len(rows), near_data.shape[-1]))
    return np.hstack(
        [Interval(*prior.support).to_real_line(near_data), landmark_coordinates(prior, rows)]
    )


def _values_seen(variable: FittedVariable) -> float:
    return float(np.mean(variable.data.values_seen))


def _offsets(values_seen: float, reach: float) -> Array:
    """Out to ± `reach`, and in the middle about half a standard error apart."""
    standard_error = 1.5 / np.sqrt(1 + values_seen)
    angles = np.arcsinh(reach / standard_error) * np.linspace(-1, 1, _STARTING_NODE_COUNT)
    return np.asarray(standard_error * np.sinh(angles))


def _of_rows(values: Array, rows: Array) -> Array:
    return values[rows] if len(values) > 1 else values
