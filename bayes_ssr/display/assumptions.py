"""A verdict's assumptions as a table, as conditions in its sentence, and as warnings."""

import itertools
import textwrap
from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_ssr._util.advice import Advice, argument, aside, joined
from bayes_ssr._util.escaping import notebook_html, printable
from bayes_ssr._util.progress import working
from bayes_ssr._util.table_notes import keep_wordings
from bayes_ssr.analysis.assessment.assumptions.load_order import why_no_order
from bayes_ssr.analysis.assessment.findings import ModelBound
from bayes_ssr.analysis.assessment.verdict import Row, Verdict, why_not_robust
from bayes_ssr.analysis.bound_rules import BoundKind
from bayes_ssr.display.numbers import BoundText
from bayes_ssr.display.reasons import listed
from bayes_ssr.display.summaries import html_cell

COLUMNS = ["assumption", "evidence", "failure_bound", "met"]
_BOUND_HEADING = "1 - R without it"
_WIDTHS = {"row": 13, "assumption": 27, "evidence": 38, _BOUND_HEADING: 10, "met": 3}


class AssumptionTable(pd.DataFrame):  # type: ignore[misc]
    """A DataFrame that prints its sentences in full."""

    def __repr__(self) -> str:
        return assumptions_text(self) if _is_as_made(self) else str(super().__repr__())

    def _repr_html_(self) -> str:
        return assumptions_html(self) if _is_as_made(self) else str(super()._repr_html_())


def _is_as_made(table: pd.DataFrame) -> bool:
    return list(table) == COLUMNS and list(table.index) == list(table.attrs.get("printed", ()))


@working("Dropping each assumption")
def assumption_table(verdict: Verdict) -> AssumptionTable:
    rows = {each.assumption.name: each for each in verdict.rows}
    evidence = [_evidence(verdict, each) for each in rows.values()]
    columns = [
        [_as_sentence(each.assumption.statement) for each in rows.values()],
        list(map(str, evidence)),
        np.array([each.found.limit.failure if each.found else np.nan for each in rows.values()]),
        list(map(verdict.is_met_without, rows.values())),
    ]
    table = AssumptionTable(dict(zip(COLUMNS, columns, strict=True)), pd.Index(rows, name="row"))
    table.attrs["printed"] = {
        name: _failure_text(verdict, each.found) if each.found else "unknown"
        for name, each in rows.items()
    }
    keep_wordings(table, evidence)
    return table


def _as_sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:]}."


def _evidence(verdict: Verdict, row: Row) -> str:
    sentences = [row.evidence.text, row.why_not or row.assumption.remark]
    kinds = [each.bound.kind for each in (verdict.findings.signed, row.found) if each]
    if kinds[0] is not BoundKind.DISTRIBUTION_FREE and BoundKind.DISTRIBUTION_FREE in kinds:
        sentences.append("No family can be signed without it, so the bound is distribution-free.")
    return joined(filter(None, dict.fromkeys(sentences)))


def _failure_text(verdict: Verdict, found: ModelBound) -> str:
    return BoundText(*found.limit, found.error, verdict.findings.target).of_failure


def assumption_cells(table: pd.DataFrame) -> pd.DataFrame:
    """As text, under headings in words. With no target there is no last column."""
    cells = table.reset_index().rename(columns={"failure_bound": _BOUND_HEADING})
    cells[_BOUND_HEADING] = list(table.attrs["printed"].values())
    if cells["met"].isna().all():
        return cells.drop(columns="met")
    return cells.assign(met=np.where(cells["met"], "yes", "no"))


def assumptions_text(table: pd.DataFrame) -> str:
    if table.empty:
        return "The bound rests on no assumption that has a row."
    cells, lines = assumption_cells(table), []
    widths = [_WIDTHS[name] for name in cells]
    for row in [list(cells), *cells.to_numpy().tolist()]:
        wrapped = (
            textwrap.wrap(printable(text), width, break_on_hyphens=False)
            for text, width in zip(row, widths, strict=True)
        )
        for parts in itertools.zip_longest(*wrapped, fillvalue=""):
            lines.append("  ".join(map(str.ljust, parts, widths)).rstrip())
    return "\n".join(lines)


def assumptions_html(table: pd.DataFrame) -> str:
    def row(tag: str, texts: list[str]) -> str:
        return f"<tr>{''.join(html_cell(tag, each) for each in texts)}</tr>"

    cells = assumption_cells(table)
    rows = [row("th", list(cells)), *(row("td", each) for each in cells.to_numpy().tolist())]
    return notebook_html(f"<table>{''.join(rows)}</table>")


@working("Dropping each assumption")
def outcome_text(verdict: Verdict) -> str:
    """To follow "The target is"."""
    if not verdict.met:
        return "not met"
    if not verdict.conditions:
        return "met"
    return "met, " + listed(f"if {each.assumption.statement}" for each in verdict.conditions)


def about_assumptions(verdict: Verdict) -> Iterator[str]:
    """Reasons that the table does not give."""
    if verdict.signed_row:
        usual = _failure_text(verdict, verdict.findings.signed)
        yield (
            "The worst row of the assumptions is signed, so the bound does not assume that "
            f"{verdict.signed_row.assumption.statement}. With every assumption kept it would be "
            f"1 - R ≤ {usual}, and the families and bounds in the other reasons are for that case."
        )
    elif verdict.robust and verdict.rows:
        yield "The worst row of the assumptions would be signed, but none is worse than this bound."
    model = verdict.findings.problem.model
    for load in model.measured:
        if what := why_no_order(verdict.findings.problem, load):
            subject = f"values of {load.name}" if model.spec.is_by_variable else "loads"
            yield (
                f"The {subject} are {what}, so no trend or correlation in time is tested or "
                "allowed for."
            )


@working("Dropping each assumption")
def assumption_warnings(verdict: Verdict) -> list[str]:
    doubts = [_doubt(verdict, each) for each in verdict.doubted]
    return doubts + list(map(why_not_robust, verdict.not_computed))


def _doubt(verdict: Verdict, row: Row) -> str:
    if not row.found:
        return row.doubt("Without the assumption there is no bound.")
    effect = f"Without the assumption, 1 - R ≤ {_failure_text(verdict, row.found)}"
    if verdict.met is not None:
        effect += f", and the target is {'not met' if verdict.met else 'met'}"
    doubt = row.doubt(f"{effect}.")
    if not verdict.is_worse_without(row):
        return doubt
    return Advice(doubt, " Or sign the worst row", aside(argument("robust", True)), ".")
