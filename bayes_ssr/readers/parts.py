"""A file whose rows belong to several parts, each of which is read as if it had its own file."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.advice import Advice
from bayes_ssr._util.reader_flags import flag
from bayes_ssr.errors import InputError, message_of, unknown_name
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.readers import cells
from bayes_ssr.readers.covariates import labels_in
from bayes_ssr.readers.formats.decoding import FileSource
from bayes_ssr.readers.header import Dialect, label
from bayes_ssr.readers.samples import ColumnReader, Request
from bayes_ssr.readers.table import Table, check_widths, read_table, rows_text


class NoPartChosenError(Exception):
    """A file has several parts, and none was asked for. Its labels are known by now."""


class Asked(NamedTuple):
    """What a call of `read_samples` asks of its file."""

    columns: Sequence[str]
    requests: Sequence[Request]
    group: str | None
    dialect: Dialect
    missing: Collection[str]


class _Split(NamedTuple):
    """`dialect` has what the whole file settled. `positions` are each part's, by its label."""

    table: Table
    dialect: Dialect
    positions: dict[str, Array]


class FileOfParts:
    """One reading of a file, split by the labels in the column `by` if it has that column.

    A fault that may touch any part, such as a row with no label, is an error for all of them.
    """

    def __init__(self, source: FileSource, by: str) -> None:
        self._source, self._by = source, by
        self._split: _Split | None = None
        self._fault: str | None = None
        self.notes: list[str] = []
        self.missing_column: InputError | None = None  # set if all the parts share the file

    @property
    def labels(self) -> list[str]:
        return list(self._split.positions) if self._split else []

    def table(self, part: str | None, asked: Asked) -> tuple[Table, Dialect]:
        """The part's rows, and the dialect in which to read them."""
        if self._fault:
            raise InputError(self._fault)
        if self._split is None:
            try:
                table = read_table(self._source, asked.columns, asked.dialect, optional=[self._by])
                if self._by not in table.indices:
                    self._note_as_shared(table)
                    return table, asked.dialect
                self._split = self._split_up(table, asked)
            except InputError as error:
                self._fault = message_of(error)
                raise
        table, dialect, positions = self._split
        if part is None:
            raise NoPartChosenError
        if part not in positions:
            raise InputError(f"{table.name} has no row with this label under {self._by!r}.")
        own = table.take(positions[part])
        if not _has_content(own, asked.columns).any():
            raise InputError(
                Advice(
                    f"{table.name}, {rows_text(own.rows)}: there is a label, but no value. If it "
                    "names no part, use ",
                    flag("--skip-row"),
                    ".",
                )
            )
        return own, dialect

    def _note_as_shared(self, table: Table) -> None:
        self.notes = [f"{table.name} has no column {self._by!r}, so all the parts share it."]
        headings = filter(None, map(str.strip, table.header.cells))
        self.missing_column = unknown_name(f"column in {table.name}:", self._by, headings)

    def _split_up(self, table: Table, asked: Asked) -> _Split:
        by, (wanted, requests, group, dialect, missing) = self._by, asked
        if any(table.indices[name] == table.indices[by] for name in wanted):
            raise InputError(
                f"The column {by!r} of {table.name} names the parts, so it can have no other role."
            )
        reader = ColumnReader(table, requests, group, dialect, missing, leaves_rows_unchecked=True)
        has_content = _has_content(table, [*wanted, by])
        if table.indices[by] > 0:  # a row that is cut wrongly may seem another part's
            has_content &= ~check_widths(table, table.in_use)
        if not has_content.any():
            table.raise_faults()
            raise InputError(f"{table.name} has no values, and no label under {by!r}.")
        labels = labels_in(table, by, has_content, missing=())
        table.raise_faults()
        own: dict[str, list[int]] = {}
        for position, name in zip(np.flatnonzero(has_content).tolist(), labels, strict=True):
            own.setdefault(name, []).append(position)
        titles = " and ".join(repr(each.title) for each in requests)
        split = f"{table.name}: {by!r} splits {titles} into {len(own):,} part(s)."
        self.notes = [*table.notes, split]
        # A part's few rows could not settle the header or the decimal mark as well.
        settled = replace(dialect, decimal=reader.decimal, header=dialect.header is not False)
        return _Split(table, settled, {name: np.array(each) for name, each in own.items()})


def _has_content(table: Table, columns: Sequence[str]) -> Array:
    """The rows that have anything in these columns, or that could not be cut into columns."""
    found = np.zeros(table.rows.size, bool)
    found[list(table.grid.problems)] = True
    for name in columns:
        texts, which = table.column(name).distinct(table.in_use)
        is_blank = np.array([label(text) in cells.BLANKS for text in texts], bool)
        found[table.in_use] |= ~is_blank[which]
    return np.asarray(found & table.in_use)


class PartOfFile(NamedTuple):
    """A source for `read_samples`."""

    file: FileOfParts
    part: str | None
