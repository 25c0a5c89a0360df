import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.data.covariates.formula import Formula
from bayes_ssr.study import problem_of
from tests.cli.support import as_json
from tests.support import failure_bound, relative, run_script_of

MINER = "1 - 60 / life(mpa=340) - 900 / life(mpa=280)"
RUN_OUT = 15_000


def coupons(seed=1, count=40, **options):
    rng, mpa = np.random.default_rng(seed), np.resize([270.0, 300, 340, 380], count)
    life = np.exp(7.8 - 16 * np.log(mpa / 300) + rng.normal(0, 0.5, count))
    options = {"covariates": {"mpa": mpa}, "formula": "log(mpa)"} | options
    return ssr.Sample(np.minimum(life, RUN_OUT), censored=life > RUN_OUT, **options)


def miner(g=MINER, life=None, others=None, **arguments):
    variables = {"life": coupons() if life is None else life} | (others or {})
    return ssr.Study(ssr.LimitState(g, variables), **{"family": "lognormal"} | arguments)


def log_median(parameters, mpa, reference=340):
    slope = parameters["life_coefficient[log(mpa)]"]
    return parameters["life_mu"] + slope * np.log(mpa / reference)


def test_miners_rule_has_its_closed_form_in_every_draw():
    fit = miner().estimate(seed=1)
    assert "those at mpa = 340" in " ".join(fit.notes)
    posterior = fit.idata.posterior
    drawn = {name: posterior[name].values.ravel() for name in ("life_mu", "life_sigma", "failure")}
    drawn["life_coefficient[log(mpa)]"] = posterior["life_coefficient"].values.ravel()
    damage = 60 / np.exp(log_median(drawn, 340)) + 900 / np.exp(log_median(drawn, 280))
    assert drawn["failure"] == relative(stats.norm.cdf(np.log(damage) / drawn["life_sigma"]), 0.01)


def test_an_uncertain_stress_range_agrees_with_a_literal_life():
    """Each part goes through the blocks in turn, until its damage reaches 1."""
    g = "1 - t * (6 / life(mpa=340 * k) + 90 / life(mpa=280 * k))"
    fit = miner(g, others={"k": stats.norm(1, 0.025)}, loads=10).estimate("mle")
    rng, count = np.random.default_rng(1), 500_000
    quality, k = rng.normal(0, fit.parameters["life_sigma"], count), rng.normal(1, 0.025, count)
    damage = 0.0
    for cycles, mpa in [(6, 340), (90, 280)] * 10:
        damage += cycles / np.exp(log_median(fit.parameters, mpa * k) + quality)
    assert fit.failure == relative(np.mean(damage >= 1), 0.025)


def test_a_strength_that_fades_under_yearly_loads_agrees_with_a_literal_life():
    rng, weeks = np.random.default_rng(1), np.resize([0.0, 50, 150, 300], 40)
    strengths = np.exp(4.4 - 0.03 * np.sqrt(weeks) + rng.normal(0, 0.15, 40))
    bond = ssr.Sample(strengths, covariates={"weeks": weeks}, formula="sqrt(weeks)")
    load = stats.gumbel_r(28, 3)
    joint = ssr.LimitState(
        "bond(weeks=52 * t) - load", {"bond": bond, "load": load}, repeated=["load"]
    )
    fit = ssr.Study(joint, family="lognormal", loads=5).estimate("mle")
    line = stats.linregress(np.sqrt(weeks), np.log(strengths))
    sd = np.std(np.log(strengths) - line.slope * np.sqrt(weeks))
    new, failed = np.exp(line.intercept + rng.normal(0, sd, 10**6)), False
    for year in range(1, 6):
        failed |= new * np.exp(line.slope * np.sqrt(52 * year)) <= load.rvs(10**6, rng)
    assert fit.failure == relative(failed.mean(), 4 / np.sqrt(failed.sum()))
    scores, weights = np.polynomial.hermite_e.hermegauss(100)
    fading = np.exp(line.intercept + line.slope * np.sqrt(52 * np.arange(1, 6)))
    fails = -np.expm1(load.logcdf(np.outer(np.exp(sd * scores), fading)).sum(axis=1))
    assert fit.failure == relative(fails @ weights / weights.sum(), 0.005)


