"""Cells by column, whatever the file's format. They are held in Arrow, for its quick searches."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bayes_ssr.errors import InputError
from bayes_ssr.numerics.arrays import Array

HEADER_ROWS = 200  # how far down the header is looked for
MAX_CELLS = 50_000_000  # in a sheet
_MOST_CELLS_IN_TEXT = 250_000_000  # only rows far shorter than their header can reach this

type Row = list[str]


def as_text(cell: Any) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else str(cell)


class Column:
    """One column's cells as text, without the spaces around them.

    `stored` has the cells that a workbook holds as numbers, and NaN for the others.
    """

    def __init__(self, text: Any, stored: Array | None = None) -> None:
        self.stored = stored
        # Every character but the digits: enough to tell, very quickly, what a column cannot hold.
        self._characters = bytes(text.buffers()[2] or b"").translate(None, b"0123456789")
        self.text = text if self.has_only(b".,+-eE") else pc.utf8_trim_whitespace(text)

    def __getitem__(self, position: int | np.integer[Any]) -> str:
        return str(self.text[int(position)].as_py())

    @cached_property
    def is_empty(self) -> Array:
        return ~np.asarray(pc.binary_length(self.text), dtype=bool)

    def may_contain(self, characters: bytes) -> bool:
        """False only if no cell has any of them. It is far quicker than `matches`."""
        return any(each in self._characters for each in characters)

    def has_only(self, characters: bytes) -> bool:
        """Apart from digits."""
        return not self._characters.translate(None, characters)

    @cached_property
    def may_have_words(self) -> bool:
        return not self.has_only(b".,+-:/ ")

    def matches(self, pattern: str) -> Array:
        """Which cells contain the regular expression, in RE2's syntax."""
        return np.asarray(pc.match_substring_regex(self.text, pattern))

    def distinct(self, chosen: Array) -> tuple[list[str], Array]:
        """The different texts among the chosen cells, and which of them each cell has."""
        encoded = self.text.filter(chosen).dictionary_encode()
        return encoded.dictionary.to_pylist(), np.asarray(encoded.indices)


class Grid(NamedTuple):
    """The rows under a header.

    Attributes
    ----------
    columns : list of Column
        At least as many as the header has.
    lengths : ndarray
        How many cells each row has in the file.
    problems : mapping
        By position, why a row could not be cut into these columns.
    """

    columns: list[Column]
    lengths: Array
    problems: Mapping[int, str]


def too_many_cells(row: Sequence[str], width: int) -> str:
    return (
        f"has {len(row)} cells under a header of {width}: {list(row)!r:.100}. If its numbers hold "
        "commas, save it with semicolons or quotes."
    )


def text_grid(rows: Sequence[Row], width: int, problems: Mapping[int, str] | None = None) -> Grid:
    if len(rows) * width > _MOST_CELLS_IN_TEXT:
        raise InputError(
            f"The table spans {len(rows):,} rows by {width:,} columns, over the limit of "
            f"{_MOST_CELLS_IN_TEXT:,} cells."
        )
    lengths, found = np.fromiter(map(len, rows), int, len(rows)), dict(problems or {})
    for position in np.flatnonzero(lengths > width).tolist():
        if "".join(rows[position][width:]).strip():
            found[position] = too_many_cells(rows[position], width)
    columns = [
        Column(pa.array([row[index] if index < len(row) else "" for row in rows], pa.string()))
        for index in range(width)
    ]
    return Grid(columns, lengths, found)


def sheet_grid(rows: Sequence[Sequence[Any]], width: int) -> Grid:
    columns = []
    for index in range(max(width, *map(len, rows), 0)):
        cells = [row[index] if index < len(row) else "" for row in rows]
        stored = [cell if type(cell) in (int, float) else np.nan for cell in cells]
        text = pa.array(list(map(as_text, cells)), pa.string())
        columns.append(Column(text, np.array(stored, dtype=float)))
    return Grid(columns, np.full(len(rows), len(columns)), {})


@dataclass(frozen=True)
class Reading:
    """One way to read a file.

    Attributes
    ----------
    top : list of rows
        The first rows, among which the header is looked for.
    grid : callable
        From the number of rows to pass over and the header's width, the rest of the file.
    hidden_rows : set of int
        Numbered from 1.
    """

    top: list[Row]
    grid: Callable[[int, int], Grid]
    delimiter: str | None = None
    sheet: str | None = None
    guessed_encoding: str | None = None
    hidden_rows: frozenset[int] = field(default_factory=frozenset)
