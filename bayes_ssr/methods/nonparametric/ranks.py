"""What the nonparametric estimate needs of the data: how many strengths beat each stress."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_ssr.failure.common_stress.loads import lifetime_stress
from bayes_ssr.families.laws import Bounds, PointLaw
from bayes_ssr.model.evidence.entries import EntryKind
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.variables import KnownVariable, MeasuredVariable
from bayes_ssr.numerics.arrays import Array, searchsorted_rows
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.systems.system import System, structure_function


class Pool(NamedTuple):
    """Sorted (batch, specimen) values, and their counts: zero for those that fail the bounds."""

    values: Array
    counts: Array

    def above(self, levels: Array) -> Array:
        running = np.pad(self.counts.cumsum(axis=1), ((0, 0), (1, 0)))
        positions = searchsorted_rows(self.values, levels)
        return np.asarray(running[:, -1:] - np.take_along_axis(running, positions, axis=1))


@dataclass(frozen=True)
class Ranks:
    """The data, counted against each stress.

    A class is the components that have one pool of specimens and one lower bound. The classes are
    in order of falling bound.
    """

    system: System
    pools: list[Pool]
    stress: Pool
    class_of: list[int]  # for each component
    pool_of: list[int]  # for each class
    lows: Array
    eligible: Array  # (class, batch, 1): specimens that meet the class's bound
    above: Array  # (class, batch, stress): how many of those beat each stress


def rank(problem: CommonStressProblem, *, ties_hold: bool) -> Ranks:
    """For ties to hold, each stress is taken as the float just below it."""
    if problem.model.rows is not None:  # each row is one specimen: a whole system
        system, pairs = System.parse("1-of-1"), [(0, -np.inf)]
        pools = [
            _sorted(
                system_strengths(problem, problem.model.rows)[None],
                kept_rows(problem, problem.model.rows)[None],
            )
        ]
    else:
        system, components = problem.system, problem.bounded_components
        pool_index = {
            each.name: index for index, each in enumerate(problem.model.measured_strengths)
        }
        pairs = [(pool_index[each.variable.name], _low(each.bounds)) for each in components]
        pools = []
        for variable in problem.model.measured_strengths:
            bounds = [each.bounds for each in components if each.variable is variable]
            pools.append(_pool(variable.data, Bounds(min(map(_low, bounds)), bounds[0].high)))
    classes = sorted(set(pairs), key=lambda pair: -pair[1])  # (pool, lower bound)
    stress = _stress_pool(problem, pools)
    if ties_hold and can_tie(problem):
        stress = stress._replace(values=np.nextafter(stress.values, -np.inf))
    eligible = [
        pools[index].above(np.full((problem.model.batch_size, 1), low)) for index, low in classes
    ]
    above = [pools[index].above(np.maximum(stress.values, low)) for index, low in classes]
    return Ranks(
        system,
        pools,
        stress,
        [classes.index(pair) for pair in pairs],
        [index for index, _ in classes],
        np.array([low for _, low in classes]),
        np.array(eligible),
        np.array(above),
    )


def can_tie(problem: CommonStressProblem) -> bool:
    """A stress with a known, continuous law equals no strength."""
    return isinstance(problem.stress, MeasuredVariable) or problem.fixed_load is not None


def system_strengths(problem: CommonStressProblem, table: Array) -> Array:
    """The stress at which the system in each row fails."""
    return structure_function(problem.system).diagram.strength(table)


def kept_rows(problem: CommonStressProblem, table: Array) -> Array:
    """Whether every component in a row meets its bounds."""
    columns = zip(table.T, problem.condition.strengths, strict=True)
    return np.asarray(np.all([within(column, bounds) for column, bounds in columns], axis=0))


def within(values: Array, bounds: Bounds) -> Array:
    above = values > _low(bounds)
    return np.asarray(above if bounds.high is None else above & (values < bounds.high))


def _low(bounds: Bounds) -> float:
    return -np.inf if bounds.low is None else float(bounds.low)


def _sorted(values: Array, counts: Array) -> Pool:
    order = np.argsort(values, axis=1)
    return Pool(
        *(np.take_along_axis(each, order, axis=1) for each in (values, counts.astype(float)))
    )


def _pool(data: Observations, bounds: Bounds) -> Pool:
    """Survivors are only let in when they beat every stress, so they rank last."""
    specimens = data.specimens
    values = np.hstack(
        [
            np.full(entries.values.shape, np.inf) if kind is EntryKind.RIGHT else entries.values
            for kind, entries in specimens.items()
        ]
    )
    counts = np.hstack([entries.counts for entries in specimens.values()])
    return _sorted(values, counts * within(values, bounds))


def _stress_pool(problem: CommonStressProblem, pools: list[Pool]) -> Pool:
    stress = problem.stress
    if isinstance(stress, MeasuredVariable):
        return _pool(stress.data, problem.condition.stress)
    ones = np.ones((problem.model.batch_size, 1))
    if isinstance(stress.law, PointLaw):
        return Pool(stress.law.loc * ones, ones)
    # Between two neighbouring strengths nothing changes: each gap is one stress, with its mass.
    assert isinstance(stress, KnownVariable)
    law = lifetime_stress(stress.law, problem.condition)
    edges = np.sort(np.hstack([pool.values for pool in pools]), axis=1)
    cdf, sf = law.tails(edges)
    zeros = np.zeros_like(ones)
    cdf, sf = np.hstack([zeros, cdf, ones]), np.hstack([ones, sf, zeros])
    mass = np.where(cdf[:, 1:] < 0.5, np.diff(cdf), -np.diff(sf))
    return Pool(np.hstack([-np.inf * ones, edges]), np.maximum(mass, 0.0))
