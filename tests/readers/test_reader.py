import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given as for_all
from hypothesis import strategies as st

import bayes_ssr as ssr
from bayes_ssr.readers.formats import decoding, workbook
from tests.readers.support import read, xlsx

STRENGTH, STRESS = [1234.5, 980.25, 1100.0], [410.5, 388.0]
CLEAN = "strength,stress\n1234.5,410.5\n980.25,388\n1100,\n"
EUROPEAN = "strength;stress\n1234,5;410,5\n980,25;388\n1100;\n"
FORMS = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": ("Prüfung µ\n" + CLEAN).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "CR": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": EUROPEAN.encode(),
    "sep= line": ("sep=;\n" + EUROPEAN).encode(),
    "comma thousands": CLEAN.replace("1234.5", '"1,234.5"').replace("1100", '"1,100"').encode(),
    "point thousands": EUROPEAN.replace("1234", "1.234").replace("1100", "1.100").encode(),
    "space thousands": EUROPEAN.replace("1234", "1\u202f234").replace("1100", "1 100").encode(),
    "apostrophe thousands": CLEAN.replace("1234", "1'234").encode(),
    "title rows": ("Tensile tests, lot 7\nstrength\n\n" + CLEAN).encode(),
    "empty rows": CLEAN.replace("\n", "\n,\n\n").encode(),
    "spaces and case": CLEAN.replace("strength,stress", " Strength , STRESS ")
    .replace("388", " 388 ")
    .encode(),
    "N/A": CLEAN.replace("1100,", "1100,N/A").encode(),
    "short row": CLEAN.replace("1100,", "1100").encode(),
    "quoted": b'"strength","stress"\n"1234.5", "410.5"\n"980.25","388"\n"1.1E+03",""',
    "notes with line breaks": b'strength,stress,n\n1234.5,410.5,"a\nb"\n980.25,388,\n1100,,ok',
}


HEADER = ["strength", "stress"]
FORMS["xlsx"] = xlsx(
    about=[["Lot 7"]],
    data=[
        ["Title"],
        [],
        [None, *HEADER],
        [1, 1234.5, "410.5"],
        [2, "980.25 ", 388],
        [3, 1100, "#N/A"],
    ],
)


@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(form):
    strength, stress, notes = read(FORMS[form])
    assert (strength, stress) == (ssr.Sample(STRENGTH), ssr.Sample(STRESS))
    assert notes[-2:] == (
        "'strength': 3 values read, 0 blank.",
        "'stress': 2 values read, 1 blank.",
    )


def test_one_column_with_decimal_commas_and_a_cyrillic_name():
    found = read("Прочность\n12,5\n7,25\n".encode("cp1251"), strength="прочность", stress=None)
    assert found.strength == ssr.Sample([12.5, 7.25])


def test_long_form_with_censoring_and_counts():
    text = (
        "Kind,kN,runout,n\nbolt,12,no,2\nLOAD,4,0,1\nbolt,15,yes,7\nnut,oops,,\nload ,5,FALSE,3\n"
    )
    found = read(
        text,
        strength="bolt",
        stress="load",
        group="kind",
        value="kn",
        censored="runout",
        counts="n",
    )
    assert found.strength == ssr.Sample([12, 15], censored=[False, True], counts=[2, 7])
    assert found.stress == ssr.Sample([4, 5], counts=[1, 3])
    assert "'nut' (1)" in found.notes[0]


@pytest.mark.parametrize("slip", ["bolt a.", "Bolt A;", "boltA", "bo\tlt a"])
def test_a_slip_in_a_group_name_is_not_taken_for_another_group(slip):
    text = f'kind,kN\nbolt a,12\n"{slip}",13\nbolt a+,14\n'
    names = {"strength": "bolt a", "stress": None, "group": "kind", "value": "kN"}
    with pytest.raises(ssr.InputError, match=r"row 3, column 'kind'.* slip for 'bolt a'"):
        read(text, **names)
    assert read(text, **names, skip_rows=[3]).strength == ssr.Sample([12])


