"""Methods side by side, and families side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_ssr._util.arrays import Array
from bayes_ssr.analysis import cross_validation, fitting
from bayes_ssr.diagnostics import cautions
from bayes_ssr.diagnostics.diagnose import errors_apart
from bayes_ssr.errors import FitError, InputError, NotApplicableError
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.settings import Settings
from bayes_ssr.problem.build import make_problem
from bayes_ssr.problem.inputs import family_pair
from bayes_ssr.problem.problem import Problem

DEFAULT_FAMILIES = ("weibull", "lognormal", "gamma", "normal")
_PLAUSIBLE_ELPD = 4.0
_DISAGREEMENT = 3.0  # ratio of failure probabilities
_COLUMNS = [
    "value", "sd", "lower", "upper", "lower_bound",
    "failure", "failure_lower", "failure_upper", "failure_bound",
]  # fmt: skip


def fit_methods(problem: Problem, settings: Mapping[Method, Settings]) -> dict[str, Fit | str]:
    """By the method's name: its fit, or the reason that it has none."""
    fits: dict[str, Fit | str] = {}
    for method, each in settings.items():
        try:
            fits[method.name] = fitting.fit(method, problem, each)
        except (NotApplicableError, FitError) as error:
            fits[method.name] = str(error)
    return fits


def warnings_among(fits: Mapping[str, Fit | str]) -> list[str]:
    """Every fit's warnings, each message once."""
    fitted = (each for each in fits.values() if isinstance(each, Fit))
    return list(dict.fromkeys(message for fit in fitted for message in fitting.warnings_for(fit)))


def row_of(fit: Fit, level: float) -> dict[str, Any]:
    fit.limit((1 - level) / 2)  # raises if the limit cannot be found
    cautions.warn_if_limit_is_rough(fit, (1 - level) / 2)
    return {name: float(each[0]) for name, each in fit.result.columns(level).items()}


def methods_table(fits: Mapping[str, Fit | str], level: float) -> pd.DataFrame:
    fitted = [each for each in fits.values() if isinstance(each, Fit)]
    reference = next((each for each in fitted if each.method.gives_independent_draws), None)
    rows: dict[str, dict[str, Any]] = {}
    for name, fit in fits.items():
        if isinstance(fit, str):
            rows[name] = {"note": fit}
            continue
        row = row_of(fit, level)
        notes = [*fitting.warnings_for(fit), *fit.result.notes]
        if fit.method.is_markov_chain and reference:
            row["mc_errors"] = errors_apart(fit.result, reference.result)
            source = reference.method.as_reference
            notes.insert(0, f"{abs(row['mc_errors']):.1f} Monte Carlo errors from {source}.")
        rows[name] = {**row, "note": " ".join(notes)}
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="method"))
    table = table.reindex(columns=[*_COLUMNS, "mc_errors", "note"])
    notes = [n for fit in fitted for n in fitting.notes_for(fit) if n not in fit.result.notes]
    table.attrs.update(level=level, notes=list(dict.fromkeys(notes)))
    return table


def families_table(
    problem: Problem, families: Sequence[Any], settings: Settings, level: float
) -> pd.DataFrame:
    """The study's priors and fixed values belong to its own family; others take the defaults."""
    fits: dict[str, Fit] = {}
    skipped = {}
    design = problem.design
    assert problem.user_data is not None
    for family in families:
        pair = family_pair(family)
        name = " / ".join(dict.fromkeys(each.name for each in pair))
        other = replace(design, strength_family=pair[0], stress_family=pair[1], prior={}, fixed={})
        try:
            is_own = pair == (design.strength_family, design.stress_family)
            candidate = problem if is_own else make_problem(other, problem.user_data)
            fits[name] = fitting.fit_quickest(candidate, settings)
        except (InputError, FitError) as error:
            skipped[name] = {"note": str(error)}
    if len(fits) < 2:
        causes = " ".join(f"{name}: {each['note']}" for name, each in skipped.items())
        raise InputError(f"A comparison needs two or more families that can be fitted. {causes}")
    rows = _ranked(fits, level)
    ranked = [fits[name] for name in rows]
    weights = np.array([row["weight"] for row in rows.values()])
    disagreement = _disagreement(rows)
    notes = disagreement + cautions.extrapolation(ranked[0])
    rows["stacked"] = {**_stacked(ranked, weights, level), "note": " ".join(notes)}
    rows |= skipped
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="family"))
    table.attrs.update(level=level, warnings=disagreement)
    return table


def _ranked(fits: Mapping[str, Fit], level: float) -> dict[str, dict[str, Any]]:
    scores = {name: cross_validation.leave_one_out(fit) for name, fit in fits.items()}
    names = sorted(scores, key=lambda name: -scores[name].total)
    weights = cross_validation.stacking_weights([scores[name] for name in names])
    best, rows = scores[names[0]], {}
    for name, weight in zip(names, weights.tolist(), strict=True):
        fit, score = fits[name], scores[name]
        notes, worst = fitting.warnings_for(fit), score.worst_pareto_k
        if worst > 0.7:
            notes.append(f"Its LOO score is rough: one specimen has a Pareto k of {worst:.2f}.")
        if fit.method.is_markov_chain:
            notes.append(f"By {fit.method.name!r}: independent draws were not accurate enough.")
        rows[name] = {
            "elpd": score.total,
            "elpd_diff": score.total - best.total,
            "elpd_diff_se": score.difference_se(best),
            "weight": round(weight, 9),
            **row_of(fit, level),
            "note": " ".join(notes),
        }
    return rows


def _stacked(fits: Sequence[Fit], weights: Any, level: float) -> dict[str, float]:
    """The mixture of the posteriors: every draw counts, with its family's weight."""
    weights = np.maximum(weights, 0) / np.maximum(weights, 0).sum()
    holds, fails, sds = (
        np.array([getattr(fit.result, name) for fit in fits]) for name in ("value", "failure", "sd")
    )
    near_one = (weights @ fails).item() < 0.5
    means = fails if near_one else holds
    draws = [(fit.draws.failure if near_one else fit.draws.reliability)[0] for fit in fits]
    sizes = [each.size for each in draws]
    pooled, shares = np.concatenate(draws), np.repeat(weights / sizes, sizes)

    def limit(tail: float) -> tuple[Array, Array]:
        below = 1 - tail if near_one else tail
        small = np.quantile(pooled, [below], weights=shares, method="inverted_cdf")
        return (1 - small, small) if near_one else (small, 1 - small)

    result = replace(
        fits[0].result,
        value=weights @ holds,
        failure=weights @ fails,
        sd=np.sqrt(weights @ (sds**2 + (means - weights @ means) ** 2)),
        limit=limit,
    )
    return row_of(replace(fits[0], result=result), level)


def _disagreement(rows: Mapping[str, Mapping[str, Any]]) -> list[str]:
    plausible = {
        name: row
        for name, row in rows.items()
        if -row["elpd_diff"] <= max(_PLAUSIBLE_ELPD, 2 * row["elpd_diff_se"])
    }
    safest = min(plausible, key=lambda name: plausible[name]["failure"])
    riskiest = max(plausible, key=lambda name: plausible[name]["failure"])
    low, high = plausible[safest], plausible[riskiest]
    if (
        high["failure"] <= _DISAGREEMENT * low["failure"]
        and high["failure"] <= low["failure_upper"]
    ):
        return []
    return [
        f"The families disagree: the data cannot tell {safest} from {riskiest}, yet 1 - R is "
        f"{low['failure']:.2g} under one and {high['failure']:.2g} under the other. The choice of "
        "family matters more here than the prior."
    ]
