"""A close approximation to a small block's posterior, from nested grids.

The outer grid is over the one parameter other than θ, usually the baseline. At each of its nodes,
every θ has an inner grid of its own. So a narrow, curved ridge costs no more than a round peak,
and a baseline that many samples share costs one inner grid for each.
"""

import numpy as np

from bayes_ssr.methods.direct import conditional
from bayes_ssr.methods.direct.conditional import InaccurateError
from bayes_ssr.model.block import Block, Values, log_conditional
from bayes_ssr.model.variables import FittedVariable
from bayes_ssr.numerics.arrays import Array, impossible_if_undefined
from bayes_ssr.numerics.grid import Grid, adaptive_grid

_RELEVANT_DEPTH = 15.0  # an outer node this far below the peak needs no accurate inner grid
_GRIDS_AT_ONCE = 250


class GridProposal:
    """For these `rows` of the batch. The block has at most one parameter other than the θs.

    It raises `InaccurateError` if a grid that matters does not reach its tolerance.
    """

    def __init__(self, block: Block, rows: Array) -> None:
        self._block, self._rows = block, rows
        if not block.others:
            self._outer = _theta_grid(block.variables[0], {}, rows)
        else:
            # What each call of `_log_marginal` found: its rows, its nodes and its inner grids.
            self._evaluated: list[tuple[Array, Array, list[Grid]]] = []
            self._highest = np.full(len(rows), -np.inf)
            self._outer = adaptive_grid(self._log_marginal, self._outer_starting_nodes())
            node_rows, nodes, grids = zip(*self._evaluated, strict=True)
            # No node is ever dropped, so this is the outer grid's order, one row after another.
            order = np.lexsort((np.concatenate(nodes), np.concatenate(node_rows)))
            self._inner = [Grid.joined(each).of_rows(order) for each in zip(*grids, strict=True)]
            self._node_counts = np.bincount(np.concatenate(node_rows))
            self._first_inner = self._node_counts.cumsum() - self._node_counts
        _require(self._outer.is_resolved & np.isfinite(self._outer.log_integral))

    @property
    def log_evidence(self) -> Array:
        """The grids' own integral of the posterior density, for each row."""
        return self._outer.log_integral

    def _outer_starting_nodes(self) -> Array:
        starting_nodes = conditional.other_starting_nodes(
            self._block, self._block.others[0], self._rows
        )
        peaked = [each for each in self._block.variables if not each.theta.prior.has_light_tails]
        return np.hstack(
            [starting_nodes, *(self._peaks_at_landmarks(each, starting_nodes) for each in peaked)]
        )

    def _peaks_at_landmarks(self, variable: FittedVariable, starting_nodes: Array) -> Array:
        """The best outer coordinate with θ held at each landmark of its prior.

        Where the two are correlated, a narrow peak in θ's prior makes a narrow one in the marginal
        posterior, which could otherwise lie unseen between two nodes.
        """
        prior = variable.theta.prior.for_rows(self._rows)
        landmarks = conditional.landmark_coordinates(prior, self._rows)
        rows, held = np.repeat(self._rows, landmarks.shape[1]), landmarks.reshape(-1, 1)

        def log_density(nodes: Array, some: Array) -> Array:
            others, log_prior = self._block.other_values(nodes[..., None], rows[some])
            theta = np.broadcast_to(held[some], nodes.shape)
            total = log_prior + log_conditional(variable, theta, others, rows[some])
            return impossible_if_undefined(total)

        grid = adaptive_grid(log_density, np.repeat(starting_nodes, landmarks.shape[1], axis=0))
        peaks = np.where(np.isfinite(grid.log_integral), grid.peak, np.nan)
        return peaks.reshape(landmarks.shape)

    def _log_marginal(self, nodes: Array, some: Array) -> Array:
        node_rows = np.repeat(some, nodes.shape[1])
        rows = self._rows[node_rows]
        others, log_prior = self._block.other_values(nodes.reshape(-1, 1, 1), rows)
        grids = [_theta_grid(variable, others, rows) for variable in self._block.variables]
        self._evaluated.append((node_rows, nodes.ravel(), grids))
        total = log_prior.ravel() + sum(each.log_integral for each in grids)
        values = impossible_if_undefined(total).reshape(nodes.shape)
        self._highest[some] = np.maximum(self._highest[some], values.max(axis=1))
        is_irrelevant = values < self._highest[some, None] - _RELEVANT_DEPTH
        for grid in grids:
            _require(grid.is_resolved | is_irrelevant.ravel())
        return values

    def propose(self, uniforms: Array, some: Array, *, interpolate: bool) -> tuple[Array, Array]:
        """Positions from (row, draw, coordinate) `uniforms`, and their log density.

        `some` picks among the proposal's rows. With `interpolate`, each θ comes from the nearest
        inner grid, shifted and stretched. Without, it gets a grid of its own, which is slower but
        holds however its conditional posterior changes.
        """
        first, log_density, cells = self._outer.quantile(uniforms[..., 0], some[:, None])
        columns = [first]
        if self._block.others:
            theta_uniforms = np.moveaxis(uniforms[..., 1:], -1, 0)
            if interpolate:
                thetas = self._from_nearest_grids(first, cells, theta_uniforms, some[:, None])
            else:
                thetas = self._from_own_grids(first, theta_uniforms, some)
            columns += [x for x, _ in thetas]
            log_density = log_density + sum(each for _, each in thetas)
        return np.stack(columns, axis=-1), log_density

    def _from_nearest_grids(
        self, first: Array, cells: Array, uniforms: Array, some: Array
    ) -> list[tuple[Array, Array]]:
        nodes = self._outer.nodes
        nearest = cells + (2 * first > nodes[some, cells] + nodes[some, cells + 1])
        middle = np.clip(nearest, 1, self._node_counts[some] - 2)
        x0, x1, x2 = (nodes[some, middle + shift] for shift in (-1, 0, 1))
        # Lagrange's weights for the parabola through three nodes.
        weight0 = (first - x1) * (first - x2) / ((x0 - x1) * (x0 - x2))
        weight2 = (first - x0) * (first - x1) / ((x2 - x0) * (x2 - x1))
        nearest, middle = (self._first_inner[some] + each for each in (nearest, middle))

        def interpolated(at_nodes: Array) -> Array:
            y0, y1, y2 = (at_nodes[middle + shift] for shift in (-1, 0, 1))
            return np.asarray(y1 + weight0 * (y0 - y1) + weight2 * (y2 - y1))

        thetas = []
        for grid, uniform in zip(self._inner, uniforms, strict=True):
            x, log_density, _ = grid.quantile(uniform, nearest)
            mean, sd = grid.mean_and_sd
            log_sd = np.log(sd)
            log_stretch = interpolated(log_sd) - log_sd[nearest]
            moved = interpolated(mean) + (x - mean[nearest]) * np.exp(log_stretch)
            thetas.append((moved, log_density - log_stretch))
        return thetas

    def _from_own_grids(
        self, first: Array, uniforms: Array, some: Array
    ) -> list[tuple[Array, Array]]:
        rows, nodes = np.repeat(self._rows[some], first.shape[1]), first.reshape(-1, 1, 1)
        found = np.empty((len(uniforms), 2, rows.size))
        for start in range(0, rows.size, _GRIDS_AT_ONCE):
            at = slice(start, start + _GRIDS_AT_ONCE)
            others, _ = self._block.other_values(nodes[at], rows[at])
            for index, variable in enumerate(self._block.variables):
                grid = _theta_grid(variable, others, rows[at])
                _require(grid.is_resolved)
                uniform = uniforms[index].ravel()[at]
                found[index, :, at] = grid.quantile(uniform, np.arange(uniform.size))[:2]
        return [(x.reshape(first.shape), density.reshape(first.shape)) for x, density in found]


def _require(is_resolved: Array) -> None:
    if not is_resolved.all():
        raise InaccurateError("is too irregular, or spreads too far, for the grid")


def _theta_grid(variable: FittedVariable, others: Values, rows: Array) -> Grid:
    theta = conditional.ThetaConditional(variable, others, rows)
    return adaptive_grid(theta.log_density, theta.starting_nodes())
