"""A spread that follows the covariates, and covariates in families of three parameters."""

import numpy as np
import pytest
from scipy import stats

import bayes_ssr as ssr
from tests.loads.support import maximum_likelihood
from tests.support import failure_bound, relative

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
AGE = np.tile(np.linspace(0, 2, 5), 16)
AT = 2.0
# From a location and a spread, of the logarithm where the family is on the positive numbers.
LAWS = {
    "normal": stats.norm,
    "gumbel": stats.gumbel_r,
    "lognormal": lambda location, spread: stats.lognorm(spread, scale=np.exp(location)),
    "weibull": lambda location, spread: stats.weibull_min(1 / spread, scale=np.exp(location)),
    "frechet": lambda location, spread: stats.invweibull(1 / spread, scale=np.exp(location)),
    "loglogistic": lambda location, spread: stats.fisk(1 / spread, scale=np.exp(location)),
}
TRUTH = 3.0, -0.3, np.log(0.2), 0.5


def law_at(family, age, location, slope, log_spread, spread_slope):
    offset = age - AT
    return LAWS[family](location + slope * offset, np.exp(log_spread + spread_slope * offset))


def drawn(family, seed=1):
    return law_at(family, AGE, *TRUTH).rvs(AGE.size, np.random.default_rng(seed))


def study_of(values, stress, family, **options):
    sample = ssr.Sample(values, covariates={"age": AGE}, **{"spread_formula": "age"} | options)
    return ssr.Study(sample, stress, family, at={"age": AT})


@pytest.mark.parametrize("family", LAWS)
def test_the_mle_with_run_outs_is_scipys(family):
    values = drawn(family)
    stop, load = np.quantile(values, 0.85), law_at(family, AT, *TRUTH).ppf(0.02)

    def log_likelihood(*parameters):
        law = law_at(family, AGE, *parameters)
        return np.where(values > stop, law.logsf(stop), law.logpdf(values)).sum()

    expected, _ = maximum_likelihood(log_likelihood, TRUTH)
    fit = study_of(np.minimum(values, stop), load, family, censored=values > stop).estimate("mle")
    slopes = [fit.parameters[f"strength_coefficient[{x}]"] for x in ("age", "spread: age")]
    assert slopes == relative(expected[[1, 3]], 1e-4)
    assert fit.failure == relative(law_at(family, AT, *expected).cdf(load), 1e-3)
    elsewhere = fit.along("age", [1.8])["failure"].item()
    assert elsewhere == relative(law_at(family, 1.8, *expected).cdf(load), 5e-3)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("method", ["direct", "nuts"])
def test_the_posterior_is_that_of_importance_sampling(method):
    values, rng = drawn("normal"), np.random.default_rng(2)

    def log_likelihood(*parameters):
        return law_at("normal", AGE, *parameters).logpdf(values).sum(axis=-1)

    centre, _ = maximum_likelihood(log_likelihood, TRUTH)
    proposal = stats.multivariate_t(centre, np.diag([0.04, 0.03, 0.16, 0.14]) ** 2, df=6, seed=rng)
    points = proposal.rvs(200_000)
    log_prior = stats.norm.logpdf(points[:, 3], 0, 2 / AGE.std())
    log_weights = log_likelihood(*points.T[:, :, None]) + log_prior - proposal.logpdf(points)
    weights = np.exp(log_weights - log_weights.max())
    failures = law_at("normal", AT, *points.T).cdf(2.6)
    fit = study_of(values, 2.6, "normal").estimate(method, seed=1, draws=8_000)
    assert fit.failure == relative(np.average(failures, weights=weights), 0.05)
    bound = np.quantile(failures, 0.95, weights=weights, method="inverted_cdf")
    assert failure_bound(fit) == relative(bound, 0.07)


def test_the_spread_alone_may_change():
    values = drawn("normal")
    expected, _ = maximum_likelihood(
        lambda mean, *spread: law_at("normal", AGE, mean, 0, *spread).logpdf(values).sum(),
        [3, -1, 0],
    )
    fit = study_of(values, 2.6, "normal", formula="1").estimate("mle")
    assert fit.failure == relative(stats.norm.cdf(2.6, expected[0], np.exp(expected[1])), 1e-4)


def test_a_spread_that_changes_is_warned_of_until_it_is_stated():
    values = stats.norm(3, 0.05 * np.exp(1.2 * AGE)).rvs(AGE.size, np.random.default_rng(1))
    plain = study_of(values, 1.5, "normal", spread_formula=None).assess(seed=1)
    assert any("spread_formula" in each for each in plain.warnings)
    stated = study_of(values, 1.5, "normal").assess(seed=1)
    assert stated.warnings == ()
    assert plain.failure_bound < stats.norm.cdf(1.5, 3, 0.05 * np.exp(2.4)) < stated.failure_bound


