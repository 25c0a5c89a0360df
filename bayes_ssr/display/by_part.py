"""One table for many parts, the worst first."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from bayes_ssr._util.advice import on_command_line
from bayes_ssr._util.escaping import printable
from bayes_ssr.display.summaries import Lines, lines_text

NO_RESULT = "no result"
_WIDTH = 100


@dataclass(frozen=True)
class PartResult:
    """One part's row, with all that goes with it.

    Attributes
    ----------
    cells : dict
        As text, by heading.
    severity : float
        The greatest is the worst.
    setting : list
        Labelled lines on its data and its service.
    read : list of str
        The reader's notes.
    remarks : list of str
        What must be known of the row, short of a warning.
    grounds : list of str
        What the result rests on, for the report.
    record : dict
        For JSON.
    """

    cells: dict[str, str]
    severity: float
    setting: Lines
    read: Sequence[str]
    warnings: Sequence[str]
    remarks: Sequence[str]
    record: dict[str, Any]
    grounds: Sequence[str] = field(default_factory=list)


class Message(NamedTuple):
    """A sentence, and the parts that it is about."""

    parts: str
    text: str


@dataclass(frozen=True)
class PartsTable:
    """`results` are by label, and so are the `reasons` of the parts that have none."""

    column: str
    results: Mapping[str, PartResult]
    reasons: Mapping[str, str]
    read: Sequence[str]

    @cached_property
    def worst_first(self) -> dict[str, PartResult]:
        return dict(sorted(self.results.items(), key=lambda pair: -pair[1].severity))

    @property
    def size(self) -> int:
        return len(self.results) + len(self.reasons)

    @cached_property
    def shared_setting(self) -> Lines:
        first, *others = self.results.values()
        return [line for line in first.setting if all(line in each.setting for each in others)]

    @property
    def setting(self) -> Lines:
        return [*(("read", each) for each in self.read), *self.shared_setting]

    @cached_property
    def cells(self) -> list[list[str]]:
        """The headings, and then a row for each part. Those with no result are last."""
        headings = list(dict.fromkeys(x for each in self.results.values() for x in each.cells))
        rows = [[label_text(self.column), *headings, ""]]
        for label, each in self.worst_first.items():
            shown = (each.cells.get(heading, "") for heading in headings)
            rows.append([label_text(label), *shown, "see warning" if each.warnings else ""])
        rows += [[label_text(label), *[""] * len(headings), NO_RESULT] for label in self.reasons]
        return rows if any(row[-1] for row in rows) else [row[:-1] for row in rows]

    @property
    def failures(self) -> list[Message]:
        return self._by_text({label: [reason] for label, reason in self.reasons.items()})

    @property
    def warnings(self) -> list[Message]:
        return self._by_text({label: x.warnings for label, x in self.worst_first.items()})

    @property
    def remarks(self) -> list[Message]:
        return self._by_text({label: x.remarks for label, x in self.worst_first.items()})

    def _by_text(self, messages: Mapping[str, Iterable[str]]) -> list[Message]:
        """Each is given once, however many parts it is about."""
        labels_for: dict[str, list[str]] = {}
        for label, texts in messages.items():
            for text in dict.fromkeys(texts):
                labels_for.setdefault(text, []).append(label)
        return [
            Message("Every part" if 1 < len(labels) == self.size else labels_text(labels), text)
            for text, labels in labels_for.items()
        ]


def label_text(label: str) -> str:
    """On one line, so that no label can pass for a row of the table."""
    return printable(label).replace("\n", r"\n")


def labels_text(labels: Iterable[str]) -> str:
    return ", ".join(map(label_text, labels))


def as_text(table: PartsTable, notes: Sequence[str], conclusion: str) -> str:
    """For a terminal. `notes` explain the columns."""
    widths = [max(map(len, column)) for column in zip(*table.cells, strict=True)]
    rows = (
        "  ".join(["", label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
        for label, *cells in table.cells
    )
    kinds = {NO_RESULT: table.failures, "WARNING": table.warnings, "-": table.remarks}
    messages = [
        (kind, f"{each.parts}: {on_command_line(each.text)}")
        for kind, listed in kinds.items()
        for each in listed
    ]
    blocks = [
        lines_text("", [(label, on_command_line(text)) for label, text in table.setting]),
        printable("\n".join(rows)),
        lines_text("", [*messages, *(("note", each) for each in notes)]),
        textwrap.fill(printable(conclusion), _WIDTH, break_on_hyphens=False),
    ]
    return "\n\n".join(blocks)
