import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from tests.support import relative


def test_a_studys_model_is_plain_pymc(jute):
    import pymc as pm

    study = ssr.Study(jute["10mm"], jute["20mm"], ("weibull", "exponential"), system="2-of-4")
    model = study.pymc_model()
    assert model["R"] in model.deterministics
    trace = pm.sample(250, tune=300, chains=2, model=model, random_seed=1, progressbar=False)
    draws = {name: np.ravel(each) for name, each in trace.posterior.data_vars.items()}
    laws = (
        stats.weibull_min(draws["strength_shape"], scale=draws["strength_scale"]),
        stats.expon(scale=1 / draws["stress_rate"]),
    )
    assert draws["failure"] == relative(ssr.failure_probability(*laws, "2-of-4"), 1e-8)
    assert draws["R"].mean() == pytest.approx(study.estimate(seed=1).value, abs=0.02)
