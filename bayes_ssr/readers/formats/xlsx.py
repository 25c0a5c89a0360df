"""Excel's XML workbooks. Cells that calamine would misread are first rewritten as text."""

import re
import zipfile
from xml.etree import ElementTree

from bayes_ssr.readers.formats import sheets
from bayes_ssr.readers.formats.grid import Merge
from bayes_ssr.readers.formats.sheets import Sheet

_PREFIX = rb"(?:\w+:)?"
_WIDE_CELL = re.compile(rb"""r=["']([A-Z]{2,3})\d""")
_ROW_NUMBER = re.compile(rb"""\br=["'][A-Z]*(\d+)""")
_ROW = re.compile(rb"<%brow\b[^>]*>" % _PREFIX)
_HIDDEN = re.compile(rb"""\b(?:hidden=["'](?:1|true)|ht=["']0)["']""")
_MERGE = re.compile(rb"""mergeCell\s[^<>]*?ref=["']\$?([A-Z]+)\$?(\d+):\$?([A-Z]+)\$?(\d+)""")
_TYPE = re.compile(rb"""\st=["']\w+["']""")
_ERROR_TYPE = re.compile(rb"""(\st=)["']e["'](?=[^<>]*>)""")
_FORMULA_CELL = re.compile(
    rb"<(?P<prefix>%b)c\b(?P<attributes>[^<>]*)(?<!/)>\s*" % _PREFIX
    + rb"<(?P=prefix)f\b(?:[^<>]*/>|[^<>]*>[^<]*</(?P=prefix)f>)\s*"
    + rb"(?:<(?P=prefix)v\s*/>|<(?P=prefix)v>(?P<value>[^<]*)</(?P=prefix)v>)?\s*</(?P=prefix)c>"
)
# Libraries that write formulas cannot calculate them. They store 0, and ask Excel to do it.
_NOT_CALCULATED = re.compile(
    rb"""fullCalcOnLoad=["'](?:1|true)|calc(?:OnSave|Completed)=["'](?:0|false)"""
)


class XlsxBook:
    """A `sheets.Book`."""

    def __init__(self, content: bytes, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {each.attrib["Id"]: each.attrib["Target"] for each in links}
        description = archive.read("xl/workbook.xml")
        self._has_placeholders = bool(_NOT_CALCULATED.search(description))
        self._parts = {}
        for sheet in ElementTree.fromstring(description).iterfind(".//{*}sheet"):
            link = next((value for key, value in sheet.attrib.items() if key.endswith("}id")), "")
            if "chartsheets" not in targets[link]:
                self._parts[sheet.attrib["name"]] = sheets.part_name(targets[link])
        self.names = list(self._parts)
        self._book = sheets.open_with_calamine(content)

    def sheet(self, name: str) -> Sheet:
        xml = self._archive.read(self._parts[name])
        columns = max(map(_column_number, set(_WIDE_CELL.findall(xml))), default=26)
        last_rows = _ROW_NUMBER.findall(xml, max(0, xml.rfind(b"sheetData") - 1_000_000))
        sheets.check_extent(name, max(map(int, last_rows), default=0), columns)
        mended = _FORMULA_CELL.sub(self._with_result, _ERROR_TYPE.sub(rb'\1"str"', xml))
        book = self._book
        if mended != xml:
            book = sheets.open_with_calamine(
                sheets.with_part(self._archive, self._parts[name], mended)
            )
        return Sheet(sheets.cells_of(book, name, {}), _hidden_rows(xml), _merges(xml))

    def _with_result(self, cell: re.Match[bytes]) -> bytes:
        is_text = re.search(rb"""\st=["']str["']""", cell["attributes"])  # it may rightly be empty
        is_placeholder = self._has_placeholders and re.fullmatch(rb"0(\.0*)?", cell["value"] or b"")
        if not is_placeholder and (is_text or cell["value"]):
            return cell.group()
        prefix, attributes = cell["prefix"], _TYPE.sub(b"", cell["attributes"])
        value = b"<%bv>%b</%bv>" % (prefix, sheets.UNCALCULATED.encode(), prefix)
        return b'<%bc%b t="str">%b</%bc>' % (prefix, attributes, value, prefix)


def _hidden_rows(xml: bytes) -> frozenset[int]:
    hidden, number = [], 0
    for row in _ROW.findall(xml) if _HIDDEN.search(xml) else ():
        stated = _ROW_NUMBER.search(row)
        number = int(stated[1]) if stated else number + 1
        if _HIDDEN.search(row):
            hidden.append(number)
    return frozenset(hidden)


def _merges(xml: bytes) -> list[Merge]:
    return [
        Merge(
            range(int(top) - 1, int(bottom)), range(_column_number(left) - 1, _column_number(right))
        )
        for left, top, right, bottom in _MERGE.findall(xml)
    ]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
