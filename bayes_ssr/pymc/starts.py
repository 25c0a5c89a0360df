"""Where a sampler starts each free variable of the PyMC model."""

from typing import NamedTuple

import numpy as np

from bayes_ssr.families.member import Member
from bayes_ssr.model.default_priors import FLAT_LOCATION_SPREADS
from bayes_ssr.model.least_squares import rough_units
from bayes_ssr.model.model import Model
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.prior_on_r import PriorOnR
from bayes_ssr.model.variables import CountedVariable, FittedVariable, Members
from bayes_ssr.numerics.arrays import NUMPY
from bayes_ssr.numerics.interval import Interval
from bayes_ssr.priors.by_density import DensityPrior
from bayes_ssr.priors.distributions import AnchoredGamma, Gamma, LogNormal, Normal, Uniform

JITTER = 0.3


class Start(NamedTuple):
    """Where a free variable starts, on the sampler's unbounded scale, and how far to jitter it."""

    centre: float
    jitter: float = JITTER


@np.errstate(all="ignore")
def starts(model: Model, on_r: PriorOnR | None = None) -> dict[str, Start]:
    """For each free scalar by its parameter's name, a start in the bulk of the data."""
    guesses = {each.name: each.guess.item() for each in model.other_parameters}
    found = {p.name: Start(sampler_scale(p, guesses[p.name])) for p in model.other_parameters}
    centred = {each.name: _centred(each, guesses) for each in model.fitted}
    members = _within_prior(on_r, centred) if on_r else centred
    for variable in model.fitted:
        found[variable.theta.name] = _theta_start(variable, members[variable.name], centred)
        standard_errors = rough_units(variable) if variable.coefficients else {}
        for each in variable.coefficients:
            guess, error = guesses[each.name], standard_errors[each]
            found[each.name] = _start_at(each, guess, guess + error)
    return found


def _centred(variable: FittedVariable, guesses: dict[str, float]) -> Member:
    """At the bulk of its data."""
    if isinstance(variable, CountedVariable):
        passed, failed = variable.passed_and_failed
        return variable.member(np.log((failed + 0.5) / (passed + 0.5)), guesses)
    b, extra = variable.baseline_and_extra(guesses)
    u = variable.family.given_extra(extra).centred_at(NUMPY, variable.summary.typical.item(), b)
    return variable.member(u, guesses)


def _within_prior(on_r: PriorOnR, members: Members) -> Members:
    """Moved no further than into the bulk of the prior on R, which may rule out the rest."""
    wanted = np.clip(on_r.log_odds(members), *on_r.law.quantiles(0.05, 0.95))
    moved, _ = on_r.at_log_odds(members, np.reshape(wanted, (1, 1)))
    return {name: each.mapped(np.squeeze) for name, each in moved.items()}


def _theta_start(variable: FittedVariable, member: Member, centred: Members) -> Start:
    theta, u, b = variable.theta, member.unbounded_theta, member.baseline
    if isinstance(variable, CountedVariable):
        return Start(float(-u))
    if isinstance(theta.prior, AnchoredGamma) or is_rescaled(variable):
        # The log of the hazard at the typical value.
        return Start(float(u - centred[variable.name].unbounded_theta))
    family = variable.family.given_extra(member.extra)
    value, nearby = (
        family.from_u(NUMPY, theta.name_in_family, each, b)
        for each in (u, u + JITTER * family.u_scale(b))
    )
    return _start_at(theta, value, nearby)


def _start_at(parameter: Parameter, value: float, nearby: float) -> Start:
    centre = sampler_scale(parameter, value)
    return Start(centre, abs(sampler_scale(parameter, nearby) - centre))


def is_rescaled(variable: FittedVariable) -> bool:
    """Whether the sampler works on θ K(typical) although the Gamma prior is on θ.

    Weibull's rate and its like change by orders of magnitude with the shape; that product does not.
    """
    family, theta = variable.family, variable.theta
    is_on_rate = theta.name_in_family == family.theta and type(theta.prior) is Gamma
    return is_on_rate and variable.baseline is not None and family.alias is not None


def sampled_range(parameter: Parameter) -> tuple[float, float]:
    """The lowest and highest values that both the prior and the data allow."""
    ends = np.array([np.ravel(end)[0] for end in parameter.sampled_prior.support])
    low, high = parameter.from_prior_scale(ends)
    return float(low), float(high)


def sampler_scale(parameter: Parameter, value: float) -> float:
    """`value` on the unbounded scale of the parameter's free variable."""
    prior = parameter.prior
    if parameter.ceiling is not None or isinstance(prior, Uniform):
        low, high = sampled_range(parameter)
        return _as_pymc_transforms(low, high, value) if low < value < high else 0.0
    if isinstance(prior, DensityPrior):
        low, high = prior.density.support
        if not low < value < high:
            value = float(prior.density.quantile(0.05 if value <= low else 0.95))
        if np.isneginf(prior.density.logpdf(value)):  # between the parts of a mixture
            landmarks = prior.density.landmarks
            value = float(landmarks[np.argmin(abs(landmarks - value))])
        return _as_pymc_transforms(low, high, value)
    if isinstance(prior, Normal) and not isinstance(prior, LogNormal):
        return float((value - prior.mu) / score_unit(parameter))
    return float(np.clip(np.log(value), -600, 600))


def _as_pymc_transforms(low: float, high: float, value: float) -> float:
    """With an upper end alone, PyMC's scale runs the other way."""
    x = float(Interval(low, high).to_real_line(value))
    return -x if np.isinf(low) and np.isfinite(high) else x


def score_unit(parameter: Parameter) -> float:
    """How far a parameter with a normal prior moves for each unit of its free variable."""
    assert isinstance(parameter.prior, Normal)
    score_sd = FLAT_LOCATION_SPREADS if np.all(parameter.prior_is_flat) else 1.0
    return float(parameter.prior.sigma / score_sd)
