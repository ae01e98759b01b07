import gzip
from decimal import Decimal
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from msm_design.readers import read_pilot

pyreadstat = pytest.importorskip("pyreadstat")
pytest.importorskip("pyarrow")

WRITERS = {
    "parquet": lambda frame, path: frame.to_parquet(path),
    "dta": pyreadstat.write_dta,
    "old.dta": lambda frame, path: frame.to_stata(path, write_index=False, version=114),
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "xpt": pyreadstat.write_xport,
    "por": pyreadstat.write_por,
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
}


@pytest.fixture(params=WRITERS)
def saved(request, clean, tmp_path):
    frame = clean.drop(columns="site").rename(columns=str.upper).round(4)
    path = tmp_path / f"pilot.{request.param}"
    WRITERS[request.param](frame, str(path))
    return frame, path


def test_every_format_gives_the_same_frame(saved, read):
    frame, path = saved
    for found in (
        read_pilot(path),
        read(path.read_bytes(), "misnamed.csv"),
        read(gzip.compress(path.read_bytes()), "packed.gz"),
    ):
        # Portable files store numbers in base 30.
        exact = {"rtol": 1e-13} if path.suffix == ".por" else {"check_exact": True}
        pd.testing.assert_frame_equal(found, frame, **exact)
    assert list(read_pilot(path, columns=["t", "age"])) == ["T", "AGE"]


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_truncated_files_are_refused(saved, read, share):
    content = saved[1].read_bytes()
    with pytest.raises(ValueError, match="cut short|damaged"):
        read(content[: int(share * len(content)) | 1], saved[1].name)


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_labelled_variables_keep_their_codes(tmp_path, kind):
    frame = pd.DataFrame({"arm": [1, 2, 1], "age": [50.5, 90.0, 61.0]})
    labels = {"arm": {1: "drug", 2: "placebo"}, "age": {90: "90+"}}
    WRITERS[kind](frame, path := str(tmp_path / f"pilot.{kind}"), variable_value_labels=labels)
    found = read_pilot(path)
    assert found.to_dict("list") == frame.to_dict("list")
    assert found.attrs["value_labels"] == labels


def test_user_defined_missing_codes(tmp_path):
    pyreadstat.write_sav(
        pd.DataFrame({"t": [0.0, 1.0, 9.0]}),
        path := str(tmp_path / "pilot.sav"),
        missing_ranges={"t": [9]},
        variable_value_labels={"t": {0: "no", 1: "yes", 9: "refused"}},
    )
    found = read_pilot(path)
    np.testing.assert_array_equal(found.t, [0, 1, np.nan])
    assert found.attrs["value_labels"] == {"t": {0: "no", 1: "yes"}}


def test_stata_special_missing_values(tmp_path):
    frame = pd.DataFrame({"x": [1.5, "a", 2.0]})
    pyreadstat.write_dta(frame, path := str(tmp_path / "p.dta"), missing_user_values={"x": ["a"]})
    np.testing.assert_array_equal(read_pilot(path).x, [1.5, np.nan, 2])


def test_parquet_types(tmp_path):
    frame = pd.DataFrame(
        {
            "grade": pd.Categorical(["low", "high"], ["low", "high"], ordered=True),
            "zip": ["01234", "99999"],
            "dose": ["1.5", "NA"],
            "cost": [Decimal("1.10"), None],
            "count": pd.array([1, None], dtype="Int8"),
            "flag": [True, None],
            "day": pd.to_datetime(["2020-01-01", "2020-01-02"]),
        },
        index=pd.Index(np.array([7, 3]), name="id"),
    )
    frame.to_parquet(path := tmp_path / "pilot.parquet")
    found = read_pilot(path)
    assert found.grade.cat.categories.tolist() == ["low", "high"]
    assert found.zip.tolist() == ["01234", "99999"]
    assert found.id.tolist() == [7, 3]
    assert found.flag.tolist() == [True, pd.NA]
    assert found.day.tolist() == frame.day.tolist()
    np.testing.assert_array_equal(found[["dose", "cost", "count"]], [[1.5, 1.1, 1], [np.nan] * 3])


def test_a_transport_file_cut_between_records(tmp_path, read):
    pyreadstat.write_xport(pd.DataFrame(np.ones((20, 3)), columns=[*"abc"]), str(tmp_path / "p"))
    with pytest.raises(ValueError, match="middle of a row"):
        read((tmp_path / "p").read_bytes()[:-80], "pilot.xpt")


def test_sas_labels_come_from_the_catalogue_beside_the_data(tmp_path, read, monkeypatch):
    # No free library writes these formats, so their parser is replaced.
    meta = SimpleNamespace(
        column_names=["arm"],
        number_rows=2,
        variable_storage_width={"arm": 8},
        variable_value_labels={},
        variable_to_label={"arm": "ARMF"},
        value_labels={"ARMF": {1.0: "drug", 2.0: "placebo"}},
    )
    for reader in ("read_sas7bdat", "read_sas7bcat"):
        monkeypatch.setattr(
            pyreadstat, reader, lambda *_, **__: (pd.DataFrame({"arm": [1.0, 2.0]}), meta)
        )
    (tmp_path / "formats.sas7bcat").touch()
    found = read(bytes(12) + b"\xc2\xea\x81\x60", "pilot.sas7bdat")
    assert found.attrs["value_labels"] == {"arm": {1: "drug", 2: "placebo"}}
