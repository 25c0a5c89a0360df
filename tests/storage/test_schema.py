"""The formats do not follow the code's names or wording, and older versions are upgraded."""

import dataclasses
import json
import shutil

import pytest

import bayes_ssr as ssr
from bayes_ssr.methods.interval_kinds import IntervalKind
from bayes_ssr.methods.settings import Settings
from bayes_ssr.storage import schema
from tests.released import cases
from tests.support import ROOT

FROZEN = ROOT / "tests" / "saved" / "c05fda2"


def test_rewording_an_interval_changes_no_saved_fit(monkeypatch, tmp_path):
    expected = ssr.load(FROZEN / "mle_profile.nc").interval()
    monkeypatch.setattr(IntervalKind.PROFILE, "_value_", "likelihood ratio")
    ssr.load(FROZEN / "mle_profile.nc").save(tmp_path / "fit.nc")
    again = ssr.load(tmp_path / "fit.nc")
    assert "(likelihood ratio)" in repr(again)
    assert again.interval() == expected != again.study.estimate("mle").interval()


def test_every_setting_has_a_key():
    assert {each.name for each in dataclasses.fields(Settings)} == set(
        schema.SETTINGS_FIELDS.values()
    ), "Saved fits and checkpoints would ignore it. Give it a key, a new format and an upgrade."


def test_an_older_fit_goes_through_each_upgrade_in_turn(monkeypatch):
    def adding(note):
        return lambda record, arrays: record["result"]["notes"].append(note)

    monkeypatch.setattr(schema, "FIT_FORMAT", 3)
    monkeypatch.setattr(schema, "FIT_UPGRADES", {2: adding("to 3"), 1: adding("to 2")})
    assert ssr.load(FROZEN / "mle_wald.nc").notes[:2] == ("to 2", "to 3")


def test_an_older_checkpoint_is_upgraded_and_a_newer_one_refused(monkeypatch, tmp_path):
    folder = shutil.copytree(FROZEN / "checkpoint", tmp_path / "checkpoint")
    expected, settings = cases.simulation(folder), folder / "settings.json"
    settings.write_text(settings.read_text().replace('"level"', '"confidence"'))
    upgrades = {1: lambda record: record.update(level=record.pop("confidence"))}
    monkeypatch.setattr(schema, "CHECKPOINT_FORMAT", 2)
    monkeypatch.setattr(schema, "CHECKPOINT_UPGRADES", upgrades)
    assert cases.simulation(folder).equals(expected)
    settings.write_text(json.dumps(json.loads(settings.read_text()) | {"format": 3}))
    with pytest.raises(ssr.InputError, match=r"other settings \(format"):
        cases.simulation(folder)


@pytest.mark.parametrize("content", ["", "[]", '{"mle": {}}', '{"mle": {"sums": {"x": 1}}}'])
def test_a_damaged_chunk_is_run_again(tmp_path, content):
    folder = shutil.copytree(FROZEN / "checkpoint", tmp_path / "checkpoint")
    expected = cases.simulation(folder)["mse"].tolist()
    min(folder.glob("chunk*")).write_text(content)
    assert cases.simulation(folder)["mse"].tolist() == pytest.approx(expected, rel=1e-6)
