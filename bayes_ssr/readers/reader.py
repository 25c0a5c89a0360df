"""`read_samples`: strength and stress from a lab's file."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_ssr._util.advice import Advice
from bayes_ssr._util.progress import working
from bayes_ssr._util.reader_flags import flag, naming_python_arguments, with_python_arguments
from bayes_ssr._util.validation import finite_number, whole_number
from bayes_ssr.data.origin import Origin
from bayes_ssr.data.sample import (
    Sample,
    origin_of,
    recorded_values,
    with_origin,
    without_survivors_at_zero,
)
from bayes_ssr.data.tables import as_frame
from bayes_ssr.data.units import common_unit
from bayes_ssr.errors import FitWarning, InputError, warn
from bayes_ssr.readers import doubts, outcomes, unused_columns
from bayes_ssr.readers.covariates import CovariateRequest, residuals
from bayes_ssr.readers.formats.decoding import FileSource
from bayes_ssr.readers.header import Dialect, label
from bayes_ssr.readers.parts import Asked, PartOfFile
from bayes_ssr.readers.samples import ColumnReader, Entries, Request
from bayes_ssr.readers.table import Table, read_table, rows_text
from bayes_ssr.readers.unused_columns import SampleRows


class Samples(NamedTuple):
    """What `read_samples` found.

    Attributes
    ----------
    strength, stress : Sample, DataFrame, dict or None
        Ready for `Study`.
    notes : tuple of str
        What was read, what was left out or assumed, and any warnings.
    """

    strength: Any  # its form depends on the arguments
    stress: Sample | None
    notes: tuple[str, ...]


@working("Reading the data")
@naming_python_arguments
def read_samples(
    source: FileSource | PartOfFile,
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
    header: bool | None = None,
    missing: str | float | Iterable[str | float] | None = None,
    go_no_go: bool = False,
    resolution: float | None = None,
    stress_resolution: float | None = None,
    batch: str | None = None,
    covariates: str | Sequence[str] | None = None,
    formula: str | None = None,
    stress_covariates: str | Sequence[str] | None = None,
    stress_formula: str | None = None,
    spread_formula: str | None = None,
    stress_spread_formula: str | None = None,
    mode: str | None = None,
    weight: str | None = None,
    stress_weight: str | None = None,
) -> Samples:
    """Read samples from a text file or a workbook, as people and testing machines save them.

    Nothing is dropped or guessed in silence. A preamble, a row of units and rows of statistics are
    left out with a note. A cell that is not a number, or that reads two ways, raises an error that
    lists every such fault with its row, its column and the way out.

    Parameters
    ----------
    source : path or open file
        CSV, TSV, aligned columns, xlsx, xlsb, xls or ods, which may be zipped or compressed. "-" is
        standard input.
    strength, stress : str
        Column names; letter case and stray spaces do not matter, and a unit may be left off.
        Several strength columns are the components of a system, a row for each system. For two
        files, call this once for each.
    group, value : str, optional
        For long form: the columns with the group's name and with the value. `strength` and
        `stress` then name groups.
    censored, counts, upper : str, optional
        Columns that mark survivors, give counts, or give the upper ends of intervals (blank for
        none). They go with the strength, or in long form with every group. `censored` may also
        hold Left, Right and Interval.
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
    header : bool, optional
        False if the file has no header; its columns are then named "1", "2", and so on. True says
        that the row with the names is the whole header, even where it looks like a specimen.
    missing : number, str or list of them, optional
        Codes for a value that was not measured, such as 999 or "MM". They count as blank. "none"
        says that a number like 999 is a measurement.
    go_no_go : bool
        The strength column holds the levels of go/no-go tests, as for `Sample.go_no_go`. The
        outcomes are in `failed` or `censored`.
    resolution, stress_resolution : float, optional
        The least strength, or stress, that the gauge can show. Zeros count as below it.
    batch : str, optional
        The column with each strength's batch.
    covariates, stress_covariates : str or list of str, optional
        The columns of covariates of the strength, and of the stress. A column of words holds
        categories, as does one that the formula puts in ``C()``.
    formula, stress_formula, spread_formula, stress_spread_formula : str, optional
        Their terms, as for `Sample`.
    mode : str, optional
        The column with each strength's failure mode. A word such as "run-out" there marks a
        survivor, whose cell may otherwise be blank.
    weight, stress_weight : str, optional
        The column with each strength's, or each stress's, `weight` for `Sample`.

    Warns
    -----
    FitWarning
        If what was read may not be what was meant, as with hidden rows or one specimen's curve.
        Estimates from these samples repeat the warning.
    """
    names = _listed(strength)
    others = (stress, group, value, censored, failed, counts, upper)
    _require_names([*names, *others, stress_censored, stress_counts, stress_upper])
    of_strength = CovariateRequest(
        batch, _listed(covariates), formula, spread_formula, mode, weight
    )
    of_stress = CovariateRequest(
        None,
        _listed(stress_covariates),
        stress_formula,
        stress_spread_formula,
        weight=stress_weight,
    )
    _check_covariates(of_strength, "strength", bool(names), [*names, value, upper])
    _check_covariates(of_stress, "stress", stress is not None, [stress, value, stress_upper])
    if (not names and stress is None) or "" in (*names, stress):
        raise InputError("Name the strength column, the stress column, or both.")
    if (group is None) != (value is None):
        raise InputError(
            Advice(
                "Long form needs both the group column (",
                flag("--group"),
                ") and the value (",
                flag("--value"),
                ").",
            )
        )
    if censored and failed:
        raise InputError("Give the column of survivors or that of failures, not both.")
    censored = censored or failed
    if len(set(names)) < len(names) or (
        len(names) > 1 and not group and (censored or counts or upper)
    ):
        raise InputError(
            Advice(
                "Several strength columns must differ, and take no columns for censoring or "
                "counts: use long form (",
                flag("--group"),
                " and ",
                flag("--value"),
                ") for those.",
            )
        )

    if go_no_go and (upper or not names or (len(names) > 1 and not group)):
        raise InputError("Go/no-go tests need one strength column of levels, and no upper ends.")
    if paired and (group or stress is None):
        raise InputError("Paired data need strength and stress side by side, in one file.")
    dialect = _checked(Dialect(sheet, delimiter, decimal, encoding, header, skip_rows))
    requests = [
        Request(
            title=name,
            values=value or name,
            censored=censored,
            counts=counts,
            upper=upper,
            group=name if group else None,
            marks_failures=bool(failed),
            go_no_go=go_no_go,
            resolution=_resolution("resolution", resolution),
            beside=of_strength,
        )
        for name in names
    ]
    if stress is not None:
        if group:  # in long form, the strength's columns serve every group
            stress_censored = stress_censored or (None if go_no_go else censored)
            stress_counts = stress_counts or counts
            stress_upper = stress_upper or upper
        requests.append(
            Request(
                title=stress,
                values=value or stress,
                censored=stress_censored,
                counts=stress_counts,
                upper=stress_upper,
                group=stress if group else None,
                marks_failures=bool(failed) and stress_censored == failed,
                resolution=_resolution("stress_resolution", stress_resolution),
                beside=of_stress,
                is_stress=True,
            )
        )
    elif stress_censored or stress_counts or stress_upper or stress_resolution:
        raise InputError("The stress's censoring, counts or resolution need a stress column.")
    wanted = [c for each in requests for c in (*each.number_columns, each.censored, group) if c]
    wanted += of_strength.columns + of_stress.columns
    wanted = list(dict.fromkeys(wanted))
    if isinstance(source, PartOfFile):
        asked = Asked(wanted, requests, group, dialect, _codes(missing))
        table, dialect = source.file.table(source.part, asked)
    else:
        table = read_table(source, wanted, dialect)
    reader = ColumnReader(table, requests, group, dialect, _codes(missing))
    if names and not censored:
        requests[: len(names)] = _with_outcomes(table, requests[: len(names)])
    entries = list(map(reader.entries, requests))
    is_table = len(names) > 1 and not (separate or group)
    if is_table and of_strength.columns:
        raise InputError(
            Advice(
                "Several strength columns take a batch, a mode, weights or covariates only with ",
                flag("--separate"),
                ".",
            )
        )
    if is_table:
        reader.require_table(requests[: len(names)], entries[: len(names)])
    if paired:
        reader.require_same_rows(requests, entries, "Paired data need both in each row.")
    table.raise_faults()
    common_unit({repr(r.title): e.unit for r, e in zip(requests, entries, strict=True)})
    samples = _samples(table, requests, entries, keeps_rows=paired or is_table)
    if dialect.skip_rows:
        table.notes.append(f"Left out as asked: {rows_text(np.unique(list(dialect.skip_rows)))}.")
    warnings = origin_of(samples[0]).warnings
    for message in warnings:
        warn(message, FitWarning)
    return Samples(
        _strength(names, samples[: len(names)], as_table=is_table),
        None if stress is None else samples[-1],
        (*table.notes, *map(str, warnings)),
    )


def _listed(items: Any) -> list[Any]:
    if items is None:
        return []
    return list(items) if isinstance(items, Iterable) and not isinstance(items, str) else [items]


def _require_names(names: Sequence[object]) -> None:
    for name in names:
        if name is not None and not isinstance(name, str):
            raise InputError(f"A column's name must be text: write {str(name)!r}, not {name!r}.")


def _check_covariates(
    request: CovariateRequest, side: str, is_read: bool, value_columns: Sequence[str | None]
) -> None:
    _require_names([*request.columns, request.formula, request.spread_formula])
    if (request.formula or request.spread_formula) and not request.covariates:
        raise InputError(f"The {side}'s formula needs its columns to be named as covariates.")
    if request.columns and not is_read:
        raise InputError(f"The {side}'s batch, mode, weights or covariates need a {side} column.")
    taken = [label(each) for each in (*value_columns, *request.columns) if each]
    for name in request.columns:
        if taken.count(label(name)) > 1:
            raise InputError(
                f"The column {name!r} is named twice for the {side}. Give it one role."
            )


def _checked(dialect: Dialect) -> Dialect:
    if dialect.decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {dialect.decimal!r}.")
    if not isinstance(dialect.header, bool | None):
        raise InputError(f"header must be True or False, not {dialect.header!r}.")
    rows = [whole_number("A row to skip", each, least=0) for each in _listed(dialect.skip_rows)]
    return replace(dialect, skip_rows=rows)


def _resolution(name: str, value: float | None) -> float | None:
    return None if value is None else finite_number(name, value, positive=True)


def _codes(missing: Any) -> list[str]:
    listed = _listed(missing)
    if not all(isinstance(each, str | Real) for each in listed):
        raise InputError(f"missing must be a number, a text or a list of them, not {missing!r}.")
    return [str(each).strip() for each in listed]


def _with_outcomes(table: Table, requests: list[Request]) -> list[Request]:
    """For strengths with no column of outcomes stated: the file may have one all the same."""
    found = outcomes.columns_of_outcomes(table)
    if requests[0].go_no_go:
        if len(found) != 1:
            raise InputError(
                Advice(
                    "Go/no-go tests need their outcomes: give ",
                    flag("--failed"),
                    " or ",
                    flag("--censored"),
                    ".",
                )
            )
        name = table.heading(found[0])
        table.indices[name] = found[0]
        table.notes.append(f"The outcomes were read from column {name!r}.")
        return [each._replace(censored=name) for each in requests]
    for index in found:
        table.warnings.append(
            Advice(
                f"Column {table.heading(index)!r} marks survivors, but it was not used, so every "
                "value was read as a strength. Name it with ",
                flag("--censored"),
                ", and add ",
                flag("--go-no-go"),
                " if the values are set test levels.",
            )
        )
    return requests


def _samples(
    table: Table, requests: Sequence[Request], entries: Sequence[Entries], *, keeps_rows: bool
) -> list[Sample]:
    """Each carries the warnings about the whole file."""
    doubts.warn_of_hidden_rows(table, np.any([each.filled for each in entries], axis=0))
    samples = [_sample(table, *pair, keeps_rows) for pair in zip(requests, entries, strict=True)]
    warnings = tuple(map(with_python_arguments, dict.fromkeys(table.warnings)))
    return [with_origin(each, replace(origin_of(each), warnings=warnings)) for each in samples]


def _sample(table: Table, request: Request, entries: Entries, keeps_rows: bool) -> Sample:
    filled, title = entries.filled, request.title
    if not filled.any():
        raise InputError(f"{table.name}: {title!r} has no values.")
    counts = None if entries.counts is None else entries.counts[filled]
    sample = Sample.intervals(
        entries.low[filled],
        entries.high[filled],
        counts=counts,
        unit=entries.unit,
        **entries.beside,
    )
    table.warnings += origin_of(sample).warnings
    sample = with_origin(sample, Origin(table.name, (request.values,), table.rows[filled]))
    _warn_of_doubts(table, request, entries, sample)
    is_positive = np.all(np.where(np.isfinite(sample.low), sample.low, sample.high) >= 0)
    if is_positive and not keeps_rows:
        sample, removed = without_survivors_at_zero(sample)
        if removed.size:
            rows = table.rows_text(np.flatnonzero(filled)[removed])
            table.notes.append(f"Set aside: {rows} of {title!r}. A survivor at 0 tells nothing.")
    unit = f" in {sample.unit}" if sample.unit else ""
    is_plain = counts is None and np.all(sample.low == sample.high) and not request.beside.columns
    detail = "" if is_plain else f" ({sample})"
    table.notes.append(
        f"{title!r}: {sample.low.size:,} values read{unit}{detail}, {entries.blank_count:,} blank."
    )
    return sample


def is_plain_count(note: str) -> bool:
    """Whether this note only counts a sample's values, with no cell left out."""
    return " values read" in note and note.endswith(", 0 blank.")


