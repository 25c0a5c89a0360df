"""Each kind of evidence through saving, the checks, the plots, the report and the command line."""

import html
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import bayes_ssr as ssr
from tests.cli.support import as_json
from tests.evidence.support import (
    CELSIUS,
    GRADES,
    LOAD,
    LOADS,
    LOTS,
    STOP,
    STRENGTHS,
    every_kind,
    stopped,
)
from tests.support import relative, run_script_of

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
ODD_LABELS = np.repeat(["<b>lot</b>, " + "long " * 20, "it's", "$x$", "a/b", "é"], 8)
OLD = ssr.Sample.summary(n=30, mean=450, sd=35, covariates={"celsius": 50})
STUDIES = {
    "every kind": every_kind,
    "a formula": lambda: ssr.Study(
        ssr.Sample(
            STRENGTHS,
            covariates={"c": CELSIUS, "grade": GRADES},
            formula="I(1 / (c + 273)) + grade",
        ),
        LOAD,
        at={"c": 80, "grade": "1/2 hard"},
    ),
    "odd labels": lambda: ssr.Study(ssr.Sample(STRENGTHS, batch=ODD_LABELS), 300, "lognormal"),
    "a report and specimens": lambda: ssr.Study(
        ssr.Sample.concat([OLD, stopped(covariates={"celsius": CELSIUS})]),
        300,
        "normal",
        at={"celsius": 80},
    ),
    "a summary": lambda: ssr.Study(
        ssr.Sample.summary(n=30, mean=450, sd=35), LOADS, ("normal", None)
    ),
    "counts": lambda: ssr.Study(ssr.PassFail(passed=59, failed=0), 300),
    "a datasheet": lambda: ssr.Study(ssr.distribution("weibull", mean=420, sd=30), LOADS),
}
every_study = pytest.mark.parametrize("name", STUDIES)


@pytest.mark.slow_after(1)
@every_study
@pytest.mark.parametrize("method", ["direct", "mle"])
def test_a_saved_fit_opens_whole(name, method, tmp_path):
    fit = STUDIES[name]().estimate(method, seed=1, draws=400)
    if method == "direct":
        fit.add_groups()
    fit.save(tmp_path / "fit.nc")
    loaded = ssr.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    for study in (loaded.study.replace(), pickle.loads(pickle.dumps(loaded.study))):
        assert study.estimate(method, seed=1, draws=400).failure == relative(fit.failure, 1e-9)
    if method == "direct":
        assert loaded.idata.equals(fit.idata)


@pytest.mark.slow
@every_study
def test_the_report_and_its_script(name, tmp_path):
    fit = STUDIES[name]().estimate("direct", seed=1, draws=400)
    fit.report(tmp_path / "report.html", target=0.99)
    page = (tmp_path / "report.html").read_text()
    names = run_script_of(page)
    assert names["fit"].failure == relative(fit.failure, 1e-9)
    assert names["verdict"].verdict in html.unescape(page)
    assert "<b>lot" not in page
    has_batches = name in ("every kind", "odd labels")
    assert ("<h3>Batches</h3>" in page, "batches are much alike" in page) == (has_batches,) * 2
    assert page.count("<h3>R along") == len(fit.study.at)


def test_checks_see_through_covariates_and_batches():
    rng, lots, heat = np.random.default_rng(4), np.repeat(range(3), 60), np.tile([0, 1], 90)

    def p_values(errors):
        x = 500 * np.exp(np.array([-0.3, 0, 0.4])[lots] + 0.5 * heat) * errors
        sample = ssr.Sample(x, batch=lots, covariates={"heat": heat})
        study = ssr.Study(sample, 200, "weibull", at={"heat": 0})
        found = study.estimate("direct", seed=1, draws=1_000).predictive_check()["overall_p"].item()
        return found, any("does not fit" in each for each in study.assess(seed=1).warnings)

    fitting, misfitting = p_values(rng.weibull(20, 180)), p_values(1 / rng.weibull(20, 180))
    assert (fitting[0] > 0.1, fitting[1]) == (True, False)
    assert (misfitting[0] < 0.01, misfitting[1]) == (True, True)


