"""The papers' wrong formulas, evaluated only to show where their numbers come from."""

from math import comb

import numpy as np
from scipy import special

from bayes_ssr.numerics.arrays import Array, Tensor


def mccssp(own: Tensor, load: Tensor, s: int, k: int, a: float, b: float) -> Tensor:
    """Khorshidian & Taheri's eq. 13, for the strength's and the stress's rates."""
    if a <= b:
        plain = 1 - np.prod([j / (j + load / own) for j in range(s, k + 1)], axis=0)
        return np.exp(-own * k * (b - a)) * plain
    share = own / (own + load)
    terms = sum(comb(k, i) * (np.exp(load * (a - b)) / share - 1) ** i for i in range(s, k + 1))
    return np.exp(-load * (a * k - b)) * share**k * terms


def rows_filtered_with_their_stress(
    rows: Array, stress: Array, lows: list[float], b: float
) -> float:
    """A parallel system's share, with a row and its stress dropped if either fails a bound."""
    kept = (rows > lows).all(axis=1) & (stress > b)
    return float(np.mean(rows[kept].max(axis=1)[:, None] > stress[kept]))


def gied(strength_shape: float, stress_shape: float, s: int, k: int) -> float:
    """Rao's GIED eq. 5, with F and 1 - F swapped."""
    return float(
        np.prod([j / (j + stress_shape / strength_shape) for j in range(k - s + 1, k + 1)])
    )


def rostami_bayes(stress_total: Tensor, strength_total: Tensor, n: int) -> Tensor:
    """Rostami et al.'s eq. 20 to 22 under their priors, with D / (1 - D) in eq. 21."""
    a, b = n + 2.75, n + 1.75

    def series(size: int) -> Tensor:
        g = size * (stress_total + 1) / (strength_total + 1)
        near = special.hyp2f1(1, b, a + b + 1, 1 - g)  # their eq. 20, which is right
        far = g**-b * special.hyp2f1(a + b, b, a + b + 1, (1 - np.maximum(g, 2)) / np.maximum(g, 2))
        return a / (a + b) * np.where(g < 2, near, far)

    return 2 * series(2) - series(3)


def ratio_estimate(own: Tensor, load: Tensor, n: int, m: int, a: float, b: float) -> Tensor:
    """Saber & Khorshidian's Theorem 1, from the strength's and the stress's totals."""
    nodes, weights = np.polynomial.legendre.leggauss(64)
    own, load = (np.asarray(each)[..., None] for each in (own, load))
    start, end = max(a, b), np.maximum(np.minimum(own, load), max(a, b))
    y = start + (end - start) * (1 + nodes) / 2
    with np.errstate(all="ignore"):
        density = (m - 1) / (load - b) * ((load - y) / (load - b)) ** (m - 2)
        inside = ((own - y) / (own - a)) ** (n - 1) * density * (end - start) / 2 @ weights
        below = 1 - (np.maximum(load - start, 0) / (load - b))[..., 0] ** (m - 1)
    return np.where((own > a) & (load > b), 1.0, np.nan)[..., 0] * (below + inside)
