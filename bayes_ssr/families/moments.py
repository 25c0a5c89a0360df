"""The member of a family that has a datasheet's mean and standard deviation."""

from collections.abc import Callable

import numpy as np
from scipy import special

from bayes_ssr.errors import InputError
from bayes_ssr.families.base import Family
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.roots import invert_increasing

type Parameters = dict[str, Array]

_SERIES_BELOW = 0.01


def parameters_from_moments(family: Family, mean: Array, sd: Array) -> Parameters:
    if family.name not in _FROM_MOMENTS:
        raise InputError(
            f"The {family.name} family is not set by a mean and an sd. Give its "
            f"{' and '.join(family.parameters)}, or choose from: {', '.join(_FROM_MOMENTS)}."
        )
    if not np.all(sd > 0):
        raise InputError(f"The sd of a {family.name} law must be above zero, not {np.min(sd):g}.")
    if family.is_on_log_scale and not np.all(mean > 0):
        raise InputError(
            f"The mean of a {family.name} law must be above zero, not {np.min(mean):g}."
        )
    with np.errstate(all="ignore"):
        return _FROM_MOMENTS[family.name](*np.broadcast_arrays(mean, sd))


def _log_gamma_excess(t: Array) -> Array:
    """log Γ(1 + t) + γ t. Without its linear term, it keeps its digits near t = 0."""
    series = sum(special.zeta(k) * (-t) ** k / k for k in range(2, 10))
    direct = special.gammaln(1 + t) + np.euler_gamma * t
    return np.asarray(np.where(np.abs(t) < _SERIES_BELOW, series, direct))


def _power_family(*signs: int) -> Callable[[Array, Array], Parameters]:
    """For the families whose moment j is scale^j times a product of Γ(1 ± j / shape)."""

    def parameters(mean: Array, sd: Array) -> Parameters:
        def log_moment_ratio(t: Array) -> Array:
            terms = (_log_gamma_excess(2 * s * t) - 2 * _log_gamma_excess(s * t) for s in signs)
            return np.asarray(sum(terms))

        largest = 0.5 if -1 in signs else 1_000.0  # beyond a half, the variance is infinite
        t = invert_increasing(log_moment_ratio, np.log1p((sd / mean) ** 2), 0.0, largest)
        return {
            "scale": mean / np.prod([special.gamma(1 + s * t) for s in signs], 0),
            "shape": 1 / t,
        }

    return parameters


def _lognormal(mean: Array, sd: Array) -> Parameters:
    variance = np.log1p((sd / mean) ** 2)
    return {"mu": np.log(mean) - variance / 2, "sigma": np.sqrt(variance)}


def _gumbel(mean: Array, sd: Array, sign: int) -> Parameters:
    scale = sd * np.sqrt(6) / np.pi
    return {"loc": mean - sign * np.euler_gamma * scale, "scale": scale}


_FROM_MOMENTS: dict[str, Callable[[Array, Array], Parameters]] = {
    "normal": lambda mean, sd: {"mu": mean, "sigma": sd},
    "lognormal": _lognormal,
    "weibull": _power_family(1),
    "gumbel": lambda mean, sd: _gumbel(mean, sd, 1),
    "gumbel_min": lambda mean, sd: _gumbel(mean, sd, -1),
    "gamma": lambda mean, sd: {"rate": mean / sd**2, "shape": (mean / sd) ** 2},
    "frechet": _power_family(-1),
    "loglogistic": _power_family(1, -1),
}
