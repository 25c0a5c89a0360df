"""The log-likelihood of a whole sample, at many parameter values."""

from collections.abc import Callable, Sequence

import numpy as np

from bayes_ssr.families.member import Member
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.model.evidence.regression_likelihood import regression_log_likelihood
from bayes_ssr.model.evidence.terms import log_terms
from bayes_ssr.numerics.arrays import NUMPY, Array, Tensor, impossible_if_undefined

_NUMBERS_AT_ONCE = 100_000


def log_likelihood(member: Member, data: Observations) -> Array:
    """At (batch, point) parameters. NaN, from far outside floating point's range, is -inf."""
    if data.regression:
        return regression_log_likelihood(member, data)
    by_kind = {kind: entries.with_point_axis() for kind, entries in data.by_kind.items()}

    def total(*values: Tensor) -> list[Array]:
        some = member.with_values(values)
        sums = (each.total(log_terms(NUMPY, some, kind, each)) for kind, each in by_kind.items())
        return [sum(sums)]

    (result,) = over_points(total, data, *member.values)
    return impossible_if_undefined(result)


def over_points(
    function: Callable[..., Sequence[Array]], data: Observations, *parameters: Tensor
) -> list[Array]:
    """Apply sums over the data to (batch, point) parameters, a few points at a time."""
    shape = np.broadcast_shapes((data.batch_size, 1), *map(np.shape, parameters))
    step = max(1, _NUMBERS_AT_ONCE // (shape[0] * data.entry_count))

    def points_from(start: int, value: Tensor) -> Tensor:
        if np.ndim(value) == 0:
            return value
        return np.broadcast_to(value, shape)[:, start : start + step, None]

    pieces = [
        function(*(points_from(start, each) for each in parameters))
        for start in range(0, shape[1], step)
    ]
    return [np.concatenate(outputs, axis=1) for outputs in zip(*pieces, strict=True)]
