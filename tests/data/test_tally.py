import numpy as np
import pytest

import bayes_ssr as ssr
from bayes_ssr.data.rounding import tallied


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
