"""A limit state in saved files, the report, simulations and the command line."""

import html

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ssr as ssr
from tests.cli.support import as_json
from tests.limit_states.support import DEAD, PANEL, STEEL, WIND, panel, panel_failure
from tests.support import relative, run_script_of

TRUTH = ssr.LimitState(
    PANEL, {"steel": STEEL, "wind": WIND, "dead": DEAD, "area": 0.8}, repeated=["wind"]
)
MODES = {"<b>yield</b>": PANEL, "tearing": "steel - 9 * wind"}
SERVICE = [
    "--variable",
    "dead=norm(120, 8)",
    "--variable",
    "area=0.8",
    "--repeated",
    "wind",
    "--loads",
    "50",
]
COLUMNS = [
    "panel.csv", "--limit-state", PANEL, "--variable", "steel=MPa; censored=survived",
    "--variable", "wind=gust; family=gumbel", *SERVICE,
]  # fmt: skip
LAWS = [
    "--limit-state", PANEL, "--variable", "steel=weibull_min(20, scale=490)",
    "--variable", "wind=gumbel_r(24, 3)", *SERVICE,
]  # fmt: skip


def margin(steel, area, dead, wind):
    return steel * area - dead - 0.06 * wind**2


@pytest.mark.parametrize("g", [PANEL, MODES], ids=["formula", "modes"])
def test_a_saved_fit_keeps_its_formula(g, tmp_path):
    fit = panel(g).estimate(seed=1, draws=400)
    fit.save(tmp_path / "fit.nc")
    loaded = ssr.load(tmp_path / "fit.nc")
    assert str(loaded) == str(fit)
    pd.testing.assert_frame_equal(loaded.along("area", [0.9]), fit.along("area", [0.9]))


def test_a_function_is_declared_again_on_loading(tmp_path):
    fit, path = panel(margin).estimate(seed=1, draws=400), tmp_path / "fit.nc"
    fit.save(path)
    with pytest.raises(ssr.InputError, match="limit_state=g"):
        ssr.load(path)
    with pytest.raises(ssr.InputError, match="margins differ"):
        ssr.load(path, limit_state=lambda steel, area, dead, wind: steel * area - dead - wind)
    loaded = ssr.load(path, limit_state=margin)
    pd.testing.assert_frame_equal(loaded.design_point(), fit.design_point())


def test_each_variable_keeps_its_own_unit():
    rng = np.random.default_rng(1)
    steel, wind = STEEL.rvs(20, rng), WIND.rvs(20, rng)
    with_units = panel(steel=ssr.Sample(steel, unit="MPa"), wind=ssr.Sample(wind, unit="m/s"))
    fit = with_units.estimate("mle")
    assert fit.failure == panel(steel=steel, wind=wind).estimate("mle").failure
    assert fit.design_point()["unit"][["steel", "wind"]].tolist() == ["MPa", "m/s"]
    assert "MPa" in str(fit)
    assert "m/s" in str(fit)


@pytest.mark.slow
@pytest.mark.parametrize("g", [PANEL, MODES], ids=["formula", "modes"])
def test_the_report_shows_the_formula_and_its_script_gives_the_fit_again(g, tmp_path):
    fit = panel(g).estimate(seed=1)
    fit.report(tmp_path / "report.html", target=0.99)
    page = (tmp_path / "report.html").read_text()
    assert PANEL in html.unescape(page)
    assert "<b>yield" not in page
    assert run_script_of(page)["fit"].value == fit.value


@pytest.mark.slow
def test_a_simulation_samples_each_variable_that_is_not_known(tmp_path):
    arguments = {
        "sizes": [40], "family": {"steel": "weibull", "wind": "gumbel"}, "known": ["dead"],
        "loads": 50, "methods": ["mle"], "replicates": 40, "seed": 1,
        "checkpoint": tmp_path / "study.nc",
    }  # fmt: skip
    table = ssr.simulate(TRUTH, **arguments)
    (row,) = table.to_dict("records")
    assert 1 - row["truth"] == relative(panel_failure(20, 490, 24, 3).item(), 0.02)
    assert abs(row["bias"]) < 3 * np.sqrt(row["mse"] / 40) + 0.002
    pd.testing.assert_frame_equal(ssr.simulate(TRUTH, **arguments), table)


@pytest.mark.slow
def test_the_sample_size_for_a_difference_is_that_of_two_sides():
    x, y = stats.norm(10, 1), stats.norm(5, 1)
    arguments = {"target": 0.99, "family": "normal", "replicates": 100, "seed": 1}
    found = ssr.sample_size(ssr.LimitState("x - y", {"x": x, "y": y}), **arguments)
    assert found.n == relative(ssr.sample_size(x, y, **arguments).n, 0.25)


@pytest.fixture
def measured(tmp_path):
    """The study of panel.csv."""
    rng = np.random.default_rng(3)
    steel, wind = STEEL.rvs(30, rng).round(1), WIND.rvs(30, rng).round(2)
    table = pd.DataFrame({"MPa": steel.clip(max=505), "survived": 1 * (steel > 505), "gust": wind})
    table.to_csv(tmp_path / "panel.csv", index=False)
    sample = ssr.Sample(table["MPa"], censored=table["survived"] == 1)
    return panel(steel=sample, wind=wind, family={"wind": "gumbel"})


def test_probability_on_the_command_line(run):
    found = as_json(run("probability", *LAWS, "--json"))
    assert found["failure"] == ssr.failure_probability(TRUTH, loads=50)


@pytest.mark.slow
def test_analyze_on_the_command_line(run, measured):
    options = ["--method", "direct", "--target", "0.99", "--solve", "area", "--seed", "1"]
    outcome = run("analyze", *COLUMNS, *options, "--save", "fit.nc", "--json")
    assert "not used" not in outcome[1] + outcome[2]
    assert ssr.load("fit.nc").failure == relative(measured.estimate(seed=1).failure, 1e-9)
    solved = measured.assess(target=0.99, seed=1).solve("area")
    assert as_json(outcome)["margin"]["solution"]["area"] == relative(solved, 1e-6)


@pytest.mark.slow
def test_sensitivity_on_the_command_line(run, measured):
    prior = {"wind_scale": ssr.Gamma(400, 100)}
    options = ["--prior", "wind_scale=gamma(400, 100)", "--seed", "1", "--json"]
    found = as_json(run("sensitivity", *COLUMNS, *options))
    expected = measured.replace(prior=prior).estimate(seed=1).failure
    assert 1 - found["priors"][1]["value"] == relative(expected, 0.05)


@pytest.mark.usefixtures("measured")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--strength", "MPa"], "does not go with --limit-state"),
        (["--variable", "extra=1"], "'extra' is unused"),
        (["--variable", "area=2"], "area"),
        (["--solve", "area"], "--target"),
    ],
)
def test_the_command_line_names_a_fault(run, options, message):
    status, _, errors = run("analyze", *COLUMNS, *options)
    assert status == 2
    assert message in errors
