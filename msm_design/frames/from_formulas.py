"""Formulas and a DataFrame become `Inputs`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..equations.matrices import Array
from ..support.messages import Note, listing, user_frame
from .columns import Column, as_floats, clean_column, is_missing, select
from .inputs import Inputs, constant_matrix
from .levels import Coding, code_treatment
from .matrix import Encoder, Matrix
from .options import PER_ROW, ModelOptions
from .rows import (
    aligned,
    as_frame,
    as_identifier,
    complete_rows,
    named_column,
    one_column,
    subset_positions,
)
from .terms import CALL_PREFIX, TRANSFORM_NAMES, Side, parse

_EXAMPLES = {
    "formula": "y ~ t",
    "propensity": "t ~ age + sex",
    "stabilized": "~ sex",
    "censoring": "~ t + age",
    "outcome_model": "y ~ t + age",
}


def caller_scope() -> dict[str, Any]:
    """The names that the user's calling code can see."""
    frame = user_frame()[0]
    return {**frame.f_globals, **frame.f_locals}


def treatment_column(arm: Array, arms: Coding, is_factor: bool) -> Column:
    """The treatment as formulas see it: 0/1 for two arms, otherwise its own levels."""
    if len(arms.levels) == 2:
        return arm.astype(float)
    if is_factor:
        return pd.Categorical.from_codes(arm, list(arms.levels))
    return np.array(arms.levels, dtype=float)[arm]


@dataclass
class Predictor:
    """Builds the MSM's design for new rows."""

    encoder: Encoder
    treatment: str
    arms: Coding
    levels: dict[str, list[Any]]
    pooled_terms: str
    n_skipped: int

    def design(self, data: pd.DataFrame) -> Array:
        """A row with a missing value gets NaN."""
        if self.pooled_terms:
            raise ValueError(
                f"The terms {self.pooled_terms} depend on the other rows, so they would change "
                "their meaning on new data. Use center(x) or scale(x), or add a column."
            )
        columns = {n: clean_column(n, named_column(data, n)) for n in self.encoder.columns}
        rows = np.flatnonzero(~np.any([is_missing(c) for c in columns.values()], axis=0))
        if len(rows) == 0:
            raise ValueError("There is no row without missing values to predict for.")
        columns = {name: self._as_fitted(name, select(c, rows)) for name, c in columns.items()}
        values = self.encoder.matrix(columns, len(rows)).values[:, self.n_skipped :]
        design = np.full((len(data), values.shape[1]), np.nan)
        design[rows] = values
        return design

    def _as_fitted(self, name: str, column: Column) -> Column:
        if name == self.treatment:
            return treatment_column(self.arms.encode(name, column), self.arms, name in self.levels)
        if name not in self.levels:
            return as_floats(f"Column {name!r}", column, "It was numeric in the fit.")
        levels = self.levels[name]
        codes = Coding(tuple(levels), tuple(map(str, levels))).encode(name, column)
        return pd.Categorical.from_codes(codes, levels)


