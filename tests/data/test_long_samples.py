import gc

import numpy as np
import pytest

import bayes_ssr as ssr
from bayes_ssr.data.rounding import tallied
from bayes_ssr.model import observing


def test_a_tally_has_the_same_likelihood_in_fewer_entries():
    rng = np.random.default_rng(1)
    values = rng.integers(5, 12, 400).astype(float)
    sample = ssr.Sample(
        values,
        censored=rng.random(400) < 0.2,
        counts=rng.integers(1, 4, 400),
        truncated_below=rng.choice([1.0, 4.0], 400),
        weight=rng.choice([0.5, 1.0], 400),
    )
    tally = tallied(sample)
    assert len(tally) == len(sample)
    assert tally.low.size <= 7 * 2 * 2 * 2
    whole, short = (ssr.Study(x, 6, "weibull").estimate("mle") for x in (sample, tally))
    assert short.value == pytest.approx(whole.value, rel=1e-7)
    assert short.sd == pytest.approx(whole.sd, rel=1e-5)


def test_families_share_a_long_sample_and_keep_none_alive(monkeypatch):
    values = 400 * np.random.default_rng(1).weibull(9, 12_000)
    sample = ssr.Sample(
        values, truncated_below=0.0
    )  # a truncation only where values may be negative

    def estimates():
        studies = (ssr.Study(sample, 200, each) for each in ("weibull", "normal", "lognormal"))
        return [each.estimate("mle").failure for each in studies]

    shared = estimates()
    monkeypatch.setattr(observing, "_LONG_SAMPLE", np.inf)
    assert shared == estimates()
    monkeypatch.undo()
    other = ssr.Sample(values + 1)
    ssr.Study(other, 200, "weibull")
    key = id(other)
    assert key in observing._of_long_samples
    del other
    gc.collect()
    assert key not in observing._of_long_samples
