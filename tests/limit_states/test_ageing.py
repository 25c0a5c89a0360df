import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.failure.limit_state.sampling import life
from benchmarks import wear_coverage
from tests.cli.support import as_json
from tests.support import failure_bound, relative, run_script_of

STEEL, RATE = stats.lognorm(0.08, scale=400), stats.lognorm(0.3, scale=0.1)
PRESSURE = stats.gumbel_r(1_500, 150)
WALL = "steel * (10 - rate * t) - pressure"
_SCORES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(100)


def wall(g=WALL, **variables):
    variables = {"steel": STEEL, "rate": RATE, "pressure": PRESSURE} | variables
    return ssr.LimitState(g, variables, repeated=["pressure"])


def by_every_period(thickness, periods, steel=STEEL, rate=RATE, pressure=PRESSURE):
    """1 - R from a product over all periods, and quadrature over the two lognormal variables."""
    steels, rates = (
        law.median() * np.exp(law.args[0] * _SCORES) for law in (steel, rate)
    )  # fmt: skip
    left = thickness(rates[:, None], np.arange(1, periods + 1))
    with np.errstate(all="ignore"):
        log_holds = np.array([pressure.logcdf(each * left).sum(axis=1) for each in steels])
    return _WEIGHTS @ -np.expm1(log_holds) @ _WEIGHTS / _WEIGHTS.sum() ** 2


def thinning(rate, t):
    return 10 - rate * t


def measured_wall(loads=25):
    rng = np.random.default_rng(1)
    data = {
        "steel": STEEL.rvs(30, rng),
        "rate": RATE.rvs(25, rng),
        "pressure": PRESSURE.rvs(40, rng),
    }
    families = {"steel": "lognormal", "rate": "lognormal", "pressure": "gumbel"}
    return ssr.Study(wall(**data), family=families, loads=loads)


@pytest.mark.parametrize(
    ("text", "thickness", "periods"),
    [
        ("10 - rate * t", thinning, 1),
        ("10 - rate * t", thinning, 2),
        ("10 - rate * t", thinning, 30),
        ("10 - rate * t / 50", lambda rate, t: 10 - rate * t / 50, 1_000),
        ("10 - 3 * rate * sqrt(t)", lambda rate, t: 10 - 3 * rate * np.sqrt(t), 60),
        ("8 - 10 * rate / t", lambda rate, t: 8 - 10 * rate / t, 100),
        ("7 + rate * (t - 40)**2 / 50", lambda rate, t: 7 + rate * (t - 40) ** 2 / 50, 100),
        ("10 - rate * max(t - 12, 0)", lambda rate, t: 10 - rate * np.maximum(t - 12, 0), 40),
        ("where(t == 17, 7, 9) - rate", lambda rate, t: np.where(t == 17, 7, 9) - rate, 700),
        ("where(t > 194, 7.5, 9) - rate", lambda rate, t: np.where(t > 194, 7.5, 9) - rate, 200),
        (
            "9 - rate * t / 12 + 0.5 * cos(pi * t / 6)",
            lambda rate, t: 9 - rate * t / 12 + 0.5 * np.cos(np.pi * t / 6),
            120,
        ),
    ],
)
def test_it_agrees_with_a_product_over_every_period(text, thickness, periods):
    found = ssr.failure_probability(wall(f"steel * ({text}) - pressure"), loads=periods)
    assert found == relative(by_every_period(thickness, periods), 0.015)


