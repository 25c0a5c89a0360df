import mpmath as mp
import numpy as np
import pytest
from scipy import integrate, special, stats

import bayes_ssr as ssr
from bayes_ssr.methods import nuts
from tests.support import CASES, data, gamma_priors, relative, shared_study

PRIOR = {"strength_rate": ssr.Gamma(1.75, 1), "stress_rate": ssr.Gamma(2.75, 1)}


def exponential_study(n, m, strength_mean, **options):
    """Only the sizes and totals matter."""
    samples = ssr.Sample([strength_mean], counts=[n]), ssr.Sample([1.0], counts=[m])
    return ssr.Study(*samples, family="exponential", prior=PRIOR, **options)


@pytest.mark.parametrize("case", CASES["exponential"])
def test_exponential_reference_cases(case):
    study = ssr.Study(
        data(case["strength"]), data(case["stress"]), "exponential", system=case["system"],
        given=ssr.Given(**case["given"]), prior=gamma_priors(case["prior"]),
    )  # fmt: skip
    table = study.compare(seed=1)
    for method in ("conjugate", "mle", "umvue", "nonparametric"):
        assert table.loc[method, "value"] == pytest.approx(case[method], abs=1e-8)
    assert table.loc["mle", "sd"] == pytest.approx(case["mle_sd"], abs=1e-8)
    assert abs(table.loc["nuts", "mc_errors"]) < 4
    assert "agrees with that of 'conjugate'" in table.loc["nuts", "note"]


@pytest.mark.parametrize("case", [each for each in CASES["shared_baseline"] if "prior" in each])
def test_shared_baseline_reference_cases(case):
    study = shared_study(case)
    first, second = study.estimate(seed=1), study.estimate(seed=2)
    assert first.value == second.value == pytest.approx(case["conjugate"], abs=1e-8)
    assert abs(first.idata.posterior["R"].mean() - first.value) < 4 * first.sd / np.sqrt(4000)


@pytest.mark.slow_after(3)
@pytest.mark.release_after(9)
@pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
@pytest.mark.parametrize(
    ("n", "m"), [(2, 2), (2, 500), (30, 7), (1000, 1000), (10**6, 10**6), (10**6, 3)]
)
@pytest.mark.parametrize(("system", "mean"), [("radar", 1.3), ("25-of-50", 0.9), ("1-of-6", 300.0)])
def test_posterior_mean_against_the_hypergeometric_form(n, m, system, mean):
    with mp.workdps(70):
        a, t, b, u = 2.75 + mp.mpf(m), 1 + mp.mpf(m), 1.75 + mp.mpf(n), 1 + n * mp.mpf(mean)

        def expected_ratio(g):
            if n + m < 100:
                return a / (a + b) * mp.hyp2f1(1, b, a + b + 1, 1 - g)
            # Its Laplace form, which mpmath can do at any size.
            return mp.quad(
                lambda s: (1 + s / a) ** -(a + 1) * (1 + g * s / a) ** -b,
                [0, *np.geomspace(1e-3, 1e3, 7), mp.inf],
            )

        terms = enumerate(ssr.System.parse(system).minimal_signature, 1)
        failure = float(1 - sum(c * expected_ratio(j * t / u) for j, c in terms if c))
    assert exponential_study(n, m, mean, system=system).estimate().failure == relative(
        failure, 1e-9
    )


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("n", [2, 40, 10**6])
@pytest.mark.parametrize(("a", "b"), [(0.2, 0.9), (0.9, 0.2)])
def test_conditional_posterior_mean_against_mpmath(n, a, b):
    """Over the predictive stress, with each power of the strength's survival averaged exactly."""
    with mp.workdps(40):
        shape, total, own_shape, own_total = (
            2.75 + mp.mpf(n),
            1 + mp.mpf(n),
            1.75 + mp.mpf(n),
            1 + n * mp.mpf(1.5),
        )

        def integrand(y):
            terms = enumerate(ssr.System.parse("6-of-12").minimal_signature, 1)
            holds = sum(c * (1 + j * max(y + b - a, 0) / own_total) ** -own_shape for j, c in terms)
            return holds * shape / total * (1 + y / total) ** -(shape + 1)

        expected = float(
            mp.quad(integrand, [0, mp.mpf(a) - b if a > b else 0.5, 1, 2, 5, 30, mp.inf])
        )
    study = exponential_study(
        n, n, 1.5, system="6-of-12", given=ssr.Given(strength_above=a, stress_above=b)
    )
    assert study.estimate().value == relative(expected, 1e-9)


