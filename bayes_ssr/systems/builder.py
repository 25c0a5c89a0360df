"""Building a decision diagram from gates, within a budget."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from bayes_ssr.errors import InputError
from bayes_ssr.systems.bdd import FAILS, HOLDS, Diagram, Layer
from bayes_ssr.systems.structure import Gate, Name

MAX_STEPS = 500_000


class Builder:
    """Shared, reduced nodes over one fixed order of the components."""

    def __init__(self, order: Sequence[Name]) -> None:
        self.order = order
        self.level_of = {name: level for level, name in enumerate(order)}
        self._table = [(len(order), FAILS, FAILS), (len(order), HOLDS, HOLDS)]
        self._unique: dict[tuple[int, int, int], int] = {}
        self._choices: dict[tuple[int, int, int], int] = {}
        self._steps = 0

    def spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise InputError(
                f"The system's decision diagram is too large: building it passed the limit of "
                f"{MAX_STEPS:,} steps. List components that work together next to each other, "
                "or replace independent groups by one component each."
            )

    def node(self, level: int, low: int, high: int) -> int:
        if low == high:
            return low
        key = (level, low, high)
        index = self._unique.setdefault(key, len(self._table))
        if index == len(self._table):
            self._table.append(key)
        return index

    def _settled(self, key: tuple[int, int, int]) -> int | None:
        condition, then, otherwise = key
        if condition == HOLDS or then == otherwise:
            return then
        if condition == FAILS:
            return otherwise
        if then == HOLDS and otherwise == FAILS:
            return condition
        return self._choices.get(key)

    def choose(self, condition: int, then: int, otherwise: int) -> int:
        """If-then-else, on a stack of its own: diagrams run deeper than Python's recursion."""
        goal = (condition, then, otherwise)
        pending = [goal]
        while (result := self._settled(goal)) is None:
            self.spend(1)
            key = pending[-1]
            f, g, h = key
            f_level, f_low, f_high = self._table[f]
            g_level, g_low, g_high = self._table[g]
            h_level, h_low, h_high = self._table[h]
            level = min(f_level, g_level, h_level)
            if f_level != level:
                f_low = f_high = f
            if g_level != level:
                g_low = g_high = g
            if h_level != level:
                h_low = h_high = h
            low_key, high_key = (f_low, g_low, h_low), (f_high, g_high, h_high)
            low, high = self._settled(low_key), self._settled(high_key)
            if low is None:
                pending.append(low_key)
            if high is None:
                pending.append(high_key)
            if low is not None and high is not None:
                self._choices[pending.pop()] = self.node(level, low, high)
        return result

    def gate(self, gate: Gate | Name) -> int:
        if not isinstance(gate, Gate):
            return self.node(self.level_of[gate], FAILS, HOLDS)
        # Deepest first, so that each step adds to the top of what is built.
        operands = sorted(map(self.gate, gate.operands), key=lambda node: -self._table[node][0])
        at_least = [HOLDS] + [FAILS] * gate.need
        for seen, operand in enumerate(operands, 1):
            fewest = max(1, gate.need - (len(operands) - seen))
            for needed in range(min(gate.need, seen), fewest - 1, -1):
                at_least[needed] = self.choose(operand, at_least[needed - 1], at_least[needed])
        return at_least[gate.need]

    def adopt(self, diagram: Diagram, components: Sequence[Name]) -> int:
        """The node here for a diagram that was built in another order."""
        nodes = [FAILS, HOLDS]
        for component, low, high in diagram.nodes():
            nodes.append(self.choose(self.gate(components[component]), nodes[high], nodes[low]))
        return nodes[-1]

    def finish(self, root: int, components: Sequence[Name]) -> Diagram:
        """The part of the table that `root` reaches, in layers."""
        live = {root}
        for node in range(root, HOLDS, -1):
            if node in live:
                live.update(self._table[node][1:])
        kept = sorted(live - {FAILS, HOLDS}, key=lambda node: -self._table[node][0])
        number = {node: index for index, node in enumerate([FAILS, HOLDS, *kept])}
        position = {name: index for index, name in enumerate(components)}
        layers = []
        for level, members in groupby(kept, key=lambda node: self._table[node][0]):
            nodes = list(members)
            low, high = (np.array([number[self._table[n][side]] for n in nodes]) for side in (1, 2))
            span = slice(number[nodes[0]], number[nodes[-1]] + 1)
            layers.append(Layer(position[self.order[level]], span, low, high))
        return Diagram(tuple(layers))
