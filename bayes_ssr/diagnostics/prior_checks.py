"""Do the priors conflict with the data?"""

import numpy as np
import pandas as pd
from scipy import special, stats

from bayes_ssr.errors import FitError
from bayes_ssr.families.location_scale import LocationScaleFamily
from bayes_ssr.methods.conjugate.kernels import GammaKernel, has_kernel, kernel_of
from bayes_ssr.methods.mle.delta import members_either_side, slopes_of
from bayes_ssr.methods.mle.maximum import Maximum, find_maximum
from bayes_ssr.model.joint_prior import on_prior_scales, prior_names
from bayes_ssr.model.model import Model
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.specification import R
from bayes_ssr.model.variables import CountedVariable
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.priors.distributions import Beta, Gamma, Prior
from bayes_ssr.priors.on_probability import ProbabilityPrior
from bayes_ssr.problem.problem import Problem

CONFLICT_BELOW = 0.01
_PRIOR_DRAWS = 20_000
_VAGUE_SHAPE = 0.05  # at that shape, half of a Gamma's mass lies below a millionth of 1 / rate


@np.errstate(all="ignore")
def conflict(problem: Problem) -> pd.DataFrame:
    """For each prior, how surprising the data's own estimate of its parameter is."""
    model = problem.model
    rows = _of_samples(model.without_counts) if model.measured else {}
    if problem.prior_on_r:
        for name in (R, problem.prior_on_r.variable.prior_quantity):
            rows.pop(name, None)
        rows = {R: _of_r(problem, problem.prior_on_r.law), **rows}
    rows |= {each.theta.name: _of_counts(each) for each in model.pass_fail}
    table = pd.DataFrame.from_dict(
        rows, orient="index", columns=["estimate", "prior_lower", "prior_upper", "p_value"]
    )
    table = table.assign(conflict=table["p_value"] < CONFLICT_BELOW).rename_axis("parameter")
    if vague := [each.name for each in model.parameters if is_vague(each)]:
        table.attrs["notes"] = [
            f"The Gamma prior on {', '.join(vague)} is nearly flat in the logarithm, up to a "
            "cut-off at prior_upper. Only an estimate near or above that conflicts with it."
        ]
    return table


def against_data(name: str, row: "pd.Series[float]", data: str) -> str:
    """A row of `conflict` in words: its range, "and `data` say" the estimate."""
    values = row[["prior_lower", "prior_upper", "estimate"]]
    low, high, estimate = (
        f"1 - {1 - x:.2g}" if name == R and 0.999 < x < 1 else f"{x:.3g}" for x in values
    )
    return f"{low} to {high}, and {data} say {estimate}"


def is_vague(parameter: Parameter) -> bool:
    """Whether its stated prior is like the usual Gamma(0.0001, 0.0001).

    Such a prior has nearly all its mass below any float, so its quantiles say nothing.
    """
    prior = parameter.prior
    return parameter.prior_is_stated and isinstance(prior, Gamma) and prior.shape <= _VAGUE_SHAPE


def _of_r(problem: Problem, prior: ProbabilityPrior) -> list[float]:
    maximum = _maximum(problem.model.with_both_outcomes())
    log_odds = -problem.probabilities(members_either_side(maximum)).logit
    estimate, error = log_odds[0, 0], float(np.linalg.norm(slopes_of(log_odds)))
    draws = prior.draw(np.random.default_rng(0), (_PRIOR_DRAWS,))
    below = float(special.ndtr((estimate - draws) / error).mean()) if np.isfinite(error) else 0.0
    shown = special.expit(-np.array([estimate, *np.quantile(draws, [0.975, 0.025])]))
    return [*shown, _conflict_p_value(prior, draws, estimate, below)]


def _maximum(model: Model) -> Maximum:
    maximum = find_maximum(model)
    if maximum.reasons:
        raise FitError(f"The check for conflict needs the MLE, but {maximum.reasons[0]}.")
    return maximum