def test_a_tiny_failure_probability_survives():
    fit = exponential_study(200, 200, 1e4, system="1-of-6").estimate(seed=1)
    low, high = fit.failure_interval()
    assert fit.value == 1
    assert 0 < low < fit.failure < high < 1e-19
    assert fit.probability_above(1 - 1e-15) == 1


def test_conjugate_draws_follow_the_exact_posterior(jute):
    fit = ssr.Study(jute["10mm"], jute["20mm"], "exponential", prior=PRIOR).estimate(
        seed=3, draws=20_000
    )
    rates = np.ravel(fit.idata.posterior["strength_rate"])
    assert rates.size == 20_000
    assert (
        stats.kstest(rates, stats.gamma(31.75, scale=1 / (1 + jute["10mm"].sum())).cdf).pvalue
        > 0.01
    )
    assert abs(np.corrcoef(rates[1:], rates[:-1])[0, 1]) < 0.03


def test_normal_posterior_predicts_like_students_t():
    x = np.random.default_rng(0).normal(10, 1, 12)
    fit = ssr.Study(x, 8.0, "normal").estimate(seed=1)
    predictive = stats.t(11, x.mean(), x.std(ddof=1) * np.sqrt(1 + 1 / 12))
    assert fit.failure == relative(
        predictive.cdf(8.0), 0.03
    )  # the default prior is nearly Jeffreys'


@pytest.mark.slow
def test_censored_and_truncated_weibull_against_a_grid():
    rng = np.random.default_rng(2)
    x = 3 * rng.weibull(2.5, 60)
    x = x[x > 1.2]
    sample = ssr.Sample(np.minimum(x, 3.5), censored=x > 3.5, truncated_below=1.2)
    prior = {"strength_shape": ssr.Gamma(3, 1), "strength_rate": ssr.Gamma(1, 5)}
    study = ssr.Study(sample, 1.0, prior=prior)
    k, rate = np.linspace(0.05, 8, 500)[:, None], np.geomspace(1e-5, 10, 500)
    law = stats.weibull_min(k[..., None], scale=(rate ** (-1 / k))[..., None])
    log_weight = (np.where(x > 3.5, law.logsf(3.5), law.logpdf(x)) - law.logsf(1.2)).sum(-1)
    weight = special.softmax(
        log_weight + stats.gamma(3).logpdf(k) + stats.expon(scale=0.2).logpdf(rate) + np.log(rate)
    )
    expected = (weight * np.exp(-rate)).sum()
    assert study.estimate("conjugate").value == relative(expected, 1e-6)
    sampled = study.estimate("nuts", seed=1)
    assert abs(sampled.value - expected) < 4 * sampled.mc_error


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("normal", "nuts"),
        pytest.param("gamma", "nuts", marks=pytest.mark.release),  # slow to compile
        ("normal", "direct"),
        ("gamma", "direct"),
    ],
)
def test_every_kind_of_censoring_against_a_grid(name, method):
    low, high = (
        np.array([-np.inf, 2.0, 3.1, 3.5, 4.0, 5.0]),
        np.array([2.0, 3.0, 3.1, 3.5, 5.0, np.inf]),
    )
    counts = np.array([2, 5, 1, 2, 6, 3])
    first, second = (
        np.linspace(0.05, 7, 300)[:, None, None],
        np.linspace(0.2, 25 if name == "gamma" else 5, 300)[:, None],
    )
    law = stats.gamma(second, scale=1 / first) if name == "gamma" else stats.norm(first, second)
    terms = np.where(low == high, law.pdf(low), law.cdf(high) - law.cdf(low))
    weight = (
        (terms**counts).prod(-1, keepdims=True)
        * stats.gamma(6, scale=0.4).pdf(first)
        * stats.gamma(3).pdf(second)
    )
    names = ("rate", "shape") if name == "gamma" else ("mu", "sigma")
    prior = {f"strength_{names[0]}": ssr.Gamma(6, 2.5), f"strength_{names[1]}": ssr.Gamma(3, 1)}
    fit = ssr.Study(
        ssr.Sample.intervals(low, high, counts=counts), 2.5, name, prior=prior
    ).estimate(method, seed=1)
    assert abs(fit.value - (weight * law.sf(2.5)).sum() / weight.sum()) < 4 * fit.mc_error


