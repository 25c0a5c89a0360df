"""Numbers that read well but may be no specimens. A strong sign stops the reader; others warn."""

import itertools
import re

import numpy as np

from bayes_ssr._util.advice import Advice, joined
from bayes_ssr._util.escaping import abbreviated_list
from bayes_ssr._util.reader_flags import flag
from bayes_ssr.data.sample import Sample
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.readers import cells
from bayes_ssr.readers.header import NO_HEADER, label, looks_like_a_number
from bayes_ssr.readers.statistics import is_precise
from bayes_ssr.readers.table import LAST_ROWS, Table, form_of, has_digit

_NINES = [float(f"{'9' * whole}.{'9' * places}") for whole in range(2, 9) for places in range(5)]
_OTHER_CODES = [
    -1, -9, -9.9, -9.99, -777, -888, -998, -999.25, -6666, -6999, -7777, -7999, -8888, -9998, 888.8,
    7777, 8888, 32767, -32766, -32767, -32768, 65535, -2147483648,
]  # fmt: skip
_MISSING_CODES = [*_NINES, *(-each for each in _NINES), *_OTHER_CODES]
_HUGE = 1e20  # netCDF and many loggers fill with 1e20 or more
_IDS_COMPARED = 12
_TITLE_ROWS = 2  # that may stand between the rows of a header
_TITLE_WORDS = {
    "data", "dataset", "results", "tests", "measurements", "values", "table", "report", "study",
    "summary", "of", "for", "the", "from", "and",
}  # fmt: skip
_FEWEST_FOR_A_SLIP = 8
_SHORTEST_CURVE = 20
_ROWS_OF_A_CURVE = 200_000  # of a longer one, the middle is enough
_FIRST_ROWS = 10_000
_CURVE_AXIS = re.compile(r"\b(time|zeit|temps|displacement|extension|strain|position|stroke|weg)")


def check_missing_codes(table: Table, name: str, values: Array) -> None:
    """Stop at a usual code for "not measured", such as 999, that lies far from the other values."""
    lowest, highest = np.fmin.reduce(values), np.fmax.reduce(values)
    is_code = np.isin(values, [code for code in _MISSING_CODES if lowest <= code <= highest])
    if max(-lowest, highest) >= _HUGE:
        is_code |= np.isfinite(values) & (np.abs(values) >= _HUGE)
    if not is_code.any():
        return
    others = values[np.isfinite(values) & ~is_code]
    if not others.size and np.unique(values[is_code]).size > 2:
        return
    for code in np.unique(values[is_code])[:5]:
        positions = np.flatnonzero(values == code)
        remedy = Advice("use ", flag("--missing"), f" {code:.15g}")
        if _is_far_code(code, positions.size, others):
            table.fault(
                positions[:1],
                name,
                Advice(
                    f"{code:.15g} ({_times(positions.size)}) looks like a code for 'not "
                    "measured'. If so, ",
                    remedy,
                    ". If it is a measurement, use ",
                    flag("--missing"),
                    " none.",
                ),
            )
        elif _may_be_code(code, positions.size, others):
            table.warnings.append(
                Advice(
                    f"{name!r} is {code:.15g} in {table.rows_text(positions)}, which was read as "
                    "a measurement. If it is a code for 'not measured', ",
                    remedy,
                    ".",
                )
            )


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count:,} times"


def _may_be_code(code: float, times: int, others: Array) -> bool:
    """It is the largest value, and repeated or long; or far more frequent than any other."""
    is_largest = others.size > 2 and code > 1.25 * others.max() > 0
    if is_largest and (times > 1 or code >= 9999):
        return True
    return times > 2 and times > 3 * _most_ties(others, code)


def _most_ties(values: Array, code: float) -> int:
    """In a long record, among the values near the code."""
    if values.size > _FIRST_ROWS:
        values = values[(code - 5 < values) & (values < code + 5)]
    return int(np.unique(values, return_counts=True)[1].max(initial=1))


def _is_far_code(code: float, times: int, others: Array) -> bool:
    if not others.size:
        return times > 1
    if others.size < 3:
        return _is_unlike(code, others, 1.5 if times > 1 else 20)
    nearest, spread = np.clip(code, others.min(), others.max()), np.ptp(others)
    if code < 0 <= others.min() and (times > 1 or code < -1):
        return True
    gap = abs(code - nearest)
    return bool(gap > 0.5 * abs(nearest) and gap > spread * (0.5 if times > 1 else 2))


