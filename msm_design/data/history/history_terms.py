"""`lag`, `cumsum` and `first`. Each call becomes a column of its own, named as it was written.

The rest of a formula then needs no knowledge of people, and can be evaluated on any rows.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ...equations.people import People
from ...support.messages import listing
from ...support.spelling import refusal
from ..columns import Column, as_floats, clean_column, tidy
from ..encoder import Encoder
from ..formulaic_compat import evaluate, formula_of, plain_terms
from ..levels import find_level
from ..terms import CALL_PREFIX, QUOTED, Factor, Side, readable, stand_in

_HELD = re.compile(r"_msm_ticked_(\d+)_")
# pandas' and NumPy's ways to look at other rows, none of which knows where a person's rows end.
_ACROSS_PEOPLE = {
    *("shift", "diff", "pct_change", "rolling", "expanding", "ewm", "ffill", "bfill", "roll"),
    *("cumsum", "cumprod", "cummax", "cummin", "accumulate", "interpolate", "groupby"),
}


class Function(str, Enum):
    LAG = "lag"
    CUMSUM = "cumsum"
    FIRST = "first"


_BY_NAME = {prefix + kind.value: kind for kind in Function for prefix in ("", CALL_PREFIX)}


def expression_side(option: str, code: str) -> Side:
    return Side(option, formula_of([[(code, "python")]]))


@dataclass(frozen=True)
class HistoryTerm:
    """One call, in the formula `option`. `operand` and `fill` are code without such calls."""

    option: str
    function: Function
    operand: str
    distance: int = 1
    fill: str = "0"

    @cached_property
    def sides(self) -> tuple[Side, Side]:
        """The operand and the fill."""
        return expression_side(self.option, self.operand), expression_side(self.option, self.fill)

    @property
    def factor(self) -> Factor:
        return self.sides[0].factors[self.operand]

    @property
    def names(self) -> list[str]:
        return [name for side in self.sides for name in side.names]

    def operand_values(
        self, columns: Mapping[str, Column], n_rows: int, context: dict[str, Any]
    ) -> Column:
        return _values(self.sides[0], columns, n_rows, context)

    def column(
        self, name: str, columns: Mapping[str, Column], people: People, context: dict[str, Any]
    ) -> Column:
        n_rows = sum(people.sizes)
        values = self.operand_values(columns, n_rows, context)
        if self.function is Function.FIRST:
            return values[people.to_rows(np.arange(people.size))]
        if self.function is Function.CUMSUM:
            remedy = "A sum needs numbers: count a level, as in cumsum(x == 'yes')."
            numbers = as_floats(f"In {name}, {self.factor.label!r}", values, remedy)
            return people.accumulate(np.add, numbers.astype(float))
        if any(used in columns for used in self.sides[1].names):
            fill: Any = _values(self.sides[1], columns, n_rows, context)
        else:
            fill = _constant(self.option, self.fill, context)
        if isinstance(values, pd.Categorical):
            codes = people.previous(values.codes, _codes(name, fill, values), self.distance)
            return pd.Categorical.from_codes(codes, dtype=values.dtype)
        if not isinstance(fill, Real | np.bool_ | np.ndarray):
            raise ValueError(
                f"In {name}, fill must be a number, since {self.factor.label!r} enters as numbers. "
                "A treatment or an event enters as 0 and 1."
            )
        return people.previous(values, np.asarray(fill, dtype=float), self.distance)


def _values(side: Side, columns: Mapping[str, Column], n_rows: int, context: dict) -> Column:
    (factor,) = side.factors.values()
    if factor.plain and factor.plain in columns:
        return columns[factor.plain]
    encoder = Encoder(side, [name for name in side.names if name in columns], context)
    if not encoder.columns:
        return np.full(n_rows, _constant(side.option, factor.code, context), dtype=float)
    return clean_column(factor.label, encoder.left_column(columns, n_rows))


def _constant(option: str, code: str, context: Mapping[str, Any]) -> Any:
    try:
        value = evaluate(code, pd.DataFrame(), context)
    except (NameError, TypeError, ValueError, ArithmeticError, AttributeError):
        value = None
    if not np.isscalar(value):
        raise refusal(f"In ``{option}``, {readable(code)} must be a single value. Write one.")
    return value


def _codes(name: str, fill: Any, values: pd.Categorical) -> Any:
    levels = tuple(values.categories)
    if isinstance(fill, pd.Categorical) and tuple(fill.categories) == levels:
        return fill.codes
    # Zero is the default, and must not pass for "no".
    is_level = np.isscalar(fill) and (fill != 0 or "0" in map(str, levels))
    code = find_level(tidy(fill), levels, tuple(map(str, levels))) if is_level else None
    if code is None:
        raise ValueError(
            f"{name} is a factor with the levels {listing(levels)}, and needs one of them for the "
            f"time before the study. Give it as fill, for example fill={levels[0]!r}."
        )
    return code


class _Rewriter(ast.NodeTransformer):
    """Puts a stand-in for each call in one factor's code, and adds the calls to `terms`."""

    def __init__(self, option: str, terms: dict[str, HistoryTerm], scope: Mapping) -> None:
        self._option, self._terms, self._scope = option, terms, scope
        self._ticked: list[str] = []

    def rewritten(self, code: str) -> str:
        def held(match: re.Match[str]) -> str:
            self._ticked.append(match[0])
            return match[1] or f"_msm_ticked_{len(self._ticked) - 1}_"

        tree = ast.parse(QUOTED.sub(held, code).strip(), mode="eval")
        before = ast.dump(tree)
        tree = self.visit(tree)
        return code if ast.dump(tree) == before else self._code(tree)

    def _code(self, node: ast.AST) -> str:
        return _HELD.sub(lambda match: self._ticked[int(match[1])], ast.unparse(node))

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        if node.attr in _ACROSS_PEOPLE:
            raise refusal(
                f"In ``{self._option}``, {readable(self._code(node))} would run across people. Use "
                "lag(x), cumsum(x) or first(x), which work within each person, or add a column."
            )
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        function = _BY_NAME.get(getattr(node.func, "id", ""))
        if function is None:
            return self.generic_visit(node)
        name = readable(self._code(node))
        given = self._arguments(name, function, node)
        codes = {key: self._code(self.visit(value)) for key, value in given.items()}
        distance = _constant(self._option, codes.get("n", "1"), self._scope)
        if not isinstance(distance, Real) or distance < 1 or distance % 1:
            raise refusal(
                f"In ``{self._option}``, {name} must look back by a whole number of periods, at "
                "least 1. To give the value before the study, write fill=."
            )
        term = HistoryTerm(
            self._option, function, codes["x"], int(float(distance)), codes.get("fill", "0")
        )
        if "C" in term.factor.called:
            raise refusal(f"In ``{self._option}``, {name} needs C outside, as in C(lag(x)).")
        self._terms.setdefault(name, term)
        return ast.Name(stand_in(name), ast.Load())

    def _arguments(self, name: str, function: Function, node: ast.Call) -> dict[str, ast.expr]:
        keys = ["x", "n", "fill"] if function is Function.LAG else ["x"]
        given = dict(zip(keys, node.args, strict=False))
        given |= {keyword.arg: keyword.value for keyword in node.keywords if keyword.arg in keys}
        if "x" not in given or len(given) != len(node.args) + len(node.keywords):
            raise refusal(
                f"In ``{self._option}``, {name} has the wrong arguments. Write lag(x, n=1, "
                "fill=0), cumsum(x) or first(x)."
            )
        return given


