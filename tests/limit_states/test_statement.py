"""What a limit state accepts, and how it refuses the rest."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.failure.limit_state import formula
from bayes_ssr.failure.limit_state.state import State
from tests.limit_states.support import panel
from tests.support import relative

XY = {"x": stats.norm(10, 1), "y": stats.norm(5, 1)}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x**2", -9),
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2**-y", 0.25),
        ("x - y - 1", 0),
        ("12 / x / y", 2),
        ("x - -y * 2", 7),
        ("1.5e1 + .5 + 2.", 17.5),
        ("min(x, y, 2.5) + max(x, y)", 5),
        ("where(1 < y <= 2, x, y) + where(x == y, 10, 20)", 23),
        ("sqrt(x) * exp(y) - log(x) + abs(-y)", 3**0.5 * math.e**2 - math.log(3) + 2),
        ("sin(pi / y) + cos(x) * tan(y)", 1 + math.cos(3) * math.tan(2)),
        ("x\n  - y", 1),
    ],
)
def test_a_formula_follows_the_usual_order(text, expected):
    found = formula.evaluate(formula.parse(text), State({"x": 3.0, "y": 2.0}))
    assert found == pytest.approx(expected, rel=1e-14)


@given(st.text("xy+-*/^(),<=. 12eminwhr_'[", max_size=20))
def test_any_text_is_a_formula_or_a_clear_error(text):
    try:
        limit_state = ssr.LimitState(text + " + x - y", XY)
    except ssr.InputError as error:
        assert "formula" in str(error)  # noqa: PT017
    else:
        assert limit_state.g.startswith(text)


@pytest.mark.parametrize(
    ("g", "message"),
    [
        ("x - z - y", "name in the formula: 'z'"),
        ("x - 5", "'y' is unused"),
        ("x > y", "Write the margin itself"),
        ("x - y)", "character 6"),
        ("(x - y", "ends where it needs"),
        ("x - erf(y)", "function in the formula: 'erf'"),
        ("x - sqrt(y, 2)", "takes 1 argument"),
        ("x - min(y)", "two or more"),
        ("where(x, y, 1)", "starts with a comparison"),
        ("x - y - 1e999", "too large"),
        ("x.real - y", "character 2"),
        (" ", "empty"),
        pytest.param("x - y" + " + 1" * 3_000, "length of the formula", id="long"),
        pytest.param("(" * 60 + "x - y" + ")" * 60, "nesting", id="deep"),
        pytest.param("x" + "-" * 5_000 + "y", "nesting", id="signs"),
        ({}, "no mode"),
        (3, "formula as text"),
        (lambda x, y, z: x - y - z, "'z'"),
        (lambda x: x, "'y' is unused"),
    ],
)
def test_a_wrong_condition_is_named(g, message):
    with pytest.raises(ssr.InputError, match=message):
        ssr.LimitState(g, XY)


def test_a_formula_never_runs_as_code(tmp_path):
    with pytest.raises(ssr.InputError):
        ssr.LimitState(f"x - y + open({str(tmp_path / 'made')!r}, 'w').write('')", XY)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"variables": XY | {"exp": 1}}, "clashes with the function"),
        ({"variables": XY | {"pi": 3}}, "clashes with the constant"),
        ({"variables": XY | {"a b": 3}}, "letters, digits"),
        ({"variables": [1, 2]}, "must be a mapping"),
        ({"repeated": ["z"]}, "variable in repeated"),
        ({"variables": XY | {"y": 5}, "repeated": ["y"]}, "is a number"),
        ({"system": "a & b"}, "joins named modes"),
        ({"g": {"a": "x - 1", "b": "y"}, "system": "a | c"}, "one component for each mode"),
    ],
)
def test_wrong_variables_are_named(arguments, message):
    with pytest.raises(ssr.InputError, match=message):
        ssr.LimitState(**{"g": "x - y", "variables": XY} | arguments)


@pytest.mark.parametrize(
    ("g", "message"),
    [
        (lambda x, y: math.sqrt(x) - y, "element by element"),
        (lambda x, y: x > y, "real numbers"),
        (lambda x, y: np.min(x - y), "one margin for each"),
    ],
)
def test_a_function_must_give_a_margin_for_each_element(g, message):
    with pytest.raises(ssr.InputError, match=message):
        ssr.failure_probability(ssr.LimitState(g, XY))


def test_a_function_may_change_its_arguments():
    def g(x, y):
        x -= y
        return x

    found = ssr.failure_probability(ssr.LimitState(g, XY))
    assert found == relative(stats.norm.sf(5 / 2**0.5), 0.01)


def test_loads_need_a_repeated_variable():
    with pytest.raises(ssr.InputError, match="no variable is repeated"):
        ssr.failure_probability(ssr.LimitState("x - y", XY), loads=50)


@pytest.mark.parametrize(
    "argument", [{"stress": 3}, {"system": "2-of-3"}, {"shared": True}, {"copula": "gaussian"}]
)
def test_a_study_refuses_the_arguments_of_a_common_stress(argument):
    with pytest.raises(ssr.InputError, match=f"takes no {next(iter(argument))}"):
        panel().replace(**argument)


@pytest.mark.parametrize("method", ["conjugate", "umvue", "nonparametric"])
def test_the_short_cuts_refuse_it(method):
    with pytest.raises(ssr.NotApplicableError, match="Use 'direct', 'nuts' or 'mle'"):
        panel().estimate(method)


def test_counts_have_no_value_for_a_formula():
    with pytest.raises(ssr.NotApplicableError, match="pass/fail"):
        panel(steel=ssr.PassFail(passed=20, failed=1))


@pytest.mark.parametrize("call", [ssr.Study, ssr.reliability, ssr.simulate])
def test_only_a_limit_state_may_go_without_a_stress(call):
    with pytest.raises(ssr.InputError, match="stress"):
        call(XY["x"])
