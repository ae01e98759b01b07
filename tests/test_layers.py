"""Imports point down, and never in a circle. Those for types or inside functions count too."""

import ast
import subprocess
import sys
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

import msm_design

ROOT = Path(msm_design.__file__).parent
# From the bottom up. A module may import its own layer and those before it.
LAYERS = [
    {"_version", "support"},
    {"equations"},
    {"spec"},
    {"data"},
    {"fitting"},
    {"planning"},
    {"reporting"},
    {"stored"},
    {"api"},
    {"scenarios", "storage"},
    {"_legacy"},
    {"readers", "cli", "__init__", "__main__"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
SOURCES = {
    path.relative_to(ROOT).with_suffix("").parts: path.read_text(encoding="utf-8")
    for path in sorted(ROOT.rglob("*.py"))
}


def imports(module, source):
    package = ".".join(["msm_design", *module[:-1]])
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


def circle_in(sources):
    """Files or folders of one folder that import one another, if there are such."""
    needs = defaultdict(set)
    for module, source in sources.items():
        for name in imports(module, source):
            library, *path = name.split(".")
            apart = [
                depth for depth, (a, b) in enumerate(zip(module, path, strict=False), 1) if a != b
            ]
            if library == "msm_design" and apart:
                needs[module[: apart[0]]].add(tuple(path[: apart[0]]))
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        return {"/".join(part) for part in error.args[1]}
    return None


@pytest.mark.parametrize("module", SOURCES, ids="/".join)
def test_imports_point_down(module):
    own = module[0]
    for name in imports(module, SOURCES[module]):
        library, *rest = name.split(".")
        if library == "msm_design":
            assert LEVEL.get(rest[0], LEVEL["__init__"]) <= LEVEL[own], name
        assert library != "formulaic" or own == "data"
        assert "_legacy" not in rest or module == ("__init__",)
        assert library != "pandas" or LEVEL[own] > LEVEL["equations"]


def test_no_files_or_folders_import_one_another():
    assert circle_in(SOURCES) is None


@pytest.mark.parametrize("place", ["if TYPE_CHECKING:", "def late():"])
def test_a_hidden_circle_is_seen(place):
    sources = {
        ("a", "inner", "one"): "from ..two import Two",
        ("a", "two"): f"{place}\n    from .inner.three import Three",
    }
    assert circle_in(sources) == {"a/inner", "a/two"}


def test_importing_the_package_loads_no_extra():
    extras = "{'matplotlib', 'docx', 'openpyxl', 'pyreadstat', 'distributed', 'causaldata'}"
    script = f"import sys; from msm_design import *; print(sorted({extras} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
