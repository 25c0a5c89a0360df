"""The parameters in blocks that are independent given the data, and each block's density.

A block's coordinates are those of `ParameterSpace`, mapped to the whole line where a prior is
bounded. Functions here take (row, point) arrays, with `rows` saying where each lies in the batch.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.families.member import Member
from bayes_ssr.methods.conjugate.kernels import GammaKernel, has_kernel, hazard_kernel
from bayes_ssr.model import parameter_space
from bayes_ssr.model.evidence.likelihood import log_likelihood
from bayes_ssr.model.evidence.observations import EntryKind, Observations
from bayes_ssr.model.evidence.pairs import Pairs
from bayes_ssr.model.variables import FittedVariable, Members, Parameter
from bayes_ssr.numerics.arrays import NUMPY, Array, Tensor, impossible_if_undefined, logit_tails
from bayes_ssr.priors.distributions import Gamma, Normal, Prior
from bayes_ssr.problem.problem import Problem

type Values = Mapping[str, Array]  # of the parameters other than θ, by their names in results

_NUMBERS_AT_ONCE = 60_000
_STARTING_NODE_COUNT = 21
_LARGEST_LOG = 600.0
_CLOSEST_TO_A_BOUND = 1e-14


class InaccurateError(Exception):
    """The message completes "the posterior of these parameters ..."."""


@dataclass(frozen=True, eq=False)
class Block:
    """Variables that share parameters, directly or through one another.

    A position has a coordinate for each of `others`, and then one for each variable's θ. With
    `pairs`, a copula joins the variables, so their θs are dependent even given the others.
    """

    variables: tuple[FittedVariable, ...]
    others: tuple[Parameter, ...]
    pairs: Pairs | None = None

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        return (*self.others, *(each.theta for each in self.variables))

    @property
    def has_regression(self) -> bool:
        return any(each.regression for each in self.variables)

    @property
    def is_same_in_every_row(self) -> bool:
        has_one_data_set = all(each.data.batch_size == 1 for each in self.variables)
        return has_one_data_set and not any(each.prior.is_batch for each in self.parameters)

    def other_values(self, positions: Array, rows: Array) -> tuple[Values, Tensor]:
        """The other parameters at (row, point, coordinate) positions, and their log prior."""
        values: dict[str, Array] = {}
        log_prior: Tensor = 0.0
        for index, parameter in enumerate(self.others):
            prior = parameter.sampled_prior.for_rows(rows)
            z, log_jacobian = _within_support(prior, positions[..., index])
            values[parameter.name] = np.exp(z) if parameter.is_positive else z
            log_prior = log_prior + prior.log_density(z) + log_jacobian
        return values, log_prior

    def log_posterior(self, positions: Array, rows: Array) -> Array:
        others, total = self.other_values(positions, rows)
        for index, variable in enumerate(self.variables, len(self.others)):
            total = total + log_conditional(variable, positions[..., index], others, rows)
        if self.pairs:
            total = total + self.pairs.of_rows(rows).log_likelihood(self.members(positions, rows))
        return impossible_if_undefined(total)

    def members(self, positions: Array, rows: Array) -> Members:
        others, _ = self.other_values(positions, rows)
        members = {}
        for index, variable in enumerate(self.variables, len(self.others)):
            variable = _for_rows(variable, rows)
            z, _ = _within_support(variable.theta.prior, positions[..., index])
            members[variable.name] = parameter_space.member_at(variable, z, others)
        return members

    def is_at_float_limits(self, positions: Array, rows: Array) -> Array:
        """Whether a point is so far out that floating point may cut the posterior off there."""
        found = np.zeros(positions.shape[:-1], dtype=bool)
        held_as_logs = [v.theta for v in self.variables if v.theta.name_in_family == v.family.theta]
        for index, parameter in enumerate(self.parameters):
            prior = parameter.sampled_prior.for_rows(rows)
            z, _ = _within_support(prior, positions[..., index])
            if parameter.is_positive and not (
                parameter in held_as_logs and isinstance(prior, Gamma | Normal)
            ):
                found |= np.abs(z) > _LARGEST_LOG
            for end in prior.support:
                size = np.maximum(np.abs(end), float(parameter.is_positive))
                found |= np.abs(z - end) < _CLOSEST_TO_A_BOUND * size
        return found


def blocks_of(problem: Problem) -> list[Block]:
    if problem.pairs:
        return [Block(problem.fitted, problem.other_parameters, problem.pairs)]
    groups: list[list[FittedVariable]] = []
    for variable in problem.fitted:
        own = set(variable.others.values())
        linked = [g for g in groups if any(own & set(each.others.values()) for each in g)]
        groups = [group for group in groups if group not in linked]
        groups.append([*(each for group in linked for each in group), variable])
    return [
        Block(tuple(group), tuple(dict.fromkeys(p for each in group for p in each.others.values())))
        for group in groups
    ]


class ThetaConditional:
    """The posterior of θ's coordinate, given one value of the other parameters for each row."""

    def __init__(self, variable: FittedVariable, others: Values, rows: Array) -> None:
        self._variable, self._others, self._rows = variable, others, rows
        # In the hazard classes, the sums over the data are then the same for every θ.
        self._kernel: GammaKernel | None = None
        family, data = variable.family, variable.data
        if variable.baseline and isinstance(family, HazardFamily) and has_kernel(variable):
            b = others[variable.baseline.name]
            kernels = [
                np.broadcast_arrays(*hazard_kernel(family, _data_of(data, rows[at]), b[at]))
                for at in _slices(len(rows), data.entry_count)
            ]
            self._kernel = GammaKernel(*np.concatenate(kernels, axis=1))

    def starting_nodes(self) -> Array:
        """Coordinates around the data's own estimate, and at the landmarks of the prior."""
        variable = _for_rows(self._variable, self._rows)
        b, extra = variable.baseline_and_extra(self._others)
        family = variable.family.given_extra(extra)
        centre = family.centred_at(NUMPY, _of_rows(variable.summary.typical, self._rows), b)
        if self._kernel:
            centre = np.log(np.maximum(self._kernel.power, 1)) - self._kernel.log_total
        u = centre + family.u_scale(b) * _offsets(_values_seen(variable), reach=6.0)
        near_data = parameter_space.theta_coordinate(variable, Member(variable.family, u, b, extra))
        return _with_landmarks(variable.theta_prior(NUMPY, b, extra).prior, near_data, self._rows)

    def log_density(self, x: Array, some: Array) -> Array:
        """At (row, point) coordinates, for `some` of its rows."""
        others = {name: each[some] for name, each in self._others.items()}
        if not self._kernel:
            return log_conditional(self._variable, x, others, self._rows[some])
        member, log_prior = _member_and_log_prior(self._variable, x, others, self._rows[some])
        kernel = GammaKernel(*(each[some] for each in self._kernel))
        return impossible_if_undefined(log_prior + kernel.at(member.unbounded_theta))


