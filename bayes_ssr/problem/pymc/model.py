"""A problem as a PyMC model. Importing this module loads PyMC.

Data and hyper-parameters sit in `pm.Data`, so that one compiled model serves them all.
"""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_ssr._util.arrays import NUMPY, Array, Tensor, pytensor_namespace
from bayes_ssr._util.escaping import variable_name
from bayes_ssr.data.regression import BATCH_SD
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.families.member import Member
from bayes_ssr.priors import pymc_adapter
from bayes_ssr.priors.distributions import (
    AnchoredGamma,
    Beta,
    Gamma,
    HalfStudentT,
    LogNormal,
    Normal,
    Prior,
    with_hyperparameters,
)
from bayes_ssr.priors.preliz_adapter import PrelizPrior
from bayes_ssr.probability.pymc_node import deterministic
from bayes_ssr.problem.default_priors import FLAT_LOCATION_SPREADS, plausible_range
from bayes_ssr.problem.features import Feature, in_words
from bayes_ssr.problem.problem import Problem
from bayes_ssr.problem.pymc.observed import data_inputs, observe, observe_counts
from bayes_ssr.problem.pymc.problem_node import add_problem_nodes
from bayes_ssr.problem.variables import FittedVariable, KnownVariable, Members, Parameter

_HYPERPARAMETER_NAMES = {
    "anchor": "at",
    "truncation": "since",
    "reference_baseline": "pivot",
    "spread_power": "power",
}
_JITTER = 0.3
# The public R node is given the members, the bounds and the loads, and knows of nothing else.
_NODE_SUPPORTS = frozenset(
    {
        Feature.SYSTEM,
        Feature.COMPONENT_TYPES,
        Feature.MIXED_FAMILIES,
        Feature.ROWS,
        Feature.PAIRED,
        Feature.COUNTS,
        Feature.RIGHT_CENSORING,
        Feature.LEFT_CENSORING,
        Feature.INTERVAL_CENSORING,
        Feature.TRUNCATION,
        Feature.SUMMARY,
        Feature.COVARIATES,
        Feature.LOWER_BOUNDS,
        Feature.UPPER_BOUNDS,
        Feature.LOADS,
        Feature.KNOWN_STRESS,
        Feature.KNOWN_STRENGTH,
        Feature.ESTIMATED_BASELINE,
        Feature.SHARED_BASELINE,
        Feature.EXTRA_PARAMETERS,
    }
)
_PROBLEM_NODE_SUPPORTS = _NODE_SUPPORTS | {Feature.PASS_FAIL, Feature.BATCHES}


class Start(NamedTuple):
    """Where a free variable starts, on the sampler's unbounded scale, and how far to jitter it."""

    centre: float
    jitter: float = _JITTER


def pymc_model(problem: Problem) -> pm.Model:
    """The model with its R and failure nodes."""
    if missing := problem.features - _PROBLEM_NODE_SUPPORTS:
        raise NotApplicableError(f"The PyMC model's R node does not take {in_words(missing)}.")
    model, members = parameter_model(problem)
    if not problem.features <= _NODE_SUPPORTS:
        with model:
            add_problem_nodes(problem, members)
        return model
    known = {each.name: each.law for each in problem.variables if isinstance(each, KnownVariable)}
    laws: dict[str, Tensor] = {**members, **known}
    with model:
        deterministic(
            "R",
            strength=[laws[each.name] for each in problem.strengths],
            stress=laws[problem.stress.name],
            system=problem.system,
            given=problem.design.given,
            loads=problem.design.loads,
            failure_name="failure",
        )
    return model


def inputs(problem: Problem) -> dict[str, Array]:
    """The value of each `pm.Data` in the problem's model."""
    named: dict[str, Tensor] = {}
    for variable in problem.fitted:
        named |= data_inputs(variable)
        if _is_rescaled(variable):
            named[f"{variable.name}_typical"] = variable.summary.typical.item()
        for name, value in variable.fixed.items():
            named[variable.result_names[name]] = value
        for parameter in variable.parameters:
            for field, value in _prior_numbers(parameter.prior).items():
                named[_hyperparameter_name(parameter, field)] = value
    return {name: np.asarray(value, dtype=float) for name, value in named.items()}


def _prior_numbers(prior: Prior) -> Mapping[str, Tensor]:
    if isinstance(prior, PrelizPrior):
        return pymc_adapter.numbers_of(prior)
    return prior.hyperparameters


def _hyperparameter_name(parameter: Parameter, field: str) -> str:
    return f"{variable_name(parameter.name)}_prior_{_HYPERPARAMETER_NAMES.get(field, field)}"