def test_other_priors_go_to_nuts_and_are_used(jute):
    import preliz as pz
    import pymc as pm

    study = ssr.Study(
        jute["10mm"], 100.0, "exponential", prior={"strength_rate": pz.Uniform(0.003, 0.01)}
    )
    with pytest.raises(ssr.NotApplicableError, match=r"Uniform.*not conjugate"):
        study.estimate("conjugate")
    posterior = stats.gamma(31, scale=1 / jute["10mm"].sum())
    expected = posterior.expect(
        lambda rate: np.exp(-100 * rate), lb=0.003, ub=0.01, conditional=True
    )
    for prior in (pz.Uniform(0.003, 0.01), pm.Uniform.dist(0.003, 0.01)):
        fit = study.replace(prior={"strength_rate": prior}).estimate(seed=1)
        assert fit.method == "nuts"
        assert abs(fit.value - expected) < 4 * fit.mc_error
    gammas = (ssr.Gamma(2, 3), pz.Gamma(2, 3), pm.Gamma.dist(2, 3))
    values = [
        study.replace(prior={"strength_rate": each}).estimate("conjugate").value for each in gammas
    ]
    assert values == relative([values[0]] * 3, 1e-9)


def test_a_refit_reuses_the_model_and_belongs_to_the_new_data(study):
    study.estimate("nuts", seed=1)
    compiled = dict(nuts._compiled)
    new = np.random.default_rng(1).exponential(5e9, 47)
    prior = {"strength_rate": ssr.Gamma(1, 1e9), "stress_rate": ssr.Gamma(1, 1e9)}
    other = study.replace(
        strength=new, stress=new[:9] / 3, prior=prior, system="bridge", given=None
    )
    fit = other.estimate("nuts", seed=1)
    assert nuts._compiled == compiled
    assert abs(fit.value - other.estimate("conjugate").value) < 4 * fit.mc_error
    rate = fit.idata.posterior["strength_rate"].values[2, 5]
    pointwise = fit.idata.log_likelihood["observations"].values[2, 5]
    np.testing.assert_allclose(pointwise[:47], stats.expon(scale=1 / rate).logpdf(new), rtol=1e-10)
    np.testing.assert_array_equal(fit.idata.observed_data["strength"], new)
    assert fit.value == other.estimate("nuts", seed=1).value != other.estimate("nuts", seed=2).value


def test_nuts_in_pascals_with_a_narrow_weibull():
    rng = np.random.default_rng(3)
    study = ssr.Study(3e9 * rng.weibull(40, 25), 2.8e9 * rng.weibull(40, 25), shared=True)
    fit = study.estimate("nuts", seed=1)
    assert not fit.warnings
    assert abs(fit.value - study.estimate("conjugate").value) < 4 * fit.mc_error


@pytest.mark.slow
def test_types_of_component_have_their_own_parameters(jute):
    strength = {"pump": jute["10mm"], ("v1", "v2"): jute["15mm"]}
    prior = {
        "strength_rate": ssr.Gamma(2, 3),
        "strength_pump_rate": ssr.Gamma(1, 500),
        "stress_rate": ssr.Gamma(5, 4),
    }
    study = ssr.Study(strength, jute["20mm"], "exponential", system="pump & (v1 | v2)", prior=prior)
    pump, valve, load = 500 + jute["10mm"].sum(), 3 + jute["15mm"].sum(), 4 + jute["20mm"].sum()

    def integrand(y):
        valves = 2 * (1 + y / valve) ** -32 - (1 + 2 * y / valve) ** -32
        return (1 + y / pump) ** -31 * valves * stats.lomax(35, scale=load).pdf(y)

    expected = integrate.quad(integrand, 0, np.inf)[0]
    fit, sampled = study.estimate(seed=1), study.estimate("nuts", seed=1)
    assert fit.value == relative(expected, 1e-6)
    assert abs(sampled.value - expected) < 4 * sampled.mc_error
    assert set(fit.parameters) == {"strength_pump_rate", "strength_v1_v2_rate", "stress_rate"}


@pytest.mark.parametrize("family", ["exponential", "weibull"])
def test_with_no_failure_the_prior_decides(family):
    study = ssr.Study(ssr.Sample([10.0], censored=[True], counts=[29]), 10.0, family)
    with pytest.warns(ssr.FitWarning, match="prior decides"):
        fit = study.estimate(seed=1, draws=40_000)
    assert fit.lower_bound() == pytest.approx(0.05 ** (1 / 29), abs=2e-4)  # the success-run bound
    assert "default" in repr(fit)