def _warn_of_doubts(table: Table, request: Request, entries: Entries, sample: Sample) -> None:
    title, filled, values = request.title, entries.filled, recorded_values(sample)
    rows = SampleRows(
        title, request.is_stress, np.flatnonzero(filled), residuals(values, entries.beside)
    )
    if not request.counts:
        unused_columns.warn_of_counts(table, rows)
    if not (request.censored or request.upper or request.is_stress):
        unused_columns.warn_of_outcomes(table, rows)
    doubts.warn_of_a_label_above(table, title, filled)
    if request.go_no_go:
        return
    if not request.counts:
        doubts.warn_of_a_curve(table, title, rows.residuals)
        # Specimens of one batch are alike, which these tests would put down to any column.
        if not request.beside.batch:
            unused_columns.warn_of_groups_and_trends(table, rows)
    if request.censored:
        doubts.warn_of_set_levels(table, title, sample)
    doubts.warn_of_unlabelled_summaries(table, title, sample.low, filled)
    is_exact = sample.low == sample.high
    doubts.warn_of_a_slipped_point(table, title, values[is_exact], rows.positions[is_exact])


def _strength(
    names: Sequence[str], samples: Sequence[Sample], *, as_table: bool
) -> Sample | pd.DataFrame | dict[str, Sample] | None:
    if not names:
        return None
    if len(names) == 1:
        return samples[0]
    by_name = dict(zip(names, samples, strict=True))
    if not as_table:
        return by_name
    unit = common_unit({name: each.unit for name, each in by_name.items()})
    values = np.column_stack([each.low for each in samples])
    return as_frame(values, names, unit, origin_of(samples[0]))