def _is_unlike(value: float, others: Array, factor: float) -> bool:
    """Whether it lies beyond the others by more than their range, and by more than `factor`."""
    if not others.size:
        return False
    nearest = float(np.clip(value, others.min(), others.max()))
    smaller, larger = sorted((abs(value), abs(nearest)))
    is_other_size = larger > factor * smaller or value * nearest < 0
    return is_other_size and abs(value - nearest) > np.ptp(others)


def check_numeric_header(table: Table, columns: dict[str, Array], decimal: str) -> None:
    """A header of numbers, such as gauge lengths, could be the first specimen."""
    header, first = table.header, int(table.in_use.argmax())
    if not all(looks_like_a_number(header.cells[table.indices[name]]) for name in columns):
        return
    for heading, cell in zip(header.cells, table.cells_at(first), strict=False):
        is_word = label(heading) not in cells.BLANKS and not has_digit(heading)
        if is_word and looks_like_a_number(cell):
            return
    for name, values in columns.items():
        heading = header.cells[table.indices[name]].strip()
        value, others = cells.number_in(heading, decimal), values[np.isfinite(values)]
        if value is None or not others.size:
            continue
        is_outside = not others.min() - np.ptp(others) <= value <= others.max() + np.ptp(others)
        is_whole_among_fractions = heading.isdecimal() and np.mean(others % 1 == 0) < 0.4
        is_tiny = 0 < 3 * value < others.min() and heading.isdecimal()
        if _is_unlike(value, others, 3) or is_tiny or (is_whole_among_fractions and is_outside):
            table.notes.append(f"Row {header.row} has numbers, and was taken as the header.")
            return
    table.fault_in_header(
        Advice(
            f"could be the header or the first specimen: {header.cells!r:.80}. If it names the "
            "columns, use ",
            flag("--header"),
            ". If it is a specimen, use ",
            NO_HEADER,
        )
    )


def check_second_header_row(table: Table, name: str, values: Array) -> None:
    """Numbers under a heading may head columns themselves, as test temperatures do."""
    positions, index = np.flatnonzero(np.isfinite(values[:_FIRST_ROWS])), table.indices[name]
    if positions.size < 3 or table.in_use[: positions[0]].sum() > _TITLE_ROWS:
        return
    first, rest = int(positions[0]), positions[1:]
    is_unlabelled = False
    if (labels := table.ids_left_of(index)) is not None:
        has_labels = not labels.is_empty[rest].any()
        is_numbered = all(has_digit(labels[position]) for position in rest[:_IDS_COMPARED])
        is_unlabelled = has_labels and (
            not labels[first] or (is_numbered and not has_digit(labels[first]))
        )
    headings, beside = table.header.cells[index + 1 : index + 2], table.cells_at(first)[index + 1 :]
    spans_columns = not "".join(headings).strip() and any(map(looks_like_a_number, beside[:1]))
    signs = [is_unlabelled, spans_columns, _is_unlike(values[first], values[rest], 2)]
    if sum(signs) > 1:
        table.fault(
            [first],
            name,
            Advice(
                f"{values[first]:g} looks like a second row of the header. If so, use ",
                flag("--skip-row"),
                f" {table.rows[first]}. If it is a specimen, use ",
                flag("--header"),
                ".",
            ),
            is_skippable=True,
        )


def check_split_thousands(table: Table, name: str, has_value: Array) -> None:
    """Unquoted, 1,020 is the two cells 1 and 020, and the cells after them move to the right."""
    index, columns, lengths = table.indices[name], table.grid.columns, table.grid.lengths
    if table.header.reading.delimiter != "," or not has_value.any():
        return
    width, shortest = len(table.header.cells), lengths[has_value].min()
    is_long = table.in_use & ((lengths > shortest) | (lengths > width))
    if not is_long.any():
        return
    is_split = np.zeros(table.rows.size, bool)
    for start in range(min(index + 1, len(columns) - 1)):
        has_form = is_long & columns[start].matches(r"^-?[1-9][0-9]{0,2}$")
        has_form &= columns[start + 1].matches(r"^[0-9]{3}(\.[0-9]*)?$")
        if has_form.any():
            is_split |= has_form & _is_cut_short(table, start, has_form)
    table.fault(
        is_split,
        name,
        lambda at: Advice(
            f"a comma seems to cut a number in two: {','.join(table.cells_at(at))!r:.80}. "
            "Remove the thousands separators, or save the file with quotes or semicolons. If "
            "they are two cells, use ",
            flag("--delimiter"),
            " ','.",
        ),
    )


