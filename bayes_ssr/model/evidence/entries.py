"""The entries of a sample, sorted by what each says of its specimens."""

from collections.abc import Callable, Iterator
from enum import Enum
from typing import NamedTuple

import numpy as np

from bayes_ssr.data.sample import Sample, weighted_counts
from bayes_ssr.data.schemes.base import Outcomes
from bayes_ssr.numerics.arrays import Array, Tensor


class EntryKind(Enum):
    """What an entry says of its specimens. Each kind has its own term in the likelihood."""

    EXACT = "exact"
    RIGHT = "right-censored"
    LEFT = "left-censored"
    INTERVAL = "interval-censored"
    # No specimens of their own: the levels at which specimens of the other kinds were screened.
    TRUNCATION = "truncated"
    UPPER_TRUNCATION = "upper-truncated"
    DOUBLE_TRUNCATION = "doubly truncated"


TRUNCATION_KINDS = frozenset(
    {EntryKind.TRUNCATION, EntryKind.UPPER_TRUNCATION, EntryKind.DOUBLE_TRUNCATION}
)


class Entries(NamedTuple):
    """Entries of one kind, as (batch, entry) arrays. `weights` None means one specimen each."""

    values: Tensor
    weights: Tensor = None
    upper: Tensor = None  # the upper ends of intervals
    positions: Tensor = None  # in the sample, where that has a regression

    @property
    def counts(self) -> Array:
        return np.ones(self.values.shape) if self.weights is None else np.asarray(self.weights)

    def mapped(self, function: Callable[[Array], Array]) -> "Entries":
        return Entries(*(None if each is None else function(each) for each in self))

    def followed_by(self, others: "Entries") -> "Entries":
        pairs = zip(
            self._replace(weights=self.counts), others._replace(weights=others.counts), strict=True
        )
        return Entries(*(None if own is None else np.hstack([own, more]) for own, more in pairs))

    def with_point_axis(self) -> "Entries":
        """As (batch, 1, entry), to meet many parameter values for each row of the batch."""
        return self.mapped(lambda each: each[:, None, :])

    def total(self, terms: Tensor) -> Tensor:
        """The sum over specimens of a term for each entry."""
        return (terms if self.weights is None else terms * self.weights).sum(axis=-1)


def columns_by_kind(
    entries: Sample | Outcomes, support_start: float
) -> list[tuple[EntryKind, Array, Array, Array | None]]:
    """For each kind: which entries are of it, their values, and any upper ends."""
    below, above = entries.truncated_below, entries.truncated_above
    low, high = np.maximum(entries.low, below), np.minimum(entries.high, above)
    is_span = (low < high) & np.isfinite(high)
    is_cut_below, is_cut_above = below > support_start, np.isfinite(above)
    return [
        (EntryKind.EXACT, low == high, low, None),
        (EntryKind.RIGHT, np.isinf(high) & (low < high), low, None),
        (EntryKind.LEFT, is_span & (low <= support_start), high, None),
        (EntryKind.INTERVAL, is_span & (low > support_start), low, high),
        (EntryKind.TRUNCATION, is_cut_below & ~is_cut_above, below, None),
        (EntryKind.UPPER_TRUNCATION, is_cut_above & ~is_cut_below, above, None),
        (EntryKind.DOUBLE_TRUNCATION, is_cut_below & is_cut_above, below, above),
    ]


def entries_by_kind(
    sample: Sample, support_start: float
) -> Iterator[tuple[EntryKind, Array, Entries]]:
    """Each kind in the sample, with the mask of the entries that are of it, and those entries."""
    has_specimens = sample.counts > 0
    for kind, is_of_kind, values, upper in columns_by_kind(sample, support_start):
        chosen = is_of_kind & has_specimens
        if np.count_nonzero(chosen):
            picked = np.s_[None, :] if chosen.all() else np.s_[None, chosen]  # a view is quicker
            weights = weighted_counts(sample)[picked].astype(float)
            entries = Entries(
                values[picked],
                None if (weights == 1).all() else weights,
                None if upper is None else upper[picked],
            )
            yield kind, chosen, entries
