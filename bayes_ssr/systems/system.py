"""`System`: the public face of a coherent structure."""

import difflib
import html
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from bayes_ssr._util.arrays import Array
from bayes_ssr._util.escaping import notebook_html, printable
from bayes_ssr._util.validation import whole_number
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.systems import polynomial
from bayes_ssr.systems.bdd import Diagram, threshold_diagram
from bayes_ssr.systems.builder import Builder
from bayes_ssr.systems.network import network_diagram
from bayes_ssr.systems.parser import parse_expression, write_expression
from bayes_ssr.systems.structure import Gate, Name, Network, check_size, checked_name

_BRIDGE_EDGES = ((1, "in", "a"), (2, "in", "b"), (3, "a", "b"), (4, "a", "out"), (5, "b", "out"))
_NAMED: dict[str, Gate | Network] = {
    "radar": parse_expression("1 & (2 | 3)"),
    "bridge": Network(_BRIDGE_EDGES, "in", "out"),
    "stereo": parse_expression("(1 | 2) & 3 & (4 | 5)"),
}
_TEXT_FORMS = [*_NAMED, "2-of-4", "series(3)", "parallel(3)", "pump & (v1 | v2)"]
_K_OUT_OF_N = re.compile(r"(\d{1,9})[-\s]*(?:(?:out[-\s]*)?of|oo)[-\s]*(\d{1,9})")
_CHAIN = re.compile(r"(series|parallel)\s*\(\s*(\d{1,9})\s*\)")
_LARGEST_DIRECT_SUM = 12


