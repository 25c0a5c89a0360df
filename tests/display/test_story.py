"""The report and `analyze` tell one story: question, verdict, the signed model, then the others."""

import re
import subprocess
import sys
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.analysis import breakdowns, fitting
from bayes_ssr.analysis.medians import WHY_MEDIAN
from bayes_ssr.cli import analyze_command
from bayes_ssr.cli.options import app
from bayes_ssr.display.assessment import findings_of
from bayes_ssr.display.report.parts import unbroken
from bayes_ssr.display.story import Said
from bayes_ssr.methods import nuts
from tests.cli.support import as_json
from tests.support import visible_text

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")

_rng = np.random.default_rng(3)
STRENGTHS, LOADS = (420 * _rng.weibull(14, 30)).round(1), _rng.gumbel(150, 14, 30).round(1)
LOTS = np.repeat(list("ABCDE"), 6)
FEW = np.array([412.0, 398, 431, 405, 420, 389])  # their posterior for R has a long tail
ANALYZE = ["analyze", "tests.csv", "--strength", "MPa", "--stress", "load", "--seed", "1"]
QUICK = ["--method", "conjugate", "--method", "mle"]


@pytest.fixture
def sheet(tmp_path):
    pd.DataFrame({"MPa": STRENGTHS, "load": LOADS}).to_csv(tmp_path / "tests.csv", index=False)


def report_of(fit, folder, **options):
    fit.report(folder / "out.html", **options)
    return visible_text((folder / "out.html").read_text()).split("To run it again")[0]


def repeated_sentences(text):
    sentences = re.findall(r"[A-Z][a-z]* [^.]{25,}\.(?= |$)", text)
    return [each for each, count in Counter(sentences).items() if count > 1]


@pytest.mark.parametrize(
    ("study", "service"),
    [
        (lambda: ssr.Study(STRENGTHS, LOADS), "one load"),
        (lambda: ssr.Study(STRENGTHS, LOADS, loads=1200), "a life of 1,200 loads"),
        (lambda: ssr.Study(STRENGTHS, 200), "a fixed load of 200"),
        (lambda: ssr.Study(ssr.PassFail(passed=58, failed=1), 1), "a life like that of the trials"),
        (
            lambda: ssr.Study(200, ssr.Sample.peaks(LOADS, 140, periods=3), loads=10),
            "a life of 10 periods",
        ),
        (
            lambda: ssr.Study(ssr.Sample(STRENGTHS, batch=LOTS), 200, "weibull", batch="B"),
            "a fixed load of 200, with parts from batch B",
        ),
        (
            lambda: ssr.Study(
                ssr.Sample(STRENGTHS, batch=LOTS, covariates={"heat": np.arange(30) % 3}),
                stats.norm(150, 10),
                "normal",
                at={"heat": 2},
            ),
            "one load, at heat = 2, with parts from a new batch",
        ),
        (
            lambda: ssr.Study(ssr.LimitState("x - y", {"x": STRENGTHS, "y": stats.norm(150, 9)})),
            "one value of each variable",
        ),
        (
            lambda: ssr.Study(
                ssr.LimitState("x - y", {"x": STRENGTHS, "y": stats.norm(150, 9)}, repeated=["y"]),
                loads=50,
            ),
            "a life of 50 periods",
        ),
    ],
)
def test_the_verdict_names_its_service(study, service):
    assert study().assess(seed=1).verdict.endswith(f". It is for {service}.")


def test_a_model_that_the_data_rule_out_is_only_in_the_appendix(tmp_path):
    study = ssr.Study(STRENGTHS, LOADS, loads=50)
    fit, verdict = study.estimate(seed=1), study.assess(0.999, seed=1)
    body, appendix = report_of(fit, tmp_path, target=0.999).split("Appendix: other models")
    assert "weibull" not in body.split("The verdict")[0]  # nobody stated it
    assert "The signed model is weibull for the strength and gumbel for the stress." in body
    assert "stress_shape" not in body
    assert f"{fit.value:.6f}" not in body
    assert f"{fit.value:.6f}" in appendix
    assert "which is not the signed model" in appendix
    assert "The data rule out weibull for the stress." in appendix

    shown = float(re.search(r"holds is R = ([\d.]+)", body)[1])
    by_gumbel = study.replace(family=("weibull", "gumbel")).estimate(seed=2)
    assert 1 - shown == pytest.approx(by_gumbel.failure, rel=0.1)
    bound = re.search(r"R ≥ ([\d.]+)", verdict.verdict)[1]
    assert f"Its 95% lower bound is {bound}." in body
    assert repeated_sentences(body) == []


