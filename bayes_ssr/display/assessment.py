"""`Assessment`: the bound to sign, with its verdict, its reasons and the models tried."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_ssr._util.table_notes import table_of_rows
from bayes_ssr._util.validation import confidence, true_or_false
from bayes_ssr.analysis.assessment.candidates import (
    CandidatesArgument,
    checked_candidates,
)
from bayes_ssr.analysis.assessment.findings import Findings, Trial, assess
from bayes_ssr.analysis.assessment.verdict import Verdict
from bayes_ssr.analysis.decisions import solving, strength_factor
from bayes_ssr.analysis.decisions.strength_factor import Components, StrengthFactor
from bayes_ssr.analysis.thresholds import threshold_table
from bayes_ssr.diagnostics.diagnose import SignedBound
from bayes_ssr.display import assumptions, reasons, summaries
from bayes_ssr.display.numbers import BoundText, is_near_one, percent
from bayes_ssr.display.plots import assumption_plot
from bayes_ssr.display.tables import ResultTable
from bayes_ssr.errors import InputError
from bayes_ssr.families.pass_fail import PASS_FAIL
from bayes_ssr.problem.problem import Problem
from bayes_ssr.target import Target, TargetLike, as_target, optional_target

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Assessment:
    """The bound to sign, from `Study.assess`. The report and the command line give the same.

    Attributes
    ----------
    target : float, Target or None
        What the bound must reach, as it was given.
    """

    def __init__(
        self,
        findings: Findings,
        target: TargetLike | None,
        checked: Target | None,
        robust: bool = False,
    ) -> None:
        self._findings, self._target, self.target = findings, checked, target
        self._verdict = Verdict(findings, robust)

    @property
    def lower_bound(self) -> float:
        """R is at least this, with the confidence `level`."""
        return self._verdict.signed.limit.reliability

    @property
    def failure_bound(self) -> float:
        """1 - `lower_bound`, computed directly so that 1e-20 survives."""
        return self._verdict.signed.limit.failure

    @property
    def reliability_index_bound(self) -> float:
        """The same bound for the reliability index β."""
        return self._verdict.signed.limit.reliability_index

    def strength_factor(
        self, target: TargetLike | None = None, *, component: Components = None
    ) -> StrengthFactor:
        """As `Estimate.strength_factor`, but for the bound to sign.

        The target is the assessment's own by default.
        """
        wanted = self._own_or(target, ".strength_factor(0.999)")
        return strength_factor.for_signed_bound(self._verdict, wanted, component)

    def solve(self, name: str, target: TargetLike | None = None) -> float:
        """As `Estimate.solve`, but for the bound to sign, and by default for its own target."""
        wanted = self._own_or(target, f".solve({name!r}, 0.999)")
        return solving.for_signed_bound(self._verdict, name, wanted)

    def _own_or(self, target: TargetLike | None, example: str) -> Target:
        wanted = self._target if target is None else as_target(target)
        if wanted is None:
            raise InputError(f"The assessment has no target. Give one: {example}.")
        return wanted

    @property
    def met(self) -> bool | None:
        """Whether the bound reaches the target; None with no target."""
        return self._verdict.met

    @property
    def robust(self) -> bool:
        """Whether the worst row of `assumptions` is signed."""
        return self._verdict.robust

    @cached_property
    def assumptions(self) -> pd.DataFrame:
        """A row for each assumption that the bound rests on.

        ``evidence`` is what the data say of it, ``failure_bound`` the bound on 1 - R without it,
        and ``met`` whether that reaches the target (None with no target). A row that cannot be
        computed has NaN, is not met, and says why in ``evidence``.
        """
        return assumptions.assumption_table(self._verdict)

    def plot_assumptions(self, ax: "Axes | None" = None) -> "Axes":
        """The bound without each assumption, against the target."""
        return assumption_plot.plot_assumptions(self._verdict, ax)

    @property
    def level(self) -> float:
        """The confidence of the bound."""
        return self._findings.level

    @property
    def seed(self) -> int:
        """The seed that repeats this assessment."""
        return self._findings.settings.seed

    @property
    def verdict(self) -> str:
        """The bound, the service that it is for, and on what condition the target is met."""
        bound = f"{bound_sentence(self)} {summaries.service_sentence(self._findings.problem)}"
        if self.target is None:
            return bound
        outcome = assumptions.outcome_text(self._verdict)
        return f"{bound} The target of {self._target} is {outcome}."

    @cached_property
    def _reasons(self) -> tuple[str, ...]:
        return (
            *assumptions.about_assumptions(self._verdict),
            *reasons.what_it_rests_on(self._findings),
            *reasons.what_would_change_it(self._findings, self._target),
            *self._warnings,
        )

    @cached_property
    def _warnings(self) -> list[str]:
        return self._verdict.other_warnings + assumptions.assumption_warnings(self._verdict)

    @property
    def reasons(self) -> tuple[str, ...]:
        """What the bound rests on and what would change it, as sentences. The warnings are last."""
        return tuple(map(str, self._reasons))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Doubts that the bound does not allow for, such as a stated family that does not fit."""
        return tuple(map(str, self._warnings))

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each model tried, named "strength family / stress family", the worst first.

        ``role`` is "signed", "kept", "rival" (to a stated family) or "ruled out", and ``bound`` is
        the kind of bound. ``log_likelihood`` is relative to the best model's. A model that was
        ruled out has no bound, and ``note`` says why. Components with families of their own each
        have a place in the name, as each variable of a limit state does. All rest on every
        assumption, so none is "signed" where a row of `assumptions` is.
        """
        findings = self._findings
        trials = sorted(
            findings.own_trials + findings.rival_trials, key=Trial.severity, reverse=True
        )
        names = [" / ".join(map(reasons.family_name, each.model.values())) for each in trials]
        names = [each or PASS_FAIL.name for each in names]  # counts alone need no family
        table = table_of_rows(map(self._row, trials), pd.Index(names, name="family"))
        table["log_likelihood"] -= table["log_likelihood"].max()
        table.attrs.update(level=self.level, seed=self.seed)
        return ResultTable.of(table)

    def _row(self, trial: Trial) -> dict[str, Any]:
        role = "ruled out"
        if trial is self._findings.signed_trial and not self._verdict.signed_row:
            role = "signed"
        elif trial.found:
            role = "rival" if trial.is_rival else "kept"
        holds, fails = trial.found.limit if trial.found else (np.nan, np.nan)
        return {
            "role": role,
            "log_likelihood": trial.log_likelihood,
            "bound": trial.found.bound.kind.value if trial.found else "",
            "lower_bound": holds,
            "failure_bound": fails,
            "note": reasons.why_ruled_out(self._findings, trial)
            or reasons.about_exceptions(self._findings, trial),
        }

    def __repr__(self) -> str:
        text = summaries.lines_text(self.verdict, reason_lines(self))
        return f"{text}\n\n{self.assumptions!r}" if self._verdict.rows else text

    def _repr_html_(self) -> str:
        text = summaries.lines_html(self.verdict, reason_lines(self))
        return text + assumptions.assumptions_html(self.assumptions) if self._verdict.rows else text


def assessment_of(
    problem: Problem,
    target: TargetLike | None,
    level: float,
    families: CandidatesArgument,
    seed: int,
    robust: bool,
) -> Assessment:
    """From a user's arguments, which are checked here."""
    checked, robust = optional_target(target), true_or_false("robust", robust)
    variables = problem.model.stated_samples if problem.model.spec.is_by_variable else ()
    candidates = checked_candidates(families, variables)
    findings = assess(problem, confidence("level", level), candidates, seed, checked)
    return Assessment(findings, target, checked, robust)