@pytest.mark.slow
def test_the_spread_within_batches_may_change():
    lots, effects = np.arange(AGE.size) % 8, np.random.default_rng(3).normal(0, 0.15, 8)
    values = drawn("normal") + effects[lots]

    def log_likelihood(location, slope, log_spread, spread_slope, log_sd):
        within = law_at("normal", AGE, location, slope, log_spread, spread_slope)
        covariance = np.diag(within.var()) + np.exp(2 * log_sd) * (lots == lots[:, None])
        return stats.multivariate_normal.logpdf(values, within.mean(), covariance)

    expected, _ = maximum_likelihood(log_likelihood, [*TRUTH, -2])
    fit = study_of(values, 2.4, "normal", batch=lots).estimate("mle")
    new_batch = stats.norm(expected[0], np.hypot(*np.exp(expected[[2, 4]])))
    assert fit.failure == relative(new_batch.cdf(2.4), 2e-3)


THIRD = {
    "gev": (lambda shift, a, b, c: stats.genextreme(-c, a + shift, b), [4.0, 0.2, 0.1]),
    "weibull3": (lambda shift, a, b, c: stats.weibull_min(b, c, a * np.exp(shift)), [2, 2.5, 5]),
    "lognormal3": (lambda shift, a, b, c: stats.lognorm(b, c, a * np.exp(shift)), [2, 0.5, 5]),
    stats.skewnorm: (lambda shift, a, b, c: stats.skewnorm(c, a + shift, b), [4.0, 0.3, 3]),
}


@pytest.mark.parametrize("family", THIRD, ids=lambda each: getattr(each, "name", each))
def test_covariates_move_a_family_of_three_parameters(family):
    law, truth = THIRD[family]
    values = law(0.3 * (AGE - AT), *truth).rvs(AGE.size, np.random.default_rng(2))
    (slope, *rest), _ = maximum_likelihood(
        lambda slope, *rest: law(slope * (AGE - AT), *rest).logpdf(values).sum(), [0.3, *truth]
    )
    wall, loads = law(0, *truth).isf(0.02), ssr.Sample(values, covariates={"age": AGE})
    fit = ssr.Study(wall, loads, family, at={"age": AT}).estimate("mle")
    assert fit.parameters["stress_coefficient[age]"] == relative(slope, 1e-4)
    assert fit.failure == relative(law(0, *rest).sf(wall), 1e-3)


def test_the_gev_takes_a_trend_in_its_location_and_its_scale():
    def law(age, location, slope, log_scale, scale_slope, shape):
        scale = np.exp(log_scale + scale_slope * (age - AT))
        return stats.genextreme(-shape, location + slope * (age - AT), scale)

    values = law(AGE, *TRUTH, 0.1).rvs(AGE.size, np.random.default_rng(2))
    expected, _ = maximum_likelihood(lambda *x: law(AGE, *x).logpdf(values).sum(), [*TRUTH, 0.1])
    loads = ssr.Sample(values, covariates={"age": AGE}, spread_formula="age")
    fit = ssr.Study(3.9, loads, "gev", at={"age": AT}).estimate("mle")
    assert fit.failure == relative(law(AT, *expected).sf(3.9), 1e-3)


def test_a_gev_whose_fitted_support_ends_below_the_wall_is_not_certain():
    loads = stats.genextreme(0.2, 4, 0.2).rvs(30, np.random.default_rng(1))
    shape, location, scale = stats.genextreme.fit(loads, 0.2, loc=4, scale=0.2)
    fit = ssr.Study(1.01 * (location + scale / shape), loads, "gev").estimate(
        "mle", interval="profile"
    )
    assert fit.failure == 0
    assert failure_bound(fit) > 1e-4


def test_residuals_are_each_specimens_normal_score():
    values = drawn("weibull")
    fit = study_of(values, 5, "weibull").estimate("mle")
    found = fit.parameters
    law = law_at(
        "weibull", AGE, np.log(found["strength_scale"]), found["strength_coefficient[age]"],
        -np.log(found["strength_shape"]), found["strength_coefficient[spread: age]"],
    )  # fmt: skip
    panels = fit.plot_residuals().figure.axes
    assert [each.get_xlabel() for each in panels] == ["age", "Fitted median"]
    for panel, x in zip(panels, (AGE, law.median()), strict=True):
        expected = np.c_[x, stats.norm.ppf(law.cdf(values))]
        np.testing.assert_allclose(panel.lines[-1].get_xydata(), expected, atol=1e-8)


REFUSED = {
    "needs covariates": lambda: ssr.Sample([1, 2], spread_formula="age"),
    "heat": lambda: study_of(drawn("normal"), 2, "normal", spread_formula="heat"),
    "no parameter for its spread": lambda: study_of(drawn("weibull"), 2, "gamma"),
    "has no terms": lambda: study_of(
        drawn("normal"), 2, "normal", formula="1", spread_formula=None
    ),
    "same for all samples": lambda: study_of(drawn("normal"), AGE, "normal").replace(shared=True),
    "takes no batches": lambda: study_of(drawn("normal"), 2, "gev", batch=np.arange(80) % 4),
    "needs specimens with covariates": lambda: (
        ssr.Study(drawn("normal"), 2).estimate("mle").plot_residuals()
    ),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_names_its_cause(cause):
    with pytest.raises(ssr.InputError, match=cause):
        REFUSED[cause]()