@pytest.mark.parametrize(
    ("g", "margin", "repeated", "system"),
    [
        ("r - 0.5 * c * t - a - b", lambda r, c, a, b, t: r - 0.5 * c * t - a - b, "ab", None),
        ("r - c * t / 2 - a - b", lambda r, c, a, b, t: r - c * t / 2 - a - b, "", None),
        (
            "r - 13 + (t - 8 * c)**2 / 9 - a - b",
            lambda r, c, a, b, t: r - 13 + (t - 8 * c) ** 2 / 9 - a - b,
            "",
            None,
        ),
        (
            "r - where(abs(t - 10 * c) < 0.5, 14, 0) - a - b",
            lambda r, c, a, b, t: r - np.where(np.abs(t - 10 * c) < 0.5, 14, 0) - a - b,
            "",
            None,
        ),
        pytest.param(
            {"early": "r - 25 + t - 2 * a", "late": "r - c * t - 2 * b - 6"},
            lambda r, c, a, b, t: np.maximum(r - 25 + t - 2 * a, r - c * t - 2 * b - 6),
            "ab",
            "early | late",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_it_agrees_with_a_literal_life(g, margin, repeated, system):
    laws = {"r": stats.norm(40, 3), "c": stats.lognorm(0.25)}
    laws |= {"a": stats.gumbel_r(8, 1), "b": stats.norm(8, 1.5)}
    rng, count = np.random.default_rng(2), 400_000
    values, failed = {name: law.rvs(count, rng) for name, law in laws.items()}, False
    for period in range(1, 21):
        values |= {name: laws[name].rvs(count, rng) for name in repeated}
        failed |= margin(**values, t=period) <= 0
    limit_state = ssr.LimitState(g, laws, repeated=list(repeated), system=system)
    assert failed.sum() > 900
    allowed = 4 / np.sqrt(failed.sum()) + 0.02
    assert ssr.failure_probability(limit_state, loads=20) == relative(failed.mean(), allowed)


def test_with_only_a_load_the_periods_are_independent():
    alone = ssr.LimitState("3000 - 10 * t - load", {"load": PRESSURE}, repeated=["load"])
    expected = -np.expm1(PRESSURE.logcdf(3_000 - 10 * np.arange(1, 51)).sum())
    assert ssr.failure_probability(alone, loads=50) == relative(expected, 3e-3)
    numbers = ssr.LimitState("wall - 0.3 * t", {"wall": 6.1})
    assert ssr.reliability(numbers, loads=20) == 1
    assert ssr.failure_probability(numbers, loads=21) == 1


def test_the_work_does_not_grow_with_the_periods():
    def evaluations(periods):
        sizes = []

        def g(steel, rate, pressure, t):
            sizes.append(t.size)
            return steel * (10 - 20 * rate * t / periods) - pressure

        ssr.failure_probability(wall(g), loads=periods)
        return sum(sizes)

    assert evaluations(50_000) < 2 * evaluations(500)


@pytest.mark.parametrize("length", range(1, 60))
def test_a_spans_rule_has_positive_weights_and_sums_a_cubic(length):
    rule, cubic = life.rule_over(3, 3 + length), np.polynomial.Polynomial([1, -2, 3, 0.5])
    every = cubic(np.arange(3, 4 + length))
    assert min(rule.values()) > 0
    assert sum(x * cubic(t) for t, x in rule.items()) == relative(np.trapezoid(every), 1e-12)


def test_the_yearly_rate_is_that_of_the_survivors():
    table = ssr.service_life(wall(), loads=[1, 10, 30])
    for years, row in table.iterrows():
        so_far, later = (by_every_period(thinning, each) for each in (years, years + 1))
        assert row["failure"] == relative(so_far, 0.015)
        assert row["next_failure"] == relative((later - so_far) / (1 - so_far), 0.02)


def test_the_yearly_rate_with_nothing_repeated_keeps_its_digits_in_a_long_life():
    wear = ssr.LimitState("wall - rate * t", {"wall": stats.lognorm(0.1, scale=900), "rate": RATE})
    lifetime = stats.lognorm(np.hypot(0.1, 0.3), scale=9_000)
    rate = ssr.service_life(wear, loads=[4_000])["next_failure"].item()
    assert rate == relative((lifetime.cdf(4_001) - lifetime.cdf(4_000)) / lifetime.sf(4_000), 0.01)


@pytest.mark.parametrize("g", ["steel * 7 - pressure", "steel * (7 - rate) - pressure"])
def test_a_limit_state_with_no_t_has_a_service_life_too(g):
    variables = {name: x for name, x in wall().variables.items() if name in g}
    table = ssr.service_life(ssr.LimitState(g, variables, repeated=["pressure"]), loads=[1, 50])

    def thickness(rate, t):
        return 7 - ("rate" in g) * rate + 0 * t

    for years, rate in table["next_failure"].items():
        so_far, later = (by_every_period(thickness, each) for each in (years, years + 1))
        assert rate == relative((later - so_far) / (1 - so_far), 0.02)


def test_each_posterior_draw_has_the_lifes_r():
    posterior = measured_wall().estimate(seed=1).idata.posterior.to_dataset().isel(chain=0)
    ratios = []
    for draw in (posterior.isel(draw=each) for each in range(40)):
        steel, rate = (
            stats.lognorm(float(draw[f"{x}_sigma"]), scale=np.exp(float(draw[f"{x}_mu"])))
            for x in ("steel", "rate")
        )
        pressure = stats.gumbel_r(float(draw["pressure_loc"]), float(draw["pressure_scale"]))
        ratios.append(float(draw["failure"]) / by_every_period(thinning, 25, steel, rate, pressure))
    assert np.mean(ratios) == relative(1, 0.03)
    assert np.std(ratios) < 0.1


def test_the_service_life_is_the_last_period_that_meets_the_target():
    study = measured_wall()
    fit = study.estimate(seed=1, draws=1_000)
    years = fit.solve("loads", 0.995)
    bounds = fit.along("t", [years, years + 1])["failure_bound"]
    assert bounds.iloc[0] <= 0.005 < bounds.iloc[1]
    assert bounds.iloc[0] == relative(
        failure_bound(study.replace(loads=years).estimate(seed=2)), 0.2
    )
    with pytest.raises(ssr.InputError, match="even for a single load"):
        fit.solve("t", 1 - 1e-12)


def test_a_plain_study_has_a_service_life_at_its_target():
    rng = np.random.default_rng(1)
    study = ssr.Study(7 * STEEL.rvs(30, rng), PRESSURE, family="lognormal")
    loads = study.assess(0.99, seed=1).solve("loads")
    met = [study.replace(loads=x).assess(0.99, seed=1).met for x in (0.9 * loads, 1.1 * loads + 1)]
    assert met == [True, False]


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: ssr.failure_probability(wall()), "t is the period's number.*loads=30"),
        (lambda: ssr.design_point(wall()), "t is the period's number"),
        (lambda: ssr.service_life(wall()), "t is the period's number"),
        (lambda: ssr.Study(measured_wall().strength), "t is the period's number"),
        (lambda: ssr.simulate(wall(), sizes=[10]), "t is the period's number"),
        (lambda: ssr.failure_probability(wall(), loads=2.5), "whole number"),
        (lambda: ssr.failure_probability(wall(), loads=[2, 2.5, 3]), "whole number"),
        (lambda: ssr.failure_probability(wall(), loads=1e7), "over the limit"),
        (lambda: ssr.service_life(ssr.LimitState("x - 1", {"x": STEEL})), "Nothing in the limit"),
    ],
)
def test_t_needs_a_whole_number_of_periods(ask, message):
    with pytest.raises(ssr.InputError, match=message):
        ask()


