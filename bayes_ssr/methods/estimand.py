"""`Estimand`: all that the general methods know of a problem."""

from typing import Protocol

from bayes_ssr.model.model import Model
from bayes_ssr.model.prior_on_r import PriorOnR
from bayes_ssr.model.variables import Members
from bayes_ssr.numerics.probabilities import Probabilities
from bayes_ssr.numerics.quadrature import TOLERANCE


class Estimand(Protocol):
    """A model, and R as a function of its parameters. A `Problem` is one."""

    @property
    def model(self) -> Model: ...

    @property
    def is_sampled(self) -> bool:
        """Whether R comes from a sample of points, and so is good to about 1% and not to 1e-9."""

    def probabilities(self, members: Members, tolerance: float = TOLERANCE) -> Probabilities: ...

    def ways(self, *, to_fail: bool) -> list[tuple[str, ...]]:
        """The sets of fitted variables that could by themselves make R low, or else high."""


class BayesianEstimand(Estimand, Protocol):
    """With any prior that is on R itself."""

    @property
    def prior_on_r(self) -> PriorOnR | None: ...
