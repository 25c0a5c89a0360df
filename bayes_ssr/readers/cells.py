"""Cells as numbers. Whatever could be read two ways is refused."""

import contextlib
import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_ssr._util.advice import Advice
from bayes_ssr._util.reader_flags import flag
from bayes_ssr.data.units import is_unit
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.readers.formats.grid import Column
from bayes_ssr.readers.formats.sheets import UNCALCULATED
from bayes_ssr.readers.header import has_names, label
from bayes_ssr.readers.table import Table

BLANKS = {"", "na", "n/a", "n.a.", "#n/a", "null", "none", "-", "--", "–", "—"}
_INFINITIES = {
    "inf": math.inf,
    "+inf": math.inf,
    "infinity": math.inf,
    "∞": math.inf,
    "-inf": -math.inf,
}
_SPACES = " '’\u00a0\u202f\u2009"
_AMBIGUOUS = r"^[<>≤≥= −+-]*[1-9][0-9]{0,2}[.,][0-9]{3}($|[^0-9.,eE][^.,]*$)"
_PARTS = re.compile(
    rf"(?P<side>[<>≤≥]=?)?\s*(?P<number>[+-]?[0-9.,](?:[0-9.,]|[{_SPACES}](?=[0-9]))*"
    r"(?:[eE][+-]?[0-9]+)?)\s*(?P<plus>\+?)\s*(?P<unit>[^+]*)(?P<last_plus>\+?)"
)
_NOT_IN_CELLS = ("%", "K")  # 45% may mean 0.45, and 12K may mean 12,000
_FIRST_CELLS = 1_000
# Such as #REF!, #NAME?, #DIV/0!, #N/A and Err:502, in any language.
_ERROR_VALUE = rf"^(#\D\S*[!?]|#N/[AD]|#NV|#GETTING_DATA|#ERROR|###+|Err:\d+|{UNCALCULATED})$"
_NEVER_CALCULATED = (
    f"it holds {UNCALCULATED}: the workbook was never calculated. Open it in a spreadsheet, "
    "recalculate it and save it."
)


def _ungrouped(decimal: str) -> str:
    """The pattern of a number with no sign and no thousands separators."""
    return rf"(?:[0-9]+(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?"


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """No one groups the digits before an exponent, so 4,125E+02 has a decimal comma."""
    grouped = (
        rf"[1-9][0-9]{{0,2}}(?P<mark>[{thousands}{_SPACES}])[0-9]{{3}}(?:(?P=mark)[0-9]{{3}})*"
    )
    return re.compile(rf"[+-]?(?:{_ungrouped(decimal)}|{grouped}(?:[{decimal}][0-9]*)?)")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_TO_PLAIN = {mark: str.maketrans({**dict.fromkeys(".," + _SPACES), mark: "."}) for mark in ".,"}


class _Cell(NamedTuple):
    """A number as it was written. `side` is 1 for ">300" or "300+", -1 for "<5", and else 0."""

    number: str
    side: int
    unit: str


def _split(text: str) -> _Cell | None:
    parts = _PARTS.fullmatch(text.replace("−", "-")) if len(text) < 400 else None
    if parts is None:
        return None
    unit, marks = parts["unit"].strip(), [parts[name] for name in ("side", "plus", "last_plus")]
    if sum(map(bool, marks)) > 1 or (unit and (not is_unit(unit) or unit in _NOT_IN_CELLS)):
        return None
    if not any(marks):
        return _Cell(parts["number"], 0, unit)
    return _Cell(parts["number"], -1 if text[0] in "<≤" else 1, unit)


def _fitting_marks(text: str) -> list[str]:
    cell = _split(text)
    return [mark for mark, each in _PATTERNS.items() if cell and each.fullmatch(cell.number)]


def number_in(text: str, decimal: str) -> float | None:
    cell = _split(text)
    if cell is None or not _PATTERNS[decimal].fullmatch(cell.number):
        return None
    value = float(cell.number.translate(_TO_PLAIN[decimal]))
    return value if math.isfinite(value) else None


def _is_text(table: Table, column: Column) -> Array:
    return table.in_use if column.stored is None else table.in_use & np.isnan(column.stored)


