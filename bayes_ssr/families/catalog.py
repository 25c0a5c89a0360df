"""Every built-in family. A new one is one more entry here."""

import copyreg
from functools import partial
from typing import Any, Protocol

import numpy as np
from scipy import special, stats

from bayes_ssr._util.advice import Advice, argument
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.families import from_scipy
from bayes_ssr.families.base import Alias, ExtraParameter, Family, Summary
from bayes_ssr.families.gamma import GammaFamily
from bayes_ssr.families.gev import GevFamily
from bayes_ssr.families.hazard import (
    HazardFamily,
    log_complement,
    log_expm1,
    log_log1p,
    log_minus_log1mexp,
    log_minus_log1mexp_of_log,
)
from bayes_ssr.families.lindley import LindleyFamily
from bayes_ssr.families.location_scale import (
    STANDARD_LOGISTIC,
    STANDARD_NORMAL,
    LocationScaleFamily,
)
from bayes_ssr.families.peaks import GENERALIZED_PARETO
from bayes_ssr.families.threshold import with_threshold
from bayes_ssr.numerics.arrays import Namespace, Tensor


class ScipyGenerator(Protocol):
    """One of SciPy's continuous distributions without its parameters, such as ``stats.rice``."""

    def freeze(self, *shapes: Any) -> Any: ...


type FamilyLike = Family | str | ScipyGenerator

_LOG_2 = float(np.log(2))
_GUMBEL_SD = float(np.pi / np.sqrt(6))
_LOGISTIC_SD = float(np.pi / np.sqrt(3))


def _depends_on_units(name: str) -> str:
    return f"The {name} family has no scale parameter, so R depends on the data's units."


def _chen_shape(data: Summary) -> Tensor:
    """Where shape · typical^shape gives the sample's spread. Below 1, it is about Weibull's."""
    as_weibull, log_typical = _GUMBEL_SD / data.log_spread, np.maximum(np.log(data.typical), 1e-9)
    return special.lambertw(as_weibull * log_typical).real / log_typical


def _log_topp_leone_k(xp: Namespace, x: Tensor, b: Tensor) -> Tensor:
    near_one = -xp.log1p(-((1 - xp.maximum(x, 0.5)) ** 2))
    return xp.log(xp.where(x < 0.5, -xp.log(x * (2 - x)), near_one))


_OF_THE_FIRST_RELEASE: tuple[Family, ...] = (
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
        threshold="minimum",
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
        caveat=_depends_on_units("burr_xii"),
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

# A family of the user's own may have any other name, since programs chose such names before.
RESERVED = {family.name: family for family in _OF_THE_FIRST_RELEASE}

_DECLARED: tuple[Family, ...] = (
    *_OF_THE_FIRST_RELEASE,
    with_threshold("weibull3", RESERVED["weibull"]),
    with_threshold("lognormal3", RESERVED["lognormal"]),
    GevFamily(
        name="gev",
        theta="loc",
        theta_is_positive=False,
        baseline="scale",
        baseline_guess=lambda data: data.spread / _GUMBEL_SD,
        support_start=lambda b: -np.inf,
        extra=(ExtraParameter("shape", prior_sd=0.3, is_positive=False),),
        with_extra=lambda shape: GevFamily(
            name="gev",
            theta="loc",
            theta_is_positive=False,
            support_start=lambda b: -np.inf,
            shape=shape,
        ),
    ),
    HazardFamily(  # K = -log(1 - x^a)
        name="kumaraswamy",
        theta="b",
        baseline="a",
        baseline_guess=lambda data: _GUMBEL_SD / data.log_spread,
        support_end=1.0,
        log_k=lambda xp, x, b: log_minus_log1mexp(xp, abs(b * xp.log(x))),
        log_slope=lambda xp, x, b, log_k: xp.log(b) + (b - 1) * xp.log(x) + xp.exp(log_k),
        inverse=lambda xp, log_k, b: xp.exp(log_complement(xp, log_k) / b),
    ),
    HazardFamily(  # K = -log(x (2 - x))
        name="topp_leone",
        is_reversed=True,
        theta="shape",
        support_end=1.0,
        log_k=_log_topp_leone_k,
        log_slope=lambda xp, x, b, log_k: _LOG_2 + xp.log1p(-x) + xp.exp(log_k),
        inverse=lambda xp, log_k, b: (
            xp.exp(-xp.exp(log_k)) / (1 + xp.exp(log_complement(xp, log_k) / 2))
        ),
    ),
    LindleyFamily(name="lindley", theta="theta", caveat=_depends_on_units("lindley")),
    HazardFamily(  # K = exp(x^shape) - 1
        name="chen",
        theta="rate",
        baseline="shape",
        baseline_guess=_chen_shape,
        log_k=lambda xp, x, b: log_expm1(xp, b * xp.log(x)),
        log_slope=lambda xp, x, b, log_k: xp.log(b) + (b - 1) * xp.log(x) + x**b,
        inverse=lambda xp, log_k, b: xp.exp(log_log1p(xp, log_k) / b),
        caveat=_depends_on_units("chen"),
    ),
)

FAMILIES = {family.name: family for family in _DECLARED}


def _spelling(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower())).replace("é", "e")


# The generalized Pareto is for peaks alone, so no list of families to choose from has it.
_BUILT_IN = (*_DECLARED, GENERALIZED_PARETO)
_BY_SPELLING = {_spelling(family.name): family for family in _BUILT_IN}


def as_family(family: FamilyLike) -> Family:
    """What a `family=` argument means. Letter case, hyphens and underscores do not matter."""
    if isinstance(family, Family):
        return family
    if isinstance(family, str):
        if _spelling(family) in _BY_SPELLING and not family.startswith(from_scipy.PREFIX):
            return _BY_SPELLING[_spelling(family)]
        generator = getattr(stats, family.removeprefix(from_scipy.PREFIX), None)
        if not isinstance(generator, stats.rv_continuous):
            raise unknown_name("family", family, [*FAMILIES, "or any continuous one of SciPy's"])
        return from_scipy.family_from_scipy(generator)
    if isinstance(family, stats.rv_continuous):
        return from_scipy.family_from_scipy(family)
    if isinstance(generator := getattr(family, "dist", None), stats.rv_continuous):
        raise InputError(
            Advice(
                f"A family's parameters are estimated, so give the {generator.name} family "
                "without them. To hold some at known values, use ",
                argument("fixed"),
                ".",
            )
        )
    raise InputError(
        "A family is a name such as 'weibull', or a continuous SciPy distribution such as "
        f"stats.nakagami, not {family!r}."
    )


def is_built_in(family: Family) -> bool:
    """Whether `as_family` gives it from its name."""
    if isinstance(family, from_scipy.ScipyFamily):
        return from_scipy.is_scipys_own(family.generator)
    return family in _BUILT_IN


def is_built_in_name(name: str) -> bool:
    return _spelling(name) in _BY_SPELLING


def is_reserved(name: str) -> bool:
    return _spelling(name) in map(_spelling, RESERVED)


def _pickled(family: Family) -> tuple[Any, ...]:
    """Built-in families travel by name, and so stay the same objects in another process."""
    if is_built_in(family):
        return as_family, (family.name,)
    return partial(type(family), **vars(family)), ()


for _class in {type(family) for family in _BUILT_IN}:
    copyreg.pickle(_class, _pickled)
