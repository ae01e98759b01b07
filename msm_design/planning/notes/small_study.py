"""Where the planned study is too small for the large-sample formula that sized it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ...fitting.at_risk import FEW_AT_RISK
from ...fitting.small_sample import ArmCounts
from ...support.notes import Note
from ..record import PlanRecord, Sizes
from .bias import is_material

_SIMULATE = "``design(n_sims=2000)`` sizes it by simulation."
_JACKKNIFE = "Plan from ``fit(cov_type='jackknife')``, which allows for that."
_BIASED = "The weights' bias causes that, and neither more people nor another variance cures it."


def all_notes(record: PlanRecord) -> list[Note]:
    """Those on its size are not stored, so that a plan of any release has today's."""
    return small_study_notes(record) + record.notes


def small_study_notes(record: PlanRecord) -> list[Note]:
    counts = expected_counts(record).scaled(Sizes.of(record).nobs, record.goal.dropout)
    model, notes = record.model, []
    uses_t = record.goal.uses_t
    simulate = _SIMULATE
    if record.goal.size.is_given:
        simulate = "plan.simulate() gives its power."
    if not record.expected.can_simulate:
        simulate = "Check it by simulation, with a Scenario and simulate_power."
        if model.is_longitudinal:
            simulate = "Check it by fitting studies that you simulate."
        simulate += "" if uses_t else " Analyse it with ``cov_type='jackknife'``."

    notes += _horizon_notes(record)
    few_clusters = counts.few_clusters()
    if few_clusters and not uses_t:
        text = "The study will have {}. The planned test then rejects too often."
        notes.append(few_clusters.note(text, model, _JACKKNIFE, ValueWarning))
    if record.simulated is not None:
        is_liberal = record.simulated.is_liberal(record.goal.test.alpha)
        is_biased = is_material(record.expected.bias or 0.0, record.goal)
        if is_liberal and (is_biased or not (uses_t or few_clusters)):
            text = (
                "The study will have a test that rejects a true null in "
                f"{record.simulated.type_1_error:.1%} of simulated studies."
            )
            notes.append(Note(text, _BIASED if is_biased else _JACKKNIFE, ValueWarning, text))
        return notes
    text = "The study will have {}. A large-sample formula may then overstate its power."
    shortages = counts.few_events(), counts.few_rows(), few_clusters if uses_t else None
    return notes + [s.note(text, model, simulate, ValueWarning) for s in shortages if s]


def _horizon_notes(record: PlanRecord) -> list[Note]:
    course = record.expected.course
    if course is None or course.at_horizon is None:
        return []
    fewest = min(course.at_horizon) * record.nobs * (1 - record.goal.dropout)
    if fewest >= FEW_AT_RISK:
        return []
    text = (
        f"The study will have fewer than {FEW_AT_RISK} people of one group at risk at the horizon. "
        "Its estimate will be unstable, and with no one left there it will have none."
    )
    return [
        Note(text, "Consider an earlier horizon, or a longer ``follow_up``.", ValueWarning, text)
    ]


def expected_counts(record: PlanRecord) -> ArmCounts:
    """A plan from summaries, or from release 0.1.0, knows only the arms' shares and means."""
    expected, model = record.expected, record.model
    if expected.limits is not None:
        return expected.limits
    shares = np.array(expected.arm_shares)
    counts = ArmCounts(1.0, shares.tolist(), shares.tolist())
    if expected.events_per_person is not None:
        relative = expected.arm_means or (record.summaries and record.summaries.event_shares)
        events = shares * (relative or 1.0)
        counts = counts.with_events(
            events * expected.events_per_person / events.sum(), model.measure
        )
    if model.n_groups:
        clusters = model.n_groups / model.n_rows
        counts = replace(counts, effective_clusters=[clusters] * len(shares), all_clusters=clusters)
    return counts
