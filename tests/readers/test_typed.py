import datetime
import gzip
from decimal import Decimal
from importlib.metadata import distribution

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyreadstat
import pytest
from statsmodels.tools.sm_exceptions import ValueWarning

from msm_design import StackedCox, StackedGEE
from msm_design.readers import read_pilot
from tests.readers.writers import TYPED, WRITERS

pytestmark = pytest.mark.filterwarnings("error::statsmodels.tools.sm_exceptions.ValueWarning")
FAMILIES = ["binomial", "gaussian", "poisson"]


@pytest.fixture(params=[kind for kind in WRITERS if kind not in ("csv", "tsv", "folder")])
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
    assert found.dose.tolist() == ["1.5", "NA"]
    np.testing.assert_array_equal(found[["cost", "count"]], [[1.1, 1], [np.nan] * 2])


def test_a_transport_file_cut_between_records(tmp_path, read):
    pyreadstat.write_xport(pd.DataFrame(np.ones((20, 3)), columns=[*"abc"]), str(tmp_path / "p"))
    with pytest.raises(ValueError, match="middle of a row"):
        read((tmp_path / "p").read_bytes()[:-80], "pilot.xpt")


@pytest.mark.parametrize("kind", TYPED)
def test_text_stays_text_and_gives_the_fit_of_a_factor(tmp_path, kind):
    rng, n = np.random.default_rng(0), 400
    codes = rng.choice(["250.1", "250.10", *map(str, range(1, 15))], n)
    t, y = (rng.random((2, n)) < np.where(np.isin(codes, ["250.1", "2", "9"]), 0.6, 0.4)).astype(
        int
    )
    frame = pd.DataFrame({"T": t, "Y": y, "DX": codes, "REGION": rng.choice(["AM", "EU"], n)})
    WRITERS[kind](frame.astype(str).assign(DAYS=range(1, n + 1)), path := tmp_path / "pilot")
    found = read_pilot(path)
    assert found.drop(columns="DAYS").astype(str).to_dict("list") == frame.astype(str).to_dict(
        "list"
    )

    def estimates(data):
        options = {"data": data, "propensity": "T ~ DX + REGION"}
        models = [StackedGEE.from_formula("Y ~ T", family=f, **options) for f in FAMILIES]
        models.append(StackedCox.from_formula("DAYS ~ T", status="Y", **options))
        return [model.fit().params.iloc[-1] for model in models]

    expected = estimates(frame.astype({"DX": "category"}).assign(DAYS=found.DAYS))
    assert estimates(found) == pytest.approx(expected)


def test_a_stated_decimal_mark_makes_numbers_of_text(tmp_path):
    frame = pd.DataFrame({"kg": ["52,3", "70"], "dx": ["250.10", "428"]})
    frame.to_parquet(path := tmp_path / "pilot")
    assert read_pilot(path, decimal=",").to_dict("list") == {"kg": [52.3, 70], "dx": [*frame.dx]}


@pytest.mark.parametrize("kind", ["parquet", "dta", "old.dta", "xpt", "por", "csv", "xlsx"])
@pytest.mark.parametrize("code", [99.9, "99.90", -9, "-9.0"])
def test_missing_codes_match_however_the_number_is_stored(tmp_path, kind, code):
    frame = pd.DataFrame({"DOUBLE": [1.5, float(code), 99.8]})
    frame["SINGLE"] = frame.DOUBLE.astype(np.float64 if kind == "por" else np.float32)
    WRITERS[kind](frame, path := tmp_path / "pilot.xlsx")
    assert read_pilot(path, na_values=code).isna().sum(axis=1).tolist() == [0, 2, 0]


def test_missing_codes_in_other_types(tmp_path):
    columns = {
        "text": ["1", "99"],
        "factor": pd.Categorical([1.0, 99.0]),
        "decimal": [Decimal("1.00"), Decimal("99.00")],
        "day": [datetime.date(2020, 1, 1), datetime.date(1900, 1, 1)],
        "moment": pd.to_datetime(["2020-01-01 10:00", "1900-01-01 00:00"]),
    }
    pd.DataFrame(columns).to_parquet(path := tmp_path / "pilot")
    assert read_pilot(path, na_values=[99.0, "1900-01-01"]).count(axis=1).tolist() == [5, 0]


MOMENT, TIME = pd.Timestamp("2020-03-01 10:30:15.25"), datetime.time(10, 30, 15, 250_000)
LONG = pd.Timedelta(hours=30, seconds=0.25)
SAS_DAYS = (MOMENT.date() - datetime.date(1960, 1, 1)).days
SPSS_DAYS = (MOMENT.date() - datetime.date(1582, 10, 14)).days


