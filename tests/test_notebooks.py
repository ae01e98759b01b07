"""The notebooks are stored with the outputs that they give today."""

import re

import nbformat
import pytest

from docs.refresh import NOTEBOOKS, ROOT, run_notebook

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def words(cell):
    """A cell's outputs as text. A figure counts, but its pixels and size depend on matplotlib."""
    texts = [out.get("text") or out.data["text/plain"] for out in cell.get("outputs", ())]
    return re.sub(r"<Figure size .*?>", "<Figure>", " ".join(texts)).split()


@each_notebook
def test_is_small_portable_and_listed_in_the_manual(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert path.stat().st_size < 400_000
    shown = " ".join(word for cell in notebook.cells for word in words(cell))
    assert not re.search(r"(^|\W)/\w+/\w|\w:\\|\.py:\d| at 0x", shown)
    outputs = [out for cell in notebook.cells for out in cell.get("outputs", ())]
    assert sum("image/png" in out.get("data", ()) for out in outputs) == shown.count("<Figure>")
    assert f"`{path.name}`" in (ROOT / "docs" / "index.md").read_text("utf-8")


@each_notebook
def test_shows_its_output(path, tmp_path):
    stored = nbformat.read(path, as_version=4)
    remedy = f"run: python -m docs.refresh {path.relative_to(ROOT)}"
    for old, new in zip(stored.cells, run_notebook(path, tmp_path).cells, strict=True):
        assert words(old) == words(new), f"{old.source}\n{remedy}"
