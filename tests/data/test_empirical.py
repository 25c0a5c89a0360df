import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.data.empirical import plotting_positions


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


def test_plotting_positions_against_scipy():
    x = np.array([1.0, 2, 2, 3, 4, 5, 6])
    censored = np.array([0, 0, 0, 1, 0, 1, 0], dtype=bool)
    values, below = plotting_positions(ssr.Sample(x, censored=censored))
    cdf = stats.ecdf(stats.CensoredData.right_censored(x, censored)).cdf
    np.testing.assert_allclose(below, (cdf.evaluate(values) + cdf.evaluate(values - 0.1)) / 2)
    values, below = plotting_positions(
        ssr.Sample.intervals([0, 10, 20], [10, 20, np.inf], counts=[2, 5, 3])
    )
    np.testing.assert_allclose([values, below], [[10, 20], [0.2, 0.7]])
