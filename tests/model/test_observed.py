import arviz as az
import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayes_ssr as ssr

# One entry of each kind: exact, survivor, below a level, in a range; then some that were screened.
LOW = np.array([1.2, 2.5, -np.inf, 0.8, 1.9, 1.4, 1.1])
HIGH = np.array([1.2, np.inf, 0.9, 1.6, 1.9, np.inf, 1.1])
BELOW = np.array([-np.inf] * 4 + [1.0, 1.0, -np.inf])
ABOVE = np.array([np.inf] * 5 + [3.0, 2.0])
COUNTS, WEIGHTS = np.array([1, 3, 1, 0, 2, 1, 1]), np.array([1, 1, 0.5, 1, 1, 0.25, 1])
MIXED = ssr.Sample.intervals(
    LOW,
    HIGH,
    counts=COUNTS + (COUNTS == 0),
    truncated_below=BELOW,
    truncated_above=ABOVE,
    weight=WEIGHTS,
)
SIZES = np.linspace(1, 1.6, 7)
# From the model's variable to a distribution; and the same law in SciPy where that variable is 1.5.
LAWS = {
    "weibull": (lambda x: pm.Weibull.dist(2.5, x), stats.weibull_min(2.5, scale=1.5)),
    "normal": (lambda x: pm.Normal.dist(x, 0.7), stats.norm(1.5, 0.7)),
    "logistic, by entry": (
        lambda x: pm.Logistic.dist(x * SIZES, 0.4),
        stats.logistic(1.5 * SIZES, 0.4),
    ),
    "gamma, by entry": (
        lambda x: pm.Gamma.dist(3, 3 / (x * SIZES)),
        stats.gamma(3, scale=SIZES / 2),
    ),
    "a family": (
        lambda x: ssr.distribution("frechet", shape=3, scale=x),
        stats.invweibull(3, scale=1.5),
    ),
    "no SciPy form": (
        lambda x: pm.ExGaussian.dist(x, 0.5, nu=0.25),
        stats.exponnorm(0.5, 1.5, 0.5),
    ),
}


def terms_of(make, sample):
    with pm.Model() as model:
        data = ssr.observed("data", make(pm.Normal("x", 1.5, 0.01)), sample)
    return model.compile_fn(model.logp(data, sum=False)[0], mode="FAST_COMPILE")({"x": 1.5})


@pytest.mark.parametrize(("make", "law"), LAWS.values(), ids=LAWS)
def test_each_specimen_has_scipys_term(make, law):
    mass = law.cdf(np.minimum(HIGH, ABOVE)) - law.cdf(LOW)
    expected = np.log(
        np.where(LOW == HIGH, law.pdf(np.maximum(LOW, 0.1)), mass)
        / (law.cdf(ABOVE) - law.cdf(BELOW))
    )
    np.testing.assert_allclose(
        terms_of(make, MIXED), np.repeat(WEIGHTS * expected, MIXED.counts), rtol=1e-7
    )


def test_far_survivors_and_large_counts_keep_their_digits():
    sample = ssr.Sample([1.0, 63.0], censored=[0, 1], counts=[1, 10**9])
    law = stats.gamma(2, scale=1.5)
    expected = [law.logpdf(1), 1e9 * law.logsf(63)]
    np.testing.assert_allclose(
        terms_of(lambda x: pm.Gamma.dist(2, 1 / x), sample), expected, rtol=1e-9
    )


