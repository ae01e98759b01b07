"""Formulas and a DataFrame become `Inputs`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..equations.arrays import Array
from ..spec.combinations import arm_features, refuse_conflicts
from ..spec.options import FURTHER_MODELS, PER_ROW, Spec
from ..support.messages import listing, user_frame
from ..support.notes import Note
from ..support.spelling import refusal
from . import roles
from .columns import Column, as_floats, clean_column, is_missing, select
from .covariates import balance_covariates, categories_of, reading_notes
from .encoder import Encoder
from .event_times import combined_strata, ever_at_risk, strata_array, strata_names
from .expressions import as_expression, evaluate_expression
from .inputs import Inputs, numerator_of, propensity_of
from .labels import Labels
from .levels import ValueLabels, code_treatment, treated_arm, value_labels
from .predictor import Predictor, Treatment
from .rows import (
    aligned,
    as_frame,
    as_identifier,
    complete_rows,
    named_column,
    one_column,
    subset_positions,
)
from .term_matrix import TermMatrix, agree
from .terms import CALL_PREFIX, TRANSFORM_NAMES, Side, parse, reading_of

_EXAMPLES = {
    "formula": "y ~ t",
    "propensity": "t ~ age + sex",
    "stabilized": "~ sex",
    "censoring": "~ t + age",
    "outcome_model": "y ~ t + age",
    "adherence": "~ age",
}


def _caller_scope() -> dict[str, Any]:
    """The names that the user's calling code can see."""
    frame = user_frame()[0]
    return {**frame.f_globals, **frame.f_locals}


@dataclass(frozen=True)
class _CompleteRows:
    """The rows that a model can use, of the `n_offered` that `subset` picked.

    `series` are the data's whole columns, and `columns` their clean values in these rows. `per_row`
    gives the name under which each per-row option stands in both.
    """

    series: dict[str, pd.Series]
    columns: dict[str, Column]
    per_row: dict[str, str]
    positions: Array
    n_offered: int
    observed: Array | None
    notes: list[Note]