def _is_cut_short(table: Table, index: int, has_form: Array) -> Array:
    """Which of those cells suit their column only as thousands, or precede a leading 0."""
    column, following = table.grid.columns[index : index + 2]
    values = cells.plain_numbers(column, ".")
    is_other = table.in_use & ~has_form & np.isfinite(values)
    has_leading_zero = following.matches("^0[0-9]")
    if is_other.any():
        others, pieces = np.abs(values[is_other]), np.abs(values)
        fits_when_joined = (20 * pieces < others.min()) & (1_000 * pieces < 4 * others.max())
        return np.asarray(fits_when_joined | (has_leading_zero & ~has_leading_zero[is_other].any()))
    if index not in table.indices.values():
        return np.zeros(values.size, bool)
    # Every row is long. The cells can have moved only if the last column was empty.
    has_room = len(table.header.cells) - 1 not in table.indices.values()
    return np.asarray((np.abs(values) < 20) & (has_room | has_leading_zero))


def warn_of_a_title(table: Table, values: Array) -> None:
    """A title may have a word for each column of a table that has no header."""
    reading, words = table.header.reading, table.header.cells
    values = values[np.isfinite(values)]
    if not (reading.header_is_single_spaced and values.size and all(map(str.isalpha, words[1:2]))):
        return
    is_a_sentence = words[0].istitle() and all(each.islower() for each in words[1:])
    are_labels = np.all(values % 1 == 0) and np.abs(values).max() <= values.size
    has_title_word = bool(_TITLE_WORDS.intersection(map(label, words)))
    if has_title_word or are_labels or (is_a_sentence and reading.header_is_misaligned):
        first = zip(words, table.cells_at(int(table.in_use.argmax())), strict=False)
        as_read = abbreviated_list([f"{word} = {cell}" for word, cell in first], 8)
        table.warnings.append(
            Advice(
                f"Row {table.header.row}, {' '.join(words)!r:.80}, may be a title and no header. "
                f"The first row was read as {as_read}. If that is right, use ",
                flag("--header"),
                ". If not, use ",
                flag("--skip-row"),
                f" {table.header.row} and ",
                NO_HEADER,
            )
        )


