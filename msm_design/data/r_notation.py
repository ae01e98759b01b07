"""What people write who come from R, and what to write here."""

from __future__ import annotations

import re
from typing import NoReturn

import numpy as np

from ..support.spelling import refusal

_INSTEAD = {
    **dict.fromkeys(["factor", "ordered"], "write C(x)"),
    **dict.fromkeys(["ns", "rcs", "s", "pspline"], "write cr(x, df=4, constraints='center')"),
    "relevel": "write C(x, Treatment(reference='a'))",
    "offset": "pass the column as ``offset=``, or person-time as ``exposure=``",
    "Surv": "put the time alone on the left, and pass ``status=`` to ``StackedCox``",
    "cluster": "pass the column as ``groups=``",
    "strata": "pass the column to ``StackedCox`` as ``strata=``, or add it to the formula as C(x)",
    "cbind": "give each person a row, with a 0/1 outcome",
    "ifelse": "write np.where(condition, a, b)",
    "cut": "add a column made with pd.cut to the data",
    "pmin": "write np.minimum(a, b)",
    "pmax": "write np.maximum(a, b)",
    "interaction": "write a:b",
}
_QUOTED = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'""")
_UNREADABLE = {
    r"\bas\.(?:factor|character)(?=\s*\()": _INSTEAD["factor"],
    r"\bas\.(?:numeric|integer)(?=\s*\()": "convert the column in the data first",
    r"%in%": "write x.isin([...]) inside I()",
}


def refuse_r_syntax(option: str, text: str) -> None:
    """Refuse what is no Python at all."""
    for pattern, instead in _UNREADABLE.items():
        if found := re.search(pattern, _QUOTED.sub("", text)):
            raise refusal(f"``{option}`` uses R's {found[0]}. Here, {instead}.")


def refuse_caret(option: str, label: str) -> NoReturn:
    raise refusal(
        f"In ``{option}``, {label!r} uses ^, which in Python is not a power. "
        f"Write {label.replace('^', '**')}."
    )


def unknown_function(option: str, name: str) -> ValueError:
    if name in _INSTEAD:
        return refusal(f"``{option}`` uses R's {name}(). Here, {_INSTEAD[name]}.")
    remedy = "Define it before the model is built, or pass it in context=."
    if callable(getattr(np, name, None)):
        remedy = f"Write np.{name}()."
    return refusal(f"``{option}`` calls {name}(), which is not a known function. {remedy}")
