"""Methods side by side."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayes_ssr._util.advice import joined
from bayes_ssr._util.progress import working
from bayes_ssr._util.table_notes import keep_wordings, table_of_rows
from bayes_ssr.analysis import fitting
from bayes_ssr.analysis.medians import WHY_MEDIAN, has_mean_below_bound
from bayes_ssr.diagnostics import cautions
from bayes_ssr.diagnostics.diagnose import MOST_ERRORS_APART, errors_apart
from bayes_ssr.errors import FitError, NotApplicableError, message_of
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.settings import Settings
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.problem.problem import Problem

_COLUMNS = [
    "value", "sd", "lower", "upper", "lower_bound",
    "failure", "failure_lower", "failure_upper", "failure_bound",
]  # fmt: skip


@working("Comparing the methods")
def fit_methods(problem: Problem, settings: Mapping[Method, Settings]) -> dict[str, Fit | str]:
    """By the method's name: its fit, or the reason that it has none."""
    fits: dict[str, Fit | str] = {}
    for method, each in settings.items():
        try:
            fits[method.name] = fitting.fit(method, problem, each)
        except (NotApplicableError, FitError) as error:
            fits[method.name] = message_of(error)
    return fits


def warnings_among(fits: Mapping[str, Fit | str]) -> list[str]:
    """Every fit's warnings, each message once."""
    fitted = (each for each in fits.values() if isinstance(each, Fit))
    return list(
        dict.fromkeys(message for fit in fitted for message in fitting.warnings_for_user(fit))
    )


def row_of(fit: Fit, level: float) -> dict[str, Any]:
    _require_limits(fit, level)
    return _figures_of(fit, level)


def _require_limits(fit: Fit, level: float) -> None:
    for tail in ((1 - level) / 2, 1 - level):
        fit.limit(tail)  # raises if the limit cannot be found


def _figures_of(fit: Fit, level: float) -> dict[str, Any]:
    cautions.warn_if_limit_is_rough(fit, (1 - level) / 2)
    return {name: float(each[0]) for name, each in fit.result.columns(level).items()}


def mixture_row(fits: Sequence[Fit], weights: Any, level: float) -> dict[str, float]:
    """The mixture of the posteriors: every draw counts, with its model's weight."""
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


def _agreement(errors: float, reference: Method) -> str:
    verb = "agrees" if errors <= MOST_ERRORS_APART else "DISAGREES"
    return (
        f"Its estimate {verb} with that of {reference.name!r}: they differ by {errors:.1f} times "
        "the Monte Carlo standard error."
    )


@working("Finding the limits")
def methods_table(
    fits: Mapping[str, Fit | str],
    level: float,
    warnings_for: Callable[[Fit], list[str]] = fitting.warnings_for,
) -> pd.DataFrame:
    fitted = [each for each in fits.values() if isinstance(each, Fit)]
    reference = next((each for each in fitted if each.method.gives_independent_draws), None)
    rows: dict[str, dict[str, Any]] = {}
    for name, fit in fits.items():
        if isinstance(fit, str):
            rows[name] = {"note": fit}
            continue
        row = _figures_of(fit, level)
        notes = [*warnings_for(fit), *fit.result.notes]
        try:
            _require_limits(fit, level)
        except FitError as error:  # one method's search must not lose the other rows
            notes.insert(0, message_of(error))
        if fit.method.is_markov_chain and reference:
            row["mc_errors"] = errors_apart(fit.result, reference.result)
            notes.insert(0, _agreement(abs(row["mc_errors"]), reference.method))
        rows[name] = {**row, "note": joined(notes)}
    table = table_of_rows(rows.values(), pd.Index(list(rows), name="method"))
    table = table.reindex(columns=[*_COLUMNS, "mc_errors", "note"])
    notes = [n for fit in fitted for n in fitting.notes_for(fit) if n not in fit.result.notes]
    table.attrs["level"] = level
    if has_mean_below_bound(table.loc[[x.method.name for x in fitted if x.method.is_bayesian]]):
        notes.append(WHY_MEDIAN)
    table.attrs.update(notes=list(dict.fromkeys(map(str, notes))))
    keep_wordings(table, notes)
    return table
