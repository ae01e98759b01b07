"""The call that made a plan, kept so that it can be made again with other numbers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .goal import SIZE_KEYWORDS
from .source import VarianceSource

# Keywords that say the same in another way, so that giving one withdraws the other.
_RIVALS = (
    ("effect", "effect_ratio"),
    ("margin", "margin_ratio"),
    ("overlap", "c_statistic"),
    ("r_squared", "correlation"),
    ("nobs", "n_groups"),
)


@dataclass(frozen=True)
class Call:
    """`make_source` turns keywords such as those `given` into a source.

    `varies` names its numeric keywords, beyond the goal's and the size's.
    """

    given: Mapping[str, Any]
    make_source: Callable[[Mapping[str, Any]], VarianceSource]
    varies: tuple[str, ...]


def with_changes(given: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    kept = dict(given)
    for pair in _RIVALS:
        if changes.keys() & set(pair):
            kept |= dict.fromkeys(pair)
    # Sizes by arm say two things, the total and the shares. Either can be changed alone.
    if np.ndim(changes.get("nobs", 0)):
        kept["prevalence"] = None
    elif np.ndim(by_arm := given.get("nobs", 0)) and changes.keys() & set(SIZE_KEYWORDS):
        sizes = np.asarray(by_arm).tolist()
        if len(sizes) > 2:
            raise ValueError("This plan has a size for each level, so give nobs as such lists too.")
        kept |= {
            "prevalence": sizes[1] / sum(sizes),
            "nobs": None if "n_groups" in changes else sum(sizes),
        }
    return kept | dict(changes)
