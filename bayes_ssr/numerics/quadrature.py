"""Adaptive quadrature for many expectations at once, over z = logit of a law's cdf.

The rule is Gauss-Lobatto, whose nodes include each panel's ends. The probability of holding
is monotone in the stress, so however narrow a drop is, the nodes on its two sides show it.
Under a copula it is not monotone, and the integrand itself says what the nodes may have missed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from bayes_ssr.numerics.arrays import Array, logit_tails


class Evaluated(NamedTuple):
    """An integrand on some panels.

    Attributes
    ----------
    values : ndarray
        As (output, panel, node), at most about 1 in size.
    rounding
        The error that rounding puts in each panel.
    unseen
        For an integrand that is not monotone: the area that may lie hidden between the nodes, as
        (output, panel).
    """

    values: Array
    rounding: Array | float = 0.0
    unseen: Array | float = 0.0


# From (log cdf, log sf) at the nodes (panel, node), and each panel's row of the batch.
type Integrand = Callable[[Array, Array, Array], Evaluated]

TOLERANCE = 1e-9
DRAW_TOLERANCE = 1e-5  # for R at each draw; the true error is usually near its square
_NODE_COUNT = 21
_FIRST_EDGES = np.array([-32.0, -12.0, -4.0, 0.0, 4.0, 12.0, 32.0])
_HALVES, _EIGHTHS = np.linspace(0, 1, 3), np.linspace(0, 1, 9)
_FURTHEST = 700.0
_MAX_PANELS = 3_000  # for one row of the batch
_PANELS_AT_ONCE = 1_024  # keeps the work in the processor's cache


def _lobatto_rule(count: int) -> tuple[Array, Array]:
    """The nodes, and columns that give the integral and the two highest Legendre coefficients."""
    top = legendre.Legendre.basis(count - 1)
    inner = special.roots_jacobi(count - 2, 1, 1)[0]
    nodes = np.concatenate([[-1.0], inner, [1.0]])
    weights = 2 / (count * (count - 1) * top(nodes) ** 2)
    return nodes, np.column_stack(
        [weights, *(weights * legendre.legvander(nodes, count - 1).T[-2:])]
    )


_NODES, _PROJECTION = _lobatto_rule(_NODE_COUNT)
# Just inside the ends, so that a jump at a cut belongs to neither panel.
_NODES = np.clip(_NODES, -1 + 1e-12, 1 - 1e-12)


class Integrals(NamedTuple):
    """Values and their estimated absolute errors, as (output, row) arrays."""

    value: Array
    error: Array


class _Panels(NamedTuple):
    rows: Array
    left: Array
    right: Array


def expectation(
    integrand: Integrand,
    cuts: Array,
    scale: Callable[[Array], Array],
    tolerance: float = TOLERANCE,
) -> Integrals:
    """Integrate, refining until each output is right relative to `scale` of its value.

    `cuts` has a row for each member of the batch, with the z of any kinks in its integrand.
    """
    count = len(cuts)
    panels = _cut(np.arange(count), np.broadcast_to(_FIRST_EDGES, (count, _FIRST_EDGES.size)), cuts)
    reach = np.full(count, _FIRST_EDGES[-1])
    spent = np.zeros(count)
    value: Array | float = 0.0
    error: Array | float = 0.0
    while True:
        rows, left, right = panels
        area, roughness, rounding = _apply_rule(integrand, panels)
        size = scale(value + _by_row(area, rows, count))
        spent += np.bincount(rows, minlength=count)
        rough = (roughness > np.maximum(tolerance / 20 * size[:, rows], rounding)).any(axis=0)
        rough &= (spent[rows] < _MAX_PANELS) & (right - left > 1e-14 * np.abs(right) + 1e-16)
        value = value + _by_row(np.where(rough, 0.0, area), rows, count)
        error = error + _by_row(np.where(rough, 0.0, roughness + rounding), rows, count)
        short = np.flatnonzero(
            (np.exp(-reach) > tolerance / 100 * size.min(axis=0)) & (reach < _FURTHEST)
        )
        if not short.size and not rough.any():
            return Integrals(value, error + np.exp(-reach))
        # With few panels a round costs the same whatever its size, so take bigger strides.
        shares = _EIGHTHS if np.count_nonzero(rough) <= 4 else _HALVES
        edges = left[rough, None] * (1 - shares) + right[rough, None] * shares
        following = [_cut(rows[rough], edges, cuts[:0])]
        if short.size:
            edges = np.column_stack([reach[short], np.minimum(2 * reach[short], _FURTHEST)])
            following += [_cut(short, side, cuts[short]) for side in (edges, -edges[:, ::-1])]
            reach[short] = edges[:, 1]
        panels = _Panels(*map(np.concatenate, zip(*following, strict=True)))


def _cut(rows: Array, edges: Array, cuts: Array) -> _Panels:
    if cuts.size:
        edges = np.sort(np.hstack([edges, np.fmin(np.fmax(cuts, edges[:, :1]), edges[:, -1:])]))
    left, right = edges[:, :-1], edges[:, 1:]
    wide = right > left
    return _Panels(rows[np.nonzero(wide)[0]], left[wide], right[wide])


def _apply_rule(integrand: Integrand, panels: _Panels) -> tuple[Array, Array, Array]:
    areas, roughness, rounding = [], [], np.empty(panels.rows.size)
    for start in range(0, panels.rows.size, _PANELS_AT_ONCE):
        at = slice(start, start + _PANELS_AT_ONCE)
        half = (panels.right[at, None] - panels.left[at, None]) / 2
        log_p, log_q = logit_tails(panels.left[at, None] + half * (1 + _NODES))
        values, rounding[at], unseen = integrand(log_p, log_q, panels.rows[at])
        projected = (values * np.exp(log_p + log_q)) @ _PROJECTION * half
        areas.append(projected[..., 0])
        roughness.append(np.abs(projected[..., 1]) + np.abs(projected[..., 2]) + unseen)
    return np.hstack(areas), np.hstack(roughness), rounding


def _by_row(values: Array, rows: Array, count: int) -> Array:
    return np.array([np.bincount(rows, output, count) for output in values])
