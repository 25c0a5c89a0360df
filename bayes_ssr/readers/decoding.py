"""A file's bytes as rows of cells: text in any common encoding and dialect, or a workbook."""

import codecs
import csv
import io
import re
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

from bayes_ssr._util.atomic_write import PathLike
from bayes_ssr.errors import InputError
from bayes_ssr.readers import workbook

MAX_BYTES = 200_000_000
MAX_ROWS = 5_000_000
HEADER_ROWS = 200  # how far down the header is looked for
_DELIMITERS = (";", "\t", ",", "|")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)

type FileSource = PathLike | IO[bytes] | IO[str]
type Row = list[Any]


class Reading(NamedTuple):
    """One way to read a file. `rows(limit)` gives its first rows, or all of them for None."""

    rows: Callable[[int | None], list[Row]]
    delimiter: str | None = None
    sheet: str | None = None
    guessed_encoding: str | None = None


def read_bytes(source: Any) -> tuple[bytes, str]:
    """The content of a path, of "-" (standard input) or of an open file; and its name."""
    if isinstance(source, str) and source == "-":
        name, content = "standard input", sys.stdin.buffer.read(MAX_BYTES + 1)
    elif hasattr(source, "read"):
        name, content = str(getattr(source, "name", "the file")), source.read(MAX_BYTES + 1)
    else:
        path = Path(source).expanduser()
        if not path.exists() or path.is_dir():
            raise FileNotFoundError(f"There is no file {source}.")
        with path.open("rb") as file:
            name, content = path.name, file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"{name} is larger than the limit of {MAX_BYTES // 10**6} MB.")
    return content.encode() if isinstance(content, str) else content, name


def readings(
    content: bytes, name: str, *, sheet: str | None, delimiter: str | None, encoding: str | None
) -> Iterator[list[Reading]]:
    """Sets of possible readings, the likeliest set first. The header decides among them."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        book = workbook.Workbook(content, name)
        yield [Reading(book.reader(each), sheet=each) for each in book.sheets(sheet)]
        return
    if sheet is not None:
        raise InputError(f"{name} is text, not a workbook, so it has no sheet {sheet!r}.")
    delimiter = "\t" if delimiter in ("tab", "\\t") else delimiter
    if delimiter is not None and len(delimiter) != 1:
        raise InputError(f"The delimiter must be one character, or 'tab'; not {delimiter!r}.")
    for text, guessed in _decodings(content, name, encoding):
        if "\0" in text:
            raise InputError(f"{name} is not a CSV, TSV or xlsx file: it holds binary data.")
        if max(text.count("\n"), text.count("\r")) > MAX_ROWS:
            raise InputError(f"{name} has more than the limit of {MAX_ROWS:,} rows.")
        declared = re.match(r'"?sep=(.)', text, re.IGNORECASE)
        options = [delimiter] if delimiter else [declared[1]] if declared else _DELIMITERS
        yield [Reading(_row_reader(text, each, name), each, None, guessed) for each in options]


def _decodings(content: bytes, name: str, stated: str | None) -> Iterator[tuple[str, str | None]]:
    """(text, the encoding if it is a guess). Digits read alike in every code page."""
    known = stated or next((each for mark, each in _MARKS if content.startswith(mark)), None)
    if known is None and content[:400].count(0) > len(content[:400]) // 4:
        known = (
            "utf-16-be" if content[0:400:2].count(0) > content[1:400:2].count(0) else "utf-16-le"
        )
    try:
        yield content.decode(known or "utf-8").lstrip("\ufeff"), None
        return
    except LookupError:
        raise InputError(f"There is no encoding {stated!r}. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        if known:
            raise InputError(f"{name} is not valid {known} ({error}). State --encoding.") from None
    for guess in _code_pages(content):
        try:
            yield content.decode(guess), guess
        except UnicodeError:
            continue


def _code_pages(content: bytes) -> Iterator[str]:
    yield "cp1252"
    import charset_normalizer

    yield from (
        match.encoding for match in list(charset_normalizer.from_bytes(content[:100_000]))[:5]
    )
    yield from (
        "cp1250",
        "cp1251",
        "cp1253",
        "cp1254",
        "cp932",
        "gbk",
        "cp949",
        "cp950",
        "mac_roman",
        "cp850",
    )


def _row_reader(text: str, delimiter: str, name: str) -> Callable[[int | None], list[Row]]:
    def rows(limit: int | None) -> list[Row]:
        lines = io.StringIO(text.rstrip("\x1a") if limit is None else text[:200_000], newline="")
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        found: list[Row] = []
        try:
            for row in reader:
                found.append(row)
                # A quote that never closes would swallow the rows under it.
                if limit is None and reader.line_num > len(found):
                    _check_line_breaks(row, delimiter, len(found), name)
                if len(found) == limit:
                    break
        except csv.Error as error:
            if limit is None:
                raise InputError(
                    f"{name}, row {len(found) + 1}: {error}. Check its quotes."
                ) from None
        return found

    return rows


def _check_line_breaks(row: Row, delimiter: str, number: int, name: str) -> None:
    mark = re.escape(delimiter)
    for cell in row:
        if re.search(rf"[\r\n](?:[^\r\n]*{mark})?[-+.\d]+(?:,\d+)?{mark}", cell):
            raise InputError(
                f"{name}, row {number}: a quoted cell runs over rows of data ({cell[:40]!r}...). "
                "Close or remove its quote."
            )
