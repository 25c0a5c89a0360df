"""How a table of results reads in a terminal, a notebook and the report."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_ssr._util.escaping import abbreviated_list, notebook_html, printable
from bayes_ssr.analysis.medians import WHY_MEDIAN
from bayes_ssr.display.numbers import (
    BETA_COLUMNS,
    as_text,
    is_near_one,
    probability,
    with_level,
    with_reliability_index,
)
from bayes_ssr.display.summaries import WIDTH, Lines, lines_html, lines_text
from bayes_ssr.numerics.arrays import Array

ROWS_SHOWN = 40
_LONGEST_LABEL = 20  # of a note; a longer one would leave its text no room
_UNPRINTED = ["failure_lower", "failure_upper", "failure_bound", "mc_errors", "note"]
_HEADINGS = {
    "value": "R",
    "failure": "1 - R",
    "bound": "kind of bound",
    "reliability_index": "β",
    "reliability_index_bound": "β bound",
}
# For each quantity that has an interval, the prefix of the columns with its two ends.
_INTERVALS = {
    "value": "",
    "estimate": "estimate_",
    "importance": "importance_",
    "criticality": "criticality_",
    "share": "share_",
    "shape": "shape_",
}


class TableParts(NamedTuple):
    """A table as text.

    Attributes
    ----------
    cells : DataFrame
        Those worth printing, under headings in words.
    notes : list
        Each with its label. They go in full under the table.
    renamed : dict
        From each heading that is not a column's name to the columns that it shows.
    """

    cells: pd.DataFrame
    notes: Lines
    renamed: dict[str, str]


def table_parts(table: pd.DataFrame) -> TableParts:
    first_rows = with_reliability_index(table.head(ROWS_SHOWN))
    failures = first_rows.get("failure", first_rows.get("failure_bound", ()))
    shows_index = any(map(is_near_one, failures))
    unprinted = _UNPRINTED if shows_index else [*_UNPRINTED, *BETA_COLUMNS]
    cells = as_text(first_rows).drop(columns=unprinted, errors="ignore")
    cells, renamed = _with_headings(cells, set(first_rows), table.attrs)
    labels_for: dict[str, list[str]] = {}
    for place, (label, note) in enumerate(table["note"].items() if "note" in table else (), 1):
        if isinstance(note, str) and note:
            is_label_shown = table.index.name is not None
            labels_for.setdefault(note, []).append(str(label) if is_label_shown else f"row {place}")
    notes = [(abbreviated_list(labels, 3), n) for n, labels in labels_for.items()]
    notes += [("note", each) for each in table.attrs.get("notes", ())]
    if "medians" in table.attrs:
        notes.append(("note", WHY_MEDIAN))
    if len(table) > ROWS_SHOWN:
        notes.insert(0, ("...", f"the first {ROWS_SHOWN} of {len(table):,} rows"))
    return TableParts(cells, notes, renamed)


def _medians(table: pd.DataFrame) -> Array:
    """Rows R and 1 - R. They are NaN for a row that a user has added or renamed."""
    kept = table.attrs["medians"]
    return np.array([kept.get(label, [np.nan] * 2) for label in table.index]).reshape(-1, 2).T


def led_by_medians(table: pd.DataFrame) -> pd.DataFrame:
    """A copy with the medians in place of the means, if the table keeps them."""
    if "medians" not in table.attrs:
        return table
    holds, fails = _medians(table)
    of_means = ["sd", "next_failure"]
    changed = table.assign(value=holds, failure=fails).drop(columns=of_means, errors="ignore")
    changed.attrs["shows_medians"] = True
    return changed


def _width(cells: pd.DataFrame) -> int:
    """In characters, as `table_text` prints them."""
    return sum(2 + max([len(name), *map(len, column)]) for name, column in cells.items())


def narrowed(cells: pd.DataFrame, width: int) -> pd.DataFrame:
    """Where a table of R is too wide, it does without the columns that say least."""
    if not any(name.endswith("lower bound") for name in cells):
        return cells
    intervals = [name for name in cells if name.endswith("% interval")]
    for spare in ("sd", "β", "β bound", "method", *intervals):
        if spare in cells.columns[1:] and _width(cells) > width:
            cells = cells.drop(columns=spare)
    return cells


def with_short_labels(cells: pd.DataFrame) -> tuple[pd.DataFrame, Lines]:
    """Labels that would fill half a line give way to the rows' numbers, and a key to those."""
    labels = cells.iloc[:, 0].tolist()
    if all(len(each) <= WIDTH // 2 for each in labels):
        return cells, []
    rows = [f"row {place}" for place in range(1, len(labels) + 1)]
    return cells.assign(**{cells.columns[0]: rows}), list(zip(rows, labels, strict=True))


def in_blocks(cells: pd.DataFrame, width: int) -> list[pd.DataFrame]:
    """Runs of columns that each fit the width. Each starts with the first column."""
    first, *others = cells.columns
    blocks = [[first]]
    for name in others:
        if len(blocks[-1]) > 1 and _width(cells[[*blocks[-1], name]]) > width:
            blocks.append([first])
        blocks[-1].append(name)
    return [cells[each] for each in blocks]


def _with_headings(
    cells: pd.DataFrame, columns: set[str], attrs: Mapping[Hashable, Any]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """An interval's two ends share a cell, so that neither is taken for the one-sided bound."""
    headings = {name: heading for name, heading in _HEADINGS.items() if name in columns}
    if "quantity" in attrs:
        headings["value"] = attrs["quantity"]
    if attrs.get("shows_medians"):
        headings["value"] = "median R"
    level = attrs.get("level")
    headings["lower_bound"] = with_level(level, "lower bound")
    sources = {name: name for name in headings}
    for quantity, prefix in _INTERVALS.items():
        lower, upper = f"{prefix}lower", f"{prefix}upper"
        if {lower, upper} <= columns:
            ends = zip(cells[lower], cells.pop(upper), strict=True)
            cells[lower] = [f"{low} to {high}" if low else "" for low, high in ends]
            name = "interval" if quantity in ("value", "estimate") else f"{quantity} interval"
            headings[lower], sources[lower] = with_level(level, name), f"{lower} and {upper}"
    for neighbour in ("value", "role"):  # so that a narrow screen still shows the bound
        if {neighbour, "lower_bound"} <= columns:
            bound = cells.pop("lower_bound")
            cells.insert(cells.columns.get_loc(neighbour) + 1, "lower_bound", bound)
    renamed = {headings[name]: sources[name] for name in cells if headings.get(name, name) != name}
    return cells.rename(columns=headings), renamed


def table_text(cells: pd.DataFrame, notes: Lines) -> str:
    widths = {name: 1 + max([len(name), *map(len, column)]) for name, column in cells.items()}
    text = printable(cells.to_string(index=False, col_space=widths))
    notes = [
        ("note", f"{label}: {x}") if len(label) > _LONGEST_LABEL else (label, x)
        for label, x in notes
    ]
    return f"{text}\n\n{lines_text('', notes)}" if notes else text


class ResultTable(pd.DataFrame):  # type: ignore[misc]
    """A DataFrame that prints with headings in words, all the nines of R, and its notes in full.

    A last line gives the names of the columns in code. ``failure_lower``, ``failure_upper`` and
    ``failure_bound``, which mirror the limits of R without rounding, are there but not printed.
    ``reliability_index`` and ``reliability_index_bound`` are printed only where R is near 1, as β.
    """

    @classmethod
    def of(cls, table: pd.DataFrame) -> "ResultTable":
        wrapped = cls(with_reliability_index(table))
        wrapped.attrs.update(table.attrs)
        return wrapped

    def _cells_and_notes(self) -> tuple[pd.DataFrame, Lines]:
        cells, notes, renamed = table_parts(self)
        if "medians" in self.attrs and "R" in cells:
            medians = list(map(probability, *_medians(self.head(ROWS_SHOWN))))
            cells.insert(cells.columns.get_loc("R"), "median R", medians)
        return cells, [
            *notes,
            ("in code", "; ".join(f"{a}: {b}" for a, b in renamed.items())),
        ] if renamed else notes

    def __repr__(self) -> str:
        return table_text(*self._cells_and_notes())

    def _repr_html_(self) -> str:
        cells, notes = self._cells_and_notes()
        table = notebook_html(cells.to_html(index=False, border=0))
        return table + lines_html("", notes) if notes else table
