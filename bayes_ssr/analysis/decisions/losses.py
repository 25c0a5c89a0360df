"""The Bayes estimate of R under a loss."""

import numpy as np
from scipy import special

from bayes_ssr._util.validation import finite_number
from bayes_ssr.errors import FitWarning, InputError, unknown_name, warn
from bayes_ssr.methods.fit import Answer

_LOSSES = ("squared_error", "absolute", "linex", "entropy")
_FEWEST_DRAWS = 0.05  # the effective share of the draws, under a loss's weights


def bayes_estimate(fit: Answer, loss: str, c: float) -> float:
    name = str(loss).lower().replace("-", "_").replace(" ", "_").removesuffix("_error")
    if name == "squared":
        return float(fit.result.value[0])
    if name == "absolute":
        return fit.limit(0.5).reliability
    if name not in _LOSSES:
        raise unknown_name("loss", loss, _LOSSES)
    if finite_number("c", c) == 0:
        raise InputError("c must not be 0. For a symmetric loss, use 'squared_error'.")
    with np.errstate(divide="ignore"):
        draws = fit.draws.reliability[0] if name == "linex" else np.log(fit.draws.reliability[0])
    exponents = -c * draws
    top = exponents.max()
    if not np.isfinite(top):
        raise InputError("R is 0 in some draws, where the entropy loss is infinite. Use another.")
    if 1 / np.sum(special.softmax(exponents) ** 2) < _FEWEST_DRAWS * draws.size:
        warn(
            f"With c = {c:g} a few extreme draws carry this estimate, and the expected loss may be "
            "infinite. Use a c nearer 0.",
            FitWarning,
        )
    centre = -(top + np.log1p(np.expm1(exponents - top).mean())) / c  # exact for a tiny c too
    return float(centre if name == "linex" else np.exp(centre))