class Formulas:
    """A model's formulas, parsed once for any number of data sets."""

    def __init__(
        self, formula: str | None, propensity: str, options: ModelOptions, scope: Mapping[str, Any]
    ) -> None:
        """Without a `formula` no outcome is read, and the MSM has the treatment alone."""
        self.options = options
        texts = {"propensity": propensity}
        for option in ("stabilized", "censoring", "outcome_model"):
            value = getattr(options, option)
            if value is not None and (value is not True or option != "stabilized"):
                texts[option] = value
        parsed = {option: parse(option, text, _EXAMPLES[option]) for option, text in texts.items()}
        self.treatment = _treatment_name(parsed["propensity"][0])
        if formula is None:
            self._left, msm = parse("formula", f"~ `{self.treatment}`", "")
        else:
            texts = {"formula": formula} | texts
            self._left, msm = parse("formula", formula, _EXAMPLES["formula"])
            if self._left is None or not self._left.factors:
                raise ValueError("formula needs the outcome on its left, as in 'y ~ t'.")
        self._sides = {"formula": msm} | {option: right for option, (_, right) in parsed.items()}
        self._texts = {option: " ".join(text.split()) for option, text in texts.items()}
        self._check_left_sides({option: left for option, (left, _) in parsed.items()})
        used = {name.removeprefix(CALL_PREFIX) for name in self._names(with_functions=True)}
        self.scope = {name: scope[name] for name in used if name in scope}

    def _names(self, with_functions: bool) -> list[str]:
        sides = [side for side in (self._left, *self._sides.values()) if side]
        factors = [factor for side in sides for factor in side.factors.values()]
        names = [n for f in factors for n in (*f.names, *(f.called if with_functions else ()))]
        return list(dict.fromkeys([self.treatment, *names]))

    @property
    def variables(self) -> list[str]:
        """Every name that may be a column."""
        named = [getattr(self.options, option) for option in PER_ROW]
        return self._names(with_functions=False) + [n for n in named if isinstance(n, str)]

    def lacking(self, data: pd.DataFrame) -> list[str]:
        """The names that must be columns, and are not."""
        return [name for name in self._required if name not in data.columns]

    @cached_property
    def _required(self) -> list[str]:
        optional = {*self.scope, *TRANSFORM_NAMES} - {self.treatment}
        sides = [side for side in (self._left, *self._sides.values()) if side]
        bare = {f.plain or f.categorized for side in sides for f in side.factors.values()}
        return [name for name in self.variables if name in bare or name not in optional]

    def _check_left_sides(self, lefts: Mapping[str, Side | None]) -> None:
        outcome = list(self._left.factors) if self._left else []
        if lefts.get("censoring"):
            raise ValueError("censoring takes no left side, as in '~ t + age'.")
        if (left := lefts.get("stabilized")) and left.names != [self.treatment]:
            raise ValueError("stabilized takes no left side, as in '~ sex'.")
        if (left := lefts.get("outcome_model")) and list(left.factors) != outcome:
            raise ValueError(
                f"outcome_model must have the formula's left side, {listing(outcome)}."
            )

    def _check_roles(self, used: Mapping[str, list[str]], outcome: list[str]) -> None:
        treatment, status = self.treatment, self.options.status
        if treatment in outcome:
            raise ValueError(f"{treatment!r} is both outcome and treatment. Check the left sides.")
        for option, columns in used.items():
            leaked = outcome if set(outcome) <= set(columns) else []
            leaked = [status] if isinstance(status, str) and status in columns else leaked
            if leaked:
                raise ValueError(
                    f"The outcome {listing(leaked)} is among the covariates of {option}. "
                    "Remove it: covariates must precede the treatment."
                )
            if option in ("formula", "outcome_model") and treatment not in columns:
                raise ValueError(
                    f"The treatment {treatment!r}, which the left side of propensity names, is "
                    f"missing from {option}. Add it to the right side."
                )
            if option in ("propensity", "stabilized") and treatment in columns:
                raise ValueError(f"The treatment {treatment!r} cannot be a covariate of {option}.")
        unadjusted = [name for name in used.get("stabilized", []) if name not in used["formula"]]
        if unadjusted:
            raise ValueError(
                f"stabilized conditions on {listing(unadjusted)}, which the weights then leave "
                "unbalanced. Add those to the formula, or use stabilized=True."
            )

    def _check_recoding(self, arms: Coding) -> None:
        """An expression such as `t == 1` would silently change its meaning with the coding."""
        if len(arms.levels) > 2 or arms.is_identity:
            return
        for side in self._sides.values():
            for factor in side.factors.values():
                is_bare = factor.plain or (factor.categorized and not factor.has_arguments)
                if self.treatment in factor.names and not is_bare:
                    raise ValueError(
                        f"The treatment enters {side.option} as 0/1, with {arms.levels[1]!r} as 1, "
                        f"so write plain {self.treatment!r} in place of {factor.code!r}. "
                        "treated= chooses the level."
                    )

    def read(self, data: Any, subset: Any = None) -> tuple[Inputs, Predictor]:
        data, options = as_frame(data), self.options
        encoders = {name: Encoder(side, data, self.scope) for name, side in self._sides.items()}
        left = self._left and Encoder(self._left, data, self.scope)
        outcome_columns = left.columns if left else []
        self._check_roles({name: e.columns for name, e in encoders.items()}, outcome_columns)
        covariates = [self.treatment, *(name for e in encoders.values() for name in e.columns)]
        series = {name: named_column(data, name) for name in (*outcome_columns, *covariates)}
        per_row = self._per_row_series(data, series)

        chosen = subset_positions(data.index, subset)
        columns = {name: clean_column(name, s.iloc[chosen]) for name, s in series.items()}
        positions = np.arange(len(data))[chosen]
        needed_always = {*covariates, *(per_row.get(o) for o in ("groups", "sampling_weights"))}
        notes: list[Note] = []
        rows, observed = complete_rows(
            columns, len(positions), options, outcome_columns, needed_always, notes
        )
        columns = {name: select(column, rows) for name, column in columns.items()}
        n_offered, positions = len(positions), positions[rows]
        notes += _doubts_about_text({n: columns[n] for n in covariates[1:]}, series, self.treatment)

        labels = data.attrs.get("value_labels", {})
        is_factor = isinstance(columns[self.treatment], pd.Categorical)
        arm, arms = code_treatment(
            self.treatment, columns[self.treatment], options.treated, labels.get(self.treatment, {})
        )
        options.check_combination(len(arms.levels))
        self._check_recoding(arms)
        columns[self.treatment] = treatment_column(arm, arms, is_factor)
        matrices = {name: encoder.matrix(columns, len(arm)) for name, encoder in encoders.items()}
        for option in ("formula", "censoring", "outcome_model"):
            if option in matrices:
                self._mark_treatment(encoders[option], matrices[option], columns, arms, is_factor)
        predictor = self._predictor(encoders["formula"], matrices["formula"], columns, arms)

        inputs = Inputs(
            index=data.index[positions],
            positions=positions,
            n_dropped=n_offered - len(positions),
            treatment=self.treatment,
            arm=arm,
            arms=arms,
            exog=_without_first(matrices["formula"], predictor.n_skipped),
            propensity=matrices["propensity"],
            covariates=_covariates(encoders["propensity"], matrices["propensity"], columns),
            sources=self._texts | per_row,
            notes=notes,
            outcome_name=_left_name(self._left),
            observed=observed,
            numerator=matrices.get("stabilized", options.stabilized and constant_matrix(len(arm))),
            censoring=matrices.get("censoring"),
            outcome_model=matrices.get("outcome_model"),
        )
        inputs.outcome = np.zeros(len(arm))
        if left:
            outcome = _outcome(left, columns, observed)
            inputs.set_outcome(outcome, options, labels.get(inputs.outcome_name, {}))
        by_option = {option: columns[name] for option, name in per_row.items()}
        inputs.set_per_row(by_option, options, labels.get(per_row.get("status"), {}))
        return inputs, predictor

    def _per_row_series(self, data: pd.DataFrame, series: dict[str, pd.Series]) -> dict[str, str]:
        """Add the per-row options to `series`, and return the name under which each stands."""
        names = {}
        for option in PER_ROW:
            value = getattr(self.options, option)
            if isinstance(value, str):
                names[option], series[value] = value, named_column(data, value)
            elif value is not None:
                name = names[option] = f"{option} array"
                series[name] = one_column(option, aligned(option, value, data.index))
        if "groups" in names and names["groups"] not in self._names(with_functions=False):
            series[names["groups"]] = as_identifier(series[names["groups"]])
        return names

    def _mark_treatment(
        self,
        encoder: Encoder,
        matrix: Matrix,
        columns: Mapping[str, Column],
        arms: Coding,
        is_factor: bool,
    ) -> None:
        matrix.treatment_columns = encoder.columns_using(self.treatment)
        if encoder.side.option == "formula":
            return
        pooled = encoder.pooled_terms(columns, matrix)
        if self.treatment in pooled:
            raise ValueError(
                f"In {encoder.side.option}, the terms {pooled} depend on the other rows' "
                f"treatment. Write plain {self.treatment!r}, or center({self.treatment})."
            )
        n_rows = len(matrix.values)
        for arm in range(len(arms.levels)):
            assigned = {self.treatment: treatment_column(np.full(n_rows, arm), arms, is_factor)}
            values = encoder.matrix({**columns, **assigned}, n_rows).values
            matrix.under.append(values[:, matrix.treatment_columns])

    def _predictor(
        self, encoder: Encoder, matrix: Matrix, columns: Mapping[str, Column], arms: Coding
    ) -> Predictor:
        levels = {
            name: list(column.categories)
            for name in encoder.columns
            if isinstance(column := columns[name], pd.Categorical)
        }
        # The baseline hazard takes the place of a Cox model's intercept.
        n_skipped = int(self.options.analysis.family is None and matrix.names[0] == "Intercept")
        pooled = encoder.pooled_terms(columns, matrix)
        return Predictor(encoder, self.treatment, arms, levels, pooled, n_skipped)


