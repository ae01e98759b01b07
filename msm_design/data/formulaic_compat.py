"""All that we rely on in formulaic beyond its documented interface. Each function has a test.

That includes taking a fitted `ModelSpec` apart into plain values, so that a saved fit names none
of formulaic's classes.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any

import pandas as pd
from formulaic import ModelSpec, SimpleFormula
from formulaic.parser.algos import tokenize
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS
from formulaic.utils.layered_mapping import LayeredMapping
from formulaic.utils.stateful_transforms import stateful_eval

# For each term, the code of each factor and how it is evaluated.
PlainTerms = list[list[tuple[str, str]]]


def tokens_of(text: str) -> list[tuple[str, bool]]:
    """Each token of a formula, and whether it is an operator."""
    tokens: list[Any] = list(tokenize(text))
    return [(token.token, token.kind.value == "operator") for token in tokens]


def evaluate(code: str, frame: pd.DataFrame, context: Mapping[str, Any]) -> Any:
    """One factor's values, with the names that a whole formula would see."""
    data = LayeredMapping(dict(frame.items()), name="data")
    return stateful_eval(code, LayeredMapping(data, context, TRANSFORMS), {}, {}, None)


def unwrapped(values: Any) -> Any:
    """A factor's values without formulaic's proxy around them."""
    return getattr(values, "__wrapped__", values)


def is_marked_categorical(values: Any) -> bool:
    """Whether a transform such as `C` has declared the values to be categories."""
    kind = getattr(getattr(values, "__formulaic_metadata__", None), "kind", None)
    return kind is Factor.Kind.CATEGORICAL


def plain_terms(formula: SimpleFormula) -> PlainTerms:
    return [[(f.expr, f.eval_method.value) for f in term.factors] for term in formula]


def formula_of(terms: PlainTerms) -> SimpleFormula:
    built = [Term([Factor(code, eval_method=how) for code, how in term]) for term in terms]
    return SimpleFormula(built, _ordering="none")


def learnt_state(spec: ModelSpec) -> dict[str, Any]:
    """What the first rows fixed: knots, centres and the like, and each factor's kind and levels."""
    return {
        "transforms": spec.transform_state,
        "factors": {
            code: (kind.value, _without_contrasts(state))
            for code, (kind, state) in spec.encoder_state.items()
        },
    }


def _without_contrasts(state: Mapping[str, Any]) -> dict[str, Any]:
    """formulaic keeps these for inspection only, and works them out from the formula each time."""
    return {
        key: _without_contrasts(value) if isinstance(value, dict) else value
        for key, value in state.items()
        if key != "contrasts"
    }


def new_spec(formula: SimpleFormula, learnt: Mapping[str, Any] | None = None) -> ModelSpec:
    """A spec that has seen no rows, or that goes on from a `learnt_state`."""
    learnt = copy.deepcopy(learnt) or {"transforms": {}, "factors": {}}
    factors = {
        code: (Factor.Kind(kind), state) for code, (kind, state) in learnt["factors"].items()
    }
    # Missing inputs are already gone, and undefined results are named by `check_finite`.
    return ModelSpec(
        formula,
        output="numpy",
        na_action="ignore",
        transform_state=learnt["transforms"],
        encoder_state=factors,
    )
