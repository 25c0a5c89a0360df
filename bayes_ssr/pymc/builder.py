"""A model as a PyMC model. Importing this module loads PyMC.

Data and hyper-parameters sit in `pm.Data`, so that one compiled model serves them all.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_ssr._util.escaping import variable_name
from bayes_ssr.families.member import Member
from bayes_ssr.model.evidence.regression import BATCH_SD
from bayes_ssr.model.model import Model
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.prior_on_r import PriorOnR
from bayes_ssr.model.variables import FittedVariable, MeasuredVariable, Members
from bayes_ssr.numerics.arrays import Array, Tensor, pytensor_namespace
from bayes_ssr.priors.by_density import ScipyPrior
from bayes_ssr.priors.distributions import AnchoredGamma, Beta, Prior, with_hyperparameters
from bayes_ssr.priors.preliz_adapter import PrelizPrior
from bayes_ssr.pymc import prior_adapter
from bayes_ssr.pymc.free_variables import free_variable, own_prior, prior_variable, within
from bayes_ssr.pymc.observed import (
    add_copula,
    add_potentials,
    data_inputs,
    observe,
    observe_counts,
    observe_peak_count,
    observed_inputs,
)
from bayes_ssr.pymc.prior_on_r import add_prior_on_r
from bayes_ssr.pymc.starts import Start, is_rescaled, sampled_range, starts

_HYPERPARAMETER_NAMES = {
    "anchor": "at",
    "truncation": "since",
    "reference_baseline": "pivot",
    "spread_power": "power",
}


def build(
    model: Model, on_r: PriorOnR | None = None, *, for_compiling: bool = False
) -> tuple[pm.Model, Members]:
    """The PyMC model, and the parameters as its variables.

    For users, each sample is an observed variable, and each free variable is scaled to suit the
    data. For compiling, the likelihood is a sum that takes data of any length and nothing is
    scaled, so that one compilation serves many fits: see the NUTS refits in docs/benchmarks.md.
    """
    start = starts(model, on_r)
    if for_compiling:
        start = {name: Start(each.centre) for name, each in start.items()}
        numbers = inputs(model)
    else:
        numbers = _prior_inputs(model)
        for variable in model.fitted:
            numbers |= observed_inputs(variable)
    with pm.Model(model=None, coords=model.coordinates) as pm_model:
        data = {name: pm.Data(name, np.asarray(x, dtype=float)) for name, x in numbers.items()}
        members = _add_priors(model, data, start)
        for variable in model.fitted:
            if not isinstance(variable, MeasuredVariable):
                observe_counts(variable, pm_model[variable.theta.name], data)
            elif for_compiling:
                add_potentials(variable, members[variable.name], data)
            else:
                observe(variable, members[variable.name], model.samples[variable.name], data)
        for variable in model.with_peaks:
            observe_peak_count(variable, members[variable.name], data)
        if model.pairs:
            add_copula(model.pairs, members, data)
        if on_r:
            add_prior_on_r(on_r, members)
    return pm_model, members


def inputs(model: Model) -> dict[str, Array]:
    """The value of each `pm.Data` in the model that is built for compiling."""
    named = _prior_inputs(model)
    for variable in model.fitted:
        named |= data_inputs(variable)
    return {name: np.asarray(value, dtype=float) for name, value in named.items()}


def _prior_inputs(model: Model) -> dict[str, Tensor]:
    named: dict[str, Tensor] = {}
    for variable in model.fitted:
        if is_rescaled(variable):
            named[f"{variable.name}_typical"] = variable.summary.typical.item()
        for name, value in variable.fixed.items():
            named[variable.result_names[name]] = value
        for parameter in variable.parameters:
            for field, value in _prior_numbers(parameter.prior).items():
                named[_hyperparameter_name(parameter, field)] = value
        if variable.threshold:
            ends = zip(("lowest", "highest"), sampled_range(variable.threshold), strict=True)
            name = variable_name(variable.threshold.name)
            named |= {f"{name}_{word}": end for word, end in ends if np.isfinite(end)}
    return named


def _prior_numbers(prior: Prior) -> Mapping[str, Tensor]:
    if isinstance(prior, PrelizPrior):
        return prior_adapter.numbers_of(prior)
    return prior.hyperparameters


def _hyperparameter_name(parameter: Parameter, field: str) -> str:
    return f"{variable_name(parameter.name)}_prior_{_HYPERPARAMETER_NAMES.get(field, field)}"


def cache_key(model: Model) -> Hashable:
    """Equal for studies whose models differ only in their `inputs`."""

    def form(parameter: Parameter) -> Hashable:
        prior = parameter.prior
        if isinstance(prior, PrelizPrior):
            return parameter.name, prior_adapter.structure_of(prior)
        if isinstance(prior, ScipyPrior):  # its numbers are no inputs
            return parameter.name, prior.call()
        is_flat = bool(np.all(parameter.prior_is_flat))
        # In a regression, a stated prior changes the coordinates: see `linear_parameters`.
        is_stated = parameter.prior_is_stated and model.has_regression
        return parameter.name, type(prior), is_flat, is_stated

    return (
        tuple(inputs(model)),
        tuple(each.data.has_summary for each in model.measured),
        tuple((each.family, tuple(each.reported_thetas)) for each in model.fitted),
        tuple(map(form, model.parameters)),
        model.pairs and model.pairs.copula,
    )


def _add_priors(model: Model, data: Mapping[str, Tensor], start: Mapping[str, Start]) -> Members:
    xp, pm_model, members = pytensor_namespace(), pm.modelcontext(None), {}
    symbolic = model.with_priors({p.name: _symbolic(p, data) for p in model.parameters})
    others = {
        p.name: _variable_of(p, p.prior, data, start[p.name]) for p in symbolic.other_parameters
    }
    for variable in symbolic.fitted:
        fixed = {name: data[variable.result_names[name]] for name in variable.fixed}
        member = _member(replace(variable, fixed=fixed), others, data, start[variable.theta.name])
        for result_name, name in variable.reported_thetas.items():
            if result_name not in pm_model.named_vars:
                pm.Deterministic(result_name, member.value_of(xp, name))
        members[variable.name] = _with_effects(variable, member)
    return members


def _with_effects(variable: FittedVariable, member: Member) -> Member:
    """Add the vector of coefficients, and the batch effects in their non-centred form.

    In the model, a member's `batch_effects` hold one vector, for all its batches.
    """
    name = variable.name
    if variable.coefficients:
        coefficients = pt.stack([member.effects[p.name_in_family] for p in variable.coefficients])
        pm.Deterministic(f"{name}_coefficient", coefficients, dims=f"{name}_term")
    if not variable.batch_sd:
        return member
    effects = member.effects[BATCH_SD] * pm.Normal(f"{name}_batch_score", dims=f"{name}_batch")
    effects = pm.Deterministic(f"{name}_batch_effect", effects, dims=f"{name}_batch")
    return replace(member, batch_effects=(effects,))


def _symbolic(parameter: Parameter, data: Mapping[str, Tensor]) -> Prior:
    """The parameter's prior, with the model's `pm.Data` as its hyper-parameters."""
    fields = parameter.prior.hyperparameters
    values = {field: data[_hyperparameter_name(parameter, field)] for field in fields}
    return with_hyperparameters(parameter.prior, values)


def _member(
    variable: FittedVariable, others: Mapping[str, Tensor], data: Mapping[str, Tensor], start: Start
) -> Member:
    """Add θ's prior to the model, given the other parameters."""
    xp, theta = pytensor_namespace(), variable.theta
    if isinstance(theta.prior, Beta):
        holds = prior_variable(theta.name, theta, theta.prior, start)
        return Member(variable.family, pt.log1p(-holds) - pt.log(holds))
    b, extra = variable.baseline_and_extra(others)
    prior, log_factor = variable.theta_prior(xp, b, extra)
    if is_rescaled(variable):
        typical = data[f"{variable.name}_typical"]
        log_factor = variable.family.given_extra(extra).log_k_between(xp, None, typical, b)
        rate = prior.hyperparameters["rate"] * pt.exp(-log_factor)
        prior = with_hyperparameters(prior, {"rate": rate})
    if isinstance(prior, AnchoredGamma) or is_rescaled(variable):
        u = pt.log(prior_variable(f"{variable.name}_hazard", theta, prior, start)) - log_factor
    else:
        u = variable.family.to_u(
            xp, theta.name_in_family, _variable_of(theta, prior, data, start), b
        )
    return variable.member(u, others)


def _variable_of(
    parameter: Parameter, prior: Prior, data: Mapping[str, Tensor], start: Start
) -> Tensor:
    name = variable_name(parameter.name)
    if isinstance(prior, PrelizPrior):
        numbers = {x: data[_hyperparameter_name(parameter, x)] for x in _prior_numbers(prior)}
        law = prior_adapter.model_prior(prior, numbers)
    elif isinstance(prior, ScipyPrior):
        law = prior_adapter.by_numpy(prior)
    elif parameter.ceiling is None:
        return prior_variable(name, parameter, prior, start)
    else:
        law = own_prior(parameter, prior)
    if parameter.ceiling is not None:
        law = within(law, data.get(f"{name}_lowest"), data[f"{name}_highest"])
    return free_variable(name, law, start)
