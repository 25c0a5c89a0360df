import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayes_ssr as ssr
from tests.cli.support import as_json

JUTE = ["jute.csv", "--strength", "10mm", "--stress", "20mm", "--seed", "1"]
LAWS = ["--strength", "exponential(rate=1)", "--stress", "exponential(rate=2)"]


@pytest.mark.parametrize(
    ("text", "prior"), [("R=beta(18, 2)", {"R": stats.beta(18, 2)}), ("Jeffreys", "jeffreys")]
)
def test_a_prior_on_r_and_jeffreys(run, jute, text, prior):
    options = [*JUTE, "--family", "normal", "--prior", text, "--json"]
    fit = ssr.Study(jute["10mm"], jute["20mm"], "normal", prior=prior).estimate("direct", seed=1)
    (found,) = as_json(run("analyze", *options, "--method", "direct"))["estimates"]
    assert found["value"] == pytest.approx(fit.value)
    _, row = as_json(run("sensitivity", *options))["priors"]
    assert row["value"] == pytest.approx(fit.value, abs=0.004)


def test_jeffreys_goes_with_no_other_prior(run):
    status, _, errors = run("analyze", *JUTE, "--prior", "jeffreys", "--prior", "R=beta(2, 2)")
    assert status
    assert "give no other" in errors


def test_a_column_of_weights(run, jute):
    weights = np.where(np.arange(30) < 20, 0.25, 1)
    jute.assign(trust=weights).to_csv("jute.csv", index=False, sep=";", decimal=",")
    options = [*JUTE, "--family", "exponential", "--weight", "trust", "--stress-weight", "trust"]
    samples = (ssr.Sample(jute[name], weight=weights) for name in ("10mm", "20mm"))
    study = ssr.Study(*samples, "exponential")
    (found,) = as_json(run("analyze", *options, "--method", "mle", "--json"))["estimates"]
    assert found["sd"] == pytest.approx(study.estimate("mle").sd)
    rows = pd.DataFrame(as_json(run("sensitivity", *options, "--json"))["priors"])
    np.testing.assert_allclose(rows["value"], study.sensitivity(seed=1)["value"])


@pytest.mark.parametrize("cell", ["50", "50%", "", "old", "<1", "-0.5"])
def test_a_bad_weight_names_its_row(run, jute, cell):
    jute.assign(trust=["1"] * 4 + [cell] + ["0.5"] * 25).to_csv("jute.csv", index=False)
    status, _, errors = run("analyze", *JUTE, "--weight", "trust")
    assert status
    assert "row 6" in errors.lower()
    assert "from 0 to 1" in errors


def test_a_summary_takes_a_weight(run):
    summary = "summary(n=30, mean=512, sd=21, weight=0.5)"
    options = [
        "--evidence",
        summary,
        "--stress-law",
        "400",
        "--family",
        "normal",
        "--method",
        "mle",
    ]
    assert "30 at a weight of 0.5" in " ".join(run("analyze", *options)[1].split())


def test_ties(run):
    pd.DataFrame({"x": [1, 2, 3, 3, 4], "y": [1, 1, 2, 3, 3]}).to_csv("tied.csv", index=False)
    options = [
        "analyze",
        "tied.csv",
        "--strength",
        "x",
        "--stress",
        "y",
        "--method",
        "nonparametric",
    ]
    assert "(--ties half), R is 0.660" in " ".join(run(*options)[1].split())
    assert as_json(run(*options, "--ties", "half", "--json"))["estimates"][0][
        "value"
    ] == pytest.approx(16.5 / 25)


def test_saved_fits_are_compared(run, jute):
    studies = {
        f"{x}.nc": ssr.Study(jute["10mm"], jute["20mm"], x) for x in ("weibull", "lognormal")
    }
    for path, study in studies.items():
        study.estimate("mle").save(path)
    rows = pd.DataFrame(as_json(run("compare", *studies, "--seed", "1", "--json"))["models"])
    assert rows["model"].tolist() == [*studies, "average"]
    np.testing.assert_allclose(rows["value"], ssr.compare_models(studies, seed=1)["value"])
    assert "two or more" in run("compare", "weibull.nc")[2]


def test_a_papers_table(run):
    options = [*LAWS, "--family", "exponential", "--replicates", "20", "--seed", "1"]
    options += ["--priors", "flat: default", "--priors", "rule: jeffreys"]
    options += ["--priors", "expert: strength_rate=gamma(2, 3); stress_rate=gamma(5, 4)"]
    options += ["--interval", "wald,hpd"]
    rows = pd.DataFrame(as_json(run("simulate", *options, "--json"))["results"])
    assert rows["prior"].tolist() == ["flat", "rule", "expert", ""]
    assert rows["interval"].tolist() == ["hpd"] * 3 + ["wald"]
    assert run("simulate", *options, "--format", "paper")[1].count("\\begin{table}") == 4
    assert "Cannot read --priors" in run("simulate", *LAWS, "--priors", "gamma(2, 3)")[2]


def test_a_scheme_keeps_its_one_weight(run):
    values = [10.0, 12.0, 15.0]
    pd.DataFrame({"x": values, "w": 0.5, "v": [0.5, 1, 1]}).to_csv("test.csv", index=False)
    options = ["test.csv", "--strength", "x", "--stress-law", "2", "--family", "exponential"]
    options += ["--scheme", "progressive(1, 0, 2)", "--method", "mle", "--json"]
    fit = ssr.Study(ssr.Sample.progressive(values, [1, 0, 2], weight=0.5), 2, "exponential")
    (found,) = as_json(run("analyze", *options, "--weight", "w"))["estimates"]
    assert found["sd"] == pytest.approx(fit.estimate("mle").sd)
    assert "only one weight" in run("analyze", *options, "--weight", "v")[2]
