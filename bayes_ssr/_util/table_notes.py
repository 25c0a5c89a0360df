"""A table's notes are plain strings. The other wordings of any advice in them are in its attrs."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import pandas as pd

from bayes_ssr._util.advice import Advice, Wording, in_report, on_command_line


def keep_wordings(table: pd.DataFrame, notes: Iterable[str]) -> None:
    advice = (each for each in notes if isinstance(each, Advice))
    if wordings := {str(each): [on_command_line(each), in_report(each)] for each in advice}:
        table.attrs["wordings"] = table.attrs.get("wordings", {}) | wordings


def table_of_rows(rows: Iterable[Mapping[str, Any]], index: pd.Index | None = None) -> pd.DataFrame:
    """From rows that each have a note."""
    rows = list(rows)
    table = pd.DataFrame([{**row, "note": str(row["note"])} for row in rows], index)
    keep_wordings(table, (row["note"] for row in rows))
    return table


def with_worded_notes(table: pd.DataFrame, worded: Callable[[str], str]) -> pd.DataFrame:
    """A copy for another reader."""

    def for_reader(note: str) -> str:
        others = table.attrs.get("wordings", {}).get(note)
        return worded(Advice(Wording(note, *others))) if others else note

    changed = table.copy(deep=False)
    for name in table.columns.intersection(["note", "evidence"]):
        changed[name] = table[name].map(for_reader, na_action="ignore")
    changed.attrs["notes"] = list(map(for_reader, table.attrs.get("notes", ())))
    return changed