SIDES = np.resize(["etched", "plain", "plain"], 40)
LOTS = np.arange(40) // 8


@pytest.mark.parametrize(
    ("family", "options", "study"),
    [
        ("weibull", {}, {}),
        ("gamma", {}, {}),
        ("normal", {"formula": "poly(mpa, 2)"}, {}),
        ("weibull", {"spread_formula": "log(mpa)"}, {"size_ratio": 5}),
        ("lognormal", {"spread_formula": "mpa", "batch": LOTS}, {}),
        ("lognormal", {"spread_formula": "mpa", "batch": LOTS}, {"batch": 2}),
        ("lognormal", {"formula": "scale(mpa)", "counts": 1 + np.arange(40) % 3}, {}),
        ("weibull", {"mode": np.resize(["a", "b", "b"], 40)}, {}),
    ],
)
@pytest.mark.filterwarnings("ignore::bayes_ssr.FitWarning")
def test_one_call_is_the_study_at_that_point(family, options, study):
    """The draws of one fit serve both, since the reference point is stated."""
    if "mode" in options:
        options = {"mode": np.where(np.isinf(coupons().high), None, options["mode"])}
    life = coupons(**options)
    plain = ssr.Study(life, 150.0, family=family, at={"mpa": 300}, **study)
    plain = plain.estimate("direct", seed=1, draws=500)
    by_name = {key: {"life": each} for key, each in study.items()}
    called = miner("life(mpa=330) - 150", life, family=family, at={"mpa": 300}, **by_name)
    problem = problem_of(called)
    drawn = {x.replace("strength", "life"): y for x, y in plain._fit.members.items()}
    found = problem.probabilities(drawn, 1e-5).failure.mean()
    assert found == relative(plain.along("mpa", [330])["failure"].item(), 0.02)


def test_categories_come_from_the_call_or_from_at():
    life = coupons(covariates={"mpa": np.resize([270.0, 300, 340, 380], 40), "face": SIDES},
                   formula="log(mpa) * face")  # fmt: skip
    at = {"mpa": 320, "face": "etched"}
    expected = ssr.Study(life, 200.0, family="lognormal", at=at).estimate("mle").failure
    stated = miner("life(mpa=320, face='etched') - 200", life)
    assert stated.estimate("mle").failure == relative(expected, 1e-3)
    fit = miner("life(mpa=320) - 200", life, at={"face": "plain"}).estimate("mle")
    assert fit.along("face").loc["etched", "failure"] == relative(expected, 1e-3)


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize(
    "text",
    ["poly(x, 3) + C(y)", "center(x) * face", "log(x):I(1 / y) + scale(y)", "face * C(y) * x"],
)
def test_the_terms_of_arrays_are_those_of_a_table(text, is_weighted):
    rng = np.random.default_rng(1)
    columns = {
        "x": rng.uniform(1, 2, 40),
        "y": np.resize([1.0, 2], 40),
        "face": SIDES.astype(object),
    }
    formula = Formula(text, columns, 1 + is_weighted * (np.arange(40) % 3))
    x = rng.uniform(0.5, 3, (2, 3))
    table = {"x": x.ravel(), "y": np.full(6, 2.0), "face": np.full(6, "plain", dtype=object)}
    found = formula.term_function({"x": x, "y": 2.0, "face": "plain"})
    found = np.transpose([np.broadcast_to(each, x.shape).ravel() for each in found])
    np.testing.assert_allclose(found, formula.terms(table)[2], atol=1e-12)