class Formulas:
    """A model's formulas, parsed once for any number of data sets."""

    def __init__(
        self,
        formula: str | None,
        propensity: str,
        spec: Spec,
        context: Mapping[str, Any] | None,
        more: Mapping[str, Any] | None = None,
    ) -> None:
        """Without a `formula` no outcome is read, and the MSM has the treatment alone.

        `more` holds formulas that `spec` does not, by option.
        """
        scope = _caller_scope() if context is None else context
        if not isinstance(scope, Mapping):
            raise TypeError(f"context must be a dict of names and objects, not {scope!r:.60}.")
        self.spec = spec
        texts = {"propensity": propensity, **(more or {})}
        for option in FURTHER_MODELS:
            value = getattr(spec, option)
            if value is not None and (value is not True or option != "stabilized"):
                texts[option] = value
        parsed = {option: parse(option, text, _EXAMPLES[option]) for option, text in texts.items()}
        self.treatment = roles.treatment_name(parsed["propensity"][0])
        if formula is None:
            self._left, msm = parse("formula", f"~ `{self.treatment}`", "")
        else:
            texts = {"formula": formula} | texts
            self._left, msm = parse("formula", formula, _EXAMPLES["formula"])
            if self._left is None or not self._left.factors:
                raise refusal("``formula`` needs the outcome on its left, as in 'y ~ t'.")
        self._sides = {"formula": msm} | {option: right for option, (_, right) in parsed.items()}
        self._texts = {option: " ".join(text.split()) for option, text in texts.items()}
        lefts = {option: left for option, (left, _) in parsed.items()}
        roles.check_left_sides(lefts, self._left, self.treatment)
        sides = [side for side in (self._left, *self._sides.values()) if side]
        self.has_expressions = any(not f.variable for side in sides for f in side.factors.values())
        self._factors = [factor for side in sides for factor in side.factors.values()]
        self._names = list(dict.fromkeys([self.treatment, *(n for s in sides for n in s.names)]))
        self._expressions = {
            option: side
            for option in PER_ROW
            if (side := as_expression(option, getattr(spec, option)))
        }
        factors = self._factors + [
            f for side in self._expressions.values() for f in side.factors.values()
        ]
        called = [name.removeprefix(CALL_PREFIX) for f in factors for name in f.called]
        self.scope = {name: scope[name] for name in (*self.variables, *called) if name in scope}

    @property
    def variables(self) -> list[str]:
        """Every name that may be a column."""
        return (
            self._names
            + self._per_row_names
            + [n for s in self._expressions.values() for n in s.names]
        )

    @property
    def _per_row_names(self) -> list[str]:
        named = [getattr(self.spec, option) for option in PER_ROW]
        return [name for name in named if isinstance(name, str)] + strata_names(self.spec.strata)

    def lacking(self, data: pd.DataFrame) -> list[str]:
        """The names that must be columns, and are not."""
        bare = {self.treatment, *self._per_row_names, *(f.variable for f in self._factors)}
        optional = {*self.scope, *TRANSFORM_NAMES} - bare
        for option, side in self._expressions.items():
            text = getattr(self.spec, option)
            optional |= set(side.names) - bare if text in data else {text}
        return [name for name in self.variables if name not in optional and name not in data]

    def cleaned(self, name: str, series: pd.Series) -> Column:
        reading = "auto" if name == self.treatment else reading_of(name, self._factors)
        return clean_column(name, series, reading)

    def check_covariate(self, name: str, series: pd.Series, column: Column) -> Iterator[Note]:
        """Refuse infinite values, and tell where `column` may not be what `series` meant."""
        if not isinstance(column, pd.Categorical):
            as_floats(f"Column {name!r}", column)
        return reading_notes(name, series, column, [f for f in self._factors if name in f.names])

    def read(self, data: Any, subset: Any = None) -> tuple[Inputs, Predictor]:
        data, spec = as_frame(data), self.spec
        encoders = {
            name: Encoder.for_data(side, data, self.scope) for name, side in self._sides.items()
        }
        left = Encoder.for_data(self._left, data, self.scope) if self._left else None
        used = {option: encoder.columns for option, encoder in encoders.items()}
        outcome_columns = left.columns if left else []
        roles.check_covariates(used, outcome_columns, self.treatment, self._status_columns(data))
        rows = self._complete_rows(data, subset, left, used)
        series, columns, per_row = rows.series, rows.columns, rows.per_row

        labels = value_labels(series[self.treatment])
        arm, arms = code_treatment(self.treatment, columns[self.treatment], spec.treated, labels)
        refuse_conflicts(spec.features | arm_features(len(arms.levels)))
        roles.check_recoding(self._sides.values(), self.treatment, arms)
        is_factor = isinstance(columns[self.treatment], pd.Categorical)
        if len(arms.levels) == 2:
            columns[self.treatment] = arm.astype(float)
        matrices = {name: encoder.matrix(columns, len(arm)) for name, encoder in encoders.items()}
        msm = matrices["formula"]
        msm.treatment_columns = encoders["formula"].columns_using(self.treatment)
        arm, arms = arms.starting_with(msm.reference_arm(arm, len(arms.levels)), arm)
        treatment = Treatment(self.treatment, arms, is_factor)
        for option in matrices.keys() & {"censoring", "outcome_model"}:
            _add_counterfactuals(encoders[option], matrices[option], columns, treatment, arm)
        _add_msm_counterfactuals(encoders["formula"], msm, columns, treatment, arm)
        others = {name: column for name, column in columns.items() if name != self.treatment}
        has_baseline = spec.outcome.absorbs_constant and "1" in msm.terms

        inputs = Inputs(
            index=data.index[rows.positions],
            positions=rows.positions,
            n_dropped=rows.n_offered - len(arm),
            treatment=self.treatment,
            arm=arm,
            arms=arms,
            treated_arm=treated_arm(self.treatment, arms, spec.treated, spec.estimand),
            exog=_without_intercept(msm) if has_baseline else msm,
            propensity=propensity_of(spec, matrices["propensity"]),
            covariates=balance_covariates(encoders["propensity"], matrices["propensity"], columns),
            sources=self._texts | per_row,
            notes=rows.notes,
            outcome_name=left_name(self._left),
            outcome=np.zeros(len(arm)),
            observed=rows.observed,
            numerator=numerator_of(spec, matrices, len(arm)),
            censoring=matrices.get("censoring"),
            outcome_model=matrices.get("outcome_model"),
            n_unselected=len(data) - rows.n_offered,
            categories=categories_of(self._sides.values(), others),
            msm_covariates=[name for name in used["formula"] if name != self.treatment],
        )
        if left:
            labels = labels_in(series, inputs.outcome_name)
            inputs.set_outcome(outcome_column(left, columns, rows.observed), spec, labels)
        labels = labels_in(series, per_row.get("status"))
        inputs.set_per_row({o: columns[name] for o, name in per_row.items()}, spec, labels)
        if inputs.groups is not None:
            inputs.set_unit_ids(series[per_row["groups"]], inputs.groups)
        events = [per_row.get("status", inputs.outcome_name)] if inputs.event else []
        inputs.labels = Labels.of(series, {self.treatment, *events, *inputs.categories})
        return inputs, Predictor.of(encoders["formula"], msm, columns, treatment, int(has_baseline))

    def _status_columns(self, data: pd.DataFrame) -> list[str]:
        status = self.spec.status
        if "status" in self._expressions and status not in data.columns:
            return [name for name in self._expressions["status"].names if name in data.columns]
        return [status] if isinstance(status, str) else []

    def _complete_rows(
        self, data: pd.DataFrame, subset: Any, left: Encoder | None, used: Mapping[str, list[str]]
    ) -> _CompleteRows:
        """`used` holds the columns on the right of each formula."""
        outcome = left.columns if left else []
        covariates = dict.fromkeys([self.treatment, *(n for names in used.values() for n in names)])
        series = {name: named_column(data, name) for name in (*outcome, *covariates)}
        chosen = subset_positions(data.index, subset)
        offered = np.arange(len(data))[chosen]
        per_row = self._per_row_series(data, offered, series)

        columns = {name: self.cleaned(name, values.iloc[chosen]) for name, values in series.items()}
        always = {*covariates, *(per_row.get(o) for o in ("groups", "sampling_weights", "scores"))}
        notes: list[Note] = []
        rows, observed = complete_rows(columns, len(offered), self.spec, outcome, always, notes)
        positions = offered[rows]
        columns = {name: select(column, rows) for name, column in columns.items()}
        if left and "entry" in per_row:
            time, index = outcome_column(left, columns, None), data.index[positions]
            labels = value_labels(series[per_row["status"]])
            kept = ever_at_risk(time, columns, per_row, self.spec, labels, index, notes)
            positions = positions[kept]
            columns = {name: select(column, kept) for name, column in columns.items()}
        for name in covariates:
            notes += self.check_covariate(name, series[name], columns[name])
        return _CompleteRows(series, columns, per_row, positions, len(offered), observed, notes)

    def _per_row_series(
        self, data: pd.DataFrame, rows: Array, series: dict[str, pd.Series]
    ) -> dict[str, str]:
        """Add the per-row options to `series`, and return the name under which each stands."""
        names = {}
        for option in PER_ROW:
            value = getattr(self.spec, option)
            if value is None:
                continue
            if option in self._expressions and value not in data.columns:
                name, side = value, self._expressions[option]
                column = evaluate_expression(side, value, data, rows, self.scope)
            elif isinstance(value, str):
                name, column = value, named_column(data, value)
            elif option == "strata" and (several := strata_names(value)):
                name = " × ".join(several)
                column = combined_strata([named_column(data, n) for n in several])
            elif option == "strata":
                name, column = "strata array", strata_array(value, data.index)
            else:
                name = f"{option} array"
                column = one_column(option, aligned(option, value, data.index))
            if option in ("groups", "strata"):
                column = series[name] if name in series else as_identifier(column)
            names[option], series[name] = name, column
        return names


