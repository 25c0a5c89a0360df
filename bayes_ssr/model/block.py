"""The parameters in blocks that are independent given the data, and each block's density.

A block's coordinates are its parameters on their priors' scales, mapped to the whole line where a
prior is bounded. Functions here take (row, point) arrays, with `rows` saying where each lies in the
batch.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from bayes_ssr.families.member import Member
from bayes_ssr.model.model import Model
from bayes_ssr.model.pairs import Pairs
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.variables import FittedVariable, Members
from bayes_ssr.numerics.arrays import NUMPY, Array, Tensor, impossible_if_undefined
from bayes_ssr.numerics.interval import Interval
from bayes_ssr.priors.distributions import Gamma, Normal, Prior

type Values = Mapping[str, Array]  # of the parameters other than θ, by their names in results

_LARGEST_LOG = 600.0

_CLOSEST_TO_A_BOUND = 1e-14
_NUMBERS_AT_ONCE = 60_000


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
            support = Interval(*prior.support)
            z = support.from_real_line(positions[..., index])
            log_jacobian = support.log_jacobian(positions[..., index])
            values[parameter.name] = parameter.from_prior_scale(z)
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
            variable = with_prior_of_rows(variable, rows)
            z = Interval(*variable.theta.prior.support).from_real_line(positions[..., index])
            members[variable.name] = variable.member_at(z, others)
        return members

    def is_at_float_limits(self, positions: Array, rows: Array) -> Array:
        """Whether a point is so far out that floating point may cut the posterior off there."""
        found = np.zeros(positions.shape[:-1], dtype=bool)
        held_as_logs = [v.theta for v in self.variables if v.theta.name_in_family == v.family.theta]
        for index, parameter in enumerate(self.parameters):
            prior = parameter.sampled_prior.for_rows(rows)
            z = Interval(*prior.support).from_real_line(positions[..., index])
            if parameter.is_positive and not (
                parameter in held_as_logs and isinstance(prior, Gamma | Normal)
            ):
                found |= np.abs(z) > _LARGEST_LOG
            for end in prior.support:
                size = np.maximum(np.abs(end), float(parameter.is_positive))
                found |= np.abs(z - end) < _CLOSEST_TO_A_BOUND * size
        return found


def blocks_of(model: Model) -> list[Block]:
    if model.pairs:
        return [Block(model.fitted, model.other_parameters, model.pairs)]
    groups: list[list[FittedVariable]] = []
    for variable in model.fitted:
        own = set(variable.others.values())
        linked = [g for g in groups if any(own & set(each.others.values()) for each in g)]
        groups = [group for group in groups if group not in linked]
        groups.append([*(each for group in linked for each in group), variable])
    return [
        Block(tuple(group), tuple(dict.fromkeys(p for each in group for p in each.others.values())))
        for group in groups
    ]


def log_conditional(variable: FittedVariable, x: Array, others: Values, rows: Array) -> Array:
    """The log prior of θ's coordinate `x` given the other parameters, plus the log-likelihood."""
    member, total = member_and_log_prior(variable, x, others, rows)
    for at in slices(len(rows), x.shape[1] * variable.data.entry_count):
        some = member.mapped(lambda values: values[at])  # noqa: B023
        total[at] += variable.data.of_rows(rows[at]).log_likelihood(some)
    return impossible_if_undefined(total)


def member_and_log_prior(
    variable: FittedVariable, x: Array, others: Values, rows: Array
) -> tuple[Member, Array]:
    variable = with_prior_of_rows(variable, rows)
    support = Interval(*variable.theta.prior.support)
    z, log_jacobian = support.from_real_line(x), support.log_jacobian(x)
    member = variable.member_at(z, others)
    prior = variable.theta_prior(NUMPY, member.baseline, member.extra).prior
    return member, prior.log_density(z) + log_jacobian


def coordinate_near(prior: Prior, z: float) -> float:
    """The coordinate of z; or of the prior's nearest landmark, if the prior rules z out."""
    if not np.isfinite(prior.log_density(np.array([z]))).all():
        landmarks = np.ravel(prior.landmarks())
        z = landmarks[np.nanargmin(np.abs(landmarks - z))]
    return float(np.ravel(Interval(*prior.support).to_real_line(np.array([z])))[0])


def with_prior_of_rows(variable: FittedVariable, rows: Array) -> FittedVariable:
    """With θ's prior for these rows. The data stay those of the whole batch."""
    theta = variable.theta
    if not theta.prior.is_batch:
        return variable
    return replace(variable, theta=replace(theta, prior=theta.prior.for_rows(rows)))


def slices(rows: int, numbers_in_a_row: int) -> Iterator[slice]:
    step = max(1, _NUMBERS_AT_ONCE // numbers_in_a_row)
    return (slice(start, start + step) for start in range(0, rows, step))
