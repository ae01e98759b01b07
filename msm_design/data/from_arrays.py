"""Plain arrays, Series and DataFrames become `Inputs`."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..equations.arrays import Array
from ..equations.basis import orthonormalize
from ..spec.combinations import arm_features, refuse_conflicts
from ..spec.options import FURTHER_MODELS, PER_ROW, Spec
from ..support.messages import listing
from ..support.notes import Note
from ..support.spelling import refusal
from .columns import Column, as_floats, clean_column, select
from .event_times import ever_at_risk, strata_array
from .inputs import Inputs, numerator_of, propensity_of
from .labels import Labels
from .levels import Coding, code_treatment, treated_arm, value_labels
from .limits import check_size
from .rows import aligned, as_identifier, complete_rows, one_column
from .term_matrix import TermMatrix, spans_constant


def _given_arrays(
    vectors: dict[str, Any], tables: dict[str, Any], spec: Spec
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The columns and the matrices, each followed by those that the options hold."""
    vectors = vectors | {o: getattr(spec, o) for o in PER_ROW if getattr(spec, o) is not None}
    for option in FURTHER_MODELS:
        if (value := getattr(spec, option)) is not None and value is not True:
            tables = tables | {option: value}
    for name, value in (vectors | tables).items():
        if isinstance(value, str) or np.ndim(value) not in (1, 2):
            raise TypeError(
                f"{name} must be an array with a row for each person, not {value!r:.60}. "
                "Column names and formulas work with from_formula."
            )
    return vectors, tables


def read_arrays(endog: Any, exog: Any, treatment: Any, exog_propensity: Any, spec: Spec) -> Inputs:
    vectors, tables = _given_arrays(
        {"endog": endog, "treatment": treatment},
        {"exog": exog, "exog_propensity": exog_propensity},
        spec,
    )
    given = vectors | tables
    labelled = [value for value in given.values() if isinstance(value, pd.Series | pd.DataFrame)]
    index = labelled[0].index if labelled else pd.RangeIndex(np.shape(endog)[0])

    if "strata" in vectors:
        vectors["strata"] = strata_array(vectors["strata"], index)
    series = {n: one_column(n, aligned(n, value, index)) for n, value in vectors.items()}
    if "groups" in series:
        series["groups"] = as_identifier(series["groups"])
    names: dict[str, list[str]] = {}
    columns = {name: clean_column(name, values) for name, values in series.items()}
    for table, value in tables.items():
        named = _named_columns(table, value, index)
        names[table] = list(named)
        columns |= {f"{name} of {table}": column for name, column in named.items()}
    notes: list[Note] = []
    always = set(columns) - {"endog", "exposure", "offset"}
    rows, observed = complete_rows(columns, len(index), spec, ["endog"], always, notes)
    columns = {name: select(column, rows) for name, column in columns.items()}
    labels = {n: value_labels(series[n]) for n in ("endog", "treatment", "status") if n in series}
    if "entry" in columns:
        own = {"entry": "entry", "status": "status"}
        kept = ever_at_risk(
            columns["endog"], columns, own, spec, labels["status"], index[rows], notes
        )
        rows = np.arange(len(index))[rows][kept]
        columns = {name: select(column, kept) for name, column in columns.items()}

    treatment_name = _series_name(treatment, "treatment")
    arm, arms = code_treatment(
        treatment_name, columns["treatment"], spec.treated, labels["treatment"]
    )
    refuse_conflicts(spec.features | arm_features(len(arms.levels)))
    matrices = {table: _matrix(table, names[table], columns, arm, arms) for table in tables}
    reference = matrices["exog"].reference_arm(arm, len(arms.levels))
    arm, arms = arms.starting_with(reference, arm)
    for matrix in matrices.values():
        if matrix.under:
            matrix.under.insert(0, matrix.under.pop(reference))
    propensity = matrices["exog_propensity"] = propensity_of(spec, matrices["exog_propensity"])
    inputs = Inputs(
        index=index[rows],
        positions=np.arange(len(index))[rows],
        n_dropped=len(index) - len(arm),
        treatment=treatment_name,
        arm=arm,
        arms=arms,
        treated_arm=treated_arm(treatment_name, arms, spec.treated, spec.estimand),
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
        numerator=numerator_of(spec, matrices, len(arm)),
        censoring=matrices.get("censoring"),
        outcome_model=matrices.get("outcome_model"),
    )
    inputs.sources |= {table: ", ".join(matrix.names) for table, matrix in matrices.items()}
    inputs.sources["formula"] = f"{inputs.outcome_name} on {inputs.sources['exog']}"
    inputs.sources["propensity"] = f"{treatment_name} on {inputs.sources['exog_propensity']}"
    outcome = select(columns["endog"], slice(None) if observed is None else observed)
    inputs.set_outcome(outcome, spec, labels["endog"])
    per_row = {option: columns[option] for option in PER_ROW if option in columns}
    inputs.set_per_row(per_row, spec, labels.get("status", {}))
    if inputs.groups is not None:
        inputs.set_unit_ids(series["groups"], inputs.groups)
    _check_roles(inputs)
    inputs.labels = _labels(given, inputs)
    inputs.msm_covariates = _covariate_names(inputs.exog)
    inputs.notes += _constant_notes(matrices, spec)
    return inputs


