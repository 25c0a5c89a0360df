"""The share of systems that hold, among all that can be built from distinct specimens of a pool."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from bayes_ssr.numerics.arrays import Array
from bayes_ssr.systems import polynomial
from bayes_ssr.systems.system import System, structure_function

_NUMBERS_AT_ONCE = 1_000_000


class SubsetAverage:
    """`class_of` gives each component's class, and `pool_of` each class's pool.

    The classes of one pool must come with the highest bound first: whatever an earlier class
    takes is then also lost to the later ones.
    """

    def __init__(self, system: System, class_of: Sequence[int], pool_of: Sequence[int]) -> None:
        self._structure = structure_function(system)
        self._class_of, self._pool_of = class_of, pool_of
        self.sizes = np.bincount(class_of).tolist()
        # The shares of states that hold and that fail, by the number working in each class.
        self._shares: Array | None = None
        if len(pool_of) == 1:
            holding = np.array(self._structure.holding_share)
            self._shares = np.array([holding, 1 - holding], dtype=float)
        elif len(set(pool_of)) < len(class_of):
            states = polynomial.holding_states(
                polynomial.coefficients(self._structure.diagram, class_of)
            )
            every = polynomial.all_states(states.shape)
            self._shares = np.array([states / every, (every - states) / every], dtype=float)

    def __call__(self, above: Array, eligible: Array) -> Array:
        """Rows (holds, fails), from each class's specimens and how many of them beat the stress.

        Both arguments are (class, point) arrays.
        """
        if self._shares is None:  # a pool for each component, so they are independent
            holds, fails = above / eligible, (eligible - above) / eligible
            return self._structure.probabilities(
                *([each[c] for c in self._class_of] for each in (holds, fails))
            )
        step = max(1, _NUMBERS_AT_ONCE // self._shares[0].size)
        table = self._shares.reshape(2, -1)
        return np.hstack(
            [
                table @ self._joint(above[:, at : at + step], eligible[:, at : at + step])
                for at in range(0, above.shape[1], step)
            ]
        )

    def _joint(self, above: Array, eligible: Array) -> Array:
        """The probability of each number working in each class, as (state, point)."""
        probabilities = []
        axes = len(self.sizes)
        for index, size in enumerate(self.sizes):
            earlier = [i for i in range(index) if self._pool_of[i] == self._pool_of[index]]
            taken = sum(self.sizes[i] for i in earlier)
            working = sum(_along(np.arange(self.sizes[i] + 1), i, axes) for i in earlier)
            good = np.clip(above[index] - working, 0, eligible[index] - taken)
            probabilities.append(_hypergeometric(size, good, eligible[index] - taken, index, axes))
        return np.asarray(reduce(np.multiply, probabilities)).reshape(-1, above.shape[1])


def _along(values: Array, axis: int, axes: int) -> Array:
    """1-D `values` laid along one axis, of one for each class and a last for the points."""
    return values.reshape([-1 if each == axis else 1 for each in range(axes + 1)])


def _hypergeometric(size: int, good: Array, total: Array, axis: int, axes: int) -> Array:
    """The probability of 0..`size` good ones in `size` draws without replacement, along `axis`."""
    steps = _along(np.arange(size), axis, axes)

    def log_choose(count: Array) -> Array:  # less log(total^j), which keeps the sums small
        logs = np.log(np.maximum(count - steps, 0) / (total * (steps + 1))).cumsum(axis=axis)
        return np.concatenate([np.zeros_like(logs.take([0], axis)), logs], axis=axis)

    log_ways = log_choose(good) + np.flip(log_choose(total - good), axis)
    return np.asarray(np.exp(log_ways - log_choose(total).take([size], axis)))
