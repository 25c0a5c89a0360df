"""Each row of a verdict's assumptions, against a study made by hand or a closed form."""

import numpy as np
import pytest
from scipy import optimize, signal, stats

import bayes_ssr as ssr
from bayes_ssr.analysis.assessment.method import ASSESS
from bayes_ssr.data.sample import with_weights
from bayes_ssr.methods.settings import Settings
from bayes_ssr.model.build import with_data
from bayes_ssr.model.evidence.observations import Observations
from bayes_ssr.study import problem_of
from tests.support import data, relative

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
_RNG = np.random.default_rng(3)
X, Y = 600 * _RNG.weibull(15, 40), _RNG.gumbel(250, 25, 40)
SETTINGS = np.resize([0.0, 1, 2, 3, 4], 40)
TAPE = ssr.datasets.load("graphite_tape")["strength"].to_numpy()
PRESSURE = 0.006 * ssr.datasets.load("washington_wind")["speed"].to_numpy() ** 2


def rows(study, target=None):
    return study.assess(target, seed=1).assumptions


def bound(*arguments, **options):
    return ssr.Study(*arguments, **options).assess(seed=1).failure_bound


def noncentral_t_bound(values, design, point, margin_of):
    """The exact 95% bound on a normal tail, at a point of a linear model."""
    slopes, (squares,), *_ = np.linalg.lstsq(design, values)
    freedom, leverage = len(values) - len(point), point @ np.linalg.inv(design.T @ design) @ point
    t = margin_of(point @ slopes) / np.sqrt(squares / freedom * leverage)
    shift = optimize.brentq(lambda each: stats.nct.sf(t, freedom, each) - 0.05, 0, t)
    return stats.norm.sf(shift * np.sqrt(leverage))


def test_only_the_rows_that_apply_are_there():
    assert list(rows(ssr.Study(X, Y))) == ["assumption", "evidence", "failure_bound", "met"]
    of_loads = ["trend", "independence"]
    cases = [
        (ssr.Study(X, Y, "weibull"), ["load_tail", "strength_tail", *of_loads]),
        (ssr.Study(X, 300), ["strength_tail"]),
        (ssr.Study(400, Y), ["load_tail", *of_loads]),
        (ssr.Study(400, np.sort(Y)[::-1]), ["load_tail"]),
        (ssr.Study(400, ssr.Sample(Y, counts=2)), ["load_tail"]),
        (ssr.Study(400, ssr.Sample.peaks(Y, 250, periods=4)), of_loads),
        (ssr.Study(ssr.PassFail(passed=30, failed=0), Y), []),
        (ssr.Study(ssr.Sample([400], censored=True, counts=28), 400), []),
    ]
    for study, expected in cases:
        assert list(rows(study).index) == expected


def test_the_frechet_joins_just_where_it_fits_best_alone_and_in_a_batch():
    records = np.random.default_rng(5).gumbel(100, 12, (8, 25))
    usual = {stats.gumbel_r: {}, stats.norm: {}}
    usual |= {each: {"floc": 0} for each in (stats.lognorm, stats.weibull_min)}
    joins, bounds = [], []
    for loads in records:
        best = max(law.logpdf(loads, *law.fit(loads, **x)).sum() for law, x in usual.items())
        logs = np.log(loads)
        frechet = (stats.gumbel_r.logpdf(logs, *stats.gumbel_r.fit(logs)) - logs).sum()
        found = ssr.Study(220, loads).assess(seed=1)
        assert ("frechet" in found.table.index) == (frechet > best)
        joins.append(frechet > best)
        bounds.append(found.failure_bound)
    assert 0 < sum(joins) < len(joins)
    problem = problem_of(ssr.Study(220, records[0]))
    batch = with_data(problem.model, {"stress": Observations.complete(records)})
    together = ASSESS.run(problem.with_model(batch), Settings(1, even_draws=True))
    assert together.limit(0.05)[1] == relative(bounds, 0.1)


def test_real_wind_pressures_are_not_signed_on_the_gumbel_tail():
    study = ssr.Study(TAPE, PRESSURE, loads=50)
    found = study.assess(0.9999, seed=1)
    assert (found.met, found.failure_bound) == (False, relative(0.024, 0.05))
    listed = study.assess(0.9999, families={"stress": ["gumbel", "normal"]}, seed=1)
    assert listed.met is True
    assert listed.verdict.endswith("is met, if the loads' tail is no heavier than the Gumbel's.")
    assert listed.assumptions.loc["load_tail", "failure_bound"] == relative(0.024, 0.05)
    assert "Fréchet fits better (log-likelihood 1.8 higher)" in listed.warnings[0]


