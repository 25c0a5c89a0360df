"""What the report and `bayes-ssr analyze` both tell, in the order in which they tell it.

The question comes first, then the verdict, then the evidence for the model that was signed. Any
other model comes last, and is marked as not signed.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial

import pandas as pd

from bayes_ssr._util.advice import USE_SIGNED_BOUND, Advice
from bayes_ssr.analysis import comparison, fitting
from bayes_ssr.analysis.assessment.findings import Findings
from bayes_ssr.diagnostics.diagnose import error_check
from bayes_ssr.display import reasons, summaries
from bayes_ssr.display.assessment import Assessment, findings_of, target_of, verdict_of
from bayes_ssr.display.numbers import percent
from bayes_ssr.display.summaries import Lines, PointEstimate
from bayes_ssr.errors import FitError, InputError, message_of
from bayes_ssr.methods.fit import Fit
from bayes_ssr.problem.problem import Problem


def question_lines(problem: Problem, assessment: Assessment) -> Lines:
    """The study as the user stated it, so with no family or prior that is only a default."""
    lines = summaries.problem_lines(problem, with_defaults=False)
    if problem.model.spec.has_stated_prior or problem.model.spec.uses_jeffreys:
        lines += summaries.prior_lines(problem.model)
    if target := target_of(assessment):
        lines.append(("target", f"{target}, with {percent(assessment.level)} confidence"))
    return lines


def families_text(problem: Problem) -> str:
    families = {part: problem.model.family_in(part) for part in problem.model.parts}
    return reasons.model_text(problem, families) if families else "pass/fail counts"


def warnings_about(fit: Fit, level: float, others: Iterable[str] = ()) -> list[str]:
    """Its own and the `others`, but none of the mean's Monte Carlo error if the median is shown."""
    warnings = dict.fromkeys([*fitting.warnings_for(fit), *others])
    if not PointEstimate.of(fit, level).is_median:
        return list(warnings)
    return [each for each in warnings if each != error_check(fit.result).remedy]


def is_signed_bound(fit: Fit, assessment: Assessment) -> bool:
    return fit.limit(1 - assessment.level) == verdict_of(assessment).signed.limit


def notes_about(fit: Fit, assessment: Assessment) -> list[str]:
    """Without the advice to use the bound to sign, if that is this fit's own bound."""
    notes = fitting.notes_for(fit)
    if not is_signed_bound(fit, assessment):
        return notes
    return [each for each in notes if not each.endswith(USE_SIGNED_BOUND)]


def methods_table(fits: Mapping[str, Fit | str], level: float) -> pd.DataFrame:
    """With the median for each posterior whose mean misleads."""
    table, labels = comparison.methods_table(fits, level, partial(warnings_about, level=level)), {}
    for name, fit in fits.items():
        if isinstance(fit, Fit) and (point := PointEstimate.of(fit, level)).is_median:
            table.loc[name, ["value", "failure"]] = point.reliability, point.failure
            labels[name] = f"{name} (median)"
    return table.rename(index=labels)


@dataclass(frozen=True, eq=False)
class Story:
    """`asked` is the estimate that the user asked for, whose model need not be the signed one."""

    assessment: Assessment
    asked: Fit

    @property
    def _signed(self) -> Findings:
        return verdict_of(self.assessment).signed_findings

    @property
    def has_signed_model(self) -> bool:
        """Whether the bound to sign uses a family for every sample."""
        return all(self._signed.signed_trial.model.values())

    @cached_property
    def is_study_signed(self) -> bool:
        """Whether the model that the methods fit is the signed one."""
        if not self.has_signed_model or verdict_of(self.assessment).signed_row:
            return False
        own = {each.name: each.family for each in self.asked.problem.model.measured}
        signed = self._signed.signed_problem.model.measured
        return all(own.get(each.name) is each.family for each in signed)

    @cached_property
    def posterior(self) -> Fit | str:
        """That of the signed model, or why there is none."""
        if not self.has_signed_model:
            return "The bound to sign uses no family, so there is no fitted model to show."
        if self.is_study_signed and self.asked.method.is_bayesian:
            return self.asked
        try:
            return self._signed.signed_posterior()
        except (InputError, FitError) as error:
            return Advice("The signed model's posterior cannot be drawn. ", message_of(error))

    @property
    def estimate(self) -> Fit | str:
        """Under the signed model: the user's own, if it is of that model."""
        is_own = self.is_study_signed and self.asked.method.is_parametric
        return self.asked if is_own else self.posterior

    @cached_property
    def warnings_about_asked(self) -> list[str]:
        """With the doubts about its data, and about a family that nobody chose."""
        doubts = fitting.warnings_for_user(self.asked)
        return warnings_about(self.asked, self.assessment.level, doubts)

    @property
    def about_signed_model(self) -> str:
        text = f"The signed model is {families_text(self._signed.signed_problem)}."
        if row := verdict_of(self.assessment).signed_row:
            text += f" It does not assume that {row.assumption.statement}."
        return text

    def about_own_bounds(self, fit: Fit) -> str:
        """Empty if the fit's bound is the one to sign."""
        if is_signed_bound(fit, self.assessment):
            return ""
        return "The bounds in this part are those of single fits, and not the one to sign."

    @property
    def about_study_model(self) -> str:
        """What the methods fit, and how that stands to the signed model."""
        problem = self.asked.problem
        if self.is_study_signed:
            return "The parametric methods fit the signed model, each with a bound of its own kind."
        text = (
            f"The parametric methods fit {families_text(problem)}, which is not the signed model."
        )
        if problem.model.parts_with_no_family:
            text += " Where no family was stated, they take a default."
        if ruled_out := self._ruled_out():
            text += f" The data rule out {reasons.listed(ruled_out)}."
        return text

    def _ruled_out(self) -> list[str]:
        model = self.asked.problem.model
        return [
            f"{candidate.family.name} for the {choice.subject}"
            for choice in findings_of(self.assessment).choices
            for candidate in choice.candidates
            if candidate.family is model.family_in(choice.parts[0]) and not candidate.is_kept.item()
        ]


@dataclass
class Said:
    """The messages that a reader has met so far, so that no advice is given twice."""

    _messages: list[str] = field(default_factory=list)
    _sentences: set[str] = field(default_factory=set)

    def new_in(self, message: str) -> str:
        """It leaves out earlier messages, and the sentences that it shares with them."""
        rest = f"{message} "
        for earlier in self._messages:
            rest = rest.replace(f"{earlier} ", "")
        first, *later = re.split(r"(?<=\.) ", rest.rstrip())
        later = [each for each in dict.fromkeys(later) if each not in self._sentences]
        # The first sentence says what the others are about, so it stays if any of them does.
        sentences = [first, *later] if later or first not in self._sentences else []
        self._sentences.update(sentences)
        if message.endswith("."):
            self._messages.append(message)
        return " ".join(sentences)

    def new_among(self, messages: Iterable[str]) -> list[str]:
        return list(filter(None, map(self.new_in, messages)))

    def new_lines(self, lines: Iterable[tuple[str, str]]) -> Lines:
        labelled = ((label, self.new_in(text)) for label, text in lines)
        return [(label, text) for label, text in labelled if text]
