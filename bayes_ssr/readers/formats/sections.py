"""Text in sections, each from a [NAME] to an [END], as river-flow archives have it."""

import calendar
import re
from typing import NamedTuple

import pandas as pd

from bayes_ssr._util.escaping import abbreviated_list
from bayes_ssr.errors import InputError

_HEADING = re.compile(rb"\s*(?:\xef\xbb\xbf)?\[([^\[\]]+)\]\s*")
_END = re.compile(rb"^[ \t]*\[END\]", re.MULTILINE | re.IGNORECASE)
_VALUES, _REJECTED, _DETAILS = "am values", "am rejected", "am details"
_MONTHS = [each.lower() for each in calendar.month_abbr[1:]]
_FIRST_MONTH_OF_A_WATER_YEAR = 10
_FIRST_BYTES = 10_000

type _Lines = dict[int, str]  # by their numbers in the file, from 1


class Extract(NamedTuple):
    """The file with every line but those of the values blank, so that rows keep their numbers."""

    content: bytes
    notes: list[str]


def has_sections(content: bytes) -> bool:
    start = content[:_FIRST_BYTES].lstrip()
    return bool(start and _HEADING.fullmatch(start.splitlines()[0]) and _END.search(start))


def has_annual_maxima(content: bytes) -> bool:
    return has_sections(content) and f"[{_VALUES}]".encode() in content[:_FIRST_BYTES].lower()


def section_names(content: bytes) -> str:
    return abbreviated_list([f"[{name}]" for name in _sections(content)], 12)


def annual_maxima(content: bytes, file: str) -> Extract:
    """Those that the file does not itself reject."""
    sections = {name.lower(): lines for name, lines in _sections(content).items()}
    values, notes = dict(sections[_VALUES]), [f"{file} was read from its section [AM Values]."]
    rejected = [_years(line, row, file) for row, line in sections.get(_REJECTED, {}).items()]
    first_month = _first_month(sections.get(_DETAILS, {}))
    for row, line in sections[_VALUES].items() if rejected else ():
        year = _water_year(line, first_month, row, file)
        if any(year in each for each in rejected):
            del values[row]
            notes.append(f"Left out: row {row}, since [AM Rejected] lists its year, {year}.")
    lines = (values.get(row, "") for row in range(1, max(values, default=0) + 1))
    return Extract("\n".join(lines).encode(), notes)


def _sections(content: bytes) -> dict[str, _Lines]:
    sections: dict[str, _Lines] = {}
    name = "no name"
    for row, line in enumerate(content.splitlines(), 1):
        if _END.match(line):
            name = "no name"
        elif heading := _HEADING.fullmatch(line):
            name = heading[1].decode("latin-1").strip()
            sections.setdefault(name, {})
        elif line.strip(b" \t\x1a"):
            sections.setdefault(name, {})[row] = line.decode("latin-1")
    return sections


def _years(line: str, row: int, file: str) -> range:
    years = re.fullmatch(r"\s*(\d{4})\s*(?:,\s*(\d{4})\s*)?", line)
    if not years or (years[2] and years[2] < years[1]):
        raise InputError(
            f"{file}, row {row}: [AM Rejected] holds {line!r:.60}, which is no first and last year."
        )
    return range(int(years[1]), int(years[2] or years[1]) + 1)


def _first_month(details: _Lines) -> int:
    for line in details.values():
        key, *words = (each.strip().lower() for each in line.split(","))
        if key == "year type" and words and words[-1][:3] in _MONTHS:
            return 1 + _MONTHS.index(words[-1][:3])
        if key == "year type" and "calendar" in line.lower():
            return 1
    return _FIRST_MONTH_OF_A_WATER_YEAR


def _water_year(line: str, first_month: int, row: int, file: str) -> int:
    """It is named for the calendar year in which it starts."""
    text = line.partition(",")[0].strip()
    date = pd.to_datetime(text, errors="coerce", dayfirst=not text[:4].isdecimal())
    if pd.isna(date):
        raise InputError(
            f"{file}, row {row}: {text!r:.60} is no date, so it cannot be checked against the "
            "years in [AM Rejected]."
        )
    return int(date.year - (date.month < first_month))
