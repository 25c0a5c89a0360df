"""The integral and the importances of a system whose distributions are known."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bayes_ssr._util.validation import is_number
from bayes_ssr.errors import AccuracyWarning, InputError, warn
from bayes_ssr.failure.common_stress.dependent_integral import DependentIntegral
from bayes_ssr.failure.common_stress.given import Given, resolve
from bayes_ssr.failure.common_stress.importance import importances
from bayes_ssr.failure.common_stress.integral import SystemIntegral
from bayes_ssr.failure.common_stress.loads import checked_loads
from bayes_ssr.families.copula import Copula, known_copula
from bayes_ssr.families.copula_forms import FORMS
from bayes_ssr.families.laws import Law
from bayes_ssr.families.scipy_laws import Distribution, as_law
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import SMALLEST, Probabilities
from bayes_ssr.numerics.quadrature import TOLERANCE
from bayes_ssr.systems.structure import Name
from bayes_ssr.systems.system import System, as_system, by_component

type KnownStrength = (
    Distribution | float | Sequence[Distribution | float] | Mapping[Any, Distribution | float]
)
type KnownStress = Distribution | ArrayLike
# A float, or an array if a law has array parameters, which a type checker cannot see.
type Probability = Any


def importance(
    strength: KnownStrength,
    stress: KnownStress,
    system: System | str | None = None,
    given: Given | None = None,
    *,
    loads: ArrayLike = 1,
    copula: Copula | None = None,
) -> dict[Name, Probability]:
    """Each component's Birnbaum importance under the common stress.

    That is R with the component sure to hold, less R with it sure to fail. It takes the arguments
    of `reliability`. The error is below 1e-9 of the value, or 1e-13 of min(R, 1 - R) if larger.

    Examples
    --------
    >>> from scipy import stats
    >>> found = importance(stats.expon(), stats.expon(), "radar")
    >>> {name: round(each, 4) for name, each in found.items()}
    {1: 0.6667, 2: 0.1667, 3: 0.1667}
    """
    integral = known_integral(strength, stress, system, given, loads, copula)
    found = importances(integral)
    if found.error.any():
        warn(f"An importance may be off by as much as {found.error.max():.1e}.", AccuracyWarning)
    return dict(zip(integral.system.components, map(plain, found.birnbaum), strict=True))


def known_integral(
    strength: KnownStrength,
    stress: KnownStress,
    system: System | str | None,
    given: Given | None,
    loads: ArrayLike,
    copula: Copula | None,
) -> SystemIntegral:
    system = as_system(system)
    strengths = known_strengths(strength, system)
    load = as_law(stress, "stress", number_allowed=True)
    condition, copula = resolve(given, system, checked_loads(loads)), known_copula(copula)
    if copula is None:
        return SystemIntegral.of(system, strengths, load, condition)
    form = FORMS[copula.name]
    return DependentIntegral.under(form, copula.tau, system, strengths, load, condition, TOLERANCE)


def known_strengths(strength: Any, system: System) -> list[Law]:
    """A number is a fixed capacity. A list of numbers is more likely a sample, and is refused."""
    is_sample = isinstance(strength, list | tuple) and all(map(is_number, strength))

    def convert(each: Any, what: str) -> Law:
        return as_law(each, what, number_allowed=is_number(each) and not is_sample)

    return each_component(strength, system, convert)


def each_component[T](strength: Any, system: System, convert: Callable[[Any, str], T]) -> list[T]:
    """The strength of each component in turn. One object given for several is converted once."""
    if isinstance(strength, Mapping):
        named = by_component(system, strength, "strength")
        if missing := [name for name in system.components if name not in named]:
            raise InputError(f"strength gives nothing for component {missing[0]!r}. Name them all.")
        strength = [named[name] for name in system.components]
    if not isinstance(strength, list | tuple):
        return [convert(strength, "strength")] * len(system.components)
    converted: dict[int, T] = {}
    for name, each in zip(system.components, strength, strict=False):
        if id(each) not in converted:
            converted[id(each)] = convert(each, f"The strength of component {name!r}")
    if len(strength) != len(system.components):
        raise InputError(
            f"strength lists {len(strength)} laws, but the system {system} has "
            f"{len(system.components)} component(s). Give one law for each, or one for all."
        )
    return [converted[id(each)] for each in strength]


def warn_if_inaccurate(value: Array, found: Probabilities) -> None:
    """`value` is the probability whose relative error matters."""
    rough = found.error > TOLERANCE * value
    if np.count_nonzero(rough):
        worst = np.argmax(np.where(rough, found.error, -1.0))
        where = f" in {rough.sum()} of {rough.size} cases" if rough.ndim else ""
        problem = (
            f"is above zero but too small for floating point (under {SMALLEST:g})"
            if value.flat[worst] < SMALLEST and found.error.flat[worst] <= SMALLEST
            else f"{value.flat[worst]:.6g} may be off by {found.error.flat[worst]:.1e}"
        )
        warn(f"The tolerance was not reached{where}: the probability {problem}.", AccuracyWarning)


def plain(value: Array) -> Probability:
    return value if np.ndim(value) else float(value)
