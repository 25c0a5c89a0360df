"""R, the failure probability and β, for distributions that are known."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_ssr._util.progress import working
from bayes_ssr._util.validation import is_number
from bayes_ssr.errors import AccuracyWarning, InputError, warn
from bayes_ssr.failure.bundle.failure import Bundle
from bayes_ssr.failure.common_stress.failure import with_laws
from bayes_ssr.failure.common_stress.given import Given
from bayes_ssr.failure.common_stress.integral import SystemIntegral
from bayes_ssr.failure.common_stress.known import (
    KnownStrength,
    KnownStress,
    Probability,
    known_integral,
    known_strengths,
    plain,
    warn_if_inaccurate,
)
from bayes_ssr.failure.common_stress.loads import ONE_LOAD, checked_loads
from bayes_ssr.failure.limit_state.failure import LimitStateFailure
from bayes_ssr.failure.limit_state.margin import LimitStateMargin
from bayes_ssr.failure.limit_state.statement import LimitState, require_alone
from bayes_ssr.failure.protocol import NO_STRESS
from bayes_ssr.families.copula import Copula, known_copula
from bayes_ssr.families.laws import Law
from bayes_ssr.families.scipy_laws import as_law
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import Probabilities, doubts_about_sampling
from bayes_ssr.numerics.quadrature import TOLERANCE
from bayes_ssr.systems.system import System, as_system, is_bundle
from bayes_ssr.target import beta_of

type _Check = Callable[[Array, Probabilities], None]


def reliability(
    strength: KnownStrength | LimitState,
    stress: KnownStress | None = None,
    system: System | str | None = None,
    given: Given | None = None,
    *,
    loads: ArrayLike = ONE_LOAD,
    copula: Copula | None = None,
) -> Probability:
    """The probability R that the system holds under a common stress.

    Parameters
    ----------
    strength : distribution, or list or mapping of them, or LimitState
        A continuous SciPy distribution (frozen, or of the newer kind) or `distribution`. A list
        has one for each of ``system.components``; a mapping goes by name, or tuple of names.
        A number is a fixed capacity. A `LimitState` of known laws stands for the stress too.
    stress : distribution or float
        A number is a fixed load.
    system : System or str, optional
        One component by default.
    given : Given, optional
        Bounds known to hold in service. Those on the stress hold for each load.
    loads : float
        How many independent stresses the system meets in its life. Its strengths do not change.
    copula : Copula, optional
        How each strength depends on the stress. By default they are independent.

    Returns
    -------
    float or ndarray
        Array parameters, bounds and loads broadcast.

    Warns
    -----
    AccuracyWarning
        If the estimated relative error is above 1e-9; or for a limit state that is sampled, above
        3%, or two methods disagree.

    Examples
    --------
    >>> from scipy import stats
    >>> round(reliability(stats.expon(scale=2), stats.expon(scale=0.25), system="radar"), 6)
    0.872727
    """
    found, check = _probabilities(strength, stress, system, given, loads, copula)
    check(found.reliability, found)
    return plain(found.reliability)


def failure_probability(
    strength: KnownStrength | LimitState,
    stress: KnownStress | None = None,
    system: System | str | None = None,
    given: Given | None = None,
    *,
    loads: ArrayLike = ONE_LOAD,
    copula: Copula | None = None,
) -> Probability:
    """1 - R, computed directly so that it keeps its digits however small it is.

    It takes the arguments of `reliability`.

    Examples
    --------
    >>> from scipy import stats
    >>> f"{failure_probability(stats.norm(300, 20), stats.norm(20, 20)):.6e}"
    '2.091913e-23'
    """
    found, check = _probabilities(strength, stress, system, given, loads, copula)
    check(found.failure, found)
    return plain(found.failure)


def reliability_index(
    strength: KnownStrength | LimitState,
    stress: KnownStress | None = None,
    system: System | str | None = None,
    given: Given | None = None,
    *,
    loads: ArrayLike = ONE_LOAD,
    copula: Copula | None = None,
) -> Probability:
    """The reliability index β = -Φ⁻¹(1 - R). It takes the arguments of `reliability`.

    Examples
    --------
    >>> from scipy import stats
    >>> round(reliability_index(stats.norm(500, 30), stats.norm(300, 40)), 9)
    4.0
    """
    found, check = _probabilities(strength, stress, system, given, loads, copula)
    check(np.minimum(found.reliability, found.failure), found)
    return plain(beta_of(found.reliability, found.failure))


def _probabilities(
    strength: Any,
    stress: Any,
    system: System | str | None,
    given: Given | None,
    loads: ArrayLike,
    copula: Copula | None,
) -> tuple[Probabilities, _Check]:
    """With the check of their accuracy."""
    if not isinstance(strength, LimitState):
        if stress is None:
            raise InputError(NO_STRESS)
        of_system = _of_bundle if is_bundle(as_system(system)) else known_integral
        integral = of_system(strength, stress, system, given, loads, copula)
        return integral.probabilities(), warn_if_inaccurate
    others = {"stress": stress, "system": system, "given": given, "copula": copula}
    require_alone(**{name: each is not None for name, each in others.items()})
    return of_limit_state(strength, loads)


def _of_bundle(
    strength: Any,
    stress: Any,
    system: System | str | None,
    given: Given | None,
    loads: ArrayLike,
    copula: Copula | None,
) -> SystemIntegral:
    system, given = as_system(system), Given() if given is None else given
    stated = Bundle(system, given=given, loads=checked_loads(loads), copula=known_copula(copula))
    load = as_law(stress, "stress", number_allowed=True)
    failure, laws = with_laws(stated, known_strengths(strength, system), load)
    return failure.integral(laws, TOLERANCE)


def laws_of(limit_state: LimitState) -> dict[str, Law]:
    """A list of numbers is more likely a sample than an array of fixed values, and is refused."""
    return {
        name: as_law(each, f"The variable {name!r}", number_allowed=is_number(each))
        for name, each in limit_state.variables.items()
    }


def single_laws_of(limit_state: LimitState) -> dict[str, Law]:
    if not isinstance(limit_state, LimitState):
        raise InputError(f"This takes a LimitState, not {type(limit_state).__name__}.")
    laws = laws_of(limit_state)
    if any(each.shape for each in laws.values()):
        raise InputError("Give one set of laws at a time, not an array of them.")
    return laws


def margin_of(limit_state: LimitState, loads: float) -> LimitStateMargin:
    laws = single_laws_of(limit_state)
    return LimitStateFailure.of(limit_state, loads).margin(laws, as_one_life=True)


@working("Sampling the limit state")
def of_limit_state(limit_state: LimitState, loads: ArrayLike) -> tuple[Probabilities, _Check]:
    """Each element of an array is worked out by itself, as if it were alone."""
    laws, counts = laws_of(limit_state), checked_loads(loads)
    failure = LimitStateFailure.of(limit_state, np.max(counts) if np.ndim(counts) else loads)
    try:
        shape = np.broadcast_shapes(np.shape(counts), *(each.shape for each in laws.values()))
    except ValueError:
        raise InputError("The variables' laws and the loads do not broadcast together.") from None
    found = np.empty((3, *shape))
    for at in np.ndindex(shape):

        def element(values: Array, at: tuple[int, ...] = at) -> Array:
            return np.broadcast_to(values, shape)[at]  # type: ignore[no-any-return]

        own = {name: law.mapped(element) for name, law in laws.items()}
        in_service = replace(failure, loads=float(element(counts)))
        found[:, *at] = in_service.probabilities(own, TOLERANCE)
    return Probabilities(*found), warn_if_rough if failure.is_sampled(own) else warn_if_inaccurate


def warn_if_rough(value: Array, found: Probabilities) -> None:
    for doubt in doubts_about_sampling(value, found.error):
        warn(doubt, AccuracyWarning)
