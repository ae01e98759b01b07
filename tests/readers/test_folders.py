import pandas as pd
import pytest

from msm_design.readers import read_pilot


def test_partitions_become_columns_of_text(tmp_path):
    frame = pd.DataFrame({"age": [50, 61, 47], "site": ["007", "a/b", None]})
    frame.to_parquet(tmp_path, partition_cols=["site"])
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / "README.txt").write_text("The pilot")
    (tmp_path / "_temporary").mkdir()
    frame.to_parquet(tmp_path / "_temporary" / "part-0.parquet")
    found = read_pilot(tmp_path).set_index("age").site
    assert (len(found), found.dropna().to_dict()) == (3, {50: "007", 61: "a/b"})
    assert read_pilot(tmp_path, columns="site").site.count() == 2


def test_parts_may_differ_in_order_and_width_of_type(tmp_path):
    pd.DataFrame({"x": [1], "s": [None]}).to_parquet(tmp_path / "0.parquet")
    pd.DataFrame({"s": ["a"], "x": [1.5]}).to_parquet(tmp_path / "1.parquet")
    found = read_pilot(tmp_path)
    assert (found.x.tolist(), found.s[1]) == ([1, 1.5], "a")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: pd.DataFrame({"y": [1]}).to_parquet(path / "1.parquet"), "other columns"),
        (lambda path: pd.DataFrame({"x": ["a"]}).to_parquet(path / "1.parquet"), "same type"),
        (lambda path: (path / "1.parquet").touch(), "1.parquet.*damaged"),
        (lambda path: (path / "_delta_log").mkdir(), "deleted rows"),
        (lambda path: (path / "0.parquet").unlink(), "no Parquet files"),
    ],
)
def test_doubtful_folders_are_refused(tmp_path, spoil, message):
    pd.DataFrame({"x": [1]}).to_parquet(tmp_path / "0.parquet")
    spoil(tmp_path)
    with pytest.raises(ValueError, match=message):
        read_pilot(tmp_path)
