"""R broken down by what the samples record: for each batch, and along a covariate."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from bayes_ssr._util import limits
from bayes_ssr._util.advice import LABEL_BATCHES, Advice
from bayes_ssr._util.plain_values import plain_values
from bayes_ssr._util.progress import working
from bayes_ssr.analysis import fitting
from bayes_ssr.analysis.decisions import limit_state_answers, service_life, solving
from bayes_ssr.analysis.medians import keep_medians
from bayes_ssr.data.covariates.columns import as_category
from bayes_ssr.data.sample import covariates_of
from bayes_ssr.errors import FitWarning, InputError, NotApplicableError, unknown_name, warn
from bayes_ssr.families.location import to_additive_scale
from bayes_ssr.methods.draws import ReliabilityDraws
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.result import ReliabilitySummary
from bayes_ssr.model.evidence.regression import (
    BATCH_SD,
    ServicePoint,
    checked_value,
    formulas_of,
    terms_at,
)
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import FittedVariable
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE
from bayes_ssr.problem.limit_state import LimitStateProblem
from bayes_ssr.problem.problem import Problem

NEW_BATCH = "a new batch"
_MOST_DEFAULT_STEPS, _MOST_POINTS = 20, 1_000
_SCORES, _WEIGHTS = special.roots_hermitenorm(16)


class Spread(NamedTuple):
    """The sd between one sample's batches, and the share of the variance that it makes up.

    Each has its estimate, followed by its interval if there is a posterior.
    """

    sd: Array
    share: Array


@np.errstate(all="ignore")
def spread_of(fit: Fit, variable: FittedVariable, level: float) -> Spread:
    member = fit.members[variable.name].mapped(np.transpose)
    quantiles = member.quantile(special.log_ndtr(_SCORES), special.log_ndtr(-_SCORES))
    values, weights = to_additive_scale(variable.family, quantiles), _WEIGHTS / _WEIGHTS.sum()
    within = (values - (values @ weights)[:, None]) ** 2 @ weights
    between = member.effects[BATCH_SD][:, 0] ** 2
    levels = [0.5, (1 - level) / 2, (1 + level) / 2] if fit.method.is_bayesian else [0.5]
    shares = between / (between + within)
    return Spread(np.quantile(member.effects[BATCH_SD], levels), np.nanquantile(shares, levels))


@working("Finding R for each batch")
@np.errstate(all="ignore")
def batch_table(fit: Fit, level: float) -> pd.DataFrame:
    problem = fit.problem
    if not problem.model.with_batches:
        raise NotApplicableError(Advice("The study has no batches. ", LABEL_BATCHES))
    members, pieces, summaries = fit.members, [], []
    for variable in problem.model.with_batches:
        assert variable.regression is not None
        found = problem.batch_probabilities(members, variable, DRAW_TOLERANCE)
        holds, fails = found.reliability[0].T, found.failure[0].T
        counts = problem.model.samples[variable.name].counts
        labels: list[Any] = list(variable.batch_labels)
        if len(problem.model.with_batches) > 1:
            labels = [f"{variable.name}: {each}" for each in labels]
        columns = {
            "specimens": np.bincount(variable.regression.batch_index, counts).astype(int),
            "effect": np.median(members[variable.name].batch_effects, axis=(1, 2)),
        }
        if fit.method.is_bayesian:
            summaries.append(ReliabilitySummary.of_draws(ReliabilityDraws(holds, fails)))
            columns |= summaries[-1].columns(level)
        else:
            columns |= {"value": holds[:, 0], "failure": fails[:, 0]}
        pieces.append(pd.DataFrame(columns, labels))
    of_new_batch = _of_new_batch(fit)
    overall = {"specimens": [0], "effect": [0.0], **of_new_batch.columns(level)}
    table = pd.concat([*pieces, pd.DataFrame(overall, [NEW_BATCH])[pieces[0].columns]])
    table.attrs.update(level=level)
    if fit.method.is_bayesian:
        keep_medians(table, [*summaries, of_new_batch])
    return table.rename_axis("batch")


def _of_new_batch(fit: Fit) -> ReliabilitySummary:
    model = fit.problem.model
    if not model.batches_in_service:
        return fit.result
    model = replace(model, spec=replace(model.spec, batch=None))
    return fitting.in_other_service(fit, fit.problem.with_model(model))


@working("Finding R at each value")
@np.errstate(all="ignore")
def along(fit: Fit, covariate: str, values: Any, level: float, draws: int) -> pd.DataFrame:
    """The other covariates stay at their values in service."""
    problem, at = fit.problem, fit.problem.model.spec.at
    if solving.names_the_life(problem, covariate) and covariate not in at:
        return service_life.for_fit(fit, values, level, draws)
    if isinstance(problem, LimitStateProblem) and covariate not in at:
        return limit_state_answers.along(fit, covariate, values, level, draws)
    if not at:
        raise NotApplicableError("The study has no covariates. Give them to a Sample.")
    if covariate not in at:
        raise unknown_name("covariate", covariate, at)
    if isinstance(problem, LimitStateProblem) and problem.states_every(covariate):
        raise NotApplicableError(
            f"Every call in the limit state gives its own {covariate}, so R does not depend on the "
            "study's. Put a number in those calls, and ask for R along that."
        )
    seen, is_categorical = _values_seen(problem.model, covariate)
    if values is not None:
        values = plain_values(values, "values")
        listed = limits.listed("values", np.ravel(np.asarray(values, dtype=object)), _MOST_POINTS)
        chosen = [checked_value(f"Each value of {covariate!r}", each) for each in listed]
    elif is_categorical:
        chosen = seen.tolist()
    else:
        chosen = _round_steps(seen.min(), seen.max(), float(at[covariate])).tolist()
    if not chosen:
        raise InputError("values is empty. Give one or more, or leave it out.")
    points = [{**at, covariate: each} for each in chosen]
    summaries = []
    for moved in _predicting_at(problem, points):
        summary = fitting.in_other_service(fit, moved, draws)
        fit.limit(1 - level, summary)  # raises if the limit cannot be found
        summaries.append(summary)
    rows = [each.columns(level) for each in summaries]
    table = pd.DataFrame({name: np.concatenate([row[name] for row in rows]) for name in rows[0]})
    name = f"{covariate} (covariate)" if covariate in table else covariate
    table.index = pd.Index(list(map(as_category, chosen)) if is_categorical else chosen, name=name)
    table.attrs.update(level=level, in_service=at[covariate])
    if fit.method.is_bayesian:
        keep_medians(table, summaries)
    if not is_categorical:
        table.attrs["tested"] = _range_tested(problem.model, covariate)
        _warn_if_outside(table, covariate, is_asked=values is not None)
    return table


def _round_steps(lowest: float, highest: float, in_service: float) -> Array:
    """These three values, and the multiples of a round number between them."""
    start, end = min(lowest, in_service), max(highest, in_service)
    least = (end - start) / _MOST_DEFAULT_STEPS
    exponent = math.floor(math.log10(least))
    step = next(each * 10.0**exponent for each in (1, 2, 5, 10) if each * 10.0**exponent >= least)
    multiples = step * np.arange(math.ceil(start / step), math.floor(end / step) + 1)
    between = np.clip(np.round(multiples, -exponent), start, end)
    return np.unique([lowest, highest, in_service, *between])


def _columns_of(model: Model, covariate: str) -> list[tuple[Array, bool]]:
    """From each sample whose formula has it: the values, and whether they are categories."""
    found = []
    for sample in model.samples.values():
        for formula in (each for each in formulas_of(sample) if covariate in each.names):
            column = covariates_of(sample)[covariate][sample.counts > 0]
            found.append((np.unique(column), covariate in formula.categorical))
    return found


def _values_seen(model: Model, covariate: str) -> tuple[Array, bool]:
    """Every value of a number; or the categories that all samples with the covariate have."""
    columns = _columns_of(model, covariate)
    categories = [column for column, is_categorical in columns if is_categorical]
    if not categories:
        return np.concatenate([column for column, _ in columns]), False
    is_in_all = np.all([np.isin(categories[0], each) for each in categories], axis=0)
    return categories[0][is_in_all], True


def _range_tested(model: Model, covariate: str) -> tuple[float, float]:
    columns = [column for column, _ in _columns_of(model, covariate)]
    return float(max(map(np.min, columns))), float(min(map(np.max, columns)))


def _warn_if_outside(table: pd.DataFrame, covariate: str, *, is_asked: bool) -> None:
    low, high = table.attrs["tested"]
    count = int(((table.index < low) | (table.index > high)).sum())
    if count:
        message = (
            f"{count} of the values of {covariate} lie outside the data ({low:g} to {high:g}). "
            "There R is extrapolated, and rests on the formula's shape."
        )
        table.attrs["notes"] = [message]
        if is_asked:
            warn(message, FitWarning)


def _predicting_at(problem: Problem, points: Sequence[ServicePoint]) -> list[Problem]:
    """The same likelihood and priors, with R at each of these points in place of the study's."""
    offsets = {}
    for variable in problem.model.measured:
        if variable.coefficients:
            sample = problem.model.samples[variable.name]
            own = problem.model.spec.point_of(variable.stated_name)
            terms = terms_at(sample, variable.stated_name, [own, *({**own, **x} for x in points)])
            offsets[variable.name] = terms[1:] - terms[0]

    def at_point(index: int) -> Problem:
        variables = []
        for variable in problem.model.measured:
            if variable.regression and variable.name in offsets:
                regression = replace(
                    variable.regression, prediction_terms=offsets[variable.name][index]
                )
                data = replace(variable.data, regression=regression)
                variables.append(replace(variable, data=data))
        model = problem.model.with_variables(variables)
        return problem.with_model(replace(model, spec=replace(model.spec, at=points[index])))

    return [at_point(index) for index in range(len(points))]
