"""The law of a variable that a limit state calls at its own values of the covariates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_ssr.families.laws import Law
from bayes_ssr.numerics.arrays import Array, ArrayMap, Tensor, map_if_array

type Covariates = Mapping[str, Tensor]  # numbers, arrays of them, or categories


@dataclass(frozen=True, eq=False)
class CovariateLaw(Law):
    """As a law it is `typical`, that at a reference point. `value_at` moves a part from there.

    Attributes
    ----------
    typical : Law
    terms : callable
        From the covariates of a call to each term, less its value at the reference point.
    location, spread : tuple
        The coefficients of the first terms, and those of the rest.
    centre : float or ndarray
        What a wider spread leaves in place, on the scale on which shifts add.
    origin : float, ndarray or None
        That scale is log(x - origin); with None, it is x.
    """

    typical: Law
    terms: Callable[[Covariates], Sequence[Tensor]]
    location: tuple[Tensor, ...]
    spread: tuple[Tensor, ...] = ()
    centre: Tensor = 0.0
    origin: Tensor = None

    @property
    def loc(self) -> Tensor:
        return self.typical.loc

    @property
    def has_quantiles(self) -> bool:
        return self.typical.has_quantiles

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        return *self.typical.parameters, *self.location, *self.spread

    def mapped(self, function: ArrayMap) -> "CovariateLaw":
        return CovariateLaw(
            self.typical.mapped(function),
            self.terms,
            tuple(map_if_array(function, each) for each in self.location),
            tuple(map_if_array(function, each) for each in self.spread),
            map_if_array(function, self.centre),
            map_if_array(function, self.origin),
        )

    def shifted(self, origin: Tensor) -> Law:
        return self.typical.shifted(origin)

    def with_checked_tails(self) -> Law:
        typical = self.typical.with_checked_tails()
        return self if typical is self.typical else replace(self, typical=typical)

    def support(self) -> tuple[Tensor, Tensor]:
        return self.typical.support()

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return self.typical.log_tails(x)

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        return self.typical.quantile(log_p, log_q)

    def value_at(
        self, covariates: Covariates, x: Tensor, pick: ArrayMap, batch_effect: Tensor = 0.0
    ) -> Tensor:
        """Of the part whose value at the reference point is x. It keeps its quantile and its batch.

        `pick` takes each array parameter to the shape of x.
        """

        def total(coefficients: Sequence[Tensor], terms: Sequence[Tensor]) -> Tensor:
            pairs = zip(coefficients, terms, strict=True)
            return sum((map_if_array(pick, each) * term for each, term in pairs), 0.0)

        terms, origin = self.terms(covariates), map_if_array(pick, self.origin)
        shift = total(self.location, terms[: len(self.location)])
        if self.spread:
            additive = x if origin is None else np.log(x - origin)
            distance = additive - map_if_array(pick, self.centre) - batch_effect
            shift = shift + distance * np.expm1(total(self.spread, terms[len(self.location) :]))
        return x + shift if origin is None else origin + (x - origin) * np.exp(shift)
