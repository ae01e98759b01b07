import datetime
import gzip
import struct

import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ValueWarning

from tests.readers.writers import integers, r_file, r_frame, r_pairs, r_vector

pytestmark = pytest.mark.filterwarnings("error")
PILOT = r_frame(2, age=r_vector([50, 61]))


def as_doubles(*values):
    return list(struct.unpack(f"{len(values)}d", struct.pack(f"{len(values)}q", *values)))


def as_character(numbers):
    """As R stores it: the name of the compact form, then the numbers and how to print them."""
    name = integers(2, 1, 0x40009, 15) + b"deferred_string" + integers(254)
    return integers(238) + name + integers(2) + numbers + r_vector([0]) + integers(254)


@pytest.mark.parametrize(
    ("column", "expected"),
    [
        (r_vector([True, None]), True),
        (r_vector([7, None]), 7),
        (r_vector(["NA", None]), "NA"),
        (as_character(r_vector([7, None])), "7"),
        (r_vector([1.5, np.nan], dim=[2, 1]), 1.5),
        (r_vector([1, 2], levels=["low", None], class_=["factor"]), "low"),
        (r_vector([18322, None], class_=["IDate", "Date"]), datetime.date(2020, 3, 1)),
        (
            r_vector([3600.0, np.nan], class_=["POSIXct", "POSIXt"], tzone=["Europe/Paris"]),
            pd.Timestamp("1970-01-01 02:00", tz="Europe/Paris"),
        ),
        (r_vector([30.0, np.nan], class_=["difftime"], units=["hours"]), pd.Timedelta(hours=30)),
        (r_vector(as_doubles(5, -(2**63)), class_=["integer64"]), 5),
        (r_vector(as_doubles(2**53 + 1, -(2**63)), class_=["integer64"]), str(2**53 + 1)),
        (r_vector([1.0, 9.0], na_values=[9.0]), 1),
        (r_vector([1.0, 98.0], na_range=[90.0, 99.0]), 1),
    ],
    ids=range(13),
)
def test_a_value_and_a_missing_one_of_each_class(read, column, expected):
    found = read(r_file(r_frame(2, x=column))).x
    assert found[0] == expected
    assert pd.isna(found[1])


def test_factors_keep_their_order_and_codes_their_labels(read):
    grade = r_vector([2, 1], levels=["low", "high"], class_=["ordered", "factor"])
    arm = r_vector([1.0, 2.0], labels=r_vector([1.0, 2.0], names=["drug", "placebo"]))
    found = read(gzip.compress(r_file(r_frame(2, grade=grade, arm=arm))))
    assert found.grade.dtype == pd.CategoricalDtype(["low", "high"], ordered=True)
    assert found.grade.tolist() == ["high", "low"]
    assert found.attrs["value_labels"] == {"arm": {1: "drug", 2: "placebo"}}


def test_a_matrix_among_the_columns_does_not_refuse_the_file(read):
    content = r_file(r_frame(2, age=r_vector([50, 61]), surv=r_vector([1, 2, 3, 4], dim=[2, 2])))
    with pytest.warns(ValueWarning, match="'surv' is a list or a matrix"):
        assert list(read(content)) == ["age"]
    with pytest.raises(ValueError, match="plain columns"):
        read(content, columns="surv")


def test_the_one_data_frame_of_a_workspace(read):
    assert len(read(r_file(r_pairs(k=r_vector([3]), pilot=PILOT), b"RDX2\n"))) == 2
    with pytest.raises(ValueError, match="no data frame"):
        read(r_file(r_vector([3])))


def test_several_data_frames_need_a_name(read):
    other = r_frame(1, n=r_vector([3]))
    workspace = r_file(r_pairs(pilot=PILOT, other=other), b"RDX2\n")
    for content in (workspace, r_file(r_vector([PILOT, other], names=["pilot", "other"]))):
        with pytest.raises(ValueError, match="'pilot', 'other'"):
            read(content)
        assert read(content, sheet="other").n.tolist() == [3]
