"""`Given`: what is known of the system in service."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayes_ssr._util.advice import Advice, Wording
from bayes_ssr._util.coercion import as_numbers, reject
from bayes_ssr._util.frames import as_pandas
from bayes_ssr._util.plain_values import refuse_units
from bayes_ssr.errors import InputError
from bayes_ssr.families.laws import Bounds
from bayes_ssr.numerics.arrays import Tensor, common_shape
from bayes_ssr.systems.system import System, by_component

type ComponentBounds = ArrayLike | Sequence[ArrayLike | None] | Mapping[Any, ArrayLike | None]

_RELATIONS = {
    "strength_above": "strength >",
    "stress_above": "stress >",
    "strength_below": "strength <",
    "stress_below": "stress <",
}


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Given:
    """Bounds that are known to hold in service, such as a proof load that every part passed.

    A bound conditions R. It does not say that the data were truncated: for that, see `Sample`.

    Parameters
    ----------
    strength_above, strength_below : float, list, mapping or ndarray, optional
        One number bounds every component. A list or tuple has one entry for each of
        ``system.components``, and a mapping names the components that have a bound; None is no
        bound. A NumPy array is not one for each component: it is many cases, which broadcast.
    stress_above, stress_below : float or array_like, optional
        Bounds on the stress. An array is many cases.

    Examples
    --------
    >>> Given(strength_above={"pump": 45}, stress_above=50)
    Given(strength_above={'pump': 45}, stress_above=50)
    """

    strength_above: ComponentBounds | None = None
    stress_above: ArrayLike | None = None
    strength_below: ComponentBounds | None = None
    stress_below: ArrayLike | None = None

    def __post_init__(self) -> None:
        for name, bound in stated_bounds(self).items():
            per_component = name.startswith("strength")
            checked: Any
            refuse_units(bound, name)
            if per_component:
                bound = _by_name_if_labelled(bound, name)
            if per_component and isinstance(bound, Mapping | pd.Series):
                checked = MappingProxyType({key: _bound(name, each) for key, each in bound.items()})
            elif per_component and isinstance(bound, list | tuple):
                checked = tuple(_bound(name, each) for each in bound)
            else:
                checked = _bound(name, bound)
            object.__setattr__(self, name, checked)
        _ordered("the stress", self.stress_above, self.stress_below)
        if not any(isinstance(bound, Mapping | tuple) for bound in stated_bounds(self).values()):
            _ordered("the strength", self.strength_above, self.strength_below)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (stated_bounds(self),)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Given):
            return NotImplemented
        return bool(_plain(stated_bounds(self)) == _plain(stated_bounds(other)))

    def __hash__(self) -> int:
        return hash(tuple(stated_bounds(self)))

    def __str__(self) -> str:
        parts = [
            f"{_RELATIONS[name]} {_show(bound)}" for name, bound in stated_bounds(self).items()
        ]
        return ", ".join(parts) or "nothing"

    def __repr__(self) -> str:
        listed = (f"{name}={_show(bound)}" for name, bound in stated_bounds(self).items())
        return f"Given({', '.join(listed)})"


def stated_bounds(given: Given) -> dict[str, Any]:
    """The arguments that make `given` again."""
    bounds = {field.name: getattr(given, field.name) for field in fields(given)}
    return {
        name: dict(bound) if isinstance(bound, Mapping) else bound
        for name, bound in bounds.items()
        if bound is not None
    }


class Condition(NamedTuple):
    """The service that R is for.

    Attributes
    ----------
    strengths, stress
        A `Given` as the bounds of each component of one system, and of the stress.
    loads : float or ndarray
        How many independent stresses the system meets.
    strength_factors : tuple of float, or None
        What each component's strength is multiplied by, together with its bounds.
    """

    strengths: tuple[Bounds, ...]
    stress: Bounds
    loads: Tensor = 1.0
    strength_factors: tuple[float, ...] | None = None

    @property
    def factors(self) -> tuple[float, ...]:
        return self.strength_factors or (1.0,) * len(self.strengths)

    @property
    def shape(self) -> tuple[int, ...]:
        ends = [end for bounds in (*self.strengths, self.stress) for end in bounds]
        return common_shape(*{x.shape for x in (*ends, self.loads) if isinstance(x, np.ndarray)})


def resolve(given: Given | None, system: System, loads: Tensor = 1.0) -> Condition:
    if given is None:
        return Condition((Bounds(),) * len(system.components), Bounds(), loads)
    if not isinstance(given, Given):
        raise InputError(f"given must be ssr.Given(strength_above=..., ...), not {given!r}.")
    lows = _each_component(given.strength_above, "strength_above", system)
    highs = _each_component(given.strength_below, "strength_below", system)
    for name, low, high in zip(system.components, lows, highs, strict=True):
        _ordered(f"the strength of component {name!r}", low, high)
    of_stress = Bounds(given.stress_above, given.stress_below)
    condition = Condition(tuple(map(Bounds, lows, highs)), of_stress, loads)
    try:
        _ = condition.shape  # finding the shape is the check
    except ValueError:
        raise InputError("The arrays of bounds and of loads do not broadcast together.") from None
    return condition


def _each_component(bound: Any, name: str, system: System) -> list[Tensor]:
    count = len(system.components)
    if isinstance(bound, Mapping):
        named = by_component(system, bound, name)
        return [named.get(component) for component in system.components]
    if not isinstance(bound, tuple):
        return [bound] * count
    if len(bound) != count:
        raise InputError(
            Advice(
                f"{name} lists {len(bound)} bounds for {count} component(s). Give one for each ",
                Wording(
                    "(None for no bound), one number for all, or a NumPy array for many cases",
                    "(none for no bound), or one number for all",
                ),
                ".",
            )
        )
    return list(bound)


def _by_name_if_labelled(bound: Any, name: str) -> Any:
    """A column or a table whose labels are text names components. A table's rows are cases."""
    table = as_pandas(bound, name)
    if isinstance(table, pd.Series) and all(isinstance(each, str) for each in table.index):
        return table
    has_columns = isinstance(table, pd.DataFrame) and table.shape[1] > 1
    if has_columns and all(isinstance(each, str) for each in table.columns):
        return table.iloc[0] if len(table) == 1 else dict(table.items())
    return bound


