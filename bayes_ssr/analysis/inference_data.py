"""A Bayesian fit as the DataTree that ArviZ takes."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from bayes_ssr._util.escaping import variable_name
from bayes_ssr._util.progress import working
from bayes_ssr.analysis import observed_data
from bayes_ssr.errors import unknown_name
from bayes_ssr.failure.protocol import UndefinedError
from bayes_ssr.methods.fit import Fit
from bayes_ssr.model import joint_prior
from bayes_ssr.model.default_priors import PLAUSIBLE_RANGE_NOTE
from bayes_ssr.model.model import Model
from bayes_ssr.model.pointwise import pointwise_log_likelihood, specimen_count, term_counts
from bayes_ssr.model.variables import Members
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE
from bayes_ssr.problem.problem import Problem
from bayes_ssr.version import __version__

if TYPE_CHECKING:
    import xarray as xr

# The most terms, draws × specimens, at which the pointwise log-likelihood is kept by default.
_LARGEST_IN_MEMORY = 10_000_000
_LARGEST_IN_A_FILE = 1_000_000
_LARGEST_PREDICTIVE = 1_000_000  # the same for the posterior predictive, which is slower to make
_ALL_SAMPLES = "observations"
_ALL_SPECIMENS = f"{_ALL_SAMPLES}_specimen"
_PREDICTIVE_GROUPS = ("posterior_predictive", "prior_predictive")


def build(fit: Fit) -> "xr.DataTree":
    """The posterior, the data and the log prior."""
    import xarray as xr

    problem, draws = fit.problem, fit.draws
    posterior = {"R": draws.reliability, "failure": draws.failure}
    posterior |= _parameters(problem.model, draws.members)
    for variable in problem.model.with_batches:
        with np.errstate(all="ignore"):
            own = problem.batch_probabilities(draws.members, variable, DRAW_TOLERANCE)
        posterior[f"{variable.name}_batch_R"] = own.reliability
        posterior[f"{variable.name}_batch_failure"] = own.failure
    groups = {
        "posterior": _dataset(fit, posterior),
        "observed_data": observed_data.recorded_data(problem.model),
    }
    if constants := observed_data.constant_data(problem.model):
        groups["constant_data"] = constants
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


def _parameters(model: Model, members: Members) -> dict[str, Array]:
    """As `named_values`, but with coefficients and batch effects along a last axis."""
    named = model.named_values(members)
    for variable in model.fitted:
        if coefficients := [named.pop(each.name) for each in variable.coefficients]:
            named[f"{variable.name}_coefficient"] = np.stack(coefficients, axis=-1)
        if effects := members[variable.name].batch_effects:
            named[f"{variable.name}_batch_effect"] = np.stack(effects, axis=-1)
    return named


def _terms(fit: Fit) -> int:
    return fit.draws.failure.size * specimen_count(fit.problem.model)


def default_groups(fit: Fit) -> list[str]:
    """Those that `idata` has unasked, beyond what `build` gives. They depend on its size."""
    limits = {"log_likelihood": _LARGEST_IN_MEMORY, "posterior_predictive": _LARGEST_PREDICTIVE}
    return [name for name, limit in limits.items() if _terms(fit) <= limit]


def groups_in_a_file(fit: Fit) -> list[str]:
    """Those of the `default_groups` that a file holds unasked. The others are computed again."""
    return ["log_likelihood"] if _terms(fit) <= _LARGEST_IN_A_FILE else []


def without_defaults(tree: "xr.DataTree", fit: Fit, kept: Collection[str]) -> "xr.DataTree":
    """`tree` without each default group that is not `kept`, and would come back just as it is."""
    for name in default_groups(fit):
        if name in tree.children and name not in kept:
            without = tree.drop_nodes(name)
            restored = without.copy()
            add_groups(restored, fit, [name])
            if restored.children[name].identical(tree.children[name]):
                tree = without
    return tree


@working("Making the data for ArviZ")
def add_groups(tree: "xr.DataTree", fit: Fit, names: Sequence[str]) -> None:
    for name in names:
        if name not in _GROUPS:
            raise unknown_name("group", name, _GROUPS)
        if name not in tree.children:
            with np.errstate(all="ignore"):
                tree[name] = _dataset(fit, _GROUPS[name](fit))
            if name.startswith("prior") and joint_prior.is_flat_for(fit.problem.model):
                tree[name].attrs["note"] = PLAUSIBLE_RANGE_NOTE
    if tree.children.keys() & {"log_likelihood", *_PREDICTIVE_GROUPS}:
        _match_names(tree, fit)


def _match_names(tree: "xr.DataTree", fit: Fit) -> None:
    """Give the pointwise groups the same names: one for each sample, and one for all together.

    ArviZ's checks need that. Only what is missing is added, so it brings older files up to date.
    """
    sizes, groups = term_counts(fit.problem.model), tree.children
    if "observed_data" in groups and _ALL_SAMPLES not in groups["observed_data"].data_vars:
        observed = groups["observed_data"].to_dataset()
        by_entry = [
            name for name, x in observed.items() if any(str(d).endswith("_entry") for d in x.dims)
        ]
        values = observed_data.observed_values(fit)
        values |= {name: observed[name] for name in values if name in observed}
        observed = observed.set_coords(by_entry).drop_vars(values, errors="ignore").assign(values)
        tree["observed_data"] = _with_all_samples(observed, sizes)
    for name in _PREDICTIVE_GROUPS:
        if name in groups and _ALL_SAMPLES not in groups[name].data_vars:
            tree[name] = _with_all_samples(groups[name].to_dataset(), sizes)
    if "log_likelihood" in groups and not sizes.keys() & groups["log_likelihood"].variables.keys():
        tree["log_likelihood"] = _with_each_sample(groups["log_likelihood"].to_dataset(), sizes)


def _with_all_samples(group: "xr.Dataset", sizes: Mapping[str, int]) -> "xr.Dataset":
    if any(group.sizes.get(f"{name}_specimen") != size for name, size in sizes.items()):
        return group  # the user has changed it
    parts = [group[name].transpose(..., f"{name}_specimen") for name in sizes]
    values = np.concatenate([each.values for each in parts], axis=-1, dtype=float)
    group = group.assign({_ALL_SAMPLES: ((*parts[0].dims[:-1], _ALL_SPECIMENS), values)})
    return _with_numbered_specimens(group, sizes)


def _with_each_sample(log_likelihood: "xr.Dataset", sizes: Mapping[str, int]) -> "xr.Dataset":
    """Each sample's terms, as coordinates.

    ArviZ finds them by name. As variables, `az.loo` would need a `var_name`, and power-scaling
    would count every term twice.
    """
    if log_likelihood.sizes.get(_ALL_SPECIMENS) != sum(sizes.values()):
        return log_likelihood  # the user has changed it
    terms = log_likelihood[_ALL_SAMPLES].transpose(..., _ALL_SPECIMENS)
    parts = np.split(terms.values, np.cumsum(list(sizes.values()))[:-1], axis=-1)
    own = {
        name: ((*terms.dims[:-1], f"{name}_specimen"), part)
        for name, part in zip(sizes, parts, strict=True)
    }
    return _with_numbered_specimens(log_likelihood.assign_coords(own), sizes)


def _with_numbered_specimens(group: "xr.Dataset", sizes: Mapping[str, int]) -> "xr.Dataset":
    lengths = {f"{name}_specimen": size for name, size in sizes.items()}
    lengths[_ALL_SPECIMENS] = sum(sizes.values())
    return group.assign_coords({name: np.arange(size) for name, size in lengths.items()})


def by_sample(tree: "xr.DataTree", fit: Fit) -> "xr.DataTree":
    """A copy of `tree` with a variable for each sample, and none for all together."""
    tree, names = tree.copy(), set(term_counts(fit.problem.model))
    for name in tree.children.keys() & {"observed_data", "log_likelihood", *_PREDICTIVE_GROUPS}:
        group = tree[name].to_dataset().drop_dims(_ALL_SPECIMENS, errors="ignore")
        tree[name] = group.reset_coords([each for each in group.coords if each in names])
    return tree


@working("Drawing from the prior")
def prior_draws(problem: Problem, count: int, seed: int) -> dict[str, Array]:
    """Parameters from the prior, and the R and failure that they imply."""
    with np.errstate(all="ignore"):
        members = _prior_members(problem, count, seed)
        probabilities = _r_and_failure(problem, members)
    return probabilities | problem.model.named_values(members)


def _prior(fit: Fit) -> dict[str, Array]:
    members = _prior_members(fit.problem, fit.draws.failure.size, fit.settings.seed)
    return _r_and_failure(fit.problem, members) | _parameters(fit.problem.model, members)


def _r_and_failure(problem: Problem, members: Members) -> dict[str, Array]:
    try:
        found = problem.probabilities(members, tolerance=DRAW_TOLERANCE)
    except UndefinedError:  # a wide prior allows values that the data rule out
        shape = next(iter(members.values())).unbounded_theta.shape
        return dict.fromkeys(("R", "failure"), np.full(shape, np.nan))
    return {"R": found.reliability, "failure": found.failure}


def _prior_members(problem: Problem, count: int, seed: int) -> Members:
    rng = np.random.default_rng([seed, 1])
    return joint_prior.draw_prior(problem.model, rng, (1, count), problem.prior_on_r)


def _log_likelihood(fit: Fit) -> dict[str, Array]:
    """One variable over all samples, so that `az.loo` needs no `var_name`."""
    terms = pointwise_log_likelihood(fit.problem.model, fit.draws.members, fit.draws.failure.size)
    return {_ALL_SAMPLES: terms[None]}


_GROUPS: dict[str, Callable[[Fit], Mapping[str, Array]]] = {
    "prior": _prior,
    "prior_predictive": lambda fit: observed_data.predicted_values(
        fit, _prior_members(fit.problem, fit.draws.failure.size, fit.settings.seed)
    ),
    "posterior_predictive": lambda fit: observed_data.predicted_values(fit, fit.draws.members),
    "log_likelihood": _log_likelihood,
    "log_prior": lambda fit: joint_prior.log_prior_to_scale(
        fit.problem.model, fit.draws.members, fit.problem.prior_on_r
    ),
}
ALL_GROUPS = tuple(_GROUPS)


def _dataset(fit: Fit, variables: Mapping[str, Array]) -> "xr.Dataset":
    """From (1, draw) or (1, draw, specimen, term or batch) arrays."""
    import xarray as xr

    last_axis = {}
    for name in (each.name for each in fit.problem.model.fitted):
        last_axis[f"{name}_coefficient"] = f"{name}_term"
        last_axis |= {f"{name}_batch_{x}": f"{name}_batch" for x in ("effect", "R", "failure")}
    chains, arrays = fit.draws.chains, {}
    for name, values in variables.items():
        dims = ["chain", "draw"]
        if values.ndim == 3:
            dims.append(last_axis.get(name, f"{name}_specimen"))
        arrays[variable_name(name)] = dims, np.array(values).reshape(chains, -1, *values.shape[2:])
    dataset, labels = xr.Dataset(arrays), fit.problem.model.coordinates
    return dataset.assign_coords(
        {name: labels.get(str(name), np.arange(size)) for name, size in dataset.sizes.items()}
    )
