"""A problem as a PyMC model. Importing this module loads PyMC.

Data and hyper-parameters sit in `pm.Data`, so that one compiled model serves them all.
"""

from collections.abc import Callable, Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_ssr._util.arrays import NUMPY, Array, Tensor, pytensor_namespace
from bayes_ssr.families.scipy_adapter import SymbolicMember
from bayes_ssr.priors.distributions import (
    AnchoredGamma,
    ExternalPrior,
    Gamma,
    LogNormal,
    Normal,
    Prior,
    fading,
)
from bayes_ssr.probability.laws import FamilyLaw
from bayes_ssr.probability.pymc_node import deterministic
from bayes_ssr.problem.likelihood import log_exposure, log_terms
from bayes_ssr.problem.observations import Part
from bayes_ssr.problem.problem import Group, Member, Problem


class Start(NamedTuple):
    """Where a free variable starts, on the sampler's unbounded scale, and how far to jitter it."""

    centre: float
    jitter: float = 0.3


def pymc_model(problem: Problem) -> pm.Model:
    """The model with its R and failure nodes."""
    model, members = parameter_model(problem)
    laws = [
        SymbolicMember(g.family, *each) for g, each in zip(problem.groups, members, strict=True)
    ]
    with model:
        deterministic(
            "R",
            strength=[laws[kind] for kind in problem.kinds],
            stress=problem.known_stress or laws[-1],
            system=problem.system,
            given=problem.design.given,
            failure_name="failure",
        )
    return model


def inputs(problem: Problem) -> dict[str, Array]:
    """The value of each `pm.Data` in the problem's model."""
    named: dict[str, Tensor] = {}
    for group in problem.groups:
        for kind, part in group.data.parts():
            for field, values in part._asdict().items():
                if values is not None:
                    named[f"{group.name}_{kind}_{field}"] = values[0]
        priors = {f"{group.name}_{group.prior_on}": group.prior}
        if _is_rescaled(group):
            named[f"{group.name}_typical"] = group.summary.typical.item()
        if group.baseline and group.baseline.prior:
            priors[group.baseline.name] = group.baseline.prior
        elif group.baseline:
            named[group.baseline.name] = group.baseline.known
        for name, prior in priors.items():
            named |= {f"{name}_prior_{key}": value for key, value in prior.hyperparameters.items()}
    return {name: np.asarray(value, dtype=float) for name, value in named.items()}


def structure(problem: Problem) -> Hashable:
    """Equal for problems whose models differ only in their `inputs`."""

    def form(prior: Prior | None) -> Hashable:
        return str(prior.recipe) if isinstance(prior, ExternalPrior) else type(prior).__name__

    return tuple(inputs(problem)), tuple(
        (
            g.family,
            g.prior_on,
            form(g.prior),
            g.prior_is_stated,
            g.baseline and form(g.baseline.prior),
        )
        for g in problem.groups
    )


def parameter_model(problem: Problem) -> tuple[pm.Model, list[Member]]:
    """The priors and likelihood, and each group's (u, b) as variables."""
    xp = pytensor_namespace()
    members = []
    with pm.Model(model=None) as model:
        data = {name: pm.Data(name, value) for name, value in inputs(problem).items()}
        free = {each: _variable(each.name, each.prior, data) for each in problem.blocks}
        for group in problem.groups:
            b = None
            if group.baseline:
                b = free[group.baseline] if group.is_free else data[group.baseline.name]
            u = _own_variable(group, b, data)
            for full_name, name in group.reported.items():
                if full_name not in model.named_vars:
                    pm.Deterministic(full_name, group.family.from_u(xp, name, u, b))
            _observe(group, u, b, data)
            members.append((u, b))
    return model, members


def starts(problem: Problem) -> list[Start]:
    """For each free variable of `parameter_model` in turn, a start in the bulk of the data."""
    found = [_start(each.prior, each.guess.item()) for each in problem.blocks]
    for group in problem.groups:
        b = group.baseline.guess.item() if group.baseline and group.is_free else group.known_b
        u = group.family.centred_at(NUMPY, group.summary.typical.item(), b)
        if isinstance(group.prior, AnchoredGamma) or _is_rescaled(group):
            found.append(Start(0.0))
        else:
            value = group.family.from_u(NUMPY, group.prior_on, u, b)
            moved = group.family.from_u(NUMPY, group.prior_on, u + 0.3 * group.family.u_scale(b), b)
            here, there = (_start(group.prior, each).centre for each in (value, moved))
            found.append(Start(here, abs(there - here)))
    return found