class System:
    """Which components must hold for the system to hold.

    Build one with a named constructor or with `System.parse`. Two systems are equal when they
    have the same components and hold in the same states.

    Examples
    --------
    >>> System.parse("pump & (v1 | v2)").min_cuts
    (('pump',), ('v1', 'v2'))
    """

    def __init__(self, structure: Gate | Network, label: str | None = None) -> None:
        order = list(dict.fromkeys(structure.names()))
        check_size(len(order))
        is_numbered = all(isinstance(name, int) for name in order)
        self._components = tuple(sorted(order) if is_numbered else order)
        self._structure = structure
        self._label = label
        self._need: int | None = None  # s, in a plain s-out-of-k system
        if isinstance(structure, Network):
            self._diagram = network_diagram(structure, self._components)
        elif structure.operands == tuple(order):
            self._need = structure.need
            self._diagram = threshold_diagram(structure.need, len(order))
        else:
            builder = Builder(order)
            self._diagram = builder.finish(builder.gate(structure), self._components)

    @classmethod
    def k_out_of_n(cls, k: int, n: int) -> "System":
        """Holds when at least `k` of the components 1..`n` hold."""
        k, n = whole_number("The number needed", k), whole_number("The number of components", n)
        if k > n:
            raise InputError(
                f"A {k}-out-of-{n} system needs more components than it has. "
                f"The number needed comes first: did you mean {n}-of-{k}?"
            )
        check_size(n)
        return cls(Gate(k, tuple(range(1, n + 1))), f"{k}-of-{n}")

    @classmethod
    def series(cls, n: int) -> "System":
        """Holds when all `n` components hold."""
        return cls.k_out_of_n(n, n)

    @classmethod
    def parallel(cls, n: int) -> "System":
        """Holds when any of `n` components holds."""
        return cls.k_out_of_n(1, n)

    @classmethod
    def radar(cls) -> "System":
        """Component 1 in series with 2 and 3 in parallel (Rostami et al.)."""
        return cls.parse("radar")

    @classmethod
    def bridge(cls) -> "System":
        """Paths 1-4 and 2-5, bridged by component 3 (Rostami et al.)."""
        return cls.parse("bridge")

    @classmethod
    def stereo(cls) -> "System":
        """1 or 2, then 3, then 4 or 5 (Rostami et al.)."""
        return cls.parse("stereo")

    @classmethod
    def from_paths(cls, paths: Iterable[Iterable[Name]]) -> "System":
        """Holds when all the components of at least one path hold."""
        return cls(_any_complete_set(paths, "path"))

    @classmethod
    def from_cuts(cls, cuts: Iterable[Iterable[Name]]) -> "System":
        """Fails when all the components of at least one cut fail."""
        return cls(_any_complete_set(cuts, "cut").dual())

    @classmethod
    def from_network(
        cls, edges: Mapping[Name, Sequence[Name]], source: Name, target: Name
    ) -> "System":
        """Holds when working components join `source` to `target`.

        Parameters
        ----------
        edges : mapping
            From each component's name to the two nodes that it joins, in either direction.
        source, target : int or str
            The two terminal nodes.
        """
        if not isinstance(edges, Mapping):
            raise InputError("edges must map a component's name to two nodes: {'a': ('in', 1)}.")
        check_size(len(edges))
        checked = []
        for name, ends in edges.items():
            if isinstance(ends, str) or not isinstance(ends, Iterable) or len(list(ends)) != 2:
                raise InputError(f"Component {name!r} must join two nodes, not {ends!r}.")
            first, second = map(_node_name, ends)
            checked.append((checked_name(name), first, second))
        return cls(Network(tuple(checked), _node_name(source), _node_name(target)))

    @classmethod
    def parse(cls, text: str) -> "System":
        """Read ``"2-of-4"``, ``"radar"``, ``"series(3)"`` or ``"2 of (a, b, c) & (d | e)"``.

        ``&`` binds more tightly than ``|``. Put a name with spaces or hyphens in quotes.
        """
        if not isinstance(text, str):
            raise InputError(f"A system must be a System or text such as '2-of-4', not {text!r}.")
        return _parse(text)

    @property
    def components(self) -> tuple[Name, ...]:
        """The names, in the order that lists of laws and bounds follow.

        Integer names are sorted; otherwise names stand in order of first mention.
        """
        return self._components

    @cached_property
    def min_paths(self) -> tuple[tuple[Name, ...], ...]:
        """The smallest sets of components that keep the system up, shortest first."""
        return self._named_sets(self._diagram)

    @cached_property
    def min_cuts(self) -> tuple[tuple[Name, ...], ...]:
        """The smallest sets of components whose failure brings it down, shortest first."""
        return self._named_sets(self._diagram.dual())

    @cached_property
    def signature(self) -> tuple[Fraction, ...]:
        """For i = 1..n, the chance that the i-th failure of like components ends the system."""
        share = self._holding_share
        return tuple(
            share[working] - share[working - 1] for working in range(len(share) - 1, 0, -1)
        )

    @cached_property
    def minimal_signature(self) -> tuple[int, ...]:
        """For j = 1..n, the coefficient of p^j in the reliability of like components."""
        count, need = len(self._components), self._need
        if need is None:
            return tuple(polynomial.coefficients(self._diagram, [0] * count)[1:])
        return tuple(
            (-1) ** abs(j - need) * math.comb(j - 1, need - 1) * math.comb(count, j)
            for j in range(1, count + 1)
        )

    @cached_property
    def dual(self) -> "System":
        """The system whose paths are this one's cuts."""
        if self._need is not None and self._label:
            return System.k_out_of_n(len(self._components) - self._need + 1, len(self._components))
        return System(self._structure.dual())

    @cached_property
    def _holding_share(self) -> tuple[Fraction, ...]:
        """For j = 0..n, the share of the states with j working components that hold."""
        count = len(self._components)
        if self._need is not None:
            return tuple(Fraction(working >= self._need) for working in range(count + 1))
        states = polynomial.holding_states(np.array([0, *self.minimal_signature], dtype=object))
        return tuple(map(Fraction, states, polynomial.all_states(states.shape)))

    def _chances(self, holds: Sequence[Array], fails: Sequence[Array]) -> Array:
        """Rows P(holds), P(fails), from each independent component's 1-D chances."""
        count, need = len(self._components), self._need
        if count == 1:
            return np.stack([holds[0], fails[0]])
        if need and count > _LARGEST_DIRECT_SUM and all(each is holds[0] for each in holds):
            spare = count - need + 1
            return np.stack(
                [special.betainc(need, spare, holds[0]), special.betainc(spare, need, fails[0])]
            )
        return self._diagram.chances(holds, fails)

    def _named_sets(self, diagram: Diagram) -> tuple[tuple[Name, ...], ...]:
        sets = sorted(diagram.minimal_sets(), key=lambda members: (len(members), members))
        return tuple(tuple(self._components[index] for index in members) for members in sets)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, System):
            return NotImplemented
        if set(self._components) != set(other._components):
            return False
        if self._structure == other._structure or (self._need and other._need):
            return self._need == other._need
        asked = [self._components[layer.component] for layer in reversed(self._diagram.layers)]
        builder = Builder(list(dict.fromkeys([*asked, *self._components])))
        mine, theirs = (builder.adopt(each._diagram, each._components) for each in (self, other))
        return mine == theirs

    def __hash__(self) -> int:
        return hash(frozenset(self._components))

    def __str__(self) -> str:
        structure = self._structure
        if self._label:
            return self._label
        if isinstance(structure, Gate):
            return write_expression(structure)
        kind = "dual of a network" if structure.is_dual else "network"
        return f"{kind} from {structure.source} to {structure.target}"

    def _headline(self) -> str:
        text, count = str(self), len(self._components)
        text = text if len(text) <= 120 else text[:117] + "..."
        if text == "1-of-1":
            return "one component"
        return f"{text} ({count} component{'s' * (count > 1)})"

    def __repr__(self) -> str:
        return f"<System {printable(self._headline())}>"

    def _repr_html_(self) -> str:
        lines = [f"<b>System</b> {html.escape(self._headline())}"]
        if len(self._components) <= 8:
            for title, sets in (("paths", self.min_paths), ("cuts", self.min_cuts)):
                listed = ", ".join("{" + ", ".join(map(str, each)) + "}" for each in sets)
                lines.append(f"Minimal {title}: {html.escape(listed)}")
            lines.append(f"Signature: {', '.join(map(str, self.signature))}")
        return notebook_html("<br>".join(lines))


