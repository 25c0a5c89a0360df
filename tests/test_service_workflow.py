"""Peaks, modes, spread, size and tested batches through saving, the report and the command line."""

import html
import pickle

import arviz as az
import numpy as np
import pandas as pd
import pytest

import bayes_ssr as ssr
from tests.cli.support import as_json
from tests.evidence.support import CELSIUS, LOADS, LOTS, STRENGTHS
from tests.evidence.test_modes import LABELS, VALUES
from tests.loads.support import RECORD, THRESHOLD, YEARS, peaks
from tests.support import relative, run_script_of

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
MARKUP = "<b>$pore$</b>"
SURVIVED = VALUES > 510
MODES = np.where(SURVIVED, None, np.where(LABELS == "volume", MARKUP, LABELS))
GAUGED = ssr.Sample(np.minimum(RECORD, 70), censored=RECORD > 70)
WARM = {"covariates": {"celsius": CELSIUS}, "spread_formula": "celsius"}
STUDIES = {
    "peaks": lambda: ssr.Study(130, peaks(gap=3, unit="mm"), loads=10),
    "modes": lambda: ssr.Study(
        ssr.Sample(np.minimum(VALUES, 510), censored=SURVIVED, mode=MODES),
        LOADS,
        {"surface": "normal", MARKUP: "weibull", "stress": "gumbel"},
        size_ratio={MARKUP: 4},
    ),
    "spread": lambda: ssr.Study(ssr.Sample(STRENGTHS, **WARM), 330, at={"celsius": 80}),
    "tested batch": lambda: ssr.Study(
        ssr.Sample(STRENGTHS, batch=LOTS), 330, "weibull", batch="C", size_ratio=3
    ),
    "censored peaks": lambda: ssr.Study(
        STRENGTHS / 4, ssr.Sample.peaks(GAUGED, THRESHOLD, periods=YEARS), ("normal", None)
    ),
    "gev with a trend": lambda: ssr.Study(
        640, ssr.Sample(STRENGTHS, covariates={"celsius": CELSIUS}), "gev", at={"celsius": 20}
    ),
}
HEADINGS = {
    "peaks": ["Return levels", "Other thresholds"],
    "modes": ["Failure modes"],
    "spread": ["Residuals"],
    "tested batch": ["Batches"],
    "censored peaks": ["Return levels"],
    "gev with a trend": ["Residuals"],
}


@pytest.mark.slow_after(4)
@pytest.mark.parametrize(
    ("name", "method"),
    [(x, "direct") for x in STUDIES] + [(x, "mle") for x in STUDIES if x != "tested batch"],
)
def test_a_saved_fit_opens_whole(name, method, tmp_path):
    fit = STUDIES[name]().estimate(method, seed=1, draws=400)
    fit.save(tmp_path / "fit.nc")
    loaded = ssr.load(tmp_path / "fit.nc")
    assert repr(loaded) == repr(fit)
    for argument in ("strength", "stress", "size_ratio", "batch", "family"):
        assert getattr(loaded.study, argument) == getattr(fit.study, argument)
    again = pickle.loads(pickle.dumps(loaded.study)).replace().estimate(method, seed=1, draws=400)
    assert again.failure == relative(fit.failure, 1e-9)
    if name == "peaks":
        assert loaded.return_level(100).equals(fit.return_level(100))
        assert loaded.study.thresholds([20], seed=1).equals(fit.study.thresholds([20], seed=1))
    if method == "direct":
        assert loaded.idata.equals(fit.idata)


@pytest.mark.slow
@pytest.mark.release_after(3)
@pytest.mark.parametrize("name", STUDIES)
def test_the_report_and_its_script(name, tmp_path):
    fit = STUDIES[name]().estimate("direct", seed=1, draws=400)
    fit.report(tmp_path / "report.html", target=0.9)
    page = (tmp_path / "report.html").read_text()
    names = run_script_of(page)
    assert names["fit"].failure == relative(fit.failure, 1e-9)
    assert names["verdict"].verdict in html.unescape(page)
    assert all(each in html.unescape(page) for each in names["verdict"].assumptions["evidence"])
    assert all(f"<h3>{each}</h3>" in page for each in HEADINGS[name])
    assert MARKUP not in page


