"""A new method needs its module and its entry in the registry, and nothing else."""

import json

import click.testing
import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.cli.options import app
from bayes_ssr.methods.registry import METHODS
from tests.methods.trial_method import RESAMPLING

PRIOR = {"strength_rate": ssr.Gamma(4, 8), "stress_rate": ssr.Gamma(4, 4)}
STRENGTH, STRESS = [1.2, 3.4, 0.7, 2.2, 5.1], [0.4, 1.9, 0.8]
STUDY = ssr.Study(STRENGTH, STRESS, "exponential", system="radar", prior=PRIOR)


@pytest.fixture(autouse=True)
def _registered(monkeypatch):
    monkeypatch.setitem(METHODS, RESAMPLING.name, RESAMPLING)


@pytest.mark.slow
def test_it_estimates_diagnoses_saves_and_reports(tmp_path):
    fit, exact = STUDY.estimate("resampling", seed=1, chains=2), STUDY.estimate(seed=1)
    assert exact.method == "conjugate"
    assert abs(fit.value - exact.value) < 4 * fit.mc_error
    assert fit.idata.posterior["R"].shape == (2, 2_000)
    assert fit.diagnose().ok
    fit.save(tmp_path / "fit.nc")
    assert repr(ssr.load(tmp_path / "fit.nc")) == repr(fit)
    fit.report(tmp_path / "fit.html")
    assert f"R is the {RESAMPLING.label}" in (tmp_path / "fit.html").read_text()


def test_it_refuses_what_it_has_not_declared():
    with pytest.raises(ssr.InputError, match="option of 'nuts', not of 'resampling'"):
        STUDY.estimate("resampling", tune=10)
    table = STUDY.replace(given=ssr.Given(stress_above=1)).compare(["mle", "resampling"])
    assert "does not take lower bounds" in table.loc["resampling", "note"]


def test_it_is_simulated_and_calibrated_one_data_set_at_a_time():
    options = {"family": "exponential", "prior": PRIOR, "replicates": 20, "seed": 1}
    table = ssr.simulate(
        stats.expon(scale=2), stats.expon(), sizes=[(5, 5)], methods=["resampling", "conjugate"],
        **options,
    )  # fmt: skip
    assert table["failed"].sum() == 0
    assert table.loc[0, "bias"] == pytest.approx(table.loc[1, "bias"], abs=0.004)
    ranks = ssr.calibrate(method="resampling", size=(3, 3), **options)
    assert len(ranks) == 20
    assert min(ranks.attrs["p_values"].values()) > 1e-3


def test_the_command_line_offers_it(tmp_path):
    (tmp_path / "data.csv").write_text("x,y\n1.2,0.4\n3.4,1.9\n0.7,0.8\n")
    arguments = ["--strength", "x", "--stress", "y", "--family", "exponential", "--seed", "1"]
    done = click.testing.CliRunner().invoke(
        app, ["analyze", str(tmp_path / "data.csv"), *arguments, "--method", "resampling", "--json"]
    )
    assert json.loads(done.stdout)["headline"] == "resampling"
