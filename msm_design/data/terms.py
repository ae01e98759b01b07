"""A formula's text: its two sides, and the columns and other names that each uses."""

from __future__ import annotations

import ast
import builtins
import copy
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from keyword import iskeyword
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from formulaic import Formula, SimpleFormula
from formulaic.errors import FormulaicError
from formulaic.transforms import TRANSFORMS

from ..support.messages import nearest
from ..support.spelling import Message, refusal
from .columns import Reading
from .formulaic_compat import plain_terms, tokens_of
from .limits import check_expansion
from .r_notation import refuse_caret, refuse_r_syntax, unknown_function

# Put before a function's name when a column has the same one, since the column would hide it.
CALL_PREFIX = "_msm_call_"
TRANSFORM_NAMES = frozenset(TRANSFORMS) | frozenset(dir(builtins))
# The keywords that an expression can hold. Any other must be the name of a column.
_IN_EXPRESSIONS = (
    *("and", "or", "not", "in", "is", "if", "else", "for", "lambda"),
    *("None", "True", "False"),
)
_BASES = ("bs", "cr", "cc", "cs", "poly")
_ALIAS = re.compile(r"_msm_name_([0-9a-f]+)_")
_NAMES = re.compile(
    r"""`(?P<ticked>[^`]*)`|Q\((["'])(?P<quoted>(?:(?!\2).)*)\2\)|"[^"]*"|'[^']*'|(?P<word>\w+)"""
)
# formulaic's Q fails inside a transform that keeps state, where backticks work.
_Q_IN_TRANSFORM = re.compile(
    r"""(\b(?:bs|cr|cc|cs|poly|center|scale|standardize)\((?:[\w.]+\()*\s*)Q\((["'])(.*?)\2\)"""
)
# formulaic's Treatment is a function, which must be called even without a reference level.
_BARE_TREATMENT = re.compile(r"(\bC\([^,()]+,\s*Treatment)(?=\s*[,)])")
# Text in quotes, or else a name in backticks.
QUOTED = re.compile(r"""("[^"]*"|'[^']*')|`([^`]*)`""")


def stand_in(name: str) -> str:
    """An identifier for any name, which `readable` turns back."""
    return f"_msm_name_{name.encode().hex()}_"


def alias(name: str) -> str:
    """A stand-in for a name that Python or formulaic would mangle, such as class, µg or it's."""
    is_safe = unicodedata.is_normalized("NFKC", name) and not set(name) & set("\"'\\")
    return name if is_safe and not iskeyword(name) else stand_in(name)


def _unaliased(text: str) -> str:
    return _ALIAS.sub(lambda match: bytes.fromhex(match[1]).decode(), text)


def readable(text: object) -> str:
    """A term or a message, without our stand-ins."""
    return _unaliased(str(text)).replace(CALL_PREFIX, "")


def _with_aliases(text: str) -> str:
    def replace(match: re.Match[str]) -> str:
        name = match["ticked"] or match["quoted"] or match["word"] or ""
        is_syntax = (
            match["word"] and name.isascii() and (name in _IN_EXPRESSIONS or not iskeyword(name))
        )
        return match[0] if is_syntax or alias(name) == name else alias(name)

    return _NAMES.sub(replace, text)


def brief(error: Exception) -> str:
    """The first paragraph of formulaic's message; the rest holds terminal colour codes."""
    return readable(error).split("\n\n")[0]


@dataclass
class Factor:
    """One variable or Python expression of a formula."""

    code: str
    is_code: bool
    names: list[str] = field(default_factory=list)
    called: set[str] = field(default_factory=set)
    owners: set[str] = field(default_factory=set)
    # The name, if the factor is that name alone, or `C(name, ...)`.
    plain: str | None = None
    categorized: str | None = None
    has_arguments: bool = False
    # The names that are operands: of anything, of & | ^, of ~, and of a comparison with text.
    operands: set[str | None] = field(default_factory=set)
    combined: set[str | None] = field(default_factory=set)
    negated: set[str | None] = field(default_factory=set)
    matched: set[str | None] = field(default_factory=set)
    # The columns that a spline or polynomial asks for.
    basis_size: int = 0
    # The code of `levels=` in `C(...)`.
    levels: str | None = None
    # Whether it has ^ beside a number, as R's powers do.
    has_caret_power: bool = False

    @property
    def variable(self) -> str | None:
        return self.plain or self.categorized

    @property
    def label(self) -> str:
        return readable(self.code)


def reading_of(name: str, factors: Iterable[Factor]) -> Reading:
    """How to read a column of text, given what the factors do with it."""
    uses = [factor for factor in factors if name in factor.names]
    if any(name in factor.matched for factor in uses):
        return "verbatim"
    return "codes" if uses and all(factor.categorized == name for factor in uses) else "auto"


