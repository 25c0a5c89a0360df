"""The text that `analyze` prints. It tells the report's story, and ends with the verdict again."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from bayes_ssr._util.advice import on_command_line
from bayes_ssr._util.escaping import printable
from bayes_ssr._util.table_notes import with_worded_notes
from bayes_ssr.analysis import parameters
from bayes_ssr.analysis.medians import WHY_MEDIAN
from bayes_ssr.cli.output import text_of_table
from bayes_ssr.display import assumptions, story, summaries
from bayes_ssr.display.assessment import (
    Assessment,
    bound_sentence,
    findings_of,
    reason_lines,
    target_of,
    verdict_of,
)
from bayes_ssr.display.design_text import Margin
from bayes_ssr.display.numbers import percent
from bayes_ssr.display.story import Said, Story
from bayes_ssr.display.summaries import WIDTH, Lines, PointEstimate
from bayes_ssr.methods.fit import Fit
from bayes_ssr.problem.problem import Problem

type Tables = Mapping[str, pd.DataFrame]  # by their titles


class AnalysisText:
    """Each method gives one part. Call them in the order of printing, so that nothing repeats."""

    def __init__(self, assessment: Assessment) -> None:
        self._assessment, self._said = assessment, Said()

    def question(self, problem: Problem, origin: Sequence[str]) -> str:
        lines = [("read", each) for each in origin]
        lines += story.question_lines(problem, self._assessment)
        return _part("The question", summaries.lines_text("", lines))

    def verdict(self, margin: Margin | None) -> str:
        assessment = self._assessment
        lines = reason_lines(assessment) + ([("margin", margin.text)] if margin else [])
        warnings = self._lines(each for each in lines if each[0] == "WARNING")
        table = ""
        if not assessment.assumptions.empty:
            worded = with_worded_notes(assessment.assumptions, on_command_line)
            table = assumptions.assumptions_text(worded)
        reasons = self._lines(each for each in lines if each[0] != "WARNING")
        return _part("The verdict", self._sentences(), warnings, table, reasons)

    def evidence(self, told: Story, tables: Tables, *, with_hdi: bool) -> str:
        """The `tables` are those of the signed model's estimate, or of the verdict itself."""
        fit = told.estimate
        if not isinstance(fit, Fit):
            return _part("The evidence", _paragraph(fit), *self._titled(tables))
        about = _paragraph(f"{told.about_signed_model} {told.about_own_bounds(fit)}")
        warnings = story.warnings_about(fit, self._assessment.level)
        blocks = self._of_fit(fit, warnings, tables, with_hdi=with_hdi)
        return _part("The evidence", about, *blocks)

    def other_methods(
        self,
        told: Story,
        fits: Mapping[str, Fit | str],
        tables: Tables | None,
        *,
        with_hdi: bool,
    ) -> str:
        """If `tables` are given, the estimate that was asked for is shown in full, with them."""
        if tables is None and told.asked is told.estimate and len(fits) == 1:
            return ""
        level, own = self._assessment.level, []
        if tables is not None:
            own = self._of_fit(told.asked, told.warnings_about_asked, tables, with_hdi=with_hdi)
        methods = self._table(story.methods_table(fits, level))
        heading = "The methods side by side" if told.is_study_signed else "Other models, not signed"
        return _part(heading, _paragraph(told.about_study_model), *own, methods)

    def closing(self) -> str:
        """A terminal shows the last lines."""
        return _part("The verdict again", self._sentences())

    def _sentences(self) -> str:
        assessment, target = self._assessment, target_of(self._assessment)
        sentences = [bound_sentence(assessment)]
        sentences.append(summaries.service_sentence(findings_of(assessment).problem))
        if target is not None:
            met = assumptions.outcome_text(verdict_of(assessment)) if assessment.met else "NOT met"
            sentences.append(f"The target of {target} is {met}.")
        return printable("\n".join(sentences))

    def _of_fit(
        self, fit: Fit, warnings: Sequence[str], tables: Tables, *, with_hdi: bool
    ) -> list[str]:
        level, target = self._assessment.level, target_of(self._assessment)
        point = PointEstimate.of(fit, level)
        bound = summaries.lower_bound_text(fit, level, target).of_reliability
        answer = f"{point.name} = {point.text}; at least {bound} at {percent(level)}"
        answer += f" ({fit.method.name})."
        if index := summaries.beta_and_bound_text(fit, level, target):
            answer += f" β = {index}."
        if with_hdi and fit.method.is_bayesian:
            shortest = summaries.shortest_interval_text(fit, level)
            answer += f"\nThe shortest {percent(level)} credible interval is {shortest}."
        lines = [("WARNING", each) for each in warnings]
        if point.is_median:
            lines.append(("mean R", f"{summaries.value_text(fit)}. {WHY_MEDIAN}"))
        if fit.method.is_bayesian:
            lines += summaries.prior_lines(fit.problem.model)
            lines += summaries.implied_prior_lines(fit.problem, fit.settings.seed)
        lines += [("note", each) for each in story.notes_about(fit, self._assessment)]
        if fit.method.is_parametric:
            tables = {"Parameters": parameters.parameter_table(fit, level), **tables}
        return [answer, self._lines(lines), *self._titled(tables)]

    def _titled(self, tables: Tables) -> list[str]:
        return [f"{printable(title)}:\n{self._table(each)}" for title, each in tables.items()]

    def _lines(self, lines: Iterable[tuple[str, str]]) -> str:
        new = self._new(lines)
        return summaries.lines_text("", new) if new else ""

    def _new(self, lines: Iterable[tuple[str, str]]) -> Lines:
        return self._said.new_lines((label, on_command_line(text)) for label, text in lines)

    def _table(self, table: pd.DataFrame) -> str:
        return text_of_table(table, self._new)


def _paragraph(text: str) -> str:
    return textwrap.fill(printable(on_command_line(text)), WIDTH, break_on_hyphens=False)


def _part(heading: str, *blocks: str) -> str:
    return f"{heading}\n{'=' * len(heading)}\n" + "\n\n".join(filter(None, blocks))
