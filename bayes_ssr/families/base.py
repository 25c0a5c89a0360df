"""What every family provides.

Inside a formula, the parameters are written u and b:

- `u` is θ on an unbounded scale: log θ, or θ itself for a location. Weibull's θ = scale^-shape
  leaves the range of floating point at everyday values, so θ is formed only if a user asks for it.
- `b` is the baseline parameter, which samples may share or the user may fix. It is None in a
  one-parameter family.

Between modules they travel by name, in a `Member`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_ssr.numerics.arrays import NUMPY, Array, Namespace, Tensor, log_mass


class Summary(NamedTuple):
    """Rough statistics of a sample, which give starting values in the data's own units.

    They are its median, its sd, and the sd of its logarithm.
    """

    typical: Array
    spread: Array
    log_spread: Array


class Alias(NamedTuple):
    """The parameter that users know, where that is not θ itself."""

    name: str
    to_u: Callable[[Namespace, Tensor, Tensor], Tensor]
    from_u: Callable[[Namespace, Tensor, Tensor], Tensor]
    is_positive: bool = True


class ExtraParameter(NamedTuple):
    """A parameter beyond θ and the baseline, such as a second shape.

    Its default prior is normal about `guess` with the sd `prior_sd`, on the log scale if it is
    positive. If it has `limits`, the prior is uniform between them. A threshold has its own.
    """

    name: str
    guess: Callable[[Summary], Tensor] = lambda data: 0.0
    prior_sd: float = 2.0
    is_positive: bool = True
    limits: tuple[float, float] | None = None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Family(ABC):
    """A parametric family of continuous distributions: its parameters' names, and its formulas.

    A formula that takes `xp` runs on NumPy arrays and on PyTensor variables alike. All arguments
    broadcast, and x must lie inside the support.

    Attributes
    ----------
    name : str
        What users and saved files call it.
    theta : str
        The name of θ, the parameter that each sample has to itself.
    theta_is_positive : bool
        False if θ is a location.
    alias : Alias or None
        A more familiar parameter that can stand for θ, such as the Weibull scale.
    baseline : str or None
        The name of the baseline parameter, which is positive.
    baseline_guess : callable or None
        A rough baseline from a sample's `Summary`. A threshold needs none.
    support_start : callable
        The lower end of the support, given the baseline. With extra parameters it is the lowest
        that they allow by default.
    support_end : float
        The upper end, or the highest that the parameters allow.
    threshold : str or None
        The name of the parameter at which the support starts, if there is one.
    without_threshold : Family or None
        The family that this one is when its threshold is zero.
    extra : tuple of ExtraParameter
        Any further parameters.
    with_extra : callable or None
        From their values, by keyword, to the family in (u, b) that has those values built in.
    is_location_scale : bool
        Whether θ and the baseline set a location and a scale of x, or of log x.
    theta_is_scale : bool
        Whether θ alone sets the scale of x, in a family that is not of that kind.
    u_is_location : bool
        Whether u is itself a location of x, or of log x, beside any number of shapes.
    has_slow_quantiles : bool
        Whether each quantile takes a numerical search.
    caveat : str or None
        A note that goes with every fit.
    """

    name: str
    theta: str
    theta_is_positive: bool = True
    alias: Alias | None = None
    baseline: str | None = None
    baseline_guess: Callable[[Summary], Tensor] | None = None
    support_start: Callable[[Tensor], Tensor] = lambda b: 0.0
    support_end: float = np.inf
    threshold: str | None = None
    without_threshold: "Family | None" = None
    extra: tuple[ExtraParameter, ...] = ()
    with_extra: Callable[..., "Family"] | None = None
    is_location_scale: bool = False
    theta_is_scale: bool = False
    u_is_location: bool = False
    has_slow_quantiles: bool = False
    caveat: str | None = None

    @property
    def reported_theta(self) -> str:
        """The name under which results show θ: its alias if it has one, as "scale" for Weibull."""
        return self.alias.name if self.alias else self.theta

    @property
    def other_parameters(self) -> tuple[str, ...]:
        """The names of the baseline and of the extra parameters."""
        extra = tuple(each.name for each in self.extra)
        return (self.baseline, *extra) if self.baseline else extra

    @property
    def parameters(self) -> tuple[str, ...]:
        return (self.reported_theta, *self.other_parameters)

    @property
    def theta_sets_location(self) -> bool:
        """Whether a shift of the location, of x or of log x, changes θ and nothing else."""
        return self.is_location_scale or self.theta_is_scale

    @property
    def is_on_log_scale(self) -> bool:
        """Whether covariates and batches add to log x, and so multiply x. If not, they add to x."""
        return bool(self.support_start(1.0) >= 0)

    def is_positive(self, parameter: str) -> bool:
        if self.alias and parameter == self.alias.name:
            return self.alias.is_positive
        if parameter == self.theta:
            return self.theta_is_positive
        return all(each.is_positive for each in self.extra if each.name == parameter)

    def given_extra(self, values: Mapping[str, Tensor]) -> "Family":
        """The formulas in (u, b) that hold at these values of the extra parameters."""
        return self if self.with_extra is None else self.with_extra(**values)

    def to_u(self, xp: Namespace, parameter: str, value: Tensor, b: Tensor) -> Tensor:
        """u, from the value of θ or of its alias."""
        if self.alias and parameter == self.alias.name:
            return self.alias.to_u(xp, value, b)
        return xp.log(value) if self.theta_is_positive else value

    def from_u(self, xp: Namespace, parameter: str, u: Tensor, b: Tensor) -> Tensor:
        """The value of θ or of its alias."""
        if self.alias and parameter == self.alias.name:
            return self.alias.from_u(xp, u, b)
        return xp.exp(u) if self.theta_is_positive else u

    @abstractmethod
    def logpdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        """log f(x)."""

    @abstractmethod
    def logcdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        """log P(X ≤ x), accurate far into the lower tail."""

    @abstractmethod
    def logsf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        """log P(X > x), accurate far into the upper tail."""

    @abstractmethod
    def quantile(self, log_p: Array, log_q: Array, u: Tensor, b: Tensor) -> Array:
        """The x with log P(X ≤ x) = log_p and log P(X > x) = log_q. Both must be accurate."""

    @abstractmethod
    def centred_at(self, xp: Namespace, x: Tensor, b: Tensor) -> Tensor:
        """The u that puts the middle of the distribution near x."""

    def support(self, u: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
        """The lowest and highest values of one member."""
        return self.support_start(b), self.support_end

    def u_scale(self, b: Tensor) -> Tensor:
        """The change in u that moves a member by about its own spread."""
        return 1.0

    def tails(self, x: Array, u: Tensor, b: Tensor) -> tuple[Array, Array]:
        """(cdf, sf), each accurate where it is small."""
        return np.exp(self.logcdf(NUMPY, x, u, b)), np.exp(self.logsf(NUMPY, x, u, b))

    def log_tails(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
        """(log cdf, log sf). A family overrides it where the two can share their work."""
        return self.logcdf(xp, x, u, b), self.logsf(xp, x, u, b)

    def log_between(self, xp: Namespace, low: Tensor, high: Tensor, u: Tensor, b: Tensor) -> Tensor:
        """log P(low < X ≤ high), accurate far into either tail."""
        return log_mass(xp, self.log_tails(xp, low, u, b), self.log_tails(xp, high, u, b))

    def log_k_between(self, xp: Namespace, start: Tensor, end: Tensor, b: Tensor) -> Tensor:
        """log (K(end) - K(start)), or log K(end) if `start` is None. θ times K has no units.

        Outside the hazard classes, K(x) stands for 1 / θ of the member that is centred at x.
        """
        log_k = -self.centred_at(xp, end, b)
        if start is None:
            return log_k
        return log_k + xp.log1mexp(-self.centred_at(xp, start, b) - log_k)

    def __repr__(self) -> str:
        return f"<Family {self.name}({', '.join(self.parameters)})>"
