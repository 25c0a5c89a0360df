"""The one table inside a zip, gzip, bzip2 or xz file."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any

from bayes_ssr._util.escaping import abbreviated_list
from bayes_ssr.errors import InputError
from bayes_ssr.readers.formats.decoding import MAX_BYTES

_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml", "xl/workbook.xml", "xl/workbook.bin"}
_NO_TABLE = re.compile(r"__MACOSX/|(.*/)?(\.|readme|licen[cs]e|thumbs\.db)", re.IGNORECASE)
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


def unpacked(content: bytes, name: str) -> tuple[bytes, str]:
    """The content and the name of the file inside; or of this one, if it is no archive."""
    try:
        for mark, open_stream in _STREAMS.items():
            if re.match(mark, content):
                return _within_limit(open_stream(io.BytesIO(content)), name), name
        if content.startswith(b"PK") and zipfile.is_zipfile(io.BytesIO(content)):
            archive = zipfile.ZipFile(io.BytesIO(content))
            if not _WORKBOOK_PARTS & set(archive.namelist()):
                member = _only_table(archive, name)
                inner = f"{PurePosixPath(member.filename).name} in {name}"
                return _within_limit(archive.open(member), name), inner
    except _DAMAGE as error:
        raise InputError(
            f"{name} is damaged or has a password ({error}). Unpack it first."
        ) from None
    return content, name


def _only_table(archive: zipfile.ZipFile, name: str) -> zipfile.ZipInfo:
    files = [x for x in archive.infolist() if not (x.is_dir() or _NO_TABLE.match(x.filename))]
    if not files:
        raise InputError(f"{name} holds no table.")
    if len(files) > 1:
        listed = abbreviated_list([repr(each.filename) for each in files], 12)
        raise InputError(f"{name} holds {len(files):,} files: {listed}. Unpack it, and name one.")
    return files[0]


def _within_limit(stream: Any, name: str) -> bytes:
    with stream:
        content: bytes = stream.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"{name} unpacks to more than the limit of {MAX_BYTES // 10**6} MB.")
    return content
