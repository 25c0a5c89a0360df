"""The log-likelihood, logit R and the canonical parameter near the MLE, with their derivatives."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import special

from bayes_ssr.families.laws import FamilyLaw
from bayes_ssr.families.location import moved
from bayes_ssr.families.member import Member
from bayes_ssr.methods.estimand import Estimand
from bayes_ssr.methods.mle.coordinates import standard_coordinates
from bayes_ssr.methods.mle.intervals import logit_of
from bayes_ssr.methods.mle.joint import AnyMaximum
from bayes_ssr.model.evidence.entries import Entries
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.variables import FittedVariable, MeasuredVariable
from bayes_ssr.numerics.arrays import NUMPY, Array
from bayes_ssr.numerics.differences import STEP, Expansion, expansion, stencil


class Surfaces:
    """Functions of the standard coordinates, for some `rows` of the batch."""

    def __init__(self, problem: Estimand, maximum: AnyMaximum, rows: Array) -> None:
        self._problem, self.count = problem, rows.size
        self.coordinates = standard_coordinates(problem.model, maximum, rows)
        self._pairs = problem.model.pairs and problem.model.pairs.of_rows(rows)
        self._data = {each: each.data.of_rows(rows) for each in problem.model.fitted}

    def log_likelihood(self, points: Array) -> Array:
        members = self.coordinates.members_at(points)
        total = sum(d.log_likelihood(members[v.name]) for v, d in self._data.items())
        return np.asarray(total + (self._pairs.log_likelihood(members) if self._pairs else 0.0))

    def logit(self, points: Array) -> Array:
        return logit_of(self._problem.probabilities(self.coordinates.members_at(points)))

    def logit_expansion(self, point: Array) -> Expansion:
        size = point.shape[1]
        return expansion(self.logit(point[:, None] + stencil(size)), size)

    def likelihood_expansion(self, point: Array) -> Expansion:
        """Each sample adds to the derivatives in its own coordinates alone."""
        assert self._pairs is None
        count, size = point.shape
        value, gradient, hessian = (
            np.zeros(count),
            np.zeros((count, size)),
            np.zeros((count, size, size)),
        )
        for variable in self._data:
            own = np.array(self.coordinates.of(variable))
            part = self.sample_expansion(variable, point)
            value += part.value
            gradient[:, own] += part.gradient
            hessian[:, own[:, None], own] += part.hessian
        return Expansion(value, gradient, hessian)

    def sample_expansion(self, variable: FittedVariable, point: Array) -> Expansion:
        """One sample's log-likelihood, in its own coordinates."""
        heights = self._data[variable].log_likelihood(self._on_stencil(variable, point))
        return expansion(heights, len(self.coordinates.of(variable)))

    def canonical_parameter(self, point: Array) -> tuple[Array, Array]:
        """φ of Fraser, Reid and Wu, and its Jacobian, as (row, φ, coordinate).

        Element j is the derivative of the log-likelihood with respect to the data, as they move
        with the MLE's coordinate j at fixed probability. Censoring levels move with them.
        """
        count, size = point.shape
        value, jacobian = np.zeros((count, size)), np.zeros((count, size, size))
        for counted in self._problem.model.pass_fail:
            # Counts cannot move. They are taken as a location model, in which φ is the score.
            (own_place,) = self.coordinates.of(counted)
            member, (passed, failed) = self._on_stencil(counted, point), counted.passed_and_failed
            chances = special.expit(member.unbounded_theta)
            element = expansion((passed + failed) * chances - failed, 1)
            value[:, own_place] = element.value
            jacobian[:, own_place, own_place] = element.gradient[:, 0]
        for variable, either_side in self._data_either_side.items():
            own, member = self.coordinates.of(variable), self._on_stencil(variable, point)
            for coordinate, (ahead, behind) in zip(own, either_side, strict=True):
                change = ahead.log_likelihood(member) - behind.log_likelihood(member)
                element = expansion(change / (2 * STEP), len(own))
                value[:, coordinate] += element.value
                jacobian[:, coordinate, own] += element.gradient
        return value, jacobian

    def _on_stencil(self, variable: FittedVariable, point: Array) -> Member:
        own = point[:, None, self.coordinates.of(variable)]
        return self.coordinates.member(variable, own + stencil(own.shape[-1]))

    @cached_property
    def _data_either_side(self) -> dict[MeasuredVariable, list[tuple[Observations, Observations]]]:
        """Each sample after a step ahead and a step back, along each of its own coordinates."""
        return {
            variable: [
                (self._moved_data(variable, step), self._moved_data(variable, -step))
                for step in STEP * np.eye(len(self.coordinates.of(variable)))
            ]
            for variable in self._problem.model.measured
        }

    def _moved_data(self, variable: MeasuredVariable, step: Array) -> Observations:
        """The values with the same probabilities, after this step from the MLE."""
        members = [self.coordinates.member(variable, each[None, None]) for each in (0 * step, step)]

        def move(entries: Entries) -> Entries:
            own = members
            if variable.regression:
                own = [
                    moved(NUMPY, m, variable.regression.entry_shifts(m, entries.positions[0]))
                    for m in members
                ]
            fitted, stepped = map(FamilyLaw, own)
            values, upper = (
                None if ends is None else stepped.quantile(*fitted.log_tails(ends))
                for ends in (entries.values, entries.upper)
            )
            return entries._replace(values=values, upper=upper)

        data = self._data[variable]
        assert isinstance(data, Observations)
        return replace(data, by_kind={kind: move(each) for kind, each in data.by_kind.items()})
