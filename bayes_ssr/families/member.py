"""`Member`: a family with values for its parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from bayes_ssr.errors import InputError, unknown_name
from bayes_ssr.families.base import Family
from bayes_ssr.numerics.arrays import Array, ArrayMap, Namespace, Tensor, map_if_array


@dataclass(frozen=True, eq=False)
class Member:
    """One distribution of a family, or an array of them.

    The values are numbers, arrays that broadcast together, or the variables of a PyMC model.

    Attributes
    ----------
    family : Family
    unbounded_theta
        log θ, or θ itself where it is a location: the formulas' u.
    baseline
        The formulas' b; None in a one-parameter family.
    extra : mapping
        The values of the family's extra parameters, by name.
    effects : mapping
        The coefficients of a sample's covariates and the spread between its batches, by name. The
        member itself is then the law in service, in a typical batch. The stress's also holds the
        tau of an estimated copula, and the rate of its peaks.
    batch_effects : tuple
        How far each of the sample's batches lies from a typical one, where that has been drawn.
    """

    family: Family
    unbounded_theta: Tensor
    baseline: Tensor = None
    extra: Mapping[str, Tensor] = field(default_factory=dict)
    effects: Mapping[str, Tensor] = field(default_factory=dict)
    batch_effects: tuple[Tensor, ...] = ()

    @classmethod
    def from_named(cls, xp: Namespace, family: Family, values: Mapping[str, Tensor]) -> Self:
        """From parameters as users name them: θ or its alias, and each of the others."""
        valid = dict.fromkeys((*family.parameters, family.theta))
        for name in values:
            if name not in valid:
                raise unknown_name(f"{family.name} parameter", name, valid)
        others = family.other_parameters
        own = [name for name in values if name not in others]
        if len(own) != 1 or len(values) != 1 + len(others):
            raise InputError(
                f"The {family.name} family takes {' and '.join(family.parameters)}; "
                f"got {', '.join(values) or 'none'}."
            )
        baseline = values[family.baseline] if family.baseline else None
        extra = {each.name: values[each.name] for each in family.extra}
        return cls(family, family.to_u(xp, own[0], values[own[0]], baseline), baseline, extra)

    def value_of(self, xp: Namespace, parameter: str) -> Tensor:
        """Any one parameter, by the name that users know."""
        if parameter == self.family.baseline:
            return self.baseline
        if parameter in self.extra:
            return self.extra[parameter]
        if parameter in self.effects:
            return self.effects[parameter]
        return self.family.from_u(xp, parameter, self.unbounded_theta, self.baseline)

    @property
    def values(self) -> tuple[Tensor, ...]:
        """The values that set its law, in a fixed order, for code that treats them all alike."""
        if self.family.baseline is None:
            return (self.unbounded_theta, *self.extra.values())
        return (self.unbounded_theta, self.baseline, *self.extra.values())

    def with_values(self, values: Sequence[Tensor]) -> "Member":
        """The member with other `values`, in the same order, and with no effects."""
        unbounded_theta, *rest = values
        baseline = rest.pop(0) if self.family.baseline else None
        extra = dict(zip(self.extra, rest, strict=True)) if rest else {}
        return Member(self.family, unbounded_theta, baseline, extra)

    def mapped(self, function: ArrayMap) -> "Member":
        """The member with `function` applied to each value that is an array."""
        return Member(
            self.family,
            map_if_array(function, self.unbounded_theta),
            map_if_array(function, self.baseline),
            {name: map_if_array(function, each) for name, each in self.extra.items()},
            {name: map_if_array(function, each) for name, each in self.effects.items()},
            tuple(map_if_array(function, each) for each in self.batch_effects),
        )

    def of_row(self, row: int) -> "Member":
        """One row of a batch, as a batch of one."""
        return self.mapped(lambda values: values[row : row + 1])

    def at_points(self, places: Array) -> "Member":
        """Of a member with (1, point) arrays: those at these places, in at least two dimensions."""
        at = np.atleast_2d(places)
        return self.mapped(lambda values: values[0, at if values.size > 1 else 0 * at])

    @property
    def _formulas(self) -> Family:
        return self.family.given_extra(self.extra) if self.extra else self.family

    @property
    def support_start(self) -> Tensor:
        return self._formulas.support_start(self.baseline)

    def support(self) -> tuple[Tensor, Tensor]:
        """Unlike `support_start`, it allows for ends that move with θ. It takes arrays only."""
        return self._formulas.support(self.unbounded_theta, self.baseline)

    def logpdf(self, xp: Namespace, x: Tensor) -> Tensor:
        return self._formulas.logpdf(xp, x, self.unbounded_theta, self.baseline)

    def logcdf(self, xp: Namespace, x: Tensor) -> Tensor:
        return self._formulas.logcdf(xp, x, self.unbounded_theta, self.baseline)

    def logsf(self, xp: Namespace, x: Tensor) -> Tensor:
        return self._formulas.logsf(xp, x, self.unbounded_theta, self.baseline)

    def log_tails(self, xp: Namespace, x: Tensor) -> tuple[Tensor, Tensor]:
        return self._formulas.log_tails(xp, x, self.unbounded_theta, self.baseline)

    def log_between(self, xp: Namespace, low: Tensor, high: Tensor) -> Tensor:
        return self._formulas.log_between(xp, low, high, self.unbounded_theta, self.baseline)

    def tails(self, x: Array) -> tuple[Array, Array]:
        return self._formulas.tails(x, self.unbounded_theta, self.baseline)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return self._formulas.quantile(log_p, log_q, self.unbounded_theta, self.baseline)


def joined(members: Sequence[Member], axis: int) -> Member:
    """Members of one variable, with their arrays joined. A fixed value stays as it is."""

    def join(values: Sequence[Tensor]) -> Tensor:
        return np.concatenate(values, axis) if np.ndim(values[0]) else values[0]

    first = members[0]
    return Member(
        first.family,
        join([each.unbounded_theta for each in members]),
        join([each.baseline for each in members]),
        {name: join([each.extra[name] for each in members]) for name in first.extra},
        {name: join([each.effects[name] for each in members]) for name in first.effects},
        tuple(map(join, zip(*(each.batch_effects for each in members), strict=True))),
    )