def _bound(name: str, value: Any) -> Tensor:
    if value is None:
        return None
    if isinstance(value, str):
        raise InputError(f"{name} must be a number, not the text {value!r}.")
    numbers = as_numbers(value, name)
    impossible = np.inf if name.endswith("above") else -np.inf
    reject(np.isnan(numbers), numbers, name, "Use None for no bound.")
    reject(numbers == impossible, numbers, name, "That condition has probability zero.")
    numbers.flags.writeable = False
    if numbers.ndim:
        return numbers
    return float(numbers) if np.isfinite(numbers) else None


def _ordered(what: str, low: Tensor, high: Tensor) -> None:
    if low is not None and high is not None and np.any(np.greater_equal(low, high)):
        raise InputError(
            f"The condition has probability zero: {what} cannot be above {_show(low)} and below "
            f"{_show(high)}. The lower bound must be less than the upper."
        )


def _rebuild(bounds: dict[str, Any]) -> Given:
    return Given(**bounds)


def _plain(item: Any) -> Any:
    if isinstance(item, dict):
        return {key: _plain(value) for key, value in item.items()}
    if isinstance(item, tuple):
        return tuple(map(_plain, item))
    return item.tolist() if isinstance(item, np.ndarray) else item


def _show(bound: Any) -> str:
    if isinstance(bound, dict):
        return "{" + ", ".join(f"{key!r}: {_show(each)}" for key, each in bound.items()) + "}"
    if isinstance(bound, tuple):
        return f"[{', '.join(map(_show, bound))}]"
    if isinstance(bound, np.ndarray):
        return f"<array of {bound.size}>"
    return "None" if bound is None else f"{bound:.12g}"
