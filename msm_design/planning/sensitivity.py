"""A plan's answers under other inputs. Each is what the plan, made afresh, would give."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..support.checks import check_keywords, check_number
from ..support.keywords import picked
from ..support.messages import warn
from ..support.notes import Note, announce, concern
from ..support.spelling import marked, refusal
from .answers import detectable_effect, is_reachable, nothing_detectable
from .goal import GOAL_KEYWORDS, SIZE_KEYWORDS, Unknown
from .notes.arguments import grid_notes
from .notes.small_study import all_notes
from .plan import Planner
from .record import Alternative, PlanRecord, SensitivityRow, Sizes
from .request import SOURCE_KEYWORDS, Request
from .sources.stored_source import StoredSource
from .summaries.score_distribution import TooLittleOverlapError
from .truth import SCHEDULE_KEYWORDS, ImpossibleMeanError

_ALWAYS_PAIRS = ("event_shares", "clip", "trim", "truncate")
_COUNTS = ("nobs", "n_groups", "n_boot", "n_ucb", "n_sims", "rng")
_MAYBE_PAIRS = ("nobs", "sd")
_IMPOSSIBLE = "There is no answer where the values imply an impossible outcome."
_NO_OVERLAP = "There is no answer where the groups would overlap too little."

Changes = dict[str, Any]


def _grid_values(name: str, grid: Any) -> list[Any]:
    """Numbers, or tuples for a keyword that takes a pair."""
    if np.ndim(np.array(grid, dtype=object)) == 1 and name in _ALWAYS_PAIRS and len(grid):
        grid = [grid]
    table = np.array(grid, dtype=object)
    if not table.size:
        raise refusal(f"The grid of ``{name}`` is empty. Give at least one value.")
    if name in (*_ALWAYS_PAIRS, *_MAYBE_PAIRS) and table.ndim == 2:
        return [tuple(row) for row in table]
    return [value if name in _COUNTS else check_number(name, value) for value in table.ravel()]


def _combinations(grids: Mapping[str, Any]) -> list[Changes]:
    values = {name: _grid_values(name, grid) for name, grid in grids.items()}
    return [dict(zip(values, point, strict=True)) for point in product(*values.values())]


def row_of(record: PlanRecord, changes: Changes) -> SensitivityRow:
    sizes, found = Sizes.of(record), record.answer(record.rule)
    cautions = [note.caution for note in all_notes(record) if note.caution]
    finite = found if math.isfinite(found) else None
    unknown = record.goal.unknown
    return SensitivityRow(changes, unknown, finite, sizes.by_arm, sizes.n_groups, cautions)


@dataclass(frozen=True)
class Sensitivity:
    """`record` is the answer to the `planner`'s own request."""

    record: PlanRecord
    planner: Planner

    @property
    def without_search(self) -> Request:
        """For the default tables, in which a plan that was sized by simulation keeps its factor."""
        return replace(self.planner.request, simulated=self.record.simulated)

    def answers(
        self, request: Request, rows: Sequence[Changes], tolerated: tuple[type[Exception], ...] = ()
    ) -> Iterator[PlanRecord | Exception]:
        """For each row of changes to `request`, its plan or else an error that is `tolerated`."""
        requests = []
        for changes in rows:
            with suppress(ValueError, TypeError):  # it is raised again in its turn
                requests.append(request.changed(**changes))
        self.planner.prepare(requests)
        for changes in rows:
            try:
                other = request.changed(**changes)
                if other.goal.unknown is Unknown.POWER and "power" in changes:
                    raise refusal(
                        "With ``nobs`` and an effect, power is the answer. Vary one of those "
                        "instead."
                    )
                yield self.planner.answer(other)
            except tolerated as error:
                yield error

    def table(self, grids: Mapping[str, Any]) -> pd.DataFrame:
        return self._table(self.planner.request, self._checked(grids), are_typed=True)

    def default_table(self) -> pd.DataFrame:
        """Around the plan: a fifth nearer to and farther from the null, at two powers or more."""
        record, goal, request = self.record, self.record.goal, self.without_search
        powers = {"power": sorted({goal.power} | {p for p in (0.8, 0.9) if p > goal.test.alpha})}
        if goal.half_width is not None:
            widths = goal.half_width * np.array([0.8, 1.0, 1.2])
            return self._table(request, _combinations({"half_width": widths}))
        if goal.unknown is Unknown.MARGIN:
            return self._table(request, _combinations(powers))
        effects = {"effect": [alternative.truth.effect for alternative in self.alternatives()]}
        grids = effects if goal.size.is_given else effects | powers
        table = self._table(request, _combinations(grids))
        if record.model.is_ratio:
            table.insert(1, "effect_ratio", np.exp(table["effect"]))
        return table

    def alternatives(self) -> list[Alternative]:
        """V at the default table's effects, which a stored plan needs to repeat that table."""
        record, goal = self.record, self.record.goal
        if record.alternatives or goal.half_width is not None or goal.unknown is Unknown.MARGIN:
            return record.alternatives
        own = goal.needs_effect("Power")
        rows = _combinations({"effect": own + (own - goal.test.null) * np.array([-0.2, 0.0, 0.2])})
        # An effect may put a risk out of range.
        found = self.answers(self.without_search, rows, (ValueError,))
        return [Alternative(r.goal.truth, r.lsvf) for r in found if isinstance(r, PlanRecord)]

    def report_rows(self, grids: Mapping[str, Any]) -> list[SensitivityRow]:
        """One corner of a grid that cannot be planned must not cost the whole report."""
        rows, tolerated = self._checked(grids), (ImpossibleMeanError, TooLittleOverlapError)
        found = list(self.answers(self.planner.request, rows, tolerated))
        if isinstance(found[0], Exception) and not any(isinstance(r, PlanRecord) for r in found):
            raise found[0]

        def row(other: PlanRecord | Exception, changes: Changes) -> SensitivityRow:
            if isinstance(other, PlanRecord):
                return row_of(other, changes)
            why = _IMPOSSIBLE if isinstance(other, ImpossibleMeanError) else _NO_OVERLAP
            return SensitivityRow(changes, self.record.goal.unknown, None, [], None, [why])

        return list(map(row, found, rows))

    def _table(
        self, request: Request, rows: list[Changes], are_typed: bool = False
    ) -> pd.DataFrame:
        """Warns of what a row has and the plan has not. Only typed values can be mistyped."""
        found = [other for other in self.answers(request, rows) if isinstance(other, PlanRecord)]
        known = {concern(note.finding) for note in all_notes(self.record)}
        new: dict[str, list[tuple[Changes, Note]]] = {}
        for other, changes in zip(found, rows, strict=True):
            for note in all_notes(other):
                if note.category and (note.caution or are_typed):
                    new.setdefault(concern(note.finding), []).append((changes, note))
        announce(_row_note(places) for about, places in new.items() if about not in known)
        return pd.DataFrame(list(map(_cells, found, rows)))

    def _checked(self, grids: Mapping[str, Any]) -> list[Changes]:
        record, goal, keywords = self.record, self.record.goal, self.planner.request.keywords
        numeric = [name for name in GOAL_KEYWORDS if name != "alternative"]
        check_keywords(grids, [*numeric, *SIZE_KEYWORDS, *picked(keywords, SOURCE_KEYWORDS)])
        assumed = ("baseline", *(SCHEDULE_KEYWORDS if record.model.is_time_to_event else ()))
        if (names := grids.keys() & assumed) and not record.follows_truth:
            if record.model.is_longitudinal:
                raise refusal(
                    "``baseline`` cannot be varied: a plan of long data takes the pilot's."
                )
            raise refusal(
                f"The sandwich variance does not depend on ``{min(names)}``. Plan with "
                "``variance='model'``."
            )
        announce(grid_notes(record, grids))
        if goal.half_width is None and "half_width" in grids:
            raise refusal(
                "This plan is for power, not ``half_width``. Plan with ``half_width=`` first."
            )
        if goal.half_width is not None and "power" in grids:
            raise refusal("This plan is for ``half_width``, so its size does not depend on power.")
        if goal.size.is_by_arm(grids.get("nobs")):
            grids = {**grids, "nobs": [grids["nobs"]]}
        return _combinations(grids)

    def detectable(self, nobs: float) -> float:
        record, goal = self.record, self.record.goal
        if goal.unknown is Unknown.EFFECT and nobs == record.nobs:
            return record.answer(record.rule)
        if record.follows_truth:
            effect = detectable_effect(self.planner.source, goal, nobs)
        else:
            effect = float(goal.detectable(record.lsvf, nobs))
        if math.isinf(effect) or (goal.size.is_given and not self._is_possible(effect)):
            raise nothing_detectable(replace(goal, unknown=Unknown.EFFECT), nobs)
        if not self._is_possible(effect):
            name = record.model.measure.value
            warn(
                f"The effect that {nobs:,.0f} people could detect puts the {name} out of range.",
                ValueWarning,
            )
        return effect

    def margin(self, nobs: float) -> float:
        goal = self.record.goal
        margin = float(goal.margin_ruled_out(self.record.lsvf, nobs))
        if not self._is_possible(margin):
            raise nothing_detectable(replace(goal, unknown=Unknown.MARGIN), nobs)
        return margin

    def _is_possible(self, effect: float) -> bool:
        """By the record alone, so that a plan says the same once it is reopened."""
        return is_reachable(StoredSource(self.record), self.record.goal.truth.with_effect(effect))


def _row_note(places: list[tuple[Changes, Note]]) -> Note:
    """One for all the rows that share a concern, with the first one's figures."""
    changes, note = places[0]
    values = ", ".join(f"{name}={_shown(value)}" for name, value in changes.items())
    others = f" (and likewise in {len(places) - 1:,} more)" if places[1:] else ""
    return replace(note, finding=f"In the row with {values}{others}: {marked(note.finding)}")


def _shown(value: Any) -> str:
    if isinstance(value, tuple):
        return f"({', '.join(map(_shown, value))})"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _cells(record: PlanRecord, changes: Changes) -> dict[str, Any]:
    goal, cells = record.goal, changes | {"lsvf": record.lsvf, "nobs": record.nobs}
    if goal.size.shares is not None and changes.keys() & set(SIZE_KEYWORDS):
        by_arm = Sizes.of(record).by_arm
        cells |= {"nobs_control": by_arm[0], "nobs_treated": sum(by_arm[1:])}
    if goal.size.is_given:
        cells["power"] = goal.power
    return cells | {goal.unknown.value: record.answer(record.rule)}
