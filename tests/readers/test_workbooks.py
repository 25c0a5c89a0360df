"""What a workbook hides from its reader, and text in short files."""

import re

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
