"""Independent posterior draws, one block of parameters at a time."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from bayes_ssr._util.contents import contents
from bayes_ssr.errors import FitError
from bayes_ssr.families.member import Member, joined
from bayes_ssr.methods.conjugate.kernels import has_kernel
from bayes_ssr.methods.conjugate.marginal import Marginal
from bayes_ssr.methods.conjugate.method import draw_with_known_k, is_conjugate
from bayes_ssr.methods.conjugate.variates import Variates, variates_for
from bayes_ssr.methods.direct import importance, rejection, through_r
from bayes_ssr.methods.direct.conditional import InaccurateError
from bayes_ssr.methods.estimand import BayesianEstimand
from bayes_ssr.methods.fit import Fit
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.result import Result, independent_result, with_error_of_draws
from bayes_ssr.methods.settings import Settings
from bayes_ssr.methods.sufficient import condensed
from bayes_ssr.model.block import Block, blocks_of
from bayes_ssr.model.build import of_rows
from bayes_ssr.model.evidence.regression_likelihood import with_batch_effects
from bayes_ssr.model.features import BLOCK_SUPPORTS, Feature
from bayes_ssr.model.model import Model
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.model.prior_on_r import PriorOnR
from bayes_ssr.model.variables import CountedVariable, Members
from bayes_ssr.numerics.arrays import Array, Tensor
from bayes_ssr.priors.distributions import Beta

_ROWS_AT_ONCE = 32
_MOST_AT_FLOAT_LIMITS = 0.001
_MOST_BLOCKS_KEPT = 12


def estimate(problem: BayesianEstimand, settings: Settings) -> Result:
    members, effective_size = draw(problem.model, settings, problem.prior_on_r)
    are_even = settings.even_draws and bool(np.isinf(effective_size).all())
    result = independent_result(problem, members, replace(settings, even_draws=are_even))
    # Draws from a weighted sample carry at most that sample's own error too.
    result = with_error_of_draws(result, result.sd / np.sqrt(effective_size))
    return replace(result, weighted_size=float(effective_size.min()))


def draw(model: Model, settings: Settings, on_r: PriorOnR | None = None) -> tuple[Members, Array]:
    """The draws, and for each row the effective size of any weighted sample behind them."""
    drawn, effective_size = _jointly(on_r, settings) if on_r else _by_blocks(model, settings)
    return _with_batch_effects(model, drawn, settings), effective_size


def with_all_batch_effects(trial: Fit) -> Fit:
    """An assessment's fit, with the batch effects that it did without."""
    model, settings = trial.problem.model, replace(trial.settings, is_trial=False)
    draws = replace(trial.draws, members=_with_batch_effects(model, trial.members, settings))
    return replace(trial, settings=settings, result=replace(trial.result, draws=draws))


def _with_batch_effects(model: Model, drawn: Members, settings: Settings) -> Members:
    members = dict(drawn)
    for number, variable in enumerate(model.with_batches):
        if settings.is_trial and variable.name not in model.batches_in_service:
            continue
        rng = np.random.default_rng([settings.seed, 8, number])
        levels = rng.random((model.batch_size * settings.draws, len(variable.batch_labels)))
        members[variable.name] = with_batch_effects(members[variable.name], variable.data, levels)
    return members


@contextmanager
def naming_the_remedy(model: Model, parameters: Iterable[Parameter]) -> Iterator[None]:
    try:
        yield
    except InaccurateError as cause:
        names = " and ".join(each.name for each in parameters)
        remedy = "Fix a shape" if Feature.SCIPY_FAMILY in model.features else "Use 'nuts'"
        raise FitError(
            f"'direct' cannot reach its accuracy: the posterior of {names} {cause}. {remedy}, "
            "or state a more informative prior."
        ) from None


def _jointly(on_r: PriorOnR, settings: Settings) -> tuple[Members, Array]:
    model, rng, rows = on_r.model, np.random.default_rng([settings.seed, 9]), []
    for row in np.arange(model.batch_size):
        own = replace(on_r, model=condensed(of_rows(model, row[None])))
        with naming_the_remedy(model, model.parameters):
            rows.append(through_r.draw(own, settings.draws, rng))
    members = {v.name: joined([each.members[v.name] for each in rows], 0) for v in model.fitted}
    return members, np.array([each.effective_size for each in rows])


