"""Usual fits with peaks, failure modes, a changing spread, size or a batch; and a long record."""

import warnings
from collections.abc import Iterator

import numpy as np
from scipy import stats

import bayes_ssr as ssr
from benchmarks import record_coverage
from benchmarks.timing import Row, against, seconds, within

_USUAL_CASES = {
    "150 peaks": ("peaks", "150 peaks, shape 0.25"),
    "Two modes in 100 specimens": ("modes", "Weibull flaws, 100"),
    "A changing spread in 64 specimens": ("spread", "Fatigue with run-outs, 64, weibull"),
    "A GEV with a trend in 80 years": ("others", "GEV with a trend, 80 years, shape 0.1"),
    "A size ratio": ("others", "Size 40, normal, 20"),
    "One of 8 tested batches": ("others", "Tested batch, 8 that differ widely"),
}


def rows() -> Iterator[Row]:
    rng = np.random.default_rng(1)
    with warnings.catch_warnings(action="ignore"):
        for task, (part, name) in _USUAL_CASES.items():

            def fit(case=record_coverage.CASES[part][name]):
                return case(rng)[0].estimate("direct", seed=1).interval()

            yield within(f"{task}, direct", seconds(fit), 1.0)

        record = rng.gumbel(100, 10, 10**6)
        threshold = np.quantile(record, 0.9)

        def ours():
            return ssr.Study(300, ssr.Sample.peaks(record, threshold, periods=100)).assess(seed=1)

        theirs = seconds(lambda: stats.genpareto.fit(record[record > threshold], floc=threshold))
        task, time = "The top tenth of 10^6 loads, assess", seconds(ours)
        row = against(task, time, "genpareto.fit", theirs)
        yield row._replace(target="under 2 s", is_met=time < 2)
