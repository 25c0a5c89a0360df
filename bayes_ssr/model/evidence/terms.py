"""What each kind of entry adds to the log-likelihood, for NumPy and PyTensor."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, assert_never

import numpy as np

from bayes_ssr.families.member import Member
from bayes_ssr.model.evidence.base import Likelihood
from bayes_ssr.model.evidence.entries import Entries, EntryKind
from bayes_ssr.numerics.arrays import Array, Namespace, Tensor, common_shape, log_mass

PEAK_RATE = "rate"  # its name among a member's effects
_NUMBERS_AT_ONCE = 100_000


def log_terms(xp: Namespace, member: Member, kind: EntryKind, entries: Entries) -> Tensor:
    """What one specimen of each entry adds to the log-likelihood."""
    # Otherwise the data were checked against a fixed support, or the formulas hold at any x.
    has_ends = member.family.threshold or np.isfinite(member.family.support_end)
    return log_terms_of_law(xp, _OnWholeLine(member) if has_ends else member, kind, entries)


class LogFormulas(Protocol):
    """What the terms need of a distribution."""

    def logpdf(self, xp: Namespace, x: Tensor) -> Tensor: ...

    def logcdf(self, xp: Namespace, x: Tensor) -> Tensor: ...

    def logsf(self, xp: Namespace, x: Tensor) -> Tensor: ...


def log_terms_of_law(xp: Namespace, law: LogFormulas, kind: EntryKind, entries: Entries) -> Tensor:
    match kind:
        case EntryKind.EXACT:
            return law.logpdf(xp, entries.values)
        case EntryKind.RIGHT:
            return law.logsf(xp, entries.values)
        case EntryKind.LEFT:
            return law.logcdf(xp, entries.values)
        case EntryKind.INTERVAL | EntryKind.DOUBLE_TRUNCATION:
            between = _log_between(xp, law, entries.values, entries.upper)
            return between if kind is EntryKind.INTERVAL else -between
        case EntryKind.TRUNCATION:
            return -law.logsf(xp, entries.values)
        case EntryKind.UPPER_TRUNCATION:
            return -law.logcdf(xp, entries.values)
    assert_never(kind)


def _log_between(xp: Namespace, law: LogFormulas, low: Tensor, high: Tensor) -> Tensor:
    if isinstance(law, Member):
        return law.log_between(xp, low, high)
    return log_mass(xp, *((law.logcdf(xp, x), law.logsf(xp, x)) for x in (low, high)))


def log_likelihood_of_rate(member: Member, count: Tensor, periods: float) -> Array:
    """What so many peaks in so many periods add, up to a constant. Their number is Poisson."""
    rate = member.effects[PEAK_RATE]
    return np.asarray(count * np.log(rate) - rate * periods)


class _OnWholeLine(NamedTuple):
    """A member's formulas, extended below a threshold and above the upper end of its support."""

    member: Member

    def logpdf(self, xp: Namespace, x: Tensor) -> Tensor:
        start = self.member.support_start
        # A Pareto value may be the minimum itself.
        is_inside = x > start if self.member.family.without_threshold else x >= start
        return self._extended(xp, self.member.logpdf, x, is_inside, below=-np.inf, above=-np.inf)

    def logcdf(self, xp: Namespace, x: Tensor) -> Tensor:
        is_inside = x > self.member.support_start
        return self._extended(xp, self.member.logcdf, x, is_inside, below=-np.inf, above=0.0)

    def logsf(self, xp: Namespace, x: Tensor) -> Tensor:
        is_inside = x > self.member.support_start
        return self._extended(xp, self.member.logsf, x, is_inside, below=0.0, above=-np.inf)

    def _extended(
        self,
        xp: Namespace,
        formula: Callable[[Namespace, Tensor], Tensor],
        x: Tensor,
        is_past_start: Tensor,
        *,
        below: float,
        above: float,
    ) -> Tensor:
        # Elsewhere any point in the support will do. It only keeps NaN out of gradients.
        start, end = self.member.support_start, self.member.family.support_end
        if np.isinf(end):
            safe_x = xp.where(is_past_start, x, start + (start - x) + 1)
            return xp.where(is_past_start, formula(xp, safe_x), below)
        safe_x = xp.where(is_past_start & (x < end), x, (start + end) / 2)
        return xp.where(is_past_start, xp.where(x < end, formula(xp, safe_x), above), below)


def over_points(
    function: Callable[..., Sequence[Array]], data: Likelihood, *parameters: Tensor
) -> list[Array]:
    """Apply sums over the data to (batch, point) parameters, a few points at a time."""
    shape = common_shape((data.batch_size, 1), *map(np.shape, parameters))
    step = max(1, _NUMBERS_AT_ONCE // (shape[0] * data.entry_count))

    def points_from(start: int, value: Tensor) -> Tensor:
        if np.ndim(value) == 0:
            return value
        whole = value if value.shape == shape else np.broadcast_to(value, shape)
        return whole[:, start : start + step, None]

    pieces = [
        function(*(points_from(start, each) for each in parameters))
        for start in range(0, shape[1], step)
    ]
    if len(pieces) == 1:
        return list(pieces[0])
    return [np.concatenate(outputs, axis=1) for outputs in zip(*pieces, strict=True)]
