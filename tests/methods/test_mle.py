import numpy as np
import pytest
from scipy import optimize, special, stats

import bayes_ssr as ssr
from tests.support import CASES, data, relative, scipy_law


@pytest.mark.parametrize("case", CASES["shared_baseline"])
def test_shared_baseline_reference_cases(case):
    fit = ssr.Study(
        data(case["strength"]), data(case["stress"]), case["family"], True, case["system"]
    ).estimate("mle")
    assert fit.value == pytest.approx(case["mle"], abs=1e-7)
    strength, baseline, stress = fit.parameters.values()
    thetas = (
        (strength**-baseline, stress**-baseline)
        if case["family"] == "weibull"
        else (strength, stress)
    )
    assert (*thetas, baseline) == relative(tuple(case["mle_parameters"].values()), 1e-5)


@pytest.mark.parametrize("case", CASES["censored_weibull"])
def test_censored_reference_cases(case):
    low, high, counts = np.nan_to_num(np.array(case["low_high_count"], dtype=float), nan=np.inf).T
    fit = ssr.Study(
        ssr.Sample.intervals(low, high, counts=counts), scipy_law(case["stress"])
    ).estimate("mle")
    assert fit.value == relative(case["mle"], 1e-6)
    assert fit.parameters == relative(
        {f"strength_{n}": v for n, v in case["mle_parameters"].items()}, 1e-6
    )


CENSORED = {
    "97% censored": ([2, 3, 5, 6, 7], [2, 3, 5, 6, np.inf], [1, 1, 1, 1, 120]),
    "heavy ties": ([10, 20, 30, 30], [10, 20, 30, np.inf], [40, 90, 25, 30]),
    "three intervals": ([1, 10, 100], [10, 100, 1000], [1, 1, 1]),
    "mixed": ([0, 4, 6, 6.5, 9], [4, 6, 6, 6.5, np.inf], [3, 8, 1, 2, 5]),
}


@pytest.mark.slow_after(3)
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", CENSORED)
@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
def test_censored_fits_agree_with_lifelines(kind, family):
    import lifelines

    low, high, counts = np.array(CENSORED[kind], dtype=float)
    peer = {
        "weibull": lifelines.WeibullFitter,
        "lognormal": lifelines.LogNormalFitter,
        "loglogistic": lifelines.LogLogisticFitter,
    }[family]()
    peer.fit_interval_censoring(np.maximum(low, 1e-12), high, weights=counts)
    fit = ssr.Study(ssr.Sample.intervals(low, high, counts=counts), 5.0, family).estimate(
        "mle", interval="wald"
    )
    names = [name.removeprefix("strength_") for name in fit.parameters]
    assert list(fit.parameters.values()) == relative(peer.params_.tolist(), 1e-3)
    slope = optimize.approx_fprime(
        peer.params_, lambda p: ssr.distribution(family, **dict(zip(names, p, strict=True))).sf(5.0)
    )
    assert fit.sd == relative(np.sqrt(slope @ peer.variance_matrix_ @ slope), 1e-3)


def test_truncation_against_scipy():
    x = np.random.default_rng(0).normal(10, 2, 200)
    x = x[x > 9]
    best = optimize.minimize(
        lambda p: -(stats.norm(*p).logpdf(x) - stats.norm(*p).logsf(9)).sum(),
        [10, 2],
        method="Nelder-Mead",
        tol=1e-10,
    )
    fit = ssr.Study(ssr.Sample(x, truncated_below=9), 5.0, "normal").estimate("mle")
    assert list(fit.parameters.values()) == relative(best.x.tolist(), 1e-6)


def test_counts_equal_repeats(jute):
    values, counts = jute["10mm"][:8], [1, 3, 0, 2, 1, 5, 1, 1]
    for method in ("mle", "conjugate", "nonparametric"):
        counted, repeated = (
            ssr.Study(each, jute["20mm"], system="2-of-3", shared=True).estimate(method, seed=1)
            for each in (ssr.Sample(values, counts=counts), np.repeat(values, counts))
        )
        assert (counted.value, *counted.interval()) == pytest.approx(
            (repeated.value, *repeated.interval()), abs=1e-7
        )


def test_the_exact_interval(jute):
    study = ssr.Study(jute["10mm"], jute["20mm"], "exponential")
    assert study.estimate("mle").interval() == pytest.approx((0.391711, 0.641453), abs=1e-6)
    # 1/x is Fréchet with shape 1, and swaps the two roles.
    mirrored = ssr.Study(1 / jute["20mm"], 1 / jute["10mm"], "frechet", fixed={"shape": 1})
    assert mirrored.estimate("mle", interval="exact").interval() == pytest.approx(
        (0.391711, 0.641453), abs=1e-6
    )
    bound = np.exp(-100 * stats.chi2(60).ppf(0.95) / (2 * jute["10mm"].sum()))
    assert study.replace(stress=100.0).estimate("mle").lower_bound() == relative(bound, 1e-10)
    with pytest.raises(ssr.NotApplicableError, match="no exact interval"):
        study.replace(given=ssr.Given(strength_above=5)).estimate("mle", interval="exact")


