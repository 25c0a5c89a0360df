"""The table in a file: its header and its rows."""

import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.readers.decoding import HEADER_ROWS, FileSource, Reading, Row, read_bytes, readings


@dataclass(frozen=True)
class Table:
    """The rows under the header, as the file has them, less those that are empty or skipped."""

    name: str
    reading: Reading
    header: Row
    columns: dict[str, int]  # by the names that were asked for
    numbers: list[int]  # each row's number in the file, from 1
    rows: list[Row]

    def cells(self, column: str) -> list[Any]:
        index = self.columns[column]
        return [row[index] if index < len(row) else "" for row in self.rows]

    def error(self, position: int, column: str, problem: str) -> InputError:
        return InputError(
            f"{self.name}, row {self.numbers[position]}, column {column!r}: {problem}"
        )


class _Header(NamedTuple):
    """A row that has all the wanted names, in one reading of the file."""

    reading: Reading
    cells: Row
    position: int


def label(cell: Any) -> str:
    """A header or group name, without regard to case, spacing or Unicode form."""
    text = f"{cell:.15g}" if isinstance(cell, float) else str(cell)
    return " ".join(unicodedata.normalize("NFKC", text).strip("\ufeff\u200b").casefold().split())


def read_table(
    source: FileSource,
    wanted: Sequence[str],
    *,
    sheet: str | None,
    delimiter: str | None,
    encoding: str | None,
    skip_rows: Collection[int],
) -> Table:
    content, name = read_bytes(source)
    if not content.strip():
        raise InputError(f"{name} is empty.")
    seen: list[Row] = []
    for candidates in readings(content, name, sheet=sheet, delimiter=delimiter, encoding=encoding):
        tops = [(reading, reading.rows(HEADER_ROWS)) for reading in candidates]
        found = [
            _Header(reading, top[at], at)
            for reading, top in tops
            if (at := _header_position(top, wanted, skip_rows)) is not None
        ]
        if found:
            break
        seen = seen or [row for _, top in tops for row in top]
    else:
        raise _missing_column(name, wanted, seen)
    if len(found) > 1 and found[0].reading.sheet:
        sheets = ", ".join(repr(each.reading.sheet) for each in found)
        raise InputError(
            f"{name} has these columns on several sheets: {sheets}. Choose with --sheet."
        )
    reading, header, at = max(found, key=lambda each: len(each.cells))
    columns = {each: _column_index(header, each, name) for each in wanted}
    everything, skipped = reading.rows(None), set(skip_rows)
    numbers = [
        number
        for number, row in enumerate(everything[at + 1 :], at + 2)
        if number not in skipped and not _is_empty(row)
    ]
    table = Table(
        name, reading, header, columns, numbers, [everything[number - 1] for number in numbers]
    )
    if not numbers:
        raise InputError(f"{name} has no rows under its header (row {at + 1}).")
    _check_widths(table, len(header))
    return table


def _is_empty(row: Row) -> bool:
    for cell in row:  # noqa: SIM110 (a generator for each of a million rows is three times slower)
        if not isinstance(cell, str) or cell.strip():
            return False
    return True


def _header_position(top: list[Row], wanted: Sequence[str], skipped: Collection[int]) -> int | None:
    labels = set(map(label, wanted))
    rows = enumerate(top)
    return next(
        (at for at, row in rows if at + 1 not in skipped and labels <= set(map(label, row))), None
    )


def _column_index(header: Row, wanted: str, name: str) -> int:
    alike = [index for index, cell in enumerate(header) if label(cell) == label(wanted)]
    exact = [index for index in alike if header[index] == wanted]
    if len(exact or alike) > 1:
        raise InputError(f"{name} has {len(alike)} columns named {wanted!r}. Rename all but one.")
    return (exact or alike)[0]


def _missing_column(name: str, wanted: Sequence[str], rows: list[Row]) -> InputError:
    def likeness(row: Row) -> tuple[int, int]:
        words = sum(isinstance(cell, str) and any(map(str.isalpha, cell)) for cell in row)
        return len(set(map(label, wanted)) & set(map(label, row))), words

    header = max(rows, key=likeness, default=[])
    missing = next((each for each in wanted if label(each) not in map(label, header)), wanted[0])
    names = [str(cell).strip()[:60] for cell in header if str(cell).strip()]
    return unknown_name(f"column in {name}:", missing, names)


def _check_widths(table: Table, width: int) -> None:
    for number, row in zip(table.numbers, table.rows, strict=True):
        if len(row) > width and not _is_empty(row[width:]):
            raise InputError(
                f"{table.name}, row {number} has {len(row)} cells under a header of {width}: "
                f"{row!r:.100}. If its numbers hold commas, save it with semicolons or quotes."
            )
