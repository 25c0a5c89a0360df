"""Seeded coupons, from five batches at four temperatures."""

import numpy as np
from scipy import stats

import bayes_ssr as ssr

_rng = np.random.default_rng(1)
LOTS = np.repeat(list("ABCDE"), 8)
CELSIUS = np.tile([20.0, 20, 50, 50, 80, 80, 100, 100], 5)
GRADES = np.tile(["1/2 hard", "soft"], 20)
_shifts = _rng.normal(0, 0.06, 5).repeat(8) - 0.002 * (CELSIUS - 20) + 0.05 * (GRADES == "soft")
STRENGTHS = 500 * np.exp(_shifts) * _rng.weibull(20, 40)
LOADS = _rng.gumbel(250, 20, 25)
LOAD = stats.gumbel_r(250, 20)
STOP = 490.0


def stopped(**labels):
    """The coupons, had the test ended at `STOP`."""
    return ssr.Sample(np.minimum(STRENGTHS, STOP), censored=STRENGTHS > STOP, **labels)


def every_kind():
    """The study of the manual: specimens, a datasheet and counts."""
    panel = stopped(batch=LOTS, covariates={"celsius": CELSIUS}, unit="MPa")
    return ssr.Study(
        {"panel": panel, "bolt": stats.norm(420, 30), "seal": ssr.PassFail(passed=58, failed=1)},
        LOADS,
        family={"panel": "weibull", "stress": "gumbel"},
        system="panel & (bolt | seal)",
        at={"celsius": 80},
    )
