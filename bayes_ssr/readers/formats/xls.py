"""Excel's older workbooks, through xlrd: calamine gives neither their errors nor hidden rows."""

import io
from typing import Any

from bayes_ssr.readers.formats.grid import Merge
from bayes_ssr.readers.formats.sheets import Sheet


class XlsBook:
    """A `sheets.Book`."""

    def __init__(self, content: bytes) -> None:
        import xlrd

        self._book = xlrd.open_workbook(
            file_contents=content,
            logfile=io.StringIO(),  # or its remarks go to standard output
            formatting_info=True,
            on_demand=True,
            ragged_rows=True,
        )
        self.names: list[str] = self._book.sheet_names()

    def sheet(self, name: str) -> Sheet:
        sheet = self._book.sheet_by_name(name)
        hidden = (index + 1 for index, row in sheet.rowinfo_map.items() if row.hidden)
        rows = [list(map(self._value, row)) for row in sheet.get_rows()]
        merges = [Merge(range(*each[:2]), range(*each[2:])) for each in sheet.merged_cells]
        return Sheet(rows, frozenset(hidden), merges)

    def _value(self, cell: Any) -> Any:
        import xlrd

        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR!")
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            try:
                return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            except OverflowError:
                return "a date"
        return cell.value
