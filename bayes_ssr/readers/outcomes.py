"""Columns that say whether each specimen failed or survived."""

import math
import re

import numpy as np

from bayes_ssr._util.advice import Advice
from bayes_ssr._util.reader_flags import flag
from bayes_ssr.errors import InputError
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.readers.cells import BLANKS
from bayes_ssr.readers.header import label
from bayes_ssr.readers.table import Table

_YES = {"1", "true", "t", "yes", "y", "x", "wahr", "ja", "vrai", "oui", "verdadero", "sí"}
_NO = {"0", "false", "f", "no", "n", "falsch", "nein", "faux", "non", "falso"}
_SURVIVED = {
    "censored", "rightcensored", "survived", "survivor", "survival", "suspended", "suspension",
    "runout", "ro", "pass", "passed", "held", "intact", "unbroken", "unfailed", "nonfailure",
    "nofailure", "notfailed", "nofracture", "nobreak", "didnotfail", "durchläufer", "s", "c", "p",
}  # fmt: skip
_FAILED = {
    "fail", "failed", "failure", "broke", "broken", "break", "fracture", "fractured", "rupture",
    "ruptured", "burst", "uncensored", "bruch",
}  # fmt: skip
_FAILURE_HEADING = re.compile(
    r"fail|broke|break|fractur|ruptur|burst|crack|damaged|leak|events?$|observed|bruch|dead"
)
_SURVIVAL_HEADING = re.compile(r"cens|surviv|suspen|runout|intact|alive|durchl")
_NEGATIONS = {"no", "not", "non", "without", "before", "prior"}
_FIRST_CELLS = 200


def _word(cell: str) -> str:
    """Spelled one way: "Run-out", "run out" and "RunOut" are the same, as are "1.0" and "1"."""
    text = label(cell)
    if text in BLANKS:
        return text
    return re.sub(r"(?<=^[01])[.,]0*$|(?<=[^\W\d])[-_ ]", "", text)


def survivals(table: Table, name: str, *, marks_failures: bool) -> tuple[Array, Array]:
    """1 for a survivor, 0 for a failure and NaN for a blank; and which cells say neither."""
    marked, other = ("failure", "survivor") if marks_failures else ("survivor", "failure")
    column = table.column(name)
    cells, which = column.distinct(table.in_use)
    words = list(map(_word, cells))
    used = set(words)
    yes, no = float(not marks_failures), float(marks_failures)
    meanings = dict.fromkeys(_YES, yes) | dict.fromkeys(_NO, no)
    meanings |= dict.fromkeys(_SURVIVED, 1.0) | dict.fromkeys(_FAILED, 0.0)
    if used & _SURVIVED:  # "F" is then short for failed, and not for false
        meanings["f"] = 0.0
    elif marks_failures and "t" not in used:
        del meanings["f"]
    heading = table.heading(table.indices[name])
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
    survived, is_unknown = np.full(table.rows.size, np.nan), np.zeros(table.rows.size, bool)
    survived[table.in_use] = np.array([meanings.get(word, math.nan) for word in words])[which]
    unknown = [word not in meanings and word not in BLANKS for word in words]
    is_unknown[table.in_use] = np.array(unknown, bool)[which]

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
    return survived, is_unknown


def _names_failures(heading: str) -> bool | None:
    """Whether a heading says that its column marks failures or survivors; None if neither."""
    spaced = label(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))
    words = re.findall(r"[^\W_]+", re.sub(r"run[-_ ]out", "runout", spaced))
    fails = any(_FAILURE_HEADING.match(word.removeprefix("is")) for word in words)
    survives = any(_SURVIVAL_HEADING.match(word.removeprefix("is")) for word in words)
    survives |= not fails and any(word in ("pass", "passed", "passes") for word in words)
    return None if fails == survives or _NEGATIONS.intersection(words) else fails


def columns_of_outcomes(table: Table) -> list[int]:
    """The columns that nobody asked for, and that name survivors in words."""
    found = []
    for index, column in enumerate(table.grid.columns):
        if index in table.indices.values() or not column.may_have_words:
            continue
        known = _SURVIVED | _FAILED | BLANKS
        first = np.flatnonzero(table.in_use[:_FIRST_CELLS])
        if all(_word(column[position]) in known for position in first):
            words = set(map(_word, column.distinct(table.in_use)[0]))
            if words <= known and any(len(word) > 2 for word in words & _SURVIVED):
                found.append(index)
    return found
