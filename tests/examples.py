"""Inputs that tests in several folders share."""

from dataclasses import replace

import numpy as np

import bayes_ssr as ssr
from bayes_ssr.families.base import ExtraParameter
from bayes_ssr.families.catalog import FAMILIES

RNG = np.random.default_rng(11)
STRENGTH, STRESS = 500 * RNG.weibull(6, 60), 380 * RNG.weibull(5, 60)
# Nothing is wrong with it, so that tests can depart from it in one way at a time.
SOUND = ssr.Study(STRENGTH, STRESS, shared=True)
NASTY = "<script>$\\frac$\x1b[2J"

_WEIBULL = FAMILIES["weibull"]


def _shifted_weibull(threshold):
    return replace(
        _WEIBULL,
        log_k=lambda xp, x, b: _WEIBULL.log_k(xp, x - threshold, b),
        log_slope=lambda xp, x, b, log_k: _WEIBULL.log_slope(xp, x - threshold, b, log_k),
        inverse=lambda xp, log_k, b: threshold + _WEIBULL.inverse(xp, log_k, b),
        support_start=lambda b: threshold,
    )


# Three parameters, of which one moves the support.
THRESHOLD_WEIBULL = replace(
    _WEIBULL,
    name="threshold_weibull",
    extra=(ExtraParameter("threshold", lambda data: data.typical / 8, lambda data: 1.0),),
    with_extra=_shifted_weibull,
)