def _treatment_name(left: Side | None) -> str:
    factors = list(left.factors.values()) if left else []
    if not factors or not (factors[0].plain or factors[0].categorized) or factors[0].has_arguments:
        raise ValueError(
            "propensity needs the treatment's column name on its left, as in 't ~ age + sex'. "
            "For a derived treatment, add it to the data first."
        )
    return factors[0].names[0]


def _left_name(left: Side | None) -> str:
    if left is None:
        return ""
    (factor,) = left.factors.values()
    return factor.plain or factor.code.replace(CALL_PREFIX, "")


def _outcome(left: Encoder, columns: Mapping[str, Column], observed: Array | None) -> Column:
    rows = slice(None) if observed is None else observed
    seen = {name: select(columns[name], rows) for name in left.columns}
    if not seen:
        raise ValueError("The left side of formula must use a column of the data.")
    name, first = _left_name(left.side), next(iter(seen.values()))
    if name in seen:
        return first
    outcome = clean_column(name, left.left_column(seen, len(first)))
    if is_missing(outcome).any():
        raise ValueError(
            f"The outcome {name!r} is undefined in {is_missing(outcome).sum():,} rows. Correct "
            "those values, or change the transformation (a log needs positive values)."
        )
    return outcome


def _without_first(matrix: Matrix, n_columns: int) -> Matrix:
    if n_columns == 0:
        return matrix
    terms = {t: [i - 1 for i in at] for t, at in matrix.terms.items() if t != "1"}
    treatment_columns = [i - 1 for i in matrix.treatment_columns]
    return Matrix(matrix.values[:, 1:], matrix.names[1:], terms, treatment_columns)


