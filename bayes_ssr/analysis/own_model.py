"""Finding R among the draws of a user's own model, and checking those draws."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayes_ssr._util.escaping import abbreviated_list
from bayes_ssr.diagnostics import prior_influence
from bayes_ssr.diagnostics.diagnose import Check, chain_checks
from bayes_ssr.errors import InputError, NotApplicableError, unknown_name
from bayes_ssr.methods.model_fit import SAMPLE_DIMENSIONS, ModelFit
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.target import Target

if TYPE_CHECKING:
    import xarray as xr

_FEWEST_DRAWS = 4  # in a chain; ArviZ's diagnostics are undefined below that
_GROUPS_WITH_NODES = ("posterior", "posterior_predictive", "predictions")
_SUM_TOLERANCE = 1e-12  # for R + (1 - R)
# In units of machine precision. Below this, a 1 - R from a subtraction has under two digits.
_SMALLEST_SUBTRACTED = 100


def read_draws(
    idata: Any, var_name: str, coords: Mapping[str, Any] | None, failure_name: str | None
) -> ModelFit:
    tree = _as_tree(idata)
    posterior = tree["posterior"].to_dataset()
    if not isinstance(var_name, str) or var_name not in posterior.data_vars:
        raise unknown_name("posterior variable", var_name, posterior.data_vars)
    if any(var_name in _failure_names(str(each)) for each in posterior.data_vars):
        raise InputError(f"{var_name} holds 1 - R. Name the variable that holds R.")
    if not isinstance(coords, Mapping | None):
        raise InputError(f"coords must be a mapping, such as {{'batch': 'B'}}, not {coords!r}.")
    chosen = _one_element(posterior[var_name], coords or {})
    holds = chosen.values.astype(float)
    is_probability = (holds >= 0) & (holds <= 1)
    if not is_probability.all():
        raise InputError(
            f"{var_name} is no probability in {np.sum(~is_probability):,} of {holds.size:,} draws: "
            f"the first is {holds[~is_probability][0]:g}. NaN comes from an interrupted sampler, "
            "or from a prior that lets a shape or a scale fall below zero."
        )
    labels = [f"{name}={x.item()}" for name, x in chosen.coords.items() if not x.ndim]
    name = f"{var_name}[{', '.join(labels)}]" if labels else var_name
    fails = _failure_draws(tree, var_name, coords or {}, failure_name, holds)
    if fails is None:
        return _checked(ModelFit(tree, name, holds, 1 - holds, failure_is_direct=False))
    return _checked(ModelFit(tree, name, holds, fails, failure_is_direct=True))


def _failure_draws(
    tree: "xr.DataTree",
    var_name: str,
    coords: Mapping[str, Any],
    failure_name: str | None,
    holds: Array,
) -> Array | None:
    """The model's own draws of 1 - R, if it has them. They must add up to 1 with `holds`."""
    groups = [tree[each].data_vars for each in _GROUPS_WITH_NODES if each in tree.children]
    variables = {str(name): each for group in groups[::-1] for name, each in group.items()}
    if failure_name is not None and failure_name not in list(variables):
        raise unknown_name("posterior variable", failure_name, variables)
    of_r, tolerance = variables.pop(var_name), max(_SUM_TOLERANCE, _precision_of(holds))
    complements = {}
    for name, variable in variables.items():
        if (alike := _with_dimensions_of(of_r, variable)) is not None:
            fails = _one_element(alike, coords).values.astype(float)
            if np.all((abs(holds + fails - 1) <= tolerance) & (fails >= 0)):
                complements[name] = fails
    for name in _failure_names(var_name) if failure_name is None else [failure_name]:
        if name in complements:
            return complements[name]
    if failure_name is not None:
        raise InputError(f"{failure_name} is not 1 - {var_name} in every draw.")
    # Where R rounds to 1, any tiny variable adds up to 1 with it, so the name must tell too.
    of_others = {name for each in variables for name in _failure_names(each)}
    found = [
        fails
        for name, fails in complements.items()
        if not np.array_equal(fails, 1 - holds)
        and (fails.max() > 1e3 * tolerance or ("fail" in name.lower() and name not in of_others))
    ]
    return found[0] if len(found) == 1 else None


def _with_dimensions_of(model: "xr.DataArray", variable: "xr.DataArray") -> "xr.DataArray | None":
    """PyMC names the dimensions that have no name after their variable, so shapes must decide."""
    if variable.dtype.kind != "f" or not set(SAMPLE_DIMENSIONS) <= set(variable.dims):
        return None
    model = model.transpose(*SAMPLE_DIMENSIONS, ...)
    order = model.dims if set(variable.dims) == set(model.dims) else (*SAMPLE_DIMENSIONS, ...)
    values = variable.transpose(*order).values
    return model.copy(data=values) if values.shape == model.shape else None


def _as_tree(idata: Any) -> "xr.DataTree":
    import xarray as xr

    if isinstance(idata, xr.DataTree) and "posterior" in idata.children:
        return idata
    if isinstance(idata, xr.DataTree) and idata.name == "posterior":
        idata = idata.to_dataset()
    if isinstance(idata, xr.Dataset):
        return xr.DataTree.from_dict({"posterior": idata})
    raise InputError(
        f"idata must be what pm.sample returns: a DataTree with a posterior group. This "
        f"{type(idata).__name__} has none. For plain arrays, see az.from_dict."
    )


