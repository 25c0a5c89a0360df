"""`System`: which components must hold for the system to hold."""

import difflib
import html
import re
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache

from bayes_ssr._util.escaping import notebook_html, printable
from bayes_ssr._util.validation import whole_number
from bayes_ssr.errors import InputError, NotApplicableError, unknown_name
from bayes_ssr.systems.bdd import Diagram
from bayes_ssr.systems.parser import parse_expression, write_expression
from bayes_ssr.systems.structure import (
    Gate,
    Name,
    Network,
    check_size,
    checked_name,
    consecutive_gate,
)
from bayes_ssr.systems.structure_function import StructureFunction

_LARGEST_BUNDLE = 1_000
_BRIDGE_EDGES = ((1, "in", "a"), (2, "in", "b"), (3, "a", "b"), (4, "a", "out"), (5, "b", "out"))
_NAMED: dict[str, Gate | Network] = {
    "radar": parse_expression("1 & (2 | 3)"),
    "bridge": Network(_BRIDGE_EDGES, "in", "out"),
    "stereo": parse_expression("(1 | 2) & 3 & (4 | 5)"),
}
_TEXT_FORMS = [
    *_NAMED,
    "2-of-4",
    "series(3)",
    "parallel(3)",
    "bundle(7)",
    "consecutive(2, 5)",
    "pump & (v1 | v2)",
]
_K_OUT_OF_N = re.compile(r"(\d{1,9})[-\s]*(?:(?:out[-\s]*)?of|oo)[-\s]*(\d{1,9})")
_CHAIN = re.compile(r"(series|parallel|bundle)\s*\(\s*(\d{1,9})\s*\)")
_CONSECUTIVE = re.compile(r"consecutive\s*\(\s*(\d{1,9})\s*,\s*(\d{1,9})\s*\)")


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
        self._structure_function = StructureFunction(structure, label)

    @property
    def _function(self) -> StructureFunction:
        return self._structure_function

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
        """Holds when any of `n` components holds. Each meets the whole stress alone."""
        return cls.k_out_of_n(1, n)

    @classmethod
    def bundle(cls, n: int) -> "System":
        """`n` like components share the stress equally among those that still hold.

        The stress is the total load, as on a strand of wires. Whether it holds depends on the load
        as well as on which components do, so it has no paths, cuts, signature or dual.
        """
        return _Bundle(
            whole_number("The number of components in a bundle", n, most=_LARGEST_BUNDLE)
        )

    @classmethod
    def consecutive(cls, k: int, n: int) -> "System":
        """Components 1..`n` in a line, which fails when `k` neighbours all fail."""
        k = whole_number("The number of neighbours", k)
        n = whole_number("The number of components", n)
        if k > n:
            raise InputError(
                f"A line of {n} component(s) has no {k} neighbours. The number of neighbours comes "
                f"first: did you mean consecutive({n}, {k})?"
            )
        check_size(n)
        return cls(consecutive_gate(k, n), f"consecutive({k}, {n})")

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
        """Read ``"2-of-4"``, ``"radar"``, ``"consecutive(2, 5)"`` or ``"2 of (a, b, c) & d"``.

        ``&`` binds more tightly than ``|``. Put a name with spaces or hyphens in single or
        double quotes. Inside them, write that quote twice to mean the mark itself.
        """
        if not isinstance(text, str):
            raise InputError(f"A system must be a System or text such as '2-of-4', not {text!r}.")
        return _parse(text)

    @property
    def components(self) -> tuple[Name, ...]:
        """The names, in the order that lists of laws and bounds follow.

        Integer names are sorted; otherwise names stand in order of first mention.
        """
        return self._function.components

    @cached_property
    def min_paths(self) -> tuple[tuple[Name, ...], ...]:
        """The smallest sets of components that keep the system up, shortest first."""
        return self._named_sets(self._function.diagram)

    @cached_property
    def min_cuts(self) -> tuple[tuple[Name, ...], ...]:
        """The smallest sets of components whose failure brings it down, shortest first."""
        return self._named_sets(self._function.diagram.dual())

    @cached_property
    def signature(self) -> tuple[Fraction, ...]:
        """For i = 1..n, P(the i-th failure among like components ends the system)."""
        share = self._function.holding_share
        return tuple(
            share[working] - share[working - 1] for working in range(len(share) - 1, 0, -1)
        )

    @cached_property
    def minimal_signature(self) -> tuple[int, ...]:
        """For j = 1..n, the coefficient of p^j in the reliability of like components."""
        return self._function.minimal_signature

    def survival_signature(
        self, types: Iterable[Iterable[Name]]
    ) -> dict[tuple[int, ...], Fraction]:
        """P(the system holds), given how many components of each type work.

        Parameters
        ----------
        types : list of lists
            The names in each type. Every component must be in exactly one.

        Examples
        --------
        >>> System.radar().survival_signature([[1, 2], [3]])[1, 1]
        Fraction(1, 2)
        """
        return self._function.survival_signature(_type_of_each(self, types))

    @cached_property
    def dual(self) -> "System":
        """The system whose paths are this one's cuts."""
        if self._function.need is not None and self._function.label:
            return System.k_out_of_n(
                len(self.components) - self._function.need + 1, len(self.components)
            )
        return System(self._function.structure.dual())

    def _named_sets(self, diagram: Diagram) -> tuple[tuple[Name, ...], ...]:
        sets = sorted(diagram.minimal_sets(), key=lambda members: (len(members), members))
        return tuple(tuple(self.components[index] for index in members) for members in sets)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, System):
            return NotImplemented
        return self._function.is_equivalent(other._function)

    def __hash__(self) -> int:
        return hash(frozenset(self.components))

    def __str__(self) -> str:
        structure = self._function.structure
        if self._function.label:
            return self._function.label
        if isinstance(structure, Gate):
            return write_expression(structure)
        what = "dual of a network" if structure.is_dual else "network"
        return f"{what} from {structure.source} to {structure.target}"

    def __repr__(self) -> str:
        return f"<System {printable(headline(self))}>"

    def _repr_html_(self) -> str:
        lines = [f"<b>System</b> {html.escape(headline(self))}"]
        if len(self.components) <= 8:
            for title, sets in (("paths", self.min_paths), ("cuts", self.min_cuts)):
                listed = ", ".join("{" + ", ".join(map(str, each)) + "}" for each in sets)
                lines.append(f"Minimal {title}: {html.escape(listed)}")
            lines.append(f"Signature: {', '.join(map(str, self.signature))}")
        return notebook_html("<br>".join(lines))


