import datetime

import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ValueWarning

from msm_design.readers import read_pilot

openpyxl = pytest.importorskip("openpyxl")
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
    with pytest.warns(ValueWarning, match="row 36"):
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
