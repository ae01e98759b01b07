import bz2
import gzip
import io
import lzma
import pickle
import sys
import zipfile

import pytest

from msm_design.readers import limits, read_pilot, source
from tests.readers.writers import WRITERS

CSV = b"Age,t\n50,0\n60,1\n"


def zipped(content, *names):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names or ["data/pilot.csv", "__MACOSX/._pilot.csv"]:
            archive.writestr(name, content)
    return stream.getvalue()


@pytest.fixture(params=[gzip.compress, bz2.compress, lzma.compress, zipped])
def compress(request):
    return request.param


@pytest.mark.parametrize("held", [4, 2**20])
def test_compressed_files(read, compress, monkeypatch, held):
    monkeypatch.setattr(source, "_HELD", held)
    assert read(compress(CSV)).Age.tolist() == [50, 60]


def test_truncated_archives(read, compress):
    with pytest.raises(ValueError, match="cut short"):
        read(compress(CSV)[:-12])


def test_size_limit(read, compress, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    with pytest.raises(ValueError, match="over the limit"):
        read(compress(CSV * 1000))


def test_size_limit_covers_workbooks(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 10_000)
    with pytest.raises(ValueError, match="over the limit"):
        read(zipped(CSV * 1000, "xl/workbook.xml"), "pilot.xlsx")


@pytest.mark.parametrize("writer", WRITERS)
def test_cell_limit(clean, tmp_path, monkeypatch, writer):
    WRITERS[writer](clean.drop(columns="site"), path := tmp_path / "pilot.xlsx")
    monkeypatch.setattr(limits, "MAX_CELLS", 100)
    with pytest.raises(ValueError, match="limit of 100 cells"):
        read_pilot(path)


def test_text_needs_no_extra_whatever_its_suffix(read, monkeypatch):
    for module in ("python_calamine", "rdata.parser", "xlrd", "pyreadstat", "pyarrow.parquet"):
        monkeypatch.setitem(sys.modules, module, None)
    assert len(read(CSV, "pilot.XLS")) == 2
    with pytest.raises(ImportError, match="'files' extra"):
        read(zipped(CSV, "xl/workbook.xml"), "pilot.xlsx")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (pickle.dumps([1]), "pickle"),
        (b"**COMPRESSED** " * 5, "PROC CPORT"),
        (b"<html><table>", "web page"),
        (bytes(range(256)), "damaged"),
        (zipped(CSV, "a.csv", "b.csv"), "'a.csv', 'b.csv'"),
        (zipped(zipped(CSV)), "not read"),
    ],
    ids=range(7),
)
def test_other_content_is_named(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_paths(tmp_path):
    with pytest.raises(FileNotFoundError):
        read_pilot(tmp_path / "absent.csv")
    with pytest.raises(ValueError, match="local file"):
        read_pilot((tmp_path / "absent.csv").as_uri())
    with pytest.raises(TypeError, match="path"):
        read_pilot(io.BytesIO(CSV))


@pytest.mark.parametrize(
    ("overrides", "error", "message"),
    [
        ({"format": "exel"}, ValueError, "Did you mean 'excel'"),
        ({"sep": ";;"}, ValueError, "one character"),
        ({"decimal": ",", "thousands": ","}, ValueError, "must differ"),
        ({"encoding": "zip"}, ValueError, "unknown"),
        ({"sheet": 0}, TypeError, "sheet's name"),
        ({"sheet": "data"}, ValueError, "does not apply"),
        ({"header_row": 0}, ValueError, "counts from 1"),
        ({"header_row": 9}, ValueError, "empty or absent"),
        ({"columns": ["agee"]}, ValueError, "Did you mean 'Age'"),
        ({"columns": [0]}, TypeError, "column names"),
        ({"columns": []}, ValueError, "no column"),
    ],
)
def test_bad_overrides(read, overrides, error, message):
    with pytest.raises(error, match=message):
        read(CSV, **overrides)


def test_letter_case_is_ignored_only_when_unambiguous(read):
    assert list(read(CSV, columns="AGE")) == ["Age"]
    assert read("Age,age\n1,2\n", columns="age").age[0] == 2
    with pytest.raises(ValueError, match="could be 'Age', 'age'"):
        read("Age,age\n1,2\n", columns="AGE")
