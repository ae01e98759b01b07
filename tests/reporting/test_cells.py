import numpy as np
import pandas as pd
import pytest

from msm_design.reporting.cells import format_number, frame_table
from msm_design.reporting.content import Table
from msm_design.reporting.formats.layout import column_widths, numeric_columns


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (1234567, "1,234,567"),
        (np.int64(-1200), "-1,200"),
        (123456.7, "123,457"),
        (1200.0, "1,200"),
        (999.99, "1,000"),
        (41.23456, "41.23"),
        (np.float32(0.05), "0.05"),
        (0.000012346, "0.00001235"),
        (1.5e-12, "1.5e-12"),
        (2e20, "2e+20"),
        (-0.0, "0"),
        (np.inf, "inf"),
        (np.nan, ""),
        (None, ""),
        (pd.NA, ""),
        (True, "True"),
        ("q0.7", "q0.7"),
    ],
)
def test_format_number(value, text):
    assert format_number(value) == text


def test_digits():
    assert format_number(0.12345, digits=2) == "0.12"


def test_frame_table():
    frame = pd.DataFrame(
        {"lsvf": [41.237, 9.5], "nobs": [1968, np.nan], "smd": [-0.0001, -0.25]},
        index=pd.Index(["pilot", "rct"], name="Rule"),
    )
    assert frame_table(frame, caption="Sizes", formats={"nobs": ",d", "smd": ".2f"}, marked=1) == (
        Table(
            ["Rule", "lsvf", "nobs", "smd"],
            [["pilot", "41.24", "1,968", "0.00"], ["rct", "9.5", "", "-0.25"]],
            "Sizes",
            1,
        )
    )
    with pytest.raises(ValueError, match="marked is 2"):
        frame_table(frame, marked=2)


def test_each_index_level_is_a_column():
    frame = pd.DataFrame({"effect": [1.5], "power": [0.8], "nobs": [1200]})
    table = frame_table(frame.set_index(["effect", "power"]), formats={"power": ".0%"})
    assert (table.header, table.rows) == (["effect", "power", "nobs"], [["1.5", "80%", "1,200"]])


def test_numbers_align_right_but_labels_and_words_do_not():
    table = Table(["n", "p", "rule"], [["1", "<0.001", "mean"], ["2", "", "q0.7"]])
    assert numeric_columns(table) == [False, True, False]


@pytest.mark.parametrize(("room", "widths"), [(40, [11, 11]), (17, [11, 6]), (5, [5, 6])])
def test_headers_wrap_before_cells(room, widths):
    assert column_widths(Table(["", "sample size"], [["years smoke", "12"]]), room) == widths