def test_the_report_fits_no_model_twice(tmp_path, monkeypatch):
    fit, fitted, original = ssr.Study(STRENGTHS, LOADS).estimate(seed=1), [], fitting.fit

    def recording(method, problem, settings):
        if method.is_bayesian and len(problem.model.measured) == 2:
            samples = tuple(map(id, problem.model.samples.values()))
            fitted.append((samples, *(each.family.name for each in problem.model.measured)))
        kept.append(problem)  # so that no id is used again
        return original(method, problem, settings)

    kept = []
    monkeypatch.setattr(fitting, "fit", recording)
    fit.report(tmp_path / "out.html")
    assert len(fitted) == len(set(fitted)) > 3


@pytest.mark.slow_after(1)
@pytest.mark.parametrize(
    ("strength", "loads", "assumption"),
    [
        (stats.norm(300, 5), LOADS, "the loads' tail is no heavier"),
        (STRENGTHS, stats.norm(150, 10), "the weakest parts follow the same law"),
        (stats.norm(300, 60), np.sort(LOADS) + np.tile([4, -4], 15), "the loads have no trend"),
    ],
)
def test_a_robust_report_shows_the_model_of_the_signed_row(tmp_path, strength, loads, assumption):
    study = ssr.Study(strength, loads)
    body = report_of(study.estimate(seed=1), tmp_path, robust=True).split("Appendix")[0]
    assert f"It does not assume that {assumption}" in body
    bound = re.search(r"R ≥ (\S+),", study.assess(robust=True, seed=1).verdict)[1]
    assert f"Its 95% lower bound is {bound}." in body


def test_with_no_family_signed_every_fitted_model_is_in_the_appendix(tmp_path):
    survivors = ssr.Sample([300.0] * 29, censored=True)
    fit = ssr.Study(survivors, 250).estimate(seed=1)
    body, appendix = report_of(fit, tmp_path).split("Appendix: other models")
    assert "there is no fitted model to show" in body
    assert "Fitted parameters" not in body
    assert "The bound does not rest on it. The estimate" in appendix


def test_where_the_mean_lies_below_its_bound_the_median_leads(tmp_path):
    fit = ssr.Study(FEW, stats.norm(200, 12), "normal", loads=20).estimate(seed=1)
    assert fit.value < fit.lower_bound()
    median = np.median(fit.idata.posterior["failure"])
    for text in (" ".join(repr(fit).split()), report_of(fit, tmp_path)):
        assert text.count(WHY_MEDIAN) == 1
        index, bound = re.search(r"β (?:= )?([\d.]+) \(95% lower bound ([\d.]+)", text).groups()
        assert float(index) == pytest.approx(stats.norm.isf(median), abs=0.02)
        assert float(bound) < float(index)
    *_, in_service, _ = re.search(r"loads median R .*? 20 (1 - \S+) (\S+)", text).groups()
    assert float(in_service.removeprefix("1 - ")) == pytest.approx(median, rel=0.1)
    table = fit.service_life()
    assert table["failure"][20] == pytest.approx(fit.failure, rel=0.5)  # still a mean
    table.loc[5000] = np.nan  # a row that the user adds has no median, and moves no other
    assert re.search(rf"^ +20 +{in_service} ", repr(table), re.MULTILINE)


def test_the_mean_leads_where_it_can(jute):
    text = repr(ssr.Study(jute["10mm"], jute["20mm"], "exponential").estimate(seed=1))
    assert "median" not in text


@pytest.mark.usefixtures("sheet")
def test_the_command_line_takes_the_same_order(run):
    status, text, _ = run(*ANALYZE, *QUICK, "--target", "0.999", "--loads", "50")
    assert status == 0
    headings = re.findall(r"^(.*)\n=+$", text, re.MULTILINE)
    assert headings == [
        "The question", "The verdict", "The evidence", "Other models, not signed",
        "The verdict again",
    ]  # fmt: skip
    _, verdict, evidence, others, closing = re.split(r"^.*\n=+\n", text, flags=re.MULTILINE)[1:]
    assessed = ssr.Study(STRENGTHS, LOADS, loads=50).assess(0.999, seed=1)
    assert " ".join(closing.split()) == assessed.verdict
    assert verdict.startswith(closing)
    bound = re.search(r"R ≥ ([\d.]+)", closing)[1]
    assert re.search(rf"^ +50 +\S+ +{bound} ", evidence, re.MULTILINE)
    assert "stress_shape" in others
    assert "stress_shape" not in evidence
    assert repeated_sentences(" ".join((verdict + evidence + others).split())) == []
    assert max(map(len, (evidence + others).splitlines())) <= 100


