"""What every family provides.

A member of a family is a pair (u, b). `b` is the baseline parameter, which the two sides may
share or the user may fix; it is None in one-parameter families. `u` is the other parameter, θ, on
an unbounded scale: log θ, or θ itself for a location. Weibull's θ = scale^-shape leaves the range
of floating point at everyday values, so θ itself is never formed unless a user asks for it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.arrays import NUMPY, Array, Namespace, Tensor
from bayes_ssr.errors import InputError, unknown_name


class Summary(NamedTuple):
    """Rough features of a sample, from which starting values follow in the data's own units."""

    typical: Array
    spread: Array
    log_spread: Array


class Alias(NamedTuple):
    """The parameter that users know, where that is not θ itself."""

    name: str
    to_u: Callable[[Namespace, Tensor, Tensor], Tensor]
    from_u: Callable[[Namespace, Tensor, Tensor], Tensor]
    is_positive: bool = True


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Family(ABC):
    name: str
    theta: str
    theta_is_positive: bool = True
    alias: Alias | None = None
    baseline: str | None = None
    baseline_guess: Callable[[Summary], Tensor] | None = None  # None: the user must fix it
    lowest: Callable[[Tensor], Tensor] = lambda b: 0.0
    caveat: str | None = None

    @property
    def own_parameter(self) -> str:
        """The public parameter that each side always has to itself."""
        return self.alias.name if self.alias else self.theta

    @property
    def parameters(self) -> tuple[str, ...]:
        return (self.own_parameter, *([self.baseline] if self.baseline else []))

    def is_positive(self, parameter: str) -> bool:
        if self.alias and parameter == self.alias.name:
            return self.alias.is_positive
        return parameter != self.theta or self.theta_is_positive

    def to_u(self, xp: Namespace, parameter: str, value: Tensor, b: Tensor) -> Tensor:
        if self.alias and parameter == self.alias.name:
            return self.alias.to_u(xp, value, b)
        return xp.log(value) if self.theta_is_positive else value

    def from_u(self, xp: Namespace, parameter: str, u: Tensor, b: Tensor) -> Tensor:
        if self.alias and parameter == self.alias.name:
            return self.alias.from_u(xp, u, b)
        return xp.exp(u) if self.theta_is_positive else u

    def member(self, xp: Namespace, parameters: Mapping[str, Tensor]) -> tuple[Tensor, Tensor]:
        """(u, b) from named parameters."""
        valid = dict.fromkeys((*self.parameters, self.theta))
        for name in parameters:
            if name not in valid:
                raise unknown_name(f"{self.name} parameter", name, valid)
        own = [name for name in parameters if name != self.baseline]
        if len(own) != 1 or (self.baseline and self.baseline not in parameters):
            raise InputError(
                f"The {self.name} family takes {' and '.join(self.parameters)}; "
                f"got {', '.join(parameters) or 'none'}."
            )
        b = parameters[self.baseline] if self.baseline else None
        return self.to_u(xp, own[0], parameters[own[0]], b), b

    @abstractmethod
    def logpdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        """The log density, for x inside the support (as for the two tails)."""

    @abstractmethod
    def logcdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor: ...

    @abstractmethod
    def logsf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor: ...

    @abstractmethod
    def quantile(self, log_p: Array, log_q: Array, u: Tensor, b: Tensor) -> Array:
        """The point with these two log tails, both of which must be accurate."""

    @abstractmethod
    def centred_at(self, xp: Namespace, x: Tensor, b: Tensor) -> Tensor:
        """The u of a member whose bulk lies at x."""

    def u_scale(self, b: Tensor) -> Tensor:
        """The change in u that moves a member by about its own spread."""
        return 1.0

    def tails(self, x: Array, u: Tensor, b: Tensor) -> tuple[Array, Array]:
        """(cdf, sf), each accurate where it is small."""
        return np.exp(self.logcdf(NUMPY, x, u, b)), np.exp(self.logsf(NUMPY, x, u, b))

    def __repr__(self) -> str:
        return f"<Family {self.name}({', '.join(self.parameters)})>"
