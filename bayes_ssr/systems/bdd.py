"""A system's decision diagram, and everything that is read off it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_ssr.errors import InputError
from bayes_ssr.numerics.arrays import Array

FAILS, HOLDS = 0, 1
_WORKSPACE = 2_000_000  # numbers held at once while evaluating
_MAX_LISTING_STEPS = 4_000_000


class Layer(NamedTuple):
    """The nodes that ask about one component: `high` follows if it holds, `low` if it fails."""

    component: int
    nodes: slice
    low: Array
    high: Array


@dataclass(frozen=True, eq=False)
class Diagram:
    """An ordered binary decision diagram. Children come before parents; the root is last."""

    layers: tuple[Layer, ...]

    @property
    def size(self) -> int:
        return int(self.layers[-1].nodes.stop)

    def nodes(self) -> Iterator[tuple[int, int, int]]:
        """(component, low, high) of each node after the two terminals, in order."""
        for layer in self.layers:
            for low, high in zip(layer.low.tolist(), layer.high.tolist(), strict=True):
                yield layer.component, low, high

    def dual(self) -> "Diagram":
        def mirror(children: Array) -> Array:
            return np.where(children <= HOLDS, HOLDS - children, children)

        return Diagram(
            tuple(
                Layer(component, nodes, mirror(high), mirror(low))
                for component, nodes, low, high in self.layers
            )
        )

    def _chunks(self, points: int) -> Iterator[slice]:
        step = max(1, _WORKSPACE // self.size)
        return (slice(start, min(start + step, points)) for start in range(0, points, step))

    def _terminal_probability(
        self, end: int, holds: Sequence[Array], fails: Sequence[Array], at: slice
    ) -> Array:
        """P(reaching the terminal `end`) from each node: sums of products, with no subtraction."""
        probability = np.empty((self.size, at.stop - at.start))
        probability[end], probability[HOLDS - end] = 1.0, 0.0
        for component, nodes, low, high in self.layers:
            np.multiply(probability[high], holds[component][at], out=probability[nodes])
            probability[nodes] += probability[low] * fails[component][at]
        return probability

    def probabilities(self, holds: Sequence[Array], fails: Sequence[Array]) -> Array:
        """Rows P(holds), P(fails), from each independent component's 1-D probabilities."""
        result = np.empty((2, holds[0].size))
        for at in self._chunks(holds[0].size):
            result[0, at] = self._terminal_probability(HOLDS, holds, fails, at)[-1]
            result[1, at] = self._terminal_probability(FAILS, holds, fails, at)[-1]
        return result

    def pivotal(self, holds: Sequence[Array], fails: Sequence[Array]) -> Array:
        """For each component, the probability that its state decides the system's."""
        result = np.zeros((len(holds), holds[0].size))
        for at in self._chunks(holds[0].size):
            up, down = (self._terminal_probability(end, holds, fails, at) for end in (HOLDS, FAILS))
            visited = np.zeros_like(up)
            visited[-1] = 1.0
            for component, nodes, low, high in reversed(self.layers):
                # The smaller pair loses fewer digits in the difference.
                difference = np.where(
                    up[high] < down[low], up[high] - up[low], down[low] - down[high]
                )
                result[component, at] = (visited[nodes] * np.maximum(difference, 0.0)).sum(axis=0)
                np.add.at(visited, high, visited[nodes] * holds[component][at])
                np.add.at(visited, low, visited[nodes] * fails[component][at])
        return result

    def strength(self, strengths: Array) -> Array:
        """The stress at which each system fails, from a row of component strengths for each."""
        result = np.empty(len(strengths))
        for at in self._chunks(len(strengths)):
            limit = np.empty((self.size, at.stop - at.start))
            limit[FAILS], limit[HOLDS] = -np.inf, np.inf
            for component, nodes, low, high in self.layers:
                through = np.minimum(limit[high], strengths[at, component])
                limit[nodes] = np.maximum(limit[low], through)
            result[at] = limit[-1]
        return result

    def minimal_sets(self) -> list[list[int]]:
        """The smallest sets of components whose holding makes the system hold."""
        table = [(-1, FAILS, FAILS), (-1, HOLDS, HOLDS), *self.nodes()]
        sets: list[list[int]] = [[], [0]]  # bit masks
        steps = 0
        for component, low, high in table[2:]:
            found = list(sets[low])
            for members in sets[high]:
                node = low
                while node > HOLDS:
                    asked, if_out, if_in = table[node]
                    node = if_in if members >> asked & 1 else if_out
                    steps += 1
                if node == FAILS:
                    found.append(members | 1 << component)
            steps += 4 * len(found)
            if steps > _MAX_LISTING_STEPS:
                raise InputError(
                    "This system has too many minimal sets to list (tens of thousands at most). "
                    "Its reliability, signature and importance do not need the list."
                )
            sets.append(found)
        return [[i for i in range(mask.bit_length()) if mask >> i & 1] for mask in sets[-1]]


def threshold_diagram(need: int, count: int) -> Diagram:
    """The diagram of a `need`-out-of-`count` system, written down directly."""
    layers = []
    node_for = np.full(need + 1, FAILS)  # by the number of components still needed
    node_for[0] = HOLDS
    start = 2
    for component in reversed(range(count)):
        needed = np.arange(max(1, need - component), min(need, count - component) + 1)
        nodes = slice(start, start + needed.size)
        layers.append(Layer(component, nodes, node_for[needed], node_for[needed - 1]))
        node_for[needed] = np.arange(nodes.start, nodes.stop)
        start = nodes.stop
    return Diagram(tuple(layers))


def consecutive_diagram(run: int, count: int) -> Diagram:
    """The diagram of a line that fails when `run` neighbours fail, written down directly."""
    layers = []
    node_for = np.full(run + 1, HOLDS)  # by the number of failures just before
    node_for[run] = FAILS
    start = 2
    for component in reversed(range(count)):
        # After fewer failures than these, too few components remain to complete a run.
        failed = np.arange(max(0, run - (count - component)), min(run - 1, component) + 1)
        nodes = slice(start, start + failed.size)
        if_holds = np.full(failed.size, node_for[0])
        layers.append(Layer(component, nodes, node_for[failed + 1], if_holds))
        node_for[failed] = np.arange(nodes.start, nodes.stop)
        start = nodes.stop
    return Diagram(tuple(layers))
