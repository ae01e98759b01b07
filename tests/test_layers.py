import ast
import subprocess
import sys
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
    {"simulation"},
    {"planning"},
    {"reporting"},
    {"storage"},
    {"designs"},
    {"models"},
    {"scenarios", "validation"},
    {"_legacy"},
    {"readers", "cli", "__init__", "__main__"},
]
# Saved fits name a function of `storage`, which must build the models.
UPWARD = {(Path("storage/fits.py"), "msm_design.models.reopen.reopen")}
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
MODULES = sorted(path.relative_to(ROOT) for path in ROOT.rglob("*.py"))


def imports(module):
    package = ".".join(["msm_design", *module.parts[:-1]])
    for node in ast.walk(ast.parse((ROOT / module).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("module", MODULES, ids=str)
def test_imports_point_down(module):
    own = Path(module.parts[0]).stem
    for name in imports(module):
        library, *rest = name.split(".")
        if library == "msm_design" and (module, name) not in UPWARD:
            assert LEVEL.get(rest[0], LEVEL["__init__"]) <= LEVEL[own], name
        assert library != "formulaic" or own == "data"
        assert "_legacy" not in rest or module == Path("__init__.py")
        assert library != "pandas" or LEVEL[own] > LEVEL["equations"]


def test_importing_the_package_loads_no_extra():
    extras = "{'matplotlib', 'docx', 'openpyxl', 'pyreadstat', 'distributed', 'causaldata'}"
    script = f"import sys; from msm_design import *; print(sorted({extras} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
