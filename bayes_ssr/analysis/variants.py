"""Problems that differ from a given one in a family, or in a part of the data."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayes_ssr._util.arrays import Array
from bayes_ssr.families.base import Family
from bayes_ssr.probability.given import Given
from bayes_ssr.probability.laws import PointLaw
from bayes_ssr.problem.build import batch_problem, make_problem, make_variables, with_data
from bayes_ssr.problem.observations import Entries, EntryKind, Observations
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.variables import FittedVariable, KnownVariable, Side


def with_families(problem: Problem, families: Mapping[Side, Family]) -> Problem:
    """With these families stated. A side that changes loses its priors and fixed values."""
    design = problem.design
    changed = tuple(
        side for side, family in families.items() if family is not design.family_of(side)
    )
    if changed:
        kept = [each for each in problem.fitted if each.side not in changed]
        prefixes = tuple(f"{each.side}_" for each in kept)
        design = replace(
            design,
            prior={name: each for name, each in design.prior.items() if name.startswith(prefixes)},
            fixed={v.result_names[name]: x for v in kept for name, x in v.fixed.items()},
        )
    design = replace(
        design,
        strength_family=families.get("strength", design.strength_family),
        stress_family=families.get("stress", design.stress_family),
        unstated_sides=design.unstated_sides - set(families),
    )
    if problem.user_data:
        return make_problem(design, problem.user_data)
    # Simulated data have no ranges, so they are sorted into the same kinds under any family.
    strengths, stress = problem.fitted_strengths, problem.stress
    types = tuple(each.components for each in strengths) if len(strengths) > 1 else None
    variables = make_variables(
        design, types, stress.law if isinstance(stress, KnownVariable) else None
    )
    return batch_problem(design, variables, {each.name: each.data for each in problem.fitted})


def of_rows(problem: Problem, rows: Array) -> Problem:
    """Some of the batch's data sets, in order."""
    if rows.size == problem.batch_size:
        return problem
    return with_data(problem, {each.name: each.data.of_rows(rows) for each in problem.fitted})


def one_side(problem: Problem, side: Side) -> Problem:
    """A problem with the likelihood and posterior of one side alone. Its R means nothing."""
    variables = problem.fitted_on(side)
    if side == "stress":
        variables = (replace(variables[0], side="strength", components=problem.system.components),)
    load = KnownVariable(
        name="load", side="stress", law=PointLaw(variables[0].summary.typical.mean())
    )
    design = replace(problem.design, given=Given())
    return Problem(design, (*variables, load), batch_size=problem.batch_size)


def with_next_failure(problem: Problem) -> Problem:
    """As if each strength test that was stopped at a set level had ended with a failure there.

    Such a test could have seen its next failure no sooner. The result is a Type II sample, and
    with a known K its bound on θ is the classical χ²(level, 2r + 2) / (2 ΣK).
    """
    data = {each.name: each.data for each in problem.fitted}
    for variable in problem.fitted_strengths:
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
    last = np.where(survivors.counts > 0, survivors.values, -np.inf).argmax(axis=1, keepdims=True)
    level = np.take_along_axis(survivors.values, last, axis=1)
    remaining = survivors.counts - added * (np.arange(survivors.values.shape[1]) == last)
    failures = Entries(level, added)
    if data.exact:
        failures = Entries(
            np.hstack([data.exact.values, level]), np.hstack([data.exact.counts, added])
        )
    changed = {EntryKind.EXACT: failures, EntryKind.RIGHT: Entries(survivors.values, remaining)}
    return Observations({**data.by_kind, **changed})