def _proven_marks(texts: Iterable[str]) -> Iterator[str]:
    with_a_mark = (text for text in texts if "." in text or "," in text)
    return (marks[0] for marks in map(_fitting_marks, with_a_mark) if len(marks) == 1)


def _first_texts(table: Table, column: Column) -> list[str]:
    return [column[at] for at in np.flatnonzero(_is_text(table, column)[:_FIRST_CELLS])]


def decimal_mark(table: Table, names: Sequence[str]) -> str:
    """The mark that some cell proves. A cell that then disagrees is reported when it is read."""
    has_commas = any(column.may_contain(b",") for column in table.grid.columns)
    may_be_plain = table.header.reading.delimiter == "," and not has_commas
    first_ambiguous = None
    for name in names:
        column = table.column(name)
        if not column.may_contain(b".,"):
            continue
        if mark := next(_proven_marks(_first_texts(table, column)), None):
            return mark
        if may_be_plain and np.array_equal(np.isnan(plain_numbers(column, ".")), column.is_empty):
            continue  # nothing in such a file could cast doubt on its points
        is_text = _is_text(table, column)
        is_ambiguous = is_text & column.matches(_AMBIGUOUS)
        if mark := next(_proven_marks(column.distinct(is_text & ~is_ambiguous)[0]), None):
            return mark
        if is_ambiguous.any() and not first_ambiguous:
            first_ambiguous = int(is_ambiguous.argmax()), name
    if first_ambiguous:
        _check_ambiguous(table, names, *first_ambiguous)
    return "."


def _check_ambiguous(table: Table, names: Sequence[str], position: int, name: str) -> None:
    """A lone 1.234 has a decimal point, unless something in the file suggests thousands."""
    text, delimiter = table.column(name)[position], table.header.reading.delimiter
    if "." in text:
        elsewhere = {
            mark
            for column in table.grid.columns
            for mark in _proven_marks(_first_texts(table, column))
        }
        is_european = elsewhere == {","} or (delimiter == ";" and len(table.header.cells) > 1)
        has_hundreds = delimiter != "," and any(
            (_is_text(table, column) & column.matches("^[0-9]{3}($|[^0-9.,])")).any()
            for column in map(table.column, names)
        )
        if not (is_european or has_hundreds):
            return
    table.fault(
        [position],
        name,
        Advice(
            f"{text!r} could be {text.replace(',', '.')} or {re.sub('[.,]', '', text)}, and no "
            "other cell settles it. Say which mark is the decimal one: ",
            flag("--decimal"),
            " ',' or ",
            flag("--decimal"),
            " '.'.",
        ),
    )


class Numbers(NamedTuple):
    """One column, read.

    Attributes
    ----------
    values : ndarray
        NaN where a cell is blank, unreadable or not in use.
    sides : ndarray
        1 where the true value is above the one written, -1 where below, and else 0.
    units : dict
        The positions of the cells that carry each unit.
    is_unreadable, is_coded : ndarray of bool
        The cells that are no number, and those that hold a code for a missing value.
    """

    values: Array
    sides: Array
    units: dict[str, Array]
    is_unreadable: Array
    is_coded: Array


def numbers(
    table: Table, name: str, decimal: str, *, missing: Collection[str], open_ended: bool
) -> Numbers:
    """Only an `open_ended` column may hold infinity."""
    column, size = table.column(name), table.rows.size
    values = plain_numbers(column, decimal)
    values[~table.in_use] = np.nan
    found = Numbers(values, np.zeros(size, np.int8), {}, np.zeros(size, bool), np.zeros(size, bool))
    needs_parsing = table.in_use & np.isnan(values) & ~column.is_empty
    texts, which = column.distinct(needs_parsing)
    positions, codes = np.flatnonzero(needs_parsing), set(map(label, missing)) - BLANKS
    read = [number_in(text, decimal) for text in texts]
    cells = [None if x is None else _split(text) for x, text in zip(read, texts, strict=True)]
    if open_ended:
        read = [_INFINITIES.get(text.casefold(), x) for x, text in zip(read, texts, strict=True)]
    values[positions] = np.array(read, dtype=float)[which]
    found.sides[positions] = np.array([cell.side if cell else 0 for cell in cells])[which]
    units = np.array([cell.unit if cell else "" for cell in cells])
    for unit in filter(None, dict.fromkeys(units.tolist())):
        found.units[unit] = positions[(units == unit)[which]]
    is_blank = np.array([text.casefold() in BLANKS for text in texts], bool)[which]
    found.is_coded[positions] = np.array([label(text) in codes for text in texts], bool)[which]
    for code in missing:
        number = number_in(code, "," if "," in code else ".")
        if number is not None:
            found.is_coded[np.isclose(values, number, rtol=1e-7, atol=0)] = True
    found.is_unreadable[positions] = np.isnan(values[positions]) & ~is_blank
    found.is_unreadable[found.is_coded] = False
    values[found.is_coded], found.sides[found.is_coded] = np.nan, 0
    return found


