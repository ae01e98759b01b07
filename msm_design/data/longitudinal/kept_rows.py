"""From a DataFrame to the clean columns of the rows that are kept."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ...equations.arrays import Array
from ...spec.combinations import arm_features, refuse_conflicts
from ...spec.longitudinal import Timing
from ...support.notes import Note
from ...support.spelling import refusal
from ..columns import Column, clean_column, complete_in, is_missing, select
from ..encoder import Encoder
from ..from_formulas import labels_in, left_name, outcome_column
from ..history.histories import Fate, Histories, LongitudinalRecord
from ..history.history_encoder import period_labels
from ..history.panel import Panel, period_name
from ..levels import Coding, code_binary, code_treatment, value_labels
from ..rows import named_column, subset_positions
from .end_of_follow_up import Walk, provisional_codes, unread_notes
from .formulas import LongFormulas


@dataclass(frozen=True)
class KeptRows:
    """Every array is in the order of `People`, and the treatment and the arm are 0 or 1.

    `measures` holds the name under which any exposure and offset stand in `columns`.
    """

    histories: Histories
    positions: Array
    columns: dict[str, Column]
    series: dict[str, pd.Series]
    measures: dict[str, str]
    arms: Coding
    n_dropped: int
    n_unselected: int
    notes: list[Note]


class RowReader:
    """`covariates` and `outcome` are the data's columns on the right sides and on the left."""

    def __init__(
        self,
        formulas: LongFormulas,
        data: pd.DataFrame,
        left: Encoder,
        covariates: list[str],
        outcome: list[str],
    ) -> None:
        self._formulas, self._spec, self._data, self._left = formulas, formulas.long, data, left
        self._treatment, assigned = formulas.treatment, self._spec.assigned
        # Of an outcome such as I(after - before), one column may well be a covariate.
        self._outcome = [name for name in outcome if name not in covariates] or outcome
        self._needs_every_outcome = set(outcome) <= set(covariates) or left.columns != outcome
        names = dict.fromkeys([self._treatment, *filter(None, [assigned]), *covariates, *outcome])
        self._covariates = [name for name in names if name not in self._outcome]
        self._series = {name: named_column(data, name) for name in names}

    def read(self, subset: Any) -> KeptRows:
        spec, data = self._spec, self._data
        offered = np.unique(np.arange(len(data))[subset_positions(data.index, subset)])
        panel = Panel.of(data, spec.id, spec.time, offered)
        n_offered, is_event = int(panel.is_first.sum()), self._events(panel)
        is_unread = panel.after(is_event)
        notes = unread_notes(panel, is_unread, "an event")
        panel, is_event = panel.take(~is_unread), is_event[~is_unread]

        measures, of_measures = self._formulas.measures(data, panel.positions)
        self._series |= of_measures
        walk, arm = self._walk(panel, is_event, list(of_measures))
        panel.refuse_gaps(walk.is_read)
        notes += walk.missing_notes()
        for fate, what in ((Fate.DEVIATES, "a deviation"), (Fate.UNSEEN, "a missing outcome")):
            notes += unread_notes(panel, panel.after(walk.is_read & (walk.fate == fate)), what)

        kept = np.flatnonzero(walk.is_kept)
        n_cut_short = int(np.sum(walk.ends_at_gap & walk.is_kept[panel.first_row]))
        panel = panel.take(kept)
        columns = self._columns(panel)
        treated, arms = self._coded_treatment(columns[self._treatment])
        arm = arm[kept] if spec.assigned else treated[panel.first_row]
        self._check_courses(panel, treated, arm, arms)
        for name in self._covariates:
            notes += self._formulas.check_covariate(name, self._series[name], columns[name])
        columns |= {spec.assigned or self._treatment: 1.0 * arm, self._treatment: 1.0 * treated}

        order, people = panel.by_period()
        names = [period_name(value) for value in panel.periods]
        is_per_protocol = spec.adherence is not None
        histories = Histories(
            LongitudinalRecord(
                spec.timing, names, spec.monotone, is_per_protocol, n_cut_short=n_cut_short
            ),
            panel.periods,
            list(people.sizes),
            fate=walk.fate[kept][order],
            is_due=walk.is_due[kept][order],
            treated=treated[order].astype(np.int8),
            arm=arm[order].astype(np.int8),
            has_assigned=spec.assigned is not None,
            has_censoring=spec.common.censoring is not None,
            has_shares=spec.common.stabilized is True,
        )
        return KeptRows(
            histories,
            panel.positions[order],
            {name: column[order] for name, column in columns.items()},
            self._series,
            measures,
            arms,
            n_dropped=n_offered - people.size,
            n_unselected=0 if subset is None else max(panel.ids.nunique() - n_offered, 0),
            notes=notes + panel.spacing_notes(),
        )

    def _columns(self, panel: Panel) -> dict[str, Column]:
        labels = period_labels(panel.periods)
        return {
            name: pd.Categorical.from_codes(panel.period, labels, ordered=True)
            if name == self._spec.time and labels is not None
            else self._formulas.cleaned(name, series.iloc[panel.positions])
            for name, series in self._series.items()
        }

    def _events(self, panel: Panel) -> Array:
        is_event = np.zeros(len(panel.positions), dtype=bool)
        if self._spec.timing is not Timing.EVENT:
            return is_event
        name = left_name(self._left.side)
        series = {used: self._series[used].iloc[panel.positions] for used in self._left.columns}
        columns = {
            # As codes, so that a later row's word, such as "dead", is not taken for a typing error.
            used: clean_column(used, values, "codes")
            if used == name
            else self._formulas.cleaned(used, values)
            for used, values in series.items()
        }
        is_known = complete_in(columns.values())
        if is_known.any():
            labels, chosen = labels_in(self._series, name), self._spec.common.event
            code = partial(code_binary, name, chosen=chosen, option="event", labels=labels)
            column = outcome_column(self._left, columns, is_known)
            is_event[is_known] = provisional_codes(column, panel.period[is_known], code)[0] == 1
        return is_event

    def _coded_treatment(self, column: Column) -> tuple[Array, Coding]:
        name, spec = self._treatment, self._spec
        codes, arms = code_treatment(
            name, column, spec.common.treated, value_labels(self._series[name])
        )
        refuse_conflicts(spec.features | arm_features(len(arms.levels)))
        return codes, arms

    def _walk(self, panel: Panel, is_event: Array, measures: list[str]) -> tuple[Walk, Array]:
        """With each row's arm, in a per-protocol analysis."""
        spec, columns = self._spec, self._columns(panel)

        def gaps(names: list[str]) -> Mapping[str, Array]:
            return {name: is_missing(columns[name]) for name in names}

        treated = arm = np.zeros(len(is_event), dtype=np.intp)
        if spec.adherence is not None and not is_missing(columns[self._treatment]).all():
            column = select(columns[self._treatment], slice(None))
            treated, arms = provisional_codes(column, panel.period, self._coded_treatment)
            arm = treated[panel.first_row]
            if spec.assigned:
                arm = arms.encode(spec.assigned, self._series[spec.assigned].iloc[panel.positions])
        found = gaps(self._covariates), gaps(self._outcome), gaps(measures)
        return Walk(panel, spec, *found, treated != arm, is_event, self._needs_every_outcome), arm

    def _check_courses(self, panel: Panel, treated: Array, arm: Array, arms: Coding) -> None:
        spec = self._spec
        if (changes := arm != arm[panel.first_row]).any():
            raise refusal(
                f"``assigned={spec.assigned!r}`` changes for {panel.where(changes)}. It must hold "
                "the person's arm, the same in every row."
            )
        if spec.monotone and (stops := panel.after(treated == 1) & (treated == 0)).any():
            raise refusal(
                f"``monotone=True`` means that nobody stops treatment, but {panel.where(stops)} "
                "does. Correct the data, or leave monotone out."
            )
        if spec.adherence is not None and np.ptp(arm) == 0:
            raise refusal(
                f"Everyone is in the arm {self._treatment} = {arms.names[arm[0]]}, and a "
                "per-protocol analysis needs both. Name the arm's column with ``assigned=``, or "
                "leave adherence out."
            )
