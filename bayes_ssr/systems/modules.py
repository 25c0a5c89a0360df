"""The subsystems that a system has in series."""

from collections.abc import Iterable, Iterator, Sequence

from bayes_ssr.systems.structure import Gate, Name
from bayes_ssr.systems.system import System, structure_function


def series_modules(system: System, types: Iterable[Sequence[Name]]) -> list[System]:
    """The system holds if all of these do. No two have a component of the same type."""
    structure = structure_function(system).structure
    type_of = {name: index for index, names in enumerate(types) for name in names}
    if not isinstance(structure, Gate) or len(set(type_of.values())) == 1:
        return [system]
    modules: dict[frozenset[int], tuple[Gate | Name, ...]] = {}
    for operand in _in_series(structure):
        own = {type_of[name] for name in Gate(1, (operand,)).names()}
        linked = [each for each in modules if each & own]
        earlier = [member for each in linked for member in modules.pop(each)]
        modules[frozenset(own.union(*linked))] = (*earlier, operand)
    return [System(_all_of(operands)) for operands in modules.values()]


def _in_series(operand: Gate | Name) -> Iterator[Gate | Name]:
    if isinstance(operand, Gate) and operand.need == len(operand.operands):
        for each in operand.operands:
            yield from _in_series(each)
    else:
        yield operand


def _all_of(operands: tuple[Gate | Name, ...]) -> Gate:
    first, *others = operands
    return first if isinstance(first, Gate) and not others else Gate(len(operands), operands)
