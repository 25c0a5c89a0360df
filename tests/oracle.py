"""The failure probability in mpmath, sharing no code and no method with the package.

It integrates the stress's density over a standard variable t, by tanh-sinh quadrature.
"""

from dataclasses import dataclass
from itertools import pairwise

import mpmath as mp
import numpy as np
from scipy import stats


def _gamma_tails(x, a):
    lower = mp.gammainc(a, 0, x, regularized=True) if x < a + 40 else None
    upper = mp.gammainc(a, x, mp.inf, regularized=True) if lower is None or lower > 0.5 else None
    return (1 - upper, upper) if upper is not None else (lower, 1 - lower)


def _from_hazard(h):
    return (-mp.expm1(-h), mp.exp(-h)) if h < 1e6 else (mp.mpf(1), mp.mpf(0))


def _logistic(t):
    return 1 / (1 + mp.exp(-t)), 1 / (1 + mp.exp(t))


def _normal(t):
    t = max(min(t, 1e4), -1e4)
    return mp.ncdf(t), mp.ncdf(-t)


def _logistic_density(t, c=None):
    return mp.fprod(_logistic(t))


def _extreme_density(t, c=None):
    return mp.exp(t - mp.exp(t))


# name: lowest x, x from t (rising), t from x, the density of t, the tails at x, the range of t
_LAWS = {
    "norm": (
        -mp.inf,
        lambda t, c: t,
        lambda x, c: x,
        lambda t, c: mp.npdf(t),
        lambda x, c: _normal(x),
        (-17, 17),
    ),
    "lognorm": (
        0,
        lambda t, c: mp.exp(c * t),
        lambda x, c: mp.log(x) / c,
        lambda t, c: mp.npdf(t),
        lambda x, c: _normal(mp.log(x) / c),
        (-17, 17),
    ),
    "weibull_min": (
        0,
        lambda t, c: mp.exp(t / c),
        lambda x, c: c * mp.log(x),
        _extreme_density,
        lambda x, c: _from_hazard(x**c),
        (-60, 5),
    ),
    "gumbel_r": (
        -mp.inf,
        lambda t, c: t,
        lambda x, c: x,
        lambda t, c: _extreme_density(-t),
        lambda x, c: _from_hazard(mp.exp(-max(x, -50)))[::-1],
        (-5, 140),
    ),
    "fisk": (
        0,
        lambda t, c: mp.exp(t / c),
        lambda x, c: c * mp.log(x),
        _logistic_density,
        lambda x, c: _logistic(c * mp.log(x)),
        (-60, 140),
    ),
    "logistic": (
        -mp.inf,
        lambda t, c: t,
        lambda x, c: x,
        _logistic_density,
        lambda x, c: _logistic(x),
        (-60, 140),
    ),
    "lomax": (
        0,
        lambda t, c: mp.expm1(mp.exp(t) / c),
        lambda x, c: mp.log(c * mp.log1p(x)),
        _extreme_density,
        lambda x, c: _from_hazard(c * mp.log1p(x)),
        (-60, 5),
    ),
    "gamma": (
        0,
        lambda t, c: mp.exp(t),
        lambda x, c: mp.log(x),
        lambda t, c: mp.exp(c * t - mp.exp(t)) / mp.gamma(c),
        _gamma_tails,
        (-200, 6),
    ),
    "cauchy": (
        -mp.inf,
        lambda t, c: mp.sinh(t),
        lambda x, c: mp.asinh(x),
        lambda t, c: mp.sech(t) / mp.pi,
        lambda x, c: (mp.atan2(1, -x) / mp.pi, mp.atan2(1, x) / mp.pi),
        (-60, 140),
    ),
}
NAMES = list(_LAWS)
SHAPED = {"lognorm", "weibull_min", "fisk", "lomax", "gamma"}


@dataclass
class Law:
    name: str
    shape: float | None
    loc: float
    scale: float

    def frozen(self):
        shapes = [self.shape] if self.name in SHAPED else []
        return getattr(stats, self.name)(*shapes, loc=self.loc, scale=self.scale)

    def tails(self, offset, origin):
        """At origin + offset, kept apart so that a tiny offset is not lost."""
        lowest, *_, tails, _ = _LAWS[self.name]
        x = (mp.mpf(origin) - self.loc + offset) / self.scale
        return tails(x, self.shape and mp.mpf(self.shape)) if x > lowest else (mp.mpf(0), mp.mpf(1))


