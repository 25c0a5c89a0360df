import html
import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.cli import analyze_command
from bayes_ssr.methods import nuts
from tests.cli.support import as_json
from tests.readers.support import FILES, SIX
from tests.support import relative

JUTE = ["--strength", "10mm", "--stress", "20mm"]
COMMAND = [sys.executable, "-m", "bayes_ssr"]


def test_analyze_runs_every_method_that_applies(run, study):
    options = [
        "--family",
        "exponential",
        "--system",
        "radar",
        "--strength-above",
        "45",
        "--stress-above",
        "50",
        "--seed",
        "1",
    ]
    priors = ["--prior", "strength_rate=gamma(2, 3)", "--prior", "stress_rate=5,4"]
    found = as_json(
        run(
            "analyze",
            "jute.csv",
            *JUTE,
            *options,
            *priors,
            "--target",
            "0.3",
            "--json",
            "--save",
            "fit.nc",
            "--report",
            "out.html",
        )
    )
    expected = study.compare(seed=1)
    assert {e["method"]: (e["value"], e["lower"], e["upper"]) for e in found["estimates"]} == {
        row.Index: (row.value, row.lower, row.upper) for row in expected.itertuples()
    }
    assert found["target_met"] is True
    assert ssr.load("fit.nc").value == expected.loc["conjugate", "value"]
    assert run("report", "fit.nc", "--target", "0.9")[0] == 0
    with open("fit.html") as saved, open("out.html") as direct:
        assert "0.9 is not met" in saved.read()
        assert "0.3 is met" in direct.read()


def test_the_table_as_text(run):
    status, output, _ = run(
        "analyze",
        "jute.csv",
        *JUTE,
        "--shared",
        "--system",
        "2-of-4",
        "--method",
        "mle",
        "--target",
        "0.9",
    )
    assert status == 0
    assert all(part in output for part in ("30 values read", "0.6211", "NOT met"))


def test_known_stress_components_and_two_files(run, jute, tmp_path):
    def value(*arguments):
        return as_json(run("analyze", "jute.csv", *arguments, "--method", "mle", "--json"))[
            "estimates"
        ][0]["value"]

    known = ssr.Study(
        ssr.Sample(jute["10mm"], truncated_below=20), stats.gumbel_r(100, 20), fixed={"shape": 2}
    )
    assert value(
        "--strength",
        "10mm",
        "--stress-law",
        "gumbel(loc=100, scale=20)",
        "--fixed",
        "shape=2",
        "--truncated-below",
        "20",
    ) == relative(known.estimate("mle").value, 1e-9)
    (tmp_path / "loads.csv").write_text("load\n100,5\n300\n250\n")
    types = ssr.Study(
        {1: jute["10mm"], 2: jute["15mm"]},
        [100.5, 300, 250],
        ("weibull", "normal"),
        system="1-of-2",
        given=ssr.Given(strength_above=[None, 90]),
    )
    columns = [
        "--strength",
        "10mm",
        "--strength",
        "15mm",
        "--separate",
        "--stress",
        "load",
        "--stress-file",
        "loads.csv",
    ]
    assert value(
        *columns, "--system", "1-of-2", "--stress-family", "normal", "--strength-above", "none,90"
    ) == relative(types.estimate("mle").value, 1e-9)