def _read_factor(code: str, is_code: bool) -> Factor:
    if not is_code:
        return Factor(code, False, [_unaliased(code)], plain=_unaliased(code))
    source = QUOTED.sub(lambda match: match[1] or f"Q({match[2]!r})", code)
    tree = ast.parse(source.strip(), mode="eval").body
    nodes = list(ast.walk(tree))
    functions = [node.func for node in nodes if isinstance(node, ast.Call)]
    bound = {node.arg for node in nodes if isinstance(node, ast.arg)}
    bound |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    factor = Factor(code, True, plain=_name(tree))
    for node in nodes:
        name = _name(node)
        if name is not None and name not in bound:
            is_called = node in functions or name.startswith(CALL_PREFIX)
            (factor.called.add if is_called else factor.names.append)(name)
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            factor.owners.add(node.value.id)
        _note_operands(factor, node)
    if isinstance(tree, ast.Call) and _name(tree.func) in ("C", CALL_PREFIX + "C") and tree.args:
        factor.categorized = _name(tree.args[0])
        factor.has_arguments = len(tree.args) + len(tree.keywords) > 1
        listed = [k.value for k in tree.keywords if k.arg == "levels"]
        factor.levels = ast.unparse(listed[0]) if listed else None
    return factor


def _note_operands(factor: Factor, node: ast.AST) -> None:
    if isinstance(node, ast.BinOp | ast.UnaryOp | ast.Compare):
        factor.operands |= set(map(_name, ast.iter_child_nodes(node)))
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr | ast.BitXor):
        factor.combined |= {_name(node.left), _name(node.right)}
        factor.has_caret_power |= isinstance(node.op, ast.BitXor) and _starts_with_number(
            node.right
        )
    elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Invert):
        factor.negated.add(_name(node.operand))
    elif isinstance(node, ast.Compare):
        operands = [node.left, *node.comparators]
        if any(map(_is_text, operands)):
            factor.matched |= set(map(_name, operands))
    elif isinstance(node, ast.Attribute) and node.attr == "str":
        factor.matched.add(_name(node.value))
    elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
        if node.func.attr in ("isin", "eq", "ne", "map") and any(map(_is_text, node.args)):
            factor.matched.add(_name(node.func.value))
    elif isinstance(node, ast.Call) and _name(node.func) in _BASES:
        sizes = node.args[1:2] + [k.value for k in node.keywords if k.arg in ("df", "degree")]
        for size in sizes:
            if isinstance(size, ast.Constant) and isinstance(size.value, int):
                factor.basis_size = max(factor.basis_size, size.value)


def _starts_with_number(node: ast.AST) -> bool:
    """Python reads x^2/10 as x ^ (2/10), and x^-1 as x ^ (-1)."""
    if isinstance(node, ast.BinOp | ast.UnaryOp):
        return _starts_with_number(node.left if isinstance(node, ast.BinOp) else node.operand)
    return isinstance(node, ast.Constant) and type(node.value) in (int, float)


def _is_text(node: ast.AST | None) -> bool:
    """Whether the node is a string, or a collection of them."""
    if isinstance(node, ast.List | ast.Tuple | ast.Set | ast.Dict):
        return any(map(_is_text, node.keys if isinstance(node, ast.Dict) else node.elts))
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _name(node: ast.AST) -> str | None:
    if isinstance(node, ast.Name):
        return _unaliased(node.id)
    if isinstance(node, ast.Call) and _name(node.func) in ("Q", CALL_PREFIX + "Q") and node.args:
        return str(node.args[0].value) if isinstance(node.args[0], ast.Constant) else None
    return None