def _covariates(
    encoder: Encoder, matrix: Matrix, columns: Mapping[str, Column]
) -> dict[str, Array]:
    """What balance is judged on: each variable, every level of a factor, then the other terms."""
    factors = encoder.side.factors.values()
    built = dict(zip(matrix.names, matrix.values.T, strict=True))
    covariates: dict[str, Array] = {}
    for name in encoder.columns:
        column = columns[name]
        if isinstance(column, pd.Categorical) or any(f.categorized == name for f in factors):
            codes, levels = pd.factorize(column, sort=True)
            for code, level in list(enumerate(levels))[len(levels) == 2 :]:
                text = f"{level:.15g}" if isinstance(level, float) else level
                covariates[f"{name}[{text}]"] = codes == code
        else:
            covariates[name] = built.get(name, column)
    shown = {f.code.replace(CALL_PREFIX, "") for f in factors if f.plain or f.categorized}
    for term, at in matrix.terms.items():
        if term != "1" and term not in shown and term.strip("`") not in shown:
            covariates |= {matrix.names[i]: built[matrix.names[i]] for i in at}
    return covariates


def _doubts_about_text(
    columns: Mapping[str, Column], series: Mapping[str, pd.Series], treatment: str
) -> list[Note]:
    notes = []
    for name, column in columns.items():
        if name == treatment:
            continue
        if isinstance(column, pd.Categorical):
            folded = pd.Series([str(level).casefold() for level in column.categories])
            twins = column.categories[folded.duplicated(keep=False)]
            if len(twins):
                text = f"The levels {listing(twins)} of {name!r} differ only in letter case."
                notes.append(Note(text + " They count as different levels.", ValueWarning))
        elif pd.api.types.infer_dtype(series[name], skipna=True) == "string":
            text = f"{name!r} holds numbers written as text, and was read as numbers."
            notes.append(Note(text + f" If they are codes, write C({name})."))
    return notes
