"""Reading xlsx through calamine, after checking what calamine would miss or choke on."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any
from xml.etree import ElementTree

from bayes_ssr.errors import InputError, unknown_name

MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 50_000_000
_WIDE_CELL = re.compile(rb"""r=["']([A-Z]{2,3})\d""")
_REFERENCE = re.compile(rb"""\br=["']([A-Z]{1,3})(\d+)""")
# calamine reads both of these as empty: an error value, and a formula with no stored result.
_ERROR = re.compile(rb"""t=["']e["']""")
_UNCALCULATED = re.compile(rb"(?:</f>|<f [^>]*/>)\s*(?:<v\s*/>|<v></v>)?\s*</c>")


class Workbook:
    """An xlsx file, whose sheets are read as rows of cells when they are first asked for."""

    def __init__(self, content: bytes, name: str) -> None:
        import python_calamine

        self._name = name
        try:
            self._archive = zipfile.ZipFile(io.BytesIO(content))
            if sum(each.file_size for each in self._archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{name} unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB."
                )
            if damaged := self._archive.testzip():  # this also exposes sizes that are misstated
                raise zipfile.BadZipFile(damaged)
            self._parts = self._sheet_parts()
            self._book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        except (
            zipfile.BadZipFile, zlib.error, KeyError, RuntimeError, EOFError,
            ElementTree.ParseError, python_calamine.CalamineError,
        ) as error:  # fmt: skip
            raise InputError(
                f"{name} is damaged, has a password, or is not an xlsx workbook ({error}). "
                "Save it again as .xlsx or .csv."
            ) from None

    def _sheet_parts(self) -> dict[str, str]:
        links = ElementTree.fromstring(self._archive.read("xl/_rels/workbook.xml.rels"))
        targets = {each.attrib["Id"]: each.attrib["Target"] for each in links}
        parts = {}
        for sheet in ElementTree.fromstring(self._archive.read("xl/workbook.xml")).iterfind(
            ".//{*}sheet"
        ):
            target = targets[
                next((v for key, v in sheet.attrib.items() if key.endswith("}id")), "")
            ]
            if "chartsheets" not in target:
                parts[sheet.attrib["name"]] = (
                    target[1:] if target.startswith("/") else f"xl/{target}"
                )
        return parts

    def sheets(self, wanted: str | None) -> list[str]:
        found = [
            n
            for n in self._parts
            if wanted is None or n.strip().casefold() == wanted.strip().casefold()
        ]
        if not found:
            raise unknown_name("sheet", wanted, self._parts)
        return found

    def reader(self, sheet: str) -> Callable[[int | None], list[list[Any]]]:
        rows = cache(lambda: self._rows(sheet))
        return lambda limit: rows()[:limit]

    def _rows(self, sheet: str) -> list[list[Any]]:
        import python_calamine

        try:
            xml = self._archive.read(self._parts[sheet])
            self._check_extent(xml, sheet)
            rows: list[list[Any]] = self._book.get_sheet_by_name(sheet).to_python(
                skip_empty_area=False
            )
        except (KeyError, python_calamine.CalamineError) as error:
            raise InputError(f"Sheet {sheet!r} of {self._name} is damaged ({error}).") from None
        for pattern in (_ERROR, _UNCALCULATED):
            for match in pattern.finditer(xml):
                cell = xml[xml.rfind(b"<c ", 0, match.start()) : xml.find(b"</c>", match.start())]
                where, value = (
                    _REFERENCE.search(cell[: cell.find(b">")]),
                    re.search(rb"<v>([^<]+)", cell),
                )
                if where and not re.search(rb"""t=["']str["']""", cell):
                    row, column = int(where[2]), _column_number(where[1])
                    rows += [[] for _ in range(row - len(rows))]
                    rows[row - 1] += [""] * (column - len(rows[row - 1]))
                    rows[row - 1][column - 1] = (
                        value[1].decode() if value else "a formula with no result"
                    )
        return rows

    def _check_extent(self, xml: bytes, sheet: str) -> None:
        """One stray cell far away makes calamine lay out every cell up to it."""
        columns = max(map(_column_number, set(_WIDE_CELL.findall(xml))), default=26)
        last = _REFERENCE.search(xml, max(0, xml.rfind(b"<c ")))
        rows = int(last[2]) if last else 0
        if rows * columns > MAX_CELLS:
            raise InputError(
                f"Sheet {sheet!r} of {self._name} spans {rows:,} rows by {columns:,} columns, over "
                f"the limit of {MAX_CELLS:,} cells. Copy the data to a new workbook."
            )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