def log_conditional(variable: FittedVariable, x: Array, others: Values, rows: Array) -> Array:
    """The log prior of θ's coordinate `x` given the other parameters, plus the log-likelihood."""
    member, total = _member_and_log_prior(variable, x, others, rows)
    for at in _slices(len(rows), x.shape[1] * variable.data.entry_count):
        some = member.mapped(lambda values: values[at])  # noqa: B023
        total[at] += log_likelihood(some, _data_of(variable.data, rows[at]))
    return impossible_if_undefined(total)


def _member_and_log_prior(
    variable: FittedVariable, x: Array, others: Values, rows: Array
) -> tuple[Member, Array]:
    variable = _for_rows(variable, rows)
    z, log_jacobian = _within_support(variable.theta.prior, x)
    member = parameter_space.member_at(variable, z, others)
    prior = variable.theta_prior(NUMPY, member.baseline, member.extra).prior
    return member, prior.log_density(z) + log_jacobian


def other_starting_nodes(block: Block, parameter: Parameter, rows: Array) -> Array:
    """Coordinates of a parameter other than θ around its guess, and at its prior's landmarks."""
    guess = _of_rows(parameter.guess, rows)
    offsets = _offsets(sum(map(_values_seen, block.variables)), reach=2.5)
    prior, z = (
        parameter.sampled_prior.for_rows(rows),
        np.log(guess) if parameter.is_positive else guess,
    )
    if parameter.ceiling is None and np.isinf(prior.support[1]).all() | parameter.is_positive:
        return _with_landmarks(prior, z + offsets, rows)
    # The posterior of a threshold, or of a bounded parameter, may be wide whatever the data.
    centre = np.nan_to_num(_on_whole_line(prior, z + np.zeros((len(rows), 1))), posinf=0, neginf=0)
    return np.hstack([centre + _offsets(0, reach=4.0), landmark_coordinates(prior, rows)])


