"""Text whose cells are separated by a delimiter."""

import csv
import io
import re
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.csv

from bayes_ssr.errors import InputError
from bayes_ssr.readers.formats.grid import HEADER_ROWS, Column, Grid, Reading, Row, text_grid

TOP_CHARACTERS = 200_000


def reading(text: str, delimiter: str, name: str) -> Reading:
    lines = io.StringIO(text[:TOP_CHARACTERS], newline="")
    top: list[Row] = []
    starts = [0]
    try:
        for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
            top.append(row)
            starts.append(lines.tell())
            if len(top) == HEADER_ROWS:
                break
    except csv.Error:  # reported with its row, if this reading is the one chosen
        pass
    return Reading(top, partial(_grid, text, starts, delimiter, name), delimiter)


def _grid(text: str, starts: list[int], delimiter: str, name: str, above: int, width: int) -> Grid:
    body = text[starts[above] :].rstrip("\x1a")
    return _regular_grid(body, delimiter, width) or text_grid(
        _rows(body, delimiter, name, above), width
    )


def _regular_grid(body: str, delimiter: str, width: int) -> Grid | None:
    """The quick way, for a table with a row on each line and every cell present. Else None."""
    has_quotes = '"' in body
    if not body or not delimiter.isascii() or (has_quotes and ' "' in body):
        return None
    first_line = re.search(r"[^\r\n]*", body)
    if first_line and not has_quotes:  # every row may end in a delimiter that the header lacks
        width = max(width, first_line.group().count(delimiter) + 1)
    names = list(map(str, range(width)))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body.encode()),
            pyarrow.csv.ReadOptions(column_names=names),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=has_quotes
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if has_quotes and table.num_rows != _line_count(body):
        return None
    columns = [Column(each.combine_chunks()) for each in table.columns]
    return Grid(columns, np.full(table.num_rows, width), {})


def _line_count(text: str) -> int:
    ends = text.count("\n") + text.count("\r") - text.count("\r\n")
    return ends if text.endswith(("\n", "\r")) else ends + 1


def _rows(body: str, delimiter: str, name: str, above: int) -> list[Row]:
    reader = csv.reader(io.StringIO(body, newline=""), delimiter=delimiter, skipinitialspace=True)
    rows: list[Row] = []
    try:
        for row in reader:
            rows.append(row)
            # A quote that never closes would swallow the rows under it.
            if reader.line_num > len(rows):
                _check_line_breaks(row, delimiter, above + len(rows), name)
    except csv.Error as error:
        number = above + len(rows) + 1
        raise InputError(f"{name}, row {number}: {error}. Check its quotes.") from None
    return rows


def _check_line_breaks(row: Row, delimiter: str, number: int, name: str) -> None:
    mark = re.escape(delimiter)
    for cell in row:
        if re.search(rf"[\r\n](?:[^\r\n]*{mark})?[-+.\d]+(?:,\d+)?{mark}", cell):
            raise InputError(
                f"{name}, row {number}: a quoted cell runs over rows of data ({cell[:40]!r}...). "
                "Close or remove its quote."
            )
