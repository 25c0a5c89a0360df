"""A sample's unit: from its heading, the units row, its cells or a column of units."""

import re
from collections.abc import Mapping

import numpy as np

from bayes_ssr.data.units import are_same, is_unit, split_heading
from bayes_ssr.errors import InputError
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.readers.cells import Numbers
from bayes_ssr.readers.header import label
from bayes_ssr.readers.table import Table

_UNIT_HEADING = re.compile(r"(?:(.*)[ _])?(?:units?|uom|einheit|unité|unidad)")

type _Carried = list[tuple[str, Array]]  # each unit, with the positions of the rows that have it


def unit_of(
    table: Table, columns: Mapping[str, Numbers], filled: Array, *, is_long: bool
) -> str | None:
    """All that state a unit must agree."""
    unit = None
    for name, numbers in columns.items():
        index = table.indices[name]
        for stated in (split_heading(table.heading(index))[1], *table.units_row[index:][:1]):
            if stated and unit and not are_same(stated, unit):
                raise InputError(
                    f"{table.name}: column {name!r} is said to be in {unit} and in {stated}. "
                    "Correct one of them."
                )
            unit = unit or stated or None
        has_value = filled & np.isfinite(numbers.values)
        carried = [*numbers.units.items(), *_from_a_column(table, name, has_value, is_long)]
        own = [(each, at[has_value[at]]) for each, at in carried if has_value[at].any()]
        if own:
            unit = _unit_of_rows(table, name, own, has_value, unit)
    return unit


def _unit_of_rows(
    table: Table, name: str, carried: _Carried, has_value: Array, stated: str | None
) -> str | None:
    is_bare = has_value.copy()
    for _, positions in carried:
        is_bare[positions] = False
    if stated is None and 2 * is_bare.sum() >= has_value.sum():
        for each, positions in carried:
            problem = f"it ends in {each!r}, unlike the others. Correct it, or leave the row out."
            table.fault(positions, name, problem, is_skippable=True)
        return None
    common = stated or max(carried, key=lambda pair: pair[1].size)[0]
    for each, positions in carried:
        if not are_same(each, common):
            problem = f"it is in {each}, but the column is in {common}. Convert it."
            table.fault(positions, name, problem)
    if stated is None:
        table.fault(is_bare, name, f"it has no unit, but others are in {common}. Add it.")
    return common


def _from_a_column(table: Table, name: str, has_value: Array, is_long: bool) -> _Carried:
    """A column of units serves the column on its left, one that it names, or a long table."""
    headings = (_UNIT_HEADING.fullmatch(label(cell)) for cell in table.header.cells)
    subjects = {index: match[1] for index, match in enumerate(headings) if match}
    own = [
        index
        for index, subject in subjects.items()
        if subject == label(name) or (not subject and (is_long or index == table.indices[name] + 1))
    ]
    for index in own or [index for index, subject in subjects.items() if not subject]:
        column = table.grid.columns[index]
        is_stated = has_value & ~column.is_empty
        texts, which = column.distinct(is_stated)
        # "Unit" may also mean the machine or the part, as with A1 and A2, or N and S.
        if texts != ["N"] and not any(is_unit(each) and re.match(r"\D\D", each) for each in texts):
            continue
        if own:
            positions = np.flatnonzero(is_stated)
            return [(text, positions[which == at]) for at, text in enumerate(texts)]
        if others := [each for each in texts if not are_same(each, texts[0])]:
            table.warnings.append(
                f"Column {table.heading(index)!r} has both {texts[0]} and {others[0]}. If they are "
                f"the units of {name!r}, convert its values to one."
            )
    return []