def bound_sentence(assessment: Assessment) -> str:
    signed = verdict_of(assessment).signed
    bound = BoundText(*signed.limit, signed.error, target_of(assessment))
    other_forms = []
    if is_near_one(signed.limit.failure):
        if signed.limit.failure >= 1e-9:  # below that, R itself is written as 1 minus it
            other_forms.append(f"1 - R ≤ {bound.of_failure}")
        other_forms.append(f"β ≥ {bound.of_reliability_index}")
    also = f" ({', '.join(other_forms)})" if other_forms else ""
    return (
        f"The bound to sign is R ≥ {bound.of_reliability}, with {percent(assessment.level)} "
        f"confidence{also}."
    )


def reasons_of(assessment: Assessment) -> tuple[str, ...]:
    """With their wordings for the command line and the report."""
    return assessment._reasons  # noqa: SLF001


def reason_lines(assessment: Assessment) -> summaries.Lines:
    warnings = assessment.warnings
    return [("WARNING" if each in warnings else "-", each) for each in reasons_of(assessment)]


def target_of(assessment: Assessment) -> Target | None:
    return assessment._target  # noqa: SLF001


def warnings_of(assessment: Assessment) -> list[str]:
    """With their wordings for the command line and the report."""
    return assessment._warnings  # noqa: SLF001


def verdict_of(assessment: Assessment) -> Verdict:
    return assessment._verdict  # noqa: SLF001


def findings_of(assessment: Assessment) -> Findings:
    return assessment._findings  # noqa: SLF001


def thresholds_of(assessment: Assessment) -> pd.DataFrame:
    """The bound to sign at other thresholds of the peaks."""
    findings = findings_of(assessment)
    return threshold_table(
        findings.problem, None, findings.level, findings.candidates_given, assessment.seed
    )


def signed_bound(assessment: Assessment) -> SignedBound:
    """What a diagnosis needs in order to agree with the assessment."""
    verdict = verdict_of(assessment)
    return SignedBound(
        verdict.signed.limit,
        assessment.level,
        target_of(assessment),
        assessment.verdict,
        assumptions.assumption_warnings(verdict) if verdict.rows else None,
    )