def test_raos_interval_is_his_formula_and_narrower_than_the_full_one():
    study = ssr.Study(
        data("ball_bearings"), data("air_conditioning"), "generalized_exponential", True, "1-of-3"
    )
    rao = study.estimate("mle", interval="rao")
    ratio = rao.parameters["strength_shape"] / rao.parameters["stress_shape"]
    assert rao.sd == relative(3 * ratio / (3 * ratio + 1) ** 2 * np.sqrt(1 / 23 + 1 / 30), 1e-7)
    assert rao.interval() == pytest.approx((0.841368, 0.945014), abs=2e-4)  # as he prints it
    assert study.estimate("mle", interval="wald").sd > 1.05 * rao.sd


def test_the_profile_interval_against_a_direct_profile(jute):
    x, y = jute["10mm"].to_numpy(), jute["20mm"].to_numpy()

    def best(r):
        def cost(p):  # with a shared shape, R / (1 - R) is the scales' ratio to that power
            shape, scale = np.exp(p)
            own = scale * (r / (1 - r)) ** (1 / shape)
            return (
                -stats.weibull_min.logpdf(x, shape, scale=own).sum()
                - stats.weibull_min.logpdf(y, shape, scale=scale).sum()
            )

        return optimize.minimize(cost, [0.4, 6], method="Nelder-Mead", tol=1e-9).fun

    fit = ssr.Study(x, y, shared=True).estimate("mle", interval="profile")
    for end in fit.interval():
        assert 2 * (best(end) - best(fit.value)) == pytest.approx(stats.chi2(1).ppf(0.95), abs=1e-5)


def test_the_bootstrap_interval(jute):
    study = ssr.Study(jute["10mm"], jute["20mm"], "exponential")
    fit = study.estimate("mle", interval="bootstrap", seed=1, draws=20_000)
    assert fit.interval() == pytest.approx((0.391711, 0.641453), abs=0.004)  # ν̂ / ν is a pivot
    censored = study.replace(
        strength=ssr.Sample(np.minimum(jute["10mm"], 600), censored=jute["10mm"] > 600)
    )
    resampled = censored.estimate("mle", interval="bootstrap", seed=1).interval()
    assert resampled == pytest.approx(censored.estimate("mle").interval(), abs=0.04)


def test_the_default_interval_stays_inside_where_wald_does_not():
    study = ssr.Study([9.0, 10, 12, 11, 8.5], [4.0, 6, 5, 7], "normal")
    fit = study.estimate("mle")
    assert (
        study.estimate("mle", interval="wald").interval()[1]
        > 1
        > fit.interval()[1]
        > fit.interval()[0]
        > 0
    )
    assert fit.value == relative(special.ndtr((10.1 - 5.5) / np.sqrt(1.64 + 1.25)), 1e-7)


@pytest.mark.parametrize(
    ("strength", "family"),
    [
        (ssr.Sample([5.0, 6.0], censored=[True, True]), "exponential"),
        (ssr.Sample([5.0, 6.0], censored=[True, True]), "normal"),
        ([5.0, 5.0, 5.0], "weibull"),
        ([5.0], "normal"),
        (ssr.Sample([3.0, 5.0], censored=[True, False]), "lognormal"),
        (ssr.Sample.intervals([1, 2], [4, 5]), "weibull"),
        (ssr.Sample.intervals([0, 3], [3, np.inf], counts=[4, 6]), "normal"),
        (data("jute_10mm"), "lomax"),
    ],
)
def test_no_maximum_gives_no_number(strength, family):
    study = ssr.Study(strength, 2.0, family)
    with pytest.raises(ssr.FitError, match="no maximum"):
        study.estimate("mle")
    row = study.compare(["mle"]).loc["mle"]
    assert np.isnan(row["value"])
    assert "no maximum" in row["note"]


def test_the_profile_interval_on_grouped_data():
    """The limits are from a root search on a profile likelihood written apart."""
    low = np.array([0.5, 1, 1.5, 2, 2.5])
    grouped = ssr.Sample.intervals(low, low + 0.5, counts=[2, 9, 10, 8, 1])
    fit = ssr.Study(grouped, 0.9, "normal").estimate("mle", interval="profile")
    assert fit.interval() == pytest.approx((0.871544, 0.990573), abs=1e-6)


def test_the_exact_interval_for_samples_of_unlike_sizes():
    rng = np.random.default_rng(1)
    x, y = rng.exponential(9, 4), rng.exponential(1, 25)
    # The ratio of the sample means, over that of the true ones, has an F law.
    odds = x.mean() / y.mean() / stats.f(2 * x.size, 2 * y.size).ppf([0.975, 0.025])
    found = ssr.Study(x, y, "exponential").estimate("mle", interval="exact").interval()
    assert found == relative(tuple(odds / (1 + odds)), 1e-9)


def test_the_profile_bound_of_a_series_looks_to_the_part_that_is_least_known():
    rng = np.random.default_rng(14)
    a, b = 500 * rng.weibull(15, 30), 440 * rng.weibull(15, 5)
    both, alone = (
        study.estimate("mle", interval="profile").lower_bound()
        for study in (
            ssr.Study({"a": a, "b": b}, 300, "weibull", system="a & b"),
            ssr.Study(b, 300, "weibull"),
        )
    )
    assert both <= alone
