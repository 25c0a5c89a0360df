"""A model's priors together: in words, as stated, as a density and as draws."""

from dataclasses import replace

import numpy as np

from bayes_ssr.errors import FitError
from bayes_ssr.families.member import joined
from bayes_ssr.model.default_priors import plausible_range
from bayes_ssr.model.model import Model
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.prior_on_r import PriorOnR
from bayes_ssr.model.specification import R, Specification
from bayes_ssr.model.variables import TAU, FittedVariable, Members
from bayes_ssr.numerics.arrays import NUMPY, Array, logit_tails
from bayes_ssr.priors.distributions import AnchoredGamma, Beta, Gamma, Normal, Prior, Uniform
from bayes_ssr.priors.on_probability import ProbabilityPrior
from bayes_ssr.priors.preliz_adapter import as_prior

_FLAT, _JEFFREYS = "flat, so that the data alone decide", "Jeffreys's"
_MOST_ROUNDS = 100  # of draws from a prior on R, of which some cannot be reached


def describe(model: Model) -> dict[str, str]:
    """Each prior in words, by the name of the quantity that it is on."""
    texts = [_theta_prior_text(variable) for variable in model.fitted]
    texts += [repr(parameter.prior) for parameter in model.other_parameters]
    described = {}
    for (parameter, name), text in zip(prior_names(model).items(), texts, strict=True):
        if name == R:
            described[name] = repr(model.spec.prior_on_r)
        elif parameter.prior_is_stated:
            described[name] = text
        elif model.spec.uses_jeffreys:
            described[name] = _JEFFREYS
        elif np.all(parameter.prior_is_flat):
            described[name] = f"{_FLAT}, default"
        else:
            described[name] = f"{text}, default"
    return described


def in_plain_words(model: Model) -> list[str]:
    """A line for each stated prior, and one for all the defaults."""
    if model.spec.uses_jeffreys:
        return [f"{_JEFFREYS}, from the Fisher information of all the parameters"]
    lines = [f"{p.name} ~ {p.prior!r}" for p in model.parameters if p.prior_is_stated]
    if placed := model.placed_by_r:
        names = [f"{each.name}_{each.family.reported_theta}" for each in placed]
        what = names[0] if len(names) == 1 else f"the common level of {', '.join(names)}"
        lines.insert(0, f"R ~ {model.spec.prior_on_r!r}, in place of a prior on {what}")
    for counted in model.pass_fail:
        if not counted.theta.prior_is_stated:
            lines.append(f"default for {counted.theta.name}: Jeffreys's, {counted.theta.prior!r}")
    for parameter in model.other_parameters:
        if isinstance(parameter.prior, Uniform) and not parameter.prior_is_stated:
            low, high = parameter.prior.support
            lines.append(f"default for {parameter.name}: uniform from {low:g} to {high:g}")
    for spread in (each.batch_sd for each in model.with_batches):
        if spread and not spread.prior_is_stated:
            lines.append(f"default for {spread.name}: {spread.prior!r}, which is very wide")
    names_by_kind: dict[str, list[str]] = {}
    for variable in model.measured:
        if kind := _default_in_words(model, variable):
            names_by_kind.setdefault(kind, []).append(variable.name)
    if len(names_by_kind) == 1:
        return [*lines, f"{'otherwise the ' if lines else ''}default: {next(iter(names_by_kind))}"]
    return lines + [
        f"default for {', '.join(names)}: {kind}" for kind, names in names_by_kind.items()
    ]


def with_default_priors(model: Model) -> list[Parameter]:
    """The parameters for which the user stated none, on themselves or through R."""
    names = prior_names(model)
    return [p for p in model.parameters if not p.prior_is_stated and names[p] != R]


def _default_in_words(model: Model, variable: FittedVariable) -> str | None:
    defaults = [
        p
        for p in with_default_priors(model)
        if p in variable.parameters
        and p is not variable.batch_sd
        and not isinstance(p.prior, Uniform)
    ]
    if not defaults:
        return None
    if not any(np.all(each.prior_is_flat) for each in defaults):
        return "weak, centred on the sample"
    if variable.data.is_one_sided.all():
        return "flat in the failure rate, as in the classical bound after no failure"
    return _FLAT


def is_flat_for(model: Model, name: str = "R") -> bool:
    """Whether the prior draws of this result come from a flat prior's plausible range."""
    others = [each for each in model.other_parameters if each.name == name]
    own = [v.theta for v in model.fitted if name in v.reported_thetas]
    if model.placed_by_r and name == R:
        return False
    if model.placed_by_r and model.placed_by_r[0].theta in own:  # it follows from all the others
        own = []
    chosen = others or own or with_default_priors(model)
    return any(np.all(each.prior_is_flat) for each in chosen)


def _theta_prior_text(variable: FittedVariable) -> str:
    """docs/priors.md has the formula of a default, which is a Gamma prior on θ K(median)."""
    prior = variable.theta.prior
    if not isinstance(prior, AnchoredGamma):
        return repr(prior)
    gamma = Gamma(prior.shape, prior.rate)
    return f"weak: {gamma}, scaled to the sample's median of {prior.anchor:.4g}"


def stated_priors(spec: Specification) -> dict[str, Prior]:
    """The user's mapping in `prior=`, with each value as a `Prior`."""
    priors = {R: spec.prior_on_r.law} if spec.prior_on_r else {}
    strength_families = [spec.strength_family, *spec.own_families.values()]
    for name, prior in spec.prior.items():
        families = [spec.stress_family] if name.startswith("stress_") else strength_families
        name_in_family = name.rpartition("_")[2]
        is_effect = name.endswith("]") or name_in_family == TAU
        is_positive = not is_effect and all(f.is_positive(name_in_family) for f in families)
        priors[name] = as_prior(name, prior, positive=is_positive)
    return priors


