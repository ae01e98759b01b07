"""The last step for every format, from raw columns to the frame that is returned."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pandas as pd

from ..support.messages import listing
from .cells import as_text, tidy
from .limits import check_cells
from .options import Options
from .problems import NO_ROWS, caution
from .values import ColumnRequest


def build(
    raw: Mapping[int, pd.Series],
    names: Sequence[str],
    options: Options,
    convert: Callable[[pd.Series, ColumnRequest], pd.Series],
    labels: Mapping[int, Mapping[Any, str]] | None = None,
    titles: Mapping[int, object] | None = None,
) -> pd.DataFrame:
    """Convert and check the kept columns. They, their value labels and titles come by position."""
    if not (n_rows := max(map(len, raw.values()), default=0)):
        raise ValueError(NO_ROWS)
    check_cells(n_rows, len(names))
    requests = options.requests(names)
    values = {i: convert(column, requests[i]) for i, column in raw.items()}
    final = _distinct_names(values, names, options)
    frame = pd.DataFrame({final[i]: column for i, column in values.items()}, copy=False)
    in_use = {final[i]: _labels_in_use(values[i], given) for i, given in (labels or {}).items()}
    if any(in_use.values()):
        frame.attrs["value_labels"] = {name: found for name, found in in_use.items() if found}
    titled = {
        final[i]: " ".join(title.split())
        for i, title in (titles or {}).items()
        if isinstance(title, str) and title.strip() not in ("", names[i])
    }
    if titled:
        frame.attrs["variable_labels"] = titled
    return frame


def _distinct_names(
    values: Mapping[int, pd.Series], names: Sequence[str], options: Options
) -> dict[int, str]:
    """Columns that share a name but differ all lose it, so that none is used for another."""
    last = {names[i]: i for i in values}
    repeats = [i for i in values if i != last[names[i]]]
    shared = {names[i] for i in repeats if not values[i].equals(values[last[names[i]]])}
    if shared and options.columns is not None:
        name = min(shared)
        raise ValueError(
            f"{names.count(name)} columns are named {name!r}, and their values differ. Rename one."
        )
    renamed = {i: f"{names[i]}_column_{i + 1}" for i in values if names[i] in shared}
    if renamed:
        caution(f"Columns that share a name are now {listing(renamed.values())}.")
    return {i: renamed.get(i, names[i]) for i in values}


def _labels_in_use(values: pd.Series, labels: Mapping[Any, str]) -> dict[Any, str]:
    """The labels of the codes that occur, keyed as the converted column holds them."""
    if not labels:
        return {}
    levels = values.dropna().unique().tolist()
    held = {as_text(x): int(x) if isinstance(x, float) and x.is_integer() else x for x in levels}
    return {held[as_text(x)]: tidy(text) for x, text in labels.items() if as_text(x) in held}
