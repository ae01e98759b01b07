"""A document becomes a file, in the format that its suffix names."""

import hashlib
import re
from pathlib import Path

from ...support.extras import require
from ...support.files import FilePath, writable_path, write_together
from ...support.messages import listing
from ..content import Document
from . import html, latex, markdown

_SUFFIXES = (".docx", ".html", ".tex", ".md")


def check_report_path(path: FilePath) -> None:
    """Raise now whatever would stop a report being written to `path` later."""
    suffix = Path(path).suffix.lower()
    if suffix not in _SUFFIXES:
        raise ValueError(
            f"Cannot tell the report's format from '{path}'. "
            f"End the name with one of {listing(_SUFFIXES)}."
        )
    target = writable_path(path)
    if suffix in (".tex", ".md"):
        folder = _figure_folder(target)
        if folder.exists() and not folder.is_dir():
            raise NotADirectoryError(
                f"The report's figures go in the folder '{folder}', but a file has that name. "
                "Move it, or rename the report."
            )
    if suffix == ".docx":
        require("docx", "report", "A Word report")
    require("matplotlib", "report", "A report")


def write_document(document: Document, path: FilePath) -> None:
    """Write a .docx, .html, .tex or .md file.

    The last two keep their figures beside them: those of ``plan.md`` are in ``plan_figures``.
    """
    check_report_path(path)
    suffix, target = Path(path).suffix.lower(), writable_path(path)
    folder = _figure_folder(target)
    figures: dict[str, bytes] = {}
    if suffix == ".docx":
        # Imported here because it needs python-docx.
        from . import word

        content = word.render(document)
    elif suffix == ".html":
        content = html.render(document)
    else:
        content, figures = (latex if suffix == ".tex" else markdown).render(document, folder.name)
    if figures:
        folder.mkdir(exist_ok=True)
    # The report comes last, so that it never points to figures that are not there.
    write_together({**{folder / name: image for name, image in figures.items()}, path: content})


def _figure_folder(report: Path) -> Path:
    """A name that LaTeX and Markdown read as it stands, and that no other report's shares."""
    name = re.sub(r"[^A-Za-z0-9_-]+", "_", report.stem)
    if name != report.stem:
        name += "_" + hashlib.sha256(report.stem.encode(errors="replace")).hexdigest()[:6]
    return report.with_name(f"{name}_figures")
