"""What each kind of entry adds to the log-likelihood, for NumPy and PyTensor."""

from collections.abc import Callable
from typing import NamedTuple, assert_never

import numpy as np

from bayes_ssr._util.arrays import Namespace, Tensor, log_mass
from bayes_ssr.families.member import Member
from bayes_ssr.problem.observations import Entries, EntryKind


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