def test_a_frechet_that_is_ruled_out_costs_nothing_but_a_gumbel_may():
    loads = np.random.default_rng(2).gumbel(80, 20, 400)
    found = ssr.Study(260, loads).assess(seed=1)
    assert found.assumptions.loc["load_tail", "failure_bound"] == found.failure_bound
    assert "ruled out" in found.assumptions.loc["load_tail", "evidence"]
    row = rows(ssr.Study(260, loads, "normal")).loc["load_tail"]
    assert row.failure_bound == bound(260, loads, "gumbel")
    assert "fits better" in row.evidence


def test_loads_below_zero_take_the_gev_and_peaks_a_free_shape():
    row = rows(ssr.Study(150, Y - 270, "gumbel")).loc["load_tail"]
    assert row.failure_bound == bound(150, Y - 270, "gev")
    peaks = ssr.Sample.peaks(Y, 245, periods=4)
    row = rows(ssr.Study(500, peaks, fixed={"stress_shape": 0})).loc["load_tail"]
    assert row.failure_bound == bound(500, peaks)


@pytest.mark.parametrize("family", ["weibull", "normal", None])
@pytest.mark.parametrize(("load", "failures"), [(300, 4), (np.sort(X)[14] - 0.01, 15)])
def test_the_lower_tail_is_the_lowest_tenth_or_all_that_the_load_reaches(family, load, failures):
    level = np.sort(X)[failures - 1]
    stopped = ssr.Sample(np.minimum(X, level), censored=level < X)
    row = rows(ssr.Study(X, load, family)).loc["strength_tail"]
    assert row.failure_bound == relative(bound(stopped, load, "weibull"), 1e-6)
    assert f"lowest {failures} of 40" in row.evidence


def test_a_second_flaw_population_is_warned_of_and_its_row_comes_near_the_truth():
    laws = [stats.weibull_min(25, scale=700), stats.weibull_min(6, scale=900)]
    rng, truth = np.random.default_rng(1), ssr.failure_probability(laws, 300, "2-of-2")
    strengths = np.min([each.rvs(300, rng) for each in laws], axis=0)
    found = ssr.Study(strengths, 300, "weibull").assess(0.9999, seed=1)
    assert found.failure_bound < truth / 100
    assert found.assumptions["failure_bound"].item() > truth / 2
    assert any("show a heavier tail" in each for each in found.warnings)


def two_flaws():
    """Their true 1 - R at 300 is 1.4e-3, and one Weibull signs under 1e-5."""
    rng = np.random.default_rng(1)
    return np.minimum(700 * rng.weibull(25, 300), 900 * rng.weibull(6, 300))


def with_rare_mode():
    strengths, modes = two_flaws(), np.full(300, "body")
    modes[np.argsort(strengths)[[150, 200, 250]]] = "grip"
    return ssr.Study(ssr.Sample(strengths, mode=modes), 300, "weibull")


def in_calm_weather():
    weather = np.resize(["calm", "storm"], 100)
    values = np.random.default_rng(2).normal(np.where(weather == "calm", 290, 800), 10)
    loads = ssr.Sample(values, covariates={"weather": weather})
    return ssr.Study(two_flaws(), loads, ("weibull", "normal"), at={"weather": "calm"})


@pytest.mark.parametrize(
    "make",
    [
        with_rare_mode,
        in_calm_weather,
        lambda: ssr.Study(two_flaws(), [*Y, 900], "weibull", given=ssr.Given(stress_below=300)),
        lambda: ssr.Study(two_flaws(), X / 2, "weibull", shared=True),
        lambda: ssr.Study(two_flaws(), 300, fixed={"strength_shape": 25}),
        lambda: ssr.Study(two_flaws(), 300, prior={"strength_shape": ssr.Gamma(100, 4)}),
    ],
)
def test_nothing_else_in_a_study_hides_a_heavy_lower_tail(make):
    row = rows(make()).loc["strength_tail"]
    assert "show a heavier tail" in row.evidence
    assert row.failure_bound > 5e-5


def test_a_tail_that_cannot_be_set_apart_has_no_bound_and_a_stopped_test_is_one():
    tied = ssr.Sample([490, 500, 510], counts=[20, 60, 20])
    row = rows(ssr.Study(tied, 450, "normal")).loc["strength_tail"]
    assert np.isnan(row.failure_bound)
    assert "too few distinct" in row.evidence
    stopped = ssr.Sample(np.minimum(X, np.sort(X)[3]), censored=np.sort(X)[3] < X)
    row = rows(ssr.Study(stopped, 300, "normal")).loc["strength_tail"]
    assert row.failure_bound == bound(stopped, 300, "weibull")