def test_a_function_takes_a_spectrum_in_a_loop_or_as_a_column(tmp_path):
    ranges, cycles = np.array([340.0, 280.0]), np.array([60, 900])

    def looped(life, k):
        return 1 - sum(n / life(mpa=k * mpa) for mpa, n in zip(ranges, cycles, strict=True))

    def as_column(life, k):
        return 1 - cycles @ (1 / life(mpa=k * ranges[:, None]))

    others = {"k": stats.norm(1, 0.01)}
    expected = miner(MINER.replace("mpa=", "mpa=k * "), others=others).estimate("mle").failure
    for g in (looped, as_column):
        fit = miner(g, others=others).estimate("mle")
        assert fit.failure == relative(expected, 1e-6)
    fit.save(tmp_path / "fit.nc")
    assert ssr.load(tmp_path / "fit.nc", limit_state=looped).study.estimate("mle").failure
    with pytest.raises(ssr.InputError, match="margins differ"):
        ssr.load(tmp_path / "fit.nc", limit_state=lambda life, k: looped(life, 1.1 * k))


@pytest.mark.parametrize(
    ("g", "message"),
    [
        ("life(ksi=3) - 1", "covariate of life: 'ksi'"),
        ("life(mpa=300) - life / 2", r"needs its value. Write life\(mpa=...\)"),
        (lambda life: life - 100, r"needs its value. Write life\(mpa=...\)"),
        (lambda life: life(mpa=np.array([300.0, 310, 320])) - 100, "give a column"),
        ("life(300) - 1", r"name each covariate, as in life\(mpa=340\)"),
        ("life(mpa=300, 2) - 1", "a covariate's name"),
        ("life(mpa=300, mpa=310) - 1", "mpa twice"),
        ("life(mpa='high') - 1", "must be a number"),
        ("life(mpa=300) - 'high'", "a number, a name"),
        ("life - lief(mpa=300)", "name in the formula: 'lief'"),
    ],
)
def test_a_call_that_is_wrong_says_how(g, message):
    with pytest.raises(ssr.InputError, match=message):
        miner(g)


def test_only_a_sample_with_covariates_can_be_called():
    with pytest.raises(ssr.InputError, match="only a sample with covariates"):
        miner(life=[900.0, 1_200, 1_500])
    with pytest.raises(ssr.InputError, match="only a sample with covariates"):
        ssr.failure_probability(ssr.LimitState(MINER, {"life": stats.lognorm(1)}))


@pytest.mark.parametrize(
    ("g", "arguments", "value"),
    [
        ("1 - 9000 / life(mpa=250)", {}, "250"),
        ("1 - 9 / life(mpa=300 + 10 * t)", {"loads": 10}, "400"),
        ("1 - 15 / life(mpa=stress)", {"others": {"stress": stats.norm(360, 15)}}, r"39\d"),
    ],
)
def test_a_call_outside_the_data_is_warned_of(g, arguments, value):
    study = miner(g, **arguments)
    for ask in (lambda: study.estimate("mle"), lambda: study.assess(seed=1)):
        with pytest.warns(ssr.FitWarning, match=rf"mpa = {value}\S* lies outside the life data"):
            ask()


def test_an_answer_that_leaves_the_data_is_warned_of():
    fit = miner("1 - 12 / life(mpa=stress)", others={"stress": 375}).estimate("mle")
    assert not fit.warnings
    with pytest.warns(ssr.FitWarning, match="lies outside the life data"):
        assert fit.solve("stress", 0.99) > 380
    with pytest.warns(ssr.FitWarning, match="mpa = 260 lies outside"):
        fit.along("stress", [260, 300])


def test_the_bound_without_a_straight_line_bends_at_each_call():
    g = "1 - 5 / life(mpa=380) - 2500 / life(mpa=270)"
    rows = miner(g).assess(seed=1).assumptions["failure_bound"]
    bent = miner(g, coupons(formula="poly(log(mpa), 2)")).assess(seed=2).failure_bound
    widening = miner(g, coupons(spread_formula="log(mpa)")).assess(seed=2).failure_bound
    assert rows["curvature"] == relative(bent, 0.1)
    assert rows["spread"] == relative(widening, 0.1)


