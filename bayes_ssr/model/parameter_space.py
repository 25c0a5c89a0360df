"""A problem's parameters as one unbounded vector, and their log posterior."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayes_ssr.families.member import Member
from bayes_ssr.model.default_priors import plausible_range
from bayes_ssr.model.evidence.likelihood import log_likelihood
from bayes_ssr.model.variables import FittedVariable, Members, Parameter
from bayes_ssr.numerics.arrays import NUMPY, Array, Tensor, impossible_if_undefined
from bayes_ssr.priors.distributions import Prior
from bayes_ssr.problem.problem import Problem


class ParameterSpace:
    """Packs a problem's parameters into points, unpacks them, and gives densities at them.

    Points are (batch, point, coordinate) arrays. There is a coordinate for each prior: the
    quantity that it is on, or the logarithm if that is positive. So each coordinate ranges over
    the real line, and the densities here need no further Jacobian.

    Attributes
    ----------
    parameters : tuple of Parameter
        The parameter behind each coordinate.
    names : tuple of str
        The quantity that each prior is on.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.parameters = problem.parameters
        self.names = (
            *(variable.prior_quantity for variable in problem.fitted),
            *(parameter.name for parameter in problem.other_parameters),
        )

    def pack(self, members: Members) -> Array:
        """The points at which the variables have these parameters."""
        coordinates = {}
        for variable in self._problem.fitted:
            member = members[variable.name]
            coordinates[variable.theta] = theta_coordinate(variable, member)
            for name, parameter in variable.others.items():
                coordinates[parameter] = _to_real_line(parameter, member.value_of(NUMPY, name))
        columns = np.broadcast_arrays(*(coordinates[each] for each in self.parameters))
        return np.stack(columns, axis=-1)

    def unpack(self, points: Array) -> Members:
        """The inverse of `pack`."""
        coordinates = dict(zip(self.parameters, np.moveaxis(points, -1, 0), strict=True))
        others = self._other_values(coordinates)
        return {
            each.name: member_at(each, coordinates[each.theta], others)
            for each in self._problem.fitted
        }

    def log_prior_terms(self, points: Array, members: Members) -> Array:
        """The log density of each coordinate. A θ's is given the other parameters in `members`."""
        priors: list[Prior] = []
        for variable in self._problem.fitted:
            member = members[variable.name]
            priors.append(variable.theta_prior(NUMPY, member.baseline, member.extra).prior)
        priors += [each.prior for each in self._problem.other_parameters]
        terms = (prior.log_density(points[..., index]) for index, prior in enumerate(priors))
        return np.stack(np.broadcast_arrays(*terms), axis=-1)

    def log_likelihood(self, members: Members) -> Array:
        """As a (batch, point) array, averaged over batch effects. It is -inf where impossible."""
        terms = (log_likelihood(members[each.name], each.data) for each in self._problem.fitted)
        pairs = self._problem.pairs
        return np.asarray(sum(terms) + (pairs.log_likelihood(members) if pairs else 0.0))

    @np.errstate(all="ignore")
    def log_posterior(self, points: Array) -> Array:
        """The log prior plus the log-likelihood, as a (batch, point) array that is never NaN."""
        members = self.unpack(points)
        total = self.log_prior_terms(points, members).sum(axis=-1) + self.log_likelihood(members)
        return impossible_if_undefined(total)

    def draw_prior(self, rng: np.random.Generator, size: tuple[int, int]) -> Members:
        """(batch, draw) parameters from the joint prior, with a flat one's plausible range."""

        def draw(parameter: Parameter, prior: Prior) -> Array:
            if not np.all(parameter.prior_is_flat):
                return prior.draw(rng, size)
            centre, half_width = plausible_range(NUMPY, parameter, prior)
            return np.asarray(centre + half_width * rng.uniform(-1, 1, size))

        drawn = {each: draw(each, each.prior) for each in self._problem.other_parameters}
        others, members = self._other_values(drawn), {}
        for variable in self._problem.fitted:
            prior = variable.theta_prior(NUMPY, *variable.baseline_and_extra(others)).prior
            member = member_at(variable, draw(variable.theta, prior), others)
            if variable.batch_sd:
                scores = rng.standard_normal((len(variable.batch_labels), *size))
                effects = tuple(others[variable.batch_sd.name] * scores)
                member = replace(member, batch_effects=effects)
            members[variable.name] = member
        return members

    def _other_values(self, coordinates: Mapping[Parameter, Array]) -> dict[str, Array]:
        return {p.name: _from_real_line(p, coordinates[p]) for p in self._problem.other_parameters}


def _to_real_line(parameter: Parameter, value: Tensor) -> Tensor:
    return np.log(value) if parameter.is_positive else value


def _from_real_line(parameter: Parameter, coordinate: Tensor) -> Tensor:
    return np.exp(coordinate) if parameter.is_positive else coordinate


def theta_coordinate(variable: FittedVariable, member: Member) -> Tensor:
    """The coordinate of the quantity that θ's prior is on."""
    name = variable.theta.name_in_family
    if name != variable.family.theta:  # the prior is on an alias
        return _to_real_line(variable.theta, member.value_of(NUMPY, name))
    prior = variable.theta_prior(NUMPY, member.baseline, member.extra)
    return member.unbounded_theta + prior.log_factor


def member_at(variable: FittedVariable, coordinate: Array, others: Mapping[str, Array]) -> Member:
    """The inverse of `theta_coordinate`."""
    family, name = variable.family, variable.theta.name_in_family
    baseline, extra = variable.baseline_and_extra(others)
    if name != family.theta:
        u = family.to_u(NUMPY, name, _from_real_line(variable.theta, coordinate), baseline)
    else:
        u = coordinate - variable.theta_prior(NUMPY, baseline, extra).log_factor
    return variable.member(u, others)
