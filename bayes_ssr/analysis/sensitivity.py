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
from bayes_ssr.methods.result import Settings, limits_table
from bayes_ssr.priors.distributions import Prior
from bayes_ssr.problem.build import with_data, with_priors
from bayes_ssr.problem.problem import Baseline, Problem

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
    bare = replace(problem, design=replace(problem.design, prior={}))
    bare = with_data(bare, [group.data for group in problem.groups])
    variants = [with_priors(bare, dict(each)) for each in stated]
    alike: dict[Hashable, list[int]] = {}
    for index, variant in enumerate(variants):
        form = tuple(
            (g.prior_on, type(g.prior), g.baseline and type(g.baseline.prior))
            for g in variant.groups
        )
        alike.setdefault(form, []).append(index)
    entries = max(group.data.entries for group in problem.groups)
    pieces = []
    with tqdm(total=len(variants), desc="Priors", delay=2, leave=False) as bar:
        for indices in alike.values():
            method = registry.bayesian_method(variants[indices[0]])
            step = 1 if method == "nuts" else min(_PRIORS_AT_ONCE, 1 + _NUMBERS_AT_ONCE // entries)
            # NUTS needs more draws than evenly spread ones for the same precision.
            chosen = replace(settings, draws=4 * settings.draws) if method == "nuts" else settings
            for start in range(0, len(indices), step):
                part = indices[start : start + step]
                batch = variants[part[0]] if len(part) == 1 else _stack([variants[i] for i in part])
                fit = fitting.fit(method, batch, replace(chosen, even_draws=True))
                notes = [" ".join(fitting.warnings_for(fit, row)) for row in range(len(part))]
                columns = {
                    **limits_table(fit.result, level),
                    "method": method,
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
    stated = {f"{g.name}_{g.prior_on}": g.prior for g in problem.groups if g.prior_is_stated}
    stated |= {
        each.name: each.prior for each in problem.blocks if each.prior and each.prior_is_stated
    }
    columns: dict[str, Any] = {}
    for name, prior in stated.items():
        values = prior.hyperparameters or {"prior": repr(prior)}
        columns |= {f"{name}_{key}": value for key, value in values.items()}
    return columns


def _stack(problems: Sequence[Problem]) -> Problem:
    """One batch from problems that differ only in their hyper-parameters."""

    def stacked(priors: Sequence[Any]) -> Prior:
        first = priors[0]
        if any(each is not first for each in priors):
            columns = {
                n: np.array([[getattr(p, n)] for p in priors]) for n in first.hyperparameters
            }
            first = replace(first, **columns)
        assert isinstance(first, Prior)
        return first

    baselines: dict[Baseline | None, Baseline] = {}
    for versions in zip(*(problem.blocks for problem in problems), strict=True):
        baselines[versions[0]] = replace(
            versions[0], prior=stacked([each.prior for each in versions])
        )
    groups = tuple(
        replace(
            first,
            prior=stacked([first.prior, *(each.prior for each in rest)]),
            baseline=baselines.get(first.baseline, first.baseline),
        )
        for first, *rest in zip(*(problem.groups for problem in problems), strict=True)
    )
    return replace(problems[0], groups=groups, batch=len(problems))
