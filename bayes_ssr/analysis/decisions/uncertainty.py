"""What to test next: each sample's share of the variance of the log odds of failing."""

import numpy as np
import pandas as pd

from bayes_ssr._util.progress import working
from bayes_ssr.errors import FitError, NotApplicableError
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.mle.maximum import find_maximum
from bayes_ssr.methods.mle.profile import Profile
from bayes_ssr.model.features import Feature
from bayes_ssr.model.variables import Members
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import SMALLEST, to_logit
from bayes_ssr.numerics.quadrature import DRAW_TOLERANCE
from bayes_ssr.problem.problem import Problem

_NOTE = (
    "The shares are of the variance of the log odds of failing, under the fitted families. More "
    "data of the kind with the largest share narrow R most."
)
_BY_LIKELIHOOD = "With a shared baseline they come from the likelihood, and leave the priors out."


@working("Dividing up the uncertainty")
@np.errstate(all="ignore")
def uncertainty_table(fit: Fit, draws: int) -> pd.DataFrame:
    if not fit.method.is_parametric:
        raise NotApplicableError(
            f"The shares need fitted laws, and {fit.method.name!r} has none. Use another method."
        )
    problem, notes = fit.problem, [_NOTE]
    if problem.model.pairs:
        raise NotApplicableError(
            "Under a copula the pairs are one sample, so there are no shares to compare."
        )
    if fit.method.is_bayesian and Feature.SHARED_BASELINE not in problem.model.features:
        variances = _total_effects(problem, fit.thinned(draws), fit.settings.seed)
    else:
        variances = _by_information(problem)
        if fit.method.is_bayesian:
            notes.append(_BY_LIKELIHOOD)
    if not variances.sum() > 0:
        raise NotApplicableError(
            "R does not depend on any sample here, so it has no uncertainty to divide among them."
        )
    columns = {
        "specimens": [int(each.data.size.item()) for each in problem.model.fitted],
        "share": variances / variances.sum(),
    }
    table = pd.DataFrame(
        columns, pd.Index([each.name for each in problem.model.fitted], name="sample")
    )
    table.attrs["notes"] = notes
    return table


def _total_effects(problem: Problem, members: Members, seed: int) -> Array:
    """Sobol's total effects, by Jansen's formula: shuffle one sample's draws and keep the others.

    The samples' parameters are independent in the posterior, so that gives posterior draws again.
    """

    def log_odds(drawn: Members) -> Array:
        found = problem.probabilities(drawn, DRAW_TOLERANCE)
        return to_logit(*np.maximum([found.reliability, found.failure], SMALLEST))

    as_drawn = log_odds(members)
    order = np.random.default_rng([seed, 9]).permutation(as_drawn.size)
    effects = []
    for name in (each.name for each in problem.model.fitted):
        shuffled = {**members, name: members[name].mapped(lambda values: values[:, order])}
        effects.append(np.mean((log_odds(shuffled) - as_drawn) ** 2) / 2)
    return np.array(effects)


def _by_information(problem: Problem) -> Array:
    """The terms of the delta method's variance g' J⁻¹ (Σ J_i) J⁻¹ g, with J_i from sample i."""
    problem = problem.with_model(problem.model.with_both_outcomes())
    maximum = find_maximum(problem.model)
    if maximum.reasons:
        raise FitError(f"The shares cannot be found: {maximum.reasons[0]}.")
    profile = Profile(problem, maximum)
    origin = profile.origin
    gradient = np.nan_to_num(profile.function_expansion(origin).gradient[0])
    direction = np.linalg.solve(-profile.likelihood_expansion(origin).hessian[0], gradient)
    terms = []
    for variable in problem.model.fitted:
        own = direction[maximum.coordinates_of(variable)]
        terms.append(-own @ profile.sample_expansion(variable, origin).hessian[0] @ own)
    # A sample that fits a shared baseline badly can have a slightly negative observed information.
    return np.maximum(terms, 0.0)
