"""A whole method in one module: sampling-importance-resampling from the prior."""

import numpy as np
from scipy import special

from bayes_ssr.methods.record import Method
from bayes_ssr.methods.result import independent_result
from bayes_ssr.model.features import Feature
from bayes_ssr.model.parameter_space import ParameterSpace

_PROPOSALS = 50_000


def estimate(problem, settings):
    rng, space = np.random.default_rng(settings.seed), ParameterSpace(problem)
    proposals = space.draw_prior(rng, (1, _PROPOSALS))
    weights = special.softmax(space.log_likelihood(proposals)[0])
    chosen = rng.choice(_PROPOSALS, settings.draws, p=weights)
    members = space.unpack(space.pack(proposals)[:, chosen])
    return independent_result(problem, members, settings)


RESAMPLING = Method(
    name="resampling",
    label="Bayesian posterior mean, by importance resampling",
    estimate=estimate,
    supports=frozenset({Feature.SYSTEM, Feature.RIGHT_CENSORING}),
    options=("chains",),
    is_bayesian=True,
)