def test_probability_sensitivity_and_simulate(run):
    laws = ["--strength", "weibull(shape=12, scale=900)", "--stress", "gumbel_r(250, 30)"]
    assert as_json(run("probability", *laws, "--system", "2-of-4", "--json"))[
        "failure"
    ] == relative(2.45116760148324e-09, 1e-9)
    priors = [
        "--prior",
        "strength_rate=2,3",
        "--prior",
        "strength_rate=2,700",
        "--prior",
        "stress_rate=5,4",
    ]
    rows = as_json(
        run("sensitivity", "jute.csv", *JUTE, "--family", "exponential", *priors, "--json")
    )["priors"]
    assert [row["strength_rate_rate"] for row in rows] == [None, 3, 700]
    laws = [
        "--strength",
        "exponential(rate=1)",
        "--stress",
        "expon(scale=0.5)",
        "--family",
        "exponential",
    ]
    row = as_json(
        run("simulate", *laws, "--size", "10,known", "--method", "mle", "--seed", "1", "--json")
    )["results"][0]
    assert row["mse"] == relative(
        ssr.simulate(
            stats.expon(),
            stats.expon(scale=0.5),
            family="exponential",
            sizes=[(10, None)],
            methods="mle",
            seed=1,
        )["mse"][0],
        1e-9,
    )
    assert r"bias\_se" in run("simulate", *laws, "--method", "mle", "--format", "latex")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["analyze", "none.csv", *JUTE], "no file none.csv"),
        (["analyze", "jute.csv", "--strength", "1mm", "--stress", "20mm"], "10mm, 15mm, 20mm"),
        (["analyze", "jute.csv", "--strength", "10mm"], "--stress-law"),
        (["analyze", "jute.csv", *JUTE, "--method", "umvue"], "no UMVUE"),
        (["analyze", "jute.csv", *JUTE, "--level", "95"], "0.95"),
        (["analyze", "jute.csv", *JUTE, "--prior", "gamma(2,3)"], "--prior"),
        (["analyze", "jute.csv", *JUTE, "--report", "./jute.csv"], "is an input"),
        (["analyze", "jute.csv", *JUTE, "--report", "x", "--save", "x"], "another output"),
        (["analyze", "jute.csv", *JUTE, "--save", "no/such/fit.nc"], "does not exist"),
        (["analyze", "jute.csv", *JUTE, "--sytem", "radar"], "--sytem"),
        (["probability", "--strength", "print(1)", "--stress", "1"], "Unknown distribution"),
        (["probability", "--strength", "gamma(2, 3)", "--stress", "1"], "Name the parameters"),
        (["probability", "--strength", "norm(1, 2, 3)", "--stress", "1"], "loc=0, scale=1"),
        (["report", "jute.csv"], "not a fit"),
    ],
)
def test_a_mistake_gives_a_short_message(run, tmp_path, arguments, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    status, output, errors = run(*arguments)
    assert (status, output) == (2, "")
    assert message in errors
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.slow
def test_standard_input_and_a_light_start():
    arguments = [
        "analyze",
        "-",
        "--strength",
        "a",
        "--stress",
        "b",
        "--method",
        "nonparametric",
        "--json",
    ]
    done = subprocess.run(
        [*COMMAND, *arguments], input=b"a,b\n3,1\n5,4\n", capture_output=True, check=True
    )
    assert json.loads(done.stdout)["estimates"][0]["value"] == 0.75
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "analyze", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "Examples:" in done.stdout
    assert "numpy" not in done.stderr
    assert (
        subprocess.check_output([*COMMAND, "--version"], text=True)
        == f"bayes-ssr {ssr.__version__}\n"
    )


@pytest.mark.slow
def test_ctrl_c_leaves_no_traceback_and_no_half_file(tmp_path):
    laws = [
        "--strength",
        "expon()",
        "--stress",
        "expon()",
        "--replicates",
        "1000000",
        "--checkpoint",
        str(tmp_path),
    ]
    with subprocess.Popen(
        [*COMMAND, "simulate", *laws],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not list(tmp_path.glob("chunk*")) and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert all(json.loads(path.read_text()) for path in tmp_path.iterdir())


@pytest.mark.parametrize("law", ["rayleigh(500)", "expon(500)", "weibull_min(12, 900)"])
def test_a_scale_is_not_taken_for_a_shift(run, law):
    status, output, errors = run("probability", "--strength", law, "--stress", "450")
    assert (status, output) == (2, "")
    assert "as loc, a shift" in errors


def test_separate_columns_go_by_the_names_in_them(run, tmp_path):
    (tmp_path / "parts.csv").write_text("V (kN),Pump (kN),w\n9,1,9\n8,3,8\n7,5,7\n6,7,6\n")
    columns = [each for name in ("V (kN)", "w", "Pump (kN)") for each in ("--strength", name)]
    question = ["--stress-law", "4", "--system", "pump & (v | w)", "--method", "nonparametric"]
    found = as_json(run("analyze", "parts.csv", *columns, *question, "--separate", "--json"))
    assert found["estimates"][0]["value"] == pytest.approx(0.5)
    assert "pump is 'Pump (kN)'" in found["data"][-1]


def test_a_fixed_stress_needs_no_sample_size(run):
    law = stats.expon(scale=20)
    options = ["--strength", "expon(scale=20)", "--stress", "1", "--replicates", "10", "--json"]
    assert as_json(run("simulate", *options))["results"][0]["m"] is None
    assert ssr.simulate(law, 1, replicates=10, seed=1)["m"].isna().all()
    assert ssr.sample_size(law, 1, target=0.8, family="exponential", seed=1).m is None


@pytest.mark.slow
def test_a_terminal_gets_an_answer_before_nuts_starts(run, monkeypatch):
    arguments = ["analyze", "jute.csv", *JUTE, "--family", "exponential", "--seed", "1"]
    _, logged, errors = run(*arguments)
    assert errors == ""
    monkeypatch.setattr(analyze_command, "is_terminal", lambda stream: True)
    _, shown, _ = run(*arguments)
    assert shown == logged
    assert as_json(run(*arguments, "--json"))["headline"] == "conjugate"

    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(nuts, "_sample", interrupted)
    status, shown, _ = run("analyze", "jute.csv", *JUTE, "--family", "loglogistic")
    assert status == 130
    assert "The bound to sign is R ≥ " in shown


def test_direct_by_name_and_preliz_priors_in_sensitivity(run):
    found = as_json(run("analyze", "jute.csv", *JUTE, "--method", "direct", "--json"))
    assert found["headline"] == "direct"
    prior = ["--prior", "strength_scale=normal(400, 20)", "--seed", "1"]
    found = as_json(run("sensitivity", "jute.csv", *JUTE, *prior, "--json"))
    assert [(row["prior"], row["method"]) for row in found["priors"]] == [
        ("default", "conjugate"),
        ("strength_scale ~ Normal(mu=400, sigma=20)", "direct"),
    ]
    assert found["notes"][0].startswith("Changing the prior")


def test_the_options_for_files(run, tmp_path):
    def failure(name, *options, load="280"):
        model = ["--stress-law", load, "--family", "normal", "--method", "mle", "--json"]
        return as_json(run("analyze", str(FILES / name), *options, *model))["estimates"][0][
            "failure"
        ]

    levels = ["--strength", "level", "--censored", "result"]
    assert round(failure("go_no_go.csv", *levels, "--go-no-go"), 3) == 0.067
    expected = stats.norm.cdf(380, np.mean(SIX), np.std(SIX))
    no_header = failure("no_header.csv", "--no-header", "--strength", "1", load="380")
    assert no_header == relative(expected, 1e-6)
    assert "--no-header" in run("analyze", str(FILES / "no_header.csv"), "--strength", "412.5",
                                "--stress-law", "1")[2]  # fmt: skip
    (tmp_path / "wind.dat").write_text("310\n0\n-999\n250\n520\n")
    wind = ["jute.csv", "--strength", "10mm", "--stress-file", "wind.dat", "--stress", "1"]
    assert "use --stress-no-header" in run("analyze", *wind)[2]
    wind += ["--stress-no-header", "--missing", "-999", "--method", "mle"]
    assert "wind.dat, row 2, column '1'" in run("analyze", *wind)[2]
    assert "3 exact, 1 left-censored" in run("analyze", *wind, "--stress-resolution", "5")[1]


@pytest.mark.parametrize("strength", [["--strength", "kN"], ["--evidence", "400"]])
def test_the_stress_comes_from_its_own_sheet(run, strength):
    loads = [310.0, 355.0, 290.0, 402.0, 331.0]
    with pd.ExcelWriter("book.xlsx") as book:
        pd.DataFrame({"kN": SIX, "load": range(1, 7)}).to_excel(book, sheet_name="T", index=False)
        pd.DataFrame({"load": loads}).to_excel(book, sheet_name="L", index=False)
    command = ["analyze", "book.xlsx", *strength, "--stress", "load", "--sheet", "T"]
    command += ["--family", "normal", "--method", "mle", "--json"]
    (found,) = as_json(run(*command, "--stress-sheet", "L"))["estimates"]
    mean, sd = (np.mean(SIX), np.std(SIX)) if "kN" in strength else (400, 0)
    expected = stats.norm.cdf(np.mean(loads), mean, np.hypot(sd, np.std(loads)))
    assert found["failure"] == relative(expected, 1e-6)
    assert "needs --stress-file or --stress-sheet" in run(*command, "--stress-skip-row", "2")[2]


@pytest.mark.slow
def test_the_unit_and_the_readers_warning_reach_every_output(run, tmp_path):
    rows = "".join(f"{x},{x - 50:.1f},{'fail' if x < 430 else 'pass'}\n" for x in SIX)
    (tmp_path / "a.csv").write_text("Rm (MPa),load,result\n" + rows)
    options = ["a.csv", "--strength", "Rm", "--stress", "load", "--method", "conjugate"]
    status, output, errors = run("analyze", *options, "--save", "fit.nc", "--target", "0.5")
    assert (status, errors.count("marks survivors")) == (0, 1)
    assert "MPa; assumed for stress" in output
    assert as_json(run("analyze", *options, "--json"))["unit"] == "MPa"
    fit = ssr.load("fit.nc")
    assert (fit.study.strength.unit, fit.study.stress.unit) == ("MPa", None)
    assert "marks survivors" in fit.warnings[0]
    axes = [fit.plot_overlap(), fit.plot_probability()]
    axes.append(ssr.display.plot_surface(fit.surface(strength_above=[300, 400])))
    assert all(each.get_xlabel().endswith(" (MPa)") for each in axes)
    run("report", "fit.nc", "--target", "0.5")
    page = html.unescape((tmp_path / "fit.html").read_text())
    assert all(each in page for each in ("<td>MPa</td>", "unit='MPa'", "subject to the warnings"))
    (tmp_path / "b.csv").write_text("load (kN)\n3\n4\n")
    status, _, errors = run("analyze", *options, "--stress-file", "b.csv")
    assert (status, "in kN" in errors, "in MPa" in errors) == (2, True, True)


def test_the_shortest_interval(run, jute):
    options = ["analyze", "jute.csv", *JUTE, "--seed", "1", "--hdi", "--method"]
    fit = ssr.Study(jute["10mm"], jute["20mm"]).estimate("conjugate", seed=1)
    found = as_json(run(*options, "conjugate", "--json"))
    assert tuple(found["hdi"]) == fit.interval(kind="hdi")
    assert "The shortest 95% credible interval is 0.4" in run(*options, "conjugate")[1]
    status, _, errors = run(*options, "mle")
    assert (status, "--hdi needs a posterior" in errors) == (2, True)


def test_the_report_of_a_users_own_model(run, study):
    ssr.from_idata(study.estimate(seed=1).idata).save("own.nc")
    assert run("report", "own.nc", "--target", "0.99")[0] == 0
    assert "The target of 0.99 is not met" in Path("own.html").read_text()
    status, _, errors = run("report", "own.nc", "--candidate", "normal")
    assert (status, "needs a Study" in errors) == (2, True)
