"""Formulas and their columns in words: bs(age, df=4) is "age, as a spline"."""

from __future__ import annotations

import re
from collections.abc import Collection
from itertools import pairwise

from ...data.columns import as_number
from ...data.formulaic_compat import plain_terms
from ...data.history.histories import LongitudinalRecord
from ...data.history.history_terms import Function, HistoryTerm, with_stand_ins
from ...data.term_matrix import factors_of
from ...data.terms import TRANSFORM_NAMES, Factor, Side, parse
from ...fitting.model_record import ModelRecord
from ...spec.options import FURTHER_MODELS, PER_ROW
from .glossary import Glossary
from .grammar import joined, plural

# How a variable enters, by the one function that is applied to it.
_SHAPES = {
    **dict.fromkeys(["bs", "cr", "cs", "cc"], "as a spline"),
    **dict.fromkeys(["log", "log1p", "log2", "log10"], "on a log scale"),
    "poly": "as a polynomial",
    "sqrt": "as its square root",
    **dict.fromkeys(["cut", "qcut"], "in categories"),
}
# These change a variable's unit or origin, and so not what the model can fit.
_RESCALINGS = {"center", "scale", "standardize", "I", "Q", "C"}
_POWER = re.compile(r"(?:I\()?[^()*]+\*\* ?([23])\)?")
_RESCALED = re.compile(r"(?:I\()?\(?[^()*/+-]+(?: ?[-+] ?[\d.]+)?\)?(?: ?[*/] ?[\d.]+)?\)?")
_WITH_LEVEL = re.compile(r"(.+?)\[(?:T\.)?(.*)\]")
_COMPARISON = re.compile(r"(?:I\()*(`[^`]*`|\w+) (<=?|>=?|[!=]=) (-?[\d.]+|'[^']*')\)*")
_SHIFT = re.compile(r"I\((?:`[^`]*`|\w+) ([-+]) ([\d.]+)\)")
# Each relation in words, and its opposite.
_RELATIONS = {
    ">": ("above", "at most"),
    ">=": ("at least", "below"),
    "<": ("below", "at least"),
    "<=": ("at most", "above"),
    "==": ("equal to", "other than"),
    "!=": ("other than", "equal to"),
}
_CONSTANTS = ("Intercept", "const")


def _side(text: str, is_long: bool = False) -> Side | None:
    """The right side of a formula; None if the text is not one."""
    try:
        side = parse("formula", text, "y ~ t")[1]
        return with_stand_ins(side, {}, {}) if is_long else side
    except ValueError:
        return None


def _is_from_formulas(model: ModelRecord) -> bool:
    return "~" in model.sources.get("propensity", "")


def columns_of(model: ModelRecord) -> list[str]:
    """The columns that a model reads. What release 0.1.0 stored names them only in formulas."""
    if not model.sources:
        return []
    named = [model.treatment, model.outcome, *(model.sources.get(key, "") for key in PER_ROW)]
    for key in ("formula", "propensity", *FURTHER_MODELS):
        if key not in model.sources:
            continue
        if not _is_from_formulas(model):
            named += _array_columns(model, key)
        elif not model.labels.columns and (side := _side(model.sources[key])):
            for factor in side.factors.values():
                others = {*TRANSFORM_NAMES, *factor.owners} - {factor.variable}
                named += [name for name in factor.names if name not in others]
    if model.is_longitudinal:
        named += [model.sources["time"], *model.longitudinal.terms]
    return list(dict.fromkeys(filter(None, [*named, *model.labels.columns])))


def _array_columns(model: ModelRecord, option: str) -> list[str]:
    left = {"formula": model.outcome, "propensity": model.treatment}.get(option)
    names = model.sources[option].removeprefix(f"{left} on ").split(", ")
    return [name for name in names if name not in _CONSTANTS]


def _variables(factor: Factor, glossary: Glossary) -> list[str]:
    return [name for name in dict.fromkeys(factor.names) if name in glossary.columns]


def _shape(factor: Factor) -> str:
    """How a factor of one variable uses it; empty if as it is."""
    # The code, in which a history term is a plain name.
    code = factor.code
    functions = set(re.findall(r"(\w+)\(", re.sub(r"`[^`]*`", "", code))) - _RESCALINGS
    if factor.variable:
        return ""
    if len(functions) == 1 and (shape := _SHAPES.get(functions.pop())):
        return shape
    if power := _POWER.fullmatch(code):
        return {"2": "squared", "3": "cubed"}[power[1]]
    if factor.matched or re.search("[<>]|[!=]=", code):
        return "in categories"
    is_rescaled = _RESCALED.fullmatch(code) or re.fullmatch(
        r"(center|scale|standardize)\([^()]*\)", code
    )
    return "" if is_rescaled else "transformed"


