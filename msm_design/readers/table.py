"""The steps that every format shares, from raw cells to the frame that is returned."""

from collections.abc import Sequence

import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from msm_design.readers.cells import as_text, number
from msm_design.readers.convert import Notation, convert
from msm_design.readers.margins import Margins, drop_filler
from msm_design.readers.options import Options
from msm_design.support.messages import warn

NO_ROWS = "It has column names but no rows of data. Export it again."


def column_name(heading: str, position: int) -> str:
    """A heading on one line, or a name for a column that has none."""
    return " ".join(map(str.strip, heading.splitlines())) or f"column_{position + 1}"


def people(
    body: pd.DataFrame, header: Sequence[str], notation: Notation, options: Options
) -> tuple[pd.DataFrame, list[str]]:
    """The rows that hold data and the columns that hold anything, with the columns' names."""
    header = [*header, *[""] * body.shape[1]][: body.shape[1]]
    body = drop_filler(body, header)
    if body.empty:
        raise ValueError(NO_ROWS)
    used = [
        i for i, name in enumerate(header) if name or any(map(as_text, body[i].dropna().unique()))
    ]
    names = [column_name(header[i], i) for i in used]
    if len(used) < len(header):
        body = body[used].set_axis(range(len(used)), axis=1)
    mark = notation.stated or ("," if "," in notation.seen else ".")
    found = Margins(body, names, options.as_text(names), mark, notation.row_word).find()
    if found:
        shown = [f"{notation.row_word} {body.index[row]} ({what})" for row, what in found.items()]
        more = f" and {len(shown) - 8} more" if len(shown) > 8 else ""
        warn(f"Left out as not data: {', '.join(shown[:8])}{more}.", ValueWarning)
        body = body.drop(body.index[list(found)])
    return body, names


def build(
    body: pd.DataFrame, names: Sequence[str], notation: Notation, options: Options
) -> pd.DataFrame:
    """Convert and check the columns that the user keeps."""
    if body.empty:
        raise ValueError(NO_ROWS)
    text, missing = options.as_text(names), options.missing_codes(names)
    columns: dict[str, pd.Series] = {}
    for i in options.kept(names):
        values = convert(body[i], names[i], notation, missing[i], i in text)
        add(columns, names, i, as_codes(values) if i in text else values)
    return pd.DataFrame(columns, copy=False)


def as_codes(values: pd.Series) -> pd.Series:
    """Text as a categorical, since a model would take many digit strings for measurements."""

    def rank(level: object) -> tuple[bool, float, str]:
        value = number(str(level), ".")
        return value is None, value or 0.0, str(level)

    return pd.Series(pd.Categorical(values, sorted(values.dropna().unique(), key=rank)))


def add(columns: dict[str, pd.Series], names: Sequence[str], i: int, values: pd.Series) -> None:
    """Add a column, unless its name is taken by one with other values."""
    if not columns.setdefault(names[i], values).equals(values):
        raise ValueError(
            f"{names.count(names[i])} columns are named {names[i]!r}, and their values differ. "
            "Rename one, or pass columns= to leave them out."
        )