def test_estimates_under_a_loss(jute):
    fit = ssr.Study(
        jute["10mm"], 300.0, "exponential", prior={"strength_rate": PRIOR["strength_rate"]}
    ).estimate(seed=1, draws=100_000)
    rate = stats.gamma(31.75, scale=1 / (1 + jute["10mm"].sum()))

    def mean_of(function):
        return rate.expect(lambda each: function(np.exp(-300 * each)), lb=0, ub=0.02)

    assert fit.expected("squared_error") == fit.value
    assert (
        fit.expected(loss="absolute")
        == fit.median
        == pytest.approx(np.exp(-300 * rate.median()), abs=1e-3)
    )
    assert fit.expected("linex", c=10) == pytest.approx(
        -np.log(mean_of(lambda r: np.exp(-10 * r))) / 10, abs=1e-3
    )
    assert fit.expected("entropy") == pytest.approx(1 / mean_of(lambda r: 1 / r), abs=1e-3)
    assert fit.probability_above(0.35) == pytest.approx(rate.cdf(-np.log(0.35) / 300), abs=5e-3)


@pytest.mark.parametrize("shape", [0.5, 0.03, 0.01, 1e-3, 1e-6, 1e-12])
def test_a_vague_prior_with_no_failure(shape):
    """The posterior of log θ then has a tail 1 / shape long, and R turns at its very end."""
    survivors = ssr.Sample([500.0], censored=[True], counts=[59])
    prior = {"strength_rate": ssr.Gamma(shape, 0.01)}
    with pytest.warns(ssr.FitWarning, match="prior decides"):
        known = ssr.Study(survivors, 300.0, "exponential", prior=prior).estimate(seed=1)
    assert known.failure == relative(-np.expm1(-shape * np.log1p(300 / 29_500.01)), 1e-9)
    prior["stress_rate"] = ssr.Gamma(1, 1)
    with pytest.warns(ssr.FitWarning, match="prior decides"):
        both = ssr.Study(survivors, [100, 900], "exponential", prior=prior).estimate(seed=1)
    with mp.workdps(40):
        a, g = mp.mpf(shape), mp.mpf(29_500.01) / 1_001
        assert both.failure == relative(float(a / (a + 3) * mp.hyp2f1(1, 3, a + 4, 1 - g)), 1e-9)
    with pytest.warns(ssr.FitWarning, match="prior decides"):
        mirrored = ssr.Study(
            [100, 900], survivors, "exponential",
            prior={"strength_rate": prior["stress_rate"], "stress_rate": prior["strength_rate"]},
        ).estimate(seed=1)  # fmt: skip
    assert mirrored.value == relative(both.failure, 1e-9)


def test_losses_stay_exact_for_a_tiny_c_and_warn_when_a_few_draws_decide():
    fit = exponential_study(2, 1, 2.0).estimate(seed=1)
    mean = fit.idata.posterior["R"].mean().item()
    assert fit.expected("linex", c=1e-14) == relative(mean, 1e-9)
    with pytest.warns(ssr.FitWarning, match="few extreme draws"):
        fit.expected("entropy", c=5)  # E[R^-5] is infinite: the stress's posterior shape is 3.75


@pytest.mark.parametrize("system", [None, "2-of-3"])
def test_the_shared_gamma_mean_equals_that_of_its_draws(jute, system):
    fit = ssr.Study(jute["10mm"], jute["20mm"], "gamma", True, system).estimate(seed=1)
    draws = fit.idata.posterior["R"]
    assert fit.value == pytest.approx(draws.mean().item(), abs=4 * fit.sd / np.sqrt(draws.size))
    assert fit.mc_error < 1e-6


def test_new_numbers_in_a_preliz_prior_need_no_compiling_and_are_used(jute):
    import preliz as pz

    study, compiled = ssr.Study(jute["10mm"], 100.0, "exponential"), None
    posterior = stats.gamma(31, scale=1 / jute["10mm"].sum())
    for low, high in ((0.003, 0.01), (0.0005, 0.002)):
        fit = study.replace(prior={"strength_rate": pz.Uniform(low, high)}).estimate("nuts", seed=1)
        expected = posterior.expect(lambda r: np.exp(-100 * r), lb=low, ub=high, conditional=True)
        assert abs(fit.value - expected) < 4 * fit.mc_error
        compiled = compiled or dict(nuts._compiled)
    assert nuts._compiled == compiled


def test_nuts_on_sufficient_statistics_of_a_large_sample():
    study = ssr.Study(np.random.default_rng(1).lognormal(6, 0.1, 200_000), 300.0, "lognormal")
    sampled, closed = study.estimate("nuts", seed=1), study.estimate("conjugate", seed=1)
    assert abs(sampled.value - closed.value) < 4 * sampled.mc_error
    assert sampled.sd == relative(closed.sd, 0.08)
