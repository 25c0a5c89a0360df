"""A model's evidence: the integral of its prior times its likelihood."""

import numpy as np
from scipy import special

from bayes_ssr.methods.conjugate.variates import EvenVariates
from bayes_ssr.methods.direct import importance, through_r
from bayes_ssr.methods.direct.method import naming_the_remedy, suits_grids
from bayes_ssr.methods.direct.proposal import GridProposal
from bayes_ssr.methods.estimand import BayesianEstimand
from bayes_ssr.model import joint_prior
from bayes_ssr.model.block import Block, blocks_of
from bayes_ssr.model.prior_on_r import PriorOnR
from bayes_ssr.model.standardising import ONLY_ROW
from bayes_ssr.model.variables import CountedVariable
from bayes_ssr.priors.distributions import Beta

_POINTS = 4_000
_PRIOR_DRAWS = 20_000


@np.errstate(all="ignore")
def log_evidence(problem: BayesianEstimand, seed: int) -> float:
    """For one data set. It raises `FitError` where "direct" cannot reach its accuracy."""
    total = log_integral(problem, seed)
    return total - _log_mass(problem.prior_on_r, seed) if problem.prior_on_r else total


@np.errstate(all="ignore")
def log_integral(problem: BayesianEstimand, seed: int, of: frozenset[str] | None = None) -> float:
    """The evidence, up to a factor from the prior alone.

    Given the names `of` some stated variables, it leaves out the blocks that have none of them.
    """
    model, rng = problem.model, np.random.default_rng([seed, 10])
    if problem.prior_on_r:
        with naming_the_remedy(model, model.parameters):
            return through_r.draw(problem.prior_on_r, _POINTS, rng).log_integral
    total = 0.0
    for block in blocks_of(model):
        if of is None or any(each.stated_name in of for each in block.variables):
            with naming_the_remedy(model, block.parameters):
                total += _of_block(block, seed, rng)
    return total


def _of_block(block: Block, seed: int, rng: np.random.Generator) -> float:
    first = block.variables[0]
    if isinstance(first, CountedVariable):
        prior, (passed, failed) = first.theta.prior, first.passed_and_failed
        assert isinstance(prior, Beta)
        after = special.betaln(prior.alpha + passed, prior.beta + failed)
        return float(after - special.betaln(prior.alpha, prior.beta))
    if not suits_grids(block):
        return importance.draw(block, 0, _POINTS, rng).log_integral
    # The mean weight of the grids' own draws removes their error.
    variates = EvenVariates(seed)
    uniforms = np.stack([variates.uniform((1, _POINTS)) for _ in block.parameters], axis=-1)
    positions, log_density = GridProposal(block, ONLY_ROW).propose(
        uniforms, ONLY_ROW, interpolate=True
    )
    log_weights = block.log_posterior(positions, ONLY_ROW) - log_density
    return float(special.logsumexp(log_weights) - np.log(_POINTS))


def _log_mass(on_r: PriorOnR, seed: int) -> float:
    """Of the joint prior, less the part in which R cannot reach its value."""
    _, is_reached = joint_prior.draw_through_r(
        on_r, np.random.default_rng([seed, 11]), _PRIOR_DRAWS
    )
    return float(np.log(is_reached.mean()))