def _covariate_names(exog: TermMatrix) -> list[str]:
    return [
        name
        for place, name in enumerate(exog.names)
        if place not in exog.treatment_columns and np.ptp(exog.values[:, place]) > 0
    ]


def _constant_notes(matrices: dict[str, TermMatrix], spec: Spec) -> list[Note]:
    advice = "Unless that is meant, add one with sm.add_constant."
    needing = [table for table in matrices if table != "exog" or not spec.outcome.absorbs_constant]
    return [
        Note(f"{table} has no constant.", advice, ValueWarning)
        for table in needing
        if not spans_constant(matrices[table].values)
    ]


def _labels(given: dict[str, Any], inputs: Inputs) -> Labels:
    """Those of the pandas objects among the arrays."""
    series: dict[str, pd.Series] = {}
    for value in given.values():
        if isinstance(value, pd.DataFrame):
            series |= {str(name): column for name, column in value.items()}
        elif isinstance(value, pd.Series) and value.name is not None:
            series[str(value.name)] = value
    events = [inputs.sources.get("status", inputs.outcome_name)] if inputs.event else []
    return Labels.of(series, {inputs.treatment, *events})


def _series_name(values: Any, default: str) -> str:
    name = getattr(values, "name", None) if isinstance(values, pd.Series) else None
    return default if name is None else str(name)


def _named_columns(table: str, value: Any, index: pd.Index) -> dict[str, Column]:
    """Clean columns under the user's names, or statsmodels' defaults: const, x1, x2 and so on."""
    is_clean = type(value) is np.ndarray and value.dtype == np.float64 and value.ndim == 2
    # Going through pandas would take as long as fitting a few thousand rows.
    if is_clean and len(value) == len(index) and value.shape[1]:
        check_size(table, *value.shape)
        columns = list(value.T)
    else:
        frame = pd.DataFrame(aligned(table, value, index))
        check_size(table, *frame.shape)
        if frame.shape[1] == 0 or not frame.columns.map(str).is_unique:
            raise ValueError(f"{table} needs at least one column, and a different name for each.")
        columns = [clean_column(f"{name} of {table}", column) for name, column in frame.items()]
        if not isinstance(frame.columns, pd.RangeIndex):
            return dict(zip(map(str, frame.columns), columns, strict=True))
    names = [f"x{i + 1}" for i in range(len(columns))]
    for place, column in enumerate(columns):
        if np.all(column[:1] == 1) and np.all(column == 1):
            names.insert(place, "const")
            break
    return dict(zip(names, columns, strict=False))


