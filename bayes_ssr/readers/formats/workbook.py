"""The sheets of an xlsx, xlsb, xls or ods file."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.readers.formats.grid import HEADER_ROWS, Grid, Merge, Reading, as_text, sheet_grid
from bayes_ssr.readers.formats.ods import OdsBook
from bayes_ssr.readers.formats.sheets import Book, Sheet
from bayes_ssr.readers.formats.xls import XlsBook
from bayes_ssr.readers.formats.xlsb import XlsbBook
from bayes_ssr.readers.formats.xlsx import XlsxBook

MAX_UNPACKED_BYTES = 500_000_000
_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND_FILE))


def readings(content: bytes, name: str, wanted: str | None) -> list[Reading]:
    """One for each sheet, or only for the `wanted` one."""
    with _reported_as(f"{name} is damaged, has a password, or is not a workbook"):
        book = _open(content, name)
    names = book.names
    if wanted is not None:
        names = [each for each in names if each.strip().casefold() == wanted.strip().casefold()]
    if not names:
        raise unknown_name("sheet", wanted, book.names)
    found = []
    for each in names:
        with _reported_as(f"Sheet {each!r} of {name} is damaged"):
            found.append(_reading(book.sheet(each), each))
    return found


@contextmanager
def _reported_as(problem: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # damage takes many forms, and calamine's panic is no Exception
        raise InputError(f"{problem} ({error}). Save it again as .xlsx or .csv.") from None


def _open(content: bytes, name: str) -> Book:
    if content.startswith(_COMPOUND_FILE):
        return XlsBook(content)
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(each.file_size for each in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB."
        )
    if damaged := archive.testzip():  # this also exposes sizes that are misstated
        raise zipfile.BadZipFile(damaged)
    if "content.xml" in archive.namelist():
        return OdsBook(content, archive)
    if "xl/workbook.bin" in archive.namelist():
        return XlsbBook(content, archive)
    return XlsxBook(content, archive)


def _reading(sheet: Sheet, name: str) -> Reading:
    def grid(above: int, width: int) -> Grid:
        merges = [
            Merge(range(rows.start - above, rows.stop - above), columns)
            for rows, columns in sheet.merges
            if rows.start >= above  # a heading may be merged over the row of units
        ]
        return sheet_grid(sheet.rows[above:], width, merges)

    return Reading(
        top=[list(map(as_text, row)) for row in sheet.rows[:HEADER_ROWS]],
        grid=grid,
        sheet=name,
        hidden_rows=sheet.hidden_rows,
    )
