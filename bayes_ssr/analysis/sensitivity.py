"""R under many priors."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from bayes_ssr.analysis import fitting
from bayes_ssr.diagnostics import cautions
from bayes_ssr.errors import InputError
from bayes_ssr.methods import registry
from bayes_ssr.methods.settings import Settings
from bayes_ssr.priors.distributions import with_hyperparameters
from bayes_ssr.problem.build import with_data, with_stated_priors
from bayes_ssr.problem.problem import Problem

DEFAULT_DRAWS = 1_024
_PRIORS_AT_ONCE = 32  # more is slower: the arrays outgrow the cache
_NUMBERS_AT_ONCE = 1_000_000


def sensitivity(
    problem: Problem, priors: Iterable[Mapping[str, object]], settings: Settings, level: float
) -> pd.DataFrame:
    stated = [] if isinstance(priors, Mapping) or not isinstance(priors, Iterable) else list(priors)
    if not stated or not all(isinstance(each, Mapping) for each in stated):
        raise InputError("priors must be a list of prior= mappings, such as ssr.prior_grid makes.")
    cautions.warn_if_few_draws(settings.draws, (1 - level) / 2)
    defaults = with_data(
        replace(problem, design=replace(problem.design, prior={})),
        {variable.name: variable.data for variable in problem.fitted},
    )
    variants = [with_stated_priors(defaults, each) for each in stated]
    alike: dict[Hashable, list[int]] = {}  # the variants that differ only in hyper-parameters
    for index, variant in enumerate(variants):
        form = tuple((each.name, type(each.prior)) for each in variant.parameters)
        alike.setdefault(form, []).append(index)
    entries = max(variable.data.entry_count for variable in problem.fitted)
    pieces = []
    with tqdm(total=len(variants), desc="Priors", delay=2, leave=False) as bar:
        for indices in alike.values():
            method = registry.default_method(variants[indices[0]])
            step = min(_PRIORS_AT_ONCE, 1 + _NUMBERS_AT_ONCE // entries) if method.is_batched else 1
            # A Markov chain needs more draws than evenly spread ones for the same precision.
            draws = 4 * settings.draws if method.is_markov_chain else settings.draws
            for start in range(0, len(indices), step):
                part = indices[start : start + step]
                batch = variants[part[0]] if len(part) == 1 else _stack([variants[i] for i in part])
                fit = fitting.fit(method, batch, replace(settings, draws=draws, even_draws=True))
                notes = [" ".join(fitting.warnings_for(fit, row)) for row in range(len(part))]
                columns = {
                    **fit.result.columns(level),
                    "method": method.name,
                    "note": notes,
                }
                pieces.append(pd.DataFrame(columns, index=part))
                bar.update(len(part))
    hyperparameters = pd.DataFrame(
        [_hyperparameters(variant) for variant in variants], range(len(variants))
    )
    table = hyperparameters.join(pd.concat(pieces))
    table.attrs.update(level=level, seed=settings.seed)
    if not all(stated):
        table.attrs["notes"] = ["A row with no hyper-parameters has the default priors."]
    return table


def extremes(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of a sensitivity table at which R and its lower bound are least and greatest."""
    rows = {}
    for label, column in (("value", "failure"), ("lower_bound", "failure_bound")):
        rows[f"least {label}"] = table[column].idxmax()
        rows[f"greatest {label}"] = table[column].idxmin()
    return table.loc[list(rows.values())].set_axis(pd.Index(list(rows), name="extreme"))


def _hyperparameters(problem: Problem) -> dict[str, Any]:
    columns: dict[str, Any] = {}
    for parameter in problem.parameters:
        if parameter.prior_is_stated:
            values = parameter.prior.hyperparameters or {"prior": repr(parameter.prior)}
            columns |= {f"{parameter.name}_{key}": value for key, value in values.items()}
    return columns


def _stack(problems: Sequence[Problem]) -> Problem:
    """One batch from problems that differ only in their hyper-parameters."""
    stacked = {}
    for versions in zip(*(problem.parameters for problem in problems), strict=True):
        first, priors = versions[0], [each.prior for each in versions]
        if any(each is not first.prior for each in priors):
            columns = {
                name: np.array([[getattr(each, name)] for each in priors])
                for name in first.prior.hyperparameters
            }
            stacked[first.name] = with_hyperparameters(first.prior, columns)
    return replace(problems[0].with_priors(stacked), batch_size=len(problems))
