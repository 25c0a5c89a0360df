"""The log-likelihood of censored, counted and truncated data, for NumPy and PyTensor."""

from collections.abc import Callable, Sequence

import numpy as np

from bayes_ssr._util.arrays import NUMPY, Array, Namespace, Tensor, log_mass
from bayes_ssr.families.base import Family
from bayes_ssr.problem.observations import Observations, Part

_NUMBERS_AT_ONCE = 100_000


def log_terms(xp: Namespace, family: Family, kind: str, part: Part, u: Tensor, b: Tensor) -> Tensor:
    """What one specimen of each entry adds to the log-likelihood."""
    if kind == "between":
        low, high = (
            (family.logcdf(xp, end, u, b), family.logsf(xp, end, u, b))
            for end in (part.values, part.upper)
        )
        return log_mass(xp, low, high)
    if kind == "floor":
        return -family.logsf(xp, part.values, u, b)
    formula = {"exact": family.logpdf, "right": family.logsf, "left": family.logcdf}[kind]
    return formula(xp, part.values, u, b)


def log_likelihood(family: Family, data: Observations, u: Array, b: Tensor) -> Array:
    """At (batch, point) parameters. NaN, from far outside floating point's range, is -inf."""

    def total(u: Array, b: Tensor) -> list[Array]:
        parts = ((kind, part.spread_out()) for kind, part in data.parts())
        return [sum(part.total(log_terms(NUMPY, family, kind, part, u, b)) for kind, part in parts)]

    (result,) = over_points(total, data, u, b)
    return np.where(result < np.inf, result, -np.inf)


def over_points(
    function: Callable[..., Sequence[Array]], data: Observations, *parameters: Tensor
) -> list[Array]:
    """Apply a sum over the data to (batch, point) parameters, a few points at a time."""
    shape = np.broadcast_shapes((data.batch, 1), *map(np.shape, parameters))
    step = max(1, _NUMBERS_AT_ONCE // (shape[0] * data.entries))
    pieces = [
        function(
            *(
                each
                if np.ndim(each) == 0
                else np.broadcast_to(each, shape)[:, at : at + step, None]
                for each in parameters
            )
        )
        for at in range(0, shape[1], step)
    ]
    return [np.concatenate(outputs, axis=1) for outputs in zip(*pieces, strict=True)]


def log_exposure(xp: Namespace, family: Family, at: Tensor, since: Tensor, b: Tensor) -> Tensor:
    """log (K(at) - K(since)): what turns θ into a hazard free of units."""
    log_k = -family.centred_at(xp, at, b)
    if since is None:
        return log_k
    return log_k + xp.log1mexp(-family.centred_at(xp, since, b) - log_k)
