"""A plan's answers under other inputs. Each is what the plan, made afresh, would give."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..fitting.curves import FittedCurves
from ..fitting.model_record import Measure, Scale
from ..support.checks import check_keywords, check_number
from ..support.messages import silenced, warn
from ..support.parallel import single_threaded
from .answers import answer, detectable_effect, nothing_detectable
from .call import Call, with_changes
from .goal import GOAL_KEYWORDS, SIZE_KEYWORDS, Goal, Unknown
from .plan import (
    check_large_enough,
    check_possible,
    for_analysis,
    for_source,
    least_nobs,
    make_plan,
)
from .record import Alternative, PlanRecord, SensitivityRow, Sizes, SourceKind
from .request import checked_goal
from .source import VarianceSource
from .sources.time_to_event import TimeToEventSource
from .summaries.score_distribution import TooLittleOverlapError
from .truth import SCHEDULE_KEYWORDS, ImpossibleMeanError, Truth

# A stored plan can vary these by itself, as far as its V does not depend on them.
_OF_THE_GOAL = (*(name for name in GOAL_KEYWORDS if name != "alternative"), "nobs", "n_groups")
_OF_SOURCES = ("sd", "overlap", "c_statistic", "r_squared", "correlation", "event_shares", "n_boot")
_ALWAYS_PAIRS = ("event_shares", "clip", "trim", "truncate")
_COUNTS = ("nobs", "n_groups", "n_boot", "n_ucb", "n_sims", "rng")
_MAYBE_PAIRS = ("nobs", "sd")
_IMPOSSIBLE = "There is no answer where the values imply an impossible outcome."
_NO_OVERLAP = "There is no answer where the groups would overlap too little."


def _grid_values(name: str, grid: Any) -> list[Any]:
    """Numbers, or tuples for a keyword that takes a pair."""
    if np.ndim(np.array(grid, dtype=object)) == 1 and name in _ALWAYS_PAIRS and len(grid):
        grid = [grid]
    table = np.array(grid, dtype=object)
    if not table.size:
        raise ValueError(f"The grid of {name} is empty. Give at least one value.")
    if name in (*_ALWAYS_PAIRS, *_MAYBE_PAIRS) and table.ndim == 2:
        return [tuple(row) for row in table]
    return [value if name in _COUNTS else check_number(name, value) for value in table.ravel()]


def _combinations(grids: Mapping[str, Any]) -> list[dict[str, Any]]:
    values = {name: _grid_values(name, grid) for name, grid in grids.items()}
    return [dict(zip(values, point, strict=True)) for point in product(*values.values())]


def case_of(record: PlanRecord, changes: Mapping[str, Any]) -> SensitivityRow:
    sizes, found = Sizes.of(record), record.answer(record.rule)
    cautions = [note.caution for note in record.notes if note.caution]
    finite = found if math.isfinite(found) else None
    return SensitivityRow(
        dict(changes), record.goal.unknown, finite, sizes.by_arm, sizes.n_groups, cautions
    )


class WhatIf:
    """A sandwich plan's variance is fixed; a model-based one follows the effect and baseline."""

    def __init__(
        self, record: PlanRecord, source: VarianceSource | None, call: Call | None
    ) -> None:
        """A reopened plan has neither `source` nor `call`."""
        self._record, self._source, self._call = record, source, call
        self._known = {other.truth: other.lsvf for other in record.alternatives}
        self._known[record.goal.truth] = record.lsvf
        self._other_sources: dict[str, VarianceSource] = {}

    @property
    def is_reopened(self) -> bool:
        return self._call is None

    def pilot_curves(self) -> FittedCurves | None:
        """They show the pilot's effect, so no stored plan holds them."""
        return self._source.pilot_curves() if isinstance(self._source, TimeToEventSource) else None

    def was_given(self, keyword: str) -> bool:
        return self._call is not None and self._call.given.get(keyword) is not None

    def source(self, purpose: str) -> VarianceSource:
        if self._source is None:
            raise ValueError(
                f"{purpose} needs the pilot's rows (or the summaries), which a reopened plan "
                "lacks. Run the design again, with the recorded seed as rng."
            )
        return self._source

    def alternatives(self) -> list[Alternative]:
        """What a stored plan needs to repeat its default sensitivity table."""
        table, truth = self.default_table(), self._record.goal.truth
        if "effect" not in table:
            return []
        found = dict(zip(table["effect"], table["lsvf"], strict=True))
        return [Alternative(truth.with_effect(effect), lsvf) for effect, lsvf in found.items()]

    def _is_possible(self, effect: float) -> bool:
        """A check that needs no rows, for the two links that can leave a risk's or rate's range."""
        model, means = self._record.model, self._record.expected.arm_means
        if (
            means is None
            or model.measure is Measure.MEAN
            or model.scale not in (Scale.DIFFERENCE, Scale.RATIO)
        ):
            return True
        # The contrast may be any multiple of the arms' effect; the plan's own means tell which.
        is_difference, own = model.scale is Scale.DIFFERENCE, self._record.goal.effect
        if own:
            effect *= (means[1] - means[0] if is_difference else np.log(means[1] / means[0])) / own
        treated = means[0] + effect if is_difference else means[0] * np.exp(effect)
        most = {Measure.RISK: 1.0, Measure.RESTRICTED_MEAN: self._record.horizon}.get(model.measure)
        return bool(0 < treated < (most or math.inf))

    def detectable(self, nobs: float) -> float:
        record, goal = self._record, self._record.goal
        if goal.unknown is Unknown.EFFECT and nobs == record.nobs:
            return record.answer(record.rule)
        if record.follows_truth:
            effect = detectable_effect(
                self.source("detectable_effect, under the model-based variance,"), goal, nobs
            )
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
        goal = self._record.goal
        margin = float(goal.margin_ruled_out(self._record.lsvf, nobs))
        if not self._is_possible(margin):
            raise nothing_detectable(replace(goal, unknown=Unknown.MARGIN), nobs)
        return margin

    def table(self, grids: Mapping[str, Any]) -> pd.DataFrame:
        return self._table(self._checked(grids))

    def cases(self, grids: Mapping[str, Any]) -> list[SensitivityRow]:
        """The rows of `table`, with the head counts that a report shows."""
        rows = _combinations(self._checked(grids))
        self.prepare(rows)
        cases, refusals = [], []
        for changes in rows:
            # One corner of a grid that cannot be planned must not cost the whole report.
            try:
                cases.append(self.case(changes, True))
            except (ImpossibleMeanError, TooLittleOverlapError) as error:
                refusals.append(error)
                why = _IMPOSSIBLE if isinstance(error, ImpossibleMeanError) else _NO_OVERLAP
                cases.append(
                    SensitivityRow(changes, self._record.goal.unknown, None, [], None, [why])
                )
        if len(refusals) == len(rows):
            raise refusals[0]
        return cases

    def prepare(self, rows: Iterable[Mapping[str, Any]]) -> None:
        """Let each source serve all its rows in one pass over the resamples."""
        wanted: dict[int, tuple[VarianceSource, list[Truth]]] = {}
        with single_threaded(), silenced():
            for changes in rows:
                # A row that is at fault says so when its own turn comes.
                with suppress(ValueError, TypeError):
                    given = with_changes(self._given(), changes)
                    source, goal = (
                        self._source_for(changes, given),
                        checked_goal(self._record.model, given),
                    )
                    if source is not None and goal.unknown is not Unknown.EFFECT:
                        check_possible(source, goal)
                        source.point_lsvf(goal.truth)
                        wanted.setdefault(id(source), (source, []))[1].append(goal.truth)
            for source, truths in wanted.values():
                source.prepare(truths)

    def case(self, changes: Mapping[str, Any], simulates: bool = False) -> SensitivityRow:
        with single_threaded():
            other = self._record_under(changes, simulates)
            # Other summaries can strain their approximation, and their notes need no bootstrap.
            if self._call is not None and other.source is SourceKind.SUMMARY:
                with silenced():
                    source = self._call.make_source(with_changes(self._given(), changes))
                    other = replace(other, notes=source.findings(other.goal).notes)
            return case_of(other, changes)

    def _checked(self, grids: Mapping[str, Any]) -> Mapping[str, Any]:
        self._check_grids(grids)
        if self._record.goal.size.is_by_arm(grids.get("nobs")):
            grids = {**grids, "nobs": [grids["nobs"]]}
        if self._record.simulated is not None:
            self.source("Sizing by simulation under other inputs")
        return grids

    def _table(self, grids: Mapping[str, Any], simulates: bool = True) -> pd.DataFrame:
        """Unless it `simulates`, a plan that was sized by simulation keeps its factor."""
        rows = _combinations(grids)
        self.prepare(rows)
        with single_threaded():
            return pd.DataFrame([row | self._cell(row, simulates) for row in rows])

    def _check_grids(self, grids: Mapping[str, Any]) -> None:
        record, goal = self._record, self._record.goal
        if self._call is None and (names := grids.keys() & {"prevalence", *_OF_SOURCES}):
            self.source(f"Another {min(names)}")
        check_keywords(
            grids, (*_OF_THE_GOAL, "prevalence", *(self._call.varies if self._call else ()))
        )
        assumed = ("baseline", *(SCHEDULE_KEYWORDS if record.model.is_time_to_event else ()))
        if (names := grids.keys() & assumed) and not record.follows_truth:
            if record.model.protocol:
                raise ValueError(
                    "baseline cannot be varied: a plan of long data takes the pilot's."
                )
            raise ValueError(
                f"The sandwich variance does not depend on {min(names)}. Plan with "
                "variance='model'."
            )
        has_baseline = goal.truth.baseline is not None or "baseline" in grids
        has_horizon = goal.truth.horizon or record.model.horizon or "horizon" in grids
        if "follow_up" in grids and has_baseline and not has_horizon:
            warn(
                "baseline is the risk by follow_up, so each follow_up here assumes another hazard. "
                "To keep the hazard, plan with horizon=.",
                ValueWarning,
            )
        if "horizon" in grids and has_baseline:
            warn(
                "baseline is the risk by horizon, so each horizon here assumes another hazard. To "
                "keep the hazard, give each horizon its own baseline, or plan without one.",
                ValueWarning,
            )
        if goal.half_width is None and "half_width" in grids:
            raise ValueError("This plan is for power, not half_width. Plan with half_width= first.")
        if goal.half_width is not None and "power" in grids:
            raise ValueError("This plan is for half_width, so its size does not depend on power.")

    def _given(self) -> dict[str, Any]:
        """The keywords that made the plan, with those of the goal as its record has them."""
        goal = self._record.goal
        return {
            "nobs": goal.size.nobs,
            "n_groups": goal.size.n_groups,
            **(self._call.given if self._call else {}),
            "effect": None if goal.unknown is Unknown.EFFECT else goal.effect,
            "effect_ratio": None,
            "power": goal.power,
            "alpha": goal.test.alpha,
            "alternative": goal.test.alternative,
            "margin": goal.test.null or None,
            "margin_ratio": None,
            "half_width": goal.half_width,
            "dropout": goal.dropout,
            **{name: getattr(goal.truth, name) for name in ("baseline", *SCHEDULE_KEYWORDS)},
        }

    def _source_for(
        self, changes: Mapping[str, Any], given: Mapping[str, Any]
    ) -> VarianceSource | None:
        """Its own, unless the changes make another."""
        names = {name for name in changes if name not in _OF_THE_GOAL or np.ndim(changes[name])}
        if names and self._call is None:
            self.source("Another treated share")
        # An assumed sd becomes a dispersion by way of the means.
        if self._record.sd is not None or "sd" in changes:
            names |= changes.keys() & {"effect", "effect_ratio", "baseline"}
        if self._call is None or not names:
            return self._source
        key = repr([(name, changes[name]) for name in sorted(names)])
        if key not in self._other_sources:
            with silenced():
                self._other_sources[key] = self._call.make_source(given)
        return self._other_sources[key]

    def _lsvf(self, source: VarianceSource | None, truth: Truth) -> float:
        record = self._record
        if source is not None:
            return source.lsvf(truth)
        if not record.follows_truth and not self._is_possible(truth.effect or 0.0):
            raise ValueError(
                f"effect={truth.effect:g} would put the {record.model.measure.value} out of range."
            )
        if record.follows_truth and truth not in self._known:
            self.source("The model-based variance under other assumptions")
        return self._known.get(truth, record.lsvf)

    def _record_under(self, changes: Mapping[str, Any], simulates: bool) -> PlanRecord:
        given = with_changes(self._given(), changes)
        source = self._source_for(changes, given)
        if simulates and source is not None and given.get("n_sims") is not None:
            with silenced():
                other = make_plan(source, given)
        else:
            other = self._by_formula(source, given)
        if other.goal.unknown is Unknown.POWER and "power" in changes:
            raise ValueError(
                "With nobs and an effect, power is the answer. Vary one of those instead."
            )
        return other

    def _cell(self, changes: Mapping[str, Any], simulates: bool) -> dict[str, float]:
        other = self._record_under(changes, simulates)
        goal = other.goal
        cell: dict[str, Any] = {"lsvf": other.lsvf, "nobs": other.nobs}
        if goal.size.shares is not None and changes.keys() & set(SIZE_KEYWORDS):
            by_arm = Sizes.of(other).by_arm
            cell |= {"nobs_control": by_arm[0], "nobs_treated": sum(by_arm[1:])}
        if goal.size.is_given:
            cell["power"] = goal.power
        return cell | {goal.unknown.value: other.answer(other.rule)}

    def _by_formula(self, source: VarianceSource | None, given: Mapping[str, Any]) -> PlanRecord:
        """The record, with only what decides the chosen rule's answer brought up to date."""
        record, own = self._record, self._record.goal
        goal, expected = checked_goal(record.model, given), record.expected
        if source is None:
            goal = for_analysis(
                goal, record.cov_type, own.design_effect, record.clusters_per_person
            )
        else:
            check_possible(source, goal)
            goal = for_source(goal, source)
            expected = replace(
                expected,
                arm_shares=goal.size.shares or expected.arm_shares,
                cluster_share=source.cluster_share,
            )
        goal = replace(goal, inflation=own.inflation)
        other = replace(record, goal=goal, expected=expected)
        # Plans from before there was a least size have none under other assumptions either.
        least = least_nobs(other, goal.dropout) if record.least_nobs > 1 else 1
        check_large_enough(goal, least)

        found, truth = None, goal.truth
        if goal.unknown is Unknown.EFFECT and record.follows_truth:
            source = source or self.source("The detectable effect, under the model-based variance,")
            found = detectable_effect(source, goal, other.nobs)
            truth = truth.with_effect(found) if math.isfinite(found) else truth
        lsvf = self._lsvf(source, truth)
        if found is None and goal.unknown in (Unknown.EFFECT, Unknown.MARGIN):
            found = self._fixed_answer(source, goal, lsvf)
        return replace(
            other, least_nobs=least, lsvf_by_rule={record.rule: lsvf}, answers={record.rule: found}
        )

    def _fixed_answer(self, source: VarianceSource | None, goal: Goal, lsvf: float) -> float:
        """The margin or the effect, where V does not depend on it."""
        if source is not None:
            return answer(source, goal, lsvf)
        formula = goal.margin_ruled_out if goal.unknown is Unknown.MARGIN else goal.detectable
        value = float(formula(lsvf, goal.given_nobs))
        return value if self._is_possible(value) else math.copysign(math.inf, value)

    def default_table(self) -> pd.DataFrame:
        """Around the plan: a fifth nearer to and farther from the null, at two powers or more."""
        record, goal = self._record, self._record.goal
        table_of = partial(self._table, simulates=False)
        if goal.half_width is not None:
            return table_of({"half_width": goal.half_width * np.array([0.8, 1.0, 1.2])})
        powers = sorted({goal.power} | {p for p in (0.8, 0.9) if p > goal.test.alpha})
        if goal.unknown is Unknown.MARGIN:
            return table_of({"power": powers})
        effects: list[Any] = [alternative.truth.effect for alternative in record.alternatives]
        if not effects:
            own = goal.needs_effect("Power")
            around = (own + (own - goal.test.null) * np.array([-0.2, 0.0, 0.2])).tolist()
            self.prepare({"effect": effect} for effect in around)
            for effect in around:
                with suppress(ValueError):  # the effect may put a risk out of range
                    self._cell({"effect": effect}, simulates=False)
                    effects.append(effect)
        table = table_of({"effect": effects} | ({} if goal.size.is_given else {"power": powers}))
        if record.model.is_ratio:
            table.insert(1, "effect_ratio", np.exp(table["effect"]))
        return table
