"""The pages that are mostly one table: that of many parts, and that of basis values."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from bayes_ssr._util.advice import in_report
from bayes_ssr.display.by_part import Message, PartsTable, label_text
from bayes_ssr.display.report.parts import cells, render_template, text_table
from bayes_ssr.display.summaries import Lines


class Frame(NamedTuple):
    """What every such page has around its table."""

    title: str
    command: str
    versions: Mapping[str, str]


def of_parts(
    frame: Frame, table: PartsTable, notes: Sequence[str], conclusion: str, met: bool | None
) -> str:
    headings, *rows = table.cells
    details = [
        {
            "label": label_text(label),
            "setting": _worded(
                [("read", note) for note in each.read]
                + [line for line in each.setting if line not in table.shared_setting]
            ),
            "grounds": list(map(in_report, each.grounds)),
        }
        for label, each in table.worst_first.items()
    ]
    context: dict[str, Any] = {
        "conclusion": conclusion,
        "met": met,
        "results": text_table(headings, rows, [("note", each) for each in notes]),
        "failures": _sentences(table.failures),
        "warnings": _sentences(table.warnings),
        "remarks": _sentences(table.remarks),
        "setting": _worded(table.setting),
        "details": details,
    }
    return render_template("tables_only.html", frame._asdict() | context)


def of_basis(frame: Frame, table: pd.DataFrame, setting: Lines, warnings: Sequence[str]) -> str:
    context = {
        "results": cells(table),
        "warnings": list(map(in_report, warnings)),
        "setting": _worded(setting),
    }
    return render_template("tables_only.html", frame._asdict() | context)


def _worded(lines: Lines) -> Lines:
    return [(label, in_report(text)) for label, text in lines]


def _sentences(messages: Sequence[Message]) -> list[str]:
    return [f"{each.parts}: {in_report(each.text)}" for each in messages]
