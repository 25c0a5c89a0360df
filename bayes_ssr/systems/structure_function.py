"""A system's structure function, in the forms that computations need."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import special

from bayes_ssr._util import limits
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.systems import polynomial
from bayes_ssr.systems.bdd import consecutive_diagram, threshold_diagram
from bayes_ssr.systems.builder import Builder
from bayes_ssr.systems.network import network_diagram
from bayes_ssr.systems.structure import Gate, Network, check_size, consecutive_gate

_LARGEST_DIRECT_SUM = 12


class StructureFunction:
    """φ, which says for each state of the components whether the system holds.

    It is the inside of a `System`, kept apart so that the package can use it without making it
    public.

    Attributes
    ----------
    structure : Gate or Network
        The system as it was described.
    label : str or None
        A name that `System.parse` knows, such as "radar" or "2-of-4".
    components : tuple
        The names, in the order that every list of components follows.
    need : int or None
        s, in a plain s-out-of-k system.
    diagram : Diagram
        φ as a binary decision diagram.
    """

    def __init__(self, structure: Gate | Network, label: str | None) -> None:
        order = list(dict.fromkeys(structure.names()))
        check_size(len(order))
        is_numbered = all(isinstance(name, int) for name in order)
        self.components = tuple(sorted(order) if is_numbered else order)
        self.structure = structure
        self.label = label
        self.need: int | None = None
        if isinstance(structure, Network):
            self.diagram = network_diagram(structure, self.components)
        elif structure.operands == tuple(order):
            self.need = structure.need
            self.diagram = threshold_diagram(structure.need, len(order))
        elif run := _consecutive_run(structure, len(order)):
            self.diagram = consecutive_diagram(run, len(order))
        elif run := _consecutive_run(structure.dual(), len(order)):
            self.diagram = consecutive_diagram(run, len(order)).dual()
        else:
            builder = Builder(order)
            self.diagram = builder.finish(builder.gate(structure), self.components)

    @cached_property
    def minimal_signature(self) -> tuple[int, ...]:
        """For j = 1..n, the coefficient of p^j in the reliability of like components."""
        count, need = len(self.components), self.need
        if need is None:
            return tuple(polynomial.coefficients(self.diagram, [0] * count)[1:])
        return tuple(
            (-1) ** abs(j - need) * math.comb(j - 1, need - 1) * math.comb(count, j)
            for j in range(1, count + 1)
        )

    @cached_property
    def holding_share(self) -> tuple[Fraction, ...]:
        """For j = 0..n, the share of the states with j working components that hold."""
        count = len(self.components)
        if self.need is not None:
            return tuple(Fraction(working >= self.need) for working in range(count + 1))
        states = polynomial.holding_states(np.array([0, *self.minimal_signature], dtype=object))
        return tuple(map(Fraction, states, polynomial.all_states(states.shape)))

    @cached_property
    def holding_states(self) -> tuple[int, ...]:
        """For j = 0..n, how many states with j working components hold."""
        count = len(self.components)
        return tuple(int(math.comb(count, j) * each) for j, each in enumerate(self.holding_share))

    def survival_signature(self, type_of: Sequence[int]) -> dict[tuple[int, ...], Fraction]:
        """`holding_share` by the number that work in each type, given each component's type."""
        shape = (np.bincount(type_of) + 1).tolist()
        most = limits.SIGNATURE_ENTRIES
        limits.check("The number of entries in the survival signature", math.prod(shape), most)
        if self.need is not None:
            return {working: Fraction(sum(working) >= self.need) for working in np.ndindex(*shape)}
        holding = polynomial.holding_states(polynomial.coefficients(self.diagram, type_of, most))
        shares = map(Fraction, holding.ravel(), polynomial.all_states(shape).ravel())
        return dict(zip(np.ndindex(*shape), shares, strict=True))

    def probabilities(self, holds: Sequence[Array], fails: Sequence[Array]) -> Array:
        """Rows P(holds) and P(fails), from those of each independent component as 1-D arrays."""
        count, need = len(self.components), self.need
        if count == 1:
            return np.array([holds[0], fails[0]])
        if all(each is holds[0] for each in holds):
            if count <= _LARGEST_DIRECT_SUM:
                return self._of_like_components(holds[0], fails[0])
            if need:
                spare = count - need + 1
                return np.array(
                    [special.betainc(need, spare, holds[0]), special.betainc(spare, need, fails[0])]
                )
        return self.diagram.probabilities(holds, fails)

    @cached_property
    def _state_counts(self) -> tuple[list[float], list[float]]:
        """For j = 0..n, how many states with j working components hold, and how many fail."""
        count, holding = len(self.components), self.holding_states
        failing = (math.comb(count, working) - each for working, each in enumerate(holding))
        return list(map(float, holding)), list(map(float, failing))

    def _of_like_components(self, p: Array, q: Array) -> Array:
        """Σ N_j p^j q^(n-j) for both kinds of state, by Horner's rule. No term is negative."""
        holding, failing = self._state_counts
        result = np.empty((2, p.size))
        _homogeneous_sum(holding, p, q, out=result[0])
        _homogeneous_sum(failing[::-1], q, p, out=result[1])
        return result

    def is_equivalent(self, other: "StructureFunction") -> bool:
        """Whether the two have the same components, and hold in the same states."""
        if set(self.components) != set(other.components):
            return False
        if self.structure == other.structure or (self.need and other.need):
            return self.need == other.need
        asked = [self.components[layer.component] for layer in reversed(self.diagram.layers)]
        builder = Builder(list(dict.fromkeys([*asked, *self.components])))
        mine, theirs = (builder.adopt(each.diagram, each.components) for each in (self, other))
        return mine == theirs


def _consecutive_run(gate: Gate, count: int) -> int | None:
    """k, if this is the gate of a consecutive-k-out-of-`count` system."""
    run = count + 1 - len(gate.operands)
    is_candidate = run >= 1 and gate.operands[0] == Gate(1, tuple(range(1, run + 1)))
    return run if is_candidate and gate == consecutive_gate(run, count) else None


def _homogeneous_sum(coefficients: Sequence[float], x: Array, y: Array, *, out: Array) -> None:
    """Σ c_j x^j y^(n-j), for coefficients that are zero below some j and positive from there."""
    out[:] = coefficients[-1]
    y_power = None
    for coefficient in reversed(coefficients[:-1]):
        out *= x
        if coefficient:
            y_power = y if y_power is None else y_power * y
            out += coefficient * y_power
