"""Run the manual's examples and notebooks, and store what they print and draw.

    python -m docs.refresh [PAGE or NOTEBOOK ...]

With no arguments it refreshes them all. The tests run the same code, and compare in place of
storing. docs/contributing.md has the conventions.
"""

import contextlib
import hashlib
import io
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import docx
import matplotlib.pyplot as plt
import nbformat
import pandas as pd
from markdown_it import MarkdownIt
from nbclient import NotebookClient
from PIL import Image, PngImagePlugin
from statsmodels.tools.sm_exceptions import ModelWarning

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
WIDTH = 96

# Run in each notebook's kernel. Python's own form of a warning would store a path of the machine.
_KERNEL_SETUP = f"""
import warnings
def _show(message, category, *_):
    from textwrap import fill
    from statsmodels.tools.sm_exceptions import ModelWarning
    if issubclass(category, ModelWarning):
        print(fill(f"{{category.__name__}}: {{message}}", {WIDTH}, subsequent_indent="  "))
warnings.showwarning = _show
del warnings
"""


@dataclass(frozen=True)
class Example:
    """A ```python or ```console block, and the ```text block after it."""

    language: str
    code: str
    line: int
    shown: str
    output_lines: slice  # from the end of the code to the end of its output


def examples(page: Path) -> list[Example]:
    tokens = MarkdownIt().parse(page.read_text("utf-8"))
    found = []
    for token, after in zip(tokens, [*tokens[1:], None], strict=True):
        if token.type == "fence" and token.info in ("python", "console"):
            has_output = after is not None and after.type == "fence" and after.info == "text"
            shown, end = (after.content, after.map[1]) if has_output else ("", token.map[1])
            first, last = token.map
            found.append(Example(token.info, token.content, first + 1, shown, slice(last, end)))
    return found


def pictures(page: Path) -> list[Path]:
    return [
        page.parent / name for name in re.findall(r"!\[[^]]*]\((.+?)\)", page.read_text("utf-8"))
    ]


def run_page(page: Path, folder: Path) -> list[str]:
    """What each example prints, when they are run in order in `folder`."""
    plt.switch_backend("Agg")
    namespace = {"__name__": "__main__"}
    with _inside(folder), pd.option_context("display.width", WIDTH, "display.max_columns", 30):
        return [
            _run_python(example, page, namespace)
            if example.language == "python"
            else _run_commands(example)
            for example in examples(page)
        ]


@contextlib.contextmanager
def _inside(folder: Path) -> Iterator[None]:
    before = Path.cwd()
    os.chdir(folder)
    try:
        yield
    finally:
        os.chdir(before)


def _show_warning(message: Warning, category: type, *_: object) -> None:
    # Other libraries' warnings depend on their versions.
    if issubclass(category, ModelWarning):
        print(f"{category.__name__}: {message}")


def _run_python(example: Example, page: Path, namespace: dict) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.simplefilter("default")
        warnings.showwarning = _show_warning
        # Padded, so that a traceback gives the line of the page.
        exec(compile("\n" * example.line + example.code, page, "exec"), namespace)
    plt.close("all")
    return _wrapped(printed.getvalue())


def _run_commands(example: Example) -> str:
    python = shlex.quote(sys.executable)
    functions = f'msm-design() {{ {python} -m msm_design "$@"; }}; python() {{ {python} "$@"; }}'
    printed = ""
    for command in re.findall(r"^\$ ((?:.*\\\n)*.*)", example.code, re.MULTILINE):
        run = subprocess.run(
            ["bash", "-e", "-o", "pipefail", "-c", f"{functions}\n{command}"],
            capture_output=True,
            encoding="utf-8",
            env=os.environ | {"MPLBACKEND": "Agg", "PYTHONUTF8": "1", "COLUMNS": str(WIDTH)},
            timeout=300,
        )
        if run.returncode:
            raise RuntimeError(f"{command}\n{run.stderr}")
        printed += run.stdout  # the rest can hold other libraries' warnings
    return _wrapped(printed)


def _wrapped(text: str) -> str:
    """Long sentences broken as a terminal would. Lines of tables have runs of spaces, and stay."""
    lines = [
        textwrap.fill(line, WIDTH, break_on_hyphens=False, break_long_words=False)
        if len(line) > WIDTH and "   " not in line
        else line.rstrip()
        for line in text.splitlines()
    ]
    return "\n".join(lines).strip("\n")


