"""Models and problems that differ from a given one in a family, or in a part of the data."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_ssr.data.sample import Sample, some_entries
from bayes_ssr.families.base import Family
from bayes_ssr.model.build import batch_model, declare, make_model, with_data
from bayes_ssr.model.evidence.entries import Entries, EntryKind
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.model import Model
from bayes_ssr.model.specification import SIDES, Part
from bayes_ssr.model.variables import FittedVariable, MeasuredVariable
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.priors.distributions import Beta
from bayes_ssr.problem.problem import Problem

# A change of service, such as another load. It alters R, but not the likelihood or the priors.
# It takes and gives a problem of the class that its caller works on.
type Change = Callable[[Any], Any]

_HARDLY_A_PASS = 1e-9  # a Beta prior's parameters must be above zero


def with_families[P: Problem](problem: P, families: Mapping[Part, Family]) -> P:
    """With these families stated, and checked against the failure. A key may name one variable."""
    changed = problem.with_model(_model_with_families(problem.model, families))
    changed.check()
    return changed


def _model_with_families(model: Model, families: Mapping[Part, Family]) -> Model:
    """A part that changes loses its priors and fixed values.

    Those on its coefficients and batches stay, if they still add to the same thing: x, or log x.
    Jeffreys's prior gives way to the defaults, which every family has, and whose bounds hold.
    """
    spec = replace(model.spec, uses_jeffreys=False)
    chosen: dict[FittedVariable, Family] = {
        v: family
        for v in model.measured
        if (family := families.get(v.name, families.get(spec.part_of(v))))
    }
    kept = [each for each in model.fitted if chosen.get(each, each.family) is each.family]
    if len(kept) < len(model.fitted):
        parameters = [p for each in kept for p in each.parameters]
        for variable, family in chosen.items():
            if family.is_on_log_scale == variable.family.is_on_log_scale:
                parameters += variable.effect_parameters
        spec = replace(
            spec,
            prior={each.name: each.prior for each in parameters if each.prior_is_stated},
            fixed={name: x for each in kept for name, x in each.fixed_by_user.items()},
        )
    sides = {} if spec.is_by_variable else {x: families[x] for x in SIDES if x in families}
    own = {name: family for name, family in families.items() if name not in sides}
    spec = replace(
        spec,
        strength_family=sides.get("strength", spec.strength_family),
        stress_family=sides.get("stress", spec.stress_family),
        own_families={**spec.own_families, **own},
        unstated_parts=spec.unstated_parts - set(families),
    )
    if model.user_data:
        return make_model(spec, model.variables, model.user_data)
    # Simulated data have no ranges, so they are sorted into the same kinds under any family.
    declared = declare(spec, model.variables, model.known_laws)
    return batch_model(spec, declared, {each.name: each.data for each in model.fitted})


def restated[P: Problem](
    problem: P, samples: Mapping[str, Sample] | None = None, **changes: Any
) -> P:
    """A user's study with other `samples`, by their names, and `changes` to its specification.

    Jeffreys's prior depends on how the data came about, so other samples take the defaults.
    """
    model, data = problem.model, problem.model.user_data
    assert data is not None
    if samples:
        data = replace(data, sources={**data.sources, **samples}, rows=None)
        changes = {"uses_jeffreys": False, **changes}
    changed = problem.with_model(make_model(replace(model.spec, **changes), model.variables, data))
    changed.check()
    return changed


def without_weightless_entries[P: Problem](problem: P) -> P:
    """As if the entries with a weight of 0 had never been given."""
    if problem.model.user_data is None:
        return problem
    samples = {
        name: some_entries(each, each.weight > 0)
        for name, each in problem.model.stated_samples.items()
        if each.weight is not None and not each.weight.all()
    }
    return restated(problem, samples) if samples else problem


def with_defaults[P: Problem](
    problem: P, priors_of: Iterable[FittedVariable], fixed_of: Iterable[FittedVariable]
) -> P:
    """Default priors for the variables `priors_of`, and estimates for what `fixed_of` had fixed.

    Every family stays as it is, though a prior or a fixed value may be what stated it.
    """
    model = problem.model
    dropped = {each.name for variable in priors_of for each in variable.parameters}
    drops_r = any(each.theta.name in dropped for each in model.placed_by_r)
    freed = {name for variable in fixed_of for name in estimable_fixed_names(variable)}
    stated = (each for each in model.parameters if each.prior_is_stated)
    fixed = {name: x for each in model.fitted for name, x in each.fixed_by_user.items()}
    return restated(
        problem,
        prior={each.name: each.prior for each in stated if each.name not in dropped},
        prior_on_r=None if drops_r else model.spec.prior_on_r,
        uses_jeffreys=False,
        fixed={name: x for name, x in fixed.items() if name not in freed},
        unstated_parts=model.spec.unstated_parts.intersection(model.parts_with_no_family),
    )


def estimable_fixed_names(variable: FittedVariable) -> list[str]:
    """Its fixed parameters, by their names in results. A fixed threshold is a known limit."""
    names = (each for each in variable.fixed if each != variable.family.threshold)
    return [variable.result_names[each] for each in names]


def with_separate_baselines[P: Problem](problem: P) -> P:
    """Each sample takes any prior that the shared baseline had."""
    model = problem.model
    if not model.spec.shared:
        return problem
    prior = dict(model.spec.prior)
    for baseline, variables in model.by_baseline.items():
        if baseline.prior_is_stated:
            stated = prior.pop(baseline.name)
            prior |= {f"{each.side}_{baseline.name}": stated for each in variables}
    return restated(problem, shared=False, prior=prior)


def with_clopper_pearson_priors(model: Model) -> Model:
    """For pass/fail counts with no stated prior. One failure and no pass gives that bound."""
    defaults = (each.theta for each in model.pass_fail if not each.theta.prior_is_stated)
    priors = {each.name: Beta(_HARDLY_A_PASS, 1.0) for each in defaults}
    return model.with_priors(priors) if priors else model


def with_next_failure(model: Model) -> Model:
    """As if each strength test that was stopped at a set level had ended with a failure there.

    Such a test could have seen its next failure no sooner. The result is a Type II sample, and
    with a known K its bound on θ is the classical χ²(level, 2r + 2) / (2 ΣK).
    """
    data = {each.name: each.data for each in model.fitted}
    for variable in model.measured_strengths:
        rows = takes_next_failure(model, variable)
        data[variable.name] = _with_next_failure(variable.data, rows)
    return with_data(model, data)


def takes_next_failure(model: Model, strength: MeasuredVariable) -> Array:
    """The rows that `with_next_failure` changes. There are none if θ's prior is stated."""
    return np.asarray(
        strength.data.is_stopped_at_a_level[:, 0] & (not model.has_prior_on_theta(strength))
    )


def _with_next_failure(data: Observations, rows: Array) -> Observations:
    survivors, added = data.survivors, rows[:, None].astype(float)
    if survivors is None or not added.any():
        return data
    last = data.last_survivor
    added = np.minimum(added, np.take_along_axis(survivors.counts, last, axis=1))  # if discounted
    level = np.take_along_axis(survivors.values, last, axis=1)
    remaining = survivors.counts - added * (np.arange(survivors.values.shape[1]) == last)
    failures = Entries(level, added)
    if data.regression:
        failures = failures._replace(
            positions=np.take_along_axis(survivors.positions, last, axis=1)
        )
    if data.exact:
        failures = data.exact.followed_by(failures)
    changed = {EntryKind.EXACT: failures, EntryKind.RIGHT: survivors._replace(weights=remaining)}
    return replace(data, by_kind={**data.by_kind, **changed})
