"""From a table's columns to samples."""

from collections import Counter
from collections.abc import Collection, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayes_ssr._util.advice import Advice
from bayes_ssr._util.escaping import abbreviated_list
from bayes_ssr._util.reader_flags import flag
from bayes_ssr.errors import unknown_name
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.readers import cells, column_units, doubts, outcomes, summary_rows
from bayes_ssr.readers.covariates import CovariateRequest, SchemeColumn, sample_arguments
from bayes_ssr.readers.header import Dialect, bare_label, label
from bayes_ssr.readers.modes import modes_in, survivors_by_mode
from bayes_ssr.readers.table import Table, check_widths


class Request(NamedTuple):
    """The columns of one sample, and how to take them; in long form also its group."""

    title: str
    values: str
    censored: str | None
    counts: str | None
    upper: str | None
    group: str | None = None
    marks_failures: bool = False  # what `censored` marks, if not survivors
    go_no_go: bool = False
    resolution: float | None = None
    beside: CovariateRequest = CovariateRequest()
    is_stress: bool = False

    @property
    def number_columns(self) -> list[str]:
        return [each for each in (self.values, self.upper, self.counts) if each]


class Entries(NamedTuple):
    """One sample's ranges for every row of the table, of which those `filled` count."""

    low: Array
    high: Array
    counts: Array | None
    unit: str | None
    filled: Array
    blank_count: int
    beside: dict[str, Any]  # the filled rows' labels and covariates, as arguments of `Sample`