def _add_counterfactuals(
    encoder: Encoder,
    matrix: TermMatrix,
    columns: Mapping[str, Column],
    treatment: Treatment,
    arm: Array,
) -> None:
    """Find the matrix's treatment columns, and their values if everyone were in each arm."""
    at = matrix.treatment_columns = encoder.columns_using(treatment.name)
    by_arm = []
    for code in range(len(treatment.arms.levels)):
        assigned = {**columns, treatment.name: treatment.column(np.full(len(arm), code))}
        under = encoder.matrix(assigned, len(arm)).values[:, at]
        same = agree(under, matrix.values[:, at])[arm == code].all(axis=0)
        if not same.all():
            raise refusal(
                f"In ``{encoder.side.option}``, {listing(np.array(matrix.names)[at][~same])} "
                f"depends on the other rows' treatment. Write plain {treatment.name!r}, or "
                f"center({treatment.name})."
            )
        by_arm.append(under)
    matrix.under = by_arm


def _add_msm_counterfactuals(
    encoder: Encoder,
    matrix: TermMatrix,
    columns: Mapping[str, Column],
    treatment: Treatment,
    arm: Array,
) -> None:
    """A fit needs none of them, so an MSM that has no counterfactuals merely lacks them."""
    if encoder.columns == [treatment.name]:
        rows = matrix.treatment_rows(arm)
        matrix.under = [np.broadcast_to(row, (len(arm), len(row))) for row in rows]
    else:
        with suppress(ValueError):
            _add_counterfactuals(encoder, matrix, columns, treatment, arm)


def labels_in(series: Mapping[str, pd.Series], name: str | None) -> ValueLabels:
    """The value labels of a column; none for an expression."""
    return value_labels(series[name]) if name is not None and name in series else {}


def left_name(left: Side | None) -> str:
    if left is None:
        return ""
    (factor,) = left.factors.values()
    return factor.label if factor.has_arguments else factor.variable or factor.label


def outcome_column(left: Encoder, columns: Mapping[str, Column], observed: Array | None) -> Column:
    rows = slice(None) if observed is None else observed
    seen = {name: select(columns[name], rows) for name in left.columns}
    if not seen:
        raise ValueError("The left side of formula must use a column of the data.")
    name, first = left_name(left.side), next(iter(seen.values()))
    if name in seen:
        return first
    outcome = clean_column(name, left.left_column(seen, len(first)))
    if is_missing(outcome).any():
        raise ValueError(
            f"The outcome {name!r} is undefined in {is_missing(outcome).sum():,} rows. Correct "
            "those values, or change the transformation (a log needs positive values)."
        )
    return outcome


def _without_intercept(matrix: TermMatrix) -> TermMatrix:
    terms = {t: [i - 1 for i in at] for t, at in matrix.terms.items() if t != "1"}
    treatment_columns = [i - 1 for i in matrix.treatment_columns]
    return TermMatrix(
        matrix.values[:, 1:], matrix.names[1:], terms, treatment_columns, matrix.under
    )
