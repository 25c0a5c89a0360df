"""Families whose support moves with their parameters."""

import numpy as np
import preliz as pz
import pytest
from scipy import optimize, stats

import bayes_ssr as ssr
from tests.support import relative

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
RNG = np.random.default_rng(3)
SHIFTED = 300 + 150 * RNG.weibull(2.5, 60)
SKEWED_LEFT = stats.weibull_min(14, -200, 500).ppf((np.arange(60) + 0.5) / 60)
SKEWED_RIGHT = 300 + 150 * RNG.lognormal(0, 0.5, 60)


def peak(law_at, values, start):
    found = optimize.minimize(
        lambda z: -law_at(*z).logpdf(values).sum(),
        start,
        method="Nelder-Mead",
        options={"xatol": 1e-9, "fatol": 1e-13, "maxfev": 20_000, "maxiter": 20_000},
    )
    return found.x, -found.fun


@pytest.mark.parametrize(
    ("family", "law_at", "start"),
    [
        ("weibull3", lambda scale, shape, low: stats.weibull_min(shape, low, scale), [150, 2, 290]),
        ("lognormal3", lambda mu, sigma, low: stats.lognorm(sigma, low, np.exp(mu)), [5, 0.3, 200]),
        ("gev", lambda loc, scale, shape: stats.genextreme(-shape, loc, scale), [400, 50, 0.01]),
    ],
)
def test_the_mle_against_scipys_likelihood(family, law_at, start):
    values = SKEWED_RIGHT if family == "lognormal3" else SHIFTED
    fit = ssr.Study(values, 350, family).estimate("mle")
    expected, _ = peak(law_at, values, start)
    assert list(fit.parameters.values()) == relative(expected, 1e-4)
    assert fit.value == relative(law_at(*expected).sf(350), 1e-5)


@pytest.mark.slow
def test_a_threshold_is_negative_only_if_the_user_allows_it():
    study = ssr.Study(SKEWED_LEFT, 100, "weibull3")
    fit = study.estimate("mle")
    assert fit.parameters["strength_threshold"] == 0
    assert fit.failure == relative(study.replace(family="weibull").estimate("mle").failure, 1e-4)
    assert study.estimate("direct", seed=1).idata.posterior["strength_threshold"].min() >= 0
    free = study.replace(prior={"strength_threshold": pz.Normal(0, 500)}).estimate("mle")
    expected, _ = peak(stats.weibull_min, SKEWED_LEFT, [12, -200, 500])
    assert expected[1] < 0
    assert free.parameters["strength_threshold"] == relative(expected[1], 1e-3)


def test_a_fixed_threshold_is_a_shift_of_the_data():
    shifted = ssr.Study(SHIFTED, 350, "weibull3", fixed={"threshold": 250})
    plain = ssr.Study(SHIFTED - 250, 100, "weibull")
    assert shifted.estimate("mle").interval() == relative(plain.estimate("mle").interval(), 1e-5)
    ours, theirs = (each.estimate("direct", seed=1) for each in (shifted, plain))
    assert abs(ours.value - theirs.value) < 4 * ours.mc_error


def test_the_profile_limit_lies_on_the_likelihoods_contour():
    failure = ssr.Study(SHIFTED, 350, "weibull3").estimate("mle").failure_interval()[1]

    def law_at(shape, low):
        return stats.weibull_min(shape, low, (350 - low) / (-np.log1p(-failure)) ** (1 / shape))

    drop = peak(stats.weibull_min, SHIFTED, [2, 290, 150])[1] - peak(law_at, SHIFTED, [2, 290])[1]
    assert 2 * drop == relative(stats.chi2.ppf(0.95, 1), 0.01)


@pytest.mark.slow
def test_a_threshold_above_the_load_is_warned_of_and_does_not_reach_the_bound():
    study = ssr.Study(SHIFTED, 275, "weibull3")
    mle, direct, verdict = study.estimate("mle"), study.estimate("direct"), study.assess(seed=1)
    assert mle.failure == 0
    for fit in (mle, direct):
        assert "strength_threshold decides the answer" in " ".join(fit.warnings)
        assert fit.lower_bound() < 0.9999
    assert verdict.failure_bound > 1e-4
    assert not ssr.Study(SHIFTED, 380, "weibull3").estimate("direct", seed=1).warnings


def test_assess_also_signs_a_threshold_of_zero_that_the_data_allow():
    values = 500 * np.random.default_rng(1).weibull(8, 30)
    three, two = (ssr.Study(values, 200, each).assess(seed=1) for each in ("weibull3", "weibull"))
    assert three.failure_bound == relative(two.failure_bound, 1e-9)
    assert "allow a threshold of zero" in " ".join(three.reasons)


