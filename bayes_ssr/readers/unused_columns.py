"""Columns that nobody asked for, but which change what the values mean."""

import re
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from bayes_ssr._util.advice import Advice, Wording
from bayes_ssr._util.reader_flags import flag
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.readers import cells, outcomes
from bayes_ssr.readers.header import label
from bayes_ssr.readers.table import Table

_THINGS = r"(specimens?|samples?|units?|parts?|pieces?|items?|tests?|failures?|obs|observations?)"
_COUNT = re.compile(
    rf"(total |{_THINGS} )?(counts?|qty|quantity|anzahl|cnt|tally|occurrences|replicates)"
    rf"( n| total)?|(number|no|num|n|count)( of)? ({_THINGS}|failed|broken|tested)"
    r"|number in (state|group)"
)
# These also head ids, cycles and hertz. They count only beside values that are in order.
_MAY_BE_A_COUNT = re.compile(rf"n|number|num|f|freq|frequency|weights?|{_THINGS}")
_TIME = re.compile(
    r"\b(years?|yr|yyyy|wy|season|date|datetime|timestamp|jahr|datum|année|año|fecha)\b"
)
# Such cells are times under any heading. A water year or a winter is written as 1961/62.
_ISO_DATE, _SPLIT_YEAR = r"^\d{4}-\d\d-\d\d", r"^(1[6-9]|20)\d\d[-/–](\d\d|\d{4})$"
# Such columns follow from the value, so that it is bound to differ by them.
_FOLLOWS_FROM_VALUE = re.compile(
    r"\b(fail\w*|fractur\w*|valid\w*|pass(ed)?|status|quality"
    r"|(mode|result|verdict|outcome|bin|rank|flag|remark|comment|note)s?)\b"
)
_DOUBTFUL_BELOW = 0.001  # for all of a file's columns together
_LEAST_SHARE = 0.05  # of the ranks' variance; in a long file, less would be significant too
_FEWEST_ROWS, _MOST_ROWS = 8, 2_000
_MOST_SET_LEVELS = 4


class SampleRows(NamedTuple):
    """One sample, as these checks need it.

    Attributes
    ----------
    title : str
    is_stress : bool
    positions : ndarray
        Its rows in the table.
    residuals : ndarray
        Its values, less what its batches and covariates explain.
    """

    title: str
    is_stress: bool
    positions: Array
    residuals: Array

    def flag(self, name: str) -> Wording:
        return flag(f"--stress-{name}" if self.is_stress else f"--{name}")

    def mask(self, table: Table) -> Array:
        is_own = np.zeros(table.rows.size, bool)
        is_own[self.positions] = True
        return is_own


def _words(table: Table, index: int) -> str:
    heading = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", table.heading(index))
    return " ".join(re.findall(r"[^\W_]+", label(heading.replace("#", " no "))))


def warn_of_counts(table: Table, sample: SampleRows) -> None:
    for index in table.unused_columns:
        heading = _words(table, index)
        if not (_COUNT.fullmatch(heading) or _MAY_BE_A_COUNT.fullmatch(heading)):
            continue
        counts = cells.plain_numbers(table.grid.columns[index], ".")[sample.positions]
        are_whole = np.all((counts >= 0) & (counts % 1 == 0)) and counts.max() > 1
        is_an_id = counts.size > 3 and np.all(np.diff(np.sort(counts)) == 1)
        if (
            are_whole
            and not is_an_id
            and (_COUNT.fullmatch(heading) or _is_a_histogram(sample, counts))
        ):
            table.warnings.append(
                Advice(
                    f"Column {table.heading(index)!r} may count specimens, {counts.sum():,.0f} in "
                    f"all. It was not used, so {sample.title!r} was read as {counts.size:,}. If it "
                    "does, name it with ",
                    sample.flag("counts"),
                    ".",
                )
            )


def _is_a_histogram(sample: SampleRows, counts: Array) -> bool:
    """Values in order, evenly spaced or with one peak of counts that are too small for cycles."""
    steps = np.diff(sample.residuals)
    if steps.size < 2 or not (np.all(steps > 0) or np.all(steps < 0)):
        return False
    multiples = steps / np.abs(steps).min()
    is_even = np.allclose(multiples, np.round(multiples)) and np.abs(multiples).max() < 6
    changes = np.sign(np.diff(counts))
    rises_then_falls = (
        counts.size > 4 and changes[0] > 0 > changes[-1] and np.all(np.diff(changes) <= 0)
    )
    return bool((is_even or rises_then_falls) and np.ptp(counts) and counts.min() < 100)


def warn_of_outcomes(table: Table, sample: SampleRows) -> None:
    """Those in plain words have a warning of their own."""
    in_words, rows = outcomes.columns_of_outcomes(table), sample.mask(table)
    for index in table.unused_columns:
        if index not in in_words and outcomes.may_hold_outcomes(table, index, rows):
            table.warnings.append(
                Advice(
                    f"Column {table.heading(index)!r} may say which specimens survived. It was not "
                    f"used, so every value of {sample.title!r} was read as a failure. Name it "
                    "with ",
                    flag("--censored"),
                    " if it marks survivors, or with ",
                    flag("--failed"),
                    " if it marks failures.",
                )
            )


