"""The one-parameter family behind `PassFail`: a component that fails whatever the stress."""

import copyreg
from dataclasses import dataclass

import numpy as np

from bayes_ssr.families.base import Alias, Family
from bayes_ssr.numerics.arrays import Array, Namespace, Tensor


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class PassFailFamily(Family):
    """A strength of minus or plus infinity. θ is the odds of failing."""

    def logpdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        raise TypeError("A pass/fail component has no density.")

    def logcdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return -xp.softplus(-u) + xp.zeros_like(x)

    def logsf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return self.logcdf(xp, x, -u, b)

    def quantile(self, log_p: Array, log_q: Array, u: Tensor, b: Tensor) -> Array:
        return np.where(log_p - log_q < u, -np.inf, np.inf)

    def centred_at(self, xp: Namespace, x: Tensor, b: Tensor) -> Tensor:
        return 0.0 * x


PASS_FAIL = PassFailFamily(
    name="pass/fail",
    theta="odds",
    alias=Alias(
        "reliability",
        lambda xp, p, b: xp.log1p(-p) - xp.log(p),
        lambda xp, u, b: xp.exp(-xp.softplus(u)),
    ),
    support_start=lambda b: -np.inf,
)


def _the_family() -> PassFailFamily:
    return PASS_FAIL


copyreg.pickle(PassFailFamily, lambda family: (_the_family, ()))  # the same object once unpickled
