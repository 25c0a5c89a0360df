"""The log-likelihood, logit R and the canonical parameter near the MLE, with their derivatives."""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.arrays import Array
from bayes_ssr.families.member import Member
from bayes_ssr.methods.mle.coordinates import StandardCoordinates
from bayes_ssr.methods.mle.intervals import logit_of
from bayes_ssr.methods.mle.maximum import Maximum
from bayes_ssr.probability.laws import FamilyLaw
from bayes_ssr.problem.likelihood import log_likelihood
from bayes_ssr.problem.observations import Observations
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.variables import FittedVariable

_STEP = 4e-3  # in standard errors


class Expansion(NamedTuple):
    """A function's value, gradient and Hessian at one point in each row."""

    value: Array
    gradient: Array
    hessian: Array


class Surfaces:
    """Functions of the standard coordinates, for some `rows` of the batch."""

    def __init__(self, problem: Problem, maximum: Maximum, rows: Array) -> None:
        self._problem, self.count = problem, rows.size
        self.coordinates = StandardCoordinates(problem, maximum, rows)
        self._data = {each: each.data.of_rows(rows) for each in problem.fitted}

    def log_likelihood(self, points: Array) -> Array:
        members = self.coordinates.members(points)
        return np.asarray(sum(log_likelihood(members[v.name], d) for v, d in self._data.items()))

    def logit(self, points: Array) -> Array:
        return logit_of(self._problem.probabilities(self.coordinates.members(points)))

    def logit_expansion(self, point: Array) -> Expansion:
        size = point.shape[1]
        return _expansion(self.logit(point[:, None] + _stencil(size)), size)

    def likelihood_expansion(self, point: Array) -> Expansion:
        """Each sample adds to the derivatives in its own coordinates alone."""
        count, size = point.shape
        value, gradient, hessian = (
            np.zeros(count),
            np.zeros((count, size)),
            np.zeros((count, size, size)),
        )
        for variable, data in self._data.items():
            own = np.array(self.coordinates.of(variable))
            part = _expansion(log_likelihood(self._on_stencil(variable, point), data), own.size)
            value += part.value
            gradient[:, own] += part.gradient
            hessian[:, own[:, None], own] += part.hessian
        return Expansion(value, gradient, hessian)

    def canonical_parameter(self, point: Array) -> tuple[Array, Array]:
        """φ of Fraser, Reid and Wu, and its Jacobian, as (row, φ, coordinate).

        Element j is the derivative of the log-likelihood with respect to the data, as they move
        with the MLE's coordinate j at fixed probability. Censoring levels move with them.
        """
        count, size = point.shape
        value, jacobian = np.zeros((count, size)), np.zeros((count, size, size))
        for variable, moved in self._data_either_side.items():
            own, member = self.coordinates.of(variable), self._on_stencil(variable, point)
            for coordinate, (ahead, behind) in zip(own, moved, strict=True):
                change = log_likelihood(member, ahead) - log_likelihood(member, behind)
                element = _expansion(change / (2 * _STEP), len(own))
                value[:, coordinate] += element.value
                jacobian[:, coordinate, own] += element.gradient
        return value, jacobian

    def _on_stencil(self, variable: FittedVariable, point: Array) -> Member:
        own = point[:, None, self.coordinates.of(variable)]
        return self.coordinates.member(variable, own + _stencil(own.shape[-1]))

    @cached_property
    def _data_either_side(self) -> dict[FittedVariable, list[tuple[Observations, Observations]]]:
        """Each sample after a step ahead and a step back, along each of its own coordinates."""
        return {
            variable: [
                (self._moved_data(variable, step), self._moved_data(variable, -step))
                for step in _STEP * np.eye(len(self.coordinates.of(variable)))
            ]
            for variable in self._data
        }

    def _moved_data(self, variable: FittedVariable, step: Array) -> Observations:
        """The values with the same probabilities, after this step from the MLE."""
        fitted, moved = (
            FamilyLaw(self.coordinates.member(variable, each[None, None]))
            for each in (0 * step, step)
        )

        def move(values: Array | None) -> Array | None:
            return None if values is None else moved.quantile(*fitted.log_tails(values))

        by_kind = self._data[variable].by_kind.items()
        return Observations(
            {kind: e._replace(values=move(e.values), upper=move(e.upper)) for kind, e in by_kind}
        )


@cache
def _pairs(size: int) -> tuple[Array, ...]:
    return np.triu_indices(size, 1)


@cache
def _stencil(size: int) -> Array:
    """The centre, then a step along each axis and each pair of axes, then the opposite steps."""
    axes, (first, second) = np.eye(size), _pairs(size)
    steps = np.vstack([axes, axes[first] + axes[second]])
    return np.asarray(_STEP * np.vstack([np.zeros(size), steps, -steps]))


def _expansion(values: Array, size: int) -> Expansion:
    """By central differences, from (row, point) values on the stencil."""
    half = values.shape[1] // 2
    ahead, behind = values[:, 1 : 1 + half], values[:, 1 + half :]
    curvatures = (ahead + behind - 2 * values[:, :1]) / _STEP**2
    first, second = _pairs(size)
    hessian = curvatures[:, :size, None] * np.eye(size)
    mixed = (curvatures[:, size:] - curvatures[:, first] - curvatures[:, second]) / 2
    hessian[:, first, second] = hessian[:, second, first] = mixed
    return Expansion(values[:, 0], (ahead - behind)[:, :size] / (2 * _STEP), hessian)
