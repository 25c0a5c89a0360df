"""What a workbook hides from its reader, and text in short files."""

import io
import re

import numpy as np
import openpyxl
import pytest

import bayes_ssr as ssr
from tests.readers.support import FILES, SIX, sample_file, strengths, with_changed_part, xlsx

SHEET = "xl/worksheets/sheet1.xml"
FORMATS = ["xls", "xlsb", "ods"]


def prefixed(xml):
    return re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x=")


def test_a_hidden_row_is_named():
    with pytest.warns(ssr.FitWarning, match="hides row 8.*--skip-row 8"):
        assert sample_file("hidden_row.xlsx").strength == ssr.Sample([*SIX, 12])
    found = sample_file("hidden_row.xlsx", skip_rows=[8])
    assert found.strength == ssr.Sample(SIX)
    assert "hides" not in " ".join(found.notes)
    with pytest.warns(ssr.FitWarning, match="hides row 8"):
        strengths(with_changed_part((FILES / "hidden_row.xlsx").read_bytes(), SHEET, prefixed))


@pytest.mark.parametrize("suffix", FORMATS)
def test_the_other_formats_show_hidden_rows_and_errors(suffix):
    name = f"error_and_hidden_row.{suffix}"
    with pytest.warns(ssr.FitWarning, match="hides row 5"):
        assert sample_file(name).strength == ssr.Sample(SIX)
    with pytest.raises(ssr.InputError, match="row 2, column 'check': '#DIV/0!'"):
        sample_file(name, strength="check")


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_file_cut_short_is_damaged(suffix):
    with pytest.raises(ssr.InputError, match="damaged"):
        strengths((FILES / f"error_and_hidden_row.{suffix}").read_bytes()[:2_000])


@pytest.mark.parametrize("style", [str, prefixed])
@pytest.mark.parametrize("error", ["#DIV/0!", "#SPILL!", "#CALC!"])
def test_an_error_value_matters_only_in_a_column_that_is_used(style, error):
    book = xlsx(a=[["strength", "other"], [3, "#DIV/0!"], [4, 1]])
    book = with_changed_part(book, SHEET, lambda xml: style(xml.replace("#DIV/0!", error)))
    assert strengths(book).strength == ssr.Sample([3, 4])
    with pytest.raises(ssr.InputError, match=f"row 2, column 'other': '{error}'"):
        strengths(book, strength="other")


@pytest.mark.parametrize("style", [str, prefixed])
def test_a_formula_that_was_never_calculated_is_not_zero(style):
    def storing(result):
        def change(xml):
            return style(re.sub("<v ?/>|<v></v>", f"<v>{result}</v>", xml))

        return with_changed_part(xlsx(a=[["strength"], [3], ["=A2*2"]]), SHEET, change)

    for placeholder in ("", "0"):
        with pytest.raises(ssr.InputError, match=r"row 3.*never calculated"):
            strengths(storing(placeholder))
    assert strengths(storing(6)).strength == ssr.Sample([3, 6])
    calculated = with_changed_part(
        storing(0), "xl/workbook.xml", lambda xml: xml.replace('fullCalcOnLoad="1"', "")
    )
    assert strengths(calculated).strength == ssr.Sample([3, 0])


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ('table:formula="of:=1/0"/>', "never calculated"),
        (
            'table:formula="of:=1/0" office:value-type="float" office:value="0">'
            "<text:p>#DIV/0!</text:p></table:table-cell>",
            "#DIV/0!",
        ),
        (
            'office:value-type="float" office:value="1" table:number-columns-repeated="99000000"/>',
            "limit of 50,000,000 cells",
        ),
    ],
)
def test_formulas_and_sizes_in_ods(cell, message):
    def change(xml):
        return xml.replace('office:value-type="float" office:value="398.2"/>', cell)

    with pytest.raises(ssr.InputError, match=message):
        strengths(
            with_changed_part((FILES / "libreoffice.ods").read_bytes(), "content.xml", change)
        )


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1255", "חוזק"),
        ("cp1256", "مقاومة"),
        ("cp874", "กำลัง"),
        ("cp1257", "stiprība"),
        ("koi8_r", "прочность"),
    ],
)
def test_a_short_file_in_a_code_page(encoding, name):
    found = strengths(f"{name}\n3\n4\n".encode(encoding), strength=name)
    assert found.strength == ssr.Sample([3, 4])


