import os
import shutil

import h5py
import numpy as np
import pint
import pytest
import xarray as xr
from scipy import stats

import bayes_ssr as ssr
from bayes_ssr.display.report import rerun
from tests.support import ROOT

X = np.array([3.1, 4.2, 5.0, 5.5, 6.3, 7.4])
NETWORK = ssr.System.from_network({"a/b": (0, 1), "ü $x$": (1, 2), 3: (0, 2)}, 0, 2)
STUDIES = {
    "plain": lambda: ssr.Study(
        X, X / 2, "exponential", system="radar", prior={"stress_rate": ssr.Gamma(2, 3)}
    ),
    "rows": lambda: ssr.Study(
        X.reshape(3, 2), [4.0, 6.0, 1.0], system="1-of-2", paired=True, fixed={"shape": 3}
    ),
    "types": lambda: ssr.Study(
        {"a/b": X, ("ü $x$", 3): X + 1},
        X / 2,
        shared=True,
        system=NETWORK,
        given=ssr.Given(strength_above={("a/b", 3): 1.0}, stress_below=9),
    ),
    "censored": lambda: ssr.Study(
        ssr.Sample(X, censored=X > 7, counts=[1, 2, 1, 1, 1, 4], truncated_below=2),
        stats.gumbel_r(3, 0.5),
    ),
    "fixed stress": lambda: ssr.Study(X, 4.0, "normal", system=ssr.System.from_cuts([[1], [2, 3]])),
    "own stress": lambda: ssr.Study(X, ssr.distribution("gumbel", loc=2, scale=0.5), "lognormal"),
}


@pytest.mark.slow_after(1)
@pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
@pytest.mark.parametrize("name", STUDIES)
@pytest.mark.parametrize("method", ["conjugate", "mle"])
def test_a_fit_comes_back_whole_and_can_be_rerun(tmp_path, name, method):
    fit = STUDIES[name]().estimate(method, draws=400)
    fit.save(tmp_path / "fit.nc")
    loaded, rerun_names = ssr.load(tmp_path / "fit.nc"), {}
    verdict = fit.study.assess(0.5, level=0.9, families=["weibull", "normal"], seed=2)
    exec(rerun.script(loaded._fit, verdict), rerun_names)
    assert repr(rerun_names["verdict"]) == repr(verdict)
    for again in (
        loaded,
        loaded.study.estimate(method, seed=fit.seed, draws=400),
        rerun_names["fit"],
    ):
        assert (again.value, again.interval(0.8), again.parameters) == (
            fit.value,
            fit.interval(0.8),
            fit.parameters,
        )
        assert repr(again) == repr(fit)
    assert (loaded.study.system, loaded.study.given, loaded.seed) == (
        fit.study.system,
        fit.study.given,
        fit.seed,
    )


@pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
def test_the_script_names_the_unit_of_a_table_of_systems():
    table = pint.Quantity(X.reshape(3, 2), "MPa")
    fit = ssr.Study(table, 2.0, "exponential", system="1-of-2").estimate(seed=1)
    script, names = rerun.script(fit._fit, fit.study.assess(seed=1)), {}
    assert "# The strengths are in 'MPa'." in script.splitlines()
    exec(script, names)
    assert names["fit"].value == fit.value


@pytest.mark.slow
def test_nuts_with_a_preliz_prior_and_added_groups(tmp_path):
    import arviz as az
    import preliz as pz

    fit = ssr.Study(X, 1.0, "exponential", prior={"strength_rate": pz.Normal(0.2, 1)}).estimate(
        seed=1
    )
    fit.add_groups("prior")
    fit.save(tmp_path / "fit.nc")
    loaded = ssr.load(tmp_path / "fit.nc")
    assert loaded.idata.identical(fit.idata)
    assert loaded.prior == fit.prior
    assert repr(loaded.diagnose()) == repr(fit.diagnose())
    assert az.from_netcdf(tmp_path / "fit.nc").posterior["R"].mean() == pytest.approx(fit.value)


def test_a_users_family_must_be_passed_back(tmp_path):
    family = ssr.hazard_family("cubic", lambda x: x**3)
    fit = ssr.Study(X, X / 2, family).estimate("umvue")
    fit.save(tmp_path / "fit.nc")
    with pytest.raises(ssr.InputError, match="families="):
        ssr.load(tmp_path / "fit.nc")
    assert ssr.load(tmp_path / "fit.nc", families=[family]).interval() == fit.interval()


