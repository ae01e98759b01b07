"""Formulas and long data become `Inputs`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ...equations.arrays import Array
from ...spec.longitudinal import LongSpec, Timing
from ...support.messages import listing
from ...support.notes import Note
from ...support.spelling import Message, refusal
from ..columns import Column, as_floats, is_missing, select
from ..covariates import balance_covariates
from ..encoder import Encoder, trial_rows
from ..from_formulas import labels_in, left_name, outcome_column
from ..history.histories import Fate, Histories
from ..history.history_encoder import HistoryEncoder
from ..history.history_terms import HistoryTerm
from ..inputs import Inputs, offset_is_log_time
from ..labels import Labels
from ..levels import Coding, code_binary, value_labels
from ..predictor import Predictor, Treatment
from ..rows import as_frame, named_column
from ..term_matrix import TermMatrix, same_values
from . import msm_columns
from .design_notes import design_notes
from .formulas import LongFormulas
from .kept_rows import KeptRows, RowReader
from .roles import Roles

# Under this name, the MSM's offset stands beside its columns.
OFFSET = "the offset"


def read_long(formulas: LongFormulas, data: Any, subset: Any) -> tuple[Inputs, Predictor]:
    data, spec = as_frame(data), formulas.long
    left, encoders, context = formulas.resolved(data)
    outcome = formulas.data_columns(left, context, data)
    if not outcome:
        raise ValueError("The left side of formula must use a column of the data.")
    roles = Roles(formulas.sides, formulas.terms, outcome, formulas.treatment, spec.assigned)
    roles.check_treatment()
    covariates = [n for e in encoders.values() for n in formulas.data_columns(e, context, data)]
    kept = RowReader(formulas, data, left, covariates, outcome).read(subset)
    histories, people = kept.histories, kept.histories.people
    _check_roles(roles, kept)

    recall = HistoryEncoder(spec.id, spec.time, formulas.terms, context, {})
    inputs = _with_outcome(formulas, kept, left, recall, data.index[kept.positions])
    codings = dict.fromkeys(roles.arm_columns, kept.arms) | _event_coding(formulas, kept, inputs)
    for name, coding in codings.items():
        roles.check_recoding(name, coding)
    columns = recall.completed(kept.columns, people)
    in_msm = _add_matrices(inputs, histories, encoders, columns)
    of_treatment = filter(roles.involves_treatment, encoders["formula"].columns)
    at = {index for name in of_treatment for index in encoders["formula"].columns_using(name)}
    inputs.exog.treatment_columns = sorted(at)
    inputs.msm_covariates = msm_columns.untouched_columns(roles, columns)
    varying = _sort_msm_columns(inputs, histories, roles, columns, _own_offset(kept, spec))
    inputs.notes += [*design_notes(histories, roles, varying), *_restatements(histories, roles)]
    histories.protocol = replace(
        histories.protocol,
        n_kept=len(histories.fate),
        n_in_msm=len(inputs.exog.values),
        n_lost=int(histories.is_lost.sum()),
        n_deviated=int(np.sum(histories.fate == Fate.DEVIATES)),
        terms=formulas.terms,
        doses=msm_columns.doses(roles, inputs.exog),
        unneeded=[option for option in encoders if not histories.rows_of(option).any()],
    )
    inputs.set_unit_ids(named_column(data, spec.id), people.to_rows(np.arange(people.size)))
    inputs.labels = Labels.of(kept.series, codings)

    treatment = Treatment(formulas.treatment, kept.arms, is_factor=False)
    predictor = Predictor.of(encoders["formula"], inputs.exog, in_msm, treatment, 0)
    own = {name: formulas.terms[name] for name in roles.names("formula") if name in formulas.terms}
    recall = replace(recall, terms=own, codings=codings)
    pooled = [name for name, term in own.items() if _is_pooled(term, columns, context)]
    return inputs, replace(predictor, recall=replace(recall, pooled=pooled))


def _check_roles(roles: Roles, kept: KeptRows) -> None:
    histories, people = kept.histories, kept.histories.people
    if not histories.in_msm.any():
        raise refusal(
            "No row with an outcome is left for the MSM. Check the outcome's column, and that "
            "``outcome=`` says when it is measured."
        )
    has_unseen = bool(np.any(histories.fate == Fate.UNSEEN))
    for option in roles.sides:
        has_first_rows = bool(histories.rows_of(option)[: people.size].any())
        roles.check_order(option, has_first_rows, has_unseen)
    in_numerator = {n: kept.columns[n] for n in roles.names("stabilized") if n in kept.columns}
    timed = [n for n, c in in_numerator.items() if msm_columns.of_periods(c, people) is not None]
    fixed = [n for n, c in in_numerator.items() if msm_columns.of_people(c, people) is not None]
    roles.check_numerator(in_numerator, timed + [n for n in fixed if n in roles.names("formula")])


def _with_outcome(
    formulas: LongFormulas, kept: KeptRows, left: Encoder, recall: HistoryEncoder, index: Any
) -> Inputs:
    """The inputs as yet without their matrices."""
    histories, spec, in_msm = kept.histories, formulas.spec, kept.histories.in_msm
    unset = TermMatrix(np.empty((0, 0)), [])
    inputs = Inputs(
        index=index,
        positions=kept.positions,
        n_dropped=kept.n_dropped,
        n_unselected=kept.n_unselected,
        treatment=formulas.treatment,
        arm=histories.treated,
        arms=kept.arms,
        exog=unset,
        propensity=unset,
        covariates={},
        sources=formulas.texts | kept.measures,
        notes=kept.notes,
        outcome_name=left_name(left.side),
        observed=in_msm,
        histories=histories,
    )
    name = inputs.outcome_name
    columns = recall.completed(kept.columns, histories.people, formulas.left_terms)
    labels = labels_in(kept.series, name)
    column = outcome_column(left, columns, in_msm)
    if histories.protocol.timing is Timing.EVENT:
        code_binary(name, column, spec.event, "event", labels)  # a share is no event
    inputs.set_outcome(column, spec, labels)
    measures = {o: _in_rows(columns[name], in_msm) for o, name in kept.measures.items()}
    inputs.set_per_row(measures, spec, {})
    return inputs


def _in_rows(column: Any, rows: Array) -> Column:
    """The column, but missing in the other rows, which need no value."""
    column = column.copy()
    column[~rows] = np.nan
    return column


def _event_coding(formulas: LongFormulas, kept: KeptRows, inputs: Inputs) -> dict[str, Coding]:
    """A yes-or-no outcome enters the formulas as 0 and 1, so its column is changed here."""
    name, columns = inputs.outcome_name, kept.columns
    if inputs.event is None or name not in columns or not formulas.uses_on_right(name):
        return {}
    is_known = ~is_missing(columns[name])
    labels, values = value_labels(kept.series[name]), np.full(len(is_known), np.nan)
    values[is_known], coding = code_binary(
        name, select(columns[name], is_known), formulas.spec.event, "event", labels
    )
    columns[name] = values
    return {name: coding}


def _add_matrices(
    inputs: Inputs,
    histories: Histories,
    encoders: Mapping[str, Encoder],
    columns: Mapping[str, Column],
) -> dict[str, Column]:
    """Each formula is evaluated on the rows of its models. Returns the MSM's columns in its own."""
    matrices, selected = {}, {}
    for option, encoder in encoders.items():
        if (rows := histories.rows_of(option)).any():
            selected[option] = {name: select(columns[name], rows) for name in encoder.columns}
            matrices[option] = encoder.matrix(selected[option], int(rows.sum()))
    judged = {
        option: balance_covariates(encoders[option], matrices[option], selected[option])
        for option in matrices.keys() & {"propensity", "adherence"}
    }
    inputs.exog, inputs.propensity = matrices["formula"], matrices["propensity"]
    inputs.numerator, inputs.censoring = matrices.get("stabilized"), matrices.get("censoring")
    inputs.covariates = judged["propensity"]
    histories.adherence = matrices.get("adherence")
    histories.adherence_covariates = judged.get("adherence", {})
    return selected["formula"]


