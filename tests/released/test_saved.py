"""What a release saved opens whole. The files in `tests/saved/` are never written again."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayes_ssr as ssr
from bayes_ssr._util.advice import message_from
from bayes_ssr._util.escaping import variable_name
from bayes_ssr.model import joint_prior
from tests.released import cases
from tests.support import RELEASES, relative

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")  # small fits
FILES = [path for release in RELEASES for path in sorted(release.glob("*.nc"))]
every_file = pytest.mark.parametrize("path", FILES, ids=lambda p: f"{p.parent.name}-{p.stem}")
every_checkpoint = pytest.mark.parametrize(
    "frozen",
    [path for release in RELEASES for path in sorted(release.glob("checkpoint*"))],
    ids=lambda path: f"{path.parent.name}-{path.name}",
)


def load(path):
    return ssr.load(path, families=[cases.CUBIC])


def stored(path):
    """The record and the arrays, read without bayes_ssr."""
    with xr.open_datatree(path, engine="h5netcdf") as tree:
        arrays = {name: each.values for name, each in tree["bayes_ssr"].data_vars.items()}
    return json.loads(arrays.pop("record").tobytes()), arrays


def test_every_case_has_a_file():
    assert {path.stem for path in FILES} == set(cases.FITS)


@every_file
def test_a_fit_gives_the_numbers_that_it_gave(path):
    fit, expected = load(path), json.loads((path.parent / "fits.json").read_text())[path.stem]
    assert (fit.method, getattr(fit, "seed", None)) == (expected["method"], expected["seed"])
    # Confidence limits are searched for again, on this processor.
    assert cases.numbers_of(fit) == relative(expected["numbers"], 1e-6)


@pytest.mark.slow_after(1)
@every_file
def test_saving_it_again_loses_nothing(path, tmp_path):
    load(path).save(tmp_path / "again.nc")
    (record, arrays), again = stored(path), stored(tmp_path / "again.nc")
    if "failure" in again[0]:
        lay_out_as_format_5(again[0])
    if path.parent.name == "c05fda2":
        remove_keys_added_since_format_1(again[0], record)
    np.testing.assert_equal(again, (record, arrays))


def lay_out_as_format_5(record):
    assert [record.pop(key) for key in ("size_ratio", "batch", "mode_families")] == [1, None, {}]
    assert [record.pop(key) for key in ("by_variable", "two_sided", "called")] == [False, [], {}]
    assert (record["result"].pop("has_exact_limits"), record["result"].pop("weighted_size")) == (
        False,
        None,
    )
    assert record["design"].pop("jeffreys") is False
    for sample in record["samples"]:
        assert sample.pop("has_format_5_terms", True)
    for owner in (record["result"], *record["samples"]):
        owner["warnings"] = [str(message_from(each)) for each in owner["warnings"]]
    failure, (*strengths, stress) = record.pop("failure"), record.pop("variables")
    assert failure.pop("kind") == "common_stress"
    assert record["design"]["copula"] == (failure["copula"] if record["design"]["paired"] else None)
    record["types"] = failure.pop("types")
    record["design"] |= failure
    record["strengths"] = [each["source"] for each in strengths]
    record["known_stress"] = None if stress["source"] == {"kind": "sample"} else stress["source"]
    record["component_families"] = [
        [name, each["family"]]
        for each, names in zip(strengths, record["types"] or [[]], strict=True)
        for name in names
        if each["family"]
    ]


def remove_keys_added_since_format_1(again, record):
    # Format 2 added these keys.
    assert all(each == {"unit": None, "warnings": []} for each in again.pop("samples"))
    assert again["design"].pop("flat_defaults") is False
    is_default = record["design"]["families"] == ["weibull", "weibull"]
    assert again.pop("unstated_sides") == (["strength", "stress"] if is_default else [])
    # Format 3 added these.
    assert again.pop("strengths") == [{"kind": "sample"}] * len(record["types"] or [None])
    assert (again.pop("component_families"), again.pop("at")) == ([], {})
    assert again["priors"].pop("effects") == {}
    assert again["design"].pop("loads") == 1  # format 4 added this
    # Format 5 added these.
    assert (again["design"].pop("copula"), again["priors"].pop("extra")) == (None, {})
    own = [name for name in record["design"]["families"] if name == cases.CUBIC.name]
    assert again.pop("own_families") == sorted(set(own))


@pytest.mark.slow_after(2)
@pytest.mark.parametrize(
    "path",
    [path for path in FILES if stored(path)[0].get("result", {}).get("chains")],
    ids=lambda p: p.stem,
)
def test_its_priors_data_and_draws_mean_what_they_meant(path):
    fit = load(path)
    saved = fit.idata
    del fit.idata  # it is now computed again, from what was read
    # The group that these files hold has the whole density of a flat prior too.
    densities = joint_prior.log_prior(fit._fit.problem.model, fit._fit.members)
    assert set(saved["log_prior"].data_vars) == set(map(variable_name, densities))
    for name, density in densities.items():
        stored_density = saved["log_prior"][variable_name(name)].values.ravel()
        np.testing.assert_allclose(density.ravel(), stored_density, rtol=1e-10, atol=1e-12)
    for group in ("posterior", "log_likelihood", "observed_data"):
        xr.testing.assert_allclose(
            fit.idata[group].to_dataset(), saved[group].to_dataset(), rtol=1e-10, atol=1e-12
        )


def simulation_and_table(frozen):
    ending = frozen.name.removeprefix("checkpoint")
    table = pd.DataFrame(json.loads((frozen.parent / f"simulation{ending}.json").read_text()))
    return cases.SIMULATIONS[ending], table


@every_checkpoint
@pytest.mark.filterwarnings("error:.*is damaged")
def test_a_finished_checkpoint_is_read_and_not_run_again(frozen, tmp_path):
    folder = shutil.copytree(frozen, tmp_path / "checkpoint")
    before = {path: path.stat().st_mtime_ns for path in folder.iterdir()}
    simulate, expected = simulation_and_table(frozen)
    pd.testing.assert_frame_equal(simulate(folder)[expected.columns], expected, rtol=1e-12)
    assert {path: path.stat().st_mtime_ns for path in before} == before
    assert set(folder.glob("chunk*")) == set(before) - {folder / "settings.json"}


@every_checkpoint
def test_an_unfinished_checkpoint_resumes_to_the_same_table(frozen, tmp_path):
    folder = shutil.copytree(frozen, tmp_path / "checkpoint")
    min(folder.glob("chunk*")).unlink()
    simulate, expected = simulation_and_table(frozen)
    pd.testing.assert_frame_equal(simulate(folder)[expected.columns], expected, rtol=1e-6)
