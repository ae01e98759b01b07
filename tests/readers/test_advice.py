"""Each override that a message offers is taken from its text, and followed."""

import ast
import datetime
import re

import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ValueWarning

from msm_design.readers import read_pilot
from tests.readers.writers import WRITERS, r_file, r_frame, r_pairs, r_vector

pytestmark = pytest.mark.filterwarnings("error::statsmodels.tools.sm_exceptions.ValueWarning")
STRING = r'"(?:[^"\\]|\\.)*"'
LONG = "not done since the sample was lost on its way from the ward to the laboratory"


def follow(path, keyword, place=0):
    with pytest.raises((ValueError, ValueWarning)) as raised:
        read_pilot(path)
    offers = re.findall(rf"\b{keyword}=(\[{STRING}\]|{STRING}|\d+)", str(raised.value))
    found = read_pilot(path, **{keyword: ast.literal_eval(offers[place])})
    return [None if pd.isna(value) else value for value in found.x]


@pytest.mark.parametrize(
    ("cells", "keyword", "place", "expected"),
    [
        *[
            (["1", cell, "2"], "na_values", 0, [1, None, 2])
            for cell in ["#NAME?", "#DIV/0!", "CELL", "{name}", 'a "b" \\ c', LONG]
        ],
        (["1", "x", "2"], "text_columns", 0, ["1", "x", "2"]),
        (["1,5", "2.5", "3.5"], "text_columns", 0, ["1,5", "2.5", "3.5"]),
        (["1", "1,2", "2"], "text_columns", 0, ["1", "1,2", "2"]),
        (["1", "1,2", "2"], "decimal", 0, [1, 1.2, 2]),
        (["1,234", "5", "6"], "decimal", 0, [1234, 5, 6]),
        (["1,234", "5", "6"], "decimal", 1, [1.234, 5, 6]),
        (["Partial", "Local", "Total"], "text_columns", 0, ["Partial", "Local", "Total"]),
    ],
)
@pytest.mark.parametrize("kind", ["csv", "tsv", "xlsx"])
def test_advice_on_cells(tmp_path, kind, cells, keyword, place, expected):
    frame = pd.DataFrame(
        {"x": cells, "bmi": ["22.1", "27.3", "24.9"], "kg": ["52,3", "70", "81,5"]}
    )
    WRITERS[kind](frame, path := tmp_path / "pilot.xlsx")
    assert follow(path, keyword, place) == expected


@pytest.mark.parametrize(
    ("content", "keyword", "place", "expected"),
    [
        ("x,t\nZürich,1\n".encode("cp1252"), "encoding", 0, ["Zürich"]),
        (b"x,2019,2020\na,1,2\nb,3,4\n", "header_row", 0, ["a", "b"]),
        (
            r_file(
                r_pairs(a=r_frame(1, x=r_vector([7])), b=r_frame(1, x=r_vector([8]))), b"RDX2\n"
            ),
            "sheet",
            0,
            [7],
        ),
    ],
    ids=range(3),
)
def test_advice_on_files(tmp_path, content, keyword, place, expected):
    (path := tmp_path / "pilot").write_bytes(content)
    assert follow(path, keyword, place) == expected


def test_advice_on_row_names_that_could_be_split_numbers(read):
    with pytest.raises(ValueError, match="R's row name, pass header_row=1"):
        read(content := "x,t\n1,50,0\n2,61,1\n")
    with pytest.warns(ValueWarning, match="add the name"):
        assert read(content, header_row=1).x.tolist() == [50, 61]
    assert read("id," + content).x.tolist() == [50, 61]


def test_advice_on_sheets(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "pilot.xlsx") as book:
        pd.DataFrame({"Read me": ["Notes"]}).to_excel(book, sheet_name="notes", index=False)
        pd.DataFrame({"x": [1, 2], "t": [0, 1]}).to_excel(book, sheet_name='"A"', index=False)
    assert follow(path, "sheet") == [1, 2]


def test_advice_on_a_date_beyond_the_calendar(tmp_path):
    frame = pd.DataFrame({"x": [0, 99999999], "t": [0, 1]})
    WRITERS["dta"](frame, path := tmp_path / "pilot", variable_format={"x": "%td"})
    assert follow(path, "na_values") == [datetime.date(1960, 1, 1), None]
    assert read_pilot(path, columns="t").t.tolist() == [0, 1]


def test_advice_on_the_encoding_of_a_transport_file(tmp_path):
    WRITERS["xpt"](pd.DataFrame({"x": ["Z?rich"], "t": [1]}), path := tmp_path / "pilot")
    path.write_bytes(path.read_bytes().replace(b"Z?rich", "Zürich".encode("cp1252")))
    assert follow(path, "encoding") == ["Zürich"]
    assert read_pilot(path, columns="t").t.tolist() == [1]
