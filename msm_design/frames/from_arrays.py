"""Plain arrays, Series and DataFrames become `Inputs`."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..equations.basis import orthonormalize
from ..equations.matrices import Array
from ..support.messages import Note, listing
from .columns import Column, as_floats, clean_column, select
from .inputs import Inputs, constant_matrix
from .levels import Coding, code_treatment
from .matrix import Matrix, check_size
from .options import PER_ROW, ModelOptions
from .rows import aligned, as_identifier, complete_rows, one_column


def read_arrays(
    endog: Any, exog: Any, treatment: Any, exog_propensity: Any, options: ModelOptions
) -> Inputs:
    vectors = {"endog": endog, "treatment": treatment}
    vectors |= {o: getattr(options, o) for o in PER_ROW if getattr(options, o) is not None}
    tables = {"exog": exog, "exog_propensity": exog_propensity}
    for option in ("stabilized", "censoring", "outcome_model"):
        if (value := getattr(options, option)) is not None and value is not True:
            tables[option] = value
    given = vectors | tables
    for name, value in given.items():
        if isinstance(value, str) or np.ndim(value) not in (1, 2):
            raise TypeError(
                f"{name} must be an array with a row for each person, not {value!r:.60}. "
                "Column names and formulas work with from_formula."
            )
    labelled = [value for value in given.values() if isinstance(value, pd.Series | pd.DataFrame)]
    index = labelled[0].index if labelled else pd.RangeIndex(len(endog))

    series = {n: one_column(n, aligned(n, value, index)) for n, value in vectors.items()}
    if "groups" in series:
        series["groups"] = as_identifier(series["groups"])
    names: dict[str, list[str]] = {}
    for table, value in tables.items():
        frame = pd.DataFrame(aligned(table, value, index))
        check_size(table, *frame.shape)
        names[table] = _column_names(table, frame)
        series |= {f"{n} of {table}": frame.iloc[:, i] for i, n in enumerate(names[table])}
    columns = {name: clean_column(name, values) for name, values in series.items()}
    notes: list[Note] = []
    always = set(columns) - {"endog", "exposure", "offset"}
    rows, observed = complete_rows(columns, len(index), options, ["endog"], always, notes)
    columns = {name: select(column, rows) for name, column in columns.items()}

    treatment_name = _series_name(treatment, "treatment")
    arm, arms = code_treatment(treatment_name, columns["treatment"], options.treated, {})
    options.check_combination(len(arms.levels))
    matrices = {
        table: _matrix(table, names[table], columns, arm, arms, table != "exog_propensity")
        for table in tables
    }
    propensity = matrices["exog_propensity"]
    inputs = Inputs(
        index=index[rows],
        positions=np.arange(len(index))[rows],
        n_dropped=len(index) - len(arm),
        treatment=treatment_name,
        arm=arm,
        arms=arms,
        exog=matrices["exog"],
        propensity=propensity,
        covariates={
            name: column
            for name, column in zip(propensity.names, propensity.values.T, strict=True)
            if column.min() < column.max()
        },
        sources={option: _series_name(given[option], "array") for option in given},
        notes=notes,
        outcome_name=_series_name(endog, "y"),
        observed=observed,
        numerator=matrices.get("stabilized", options.stabilized and constant_matrix(len(arm))),
        censoring=matrices.get("censoring"),
        outcome_model=matrices.get("outcome_model"),
    )
    inputs.sources |= {table: ", ".join(matrix.names) for table, matrix in matrices.items()}
    inputs.sources["formula"] = f"{inputs.outcome_name} on {inputs.sources['exog']}"
    inputs.sources["propensity"] = f"{treatment_name} on {inputs.sources['exog_propensity']}"
    outcome = select(columns["endog"], slice(None) if observed is None else observed)
    inputs.set_outcome(outcome, options, {})
    inputs.set_per_row({o: columns[o] for o in PER_ROW if o in columns}, options, {})
    _check_roles(inputs)
    return inputs


def _series_name(values: Any, default: str) -> str:
    name = getattr(values, "name", None) if isinstance(values, pd.Series) else None
    return default if name is None else str(name)


def _column_names(table: str, frame: pd.DataFrame) -> list[str]:
    """The user's names, or statsmodels' defaults: const, x1, x2 and so on."""
    if frame.shape[1] == 0 or not frame.columns.is_unique:
        raise ValueError(f"{table} needs at least one column, and a different name for each.")
    if not isinstance(frame.columns, pd.RangeIndex):
        return [str(name) for name in frame.columns]
    names = [f"x{i + 1}" for i in range(frame.shape[1])]
    for place, (_, column) in enumerate(frame.items()):
        if column.iloc[:1].eq(1).all() and column.eq(1).all():
            return [*names[:place], "const", *names[place:-1]]
    return names


def _matrix(
    table: str,
    names: list[str],
    columns: dict[str, Column],
    arm: Array,
    arms: Coding,
    may_hold_treatment: bool,
) -> Matrix:
    values = np.empty((len(names), len(arm)))
    for row, name in zip(values, names, strict=True):
        column = columns[f"{name} of {table}"]
        if may_hold_treatment and len(arms.levels) == 2 and _same(column, columns["treatment"]):
            column = arm.astype(float)
        remedy = "Make indicator columns, or use from_formula."
        row[:] = as_floats(f"Column {name!r} of {table}", column, remedy)
    matrix = Matrix(values.T, names, {name: [i] for i, name in enumerate(names)})
    if may_hold_treatment:
        _mark_treatment(table, matrix, arm, len(arms.levels))
    return matrix


def _same(first: Column, second: Column) -> bool:
    return np.array_equal(np.asarray(first), np.asarray(second))


def _mark_treatment(table: str, matrix: Matrix, arm: Array, n_arms: int) -> None:
    """Find the columns that are a function of the arm, alone or times another column."""
    columns = matrix.values.T
    examples = [int(np.argmax(arm == a)) for a in range(n_arms)]
    codes = {
        i: column[examples]
        for i, column in enumerate(columns)
        if np.ptp(column[examples]) > 0 and _same(column[examples][arm], column)
    }
    found = {i: (code, np.ones(len(arm))) for i, code in codes.items()}
    for i, column in enumerate(columns):
        if i in codes or all(column[arm == a].any() for a in range(n_arms)):
            continue
        for code in codes.values():
            for j, other in enumerate(columns):
                if j != i and j not in codes and _same(code[arm] * other, column):
                    found[i] = code, other
        if i not in found and table == "outcome_model" and column.any():
            raise ValueError(
                f"Column {matrix.names[i]!r} of outcome_model is zero in a whole arm, so its value "
                "under another treatment is unknown. Use from_formula."
            )
    matrix.treatment_columns = sorted(found)
    parts = [found[i] for i in matrix.treatment_columns]
    for a in range(n_arms):
        under = np.array([code[a] * other for code, other in parts])
        matrix.under.append(under.reshape(len(parts), len(arm)).T)


def _check_roles(inputs: Inputs) -> None:
    for table, matrix in (("exog", inputs.exog), ("outcome_model", inputs.outcome_model)):
        if matrix is not None and not matrix.treatment_columns:
            raise ValueError(f"The treatment is missing from {table}. Add it as a column.")
    outcomes = [v for v in (inputs.outcome, inputs.status) if v is not None and np.ptp(v) > 0]
    leaked = [n for n, c in inputs.covariates.items() if any(_same(c, v) for v in outcomes)]
    if leaked:
        raise ValueError(
            f"The outcome is among the columns of exog_propensity, as {listing(leaked)}. "
            "Remove it: covariates must precede the treatment."
        )
    if inputs.numerator is not None and np.ptp(inputs.numerator.values, axis=0).any():
        known = np.column_stack([np.ones(len(inputs.arm)), inputs.exog.values])
        both = orthonormalize(np.hstack([known, inputs.numerator.values]))
        if both.design.width > orthonormalize(known).design.width:
            raise ValueError(
                "stabilized conditions on columns that exog lacks, which the weights then leave "
                "unbalanced. Add those to exog, or use stabilized=True."
            )
