"""A Bayesian fit as the DataTree that ArviZ takes."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_ssr._util.arrays import Array
from bayes_ssr._util.escaping import variable_name
from bayes_ssr.data.sample import FIELDS, has_summary, summary_sds
from bayes_ssr.errors import unknown_name
from bayes_ssr.methods.fit import Fit
from bayes_ssr.probability.quadrature import DRAW_TOLERANCE
from bayes_ssr.problem import joint_prior
from bayes_ssr.problem.default_priors import PLAUSIBLE_RANGE_NOTE
from bayes_ssr.problem.parameter_space import ParameterSpace
from bayes_ssr.problem.pointwise import pointwise_log_likelihood, specimen_count, specimens_of
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.variables import FittedVariable, Members
from bayes_ssr.version import __version__

if TYPE_CHECKING:
    import xarray as xr

# The most terms, draws × specimens, at which the pointwise log-likelihood is kept by default.
_LARGEST_IN_MEMORY = 10_000_000
_LARGEST_IN_A_FILE = 1_000_000


def build(fit: Fit) -> "xr.DataTree":
    """The posterior, the data and the log prior."""
    import xarray as xr

    problem, draws = fit.problem, fit.draws
    posterior = {"R": draws.reliability, "failure": draws.failure}
    posterior |= _parameters(problem, draws.members)
    for variable in problem.with_batches:
        with np.errstate(all="ignore"):
            own = problem.batch_probabilities(draws.members, variable, DRAW_TOLERANCE)
        posterior[f"{variable.name}_batch_R"] = own.reliability
        posterior[f"{variable.name}_batch_failure"] = own.failure
    observed = {name: x for each in problem.fitted for name, x in _observed(problem, each).items()}
    groups = {"posterior": _dataset(fit, posterior), "observed_data": xr.Dataset(observed)}
    constants = {
        name: x for each in problem.fitted for name, x in _constants(problem, each).items()
    }
    if constants:
        terms = {name: x for name, x in problem.coordinates.items() if name.endswith("_term")}
        groups["constant_data"] = xr.Dataset(constants, terms)
    if draws.sampler_statistics:
        flat = {name: each.reshape(1, -1) for name, each in draws.sampler_statistics.items()}
        groups["sample_stats"] = _dataset(fit, flat)
    tree = xr.DataTree.from_dict(groups)
    tree["posterior"].attrs.update(
        inference_library="bayes_ssr",
        inference_library_version=__version__,
        method=fit.method.name,
    )
    add_groups(tree, fit, ["log_prior"])
    return tree


def _parameters(problem: Problem, members: Members) -> dict[str, Array]:
    """As `named_values`, but with coefficients and batch effects along a last axis."""
    named = problem.named_values(members)
    for variable in problem.fitted:
        if coefficients := [named.pop(each.name) for each in variable.coefficients]:
            named[f"{variable.name}_coefficient"] = np.stack(coefficients, axis=-1)
        if effects := members[variable.name].batch_effects:
            named[f"{variable.name}_batch_effect"] = np.stack(effects, axis=-1)
    return named


def _is_plain(problem: Problem, variable: FittedVariable) -> bool:
    """Whether each entry is one specimen's value."""
    return variable.data.is_complete and bool(np.all(problem.samples[variable.name].counts == 1))


def _dimension(problem: Problem, variable: FittedVariable) -> str:
    return f"{variable.name}_{'specimen' if _is_plain(problem, variable) else 'entry'}"


def _observed(problem: Problem, variable: FittedVariable) -> dict[str, Any]:
    name = variable.name
    if variable.is_pass_fail:
        passed, failed = variable.passed_and_failed
        return {f"{name}_passed": int(passed), f"{name}_failed": int(failed)}
    sample = problem.samples[name]
    columns = {f"{name}_{field}": getattr(sample, field) for field in FIELDS}
    if _is_plain(problem, variable):
        columns = {name: sample.low}
    elif has_summary(sample):
        columns[f"{name}_summary_sd"] = summary_sds(sample)
    return {key: (_dimension(problem, variable), np.array(x)) for key, x in columns.items()}


def _constants(problem: Problem, variable: FittedVariable) -> dict[str, Any]:
    """Each entry's terms, less their values in service, and the place of its batch."""
    regression, name, found = variable.regression, variable.name, dict[str, Any]()
    if regression and variable.coefficients:
        found[f"{name}_terms"] = (
            [_dimension(problem, variable), f"{name}_term"],
            regression.terms.copy(),
        )
    if regression and variable.batch_sd:
        found[f"{name}_batch_index"] = _dimension(problem, variable), regression.batch_index.copy()
    return found


def _terms(fit: Fit) -> int:
    return fit.draws.failure.size * specimen_count(fit.problem)


