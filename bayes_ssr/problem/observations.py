"""Samples as the estimators see them: sorted by kind of observation, with a leading batch axis."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayes_ssr._util.arrays import Array, Tensor
from bayes_ssr.data.sample import Sample
from bayes_ssr.families.base import Summary

_FALLBACK_LOG_SPREAD = 0.5  # for data that show no spread at all


class Part(NamedTuple):
    """Entries of one kind, as (batch, entry) arrays. `weights` None means one specimen each."""

    values: Tensor
    weights: Tensor = None
    upper: Tensor = None  # the upper ends of intervals

    @property
    def counts(self) -> Array:
        return np.ones(self.values.shape) if self.weights is None else np.asarray(self.weights)

    def spread_out(self) -> "Part":
        """With a middle axis, to meet many parameter values for each row of the batch."""
        return Part(*(None if each is None else each[:, None, :] for each in self))

    def total(self, terms: Tensor) -> Tensor:
        return (terms if self.weights is None else terms * self.weights).sum(axis=-1)


@dataclass(frozen=True)
class Observations:
    exact: Part | None = None
    right: Part | None = None  # survivors
    left: Part | None = None
    between: Part | None = None
    floor: Part | None = None  # where specimens were screened

    @classmethod
    def of(cls, sample: Sample, lowest: float) -> "Observations":
        """From a sample whose family's support starts at `lowest`."""
        floor = sample.truncated_below
        low, high = np.maximum(sample.low, floor), sample.high

        def part(chosen: Array, values: Array, upper: Array | None = None) -> Part | None:
            chosen = chosen & (sample.counts > 0)
            if not chosen.any():
                return None
            weights = sample.counts[None, chosen].astype(float)
            ends = None if upper is None else upper[None, chosen]
            return Part(values[None, chosen], None if (weights == 1).all() else weights, ends)

        is_span = (low < high) & np.isfinite(high)
        return cls(
            exact=part(low == high, low),
            right=part(np.isinf(high), low),
            left=part(is_span & (low <= lowest), high),
            between=part(is_span & (low > lowest), low, high),
            floor=part(floor > lowest, floor),
        )

    def parts(self) -> Iterator[tuple[str, Part]]:
        for field in fields(self):
            if (part := getattr(self, field.name)) is not None:
                yield field.name, part

    def row(self, index: int) -> "Observations":
        """One data set of the batch."""
        return Observations(
            **{
                kind: Part(*(None if each is None else each[index : index + 1] for each in part))
                for kind, part in self.parts()
            }
        )

    @cached_property
    def kinds(self) -> frozenset[str]:
        return frozenset(kind for kind, _ in self.parts())

    @property
    def batch(self) -> int:
        return len(next(self.parts())[1].values)

    @cached_property
    def entries(self) -> int:
        return sum(part.values.shape[1] for _, part in self.parts())

    def count(self, *kinds: str) -> Array:
        """The number of specimens of these kinds in each row, as a (batch, 1) array."""
        total = np.zeros((self.batch, 1))
        for kind, part in self.parts():
            if kind in kinds:
                weights = part.weights
                total += part.values.shape[1] if weights is None else weights.sum(1, keepdims=True)
        return total

    @cached_property
    def size(self) -> Array:
        return self.count("exact", "right", "left", "between")

    @cached_property
    def is_one_sided(self) -> Array:
        """Whether every specimen is censored the same way, so that nothing locates the law."""
        return np.asarray(np.maximum(self.count("right"), self.count("left")) == self.size)

    def summary(self, lowest: float) -> Summary:
        """Rough features of each row, as (batch, 1) arrays, in proportion to the data's units."""
        parts = [(kind, part) for kind, part in self.parts() if kind != "floor"]
        values = np.hstack([_stand_ins(kind, part, lowest) for kind, part in parts])
        counts = np.hstack([part.counts for _, part in parts])
        weightings = [counts]
        if "right" in self.kinds:  # a crowd of survivors at one level would hide the spread
            weightings.append(np.hstack([part.counts * (kind != "right") for kind, part in parts]))
        typical = weighted_median(values, counts)
        with np.errstate(all="ignore"):
            spread = _spread(values - typical, weightings)
            log_spread = _spread(np.log(values / typical), weightings) if lowest >= 0 else spread
        fallback = np.where(typical == 0, 1.0, _FALLBACK_LOG_SPREAD * np.abs(typical))
        if lowest > 0:  # values may sit on a Pareto minimum, where K is 0
            typical = np.where(typical > lowest, typical, np.maximum(values.max(), lowest * 1.01))
        return Summary(
            typical,
            np.where(spread > 0, spread, fallback),
            np.where(log_spread > 0, log_spread, _FALLBACK_LOG_SPREAD),
        )


def weighted_median(values: Array, weights: Array) -> Array:
    """The upper median of each row, as a (batch, 1) array."""
    if (weights == 1).all():
        middle = values.shape[1] // 2
        return np.partition(values, middle, axis=1)[:, middle : middle + 1]
    order = np.argsort(values, axis=1)
    running = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)
    middle = np.argmax(running > running[:, -1:] / 2, axis=1, keepdims=True)
    return np.take_along_axis(values, np.take_along_axis(order, middle, axis=1), axis=1)


def _stand_ins(kind: str, part: Part, lowest: float) -> Tensor:
    if kind == "between":
        return (part.values + part.upper) / 2
    return (lowest + part.values) / 2 if kind == "left" and np.isfinite(lowest) else part.values


def _spread(values: Array, weightings: list[Array]) -> Array:
    spreads = []
    for weights in weightings:
        share = weights / weights.sum(axis=1, keepdims=True)
        centred = values - (share * values).sum(axis=1, keepdims=True)
        spreads.append(np.sqrt((share * centred**2).sum(axis=1, keepdims=True)))
    return np.asarray(np.fmax.reduce(spreads))