def _comparison(factor: Factor | str, glossary: Glossary, holds: bool = True) -> str:
    """As in "age above 65"; empty unless the factor compares one variable with a value."""
    if isinstance(factor, str) or not (found := _COMPARISON.fullmatch(factor.code)):
        return ""
    columns, relation = _variables(factor, glossary), _RELATIONS[found[2]][not holds]
    if len(columns) != 1:
        return ""
    value = glossary.level(columns[0], found[3].strip("'"))
    return f"{glossary.name(columns[0])} {relation} {value}"


def _factor_words(factor: Factor, glossary: Glossary) -> str:
    if comparison := _comparison(factor, glossary):
        return comparison
    names = [glossary.name(name) for name in _variables(factor, glossary)]
    if len(names) != 1:
        return f"a combination of {joined(names)}" if names else "a further term"
    shape = _shape(factor)
    return f"{names[0]}, {shape}" if shape else names[0]


def expression_words(text: str, glossary: Glossary) -> str:
    """A column's name, or an expression such as an outcome's logarithm."""
    side = (
        None
        if glossary.label(text) or text.isidentifier()
        else _side(f"~ 0 + I({text})", glossary.is_long)
    )
    factors = list(side.factors.values()) if side else []
    if len(factors) != 1 or not _variables(factors[0], glossary):
        return glossary.name(text)
    return _factor_words(factors[0], glossary)


def covariate_words(model: ModelRecord, option: str, glossary: Glossary) -> list[str]:
    """Each variable of the model that `option` names, with its shapes, and then interactions."""
    if not _is_from_formulas(model):
        return [glossary.name(n) for n in _array_columns(model, option) if n != model.treatment]
    side = _side(model.sources[option], model.is_longitudinal)
    if side is None:
        return ["the terms given in the appendix"]
    shapes: dict[str, list[str]] = {}
    others = []
    for term in plain_terms(side.terms):
        factors = [side.factors[code] for code, _ in term if code in side.factors]
        names = list(dict.fromkeys(n for f in factors for n in _variables(f, glossary)))
        if len(factors) > 1 and len(names) > 1:
            others.append(f"the interaction of {' and '.join(map(glossary.name, names))}")
        elif len(factors) == 1 and names != [model.treatment] and _comparison(factors[0], glossary):
            others.append(_comparison(factors[0], glossary))
        elif len(names) == 1 and names != [model.treatment]:
            shape = _shape(factors[0]) if len(factors) == 1 else "transformed"
            shapes.setdefault(names[0], []).append(shape)
        elif factors and len(names) != 1:
            others.append(_factor_words(factors[0], glossary))
    shaped = [_shaped(glossary.name(name), found) for name, found in shapes.items()]
    return list(dict.fromkeys([*shaped, *others]))


def _shaped(name: str, shapes: list[str]) -> str:
    if shapes == [""]:
        return name
    if "" in shapes and set(shapes) <= {"", "squared", "cubed"}:
        return f"{name}, as a polynomial"
    return f"{name}, {' and '.join(shape or 'as it is' for shape in dict.fromkeys(shapes))}"


def as_variable(name: str, columns: Collection[str]) -> tuple[str, str | None] | None:
    """A row of a balance table as a column and its level; None for a term made from columns."""
    if name in columns:
        return name, None
    for column in sorted(columns, key=len, reverse=True):
        if name.startswith(f"{column}[") and name.endswith("]") and len(factors_of(name)) == 1:
            return column, name[len(column) + 1 : -1]
    return None


def variables_in(name: str, glossary: Glossary) -> list[str]:
    """The columns that a column of a model matrix is made from."""
    found = []
    for factor, _ in _parts(name, glossary):
        found += _variables(factor, glossary) if isinstance(factor, Factor) else [factor]
    return list(dict.fromkeys(found))


def _parts(name: str, glossary: Glossary) -> list[tuple[Factor | str, str | None]]:
    """Each factor of a matrix's column, as a column's name or an expression, with any level."""
    parts: list[tuple[Factor | str, str | None]] = []
    for part in [name] if name in glossary.columns else factors_of(name):
        levelled = None if part in glossary.columns else _WITH_LEVEL.fullmatch(part)
        code, level = levelled.groups() if levelled else (part, None)
        side = None if code in glossary.columns else _side(f"~ 0 + {code}", glossary.is_long)
        factors = list(side.factors.values()) if side else []
        parts.append((factors[0].variable or factors[0] if len(factors) == 1 else code, level))
    return parts


def is_basis_column(name: str, glossary: Glossary) -> bool:
    """Whether it is one of several columns, such as a spline's, that mean something together."""
    return any(
        isinstance(factor, Factor) and level is not None and level.isdigit()
        for factor, level in _parts(name, glossary)
    )


