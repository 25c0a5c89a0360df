"""`analyze --by`: each part's estimate and bound to sign."""

from collections.abc import Mapping
from decimal import ROUND_CEILING
from functools import partial
from types import SimpleNamespace as Options

from bayes_ssr._util.advice import Advice, joined
from bayes_ssr.analysis import comparison, fitting
from bayes_ssr.analysis.medians import WHY_MEDIAN
from bayes_ssr.cli import by_part, design_answers, studies
from bayes_ssr.cli import values as cli_values
from bayes_ssr.cli.output import title_of
from bayes_ssr.display import assumptions, reasons, summaries
from bayes_ssr.display.assessment import (
    Assessment,
    assessment_of,
    findings_of,
    target_of,
    verdict_of,
    warnings_of,
)
from bayes_ssr.display.by_part import PartResult, PartsTable, label_text
from bayes_ssr.display.design_text import Margin
from bayes_ssr.display.numbers import BoundText, percent, rounded
from bayes_ssr.display.summaries import PointEstimate
from bayes_ssr.errors import InputError
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.settings import Settings
from bayes_ssr.problem.problem import Problem
from bayes_ssr.study import Study, problem_of
from bayes_ssr.target import Target

_FOR_ONE_STUDY = (
    "save",
    "along",
    "hdi",
    "importance",
    "thresholds",
    "return_level",
    "service_life",
)
_FACTOR, _MEDIAN = "strength factor", "(median)"


def analyze_by_part(
    options: Options, settings: Mapping[Method, Settings], level: float, target: Target | None
) -> None:
    for name in _FOR_ONE_STUDY:
        if getattr(options, name):
            raise InputError(
                f"--{name.replace('_', '-')} does not go with --by, which gives one row for each "
                "part. Run the part that you want on its own."
            )
    if options.method and len(settings) > 1:
        raise InputError("--by shows one estimate for each part. Give one --method, or none.")
    read = partial(studies.study_of, prior=cli_values.priors(options.prior))
    # One seed serves all, so that a part's row is what that part gives on its own.
    seed = next(iter(settings.values())).seed

    def work(found: tuple[Study, list[str]]) -> PartResult:
        study, origin = found
        problem = problem_of(study)
        design_answers.check_solve(options, problem, target)
        chosen = design_answers.chosen_components(options, study.system, target)
        assessment = assessment_of(
            problem, target, level, options.candidate or None, seed, options.robust
        )
        margin = design_answers.margin_for(options, assessment, chosen)
        return _result(problem, origin, _estimate(options, settings, problem), assessment, margin)

    table = by_part.for_each_part(options, read, work)
    met = None
    if target is not None:
        met = not table.reasons and all(x.record["target_met"] for x in table.results.values())
    of_target = design_answers.target_fields(target, None)
    del of_target["margin"]
    by_part.present(
        options, table, title=title_of(options.title, options.file), notes=_notes(table, level),
        conclusion=_conclusion(table, level, target), seed=seed, met=met, level=level,
        **of_target, target_met=met, loads=options.loads, robust=options.robust,
    )  # fmt: skip


def _estimate(options: Options, settings: Mapping[Method, Settings], problem: Problem) -> Fit | str:
    """By the method that gives the headline of one study; or why there is none."""
    found: dict[str, Fit | str] = {}
    for method in studies.in_order_of_preference(options, list(settings), problem):
        if found and method.is_markov_chain:  # too slow to try on the chance that it does better
            continue
        found |= comparison.fit_methods(problem, {method: settings[method]})
        if isinstance(fit := found[method.name], Fit):
            return fit
    return next(iter(found.values()))


