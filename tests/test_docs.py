"""The manual builds without warnings, and its examples run."""

import doctest
import importlib
import os
import pkgutil
import re
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from markdown_it import MarkdownIt

import msm_design

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    """The page's ```python and ```console blocks. Those marked ```bash are not run."""
    tokens = MarkdownIt().parse(page.read_text("utf-8"))
    return [t for t in tokens if t.type == "fence" and t.info.strip() in ("python", "console")]


def run_command(command):
    python = shlex.quote(sys.executable)
    functions = f'msm-design() {{ {python} -m msm_design "$@"; }}; python() {{ {python} "$@"; }}'
    return subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", f"{functions}\n{command}"],
        capture_output=True,
        text=True,
        env=os.environ | {"MPLBACKEND": "Agg"},
        timeout=300,
    )


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")
    namespace = {"__name__": "__main__"}
    for block in examples(page):
        if block.info.strip() == "python":
            # Padded, so that a traceback gives the line of the page.
            exec(compile("\n" * (block.map[0] + 1) + block.content, page, "exec"), namespace)
            plt.close("all")
            continue
        for command in re.findall(r"^\$ ((?:.*\\\n)*.*)", block.content, re.MULTILINE):
            run = run_command(command)
            assert run.returncode == 0, f"{command}\n{run.stderr}"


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


def test_the_readme_shows_the_summary_that_its_example_prints(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")
    exec(examples(PAGES[0])[0].content, {})
    plt.close("all")
    assert capsys.readouterr().out in PAGES[0].read_text("utf-8")
