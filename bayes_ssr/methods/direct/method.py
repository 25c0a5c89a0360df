"""Independent posterior draws, one block of parameters at a time."""

import math
from dataclasses import replace

import numpy as np

from bayes_ssr._util.arrays import Array
from bayes_ssr.errors import FitError
from bayes_ssr.families.member import Member
from bayes_ssr.methods.conjugate.variates import SobolVariates, Variates
from bayes_ssr.methods.direct import importance, rejection
from bayes_ssr.methods.direct.block import Block, InaccurateError, blocks_of
from bayes_ssr.methods.record import Method
from bayes_ssr.methods.result import Result, independent_result
from bayes_ssr.methods.settings import Settings
from bayes_ssr.methods.sufficient import condensed
from bayes_ssr.problem.features import Feature
from bayes_ssr.problem.problem import Problem

_ROWS_AT_ONCE = 32
_MOST_AT_FLOAT_LIMITS = 0.001


def estimate(problem: Problem, settings: Settings) -> Result:
    variates = SobolVariates(settings.seed) if settings.even_draws else Variates(settings.seed)
    members: dict[str, Member] = {}
    effective_size, rows = np.full(problem.batch_size, np.inf), np.arange(problem.batch_size)
    for number, block in enumerate(blocks_of(condensed(problem))):
        is_drawn_once = settings.even_draws and block.is_same_in_every_row
        distinct_rows = rows[:1] if is_drawn_once else rows
        rng = np.random.default_rng([settings.seed, 4, number])
        try:
            if len(block.others) <= 1:
                positions = _by_grids(block, distinct_rows, settings, variates, rng)
            else:
                drawn = [importance.draw(block, row, settings.draws, rng) for row in distinct_rows]
                positions, sizes = map(np.array, zip(*drawn, strict=True))
                effective_size = np.minimum(effective_size, sizes)
            at_limits = block.is_at_float_limits(positions, distinct_rows).mean(axis=1)
            if np.any(at_limits > _MOST_AT_FLOAT_LIMITS):
                raise InaccurateError("reaches the limits of floating point")
        except InaccurateError as cause:
            names = " and ".join(each.name for each in block.parameters)
            raise FitError(
                f"'direct' cannot reach its accuracy: the posterior of {names} {cause}. Use "
                "'nuts', or state a more informative prior."
            ) from None
        positions = np.broadcast_to(positions, (rows.size, *positions.shape[1:]))
        members |= block.members(positions, rows)
    contiguous = {name: each.mapped(np.ascontiguousarray) for name, each in members.items()}
    result = independent_result(problem, contiguous, settings.chains)
    # Draws from a weighted sample carry that sample's own error too.
    return replace(result, value_error=result.sd * np.sqrt(1 / settings.draws + 1 / effective_size))


def _by_grids(
    block: Block, rows: Array, settings: Settings, variates: Variates, rng: np.random.Generator
) -> Array:
    size = (rows.size, max(settings.draws, rejection.FEWEST_PROPOSALS))
    levels = np.stack([variates.uniform(size) for _ in range(len(block.parameters) + 1)], axis=-1)
    parts = np.array_split(rows, math.ceil(rows.size / _ROWS_AT_ONCE))
    pieces = [
        rejection.draw(block, part, levels[part], rng, share_levels=settings.even_draws)
        for part in parts
    ]
    return np.concatenate(pieces)[:, : settings.draws]


DIRECT = Method(
    name="direct",
    label="Bayesian posterior mean, from independent draws",
    estimate=estimate,
    supports=frozenset(
        {
            Feature.SYSTEM,
            Feature.COMPONENT_TYPES,
            Feature.ROWS,
            Feature.PAIRED,
            Feature.COUNTS,
            Feature.RIGHT_CENSORING,
            Feature.LEFT_CENSORING,
            Feature.INTERVAL_CENSORING,
            Feature.TRUNCATION,
            Feature.LOWER_BOUNDS,
            Feature.UPPER_BOUNDS,
            Feature.KNOWN_STRESS,
            Feature.KNOWN_STRENGTH,
            Feature.ESTIMATED_BASELINE,
            Feature.SHARED_BASELINE,
            Feature.EXTRA_PARAMETERS,
        }
    ),
    options=("chains",),
    as_reference="the direct draws",
    is_bayesian=True,
    is_batched=True,
)
