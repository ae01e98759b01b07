"""R's .rds and .RData files.

rdata parses them. Its conversion is not used, because it loses dates, labels and 64-bit integers,
and fails on a workspace that also holds a function.
"""

from typing import Any

import numpy as np
import pandas as pd

from ..support.extras import require
from . import table
from .dates import as_dates
from .header import column_names
from .options import Options
from .problems import caution, parsing
from .source import Source
from .typed import keep_type
from .values import ColumnRequest, as_numbers

_SAVE = "In R, save the data frame alone, with saveRDS()."
_UTF8, _LATIN1 = 8, 4


def read_r(source: Source, options: Options) -> pd.DataFrame:
    """Read a data frame that was saved alone, in a list or in a workspace."""
    what = "an R file"
    parser = require("rdata.parser", "files", f"Reading {what}")

    def deferred_strings(state: Any) -> tuple[Any, Any]:
        # The result of as.character() is stored as numbers, whose NA rdata would spell out.
        numbers = np.ma.masked_invalid(state.value[0].value).tolist()
        info = parser.RObjectInfo(parser.RObjectType.STR, False, False, False, 0, 0)
        return info, [None if x is None else f"{x:.15g}" for x in numbers]

    with parsing(what, f"It is cut short, or holds a kind of object that is not read. {_SAVE}"):
        compact = {**parser.DEFAULT_ALTREP_MAP, b"deferred_string": deferred_strings}
        suffix = ".rda" if source.read(2) == b"RD" else ".rds"
        parsed = parser.parse_data(source.read(), altrep_constructor_dict=compact, extension=suffix)
    objects = _Objects(options.encoding or parsed.extra.encoding or "utf-8")
    with parsing(what):
        frames = objects.frames(parsed.object)
    if not frames:
        raise ValueError(f"It holds no data frame. {_SAVE}")
    frame = [*frames.values()][options.chosen([*frames], "data frames")]
    with parsing(what):
        names = column_names([name or "" for name in objects.attribute(frame, "names")])
    requests, raw, labels, titles = options.requests(names), {}, {}, {}
    for i in options.kept(names):
        if not objects.is_vector(frame.value[i]):
            problem = f"Column {names[i]!r} is a list or a matrix"
            if options.columns is not None:
                raise ValueError(f"{problem}. In R, turn it into plain columns.")
            caution(f"{problem}, so it was left out.")
            continue
        with parsing(f"a table, for column {names[i]!r}"):
            raw[i] = objects.column(frame.value[i], requests[i])
            labels[i] = objects.value_labels(frame.value[i])
            titles[i] = objects.title(frame.value[i])
    return table.build(raw, names, options, keep_type, labels, titles)


def _pairs(node: Any) -> dict[str, Any]:
    """A linked list with tags, such as a workspace or an object's attributes."""
    found = {}
    while node is not None and node.info.type.name == "LIST":
        symbol = node.tag.referenced_object or node.tag
        found[symbol.value.value.decode(errors="replace")], node = node.value
    return found


class _Objects:
    """Reads parsed objects, whose unmarked text is in `encoding`."""

    def __init__(self, encoding: str) -> None:
        self.encoding = encoding

    def _text(self, cell: Any) -> str | None:
        if cell is None or isinstance(cell, str):
            return cell
        flags = cell.info.gp
        encoding = "utf-8" if flags & _UTF8 else "cp1252" if flags & _LATIN1 else self.encoding
        return None if cell.value is None else cell.value.decode(encoding)

    def _vector(self, node: Any) -> list[Any]:
        is_text = node.info.type.name == "STR"
        return [self._text(cell) for cell in node.value] if is_text else node.value.tolist()

    def attribute(self, node: Any, name: str) -> list[Any]:
        found = _pairs(node.attributes).get(name)
        return [] if found is None else self._vector(found)

    def frames(self, top: Any) -> dict[str, Any]:
        named = _pairs(top) or {"data": top}
        if top.info.type.name == "VEC" and not self.attribute(top, "class"):
            names = self.attribute(top, "names") or [""] * len(top.value)
            named = {name or str(i + 1): top.value[i] for i, name in enumerate(names)}
        return {
            k: node for k, node in named.items() if "data.frame" in self.attribute(node, "class")
        }

    def value_labels(self, node: Any) -> dict[Any, str]:
        """The labels that haven brings from Stata, SAS and SPSS."""
        codes = _pairs(node.attributes).get("labels")
        if codes is None or codes.info.type.name == "VEC":
            return {}
        return dict(zip(self._vector(codes), self.attribute(codes, "names"), strict=False))

    def title(self, node: Any) -> str | None:
        """A column's own label, as haven and Hmisc keep it."""
        label = _pairs(node.attributes).get("label")
        is_text = label is not None and label.info.type.name == "STR"
        return next(iter(self._vector(label)), None) if is_text else None

    def is_vector(self, node: Any) -> bool:
        is_wide = self.attribute(node, "dim")[1:] > [1]
        return node.info.type.name in ("STR", "LGL", "INT", "REAL") and not is_wide

    def column(self, node: Any, request: ColumnRequest) -> pd.Series:
        kind, classes = node.info.type.name, self.attribute(node, "class")
        if "factor" in classes:
            levels = np.array([None, *self.attribute(node, "levels")], dtype=object)
            values, order = levels[np.ma.filled(node.value, 0)], pd.Index(levels).dropna().unique()
            return pd.Series(pd.Categorical(values, order, "ordered" in classes))
        if "integer64" in classes:
            whole = node.value.astype(np.float64).view(np.int64)
            return pd.Series(whole.astype(object)).mask(whole == np.iinfo(np.int64).min)
        # The codes that SPSS declared to be missing, as haven keeps them.
        declared = self.attribute(node, "na_values")
        if kind in ("STR", "LGL"):
            column = pd.Series(self._vector(node), dtype=object)
            return column.mask(column.isin(declared))
        numbers = np.ma.filled(node.value.astype(float), np.nan)
        low, high = self.attribute(node, "na_range") or (np.inf, -np.inf)
        gone = np.isnan(numbers) | np.isin(numbers, declared) | (low <= numbers) & (numbers <= high)
        column = as_numbers(np.where(gone, np.nan, numbers), request)
        for format in self.attribute(node, "units") if "difftime" in classes else classes:
            column = as_dates(column, request.name, "R", format)
        if column.dtype.kind == "M" and "POSIXct" in classes:
            zone = [*self.attribute(node, "tzone"), ""][0]
            return column.dt.tz_localize("UTC").dt.tz_convert(zone or "UTC")
        return column
