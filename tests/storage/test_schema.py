"""The formats do not follow the code's names or wording, and older versions are upgraded."""

import dataclasses
import json
import shutil

import pytest

import bayes_ssr as ssr
from bayes_ssr.methods.interval_kinds import IntervalKind
from bayes_ssr.methods.settings import Settings
from bayes_ssr.storage import checkpoint_schema, records, schema
from tests.released import cases
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:This checkpoint is in format 1")
FROZEN = ROOT / "tests" / "saved" / "c05fda2"


def test_rewording_an_interval_changes_no_saved_fit(monkeypatch, tmp_path):
    expected = ssr.load(FROZEN / "mle_profile.nc").interval()
    monkeypatch.setattr(IntervalKind.PROFILE, "_value_", "likelihood ratio")
    ssr.load(FROZEN / "mle_profile.nc").save(tmp_path / "fit.nc")
    again = ssr.load(tmp_path / "fit.nc")
    assert "(likelihood ratio)" in repr(again)
    assert again.interval() == expected != again.study.estimate("mle").interval()


def test_every_setting_has_a_key():
    changing_no_result = {"is_trial", "drawn_blocks"}
    assert {each.name for each in dataclasses.fields(Settings)} - changing_no_result == set(
        records.SETTINGS_FIELDS.values()
    ), "Saved fits and checkpoints would ignore it. Give it a key, a new format and an upgrade."


def test_an_older_fit_goes_through_each_upgrade_in_turn(monkeypatch):
    def adding(note):
        return lambda record, arrays: record["result"]["notes"].append(note)

    present = schema.FIT_FORMAT
    monkeypatch.setattr(schema, "FIT_FORMAT", present + 2)
    later = {present + 1: adding("second"), present: adding("first")}
    monkeypatch.setattr(schema, "FIT_UPGRADES", later | schema.FIT_UPGRADES)
    assert ssr.load(FROZEN / "mle_wald.nc").notes[:2] == ("first", "second")


def test_an_older_checkpoint_is_upgraded_and_a_newer_one_refused(monkeypatch, tmp_path):
    folder = shutil.copytree(FROZEN / "checkpoint", tmp_path / "checkpoint")
    expected, settings = cases.simulation(folder), folder / "settings.json"
    settings.write_text(settings.read_text().replace('"level"', '"confidence"'))
    present = checkpoint_schema.CHECKPOINT_FORMAT
    upgrades = checkpoint_schema.CHECKPOINT_UPGRADES | {
        present: lambda record: record.update(level=record.pop("confidence"))
    }
    monkeypatch.setattr(checkpoint_schema, "CHECKPOINT_FORMAT", present + 1)
    monkeypatch.setattr(checkpoint_schema, "CHECKPOINT_UPGRADES", upgrades)
    assert cases.simulation(folder).equals(expected)
    settings.write_text(json.dumps(json.loads(settings.read_text()) | {"format": present + 2}))
    with pytest.raises(ssr.InputError, match=r"other settings \(format"):
        cases.simulation(folder)


@pytest.mark.parametrize("content", ["", "[]", '{"mle": {}}', '{"mle": {"sums": {"x": 1}}}'])
def test_a_damaged_chunk_is_run_again(tmp_path, content):
    folder = shutil.copytree(FROZEN / "checkpoint", tmp_path / "checkpoint")
    expected = cases.simulation(folder)["mse"].tolist()
    min(folder.glob("chunk*")).write_text(content)
    with pytest.warns(ssr.FitWarning, match="run again"):
        assert cases.simulation(folder)["mse"].tolist() == pytest.approx(expected, rel=1e-6)


def test_a_checkpoint_in_format_1_says_that_it_keeps_its_priors(tmp_path):
    folder = shutil.copytree(FROZEN / "checkpoint", tmp_path / "checkpoint")
    for chunk in folder.glob("chunk*"):
        chunk.unlink()
    with pytest.warns(ssr.FitWarning, match="keeps the weak default priors"):
        old = cases.simulation(folder)
    new = cases.simulation(tmp_path / "new")
    assert (old["mse"] == new["mse"]).tolist() == [False, True] * 2  # "conjugate", then "mle"


@pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
def test_a_fit_in_format_1_keeps_its_priors_but_is_assessed_with_the_present_ones():
    fit = ssr.load(FROZEN / "default_priors.nc")
    assert all("shape=0.1," in text for name, text in fit.prior.items() if "hazard" in name)
    assert "default: weak" in repr(fit)
    fresh = fit.study.replace()
    assert "default: flat" in repr(fresh)
    assert fit.study.assess(seed=1).failure_bound == fresh.assess(seed=1).failure_bound


def test_a_checkpoint_of_assess_knows_whether_the_family_was_stated(tmp_path):
    def run(**family):
        law = ssr.distribution("weibull", shape=8, scale=2)
        ssr.simulate(law, 1, methods="assess", replicates=4, checkpoint=tmp_path, **family)

    run()
    with pytest.raises(ssr.InputError, match="unstated_sides"):
        run(family="weibull")
