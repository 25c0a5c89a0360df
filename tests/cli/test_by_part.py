"""--by: each row is what its part gives alone, and no row of the file goes unaccounted for."""

import io
import re
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import bayes_ssr as ssr
from tests.cli.support import as_json

RNG = np.random.default_rng(3)
MEANS = {"rod": 560, "pin": 400, "lug": 480}
SCATTER = (-21, 4, 27, -9, 13, -2, -14)
PARTS = pd.DataFrame(
    [(part, MEANS[part] + x, RNG.uniform(280, 320)) for x in SCATTER for part in MEANS],
    columns=["part", "MPa", "load"],
).round(1)
OWN = dict(list(PARTS.groupby("part")))
ANALYZE = ("analyze", "parts.csv", "--by", "part", "--family", "normal", "--seed", "1")
KNOWN = ("--strength", "MPa", "--stress-law", "norm(300, 15)")
BASIS = ("basis", "parts.csv", "--strength", "MPa", "--by", "part", "--method", "en1990")


@pytest.fixture
def run(run):
    PARTS.to_csv("parts.csv", index=False)
    return run


def by_label(outcome):
    return {each["part"]: each for each in as_json(outcome)["parts"]}


def bound(*arguments, **options):
    return ssr.Study(*arguments, family="normal", **options).assess(seed=1).failure_bound


def basis_of(run, text, *options):
    """Each part's characteristic value, or its reason."""
    Path("parts.csv").write_text(text)
    rows = by_label(run(*BASIS, *options, "--json")).items()
    return {label: each["reason"] or each["basis"][0]["value"] for label, each in rows}


def characteristic(*values):
    return pytest.approx(ssr.basis(values, 0.95, method="en1990"))


@pytest.mark.filterwarnings("ignore:Monte Carlo error")
def test_each_row_is_the_verdict_of_that_part_alone_and_the_worst_is_first(run):
    options = ("--strength", "MPa", "--stress", "load", "--target", "0.9999", "--loads", "3")
    found = as_json(run(*ANALYZE, *options, "--json"))
    assert [each["part"] for each in found["parts"]] == ["pin", "lug", "rod"]
    assert [each["target_met"] for each in found["parts"]] == [False, True, True]
    assert found["target_met"] is False
    for row in found["parts"]:
        own = OWN[row["part"]]
        study = ssr.Study(own["MPa"], own["load"], "normal", loads=3)
        verdict = study.assess(0.9999, seed=1)
        assert (row["failure_bound"], row["verdict"]) == (verdict.failure_bound, verdict.verdict)
        assert row["margin"]["strength_factor"] == pytest.approx(verdict.strength_factor())
        assert row["estimate"]["value"] == study.estimate(seed=1).value
    status, output, _ = run(*ANALYZE, *options)
    assert status == 0
    assert re.search(r"pin .* NO .*\n +lug .*\n +rod ", output)
    assert "met by 2 of 3 parts" in " ".join(output.split())


def test_a_file_is_split_if_it_has_the_column_and_shared_if_not(run):
    PARTS[["load"]].to_csv("shared.csv", index=False)
    found = as_json(
        run(
            *ANALYZE,
            "--strength",
            "MPa",
            "--stress-file",
            "shared.csv",
            "--stress",
            "load",
            "--json",
        )
    )
    assert found["parts"][0]["failure_bound"] == bound(OWN["pin"]["MPa"], PARTS["load"])
    assert "shared.csv has no column 'part', so all the parts share it." in found["data"]

    PARTS.replace("lug", "Lug 2")[["load", "part"]].to_csv("own.csv", index=False)
    of_loads = ("--strength", "MPa", "--stress-file", "own.csv", "--stress", "load", "--json")
    rows = by_label(run(*ANALYZE, *of_loads))
    assert rows["pin"]["failure_bound"] == bound(OWN["pin"]["MPa"], OWN["pin"]["load"])
    assert rows["lug"]["reason"].startswith("own.csv has no row")
    assert rows["Lug 2"]["reason"].startswith("parts.csv has no row")

    PARTS[["MPa"]].to_csv("parts.csv", index=False)
    rows = by_label(run(*ANALYZE, *of_loads))
    assert rows["Lug 2"]["failure_bound"] == bound(PARTS["MPa"], OWN["lug"]["load"])


