"""1 - R for known laws, against exact answers and literal simulation."""

import re

import numpy as np
import pytest
from scipy import integrate, stats

import bayes_ssr as ssr
from bayes_ssr.failure.limit_state.sampling.lines import Bundles
from benchmarks.limit_state_problems import PROBLEMS
from tests.limit_states.support import (
    DEAD,
    PANEL,
    RESONANCE,
    STEEL,
    WIND,
    panel_failure,
    resonance_failure,
)
from tests.support import relative

NORMAL = stats.norm()


def failure(g, variables, loads=1, **arguments):
    return ssr.failure_probability(ssr.LimitState(g, variables, **arguments), loads=loads)


@pytest.mark.parametrize("name", PROBLEMS)
def test_benchmark_problems(name):
    problem = PROBLEMS[name]
    assert ssr.failure_probability(problem.limit_state) == relative(problem.failure, 0.02)


def test_every_call_gives_the_same_digits():
    limit_state = PROBLEMS["RP14"].limit_state
    first = ssr.failure_probability(limit_state)
    ssr.failure_probability(PROBLEMS["island"].limit_state)
    assert ssr.failure_probability(limit_state) == first
    assert ssr.reliability(limit_state) == 1 - first


@pytest.mark.parametrize(("g", "loads"), [("x - y", 1), ("(x - 1) / 2 - y / 2 + 0.5", 30)])
def test_one_variable_against_another_is_exact(g, loads):
    x, y = stats.weibull_min(8, scale=400), stats.gumbel_r(100, 12)
    expected = ssr.failure_probability(x, y, loads=loads)
    assert failure(g, {"x": x, "y": y}, loads, repeated=["y"]) == relative(expected, 1e-9)


@pytest.mark.parametrize("index", [-7, -1, 0, 4, 9])
def test_both_ends_keep_their_digits(index):
    limit_state = ssr.LimitState(f"{index * 3**0.5} - a - b - c", dict.fromkeys("abc", NORMAL))
    assert ssr.failure_probability(limit_state) == relative(NORMAL.sf(index), 0.01)
    assert ssr.reliability(limit_state) == relative(NORMAL.cdf(index), 0.01)


def test_arrays_of_laws_broadcast():
    means, sizes = np.array([[4.0], [6.0]]), np.array([1.0, 1.5, 2.0])
    variables = {"a": stats.norm(means), "b": NORMAL, "c": stats.norm(0, sizes)}
    expected = NORMAL.sf(means / np.sqrt(2 + sizes**2))
    assert failure("a - b - c", variables) == relative(expected, 0.02)


def test_a_margin_of_zero_fails():
    assert failure("a - b", {"a": 2, "b": 2}) == 1
    found = failure("max(3 - a - b, 0)", {"a": NORMAL, "b": NORMAL})
    assert found == relative(NORMAL.sf(3 / 2**0.5), 0.02)


@pytest.mark.parametrize("system", [None, "a | b | c", "a & (b | c)", "2-of-3"])
def test_modes_are_joined_as_components_are(system):
    laws = {name: stats.weibull_min(9, scale=x) for name, x in (("a", 300), ("b", 220), ("c", 250))}
    load, modes = stats.gumbel_r(100, 14), {"a": "a - y", "b": "1e9 * (b - y)", "c": "c / y - 1"}
    expected = ssr.failure_probability(list(laws.values()), load, system=system or "a & b & c")
    assert failure(modes, laws | {"y": load}, system=system) == relative(expected, 0.02)


def test_nan_on_a_real_share_stops_and_shows_a_point():
    with pytest.raises(ssr.InputError, match="NaN with a probability") as caught:
        failure("sqrt(x) - y", {"x": stats.norm(4, 2), "y": stats.norm(0.2, 0.1)})
    assert float(re.search(r"x = (\S+),", str(caught.value))[1]) < 0


def test_nan_on_a_negligible_share_does_not():
    x, y = stats.norm(100, 10), stats.norm(7, 0.5)
    expected = integrate.quad(lambda load: y.pdf(load) * x.cdf(load**2), 3, 13)[0]
    assert failure("sqrt(x) - y", {"x": x, "y": y}) == relative(expected, 0.02)


def test_a_margin_that_never_fails_is_not_a_silent_zero():
    with pytest.warns(ssr.AccuracyWarning, match="never changed its sign"):
        assert failure("1 + a**2 + b**2", {"a": NORMAL, "b": NORMAL}) == 0


def test_the_second_method_catches_lines_that_are_wrong(monkeypatch):
    failed_points = Bundles.failed_points

    def with_a_third_of_the_weight(*arguments, **keywords):
        found = failed_points(*arguments, **keywords)
        return found._replace(weights=found.weights / 3)

    monkeypatch.setattr(Bundles, "failed_points", with_a_third_of_the_weight)
    with pytest.warns(ssr.AccuracyWarning, match="subset simulation disagrees"):
        found = ssr.failure_probability(PROBLEMS["RP22"].limit_state)
    assert found == relative(PROBLEMS["RP22"].failure, 0.15)


