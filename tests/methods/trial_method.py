"""A whole method in one module: sampling-importance-resampling from the prior."""

import numpy as np
from scipy import special

from bayes_ssr.failure.common_stress.features import SystemFeature
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.result import independent_result
from bayes_ssr.model.features import Feature
from bayes_ssr.model.joint_prior import draw_prior
from bayes_ssr.problem.common_stress import CommonStressProblem

_PROPOSALS = 50_000


def estimate(problem, settings):
    rng, model = np.random.default_rng(settings.seed), problem.model
    proposals = draw_prior(model, rng, (1, _PROPOSALS))
    weights = special.softmax(model.log_likelihood(proposals)[0])
    chosen = rng.choice(_PROPOSALS, settings.draws, p=weights)
    members = {name: each.mapped(lambda x: x[:, chosen]) for name, each in proposals.items()}
    return independent_result(problem, members, settings)


RESAMPLING = Method(
    name="resampling",
    label="Bayesian posterior mean, by importance resampling",
    estimate=estimate,
    supports=frozenset({SystemFeature.SYSTEM, Feature.RIGHT_CENSORING}),
    problem_type=CommonStressProblem,
    options=("chains",),
    is_bayesian=True,
)