def with_stand_ins(side: Side, terms: dict[str, HistoryTerm], scope: Mapping[str, Any]) -> Side:
    """The side without its calls, which are added to `terms` by name, the inner ones first."""

    def rewritten(code: str, how: str) -> tuple[str, str]:
        return (
            _Rewriter(side.option, terms, scope).rewritten(code) if how == "python" else code,
            how,
        )

    rewritten_terms = [[rewritten(*factor) for factor in term] for term in plain_terms(side.terms)]
    return Side(side.option, formula_of(rewritten_terms))


# Which of a call's arguments a search for columns goes on into.
Passage = Callable[[HistoryTerm], list[str]]


def anywhere(term: HistoryTerm) -> list[str]:
    return term.names


def in_first_row(term: HistoryTerm) -> list[str]:
    """What the call reads of a person's first row, when that is the current one."""
    return term.sides[1].names if term.function is Function.LAG else term.names


def in_current_row(term: HistoryTerm) -> list[str]:
    """The same in later rows."""
    return [] if term.function is Function.FIRST else in_first_row(term)


def after_baseline(term: HistoryTerm) -> list[str]:
    return [] if term.function is Function.FIRST else term.names


def reached(
    names: Iterable[str], terms: Mapping[str, HistoryTerm], passage: Passage = anywhere
) -> list[str]:
    """The names, with what the calls among them are made of before each."""
    found: list[str] = []
    for name in names:
        found += [*reached(passage(terms[name]), terms, passage), name] if name in terms else [name]
    return list(dict.fromkeys(found))
