"""The table in a file: its rows, what was left out of them, and what is wrong with them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.advice import Advice, joined
from bayes_ssr._util.escaping import abbreviated_list
from bayes_ssr._util.reader_flags import flag
from bayes_ssr.data.units import is_unit
from bayes_ssr.errors import InputError
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.readers.formats import archives, sections
from bayes_ssr.readers.formats.decoding import FileSource, read_bytes
from bayes_ssr.readers.formats.grid import Column, Grid, Row, too_many_cells
from bayes_ssr.readers.header import Dialect, Header, find_header, has_names

LAST_ROWS = 12  # of a table, where summaries are most likely
_FAULTS_SHOWN = 25
_FAULTS_OF_A_KIND = 10
_ROWS_UNDER_HEADER = 3  # how far down the units are looked for
_COMMENT = r"^(#[ #a-z]|#$|// |% )"


class _Fault(NamedTuple):
    row: int
    text: str
    is_skippable: bool


@dataclass
class Table:
    """The rows under the header. Positions count them from 0, and `rows` has the file's numbers.

    Attributes
    ----------
    indices : dict
        Of the columns, by the names that were asked for.
    in_use : ndarray of bool
        False for rows that are empty, or were left out.
    units_row : list of str
        The unit under each heading, or "".
    notes, warnings : list of str
        What was left out or assumed, and doubts that remain.
    """

    name: str
    header: Header
    indices: dict[str, int]
    grid: Grid
    rows: Array
    in_use: Array
    units_row: Row = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    _faults: list[_Fault] = field(default_factory=list)
    _unlisted_faults: int = 0

    def column(self, name: str) -> Column:
        return self.grid.columns[self.indices[name]]

    def heading(self, index: int) -> str:
        cells = self.header.cells
        return (cells[index].strip() if index < len(cells) else "") or f"number {index + 1}"

    @property
    def unused_columns(self) -> list[int]:
        """Those with a heading that nobody asked for."""
        headed = (i for i, cell in enumerate(self.header.cells) if cell.strip())
        return [index for index in headed if index not in self.indices.values()]

    @cached_property
    def id_column(self) -> int | None:
        """The first column with anything in it that was not asked for, if it may label the rows.

        To the right of the data, only one with words may.
        """
        first_wanted = min(self.indices.values())
        for index, column in enumerate(self.grid.columns):
            is_free = index not in self.indices.values() and not column.is_empty.all()
            if is_free and index < first_wanted:
                return index
            if is_free and column.may_have_words and column.is_empty[self.in_use].mean() < 0.5:
                return index
        return None

    def ids_left_of(self, index: int) -> Column | None:
        """The column of ids, if it stands to the left of the column with this index."""
        if self.id_column is None or self.id_column >= index:
            return None
        return self.grid.columns[self.id_column]

    def take(self, positions: Array) -> "Table":
        """These rows alone, under their numbers in the file. It keeps only the warnings."""
        rows, in_use = self.rows[positions], self.in_use[positions]
        return Table(
            self.name, self.header, dict(self.indices), self.grid.take(positions), rows, in_use,
            self.units_row, warnings=list(self.warnings),
        )  # fmt: skip

    def with_faults_apart(self) -> "Table":
        """The same table, except that a fault recorded in it is not recorded here."""
        return replace(self, _faults=[], _unlisted_faults=0)

    def cells_at(self, position: int) -> Row:
        return [column[position] for column in self.grid.columns]

    def rows_text(self, positions: Array | Sequence[int]) -> str:
        return rows_text(self.rows[np.asarray(positions)])

    def leave_out(self, positions: Array | Sequence[int], what: str) -> None:
        if len(positions):
            self.in_use[np.asarray(positions)] = False
            self.notes.append(f"Left out: {self.rows_text(positions)}, {what}.")

    def fault(
        self,
        where: Array | Sequence[int],
        column: str | None,
        problem: str | Callable[[int], str],
        *,
        is_skippable: bool = False,
    ) -> None:
        """Record a fault in the rows given by a mask or by positions. `raise_faults` reports it."""
        chosen = np.asarray(where)
        positions = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        self._unlisted_faults += max(len(positions) - _FAULTS_OF_A_KIND, 0)
        for position in positions[:_FAULTS_OF_A_KIND].tolist():
            row = int(self.rows[position])
            place = f"row {row}" if column is None else f"row {row}, column {column!r}:"
            text = problem if isinstance(problem, str) else problem(position)
            self._faults.append(_Fault(row, Advice(f"{place} ", text), is_skippable))

    def fault_in_header(self, problem: str) -> None:
        self._faults.append(
            _Fault(self.header.row, Advice(f"row {self.header.row} ", problem), False)
        )

    def raise_faults(self) -> None:
        faults = sorted(dict.fromkeys(self._faults), key=lambda each: each.row)
        count = len(faults) + self._unlisted_faults
        if count == 1:
            raise InputError(Advice(f"{self.name}, ", faults[0].text))
        if not count:
            return
        lines = [f"{self.name} has {count:,} faults:"]
        lines += [Advice("  ", each.text) for each in faults[:_FAULTS_SHOWN]]
        if count > len(lines) - 1:
            lines.append(f"  ... and {count - len(lines) + 1:,} more.")
        elif len(rows := dict.fromkeys(each.row for each in faults if each.is_skippable)) > 1:
            options = joined(Advice(flag("--skip-row"), f" {row}") for row in rows)
            lines.append(Advice("If none of those rows is a specimen: ", options))
        raise InputError(joined(lines, "\n"))


def has_digit(text: str) -> bool:
    return any(map(str.isdecimal, text))


def form_of(text: str) -> str:
    """A label's pattern: "A12" is "a9", "12" is "9" and "Mean" is "w"."""
    form = re.sub(r"[^\W\d_]+", lambda word: "w" if len(word.group()) > 1 else "a", text[:60])
    return re.sub(r"\d+", "9", form)