def _is_rescaled(group: Group) -> bool:
    """Weibull's rate and its like swing by decades with the shape; θ K(typical) does not."""
    on_rate = group.prior_on == group.family.theta and type(group.prior) is Gamma
    return on_rate and group.is_free and group.family.alias is not None


def _hyper(name: str, data: Mapping[str, Tensor]) -> Callable[[str], Tensor]:
    return lambda key: data.get(f"{name}_prior_{key}")


def _own_variable(group: Group, b: Tensor, data: Mapping[str, Tensor]) -> Tensor:
    xp, name = pytensor_namespace(), f"{group.name}_{group.prior_on}"
    hyper = _hyper(name, data)
    if isinstance(group.prior, AnchoredGamma):
        exposure = log_exposure(xp, group.family, hyper("at"), hyper("since"), b)
        factor = fading(hyper("shape"), b, hyper("pivot"), hyper("power"))
        shape, rate = hyper("shape") * factor, hyper("rate") * factor
    elif _is_rescaled(group):
        exposure = log_exposure(xp, group.family, data[f"{group.name}_typical"], None, b)
        shape, rate = hyper("shape"), hyper("rate") * pt.exp(-exposure)
    else:
        return group.family.to_u(xp, group.prior_on, _variable(name, group.prior, data), b)
    return pt.log(pm.Gamma(f"{group.name}_hazard", alpha=shape, beta=rate)) - exposure


def _variable(name: str, prior: Prior | None, data: Mapping[str, Tensor]) -> Tensor:
    hyper = _hyper(name, data)
    if isinstance(prior, ExternalPrior):
        ends = [float(end) if np.isfinite(end) else None for end in prior.distribution.support]
        transform = pm.distributions.transforms.Interval(*ends) if ends != [None, None] else None
        return prior.distribution.to_pymc(name, default_transform=transform)
    if isinstance(prior, Gamma):
        return pm.Gamma(name, alpha=hyper("shape"), beta=hyper("rate"))
    if isinstance(prior, LogNormal):
        return pm.LogNormal(name, mu=hyper("mu"), sigma=hyper("sigma"))
    # Standardised, so that the sampler meets the same problem in any units.
    return pm.Deterministic(name, hyper("mu") + hyper("sigma") * pm.Normal(f"{name}_score"))


def _start(prior: Prior | None, value: float) -> Start:
    if isinstance(prior, ExternalPrior):
        low, high = prior.distribution.support
        if not low < value < high:
            value = float(prior.distribution.ppf(0.05 if value <= low else 0.95))
        gaps = [np.log(gap) for gap in (value - low, high - value) if np.isfinite(gap)]
        return Start(value if not gaps else gaps[0] - sum(gaps[1:]))
    if isinstance(prior, Normal) and not isinstance(prior, LogNormal):
        return Start((value - prior.mu) / prior.sigma)
    return Start(float(np.clip(np.log(value), -600, 600)))


def _observe(group: Group, u: Tensor, b: Tensor, data: Mapping[str, Tensor]) -> None:
    xp, family = pytensor_namespace(), group.family
    parts = {
        kind: Part(*(data.get(f"{group.name}_{kind}_{field}") for field in Part._fields))
        for kind, _ in group.data.parts()
    }
    if set(parts) != {"exact"} or parts["exact"].weights is not None:
        for kind, part in parts.items():
            pm.Potential(
                f"{group.name}_{kind}", part.total(log_terms(xp, family, kind, part, u, b))
            )
        return

    def logp(value: Tensor, u: Tensor, b: Tensor = None) -> Tensor:
        return family.logpdf(xp, value, u, b)

    def random(*member: Array, rng: np.random.Generator, size: tuple[int, ...]) -> Array:
        return FamilyLaw(family, *member).draw(rng, size)

    member, values = ((u,) if b is None else (u, b)), parts["exact"].values
    pm.CustomDist(
        group.name, *member, logp=logp, random=random, observed=values, shape=values.shape
    )
