"""Rows that only look like data: the totals, means and limits under a table."""

import re
from collections import Counter
from typing import Any

import numpy as np

from bayes_ssr._util.arrays import Array
from bayes_ssr.readers.table import Table, label

_SURE_SUMMARY = re.compile(
    r"(grand |sub-? ?)?totals?|sums?|summe|somme|suma|gesamt|totale|mean|average|avg|median|"
    r"mittelwert|moyenne|promedio|std\.? ?dev|standard deviation|variance|x̄",
)
# These may also be a unit or a person's name, so they only count near the foot of the table.
_POSSIBLE_SUMMARY = re.compile(r"min(imum)?|max(imum)?|count|std?|s\.?d|stdev|cov|cv|range|media")
_SUMMARY_PHRASE = re.compile(
    rf"\b({_SURE_SUMMARY.pattern}|limits?|minimum|maximum|stdev)\b|^(min|max|sd|std)\.? [^\W\d]"
)
_FOOT_ROWS = 12


def refuse_summaries(table: Table) -> None:
    """A row of totals has numbers where the data are, and its name in some other column."""
    first_wanted = min(table.columns.values())
    for index, heading in enumerate(table.header):
        cells = [row[index] if index < len(row) else "" for row in table.rows]
        words = (cell for cell in cells if isinstance(cell, str) and cell.lstrip()[:1].isalpha())
        for cell, times in Counter(words).items():
            if 2 * times > max(len(cells), 2):
                continue
            word = re.sub(r"\s*(\(.*\)|values?)?[\s.:=]*$", "", label(cell[:60]))
            is_lone_foot = times == 1 and cell in cells[-_FOOT_ROWS:]
            # Row labels stand left of the data; to their right, a phrase is somebody's remark.
            is_phrase = index < first_wanted and _SUMMARY_PHRASE.search(word)
            if _SURE_SUMMARY.fullmatch(word) or (
                is_lone_foot and (is_phrase or _POSSIBLE_SUMMARY.fullmatch(word))
            ):
                position = cells.index(cell)
                raise table.error(
                    position,
                    str(heading).strip() or f"number {index + 1}",
                    f"{cell!r} marks a summary, not a specimen. Delete the row, or leave it out "
                    f"with --skip-row {table.numbers[position]}. If it is a specimen, rename it.",
                )


def notes_on(table: Table, title: str, values: Array, filled: Array) -> list[str]:
    """A note on the first of a sample's last rows that may be no specimen."""
    positions = np.flatnonzero(filled)
    for at in range(max(3, len(values) - _FOOT_ROWS), len(values)):
        position = int(positions[at])
        if sign := _sign_of_summary(table, position, values[:at], values[at:]):
            row = table.numbers[position]
            return [
                f"Check row {row}: its value of {title!r} {sign}. It was read as a specimen; "
                f"--skip-row {row} leaves it out."
            ]
    return []


def _sign_of_summary(table: Table, position: int, above: Array, rest: Array) -> str | None:
    numbers = table.numbers
    stands_apart = numbers[position] > numbers[position - 1] + 1
    if np.isfinite(above).all() and np.ptp(above):
        if np.isclose(rest[0], above.sum(), rtol=1e-4, atol=0):
            return "equals the sum of those above"
        has_sd = any(
            np.isclose(rest[1:], above.std(ddof=d), rtol=0.02, atol=0).any() for d in (0, 1)
        )
        is_exact = rest.size == 1 and np.isclose(rest[0], above.mean(), rtol=1e-9, atol=0)
        if is_exact or (
            (stands_apart or has_sd) and np.isclose(rest[0], above.mean(), rtol=1e-3, atol=0)
        ):
            return "equals the mean of those above"
    if 0 not in table.columns.values():
        ids = [row[0] for row in table.rows[max(0, position - _FOOT_ROWS) : position + 1]]
        if all(map(_is_numbered, ids[:-1])) and not _is_numbered(ids[-1]):
            return f"is labelled {ids[-1]!r:.60}, where the rows above are numbered"
    return None


def _is_numbered(cell: Any) -> bool:
    return any(map(str.isdecimal, str(cell)))
