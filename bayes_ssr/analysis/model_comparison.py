"""Whole models of the same data side by side, with R averaged over them."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayes_ssr._util.advice import Advice, joined
from bayes_ssr._util.escaping import abbreviated_list
from bayes_ssr._util.progress import working
from bayes_ssr._util.table_notes import table_of_rows
from bayes_ssr.analysis import cross_validation, fitting
from bayes_ssr.analysis.comparison import mixture_row, row_of
from bayes_ssr.analysis.cross_validation import Scores
from bayes_ssr.analysis.same_question import require_comparable
from bayes_ssr.diagnostics import cautions, prior_checks
from bayes_ssr.errors import FitError, InputError, message_of
from bayes_ssr.methods.direct import evidence
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.mle.maximum import find_maximum
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model import joint_prior
from bayes_ssr.model.model import Model
from bayes_ssr.problem.problem import Problem

AVERAGE = "average"
_COLUMNS = [
    "value", "sd", "lower", "upper", "lower_bound",
    "failure", "failure_lower", "failure_upper", "failure_bound",
    "elpd", "elpd_diff_se", "aic", "log_evidence", "weight", "note",
]  # fmt: skip


@working("Comparing the models")
def models_table(
    problems: Mapping[Hashable, Problem], settings: Settings, level: float
) -> pd.DataFrame:
    """The rows keep the order of the `problems`."""
    require_comparable(problems)
    fits = {name: _fit(name, each, settings) for name, each in problems.items()}
    first = next(iter(problems.values())).model
    names = list(dict.fromkeys(each.stated_name for each in first.fitted))
    by_rows = any(each.model.pairs for each in problems.values())
    scores = {
        name: cross_validation.leave_one_out(fit, names, by_rows=by_rows)
        for name, fit in fits.items()
    }
    best = max(scores.values(), key=lambda each: each.total)
    rows = {name: _row(fit, scores[name], best, level) for name, fit in fits.items()}
    log_evidence = np.array([each["log_evidence"] for each in rows.values()])
    is_by_evidence = bool(np.isfinite(log_evidence).all())
    if is_by_evidence:
        weights = special.softmax(log_evidence)
    else:
        weights = cross_validation.stacking_weights(list(scores.values())).round(9)
    for row, weight in zip(rows.values(), weights, strict=True):
        row["weight"] = float(weight)
    rows[AVERAGE] = {
        **mixture_row(list(fits.values()), weights, level),
        "note": _how_weighted(problems, is_by_evidence),
    }
    index = pd.Index(list(rows), name="model", tupleize_cols=False)
    table = table_of_rows(rows.values(), index)[_COLUMNS]
    doubts = (x for each in problems.values() for x in cautions.doubts_about_data(each.model))
    table.attrs.update(
        level=level,
        seed=settings.seed,
        weighted_by="evidence" if is_by_evidence else "stacking",
        warnings=list(dict.fromkeys(doubts)),
    )
    return table


def _fit(name: Hashable, problem: Problem, settings: Settings) -> Fit:
    try:
        return fitting.fit_quickest(problem, settings)
    except FitError as error:
        raise FitError(Advice(f"{name!r} cannot be fitted. ", message_of(error))) from None


def _row(fit: Fit, scores: Scores, best: Scores, level: float) -> dict[str, Any]:
    model, notes = fit.problem.model, fitting.warnings_for(fit) + scores.doubts
    found = {"aic": np.nan, "log_evidence": np.nan}
    try:
        found["aic"] = _aic(model)
    except (InputError, FitError) as error:
        notes.append(Advice("It has no AIC: ", message_of(error), "."))
    if not joint_prior.with_default_priors(model):
        try:
            found["log_evidence"] = evidence.log_evidence(fit.problem, fit.settings.seed)
        except FitError as error:
            notes.append(Advice("Its evidence cannot be computed. ", message_of(error)))
    return {
        **row_of(fit, level),
        "elpd": scores.total,
        "elpd_diff_se": scores.difference_se(best),
        **found,
        "note": joined(notes),
    }


@np.errstate(all="ignore")
def _aic(model: Model) -> float:
    log_likelihood = 0.0
    for passed, failed in (each.passed_and_failed for each in model.pass_fail):
        outcomes = np.array([passed, failed])
        log_likelihood += special.xlogy(outcomes, outcomes / outcomes.sum()).sum()
    if model.measured:
        maximum = find_maximum(model.without_counts)
        if maximum.reasons:
            raise FitError(maximum.reasons[0])
        log_likelihood += maximum.model.log_likelihood(maximum.members).item()
    return float(2 * len(model.parameters) - 2 * log_likelihood)


def _how_weighted(problems: Mapping[Hashable, Problem], is_by_evidence: bool) -> str:
    if is_by_evidence:
        text = "The weights are by the evidence, with equal prior odds for the models."
        if any(prior_checks.is_vague(p) for x in problems.values() for p in x.model.parameters):
            text += (
                " A vague Gamma prior lowers a model's evidence by an arbitrary factor, so go by "
                "elpd here."
            )
        return text
    text = "The weights are by stacking the leave-one-out predictions."
    if flat := [repr(n) for n, x in problems.items() if joint_prior.with_default_priors(x.model)]:
        which = "" if len(flat) == len(problems) else f" for {abbreviated_list(flat, 4)}"
        text += (
            " The evidence has no meaning unless every parameter has a stated, proper prior, so it "
            f"is blank{which}."
        )
    return text
