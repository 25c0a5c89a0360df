"""Discounted data for the checks and plots, which take whole specimens."""

import numpy as np

from bayes_ssr.data.sample import Sample, changed, without_summaries


def specimens_to_show(sample: Sample) -> Sample:
    """Those outside summaries, thinned evenly so that each part has its share of the weight."""
    specimens = without_summaries(sample)
    if specimens.weight is None or not len(specimens) or not np.ptp(specimens.weight):
        return specimens
    shares = specimens.weight / specimens.weight[specimens.counts > 0].max()
    running = np.floor(np.cumsum(specimens.counts * shares) + 0.5)
    return changed(specimens, counts=np.diff(running, prepend=0).astype(int), weight=None)