def test_one_repeated_load_against_quadrature():
    variables = {"steel": STEEL, "area": 0.8, "dead": DEAD, "wind": WIND}
    expected = panel_failure(20, 490, 24, 3).item()
    assert failure(PANEL, variables, 50, repeated=["wind"]) == relative(expected, 0.02)


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(
    ("g", "margin", "repeated"),
    [
        ("r - a - b", lambda r, a, b: r - a - b, "ab"),
        ("r - abs(a) - b", lambda r, a, b: r - abs(a) - b, "a"),
        ("r - 1 - sqrt(a**2 + b**2)", lambda r, a, b: r - 1 - np.hypot(a, b), "ab"),
        ("r - a * b", lambda r, a, b: r - a * b, "a"),
        ("r - a - b", lambda r, a, b: r - a - b, "rab"),
        ("r - a - b", lambda r, a, b: r - a - b, "r"),
    ],
)
def test_repeated_variables_against_a_simulation_of_each_period(g, margin, repeated):
    laws, rng = {"r": stats.norm(5, 1), "a": NORMAL, "b": NORMAL}, np.random.default_rng(1)
    values = {x: law.rvs((400_000, 12 if x in repeated else 1), rng) for x, law in laws.items()}
    fails = np.any(margin(**values) <= 0, axis=1)
    allowed = 0.02 + 3 / np.sqrt(fails.sum())
    assert failure(g, laws, 12, repeated=list(repeated)) == relative(fails.mean(), allowed)


def test_a_rare_failure_under_two_repeated_loads():
    def fails_at(strength):
        return -np.expm1(1_000 * stats.norm(0, 2**0.5).logcdf(strength))

    strength = stats.norm(11, 0.8)
    expected = integrate.quad(lambda x: strength.pdf(x) * fails_at(x), 3, 15, epsabs=0)[0]
    found = failure(
        "r - a - b", {"r": strength, "a": NORMAL, "b": NORMAL}, 1_000, repeated=["a", "b"]
    )
    assert found == relative(expected, 0.02)


def test_the_design_point_of_a_plane():
    variables = {"r": stats.norm(50, 4), "a": stats.norm(10, 2), "b": stats.norm(12, 4), "k": 4}
    table = ssr.design_point(ssr.LimitState("r - a - b - k", variables))
    assert list(table.index) == list(variables)
    np.testing.assert_allclose(table["alpha"], [2 / 3, -1 / 3, -2 / 3, 0], atol=1e-4)
    np.testing.assert_allclose(table["value"], [118 / 3, 38 / 3, 68 / 3, 4], rtol=1e-4)


def test_a_design_point_says_that_there_are_others():
    table = ssr.design_point(PROBLEMS["opposite branches"].limit_state)
    np.testing.assert_allclose(table["value"], 2.8, rtol=1e-4)
    assert "other ways to fail" in " ".join(table.attrs["notes"])


def in_any_of(periods, chance):
    return -np.expm1(periods * np.log1p(-chance))


def test_a_two_sided_load_beside_a_mode_that_does_not_use_it():
    modes = {"once": "r - d", "each period": "3.96 - abs(a)"}
    variables = {"r": stats.norm(2.5, 0.6), "d": stats.norm(0, 0.8), "a": NORMAL}
    expected = 1 - NORMAL.cdf(2.5) * (1 - 2 * NORMAL.sf(3.96)) ** 50
    assert failure(modes, variables, 50, repeated=["a"]) == relative(expected, 0.02)


def test_a_narrow_band_over_many_periods():
    def fails_at(own):
        return in_any_of(10_000, NORMAL.sf(own - 0.05) - NORMAL.sf(own + 0.05))

    own = stats.norm(4, 0.3)
    found = failure("abs(f - own) - 0.05", {"f": NORMAL, "own": own}, 10_000, repeated=["f"])
    assert found == relative(own.expect(fails_at), 0.02)


def test_a_rough_check_does_not_replace_a_good_answer():
    """Over a million periods, a few of the check's points carry all of its gain."""
    strength = stats.norm(8, 2)
    expected = strength.cdf(1) + strength.expect(lambda x: in_any_of(1e6, 2 * NORMAL.sf(x)), lb=1)
    found = failure("r - abs(a)", {"r": strength, "a": NORMAL}, 10**6, repeated=["a"])
    assert found == relative(expected, 0.02)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("damping", [0.01, 0.005])
def test_a_resonance_between_the_nodes(damping):
    variables = {
        "r": stats.lognorm(0.1, scale=0.75 / damping),
        "load": stats.lognorm(0.2),
        "f": stats.norm(10, 1),
        "damping": damping,
    }
    expected = resonance_failure(damping, 10, 1).item()
    assert failure(RESONANCE, variables) == relative(expected, 0.02)


@pytest.mark.slow
def test_a_thin_band_to_which_the_margin_does_not_slope():
    variables = {"r": stats.norm(10, 1), "load": stats.norm(3, 0.6), "f": NORMAL}
    expected = (NORMAL.sf(1.95) - NORMAL.sf(2.05)) * NORMAL.sf(1 / np.hypot(1, 1.8))
    assert failure("r - where(abs(f - 2) < 0.05, 3, 1) * load", variables) == relative(
        expected, 0.02
    )


def test_a_life_that_fails_at_the_medians_has_no_design_point():
    variables = {"r": stats.norm(4, 0.5), "a": NORMAL, "b": NORMAL}
    limit_state = ssr.LimitState("r - a - b", variables, repeated=["a", "b"])
    values = ssr.design_point(limit_state, loads=10)["value"]
    assert values["a"] == relative(values["b"], 1e-3)
    with pytest.raises(ssr.FitError, match="already fails"):
        ssr.design_point(limit_state, loads=1_000)
