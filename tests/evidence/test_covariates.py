"""Covariates, against lifelines, least squares and the noncentral t bound."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ssr as ssr
from tests.evidence.support import CELSIUS, GRADES, LOADS, STOP, STRENGTHS, stopped
from tests.support import relative

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
COLUMNS = {"celsius": CELSIUS, "grade": GRADES}
AT = {"celsius": 80, "grade": "soft"}


def study_of(formula=None, at=AT, covariates=COLUMNS, family="weibull"):
    sample = ssr.Sample(STRENGTHS, covariates=covariates, formula=formula)
    return ssr.Study(sample, 330, family, at=at)


@pytest.mark.slow_after(3)
@pytest.mark.parametrize("family", ["weibull", "lognormal", "loglogistic"])
@pytest.mark.parametrize("censoring", ["right", "interval"])
def test_censored_regressions_agree_with_lifelines(family, censoring):
    import lifelines

    name = {"weibull": "Weibull", "lognormal": "LogNormal", "loglogistic": "LogLogistic"}[family]
    peer, formula = getattr(lifelines, f"{name}AFTFitter")(), "log(celsius) + grade"
    table = pd.DataFrame({"heat": np.log(CELSIUS / 80), "hard": 1.0 * (GRADES != "soft")})
    if censoring == "right":
        sample = stopped(covariates=COLUMNS, formula=formula)
        peer.fit(table.assign(x=sample.low / 400, broke=STRENGTHS <= STOP), "x", "broke")
    else:
        low = 20 * np.floor(STRENGTHS / 20)
        sample = ssr.Sample.intervals(low, low + 20, covariates=COLUMNS, formula=formula)
        peer.fit_interval_censoring(table.assign(a=low / 400, b=(low + 20) / 400), "a", "b")
    fit = ssr.Study(sample, 380, family, at=AT).estimate("mle")
    slopes = peer.params_[peer.params_.index[0][0]]
    assert fit.parameters["strength_coefficient[log(celsius)]"] == relative(slopes["heat"], 2e-3)
    assert fit.parameters["strength_coefficient[grade[soft]]"] == relative(-slopes["hard"], 2e-3)
    survival = peer.predict_survival_function(table.iloc[:1] * 0, [380 / 400]).iloc[0, 0]
    assert fit.failure == relative(1 - survival, 5e-3)


@pytest.mark.parametrize("celsius", [60, 400])
def test_the_normal_bound_is_the_noncentral_t_bound(celsius):
    design, point = np.column_stack([np.ones(40), CELSIUS]), np.array([1, celsius])
    beta, (squares,), *_ = np.linalg.lstsq(design, STRENGTHS)
    leverage, sd = point @ np.linalg.solve(design.T @ design, point), np.sqrt(squares / 38)
    load = point @ beta - 3 * sd
    study = ssr.Study(
        ssr.Sample(STRENGTHS, covariates={"c": CELSIUS}), load, "normal", at={"c": celsius}
    )

    def confidence(bound):
        return stats.nct.cdf(3 / leverage**0.5, 38, stats.norm.ppf(bound) / leverage**0.5)

    credible = study.estimate("direct", seed=1, draws=20_000).lower_bound()
    assert confidence(credible) == pytest.approx(0.95, abs=0.006)
    fit = study.estimate("mle", interval="rstar")
    assert confidence(fit.lower_bound()) == pytest.approx(0.95, abs=0.002)
    assert list(fit.parameters.values()) == relative(
        [point @ beta, (squares / 40) ** 0.5, beta[1]], 1e-5
    )


def test_a_family_whose_baseline_is_its_scale_is_multiplied_too():
    x, size = np.random.default_rng(3).gamma(4, 1, 40) * np.exp(0.01 * CELSIUS), CELSIUS - 50
    sample = ssr.Sample(x, covariates={"c": CELSIUS})
    fit = ssr.Study(sample, 2.0, "generalized_exponential", at={"c": 50}).estimate("mle")
    shape, rate, slope = fit.parameters.values()

    def height(shape, rate, slope):
        return stats.exponweib(shape, 1, scale=np.exp(slope * size) / rate).logpdf(x).sum()

    for step in np.vstack([np.eye(3), -np.eye(3)]):
        assert height(*np.array([shape, rate, slope]) * (1 + 1e-3 * step)) < height(
            shape, rate, slope
        )
    at_80 = stats.exponweib(shape, 1, scale=np.exp(30 * slope) / rate).cdf(2)
    assert fit.along("c", [80])["failure"].item() == relative(at_80, 1e-6)


def test_a_covariate_on_the_stress():
    years = np.arange(2000.0, 2025)
    loads = ssr.Sample(LOADS + 2 * (years - 2000), covariates={"year": years})
    fit = ssr.Study(stats.norm(400, 20), loads, "normal", at={"year": 2020}).estimate("mle")
    line = np.polynomial.Polynomial.fit(years, loads.low, 1)
    expected = stats.norm.cdf(0, 400 - line(2020), np.hypot(20, (loads.low - line(years)).std()))
    assert fit.failure == relative(expected, 1e-4)


def test_the_covariates_origin_and_unit_do_not_matter():
    kelvin = {"t": (CELSIUS + 273.15) * 1e6}
    first = study_of("t + I(t ** 2)", {"t": 80}, {"t": CELSIUS})
    second = study_of("t + I(t ** 2)", {"t": 353.15e6}, kelvin)
    for method, tolerance in (("mle", 1e-4), ("direct", 0.05)):
        bounds = [1 - each.estimate(method, seed=1).lower_bound() for each in (first, second)]
        assert bounds[0] == relative(bounds[1], tolerance)


@pytest.mark.parametrize(("method", "tolerance"), [("mle", 1e-4), ("direct", 0.08)])
def test_r_along_a_covariate_is_that_of_a_study_at_each_point(method, tolerance):
    study = study_of()
    fit = study.estimate(method, seed=1)
    for name, values in (("celsius", [20, 100]), ("grade", None)):
        table = fit.along(name, values)
        assert table.index.tolist() == (values or ["1/2 hard", "soft"])
        for value, row in table.iterrows():
            there = study.replace(at=AT | {name: value}).estimate(method, seed=2)
            assert row["failure"] == relative(there.failure, tolerance)
            assert row["failure_bound"] == relative(1 - there.lower_bound(), tolerance)
    assert fit.along("celsius").index.tolist() == list(range(20, 101, 5))


def test_a_service_point_outside_the_data_is_warned_of():
    outside = study_of(at=AT | {"celsius": 130})
    for call in (lambda: outside.estimate("mle"), lambda: outside.assess(seed=1)):
        with pytest.warns(ssr.FitWarning, match=r"celsius = 130 lies outside .*\(20 to 100\)"):
            call()
    inside = study_of().estimate("mle")
    assert inside.warnings == ()
    with pytest.warns(ssr.FitWarning, match="1 of the values of celsius lie outside"):
        inside.along("celsius", [50, 130])
    together = {"a": CELSIUS, "b": CELSIUS + np.tile([-1, 1], 20)}
    unseen = study_of(None, {"a": 30, "b": 90}, together).estimate("mle")
    assert "their combination" in unseen.warnings[0]


@pytest.mark.slow_after(2)
@pytest.mark.parametrize("failures", [0, 1])
@pytest.mark.parametrize("cold_stop", [np.inf, 6e4])
def test_a_stopped_test_gets_its_chi_squared_bound_whatever_the_other_categories(
    failures, cold_stop
):
    lives = np.linspace(1e3, 9e4, 30)
    hot = ssr.Sample([30, 100], censored=[0, 1], counts=[failures, 49], covariates={"g": "hot"})
    cold = ssr.Sample(
        np.minimum(lives, cold_stop), censored=lives > cold_stop, covariates={"g": "cold"}
    )
    study = ssr.Study(ssr.Sample.concat([cold, hot]), 1.0, "exponential", at={"g": "hot"})
    rate = stats.chi2.ppf(0.95, 2 * failures + 2) / (2 * (30 * failures + 4_900))
    assert study.assess(seed=1).failure_bound == relative(rate, 0.06)


def test_two_categories_with_only_survivors_have_no_bound():
    grades = np.resize(["a", "b", "c"], 40)
    sample = ssr.Sample(STRENGTHS, censored=grades != "a", covariates={"grade": grades})
    study = ssr.Study(sample, 330, "weibull", at={"grade": "b"})
    with pytest.raises(ssr.FitError, match="no maximum"):
        study.estimate("mle")
    assert study.assess(seed=1).lower_bound == 0


def test_a_prior_on_a_coefficient_does_not_choose_the_family():
    import preliz as pz

    loads = ssr.Sample(LOADS, covariates={"c": CELSIUS[:25]})
    study = ssr.Study(stats.norm(480, 10), loads, at={"c": 50})
    options = {"families": ["gumbel", "lognormal", "normal", "weibull"], "seed": 1}
    stated = study.replace(prior={"stress_coefficient[c]": pz.Normal(0, 1)}).assess(**options)
    assert stated.failure_bound == relative(study.assess(**options).failure_bound, 0.5)
    assert stated.table.index[0] == "gumbel"
    assert any("took the defaults" in each for each in stated.reasons)


@pytest.mark.slow
def test_a_spread_that_changes_with_the_covariate_is_warned_of():
    celsius = np.repeat([20, 80], [60, 15])

    def is_warned(seed, hot_sd):
        x = np.random.default_rng(seed).normal(520 - celsius, np.where(celsius == 20, 8, hot_sd))
        sample = ssr.Sample(np.minimum(x, 505), censored=x > 505, covariates={"c": celsius})
        fit = ssr.Study(sample, 400, "normal", at={"c": 80}).estimate("mle")
        return any("one spread for all" in each for each in fit.warnings)

    assert sum(is_warned(seed, 25) for seed in range(20)) >= 17
    assert sum(is_warned(seed, 8) for seed in range(60)) <= 1


def test_terms_keep_their_written_names():
    covariates = {"gauge (mm)": CELSIUS, "lot": np.tile([3, 7], 20)}
    formula = "I((`gauge (mm)` - 20) ** 2) + C(lot):log(`gauge (mm)`)"
    fit = study_of(formula, {"gauge (mm)": 50, "lot": 7}, covariates).estimate("mle")
    assert [name.removeprefix("strength_coefficient") for name in fit.parameters][2:] == [
        "[I((gauge (mm) - 20) ** 2)]",
        "[C(lot)[3.0]:log(gauge (mm))]",
        "[C(lot)[7.0]:log(gauge (mm))]",
    ]


def test_a_formula_is_never_run_as_code(tmp_path):
    target = tmp_path / "made"
    for formula in (
        f"open('{target}', 'w')",
        f"I(np.savetxt('{target}', celsius))",
        f"celsius.to_csv('{target}')",
        f"log(celsius, out=open('{target}', 'w'))",
        "I(celsius * 9 ** 9 ** 9)",
        "I(" * 400 + "celsius" + ")" * 400,
    ):
        with pytest.raises(ssr.InputError, match="formula"):
            study_of(formula)
    assert not target.exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"covariates": {"celsius": CELSIUS[1:]}}, "'celsius' has 39 entries for 40"),
        ({"covariates": {"celsius": [np.nan, *CELSIUS[1:]]}}, "'celsius' is missing at index 0"),
        ({"covariates": {"celsius": [*CELSIUS[1:], "hot"]}}, "mixes numbers with 'hot'"),
        ({"covariates": {"celsius": [np.inf, *CELSIUS[1:]]}}, "must be finite"),
        ({"covariates": {"day": pd.date_range("2020", periods=40)}}, "age in days"),
        ({"covariates": CELSIUS}, "named columns"),
        ({"covariates": COLUMNS | {"mm": 5}}, "'mm' is constant"),
        (
            {"covariates": {"a": CELSIUS, "b": 1.8 * CELSIUS + 32}, "at": {"a": 1, "b": 2}},
            "b is collinear with a",
        ),
        ({"at": None}, "'celsius', so R depends on its value in service"),
        ({"at": {"celsius": 80}}, "'grade', so R depends"),
        ({"at": AT | {"grade": "sof"}}, "Unknown category of 'grade' in at: 'sof'. Did you mean"),
        ({"at": AT | {"celsius": "hot"}}, "must be a number"),
        ({"at": AT | {"celsius": [20, 80]}}, r"\.along\(\)"),
        ({"at": AT | {"celsius": np.nan}}, "finite"),
        ({"at": AT | {"age": 3}}, "Unknown covariate in at: 'age'"),
        ({"covariates": None}, "no sample has covariates"),
        ({"covariates": None, "formula": "celsius"}, "needs covariates"),
        ({"formula": "celcius"}, "Did you mean 'celsius'"),
        ({"covariates": {"deg C": CELSIUS}, "formula": "deg_C"}, "Did you mean '`deg C`'"),
        ({"formula": "celsius ** 2"}, r"inside I\(\)"),
        ({"formula": "celsius * celsius"}, r"write I\(celsius \*\* 2\)"),
        ({"formula": "poly(celsius, 0)"}, "degree of poly"),
        ({"covariates": {"Intercept": CELSIUS}}, "Intercept is taken"),
        ({"formula": "1 / celsius"}, r"inside I\(\)"),
        ({"formula": "celsius - 1"}, "intercept is always there"),
        ({"formula": "celsius grade"}, "not a sum of terms"),
        ({"formula": "`celsius"}, "not a sum of terms"),
        ({"formula": "x ~ celsius"}, "after the ~"),
        ({"formula": "(1 | grade)"}, "batch="),
        ({"formula": "log(grade)"}, "holds categories"),
        ({"formula": "exp(-celsius ** 2)"}, "raise a covariate to a power"),
        (
            {"formula": "log(celsius - 20) + grade"},
            "no finite value for the strength entry at index 0",
        ),
        ({"formula": "log(celsius) + grade", "at": AT | {"celsius": -5}}, "no finite value"),
    ],
)
def test_bad_covariates(arguments, message):
    with pytest.raises(ssr.InputError, match=message):
        study_of(**arguments)


def test_labels_follow_their_specimens():
    table = pd.DataFrame(
        {"x": [3.0, 0, 5, 4, None], "lot": [1, 2, 1, 2, None], "c": [1, 9, 2, 4, None]}
    )
    sample = ssr.Sample(
        table["x"], censored=[0, 1, 0, 0], batch=table["lot"], covariates=table[["c"]]
    )
    kept = ssr.Study(ssr.Sample.concat([sample, sample]), 1, at={"c": 2}).strength
    assert (kept.batch.tolist(), kept.covariates["c"].tolist()) == ([1, 1, 2] * 2, [1, 2, 4] * 2)
    assert sample != ssr.Sample(table["x"], censored=[0, 1, 0, 0], batch=table["lot"])
    with pytest.raises(ssr.InputError, match="different order"):
        ssr.Sample(table["x"][:4], batch=table["lot"][:4][::-1])
    with pytest.raises(ssr.InputError, match="batch and the covariate 'c'"):
        ssr.Sample([1, 2, 3, 4], batch=table["lot"][:4], covariates=table[["c"]][:4][::-1])