def _own_offset(kept: KeptRows, spec: LongSpec) -> Array | None:
    """The offset that a person keeps under any treatment. A rate is for one unit of time."""
    values = {o: as_floats(f"``{o}``", kept.columns[name]) for o, name in kept.measures.items()}
    offset = values.get("offset")
    if "exposure" not in values:
        return None if offset_is_log_time(spec.common.outcome) else offset
    if spec.timing is not Timing.EVENT:
        return offset
    with np.errstate(all="ignore"):  # only the MSM's rows need an exposure
        return np.log(values["exposure"]) + (0.0 if offset is None else offset)


def _sort_msm_columns(
    inputs: Inputs,
    histories: Histories,
    roles: Roles,
    columns: Mapping[str, Column],
    offset: Array | None,
) -> list[str]:
    """Keep those that are fixed for a period or a person, and return the names of the others."""
    people, varying = histories.people, []
    needed = {name: columns[name] for name in inputs.msm_covariates}
    needed |= {} if offset is None else {OFFSET: offset}
    for name, column in needed.items():
        if msm_columns.follows_outcome(roles, name):
            varying.append(name)
        elif (values := msm_columns.of_periods(column, people)) is not None:
            histories.of_periods[name] = values
        elif (values := msm_columns.of_people(column, people)) is not None:
            histories.of_people[name] = values
        else:
            varying.append(name)
    if varying:
        histories.obstacle = (
            f"The MSM holds {listing(varying)}, which depends on both the person and the period. "
            "Nothing tells what it would be if everyone were always or never treated. Keep to "
            "treatment history, time and baseline values, such as first(x)."
        )
    return [name for name in varying if name != OFFSET]


def _restatements(histories: Histories, roles: Roles) -> list[Note]:
    """Such a column would keep its value while the treatment is set to always or never."""
    found = [
        name
        for name, values in histories.of_people.items()
        if msm_columns.sums_up_treatment(values, histories.treated, histories.people)
    ]
    if not found:
        return []
    text = (
        f"In the MSM, {listing(found)} restates each person's treatment, and so is no baseline "
        "value. It would not follow if everyone were always or never treated."
    )
    advice = (
        f"Write first({roles.treatment}) or cumsum({roles.treatment}) in its place, or name the "
        "column of the arm with ``assigned=``."
    )
    histories.obstacle = histories.obstacle or Message(f"{text} {advice}")
    caution = (
        "The model of the outcome adjusts for a variable that restates the treatment, so its "
        "other terms do not give the treatment's effect."
    )
    return [Note(text, advice, SpecificationWarning, caution)]


def _is_pooled(term: HistoryTerm, columns: Mapping[str, Column], context: dict[str, Any]) -> bool:
    """Whether the call's operand in a row depends on other rows, as `x - x.mean()` does."""
    used = {name: columns[name] for name in term.sides[0].names if name in columns}
    if term.factor.plain or not used:
        return False

    def operand(rows: Array | slice) -> Array:
        chosen = {name: column[rows] for name, column in used.items()}
        return np.asarray(term.operand_values(chosen, len(next(iter(chosen.values()))), context))

    whole = operand(slice(None))
    for rows in trial_rows(used.values()):
        try:
            alone = operand(rows)
        except ValueError:
            return True
        if not same_values(alone, whole[rows]):
            return True
    return False
