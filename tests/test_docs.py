"""The manual builds without warnings, and shows what its examples print and draw."""

import doctest
import importlib
import pkgutil
import re
import subprocess
import sys

import matplotlib.pyplot as plt
import pytest

import msm_design
from docs.refresh import PAGES, ROOT, examples, pictures, run_page, shows_report


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_examples_show_their_output(page, tmp_path):
    remedy = f"run: python -m docs.refresh {page.relative_to(ROOT)}"
    for example, printed in zip(examples(page), run_page(page, tmp_path), strict=True):
        assert example.shown.split() == printed.split(), f"line {example.line}; {remedy}"

    drawn = {path.name for path in tmp_path.glob("*.png")}
    for picture in pictures(page):
        report = tmp_path / f"{picture.stem}.docx"
        assert picture.exists(), remedy
        if report.exists():
            assert shows_report(picture, report), f"{picture.name} is out of date; {remedy}"
        else:
            assert picture.name in drawn, f"no example saves {picture.name}"
    assert drawn <= {picture.name for picture in pictures(page)}, "a figure is drawn, but not shown"


def test_each_stored_picture_belongs_to_one_page():
    shown = [picture for page in PAGES for picture in pictures(page)]
    assert sorted(shown) == sorted((ROOT / "docs" / "figures").glob("*.png"))


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_doctests():
    names = [found.name for found in pkgutil.walk_packages(msm_design.__path__, "msm_design.")]
    modules = [importlib.import_module(name) for name in names if not name.endswith("__main__")]
    plt.switch_backend("Agg")
    results = [doctest.testmod(module, verbose=False) for module in (msm_design, *modules)]
    plt.close("all")
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0


def test_the_manual_builds_and_documents_every_public_name(tmp_path):
    command = [sys.executable, "-m", "sphinx", "-W", "--keep-going", "-q", ROOT / "docs", tmp_path]
    run = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr

    reference = (tmp_path / "reference.html").read_text("utf-8")
    documented = set(re.findall(r'id="msm_design\.((?:scenarios\.)?\w+)"', reference))
    public = {*msm_design.__all__, *(f"scenarios.{name}" for name in msm_design.scenarios.__all__)}
    assert documented == public - {"__version__", "scenarios"}
    assert 'id="msm_design.StackedGEEResults.design"' in reference