class Side:
    """One side of a formula. `option` is the argument that it came from, for messages."""

    def __init__(self, option: str, terms: SimpleFormula) -> None:
        self.option, self.terms = option, terms
        self.factors = {
            code: _read_factor(code, how == "python")
            for term in plain_terms(terms)
            for code, how in term
            if how != "literal"
        }

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys(n for factor in self.factors.values() for n in factor.names))

    def uses(self, name: str) -> list[Factor]:
        return [factor for factor in self.factors.values() if name in factor.names]

    def is_variable(self, name: str) -> bool:
        """Whether the column enters as it is, or as `C(name)`, and not only within expressions."""
        return any(factor.variable == name for factor in self.factors.values())

    def resolve(self, data: pd.DataFrame, scope: Mapping[str, Any]) -> tuple[list[str], dict]:
        """The columns of `data`, and the objects of the caller's `scope`, that this side uses."""
        columns: dict[str, None] = {}
        context = {}
        # patsy's Treatment or bs, once imported, would replace formulaic's and then fail.
        scope = {n: v for n, v in scope.items() if not (n in TRANSFORMS and _is_from_patsy(v))}
        for factor in self.factors.values():
            for name in factor.called:
                own_name = name.removeprefix(CALL_PREFIX)
                if callable(scope.get(own_name)) and own_name not in ("C", "I", "Q"):
                    context[name] = scope[own_name]
                elif own_name not in TRANSFORM_NAMES:
                    raise unknown_function(self.option, own_name)
                elif own_name != name:
                    context[name] = TRANSFORMS.get(own_name) or getattr(builtins, own_name, None)
            for name in factor.names:
                outside = scope.get(name, TRANSFORMS.get(name))
                is_module = name in factor.owners and isinstance(outside, ModuleType)
                # In `type == "a"` or `center == 1` the function of that name is never meant.
                is_function = callable(scope[name]) if name in scope else name in TRANSFORM_NAMES
                is_variable = name == factor.variable or (is_function and name in factor.operands)
                if name in data.columns and not is_module:
                    columns[name] = None
                elif name in scope and not is_variable and not _is_per_row(outside, len(data)):
                    is_mutable = isinstance(outside, list | dict | set | np.ndarray | pd.Series)
                    context[name] = copy.copy(outside) if is_mutable else outside
                elif is_variable or name not in TRANSFORM_NAMES:
                    raise self._unknown(name, data.columns, _is_per_row(outside, len(data)))
        if "Intercept" in columns:
            raise ValueError("A column named 'Intercept' would replace the constant. Rename it.")
        return list(columns), context

    def _unknown(self, name: str, columns: Collection[Any], is_per_row: bool) -> ValueError:
        remedy = nearest(name, columns)
        if is_per_row:
            remedy = "Add it to the data: rows from outside cannot be matched safely."
        elif any(name in re.split(r"\W+", str(column)) for column in columns):
            remedy += " Put a name with spaces or symbols in backticks: `my column`."
        return refusal(f"``{self.option}`` uses {name!r}, which is not a column. {remedy}")


def _is_from_patsy(value: object) -> bool:
    return str(getattr(value, "__module__", "")).partition(".")[0] == "patsy"


def _is_per_row(value: object, n_rows: int) -> bool:
    if isinstance(value, pd.DataFrame):
        return True
    if isinstance(value, str | Mapping | type) or getattr(value, "ndim", 1) == 0:
        return False
    return hasattr(value, "__len__") and len(value) == n_rows


def parse(option: str, text: object, example: str) -> tuple[Side | None, Side]:
    """Split a formula into its left side, if it has one, and its right side."""
    if not isinstance(text, str) or not text.strip():
        raise TypeError(
            Message(f"``{option}`` must be a formula such as {example!r}, not {text!r:.60}.")
        )
    refuse_r_syntax(option, text)
    try:
        text = _Q_IN_TRANSFORM.sub(r"\1`\3`", _with_aliases(text))
        text = _BARE_TREATMENT.sub(r"\1()", text)
        _refuse_traps(option, text)
        left, right = _sides(option, text)
        factors = [factor for side in (left, right) if side for factor in side.factors.values()]
        for factor in factors:
            if factor.has_caret_power:
                refuse_caret(option, factor.label)
        hidden = {n for f in factors for n in f.called} & {n for f in factors for n in f.names}
        if any(f.variable == "np" for f in factors):
            hidden.add("np")
        for name in hidden:
            use = r"\." if name == "np" else r"\s*\("
            text = re.sub(rf"(?<![\w.`]){name}(?={use})", CALL_PREFIX + name, text)
        return _sides(option, text) if hidden else (left, right)
    except (FormulaicError, SyntaxError) as error:
        raise refusal(
            f"``{option}`` could not be read: {brief(error)} Write it like {example!r}, and put "
            "names with spaces or symbols in backticks."
        ) from None


def _sides(option: str, text: str) -> tuple[Side | None, Side]:
    formula = Formula(text)
    left, right = getattr(formula, "lhs", None), getattr(formula, "rhs", formula)
    if not isinstance(right, SimpleFormula) or not isinstance(left, SimpleFormula | None):
        raise refusal(
            f"``{option}`` has several parts, split by '|'. For clusters, use ``groups=``."
        )
    if left is not None and (len(left) != 1 or len(left[0].factors) != 1):
        raise refusal(f"``{option}`` must have exactly one variable to the left of '~'.")
    return left and Side(option, left), Side(option, right)


def _refuse_traps(option: str, text: str) -> None:
    """Notation that formulaic accepts with a meaning that nobody intends."""
    tokens = tokens_of(text)
    check_expansion(option, [token for token, _ in tokens])
    for (before, _), (token, is_operator) in pairwise([("", False), *tokens]):
        if token == "." or (is_operator and "." in token):
            raise refusal(
                f"``{option}`` uses '.', which would take in the outcome. List the terms."
            )
        if is_operator and token in ("**", "^") and before not in ("", ")"):
            base = readable(before)
            raise refusal(
                f"In ``{option}``, {base}{token}... would mean just {base}. "
                f"For a power, write I({base}**2)."
            )
