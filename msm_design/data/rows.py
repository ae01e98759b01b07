"""Which rows a model uses: `subset`, and one mask of missing values for all its parts."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import sparse
from statsmodels.tools.sm_exceptions import MissingDataError, ValueWarning

from ..equations.arrays import Array
from ..spec.options import Spec
from ..support.messages import nearest
from ..support.notes import Note
from ..support.spelling import Message, refusal
from .columns import Column, complete_in, is_missing, tidy
from .limits import check_size


class MissingValuesError(MissingDataError, ValueError):
    """statsmodels' error for missing values, as the ValueError that all bad input raises."""


def as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, pd.DataFrame):
        return data
    if hasattr(data, "to_pandas"):
        return data.to_pandas()
    if isinstance(data, Mapping) or getattr(getattr(data, "dtype", None), "names", None):
        return pd.DataFrame(data)
    hint = " Read a file with msm_design.read_pilot(path)." if isinstance(data, str) else ""
    raise TypeError(f"data must be a pandas DataFrame, not {type(data).__name__}.{hint}")


def named_column(data: pd.DataFrame, name: str) -> pd.Series:
    if name not in data.columns:
        raise ValueError(f"The data have no column {name!r}. {nearest(name, data.columns)}")
    column = data[name]
    if isinstance(column, pd.DataFrame):
        raise ValueError(f"The data have {column.shape[1]} columns named {name!r}. Rename them.")
    # pandas 2 caches a column with the attrs, and so the value labels, of its first use.
    column = column.copy(deep=False)
    column.attrs = data.attrs
    return column


def aligned(name: str, values: Any, index: pd.Index) -> Any:
    """Per-row values in the order of `index`: by label if both have labels, else by position."""
    if sparse.issparse(values):
        check_size(name, *values.shape)
        values = values.toarray()
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(object), np.nan)
    has_labels = isinstance(values, pd.Series | pd.DataFrame)
    if has_labels and not values.index.equals(index):
        if not (values.index.is_unique and index.isin(values.index).all()):
            raise ValueError(
                f"The row labels of {name} do not match those of the data. "
                "Give it the same index, or pass a plain array to match rows by position."
            )
        return values.loc[index]
    if np.ndim(values) not in (1, 2) or len(values) != len(index):
        found = f"shape {np.shape(values)}" if np.ndim(values) else f"{values!r:.60}"
        raise refusal(f"``{name}`` needs a value for each of the {len(index):,} rows, not {found}.")
    if has_labels:
        return values
    if np.ndim(values) == 1:
        return pd.Series(values, index=index, copy=False)
    return pd.DataFrame(values, index=index, copy=False)


def one_column(name: str, values: pd.Series | pd.DataFrame) -> pd.Series:
    if values.ndim == 2 and values.shape[1] != 1:
        raise refusal(f"``{name}`` must be one column, not {values.shape[1]}.")
    return values if values.ndim == 1 else values.iloc[:, 0]


def subset_positions(index: pd.Index, subset: Any) -> Array | slice:
    """The rows that a boolean mask or a list of row labels picks."""
    if subset is None:
        return slice(None)
    if isinstance(subset, slice):
        return pd.Series(np.arange(len(index)), index=index).loc[subset].to_numpy()
    if np.ndim(subset) == 0:
        raise TypeError(
            Message(f"``subset`` must be a boolean mask or a list of row labels, not {subset!r}.")
        )
    if types.infer_dtype(subset, skipna=True) == "boolean":
        mask = aligned("subset", subset, index)
        return np.flatnonzero(mask.to_numpy(dtype=object, na_value=False).astype(bool))
    if not index.is_unique:
        raise ValueError("The data's row labels repeat, so subset must be a boolean mask.")
    positions = index.get_indexer(subset if isinstance(subset, pd.Index) else list(subset))
    if (positions < 0).any():
        raise ValueError("subset lists row labels that the data lack. Give a boolean mask.")
    if len(positions) == len(index) > 2 and set(subset) <= {0, 1}:
        raise ValueError("subset holds 0 and 1, which read as row labels. Give True and False.")
    return positions


def complete_rows(
    columns: Mapping[str, Column],
    n_rows: int,
    spec: Spec,
    outcome: Collection[str],
    needed_always: Collection[str | None],
    notes: list[Note],
) -> tuple[Array | slice, Array | None]:
    """The rows without missing values and, under `censoring`, which of them have an outcome.

    A censored row needs only the columns in `needed_always`.
    """
    if n_rows == 0:
        raise ValueError("There are no rows to fit. Check the data and subset.")
    observed = None
    if spec.censoring is not None:
        observed = complete_in(columns[name] for name in outcome)
    incomplete = np.zeros(n_rows, dtype=bool)
    counts = []
    for name, column in columns.items():
        gaps = is_missing(column)
        if observed is not None and name not in needed_always:
            gaps = gaps & observed
        if gaps.any():
            incomplete |= gaps
            counts.append(f"{name}: {gaps.sum():,}")
    if not counts:
        return slice(None), observed
    found = f"{incomplete.sum():,} of {n_rows:,} rows have missing values ({', '.join(counts)})"
    if incomplete.all():
        raise MissingValuesError(f"All {found}. Fill those columns or leave them out.")
    if spec.missing == "raise":
        raise MissingValuesError(Message(f"{found}. Fill them, or pass ``missing='drop'``."))
    notes.append(Note(f"{found} and were dropped.", category=ValueWarning))
    rows = np.flatnonzero(~incomplete)
    return rows, None if observed is None else observed[rows]


def as_identifier(series: pd.Series) -> pd.Series:
    """Number the labels of clusters, which may be dates, mixed text or very long integers."""
    codes, labels = pd.factorize(series)
    if series.dtype.kind not in "iuf":
        # Stacked files may hold one cluster as both 7 and "7".
        texts = [None if (label := tidy(raw)) is None else str(label) for raw in labels]
        codes = np.append(pd.factorize(pd.Series(texts, dtype=object))[0], -1)[codes]
    return pd.Series(np.where(codes < 0, np.nan, codes), index=series.index)
