"""Arrays, labels, tables and the like as built-in types.

None, booleans, numbers, text, bytes and lists stand for themselves. Anything else becomes a dict
with one key, which names its kind. A kind's name and layout must never change; add another.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import suppress
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from statsmodels.genmod.families import links

from ..data.encoder import Encoder
from ..equations.arrays import Array
from ..equations.outcomes.kinds import CoxOutcome, GlmOutcome, HorizonOutcome
from ..spec.names import horizon_outcome
from ..support.user_objects import SavedObject, opened
from .families import family_from_dict, family_to_dict, link_from_dict, link_to_dict
from .versions import NewerFormatError


def pack(value: Any) -> Any:
    if value is None or type(value) in (bool, int, float, str, bytes):
        return value
    if type(value) is list:
        return [pack(item) for item in value]
    for name, kind in _KINDS.items():
        if kind.matches(value):
            return {name: pack(kind.parts(value))}
    return pack(SavedObject.of(getattr(value, "__name__", type(value).__name__), value))


def unpack(stored: Any) -> Any:
    if isinstance(stored, list):
        return [unpack(item) for item in stored]
    if not isinstance(stored, dict):
        return stored
    ((name, parts),) = stored.items()
    if name not in _KINDS:
        raise NewerFormatError(f"a value of the kind {name!r}")
    return _KINDS[name].build(*unpack(parts))


class _Kind(NamedTuple):
    """`build(*parts(value))` gives the value again."""

    matches: Callable[[Any], bool]
    parts: Callable[[Any], list[Any]]
    build: Callable[..., Any]


def _is(*classes: type) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, classes)


def _is_exactly(kind: type) -> Callable[[Any], bool]:
    return lambda value: type(value) is kind


def _array_parts(array: Array) -> list[Any]:
    if array.dtype.hasobject:
        return ["object", list(array.shape), "C", list(array.ravel())]
    # The order in memory decides the order of sums, and so their last digits.
    order: Any = "F" if array.flags.f_contiguous and array.ndim > 1 else "C"
    return [array.dtype.str, list(array.shape), order, array.tobytes(order)]


def _array(dtype: str, shape: list[int], order: Any, content: Any) -> Array:
    if dtype == "object":
        return np.fromiter(map(_label, content), object, len(content)).reshape(shape)
    return np.frombuffer(content, dtype).reshape(shape, order=order).copy(order)


def _label(value: Any) -> Any:
    """A label whose class is gone stays unopened, so that the rest of the fit is not lost."""
    with suppress(ValueError):
        return opened(value)
    return value


def _index_parts(index: pd.Index) -> list[Any]:
    if isinstance(index.dtype, np.dtype):
        return [index.to_numpy(), None, index.name]
    if isinstance(index, pd.DatetimeIndex):
        return [index.tz_convert(None).to_numpy(), ["zone", str(index.tz)], index.name]
    if isinstance(index, pd.PeriodIndex):
        return [index.to_timestamp().to_numpy(), ["period", index.freqstr], index.name]
    return [index.to_numpy(dtype=object), ["dtype", str(index.dtype)], index.name]


def _index(values: Array, detail: list[str] | None, name: Any) -> pd.Index:
    index = pd.Index(values, dtype=values.dtype, name=name, tupleize_cols=False)
    how, what = detail or (None, None)
    # Labels keep their values where this version of pandas lacks their type.
    with suppress(TypeError, ValueError, KeyError, ImportError, NotImplementedError):
        if how == "zone":
            index = index.tz_localize("UTC")
            return index.tz_convert(what)
        if how == "period":
            return index.to_period(what)
        if how == "dtype" and not (what == "str" and pd.Index(["text"]).dtype == object):
            return index.astype(what)
    return index


def _module(name: str) -> Any:
    return sys.modules.get(name) or SavedObject.of_module(name)


def _frame(columns: list[Array], index: pd.Index, names: pd.Index) -> pd.DataFrame:
    return pd.DataFrame(dict(enumerate(columns)), index).set_axis(names, axis=1)


_KINDS = {
    "tuple": _Kind(_is_exactly(tuple), list, lambda *items: items),
    "set": _Kind(_is_exactly(set), list, lambda *items: set(items)),
    "dict": _Kind(
        _is_exactly(dict), lambda d: [list(pair) for pair in d.items()], lambda *pairs: dict(pairs)
    ),
    "scalar": _Kind(_is(np.generic), lambda v: [np.asarray(v)], lambda array: array[()]),
    "array": _Kind(_is_exactly(np.ndarray), _array_parts, _array),
    "missing": _Kind(lambda v: v is pd.NA, lambda v: [], lambda: pd.NA),
    "timestamp": _Kind(
        _is(pd.Timestamp), lambda v: [pd.DatetimeIndex([v])], lambda index: index[0]
    ),
    "interval": _Kind(_is(pd.Interval), lambda v: [v.left, v.right, v.closed], pd.Interval),
    "range_index": _Kind(
        _is(pd.RangeIndex),
        lambda i: [i.start, i.stop, i.step, i.name],
        lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    ),
    "multi_index": _Kind(
        _is(pd.MultiIndex),
        lambda i: [list(i.levels), [np.asarray(codes) for codes in i.codes], list(i.names)],
        lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    ),
    "categorical_index": _Kind(
        _is(pd.CategoricalIndex),
        lambda i: [np.asarray(i.codes), i.categories, bool(i.ordered), i.name],
        lambda *parts: pd.CategoricalIndex(pd.Categorical.from_codes(*parts[:3]), name=parts[3]),
    ),
    "index": _Kind(_is(pd.Index), _index_parts, _index),
    "series": _Kind(
        _is(pd.Series),
        lambda s: [s.to_numpy(), s.index, s.name],
        lambda values, index, name: pd.Series(values, index, name=name),
    ),
    "frame": _Kind(
        _is(pd.DataFrame),
        lambda f: [[column.to_numpy() for _, column in f.items()], f.index, f.columns],
        _frame,
    ),
    "glm_outcome": _Kind(
        _is(GlmOutcome),
        lambda outcome: [family_to_dict(outcome.family)],
        lambda state: GlmOutcome(family_from_dict(state)),
    ),
    "cox_outcome": _Kind(_is(CoxOutcome), lambda outcome: [outcome.ties], CoxOutcome),
    "horizon_outcome": _Kind(
        _is(HorizonOutcome), lambda outcome: [outcome.measure, outcome.horizon], horizon_outcome
    ),
    "link": _Kind(_is(links.Link), lambda link: [link_to_dict(link)], link_from_dict),
    "encoder": _Kind(_is(Encoder), lambda encoder: [encoder.to_dict()], Encoder.from_dict),
    "module": _Kind(_is(ModuleType), lambda module: [module.__name__], _module),
    "saved_object": _Kind(
        _is(SavedObject), lambda saved: [saved.name, saved.pickled, saved.is_removed], SavedObject
    ),
}
