"""What the nonparametric estimate needs of the data: how many strengths beat each stress."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.arrays import Array, Tensor, searchsorted_rows
from bayes_ssr.probability.given import Bounds
from bayes_ssr.probability.laws import PointLaw, restrict
from bayes_ssr.problem.observations import Observations
from bayes_ssr.problem.problem import Problem
from bayes_ssr.systems.system import System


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
    """A class is the components with one pool and one lower bound; high bounds come first."""

    system: System
    pools: list[Pool]
    stress: Pool
    class_of: list[int]  # for each component
    pool_of: list[int]  # for each class
    lows: Array
    eligible: Array  # (class, batch, 1): specimens that meet the class's bound
    above: Array  # (class, batch, stress): how many of those beat each stress


def rank(problem: Problem) -> Ranks:
    system = problem.system
    rows = problem.source.rows if problem.source else None
    if rows is not None:  # each row is one specimen: a whole system
        system, pairs = System.parse("1-of-1"), [(0, -np.inf)]
        pools = [_sorted(system_strengths(problem)[None], kept_rows(problem)[None])]
    else:
        bounds = problem.condition.strengths
        pairs = [(kind, _low(each)) for kind, each in zip(problem.kinds, bounds, strict=True)]
        pools = []
        for index, group in enumerate(problem.strength_groups):
            loosest = min(low for kind, low in pairs if kind == index)
            pools.append(
                _pool(group.data, Bounds(loosest, bounds[problem.kinds.index(index)].high))
            )
    classes = sorted(set(pairs), key=lambda pair: -pair[1])
    stress = _stress_pool(problem, pools)
    eligible = [pools[kind].above(np.full((problem.batch, 1), low)) for kind, low in classes]
    above = [pools[kind].above(np.maximum(stress.values, low)) for kind, low in classes]
    return Ranks(
        system,
        pools,
        stress,
        [classes.index(pair) for pair in pairs],
        [kind for kind, _ in classes],
        np.array([low for _, low in classes]),
        np.array(eligible),
        np.array(above),
    )


def _table(problem: Problem) -> Array:
    assert problem.source is not None
    rows = problem.source.rows
    return problem.source.strengths[0].low[:, None] if rows is None else rows


def system_strengths(problem: Problem) -> Array:
    return problem.system._diagram.strength(_table(problem))


def kept_rows(problem: Problem) -> Array:
    columns = zip(_table(problem).T, problem.condition.strengths, strict=True)
    return np.asarray(np.all([within(column, bounds) for column, bounds in columns], axis=0))


def within(values: Array, bounds: Bounds) -> Array:
    above = values > _low(bounds)
    return np.asarray(above if bounds.high is None else above & (values < bounds.high))


def _low(bounds: Bounds) -> float:
    return -np.inf if bounds.low is None else float(bounds.low)


def _sorted(values: Array, counts: Tensor) -> Pool:
    order = np.argsort(values, axis=1)
    return Pool(*(np.take_along_axis(each, order, axis=1) for each in (values, counts * 1.0)))


def _pool(data: Observations, bounds: Bounds) -> Pool:
    """Survivors are only let in when they beat every stress, so they rank last."""
    parts = [(part.values, part.counts) for part in [data.exact] if part]
    parts += [(np.full(part.values.shape, np.inf), part.counts) for part in [data.right] if part]
    values, counts = map(np.hstack, zip(*parts, strict=True))
    return _sorted(values, counts * within(values, bounds))


def _stress_pool(problem: Problem, pools: list[Pool]) -> Pool:
    if problem.known_stress is None:
        return _pool(problem.groups[-1].data, problem.condition.stress)
    ones = np.ones((problem.batch, 1))
    if isinstance(problem.known_stress, PointLaw):
        return Pool(problem.known_stress.loc * ones, ones)
    # Between two neighbouring strengths nothing changes: each gap is one stress, with its mass.
    law = restrict(problem.known_stress, problem.condition.stress, "the stress")
    edges = np.sort(np.hstack([pool.values for pool in pools]), axis=1)
    cdf, sf = law.tails(edges)
    cdf, sf = np.hstack([0 * ones, cdf, ones]), np.hstack([ones, sf, 0 * ones])
    mass = np.where(cdf[:, 1:] < 0.5, np.diff(cdf), -np.diff(sf))
    return Pool(np.hstack([-np.inf * ones, edges]), np.maximum(mass, 0.0))
