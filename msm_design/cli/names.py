"""The columns that the flags name, matched to the file's in any letter case."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import pandas as pd

from ..data.expressions import as_expression
from ..data.terms import TRANSFORM_NAMES, Side, parse
from ..readers.options import match
from ..spec.longitudinal import LAYOUT_OPTIONS
from ..spec.options import PER_ROW
from ..support.spelling import marked, refusal
from .flags import Given, flag, pick

FORMULAS = ("propensity", "formula", "stabilized", "censoring", "outcome_model", "adherence")
_ONE_COLUMN = [keyword for keyword in PER_ROW if keyword != "strata"] + [*LAYOUT_OPTIONS]
_TYPES = ("bool", "float", "int", "str")
_TOKEN = re.compile(
    r"""`(?P<ticked>[^`]*)`
    | \bQ\(\s*(?P<quote>["'])(?P<quoted>.*?)(?P=quote)
    | "[^"]*" | '[^']*'
    | (?<![\w.])(?P<bare>[^\W\d][\w.]*)(?![\w.]|\s*(?:\(|=(?!=)))""",
    re.VERBOSE,
)


class Mention(NamedTuple):
    """A name under a flag. An optional one, such as `float`, need not be a column."""

    keyword: str
    name: str
    optional: bool = False


def _mentions(given: Given, expressions: Collection[str] = ()) -> Iterator[Mention]:
    """`expressions` are the per-row flags that hold one, and not a column's name."""
    parsed: dict[str, Iterable[Side | None]] = {
        keyword: parse(keyword, text, _example(keyword))
        for keyword, text in _formulas(given).items()
    }
    parsed |= {keyword: [as_expression(keyword, given[keyword])] for keyword in expressions}
    for keyword, sides in parsed.items():
        for side in filter(None, sides):
            for factor in side.factors.values():
                for name in factor.names:
                    is_bare = name in (factor.plain, factor.categorized)
                    if is_bare or name not in TRANSFORM_NAMES:
                        yield Mention(keyword, name)
                    # Neither the np of np.log(x) nor the Sum of C(x, Sum) is a column. But in
                    # x * (type == "a"), Python's own `type` must not stand in for one.
                    elif name not in factor.owners and not (factor.categorized and name.istitle()):
                        yield Mention(keyword, name, optional=name in _TYPES)
    for keyword, name in pick(given, _ONE_COLUMN).items():
        if keyword not in expressions:
            yield Mention(keyword, name)
    yield from (Mention("strata", name) for name in given.get("strata", []))


def _formulas(given: Given) -> Given:
    return {keyword: text for keyword, text in pick(given, FORMULAS).items() if text is not True}


def _example(keyword: str) -> str:
    left = {"propensity": "t ", "formula": "y ", "outcome_model": "y "}.get(keyword, "")
    return f"{left}~ {'t' if keyword == 'formula' else 'age + sex'}"


def _respell(formula: str, spelling: dict[str, str]) -> str:
    """Change names of variables, but not of functions or arguments, nor text in quotes."""

    def replace(token: re.Match[str]) -> str:
        kind = next((kind for kind in ("ticked", "quoted", "bare") if token[kind]), None)
        if kind is None or token[kind] not in spelling:
            return token[0]
        start, end = (at - token.start() for at in token.span(kind))
        return token[0][:start] + spelling[token[kind]] + token[0][end:]

    return _TOKEN.sub(replace, formula)


class ColumnNames:
    """The file's columns take the user's spelling, so no text from a file enters a formula."""

    def __init__(self, given: Given, others: list[Mention]) -> None:
        self._given, self._others, self._mentions = given, others, list(_mentions(given))
        self._expressions: Given = {}
        self._in_file: dict[str, str] = {}

    def choose(self, names: list[str]) -> list[str]:
        """The columns to read, out of the file's `names`."""
        folded = {name.casefold() for name in names}
        self._expressions = {
            keyword: text
            for keyword, text in pick(self._given, _ONE_COLUMN).items()
            if text.strip().casefold() not in folded and as_expression(keyword, text)
        }
        self._mentions = [*_mentions(self._given, self._expressions), *self._others]
        for keyword, name, optional in self._mentions:
            if optional and name.casefold() not in folded:
                continue
            try:
                self._in_file[name] = names[match(name, names, keyword)[0]]
            except ValueError as error:
                words = {word for other in folded for word in re.split(r"\W+", other)} - folded
                if keyword in FORMULAS and name.casefold() in words:
                    hint = "Put a name with spaces or symbols in backticks: `my column`."
                    raise refusal(f"{marked(error)} {hint}") from None
                raise
        return list(dict.fromkeys(self._in_file.values()))

    @property
    def _in_use(self) -> dict[str, str]:
        """The user's first spelling of each column of the file."""
        return {column: name for name, column in reversed(self._in_file.items())}

    @property
    def spelling(self) -> dict[str, str]:
        """The name in use, by each of the user's spellings."""
        in_use = self._in_use
        return {name: in_use[column] for name, column in self._in_file.items()}

    def renamed(self, data: pd.DataFrame) -> pd.DataFrame:
        in_use = self._in_use
        data = data.rename(columns=in_use)
        for kind in ("value_labels", "variable_labels"):
            labels = data.attrs.get(kind, {})
            data.attrs[kind] = {in_use[column]: label for column, label in labels.items()}
        return data

    def respelt_flags(self) -> Given:
        """The flags with one spelling a column, so that the model sees when two are the same."""
        given, spelling = dict(self._given), self.spelling
        for keyword, text in (_formulas(given) | self._expressions).items():
            own = {mention.name for mention in self._mentions if mention.keyword == keyword}
            given[keyword] = _respell(text, {name: spelling[name] for name in own & {*spelling}})
        named = pick(given, set(_ONE_COLUMN) - self._expressions.keys())
        given |= {key: spelling[name] for key, name in named.items()}
        if "strata" in given:
            given["strata"] = list(dict.fromkeys(spelling[name] for name in given["strata"]))
        for keyword, name, _ in _mentions(given, self._expressions):
            if spelling.get(name, name) != name:
                raise ValueError(f"In {flag(keyword)}, spell {name!r} as {spelling[name]!r}.")
        return given