def _failure_names(var_name: str) -> list[str]:
    """What `deterministic` calls 1 - R, and what a study does."""
    names = [f"{var_name}_failure"]
    if var_name == "R" or var_name.endswith(("_R", "::R")):
        names.append(f"{var_name.removesuffix('R')}failure")
    return names


def _one_element(variable: "xr.DataArray", coords: Mapping[str, Any]) -> "xr.DataArray":
    """As (chain, draw)."""
    if not set(SAMPLE_DIMENSIONS) <= set(variable.dims) or variable.dtype.kind != "f":
        raise InputError(f"{variable.name} must hold probabilities, by chain and by draw.")
    own = [str(each) for each in variable.dims if each not in SAMPLE_DIMENSIONS]
    if unknown := [each for each in coords if each not in own]:
        raise unknown_name(f"dimension of {variable.name}", unknown[0], own)
    for dimension in own:
        labels = variable[dimension].values.tolist()
        listed = abbreviated_list(list(map(repr, labels)), 12)
        if dimension not in coords and len(labels) > 1:
            raise InputError(
                f"{variable.name} has a value for each {dimension} ({listed}). Choose one, as in "
                f"coords={{{dimension!r}: {labels[0]!r}}}."
            )
        label = coords.get(dimension, variable[dimension][0])
        with suppress(KeyError, IndexError, TypeError, ValueError):  # the dimension then remains
            variable = variable.sel({dimension: label})
        if dimension in variable.dims:
            raise InputError(f"{label!r} is not the label of one {dimension}. They are: {listed}.")
    return variable.transpose(*SAMPLE_DIMENSIONS)


def _checked(fit: ModelFit) -> ModelFit:
    if fit.failure.shape[1] < _FEWEST_DRAWS:
        raise InputError(f"Each chain needs at least {_FEWEST_DRAWS} draws.")
    if not (np.ptp(fit.reliability) or np.ptp(fit.failure)):
        raise InputError(
            f"{fit.name} is {fit.reliability.flat[0]:g} in every draw, so it has no posterior to "
            "summarise. If it only rounds to 1, keep the model's 1 - R among the variables."
        )
    return fit


def checks_of(fit: ModelFit) -> list[Check]:
    """The sampler's checks, over every element of every variable that is finite throughout."""
    columns = [
        column
        for _, values in _matching_variables(fit, "posterior")
        for column in values.reshape(fit.draw_count, -1).T.astype(float)
        if np.isfinite(column).all()
    ]
    checks = list(chain_checks(fit, columns))
    if fit.draws.chains == 1:
        remedy = "One chain cannot show that the sampler has converged. Ask for chains=4."
        checks.insert(0, Check("Chains", 1, "≥ 2", False, remedy))
    if not fit.failure_is_direct:
        rounded = int(np.sum(fit.failure < _SMALLEST_SUBTRACTED * _precision_of(fit.reliability)))
        remedy = (
            f"R is too near 1 for 1 - R to keep its digits in {rounded:,} draws. Add the node with "
            "ssr.deterministic, which records 1 - R too, or name your own with failure_name=."
        )
        limit = fit.draw_count // 2
        checks.append(
            Check("Draws in which R rounds to 1", rounded, f"≤ {limit}", rounded <= limit, remedy)
        )
    return checks


def _precision_of(values: Array) -> float:
    is_single = np.array_equal(values, values.astype(np.float32))
    return float(np.finfo(np.float32 if is_single else float).eps)


def _matching_variables(fit: ModelFit, group: str) -> list[tuple[str, Array]]:
    """The group's variables, which must still have the draws that R was read from."""
    variables = list(fit.variables_in(group))
    if any(values.shape[:2] != fit.failure.shape for _, values in variables):
        raise InputError(
            f"The group {group} has other chains or draws than {fit.name}. Call from_idata again, "
            "on groups that match."
        )
    return variables


def notes_for(fit: ModelFit) -> list[str]:
    notes = ["R rests on your own model and priors. Nothing here checks that they fit the data."]
    if "diverging" not in fit.draws.sampler_statistics:
        notes.append("The draws have no record of divergences, so those were not checked.")
    if not fit.failure_is_direct:
        notes.append("The draws have no variable for 1 - R, so it comes from a subtraction.")
    return notes


def power_scale(
    fit: ModelFit, powers: Sequence[float], level: float, target: Target | None = None
) -> pd.DataFrame:
    totals, notes = {}, []
    for part in ("prior", "likelihood"):
        variables = _matching_variables(fit, f"log_{part}")
        if not variables:
            notes.append(f"To scale the {part}, first call pm.stats.compute_log_{part}(fit.idata).")
            continue
        totals[part] = np.sum(
            [x.reshape(fit.draw_count, -1).sum(axis=1) for _, x in variables], axis=0
        )
        if not np.isfinite(totals[part]).all():
            raise InputError(f"The group log_{part} is not finite in every draw.")
    if not totals:
        raise NotApplicableError(
            f"Power-scaling needs the group log_prior or log_likelihood. {' '.join(notes)}"
        )
    table = prior_influence.reweighted(fit.draws, totals, powers, level, target)
    table.attrs["notes"] += [
        *notes,
        "PyMC puts a pm.Potential in neither group, so it is not scaled.",
    ]
    return table
