"""Columns that say whether each specimen failed or survived."""

import math
import re
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.advice import Advice
from bayes_ssr._util.reader_flags import flag
from bayes_ssr.data.modes import SURVIVOR_WORDS, says_survived
from bayes_ssr.errors import InputError
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.readers.cells import BLANKS
from bayes_ssr.readers.header import label
from bayes_ssr.readers.table import Table

_YES = {"1", "true", "t", "yes", "y", "x", "wahr", "ja", "vrai", "oui", "verdadero", "sí"}
_NO = {"0", "false", "f", "no", "n", "falsch", "nein", "faux", "non", "falso"}
_FAILED = {
    "fail", "failed", "failure", "broke", "broken", "break", "fracture", "fractured", "rupture",
    "ruptured", "burst", "uncensored", "bruch",
}  # fmt: skip
_LEFT, _RIGHT = {"left", "leftcensored"}, {"right"}
_INTERVAL, _EXACT = {"interval", "intervalcensored"}, {"exact", "complete", "observed"}
_KINDS = _LEFT | _RIGHT | _INTERVAL | _EXACT
_STATUS_HEADING = re.compile(r"(\w+ )?(status|state|events?|delta|outcome)( \w+)?|δ")
_CENSORING_HEADING = re.compile(r"\b(cens|censor\w*|ro|run ?outs?)\b")
_NAMES_A_PLACE = re.compile(r"location|side|site|origin|position")
_DESCRIBES_A_FAILURE = re.compile(rf"mode|type|{_NAMES_A_PLACE.pattern}")
_FAILURE_HEADING = re.compile(
    r"fail|broke|break|fractur|ruptur|burst|crack|damaged|leak|events?$|observed|bruch|dead"
)
_SURVIVAL_HEADING = re.compile(r"cens|surviv|suspen|runout|intact|alive|durchl")
_NEGATIONS = {"no", "not", "non", "without", "before", "prior"}
_FIRST_CELLS, _MOST_SPELLINGS = 200, 30


def _word(cell: str) -> str:
    """Spelled one way: "Run-out", "run out" and "RunOut" are the same, as are "1.0" and "1"."""
    text = label(cell)
    if text in BLANKS:
        return text
    return re.sub(r"(?<=^[01])[.,]0*$|(?<=[^\W\d])[-_ ]", "", text)


class Outcomes(NamedTuple):
    """What a column says of each row.

    Attributes
    ----------
    survived : ndarray
        1 for a survivor, 0 for a failure and NaN for a blank.
    is_left, is_interval : ndarray of bool
        The failures that lie at or below their value, and those between two ends.
    is_unknown : ndarray of bool
        The cells that say none of this.
    """

    survived: Array
    is_left: Array
    is_interval: Array
    is_unknown: Array


def outcomes_in(table: Table, name: str, *, marks_failures: bool) -> Outcomes:
    marked, other = ("failure", "survivor") if marks_failures else ("survivor", "failure")
    column = table.column(name)
    cells, which = column.distinct(table.in_use)
    words = list(map(_word, cells))
    used = set(words)
    yes, no = float(not marks_failures), float(marks_failures)
    meanings = dict.fromkeys(_YES, yes) | dict.fromkeys(_NO, no)
    meanings |= dict.fromkeys(SURVIVOR_WORDS, 1.0) | dict.fromkeys(_FAILED, 0.0)
    heading = table.heading(table.indices[name])
    if not _NAMES_A_PLACE.search(label(heading)):
        meanings |= dict.fromkeys(_RIGHT, 1.0) | dict.fromkeys(_LEFT | _INTERVAL | _EXACT, 0.0)
    if used & (SURVIVOR_WORDS | _KINDS):  # "F" is then short for failed, and not for false
        meanings["f"] = 0.0
    elif marks_failures and "t" not in used:
        del meanings["f"]
    if used & (_YES | _NO - {"f"}) and _names_failures(heading) == (not marks_failures):
        raise InputError(
            f"{table.name}, row {table.header.row}: by its name, column {name!r} marks each "
            f"{other}, but it was given as marking each {marked}. Use "
            f"--{'censored' if marks_failures else 'failed'}, or rename it."
        )
    if used == {""}:
        table.warnings.append(f"Column {name!r} is empty, so every specimen was read as a {other}.")
    if no not in map(meanings.get, used):  # only one kind is marked
        meanings[""] = no
    survived = np.full(table.rows.size, np.nan)
    survived[table.in_use] = np.array([meanings.get(word, math.nan) for word in words])[which]

    def rows_with(chosen: set[str]) -> Array:
        mask = np.zeros(table.rows.size, bool)
        mask[table.in_use] = np.array([word in chosen for word in words], bool)[which]
        return mask

    is_unknown = rows_with(used - set(meanings) - BLANKS)

    def problem(position: int) -> str:
        text = (
            f"{column[position]!r:.80} does not say whether the specimen survived. Use 1, yes or "
            f"true for a {marked}, and 0, no or false for a {other}."
        )
        if column[position].isdecimal():
            text += Advice(
                " For numbers of specimens, give a row for each outcome, and use ",
                flag("--counts"),
                ".",
            )
        return text

    table.fault(is_unknown, name, problem)
    return Outcomes(survived, rows_with(_LEFT), rows_with(_INTERVAL), is_unknown)


def _names_failures(heading: str) -> bool | None:
    """Whether a heading says that its column marks failures or survivors; None if neither."""
    spaced = label(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))
    words = re.findall(r"[^\W_]+", re.sub(r"run[-_ ]out", "runout", spaced))
    fails = any(_FAILURE_HEADING.match(word.removeprefix("is")) for word in words)
    survives = any(_SURVIVAL_HEADING.match(word.removeprefix("is")) for word in words)
    survives |= not fails and any(word in ("pass", "passed", "passes") for word in words)
    return None if fails == survives or _NEGATIONS.intersection(words) else fails


def may_hold_outcomes(table: Table, index: int, rows: Array) -> bool:
    """By its heading and its marks, such as 0 and 1, whose meaning only the user knows."""
    heading = " ".join(re.findall(r"[^\W_]+", label(table.heading(index))))
    cells = table.grid.columns[index].distinct(rows)[0]
    if not 1 < len(cells) <= _MOST_SPELLINGS:
        return False
    words = set(map(_word, cells))
    names_censoring = bool(_CENSORING_HEADING.search(heading))
    if words == {"f", "s"} or (names_censoring and 1 < len(words) <= 3):
        return True
    is_status = bool(_STATUS_HEADING.fullmatch(heading))
    is_named = is_status or names_censoring or _names_failures(table.heading(index)) is not None
    if not is_named or _DESCRIBES_A_FAILURE.search(heading):
        return False
    marks = _YES | _NO | SURVIVOR_WORDS | _FAILED | _KINDS | BLANKS
    if is_status:
        # R's survival package writes 1 for a survivor and 2 for a failure.
        marks = marks | {"2", "dead", "alive"}
    return len(words) > 1 and words <= marks and not words <= _FAILED | _EXACT | BLANKS | {"f"}


def columns_of_outcomes(table: Table) -> list[int]:
    """The columns that nobody asked for, and that name survivors in words."""
    found = []
    for index, column in enumerate(table.grid.columns):
        if index in table.indices.values() or not column.may_have_words:
            continue
        known = SURVIVOR_WORDS | _FAILED | BLANKS
        first = np.flatnonzero(table.in_use[:_FIRST_CELLS])
        if all(_word(column[position]) in known for position in first):
            words = set(map(_word, column.distinct(table.in_use)[0]))
            if words <= known and any(map(says_survived, words)):
                found.append(index)
    return found
