"""Data from polars, pyarrow, xarray, pint and SciPy mean what they mean there."""

import numpy as np
import pandas as pd
import pint
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from scipy import stats

import bayes_ssr as ssr

pytestmark = pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
Quantity = pint.UnitRegistry().Quantity
RNG = np.random.default_rng(1)
STRENGTH, STRESS = 500 * RNG.weibull(8, 30), 400 * RNG.weibull(8, 30)
SYSTEM = "pump & (left | right)"
TABLE = pd.DataFrame({"left": STRENGTH, "right": STRENGTH[::-1] - 90, "pump": STRENGTH + 150})


def as_xarray(table):
    return xr.DataArray(table.to_numpy(), dims=["row", "part"], coords={"part": list(table)})


FRAMES = {
    "polars": pl.from_pandas,
    "lazy polars": lambda table: pl.from_pandas(table).lazy(),
    "pyarrow": pa.Table.from_pandas,
    "pyarrow batch": pa.RecordBatch.from_pandas,
    "records": lambda table: table.to_records(index=False),
}
ARRAYS = {
    "xarray": as_xarray,
    "xarray transposed": lambda table: as_xarray(table).T,
    "xarray with no index": lambda table: as_xarray(table).rename(part="name").swap_dims(name="j"),
}


@pytest.mark.parametrize("name", FRAMES | ARRAYS)
def test_columns_go_to_the_components_that_they_name(name):
    study = ssr.Study((FRAMES | ARRAYS)[name](TABLE), STRESS, system=SYSTEM, paired=True)
    holds = (TABLE["pump"] > STRESS) & ((TABLE["left"] > STRESS) | (TABLE["right"] > STRESS))
    assert study.estimate("nonparametric").value == pytest.approx(holds.mean())
    pd.testing.assert_frame_equal(study.strength, TABLE[["pump", "left", "right"]])


@pytest.mark.parametrize("name", FRAMES)
def test_covariates_keep_their_names_and_categories(name):
    table = pd.DataFrame({"celsius": np.tile([20.0, 80.0], 15), "line": np.repeat(["a", "b"], 15)})
    found = ssr.Sample(STRENGTH, covariates=FRAMES[name](table))
    assert found == ssr.Sample(STRENGTH, covariates=table)


@pytest.mark.parametrize("column", [pl.Series, pa.array, lambda x: pa.chunked_array([x])])
def test_a_column_and_its_nulls(column):
    sample = ssr.Sample(
        column([2.0, 3.0, 7.0, None]),
        censored=column([False, False, True, None]),
        batch=column(["x", "y", "y", None]),
    )
    assert sample == ssr.Sample([2, 3, 7], censored=[0, 0, 1], batch=["x", "y", "y"])
    with pytest.raises(ssr.InputError, match="NaN at index 1"):
        ssr.Sample(column([2.0, None, 7.0]))


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_a_table_of_bounds_names_components_and_one_of_flags_is_a_column(frame):
    assert ssr.Given(strength_above=frame({"b": [4.0], "a": [1.0]})) == ssr.Given(
        strength_above={"a": 1, "b": 4}
    )
    cases = {"b": np.array([4.0, 5.0]), "a": np.array([1.0, 2.0])}
    assert ssr.Given(strength_above=frame(cases)) == ssr.Given(strength_above=cases)
    flags = [False, True]
    assert ssr.Sample([2, 3], censored=frame({"x": flags})) == ssr.Sample([2, 3], censored=flags)


def test_xarrays_labels_count():
    bounds = xr.DataArray([0.0, 0.0, 450.0], coords={"part": list(TABLE)})
    assert ssr.Given(strength_above=bounds) == ssr.Given(strength_above=bounds.to_series())
    values = xr.DataArray([2.0, 3.0, 7.0], coords={"specimen": [1, 2, 3]})
    with pytest.raises(ssr.InputError, match="different order"):
        ssr.Sample(values, censored=(values > 5)[::-1])


def test_quantities_in_one_unit_give_the_sample_its_unit():
    study = ssr.Study(Quantity(STRENGTH, "MPa"), Quantity(STRESS, "N/mm**2"))
    assert study.strength.unit == "MPa"
    assert study.estimate("mle").value == ssr.Study(STRENGTH, STRESS).estimate("mle").value
    levels = Quantity([280, 300], "kN")
    assert ssr.Sample.go_no_go(levels, [False, True]).unit == "kN"
    assert ssr.Sample.intervals(levels, levels * 2).unit == "kN"


