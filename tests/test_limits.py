"""Work past a stated limit is refused before any of it is done."""

import itertools

import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr

HUGE = 10**12
LAWS = stats.expon(scale=9), stats.expon()
RATES = dict.fromkeys(["strength_rate", "stress_rate"], ssr.Gamma(2, 2))
AXIS = np.arange(1.0, 20_001)
CALLS = {
    "draws": lambda study: study.estimate(draws=HUGE),
    "compare": lambda study: study.compare(draws=HUGE),
    "families": lambda study: study.compare_families(draws=HUGE),
    "bootstrap": lambda study: study.estimate("mle", interval="bootstrap", draws=HUGE),
    "chains": lambda study: study.estimate("nuts", chains=10**5, draws=10**6),
    "tune": lambda study: study.estimate("nuts", tune=HUGE),
    "prior draws": lambda study: study.sample_prior(HUGE),
    "resamples": lambda study: study.goodness_of_fit(resamples=HUGE),
    "endless priors": lambda study: study.sensitivity(itertools.repeat({})),
    "Gamma grid": lambda study: ssr.prior_grid(stress_rate={"shape": AXIS, "rate": AXIS}),
    "product": lambda study: ssr.prior_grid(**dict.fromkeys("abcdef", [ssr.Gamma(1, 1)] * 99)),
    "surface": lambda study: study.estimate().surface(strength_above=AXIS, stress_above=AXIS),
    "replicates": lambda study: ssr.simulate(*LAWS, replicates=HUGE),
    "specimens": lambda study: ssr.simulate(*LAWS, sizes=[(5, HUGE)]),
    "endless sizes": lambda study: ssr.simulate(*LAWS, sizes=((n, n) for n in itertools.count(2))),
    "all sizes": lambda study: ssr.simulate(
        *LAWS, sizes=[(n, n) for n in range(2, 20)], replicates=10**7
    ),
    "a count": lambda study: ssr.Sample([1, 2], counts=[1, 1e300]),
    "counts": lambda study: ssr.Sample(np.ones(2_000), counts=2**52),
    "plan": lambda study: ssr.sample_size(*LAWS, target=0.5, replicates=HUGE),
    "calibration": lambda study: ssr.calibrate("exponential", RATES, replicates=HUGE),
    "calibration size": lambda study: ssr.calibrate("exponential", RATES, size=(HUGE, 5)),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_error_names_the_limit(study, name):
    with pytest.raises(ssr.InputError, match=r"limit of [\d,]+"):
        CALLS[name](study)