def test_a_variable_named_t_is_not_the_period():
    plate = ssr.LimitState("steel * t - 3000", {"steel": STEEL, "t": 9.0})
    assert ssr.failure_probability(plate) == relative(STEEL.cdf(3_000 / 9), 1e-9)


def test_the_design_point_names_its_period():
    point = ssr.design_point(wall(), loads=30)
    steel, rate, pressure = point["value"]
    assert point.attrs["period"] == 30
    assert steel * (10 - 30 * rate) == relative(pressure, 1e-3)


def test_a_function_of_t_is_saved(tmp_path):
    def g(steel, rate, pressure, t):
        return steel * (10 - rate * t) - pressure

    study = measured_wall()
    fit = study.replace(strength=wall(g, **study.strength.variables)).estimate("mle")
    assert fit.failure == relative(study.estimate("mle").failure, 1e-6)
    fit.save(tmp_path / "wall.nc")
    assert (
        ssr.load(tmp_path / "wall.nc", limit_state=g).study.estimate("mle").failure == fit.failure
    )
    with pytest.raises(ssr.InputError, match="margins differ"):
        ssr.load(tmp_path / "wall.nc", limit_state=lambda t, **others: g(t=t + 1, **others))


@pytest.mark.slow
def test_the_command_line_gives_the_life_and_its_report(run, tmp_path):
    samples = measured_wall().strength.variables
    pd.DataFrame({x: y.low[:25] for x, y in samples.items()}).to_csv("wall.csv", index=False)
    command = ["analyze", "wall.csv", "--limit-state", WALL, "--repeated", "pressure", "--json"]
    for name in samples:
        family = "gumbel" if name == "pressure" else "lognormal"
        command += ["--variable", f"{name}={name}; family={family}"]
    status, _, errors = run(*command)
    assert status
    assert "--loads 30" in errors
    found = as_json(
        run(*command, "--loads", "4", "--target", "0.99", "--solve", "loads", "--seed", "1",
            "--report", "wall.html")
    )  # fmt: skip
    page = (tmp_path / "wall.html").read_text()
    study, years = run_script_of(page)["study"], found["margin"]["solution"]["loads"]
    assert [row["loads"] for row in found["service_life"]] == [1, 2, 3, 4]
    assert "failing in the next period" in page
    assert study.replace(loads=years - 1).assess(0.99, seed=1).met
    assert not study.replace(loads=years + 2).assess(0.99, seed=1).met


