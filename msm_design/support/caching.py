"""Objects that are sent to workers, or copied."""

from __future__ import annotations

from functools import cached_property
from typing import Any


class CacheNotPickled:
    """Cached properties hold solutions, which cannot be pickled, and are worked out again."""

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }
