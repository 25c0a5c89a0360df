"""A prior as a variable of a PyMC model. Importing this module loads PyMC."""

from collections.abc import Callable, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.random.type import RandomType

from bayes_ssr.errors import NotApplicableError
from bayes_ssr.numerics.arrays import Array, Tensor
from bayes_ssr.priors.by_density import ScipyPrior
from bayes_ssr.priors.densities import density_of
from bayes_ssr.priors.preliz_adapter import PrelizCall, PrelizPrior
from bayes_ssr.pymc.numpy_density import NumpyDensityOp

# `pm.Truncated` needs a cdf, which PyMC lacks for these.
_WITHOUT_CDF = ("AsymmetricLaplace", "HalfStudentT", "Rice", "SkewNormal", "VonMises")
_BOUND_NAMES = ("lower", "upper", "m")  # the parameters that can be an end of the support


def _on_log_scale(law: Tensor, x: Tensor) -> Tensor:
    """The log density of x, where log x has this law."""
    return pt.where(x > 0, pm.logp(law, pt.log(x)) - pt.log(x), -np.inf)


# The log densities of the laws that PyMC lacks, with PreliZ's names for their parameters.
_NOT_IN_PYMC: dict[str, Callable[..., Tensor]] = {
    "BetaPrime": lambda x, alpha, beta: (
        pm.logp(pm.Beta.dist(alpha, beta), x / (1 + x)) - 2 * pt.log(abs(1 + x))
    ),
    "BetaScaled": lambda x, alpha, beta, lower, upper: (
        pm.logp(pm.Beta.dist(alpha, beta), (x - lower) / (upper - lower)) - pt.log(upper - lower)
    ),
    "Frechet": lambda x, alpha, sigma: _on_log_scale(pm.Gumbel.dist(pt.log(sigma), 1 / alpha), x),
    "LogLogistic": lambda x, alpha, beta: _on_log_scale(
        pm.Logistic.dist(pt.log(alpha), 1 / beta), x
    ),
}


class ModelPrior(NamedTuple):
    """What `pm.CustomDist` needs to make a prior's variable.

    Attributes
    ----------
    label : str
        What the model's graph calls the law.
    numbers : tuple
        Its hyper-parameters, which `logp` and the function in `drawing` take.
    logp : callable
    drawing : mapping
        Either ``dist`` or ``random``, as a keyword argument.
    transform : Transform or None
        To the unbounded scale.
    """

    label: str
    numbers: tuple[Tensor, ...]
    logp: Callable[..., Tensor]
    drawing: Mapping[str, Callable[..., Tensor]]
    transform: Any

    @classmethod
    def of(cls, law: Any, numbers: Mapping[str, Tensor], transform: Any) -> "ModelPrior":
        """One of PyMC's own distributions, with its arguments by name."""

        def dist(*values: Tensor) -> Tensor:
            return law.dist(**dict(zip([*numbers, "size"], values, strict=True)))

        def logp(value: Tensor, *values: Tensor) -> Tensor:
            return pm.logp(dist(*values, None), value)

        return cls(law.__name__, tuple(numbers.values()), logp, {"dist": dist}, transform)


def numbers_of(prior: PrelizPrior) -> dict[str, float]:
    """The prior's finite numbers by name. As `pm.Data`, they can change without compiling."""
    numbers = _call_with_masses(prior.distribution).numbers()
    return {name: value for name, value in numbers.items() if np.isfinite(value)}


def _call_with_masses(distribution: Any) -> PrelizCall:
    """Each truncation that PyMC cannot make gets one more argument: the log of its mass."""
    call = PrelizCall.of(distribution)
    if _is_in_pymc(call):
        return call
    arguments = dict(call.arguments)
    if call.class_name == "Mixture":
        arguments["dists"] = list(map(_call_with_masses, distribution.dist))
    elif call.class_name == "Truncated":
        whole, kept = density_of(distribution.dist), density_of(distribution)
        point = kept.quantile(0.5)
        arguments["dist"] = _call_with_masses(distribution.dist)
        arguments["log_mass"] = float(whole.logpdf(point) - kept.logpdf(point))
    return PrelizCall(call.class_name, arguments)


def _is_in_pymc(call: PrelizCall) -> bool:
    if call.class_name == "Mixture":
        return all(map(_is_in_pymc, call.arguments["dists"]))
    if call.class_name == "Truncated":
        whole = call.arguments["dist"]
        return _is_in_pymc(whole) and whole.class_name not in _WITHOUT_CDF
    return hasattr(pm, call.class_name)


