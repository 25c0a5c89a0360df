"""The report's first page: the question, the verdict, what it rests on and what would change it."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_ssr._util.advice import in_report
from bayes_ssr._util.table_notes import with_worded_notes
from bayes_ssr.analysis.assessment.candidates import Candidate, Choice
from bayes_ssr.analysis.assessment.findings import Findings, Trial
from bayes_ssr.display import assumptions, design_text, reasons
from bayes_ssr.display.assessment import Assessment, findings_of, target_of, verdict_of, warnings_of
from bayes_ssr.display.design_text import Margin
from bayes_ssr.display.plots import assumption_plot
from bayes_ssr.display.report.parts import cells, figure
from bayes_ssr.display.story import question_lines
from bayes_ssr.problem.common_stress import CommonStressProblem
from bayes_ssr.problem.problem import Problem

_SAMPLING = (
    "The specimens and loads are taken to be a random sample of those in service. A change of "
    "material, process or site needs new data."
)


def first_page(
    problem: Problem, assessment: Assessment, margin: Margin | None, largest_share: str | None
) -> dict[str, Any]:
    """`margin` is given if it has been found already. `largest_share` says what to test next."""
    findings, target = findings_of(assessment), target_of(assessment)
    has_strengths = isinstance(problem, CommonStressProblem) and not problem.has_only_pass_fail
    if margin is None and target is not None and has_strengths:
        margin = design_text.margin_of(assessment.strength_factor)
    changes = [margin.text] if margin else []
    changes += reasons.what_would_change_it(findings, target)
    if largest_share:
        changes.append(largest_share)
    verdict, families = verdict_of(assessment), _families_tried(findings)
    if verdict.signed_row and not families.empty:
        families["outcome"] = families["outcome"].replace("used", "lowest")
    grounds = [*assumptions.about_assumptions(verdict), *reasons.what_it_rests_on(findings)]
    return {
        "assessment": assessment,
        "doubts": list(map(in_report, warnings_of(assessment))),
        "question": question_lines(problem, assessment),
        "is_conditional": bool(verdict.conditions),
        "assumptions": _assumptions(assessment) if verdict.rows else None,
        "grounds": list(map(in_report, grounds)),
        "families": None if families.empty else cells(families),
        "changes": list(map(in_report, [*changes, _SAMPLING])),
    }


def _assumptions(assessment: Assessment) -> dict[str, Any]:
    shown = assumptions.assumption_cells(with_worded_notes(assessment.assumptions, in_report))
    shown["row"] = shown["row"].str.replace("_", " ")
    size = assumption_plot.plot_size(verdict_of(assessment))
    return {
        "headings": [name.replace(" - ", " − ") for name in shown],
        "rows": shown.to_numpy().tolist(),
        "plot": figure(assessment.plot_assumptions, size),
    }


def _families_tried(findings: Findings) -> pd.DataFrame:
    """A row for each family on each side, with the lowest bound of the models that have it."""
    rows = []
    for place, choice in enumerate(findings.choices):
        tried = [
            *choice.candidates,
            *([choice.no_family] if choice.no_family.is_kept.item() else []),
        ]
        best = np.fmax.reduce([each.log_likelihood.item() for each in choice.candidates])
        for candidate in tried:
            worst = _worst_trial(findings, place, candidate)
            holds, fails = worst.found.limit if worst and worst.found else (np.nan, np.nan)
            gap = candidate.log_likelihood.item() - best if candidate.family else np.nan
            rows.append(
                {
                    "for the": choice.subject,
                    "family": reasons.family_name(candidate.family),
                    "outcome": _outcome(findings, choice, candidate),
                    "lower_bound": holds,
                    "failure_bound": fails,
                    "log_likelihood": round(gap, 1) + 0.0,  # no -0
                }
            )
    table = pd.DataFrame(rows)
    table.attrs["level"] = findings.level
    return table


def _worst_trial(findings: Findings, place: int, candidate: Candidate) -> Trial | None:
    """Among the models with this candidate in this place, and no rival in any other."""

    def is_chosen(trial: Trial) -> bool:
        pairs = list(zip(findings.choices, trial.candidates, strict=True))
        _, own = pairs.pop(place)
        return own is candidate and not any(choice.is_rival(each) for choice, each in pairs)

    chosen = filter(is_chosen, findings.own_trials + findings.rival_trials)
    return max(chosen, key=Trial.severity, default=None)


def _outcome(findings: Findings, choice: Choice, candidate: Candidate) -> str:
    if any(each is candidate for each in findings.signed_trial.candidates):
        return "stated" if choice.stated and candidate.family is choice.stated else "used"
    if np.isnan(candidate.log_likelihood.item()):
        return "cannot be fitted"
    if not candidate.is_kept.item():
        return "fails a test of fit" if choice.none_fits.item() else "ruled out"
    return "rival" if choice.is_rival(candidate) else "allowed"
