"""Members of the hazard classes that users declare by their K."""

from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np

from bayes_ssr._util.arrays import NUMPY, Namespace, Tensor, invert_increasing
from bayes_ssr._util.validation import finite_number
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.families.base import Family, Summary
from bayes_ssr.families.catalog import is_reserved
from bayes_ssr.families.hazard import HazardFamily

_GUESSES: dict[str, Callable[[Summary], Tensor]] = {
    "shape": lambda data: 1 / data.log_spread,
    "rate": lambda data: 1 / data.typical,
    "scale": lambda data: data.typical,
}
_STEP = 1e-6


def hazard_family(
    name: str,
    k: Callable[..., Tensor],
    *,
    baseline: Literal["shape", "rate", "scale"] | None = None,
    reversed_hazard: bool = False,
    minimum: float = 0.0,
) -> Family:
    """Declare a family with S(x) = exp(-theta K(x)), to pass as `family=`.

    Parameters
    ----------
    name : str
        What results call the family.
    k : callable
        ``k(x)``, or ``k(x, b)`` with a baseline. Write it with operators and NumPy's elementwise
        functions, so that it also works on PyTensor variables. It rises from 0 at `minimum` to
        infinity.
    baseline : str, optional
        The name of K's positive parameter, which also tells its units: "shape" (none), "rate" (1/x)
        or "scale" (x).
    reversed_hazard : bool
        Declare F(x) = exp(-theta K(x)) instead, with K falling from infinity to 0.
    minimum : float
        The lower end of the support.

    Examples
    --------
    >>> hazard_family("chen", lambda x, shape: np.expm1(x**shape), baseline="shape")
    <Family chen(theta, shape)>
    """
    if not isinstance(name, str) or not name or is_reserved(name):
        raise InputError(f"{name!r} cannot name a new family: choose text that is not built in.")
    if baseline is not None and baseline not in _GUESSES:
        raise unknown_name("kind of baseline", baseline, _GUESSES)
    minimum = finite_number("minimum", minimum)
    direction = -1.0 if reversed_hazard else 1.0

    def log_k(xp: Namespace, x: Tensor, b: Tensor) -> Tensor:
        return xp.log(k(x, b) if baseline else k(x))

    def log_slope(xp: Namespace, x: Tensor, b: Tensor, at_x: Tensor) -> Tensor:
        above, below = x + _STEP * (x - minimum), x - _STEP * (x - minimum)
        rise = direction * (log_k(xp, above, b) - log_k(xp, below, b))
        return at_x + xp.log(rise / (above - below))

    def inverse(xp: Namespace, target: Tensor, b: Tensor) -> Tensor:
        shape = np.broadcast_shapes(np.shape(target), np.shape(b))
        wanted = np.broadcast_to(direction * target, shape)
        return invert_increasing(lambda x: direction * log_k(xp, x, b), wanted, minimum, np.inf)

    _check_monotone(name, partial(log_k, NUMPY, b=1.0), minimum, reversed_hazard)
    return HazardFamily(
        name=name,
        theta="theta",
        baseline=baseline,
        baseline_guess=_GUESSES[baseline] if baseline else None,
        support_start=lambda b: minimum,
        is_reversed=reversed_hazard,
        log_k=log_k,
        log_slope=log_slope,
        inverse=inverse,
    )


def _check_monotone(
    name: str, log_k: Callable[[Tensor], Tensor], minimum: float, is_reversed: bool
) -> None:
    """K must run monotonically between 0 and infinity, or exp(-θK) is no distribution."""
    points = np.concatenate([[minimum], minimum + np.geomspace(1e-12, 1e12, 97), [np.inf]])
    with np.errstate(all="ignore"):
        values = np.exp(log_k(points))
    if is_reversed:
        values = np.flip(values)
    inner = values[1:-1]
    if np.isnan(inner).any() or (inner[1:] < inner[:-1]).any() or values[0] > 0 or values[-1] < 100:
        direction = "fall from infinity to 0" if is_reversed else "rise from 0 to infinity"
        raise InputError(
            f"K of the {name} family must {direction} as x rises from {minimum:g}. "
            "Check the formula, `minimum` and `reversed_hazard`."
        )