def test_the_pointwise_likelihood_has_each_specimens_own_law():
    tree = every_kind().estimate("direct", seed=1, draws=40).idata
    at = tree["posterior"].to_dataset().isel(chain=0, draw=0)
    shifts = at["strength_panel_coefficient"].item() * (CELSIUS - 80)
    shifts += at["strength_panel_batch_effect"].sel(strength_panel_batch=LOTS).values
    law = stats.weibull_min(
        at["strength_panel_shape"].item(), scale=at["strength_panel_scale"].item() * np.exp(shifts)
    )
    holds = at["strength_seal_reliability"].item()
    expected = [
        *np.where(STRENGTHS > STOP, law.logsf(STOP), law.logpdf(STRENGTHS)),
        *np.log([holds] * 58 + [1 - holds]),
        *stats.gumbel_r(at["stress_loc"].item(), at["stress_scale"].item()).logpdf(LOADS),
    ]
    np.testing.assert_allclose(tree["log_likelihood"]["observations"][0, 0], expected)


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("method", ["direct", "mle"])
def test_the_plots_show_their_tables(method):
    fit = every_kind().estimate(method, seed=1, draws=400)
    along, batches = fit.along("celsius", [20, 60, 100]), fit.batches()
    curve = ssr.display.plot_along(along, target=0.999).lines[0]
    assert curve.get_ydata().tolist() == along["failure"].tolist()
    points = ssr.display.plot_batches(batches).lines[-1]
    assert points.get_xdata().tolist() == batches["failure"].tolist()
    legend = [each.get_text() for each in fit.plot_overlap().get_legend().get_texts()]
    assert legend == [
        "strength of panel, new batch",
        "stress",
        "strength of bolt (known)",
        "load at failure (rescaled)",
    ]
    assert "adjusted to celsius = 80 and a typical batch" in fit.plot_probability().get_xlabel()
    pyplot.close("all")


@pytest.fixture
def coupons(tmp_path):
    table = pd.DataFrame(
        {"lot": LOTS, "celsius": CELSIUS, "grade": GRADES, "MPa": np.minimum(STRENGTHS, STOP)}
    )
    table = table.assign(survived=1 * (STRENGTHS > STOP), load=pd.Series(LOADS))
    table.to_csv(tmp_path / "coupons.csv", index=False)
    return table


@pytest.mark.slow
def test_the_command_line_takes_every_kind(run, coupons):
    found = as_json(
        run(
            *[
                "analyze",
                "coupons.csv",
                "--strength",
                "MPa",
                "--censored",
                "survived",
                "--stress",
                "load",
                "--batch",
                "lot",
                "--covariate",
                "celsius",
                "--at",
                "celsius=80",
                "--along",
                "celsius",
                "--component-family",
                "panel=weibull",
                "--stress-family",
                "gumbel",
                "--method",
                "mle",
                "--seed",
                "1",
                "--json",
                "--save",
                "fit.nc",
            ],
            *("--system", "panel & (bolt | seal)", "--evidence", "bolt=normal(mean=420, sd=30)"),
            *("--evidence", "seal=pass_fail(passed=58, failed=1)"),
        )
    )
    fit = every_kind().estimate("mle")
    assert found["estimates"][0]["failure"] == relative(fit.failure, 1e-6)
    assert [row["batch"] for row in found["batches"]] == [*"ABCDE", "a new batch"]
    assert {row["celsius"]: row["failure"] for row in found["along"]["celsius"]}[80] == relative(
        fit.failure, 1e-6
    )
    assert ssr.load("fit.nc").study.at == found["at"] == {"celsius": 80}


