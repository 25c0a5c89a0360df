"""Which column of a table belongs to which component."""

import re
from collections.abc import Sequence

from bayes_ssr._util.escaping import abbreviated_list
from bayes_ssr.errors import InputError
from bayes_ssr.systems.system import System


def column_order(columns: Sequence[object], system: System) -> tuple[list[int], list[str]]:
    """Each component's column, and a note on the matching unless the names are the same.

    Columns go by name if each names one component, as "Pump (kN)" does, or else in order.
    """
    labels, wanted = ([str(each) for each in names] for names in (columns, system.components))
    if len({name.casefold() for name in wanted}) == len(wanted):
        labels, wanted = ([each.strip().casefold() for each in names] for names in (labels, wanted))
    if sorted(labels) == sorted(wanted):
        return [labels.index(name) for name in wanted], []
    words = {name: _words(name) for name in wanted}
    named = [_named_in(_words(label), words) for label in labels]
    if set(named) == set(wanted):
        order = [named.index(name) for name in wanted]
    else:
        order = list(range(len(wanted)))
        for column, found, name in zip(columns, named, wanted, strict=True):
            if found not in (None, name) and not str(found).isdecimal():
                raise InputError(
                    f"The strength column {column!r} names a component, but the columns "
                    f"({', '.join(labels)}) are not the system's ({', '.join(wanted)}). "
                    "Rename them."
                )
    pairs = [
        f"{name} is {columns[at]!r}" for name, at in zip(system.components, order, strict=True)
    ]
    return order, [f"Components and columns: {abbreviated_list(pairs, 20)}."]


def names_components(labels: Sequence[object], system: System) -> bool:
    """Whether the labels are text, and are the components' names in some order."""
    if len(labels) != len(system.components) or not all(isinstance(x, str) for x in labels):
        return False
    return {str(x).strip().casefold() for x in labels} == {
        str(x).casefold() for x in system.components
    }


def _words(text: str) -> str:
    return f" {' '.join(re.findall(r'[^\W_]+', text))} "


def _named_in(label: str, words: dict[str, str]) -> str | None:
    """The one component in the label. Of "pump" and "spare pump", the longer name counts."""
    found = [name for name, each in words.items() if each in label]
    longest = max(found, key=len, default=None)
    return longest if longest and all(words[name] in words[longest] for name in found) else None