def test_an_unbounded_likelihood_is_no_estimate():
    study = ssr.Study(300 + 50 * np.random.default_rng(1).weibull(0.6, 30), 310, "weibull3")
    with pytest.raises(ssr.FitError, match="without limit as strength_threshold nears"):
        study.estimate("mle")
    with pytest.raises(ssr.NotApplicableError, match="interval='profile'"):
        ssr.Study(SHIFTED, 350, "weibull3").estimate("mle", interval="wald")


def test_pareto_with_an_unknown_minimum_against_its_closed_forms():
    values = stats.pareto(3, scale=200).rvs(20, random_state=1)
    lowest, study = values.min(), ssr.Study(values, 260, "pareto")
    total = np.log(values / lowest).sum()
    expected = {"strength_shape": 20 / total, "strength_minimum": lowest}
    assert study.estimate("mle").parameters == relative(expected, 1e-6)
    # The shape is Gamma(n - 1, total), and given it log(lowest / minimum) is exponential.
    mean = 20 / 21 * (1 + np.log(260 / lowest) / total) ** -19
    fit = study.estimate("direct", seed=1)
    assert abs(fit.value - mean) < 3 * fit.mc_error


@pytest.mark.parametrize("shape", [-0.4, -1e-7, 0.0, 0.3])
def test_the_gev_has_the_sign_of_coles_and_holds_outside_its_support(shape):
    ours, theirs = ssr.distribution("gev", loc=3, scale=1, shape=shape), stats.genextreme(-shape, 3)
    x = np.array([-2.0, 0.5, 3, 5.4, 9, 30])
    np.testing.assert_allclose([ours.cdf(x), ours.sf(x)], [theirs.cdf(x), theirs.sf(x)], rtol=1e-9)
    assert ssr.failure_probability(stats.norm(8, 1), ours, loads=50) == relative(
        ssr.failure_probability(stats.norm(8, 1), theirs, loads=50), 1e-8
    )


def test_a_family_of_your_own_with_a_bounded_support():
    mine = ssr.hazard_family("mine", lambda x, a: -np.log1p(-(x**a)), baseline="shape", maximum=1)
    rng = np.random.default_rng(2)
    study = ssr.Study(rng.beta(5, 2, 25), rng.beta(2, 3, 25), "kumaraswamy", system="2-of-3")

    def fit(family, theta, baseline, method):
        names = [f"{side}_{name}" for side in ("strength", "stress") for name in (theta, baseline)]
        prior = dict.fromkeys(names, ssr.Gamma(2, 0.5))
        return study.replace(family=family, prior=prior).estimate(method, seed=1)

    for method in ("mle", "conjugate"):
        ours, built_in = fit(mine, "theta", "shape", method), fit("kumaraswamy", "b", "a", method)
        assert ours.interval() == relative(built_in.interval(), 1e-4)
    with pytest.raises(ssr.InputError, match=r"between 0 and 1"):
        study.replace(family=mine, strength=[0.2, 1.0])


def test_a_family_of_your_own_with_two_baseline_parameters():
    mine = ssr.hazard_family(
        "mine", lambda x, c, s: np.log1p((x / s) ** c), baseline=("shape", "scale")
    )
    values = stats.burr12(3, 1.5, scale=40).rvs(200, random_state=1)
    expected, _ = peak(lambda k, c, s: stats.burr12(c, k, scale=s), values, [1.5, 3, 40])
    fit = ssr.Study(values, 20, mine).estimate("mle")
    assert list(fit.parameters.values()) == relative(expected, 1e-4)


def test_paretos_profile_bound_allows_for_a_minimum_that_lies_on_a_specimen():
    """That adds an exponential variable to the drop in the log-likelihood, and not half a χ²."""
    x = stats.pareto(4, scale=100).rvs(15, np.random.default_rng(1))
    minimum, shape = np.meshgrid(x.min() * np.linspace(0.9, 1, 501), np.linspace(0.5, 12, 1001))
    laws = stats.pareto(shape[..., None], scale=minimum[..., None])
    height = laws.logpdf(x).sum(axis=-1)
    expected = laws.sf(110)[height > height.max() + np.log(0.05)].min()
    found = ssr.Study(x, 110, "pareto").estimate("mle").lower_bound()
    assert found == pytest.approx(expected, abs=0.002)


@pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
def test_with_its_shape_at_one_the_weibulls_threshold_is_the_smallest_value():
    x = 300 + 50 * np.random.default_rng(1).exponential(size=25)
    fit = ssr.Study(x, 310, "weibull3", fixed={"shape": 1}).estimate("mle")
    assert fit.parameters["strength_threshold"] == pytest.approx(x.min(), rel=1e-9)
    assert fit.parameters["strength_scale"] == pytest.approx(x.mean() - x.min(), rel=1e-5)
    with pytest.raises(ssr.FitError, match="grows without limit"):
        ssr.Study(x, 310, "weibull3", fixed={"shape": 0.9}).estimate("mle")
