"""R under many priors."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_ssr._util import limits
from bayes_ssr._util.advice import joined
from bayes_ssr._util.progress import progress_bar
from bayes_ssr._util.table_notes import keep_wordings
from bayes_ssr.analysis import fitting
from bayes_ssr.diagnostics import cautions, prior_influence
from bayes_ssr.errors import FitError, InputError
from bayes_ssr.methods import registry
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.build import with_data
from bayes_ssr.model.jeffreys import require_closed_form
from bayes_ssr.model.model import Model
from bayes_ssr.model.specification import JEFFREYS, PriorArgument, R
from bayes_ssr.model.stated_priors import with_stated_priors
from bayes_ssr.priors.distributions import HalfStudentT, Prior
from bayes_ssr.priors.preliz_adapter import form_of, prior_in_words, stacked
from bayes_ssr.problem.problem import Problem

DEFAULT_DRAWS = 1_024
# Half-t priors on the spread between batches: degrees of freedom, and the scale in sds within one.
_SPREAD_PRIORS = {
    "batches are much alike": (30.0, 0.5),
    "they differ about as specimens do": (4.0, 1.0),
    "they may differ widely": (1.0, 10.0),
}
_PRIORS_AT_ONCE = 32  # more is slower: the arrays outgrow the cache
_DRAWS_AT_ONCE_WITH_NO_GRID = 2**18
_NUMBERS_AT_ONCE = 1_000_000


def sensitivity(problem: Problem, priors: Any, settings: Settings, level: float) -> pd.DataFrame:
    """`priors` is a list of `prior=` mappings, a mapping from a name to each, or None."""
    if priors is None and problem.model.with_batches:
        priors = _spread_priors(problem.model)
    stated = _checked(priors)
    cautions.warn_if_few_draws(settings.draws, (1 - level) / 2)
    defaults = _under(problem.model, None)
    variants = [_with_prior(defaults, each) for each in stated]
    pieces: list[dict[str, Any]] = []
    order: list[int] = []
    with progress_bar("Priors", total=len(variants), delay=2) as bar:
        for indices in _batches(problem, variants, settings.draws):
            pieces += _rows(problem, [variants[i] for i in indices], settings, level)
            order += indices
            bar.update(len(indices))
    columns = {name: np.concatenate([each[name] for each in pieces]) for name in pieces[0]}
    table = pd.DataFrame(columns, order).sort_index().reset_index(drop=True)
    table = table.assign(prior=list(map(_description, variants)))
    labels: dict[str, str] = {}
    if isinstance(priors, Mapping):
        table.index = pd.Index(list(priors), name="name", tupleize_cols=False)
    else:
        found = [list(_hyperparameters(variant)) for variant in variants]
        labels = {each.column: each.label for row in found for each in row}
        numbers = [{each.column: each.value for each in row} for row in found]
        table = pd.DataFrame(numbers, table.index).join(table)
    table.attrs.update(level=level, seed=settings.seed, hyperparameters=labels)
    keep_wordings(table, (note for each in pieces for note in each["note"]))
    if len(table) > 1:
        table.attrs["notes"] = [prior_influence.judgement(table, "Changing the prior")]
    return table


def _under(model: Model, prior: PriorArgument) -> Model:
    restated = replace(model, spec=model.spec.with_prior(prior))
    found = with_data(restated, {variable.name: variable.data for variable in model.fitted})
    require_closed_form(found)
    return found


def _with_prior(defaults: Model, prior: Any) -> Model:
    """Priors on parameters alone need no new model, which saves time over thousands of them."""
    if isinstance(prior, Mapping) and R not in prior:
        return with_stated_priors(defaults, prior)
    return _under(defaults, prior)


def _spread_priors(model: Model) -> dict[str, dict[str, object]]:
    """The study's own priors, and the same with other beliefs about the spread between batches."""
    own = {each.name: each.prior for each in model.parameters if each.prior_is_stated}
    own |= {R: model.spec.prior_on_r.law} if model.spec.prior_on_r else {}
    named: dict[str, dict[str, object]] = {"the study's own": dict(own)}
    for name, (freedom, scale) in _SPREAD_PRIORS.items():
        named[name] = dict(own)
        for variable in model.with_batches:
            assert variable.batch_sd is not None
            named[name][variable.batch_sd.name] = HalfStudentT(
                freedom, scale * variable.rough_spread
            )
    return named


