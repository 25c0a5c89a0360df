"""Choosing how to read a file, by finding the row that names the wanted columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

from bayes_ssr._util.advice import Advice
from bayes_ssr._util.reader_flags import flag
from bayes_ssr.data.units import is_unit, split_heading
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.readers.formats import aligned, decoding, delimited, workbook
from bayes_ssr.readers.formats.grid import Reading, Row

_DELIMITERS = (";", "\t", ",", "|")
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?")
_STARTS_AS_A_NUMBER = re.compile(r"[<>≤≥= ]*[-+−]?[.,]?\d")
NO_HEADER = Advice(flag("--no-header"), ", which names the columns 1, 2, ...")


@dataclass(frozen=True)
class Dialect:
    """What the user said of the file's form. The fields are those of `read_samples`."""

    sheet: str | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    header: bool | None
    skip_rows: Collection[int]


class Header(NamedTuple):
    """The columns' names in one reading. `row` is numbered from 1, and is 0 if there is none.

    `is_exact` if it has the wanted names in full, and `has_numbers` if any stand under them.
    `other_sheets` have the names too, but only with a unit added.
    """

    reading: Reading
    cells: Row
    row: int
    is_exact: bool = True
    has_numbers: bool = True
    other_sheets: tuple[str, ...] = ()

    def column_index(self, wanted: str, file: str) -> int:
        alike = [i for i, cell in enumerate(self.cells) if label(cell) == label(wanted)]
        alike = alike or [i for i, cell in enumerate(self.cells) if label(wanted) in _names(cell)]
        exact = [index for index in alike if self.cells[index] == wanted]
        if len(exact or alike) > 1:
            listed = ", ".join(repr(self.cells[index]) for index in alike[:5])
            raise InputError(
                f"{file} has {len(alike)} columns named {wanted!r}: {listed}. Give the name in "
                "full, or rename all but one."
            )
        return (exact or alike)[0]


