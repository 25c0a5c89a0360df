"""Excel's binary workbooks. The record numbers and layouts are those of Microsoft's [MS-XLSB]."""

import struct
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

from bayes_ssr.readers.formats import sheets
from bayes_ssr.readers.formats.grid import Merge
from bayes_ssr.readers.formats.sheets import Sheet

_ROW, _SHEET, _MERGE = 0, 156, 176
_CELLS_WITH_VALUES, _ERROR_CELLS = range(2, 12), (3, 11)
_CELLS, _SHORT_CELLS = range(1, 12), range(12, 19)
_HIDDEN_FLAG = 0x10
_ERRORS = {
    0x00: "#NULL!", 0x07: "#DIV/0!", 0x0F: "#VALUE!", 0x17: "#REF!", 0x1D: "#NAME?", 0x24: "#NUM!",
    0x2A: "#N/A",
}  # fmt: skip


class XlsbBook:
    """A `sheets.Book`."""

    def __init__(self, content: bytes, archive: zipfile.ZipFile) -> None:
        self._archive, self._parts = archive, {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.bin.rels"))
        targets = {each.attrib["Id"]: each.attrib["Target"] for each in links}
        for kind, body in _records(archive.read("xl/workbook.bin")):
            if kind == _SHEET:
                link, end = _string(body, 8)
                if "chartsheets" not in targets[link]:
                    self._parts[_string(body, end)[0]] = sheets.part_name(targets[link])
        self.names = list(self._parts)
        self._book = sheets.open_with_calamine(content)

    def sheet(self, name: str) -> Sheet:
        errors, hidden, merges = {}, [], []
        row = last_row = last_column = 0
        stored = self._archive.read(self._parts[name])
        content = _with_columns(stored)
        for kind, body in _records(content):
            if kind == _ROW:
                (row,) = struct.unpack_from("<I", body)
                if body[11] & _HIDDEN_FLAG:
                    hidden.append(row + 1)
            elif kind == _MERGE:
                top, bottom, left, right = struct.unpack_from("<4I", body)
                merges.append(Merge(range(top, bottom + 1), range(left, right + 1)))
            elif kind in _CELLS_WITH_VALUES:
                (column,) = struct.unpack_from("<I", body)
                last_row, last_column = max(last_row, row), max(last_column, column)
                if kind in _ERROR_CELLS:
                    errors[row, column] = _ERRORS.get(body[8], "#ERROR!")
        sheets.check_extent(name, last_row + 1, last_column + 1)
        book = self._book
        if content is not stored:
            changed = sheets.with_part(self._archive, self._parts[name], content)
            book = sheets.open_with_calamine(changed)
        return Sheet(sheets.cells_of(book, name, errors), frozenset(hidden), merges)


def _with_columns(content: bytes) -> bytes:
    """Some programs leave the column out of a cell that follows another. calamine would skip it."""
    if not any(kind in _SHORT_CELLS for kind, _ in _records(content)):
        return content
    parts, column = [], -1
    for kind, body in _records(content):
        if kind in _SHORT_CELLS:
            kind, body = _CELLS[_SHORT_CELLS.index(kind)], struct.pack("<I", column + 1) + body
        if kind == _ROW:
            column = -1
        elif kind in _CELLS:
            (column,) = struct.unpack_from("<I", body)
        parts += [_packed(kind), _packed(len(body)), body]
    return b"".join(parts)


def _packed(value: int) -> bytes:
    """The inverse of `_integer`."""
    return bytes([value]) if value < 0x80 else bytes([value & 0x7F | 0x80]) + _packed(value >> 7)


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    position = 0
    while position < len(content):
        kind, position = _integer(content, position)
        size, position = _integer(content, position)
        yield kind, content[position : position + size]
        position += size


def _integer(content: bytes, position: int) -> tuple[int, int]:
    """Seven bits to a byte, the lowest first; and the position after them."""
    value = 0
    for shift in (0, 7, 14, 21):
        byte, position = content[position], position + 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return value, position


def _string(body: bytes, position: int) -> tuple[str, int]:
    (length,) = struct.unpack_from("<I", body, position)
    end = position + 4 + 2 * length
    return body[position + 4 : end].decode("utf-16-le"), end
