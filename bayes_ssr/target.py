"""`Target`, the reliability that is required; and the reliability index β."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayes_ssr._util.advice import Advice, Wording
from bayes_ssr._util.validation import finite_number, proportion
from bayes_ssr.errors import FitWarning, InputError, warn
from bayes_ssr.numerics.arrays import Array, Tensor

_SMALLEST_FAILURE = 1e-280  # well inside the range in which a probability keeps its digits
_LOOKS_LIKE_A_FAILURE = 0.01


def beta_of(reliability: Tensor, failure: Tensor) -> Array:
    """β = -Φ⁻¹(1 - R), from whichever of the two is small. A limit past 0 or 1 gives ∓inf."""
    size = -special.ndtri(np.maximum(np.minimum(reliability, failure), 0.0))
    return np.asarray(np.where(failure < reliability, size, -size) + 0.0)  # no -0.0


@dataclass(frozen=True, init=False, repr=False)
class Target:
    """A required reliability. Any `target` argument takes one, or R as a plain number.

    Give one of the three parameters. All three can then be read as attributes.

    Parameters
    ----------
    reliability : float, optional
        R.
    failure : float, optional
        The failure probability 1 - R, which may be too small to write as R.
    beta : float, optional
        The reliability index β = -Φ⁻¹(1 - R).

    Examples
    --------
    >>> f"{Target(beta=3.8).failure:.3g}"
    '7.23e-05'
    """

    reliability: float
    failure: float
    beta: float
    _stated_as: str

    def __init__(
        self,
        reliability: float | None = None,
        *,
        failure: float | None = None,
        beta: float | None = None,
    ) -> None:
        if sum(each is not None for each in (reliability, failure, beta)) != 1:
            raise InputError("Give a target in one way: as R, as failure= or as beta=.")
        if reliability is not None:
            stated_as, reliability = "reliability", proportion("target", reliability)
            failure = 1 - reliability
        elif failure is not None:
            stated_as, failure = "failure", proportion("The target's failure", failure)
            reliability = 1 - failure
        else:
            stated_as, beta = "beta", finite_number("The target's beta", beta)
            reliability, failure = float(special.ndtr(beta)), float(special.ndtr(-beta))
        if failure < _SMALLEST_FAILURE or reliability == 0:
            raise InputError("The target is too close to R = 0 or R = 1 for floating point.")
        if beta is None:
            beta = float(beta_of(reliability, failure))
        fields = {"reliability": reliability, "failure": failure, "beta": beta}
        vars(self).update(fields, _stated_as=stated_as)

    def __str__(self) -> str:
        prefixes = {"reliability": "", "failure": "1 - R = ", "beta": "β = "}
        return f"{prefixes[self._stated_as]}{getattr(self, self._stated_as):.15g}"

    def __repr__(self) -> str:
        return f"Target({self._stated_as}={getattr(self, self._stated_as)!r})"


type TargetLike = Target | float


def as_target(target: TargetLike, name: str = "target") -> Target:
    """What a `target=` argument means."""
    if isinstance(target, Target):
        return target
    number = finite_number(name, target)
    if 1 < number < 10:
        raise InputError(
            Advice(
                f"{name} is R, which must lie strictly between 0 and 1, not {target!r}. For a "
                "reliability index, write ",
                _target_wording("beta", number),
                ".",
            )
        )
    checked = Target(proportion(name, target))
    if number < _LOOKS_LIKE_A_FAILURE:
        warn(
            Advice(
                f"The target of {number:g} is read as R, which almost any design reaches. For a "
                "failure probability, write ",
                _target_wording("failure", number),
                ".",
            ),
            FitWarning,
        )
    return checked


def optional_target(target: TargetLike | None) -> Target | None:
    return None if target is None else as_target(target)


def _target_wording(form: str, number: float) -> Wording:
    flag = f"--target-{form} {number:g}"
    return Wording(f"ssr.Target({form}={number:g})", flag, flag)
