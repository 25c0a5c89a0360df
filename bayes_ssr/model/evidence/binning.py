"""A few weighted values with the likelihood of very many.

A log density is smooth between the lowest value and the highest. So the values in a narrow bin can
give way to two with their first three moments, which is Gauss's rule.
"""

import numpy as np
import pandas as pd

from bayes_ssr.model.evidence.entries import Entries

MOST_PEAKS_ONE_BY_ONE = 600
# In the logit of a value's place in the range, so that bins narrow towards an end of the support.
# The log density of a peak is then off by less than 1e-7.
_BIN_WIDTH = 0.05


@np.errstate(all="ignore")
def binned(entries: Entries, width: float = _BIN_WIDTH) -> Entries:
    """Of one data set. The lowest and the highest value stay as they are."""
    (values,), (counts,) = entries.values, entries.counts
    logits = np.log(values - values.min()) - np.log(values.max() - values)
    bins, _ = pd.factorize(np.floor(logits / width), sort=True, use_na_sentinel=False)
    sizes = np.bincount(bins, counts)
    origins = np.empty(sizes.size)
    origins[bins] = values  # any one of a bin's values
    means = origins + np.bincount(bins, counts * (values - origins[bins])) / sizes
    deviations = values - means[bins]
    squares = counts * deviations**2
    variances, thirds = (np.bincount(bins, x) / sizes for x in (squares, squares * deviations))
    half_skews = np.where(variances > 0, thirds / variances**1.5 / 2, 0.0)
    scores = half_skews + np.array([[-1.0], [1.0]]) * np.hypot(1, half_skews)
    weights = sizes * np.abs(scores[::-1]) / np.ptp(scores, axis=0)
    nodes = np.clip(means + np.sqrt(variances) * scores, values.min(), values.max())
    return Entries(nodes.reshape(1, -1), weights.reshape(1, -1))