class ColumnReader:
    """Reads the requested columns. Faults go to the table, so that all are reported together.

    With `leaves_rows_unchecked` it records only the faults of the file as a whole, for a table
    whose parts will each be read again.
    """

    def __init__(
        self,
        table: Table,
        requests: Sequence[Request],
        group: str | None,
        dialect: Dialect,
        missing: Collection[str],
        *,
        leaves_rows_unchecked: bool = False,
    ) -> None:
        self._table, self._is_long = table, group is not None
        self._looks_for_codes = "none" not in map(label, missing)
        self._own = {each.title: table.in_use.copy() for each in requests}
        if group:
            self._read_groups(group, requests)
        names = list(dict.fromkeys(c for each in requests for c in each.number_columns))
        ends = {c for each in requests if each.upper for c in (each.values, each.upper)}
        counts = {each.counts for each in requests}
        covariates = [name for each in requests for name in each.beside.covariates]
        weights = [each.beside.weight for each in requests if each.beside.weight]
        decimal = dialect.decimal or cells.decimal_mark(table, [*names, *covariates, *weights])
        self.decimal, self._missing = decimal, missing
        self._numbers = {
            name: cells.numbers(
                table,
                name,
                decimal,
                missing=() if name in counts else missing,
                open_ended=name in ends,
            )
            for name in names
        }
        search = summary_rows.SummarySearch(
            table,
            [self._own_values(each, name) for each in requests for name in each.number_columns],
            value_columns=[each.values for each in requests],
            is_unreadable=np.any([each.is_unreadable for each in self._numbers.values()], axis=0),
            groups=[label(each.group) for each in requests if each.group],
            decimal=decimal,
        )
        for_rows = table.with_faults_apart() if leaves_rows_unchecked else table
        self._is_faulty = summary_rows.leave_out_statistics(for_rows, search)
        self._is_faulty |= check_widths(for_rows, ~self._is_faulty)
        self._check_cells(for_rows, decimal, dialect)
        if dialect.header is None:
            doubts.warn_of_a_title(table, self._own_values(requests[0], requests[0].values))
            columns = {each.values: self._own_values(each, each.values) for each in requests}
            doubts.check_numeric_header(table, columns, decimal)
            for name, values in columns.items():
                doubts.check_second_header_row(table, name, values)

    def _own_values(self, request: Request, column: str) -> Array:
        is_own, values = self._own[request.title] & self._table.in_use, self._numbers[column].values
        return values if is_own.all() else np.where(is_own, values, np.nan)

    def _check_cells(self, for_rows: Table, decimal: str, dialect: Dialect) -> None:
        table, is_sound = self._table, self._table.in_use & ~self._is_faulty
        for name, found in self._numbers.items():
            for_rows.fault(
                is_sound & found.is_unreadable,
                name,
                partial(cells.why_unreadable, table, name, decimal),
                is_skippable=True,
            )
            self._is_faulty |= found.is_unreadable
            if dialect.delimiter is None:
                doubts.check_split_thousands(table, name, is_sound & np.isfinite(found.values))

    def _read_groups(self, column: str, requests: Sequence[Request]) -> None:
        """Find each sample's rows, and put those of other groups out of use."""
        table = self._table
        cells.refuse_error_values(table, column, table.in_use)
        texts, which = table.column(column).distinct(table.in_use)
        names, tally = list(map(label, texts)), Counter[str]()
        for name, times in zip(names, np.bincount(which).tolist(), strict=True):
            tally[name] += times

        def rows_of(name: str) -> Array:
            is_own = np.zeros(table.rows.size, bool)
            is_own[table.in_use] = np.array([each == name for each in names], bool)[which]
            return is_own

        asked = {request.title: label(request.group or "") for request in requests}
        for title, name in asked.items():
            if name not in tally:
                raise unknown_name(f"group in column {column!r}:", title, filter(None, tally))
            self._own[title] = rows_of(name)
        values, unnamed = table.column(requests[0].values), np.flatnonzero(rows_of("")).tolist()
        table.fault(
            [at for at in unnamed if values[at].casefold() not in cells.BLANKS],
            column,
            "the group is blank, but the row has a value. Fill it in.",
            is_skippable=True,
        )
        by_bare_name = {bare_label(name): name for name in asked.values()}
        others = [name for name in tally if name and name not in asked.values()]
        for name in others:
            if meant := by_bare_name.get(bare_label(name)):
                table.fault(
                    rows_of(name),
                    column,
                    f"{name!r} looks like a slip for {meant!r}. Correct it or, if it is another "
                    "group, give it a name that differs by more than spaces or a final mark.",
                )
        if others:
            listed = abbreviated_list([f"{name!r} ({tally[name]:,})" for name in others], 8)
            table.notes.append(f"Rows of other groups were not used: {listed}.")
        is_wanted = np.any(list(self._own.values()), axis=0)
        check_widths(table, ~is_wanted)  # a row that is cut wrongly may seem another group's
        table.in_use &= is_wanted

    def _refuse(self, wrong: Array, column: str, problem: str) -> None:
        """A row that already has a fault is not blamed for what follows from it."""
        self._table.fault(wrong & ~self._is_faulty, column, problem)

    def entries(self, request: Request) -> Entries:
        table, own = self._table, self._own[request.title] & self._table.in_use
        found = self._numbers[request.values]
        low = high = values = self._own_values(request, request.values)
        filled = ~np.isnan(values)
        survived = found_outcomes = None
        if request.censored:
            found_outcomes = self._outcomes(request, own, filled)
            survived = found_outcomes.survived
        if request.upper:
            low, high, filled = self._ranges(request, survived)
        self._check_merged_cells(request, filled)
        if found_outcomes is not None:
            low = self._with_kinds(request, found_outcomes, low, high, filled)
            high = np.where(survived == 1, np.inf, high)
            if request.go_no_go:
                low = np.where(survived == 0, -np.inf, low)
        low, high = self._with_marked_cells(request, low, high, filled, survived)
        if self._looks_for_codes:
            is_measured = (low == high) & ~self._is_faulty
            doubts.check_missing_codes(table, request.values, np.where(is_measured, values, np.nan))
        if (coded := own & found.is_coded).any():
            table.notes.append(
                f"{request.title!r}: {coded.sum():,} cell(s) hold a code for a missing value, and "
                "count as blank."
            )
        if request.resolution is not None and (is_zero := (low == 0) & (high == 0)).any():
            low, high = np.where(is_zero, -np.inf, low), np.where(is_zero, request.resolution, high)
            table.notes.append(
                f"{request.title!r}: {is_zero.sum():,} zero(s) count as below "
                f"{request.resolution:g}."
            )
        if request.beside.mode:
            high = self._with_survivors_by_mode(request, low, high, filled, survived)
        counts = self._counts(request, own, filled) if request.counts else None
        ends = {name: self._numbers[name] for name in (request.values, request.upper) if name}
        unit = column_units.unit_of(table, ends, filled, is_long=self._is_long)
        for name in request.beside.covariates:
            if isinstance(name, SchemeColumn):
                self._require_value_beside(name, request, own & ~filled)
        is_sound = filled & ~self._is_faulty  # with a fault in any row, no sample is made
        beside = sample_arguments(table, request.beside, is_sound, self.decimal, self._missing)
        if name_of_modes := request.beside.mode:
            failed, is_survivor = is_sound & np.isfinite(high), is_sound & np.isinf(high)
            beside["mode"] = modes_in(table, name_of_modes, failed, is_survivor, self._missing)
        return Entries(low, high, counts, unit, filled, int((own & ~filled).sum()), beside)

    def _with_survivors_by_mode(
        self, request: Request, low: Array, high: Array, filled: Array, survived: Array | None
    ) -> Array:
        """The upper ends, given the rows whose mode says that they did not fail."""
        column = request.beside.mode
        assert column
        is_marked = survivors_by_mode(self._table, column, filled) & np.isfinite(high)
        problem = "a failure with a mode needs its exact value, and not a range."
        self._refuse(filled & (low < high) & np.isfinite(high), request.values, problem)
        if survived is not None:
            self._refuse(is_marked, column, f"it contradicts the column {request.censored!r}.")
        elif is_marked.any():
            rows = self._table.rows_text(np.flatnonzero(is_marked))
            self._table.notes.append(f"{request.title!r} survived in {rows}, as {column!r} says.")
        return np.where(is_marked, np.inf, high)

    def _require_value_beside(self, column: str, request: Request, is_blank: Array) -> None:
        texts, has_entry = self._table.column(column), is_blank.copy()
        for at in np.flatnonzero(is_blank).tolist():
            has_entry[at] = texts[at].casefold() not in cells.BLANKS
        problem = f"it is blank, but the row has an entry under {column!r}."
        self._refuse(has_entry, request.values, problem)

    def _check_merged_cells(self, request: Request, filled: Array) -> None:
        table = self._table
        for name in filter(None, (*request.number_columns, request.censored)):
            covered = [at for at in table.column(name).merged_across if filled[at]]
            table.fault(covered, name, "it is merged with the cell on its left. Give it its own.")

        def repeated_in(name: str) -> list[int]:
            return sorted(at for at in table.column(name).merged_down if filled[at])

        if not (request.go_no_go or request.upper) and (repeated := repeated_in(request.values)):
            table.warnings.append(
                f"In {table.rows_text(repeated)}, {request.values!r} is a merged cell from above, "
                "and each row was read as a specimen with that value. If they are one specimen, "
                "keep one row for it."
            )
        if request.counts and (repeated := repeated_in(request.counts)):
            table.warnings.append(
                f"In {table.rows_text(repeated)}, {request.counts!r} is a merged cell from above, "
                "and each row was read as that many specimens. If it is their total, give each "
                "row its own count."
            )

    def _with_kinds(
        self, request: Request, found: outcomes.Outcomes, low: Array, high: Array, filled: Array
    ) -> Array:
        """The lower ends, given the rows that are marked as left- or interval-censored."""
        assert request.censored
        self._refuse(
            filled & found.is_interval & ~(low < high),
            request.censored,
            Advice(
                "an interval needs two ends. Name the column of upper ends with ",
                flag("--upper"),
                ".",
            ),
        )
        self._refuse(
            filled & found.is_left & (low > 0) & (low < high),
            request.censored,
            "a left-censored value has no lower end.",
        )
        return np.where(found.is_left, -np.inf, low)

    def _outcomes(self, request: Request, own: Array, filled: Array) -> outcomes.Outcomes:
        assert request.censored
        read = outcomes.outcomes_in(
            self._table, request.censored, marks_failures=request.marks_failures
        )
        survived, is_unknown = read.survived, read.is_unknown
        found = self._numbers[request.values]
        if request.upper:
            filled = filled | ~np.isnan(self._own_values(request, request.upper))
        self._refuse(
            filled & np.isnan(survived) & ~is_unknown & (found.sides == 0),
            request.censored,
            f"it is blank. Write 1 for a {'failure' if request.marks_failures else 'survivor'}, "
            "else 0.",
        )
        self._refuse(
            own & ~filled & ~found.is_coded & (survived == 1),
            request.values,
            "a survivor needs the level that it survived.",
        )
        return read

    def _ranges(self, request: Request, survived: Array | None) -> tuple[Array, Array, Array]:
        assert request.upper
        low, high = (self._own_values(request, name) for name in (request.values, request.upper))
        filled = ~(np.isnan(low) & np.isnan(high))
        for name in (request.values, request.upper):  # a blank end is open, and #N/A is no blank
            cells.refuse_error_values(
                self._table, name, filled & ~self._is_faulty & ~self._numbers[name].is_coded
            )
        low, high = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
        self._refuse(filled & (high < low), request.upper, "the upper end is below the lower end.")
        self._refuse(
            filled & np.isinf(low) & np.isinf(high), request.upper, "one end must be finite."
        )
        self._refuse(
            filled & (self._numbers[request.upper].sides != 0),
            request.upper,
            "an end of an interval takes no < or >. Leave an open end blank.",
        )
        if survived is not None:
            self._refuse(
                filled & (survived == 1) & (low < high) & (high < np.inf),
                request.upper,
                "a survivor has no upper end.",
            )
            high = np.where((survived == 0) & np.isinf(high), low, high)
        return low, high, filled

    def _with_marked_cells(
        self, request: Request, low: Array, high: Array, filled: Array, survived: Array | None
    ) -> tuple[Array, Array]:
        """Cells such as ">300" and "<5" are censored values."""
        table, sides = self._table, self._numbers[request.values].sides * filled
        if not sides.any():
            return low, high
        if request.upper or request.go_no_go:
            what = "a test level" if request.go_no_go else "an end of an interval"
            self._refuse(sides != 0, request.values, f"{what} takes no < or >.")
            return low, high
        if survived is not None:
            self._refuse(
                ((sides == 1) & (survived == 0)) | ((sides == -1) & (survived == 1)),
                request.values,
                f"its < or > contradicts the column {request.censored!r}.",
            )
        for side, meaning in ((1, "above"), (-1, "below")):
            if (positions := np.flatnonzero(sides == side)).size:
                table.notes.append(
                    f"{request.title!r} is censored in {table.rows_text(positions)}: a cell such "
                    f"as {table.column(request.values)[positions[0]]!r} says only that the value "
                    f"lies {meaning} that number."
                )
        return np.where(sides == -1, -np.inf, low), np.where(sides == 1, np.inf, high)

    def _counts(self, request: Request, own: Array, filled: Array) -> Array:
        assert request.counts
        found = self._numbers[request.counts]
        counts = found.values
        is_whole = (counts >= 0) & (counts == np.round(counts)) & (found.sides == 0)
        for positions in found.units.values():
            is_whole[positions] = False
        self._refuse(
            filled & ~is_whole, request.counts, "a count must be a whole number, zero or more."
        )
        self._refuse(
            own & ~filled & ~self._numbers[request.values].is_coded & (counts > 0),
            request.values,
            "it is blank, but the row has a count.",
        )
        return counts

    def require_table(self, requests: Sequence[Request], entries: Sequence[Entries]) -> None:
        """A row for each system has every component's strength, and none censored."""
        remedy = Advice("If the columns are samples of their own, use ", flag("--separate"), ".")
        self.require_same_rows(requests, entries, remedy)
        for request, each in zip(requests, entries, strict=True):
            problem = Advice("a row of a system takes no censored value. ", remedy)
            self._refuse(each.filled & (each.low < each.high), request.values, problem)

    def require_same_rows(
        self, requests: Sequence[Request], entries: Sequence[Entries], remedy: str
    ) -> None:
        in_any = np.any([each.filled for each in entries], axis=0)
        for request, each in zip(requests, entries, strict=True):
            problem = Advice("it is blank, but the rest of the row is not. ", remedy)
            self._refuse(in_any & ~each.filled, request.values, problem)