def test_schemes_summaries_modes_and_peaks():
    make, law = LAWS["weibull"]
    values = np.array([0.7, 1.3, 2.0])
    records = law.logpdf(values).sum() - law.logsf(values[:-1]).sum()
    assert terms_of(make, ssr.Sample.records(values)).sum() == pytest.approx(records)
    summary = ssr.Sample.summary(3, values.mean(), values.std(ddof=1))
    assert terms_of(LAWS["normal"][0], summary) == pytest.approx(
        [LAWS["normal"][1].logpdf(values).sum()]
    )
    other = stats.expon(scale=2)
    by_mode = terms_of(
        lambda x: {"a": make(x), "b": pm.Exponential.dist(0.5)},
        ssr.Sample(values, mode=["a", "b", None], censored=[0, 0, 1]),
    )
    hazards = np.log([law.pdf(0.7) / law.sf(0.7), 0.5, 1])
    np.testing.assert_allclose(by_mode, hazards + law.logsf(values) + other.logsf(values))
    record = np.linspace(0.5, 3, 26)
    peaks = terms_of(make, ssr.Sample.peaks(record, 1.05, periods=2))
    np.testing.assert_allclose(peaks, law.logpdf(record[record > 1.05]) - law.logsf(1.05))


@pytest.mark.slow
def test_its_posterior_is_a_studys_and_arviz_takes_it():
    values = 900 * np.random.default_rng(1).weibull(8, 25)
    sample = ssr.Sample(np.minimum(values, 900), censored=values > 900, truncated_below=400)
    with pm.Model():
        shape, scale = pm.Gamma("shape", 4, 0.5), pm.LogNormal("scale", 6.8, 0.3)
        ssr.observed("strength", pm.Weibull.dist(shape, scale), sample)
        ssr.deterministic("R", strength=pm.Weibull.dist(shape, scale), stress=700)
        idata = pm.sample(chains=4, random_seed=1, progressbar=False)
        pm.stats.compute_log_likelihood(idata, progressbar=False)
        predicted = pm.sample_posterior_predictive(idata, random_seed=1, progressbar=False)
    prior = {
        "strength_shape": ssr.Gamma(4, 0.5),
        "strength_scale": stats.lognorm(0.3, scale=np.exp(6.8)),
    }
    own, fit = ssr.from_idata(idata), ssr.Study(sample, 700, prior=prior).estimate("direct", seed=1)
    assert own.value == pytest.approx(fit.value, abs=5 * own.mc_error)
    assert az.loo(idata).elpd == pytest.approx(az.loo(fit.idata).elpd, abs=0.2)
    drawn = predicted.posterior_predictive["strength"].values
    assert drawn.min() > 400
    assert drawn[..., values > 900].max() == 900 < drawn.max()


def test_what_is_no_likelihood_is_refused():
    with pytest.raises(ssr.InputError, match="inside a"):
        ssr.observed("data", pm.Normal.dist(), [1.0])
    with pm.Model():
        x = pm.HalfNormal("x")
        refused = {
            "continuous": [
                (x, [1.0]),
                (pm.Poisson.dist(x), [1.0]),
                (stats.norm(), [1.0]),
                (2 * x, [1.0]),
            ],
            "3 entries": [(pm.Normal.dist(x * np.ones(2)), [1.0, 2.0, 3.0])],
            "-1": [(pm.Weibull.dist(x, 1), [1.0, -1.0])],
            "summary": [(pm.Weibull.dist(x, 1), ssr.Sample.summary(5, 1.0, 0.2))],
            "failure modes": [({"a": pm.Normal.dist(x)}, ssr.Sample([1, 2], mode=["a", "b"]))],
            "no cdf": [(pm.SkewNormal.dist(x, 1), ssr.Sample([1, 2], censored=[0, 1]))],
        }
        for message, calls in refused.items():
            for dist, sample in calls:
                with pytest.raises(ssr.InputError, match=message):
                    ssr.observed("data", dist, sample)


@pytest.mark.slow
def test_a_distribution_that_cannot_be_drawn_from_says_so():
    with pm.Model():
        parts = [pm.Normal.dist(pm.Normal("x")), pm.Normal.dist(3)]
        data = ssr.observed("data", pm.Mixture.dist([0.5, 0.5], parts), [1.0, 2.0])
    with pytest.raises(ssr.NotApplicableError, match="cannot be drawn"):
        pm.draw(data, random_seed=1)