def test_interval_ends():
    found = read(
        "low,high\n,10\n10,20\n14,14\n30,\n31,inf\n", strength="low", upper="high", stress=None
    )
    assert found.strength == ssr.Sample.intervals(
        [-np.inf, 10, 14, 30, 31], [10, 20, 14, np.inf, np.inf]
    )


def test_several_strength_columns():
    text = "a,b,stress\n1,2,3\n4,5,6\n"
    assert read(text, strength=["b", "a"]).strength.to_numpy().tolist() == [[2, 1], [5, 4]]
    assert read(text + "7,,\n", strength=["a", "b"], separate=True).strength["a"] == ssr.Sample(
        [1, 4, 7]
    )


def test_options_settle_what_is_ambiguous():
    text = 'strength,stress\n"1,234",5\n'
    assert [read(text, decimal=mark).strength.low[0] for mark in ".,"] == [1234, 1.234]
    assert read(CLEAN + "Total,1\n", skip_rows=[5]).strength == ssr.Sample(STRENGTH)
    assert read(xlsx(a=[HEADER, [1, 2]], b=[HEADER, [3, 4]]), sheet="B").strength == ssr.Sample([3])


def test_an_unlabelled_total_is_pointed_out():
    with pytest.warns(ssr.FitWarning, match="Check row 5"):
        assert "Check row 5" in " ".join(read(CLEAN + "3314.75,\n").notes)


NUMBERED = "id,strength,stress\n1,410,300\n2,520,310\n3,455,290\n4,470,335\n"


@pytest.mark.parametrize(
    "name", ["Mean strength (MPa)", "Batch mean", "Total specimens", "x̄", "Spec limit", "Min load"]
)
def test_a_summary_is_known_by_a_word_in_its_label(name):
    with pytest.raises(ssr.InputError, match=r"row 6, .* marks a summary"):
        read(f"{NUMBERED}{name},400,300\n")


@pytest.mark.parametrize("foot", [",463.8,308.8\n,45.4,19.3\n", "5,463.8,9\n6,45.4,9\n"])
def test_other_rows_that_may_be_no_specimens_are_pointed_out(foot):
    with pytest.warns(ssr.FitWarning, match="Check row 6"):
        read(NUMBERED + foot)


def test_a_remark_is_no_summary():
    found = read(NUMBERED.replace("stress", "stress,remark") + "5b,500,320,above the mean\n")
    assert len(found.strength) == 5
    assert "Check" not in " ".join(found.notes)


@pytest.mark.parametrize(
    ("option", "heading", "marks"),
    [
        ("failed", "event", "1,0,1"),
        ("failed", "Failed?", "x,,x"),
        ("failed", "flag", "T,F,T"),
        ("failed", "state", "F,S,F"),
        ("censored", "state", "F,S,F"),
        ("censored", "not failed", "no,yes,no"),
        ("censored", "failure", "broke,runout,broke"),
    ],
)
def test_failures_or_survivors_may_be_marked(option, heading, marks):
    rows = [f"{value},{mark}" for value, mark in zip((3, 9, 5), marks.split(","), strict=True)]
    found = read("\n".join([f"strength,{heading}", *rows]), stress=None, **{option: heading})
    assert found.strength == ssr.Sample([3, 9, 5], censored=[False, True, False])


