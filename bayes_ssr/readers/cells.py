"""Cells as numbers and flags. Whatever could be read two ways is refused."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_ssr._util.arrays import Array
from bayes_ssr.errors import InputError
from bayes_ssr.readers.table import Table, label

_BLANKS = {"", "na", "n/a", "n.a.", "#n/a", "null", "none", "-", "--", "–", "—"}
_INFINITIES = {
    "inf": math.inf,
    "+inf": math.inf,
    "infinity": math.inf,
    "∞": math.inf,
    "-inf": -math.inf,
}
_YES = {"1", "1.0", "true", "t", "yes", "y", "x"}
_NO = {"0", "0.0", "false", "f", "no", "n"}
_SURVIVED = {"censored", "survived", "suspended", "runout", "s", "c"}
_BROKE = {"failed", "failure", "broke", "broken", "uncensored"}
_SPACES = " '’\u00a0\u202f\u2009"
_TWO_WAYS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = (
        rf"[1-9][0-9]{{0,2}}(?P<mark>[{thousands}{_SPACES}])[0-9]{{3}}(?:(?P=mark)[0-9]{{3}})*"
    )
    return re.compile(
        rf"[+-]?(?:(?:[0-9]+|{grouped})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _tidy(cell: str) -> str:
    return cell.strip().replace("−", "-")


def is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and cell.strip().casefold() in _BLANKS


def decimal_mark(table: Table, columns: Mapping[str, Sequence[Any]]) -> str:
    """The mark that some cell proves. A cell that then disagrees is reported when it is read."""
    open_question, has_hundreds = None, False
    for column, cells in columns.items():
        for position, cell in enumerate(cells):
            if not isinstance(cell, str):
                continue
            text = _tidy(cell)
            if _TWO_WAYS.fullmatch(text):
                open_question = open_question or (position, column, text)
            elif len(fitting := [m for m, each in _PATTERNS.items() if each.fullmatch(text)]) == 1:
                return fitting[0]
            else:
                has_hundreds |= len(text) == 3 and text.isdecimal()
    if open_question is None:
        return "."
    position, column, text = open_question
    delimiter = table.reading.delimiter
    is_european = delimiter == ";" and len(table.rows[position]) > 1
    if "." in text and not is_european and (delimiter == "," or not has_hundreds):
        return "."
    raise table.error(
        position,
        column,
        f"{text!r} could be {text.replace(',', '.')} or {re.sub('[.,]', '', text)}, and no other "
        "cell settles it. Say which mark is the decimal one: --decimal ',' or --decimal '.'.",
    )


def numbers(
    table: Table, column: str, cells: Sequence[Any], decimal: str, *, open_ended: bool
) -> Array:
    """The column's values, with NaN for blanks. Only an `open_ended` one may hold infinity."""
    if decimal not in _PATTERNS:
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    if (quickly := _plain_numbers(cells, decimal)) is not None:
        return quickly
    matches = _PATTERNS[decimal].fullmatch
    plain = str.maketrans({**dict.fromkeys(".," + _SPACES), decimal: "."})
    values = np.empty(len(cells))
    for position, cell in enumerate(cells):
        value: float | None = None
        if isinstance(cell, str):
            text = _tidy(cell)
            if match := matches(text):
                value = float(
                    text if decimal == "." and not match["mark"] else text.translate(plain)
                )
                value = value if math.isfinite(value) else None
            elif is_blank(text):
                value = math.nan
            elif open_ended:
                value = _INFINITIES.get(text.casefold())
        elif isinstance(cell, int | float) and not isinstance(cell, bool):
            value = cell
        if value is None:
            raise _not_a_number(table, position, column, cell, decimal)
        values[position] = value
    return values


def _plain_numbers(cells: Sequence[Any], decimal: str) -> Array | None:
    """The whole column at once, if it holds only bare numbers and empty cells."""
    try:
        if re.search(f"[^-+0-9eE{decimal}]", "".join(cells)):
            return None
        values = np.array([cell.replace(",", ".") or "nan" for cell in cells], dtype=float)
    except (TypeError, ValueError):  # the slow way finds the cell, and says what is wrong
        return None
    return None if np.isinf(values).any() else values


def _not_a_number(table: Table, position: int, column: str, cell: Any, decimal: str) -> InputError:
    text = str(cell).strip()
    if any(
        pattern.fullmatch(_tidy(text)) for mark, pattern in _PATTERNS.items() if mark != decimal
    ) and not _PATTERNS[decimal].fullmatch(_tidy(text)):
        problem = f"does not go with {decimal!r} as the decimal mark. Correct it, or set --decimal."
    else:
        problem = (
            "is not a number. Correct it, leave the cell blank, or leave the row out with "
            f"--skip-row {table.numbers[position]}."
        )
    return table.error(position, column, f"{text[:80]!r} {problem}")


def flags(table: Table, column: str, *, marks_failures: bool) -> Array:
    """1 for a survivor, 0 for a failure, and NaN for a blank that could be either."""
    marked, other = ("failure", "survivor") if marks_failures else ("survivor", "failure")
    cells = table.cells(column)
    words = {cell: label(cell) for cell in dict.fromkeys(cells)}
    used = set(words.values())
    yes, no = float(not marks_failures), float(marks_failures)
    meanings = dict.fromkeys(_YES, yes) | dict.fromkeys(_NO, no)
    meanings |= dict.fromkeys(_SURVIVED, 1.0) | dict.fromkeys(_BROKE, 0.0)
    if used & _SURVIVED:  # "F" is then short for failed, and not for false
        meanings["f"] = 0.0
    elif marks_failures and "t" not in used:
        del meanings["f"]
    if used & (_YES | _NO - {"f"}) and _names_failures(column) == (not marks_failures):
        raise InputError(
            f"{table.name}: by its name, column {column!r} marks each {other}, but it was given as "
            f"marking each {marked}. Use --{'censored' if marks_failures else 'failed'}, or "
            "rename it."
        )
    for cell, word in words.items():
        if word not in meanings and word not in _BLANKS:
            raise table.error(
                cells.index(cell), column,
                f"{cell!r} does not say whether the specimen survived. Use 1, yes or true for a "
                f"{marked}, and 0, no or false for a {other}.",
            )  # fmt: skip
    if no not in map(meanings.get, used):  # only one kind is marked
        meanings[""] = no
    by_cell = {cell: meanings.get(word, math.nan) for cell, word in words.items()}
    return np.array([by_cell[cell] for cell in cells])


def _names_failures(heading: str) -> bool | None:
    """Whether a heading says that its column marks failures or survivors; None if neither."""
    words = set(re.findall(r"[^\W_]+", label(heading)))
    fails = bool(words & (_BROKE - {"uncensored"} | {"fail", "event", "observed", "fractured"}))
    survives = bool(words & (_SURVIVED - {"s", "c"} | {"survivor", "suspension"}))
    return None if fails == survives or words & {"no", "not", "non", "without"} else fails