def warn_of_groups_and_trends(table: Table, sample: SampleRows) -> None:
    """By tests on ranks, of at most so many rows. Only the clearest of each kind is named."""
    count, columns = sample.positions.size, table.unused_columns
    if count < _FEWEST_ROWS or not np.ptp(sample.residuals):
        return
    some = np.linspace(0, count - 1, min(count, _MOST_ROWS)).astype(int)
    sample = sample._replace(positions=sample.positions[some], residuals=sample.residuals[some])
    trends, groups = {}, {}
    for index in columns:
        if _holds_times(table, index, sample) and (trend := _trend(table, index, sample)):
            trends[table.heading(index)] = trend
        elif not (
            _FOLLOWS_FROM_VALUE.search(_words(table, index))
            or outcomes.may_hold_outcomes(table, index, sample.mask(table))
        ):
            groups[table.heading(index)] = _groups_p(table, index, sample)
    if trends:
        table.warnings.append(_about_trend(sample, *min(trends.items(), key=lambda x: x[1])))
    if groups and min(groups.values()) < _DOUBTFUL_BELOW / len(columns):
        table.warnings.append(_about_groups(sample, *min(groups.items(), key=lambda x: x[1])))


def _holds_times(table: Table, index: int, sample: SampleRows) -> bool:
    heading = _words(table, index)
    is_dated = table.grid.columns[index].matches(f"{_ISO_DATE}|{_SPLIT_YEAR}")[sample.positions]
    # Beside a strength, "time" may be the time to failure, which follows from the value.
    return bool(_TIME.search(heading) or is_dated.all() or (sample.is_stress and heading == "time"))


def _about_trend(sample: SampleRows, heading: str, trend: "_Trend") -> str:
    return Advice(
        f"The values of {sample.title!r} {'rise' if trend.change > 0 else 'fall'} with "
        f"{heading!r}, by about {abs(trend.change):.2g} over the record (p = {trend.p_value:.1g}), "
        "but were read as one population. Make it a covariate, as a number, with ",
        sample.flag("covariate"),
        ", and state its value in service.",
    )


def _about_groups(sample: SampleRows, heading: str, p_value: float) -> str:
    of_strengths = (
        flag("--batch"),
        " for lots of one part, ",
        flag("--mode"),
        " for modes of failure, or ",
    )
    return Advice(
        f"The values of {sample.title!r} differ by {heading!r} (p = {p_value:.1g}), but were "
        "pooled. Name that column with ",
        *(() if sample.is_stress else of_strengths),
        sample.flag("covariate"),
        " for a condition. To take one of them alone, use ",
        flag("--group"),
        "; for a table with a row for each, ",
        Wording("--by on the command line", "--by", "--by"),
        ".",
    )


class _Trend(NamedTuple):
    p_value: float
    change: float


def _trend(table: Table, index: int, sample: SampleRows) -> _Trend | None:
    """Mann and Kendall's test, with Theil and Sen's slope."""
    column = table.grid.columns[index]
    times = cells.plain_numbers(column, ".")[sample.positions]
    if column.matches(_SPLIT_YEAR)[sample.positions].all():
        times = np.array([float(column[at][:4]) for at in sample.positions])
    elif np.isnan(times).all():
        times = _seconds([column[at] for at in sample.positions])
    times, values = times[np.isfinite(times)], sample.residuals[np.isfinite(times)]
    if times.size < _FEWEST_ROWS or not (np.ptp(times) and np.ptp(values)):
        return None
    found = stats.kendalltau(times, values)
    if found.pvalue >= _DOUBTFUL_BELOW or abs(found.statistic) < 2 * _LEAST_SHARE:
        return None
    return _Trend(found.pvalue, stats.theilslopes(values, times).slope * np.ptp(times))


def _seconds(texts: list[str]) -> Array:
    """NaN where a text is no date in the form of the first. The day or the month may come first."""
    with warnings.catch_warnings(action="ignore"):  # pandas warns where it must guess the form
        readings = [
            pd.to_datetime(pd.Series(texts), errors="coerce", dayfirst=each, utc=True)
            for each in (False, True)
        ]
    dates = max(readings, key=lambda each: each.count())
    return np.asarray((dates - dates.min()).dt.total_seconds(), dtype=float)


def _groups_p(table: Table, index: int, sample: SampleRows) -> float:
    """By Kruskal and Wallis's test, for a column of labels or of a few set levels."""
    column = table.grid.columns[index]
    is_labelled = ~column.is_empty[sample.positions]
    texts, which = column.distinct(sample.mask(table) & ~column.is_empty)
    groups, size = len(texts), int(is_labelled.sum())
    has_numbers = all(
        cells.number_in(each, "." if "." in each else ",") is not None for each in texts
    )
    # A measurement that was rounded, such as a thickness, may rightly follow the value.
    are_set = all(each.isdecimal() for each in texts) or groups <= _MOST_SET_LEVELS
    if groups < 2 or size < max(3 * groups, _FEWEST_ROWS) or (has_numbers and not are_set):
        return 1.0
    ranks = stats.rankdata(sample.residuals[is_labelled]) - (size + 1) / 2
    if not ranks.any():
        return 1.0
    share = np.sum(np.bincount(which, ranks) ** 2 / np.bincount(which)) / (ranks @ ranks)
    if share - (groups - 1) / (size - 1) < _LEAST_SHARE:
        return 1.0
    return float(stats.chi2.sf((size - 1) * share, groups - 1))


def says_unused(warning: str, column: str) -> bool:
    """Whether this is a warning that the column was not used."""
    return label(warning).startswith(label(f"Column {column!r} ")) and "was not used" in warning
