"""A PreliZ prior as a variable of a PyMC model. Importing this module loads PyMC."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pymc as pm

from bayes_ssr._util.arrays import Tensor
from bayes_ssr.errors import NotApplicableError
from bayes_ssr.priors.densities import density_of
from bayes_ssr.priors.preliz_adapter import PrelizCall, PrelizPrior

# `pm.Truncated` needs a cdf, which PyMC lacks for these.
_WITHOUT_CDF = ("AsymmetricLaplace", "SkewNormal", "VonMises")
_BOUND_NAMES = ("lower", "upper", "m")  # the parameters that can be an end of the support


def numbers_of(prior: PrelizPrior) -> dict[str, float]:
    """The prior's finite numbers by name. As `pm.Data`, they can change without compiling."""
    call = PrelizCall.of(prior.distribution)
    numbers = call.numbers()
    if _needs_own_truncation(call):
        whole, point = density_of(prior.distribution.dist), prior.density.landmarks[0]
        numbers["log_mass"] = float(whole.logpdf(point) - prior.density.logpdf(point))
    return {name: value for name, value in numbers.items() if np.isfinite(value)}


def _needs_own_truncation(call: PrelizCall) -> bool:
    return call.class_name == "Truncated" and call.arguments["dist"].class_name in _WITHOUT_CDF


def structure_of(prior: PrelizPrior) -> Hashable:
    """Equal for priors whose variables differ only in their `numbers_of`."""
    call = PrelizCall.of(prior.distribution).mapped(lambda name, number: name)
    return call.text(), *_support_ends(prior)


def _support_ends(prior: PrelizPrior) -> list[str | float]:
    """Each end as the name of the number that sets it, or else as the constant that it is."""
    numbers = numbers_of(prior).items()
    names = {value: name for name, value in numbers if name.rpartition("_")[2] in _BOUND_NAMES}
    return [names.get(end, end) for end in prior.density.support]


def random_variable(name: str, prior: PrelizPrior, numbers: Mapping[str, Tensor]) -> Tensor:
    """Add the prior to the current model, with `numbers` in place of its `numbers_of`."""
    call = PrelizCall.of(prior.distribution).with_numbers(numbers)

    def bound(end: str | float) -> Tensor:
        if isinstance(end, str):
            return numbers[end]
        return end if np.isfinite(end) else None

    low, high = map(bound, _support_ends(prior))
    transform = None
    if low is not None or high is not None:
        transform = pm.distributions.transforms.Interval(bounds_fn=lambda *_: (low, high))
    if not _needs_own_truncation(call):
        cls, arguments = _class_and_arguments(call)
        return cls(name, **arguments, default_transform=transform)

    def logp(value: Tensor, *values: Tensor) -> Tensor:
        given = dict(zip(numbers, values, strict=True))
        stated = PrelizCall.of(prior.distribution).with_numbers(given).arguments
        is_inside = (stated["lower"] <= value) & (value <= stated["upper"])
        density = pm.logp(_unnamed(stated["dist"]), value) - given["log_mass"]
        return pm.math.switch(is_inside, density, -np.inf)

    def random(*values: Tensor, rng: np.random.Generator, size: tuple[int, ...] | None) -> Tensor:
        return prior.density.draw(rng, int(np.prod(size or ()))).reshape(size or ())

    return pm.CustomDist(
        name,
        *numbers.values(),
        logp=logp,
        random=random,
        support_point=lambda rv, size, *values: pm.math.full_like(rv, prior.density.quantile(0.5)),
        default_transform=transform,
    )


def _class_and_arguments(call: PrelizCall) -> tuple[Any, dict[str, Any]]:
    if not hasattr(pm, call.class_name):
        raise NotApplicableError(f"PyMC has no {call.class_name} distribution. Use 'direct'.")
    arguments = dict(call.arguments)
    if _needs_own_truncation(call):
        raise NotApplicableError(
            f"PyMC cannot truncate a {arguments['dist'].class_name} inside a mixture. Use 'direct'."
        )
    if call.class_name == "AsymmetricLaplace":  # PreliZ's b is a scale, and PyMC's a rate
        arguments["b"] = 1 / arguments["b"]
    elif call.class_name == "Mixture":
        parts = list(map(_unnamed, arguments["dists"]))
        arguments = {"w": pm.math.stack(arguments["weights"]), "comp_dists": parts}
    elif call.class_name == "Truncated":
        arguments["dist"] = _unnamed(arguments["dist"])
    return getattr(pm, call.class_name), arguments


def _unnamed(call: PrelizCall) -> Tensor:
    cls, arguments = _class_and_arguments(call)
    return cls.dist(**arguments)
