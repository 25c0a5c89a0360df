"""The law of a strength that a copula ties to the stress, and draws of such pairs."""

from dataclasses import dataclass, replace

import numpy as np

from bayes_ssr.families.copula_forms import Form, LogTails
from bayes_ssr.families.laws import Law
from bayes_ssr.numerics.arrays import (
    NUMPY,
    Array,
    ArrayMap,
    Tensor,
    common_shape,
    logit_tails,
    map_if_array,
)
from bayes_ssr.numerics.roots import invert_increasing

_FURTHEST_LOGIT = 700.0


@dataclass(frozen=True, eq=False)
class GivenStress(Law):
    """The law of a strength, given that the stress's cdf has the log tails `at_stress`."""

    marginal: Law
    form: Form
    theta: Tensor
    at_stress: LogTails

    @property
    def loc(self) -> Tensor:
        return self.marginal.loc

    @property
    def parameters(self) -> tuple[Tensor, ...]:
        return *self.marginal.parameters, self.theta, *self.at_stress

    def mapped(self, function: ArrayMap) -> "GivenStress":
        theta, log_p, log_q = (map_if_array(function, x) for x in (self.theta, *self.at_stress))
        return GivenStress(self.marginal.mapped(function), self.form, theta, (log_p, log_q))

    def shifted(self, origin: Tensor) -> "GivenStress":
        return replace(self, marginal=self.marginal.shifted(origin))

    def support(self) -> tuple[Tensor, Tensor]:
        return self.marginal.support()

    def from_marginal(self, tails: LogTails) -> LogTails:
        return self.form.conditional(tails, self.at_stress, self.theta)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        return self.from_marginal(self.marginal.log_tails(x))

    def quantile(self, log_p: Array, log_q: Array) -> Array:
        wanted = np.broadcast_to(log_p - log_q, common_shape(np.shape(log_p), self.shape))
        logit = invert_increasing(
            lambda z: np.subtract(*self.from_marginal(logit_tails(z))),
            wanted,
            -_FURTHEST_LOGIT,
            _FURTHEST_LOGIT,
        )
        return self.marginal.quantile(*logit_tails(logit))


@np.errstate(all="ignore")
def draw_pairs(
    form: Form,
    tau: Tensor,
    strength: Law,
    stress: Law,
    rng: np.random.Generator,
    shape: tuple[int, int, int],
) -> tuple[Array, Array]:
    """For (run, system, component): each run's strengths, system by system, and its stresses."""
    runs, systems, components = shape
    logits = rng.logistic(size=(runs, systems))
    at_stress = logit_tails(np.repeat(logits, components, axis=1))
    given_stress = GivenStress(strength, form, form.theta(NUMPY, tau), at_stress)
    strengths = given_stress.draw(rng, (runs, systems * components))
    return strengths, stress.quantile(*logit_tails(logits))