def cache_key(problem: Problem) -> Hashable:
    """Equal for problems whose models differ only in their `inputs`."""

    def form(parameter: Parameter) -> Hashable:
        prior = parameter.prior
        if isinstance(prior, PrelizPrior):
            return parameter.name, pymc_adapter.structure_of(prior)
        is_flat = bool(np.all(parameter.prior_is_flat))
        # In a regression, a stated prior changes the coordinates: see `linear_parameters`.
        is_stated = parameter.prior_is_stated and problem.has_regression
        return parameter.name, type(prior), is_flat, is_stated

    return (
        tuple(inputs(problem)),
        tuple(each.data.has_summary for each in problem.fitted),
        tuple((each.family, tuple(each.reported_thetas)) for each in problem.fitted),
        tuple(map(form, problem.parameters)),
    )


def parameter_model(problem: Problem) -> tuple[pm.Model, Members]:
    """The priors and likelihood, and the parameters as the model's variables."""
    xp, members = pytensor_namespace(), {}
    with pm.Model(model=None, coords=problem.coordinates) as model:
        data = {name: pm.Data(name, value) for name, value in inputs(problem).items()}
        symbolic = problem.with_priors({p.name: _symbolic(p, data) for p in problem.parameters})
        others = {p.name: _variable_of(p, p.prior, data) for p in symbolic.other_parameters}
        for variable in symbolic.fitted:
            fixed = {name: data[variable.result_names[name]] for name in variable.fixed}
            member = _member(replace(variable, fixed=fixed), others, data)
            for result_name, name in variable.reported_thetas.items():
                if result_name not in model.named_vars:
                    pm.Deterministic(result_name, member.value_of(xp, name))
            if variable.is_pass_fail:
                observe_counts(variable, model[variable.theta.name], data)
            else:
                member = _with_effects(variable, member)
                observe(variable, member, data)
            members[variable.name] = member
    return model, members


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


def starts(problem: Problem) -> list[Start]:
    """For each free scalar of `parameter_model` in turn, a start in the bulk of the data."""
    guesses = {each.name: each.guess.item() for each in problem.other_parameters}
    found = [Start(sampler_scale(p, guesses[p.name])) for p in problem.other_parameters]
    for variable in problem.fitted:
        theta = variable.theta
        if variable.is_pass_fail:
            passed, failed = variable.passed_and_failed
            found.append(Start(float(np.log((passed + 0.5) / (failed + 0.5)))))
            continue
        if isinstance(theta.prior, AnchoredGamma) or _is_rescaled(variable):
            found.append(Start(0.0))  # a hazard of 1 at the typical value
            continue
        b, extra = variable.baseline_and_extra(guesses)
        family = variable.family.given_extra(extra)
        u = family.centred_at(NUMPY, variable.summary.typical.item(), b)
        here, nearby = (
            sampler_scale(theta, family.from_u(NUMPY, theta.name_in_family, each, b))
            for each in (u, u + _JITTER * family.u_scale(b))
        )
        found.append(Start(here, abs(nearby - here)))
    return found


def _symbolic(parameter: Parameter, data: Mapping[str, Tensor]) -> Prior:
    """The parameter's prior, with the model's `pm.Data` as its hyper-parameters."""
    fields = parameter.prior.hyperparameters
    values = {field: data[_hyperparameter_name(parameter, field)] for field in fields}
    return with_hyperparameters(parameter.prior, values)


def _is_rescaled(variable: FittedVariable) -> bool:
    """Whether the sampler works on θ K(typical) although the Gamma prior is on θ.

    Weibull's rate and its like change by orders of magnitude with the shape; that product does not.
    """
    family, theta = variable.family, variable.theta
    is_on_rate = theta.name_in_family == family.theta and type(theta.prior) is Gamma
    return is_on_rate and variable.baseline is not None and family.alias is not None


def _member(
    variable: FittedVariable, others: Mapping[str, Tensor], data: Mapping[str, Tensor]
) -> Member:
    """Add θ's prior to the model, given the other parameters."""
    xp, theta = pytensor_namespace(), variable.theta
    if isinstance(theta.prior, Beta):
        holds = pm.Beta(theta.name, alpha=theta.prior.alpha, beta=theta.prior.beta)
        return Member(variable.family, pt.log1p(-holds) - pt.log(holds))
    b, extra = variable.baseline_and_extra(others)
    prior, log_factor = variable.theta_prior(xp, b, extra)
    if _is_rescaled(variable):
        typical = data[f"{variable.name}_typical"]
        log_factor = variable.family.given_extra(extra).log_k_between(xp, None, typical, b)
        rate = prior.hyperparameters["rate"] * pt.exp(-log_factor)
        prior = with_hyperparameters(prior, {"rate": rate})
    if isinstance(prior, AnchoredGamma) or _is_rescaled(variable):
        u = pt.log(_random_variable(f"{variable.name}_hazard", theta, prior)) - log_factor
    else:
        u = variable.family.to_u(xp, theta.name_in_family, _variable_of(theta, prior, data), b)
    return variable.member(u, others)