def plain_numbers(column: Column, decimal: str) -> Array:
    """All the bare numbers at once, with NaN for every other cell."""

    def cast(is_bare: Array) -> Array:
        text = column.text if is_bare.all() else pc.if_else(is_bare, column.text, "nan")
        if decimal == ",":
            text = _with_points(text)
        return np.array(pc.cast(text, pa.float64()))

    values = None
    if column.has_only(b"+-eE" + decimal.encode()):
        with contextlib.suppress(pa.ArrowInvalid):  # as for "-" or "1.2.3"
            values = cast(~column.is_empty)
    if values is None:
        values = cast(column.matches(rf"^[+-]?{_ungrouped(decimal)}$"))
    if column.stored is not None:
        values = np.where(np.isnan(column.stored), values, column.stored)
    values[np.isinf(values)] = np.nan
    return values


def _with_points(text: Any) -> Any:
    """Commas become points in the array's bytes, which is far quicker than cell by cell."""
    validity, offsets, content = text.buffers()
    characters = np.frombuffer(content or b"", np.uint8)
    is_comma, comma_to_point = characters == ord(","), np.uint8(ord(".") - ord(","))
    changed = pa.py_buffer(characters + comma_to_point * is_comma)
    return pa.Array.from_buffers(
        text.type, len(text), [validity, offsets, changed], offset=text.offset
    )


def refuse_error_values(table: Table, name: str, among: Array) -> Array:
    """For a column in which any text, or a blank, has a meaning. It gives the faulty cells."""
    column = table.column(name)
    is_error = among & column.matches(_ERROR_VALUE)

    def problem(position: int) -> str:
        if column[position] == UNCALCULATED:
            return _NEVER_CALCULATED
        return f"{column[position]!r} is a spreadsheet's error value. Correct its formula."

    table.fault(is_error, name, problem, is_skippable=True)
    return np.asarray(is_error)


def why_unreadable(table: Table, name: str, decimal: str, position: int) -> str:
    text, row = table.column(name)[position], table.rows[position]
    if text == UNCALCULATED:
        return _NEVER_CALCULATED
    if has_names([text], [name]):
        return Advice(
            "the header is repeated, so another table may start here. If it is the same "
            "sample, use ",
            flag("--skip-row"),
            f" {row}; if not, save the tables apart.",
        )
    row_cells = [cell for cell in table.cells_at(position) if cell]
    is_under_a_gap = position > 0 and not "".join(table.cells_at(position - 1))
    if is_under_a_gap and len(row_cells) > 1 and not any(cell[0].isdecimal() for cell in row_cells):
        return f"{text[:80]!r} seems to head another table. Save the tables apart."
    if _fitting_marks(text) and decimal not in _fitting_marks(text):
        return Advice(
            f"{text[:80]!r} does not go with {decimal!r} as the decimal mark. Correct it, or set ",
            flag("--decimal"),
            ".",
        )
    remedy = Advice("Correct it, or leave the row out with ", flag("--skip-row"), f" {row}.")
    if text.isalpha() and len(text) < 12:
        remedy += Advice(" If it means 'not measured', use ", flag("--missing"), f" {text}.")
    return Advice(f"{text[:80]!r} is not a number. ", remedy)