def _matrix(
    table: str, names: list[str], columns: dict[str, Column], arm: Array, arms: Coding
) -> TermMatrix:
    holds_treatment = table not in ("exog_propensity", "stabilized")
    values = np.empty((len(names), len(arm)))
    own = []
    for place, name in enumerate(names):
        column = columns[f"{name} of {table}"]
        if holds_treatment and len(arms.levels) == 2 and _same(column, columns["treatment"]):
            own.append(place)
            column = arm if isinstance(column, pd.Categorical) else column
        remedy = "Make indicator columns, or use from_formula."
        values[place] = as_floats(f"Column {name!r} of {table}", column, remedy)
    matrix = TermMatrix(values.T, names, {name: [i] for i, name in enumerate(names)})
    if holds_treatment:
        _mark_treatment(table, matrix, arm, len(arms.levels), own)
        matrix.is_recoded = bool(own) and not arms.is_identity
    return matrix


def _same(first: Column, second: Column) -> bool:
    return np.array_equal(np.asarray(first), np.asarray(second))


def _mark_treatment(
    table: str, matrix: TermMatrix, arm: Array, n_arms: int, own: list[int]
) -> None:
    """Find the columns that are a function of the arm, alone or times another column.

    The columns in `own` are the treatment itself. They and their products are recoded to 0/1.
    """
    columns = matrix.values.T
    examples = [int(np.argmax(arm == a)) for a in range(n_arms)]
    codes = {
        i: column[examples]
        for i, column in enumerate(columns)
        if np.ptp(column[examples]) > 0 and _same(column[examples][arm], column)
    }
    rest = [i for i in range(len(columns)) if i not in codes]
    in_all_arms = [i for i in rest if all(columns[i][arm == a].any() for a in range(n_arms))]
    # For each such column: the one that it takes its code from, and the other factor.
    found: dict[int, tuple[int, int | None]] = {i: (i, None) for i in codes}
    for i in rest:
        if product := _as_product(columns, i, codes, [j for j in in_all_arms if j != i]):
            found[i] = product
        elif table == "outcome_model" and i not in in_all_arms and columns[i].any():
            raise refusal(
                f"Column {matrix.names[i]!r} of ``outcome_model`` is zero in a whole arm, so its "
                "value under another treatment is unknown. Use from_formula."
            )
    if any(other in found for _, other in found.values()):
        raise ValueError(
            f"It is not clear which columns of {table} are interactions with the treatment. "
            "Code the treatment as 0/1, or use from_formula."
        )
    matrix.treatment_columns = sorted(found)
    under = np.empty((n_arms, len(arm), len(found)))
    for place, i in enumerate(matrix.treatment_columns):
        source, other = found[i]
        code = np.arange(2.0) if source in own else codes[source]
        under[:, :, place] = code[:, None] * (1.0 if other is None else columns[other])
        if source in own:
            columns[i] = under[arm, np.arange(len(arm)), place]
    matrix.under = list(under)


def _as_product(
    columns: Array, place: int, sources: Iterable[int], others: list[int]
) -> tuple[int, int] | None:
    """Two columns whose product, up to float32 rounding, is the one at `place`."""
    target = columns[place]
    peak = np.abs(target).argmax()
    for source in sources if target[peak] else ():
        at_peak = np.isclose(columns[source, peak] * columns[others, peak], target[peak], 1e-6, 0)
        for other in np.array(others, dtype=int)[at_peak]:
            if np.allclose(columns[source] * columns[other], target, 1e-6, 0):
                return source, int(other)
    return None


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
        if both.orthonormal.width > orthonormalize(known).orthonormal.width:
            raise refusal(
                "``stabilized`` conditions on columns that exog lacks, which the weights then "
                "leave unbalanced. Add those to exog, or use ``stabilized=True``."
            )
