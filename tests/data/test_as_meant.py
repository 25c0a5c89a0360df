"""Inputs are taken as a person means them, or are refused."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr

import bayes_ssr as ssr
from bayes_ssr.data.sample import changed
from tests.support import relative

RNG = np.random.default_rng(1)
X, T = 500 + 10 * RNG.normal(size=24), np.tile([20.0, 50, 80], 8)
TABLE = pd.DataFrame({"y": X, "t": T, "c": np.arange(24) % 5 == 0})


def mle(sample, at):
    return ssr.Study(sample, 470, "normal", at=at).estimate("mle")


@pytest.mark.parametrize(
    "make",
    [
        lambda y, other: ssr.Sample(y, covariates={"t": other["t"]}),
        lambda y, other: ssr.Sample(y, covariates=other[["t"]]),
        lambda y, other: ssr.Sample(y, censored=other["c"]),
        lambda y, other: ssr.Sample(y, counts=other["t"]),
        lambda y, other: ssr.Sample(y, batch=other["t"]),
        lambda y, other: ssr.Sample.intervals(y, other["t"] + 600),
        lambda y, other: ssr.Sample.go_no_go(y, other["c"]),
        lambda y, other: ssr.Study(y, other["t"], paired=True),
        lambda y, other: ssr.Sample(y.to_xarray(), censored=other["c"].to_xarray()),
    ],
)
def test_series_with_gaps_in_different_rows_are_refused(make):
    values = TABLE["y"].drop(3)
    with pytest.raises(ssr.InputError, match="different index labels, such as 4 beside 3"):
        make(values, TABLE.drop(7))
    assert make(values, TABLE.drop(3)) is not None


def test_a_padded_column_does_not_hide_the_mismatch():
    gaps = TABLE.assign(y=TABLE["y"].drop(3), t=TABLE["t"].drop(23))
    with pytest.raises(ssr.InputError, match="different index labels"):
        ssr.Sample(gaps["y"].dropna(), covariates={"t": gaps["t"]})


def test_columns_with_no_labels_go_by_position():
    values = TABLE["y"].drop(3)
    flags = TABLE["c"].drop(3).to_numpy()
    for column in (flags, pl.Series(flags), xr.DataArray(flags)):
        assert ssr.Sample(values, censored=column) == ssr.Sample(values.to_numpy(), censored=flags)


def test_the_units_of_xarray_are_compared():
    def array(values, unit):
        return xr.DataArray(values, attrs={"units": unit})

    assert ssr.Study(array(X, "MPa"), array(T, "N/mm2")).strength.unit == "MPa"
    for strength, system in (
        (array(X, "kN"), None),
        (array(X.reshape(12, 2), "kN"), "1-of-2"),
        (ssr.Sample(array(X, "kN")), None),
    ):
        with pytest.raises(ssr.InputError, match="stress is in N, but strength is in kN"):
            ssr.Study(strength, array(T, "N"), system=system)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "convert",
    [
        lambda x: x.astype(np.float32),
        lambda x: pd.Series(x, dtype="Float32"),
        lambda x: list(x.astype(np.float32)),
        lambda x: [Decimal(str(each)) for each in x],
    ],
)
def test_short_floats_and_decimals_are_the_numbers_that_they_show(convert):
    gauge = np.tile([0.1, 0.2], 12)
    sample = ssr.Sample(X, covariates={"g": convert(gauge)})
    assert sample == ssr.Sample(X, covariates={"g": gauge})
    for at in (0.1, np.float32(0.2), float(np.float32(0.2)), Decimal("0.1")):
        assert mle(sample, {"g": at}).warnings == ()


def test_decimals_as_plain_arguments():
    study = ssr.Study(X, Decimal("470.5"), "normal", loads=Decimal(2))
    assert (study.stress, study.loads, study.assess(Decimal("0.9"), seed=1).met) == (470.5, 2, True)


def test_durations_are_refused_since_their_units_would_be_lost():
    times = [np.timedelta64(1, "D"), np.timedelta64(36, "h")]
    with pytest.raises(ssr.InputError, match="duration as a number"):
        ssr.Sample(X[:2], covariates={"age": times})
    with pytest.raises(ssr.InputError, match="duration as a number"):
        ssr.Sample(np.array(times, dtype=object))
    with pytest.raises(ssr.InputError, match="one number or one category"):
        mle(ssr.Sample(X, covariates={"t": T}), {"t": times[0]})
    assert (
        len(set(ssr.Sample(X[:2], batch=[np.timedelta64(1, "D"), np.timedelta64(1, "h")]).batch))
        == 2
    )


COUNTS = np.tile([1, 2, 9], 8)
COLUMNS = {"t": T + np.arange(24), "g": np.repeat(["a", "b"], 12)}


@pytest.mark.parametrize(
    "formula",
    ["I(center(t) ** 2)", "scale(t)", "g:center(t)", "g:poly(t, 2)", "I(scale(log(t)) ** 2) + g"],
)
def test_counted_entries_are_centred_as_if_they_were_written_out(formula):
    at = {"t": 60, "g": "b"} if "g" in formula.replace("log", "") else {"t": 60}
    counted = mle(ssr.Sample(X, counts=COUNTS, covariates=COLUMNS, formula=formula), at)
    repeated = {name: each.repeat(COUNTS) for name, each in COLUMNS.items()}
    written_out = mle(ssr.Sample(X.repeat(COUNTS), covariates=repeated, formula=formula), at)
    assert counted.parameters == relative(written_out.parameters, 1e-5)


def test_a_fit_with_the_terms_of_format_5_keeps_them(tmp_path):
    sample = ssr.Sample(X, counts=COUNTS, covariates=COLUMNS, formula="scale(t)")
    old = mle(changed(sample, _has_format_5_terms=True), {"t": 60})
    old.save(tmp_path / "fit.nc")
    name, loaded = "strength_coefficient[scale(t)]", ssr.load(tmp_path / "fit.nc")
    plain_over_weighted = COLUMNS["t"].std() / COLUMNS["t"].repeat(COUNTS).std()
    expected = mle(sample, {"t": 60}).parameters[name] * plain_over_weighted
    assert loaded.study.estimate("mle").parameters[name] == relative(expected, 1e-5)


@pytest.mark.parametrize("formula", ["g:h:C(k)", "g:h:m", "g:h"])
def test_an_interaction_of_categories_gives_each_cell_its_own_mean(formula):
    columns = pd.DataFrame(
        {
            "g": list("ab") * 12,
            "h": list("ccdd") * 6,
            "k": np.repeat([1, 2], 12),
            "m": np.repeat(["u", "v"], 12),
        }
    )
    at = {name: columns[name][23] for name in columns if name in formula}
    in_cell = (columns[list(at)] == pd.Series(at)).all(axis=1)
    fit = mle(ssr.Sample(X, covariates=columns, formula=formula), at)
    assert fit.parameters["strength_mu"] == relative(X[in_cell].mean(), 1e-8)


def test_pairs_keep_their_labels_inside_a_sample():
    table = pd.DataFrame({"y": X, "load": X - 60})
    table.loc[2, "y"] = table.loc[20, "load"] = np.nan
    with pytest.raises(ssr.InputError, match="different index labels"):
        ssr.Study(ssr.Sample(table.y.dropna()), ssr.Sample(table.load.dropna()), paired=True)
    whole = table.dropna()
    study = ssr.Study(ssr.Sample(whole.y), ssr.Sample(whole.load), paired=True)
    assert study.estimate("nonparametric").value == 1


def test_a_short_float_ties_with_itself():
    strengths = np.array([0.1, 0.2, 0.3, 0.4, 0.5], np.float32)
    assert ssr.Study(strengths, strengths[2]).estimate("nonparametric").value == pytest.approx(0.4)