def as_system(system: System | str | None) -> System:
    """What a `system=` argument means."""
    if isinstance(system, System):
        return system
    parsed = System.parse("1-of-1" if system is None else system)
    # A lone word is far more often a mistaken name than a system of one component.
    if system is not None and parsed.components == (system.strip(),):
        raise unknown_name("system", system, _TEXT_FORMS)
    return parsed


def by_component[T](system: System, values: Mapping[object, T], what: str) -> dict[Name, T]:
    """Spread a mapping whose keys are components, or tuples of them, over single components."""
    spread: dict[Name, T] = {}
    for key, value in values.items():
        for name in key if isinstance(key, tuple) else (key,):
            if name not in system.components:
                raise unknown_name(f"component in {what}:", name, map(repr, system.components))
            if name in spread:
                raise InputError(f"{what} names component {name!r} twice.")
            spread[checked_name(name)] = value
    return spread


@lru_cache(maxsize=64)
def _parse(text: str) -> System:
    word = text.strip().lower()
    if word in _NAMED:
        return System(_NAMED[word], word)
    if len(word) < 100:
        if match := _K_OUT_OF_N.fullmatch(word):
            return System.k_out_of_n(int(match[1]), int(match[2]))
        if match := _CHAIN.fullmatch(word):
            return (System.series if match[1] == "series" else System.parallel)(int(match[2]))
        known = [*_NAMED, "series", "parallel"]
        if word.isalnum() and difflib.get_close_matches(word, known, cutoff=0.75):
            raise unknown_name("system", text, _TEXT_FORMS)
    return System(parse_expression(text))


def _node_name(node: object) -> Name:
    """Nodes may be tuples too, as the points of a grid are."""
    return repr(tuple(map(checked_name, node))) if isinstance(node, tuple) else checked_name(node)


def _any_complete_set(sets: Iterable[Iterable[Name]], kind: str) -> Gate:
    example = f"Give each {kind} as a list of names, as in [[1, 2], [1, 3]]."
    if isinstance(sets, str) or not isinstance(sets, Iterable):
        raise InputError(f"{sets!r} is not a list of {kind}s. {example}")
    gates = []
    for members in sets:
        if isinstance(members, str) or not isinstance(members, Iterable):
            raise InputError(f"{members!r} is not a {kind}. {example}")
        names = list(dict.fromkeys(map(checked_name, members)))
        if not names:
            raise InputError(f"A {kind} is empty. {example}")
        if isinstance(members, set | frozenset):  # a set's order changes from run to run
            names.sort(key=str)
        gates.append(Gate(len(names), tuple(names)))
    if not gates:
        raise InputError(f"There are no {kind}s. {example}")
    return Gate(1, tuple(gates))
