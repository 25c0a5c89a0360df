"""A file's bytes, and those bytes as text in any common encoding."""

import codecs
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from bayes_ssr._util.advice import Advice
from bayes_ssr._util.atomic_write import PathLike
from bayes_ssr._util.reader_flags import flag
from bayes_ssr.errors import InputError

MAX_BYTES = 200_000_000
MAX_ROWS = 5_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A short file gives charset_normalizer too little to go on, so these are tried as well.
_CODE_PAGES = (
    "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258", "cp874",
    "cp932", "gbk", "cp949", "cp950", "euc_jp", "mac_roman", "cp850", "cp852", "cp866", "koi8_r",
    "iso8859_2", "iso8859_5", "iso8859_6", "iso8859_7", "iso8859_15",
)  # fmt: skip

type FileSource = PathLike | IO[bytes] | IO[str]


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


def texts(content: bytes, name: str, encoding: str | None) -> Iterator[tuple[str, str | None]]:
    """The text and the encoding if it is a guess, the likeliest first. The header decides."""
    for text, guessed in _decodings(content, name, encoding):
        if "\0" in text:
            raise InputError(f"{name} is not a CSV, TSV or workbook file: it holds binary data.")
        if len(text) > MAX_ROWS and max(text.count("\n"), text.count("\r")) > MAX_ROWS:
            raise InputError(f"{name} has more than the limit of {MAX_ROWS:,} rows.")
        yield text, guessed


def _decodings(content: bytes, name: str, stated: str | None) -> Iterator[tuple[str, str | None]]:
    """Digits read alike in every code page."""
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
            raise InputError(
                Advice(f"{name} is not valid {known} ({error}). State ", flag("--encoding"), ".")
            ) from None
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
    yield from _CODE_PAGES
