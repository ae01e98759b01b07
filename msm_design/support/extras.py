"""Imports of optional dependencies."""

from importlib import import_module
from types import ModuleType


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import `module`, or say which extra provides it."""
    try:
        return import_module(module)
    except ImportError as error:
        # On PyPI, "docx" is another project.
        package = module.partition(".")[0].replace("docx", "python-docx")
        raise ImportError(
            f"{purpose} needs {package}, which comes with the {extra!r} extra. "
            f'In your clone of msm_design, run: pip install ".[{extra}]"'
        ) from error
