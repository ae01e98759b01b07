"""The paper's simulation scenarios, with every parameter adjustable."""

from .paper import binary, continuous, count

__all__ = ["binary", "continuous", "count"]
