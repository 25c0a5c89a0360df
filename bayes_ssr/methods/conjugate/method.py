"""Independent posterior draws, and the exact posterior mean, where θ integrates out."""

from dataclasses import replace

import numpy as np

from bayes_ssr._util.advice import Advice, argument, aside
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.failure.common_stress.features import SystemFeature
from bayes_ssr.families.member import Member
from bayes_ssr.methods.conjugate import several_types
from bayes_ssr.methods.conjugate.exact_limits import exact_credible_limit, posterior_with_known_k
from bayes_ssr.methods.conjugate.kernels import conjugate_kinds, has_kernel
from bayes_ssr.methods.conjugate.marginal import Marginal
from bayes_ssr.methods.conjugate.posterior_mean import Moments, posterior_moments
from bayes_ssr.methods.conjugate.variates import Variates, variates_for
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.result import Result, independent_result
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.features import Feature
from bayes_ssr.model.model import Model
from bayes_ssr.model.variables import FittedVariable, MeasuredVariable, Members
from bayes_ssr.priors.by_density import DensityPrior
from bayes_ssr.priors.distributions import Gamma, Normal
from bayes_ssr.problem.common_stress import CommonStressProblem


def check(problem: CommonStressProblem) -> None:
    if Feature.SCIPY_FAMILY in problem.features:
        raise NotApplicableError("'conjugate' does not take a family from SciPy. Use 'direct'.")
    if problem.prior_on_r:
        raise NotApplicableError(
            "'conjugate' does not apply: a prior on R is not conjugate. Use 'direct' or 'nuts'."
        )
    for variable in problem.model.fitted:
        if cause := _why_not_conjugate(variable):
            raise NotApplicableError(
                Advice("'conjugate' does not apply: ", cause, ". Use 'direct' or 'nuts'.")
            )


def is_conjugate(variable: FittedVariable) -> bool:
    return has_kernel(variable) and not _why_not_conjugate(variable)


def _why_not_conjugate(variable: FittedVariable) -> str | None:
    family, theta, baseline = variable.family, variable.theta, variable.baseline
    if not isinstance(variable, MeasuredVariable):
        return f"it has no place for the pass/fail counts of {variable.name}"
    if variable.rate:
        return "peaks over a threshold have no conjugate prior"
    if variable.regression:
        return f"{'batches' if variable.batch_sd else 'covariates'} have no conjugate prior"
    if variable.threshold:
        return Advice(
            f"{variable.threshold.name} is estimated, and not given a known value",
            aside(argument("fixed")),
        )
    allowed = conjugate_kinds(family)
    if not allowed:
        return f"the {family.name} family has no conjugate prior"
    if others := variable.data.kinds - allowed:
        if procedure := variable.data.procedure:
            return f"the {family.name} family has no conjugate prior for {procedure}"
        return f"{min(kind.value for kind in others)} {family.name} data have no conjugate prior"
    wanted = Gamma if family.theta_is_positive else Normal
    if theta.name_in_family != family.theta or not isinstance(theta.prior, wanted):
        return (
            f"the prior on {theta.name}, {theta.prior}, is not conjugate "
            f"(that is a {wanted.__name__} on {variable.name}_{family.theta})"
        )
    if baseline and isinstance(baseline.prior, DensityPrior):
        return f"the prior on {baseline.name} is neither a Gamma nor a LogNormal"
    return None


def draw(model: Model, settings: Settings) -> tuple[Members, list[Marginal]]:
    """The draws, and the marginal posterior of each baseline."""
    marginals = [
        Marginal(baseline, variables, model.batch_size)
        for baseline, variables in model.by_baseline.items()
    ]
    variates = variates_for(settings)
    members: dict[str, Member] = {}
    for variable in model.fitted:
        if variable.baseline is None:
            members |= draw_with_known_k(variable, variates, (model.batch_size, settings.draws))
    for marginal in marginals:
        members.update(marginal.draw(variates, settings.draws))
    return members, marginals


def estimate(problem: CommonStressProblem, settings: Settings) -> Result:
    members, marginals = draw(problem.model, settings)
    result = independent_result(problem, members, settings)
    if limit := exact_credible_limit(problem):
        result = replace(result, limit=limit, has_exact_limits=True)
    # The grid for the mean has room for one baseline, which every variable must then have.
    has_one_baseline = len({each.baseline for each in problem.model.fitted}) == 1
    if not (settings.exact_mean and has_one_baseline):
        return result
    with_known_k = [each for each in problem.model.fitted if each.baseline is None]
    posteriors = {each.name: posterior_with_known_k(each) for each in with_known_k}
    moments = posterior_moments(problem, marginals[0] if marginals else None, posteriors)
    if several_types.applies_to(problem):  # the grid, if there is one, then serves only for the sd
        holds, fails, error = several_types.mean(problem, posteriors)
        moments = Moments(holds, fails, moments.sd if moments else result.sd, error)
    if moments is None:
        return result
    near_one = moments.failure < 0.5
    return replace(
        result,
        value=np.where(near_one, 1 - moments.failure, moments.reliability),
        failure=np.where(near_one, moments.failure, 1 - moments.reliability),
        sd=moments.sd,
        value_error=moments.error,
    )


def draw_with_known_k(
    variable: FittedVariable, variates: Variates, size: tuple[int, int]
) -> Members:
    u = posterior_with_known_k(variable).draw(variates, size)
    return {variable.name: Member(variable.family, u, variable.fixed_baseline)}


CONJUGATE = Method(
    name="conjugate",
    heading="Bayes",
    label="Bayesian posterior mean, with a conjugate prior",
    estimate=estimate,
    supports=frozenset(
        {
            SystemFeature.SYSTEM,
            SystemFeature.COMPONENT_TYPES,
            Feature.ROWS,
            Feature.PAIRED,
            Feature.MIXED_FAMILIES,
            Feature.COUNTS,
            Feature.WEIGHTS,
            Feature.SUMMARY,
            Feature.SIZE_RATIO,
            SystemFeature.LOWER_BOUNDS,
            SystemFeature.UPPER_BOUNDS,
            SystemFeature.LOADS,
            SystemFeature.COPULA,
            Feature.KNOWN_STRESS,
            Feature.KNOWN_STRENGTH,
            Feature.ESTIMATED_BASELINE,
            Feature.SHARED_BASELINE,
        }
    ),
    supports_if={
        Feature.RIGHT_CENSORING: "hazard class",
        Feature.COMPETING_MODES: "hazard class",
        Feature.LEFT_CENSORING: "reversed class",
        Feature.TRUNCATION: "hazard class",
        Feature.UPPER_TRUNCATION: "reversed class",
    },
    problem_type=CommonStressProblem,
    check=check,
    options=("chains",),
    as_reference="the closed form",
    is_bayesian=True,
    estimates_parameters=True,
    is_batched=True,
    is_default=True,
)