@pytest.mark.parametrize(
    ("kind", "formats", "stored", "expected"),
    [
        ("xpt", "DATE9. YYMMDD10. MONYY7. E8601DA. WORDDATE.", SAS_DAYS, MOMENT.date()),
        ("xpt", "DATETIME22.2 DTDATE9. E8601DN. TOD8.", SAS_DAYS * 86400 + 37815.25, MOMENT),
        ("xpt", "DATE9.", SAS_DAYS + 0.5, pd.Timestamp("2020-03-01 12:00")),
        ("xpt", "DATE9.", -1, datetime.date(1959, 12, 31)),
        ("xpt", "TIME8. TOD8.", 37815.25, TIME),
        ("xpt", "TIME8. HHMM5.", 108000.25, LONG),
        ("xpt", "TIME8.", -60, pd.Timedelta(minutes=-1)),
        ("xpt", "BEST12. TIMEPT. YEARS8.", 5, 5),
        ("dta", "%td %tdDD/NN/CCYY %-td %d", SAS_DAYS, MOMENT.date()),
        ("dta", "%tc %tcHH:MM:SS %tcCCYY-NN-DD_HH:MM", SAS_DAYS * 864e5 + 37815250, MOMENT),
        ("dta", "%tC", SAS_DAYS * 864e5 + 37815250 + 27_000, MOMENT),
        ("dta", "%tcHH:MM:SS", 37815250, TIME),
        ("dta", "%tm %9.0g", 722, 722),
        ("sav", "DATE11 ADATE10 MOYR8", SPSS_DAYS * 86400, MOMENT.date()),
        ("sav", "DATETIME23.2", SPSS_DAYS * 86400 + 37815.25, MOMENT),
        ("sav", "TIME11.2 DTIME14.2", 108000.25, LONG),
        ("sav", "MONTH3 WKDAY3", 5, 5),
    ],
)
def test_dates_times_and_durations_keep_their_value(tmp_path, kind, formats, stored, expected):
    by_column = {f"x{i}": format for i, format in enumerate(formats.split())}
    frame = pd.DataFrame({**dict.fromkeys(by_column, (stored, np.nan)), "id": [1, 2]})
    WRITERS[kind](frame, path := tmp_path / "pilot", variable_format=by_column)
    found = read_pilot(path).drop(columns="id")
    assert found.iloc[0].tolist() == [expected] * len(by_column)
    assert found.iloc[1].isna().all()


@pytest.mark.parametrize("format", ["DATE9.", "DATETIME20.", "TIME8."])
def test_a_column_of_dates_may_be_empty(tmp_path, format):
    frame = pd.DataFrame({"x": np.nan, "id": [1, 2]})
    WRITERS["xpt"](frame, path := tmp_path / "pilot", variable_format={"x": format})
    assert read_pilot(path).count().tolist() == [0, 2]


@pytest.mark.parametrize("encoding", ["latin-1", "latin_1", "L1", "iso8859_15", "windows_1252"])
def test_python_names_for_encodings(tmp_path, encoding):
    pd.DataFrame({"site": ["Orléans"]}).to_stata(path := tmp_path / "pilot", version=114)
    assert read_pilot(path, encoding=encoding).site[0] == "Orléans"


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_library_needs_a_name(tmp_path, read, version):
    frames = {"DM": pd.DataFrame({"AGE": [50, 61, 47]}), "AE": pd.DataFrame({"A": [1], "B": ["x"]})}
    for name, frame in frames.items():
        WRITERS["xpt"](frame, tmp_path / name, table_name=name, file_format_version=version)
    library = (tmp_path / "DM").read_bytes() + (tmp_path / "AE").read_bytes()[240:]
    with pytest.raises(ValueError, match="'DM', 'AE'"):
        read(library)
    for name, frame in frames.items():
        pd.testing.assert_frame_equal(read(library, sheet=name.lower()), frame)


@pytest.fixture
def cars():
    """A file that SAS wrote, which SAS's own Python client ships beside its text export."""
    return distribution("swat").locate_file("swat/tests/datasources/cars.sas7bdat")


def test_a_file_from_sas_equals_its_export(cars):
    found = read_pilot(cars)
    assert found.shape == (428, 15)
    pd.testing.assert_frame_equal(found, read_pilot(cars.with_suffix(".csv")))


def test_sas_labels_come_from_the_catalogue_beside_the_data(tmp_path, monkeypatch):
    frame = pd.DataFrame({"arm": [1, 2], "sex": ["1", "2"]})
    formats = {"arm": "ARMF8.", "sex": "$SEX1."}
    WRITERS["xpt"](frame, path := tmp_path / "pilot.xpt", variable_format=formats)
    (tmp_path / "formats.sas7bcat").touch()
    with pytest.warns(ValueWarning, match="No value labels were taken from formats.sas7bcat"):
        assert read_pilot(path).arm.tolist() == [1, 2]

    # No free library writes catalogues, so their parser is replaced.
    meta = pyreadstat.metadata_container()
    meta.value_labels = {"ARMF": {1.0: "drug", 2.0: "placebo"}, "$SEX.": {"1": "woman"}}
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda *_: (None, meta))
    labels = read_pilot(path).attrs["value_labels"]
    assert labels == {"arm": {1: "drug", 2: "placebo"}, "sex": {"1": "woman"}}


def test_a_parquet_date_beyond_the_year_9999(tmp_path):
    days = pa.array([0, 4_000_000], pa.int32()).cast(pa.date32())
    pq.write_table(pa.table({"day": days}), path := tmp_path / "pilot")
    assert read_pilot(path).day.to_numpy("M8[D]").astype(int).tolist() == [0, 4_000_000]


def test_labels_survive_parquet(tmp_path):
    frame = pd.DataFrame({"arm": [1, 2]})
    frame.attrs["value_labels"] = {"arm": {1: "drug", 2: "placebo"}}
    frame.to_parquet(path := tmp_path / "pilot")
    assert read_pilot(path).attrs == frame.attrs
