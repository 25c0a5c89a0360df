"""Independent posterior draws, and the exact posterior mean, where θ integrates out."""

from dataclasses import replace

import numpy as np

from bayes_ssr.errors import NotApplicableError
from bayes_ssr.methods.conjugate.kernels import Conditional, conjugate_kinds, kernel_of
from bayes_ssr.methods.conjugate.marginal import Marginal
from bayes_ssr.methods.conjugate.posterior_mean import Moments, posterior_moments
from bayes_ssr.methods.conjugate.variates import SobolSource, Source
from bayes_ssr.methods.result import Result, Settings, posterior_result
from bayes_ssr.priors.distributions import ExternalPrior, Gamma, Normal
from bayes_ssr.problem.problem import Group, Member, Problem

_KIND_NAMES = {
    "right": "right-censored",
    "left": "left-censored",
    "between": "interval-censored",
    "floor": "truncated",
}
_OWN_SEED, _OWN_DRAWS = 0, 20_000  # for a mean with too many parameters to put on a grid


def check(problem: Problem) -> None:
    for group in problem.groups:
        family, allowed = group.family, conjugate_kinds(group)
        wanted = Gamma if family.theta_is_positive else Normal
        if not allowed:
            cause = f"the {family.name} family has no conjugate prior"
        elif others := sorted(group.data.kinds - allowed):
            cause = f"{_KIND_NAMES[others[0]]} {family.name} data have no conjugate prior"
        elif group.prior_on != family.theta or not isinstance(group.prior, wanted):
            cause = (
                f"the prior on {group.name}_{group.prior_on}, {group.prior}, is not conjugate "
                f"(that is a {wanted.__name__} on {group.name}_{family.theta})"
            )
        elif group.baseline and isinstance(group.baseline.prior, ExternalPrior):
            cause = f"the prior on {group.baseline.name} is neither a Gamma nor a LogNormal"
        else:
            continue
        raise NotApplicableError(f"'conjugate' does not apply: {cause}. Use 'nuts'.")


def estimate(problem: Problem, settings: Settings) -> Result:
    marginals = [Marginal(each, groups, problem.batch) for each, groups in problem.blocks.items()]
    known = {group: _known_posterior(group) for group in problem.groups if not group.is_free}

    def sampled(seed: int, count: int) -> Result:
        source = (SobolSource if settings.even_draws else Source)(seed)
        members: dict[Group, Member] = {
            group: (posterior.draw(source, (problem.batch, count)), group.known_b)
            for group, posterior in known.items()
        }
        for marginal in marginals:
            members.update(zip(marginal.groups, marginal.draw(source, count), strict=True))
        # The draws are independent; they are dealt into chains only because ArviZ expects some.
        chains = next(each for each in range(settings.chains, 0, -1) if count % each == 0)
        result = posterior_result(
            "conjugate", problem, [members[g] for g in problem.groups], chains, {}
        )
        return replace(result, value_error=result.sd / np.sqrt(count))

    result = sampled(settings.seed, settings.draws)
    if not settings.exact_mean or len(marginals) + bool(known) > 1:
        return result
    moments = posterior_moments(problem, next(iter(marginals), None), list(known.values()))
    if moments is None:
        own = sampled(_OWN_SEED, _OWN_DRAWS)
        moments = Moments(own.value, own.failure, own.sd, own.sd / np.sqrt(_OWN_DRAWS))
    near_one = moments.failure < 0.5
    return replace(
        result,
        value=np.where(near_one, 1 - moments.failure, moments.reliability),
        failure=np.where(near_one, moments.failure, 1 - moments.reliability),
        sd=moments.sd,
        value_error=moments.error,
    )


def _known_posterior(group: Group) -> Conditional:
    kernel = kernel_of(group)
    assert kernel is not None
    return kernel(group.known_b).posterior(group, group.known_b)