def label(text: str) -> str:
    """A header or group name, without regard to case, spacing or Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", text).strip("\ufeff\u200b").casefold().split())


def looks_like_a_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip()))


@lru_cache(maxsize=4_096)
def _names(heading: str) -> frozenset[str]:
    """A column answers to its heading, with or without a comment mark and a unit."""
    bare = heading.strip().lstrip("#%/ ")
    return frozenset({label(heading), label(bare), label(split_heading(bare)[0])})


def has_names(row: Row, wanted: Sequence[str]) -> bool:
    return set(map(label, wanted)) <= {name for cell in row for name in _names(cell)}


def find_header(content: bytes, file: str, wanted: Sequence[str], dialect: Dialect) -> Header:
    seen: list[Row] = []
    for readings in _sets_of_readings(content, file, wanted, dialect):
        if dialect.header is False:
            return _numbered_columns(readings, file, wanted, dialect)
        found = [
            each for reading in readings if (each := _header_in(reading, wanted, dialect.skip_rows))
        ]
        if not any(each.has_numbers for each in found):
            for reading in readings:
                _refuse_transposed(reading, file, wanted)
        if found:
            return _best(found, file)
        seen = seen or [row for reading in readings for row in reading.top]
    raise _missing_column(file, wanted, seen)


def _sets_of_readings(
    content: bytes, file: str, wanted: Sequence[str], dialect: Dialect
) -> Iterator[list[Reading]]:
    """The likeliest set first."""
    if workbook.is_workbook(content):
        yield workbook.readings(content, file, dialect.sheet)
        return
    if dialect.sheet is not None:
        raise InputError(f"{file} is text, not a workbook, so it has no sheet {dialect.sheet!r}.")
    stated = {"tab": "\t", "\\t": "\t", "space": " "}.get(str(dialect.delimiter), dialect.delimiter)
    if stated is not None and (len(stated) != 1 or stated in '"\r\n'):
        raise InputError(f"The delimiter must be one character, 'tab' or 'space'; not {stated!r}.")
    for text, guessed in decoding.texts(content, file, dialect.encoding):
        declared = re.match(r'"?sep=([^"\r\n])', text, re.IGNORECASE)
        delimiter = stated or (declared[1] if declared else None)
        for readings in _text_readings(text, file, wanted, delimiter, dialect.header):
            yield [replace(each, guessed_encoding=guessed) for each in readings]


def _text_readings(
    text: str, file: str, wanted: Sequence[str], delimiter: str | None, header: bool | None
) -> Iterator[list[Reading]]:
    marks = [each for each in ([delimiter] if delimiter else _DELIMITERS) if each != " "]
    readings = [delimited.reading(text, each, file) for each in marks]
    may_be_aligned = delimiter in (None, " ")
    if header is False:
        yield [*readings, aligned.without_header(text)] if may_be_aligned else readings
        return
    yield readings
    if not may_be_aligned:
        return
    is_stated = delimiter == " "
    found = aligned.with_header(text, wanted, lambda r: has_names(r, wanted), is_stated=is_stated)
    if found:
        yield [found]
    elif not any(len(row) > 1 for reading in readings for row in reading.top):
        _refuse_unaligned(aligned.first_rows(text), file, wanted)


def _refuse_unaligned(rows: list[Row], file: str, wanted: Sequence[str]) -> None:
    """For text with no delimiter, where some line has the names but the data do not fit it."""
    for number, row in enumerate(rows, 1):
        if has_names(row, wanted) and any(len(each) > 1 for each in rows[number:]):
            raise InputError(
                f"{file}, row {number}: the names {row!r:.100} do not line up with the values "
                "under them. Put quotes around names that have spaces, or save it with commas."
            )


def _header_in(reading: Reading, wanted: Sequence[str], skipped: Collection[int]) -> Header | None:
    """A preamble may mention the names too, so a row with numbers under it is preferred."""
    labels = set(map(label, wanted))
    headers = [
        Header(reading, row, number, is_exact=labels <= set(map(label, row)))
        for number, row in enumerate(reading.top, 1)
        if number not in skipped and has_names(row, wanted)
    ]
    ends = [*(each.row - 1 for each in headers[1:]), len(reading.top)]

    def numbers_under(header: Header, end: int) -> int:
        indices = [index for index, cell in enumerate(header.cells) if _names(cell) & labels]
        below = ([row[i] for i in indices if i < len(row)] for row in reading.top[header.row : end])
        return sum(any(map(_STARTS_AS_A_NUMBER.match, cells)) for cells in below)

    counted = [(each, numbers_under(each, end)) for each, end in zip(headers, ends, strict=False)]
    for header, count in counted:
        if count > 2:
            return header
    headers = [header._replace(has_numbers=count > 0) for header, count in counted]
    return max(headers, key=lambda each: (each.has_numbers, each.is_exact), default=None)


def _best(found: list[Header], file: str) -> Header:
    if found[0].reading.sheet:
        return _on_one_sheet(found, file)
    # In "Load, kN;Width, mm" the commas are no delimiters, though they too set "Load" apart.
    by_other_marks = [each for each in found if each.reading.delimiter != ","]
    for header in by_other_marks:
        if (len(header.cells) > 1 and header.has_numbers) or _is_name_comma_unit(header):
            found = by_other_marks
    return max(found, key=lambda each: (each.is_exact, len(each.cells)))


def _is_name_comma_unit(header: Header) -> bool:
    """One column, headed as in "Load, kN", whose commas are then decimal ones."""
    name, comma, unit = "".join(header.cells).rpartition(", ")
    below = ("".join(row).strip() for row in header.reading.top[header.row :])
    is_one_number = all(re.fullmatch(r"(-?\d+(,\d+)?)?", line) for line in below)
    return bool(comma) and "," not in name and is_unit(unit) and is_one_number


def _on_one_sheet(found: Sequence[Header], file: str) -> Header:
    """Testing machines repeat the columns on a sheet of statistics."""
    data = [each for each in found if not label(str(each.reading.sheet)).startswith("statisti")]
    data = data or list(found)
    exact = [each for each in data if each.is_exact] or data
    if len(exact) > 1:
        sheets = ", ".join(repr(each.reading.sheet) for each in found)
        raise InputError(
            Advice(
                f"{file} has these columns on several sheets: {sheets}. Choose with ",
                flag("--sheet"),
                ".",
            )
        )
    others = (str(each.reading.sheet) for each in data if each is not exact[0] and each.has_numbers)
    return exact[0]._replace(other_sheets=tuple(others))


def _numbered_columns(
    readings: list[Reading], file: str, wanted: Sequence[str], dialect: Dialect
) -> Header:
    """With no names to go by, the reading taken is the one in which the most cells are numbers."""
    headers, shares = [], []
    for reading in readings:
        rows = [row for n, row in enumerate(reading.top, 1) if n not in dialect.skip_rows]
        rows = [row for row in rows if any(map(looks_like_a_number, row))]
        if rows and not (dialect.decimal == reading.delimiter == "," and not dialect.delimiter):
            cells = [cell for row in rows for cell in row if cell.strip()]
            lengths = Counter(map(len, rows))
            width = max(lengths) if reading.sheet else lengths.most_common(1)[0][0]
            headers.append(Header(reading, [str(n) for n in range(1, width + 1)], 0))
            shares.append((len(rows), sum(map(looks_like_a_number, cells)) / len(cells)))
    if not headers:
        raise InputError(f"{file} has no numbers in its first rows.")
    if headers[0].reading.sheet:
        best = [_best(headers, file)]
    else:
        best = [each for each, share in zip(headers, shares, strict=True) if share == max(shares)]
    header = max(best, key=lambda each: len(each.cells))
    is_by_commas = header.reading.delimiter == "," and len(header.cells) == 2
    if is_by_commas and not dialect.decimal and _may_be_decimal_commas(header.reading.top, dialect):
        raise InputError(
            Advice(
                f"{file} could be two columns, or one with decimal commas. Say which: ",
                flag("--delimiter"),
                " ',' or ",
                flag("--decimal"),
                " ','.",
            )
        )
    for name in wanted:
        if name.strip() not in header.cells:
            raise unknown_name(f"column in {file}, read with no header:", name, header.cells)
    return header


def _may_be_decimal_commas(rows: list[Row], dialect: Dialect) -> bool:
    data = [row for row in rows if any(map(looks_like_a_number, row))]
    return not dialect.delimiter and all(
        cell.lstrip("-").isdecimal() for row in data for cell in row
    )


def _runs_along(row: Row, index: int) -> bool:
    rest = [cell for cell in row[index + 1 :] if cell.strip()]
    is_label = not looks_like_a_number(row[index])
    return is_label and len(rest) > 1 and all(map(looks_like_a_number, rest))


def _refuse_transposed(reading: Reading, file: str, wanted: Sequence[str]) -> None:
    """A name with numbers to its right and none under it."""
    for number, row in enumerate(reading.top, 1):
        for index, cell in enumerate(row[:2]):
            if any(has_names([cell], [name]) for name in wanted) and _runs_along(row, index):
                below = (each[index] for each in reading.top[number:] if index < len(each))
                if not any(map(_STARTS_AS_A_NUMBER.match, below)):
                    raise InputError(
                        f"{file}, row {number}: the values of {cell.strip()!r} run along the row, "
                        "but each sample must be a column. Transpose the table (in a spreadsheet: "
                        "Paste Special, Transpose)."
                    )


def _missing_column(file: str, wanted: Sequence[str], rows: list[Row]) -> InputError:
    def likeness(row: Row) -> tuple[int, int]:
        words = sum(any(map(str.isalpha, cell)) and not looks_like_a_number(cell) for cell in row)
        return sum(has_names(row, [name]) for name in wanted), words

    header = max(rows, key=likeness, default=[])
    missing = [name for name in wanted if not has_names(header, [name])] or [wanted[0]]
    if likeness(header) == (0, 0):
        return InputError(
            Advice(
                f"Unknown column in {file}: {missing[0]!r}. Row 1 has only numbers. If it is a "
                "specimen, use ",
                NO_HEADER,
                " If it is the header, give its number, with ",
                flag("--header"),
                ".",
            )
        )
    names = [cell.strip()[:60] for cell in header if cell.strip()]
    errors = [str(unknown_name(f"column in {file}:", name, names)) for name in missing]
    return InputError("\n".join(errors))


def bare_label(name: str) -> str:
    """Without the spaces and final marks by which a slip differs from the name that was meant."""
    return name.replace(" ", "").rstrip(".,;:")