def with_log_likelihood(tree: "xr.DataTree", fit: Fit) -> "xr.DataTree":
    """`tree`, to which the log-likelihood is added unless it is too large."""
    if _terms(fit) <= _LARGEST_IN_MEMORY:
        add_groups(tree, fit, ["log_likelihood"])
    return tree


def has_small_log_likelihood(fit: Fit) -> bool:
    """Whether a file holds it by default. A larger one is computed again after loading."""
    return _terms(fit) <= _LARGEST_IN_A_FILE


def without_log_likelihood(tree: "xr.DataTree", fit: Fit) -> "xr.DataTree":
    """`tree` without that group, if `with_log_likelihood` would restore it just as it is."""
    if "log_likelihood" not in tree.children:
        return tree
    without = tree.drop_nodes("log_likelihood")
    restored = with_log_likelihood(without.copy(), fit).children.get("log_likelihood")
    is_restored = restored is not None and restored.identical(tree.children["log_likelihood"])
    return without if is_restored else tree


def add_groups(tree: "xr.DataTree", fit: Fit, names: Sequence[str]) -> None:
    for name in names:
        if name not in _GROUPS:
            raise unknown_name("group", name, _GROUPS)
        if name not in tree.children:
            with np.errstate(all="ignore"):
                tree[name] = _dataset(fit, _GROUPS[name](fit))
            if name.startswith("prior") and joint_prior.is_flat_for(fit.problem):
                tree[name].attrs["note"] = PLAUSIBLE_RANGE_NOTE


def prior_draws(problem: Problem, count: int, seed: int) -> dict[str, Array]:
    """Parameters from the prior, and the R and failure that they imply."""
    with np.errstate(all="ignore"):
        members = _prior_members(problem, count, seed)
        probabilities = _r_and_failure(problem, members)
    return probabilities | problem.named_values(members)


def _prior(fit: Fit) -> dict[str, Array]:
    members = _prior_members(fit.problem, fit.draws.failure.size, fit.settings.seed)
    return _r_and_failure(fit.problem, members) | _parameters(fit.problem, members)


def _r_and_failure(problem: Problem, members: Members) -> dict[str, Array]:
    found = problem.probabilities(members, tolerance=DRAW_TOLERANCE)
    return {"R": found.reliability, "failure": found.failure}


def _prior_members(problem: Problem, count: int, seed: int) -> Members:
    return ParameterSpace(problem).draw_prior(np.random.default_rng([seed, 1]), (1, count))


def _log_likelihood(fit: Fit) -> dict[str, Array]:
    """One variable over all samples, so that `az.loo` needs no `var_name`."""
    terms = pointwise_log_likelihood(fit.problem, fit.draws.members, fit.draws.failure.size)
    return {"observations": terms[None]}


def _predictive(fit: Fit, members: Members) -> dict[str, Array]:
    """New specimens, screened as the data were, but not censored."""
    rng, count = np.random.default_rng([fit.settings.seed, 2]), fit.draws.failure.size
    return {
        name: specimens.law(members[name]).draw(rng, (count, specimens.low.size))[None]
        for name, specimens in specimens_of(fit.problem, count).items()
    }


_GROUPS: dict[str, Callable[[Fit], Mapping[str, Array]]] = {
    "prior": _prior,
    "prior_predictive": lambda fit: _predictive(
        fit, _prior_members(fit.problem, fit.draws.failure.size, fit.settings.seed)
    ),
    "posterior_predictive": lambda fit: _predictive(fit, fit.draws.members),
    "log_likelihood": _log_likelihood,
    "log_prior": lambda fit: joint_prior.log_prior(fit.problem, fit.draws.members),
}
ALL_GROUPS = tuple(_GROUPS)


def _dataset(fit: Fit, variables: Mapping[str, Array]) -> "xr.Dataset":
    """From (1, draw) or (1, draw, specimen, term or batch) arrays."""
    import xarray as xr

    last_axis = {}
    for name in (each.name for each in fit.problem.fitted):
        last_axis[f"{name}_coefficient"] = f"{name}_term"
        last_axis |= {f"{name}_batch_{x}": f"{name}_batch" for x in ("effect", "R", "failure")}
    chains, arrays = fit.draws.chains, {}
    for name, values in variables.items():
        dims = ["chain", "draw"]
        if values.ndim == 3:
            dims.append(last_axis.get(name, f"{name}_specimen"))
        arrays[variable_name(name)] = dims, np.array(values).reshape(chains, -1, *values.shape[2:])
    dataset, labels = xr.Dataset(arrays), fit.problem.coordinates
    return dataset.assign_coords(
        {name: labels.get(str(name), np.arange(size)) for name, size in dataset.sizes.items()}
    )
