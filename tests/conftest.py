import os

os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("TQDM_DISABLE", "1")

import pytest
from hypothesis import settings
from hypothesis.internal.conjecture import providers

import bayes_ssr as ssr

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
# Hypothesis also draws constants from whichever modules are loaded, which undoes the seed.
providers._get_local_constants = lambda: providers._local_constants


@pytest.fixture(scope="session")
def jute():
    return ssr.datasets.load("jute")


@pytest.fixture(scope="session")
def study(jute):
    """The conditional radar system on jute, with the papers' priors."""
    return ssr.Study(
        jute["10mm"],
        jute["20mm"],
        family="exponential",
        system="radar",
        given=ssr.Given(strength_above=45, stress_above=50),
        prior={"strength_rate": ssr.Gamma(2, 3), "stress_rate": ssr.Gamma(5, 4)},
    )
