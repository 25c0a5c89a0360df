"""A PyMC distribution as the PreliZ one with the same density. Importing this loads both."""

from typing import Any

import numpy as np
import preliz
import pymc as pm
import pytensor
from pymc.distributions.mixture import MixtureRV
from pymc.distributions.truncated import TruncatedRV
from pytensor.graph import ancestors
from pytensor.tensor.random.type import RandomType

from bayes_ssr.errors import InputError
from bayes_ssr.numerics.arrays import Tensor

_OWN_MODEL = "Write the model yourself around ssr.deterministic."


def preliz_equivalent(name: str, prior: Tensor) -> Any:
    """`name` is that of the prior's parameter, for errors."""
    try:
        # Each parameter is evaluated, which PyTensor would otherwise compile.
        with pytensor.config.change_flags(mode="FAST_COMPILE"):
            return _converted(name, prior)
    except InputError:
        raise
    except (AttributeError, NotImplementedError, TypeError, ValueError) as error:
        raise InputError(
            f"The prior on {name} is not a PyMC distribution with fixed parameters that PreliZ "
            f"knows ({error}). {_OWN_MODEL}"
        ) from error


def _converted(name: str, variable: Tensor) -> Any:
    """`preliz.from_pymc`, with a way round each case in which it gives another law."""
    op, inputs = variable.owner.op, variable.owner.inputs
    if isinstance(op, MixtureRV):
        _, weights, *parts = inputs
        _require_fixed(name, [weights])
        if any(each.ndim for each in parts):
            raise InputError(
                f"The prior on {name} is a mixture whose components are one array, as in "
                "pm.NormalMixture. List them: pm.Mixture.dist(weights, [first, second])."
            )
        return preliz.Mixture([_converted(name, each) for each in parts], weights.eval())
    if isinstance(op, TruncatedRV):
        *of_whole, lower, upper = inputs
        _require_fixed(name, [lower, upper])
        whole = _converted(name, op.base_rv_op.make_node(*of_whole).default_output())
        return preliz.Truncated(whole, lower.eval().item(), upper.eval().item())
    converted = preliz.from_pymc(variable)
    _require_fixed(name, [each for each in inputs if not isinstance(each.type, RandomType)])
    if isinstance(op, pm.Wald) and np.any(inputs[-1].eval()):
        raise InputError(
            f"The prior on {name} is a Wald distribution with a shift (alpha), which a study "
            f"cannot keep. Choose another law, or leave the shift out. {_OWN_MODEL}"
        )
    if isinstance(op, pm.AsymmetricLaplace):  # PyMC's b is a rate, and PreliZ's a scale
        return preliz.AsymmetricLaplace(converted.kappa, converted.mu, 1 / converted.b)
    return converted


def _require_fixed(name: str, parameters: list[Tensor]) -> None:
    """Evaluating a random one would give one draw of it."""
    if any(isinstance(each.type, RandomType) for each in ancestors(parameters)):
        raise InputError(
            f"The prior on {name} depends on another random variable, and a study takes only a "
            f"distribution with fixed parameters. {_OWN_MODEL}"
        )