def landmark_coordinates(prior: Prior, rows: Array) -> Array:
    """The landmarks of a prior that is already that of these `rows`."""
    landmarks = np.atleast_2d(prior.landmarks())
    return _on_whole_line(prior, np.broadcast_to(landmarks, (len(rows), landmarks.shape[1])))


def _with_landmarks(prior: Prior, near_data: Array, rows: Array) -> Array:
    near_data = np.broadcast_to(near_data, (len(rows), near_data.shape[-1]))
    return np.hstack([_on_whole_line(prior, near_data), landmark_coordinates(prior, rows)])


def _values_seen(variable: FittedVariable) -> float:
    return float(np.mean(variable.data.size - variable.data.count(EntryKind.RIGHT)))


def _offsets(values_seen: float, reach: float) -> Array:
    """Out to ± `reach`, and in the middle about half a standard error apart."""
    standard_error = 1.5 / np.sqrt(1 + values_seen)
    angles = np.arcsinh(reach / standard_error) * np.linspace(-1, 1, _STARTING_NODE_COUNT)
    return np.asarray(standard_error * np.sinh(angles))


def _of_rows(values: Array, rows: Array) -> Array:
    return values[rows] if len(values) > 1 else values


def _for_rows(variable: FittedVariable, rows: Array) -> FittedVariable:
    """With θ's prior for these rows. The data stay those of the whole batch."""
    theta = variable.theta
    if not theta.prior.is_batch:
        return variable
    return replace(variable, theta=replace(theta, prior=theta.prior.for_rows(rows)))


def _data_of(data: Observations, rows: Array) -> Observations:
    return data.of_rows(rows) if data.batch_size > 1 else data


def _slices(rows: int, numbers_in_a_row: int) -> Iterator[slice]:
    step = max(1, _NUMBERS_AT_ONCE // numbers_in_a_row)
    return (slice(start, start + step) for start in range(0, rows, step))


def _within_support(prior: Prior, x: Array) -> tuple[Array, Tensor]:
    """z from a coordinate on the whole line, and log dz/dx."""
    low, high = prior.support
    match bool(np.isfinite(low).all()), bool(np.isfinite(high).all()):
        case True, True:
            gap = (high - low) * special.expit(-np.abs(x))
            log_jacobian = np.log(high - low) + np.add(*logit_tails(x))
            return np.where(x < 0, low + gap, high - gap), log_jacobian
        case True, False:
            return low + np.exp(x), x
        case False, True:
            return high - np.exp(-x), -x
    return x, 0.0


def coordinate_near(prior: Prior, z: float) -> float:
    """The coordinate of z; or of the prior's nearest landmark, if the prior rules z out."""
    if not np.isfinite(prior.log_density(np.array([z]))).all():
        landmarks = np.ravel(prior.landmarks())
        z = landmarks[np.nanargmin(np.abs(landmarks - z))]
    return float(np.ravel(_on_whole_line(prior, np.array([z])))[0])


def _on_whole_line(prior: Prior, z: Array) -> Array:
    """The inverse of `_within_support`. It is NaN outside the support."""
    low, high = prior.support
    has_low, has_high = np.isfinite(low).all(), np.isfinite(high).all()
    if not (has_low or has_high):
        return z
    return np.asarray((np.log(z - low) if has_low else 0) - (np.log(high - z) if has_high else 0))
