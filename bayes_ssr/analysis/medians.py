"""Posterior medians, for where the mean of R misleads.

Near R = 1 a few draws can carry the mean, and pull it below its own lower bound. A table keeps its
medians in its attrs, by the rows' labels, so that its columns are the same for any data.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_ssr.methods.result import ReliabilitySummary
from bayes_ssr.numerics.arrays import Array
from bayes_ssr.numerics.probabilities import to_logit

WHY_MEDIAN = (
    "A few extreme draws pull the posterior mean of R below its own lower bound, so the median is "
    "the better estimate."
)
_ROUNDING = 1e-6  # in the log odds: the mean of equal draws can differ from them


@np.errstate(all="ignore")
def is_mean_below_bound(
    mean: float | Array,
    failure: float | Array,
    bound: float | Array,
    failure_bound: float | Array,
    level: float,
) -> bool:
    """For any entry. At a level of a half or less, the bound is no lower than the median."""
    gap = to_logit(np.asarray(bound), np.asarray(failure_bound)) - to_logit(
        np.asarray(mean), np.asarray(failure)
    )
    return level > 0.5 and bool(np.any(gap > _ROUNDING))


def has_mean_below_bound(table: pd.DataFrame) -> bool:
    """For a table of posteriors."""
    columns = table[["value", "failure", "lower_bound", "failure_bound"]].to_numpy(float)
    mean, failure, bound, failure_bound = columns.T
    return is_mean_below_bound(mean, failure, bound, failure_bound, table.attrs["level"])


def keep_medians(table: pd.DataFrame, summaries: Sequence[ReliabilitySummary]) -> None:
    """If they are needed. The `summaries` are posteriors, and have the table's rows in turn."""
    if has_mean_below_bound(table):
        medians = np.concatenate([each.limit(0.5) for each in summaries], axis=1)
        table.attrs["medians"] = dict(zip(table.index.tolist(), medians.T.tolist(), strict=True))