RELEASED = ROOT / "tests" / "saved" / "format_1.nc"


@pytest.mark.filterwarnings("ignore:At this level only")  # the file is kept small
def test_format_1_opens():
    """Never regenerate this file: it stands for what users have saved."""
    fit = ssr.load(RELEASED)
    assert (fit.method, fit.seed, fit.idata.posterior["R"].size) == ("conjugate", 1, 100)
    assert (fit.value, *fit.interval()) == pytest.approx(
        (0.5458081168, 0.4178682047, 0.6850741018), abs=1e-9
    )
    assert fit.study.system == ssr.System.bridge()
    assert fit.study.given == ssr.Given(strength_above=[45, None, None, None, 60], stress_above=50)
    assert fit.study.prior["shape"] == ssr.Gamma(2, 1)
    assert repr(fit.study.strength) == "<Sample of 30: 26 exact, 4 right-censored>"


def test_damaged_foreign_and_newer_files(tmp_path):
    content, path = RELEASED.read_bytes(), tmp_path / "fit.nc"
    draws = ssr.load(RELEASED).idata.posterior["R"].values.tobytes()[:16]
    for damaged in (b"", content[: len(content) // 2], content.replace(draws, bytes(16))):
        path.write_bytes(damaged)
        with pytest.raises(ssr.InputError, match="damaged"):
            ssr.load(path)
    xr.Dataset({"x": 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(ssr.InputError, match="no format version"):
        ssr.load(path)
    shutil.copy(RELEASED, path)
    with h5py.File(path, "r+") as file:
        file.attrs["bayes_ssr_format"] = 99
    with pytest.raises(ssr.InputError, match=r"version 99.*Upgrade"):
        ssr.load(path)


def test_an_interrupted_save_leaves_the_old_file(tmp_path, monkeypatch):
    def interrupted(descriptor):
        raise KeyboardInterrupt

    path = tmp_path / "fit.nc"
    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", interrupted)
    with pytest.raises(KeyboardInterrupt):
        ssr.load(RELEASED).save(path)
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]


@pytest.mark.slow
def test_a_large_log_likelihood_is_left_out_and_comes_back(tmp_path):
    study, path = ssr.Study(np.random.default_rng(1).weibull(5, 300), 0.5), tmp_path / "fit.nc"

    def saved_size(fit):
        fit.save(path)
        return path.stat().st_size

    fit = study.estimate(seed=1)
    assert saved_size(fit) < 1e6
    expected = fit.idata["log_likelihood"].to_dataset()
    assert saved_size(fit) < 1e6
    assert ssr.load(path).idata["log_likelihood"].to_dataset().identical(expected)
    assert saved_size(ssr.load(path)) < 1e6
    fit.idata["log_likelihood"]["observations"].values[0, 0, 0] = 7.0  # no longer ours to restore
    assert saved_size(fit) > 9e6
    asked = study.estimate(seed=1)
    asked.add_groups("log_likelihood")
    assert saved_size(asked) > 9e6
    assert saved_size(ssr.load(path)) > 9e6


@pytest.mark.slow_after(3)
@pytest.mark.parametrize(
    "variable",
    ["posterior/R", "posterior/strength_shape", "observed_data/stress"],
)
@pytest.mark.parametrize("format_", [1, 2])
def test_an_edited_variable_is_noticed(tmp_path, variable, format_):
    path = shutil.copyfile(ROOT / "tests/saved/c05fda2/default_priors.nc", tmp_path / "fit.nc")
    if format_ == 2:
        ssr.load(path).save(path)
    with h5py.File(path, "r+") as file:
        file[variable][...] = 0.99 * file[variable][...]
    with pytest.raises(ssr.InputError, match=f"/{variable.partition('/')[0]}.* has changed"):
        ssr.load(path)


def test_a_group_that_was_removed_is_noticed_and_the_users_own_comes_back(tmp_path):
    fit, path = STUDIES["plain"]().estimate(seed=1), tmp_path / "fit.nc"
    dates = np.array(["2024-03-01", "2024-03-02"], "datetime64[ns]")
    mine = xr.Dataset({"lot": ("i", ["a", "ü"]), "day": ("i", dates), "ok": ("i", [True, False])})
    fit.idata["mine"] = mine
    fit.save(path)
    assert ssr.load(path).idata["mine"].to_dataset().equals(mine)
    with h5py.File(path, "r+") as file:
        del file["log_prior"]
    with pytest.raises(ssr.InputError, match="/log_prior has changed"):
        ssr.load(path)