@pytest.mark.parametrize(
    "thickness", ["10 - 0.5 * max(t - start, 0)", "(10 - 1 / t) * (1 - 0.05 * max(t - start, 0))"]
)
@pytest.mark.parametrize("seed", [1, pytest.param(3, marks=pytest.mark.slow)])
def test_draws_keep_a_wear_out_that_starts_at_a_random_age(thickness, seed):
    """At the medians the margin does not depend on the start, so no slope leads to that region."""
    steel = stats.lognorm(0.05, scale=400)
    shares = (np.arange(8) + 0.5) / 8
    variables = {"steel": steel, "start": stats.lognorm(0.3, scale=250).ppf(shares)}
    limit_state = ssr.LimitState(f"steel * ({thickness}) - 1800", variables)
    drawn = ssr.Study(limit_state, family="lognormal", loads=50).estimate(seed=seed).idata
    mu, sigma, found = (
        drawn.posterior[name].values.reshape(-1, 1)
        for name in ("start_mu", "start_sigma", "failure")
    )
    scores = np.linspace(-9, 9, 601)
    left = 1 - 0.05 * np.maximum(50 - np.exp(mu + sigma * scores), 0)
    left *= 10 if thickness.startswith("10") else 9.98
    expected = steel.cdf(1_800 / np.maximum(left, 1e-9)) @ stats.norm.pdf(scores) * 0.03
    assert np.quantile(found, 0.95) == relative(np.quantile(expected, 0.95), 0.05)


def test_a_rare_late_failure_is_found_where_the_first_period_is_usually_the_worst():
    laws = {"strength": stats.lognorm(0.04, scale=400), "rate": stats.lognorm(0.7, scale=0.05)}
    young = ssr.LimitState("strength - (200 + 120 * exp(-t / 3) + rate * t)", laws)
    strengths = 400 * np.exp(0.04 * _SCORES)
    expected = laws["rate"].sf((strengths - 200) / 50) @ _WEIGHTS / _WEIGHTS.sum()
    with warnings.catch_warnings(action="ignore", category=ssr.AccuracyWarning):
        assert ssr.failure_probability(young, loads=50) == relative(expected, 0.02)


@pytest.mark.release
@pytest.mark.parametrize(
    "setting",
    ["A wall that thins for 30 years", "Miner's rule, lognormal lives", "7 wires, 20 loads"],
)
def test_the_signed_bound_holds(setting):
    """Three standard errors below its level, and not so loose that it could not fail."""
    found = wear_coverage.measured(setting, 40, True, replicates=120, seed=1)
    assert found["holds"] >= 89
    assert float(found["over truth"]) < 15