@pytest.mark.parametrize(("option", "heading"), [("censored", "Failed"), ("failed", "survived")])
def test_a_column_whose_name_says_the_opposite_is_refused(option, heading):
    with pytest.raises(ssr.InputError, match="by its name"):
        read(f"strength,{heading}\n3,1\n9,0\n", stress=None, **{option: heading})


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (
            'strength,stress\n"1,234",5\n',
            {},
            "row 2, column 'strength': '1,234' could be.*--decimal",
        ),
        ("strength;stress\n1.234;5\n", {}, "--decimal"),
        ("strength;stress\n1,5;2.5\n", {}, "'2.5' does not go with ','"),
        (CLEAN + "2.2O3,1\n", {}, "row 5, column 'strength': '2.2O3' is not a number"),
        (CLEAN + "NaN,1\n", {}, "'NaN' is not a number"),
        (CLEAN + "1e999,1\n", {}, "not a number"),
        (CLEAN + "1_000,1\n", {}, "not a number"),
        (CLEAN + "~2000,1\n", {}, "not a number"),
        (CLEAN + "Mean,1\n", {}, "row 5, column 'strength': 'Mean'"),
        (
            "id,strength,stress\n1,5,2\n2,6,3\n\nTotal:,12,6\n",
            {},
            "row 5, column 'id': 'Total:' marks a summary.*--skip-row 5",
        ),
        ("strength,stress\n1,234.5,410\n", {}, "row 2 has 3 cells"),
        ('strength,stress,note\n1,2,"5 inch\n3,4,\n5,6,\n', {}, "quote"),
        ("strength,Stress,stress \n1,2,3\n", {}, "2 columns named"),
        ("strenght,stress\n1,2\n", {}, "Did you mean 'strenght'"),
        ("strength,stress\n", {}, "no rows"),
        ("strength,stress\n1,\n", {}, "'stress' has no values"),
        ("", {}, "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), {}, "not a CSV"),
        ("strength,stress,c\n1,2,maybe\n", {"censored": "c"}, "'maybe'"),
        ("strength,stress,c\n1,2,0\n2,3,\n", {"censored": "c"}, "row 3.*blank"),
        ("strength,stress,n\n1,2,1.5\n", {"counts": "n"}, "whole number"),
        (CLEAN, {"paired": True}, "row 4, column 'stress'"),
        ("a,b,stress\n1,,3\n2,2,3\n", {"strength": ["a", "b"]}, "--separate"),
        ("g,v\nstrength,1\n,2\nstress,3\n", {"group": "g", "value": "v"}, "group is blank"),
        (xlsx(a=[HEADER, [1, 2]], b=[HEADER, [3, 4]]), {}, "--sheet"),
        (xlsx(a=[HEADER, [1, 2], ["#DIV/0!", 2]]), {}, "row 3, column 'strength': '#DIV/0!'"),
        (xlsx(a=[HEADER, [1, 2], ["=A2*2", 2]]), {}, "formula with no result"),
        (xlsx(a=[HEADER, [datetime.date(2020, 5, 1), 2]]), {}, "2020-05-01"),
        (FORMS["xlsx"][:900], {}, "damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_nothing_is_misread_in_silence(content, options, message):
    with pytest.raises(ssr.InputError, match=message):
        read(content, **options)


def test_size_limits(monkeypatch):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file)
    with pytest.raises(ssr.InputError, match=r"limit of 50,000,000 cells"):
        read(file.getvalue())
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 10**6)
    with zipfile.ZipFile(file, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("filler", bytes(2 * 10**6))
    with pytest.raises(ssr.InputError, match="unpacks to more"):
        read(file.getvalue())
    monkeypatch.setattr(decoding, "MAX_BYTES", 10)
    with pytest.raises(ssr.InputError, match="larger than the limit"):
        read(CLEAN)


columns = st.lists(st.integers(1, 10**9).map(lambda cents: cents / 100), min_size=1, max_size=6)


@for_all(
    columns,
    columns,
    st.sampled_from(",;\t|"),
    st.sampled_from([".", ",", ".,", ",.", ", ", ".'"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "N/A", " "]),
)
def test_round_trip(strength, stress, delimiter, marks, encoding, line_end, blank):
    def cell(values, row):
        text = (
            f"{values[row]:,.2f}".translate({ord("."): marks[0], ord(","): marks[1:]})
            if row < len(values)
            else blank
        )
        return f'"{text}"' if delimiter in text else text

    rows = [delimiter.join([cell(strength, row), cell(stress, row)]) for row in range(7)]
    found = read(line_end.join(["Résultats", f"strength{delimiter}stress", *rows]).encode(encoding))
    assert found[:2] == (ssr.Sample(strength), ssr.Sample(stress))