def _fewer_than(need, count, p, q):
    if p == 0 or q == 0:
        return mp.mpf(p == 0)
    term = total = q**count
    for working in range(1, need):
        term *= p / q * (count - working + 1) / working
        total += term
    return total


def _integral(function, a, b, size):
    """mpmath's target is absolute, so the integral is scaled until it is near 1."""
    scaled = mp.workdps(30)(lambda s: function(a + (b - a) * s) * (b - a) / size)
    with mp.workdps(14):
        found = mp.quad(scaled, [0, 1])
    return _integral(function, a, b, size * found) if 0 < found < 1e-2 else found * size


@mp.workdps(30)
def failure(strength, stress, need=1, count=1, strength_above=None, stress_above=None):
    lowest, x_of, t_of, density, _, (first, last) = _LAWS[stress.name]
    c = stress.shape and mp.mpf(stress.shape)
    passed = (0, 1) if strength_above is None else strength.tails(0, strength_above)

    def fails(t):
        cdf, sf = strength.tails(stress.scale * x_of(t, c), stress.loc)
        lost = cdf - passed[0] if cdf < 0.5 else passed[1] - sf
        return _fewer_than(need, count, sf / passed[1], lost / passed[1]) if lost > 0 else mp.mpf(0)

    def place(level):
        x = (mp.mpf(float(level)) - stress.loc) / stress.scale
        return t_of(x, c) if x > lowest else -mp.inf

    frozen, tails = strength.frozen(), 10.0 ** -np.array([0.3, 0.6, 1, 1.5, 2, 3, 5, 8, 12, 20, 40])
    marks = [*frozen.ppf(tails), *frozen.isf(tails), frozen.support()[0]]
    if strength_above is not None:
        marks += [strength_above, *frozen.isf(tails * frozen.sf(strength_above))]
    if stress_above is not None:
        first = max(first, place(stress_above))
    grid = [*range(-200, -8, 4), *np.arange(-8, 17, 0.5), *range(17, 141, 4)]
    inner = {
        mp.mpf(t) for t in (*grid, *map(place, filter(np.isfinite, marks))) if first < t < last
    }
    edges = [mp.mpf(first), *sorted(inner), mp.mpf(last)]
    # `fails` rises, so each piece's right end bounds it. Pieces go largest first.
    bounds = [
        (fails(b) * max(density(a, c), density(b, c)) * (b - a), a, b) for a, b in pairwise(edges)
    ]
    total = mp.mpf(0)
    for size, a, b in sorted(bounds, reverse=True):
        if size > 1e-14 * total:
            total += _integral(lambda t: fails(t) * density(t, c), a, b, size)
    return float(total / (1 if stress_above is None else stress.tails(0, stress_above)[1]))


def random_case(seed):
    """Narrow against wide, heavy tails, infinite densities, shifted supports and odd units."""
    rng = np.random.default_rng(seed)
    unit = 10.0 ** rng.choice([-9, 0, 0, 9])
    shift = rng.choice([0, 0, 3.0]) * unit

    def law(centre):
        name = NAMES[rng.integers(len(NAMES))]
        if name not in SHAPED:
            return Law(
                name, None, shift + centre * unit, centre * unit * 10 ** rng.uniform(-3.5, 0)
            )
        low, high = {"lognorm": (-3, 0.6), "gamma": (-0.5, 1.3), "lomax": (-0.3, 1)}.get(
            name, (-0.7, 2.3)
        )
        shape = 10 ** rng.uniform(low, high)
        return Law(
            name, shape, shift * rng.integers(2), centre * unit / (shape if name == "gamma" else 1)
        )

    strength, stress = law(10 ** rng.uniform(0, 1.2)), law(1.0)
    count = int(rng.choice([1, 1, 4, 9, 300]))
    need = int(rng.integers(1, min(count, 40) + 1))
    above = [
        each.frozen().ppf(rng.uniform(0.01, 0.95)) if rng.random() < 0.3 else None
        for each in (strength, stress)
    ]
    return strength, stress, need, count, *above
