"""Families with a threshold, below which no value lies."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from bayes_ssr.families.base import ExtraParameter, Family
from bayes_ssr.numerics.arrays import Array, Namespace, Tensor

THRESHOLD = "threshold"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ShiftedFamily(Family):
    """The members of `original`, each moved up by `shift`."""

    original: Family
    shift: Tensor = 0.0

    def logpdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return self.original.logpdf(xp, x - self.shift, u, b)

    def logcdf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return self.original.logcdf(xp, x - self.shift, u, b)

    def logsf(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> Tensor:
        return self.original.logsf(xp, x - self.shift, u, b)

    def log_tails(self, xp: Namespace, x: Tensor, u: Tensor, b: Tensor) -> tuple[Tensor, Tensor]:
        return self.original.log_tails(xp, x - self.shift, u, b)

    def tails(self, x: Array, u: Tensor, b: Tensor) -> tuple[Array, Array]:
        return self.original.tails(x - self.shift, u, b)

    def quantile(self, log_p: Array, log_q: Array, u: Tensor, b: Tensor) -> Array:
        return np.asarray(self.shift + self.original.quantile(log_p, log_q, u, b))

    def centred_at(self, xp: Namespace, x: Tensor, b: Tensor) -> Tensor:
        return self.original.centred_at(xp, x - self.shift, b)

    def u_scale(self, b: Tensor) -> Tensor:
        return self.original.u_scale(b)


def with_threshold(name: str, original: Family) -> Family:
    """The law of threshold + X, where X belongs to a family on the positive numbers."""
    kept = ("theta", "theta_is_positive", "alias", "baseline", "baseline_guess")
    fields: dict[str, Any] = {each: getattr(original, each) for each in kept}
    shifted = partial(ShiftedFamily, name=name, original=original, **fields)
    return shifted(
        threshold=THRESHOLD,
        without_threshold=original,
        extra=(ExtraParameter(THRESHOLD, is_positive=False),),
        with_extra=lambda threshold: shifted(shift=threshold, support_start=lambda b: threshold),
    )