@pytest.mark.slow
@pytest.mark.parametrize("name", ["peaks", "modes", "spread"])
def test_arviz_can_leave_each_value_out(name):
    fit = STUDIES[name]().estimate("direct", seed=1)
    fit.add_groups()
    assert 1 < az.loo(fit.idata).p < 2 * len(fit.parameters)


@pytest.fixture
def analyze(run, tmp_path):
    columns = {
        "rain": RECORD, "mpa": np.minimum(VALUES, 510), "how": np.where(SURVIVED, "run-out", MODES),
        "load": LOADS, "coupon": STRENGTHS, "celsius": CELSIUS, "lot": LOTS,
    }  # fmt: skip
    table = pd.DataFrame({name: pd.Series(each) for name, each in columns.items()})
    table.to_csv(tmp_path / "tests.csv", index=False)
    return lambda options: run("analyze", "tests.csv", *options.split())


OPTIONS = {
    "peaks": "--stress rain --peaks-over 30 --periods 25 --gap 3 --evidence 130 --loads 10 "
    "--return-level 100 --thresholds",
    "modes": "--strength mpa --mode how --stress load --stress-family gumbel --component-family "
    f"surface=normal --component-family {MARKUP}=weibull --size-ratio {MARKUP}=4",
    "spread": "--strength coupon --covariate celsius --spread-formula celsius --at celsius=80 "
    "--stress-law 330",
    "tested batch": "--strength coupon --batch lot --in-batch C --size-ratio 3 --family weibull "
    "--stress-law 330",
}


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("name", OPTIONS)
def test_the_command_gives_pythons_answers(name, analyze):
    found = as_json(analyze(f"{OPTIONS[name]} --method direct --seed 1 --json"))
    study = STUDIES[name]()
    fit = study.estimate("direct", seed=1)
    assert found["estimates"][0]["failure"] == relative(fit.failure, 1e-6)
    bound = study.assess(seed=1).failure_bound
    assert found["assessment"]["failure_bound"] == relative(bound, 1e-6)
    if name == "peaks":
        assert found["return_levels"][0]["value"] == relative(
            fit.return_level(100).iloc[0, 0], 1e-6
        )
        assert THRESHOLD in [each["threshold"] for each in found["thresholds"]]
    if name == "modes":
        assert [x["share"] for x in found["modes"]] == relative(fit.modes()["share"].tolist(), 1e-6)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--stress rain --evidence 130 --peaks-over 30", "needs --periods"),
        ("--stress rain --evidence 130 --gap 3", "--gap needs --peaks-over"),
        ("--stress rain --evidence 130 --peaks-over 300 --periods 25", "0 peak(s)"),
        ("--strength coupon --stress-law 330 --peaks-over 30 --periods 25", "needs --stress"),
        ("--strength coupon --stress-law 330 --size-ratio big", "--size-ratio"),
        ("--strength coupon --stress-law 330 --in-batch C", "--batch"),
    ],
)
def test_the_command_names_what_is_wrong(options, cause, analyze):
    status, _, errors = analyze(f"{options} --method mle")
    assert status == 2
    assert cause in " ".join(errors.split())


def read(tmp_path, rows, **options):
    (tmp_path / "modes.csv").write_text("mpa,how,censored\n" + rows.replace(" ", "\n") + "\n")
    return ssr.read_samples(tmp_path / "modes.csv", strength="mpa", mode="how", **options).strength


def test_a_survivor_is_marked_by_its_mode_or_by_a_column(tmp_path):
    expected = ssr.Sample([1, 2, 3], censored=[0, 0, 1], mode=["bond", "S", None])
    assert read(tmp_path, "1,bond, 2,S, 3,run-out,") == expected
    assert read(tmp_path, "1,bond,0 2,S,0 3,,1", censored="censored") == expected
    assert read(tmp_path, "1,bond,0 2,S,0 3,none,1", censored="censored") == expected


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("1,bond,0 2,,0", "row 3"),
        ("1,bond,0 2,none,0", "names no mode"),
        ("1,bond,0 2,bond,1", "a survivor has no mode"),
        ("1,bond,0 2,survived,0", "contradicts"),
    ],
)
def test_a_doubtful_mode_is_refused_with_its_row(rows, cause, tmp_path):
    with pytest.raises(ssr.InputError, match=f"(?i){cause}"):
        read(tmp_path, rows, censored="censored")
