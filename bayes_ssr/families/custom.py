"""Members of the hazard classes that users declare by their K."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from bayes_ssr._util.validation import finite_number
from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.families.base import ExtraParameter, Family, Summary
from bayes_ssr.families.catalog import is_reserved
from bayes_ssr.families.hazard import HazardFamily
from bayes_ssr.numerics.arrays import NUMPY, Namespace, Tensor
from bayes_ssr.numerics.roots import invert_increasing

_GUESSES: dict[str, Callable[[Summary], Tensor]] = {
    "shape": lambda data: 1 / data.log_spread,
    "rate": lambda data: 1 / data.typical,
    "scale": lambda data: data.typical,
}
_STEP = 1e-6


type Kind = Literal["shape", "rate", "scale"]


def hazard_family(
    name: str,
    k: Callable[..., Tensor],
    *,
    baseline: Kind | Sequence[Kind] | None = None,
    reversed_hazard: bool = False,
    minimum: float = 0.0,
    maximum: float | None = None,
) -> Family:
    """Declare a family with S(x) = exp(-theta K(x)), to pass as `family=`.

    Parameters
    ----------
    name : str
        What results call the family.
    k : callable
        ``k(x)``, or ``k(x, b)`` with a baseline. Write it with operators and NumPy's elementwise
        functions, so that it also works on PyTensor variables. It rises from 0 at `minimum` to
        infinity at `maximum`.
    baseline : str or list of str, optional
        The name of K's positive parameter, which also tells its units: "shape" (none), "rate" (1/x)
        or "scale" (x). With several, `k` takes them in that order, and ``shared=True`` shares the
        first.
    reversed_hazard : bool
        Declare F(x) = exp(-theta K(x)) instead, with K falling from infinity to 0.
    minimum, maximum : float
        The ends of the support. By default it has no upper end.

    Examples
    --------
    >>> hazard_family("unit_weibull", lambda x, shape: (-np.log(x)) ** shape,
    ...               baseline="shape", reversed_hazard=True, maximum=1)
    <Family unit_weibull(theta, shape)>
    """
    if not isinstance(name, str) or not name or is_reserved(name):
        raise InputError(f"{name!r} cannot name a new family: choose text that is not built in.")
    kinds = _checked_kinds(baseline)
    start = finite_number("minimum", minimum)
    end = np.inf if maximum in (None, np.inf) else finite_number("maximum", maximum)
    if end <= start:
        raise InputError(f"maximum must be above minimum, which is {start:g}; got {end:g}.")
    direction = -1.0 if reversed_hazard else 1.0

    def given_extra(**extra: Tensor) -> HazardFamily:
        def log_k(xp: Namespace, x: Tensor, b: Tensor) -> Tensor:
            return xp.log(k(x, b, *(extra[each] for each in kinds[1:])) if kinds else k(x))

        def log_slope(xp: Namespace, x: Tensor, b: Tensor, at_x: Tensor) -> Tensor:
            room = x - start if np.isinf(end) else xp.minimum(x - start, end - x)
            above, below = x + _STEP * room, x - _STEP * room
            rise = direction * (log_k(xp, above, b) - log_k(xp, below, b))
            return at_x + xp.log(rise / (above - below))

        def inverse(xp: Namespace, target: Tensor, b: Tensor) -> Tensor:
            shape = np.broadcast_shapes(*map(np.shape, (target, b, *extra.values())))
            wanted = np.broadcast_to(direction * target, shape)
            return invert_increasing(lambda x: direction * log_k(xp, x, b), wanted, start, end)

        return HazardFamily(
            name=name,
            theta="theta",
            baseline=kinds[0] if kinds else None,
            baseline_guess=_GUESSES[kinds[0]] if kinds else None,
            support_start=lambda b: start,
            support_end=end,
            is_reversed=reversed_hazard,
            log_k=log_k,
            log_slope=log_slope,
            inverse=inverse,
            has_slow_quantiles=True,
        )

    family = given_extra(**dict.fromkeys(kinds[1:], 1.0))
    _check_monotone(family)
    if len(kinds) < 2:
        return family
    extra = tuple(ExtraParameter(each, _GUESSES[each]) for each in kinds[1:])
    return replace(family, extra=extra, with_extra=given_extra)


def _checked_kinds(baseline: object) -> list[str]:
    if baseline is None:
        return []
    kinds: list[Any] = list(baseline) if isinstance(baseline, list | tuple) else [baseline]
    for each in kinds:
        if not isinstance(each, str) or each not in _GUESSES:
            raise unknown_name("kind of baseline", each, _GUESSES)
    if len(set(kinds)) < len(kinds):
        raise InputError(f"baseline names a parameter twice: {baseline!r}.")
    return kinds


def _check_monotone(family: HazardFamily) -> None:
    """K must run monotonically between 0 and infinity, or exp(-θK) is no distribution."""
    start, end = family.support_start(1.0), family.support_end
    distances = np.geomspace(1e-12, 1e12, 97)
    if np.isfinite(end):
        distances = (end - start) * distances / (1 + distances)
    with np.errstate(all="ignore"):
        values = np.exp(
            family.log_k(NUMPY, np.concatenate([[start], start + distances, [end]]), 1.0)
        )
    if family.is_reversed:
        values = np.flip(values)
    inner = values[1:-1]
    if np.isnan(inner).any() or (inner[1:] < inner[:-1]).any() or values[0] > 0 or values[-1] < 100:
        direction = "fall from infinity to 0" if family.is_reversed else "rise from 0 to infinity"
        to_end = f" to {end:g}" if np.isfinite(end) else ""
        raise InputError(
            f"K of the {family.name} family must {direction} as x rises from {start:g}{to_end}. "
            "Check the formula, `minimum`, `maximum` and `reversed_hazard`."
        )
