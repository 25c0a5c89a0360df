import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr


@pytest.mark.parametrize(
    ("family", "baseline"),
    [
        ("exponential", {}),
        ("weibull", {"shape": 3}),
        ("normal", {"sigma": 30}),
        ("lognormal", {"sigma": 0.5}),
    ],
)
def test_elicited_priors_say_what_was_asked(family, baseline):
    prior = ssr.elicit(300, 500, belief=0.9, family=family, **baseline)
    ((name, draws),) = (
        ssr.Study([400.0], 1.0, family, prior=prior, fixed=baseline)
        .sample_prior(8_000, seed=1)
        .iloc[:, 2:]
        .items()
    )
    law = {
        "exponential": lambda: stats.expon(scale=1 / draws),
        "weibull": lambda: stats.weibull_min(3, scale=draws),
        "normal": lambda: stats.norm(draws),
        "lognormal": lambda: stats.lognorm(0.5, scale=np.exp(draws)),
    }[family]()
    assert list(prior) == [name]
    assert np.mean((law.mean() > 300) & (law.mean() < 500)) == pytest.approx(0.9, abs=0.012)
