"""Adding the copula of the pairs to a model whose margins are built."""

from dataclasses import replace

import numpy as np
from scipy import stats

from bayes_ssr.errors import NotApplicableError
from bayes_ssr.model.model import Model
from bayes_ssr.model.pairs import Pairs
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.variables import COPULA_PREFIX, TAU
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.interval import Interval
from bayes_ssr.priors.distributions import Uniform

_FURTHEST_GUESS, _LEAST_POSITIVE_GUESS = 0.9, 0.05


def with_dependence(model: Model) -> Model:
    """Check that any copula suits the pairs, and give it a parameter if tau is unknown."""
    pairs = model.pairs
    if pairs is None:
        return model
    for variable in model.measured:
        if not variable.data.is_complete:
            raise NotApplicableError(
                f"A copula needs pairs of exact values, and the {variable.name} data are censored "
                "or truncated."
            )
    if pairs.copula.tau is not None:
        return model
    limits, guess = Interval(pairs.form.lowest_tau, 1.0), _rough_tau(pairs)
    tau = Parameter(COPULA_PREFIX + TAU, TAU, False, Uniform(*limits), guess=guess, limits=limits)
    with_tau = replace(pairs.stress, others={**pairs.stress.others, TAU: tau})
    return replace(model, variables=(pairs.strength, with_tau))


@np.errstate(all="ignore")
def _rough_tau(pairs: Pairs) -> Array:
    """From Spearman's correlation, as it would be under the Gaussian copula."""
    ranks = [stats.rankdata(each, axis=1) for each in pairs.values]
    x, y = (each - each.mean(axis=1, keepdims=True) for each in ranks)
    spearman = np.nan_to_num((x * y).sum(axis=1) / np.sqrt((x**2).sum(axis=1) * (y**2).sum(axis=1)))
    tau = 2 / np.pi * np.arcsin(np.clip(2 * np.sin(np.pi / 6 * spearman), -1, 1))
    lowest = _LEAST_POSITIVE_GUESS if pairs.form.lowest_tau == 0 else -_FURTHEST_GUESS
    return np.asarray(np.clip(tau, lowest, _FURTHEST_GUESS)[:, None])