def rows_text(numbers: Array) -> str:
    """Such as "row 3" or "rows 3, 7-9"."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1)[:13] + 1)
    listed = [f"{run[0]}-{run[-1]}" if run.size > 1 else str(run[0]) for run in runs]
    return f"{'rows' if numbers.size > 1 else 'row'} {abbreviated_list(listed, 12)}"


def read_table(
    source: FileSource, wanted: Sequence[str], dialect: Dialect, optional: Sequence[str] = ()
) -> Table:
    """The `optional` columns are among its `indices` if the file has them."""
    content, name = archives.unpacked(*read_bytes(source))
    notes: list[str] = []
    if sections.has_annual_maxima(content):
        _require_numbered_columns(name, wanted)
        content, notes = sections.annual_maxima(content, name)
        dialect = replace(dialect, header=False, delimiter=",")
    elif dialect.header is False and not dialect.skip_rows and sections.has_sections(content):
        raise InputError(
            f"{name} has the sections {sections.section_names(content)}, which may also list "
            "values to reject. Copy the values that you want to a file of their own."
        )
    if not content or content.isspace():
        raise InputError(f"{name} is empty.")
    header = find_header(content, name, wanted, dialect)
    present = [each for each in optional if has_names(header.cells, [each])]
    indices = {each: header.column_index(each, name) for each in (*wanted, *present)}
    grid = header.reading.grid(header.row, len(header.cells))
    rows = np.arange(grid.lengths.size) + header.row + 1
    in_use = ~np.all([column.is_empty for column in grid.columns], axis=0)
    in_use[list(grid.problems)] = True
    if dialect.skip_rows:
        in_use &= ~np.isin(rows, list(dialect.skip_rows))
    if not in_use.any():
        raise InputError(f"{name} has no rows under its header (row {header.row}).")
    table = Table(name, header, indices, grid, rows, in_use, notes=notes)
    if dialect.delimiter is None:
        _refuse_padding_tabs(table)
    _note_the_reading(table, dialect)
    _leave_out_comments_and_rules(table)
    _read_units_row(table)
    return table


def _require_numbered_columns(file: str, wanted: Sequence[str]) -> None:
    if unknown := [each for each in wanted if not each.strip().isdecimal()]:
        raise InputError(
            f"{file} has no column {unknown[0]!r}: its section [AM Values] has no header. Give the "
            "column's number: 1 is the date, 2 the flow and 3 the stage."
        )


def _refuse_padding_tabs(table: Table) -> None:
    """Two tabs that only line up a heading would put it over the next column."""
    cells = [cell.strip() for cell in table.header.cells]
    if table.header.reading.delimiter != "\t" or all(cells[1 : max(table.indices.values())]):
        return
    last_heading = max(index for index, cell in enumerate(cells) if cell)
    if table.grid.lengths[table.in_use].max() <= last_heading:
        raise InputError(
            Advice(
                f"{table.name}, row {table.header.row}: the header has an empty cell, and more "
                "cells than any row. If its tabs only line up the text, use ",
                flag("--delimiter"),
                " space; if not, ",
                flag("--delimiter"),
                " tab.",
            )
        )


def _note_the_reading(table: Table, dialect: Dialect) -> None:
    reading, row = table.header.reading, table.header.row
    if reading.guessed_encoding:
        table.notes.append(f"{table.name} is not UTF-8; it was read as {reading.guessed_encoding}.")
    if reading.sheet and dialect.sheet is None:
        table.notes.append(f"{table.name} was read from its sheet {reading.sheet!r}.")
    if table.header.other_sheets:
        table.warnings.append(
            Advice(
                f"{table.name} was read from sheet {reading.sheet!r}, but "
                f"{table.header.other_sheets[0]!r} has these columns too. Choose with ",
                flag("--sheet"),
                ".",
            )
        )
    above = [n for n, cells in enumerate(reading.top, 1) if n < row and "".join(cells).strip()]
    if above:
        table.notes.append(f"Left out: {rows_text(np.array(above))}, above the header.")


def _leave_out_comments_and_rules(table: Table) -> None:
    first, *others = table.grid.columns
    if first.may_contain(b"#/%"):
        is_alone = np.all([first.matches(_COMMENT), *(each.is_empty for each in others)], axis=0)
        table.leave_out(np.flatnonzero(table.in_use & is_alone), "as a comment")
    wanted = table.grid.columns[min(table.indices.values())]
    if wanted.may_contain(b"-=_"):
        positions = np.flatnonzero(table.in_use & wanted.matches(r"^:?[-=_+]{3}")).tolist()
        rules = [at for at in positions if not "".join(table.cells_at(at)).strip("-=_+: ")]
        table.leave_out(rules, "as a ruled line")


def unit_in(cell: str) -> str | None:
    """The unit that a cell of a units row gives. In brackets, it need not be a known one."""
    inside = cell.strip("()[] ").removeprefix("in ")
    is_bracketed = (
        cell[:1] + cell[-1:] in ("()", "[]") and inside[:1].isalpha() and len(inside) < 16
    )
    return inside if is_unit(inside) or (is_bracketed and " " not in inside) else None


def _starts_as_a_number(cell: str) -> bool:
    return cell.lstrip("<>≤≥+-−.,")[:1].isdecimal()


def _are_words(cells: Row) -> bool:
    return bool(cells) and not any(map(_starts_as_a_number, cells))


def _read_units_row(table: Table) -> None:
    """Among the first rows with no numbers, one with units. The others continue the header."""
    positions: list[int] = []
    first_rows = np.flatnonzero(table.in_use[:100]).tolist()
    for position in first_rows[:_ROWS_UNDER_HEADER]:
        cells = table.cells_at(position)
        if len(cells) > 1 and all(re.fullmatch(r"\d+[sdn]", cell) for cell in cells):
            table.leave_out([position], "as the columns' formats")  # the USGS's RDB files have it
            return
        if any(map(_starts_as_a_number, cells)):
            break
        units = [unit_in(cell) or "" for cell in cells]
        for index, column in enumerate(table.grid.columns):
            # Above words, "A" is a batch's label and not the ampere.
            below = (column[at] for at in first_rows if at > position)
            if units[index] and _are_words([cell for cell in below if cell]):
                units[index] = ""
        has_own = any(units[index] for index in table.indices.values())
        has_others = sum(map(bool, units)) > 1 and table.header.row
        if not table.units_row and (has_own or has_others):
            table.units_row = units
        elif table.units_row and (cells[0] or 0 in table.indices.values()):
            break  # under the units, a row with a label may be a specimen
        positions.append(position)
    if table.units_row:
        table.leave_out(positions, "as the units")


def check_widths(table: Table, among: Array) -> Array:
    """Record the rows in use that do not fit the header's columns, and give their mask."""
    width, problems = len(table.header.cells), table.grid.problems
    is_unfit = np.zeros(table.rows.size, dtype=bool)
    is_unfit[list(problems)] = True
    if not table.header.reading.sheet:
        for column in table.grid.columns[width:]:
            is_unfit |= ~column.is_empty
    table.fault(
        is_unfit & among & table.in_use,
        None,
        lambda at: problems.get(at) or too_many_cells(table.cells_at(at), width),
    )
    return is_unfit
