import datetime
import zipfile

import openpyxl
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ValueWarning

from msm_design.readers import read_pilot
from tests.readers.writers import write_ods, write_xls, write_xlsb

pytestmark = pytest.mark.filterwarnings("error")
DATA = [["x", "t"], [1.5, 0], [2.5, 1], [3.5, 1]]


@pytest.fixture
def save(tmp_path):
    def save_sheets(merge=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        if merge:
            sheet.merge_cells(merge)
        book.save(path := tmp_path / "pilot.XLSX")
        return path

    return save_sheets


@pytest.mark.parametrize("written", [lambda x: x, str, lambda x: f" {x} ".replace(".", ",")])
def test_an_untidy_sheet_equals_the_clean_table(save, clean, written):
    clean = clean.round(6)
    rows = [[None, *(None if x != x else written(x) for x in row)] for row in clean.to_numpy()]
    header = [None, *(f"{name} " for name in clean)]
    path = save(
        notes=[["Read me"], ["Collected in 2020"]],
        data=[
            ["Pilot"],
            [],
            header,
            *rows[:5],
            [],
            header,
            *rows[5:],
            [None, "Total", "=SUM(C:C)"],
        ],
    )
    with pytest.warns(ValueWarning, match="'data' was read"), pytest.warns(match="row 36"):
        pd.testing.assert_frame_equal(read_pilot(path), clean, check_exact=True)


def test_two_tables_need_a_name(save):
    path = save(first=DATA, second=DATA[:3])
    with pytest.raises(ValueError, match='sheet="first"'):
        read_pilot(path)
    with pytest.raises(ValueError, match="Did you mean 'second'"):
        read_pilot(path, sheet="secnd")
    assert len(read_pilot(path, sheet="SECOND")) == 2


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("=A2*2", "no stored value"),
        ("#REF!", "spreadsheet error"),
        ("high", "not a plain number"),
        (datetime.datetime(2020, 3, 1), "2020-03-01"),
        (True, "not a plain number"),
    ],
)
def test_spoilt_cells_give_their_row(save, cell, message):
    path = save(data=[*DATA, [cell, 0], [4.5, 1]])
    with pytest.raises(ValueError, match=message) as error:
        read_pilot(path)
    assert "row 5" in str(error.value)
    assert read_pilot(path, columns="t").t.tolist() == [0, 1, 1, 0, 1]


def test_a_merged_cell_belongs_to_each_of_its_rows(save):
    path = save(data=[["arm", "y"], ["a", 1], [None, 2], ["b", 7]], merge="A2:A3")
    assert read_pilot(path).arm.tolist() == ["a", "a", "b"]


def test_an_empty_workbook(save):
    with pytest.raises(ValueError, match="no data"):
        read_pilot(save(one=[], two=[]))


def test_a_summary_beside_the_data_is_passed_over_aloud(save):
    people = [["id", "arm", "died"], *([f"P{n}", "drug", "no"] for n in range(40))]
    path = save(summary=[["arm", "n", "died"], ["drug", 40, 8], ["none", 0, 0]], data=people)
    with pytest.warns(ValueWarning, match="'data' was read, and not 'summary'"):
        assert len(read_pilot(path)) == 40
    assert len(read_pilot(path, sheet="summary")) == 2


def test_a_long_list_of_words_does_not_beat_the_data(save):
    data = [[*row, "a"] for row in DATA]
    with pytest.raises(ValueError, match="Several sheets"):
        read_pilot(save(data=data, lookup=[[f"C{n}", "a disease"] for n in range(99)]))


@pytest.mark.parametrize("write", [write_xls, write_xlsb, write_ods])
def test_errors_are_not_taken_for_empty_cells(tmp_path, write):
    write(pd.DataFrame({"t": [0, 1, 1], "x": [1.5, "#DIV/0!", "#N/A"]}), path := tmp_path / "p")
    with pytest.raises(ValueError, match="'#DIV/0!' in row 3, a spreadsheet error"):
        read_pilot(path)
    assert read_pilot(path, na_values="#DIV/0!").x.count() == 1


