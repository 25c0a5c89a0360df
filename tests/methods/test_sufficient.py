import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.methods.conjugate import marginal
from bayes_ssr.methods.conjugate import method as conjugate
from bayes_ssr.methods.settings import Settings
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


MANY = 5 * np.random.default_rng(3).weibull(3, 40_000)
MANY_STOPS = np.random.default_rng(4).uniform(3, 9, MANY.size)


@pytest.mark.parametrize(
    ("sample", "family", "bin_width"),
    [
        (1e9 * MANY, "weibull", None),
        (ssr.Sample(np.minimum(MANY, MANY_STOPS), censored=MANY > MANY_STOPS), "weibull", None),
        (ssr.Sample(MANY, truncated_below=MANY * MANY_STOPS / 10), "gompertz", None),
        (np.r_[1e4 + MANY, 9_990], "gumbel", None),
        (MANY, "weibull", 2.0),  # so coarse that the check must turn it down
    ],
)
def test_binning_very_many_values_changes_no_draw(sample, family, bin_width, monkeypatch):
    if bin_width:
        monkeypatch.setattr(marginal, "_BIN_WIDTH", bin_width)
    model = problem_of(ssr.Study(sample, 3.0, family)).model
    with np.errstate(all="ignore"):
        binned, _ = conjugate.draw(model, Settings(1, draws=200))
        monkeypatch.setattr(marginal, "_MANY_VALUES", np.inf)
        whole, _ = conjugate.draw(model, Settings(1, draws=200))
    for found, expected in zip(binned["strength"].values, whole["strength"].values, strict=True):
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-6 * expected.std())


def test_the_shape_from_very_many_values_is_scipys():
    shape, _, _ = stats.weibull_min.fit(MANY, floc=0)
    fit = ssr.Study(MANY, 3.0, "weibull").estimate("conjugate", seed=1)
    assert fit.parameters["strength_shape"] == pytest.approx(shape, rel=1e-4)  # the sd is 4e-3
