"""The array namespace: formulas take `xp`, and so run on NumPy arrays and PyTensor graphs alike."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

type Array = NDArray[Any]
type Tensor = Any  # a number, a NumPy array or a PyTensor variable
type ArrayMap = Callable[[Array], Array]

LOG_HALF = float(np.log(0.5))
# Beyond this, 1 + exp(-x) rounds to 1.
NEGLIGIBLE_LOG = 37.0

# glibc returns freed memory to the system once that is twice the largest block yet freed, so loops
# over temporary arrays can spend a third of their time on page faults. This block is never touched.
np.empty(2**24, dtype=np.uint8)


@dataclass(frozen=True)
class Namespace:
    """The elementwise functions that formulas may use."""

    exp: Any
    expm1: Any
    log: Any
    log1p: Any
    log1mexp: Any
    softplus: Any
    maximum: Any
    minimum: Any
    where: Any
    log_ndtr: Any
    ndtri_exp: Any
    gammaln: Any
    gammainc: Any
    gammaincc: Any
    zeros_like: Any


def log1mexp(x: Tensor) -> Tensor:
    """log(1 - exp(x)) for x <= 0, accurate at both ends."""
    rest = -np.expm1(x)
    # The second term restores what rounding took from `rest` near 1; it is quicker than log1p.
    return np.log(rest) + (1 - rest - np.exp(x)) * rest


def softplus(x: Tensor) -> Tensor:
    """log(1 + exp(x)); several times quicker than `np.logaddexp`."""
    return np.maximum(x, 0.0) + np.log1p(np.exp(-np.abs(x)))


NUMPY = Namespace(
    np.exp,
    np.expm1,
    np.log,
    np.log1p,
    log1mexp,
    softplus,
    np.maximum,
    np.minimum,
    np.where,
    special.log_ndtr,
    special.ndtri_exp,
    special.gammaln,
    special.gammainc,
    special.gammaincc,
    np.zeros_like,
)


@cache
def pytensor_namespace() -> Namespace:
    """The same functions on PyTensor variables. Imports PyTensor."""
    import pytensor.tensor as pt

    def log_ndtr(z: Tensor) -> Tensor:
        # Each branch sees only its own half-line, so neither puts a NaN in the gradient.
        below, above = pt.where(z < 0, -z, 0.0), pt.where(z < 0, 0.0, z)
        lower = pt.log(pt.erfcx(below / np.sqrt(2)) / 2) - below**2 / 2
        return pt.where(z < 0, lower, pt.log1p(-pt.erfc(above / np.sqrt(2)) / 2))

    def ndtri_exp(log_p: Tensor) -> Tensor:
        return -np.sqrt(2) * pt.erfcinv(2 * pt.exp(log_p))

    return Namespace(
        pt.exp, pt.expm1, pt.log, pt.log1p, pt.log1mexp, pt.softplus, pt.maximum, pt.minimum,
        pt.where, log_ndtr, ndtri_exp, pt.gammaln, pt.gammainc, pt.gammaincc, pt.zeros_like,
    )  # fmt: skip


def log_mass(xp: Namespace, low: tuple[Tensor, Tensor], high: tuple[Tensor, Tensor]) -> Tensor:
    """log P(low < X <= high) from the (log cdf, log sf) at both ends, through the smaller tail."""
    in_upper_half = low[1] < LOG_HALF
    outer = xp.where(in_upper_half, low[1], high[0])
    inner = xp.where(in_upper_half, high[1], low[0])
    return log_difference(xp, outer, inner)


def log_difference(xp: Namespace, larger: Tensor, smaller: Tensor) -> Tensor:
    """log(exp(larger) - exp(smaller)), or -inf if that is not positive."""
    return larger + xp.log1mexp(xp.where(smaller < larger, smaller - larger, 0.0))


def log_sum_exp(terms: Array, weights: Array | None = None) -> Array:
    """log Σ weights · exp(terms) over the last axis; several times quicker than SciPy's."""
    if weights is not None:
        terms = np.where(weights > 0, terms + np.log(weights), -np.inf)
    peak = terms.max(axis=-1, initial=-np.inf)
    peak = np.where(np.isfinite(peak), peak, 0.0)
    scaled = terms - peak[..., None]
    return np.asarray(peak + np.log(np.exp(scaled, out=scaled).sum(axis=-1)))


def impossible_if_undefined(log_density: Tensor) -> Array:
    """-inf in place of NaN and +inf, which come from far outside floating point's range."""
    return np.where(log_density < np.inf, log_density, -np.inf)


def logit_tails(z: Array) -> tuple[Array, Array]:
    """(log p, log (1 - p)) where z = logit p."""
    excess = np.log1p(np.exp(-np.abs(z)))
    return np.minimum(z, 0) - excess, -np.maximum(z, 0) - excess


def searchsorted_rows(rows: Array, values: Array) -> Array:
    """For each row, how many of its sorted entries are at most each of that row's values."""
    return np.stack(
        [np.searchsorted(row, wanted, "right") for row, wanted in zip(rows, values, strict=True)]
    )


def by_distinct_rows(function: Callable[..., Array], *arrays: Tensor) -> Array:
    """A costly `function` of (row, column) arrays, worked out once for rows that are the same."""
    if all(np.ndim(each) < 2 or len(each) == 1 for each in arrays):
        return function(*arrays)
    stacked = np.stack(np.broadcast_arrays(*arrays), axis=1)
    places: dict[bytes, int] = {}
    first = [places.setdefault(row.tobytes(), place) for place, row in enumerate(stacked)]
    distinct = list(places.values())
    return function(*stacked[distinct].swapaxes(0, 1))[np.searchsorted(distinct, first)]


def map_if_array(function: ArrayMap, value: Tensor) -> Tensor:
    """`function(value)` for an array; a number or None is left as it is."""
    return function(value) if getattr(value, "ndim", 0) else value


def scalar_if_single(value: Tensor) -> Tensor:
    return float(np.asarray(value).item()) if np.size(value) == 1 else value


def common_shape(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    """`np.broadcast_shapes`, but quick in the usual case that there is nothing to do."""
    if not any(shapes):
        return ()
    distinct = set(shapes) - {()}
    return np.broadcast_shapes(*distinct) if len(distinct) > 1 else distinct.pop()
