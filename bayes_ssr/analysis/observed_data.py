"""The data, and new data like them, with one value for each term of the pointwise likelihood.

ArviZ sets each observed value against its predictions, and knows nothing of censoring. The level at
which a test stopped would look like a misfit. So a censored specimen's value is drawn from its
posterior within its known range, which makes LOO-PIT the randomised one that censored data need.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_ssr.data.sample import FIELDS, has_summary, summary_sds
from bayes_ssr.methods.fit import Fit
from bayes_ssr.model.model import Model
from bayes_ssr.model.pointwise import evidence_of, simulated_values
from bayes_ssr.model.variables import MeasuredVariable, Members
from bayes_ssr.numerics.arrays import Array

if TYPE_CHECKING:
    import xarray as xr

_DRAWN_NOTE = (
    "A censored specimen's value is drawn from its posterior within its range. The record is in "
    "{name}_low and {name}_high."
)


def _is_plain(model: Model, variable: MeasuredVariable) -> bool:
    """Whether each entry is one specimen's value."""
    return variable.data.is_complete and bool(np.all(model.samples[variable.name].counts == 1))


def _entry_dimension(model: Model, variable: MeasuredVariable) -> str:
    return f"{variable.name}_{'specimen' if _is_plain(model, variable) else 'entry'}"


def recorded_data(model: Model) -> "xr.Dataset":
    """The data as they were given.

    ArviZ takes each variable as one to check, so all but plain values are coordinates.
    """
    import xarray as xr

    variables, coordinates = {}, dict[str, Any]()
    for variable in model.measured:
        name, sample = variable.name, model.samples[variable.name]
        dimension = _entry_dimension(model, variable)
        if _is_plain(model, variable):
            variables[name] = dimension, np.array(sample.low)
            continue
        is_cut_above = np.isfinite(sample.truncated_above).any()
        for field in (each for each in FIELDS if each != "truncated_above" or is_cut_above):
            coordinates[f"{name}_{field}"] = dimension, np.array(getattr(sample, field))
        if has_summary(sample):
            coordinates[f"{name}_summary_sd"] = dimension, np.array(summary_sds(sample))
    return xr.Dataset(variables, coordinates)


def constant_data(model: Model) -> "xr.Dataset":
    """Each entry's weight, its terms less their values in service, and its batch; and counts."""
    import xarray as xr

    found: dict[str, Any] = {}
    for variable in model.measured:
        regression, name = variable.regression, variable.name
        dimension = _entry_dimension(model, variable)
        if (weights := model.samples[name].weight) is not None:
            found[f"{name}_weight"] = dimension, weights.copy()
        if regression and variable.coefficients:
            found[f"{name}_terms"] = [dimension, f"{name}_term"], regression.terms.copy()
        if regression and variable.batch_sd:
            found[f"{name}_batch_index"] = dimension, regression.batch_index.copy()
    for counted in model.pass_fail:
        passed, failed = counted.passed_and_failed
        found |= {f"{counted.name}_passed": int(passed), f"{counted.name}_failed": int(failed)}
    terms = {name: x for name, x in model.coordinates.items() if name.endswith("_term")}
    return xr.Dataset(found, terms)


@np.errstate(all="ignore")
def observed_values(fit: Fit) -> dict[str, Any]:
    """A sample's specimens and then its summaries' means; or 1 for a pass and 0 for a failure.

    Each comes with its dimension and attributes, as xarray takes a variable.
    """
    problem, rng, found = fit.problem, np.random.default_rng([fit.settings.seed, 3]), {}
    for variable in problem.model.fitted:
        name, notes, sample = variable.name, {}, problem.model.samples.get(variable.name)
        parts = evidence_of(problem.model, variable)
        values = np.concatenate([each.observed(fit.members[name], rng) for each in parts])
        if sample is not None and np.any((sample.low < sample.high) & (sample.counts > 0)):
            notes["note"] = _DRAWN_NOTE.format(name=name)
        found[name] = f"{name}_specimen", values, notes
    return found


def predicted_values(fit: Fit, members: Members) -> dict[str, Array]:
    """Like `observed_values`, as (1, draw, term)."""
    rng = np.random.default_rng([fit.settings.seed, 2])
    return simulated_values(fit.problem.model, members, fit.draws.failure.size, rng)