def extremes(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of a sensitivity table at which R and its lower bound are least and greatest."""
    table, rows = table.reset_index(drop=table.index.name is None), {}
    for label, column in (("value", "failure"), ("lower_bound", "failure_bound")):
        rows[f"least {label}"] = table[column].idxmax()
        rows[f"greatest {label}"] = table[column].idxmin()
    return table.loc[list(rows.values())].set_axis(pd.Index(list(rows), name="extreme"))


def _checked(priors: Any) -> list[PriorArgument]:
    try:
        given = priors.values() if isinstance(priors, Mapping) else priors
        stated = limits.listed("priors", given, limits.PRIORS)
    except TypeError:
        stated = []
    if not stated or not all(
        isinstance(each, Mapping | None) or each == JEFFREYS for each in stated
    ):
        raise InputError(
            "priors must be a list of prior= mappings, such as ssr.prior_grid makes, or name each "
            "one: {'default': {}, 'expert': {'strength_shape': ssr.Gamma(20, 2)}}."
        )
    return stated


def _batches(problem: Problem, variants: Sequence[Model], draws: int) -> Iterator[list[int]]:
    """The places of variants whose priors differ only in their numbers, a few at a time."""
    alike: dict[Hashable, list[int]] = {}
    for index, variant in enumerate(variants):
        form = tuple((each.name, form_of(each.prior)) for each in variant.parameters)
        is_alone = variant.spec.prior_on_r or variant.spec.uses_jeffreys
        alike.setdefault(index if is_alone else form, []).append(index)
    model, size = variants[0], _PRIORS_AT_ONCE
    if not model.other_parameters:
        size = max(size, _DRAWS_AT_ONCE_WITH_NO_GRID // draws)
    size = min(size, 1 + _NUMBERS_AT_ONCE // max(each.data.entry_count for each in model.fitted))
    if model.has_regression or model.pass_fail:
        size = 1  # their draws are made for one prior at a time
    for indices in alike.values():
        method = registry.quickest_bayesian(problem.with_model(variants[indices[0]]))
        step = size if method.is_batched else 1
        yield from (indices[start : start + step] for start in range(0, len(indices), step))


def _rows(
    problem: Problem, variants: Sequence[Model], settings: Settings, level: float
) -> list[dict[str, Any]]:
    """The table's columns, in parts. A batch that fails is halved, to find the prior at fault."""
    first = problem.with_model(variants[0])
    if len(variants) == 1:
        fit = fit_alone(first, settings)
    else:
        try:
            fit = fitting.fit(
                registry.quickest_bayesian(first), problem.with_model(_stack(variants)), settings
            )
        except FitError:
            halves = variants[: len(variants) // 2], variants[len(variants) // 2 :]
            return [part for half in halves for part in _rows(problem, half, settings, level)]
    notes = list(map(joined, fitting.warnings_by_row(fit)))
    return [{**fit.result.columns(level), "method": [fit.method.name] * len(notes), "note": notes}]


def fit_alone(problem: Problem, settings: Settings) -> Fit:
    """For one row. A Markov chain or a weighted sample needs more draws than even ones do."""
    more = 4 * settings.draws
    if problem.model.has_regression or problem.prior_on_r:
        settings = replace(settings, draws=more)
    return fitting.fit_quickest(problem, settings, chain_draws=more)


def _stack(models: Sequence[Model]) -> Model:
    by_parameter = zip(*(model.parameters for model in models), strict=True)
    priors = {each[0].name: stacked([version.prior for version in each]) for each in by_parameter}
    return replace(models[0].with_priors(priors), batch_size=len(models))


def _description(model: Model) -> str:
    listed = (f"{name} ~ {prior_in_words(prior)}" for name, prior in _stated(model).items())
    return "; ".join(listed) or ("Jeffreys's prior" if model.spec.uses_jeffreys else "default")


def _stated(model: Model) -> dict[str, Prior]:
    on_r: dict[str, Prior] = {R: model.spec.prior_on_r} if model.spec.prior_on_r else {}
    return on_r | {each.name: each.prior for each in model.parameters if each.prior_is_stated}


class _Hyperparameter(NamedTuple):
    column: str
    label: str
    value: Any


def _hyperparameters(model: Model) -> Iterator[_Hyperparameter]:
    """The stated priors' numbers. A prior that lists none gives its text instead."""
    for name, prior in _stated(model).items():
        for key, value in prior.hyperparameters.items():
            label = f"{key} of the {type(prior).__name__} prior on {name}"
            yield _Hyperparameter(f"{name}_{key}", label, value)
        if not prior.hyperparameters:
            yield _Hyperparameter(f"{name}_prior", f"the prior on {name}", repr(prior))