def _variable_of(parameter: Parameter, prior: Prior, data: Mapping[str, Tensor]) -> Tensor:
    if not isinstance(prior, PrelizPrior):
        return _random_variable(variable_name(parameter.name), parameter, prior)
    numbers = {name: data[_hyperparameter_name(parameter, name)] for name in _prior_numbers(prior)}
    return pymc_adapter.random_variable(variable_name(parameter.name), prior, numbers)


def _random_variable(name: str, parameter: Parameter, prior: Prior) -> Tensor:
    if np.all(parameter.prior_is_flat):
        return _flat_variable(name, parameter, prior)
    if isinstance(prior, Gamma):
        return pm.Gamma(name, alpha=prior.shape, beta=prior.rate)
    if isinstance(prior, HalfStudentT):
        return pm.HalfStudentT(name, nu=prior.nu, sigma=prior.sigma)
    if isinstance(prior, LogNormal):
        return pm.LogNormal(name, mu=prior.mu, sigma=prior.sigma)
    assert isinstance(prior, Normal)
    # Standardised, so that the sampler meets the same problem in any units.
    return pm.Deterministic(name, prior.mu + prior.sigma * pm.Normal(f"{name}_score"))


def _flat_variable(name: str, parameter: Parameter, prior: Prior) -> Tensor:
    """With the prior's density, but with its start and its prior draws in the plausible range.

    PyMC's own would start at the prior's mean, and draw values beyond floating point.
    """
    centre, half_width = plausible_range(pytensor_namespace(), parameter, prior)
    if isinstance(prior, Gamma):
        return _variable_in_range(name, pm.Gamma, (prior.shape, prior.rate), centre, half_width)
    assert isinstance(prior, Normal)
    if isinstance(prior, LogNormal):
        return _variable_in_range(name, pm.LogNormal, (prior.mu, prior.sigma), centre, half_width)
    spread = prior.sigma / FLAT_LOCATION_SPREADS
    score = _variable_in_range(
        f"{name}_score", pm.Normal, (0.0, FLAT_LOCATION_SPREADS), 0.0, half_width / spread
    )
    return pm.Deterministic(name, prior.mu + spread * score)


def _variable_in_range(
    name: str, law: Any, arguments: tuple[Tensor, Tensor], centre: Tensor, half_width: Tensor
) -> Tensor:
    """`centre` and `half_width` are on the log scale, unless the law is the normal."""
    is_positive = law is not pm.Normal
    from_unbounded = pt.exp if is_positive else pt.as_tensor

    def logp(value: Tensor, first: Tensor, second: Tensor, *_: Tensor) -> Tensor:
        return pm.logp(law.dist(first, second), value)

    def draw(first: Tensor, second: Tensor, centre: Tensor, half: Tensor, size: Tensor) -> Tensor:
        return from_unbounded(pm.Uniform.dist(centre - half, centre + half, size=size))

    def start(
        rv: Tensor, size: Tensor, first: Tensor, second: Tensor, centre: Tensor, half: Tensor
    ) -> Tensor:
        return from_unbounded(centre)

    return pm.CustomDist(
        name,
        *(pt.as_tensor(each, dtype="float64") for each in (*arguments, centre, half_width)),
        logp=logp,
        dist=draw,
        support_point=start,
        default_transform=pm.distributions.transforms.log if is_positive else None,
        class_name=f"Flat{law.__name__}",
    )


def sampler_scale(parameter: Parameter, value: float) -> float:
    """`value` on the unbounded scale of the variable that `_variable_of` makes."""
    prior = parameter.prior
    if isinstance(prior, PrelizPrior):
        low, high = prior.density.support
        if not low < value < high:
            value = float(prior.density.quantile(0.05 if value <= low else 0.95))
        if np.isfinite(low) and np.isfinite(high):
            return float(np.log(value - low) - np.log(high - value))
        if np.isfinite(low):
            return float(np.log(value - low))
        return float(np.log(high - value)) if np.isfinite(high) else value
    if isinstance(prior, Normal) and not isinstance(prior, LogNormal):
        return float((value - prior.mu) / score_unit(parameter))
    return float(np.clip(np.log(value), -600, 600))


def score_unit(parameter: Parameter) -> float:
    """How far a parameter with a normal prior moves for each unit of its free variable."""
    assert isinstance(parameter.prior, Normal)
    score_sd = FLAT_LOCATION_SPREADS if np.all(parameter.prior_is_flat) else 1.0
    return float(parameter.prior.sigma / score_sd)
