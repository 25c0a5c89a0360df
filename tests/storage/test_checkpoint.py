import json
import shutil

import pytest
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.simulation import replicates
from tests.released import cases
from tests.support import ROOT


def simulate(folder, **options):
    laws = stats.expon(scale=3), stats.expon()
    defaults = {"family": "exponential", "methods": "mle", "replicates": 1_000, "seed": 1}
    return ssr.simulate(*laws, checkpoint=folder, **defaults | options)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_folder_takes_one_simulation_at_a_time(tmp_path, monkeypatch, seed):
    expected, run, refusals = simulate(None), replicates.Experiment.run, []

    def while_another_starts(experiment, chunk):
        with pytest.raises(ssr.InputError, match="in use by another simulation") as refusal:
            simulate(tmp_path, seed=seed)
        refusals.append(refusal)
        return run(experiment, chunk)

    monkeypatch.setattr(replicates.Experiment, "run", while_another_starts)
    assert simulate(tmp_path).equals(expected)
    assert simulate(tmp_path).equals(expected)
    assert len(refusals) == 2  # one for each chunk of the first run
    assert not list(tmp_path.glob(".*"))


def edit_a_sum(chunk, other):
    record = json.loads(chunk.read_text())
    record["mle"]["sums"]["error"] += 1
    chunk.write_text(json.dumps(record))


def remove_the_checksum(chunk, other):
    chunk.write_text(json.dumps({"mle": json.loads(chunk.read_text())["mle"]}))


def take_from_another_run(chunk, other):
    simulate(other, seed=2)
    shutil.copy(other / chunk.name, chunk)


def copy_its_neighbour(chunk, other):
    shutil.copy(max(chunk.parent.glob("chunk*")), chunk)


@pytest.mark.parametrize(
    "change", [edit_a_sum, remove_the_checksum, take_from_another_run, copy_its_neighbour]
)
def test_a_changed_chunk_is_noticed_and_run_again(tmp_path, change):
    expected = simulate(tmp_path / "run")
    change(min((tmp_path / "run").glob("chunk*")), tmp_path / "other")
    with pytest.warns(ssr.FitWarning, match="was edited"):
        assert simulate(tmp_path / "run").equals(expected)


def test_chunks_do_not_go_with_an_edited_seed(tmp_path):
    simulate(tmp_path)
    settings = tmp_path / "settings.json"
    settings.write_text(settings.read_text().replace('"seed": 1', '"seed": 2'))
    with pytest.warns(ssr.FitWarning, match="was edited"):
        assert simulate(tmp_path, seed=None).equals(simulate(None, seed=2))


@pytest.mark.filterwarnings("ignore:This checkpoint is in format 1")
@pytest.mark.parametrize(("name", "value"), [("covered", 41.0), ("count", 39.0), ("error", "x")])
def test_impossible_sums_in_format_1_are_run_again(tmp_path, name, value):
    folder = shutil.copytree(ROOT / "tests/saved/c05fda2/checkpoint", tmp_path / "checkpoint")
    expected, chunk = cases.simulation(folder), min(folder.glob("chunk*"))
    record = json.loads(chunk.read_text())
    record["mle"]["sums"][name] = value
    chunk.write_text(json.dumps(record))
    with pytest.warns(ssr.FitWarning, match="was edited"):
        assert cases.simulation(folder)["coverage"].equals(expected["coverage"])