class _Bundle(System):
    """It has no structure function, and so whatever needs one refuses it."""

    def __init__(self, size: int) -> None:
        self._components = tuple(range(1, size + 1))

    @property
    def _function(self) -> StructureFunction:
        raise NotApplicableError(
            f"That has no meaning for {self}: its components share the load, so it has no "
            "structure function, paths, cuts or signature."
        )

    @property
    def components(self) -> tuple[Name, ...]:
        return self._components

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Bundle) and other.components == self.components

    __hash__ = System.__hash__

    def __str__(self) -> str:
        return f"bundle({len(self.components)})"

    def _repr_html_(self) -> str:
        return notebook_html(f"<b>System</b> {headline(self)}")


def is_bundle(system: System) -> bool:
    return isinstance(system, _Bundle)


def structure_function(system: System) -> StructureFunction:
    """The system's φ. A function, so that it is not part of `System`'s public interface."""
    return system._function  # noqa: SLF001


def headline(system: System) -> str:
    """The system in one short line."""
    text, count = str(system), len(system.components)
    if text == "1-of-1":
        return "one component"
    if is_bundle(system):
        return f"{text}, whose components share the load"
    if len(text) > 120:
        text = text[:117] + "..."
    return f"{text} ({count} {'component' if count == 1 else 'components'})"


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


def _type_of_each(system: System, types: Iterable[Iterable[Name]]) -> list[int]:
    """For each component, its place in `types`, which must partition the components."""
    example = "Give types as a list of lists of names, as in [[1, 2], [3]]."
    if isinstance(types, str | Mapping | set) or not isinstance(types, Iterable):
        raise InputError(f"{types!r} is not a list of types. {example}")
    type_of: dict[Name, int] = {}
    for index, members in enumerate(types):
        if isinstance(members, str) or not isinstance(members, Iterable):
            raise InputError(f"{members!r} is not a type. {example}")
        names = tuple(map(checked_name, members))
        if not names:
            raise InputError(f"A type is empty. {example}")
        for name in by_component(system, {names: index}, "types"):
            if type_of.setdefault(name, index) != index:
                raise InputError(f"Component {name!r} is in two types. Put it in exactly one.")
    if missing := [name for name in system.components if name not in type_of]:
        raise InputError(f"Component {missing[0]!r} is in no type. Put each in exactly one.")
    return [type_of[name] for name in system.components]


@lru_cache(maxsize=64)
def _parse(text: str) -> System:
    word = text.strip().lower()
    if word in _NAMED:
        return System(_NAMED[word], word)
    if len(word) < 100:
        if match := _K_OUT_OF_N.fullmatch(word):
            return System.k_out_of_n(int(match[1]), int(match[2]))
        if match := _CHAIN.fullmatch(word):
            makers = {"series": System.series, "parallel": System.parallel, "bundle": System.bundle}
            return makers[match[1]](int(match[2]))
        if match := _CONSECUTIVE.fullmatch(word):
            return System.consecutive(int(match[1]), int(match[2]))
        known = [*_NAMED, "series", "parallel"]
        if word.isalnum() and difflib.get_close_matches(word, known, cutoff=0.75):
            raise unknown_name("system", text, _TEXT_FORMS)
    return System(parse_expression(text))


def _node_name(node: object) -> Name:
    """Nodes may be tuples too, as the points of a grid are."""
    return repr(tuple(map(checked_name, node))) if isinstance(node, tuple) else checked_name(node)


def _any_complete_set(sets: Iterable[Iterable[Name]], what: str) -> Gate:
    example = f"Give each {what} as a list of names, as in [[1, 2], [1, 3]]."
    if isinstance(sets, str) or not isinstance(sets, Iterable):
        raise InputError(f"{sets!r} is not a list of {what}s. {example}")
    gates = []
    for members in sets:
        if isinstance(members, str) or not isinstance(members, Iterable):
            raise InputError(f"{members!r} is not a {what}. {example}")
        names = list(dict.fromkeys(map(checked_name, members)))
        if not names:
            raise InputError(f"A {what} is empty. {example}")
        if isinstance(members, set | frozenset):  # a set's order changes from run to run
            names.sort(key=str)
        gates.append(Gate(len(names), tuple(names)))
    if not gates:
        raise InputError(f"There are no {what}s. {example}")
    return Gate(1, tuple(gates))