@pytest.mark.parametrize(("first", "second"), [("MPa", "GPa"), ("MPa", "mPa"), ("Mohm", "mohm")])
def test_quantities_in_two_units_are_refused(first, second):
    strength, stress = Quantity(STRENGTH, first), Quantity(STRESS, second)
    for make in (
        lambda: ssr.Study(strength, stress),
        lambda: ssr.Study({"a": strength, "b": stress}, STRESS, system="a & b"),
        lambda: ssr.Study(Quantity(TABLE.to_numpy(), first), stress, system=SYSTEM),
        lambda: ssr.Sample(strength, truncated_below=stress.min() / 10),
        lambda: ssr.Sample.intervals(strength, stress * 10),
        lambda: ssr.Sample.concat([strength, stress]),
    ):
        with pytest.raises(ssr.InputError, match="convert them to one unit"):
            make()


def test_a_quantity_is_refused_where_its_unit_would_be_lost():
    load, law = Quantity(0.3, "GPa"), stats.norm(500, 30)
    loads = Quantity(STRESS / 1000, "GPa")
    for make in (
        lambda: ssr.Study(STRENGTH, load),
        lambda: ssr.Study(STRENGTH, list(loads)),
        lambda: ssr.Study(STRENGTH, xr.DataArray(loads)),
        lambda: ssr.reliability(law, load),
        lambda: ssr.reliability(law, loads),
        lambda: ssr.Given(stress_above=load),
        lambda: ssr.Given(strength_above={"pump": load}),
        lambda: ssr.distribution("normal", mu=load, sigma=30),
        lambda: ssr.Sample(STRENGTH, covariates={"pressure": loads}),
        lambda: ssr.Study(STRENGTH, STRESS).estimate().surface(stress_above=loads),
    ):
        with pytest.raises(ssr.InputError, match="has the unit gigapascal"):
            make()


def test_a_mask_is_never_ignored():
    flags = np.ma.array([False, True, False], mask=[False, False, True])
    numbers = np.ma.array([2.0, 3.0, 7.0], mask=flags.mask)
    for make in (
        lambda: ssr.Sample([2, 3, 7], censored=flags),
        lambda: ssr.Sample.go_no_go([2, 3, 7], flags),
    ):
        with pytest.raises(ssr.InputError, match=r"at index 2\. It is missing or masked"):
            make()
    for make in (
        lambda: ssr.Sample([2, 3, 7], counts=numbers),
        lambda: ssr.Study([numbers, numbers], 1.0, system=SYSTEM),
        lambda: ssr.distribution("normal", mu=numbers, sigma=1),
        lambda: ssr.reliability(stats.norm(numbers), 1.0),
        lambda: ssr.reliability(stats.norm(), stats.norm(), loads=numbers),
    ):
        with pytest.raises(ssr.InputError, match=r"(?i)nan"):
            make()
    assert ssr.Sample([2, 3], censored=flags[:2]) == ssr.Sample([2, 3], censored=[False, True])


def test_scipys_censored_data_has_the_fit_that_scipy_gives():
    data = stats.CensoredData(STRENGTH, left=[350.0], right=[520.0, 560.0], interval=[[400, 450]])
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    for strength in (data, ssr.Sample(data, unit="MPa"), ssr.Sample.concat([data])):
        found = ssr.Study(strength, STRESS).estimate("mle").parameters
        assert found["strength_shape"] == pytest.approx(shape, rel=1e-4)
        assert found["strength_scale"] == pytest.approx(scale, rel=1e-4)
    study = ssr.Study({"a": data, "b": STRENGTH}, data, system="a & b")
    assert study.strength["a"] == study.stress == ssr.Sample(data)


def test_censored_data_is_not_matched_to_anything_by_position():
    data = stats.CensoredData.right_censored([7.0, 2.0, 3.0], [True, False, False])
    for options in ({"counts": [5, 1, 1]}, {"batch": [1, 2, 2]}, {"covariates": {"x": [1, 2, 3]}}):
        with pytest.raises(ssr.InputError, match="sorts its entries by kind"):
            ssr.Sample(data, **options)
    with pytest.raises(ssr.InputError, match="loses the pairs"):
        ssr.Study(data, [1.0, 2.0, 3.0], paired=True)
