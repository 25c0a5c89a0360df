"""Independent draws for a small block: the grids propose, and the exact posterior accepts.

Every proposal has a weight, the exact density over the grids' own. Accepting in proportion to it
removes the grids' error. The weights also check the grids, since good ones give weights near 1.
"""

import math

import numpy as np

from bayes_ssr.methods.direct.conditional import InaccurateError
from bayes_ssr.methods.direct.proposal import GridProposal
from bayes_ssr.model.block import Block
from bayes_ssr.numerics.arrays import Array

FEWEST_PROPOSALS = 500  # the checks need this many, however few draws are wanted
_LEAST_ACCEPTANCE = 0.2
_TINY_WEIGHT, _MOST_TINY_WEIGHTS = 0.05, 0.002
_MASS_TOLERANCE = 0.02
_MOST_EXCESS = 2e-4  # the share of the posterior's mass that may lie above the envelope


def draw(
    block: Block, rows: Array, uniforms: Array, rng: np.random.Generator, *, common_numbers: bool
) -> Array:
    """(row, draw, coordinate) positions.

    Each row and draw has `uniforms`: one for each coordinate, and one for the acceptance test.
    Rejected draws are replaced from `rng`. With `common_numbers`, all rows use the same random
    numbers for that.
    """
    proposal = GridProposal(block, rows)
    positions = np.empty_like(uniforms[..., 1:])
    pending = np.arange(len(rows))
    for interpolate in (True, False) if block.others else (True,):
        sampler = _Sampler(block, rows, proposal, interpolate)
        positions[pending], weights = sampler.propose(uniforms[pending], pending)
        envelope = _envelope(weights)
        is_close = _is_close(weights, envelope)
        passed, envelope = pending[is_close], envelope[is_close]
        is_rejected = ~(uniforms[passed, :, -1] * envelope < weights[is_close])
        positions[passed] = sampler.replaced(
            positions[passed], is_rejected, passed, envelope, rng, common_numbers
        )
        pending = pending[~is_close]
        if not pending.size:
            return positions
    raise InaccurateError("differs too much from its approximation on the grid")


class _Sampler:
    def __init__(
        self, block: Block, rows: Array, proposal: GridProposal, interpolate: bool
    ) -> None:
        self._block, self._rows = block, rows
        self._proposal, self._interpolate = proposal, interpolate

    def propose(self, uniforms: Array, some: Array) -> tuple[Array, Array]:
        """Positions, and their weights."""
        positions, log_density = self._proposal.propose(
            uniforms[..., :-1], some, interpolate=self._interpolate
        )
        exact = self._block.log_posterior(positions, self._rows[some])
        weights = np.exp(exact - log_density - self._proposal.log_evidence[some, None])
        return positions, np.where(np.isnan(weights), 0.0, weights)

    def replaced(
        self,
        positions: Array,
        is_rejected: Array,
        some: Array,
        envelope: Array,
        rng: np.random.Generator,
        common_numbers: bool,
    ) -> Array:
        """`positions` with accepted ones in place of the rejected. The others do not move."""
        while (waiting := np.flatnonzero(is_rejected.any(axis=1))).size:
            needed = is_rejected[waiting].sum(axis=1, keepdims=True)
            count = math.ceil(1.1 * np.max(needed * envelope[waiting])) + 10
            shape = (waiting.size, count, positions.shape[-1] + 1)
            uniforms = np.broadcast_to(rng.random(shape[1:] if common_numbers else shape), shape)
            proposed, weights = self.propose(uniforms, some[waiting])
            is_accepted = uniforms[..., -1] * envelope[waiting] < weights
            used = np.zeros((len(positions), 1), dtype=int)
            used[waiting] = np.minimum(needed, is_accepted.sum(axis=1, keepdims=True))
            is_filled = is_rejected & (is_rejected.cumsum(axis=1) <= used)
            is_used = is_accepted & (is_accepted.cumsum(axis=1) <= used[waiting])
            positions[is_filled] = proposed[is_used]
            is_rejected = is_rejected & ~is_filled
        return positions


def _envelope(weights: Array) -> Array:
    """For each row, the least height above which the weights have only `_MOST_EXCESS` of mass."""
    count = weights.shape[1]
    largest_sums = np.cumsum(np.sort(weights)[:, ::-1], axis=1)
    allowed = min(_MOST_EXCESS * count, 0.5)  # and never more than half a draw's worth
    return np.asarray(((largest_sums - allowed) / np.arange(1, count + 1)).max(1, keepdims=True))


def _is_close(weights: Array, envelope: Array) -> Array:
    """Whether each row's proposal matches its posterior.

    A proposal that is too low in one region is too high in another, since both integrate to 1.
    So a mismatch shows as large weights, as tiny ones, or as a mean weight away from 1.
    """
    mean, error = weights.mean(axis=1), weights.std(axis=1) / np.sqrt(weights.shape[1])
    return np.asarray(
        (mean >= _LEAST_ACCEPTANCE * envelope[:, 0])
        & (np.mean(weights < _TINY_WEIGHT, axis=1) <= _MOST_TINY_WEIGHTS)
        & (np.abs(mean - 1) <= _MASS_TOLERANCE + 4 * error)
    )