def rewritten(path, *changes):
    with zipfile.ZipFile(path) as old:
        parts = {name: old.read(name).decode() for name in old.namelist()}
    for before, after in changes:
        assert any(before in name + part for name, part in parts.items())
        parts = {k.replace(before, after): v.replace(before, after) for k, v in parts.items()}
    with zipfile.ZipFile(path, "w") as new:
        for name, part in parts.items():
            new.writestr(name, part)
    return path


@pytest.mark.parametrize(
    "change",
    [
        ("schemas.openxmlformats.org/spreadsheetml/2006", "purl.oclc.org/ooxml/spreadsheetml"),
        ("xl/", ""),
        ('ref="A1:B4"', 'ref="A1:A2"'),
    ],
    ids=["strict", "no xl folder", "wrong extent"],
)
def test_workbooks_of_other_programs(save, change):
    assert read_pilot(rewritten(save(data=DATA), change)).x.tolist() == [1.5, 2.5, 3.5]


def test_a_stored_zero_is_trusted_unless_the_workbook_asks_to_be_calculated(save):
    path = rewritten(save(data=[*DATA, [7, 0]]), ("<v>7</v>", "<f>1-1</f><v>0</v>"))
    with pytest.raises(ValueError, match="no stored value"):
        read_pilot(path)
    assert read_pilot(rewritten(path, ('fullCalcOnLoad="1"', ""))).x[3] == 0


def test_escapes(save):
    path = save(data=[["body_x0020_mass", "arm"], [1, "drug_x000D_"], [2, "drug"]])
    assert read_pilot(path).to_dict("list") == {"body mass": [1, 2], "arm": ["drug", "drug"]}


def test_a_stray_cell_in_the_far_corner_is_refused_before_memory_runs_out(save):
    path = rewritten(save(data=DATA), ('r="B4"', 'r="XFD1048576"'))
    with pytest.raises(ValueError, match="1,048,576 rows by 16,384 columns"):
        read_pilot(path)


def test_merged_cells_that_cannot_be_filled_are_warned_of(tmp_path):
    write_ods(pd.DataFrame({"arm": ["a", None], "y": [1, 2]}), path := tmp_path / "p")
    rewritten(path, ('office:string-value="a"', 'table:number-rows-spanned="2"'))
    with pytest.warns(ValueWarning, match="merged over several rows"):
        read_pilot(path)


def ods_with_a_last_cell(path, n_empty_rows, n_empty_cells, value):
    write_ods(pd.DataFrame({"x": [1.5, 2.5]}), path)
    rows = (
        f'<table:table-row table:number-rows-repeated="{n_empty_rows}"><table:table-cell/>'
        "</table:table-row><table:table-row>"
        f'<table:table-cell table:number-columns-repeated="{n_empty_cells}"/>'
        f"<table:table-cell {value}/></table:table-row>"
    )
    return rewritten(path, ("</table:table>", f"{rows}</table:table>"))


@pytest.mark.parametrize(("n_rows", "width"), [(1_000_000, 16_000), (10**6, 101), (2**20 + 1, 2)])
def test_an_ods_sheet_over_the_limit_is_neither_damaged_nor_cut(tmp_path, n_rows, width):
    value = 'office:value-type="float" office:value="3"'
    path = ods_with_a_last_cell(tmp_path / "p", n_rows - 4, width - 1, value)
    with pytest.raises(ValueError, match=f"{n_rows:,} rows by {width:,} columns is over the limit"):
        read_pilot(path)


def test_the_empty_cells_that_pad_an_ods_sheet_are_not_counted(tmp_path):
    path = ods_with_a_last_cell(tmp_path / "p", 2**20 - 4, 16_383, "")
    assert read_pilot(path).x.tolist() == [1.5, 2.5]