def test_the_curve_has_the_run_outs_and_the_b_basis():
    life = coupons()
    ax = miner().estimate(seed=1).plot_curve()
    lines = {(x.get_linestyle(), x.get_marker()): x for x in reversed(ax.lines)}
    bound, mpa = lines["--", "None"].get_data()
    assert (ax.get_xscale(), ax.get_ylabel()) == ("log", "mpa")
    assert len(lines["None", ">"].get_xdata()) == np.isinf(life.high).sum() > 0
    expected = ssr.basis(
        life, "B", family="lognormal", at={"mpa": mpa[-1]}, method="direct", seed=2
    )
    assert bound[-1] == relative(expected, 0.03)
    plt.close("all")


def test_the_curve_of_batches_is_for_a_new_one():
    mpa, rng = np.resize([1.0, 2, 3, 4], 40), np.random.default_rng(1)
    values = 50 - 3 * mpa + rng.normal(0, 3, 5)[LOTS] + rng.normal(0, 1, 40)
    bond = ssr.Sample(values, covariates={"age": mpa}, batch=LOTS)
    ax = (
        ssr.Study(bond, 20.0, family="normal", at={"age": 4})
        .estimate("direct", seed=1)
        .plot_curve()
    )
    bound = next(x for x in ax.lines if x.get_linestyle() == "--").get_ydata()[-1]
    assert bound == relative(ssr.basis(bond, "B", family="normal", at={"age": 4}, seed=2), 0.06)
    plt.close("all")


def test_it_is_saved_and_goes_from_a_file_to_a_report(run, tmp_path):
    life = coupons()
    columns = {"kilocycles": life.low, "runout": np.isinf(life.high) * 1, **life.covariates}
    pd.DataFrame(columns).to_csv("coupons.csv", index=False)
    found = as_json(
        run("analyze", "coupons.csv", "--limit-state", MINER, "--family", "lognormal",
            "--variable", "life=kilocycles; censored=runout; covariate=mpa; formula=log(mpa)",
            "--seed", "1", "--save", "fit.nc", "--report", "fit.html", "--json")
    )  # fmt: skip
    expected, page = miner().estimate(seed=1), (tmp_path / "fit.html").read_text()
    assert found["assessment"]["failure_bound"] == relative(
        miner().assess(seed=1).failure_bound, 1e-6
    )
    assert "The data and the fitted curve" in page
    for study in (run_script_of(page)["study"], ssr.load("fit.nc").study):
        assert failure_bound(study.estimate(seed=1)) == relative(failure_bound(expected), 1e-6)


def test_r_along_a_covariate_that_every_call_states_is_refused():
    with pytest.raises(ssr.NotApplicableError, match="gives its own mpa"):
        miner(at={"mpa": 300}).estimate("mle").along("mpa")


@pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
def test_a_call_writes_a_space_in_a_covariates_name_as_an_underscore():
    rng, levels = np.random.default_rng(1), np.repeat([200.0, 240, 280, 320], 6)
    lives = np.exp(22 - 3 * np.log(levels) + rng.normal(0, 0.3, 24))

    def study(column, keyword):
        life = ssr.Sample(lives, covariates={column: levels}, formula=f"log(`{column}`)")
        state = ssr.LimitState(f"life({keyword}=220) - 100", {"life": life})
        return ssr.Study(state, family="lognormal")

    spaced, plain = study("Stress range", "Stress_range"), study("s", "s")
    assert spaced.estimate("mle").failure == pytest.approx(plain.estimate("mle").failure)
    rows = (each.assess(seed=1).assumptions["failure_bound"] for each in (spaced, plain))
    np.testing.assert_allclose(*rows, rtol=1e-6, equal_nan=False)
    with pytest.raises(ssr.InputError, match="Did you mean 'Stress_range'"):
        study("Stress range", "Stress_rang")