def warn_of_a_slipped_point(table: Table, title: str, values: Array, positions: Array) -> None:
    """A few values far from all the others, which a power of ten would put among them."""
    if values.size < _FEWEST_FOR_A_SLIP or values.min() <= 0:
        return
    logs = np.log10(values)
    middle = np.sort(logs)[[(logs.size - 1) // 2, logs.size // 2]].mean()  # np.median is slower
    is_near = (middle - 0.5 <= logs) & (logs <= middle + 0.5)
    far = np.flatnonzero(~is_near)
    if not 0 < far.size <= values.size / 5:
        return
    near, logs = logs[is_near], logs[far]
    lowest, highest = near.min(), near.max()
    spread, mended = highest - lowest, logs - np.round(logs - middle)
    gaps = np.maximum(lowest - logs, logs - highest)
    fits = np.maximum(lowest - mended, mended - highest) <= max(spread / 2, 0.02)
    is_slip = fits & (gaps > max(3 * spread, 0.5))
    if (slips := far[is_slip]).size:
        table.warnings.append(
            f"Check {table.rows_text(positions[slips])}: {title!r} is {values[slips[0]]:g} there, "
            f"and the others lie from {10**lowest:g} to {10**highest:g}. Its decimal point may "
            f"have slipped, from {10 ** mended[is_slip][0]:g}. It was read as it stands: correct "
            "it if it is wrong."
        )


def warn_of_hidden_rows(table: Table, filled: Array) -> None:
    if table.header.reading.hidden_rows:
        hidden = np.flatnonzero(
            filled & np.isin(table.rows, list(table.header.reading.hidden_rows))
        )
        if hidden.size:
            options = joined(
                Advice(flag("--skip-row"), f" {row}") for row in table.rows[hidden[:5]]
            )
            table.warnings.append(
                Advice(
                    f"{table.name} hides {table.rows_text(hidden)}. Hidden rows are read like any "
                    "other; to leave them out, delete them or use ",
                    options,
                    f"{' and so on' if hidden.size > 5 else ''}.",
                )
            )


def warn_of_a_curve(table: Table, title: str, values: Array) -> None:
    """Sorted specimens run in order too, but by uneven steps and with no time beside them."""
    count, start = values.size, max(values.size - _ROWS_OF_A_CURVE, 0) // 2
    values = values[start : start + _ROWS_OF_A_CURVE]
    values = values[np.isfinite(values)]
    if values.size < _SHORTEST_CURVE or not np.ptp(values):
        return
    scaled = values / np.abs(values).max()
    steps = np.diff(scaled)
    if max(np.mean(steps >= 0), np.mean(steps <= 0)) < 0.9:
        centred = scaled - scaled.mean()
        is_curve = steps @ steps < 0.2 * (centred @ centred)  # a lag-one correlation above 0.9
    else:
        is_smooth = np.median(np.abs(np.diff(steps))) < 0.3 * np.median(np.abs(steps))
        is_curve = (is_smooth and np.mean(steps == 0) < 0.05) or _has_a_time_axis(table)
    if is_curve:
        table.warnings.append(
            f"The {count:,} values of {title!r} run in order, like one specimen's curve or a "
            "time series, and so are no sample of independent values. Use one value for each "
            "specimen, such as its peak, or one for each storm or year."
        )


def _has_a_time_axis(table: Table) -> bool:
    for index, column in enumerate(table.grid.columns):
        if index not in table.indices.values() and _CURVE_AXIS.search(label(table.heading(index))):
            for mark in ".,":
                times = cells.plain_numbers(column, mark)[table.in_use]
                if np.mean(np.diff(times) > 0) > 0.95:
                    return True
    return False


def warn_of_set_levels(table: Table, title: str, sample: Sample) -> None:
    """A few levels, each with several specimens, and survivors below the highest failure."""
    is_failure, is_survivor = sample.low == sample.high, np.isinf(sample.high)
    if not (is_failure.any() and is_survivor.any()):
        return
    has_lower_survivors = sample.low[is_survivor].min() < sample.low[is_failure].max()
    levels = np.unique(sample.low).size
    if has_lower_survivors and levels <= min(len(sample) / 2.5, 12):
        table.warnings.append(
            Advice(
                f"{title!r} has {len(sample):,} specimens at only {levels} levels, and each "
                "failure was read as a strength equal to its level. If these were tests at set "
                "levels, that overstates R: use ",
                flag("--go-no-go"),
                ".",
            )
        )


def warn_of_a_label_above(table: Table, title: str, filled: Array) -> None:
    """A setting, such as "Speed, 5", may stand over the numbered specimens."""
    labels = table.ids_left_of(min(table.indices.values()))
    if labels is None:
        return
    positions = np.flatnonzero(filled[:_FIRST_ROWS])[:_IDS_COMPARED]
    ids = [labels[position] for position in positions]
    words = list(itertools.takewhile(lambda each: len(each) > 2 and not has_digit(each), ids))
    if words and len(ids) - len(words) > 2 and all(map(str.isdecimal, ids[len(words) :])):
        row = table.rows[positions[0]]
        table.warnings.append(
            Advice(
                f"Check row {row}: its value of {title!r} is labelled {words[0]!r:.60}, where the "
                "rows below are numbered. It was read as a specimen; ",
                flag("--skip-row"),
                f" {row} leaves it out.",
            )
        )


def warn_of_unlabelled_summaries(table: Table, title: str, values: Array, filled: Array) -> None:
    """The first of a sample's last rows that may be no specimen."""
    positions = np.flatnonzero(filled)
    for at in range(max(3, len(values) - LAST_ROWS), len(values)):
        if sign := _sign_of_summary(table, positions[: at + 1], values[:at], values[at:]):
            row = table.rows[positions[at]]
            table.warnings.append(
                Advice(
                    f"Check row {row}: its value of {title!r} {sign}. It was read as a specimen; ",
                    flag("--skip-row"),
                    f" {row} leaves it out.",
                )
            )
            return


def _sign_of_summary(table: Table, positions: Array, above: Array, rest: Array) -> str | None:
    stands_apart = not table.in_use[positions[-1] - 1]
    total = above.sum()
    mean = total / above.size
    # The cheap comparisons come first, since this runs over every value.
    is_sum = np.isclose(rest[0], total, rtol=1e-4, atol=0)
    is_near_mean = np.isclose(rest[0], mean, rtol=1e-3, atol=0)
    if np.isfinite(total) and (is_sum or is_near_mean) and np.ptp(above):
        if is_sum:
            return "equals the sum of those above"
        has_sd = any(
            np.isclose(rest[1:], above.std(ddof=d), rtol=0.02, atol=0).any() for d in (0, 1)
        )
        is_exact = rest.size == 1 and np.isclose(rest[0], mean, rtol=1e-9, atol=0)
        if (is_exact and is_precise(rest[0], above.std())) or stands_apart or has_sd:
            return "equals the mean of those above"
    if (labels := table.ids_left_of(min(table.indices.values()))) is not None:
        ids = [labels[at] for at in positions[-_IDS_COMPARED - 1 :]]
        is_alike = len(set(map(form_of, ids[:-1]))) <= 2
        if is_alike and all(map(has_digit, ids[:-1])) and not has_digit(ids[-1]):
            return f"is labelled {ids[-1]!r:.60}, where the rows above are numbered"
    return None