def report_digest(report: Path, length: int) -> str:
    """Stands for the first `length` characters of a Word file, not counting spaces."""
    text = "".join(docx.Document(report).element.body.xpath(".//w:t/text()"))
    return hashlib.sha256("".join(text.split())[:length].encode()).hexdigest()


def shows_report(picture: Path, report: Path) -> bool:
    """Whether the picture was rendered from a report whose first page had this one's text."""
    with Image.open(picture) as image:
        return image.info.get("digest") == report_digest(report, int(image.info.get("length", 0)))


def _render_first_page(report: Path, picture: Path) -> None:
    def run(*command: str | Path) -> str:
        if not shutil.which(command[0]):
            sys.exit(f"{picture.name} is out of date, and rendering it needs {command[0]}.")
        return subprocess.check_output(command, cwd=report.parent, encoding="utf-8")

    profile = (report.parent / "office").as_uri()  # its own, in case LibreOffice is open
    run("soffice", f"-env:UserInstallation={profile}", "--headless", "--convert-to", "pdf", report)
    pdf = report.with_suffix(".pdf")
    run("pdftoppm", "-png", "-singlefile", "-r", "100", pdf, "first-page")
    length = len("".join(run("pdftotext", "-l", "1", pdf, "-").split()))
    notes = PngImagePlugin.PngInfo()
    notes.add_text("length", str(length))
    notes.add_text("digest", report_digest(report, length))
    with Image.open(report.parent / "first-page.png") as image:
        image.quantize(64).save(picture, pnginfo=notes, optimize=True)


def refresh_page(page: Path, folder: Path) -> None:
    outputs = run_page(page, folder)
    lines = page.read_text("utf-8").splitlines()
    for example, printed in reversed(list(zip(examples(page), outputs, strict=True))):
        lines[example.output_lines] = ["", "```text", printed, "```"] if printed else []
    page.write_text("\n".join(lines) + "\n", "utf-8")

    for picture in pictures(page):
        picture.parent.mkdir(exist_ok=True)
        report = folder / f"{picture.stem}.docx"
        if not report.exists():
            with Image.open(folder / picture.name) as image:
                image.convert("RGB").quantize(128).save(picture, optimize=True)
        elif not (picture.exists() and shows_report(picture, report)):
            _render_first_page(report, picture)


def run_notebook(path: Path, folder: Path) -> nbformat.NotebookNode:
    """The notebook with new outputs, from this interpreter whatever kernels are installed."""
    kernel = folder / "kernels" / "current"
    kernel.mkdir(parents=True)
    (folder / "setup_kernel.py").write_text(_KERNEL_SETUP)
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    command.append(f"--IPKernelApp.exec_files={folder / 'setup_kernel.py'}")
    spec = {"argv": command, "display_name": "Python", "language": "python"}
    (kernel / "kernel.json").write_text(json.dumps(spec))

    notebook = nbformat.read(path, as_version=4)
    metadata = notebook.metadata.copy()
    places = dict.fromkeys(("JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"), str(folder))
    with patch.dict(os.environ, places):
        os.environ.pop("MPLBACKEND", None)
        client = NotebookClient(notebook, kernel_name=kernel.name, timeout=300, record_timing=False)
        client.execute(cwd=str(folder))
    notebook.metadata = metadata
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = _lasting(cell.outputs)
    return notebook


def _lasting(outputs: list[nbformat.NotebookNode]) -> list[nbformat.NotebookNode]:
    """Without progress bars, and with printed text joined however the kernel sent it."""
    kept = []
    for output in outputs:
        if output.get("name") == "stderr" or any("widget" in key for key in output.get("data", ())):
            continue
        if "text" in output and kept and "text" in kept[-1]:
            kept[-1].text += output.text
        else:
            kept.append(output)
    for output in kept:
        if "text" in output:
            output.text = _wrapped(output.text) + "\n"
    return kept


def main(names: list[str]) -> None:
    for path in [Path(name).resolve() for name in names] or [*PAGES, *NOTEBOOKS]:
        print(path.name, flush=True)
        with tempfile.TemporaryDirectory() as folder:
            if path.suffix == ".ipynb":
                nbformat.write(run_notebook(path, Path(folder)), path)
            else:
                refresh_page(path, Path(folder))


if __name__ == "__main__":
    main(sys.argv[1:])
