"""The two ways a system is described: as nested voting gates, or as a network."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral

from bayes_ssr.errors import InputError

type Name = int | str

MAX_COMPONENTS = 2_000


@dataclass(frozen=True)
class Gate:
    """Holds when at least `need` of its operands hold."""

    need: int
    operands: "tuple[Gate | Name, ...]"

    def names(self) -> Iterator[Name]:
        """Every mention of a component, from left to right."""
        for operand in self.operands:
            if isinstance(operand, Gate):
                yield from operand.names()
            else:
                yield operand

    def dual(self) -> "Gate":
        operands = tuple(each.dual() if isinstance(each, Gate) else each for each in self.operands)
        return Gate(len(operands) - self.need + 1, operands)


@dataclass(frozen=True)
class Network:
    """Holds when working edges join `source` to `target`; `is_dual` mirrors that."""

    edges: tuple[tuple[Name, Name, Name], ...]  # component, node, node
    source: Name
    target: Name
    is_dual: bool = False

    def names(self) -> Iterator[Name]:
        return (edge[0] for edge in self.edges)

    def dual(self) -> "Network":
        return Network(self.edges, self.source, self.target, not self.is_dual)


def consecutive_gate(run: int, count: int) -> Gate:
    """Holds when each `run` neighbours among 1..`count` include one that holds."""
    firsts = range(1, count - run + 2)
    return Gate(len(firsts), tuple(Gate(1, tuple(range(first, first + run))) for first in firsts))


def checked_name(name: object) -> Name:
    """`name` as a plain int or str."""
    if isinstance(name, str) and name:
        return str(name)
    if isinstance(name, Integral) and not isinstance(name, bool):
        return int(name)
    raise InputError(f"A name must be an integer or a non-empty string, not {name!r}.")


def check_size(count: int) -> None:
    if count > MAX_COMPONENTS:
        raise InputError(
            f"The system has {count:,} components; the limit is {MAX_COMPONENTS:,}. "
            "Replace groups of components by one component each."
        )