def _result(
    problem: Problem,
    origin: list[str],
    fit: Fit | str,
    assessment: Assessment,
    margin: Margin | None,
) -> PartResult:
    verdict, samples = verdict_of(assessment), studies.sample_records(problem.model)
    bound = BoundText(*verdict.signed.limit, verdict.signed.error, target_of(assessment))
    cells = {
        "specimens": " / ".join(f"{each['specimens']:,}" for each in samples),
        "R": _estimate_text(fit, assessment.level) if isinstance(fit, Fit) else "",
        "R ≥": bound.of_reliability,
        "1 - R ≤": bound.of_failure,
        "β ≥": bound.of_reliability_index,
        "model": _model_text(assessment),
    }
    remarks = []
    if assessment.met is not None:
        cells["met"] = "NO" if not assessment.met else "if" if verdict.conditions else "yes"
    if verdict.conditions:
        remarks.append(f"The target is {assumptions.outcome_text(verdict)}.")
    if margin:
        cells |= (of_margin := _margin_cells(margin))
        remarks += [] if of_margin else [margin.text]
    grounds = [
        assessment.verdict,
        *([margin.text] if margin else []),
        *assumptions.about_assumptions(verdict),
        *reasons.what_it_rests_on(findings_of(assessment)),
    ]
    return PartResult(
        cells=cells,
        severity=verdict.signed.log_odds,
        setting=summaries.problem_lines(problem, with_families=False) + _fixed_lines(problem),
        read=origin,
        warnings=warnings_of(assessment) + _warnings_about(fit),
        remarks=remarks,
        grounds=grounds,
        record={
            "lower_bound": assessment.lower_bound,
            "failure_bound": assessment.failure_bound,
            "reliability_index_bound": assessment.reliability_index_bound,
            "target_met": assessment.met,
            "verdict": assessment.verdict,
            "model": cells["model"],
            "margin": design_answers.target_fields(None, margin)["margin"],
            "estimate": _estimate_record(fit) if isinstance(fit, Fit) else None,
            "samples": samples,
        },
    )


def _estimate_text(fit: Fit, level: float) -> str:
    point = PointEstimate.of(fit, level)
    return f"{point.text} {_MEDIAN}" if point.is_median else point.text


def _warnings_about(fit: Fit | str) -> list[str]:
    """That its family is only the default is said once, in the notes, so as to hide no other."""
    if isinstance(fit, str):
        return [Advice("There is a bound, but no estimate. ", fit)]
    return fitting.warnings_for(fit)


def _fixed_lines(problem: Problem) -> summaries.Lines:
    fixed = summaries.fixed_text(problem.model)
    return [("fixed", fixed)] if fixed else []


def _model_text(assessment: Assessment) -> str:
    if row := verdict_of(assessment).signed_row:
        return f"without {row.assumption.name}"
    return " / ".join(map(reasons.family_name, findings_of(assessment).signed_trial.model.values()))


def _margin_cells(margin: Margin) -> dict[str, str]:
    """Empty if there is no figure."""
    if margin.factor:
        return {_FACTOR: rounded(margin.factor, 4, ROUND_CEILING)}
    if not margin.solution:
        return {}
    ((name, value),) = margin.solution.items()
    if isinstance(value, int):
        return {"longest life": f"{value:,}"}
    return {f"{name} needed": f"{value:.4g}"}


def _estimate_record(fit: Fit) -> dict[str, object]:
    families = dict.fromkeys(each.family.name for each in fit.problem.model.measured)
    return {
        "method": fit.method.name,
        "families": list(families) if fit.method.is_parametric else [],
        "value": float(fit.result.value[0]),
        "failure": float(fit.result.failure[0]),
    }


def _notes(table: PartsTable, level: float) -> list[str]:
    records = [each.record for each in table.results.values()]
    estimates = [each["estimate"] for each in records if each["estimate"]]
    ways = dict.fromkeys(
        f"{each['method']} ({' and '.join(each['families']) or 'no family'})" for each in estimates
    )
    notes = [
        f"The bounds are those to sign. Each has {percent(level)} confidence for its own part, and "
        "not for all the parts together.",
    ]
    if ways:
        notes.append(
            f"R is only the estimate by {', or '.join(ways)}: far in a tail it rests on that "
            "family, even if nobody chose it."
        )
    if any(each.cells["R"].endswith(_MEDIAN) for each in table.results.values()):
        notes.append(WHY_MEDIAN)
    if len(names := [each["sample"] for each in records[0]["samples"]]) > 1:
        notes.append(f"The specimens are those of {' / '.join(names)}.")
    if _FACTOR in table.cells[0]:
        notes.append("The strengths, multiplied by the factor, would just reach the target.")
    return [joined(notes)]


def _conclusion(table: PartsTable, level: float, target: Target | None) -> str:
    label, worst = next(iter(table.worst_first.items()))
    conclusion = (
        f"The lowest bound is that of {label_text(label)}: R ≥ {worst.cells['R ≥']}, with "
        f"{percent(level)} confidence."
    )
    if target is None:
        return conclusion
    outcomes = {label: each.cells["met"] for label, each in table.worst_first.items()}
    unmet = [label for label, each in outcomes.items() if each == "NO"]
    conclusion += (
        f" The target of {target} is met by {len(outcomes) - len(unmet):,} of {table.size:,} parts"
    )
    if conditional := list(outcomes.values()).count("if"):
        conclusion += f", by {conditional:,} of them only if an assumption holds"
    return conclusion + (f". It is NOT met by {by_part.some_labels(unmet)}." if unmet else ".")
