"""Basis values, against the noncentral t, Lawless's integral and order statistics."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import bayes_ssr as ssr
from bayes_ssr.diagnostics import goodness_of_fit
from tests.evidence import support

RNG = np.random.default_rng(6)
NORMAL, WEIBULL = RNG.normal(500, 30, 18), 500 * RNG.weibull(9, 15)


def factor(share, size, degrees_of_freedom, level=0.95):
    return stats.nct.ppf(level, degrees_of_freedom, stats.norm.ppf(share) * size**0.5) / size**0.5


@pytest.mark.filterwarnings("ignore:The share is that")
@pytest.mark.parametrize(
    ("name", "share", "level"), [("B", 0.9, 0.95), ("A", 0.99, 0.95), (0.3, 0.3, 0.8)]
)
@pytest.mark.parametrize(
    "x", [NORMAL, NORMAL - 480, NORMAL[:3]], ids=["plain", "near zero", "three"]
)
def test_the_normal_value_is_the_noncentral_t_one(x, name, share, level):
    expected = x.mean() - factor(share, x.size, x.size - 1, level) * x.std(ddof=1)
    assert ssr.basis(x, name, family="normal", level=level) == pytest.approx(expected, rel=1e-10)
    summary = ssr.Sample.summary(n=x.size, mean=x.mean(), sd=x.std(ddof=1))
    assert ssr.basis(summary, name, family="normal", level=level) == pytest.approx(expected)
    by_draws = ssr.basis(x, name, family="normal", level=level, method="conjugate", seed=1)
    assert abs(by_draws - expected) < 0.01 * abs(x.mean() - expected)


def test_the_lognormal_value_with_a_covariate():
    heat = np.tile([20.0, 50, 80], 6)
    line = stats.linregress(heat, np.log(NORMAL))
    residuals = np.log(NORMAL) - line.intercept - line.slope * heat
    size = 1 / (1 / 18 + (70 - 50) ** 2 / np.sum((heat - 50) ** 2))
    expected = np.exp(
        line.intercept + 70 * line.slope - factor(0.9, size, 16) * residuals.std(ddof=2)
    )
    sample = ssr.Sample(NORMAL, covariates={"heat": heat})
    options = {"family": "lognormal", "at": {"heat": 70}, "seed": 1}
    assert ssr.basis(sample, **options) == pytest.approx(expected, rel=1e-10)
    assert ssr.basis(sample, method="direct", **options) == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("failures", [15, 6])
@pytest.mark.parametrize("share", [0.9, 0.99])
def test_the_weibull_value_is_lawless_s(failures, share):
    ordered = np.sort(WEIBULL)
    values = np.minimum(ordered, ordered[failures - 1])
    shapes, logs = np.linspace(0.01, 80, 8_000), np.log(values / 500)
    log_totals = special.logsumexp(shapes[:, None] * logs, axis=1)
    weights = special.softmax(
        (failures - 2) * np.log(shapes) + shapes * logs[:failures].sum() - failures * log_totals
    )

    def confidence(x):
        hazard = -np.log(share) * np.exp(log_totals - shapes * np.log(x / 500))
        return weights @ special.gammainc(failures, hazard)

    expected = optimize.brentq(lambda x: confidence(x) - 0.95, 10, 600)
    sample = ssr.Sample(values, censored=np.arange(15) >= failures)
    assert ssr.basis(sample, share, seed=1) == pytest.approx(expected, rel=0.005)


@pytest.mark.slow
def test_it_is_the_load_at_which_the_signed_bound_is_the_share():
    sample = support.stopped(batch=support.LOTS, covariates={"celsius": support.CELSIUS})
    at = {"celsius": 80}
    value = ssr.basis(sample, "A", at=at, seed=1)
    verdict = ssr.Study(sample, value, "weibull", at=at).assess(seed=1)
    assert verdict.failure_bound == pytest.approx(0.01, rel=1e-5)


def test_the_default_family_is_the_weibull_alone():
    skewed = 500 * np.random.default_rng(2).weibull(1.5, 12)
    value = ssr.basis(skewed, seed=1)
    assert value == ssr.basis(skewed, family="weibull", seed=1)
    assert value > ssr.basis(skewed, family=None, seed=1)


def test_with_no_family_it_is_the_lowest_of_those_that_fit():
    each = [ssr.basis(NORMAL, family=x, seed=1) for x in ("weibull", "normal", "lognormal")]
    assert ssr.basis(NORMAL, family=None, seed=1) == pytest.approx(min(each))


@pytest.mark.parametrize(("size", "rank"), [(29, 1), (45, 1), (46, 2), (100, 5), (1_000, 85)])
def test_the_nonparametric_value_is_an_order_statistic(size, rank):
    assert stats.binom.sf(rank - 1, size, 0.1) >= 0.95 > stats.binom.sf(rank, size, 0.1)
    x = np.random.default_rng(size).normal(size=size)
    assert ssr.basis(x, method="nonparametric") == np.sort(x)[rank - 1]


def test_survivors_alone_show_their_test_level_or_nothing():
    with pytest.warns(ssr.FitWarning, match="weibull family, so no family is used"):
        assert ssr.basis(ssr.Sample([400], censored=True, counts=29)) == 400
    with pytest.raises(ssr.InputError, match=r"cannot settle.*at least 29 specimens"):
        ssr.basis(ssr.Sample([400], censored=True, counts=28))


def anova(groups, share):
    """The handbook's steps, with SciPy's F statistic."""
    sizes, x = np.array(list(map(len, groups))), np.concatenate(groups)
    within = sum(np.var(each) * len(each) for each in groups) / (x.size - sizes.size)
    ratio, effective = (
        stats.f_oneway(*groups).statistic,
        (x.size - sizes @ sizes / x.size) / (sizes.size - 1),
    )
    sd, u = np.sqrt(within * (ratio + effective - 1) / effective), max(ratio, 1)
    k0, k1 = (factor(share, n, n - 1) for n in (x.size, sizes.size))
    t = (k0 - k1 / effective**0.5 + (k1 - k0) * (u / (u + effective - 1)) ** 0.5) / (
        1 - effective**-0.5
    )
    return x.mean() - t * sd


@pytest.mark.parametrize("effects", [[0, 0, 0], [0, 70, -50]])
def test_the_anova_method(effects):
    groups = [
        each + effect for each, effect in zip(np.split(NORMAL, [4, 11]), effects, strict=True)
    ]
    x, lots = np.concatenate(groups), np.repeat(["a", "b", "c"], [4, 7, 7])
    expected = anova(groups, 0.99)
    assert ssr.basis(ssr.Sample(x, batch=lots), "A", method="anova") == pytest.approx(expected)
    summaries = [
        ssr.Sample.summary(n=len(each), mean=each.mean(), sd=each.std(ddof=1), batch=lot)
        for each, lot in zip(groups, "abc", strict=True)
    ]
    assert ssr.basis(ssr.Sample.concat(summaries), "A", method="anova") == pytest.approx(expected)
    both = ssr.Sample(
        np.r_[x, x / 2], batch=np.tile(lots, 2), covariates={"state": np.repeat(["dry", "wet"], 18)}
    )
    assert ssr.basis(both, "A", method="anova", at={"state": "wet"}) == pytest.approx(expected / 2)


LOTS = ssr.Sample(support.STRENGTHS, batch=support.LOTS)
WARM = ssr.Sample(support.STRENGTHS, batch=support.LOTS, covariates={"celsius": support.CELSIUS})


@pytest.mark.parametrize(
    ("sample", "options", "message"),
    [
        *((NORMAL, {"share": each}, "strictly between") for each in (0, 1, 90, -0.1)),
        (NORMAL, {"share": "C"}, "Unknown basis"),
        (NORMAL, {"level": 0.05}, "confidence"),
        (NORMAL, {"method": "annova"}, "Did you mean 'anova'"),
        (NORMAL, {"method": "anova"}, "needs batches"),
        (NORMAL, {"at": {"celsius": 20}}, "no sample has covariates"),
        ([500.0], {}, "no strength that 90%"),
        ([500.0] * 9, {"family": "normal"}, "no strength that 90%"),
        (LOTS, {"method": "anova", "family": "weibull"}, "for normal data"),
        (LOTS, {"method": "nonparametric"}, "with batches"),
        (support.stopped(batch=support.LOTS), {"method": "anova"}, "no censored"),
        (WARM, {}, "celsius"),
        (WARM, {"method": "anova"}, "celsius"),
        (WARM, {"method": "anova", "at": {"celsius": 60}}, "there are none"),
    ],
)
def test_bad_input_is_refused(sample, options, message):
    with pytest.raises(ssr.InputError, match=message):
        ssr.basis(sample, **options)


@pytest.mark.parametrize("share", ["A", "B"])
def test_a_failure_names_the_basis_that_was_asked_for(share):
    with pytest.raises(ssr.InputError, match=f"No {share}-basis value can be shown"):
        ssr.basis([400, 420, 470.0], share, family="gev", seed=1)


@pytest.mark.filterwarnings("error")
def test_the_anova_method_warns_of_fewer_than_five_batches():
    values = np.random.default_rng(1).normal(500, 20, 20)
    assert ssr.basis(ssr.Sample(values, batch=np.arange(20) % 5), method="anova") < 500
    with pytest.warns(ssr.FitWarning, match="5 or more batches. With 4"):
        ssr.basis(ssr.Sample(values, batch=np.arange(20) % 4), method="anova")


def test_a_three_parameter_fit_that_is_clearly_good_takes_few_small_resamples(monkeypatch):
    monkeypatch.delattr(goodness_of_fit, "quick_tests")
    law = stats.weibull_min(2, 300, 100)
    values = law.ppf((np.arange(400) + 0.5) / 400)
    assert law.ppf(0.06) < ssr.basis(values, family="weibull3", seed=1) < law.ppf(0.1)
