import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from tests.examples import NASTY


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture(scope="session")
def safe():
    """A study with R very near 1, and markup in a component's name."""
    rng = np.random.default_rng(0)
    return ssr.Study(
        900 * rng.weibull(14, 400),
        stats.gumbel_r(250, 10),
        system=f"'{NASTY}' & b",
        fixed={"shape": 14},
    )