@pytest.mark.slow
def test_evidence_needs_no_file_and_a_summary_joins_a_column(run, coupons):
    counts = ["--evidence", "pass_fail(passed=59, failed=0)", "--stress-law", "1"]
    found = as_json(run("analyze", *counts, "--method", "direct", "--json"))
    assert found["assessment"]["lower_bound"] == relative(0.05 ** (1 / 59), 1e-9)
    options = [
        "coupons.csv",
        "--strength",
        "MPa",
        "--censored",
        "survived",
        "--stress-law",
        "330",
        "--family",
        "normal",
    ]
    report = ["--evidence", "summary(n=30, mean=450, sd=35)"]
    found = as_json(run("analyze", *options, *report, "--method", "mle", "--json"))
    joined = ssr.Sample.concat([stopped(), ssr.Sample.summary(n=30, mean=450, sd=35)])
    expected = ssr.Study(joined, 330, "normal").estimate("mle").failure
    assert found["estimates"][0]["failure"] == relative(expected, 1e-6)
    rows = as_json(run("sensitivity", *options, "--batch", "lot", "--json"))["priors"]
    assert [row["name"] for row in rows][:2] == ["the study's own", "batches are much alike"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--strength MPa --covariate celsius", "with --at 'celsius=...'"),
        ("--strength MPa --covariate grade --at grade=hard", "Unknown category"),
        ("--strength MPa --covariate celsius --at celsius", "Write --at celsius=80"),
        ("--strength MPa --batch lots", "Did you mean 'lot'"),
        ("--strength MPa --batch MPa", "named twice"),
        ("--strength MPa --formula celsius", "named as covariates"),
        ("--strength MPa --along celsius", "Unknown covariate in --along"),
        ("--strength MPa --stress-covariate celsius", "needs --stress"),
        ("--strength MPa --evidence norm(1,2)", "more than one kind of evidence"),
        ("--strength MPa --evidence 3=norm(1,2) --system 1-of-2", "Unknown component"),
        (
            "--strength MPa --evidence 2=pass_fail(5,1) --system 1-of-2",
            "pass_fail(passed=..., failed",
        ),
        ("--strength MPa --evidence 2=norm(1,2) --system 1-of-3", "2 component(s)"),
        ("--evidence norm(1,2)", "No column of coupons.csv"),
        ("", "Give --strength"),
    ],
)
def test_mistakes_on_the_command_line(run, coupons, options, message):
    status, output, errors = run("analyze", "coupons.csv", "--stress-law", "300", *options.split())
    assert (status, output) == (2, "")
    assert message in errors


def read(tmp_path, text, **options):
    (tmp_path / "file.csv").write_text(text)
    return ssr.read_samples(tmp_path / "file.csv", strength="MPa", **options).strength


def test_the_reader_keeps_each_label_with_its_row(tmp_path):
    rows = ["1;20,5;304;412,5", "1;80;316L;", "2;80;316L;398", "2;20;304;405", "Mean;;;405,17"]
    text = "\n".join(["lot;°C;steel;MPa", *rows])
    sample = read(
        tmp_path, text, batch="lot", covariates=["°C", "steel"], formula="`°C` + C(steel)"
    )
    assert sample.batch.tolist() == [1, 2, 2]
    assert sample.covariates.to_dict("list") == {
        "°C": [20.5, 80, 20],
        "steel": ["304", "316L", "304"],
    }


def test_two_encodings_of_an_accent_are_one_label(tmp_path):
    sample = read(tmp_path, "lot,MPa\n\u00e9,412\ne\u0301,398\nB,405\n", batch="lot")
    assert sample.batch.tolist() == ["é", "é", "B"]


def test_categories_that_read_as_numbers_with_a_unit_are_warned_of(tmp_path):
    with pytest.warns(ssr.FitWarning, match=r"write C\(grade\)"):
        read(tmp_path, "grade,MPa\n1A,412\n2A,398\n3A,405\n", covariates="grade")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (",80,398", "row 3, column 'lot': it is blank"),
        ("a,80,398", "row 3, column 'lot': 'a' looks like a slip for 'A'"),
        ("B.,80,398", "'B.' looks like a slip for 'B'"),
        ("B,,398", "row 3, column 'c': it is blank"),
        ("B,8O.5,398", r"row 3, column 'c': .* write C\(c\)"),
        ("B,>80,398", "takes no < or >"),
        ("B,-999,398", "code for 'not measured'"),
    ],
)
def test_the_reader_stops_at_a_bad_label(tmp_path, row, message):
    text = f"lot,c,MPa\nA,20,412\n{row}\nA,50,405\nB,20,420\nB,50,391\n"
    with pytest.raises(ssr.InputError, match=message):
        read(tmp_path, text, batch="lot", covariates="c")
