"""Cells by column, whatever the file's format. They are held in Arrow, for its quick searches."""

from collections import defaultdict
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
    `merged_down` has the positions that take their value from a merged cell above them, and
    `merged_across` those that lie under one that starts further left.
    """

    merged_down: Sequence[int] = ()
    merged_across: Sequence[int] = ()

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

    def take(self, positions: Array) -> "Column":
        stored = None if self.stored is None else self.stored[positions]
        taken = Column(self.text.take(positions), stored)
        taken.merged_down = np.flatnonzero(np.isin(positions, self.merged_down)).tolist()
        taken.merged_across = np.flatnonzero(np.isin(positions, self.merged_across)).tolist()
        return taken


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

    def take(self, positions: Array) -> "Grid":
        places = np.flatnonzero(np.isin(positions, list(self.problems))).tolist()
        problems = {place: self.problems[int(positions[place])] for place in places}
        columns = [column.take(positions) for column in self.columns]
        return Grid(columns, self.lengths[positions], problems)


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


class Merge(NamedTuple):
    """A merged cell's rows and columns, numbered from 0."""

    rows: range
    columns: range


def sheet_grid(rows: Sequence[Sequence[Any]], width: int, merges: Sequence[Merge] = ()) -> Grid:
    """A merged value holds for all its rows. A row with no cell of its own is only layout."""
    down, across = defaultdict[int, dict[int, int]](dict), defaultdict[int, list[int]](list)
    count = max(width, *map(len, rows), 0)
    for merge in merges:
        first, *below = range(merge.rows.start, min(merge.rows.stop, len(rows))) or [-1]
        if first >= 0 and "".join(map(str, rows[first][merge.columns.start :][:1])):
            own = [at for at in below if any(cell != "" for cell in rows[at])]
            down[merge.columns.start] |= dict.fromkeys(own, first)
            for index in range(merge.columns.start + 1, min(merge.columns.stop, count)):
                across[index] += [first, *own]
    columns = []
    for index in range(count):
        cells = [row[index] if index < len(row) else "" for row in rows]
        for position, source in down[index].items():
            cells[position] = cells[source]
        stored = [cell if type(cell) in (int, float) else np.nan for cell in cells]
        text = pa.array(list(map(as_text, cells)), pa.string())
        column = Column(text, np.array(stored, dtype=float))
        column.merged_down, column.merged_across = list(down[index]), across[index]
        columns.append(column)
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
    header_is_single_spaced : bool
        In text cut at spaces: whether the headings are single-spaced, as a title's words are.
    header_is_misaligned : bool
        Whether the values are in padded columns, and yet do not stand under those headings.
    """

    top: list[Row]
    grid: Callable[[int, int], Grid]
    delimiter: str | None = None
    sheet: str | None = None
    guessed_encoding: str | None = None
    hidden_rows: frozenset[int] = field(default_factory=frozenset)
    header_is_single_spaced: bool = False
    header_is_misaligned: bool = False