def _by_blocks(model: Model, settings: Settings) -> tuple[Members, Array]:
    variates = variates_for(settings)
    # A wholly conjugate problem takes no short cut, so that the two methods check each other.
    takes_short_cuts = not all(map(is_conjugate, model.fitted))
    size = model.batch_size, settings.draws
    members: dict[str, Member] = {}
    effective_size = np.full(model.batch_size, np.inf)
    for number, block in enumerate(blocks_of(condensed(model))):
        if takes_short_cuts and (drawn := _by_conjugacy(block, variates, size)):
            members |= drawn
            continue
        rng = np.random.default_rng([settings.seed, 4, number])
        with naming_the_remedy(model, block.parameters):
            drawn, own_size = _draw_block(block, model.batch_size, settings, variates, rng)
        members |= drawn
        effective_size = np.minimum(effective_size, own_size)
    return members, effective_size


def _by_conjugacy(block: Block, variates: Variates, size: tuple[int, int]) -> Members | None:
    if isinstance(block.variables[0], CountedVariable):
        return _from_beta(block.variables[0], variates.uniform(size))
    if block.pairs or not all(map(is_conjugate, block.variables)):
        return None
    if not block.others:
        return draw_with_known_k(block.variables[0], variates, size)
    try:
        variables = list(filter(has_kernel, block.variables))
        return Marginal(block.others[0], variables, size[0]).draw(variates, size[1])
    except FitError:  # its even grid gives up sooner than the adaptive ones
        return None


def _from_beta(variable: CountedVariable, levels: Array) -> Members:
    prior, (passed, failed) = variable.theta.prior, variable.passed_and_failed
    assert isinstance(prior, Beta)
    log_odds = Beta(prior.alpha + passed, prior.beta + failed).quantile(levels)
    return {variable.name: Member(variable.family, log_odds)}


def _draw_block(
    block: Block, batch_size: int, settings: Settings, variates: Variates, rng: np.random.Generator
) -> tuple[Members, Tensor]:
    """The draws, and the effective size of any weighted sample that they came from."""
    rows = np.arange(batch_size)
    distinct_rows = rows[:1] if settings.even_draws and block.is_same_in_every_row else rows
    effective_size: Tensor = np.inf
    if suits_grids(block):
        positions = _by_grids(block, distinct_rows, settings, variates, rng)
    else:
        drawn = _by_importance(block, distinct_rows, settings, rng)
        positions, effective_size, _ = map(np.array, zip(*drawn, strict=True))
    at_limits = block.is_at_float_limits(positions, distinct_rows).mean(axis=1)
    if np.any(at_limits > _MOST_AT_FLOAT_LIMITS):
        raise InaccurateError("reaches the limits of floating point")
    members = block.members(np.broadcast_to(positions, (batch_size, *positions.shape[1:])), rows)
    return {name: each.mapped(np.array) for name, each in members.items()}, effective_size


def _by_importance(
    block: Block, rows: Array, settings: Settings, rng: np.random.Generator
) -> list[importance.Drawn]:
    """A strength meets each family for the loads in turn, and its draws would be the same."""
    if not settings.is_trial or rows.size > 1:
        return [importance.draw(block, row, settings.draws, rng) for row in rows]
    known, key = settings.drawn_blocks, contents((block, settings.draws, rng.bit_generator.state))
    if key not in known:
        if len(known) == _MOST_BLOCKS_KEPT:
            del known[next(iter(known))]
        known[key] = importance.draw(block, rows[0], settings.draws, rng)
    return [known[key]]


def suits_grids(block: Block) -> bool:
    return len(block.others) <= 1 and not (block.has_regression or block.pairs)


def _by_grids(
    block: Block, rows: Array, settings: Settings, variates: Variates, rng: np.random.Generator
) -> Array:
    size = (rows.size, max(settings.draws, rejection.FEWEST_PROPOSALS))
    uniforms = np.stack([variates.uniform(size) for _ in range(len(block.parameters) + 1)], axis=-1)
    parts = np.array_split(rows, math.ceil(rows.size / _ROWS_AT_ONCE))
    pieces = [
        rejection.draw(block, part, uniforms[part], rng, common_numbers=settings.even_draws)
        for part in parts
    ]
    return np.concatenate(pieces)[:, : settings.draws]


DIRECT = Method(
    name="direct",
    heading="Bayes, direct",
    label="Bayesian posterior mean, from independent draws",
    estimate=estimate,
    supports=BLOCK_SUPPORTS,
    options=("chains",),
    as_reference="the direct draws",
    is_bayesian=True,
    estimates_parameters=True,
    is_batched=True,
    default_for=frozenset({Feature.PEAKS, Feature.COMPETING_MODES, Feature.SPREAD_TERMS}),
)