def test_a_limit_state_s_variables(run):
    PARTS[["load"]].to_csv("shared.csv", index=False)
    variables = ("x=MPa", "y=load; file=shared.csv", "area=1.1")
    options = [text for each in variables for text in ("--variable", each)]
    rows = by_label(run(*ANALYZE, "--limit-state", "x * area - y", *options, "--json"))
    stated = {"x": OWN["pin"]["MPa"], "y": PARTS["load"], "area": 1.1}
    assert rows["pin"]["failure_bound"] == bound(ssr.LimitState("x * area - y", stated))


def test_long_form_and_censoring(run):
    long = PARTS.melt("part", var_name="kind").assign(survived=lambda x: 1 * (x["value"] > 410))
    long.query("part != 'rod' and part != 'lug'").to_csv("parts.csv", index=False)
    layout = "--group kind --value value --strength MPa --stress load --censored survived --json"
    x, y = OWN["pin"]["MPa"], OWN["pin"]["load"]
    expected = bound(ssr.Sample(x, censored=x > 410), y)
    assert by_label(run(*ANALYZE, *layout.split()))["pin"]["failure_bound"] == expected


def test_a_bad_part_gets_its_reason_and_no_target_is_met_without_it(run):
    with Path("parts.csv").open("a") as file:
        file.write("typo,5O1,\ntypo,499,\nblank,,\nwide,500,1,2\n")
    command = (*ANALYZE, *KNOWN, "--target", "0.5")
    found = as_json(run(*command, "--json"))
    rows = {each["part"]: each for each in found["parts"]}
    assert list(rows) == ["pin", "lug", "rod", "typo", "blank", "wide"]
    assert rows["pin"]["failure_bound"] == bound(OWN["pin"]["MPa"], stats.norm(300, 15))
    assert "row 23, column 'MPa': '5O1' is not a number" in rows["typo"]["reason"]
    assert "row 25: there is a label, but no value" in rows["blank"]["reason"]
    assert "row 26 has 4 cells" in rows["wide"]["reason"]
    assert rows["typo"].keys() == rows["pin"].keys()
    assert found["target_met"] is False
    status, output, errors = run(*command)
    assert status == 0
    assert "--skip-row 23" in " ".join(output.split())
    assert "No result for typo, blank, wide" in errors


def test_the_whole_file_settles_the_decimal_mark(run):
    text = "part;MPa\na;1,234\na;1,310\na;1,275\nb;1,5\nb;1,62\nb;1,7\n"
    assert basis_of(run, text)["a"] == characteristic(1.234, 1.310, 1.275)


def test_rows_of_statistics_are_left_out_with_a_note_and_like_labels_are_not(run):
    text = "part,MPa\nCV,510\nCV,520\nCV,533\nMax,410\nMax,420\nMax,436\nMean,471.5\nSD,55.26\n"
    expected = {"Max": characteristic(410, 420, 436), "CV": characteristic(510, 520, 533)}
    assert basis_of(run, text) == expected
    assert "Left out: rows 8-9" in run(*BASIS)[1]


def test_a_part_s_blank_cells_outliers_and_units_are_told(run):
    text = "part,force\na,51 kN\na,\na,52 kN\na,55 kN\n" + "".join(
        f"b,{x} N\n" for x in (510, 512, 511, 509, 513, 400)
    )
    Path("parts.csv").write_text(text)
    output = " ".join(run("basis", "parts.csv", "--strength", "force", *BASIS[4:])[1].split())
    assert "a: 'force': 3 values read in kN, 1 blank." in output
    assert re.search(r"b: The outlier screen .* names row 11 \(400\)", output)
    assert "Every part: The parts' strength values are in different units" in output