def column_words(name: str, glossary: Glossary) -> str:
    """A column of a model matrix, such as C(race)[T.2] or center(age)."""
    words = []
    for factor, level in _parts(name, glossary):
        if isinstance(factor, str):
            text = glossary.name(factor) if level is None else glossary.condition(factor, level)
        elif not (text := _comparison(factor, glossary, level != "False")):
            text = _factor_words(factor, glossary)
            if not _shape(factor):
                text += ", centred" if factor.label.startswith("center(") else ", rescaled"
            text += "" if level is None else f" (part {level})"
        words.append(text)
    return " by ".join(words)


def people_words(conditions: list[str], glossary: Glossary) -> str:
    """Those for whom conditions such as "male = 1" hold, as a phrase that can follow "among"."""
    people, traits = "", []
    for condition in conditions:
        column, _, level = condition.partition(" = ")
        if column not in glossary.columns:
            traits.append(_derived_trait(column, level, glossary))
        elif not people and (named := glossary.people_with(column, level)):
            people = named
        else:
            traits.append(_trait(column, level, glossary))
    return (people or "people") + (f" with {' and '.join(traits)}" if traits else "")


def _trait(column: str, level: str, glossary: Glossary) -> str:
    condition, name = glossary.condition(column, level), glossary.name(column)
    is_worded = condition.startswith(f"{name}: ")
    return f"{name} “{glossary.level(column, level)}”" if is_worded else condition


def _derived_trait(name: str, level: str, glossary: Glossary) -> str:
    is_centred = re.fullmatch(r"(center|scale|standardize)\([^()]*\)", name)
    if is_centred and level == "0" and len(found := variables_in(name, glossary)) == 1:
        return f"{glossary.name(found[0])} at its mean"
    (factor, own_level), *others = _parts(name, glossary)
    holds = (level == "1") == (own_level != "False")
    if not others and level in ("0", "1") and (text := _comparison(factor, glossary, holds)):
        return text
    if not others and isinstance(factor, Factor) and (shift := _SHIFT.fullmatch(factor.code)):
        value = float(level) - float(shift[1] + shift[2])
        return f"{glossary.name(variables_in(name, glossary)[0])} = {value:g}"
    return f"a value of {level} for {column_words(name, glossary)}"


def model_terms(model: ModelRecord, option: str, glossary: Glossary, treatment: str) -> list[str]:
    """`covariate_words`, after these words for the `treatment` if the model holds it."""
    terms = covariate_words(model, option, glossary)
    return [treatment, *terms] if _uses_treatment(model, option) else terms


def on_terms(terms: list[str]) -> str:
    """To follow "regression"."""
    return f"on {joined(terms)}" if terms else "with no covariates"


def _uses_treatment(model: ModelRecord, option: str) -> bool:
    if not _is_from_formulas(model):
        return model.treatment in _array_columns(model, option)
    side = _side(model.sources[option], model.is_longitudinal)
    return side is not None and model.treatment in side.names


def period_noun(model: ModelRecord, unit: str) -> str:
    """The user's singular `unit` of time, if the periods are that far apart; else "period"."""
    numbers = list(map(as_number, model.longitudinal.periods))
    are_units = all(a is not None and b == a + 1 for a, b in pairwise(numbers))
    is_of_rates = bool({"exposure", "offset"} & model.sources.keys())
    return unit if unit and numbers[1:] and are_units and not is_of_rates else "period"


def periods_ago(distance: int, period: str) -> str:
    return f"in the previous {period}" if distance == 1 else f"{distance} {plural(period)} earlier"


def name_history_terms(
    protocol: LongitudinalRecord, treatment: str, names: Glossary, period: str
) -> None:
    """Inner calls come first, so each is known by the time that an outer one needs it."""

    def counts_treatment(term: HistoryTerm | None) -> bool:
        return bool(term and term.function is Function.CUMSUM and term.factor.plain == treatment)

    for name, term in protocol.terms.items():
        plain = term.factor.plain
        subject = names.name(plain) if plain else expression_words(term.factor.label, names)
        subject = names.label(treatment) or "treatment" if plain == treatment else subject
        if counts_treatment(term):
            words = f"the number of treated {plural(period)} so far"
        elif term.function is Function.CUMSUM:
            words = f"the running total of {subject}"
        elif term.function is Function.FIRST:
            words = f"{subject} in the first {period}"
        elif term.distance == 1 and counts_treatment(protocol.terms.get(plain or "")):
            words = f"the number of earlier treated {plural(period)}"
        else:
            words = f"{subject} {periods_ago(term.distance, period)}"
        names.derived[name] = words
