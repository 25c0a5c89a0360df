"""The methods side by side, and the screen for outliers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayes_ssr as ssr
from bayes_ssr.analysis.decisions import outliers
from bayes_ssr.display.basis_text import screen_text
from tests.cli.support import as_json

X = np.array([512.0, 498, 530, 505, 521, 489, 515, 508, 502, 517])
TENTH = str(Path(__file__).parents[1] / "readers" / "files" / "tenth.csv")


def named(sample):
    return [(each.position, each.within) for each in outliers.screen(sample).outliers]


def test_the_critical_values_of_the_handbook_s_table():
    printed = {3: 1.154, 4: 1.481, 7: 2.020, 8: 2.127, 10: 2.290, 30: 2.908, 100: 3.384, 200: 3.606}
    for size, value in printed.items():
        assert outliers.critical_residual(size) == pytest.approx(value, abs=5.1e-4)


def test_it_fires_on_one_clean_normal_sample_in_twenty():
    samples = np.random.default_rng(1).normal(size=(2_000, 12))
    assert np.mean([bool(named(ssr.Sample(x))) for x in samples]) == pytest.approx(0.05, abs=0.015)


def test_it_is_repeated_on_the_rest_and_counts_specimens():
    x = np.r_[X, 420, 900]
    first, second = outliers.screen(ssr.Sample(x)).outliers
    assert (first.position, second.position) == (11, 10)
    assert second.residual == pytest.approx((x[:11].mean() - 420) / x[:11].std(ddof=1))
    assert named(ssr.Sample(x, counts=[1] * 10 + [9, 0])) == []
    assert named(ssr.Sample([500] * 9)) == []


def test_it_looks_within_each_condition_and_each_batch():
    x = np.r_[X, X + 200, X / 2]
    x[3] = 600  # between the two dry batches
    labels = {
        "batch": np.repeat([1, 2, 1], 10),
        "covariates": {"state": ["dry"] * 20 + ["wet"] * 10},
    }
    assert named(ssr.Sample(x)) == []
    assert named(ssr.Sample(x, **labels)) == [(3, "state dry, batch 1")]


def test_it_says_what_it_could_not_screen():
    x = np.r_[X, 300]
    assert "was not run" in screen_text(outliers.screen(ssr.Sample(x, censored=x == 530)))
    partly = ssr.Sample(x, covariates={"celsius": [20] * 9 + [80] * 2})
    assert "passed over 2 specimen" in screen_text(outliers.screen(partly))
    heavy = ssr.Sample(np.random.default_rng(1).standard_cauchy(2_000))
    assert "there are more" in screen_text(outliers.screen(heavy))


@pytest.mark.filterwarnings("ignore::bayes_ssr.errors.FitWarning")
def test_each_row_is_what_basis_gives_with_the_outlier_kept():
    x = np.r_[X, 420]
    table = ssr.compare_basis(x, "A", level=0.9, cov=0.1, seed=1)
    expected = {
        **{f: ssr.basis(x, "A", family=f, level=0.9, seed=1) for f in table.index[:3]},
        "hanson_koopmans": ssr.basis(x, "A", method="hanson_koopmans", level=0.9),
        "en1990_normal": ssr.basis(x, 0.99, method="en1990", cov=0.1),
        "en1990_lognormal": ssr.basis(x, 0.99, method="en1990", family="lognormal", cov=0.1),
    }
    assert table["basis"].dropna().to_dict() == expected
    assert list(table["confidence"].dropna().items()) == [(x, 0.9) for x in list(expected)[:4]]
    assert "at least 230 specimens" in table.loc["nonparametric", "note"]
    assert [(x["position"], x["row"], x["value"]) for x in table.attrs["outliers"]] == [
        (10, None, 420)
    ]
    assert "position 10 (420)" in " ".join(repr(table).split())
    assert f"{np.floor(100 * expected['normal']) / 100:g}" in repr(table)


def test_batches_add_the_anova_method_and_bad_arguments_are_errors():
    table = ssr.compare_basis(ssr.Sample(X, batch=[1, 2] * 5), seed=1)
    assert np.isfinite(table.loc["anova", "basis"])
    assert "no batches" in table.loc["hanson_koopmans", "note"]
    with pytest.raises(ssr.InputError, match="celsius"):
        ssr.compare_basis(X, at={"celsius": 20})
    with pytest.warns(ssr.FitWarning, match="5% fractile"):
        ssr.compare_basis(X, 0.05, seed=1)


def test_the_command_names_the_file_s_row(run):
    command = ("basis", TENTH, "--strength", "MPa", "--seed", "1")
    found = as_json(run(*command, "--compare", "--share", "B", "--json", "--report", "out.html"))
    x = pd.read_csv(TENTH)["MPa"]
    expected = ssr.compare_basis(x, seed=1)["basis"].dropna().to_dict()
    assert {each["method"]: each["value"] for each in found["basis"]} == pytest.approx(expected)
    assert [(each["row"], each["value"]) for each in found["outliers"]] == [(9, x[7])]
    assert "names row 9" in Path("out.html").read_text()
    assert "names row 9" in run(*command, "--method", "hanson_koopmans")[1]


def test_en_1990_on_the_command_line(run):
    pd.DataFrame({"MPa": X}).to_csv("x.csv", index=False)
    command = ("basis", "x.csv", "--strength", "MPa", "--method", "en1990")
    found = as_json(run(*command, "--family", "lognormal", "--cov", "0.1", "--json"))
    options = {"method": "en1990", "family": "lognormal", "cov": 0.1}
    assert [(each["share"], each["value"], each["level"]) for each in found["basis"]] == [
        (share, ssr.basis(X, share, **options), None) for share in (0.95, 0.999)
    ]
    _, output, errors = run(*command, "--method", "default", "--share", "B", "--share", "0.05")
    assert "B-basis" not in output
    assert "5% fractile" in errors


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--method en1990 --level 0.95", "takes no level (--level)"),
        ("--method en1990 --any-family", "normal or lognormal"),
        ("--cov 0.1", "Add --method en1990"),
        ("--method hanson_koopmans --family normal", "uses no family"),
        ("--compare --family normal", "--compare shows"),
        ("--report jute.csv", "is an input"),
    ],
)
def test_the_command_s_refusals(run, options, message):
    status, output, errors = run("basis", "jute.csv", "--strength", "10mm", *options.split())
    assert (status, output) == (2, "")
    assert message in errors