@pytest.mark.slow
@pytest.mark.usefixtures("sheet")
def test_a_warning_comes_once_to_one_who_reads_both_streams(tmp_path):
    command = [sys.executable, "-m", "bayes_ssr", *ANALYZE, *QUICK, "--family", "exponential"]
    apart = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    together = subprocess.check_output(command, cwd=tmp_path, stderr=subprocess.STDOUT, text=True)
    assert together == apart.stdout
    warning = apart.stderr.splitlines()[0].removeprefix("Warning: ")
    assert " ".join(together.split()).count(warning) == 1


def test_advice_is_given_once_and_facts_are_kept():
    said = Said()
    messages = ["A is low. Test more.", "B is low. Test more.", "A is low. Test more.", "A is low."]
    assert said.new_among(messages) == ["A is low. Test more.", "B is low."]
    assert said.new_in("C is new. B is low. Test more.") == "C is new."
    assert said.new_in("B is low. Check its units.") == "B is low. Check its units."


def test_no_line_breaks_inside_an_expression_and_markup_stays_text():
    marked = unbroken("<i> R ≥ 1 - 2e-11, so (1 - R ≤ 0.001, β ≥ 3.1).", is_headline=True)
    assert marked.startswith("&lt;i&gt; ")
    whole = re.findall('<span class="whole">(.*?)</span>', marked)
    assert whole == ["R ≥ 1 - 2e-11,", "(1 - R ≤ 0.001,", "β ≥ 3.1)."]


@pytest.mark.parametrize("command", ["analyze", "basis", "sensitivity", "simulate"])
def test_the_help_has_every_option_once_under_a_question(run, command):
    status, text, _ = run(command, "--help")
    assert status == 0
    _, *groups = re.split(r"^\w.*\?$", text, flags=re.MULTILINE)
    listed = [re.findall(r"^  (--[\w-]+)", each, re.MULTILINE) for each in groups]
    options = [x.opts[0] for x in app.commands[command].params if x.opts[0].startswith("--")]
    assert sorted(name for each in listed for name in each) == sorted(options)
    assert max(map(len, listed)) < 20


@pytest.mark.usefixtures("sheet")
def test_with_very_many_values_a_second_posterior_is_only_drawn_on_request(run, monkeypatch):
    monkeypatch.setattr(analyze_command, "_MANY_VALUES", 59)
    found = as_json(run(*ANALYZE, "--json"))
    assert [each["method"] for each in found["estimates"]] == ["conjugate", "mle", "nonparametric"]
    assert "--method nuts" in found["not_applicable"]["nuts"]
    found = as_json(run(*ANALYZE, "--json", "--method", "conjugate", "--method", "direct"))
    assert found["not_applicable"] == {}


def test_the_signed_posterior_has_each_batch_as_a_fit_of_its_own_would():
    study = ssr.Study(ssr.Sample(STRENGTHS, batch=LOTS), stats.norm(250, 20), "normal")
    verdict, own = study.assess(seed=1), study.estimate("direct", seed=2).batches()
    signed = findings_of(verdict).signed_posterior()
    assert signed.limit(0.05).failure == pytest.approx(verdict.failure_bound)
    table = breakdowns.batch_table(signed, 0.95)
    np.testing.assert_allclose(table["failure_bound"], own["failure_bound"], rtol=0.25)
    np.testing.assert_allclose(table["effect"], own["effect"], atol=1.5)


@pytest.mark.usefixtures("sheet")
def test_a_report_does_not_wait_for_a_markov_chain(run, monkeypatch, tmp_path):
    monkeypatch.setattr(nuts, "_sample", lambda *arguments: pytest.fail("NUTS ran"))
    status, text, _ = run(*ANALYZE, "--report", "out.html")
    assert status == 0
    assert "give --method nuts." in " ".join(text.split())
    assert "The signed model is" in (tmp_path / "out.html").read_text()


@pytest.mark.usefixtures("sheet")
def test_long_labels_give_way_to_a_key(run):
    priors = [
        "--prior",
        "strength_scale=normal(400, 30)",
        "--prior",
        "strength_shape=uniform(6,20)",
    ]
    _, text, _ = run("sensitivity", *ANALYZE[1:], *priors)
    assert text.count("95% lower bound") == 1
    assert re.search(r"^  row 2 +strength_s", text, re.MULTILINE)
    assert max(map(len, text.splitlines())) <= 100


@pytest.mark.slow
def test_a_limit_states_report_shows_what_the_threshold_decides(tmp_path):
    record = ssr.Sample.peaks(np.random.default_rng(1).gumbel(150, 14, 900), 175, periods=9)
    state = ssr.LimitState("x - y", {"x": stats.norm(330, 20), "y": record}, repeated=["y"])
    text = report_of(ssr.Study(state).estimate(seed=1), tmp_path)
    assert "Other thresholds threshold peaks shape" in text
