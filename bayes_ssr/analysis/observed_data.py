"""The data, and new data like them, with one value for each term of the pointwise likelihood.

ArviZ sets each observed value against its predictions, and knows nothing of censoring. The level at
which a test stopped would look like a misfit. So a censored specimen's value is drawn from its
posterior within its known range, which makes LOO-PIT the randomised one that censored data need.
"""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from bayes_ssr.data.sample import FIELDS, has_summary, summary_sds, without_summaries
from bayes_ssr.families.dependent_laws import GivenStress
from bayes_ssr.families.laws import Bounds, FamilyLaw, Law, TruncatedLaw
from bayes_ssr.methods.fit import Fit
from bayes_ssr.model.evidence.pairs import Pairs, tau_of
from bayes_ssr.model.evidence.summaries import draw_means
from bayes_ssr.model.pointwise import Specimens, specimens_of
from bayes_ssr.model.variables import FittedVariable, Members
from bayes_ssr.numerics.arrays import NUMPY, Array
from bayes_ssr.problem.problem import Problem

if TYPE_CHECKING:
    import xarray as xr

_SPECIMENS_AT_ONCE = 32
_DRAWN_NOTE = (
    "A censored specimen's value is drawn from its posterior within its range. The record is in "
    "{name}_low and {name}_high."
)


def _is_plain(problem: Problem, variable: FittedVariable) -> bool:
    """Whether each entry is one specimen's value."""
    return variable.data.is_complete and bool(np.all(problem.samples[variable.name].counts == 1))


def _entry_dimension(problem: Problem, variable: FittedVariable) -> str:
    return f"{variable.name}_{'specimen' if _is_plain(problem, variable) else 'entry'}"


def recorded_data(problem: Problem) -> "xr.Dataset":
    """The data as they were given.

    ArviZ takes each variable as one to check, so all but plain values are coordinates.
    """
    import xarray as xr

    variables, coordinates = {}, dict[str, Any]()
    for variable in problem.measured:
        name, sample = variable.name, problem.samples[variable.name]
        dimension = _entry_dimension(problem, variable)
        if _is_plain(problem, variable):
            variables[name] = dimension, np.array(sample.low)
            continue
        is_cut_above = np.isfinite(sample.truncated_above).any()
        for field in (each for each in FIELDS if each != "truncated_above" or is_cut_above):
            coordinates[f"{name}_{field}"] = dimension, np.array(getattr(sample, field))
        if has_summary(sample):
            coordinates[f"{name}_summary_sd"] = dimension, np.array(summary_sds(sample))
    return xr.Dataset(variables, coordinates)


def constant_data(problem: Problem) -> "xr.Dataset":
    """Each entry's terms, less their values in service, and the place of its batch; and counts."""
    import xarray as xr

    found: dict[str, Any] = {}
    for variable in problem.measured:
        regression, name = variable.regression, variable.name
        dimension = _entry_dimension(problem, variable)
        if regression and variable.coefficients:
            found[f"{name}_terms"] = [dimension, f"{name}_term"], regression.terms.copy()
        if regression and variable.batch_sd:
            found[f"{name}_batch_index"] = dimension, regression.batch_index.copy()
    for variable in problem.pass_fail:
        passed, failed = variable.passed_and_failed
        found |= {f"{variable.name}_passed": int(passed), f"{variable.name}_failed": int(failed)}
    terms = {name: x for name, x in problem.coordinates.items() if name.endswith("_term")}
    return xr.Dataset(found, terms)


@np.errstate(all="ignore")
def observed_values(fit: Fit) -> dict[str, Any]:
    """A sample's specimens and then its summaries' means; or 1 for a pass and 0 for a failure.

    Each comes with its dimension and attributes, as xarray takes a variable.
    """
    problem, rng, found = fit.problem, np.random.default_rng([fit.settings.seed, 3]), {}
    for variable in problem.fitted:
        name, notes = variable.name, {}
        sample = problem.entries_of(variable)
        if variable.is_pass_fail:
            values = np.repeat([1, 0], sample.counts)
        else:
            specimens = Specimens.of(sample, without_summaries(sample).counts, variable)
            values = np.array(specimens.low)
            if (is_censored := specimens.low < specimens.high).any():
                values[is_censored] = _within_ranges(
                    fit, specimens, np.flatnonzero(is_censored), rng
                )
                notes["note"] = _DRAWN_NOTE.format(name=name)
            values = np.concatenate([values, sample.low[summary_sds(sample) > 0]])
        found[name] = f"{name}_specimen", values, notes
    return found


def _within_ranges(
    fit: Fit, specimens: Specimens, censored: Array, rng: np.random.Generator
) -> Array:
    """Each takes its own draw of the parameters. A few shared ones would show up as a misfit."""
    assert specimens.variable is not None
    posterior, values = fit.members[specimens.variable.name], []
    for start in range(0, censored.size, _SPECIMENS_AT_ONCE):
        some = specimens.some(censored[start : start + _SPECIMENS_AT_ONCE])
        size = some.low.size
        draws = rng.integers(fit.draws.failure.size, size=size)
        law = some.law(posterior.mapped(partial(np.take, indices=draws, axis=1))).untruncated
        bounds = Bounds(
            np.maximum(some.low, some.truncated_below), np.minimum(some.high, some.truncated_above)
        )
        values.append(np.diagonal(TruncatedLaw.of(law, bounds).draw(rng, (size, size))))
    return np.concatenate(values)


def _given_its_stress(pairs: Pairs, strength: Law, members: Members) -> Law:
    """As in the pointwise likelihood, each strength is predicted from the stress that it met."""
    columns = {name: each.mapped(np.transpose) for name, each in members.items()}
    at_stress = FamilyLaw(columns[pairs.stress.name]).log_tails(pairs.values[1])
    theta = pairs.form.theta(NUMPY, tau_of(pairs.copula, columns))
    return GivenStress(strength, pairs.form, theta, at_stress)


def predicted_values(fit: Fit, members: Members) -> dict[str, Array]:
    """Like `observed_values`, as (1, draw, term). Specimens are screened as the data were."""
    problem, count = fit.problem, fit.draws.failure.size
    rng, found = np.random.default_rng([fit.settings.seed, 2]), {}
    measured = specimens_of(problem, count)
    for variable in problem.fitted:
        sample, member, parts = problem.entries_of(variable), members[variable.name], []
        if variable.is_pass_fail:
            holds = special.expit(-member.unbounded_theta.T)
            parts.append((rng.random((count, len(sample))) < holds).astype(np.int64))
        if specimens := measured.get(variable.name):
            law: Law = specimens.law(member)
            if problem.pairs and variable is problem.pairs.strength:
                law = _given_its_stress(problem.pairs, law, members)
            parts.append(law.draw(rng, (count, specimens.low.size)))
        if (is_summary := summary_sds(sample) > 0).any():
            of_summaries = Specimens.of(sample, is_summary.astype(int), variable).law(member)
            sizes = sample.counts[is_summary]
            parts.append(draw_means(of_summaries, sizes, rng, (count, sizes.size)))
        found[variable.name] = np.hstack(parts)[None]
    return found
