"""`read_samples`: strength and stress from a lab's file."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_ssr._util.arrays import Array
from bayes_ssr._util.escaping import abbreviated_list
from bayes_ssr.data.sample import Sample
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.readers import cells, summary_rows
from bayes_ssr.readers.decoding import FileSource
from bayes_ssr.readers.table import Table, label, read_table


class Samples(NamedTuple):
    """What `read_samples` found.

    Attributes
    ----------
    strength, stress : Sample, DataFrame, dict or None
        Ready for `Study`.
    notes : tuple of str
        How many values were read and how many were blank, and anything that was assumed.
    """

    strength: Any  # its form depends on the arguments
    stress: Sample | None
    notes: tuple[str, ...]


class _Request(NamedTuple):
    """The columns of one sample; in long form also its group."""

    title: str
    values: str
    censored: str | None
    counts: str | None
    upper: str | None
    group: str | None = None
    marks_failures: bool = False  # what `censored` marks, if not survivors

    @property
    def columns(self) -> list[str]:
        return [each for each in (self.values, self.censored, self.counts, self.upper) if each]


def read_samples(
    source: FileSource,
    *,
    strength: str | Sequence[str] | None = None,
    stress: str | None = None,
    group: str | None = None,
    value: str | None = None,
    censored: str | None = None,
    failed: str | None = None,
    counts: str | None = None,
    upper: str | None = None,
    stress_censored: str | None = None,
    stress_counts: str | None = None,
    stress_upper: str | None = None,
    separate: bool = False,
    paired: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    skip_rows: Collection[int] = (),
) -> Samples:
    """Read samples from a CSV, TSV or xlsx file, as people save them.

    Nothing is dropped or guessed in silence: a cell that is not a number, a row of totals or an
    ambiguous number raises an error that gives its row, its column and the way out.

    Parameters
    ----------
    source : path or open file
        "-" is standard input.
    strength, stress : str
        Column names; letter case and stray spaces do not matter. Several strength columns are the
        components of a system, a row for each system. For two files, call this once for each.
    group, value : str, optional
        For long form: the columns with the group's name and with the value. `strength` and
        `stress` then name groups.
    censored, counts, upper : str, optional
        Columns that mark survivors, give counts, or give the upper ends of intervals (blank for
        none). They go with the strength, or in long form with every group.
    failed : str, optional
        In place of `censored`: a column that marks failures, as an event column does.
    stress_censored, stress_counts, stress_upper : str, optional
        As `censored`, `counts` and `upper`, for the stress.
    separate : bool
        Each strength column is a sample of its own, and the result a mapping from its name.
    paired : bool
        Require strength and stress to fill the same rows.
    sheet, decimal, delimiter, encoding : str, optional
        These are detected; state one where the file is ambiguous.
    skip_rows : list of int
        Rows to leave out, numbered from 1 as a spreadsheet shows them.
    """
    names = [strength] if isinstance(strength, str) else list(strength or ())
    if not names and stress is None:
        raise InputError("Name the strength column, the stress column, or both.")
    if (group is None) != (value is None):
        raise InputError("Long form needs both the group column (--group) and the value (--value).")
    if censored and failed:
        raise InputError("Give the column of survivors or that of failures, not both.")
    censored = censored or failed
    if len(set(names)) < len(names) or (
        len(names) > 1 and not group and (censored or counts or upper)
    ):
        raise InputError(
            "Several strength columns must differ, and take no columns for censoring or counts: "
            "use long form (--group and --value) for those."
        )

    def request(name: str, marks: str | None, counts: str | None, upper: str | None) -> _Request:
        return _Request(
            title=name,
            values=value or name,
            censored=marks,
            counts=counts,
            upper=upper,
            group=name if group else None,
            marks_failures=bool(failed) and marks == failed,
        )

    requests = [request(name, censored, counts, upper) for name in names]
    if stress is not None:
        if group:  # in long form, the strength's columns serve every group
            stress_censored = stress_censored or censored
            stress_counts = stress_counts or counts
            stress_upper = stress_upper or upper
        requests.append(request(stress, stress_censored, stress_counts, stress_upper))
    elif stress_censored or stress_counts or stress_upper:
        raise InputError("Columns for the stress's censoring or counts need a stress column.")
    wanted = [column for each in requests for column in each.columns]
    if group:
        wanted.append(group)
    table = read_table(
        source,
        list(dict.fromkeys(wanted)),
        sheet=sheet,
        delimiter=delimiter,
        encoding=encoding,
        skip_rows=skip_rows,
    )
    summary_rows.refuse_summaries(table)
    reader = _Reader(table, requests, group, decimal)
    samples, filled = zip(*map(reader.sample, requests), strict=True)
    by_name = dict(zip(names, samples, strict=False))
    result: Sample | pd.DataFrame | dict[str, Sample] | None
    if not names:
        result = None
    elif len(names) == 1:
        result = by_name[names[0]]
    elif separate or group:
        result = by_name
    else:
        reader.require_same_rows(
            requests[: len(names)],
            filled,
            "If the columns are samples of their own, use --separate.",
        )
        result = pd.DataFrame({name: each.low for name, each in by_name.items()})
    if paired:
        if group or stress is None:
            raise InputError("Paired data need strength and stress side by side, in one file.")
        reader.require_same_rows(requests, filled, "Paired data need both in each row.")
    if skip_rows:
        reader.notes.append(f"Left out as asked: row {', '.join(map(str, sorted(skip_rows)))}.")
    return Samples(result, None if stress is None else samples[-1], tuple(reader.notes))


def _bare(name: str) -> str:
    return name.replace(" ", "").rstrip(".,;:")


class _Reader:
    def __init__(
        self, table: Table, requests: Sequence[_Request], group: str | None, decimal: str | None
    ) -> None:
        self._table = table
        self.notes: list[str] = []
        if table.reading.guessed_encoding:
            self.notes.append(
                f"{table.name} is not UTF-8; it was read as {table.reading.guessed_encoding}."
            )
        self._groups = np.array([""] * len(table.rows), dtype=object)
        if group:
            self._groups = self._read_groups(group, requests)
        is_wanted = np.isin(self._groups, [label(each.group or "") for each in requests]).tolist()
        columns = dict.fromkeys(
            c for each in requests for c in (each.values, each.upper, each.counts) if c
        )
        texts = {column: table.cells(column) for column in columns}
        if not all(is_wanted):
            texts = {
                c: [cell if keep else "" for cell, keep in zip(t, is_wanted, strict=True)]
                for c, t in texts.items()
            }
        mark = decimal or cells.decimal_mark(table, texts)
        ends = {column for each in requests if each.upper for column in (each.values, each.upper)}
        self._numbers = {
            c: cells.numbers(table, c, t, mark, open_ended=c in ends) for c, t in texts.items()
        }

    def _read_groups(self, column: str, requests: Sequence[_Request]) -> Array:
        raw = self._table.cells(column)
        labels = {cell: label(cell) for cell in set(raw)}
        groups = np.array([labels[cell] for cell in raw], dtype=object)
        tally = Counter(groups.tolist())
        for request in requests:
            if label(request.group) not in tally:
                raise unknown_name(
                    f"group in column {column!r}:", request.group, filter(None, tally)
                )
        values = self._table.cells(requests[0].values)
        unnamed = np.array(
            [name == "" and not cells.is_blank(v) for name, v in zip(groups, values, strict=True)]
        )
        self._refuse(unnamed, column, "the group is blank, but the row has a value. Fill it in.")
        asked = {"", *(label(request.group) for request in requests)}
        by_bare_name = {_bare(name): name for name in asked}
        for name in tally:
            if name not in asked and (meant := by_bare_name.get(_bare(name))):
                self._refuse(
                    groups == name,
                    column,
                    f"{name!r} looks like a slip for {meant!r}. Correct it or, if it is another "
                    "group, give it a name that differs by more than spaces or a final mark.",
                )
        if others := [
            f"{name!r} ({times:,})" for name, times in tally.items() if name not in asked
        ]:
            listed = abbreviated_list(others, 8)
            self.notes.append(f"Rows of other groups were not used: {listed}.")
        return groups

    def _refuse(self, wrong: Array, column: str, problem: str) -> None:
        if wrong.any():
            raise self._table.error(int(wrong.argmax()), column, problem)

    def sample(self, request: _Request) -> tuple[Sample, Array]:
        """The sample, and which rows of the table it came from."""
        own = self._groups == label(request.group or "")
        low = high = self._numbers[request.values]
        filled = own & ~np.isnan(low)
        if request.upper:
            high = self._numbers[request.upper]
            filled |= own & ~np.isnan(high)
            low, high = (
                np.where(np.isnan(low), -np.inf, low),
                np.where(np.isnan(high), np.inf, high),
            )
            self._refuse(
                filled & (high < low), request.upper, "the upper end is below the lower end."
            )
        if request.censored:
            survived = cells.flags(
                self._table, request.censored, marks_failures=request.marks_failures
            )
            self._refuse(
                filled & np.isnan(survived),
                request.censored,
                "it is blank. Write 1 for a "
                f"{'failure' if request.marks_failures else 'survivor'}, else 0.",
            )
            self._refuse(
                own & ~filled & (survived == 1),
                request.values,
                "a survivor needs the level that it survived.",
            )
            if request.upper:
                self._refuse(
                    filled & (survived == 1) & (low < high) & (high < np.inf),
                    request.upper,
                    "a survivor has no upper end.",
                )
                high = np.where((survived == 0) & np.isinf(high), low, high)
            high = np.where(survived == 1, np.inf, high)
        counts = None
        if request.counts:
            counts = self._numbers[request.counts]
            self._refuse(
                filled & ~((counts >= 0) & (counts == np.round(counts))),
                request.counts,
                "a count must be a whole number, zero or more.",
            )
            self._refuse(
                own & ~filled & (counts > 0),
                request.values,
                "it is blank, but the row has a count.",
            )
            counts = counts[filled]
        if not filled.any():
            raise InputError(f"{self._table.name}: {request.title!r} has no values.")
        sample = Sample.intervals(low[filled], high[filled], counts=counts)
        detail = "" if counts is None and np.all(sample.low == sample.high) else f" ({sample})"
        self.notes.append(
            f"{request.title!r}: {filled.sum():,} values read{detail}, "
            f"{(own & ~filled).sum():,} blank."
        )
        self.notes += summary_rows.notes_on(self._table, request.title, sample.low, filled)
        return sample, filled

    def require_same_rows(
        self, requests: Sequence[_Request], filled: Sequence[Array], remedy: str
    ) -> None:
        in_any = np.any(filled[: len(requests)], axis=0)
        for request, own in zip(requests, filled, strict=False):
            self._refuse(
                in_any & ~own,
                request.values,
                f"it is blank, but the rest of the row is not. {remedy}",
            )