def test_a_fixed_shape_counts_as_a_prior():
    found = ssr.Study(TAPE[::5], 130, fixed={"strength_shape": 22}).assess(0.99, seed=1)
    assert found.verdict.endswith("is met, if the stated strength_shape is right.")
    assert found.assumptions.loc["prior", "failure_bound"] == bound(TAPE[::5], 130, "weibull")
    assert any("fixed=" in each for each in found.warnings)
    agreeing = {"fixed": {"strength_shape": 11}}
    study = ssr.Study(TAPE[::5], 130, **agreeing, prior={"strength_scale": ssr.Gamma(400, 2)})
    assert rows(study).loc["prior", "failure_bound"] == bound(TAPE[::5], 130, **agreeing)


def test_an_exponential_regression_tests_its_spread_as_a_weibull():
    lives = np.random.default_rng(1).exponential(100 * 0.8**SETTINGS)
    sample, at = ssr.Sample(lives, covariates={"c": SETTINGS}), {"c": 2}
    row = rows(ssr.Study(sample, 1, "exponential", at=at)).loc["spread"]
    wider = ssr.Sample(lives, covariates={"c": SETTINGS}, spread_formula="c")
    assert row.failure_bound == relative(bound(wider, 1, "weibull", at=at), 0.03)


def test_only_a_covariate_that_runs_with_the_record_stands_for_its_trend():
    time = np.arange(100)
    values = np.random.default_rng(0).normal(100 + 0.6 * time, 5)

    def table(covariates, at):
        return rows(ssr.Study(175, ssr.Sample(values, covariates=covariates), "normal", at=at))

    site = {"site": np.resize(["a", "b"], 100)}
    both = ssr.Sample(values, covariates=site | {"year": time})
    expected = bound(175, both, "normal", at={"site": "a", "year": 99})
    assert table(site, {"site": "a"}).loc["trend", "failure_bound"] == relative(expected, 0.1)
    assert "trend" not in table({"year": time}, {"year": 99}).index


def test_with_covariates_the_tail_does_not_depend_on_their_effect():
    def row(slope):
        sample = ssr.Sample(X * np.exp(slope * SETTINGS), covariates={"c": SETTINGS})
        return rows(ssr.Study(sample, 350, "weibull", at={"c": 0})).loc["strength_tail"]

    flat, steep = row(0.0), row(-0.4)
    assert steep.failure_bound == relative(flat.failure_bound, 0.05)
    assert "lowest 6 of 40" in steep.evidence


def test_a_prior_that_decides_the_verdict_fails_the_diagnosis():
    import preliz as pz

    study = ssr.Study(TAPE[::5], 130, prior={"strength_shape": pz.Uniform(15, 40)})
    found = study.assess(0.99, seed=1)
    assert found.verdict.endswith("is met, if the stated prior is right.")
    assert found.assumptions.loc["prior", "failure_bound"] == bound(TAPE[::5], 130, "weibull")
    fit = study.estimate("direct", seed=1)
    diagnosis = fit.diagnose(0.99)
    assert (diagnosis.ok, diagnosis.remedies) == (False, list(found.warnings))
    assert "more than any prior" not in " ".join(fit.notes)


def test_a_shared_baseline_is_tested_by_the_likelihood_ratio():
    samples = data("ball_bearings"), data("air_conditioning")
    study = ssr.Study(*samples, "generalized_exponential", system="1-of-3", shared=True)
    found = study.assess(0.8, seed=1)
    row = found.assumptions.loc["shared"]
    assert row.failure_bound == study.replace(shared=False).assess(seed=1).failure_bound

    def best(places):
        def loss(logs):
            laws = (stats.exponweib(np.exp(logs[i]), 1, scale=np.exp(logs[j])) for i, j in places)
            return -sum(law.logpdf(x).sum() for law, x in zip(laws, samples, strict=True))

        return -optimize.minimize(loss, [0, 0, 4, 4]).fun

    p_value = stats.chi2.sf(2 * (best([(0, 2), (1, 3)]) - best([(0, 2), (1, 2)])), 1)
    assert f"p = {p_value:.2g}" in row.evidence
    assert any("same rate" in each for each in found.warnings)


def test_each_sample_keeps_the_prior_on_a_baseline_that_is_no_longer_shared():
    prior = ssr.Gamma(30, 2.5)
    row = rows(ssr.Study(X, Y, "weibull", shared=True, prior={"shape": prior})).loc["shared"]
    each = dict.fromkeys(["strength_shape", "stress_shape"], prior)
    assert row.failure_bound == bound(X, Y, "weibull", prior=each)


def test_a_growing_spread_gets_one_warning():
    values = np.random.default_rng(1).normal(500, 8 * 1.5**SETTINGS)
    sample, options = {"covariates": {"c": SETTINGS}}, {"family": "normal", "at": {"c": 4}}
    found = ssr.Study(ssr.Sample(values, **sample), 400, **options).assess(0.99, seed=1)
    wider = ssr.Sample(values, **sample, spread_formula="c")
    expected = bound(wider, 400, **options)
    assert found.assumptions.loc["spread", "failure_bound"] == relative(expected, 0.03)
    assert sum("spread" in each for each in found.warnings) == 1


