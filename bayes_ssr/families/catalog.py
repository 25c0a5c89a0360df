"""Every built-in family. A new one is one more entry here."""

import copyreg
from functools import partial
from typing import Any

import numpy as np

from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.families.base import Alias, Family
from bayes_ssr.families.gamma import GammaFamily
from bayes_ssr.families.hazard import (
    HazardFamily,
    log_expm1,
    log_log1p,
    log_minus_log1mexp,
    log_minus_log1mexp_of_log,
)
from bayes_ssr.families.location_scale import (
    STANDARD_LOGISTIC,
    STANDARD_NORMAL,
    LocationScaleFamily,
)

type FamilyLike = Family | str

_LOG_2 = float(np.log(2))
_GUMBEL_SD = float(np.pi / np.sqrt(6))
_LOGISTIC_SD = float(np.pi / np.sqrt(3))

_DECLARED: tuple[Family, ...] = (
    HazardFamily(  # K = x
        name="exponential",
        theta_is_scale=True,
        theta="rate",
        log_k=lambda xp, x, b: xp.log(x),
        log_slope=lambda xp, x, b, log_k: 0.0 * x,
        inverse=lambda xp, log_k, b: xp.exp(log_k),
    ),
    HazardFamily(  # K = x^shape
        name="weibull",
        is_location_scale=True,
        theta="rate",
        alias=Alias("scale", lambda xp, s, b: -b * xp.log(s), lambda xp, u, b: xp.exp(-u / b)),
        baseline="shape",
        baseline_guess=lambda data: _GUMBEL_SD / data.log_spread,
        log_k=lambda xp, x, b: b * xp.log(x),
        log_slope=lambda xp, x, b, log_k: xp.log(b) + (b - 1) * xp.log(x),
        inverse=lambda xp, log_k, b: xp.exp(log_k / b),
    ),
    HazardFamily(  # K = x²
        name="rayleigh",
        theta_is_scale=True,
        theta="rate",
        alias=Alias(
            "scale",
            lambda xp, s, b: -_LOG_2 - 2 * xp.log(s),
            lambda xp, u, b: xp.exp(-(u + _LOG_2) / 2),
        ),
        log_k=lambda xp, x, b: 2 * xp.log(x),
        log_slope=lambda xp, x, b, log_k: _LOG_2 + xp.log(x),
        inverse=lambda xp, log_k, b: xp.exp(log_k / 2),
    ),
    HazardFamily(  # K = -log(1 - exp(-rate x))
        name="generalized_exponential",
        is_reversed=True,
        theta="shape",
        baseline="rate",
        baseline_guess=lambda data: _GUMBEL_SD / data.spread,
        log_k=lambda xp, x, b: log_minus_log1mexp(xp, b * x),
        log_slope=lambda xp, x, b, log_k: xp.log(b) - b * x + xp.exp(log_k),
        inverse=lambda xp, log_k, b: xp.exp(log_minus_log1mexp_of_log(log_k)) / b,
    ),
    HazardFamily(  # K = -log(1 - exp(-scale / x))
        name="generalized_inverted_exponential",
        theta="shape",
        baseline="scale",
        baseline_guess=lambda data: data.typical / data.log_spread,
        log_k=lambda xp, x, b: log_minus_log1mexp(xp, b / x),
        log_slope=lambda xp, x, b, log_k: xp.log(b) - 2 * xp.log(x) - b / x + xp.exp(log_k),
        inverse=lambda xp, log_k, b: b * xp.exp(-log_minus_log1mexp_of_log(log_k)),
    ),
    HazardFamily(  # K = log(x / minimum)
        name="pareto",
        theta="shape",
        baseline="minimum",
        support_start=lambda b: b,
        log_k=lambda xp, x, b: xp.log(xp.log1p((x - b) / b)),
        log_slope=lambda xp, x, b, log_k: -xp.log(x),
        inverse=lambda xp, log_k, b: b * xp.exp(xp.exp(log_k)),
    ),
    HazardFamily(  # K = exp(rate x) - 1
        name="gompertz",
        theta="shape",
        baseline="rate",
        baseline_guess=lambda data: 1 / data.spread,
        log_k=lambda xp, x, b: log_expm1(xp, xp.log(b * x)),
        log_slope=lambda xp, x, b, log_k: xp.log(b) + b * x,
        inverse=lambda xp, log_k, b: xp.exp(log_log1p(xp, log_k)) / b,
    ),
    HazardFamily(  # K = log((1 + exp(x / scale)) / 2)
        name="half_logistic",
        theta="shape",
        baseline="scale",
        baseline_guess=lambda data: data.typical,
        log_k=lambda xp, x, b: log_log1p(xp, log_expm1(xp, xp.log(x / b)) - _LOG_2),
        log_slope=lambda xp, x, b, log_k: -xp.log(b) - xp.log1p(xp.exp(-x / b)),
        inverse=lambda xp, log_k, b: b * xp.exp(log_log1p(xp, log_expm1(xp, log_k) + _LOG_2)),
    ),
    HazardFamily(  # K = log(1 + x^c)
        name="burr_xii",
        theta="k",
        baseline="c",
        baseline_guess=lambda data: _LOGISTIC_SD / data.log_spread,
        log_k=lambda xp, x, b: log_log1p(xp, b * xp.log(x)),
        log_slope=lambda xp, x, b, log_k: xp.log(b / x) - xp.softplus(-b * xp.log(x)),
        inverse=lambda xp, log_k, b: xp.exp(log_expm1(xp, log_k) / b),
        caveat="The burr_xii family has no scale parameter, so R depends on the data's units.",
    ),
    HazardFamily(  # K = log(1 + x / scale)
        name="lomax",
        theta="shape",
        baseline="scale",
        baseline_guess=lambda data: 2 * data.typical,
        log_k=lambda xp, x, b: log_log1p(xp, xp.log(x / b)),
        log_slope=lambda xp, x, b, log_k: -xp.log(b + x),
        inverse=lambda xp, log_k, b: b * xp.expm1(xp.exp(log_k)),
    ),
    HazardFamily(  # K = x^-shape
        name="frechet",
        is_location_scale=True,
        is_reversed=True,
        theta="rate",
        alias=Alias("scale", lambda xp, s, b: b * xp.log(s), lambda xp, u, b: xp.exp(u / b)),
        baseline="shape",
        baseline_guess=lambda data: _GUMBEL_SD / data.log_spread,
        log_k=lambda xp, x, b: -b * xp.log(x),
        log_slope=lambda xp, x, b, log_k: xp.log(b) - (b + 1) * xp.log(x),
        inverse=lambda xp, log_k, b: xp.exp(-log_k / b),
    ),
    HazardFamily(  # K = -log(1 - exp(-(rate x)²))
        name="burr_x",
        is_reversed=True,
        theta="shape",
        baseline="rate",
        baseline_guess=lambda data: 1 / np.sqrt(2 * data.typical * data.spread),
        log_k=lambda xp, x, b: log_minus_log1mexp(xp, (b * x) ** 2),
        log_slope=lambda xp, x, b, log_k: xp.log(2 * b * (b * x)) - (b * x) ** 2 + xp.exp(log_k),
        inverse=lambda xp, log_k, b: xp.exp(log_minus_log1mexp_of_log(log_k) / 2) / b,
    ),
    HazardFamily(  # K = exp(-x / scale): the law of largest values
        name="gumbel",
        is_location_scale=True,
        is_reversed=True,
        theta="rate",
        alias=Alias("loc", lambda xp, loc, b: loc / b, lambda xp, u, b: u * b, is_positive=False),
        baseline="scale",
        baseline_guess=lambda data: data.spread / _GUMBEL_SD,
        support_start=lambda b: -np.inf,
        log_k=lambda xp, x, b: -x / b,
        log_slope=lambda xp, x, b, log_k: -x / b - xp.log(b),
        inverse=lambda xp, log_k, b: -b * log_k,
    ),
    HazardFamily(  # K = exp(x / scale): the law of smallest values
        name="gumbel_min",
        is_location_scale=True,
        theta="rate",
        alias=Alias("loc", lambda xp, x, b: -x / b, lambda xp, u, b: -u * b, is_positive=False),
        baseline="scale",
        baseline_guess=lambda data: data.spread / _GUMBEL_SD,
        support_start=lambda b: -np.inf,
        log_k=lambda xp, x, b: x / b,
        log_slope=lambda xp, x, b, log_k: x / b - xp.log(b),
        inverse=lambda xp, log_k, b: b * log_k,
    ),
    GammaFamily(
        name="gamma",
        theta_is_scale=True,
        theta="rate",
        baseline="shape",
        baseline_guess=lambda data: (1 + data.log_spread) / data.log_spread**2,
    ),
    LocationScaleFamily(
        name="normal",
        theta="mu",
        theta_is_positive=False,
        baseline="sigma",
        baseline_guess=lambda data: data.spread,
        support_start=lambda b: -np.inf,
        standard=STANDARD_NORMAL,
        of_logarithm=False,
    ),
    LocationScaleFamily(
        name="lognormal",
        theta="mu",
        theta_is_positive=False,
        baseline="sigma",
        baseline_guess=lambda data: data.log_spread,
        standard=STANDARD_NORMAL,
        of_logarithm=True,
    ),
    LocationScaleFamily(
        name="loglogistic",
        theta="scale",
        baseline="shape",
        baseline_guess=lambda data: _LOGISTIC_SD / data.log_spread,
        standard=STANDARD_LOGISTIC,
        of_logarithm=True,
        width=lambda b: 1 / b,
    ),
)

FAMILIES = {family.name: family for family in _DECLARED}


def _spelling(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower())).replace("é", "e")


_BY_SPELLING = {_spelling(name): family for name, family in FAMILIES.items()}


def as_family(family: FamilyLike) -> Family:
    """What a `family=` argument means. Letter case, hyphens and underscores do not matter."""
    if isinstance(family, Family):
        return family
    if not isinstance(family, str):
        raise InputError(f"A family is a name such as 'weibull', not {family!r}.")
    if _spelling(family) not in _BY_SPELLING:
        raise unknown_name("family", family, FAMILIES)
    return _BY_SPELLING[_spelling(family)]


def is_built_in(family: Family) -> bool:
    return FAMILIES.get(family.name) is family


def is_reserved(name: str) -> bool:
    return _spelling(name) in _BY_SPELLING


def _pickled(family: Family) -> tuple[Any, ...]:
    """Built-in families travel by name, and so stay the same objects in another process."""
    if is_built_in(family):
        return as_family, (family.name,)
    return partial(type(family), **vars(family)), ()


for _class in {type(family) for family in _DECLARED}:
    copyreg.pickle(_class, _pickled)
