"""Files in the forms that labs and public archives use, and columns that nobody named."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest

import bayes_ssr as ssr
from bayes_ssr.readers.formats import archives
from tests.readers.support import FILES, SIX, read, sample_file, strengths, xlsx

pytestmark = pytest.mark.filterwarnings("error")

TEXT = "strength\n" + "\n".join(map(str, SIX))


def warnings_from(table, **options):
    with warnings.catch_warnings(record=True, action="always") as raised:
        read(pd.DataFrame(table).to_csv(index=False), **{"stress": None} | options)
    return " ".join(str(each.message) for each in raised)


@pytest.mark.parametrize(
    ("name", "options", "warning", "cure"),
    [
        (
            "unused_counts.csv",
            {},
            "'Count' may count specimens, 110.*--counts",
            {"counts": "Count"},
        ),
        ("unused_status.csv", {}, "'event'.*--censored.*--failed", {"failed": "event"}),
        (
            "several_parts.csv",
            {},
            "differ by 'part'.*--batch.*--by on the command",
            {"batch": "part"},
        ),
        ("sorted_by_condition.csv", {}, "differ by 'celsius'", {"covariates": "celsius"}),
        (
            "trend.csv",
            {"strength": "crest", "stress": "level"},
            "'level' rise with 'year', by about 0.3.*--stress-covariate",
            {"stress_covariates": "year"},
        ),
        (
            "tenfold.csv",
            {},
            "row 9.*decimal point may have slipped, from 436.6",
            {"skip_rows": [9]},
        ),
        ("tenth.csv", {}, "row 9.*decimal point may have slipped, from 436.6", {"skip_rows": [9]}),
        (
            "title_as_header.dat",
            {"strength": "strength"},
            "title.*Tape = 333.1, strength = 1",
            {"strength": "1", "header": False, "skip_rows": [1]},
        ),
    ],
    ids=lambda each: each if str(each).endswith(("csv", "dat")) else "",
)
def test_a_warning_names_the_cause_and_its_cure_silences_it(name, options, warning, cure):
    options = {"strength": "MPa"} | options
    with pytest.warns(ssr.FitWarning) as raised:
        found = sample_file(name, **options)
    assert any(re.search(warning, str(each.message)) for each in raised)
    assert found.strength.low.size == len((FILES / name).read_text().splitlines()) - 1
    assert len(sample_file(name, **options | cure).strength) > 10


@pytest.mark.parametrize(
    ("heading", "marks"),
    [
        ("status", [1, 2]),
        ("runout", ["", "x"]),
        ("delta", [0, 1]),
        ("cens", [True, False]),
        ("State", ["F", "S"]),
        ("isBroken", ["yes", "no"]),
    ],
)
def test_other_columns_of_outcomes(heading, marks):
    assert f"{heading!r} may say which" in warnings_from({"strength": SIX, heading: marks * 3})


@pytest.mark.parametrize("heading", ["n", "Frequency", "No. of specimens", "qty"])
def test_other_columns_of_counts(heading):
    table = {"strength": [380, 400, 420, 440], heading: [1, 7, 9, 2]}
    assert "19 in all" in warnings_from(table)
    assert "--stress-counts" in warnings_from(table, strength=None, stress="strength")


@pytest.mark.parametrize(
    "column",
    [
        {"n": range(1, 7)},
        {"count": range(1, 7)},
        {"count": [1] * 6},
        {"Frequency": [10, 10, 20, 20, 5, 5]},
        {"cycle count": [900, 12, 40, 7, 88, 19]},
        {"status": ["ok"] * 6},
        {"failure mode": [0, 1] * 3},
        {"delta": [0.1, 0.4] * 3},
    ],
    ids=str,
)
def test_columns_that_only_look_like_counts_or_outcomes(column):
    assert warnings_from({"strength": SIX, **column}) == ""


def test_a_trend_along_dates():
    rng = np.random.default_rng(1)
    dates = pd.date_range("1980-01-20", periods=60, freq="200D").strftime("%d/%m/%Y")
    table = {"Date": dates, "strength": np.round(rng.normal(500, 10, 60) - np.arange(60) / 2, 1)}
    assert "fall with 'Date'" in warnings_from(pd.DataFrame(table).sample(frac=1, random_state=1))


def clean_table(rng):
    """Independent values beside ids, dates, operators and a measurement that follows from them."""
    size, kind = rng.choice([8, 15, 30, 100, 500]), rng.integers(4)
    values = [
        500 * rng.weibull(12, size),
        rng.gumbel(100, 15, size),
        rng.lognormal(5, 0.6, size),
        300 * rng.weibull(2, size),
    ][kind]
    return {
        "id": np.arange(1, size + 1),
        "date": pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(size) // 4, "D"),
        "operator": rng.choice(["AB", "CD", "EF"], size),
        "machine": rng.integers(1, 3, size),
        "strength": values.round(2) + 0.01,
        "load": (values / 40).round(1),
    }


@pytest.mark.slow
def test_clean_files_seldom_get_any_of_these_warnings():
    rng = np.random.default_rng(2)
    found = [warnings_from(clean_table(rng), missing="none") for _ in range(1_000)]
    assert (
        sum(
            bool(re.search("differ by|rise with|fall with|slipped|may count|may say", x))
            for x in found
        )
        <= 5
    )


@pytest.mark.parametrize(
    ("heading", "codes"),
    [
        ("Censoring type", ["Exact", "Right"]),
        ("Result", "FS"),
        ("Censored", "UC"),
        ("cens", [0, -1]),
        ("status", ["dead", "alive"]),
        ("RO", [0, 1]),
    ],
)
def test_other_codes_of_survivors_are_noticed(heading, codes):
    assert "may say which" in warnings_from({"strength": SIX, heading: list(codes) * 3})


@pytest.mark.parametrize("heading", ["Counts_total", "Number failed", "Tally", "Freq", "N"])
def test_counts_beside_uneven_values_are_noticed(heading):
    table = {"strength": [410, 425, 433, 450, 470, 476, 500], heading: [2, 9, 25, 40, 22, 9, 3]}
    assert "may count specimens, 110" in warnings_from(table)


@pytest.mark.parametrize("heading", ["Model", "Steel grade", "Cabinet"])
def test_a_heading_is_matched_by_whole_words(heading):
    values = np.random.default_rng(1).normal([500, 600, 700] * 10, 20)
    assert "differ by" in warnings_from({"strength": values, heading: list("ABD") * 10})


@pytest.mark.parametrize(
    ("heading", "form"),
    [("Water year", "19{}/{}"), ("winter", "19{}-19{}"), ("Time", "19{}"), ("dt", "19{}-03-04")],
)
def test_a_trend_under_other_forms_of_time(heading, form):
    years = np.arange(20, 80)
    levels = np.random.default_rng(1).gumbel(years / 100, 0.1) + 3
    table = {heading: [form.format(each, each + 1) for each in years], "level": levels}
    assert f"rise with {heading!r}" in warnings_from(table, strength=None, stress="level")


@pytest.mark.parametrize(
    ("heading", "codes"), [("Status", "RS"), ("failed", "L"), ("side", ["Left", "Right"])]
)
def test_a_rupture_a_leak_or_a_side_is_no_kind_of_censoring(heading, codes):
    text = pd.DataFrame({"strength": SIX, heading: (list(codes) * 6)[:6]}).to_csv(index=False)
    with pytest.raises(ssr.InputError, match="does not say whether the specimen survived"):
        strengths(text, failed=heading)


def test_left_and_right_are_kinds_of_entry():
    sample = sample_file(
        "left_right.csv", strength="MPa", censored="Status", counts="Count"
    ).strength
    levels, counts = np.repeat([350, 400, 450, 500], 2), [1, 19, 3, 17, 9, 11, 16, 4]
    assert sample == ssr.Sample.go_no_go(levels, [True, False] * 4, counts=counts)


def test_every_kind_of_entry_in_one_column():
    text = "strength,to,kind\n400,,F\n410,,Suspended\n390,,Left\n,380,left censored\n"
    text += "405,415,Interval\n420,,S\n"
    expected = ssr.Sample.intervals(
        [400, 410, -np.inf, -np.inf, 405, 420], [400, np.inf, 390, 380, 415, np.inf]
    )
    assert strengths(text, censored="kind", upper="to").strength == expected
    with pytest.raises(ssr.InputError, match="row 6, column 'kind': an interval needs two ends"):
        strengths(text, censored="kind")
    with pytest.raises(ssr.InputError, match=r"row 4.*has no lower end"):
        strengths(text.replace("390,,", "390,395,"), censored="kind", upper="to")


@pytest.mark.parametrize(
    ("change", "left_out"),
    [
        (("", ""), [612.4]),
        (("08 Jan 1994", "1993-10-08 09:00:00Z"), [612.4]),
        (("08 Jan 1994", "08 Oct 1994"), []),
        (("1993,1993", "1993,1994"), [612.4, 64.87]),
        (("Water Year,Oct", "Calendar Year"), [53.34]),
    ],
)
def test_annual_maxima_in_a_rejected_year_are_left_out(change, left_out):
    text = (FILES / "sections.am").read_text()
    every = [float(line.split(",")[1]) for line in text.splitlines() if " Jan " in line]
    found = read(text.replace(*change), strength=None, stress="2", header=False)
    assert found.stress == ssr.Sample([each for each in every if each not in left_out])
    assert " ".join(found.notes).count("[AM Rejected]") == len(left_out)


def test_other_sections_and_named_columns_stop_once():
    text = (FILES / "sections.am").read_text()
    with pytest.raises(ssr.InputError, match="2 the flow"):
        read(text, strength=None, stress="flow")
    with pytest.raises(ssr.InputError, match=r"has the sections.*\[POT Rejected\]"):
        read(text.replace("AM ", "POT "), strength=None, stress="2", header=False)


def test_a_negative_load_from_a_file(run):
    options = "--strength crest --stress surge --method conjugate --seed 1"
    status, output, _ = run("analyze", str(FILES / "negative_load.csv"), *options.split())
    assert status == 0
    assert "The data allow gumbel and normal" in " ".join(output.split())


def test_lots_that_differ_by_case_are_batches_but_one_stray_row_stops():
    with pytest.warns(ssr.FitWarning, match="differ only in their capitals"):
        found = sample_file("lots_by_case.csv", strength="MPa", batch="heat")
    assert len(set(found.strength.batch)) == 4
    with pytest.raises(ssr.InputError, match=r"row 26.*'AB2' looks like a slip"):
        strengths(
            (FILES / "lots_by_case.csv").read_text() + "AB2,510\n", strength="MPa", batch="heat"
        )


def test_a_curve_is_still_seen_beside_a_covariate():
    values = np.round(400 + 50 * np.sin(np.arange(90) / 9), 1)
    assert "run in order" in warnings_from(
        {"strength": values, "t": [20] * 45 + [80] * 45}, covariates="t"
    )


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, each in files.items():
            archive.writestr(name, each)
    return content.getvalue()


PACKERS = [
    gzip.compress,
    bz2.compress,
    lzma.compress,
    lambda x: zipped({"lab/a.csv": x, "README.txt": "", "__MACOSX/._a.csv": ""}),
]


@pytest.mark.parametrize("pack", PACKERS)
def test_the_one_table_in_an_archive(pack, monkeypatch):
    assert strengths(pack(TEXT.encode())).strength == ssr.Sample(SIX)
    assert strengths(pack(xlsx(data=[["strength"], *zip(SIX)]))).strength == ssr.Sample(SIX)
    with pytest.raises(ssr.InputError, match="damaged"):
        strengths(pack(TEXT.encode())[:-30])
    monkeypatch.setattr(archives, "MAX_BYTES", 20)
    with pytest.raises(ssr.InputError, match="unpacks to more than the limit"):
        strengths(pack(TEXT.encode()))


def test_an_archive_of_several_tables_lists_them():
    assert len(sample_file("zipped.zip", strength="MPa").strength) == 20
    with pytest.raises(ssr.InputError, match=r"holds 2 files: 'a\.csv', 'b\.csv'"):
        strengths(zipped({"a.csv": TEXT, "b.csv": TEXT}))