@pytest.mark.parametrize(("formula", "degree"), [("log(mpa)", 2), ("poly(log(mpa), 2)", 3)])
def test_a_curved_sn_line_gets_one_more_term(formula, degree):
    mpa, rng = 200 * 1.2**SETTINGS, np.random.default_rng(2)
    logs = rng.normal(14 - 0.5 * SETTINGS - 0.03 * SETTINGS**3, 0.2)
    lives = ssr.Sample(np.exp(logs), covariates={"mpa": mpa}, formula=formula)
    study = ssr.Study(lives, np.exp(9.3), "lognormal", at={"mpa": mpa.max()})
    found = [study.assess(seed=each) for each in range(5)]  # one has a Monte Carlo error of 5%
    design = np.vander(SETTINGS, degree + 1)
    expected = noncentral_t_bound(logs, design, design[4], lambda mean: mean - 9.3)
    bounds = [each.assumptions.loc["curvature", "failure_bound"] for each in found]
    assert np.mean(bounds) == relative(expected, 3 * 0.05 / np.sqrt(5))
    assert any("bend" in each for each in found[0].warnings) == (degree == 2)


def test_a_trend_is_taken_at_the_end_of_the_record():
    time = np.arange(50.0)
    loads = np.random.default_rng(1).normal(100 + 0.6 * time, 10)
    found = ssr.Study(165, loads, "normal").assess(0.99, seed=1)
    expected = noncentral_t_bound(loads, np.vander(time, 2), np.array([49, 1]), lambda x: 165 - x)
    assert found.assumptions.loc["trend", "failure_bound"] == relative(expected, 0.05)
    assert [each for each in found.warnings if "trend" in each or "independent" in each] == [
        each for each in found.warnings if "They rise along the record" in each
    ]
    assert any("rise" in each for each in ssr.Study(165, loads, "normal").assess(seed=1).warnings)
    falling = ssr.Study(165, loads[::-1], "normal")
    assert not falling.assess(0.9, seed=1).warnings
    (warning,) = falling.assess(0.99999, seed=1).warnings
    assert "They fall" in warning
    assert "the target is met" in warning


def test_peaks_with_a_trend_are_judged_by_the_latest_half():
    record = np.random.default_rng(1).gumbel(np.linspace(0, 1.5, 2000))
    row = rows(ssr.Study(15, ssr.Sample.peaks(record, 4, periods=10))).loc["trend"]
    assert row.failure_bound == bound(15, ssr.Sample.peaks(record[1000:], 4, periods=5))
    assert "They rise" in row.evidence


def test_correlated_loads_count_as_fewer():
    rng = np.random.default_rng(1)
    loads = 100 + signal.lfilter([1], [1, -0.6], rng.normal(0, 8, 400))
    row = rows(ssr.Study(135, loads, "normal")).loc["independence"]
    count = int(row.evidence.removesuffix(".").split()[-1])
    correlation = np.corrcoef(loads[1:], loads[:-1])[0, 1]
    upper_limit = correlation + stats.norm.ppf(0.9) * np.sqrt((1 - correlation**2) / 400)
    assert count == relative(400 * (1 - upper_limit) / (1 + upper_limit), 0.05)
    sigma = loads.std() * np.sqrt(count / rng.chisquare(count - 1, 400_000))
    failures = stats.norm.sf(135, rng.normal(loads.mean(), sigma / np.sqrt(count)), sigma)
    assert row.failure_bound == relative(np.quantile(failures, 0.95), 0.03)


def test_storms_need_a_gap():
    days, rng = np.arange(4000), np.random.default_rng(1)
    record = np.maximum.accumulate(rng.gumbel(size=days.size) + 0.3 * days) - 0.3 * days

    def warnings(gap):
        peaks = ssr.Sample.peaks(record, np.quantile(record, 0.95), periods=10, gap=gap)
        return " ".join(ssr.Study(15, peaks).assess(seed=1).warnings)

    assert "gap=" in warnings(None)
    assert "independent" not in warnings(3)


@pytest.mark.parametrize("are_peaks", [False, True])
def test_half_the_weight_undoes_twice_the_counts(are_peaks):
    once, twice = ssr.Sample(Y), ssr.Sample(Y, counts=2)
    if are_peaks:
        once, twice = (
            ssr.Sample.peaks(once, 245, periods=4),
            ssr.Sample.peaks(twice, 245, periods=8),
        )
    family = None if are_peaks else "gumbel"
    assert bound(400, with_weights(twice, 0.5), family) == relative(bound(400, once, family), 0.05)


def test_sorted_loads_raise_no_false_alarm_and_say_why():
    found = ssr.Study(450, np.sort(Y), "gumbel").assess(seed=1)
    assert not found.warnings
    assert any("sorted" in each for each in found.reasons)