def structure_of(prior: PrelizPrior) -> Hashable:
    """Equal for priors whose variables differ only in their `numbers_of`."""
    call = PrelizCall.of(prior.distribution).mapped(lambda name, number: name)
    return call.text(), *_support_ends(prior)


def _support_ends(prior: PrelizPrior) -> list[str | float]:
    """Each end as the name of the number that sets it, or else as the constant that it is."""
    numbers = numbers_of(prior).items()
    names = {value: name for name, value in numbers if name.rpartition("_")[2] in _BOUND_NAMES}
    return [names.get(end, end) for end in prior.density.support]


def model_prior(prior: PrelizPrior, numbers: Mapping[str, Tensor]) -> ModelPrior:
    """The prior with `numbers` in place of its `numbers_of`."""
    call = _call_with_masses(prior.distribution)

    def with_values(values: tuple[Tensor, ...]) -> PrelizCall:
        return call.with_numbers(dict(zip(numbers, values, strict=True)))

    def logp(value: Tensor, *values: Tensor) -> Tensor:
        return _log_density(with_values(values), value)

    def dist(*values: Tensor) -> Tensor:
        return _in_pymc(with_values(values[:-1]), size=values[-1])

    def random(*values: Tensor, rng: np.random.Generator, size: tuple[int, ...] | None) -> Tensor:
        return prior.density.draw(rng, int(np.prod(size or ()))).reshape(size or ())

    ends = _support_ends(prior)

    def bounds(*inputs: Tensor) -> list[Tensor]:
        """From the variable's own inputs, which end in the numbers, so that a copy has its own."""
        values = [each for each in inputs if not isinstance(each.type, RandomType)]
        named = dict(zip(numbers, values[-len(numbers) :], strict=True))
        stated = (named[end] if isinstance(end, str) else end for end in ends)
        return [None if end in (-np.inf, np.inf) else end for end in stated]

    transform = None
    if ends != [-np.inf, np.inf]:
        transform = pm.distributions.transforms.Interval(bounds_fn=bounds)
    drawing = {"dist": dist} if _is_in_pymc(call) else {"random": random}
    return ModelPrior(call.class_name, tuple(numbers.values()), logp, drawing, transform)


def by_numpy(prior: ScipyPrior) -> ModelPrior:
    """With SciPy's own density, which the sampler calls at each step."""
    density = prior.density
    spread = np.ptp(density.quantile(np.array([0.25, 0.75])))

    def steps(point: Array) -> Array:
        to_ends = np.abs(point - np.array(density.support)).min(keepdims=True)
        return np.asarray(1e-5 * np.minimum(to_ends, spread))

    operation = NumpyDensityOp(lambda points: density.logpdf(points[:, 0]), steps)

    def logp(value: Tensor) -> Tensor:
        return operation(value)[0]

    def random(*, rng: np.random.Generator, size: tuple[int, ...] | None) -> Tensor:
        return density.draw(rng, int(np.prod(size or ()))).reshape(size or ())

    ends = [end if np.isfinite(end) else None for end in density.support]
    transform = None if ends == [None, None] else pm.distributions.transforms.Interval(*ends)
    return ModelPrior(prior.name, (), logp, {"random": random}, transform)


def _log_density(call: PrelizCall, value: Tensor) -> Tensor:
    arguments = call.arguments
    if _is_in_pymc(call):
        return pm.logp(_in_pymc(call), value)
    if call.class_name == "Mixture":
        pairs = zip(arguments["weights"], arguments["dists"], strict=True)
        terms = [pt.log(weight) + _log_density(part, value) for weight, part in pairs]
        return pt.logsumexp(pt.stack(terms), axis=0)
    if call.class_name == "Truncated":
        is_inside = (arguments["lower"] <= value) & (value <= arguments["upper"])
        density = _log_density(arguments["dist"], value) - arguments["log_mass"]
        return pt.where(is_inside, density, -np.inf)
    if call.class_name not in _NOT_IN_PYMC:
        raise NotApplicableError(f"PyMC has no {call.class_name} distribution. Use 'direct'.")
    return _NOT_IN_PYMC[call.class_name](value, **arguments)


def _in_pymc(call: PrelizCall, size: Tensor = None) -> Tensor:
    arguments = dict(call.arguments)
    if call.class_name == "AsymmetricLaplace":  # PreliZ's b is a scale, and PyMC's a rate
        arguments["b"] = 1 / arguments["b"]
    elif call.class_name == "Mixture":
        parts = list(map(_in_pymc, arguments["dists"]))
        arguments = {"w": pm.math.stack(arguments["weights"]), "comp_dists": parts}
    elif call.class_name == "Truncated":
        arguments["dist"] = _in_pymc(arguments["dist"])
    return getattr(pm, call.class_name).dist(**arguments, size=size)
