"""A problem's priors as users see them: in words, as stated, and as ArviZ's log prior."""

import numpy as np

from bayes_ssr.model.parameter_space import ParameterSpace
from bayes_ssr.model.variables import TAU, FittedVariable, Members
from bayes_ssr.numerics.arrays import Array, logit_tails
from bayes_ssr.priors.distributions import AnchoredGamma, Beta, Gamma, Prior, Uniform
from bayes_ssr.priors.preliz_adapter import as_prior
from bayes_ssr.problem.problem import Design, Problem

_FLAT = "flat, so that the data alone decide"


def describe(problem: Problem) -> dict[str, str]:
    """Each prior in words, by the name of the quantity that it is on."""
    texts = [_theta_prior_text(variable) for variable in problem.fitted]
    texts += [repr(parameter.prior) for parameter in problem.other_parameters]
    space, described = ParameterSpace(problem), {}
    for name, parameter, text in zip(space.names, space.parameters, texts, strict=True):
        if parameter.prior_is_stated:
            described[name] = text
        elif np.all(parameter.prior_is_flat):
            described[name] = f"{_FLAT}, default"
        else:
            described[name] = f"{text}, default"
    return described


def in_plain_words(problem: Problem) -> list[str]:
    """A line for each stated prior, and one for all the defaults."""
    lines = [f"{p.name} ~ {p.prior!r}" for p in problem.parameters if p.prior_is_stated]
    for variable in problem.pass_fail:
        if not variable.theta.prior_is_stated:
            lines.append(f"default for {variable.theta.name}: Jeffreys's, {variable.theta.prior!r}")
    for parameter in problem.other_parameters:
        if isinstance(parameter.prior, Uniform) and not parameter.prior_is_stated:
            low, high = parameter.prior.support
            lines.append(f"default for {parameter.name}: uniform from {low:g} to {high:g}")
    for spread in (each.batch_sd for each in problem.with_batches):
        if spread and not spread.prior_is_stated:
            lines.append(f"default for {spread.name}: {spread.prior!r}, which is very wide")
    names_by_kind: dict[str, list[str]] = {}
    for variable in problem.measured:
        if kind := _default_in_words(variable):
            names_by_kind.setdefault(kind, []).append(variable.name)
    if len(names_by_kind) == 1:
        return [*lines, f"{'otherwise the ' if lines else ''}default: {next(iter(names_by_kind))}"]
    return lines + [
        f"default for {', '.join(names)}: {kind}" for kind, names in names_by_kind.items()
    ]


def _default_in_words(variable: FittedVariable) -> str | None:
    defaults = [
        p
        for p in variable.parameters
        if not p.prior_is_stated and p is not variable.batch_sd and not isinstance(p.prior, Uniform)
    ]
    if not defaults:
        return None
    if not any(np.all(each.prior_is_flat) for each in defaults):
        return "weak, centred on the sample"
    if variable.data.is_one_sided.all():
        return "flat in the failure rate, as in the classical bound after no failure"
    return _FLAT


def is_flat_for(problem: Problem, name: str = "R") -> bool:
    """Whether the prior draws of this result come from a flat prior's plausible range."""
    others = [each for each in problem.other_parameters if each.name == name]
    own = [v.theta for v in problem.fitted if name in v.reported_thetas]
    return any(np.all(each.prior_is_flat) for each in others or own or problem.parameters)


def _theta_prior_text(variable: FittedVariable) -> str:
    """docs/priors.md has the formula of a default, which is a Gamma prior on θ K(median)."""
    prior = variable.theta.prior
    if not isinstance(prior, AnchoredGamma):
        return repr(prior)
    gamma = Gamma(prior.shape, prior.rate)
    return f"weak: {gamma}, scaled to the sample's median of {prior.anchor:.4g}"


def stated_priors(design: Design) -> dict[str, Prior]:
    """The user's `prior=`, with each value as a `Prior`."""
    priors = {}
    strength_families = [design.strength_family, *design.component_families.values()]
    for name, prior in design.prior.items():
        families = [design.stress_family] if name.startswith("stress_") else strength_families
        name_in_family = name.rpartition("_")[2]
        is_effect = name.endswith("]") or name_in_family == TAU
        is_positive = not is_effect and all(f.is_positive(name_in_family) for f in families)
        priors[name] = as_prior(name, prior, positive=is_positive)
    return priors


def log_prior(problem: Problem, members: Members) -> dict[str, Array]:
    """The log density of each parameter itself, not of its logarithm, as PyMC has it."""
    space = ParameterSpace(problem)
    points = space.pack(members)
    terms, densities = space.log_prior_terms(points, members), {}
    for index, (name, parameter) in enumerate(zip(space.names, space.parameters, strict=True)):
        log_jacobian = points[..., index] if parameter.is_positive else 0.0
        if isinstance(parameter.prior, Beta):
            log_jacobian = np.add(*logit_tails(points[..., index]))
        densities[name] = terms[..., index] - log_jacobian
    return densities
