"""The paper's simulation scenarios, with every parameter adjustable, and long data to try."""

from .long_data import visits
from .paper import binary, continuous, count

__all__ = ["binary", "continuous", "count", "visits"]