def prior_names(model: Model) -> dict[Parameter, str]:
    """For each parameter, the name of the quantity that its prior is on."""
    thetas = {each.theta: each.prior_quantity for each in model.fitted}
    thetas |= {each.theta: R for each in model.placed_by_r[:1]}
    return thetas | {each: each.name for each in model.other_parameters}


def on_prior_scales(model: Model, members: Members) -> dict[Parameter, Array]:
    """Each of those quantities, on its prior's scale."""
    found = {v.theta: v.theta_coordinate(members[v.name]) for v in model.fitted}
    for variable in model.fitted:
        for name, parameter in variable.others.items():
            found[parameter] = parameter.to_prior_scale(
                members[variable.name].value_of(NUMPY, name)
            )
    return found


def log_prior(model: Model, members: Members, on_r: PriorOnR | None = None) -> dict[str, Array]:
    """The log density of each parameter itself, not of its logarithm, as PyMC has it.

    That of a θ is given the other parameters.
    """
    priors = {each: each.prior for each in model.other_parameters}
    for variable in model.fitted:
        member = members[variable.name]
        priors[variable.theta] = variable.theta_prior(NUMPY, member.baseline, member.extra).prior
    names, densities, values = prior_names(model), {}, on_prior_scales(model, members)
    if on_r:
        priors[on_r.variable.theta], values[on_r.variable.theta] = on_r.law, on_r.log_odds(members)
    for parameter, z in values.items():
        log_jacobian = z if parameter.is_positive else 0.0
        if isinstance(priors[parameter], Beta | ProbabilityPrior):
            log_jacobian = np.add(*logit_tails(z))
        densities[names[parameter]] = priors[parameter].log_density(z) - log_jacobian
    return densities


def log_prior_to_scale(model: Model, members: Members, on_r: PriorOnR | None) -> dict[str, Array]:
    """`log_prior`, for raising to a power. Of a flat prior, only its far cut-off is left.

    A flat prior has no weight to change. Its density of 1 / σ, say, would be taken for a belief
    that is in conflict with the data. The cut-off stays, since ArviZ refuses a constant.
    """
    densities, names = log_prior(model, members, on_r), prior_names(model)
    for parameter, z in on_prior_scales(model, members).items():
        if np.all(parameter.prior_is_flat) and names[parameter] != R:
            densities[names[parameter]] = _log_cut_off(parameter.prior, z)
    return densities


def _log_cut_off(flat: Prior, z: Array) -> Array:
    if isinstance(flat, Gamma):
        return np.asarray(-np.exp(z + np.log(flat.rate)))
    assert isinstance(flat, Normal)
    return np.asarray(-(((z - flat.mu) / flat.sigma) ** 2) / 2)


def draw_prior(
    model: Model, rng: np.random.Generator, size: tuple[int, int], on_r: PriorOnR | None = None
) -> Members:
    """(batch, draw) parameters from the joint prior, with a flat one's plausible range."""
    if on_r is None:
        return _draw_parameters(model, rng, size)
    count, kept = size[0] * size[1], []
    for _ in range(_MOST_ROUNDS):
        drawn, is_reached = draw_through_r(on_r, rng, count)
        kept.append({name: x.at_points(np.flatnonzero(is_reached)) for name, x in drawn.items()})
        if sum(each[on_r.variable.name].unbounded_theta.size for each in kept) >= count:
            places = np.arange(count).reshape(size)
            return {
                name: joined([x[name] for x in kept], axis=1).at_points(places) for name in drawn
            }
    raise FitError("Under the priors on the other parameters, R can hardly reach its own prior.")


def draw_through_r(on_r: PriorOnR, rng: np.random.Generator, count: int) -> tuple[Members, Array]:
    """(1, draw) parameters with R from its prior, and whether each draw can have that R."""
    others = _draw_parameters(on_r.model, rng, (1, count))
    return on_r.at_log_odds(others, on_r.law.draw(rng, (1, count)))


def _draw_parameters(model: Model, rng: np.random.Generator, size: tuple[int, int]) -> Members:
    def draw(parameter: Parameter, prior: Prior) -> Array:
        if not np.all(parameter.prior_is_flat):
            return prior.draw(rng, size)
        centre, half_width = plausible_range(NUMPY, parameter, prior)
        return np.asarray(centre + half_width * rng.uniform(-1, 1, size))

    others = {p.name: p.from_prior_scale(draw(p, p.prior)) for p in model.other_parameters}
    members = {}
    for variable in model.fitted:
        prior = variable.theta_prior(NUMPY, *variable.baseline_and_extra(others)).prior
        member = variable.member_at(draw(variable.theta, prior), others)
        if variable in model.placed_by_r[:1]:  # only a start: R will place it
            family = variable.family.given_extra(member.extra)
            u = family.centred_at(NUMPY, variable.summary.typical, member.baseline)
            member = replace(member, unbounded_theta=u + np.zeros(size))
        if variable.batch_sd:
            scores = rng.standard_normal((len(variable.batch_labels), *size))
            effects = tuple(others[variable.batch_sd.name] * scores)
            member = replace(member, batch_effects=effects)
        members[variable.name] = member
    return members
