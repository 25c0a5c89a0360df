import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr


def test_the_planned_size_is_the_exact_one():
    """With a fixed load, the exact bound's assurance is a chi-squared probability."""
    sizes = np.arange(2, 200)
    ratio = np.log(0.9) / np.log(0.85)
    exact = sizes[stats.chi2(2 * sizes).sf(stats.chi2(2 * sizes).ppf(0.95) * ratio) >= 0.8][0]
    plan = ssr.sample_size(
        stats.expon(),
        -np.log(0.9),
        target=0.85,
        method="mle",
        stress_ratio=None,
        family="exponential",
        replicates=10_000,
        seed=1,
    )
    assert abs(plan.n - exact) <= 1
    with pytest.raises(ssr.InputError, match="no sample can show"):
        ssr.sample_size(stats.expon(), stats.expon(), target=0.9)


def test_a_method_that_was_named_is_never_replaced():
    with pytest.raises(ssr.NotApplicableError, match="Use 'direct'"):
        ssr.sample_size(stats.fisk(20), 0.6, target=0.8, family="loglogistic", method="conjugate")
