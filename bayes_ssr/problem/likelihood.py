"""The log-likelihood of censored, counted and truncated data, for NumPy and PyTensor."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, assert_never

import numpy as np

from bayes_ssr._util.arrays import (
    NUMPY,
    Array,
    Namespace,
    Tensor,
    impossible_if_undefined,
    log_mass,
)
from bayes_ssr.families.member import Member
from bayes_ssr.problem.observations import Entries, EntryKind, Observations

_NUMBERS_AT_ONCE = 100_000


def log_terms(xp: Namespace, member: Member, kind: EntryKind, entries: Entries) -> Tensor:
    """What one specimen of each entry adds to the log-likelihood."""
    # Without extra parameters the support is fixed, and the data were checked against it.
    law = _OnWholeLine(member) if member.extra else member
    match kind:
        case EntryKind.EXACT:
            return law.logpdf(xp, entries.values)
        case EntryKind.RIGHT:
            return law.logsf(xp, entries.values)
        case EntryKind.LEFT:
            return law.logcdf(xp, entries.values)
        case EntryKind.INTERVAL:
            low, high = (
                (law.logcdf(xp, x), law.logsf(xp, x)) for x in (entries.values, entries.upper)
            )
            return log_mass(xp, low, high)
        case EntryKind.TRUNCATION:
            return -law.logsf(xp, entries.values)
    assert_never(kind)


class _OnWholeLine(NamedTuple):
    """A member's formulas, extended below a support that moves with its parameters."""

    member: Member

    def logpdf(self, xp: Namespace, x: Tensor) -> Tensor:
        return self._extended(xp, self.member.logpdf, x, below=-np.inf)

    def logcdf(self, xp: Namespace, x: Tensor) -> Tensor:
        return self._extended(xp, self.member.logcdf, x, below=-np.inf)

    def logsf(self, xp: Namespace, x: Tensor) -> Tensor:
        return self._extended(xp, self.member.logsf, x, below=0.0)

    def _extended(
        self, xp: Namespace, formula: Callable[[Namespace, Tensor], Tensor], x: Tensor, below: float
    ) -> Tensor:
        start = self.member.support_start
        is_inside = x > start
        # Elsewhere any point in the support will do. It only keeps NaN out of gradients.
        safe_x = xp.where(is_inside, x, start + (start - x) + 1)
        return xp.where(is_inside, formula(xp, safe_x), below)


def log_likelihood(member: Member, data: Observations) -> Array:
    """At (batch, point) parameters. NaN, from far outside floating point's range, is -inf."""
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
