"""A parameter's prior as a free variable that carries its start. Importing this loads PyMC.

PyMC would start a variable at its prior's mean, which may lie far from the data, where chains get
stuck. An `initval` would mend that, but then `pm.compute_log_likelihood` refuses the model. So each
variable is a `pm.CustomDist` with the start as its support point.
"""

from collections.abc import Callable

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms
from pytensor.tensor.random.type import RandomType

from bayes_ssr.model.default_priors import FLAT_LOCATION_SPREADS, plausible_range
from bayes_ssr.model.parameter import Parameter
from bayes_ssr.numerics.arrays import Tensor, pytensor_namespace
from bayes_ssr.priors.distributions import (
    Beta,
    Gamma,
    HalfStudentT,
    LogNormal,
    Normal,
    Prior,
    TiltedLogNormal,
    Uniform,
)
from bayes_ssr.pymc.prior_adapter import ModelPrior
from bayes_ssr.pymc.starts import JITTER, Start


class _Scaled(transforms.Transform):  # type: ignore[misc]
    """Another transform, or none, followed by division by `unit`."""

    name = "scaled"

    def __init__(self, first: transforms.Transform | None, unit: float) -> None:
        self.first, self.unit = first, unit

    def forward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        return (self.first.forward(value, *inputs) if self.first else value) / self.unit

    def backward(self, value: Tensor, *inputs: Tensor) -> Tensor:
        unscaled = value * self.unit
        return self.first.backward(unscaled, *inputs) if self.first else unscaled

    def log_jac_det(self, value: Tensor, *inputs: Tensor) -> Tensor:
        own = pt.full_like(value, np.log(self.unit))
        return own + self.first.log_jac_det(value * self.unit, *inputs) if self.first else own


def free_variable(name: str, prior: ModelPrior, start: Start) -> Tensor:
    def support_point(variable: Tensor, size: Tensor, *numbers: Tensor) -> Tensor:
        centre = pt.full_like(variable, start.centre)
        return prior.transform.backward(centre, *numbers) if prior.transform else centre

    # PyMC jitters each start by up to 1 on the sampler's scale. That suits a logarithm, which has
    # the default `JITTER`. A variable with a jitter of its own is measured in units of it.
    transform = prior.transform
    if start.jitter > 0 and not np.isclose(start.jitter, JITTER):
        transform = _Scaled(transform, start.jitter)
    return pm.CustomDist(
        name,
        *(pt.as_tensor(each, dtype="float64") for each in prior.numbers),
        logp=prior.logp,
        support_point=support_point,
        default_transform=transform,
        class_name=prior.label,
        **prior.drawing,
    )


def prior_variable(name: str, parameter: Parameter, prior: Prior, start: Start) -> Tensor:
    """Add one of the package's own priors to the current model."""
    is_flat = bool(np.all(parameter.prior_is_flat))
    if isinstance(prior, Normal) and not isinstance(prior, LogNormal):
        # Standardised, so that the sampler meets the same problem in any units.
        score_sd = FLAT_LOCATION_SPREADS if is_flat else 1.0
        law = ModelPrior.of(pm.Normal, {"mu": 0.0, "sigma": score_sd}, None)
        unit = prior.sigma / score_sd
        if is_flat:
            _, half_width = plausible_range(pytensor_namespace(), parameter, prior)
            law = _drawn_in_range(law, 0.0, half_width / unit)
        return pm.Deterministic(name, prior.mu + unit * free_variable(f"{name}_score", law, start))
    return free_variable(name, own_prior(parameter, prior), start)


def own_prior(parameter: Parameter, prior: Prior) -> ModelPrior:
    law = _as_model_prior(prior)
    if np.all(parameter.prior_is_flat):
        return _drawn_in_range(law, *plausible_range(pytensor_namespace(), parameter, prior))
    return law


def within(prior: ModelPrior, low: Tensor, high: Tensor) -> ModelPrior:
    """The same law, for a sampler that stays between these ends. `low` may be None."""
    ends = [high] if low is None else [low, high]
    count = len(prior.numbers)

    def logp(value: Tensor, *numbers: Tensor) -> Tensor:
        return prior.logp(value, *numbers[:count])

    def dist(*arguments: Tensor) -> Tensor:
        return prior.drawing["dist"](*arguments[:count], arguments[-1])

    def random(*numbers: Tensor, **options: Tensor) -> Tensor:
        return prior.drawing["random"](*numbers[:count], **options)

    def bounds(*inputs: Tensor) -> tuple[Tensor, Tensor]:
        numbers = [each for each in inputs if not isinstance(each.type, RandomType)]
        return None if low is None else numbers[-2], numbers[-1]

    drawing: dict[str, Callable[..., Tensor]] = (
        {"dist": dist} if "dist" in prior.drawing else {"random": random}
    )
    transform = transforms.Interval(bounds_fn=bounds)
    return ModelPrior(prior.label, (*prior.numbers, *ends), logp, drawing, transform)


def _as_model_prior(prior: Prior) -> ModelPrior:
    if isinstance(prior, Gamma):
        return ModelPrior.of(pm.Gamma, {"alpha": prior.shape, "beta": prior.rate}, transforms.log)
    if isinstance(prior, Uniform):
        whole = ModelPrior.of(pm.Uniform, prior.hyperparameters, None)
        return within(whole, prior.lower, prior.upper)
    if isinstance(prior, Normal) and not isinstance(prior, LogNormal):
        return ModelPrior.of(pm.Normal, prior.hyperparameters, None)
    if isinstance(prior, Beta):
        return ModelPrior.of(pm.Beta, prior.hyperparameters, transforms.logodds)
    if isinstance(prior, TiltedLogNormal):
        numbers = {"mu": prior.mu + prior.power * prior.sigma**2, "sigma": prior.sigma}
        return ModelPrior.of(pm.LogNormal, numbers, transforms.log)
    law = pm.HalfStudentT if isinstance(prior, HalfStudentT) else pm.LogNormal
    return ModelPrior.of(law, prior.hyperparameters, transforms.log)


def _drawn_in_range(flat: ModelPrior, centre: Tensor, half_width: Tensor) -> ModelPrior:
    """With the same density, but with its prior draws in this range on the unbounded scale.

    A flat prior's own draws would lie beyond floating point.
    """

    def logp(value: Tensor, *numbers: Tensor) -> Tensor:
        return flat.logp(value, *numbers[:-2])

    def dist(*arguments: Tensor) -> Tensor:
        *_, centre, half_width, size = arguments
        drawn = pm.Uniform.dist(centre - half_width, centre + half_width, size=size)
        return flat.transform.backward(drawn) if flat.transform else drawn

    numbers = (*flat.numbers, centre, half_width)
    return ModelPrior(f"Flat{flat.label}", numbers, logp, {"dist": dist}, flat.transform)