def test_merged_labels_in_a_workbook_and_standard_input(run, monkeypatch):
    book = openpyxl.Workbook()
    for row in [("part", "MPa"), (7, 510), (None, 520), (None, 533), (8, 410), (8, 420), (8, 436)]:
        book.active.append(row)
    book.active.merge_cells("A2:A4")
    book.save("parts.xlsx")
    rows = by_label(run("basis", "parts.xlsx", *BASIS[2:], "--json"))
    assert rows["7"]["basis"][0]["value"] == characteristic(510, 520, 533)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("parts.csv").read_bytes())))
    assert list(by_label(run("basis", "-", *BASIS[2:], "--json"))) == ["pin", "lug", "rod"]


def test_every_part_has_a_row_however_many(run):
    rows = "".join(f"p{part},{part + x}\n" for part in range(60) for x in (510, 520, 533, 507))
    Path("parts.csv").write_text(f"part,MPa\n{rows}")
    output = run(*BASIS, "--report", "out.html")[1]
    expected = [f"p{part}" for part in range(60)]
    assert re.findall(r"^  (p\d+) ", output, re.MULTILINE) == expected
    assert re.findall(r"<tr><td>(p\d+)<", Path("out.html").read_text()) == expected


def test_a_method_that_fails_for_one_part_leaves_the_others(run):
    Path("parts.csv").write_text("part,MPa\na,-3\na,5\na,9\na,4\nb,510\nb,520\nb,533\nb,507\n")
    rows = by_label(run(*BASIS, "--method", "hanson_koopmans", "--share", "B", "--json"))
    assert [each["method"] for each in rows["a"]["basis"]] == ["en1990"]
    assert "above zero" in rows["a"]["not_applicable"]["hanson_koopmans"]
    expected = ssr.basis([510, 520, 533, 507], method="hanson_koopmans")
    assert rows["b"]["basis"][1]["value"] == expected


@pytest.mark.parametrize("command", [(*ANALYZE, *KNOWN, "--target", "0.99999"), BASIS])
def test_labels_stay_text(run, command):
    labels = {"pin": "<script>x</script>\x1b[31m", "lug": "two\nlines", "rod": "{{ 1 + 1 }}"}
    table = PARTS.replace(labels)
    table.loc[len(table)] = ["<i>bad\x1b", None, None]
    table.to_csv("parts.csv", index=False)
    _, output, errors = run(*command, "--report", "out.html")
    page = Path("out.html").read_text()
    assert "\x1b" not in output + errors + page
    assert "\n  two\\nlines " in output
    assert "<script" not in page
    assert "<i>" not in page
    assert "<td>&lt;script&gt;x&lt;/script&gt;" in page
    assert "<td>{{ 1 + 1 }}</td>" in page
    assert next(iter(by_label(run(*command, "--json")))) == labels["pin"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("part,MPa\na,510\n,520\nb,410\n", "row 3, column 'part': it is blank"),
        ("part,MPa\nrod,510\nrod,520\nRod,530\n", "'Rod' looks like a slip for 'rod'"),
        ("MPa,part\n510,a\n520,a\n530,a\n5,30,a\n", "row 5 has 3 cells"),
        ("MPa,part,note\n990,a\n980,a\n970,a\n1,020,a\n", "cut a number in two"),
        ("Part no,MPa\na,510\n", "Unknown column in parts.csv: 'part'"),
        ("part,MPa\na,510\nb,x\n", "None of the 2 parts has a result"),
    ],
)
def test_a_fault_that_may_touch_any_part_stops_them_all(run, text, message):
    Path("parts.csv").write_text(text)
    status, output, errors = run(*BASIS)
    assert (status, output) == (2, "")
    assert message in errors


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--save fit.nc", "--save does not go with --by"),
        ("--importance", "--importance does not go with --by"),
        ("--method mle --method direct", "Give one --method"),
        ("--batch part", "no other role"),
        ("--at celsius=20", "no sample has covariates"),
        ("--report parts.csv", "is an input"),
    ],
)
def test_options_with_no_meaning_are_refused_once(run, options, message):
    status, output, errors = run(*ANALYZE, *KNOWN, *options.split())
    assert (status, output) == (2, "")
    assert errors.count(message) == 1


def test_it_needs_a_file(run):
    options = ("--by", "part", "--evidence", "pass_fail(passed=9, failed=1)", "--stress-law", "1")
    assert "--by needs a FILE" in run("analyze", *options)[2]
