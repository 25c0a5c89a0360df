"""OpenDocument spreadsheets, as LibreOffice saves them."""

import re
import zipfile
from dataclasses import dataclass, field
from xml.etree import ElementTree

from bayes_ssr.readers.formats import sheets
from bayes_ssr.readers.formats.grid import Merge
from bayes_ssr.readers.formats.sheets import Sheet

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_ERROR = re.compile(r"#\S+|Err:\d+")


@dataclass
class _Survey:
    """What calamine does not report of one sheet, gathered a row at a time."""

    name: str
    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    hidden: list[int] = field(default_factory=list)
    merges: list[Merge] = field(default_factory=list)
    row_count: int = 0
    column_count: int = 0

    def add(self, row: ElementTree.Element) -> None:
        start = self.row_count
        self.row_count += int(row.get(f"{_TABLE}number-rows-repeated", 1))
        rows, end, has_values = range(start, self.row_count), 0, False
        for cell in row:
            columns = range(end, end + int(cell.get(f"{_TABLE}number-columns-repeated", 1)))
            end = columns.stop
            has_value = f"{_OFFICE}value-type" in cell.attrib
            is_formula = f"{_TABLE}formula" in cell.attrib
            if has_value or is_formula:
                has_values = True
                self.column_count = max(self.column_count, end)
                sheets.check_extent(self.name, self.row_count, self.column_count)
            height, width = (
                int(cell.get(f"{_TABLE}number-{x}-spanned", 1)) for x in ("rows", "columns")
            )
            if (has_value or is_formula) and height * width > 1:
                self.merges += [
                    Merge(range(i, i + height), range(j, j + width)) for i in rows for j in columns
                ]
            if is_formula and (error := _error_in(cell, has_value)):
                self.errors |= {(i, j): error for i in rows for j in columns}
        if has_values and row.get(f"{_TABLE}visibility") in ("collapse", "filter"):
            self.hidden += [index + 1 for index in rows]


def _error_in(formula: ElementTree.Element, has_value: bool) -> str | None:
    """Some versions store an error as the number 0, and show it only in the text."""
    shown = "".join(formula.itertext()).strip()
    if _ERROR.fullmatch(shown) and shown.strip("#"):
        return shown
    return None if has_value or len(formula) else sheets.UNCALCULATED


class OdsBook:
    """A `sheets.Book`."""

    def __init__(self, content: bytes, archive: zipfile.ZipFile) -> None:
        self._surveys: dict[str, _Survey] = {}
        survey = _Survey("")
        with archive.open("content.xml") as file:
            for event, element in ElementTree.iterparse(file, ("start", "end")):
                if (event, element.tag) == ("start", f"{_TABLE}table"):
                    survey = _Survey(element.get(f"{_TABLE}name", ""))
                    self._surveys[survey.name] = survey
                elif (event, element.tag) == ("end", f"{_TABLE}table-row"):
                    survey.add(element)
                    element.clear()
        self._book = sheets.open_with_calamine(content)
        self.names = [name for name in self._book.sheet_names if name in self._surveys]

    def sheet(self, name: str) -> Sheet:
        survey = self._surveys[name]
        rows = sheets.cells_of(self._book, name, survey.errors)
        return Sheet(rows, frozenset(survey.hidden), survey.merges)