def merged(rows, *ranges):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for each in ranges:
        book.active.merge_cells(each)
    book.save(file)
    return file.getvalue()


@pytest.mark.filterwarnings("error")
def test_a_merged_value_holds_for_all_its_rows():
    rows = [["strength", "failed", "upper", "lot"], *([x, None, None, None] for x in SIX)]
    rows[1][1:], rows[4][3], rows[6][1:3] = ["yes", 450, "A"], "B", ["no", None]
    content = merged(rows, "B2:B6", "C2:C6", "D2:D4", "D5:D7")
    assert strengths(content, failed="failed").strength == ssr.Sample(SIX, censored=[0] * 5 + [1])
    expected = ssr.Sample.intervals(SIX, [450] * 5 + [np.inf], batch=list("AAABBB"))
    assert strengths(content, upper="upper", batch="lot").strength == expected


@pytest.mark.parametrize("suffix", FORMATS)
def test_the_other_formats_have_merged_cells_too(suffix):
    found = sample_file(f"merged.{suffix}", failed="failed")
    assert found.strength == ssr.Sample(SIX, censored=[0] * 5 + [1])


@pytest.mark.filterwarnings("error")
def test_merged_titles_headings_and_double_rows_are_only_layout():
    rows = [
        ["Tests", None],
        ["id", "strength"],
        [None, None],
        [1, 400],
        [None, None],
        [2, 410],
        [None, None],
        [3, 395],
    ]
    content = merged(rows, "A1:B1", "A2:A3", "B2:B3", "A4:A5", "B4:B5", "A6:A7", "B6:B7")
    assert strengths(content).strength == ssr.Sample([400, 410, 395])


def test_a_merged_count_may_be_a_total():
    rows = [["strength", "count"], [400, 2], [410, None], [395, 1]]
    with pytest.warns(ssr.FitWarning, match="In row 3, 'count' is a merged cell.*their total"):
        assert len(strengths(merged(rows, "B2:B3"), counts="count").strength) == 5


def test_a_merged_strength_is_warned_of_and_a_merge_across_columns_stops():
    rows = [["mm", "strength", "upper"], [2.1, 400, None], [2.2, None, None], [2.0, 410, 420]]
    with pytest.warns(ssr.FitWarning, match="In row 3, 'strength' is a merged cell"):
        assert len(strengths(merged(rows, "B2:B3")).strength) == 3
    with pytest.raises(ssr.InputError, match="row 2, column 'upper': it is merged"):
        strengths(merged(rows, "B2:C2"), upper="upper")


@pytest.mark.parametrize("cell", ["#REF!", "#N/A", "=Z1"])
@pytest.mark.parametrize(
    "options",
    [
        {"batch": "other"},
        {"covariates": "other"},
        {"covariates": "other", "formula": "C(other)"},
        {"group": "other", "value": "strength", "strength": "A"},
        {"upper": "other"},
        {"censored": "other"},
        {"counts": "other"},
    ],
    ids=lambda each: "-".join(each),
)
def test_an_error_value_stops_in_every_kind_of_column(cell, options):
    sound = {"upper": [500] * 2, "censored": [0, 1], "counts": [1, 2]}.get(
        next(iter(options)), "AB"
    )
    rows = [["strength", "other"], *([x, sound[i % 2]] for i, x in enumerate(SIX))]
    rows[3][1] = rows[4][1] = cell
    with pytest.raises(ssr.InputError, match="row 4, column 'other'"):
        strengths(xlsx(data=rows), **options)


def test_error_values_in_text_stop_too_but_a_numbered_label_does_not():
    text = "strength,lot\n400,#1\n410,#1\n405,{0}\n395,{0}\n"
    assert set(strengths(text.format("#2"), batch="lot").strength.batch) == {"#1", "#2"}
    for error in ("#BEZUG!", "#NAME?", "Err:502"):
        with pytest.raises(ssr.InputError, match="error value"):
            strengths(text.format(error), batch="lot")
