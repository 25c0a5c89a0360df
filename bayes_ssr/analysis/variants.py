"""Problems that differ from a given one in a family, or in a part of the data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayes_ssr.failure.common_stress.given import Given
from bayes_ssr.families.base import Family
from bayes_ssr.families.laws import PointLaw
from bayes_ssr.model.build import batch_problem, make_problem, make_variables, with_data
from bayes_ssr.model.dependence import without_tau
from bayes_ssr.model.evidence.observations import Entries, EntryKind, Observations
from bayes_ssr.model.variables import FittedVariable, KnownVariable
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.priors.distributions import Beta
from bayes_ssr.problem.problem import Part, Problem
from bayes_ssr.systems.system import System

# A change of service, such as another load. It alters R, but not the likelihood or the priors.
type Change = Callable[[Problem], Problem]

_HARDLY_A_PASS = 1e-9  # a Beta prior's parameters must be above zero


def with_families(problem: Problem, families: Mapping[Part, Family]) -> Problem:
    """With these families stated. A part that changes loses its priors and fixed values.

    Those on its coefficients and batches stay, if they still add to the same thing: x, or log x.
    """
    design = problem.design
    chosen = {v: families[part] for part in families for v in problem.measured_in(part)}
    kept = [each for each in problem.fitted if chosen.get(each, each.family) is each.family]
    if len(kept) < len(problem.fitted):
        parameters = [p for each in kept for p in each.parameters]
        for variable, family in chosen.items():
            if family.is_on_log_scale == variable.family.is_on_log_scale:
                parameters += variable.effect_parameters
        design = replace(
            design,
            prior={each.name: each.prior for each in parameters if each.prior_is_stated},
            fixed={v.result_names[name]: x for v in kept for name, x in v.fixed.items()},
        )
    own = {name: f for v, f in chosen.items() if design.own_family(v) for name in v.components}
    design = replace(
        design,
        strength_family=families.get("strength", design.strength_family),
        stress_family=families.get("stress", design.stress_family),
        component_families={**design.component_families, **own},
        unstated_sides=design.unstated_sides - set(families),
    )
    if problem.user_data:
        return make_problem(design, problem.user_data)
    # Simulated data have no ranges, so they are sorted into the same kinds under any family.
    strengths, stress = problem.measured_strengths, problem.stress
    types = tuple(each.components for each in strengths) if len(strengths) > 1 else None
    variables = make_variables(
        design, types, stress.law if isinstance(stress, KnownVariable) else None
    )
    return batch_problem(design, variables, {each.name: each.data for each in problem.fitted})


def with_load(problem: Problem, load: float) -> Problem:
    """With this fixed load in place of a known stress."""
    assert isinstance(problem.stress, KnownVariable)
    fixed = replace(problem.stress, law=PointLaw(load))
    variables = tuple(fixed if each is problem.stress else each for each in problem.variables)
    data = problem.user_data and replace(problem.user_data, stress=load)
    return replace(problem, variables=variables, user_data=data)


def of_rows(problem: Problem, rows: Array) -> Problem:
    """Some of the batch's data sets, in order."""
    if rows.size == problem.batch_size:
        return problem
    return with_data(problem, {each.name: each.data.of_rows(rows) for each in problem.fitted})


def only(problem: Problem, variables: Sequence[FittedVariable]) -> Problem:
    """A problem with the likelihood and posterior of these variables alone. Its R means nothing."""
    components = tuple(
        replace(without_tau(each), side="strength", components=(number,))
        for number, each in enumerate(variables, 1)
    )
    load = KnownVariable(
        name="load", side="stress", law=PointLaw(variables[0].summary.typical.mean())
    )
    system = System.series(len(components))
    design = replace(
        problem.design, system=system, given=Given(), component_families={}, copula=None
    )
    return Problem(design, (*components, load), batch_size=problem.batch_size)


def with_clopper_pearson_priors(problem: Problem) -> Problem:
    """For pass/fail counts with no stated prior. One failure and no pass gives that bound."""
    defaults = (each.theta for each in problem.pass_fail if not each.theta.prior_is_stated)
    priors = {each.name: Beta(_HARDLY_A_PASS, 1.0) for each in defaults}
    return problem.with_priors(priors) if priors else problem


def with_next_failure(problem: Problem) -> Problem:
    """As if each strength test that was stopped at a set level had ended with a failure there.

    Such a test could have seen its next failure no sooner. The result is a Type II sample, and
    with a known K its bound on θ is the classical χ²(level, 2r + 2) / (2 ΣK).
    """
    data = {each.name: each.data for each in problem.fitted}
    for variable in problem.measured_strengths:
        data[variable.name] = _with_next_failure(variable.data, takes_next_failure(variable))
    return with_data(problem, data)


def takes_next_failure(strength: FittedVariable) -> Array:
    """The rows that `with_next_failure` changes. There are none if θ's prior is stated."""
    return np.asarray(
        strength.data.is_stopped_at_a_level[:, 0] & (not strength.theta.prior_is_stated)
    )


def _with_next_failure(data: Observations, rows: Array) -> Observations:
    survivors, added = data.survivors, rows[:, None].astype(float)
    if survivors is None or not added.any():
        return data
    last = data.last_survivor
    level = np.take_along_axis(survivors.values, last, axis=1)
    remaining = survivors.counts - added * (np.arange(survivors.values.shape[1]) == last)
    failures = Entries(level, added)
    if data.regression:
        failures = failures._replace(
            positions=np.take_along_axis(survivors.positions, last, axis=1)
        )
    if data.exact:
        seen = data.exact._replace(weights=data.exact.counts)
        pairs = zip(seen, failures, strict=True)
        failures = Entries(*(None if a is None else np.hstack([a, b]) for a, b in pairs))
    changed = {EntryKind.EXACT: failures, EntryKind.RIGHT: survivors._replace(weights=remaining)}
    return replace(data, by_kind={**data.by_kind, **changed})
