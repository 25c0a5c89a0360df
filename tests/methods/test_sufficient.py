import numpy as np
import pytest

import bayes_ssr as ssr
from bayes_ssr.methods.sufficient import condensed
from bayes_ssr.study import problem_of
from tests.support import log_posterior, members_at

X = 5 * np.random.default_rng(1).weibull(3, 200) + 1
STOPPED = ssr.Sample(np.minimum(X, 7), censored=X > 7, truncated_below=np.minimum(X, 2) - 0.5)
BINNED = ssr.Sample.intervals(np.floor(X), np.floor(X) + 1 + np.arange(200) % 2)


@pytest.mark.parametrize(
    ("sample", "family", "fixed", "most_entries"),
    [
        (X, "normal", None, 2),
        (X, "lognormal", None, 2),
        (X, "gamma", None, 2),
        (X, "frechet", {"shape": 2}, 1),
        (STOPPED, "exponential", None, 3),
        (STOPPED, "weibull", {"shape": 3}, 3),
        (STOPPED, "lognormal", None, 10),
        (ssr.Sample(X.round(), counts=np.arange(200) % 3), "weibull", None, 11),
        (BINNED, "loglogistic", None, 22),
        ([4.0], "normal", None, 2),
    ],
)
def test_fewer_entries_give_the_same_likelihood(sample, family, fixed, most_entries):
    model = problem_of(ssr.Study(sample, 3.0, family, fixed=fixed)).model
    shorter = condensed(model)
    assert shorter.fitted[0].data.entry_count <= most_entries
    points = np.random.default_rng(2).uniform(0, 1, (1, 9, len(model.parameters)))
    whole, short = (log_posterior(each, members_at(each, points)) for each in (model, shorter))
    assert np.ptp(whole - short) < 1e-11 * np.ptp(whole)
