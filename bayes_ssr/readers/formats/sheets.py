"""What the workbook formats share."""

import io
import zipfile
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

from bayes_ssr.errors import InputError
from bayes_ssr.readers.formats.grid import MAX_CELLS, Merge

UNCALCULATED = "a formula with no result"


class Sheet(NamedTuple):
    """Cells from A1 on, with error values as their text. Hidden rows are numbered from 1."""

    rows: list[list[Any]]
    hidden_rows: frozenset[int]
    merges: list[Merge]


class Book(Protocol):
    """A workbook, whose sheets are read only when asked for."""

    @property
    def names(self) -> list[str]: ...

    def sheet(self, name: str) -> Sheet: ...


def check_extent(sheet: str, rows: int, columns: int) -> None:
    """One stray cell far away makes calamine lay out every cell up to it."""
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"Sheet {sheet!r} spans {rows:,} rows by {columns:,} columns, over the limit of "
            f"{MAX_CELLS:,} cells. Copy the data to a new workbook."
        )


def open_with_calamine(content: bytes) -> Any:
    import python_calamine

    return python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))


def cells_of(book: Any, sheet: str, errors: Mapping[tuple[int, int], str]) -> list[list[Any]]:
    """calamine reads an error value as an empty cell, so `errors` puts them back, by position."""
    rows: list[list[Any]] = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
    for (row, column), text in errors.items():
        rows += [[] for _ in range(row + 1 - len(rows))]
        rows[row] += [""] * (column + 1 - len(rows[row]))
        rows[row][column] = text
    return rows


def part_name(target: str) -> str:
    """The name in Excel's archive of what a workbook's link points to."""
    return target[1:] if target.startswith("/") else f"xl/{target}"


def with_part(archive: zipfile.ZipFile, part: str, replacement: bytes) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as changed:
        for name in dict.fromkeys(archive.namelist()):
            changed.writestr(name, replacement if name == part else archive.read(name))
    return content.getvalue()
