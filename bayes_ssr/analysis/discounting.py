"""R against the weight that discounted data are given."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayes_ssr._util import limits
from bayes_ssr._util.advice import joined
from bayes_ssr._util.progress import working
from bayes_ssr._util.table_notes import table_of_rows
from bayes_ssr._util.validation import finite_number
from bayes_ssr.analysis import fitting, sensitivity, variants
from bayes_ssr.data.sample import weights_of, with_weights
from bayes_ssr.diagnostics import cautions, prior_influence
from bayes_ssr.errors import FitError, InputError, message_of
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.model import Model
from bayes_ssr.problem.problem import Problem

_USUAL_WEIGHTS = (0.0, 0.1, 0.25, 0.5, 0.75, 1.0)


def has_discounted_data(model: Model) -> bool:
    return any(each.weight is not None for each in model.stated_samples.values())


@working("Trying other weights")
def weight_table(problem: Problem, weights: Any, settings: Settings, level: float) -> pd.DataFrame:
    """In each row, every entry whose weight is below 1 takes that row's weight."""
    if not has_discounted_data(problem.model):
        raise InputError(
            "No data are discounted, so there is no weight to vary. Give the old data one below 1: "
            "Sample.concat([Sample(old, weight=0.5), new])."
        )
    cautions.warn_if_few_draws(settings.draws, (1 - level) / 2)
    table = table_of_rows(_row(problem, each, settings, level) for each in _checked(weights))
    if "value" not in table:
        raise FitError(joined(["No weight gives a fit.", table["note"].iloc[0]]))
    table.attrs.update(
        level=level, seed=settings.seed, hyperparameters={"weight": "weight of the discounted data"}
    )
    fitted = table.dropna(subset="value")
    if len(fitted) > 1:
        table.attrs["notes"] = [prior_influence.judgement(fitted, "The weight")]
    first = ["weight", "value"]
    return table[[*first, *table.columns.drop([*first, "note"]), "note"]]


def _checked(weights: Any) -> list[float]:
    if weights is None:
        return list(_USUAL_WEIGHTS)
    listed = limits.listed(
        "weights", weights if isinstance(weights, Iterable) else [weights], limits.PRIORS
    )
    numbers = [finite_number("A weight", each) for each in listed]
    if not numbers or not all(0 <= each <= 1 for each in numbers):
        raise InputError(f"weights must be one or more numbers from 0 to 1, not {weights!r}.")
    return numbers


def _row(problem: Problem, weight: float, settings: Settings, level: float) -> dict[str, Any]:
    samples = {
        name: with_weights(each, np.where(weights_of(each) < 1, weight, 1.0))
        for name, each in problem.model.stated_samples.items()
    }
    try:
        variant = variants.restated(
            problem, samples, uses_jeffreys=problem.model.spec.uses_jeffreys
        )
        fit = sensitivity.fit_alone(variant, settings)
    except (InputError, FitError) as error:
        return {"weight": weight, "note": message_of(error)}
    columns = {name: each.item() for name, each in fit.result.columns(level).items()}
    note = joined(fitting.warnings_for(fit))
    return {"weight": weight, **columns, "method": fit.method.name, "note": note}
