"""The one route from a request to an answer, whatever its variance comes from."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace

from ..fitting.estimate import is_jackknife
from ..support.messages import silenced
from ..support.notes import announce
from ..support.parallel import single_threaded
from ..support.spelling import refusal
from .answers import answer, detectable_effect, nothing_detectable, other_answers
from .goal import Goal, Unknown
from .notes.arguments import argument_notes, difference_notes
from .notes.small_study import small_study_notes
from .record import PlanRecord
from .request import Request
from .size_search import SizeSearch
from .source import VarianceSource
from .truth import ImpossibleMeanError, Truth


class Planner:
    """Answers a request, and its variations, with the sources that `make_source` gives for them."""

    def __init__(self, request: Request, make_source: Callable[[Request], VarianceSource]) -> None:
        self.request, self._make_source = request, make_source
        self.source = make_source(request)
        self._sources = {request.source_key: self.source}

    def plan(self) -> PlanRecord:
        """The whole plan, of whose notes the user is warned."""
        # These may explain an error, or spare the user a long wait.
        early = announce(argument_notes(self.request))
        record = solve(self.source, self.request)
        if math.isinf(record.answer(record.rule)):
            raise nothing_detectable(record.goal, record.nobs)
        with single_threaded():
            record = self.source.with_comparisons(record)
            record = replace(record, answers=other_answers(self.source, record))
        announce(note for note in record.notes + small_study_notes(record) if note not in early)
        return record

    def answer(self, request: Request) -> PlanRecord:
        return solve(self._source_for(request), request)

    def prepare(self, requests: Iterable[Request]) -> None:
        """Let each source serve all its requests in one pass over the resamples."""
        wanted: dict[str, list[Truth]] = {}
        with single_threaded():
            for request in requests:
                # A request that is at fault says so when its own turn comes.
                with suppress(ValueError, TypeError):
                    source, goal = self._source_for(request), request.goal
                    if goal.unknown is not Unknown.EFFECT:
                        check_possible(source, goal)
                        source.point_lsvf(goal.truth)
                        wanted.setdefault(request.source_key, []).append(goal.truth)
            for key, truths in wanted.items():
                self._sources[key].prepare(truths)

    def _source_for(self, request: Request) -> VarianceSource:
        if request.source_key not in self._sources:
            with silenced():
                self._sources[request.source_key] = self._make_source(request)
        return self._sources[request.source_key]


def solve(source: VarianceSource, request: Request) -> PlanRecord:
    """The answer under the request's own rule, with its notes. No one is warned of them yet.

    An effect or a margin that no possible value reaches is infinite.
    """
    with single_threaded():
        check_possible(source, request.goal)
        goal = _for_analysis(request.goal, source)
        search = SizeSearch.checked(source, request, goal)
        notes = argument_notes(request) + difference_notes(source, goal)
        sought: float | None = None
        if goal.unknown is Unknown.EFFECT:
            sought = detectable_effect(source, goal, goal.given_nobs or 0)
            if math.isfinite(sought):
                goal = replace(goal, truth=goal.truth.with_effect(sought))
        found = source.findings(goal)
        if goal.unknown is Unknown.MARGIN:
            sought = answer(source, goal, found.lsvf)
    model = source.model
    record = PlanRecord(
        source.kind,
        replace(model, horizon=goal.truth.horizon_for(model)) if model.horizon else model,
        source.contrast,
        goal,
        source.cov_type,
        found.rule,
        {found.rule: found.lsvf},
        found.expected,
        sd=found.sd,
        cross_check=found.cross_check,
        summaries=found.summaries,
        correction=found.correction,
        notes=notes + found.notes,
        answers={} if sought is None else {found.rule: sought},
        given=request.given,
    )
    record = replace(record, least_nobs=_least_nobs(record, source.least_in_an_arm))
    _check_large_enough(goal, record.least_nobs)
    if simulated := request.simulated or (search and search.run(record)):
        return replace(record, goal=replace(goal, inflation=simulated.factor), simulated=simulated)
    return record


def _for_analysis(goal: Goal, source: VarianceSource) -> Goal:
    """The goal, with what its formula must know."""
    clusters = source.clusters_per_person
    units = (clusters or 1 - goal.dropout) if is_jackknife(source.cov_type) else None
    return replace(
        goal,
        design_effect=source.design_effect,
        units_per_person=units,
        clusters_per_person=clusters,
    )


def _least_nobs(record: PlanRecord, least_in_an_arm: int) -> int:
    shares, counts = record.expected.arm_shares, record.expected.limits
    # Everyone may begin untreated, so histories are compared by their later treatment too.
    if record.model.is_longitudinal and counts:
        shares = [rows / counts.n_people for rows in counts.rows if rows]
    people = least_in_an_arm / min(shares) / (1 - record.goal.dropout)
    if clusters := record.clusters_per_person:
        people = max(people, least_in_an_arm / record.expected.cluster_share / clusters)
    return max(math.ceil(people * (1 - 1e-12)), 1)


def _check_large_enough(goal: Goal, least: int) -> None:
    if goal.given_nobs is not None and goal.given_nobs < least:
        units = "clusters" if goal.clusters_per_person else "people"
        raise refusal(
            f"With {goal.given_nobs:,} people an arm has fewer than two {units} to analyse, so no "
            f"effect is detectable. At these shares, ``nobs`` must be at least {least:,}."
        )


def check_possible(source: VarianceSource, goal: Goal) -> None:
    """Refuse an effect, or a margin, that would take the treated arm's mean out of its range."""
    source.arm_means(goal.truth)
    if not goal.test.null:
        return
    try:
        source.arm_means(goal.truth.with_effect(goal.test.null))
    except ImpossibleMeanError as error:
        raise refusal(
            f"The margin (or ``margin_ratio``) would take the {error.quantity} from "
            f"{error.control:.4g} under control to {error.treated:.4g} under treatment, which is "
            "not possible, so there is nothing to rule out. Give a narrower margin; 5 percentage "
            "points are 0.05."
        ) from None