def _of_counts(variable: CountedVariable) -> list[float]:
    """The number of failures has a beta-binomial law under the prior."""
    prior, (passed, failed) = variable.theta.prior, variable.passed_and_failed
    assert isinstance(prior, Beta)
    predicted = stats.betabinom(passed + failed, prior.beta, prior.alpha)
    p_value = min(1.0, 2 * min(predicted.cdf(failed), predicted.sf(failed - 1)))
    low, high = special.betaincinv(prior.alpha, prior.beta, [0.025, 0.975])
    return [
        passed / (passed + failed),
        low,
        high,
        p_value if variable.theta.prior_is_stated else 1.0,
    ]


def _of_samples(model: Model) -> dict[str, list[float]]:
    maximum, names, rows = _maximum(model), prior_names(model), {}
    for parameter, z in on_prior_scales(model, members_either_side(maximum)).items():
        prior, estimate, error = parameter.prior, z[0, 0], float(np.linalg.norm(slopes_of(z)))
        if np.all(parameter.prior_is_flat):  # it expects nothing, so nothing surprises it
            low, high, p_value = -np.inf, np.inf, 1.0
        elif isinstance(prior, Gamma) and is_vague(parameter):
            # Its density in the logarithm is exp(-rate θ) of that far below the cut-off.
            low, high = -np.inf, np.log(-np.log(CONFLICT_BELOW) / prior.rate)
            plausible = estimate + error * special.ndtri(
                (np.arange(_PRIOR_DRAWS) + 0.5) / _PRIOR_DRAWS
            )
            p_value = float(np.exp(-prior.rate * np.exp(plausible)).mean())
        else:
            draws = prior.draw(np.random.default_rng(0), (_PRIOR_DRAWS,))
            low, high = np.quantile(draws, [0.025, 0.975])
            below = _predictive_cdf(model, parameter, draws, estimate, error)
            p_value = _conflict_p_value(prior, draws, estimate, below)
        shown = parameter.from_prior_scale([estimate, low, high])
        rows[names[parameter]] = [*shown, p_value]
    return rows


def _predictive_cdf(
    model: Model, parameter: Parameter, draws: Array, estimate: float, error: float
) -> float:
    """The prior predictive probability of an estimate below this one.

    It uses the estimate's exact law where that is known, and otherwise a normal one.
    """
    variables = [v for v in model.fitted if parameter in v.parameters]
    variable, kernel_at = variables[0], kernel_of(variables[0])
    if parameter is variable.batch_sd:  # the batches' means have about a χ² sum of squares
        count = len(variable.batch_labels)
        noise = variable.rough_spread**2 * count / variable.data.size.item()
        ratios = (np.exp(2 * estimate) + noise) / (np.exp(2 * draws) + noise)
        return float(special.chdtr(count - 1, count * ratios).mean())
    kernel = kernel_at(variable.fixed_baseline) if kernel_at and not variable.baseline else None
    if isinstance(kernel, GammaKernel):  # θ times the total follows a Gamma law
        power, prior = np.ravel(kernel.power)[0], parameter.prior
        if isinstance(prior, Gamma) and parameter.name_in_family == variable.family.theta:
            share = special.expit(estimate + np.log(prior.rate / power))
            return float(special.betainc(prior.shape, power, share))
        u, u_estimate = (
            variable.member_at(z, {}).unbounded_theta for z in (draws, np.array(estimate))
        )
        return float(special.gammaincc(power, power * np.exp(u - u_estimate)).mean())
    is_normal = isinstance(variable.family, LocationScaleFamily) and all(map(has_kernel, variables))
    if is_normal and parameter is variable.baseline:  # n σ̂² / σ² follows a χ² law
        size = sum(each.data.size.item() for each in variables)
        return float(
            special.chdtr(size - len(variables), size * np.exp(2 * (estimate - draws))).mean()
        )
    return float(special.ndtr((estimate - draws) / error).mean())


def _conflict_p_value(prior: Prior, draws: Array, estimate: float, below: float) -> float:
    """Small only if the estimate is far out in its predictive law, and the prior's density is low.

    The second clears vague priors, which have nearly all their mass on one side of any estimate.
    """
    less_dense = np.mean(prior.log_density(draws) <= prior.log_density(np.array([estimate])))
    return float(max(2 * min(below, 1 - below), less_dense))
