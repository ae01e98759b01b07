"""The one way to make a plan, whatever its variance comes from."""

from __future__ import annotations

from ..support.notes import announce
from ..support.parallel import single_threaded
from .goal import Goal
from .record import PlanRecord
from .variance.source import VarianceSource


def make_plan(source: VarianceSource, goal: Goal) -> PlanRecord:
    with single_threaded():
        findings = source.findings(goal)
    announce(findings.notes)
    return PlanRecord(
        source.kind, source.model, source.contrast, goal, source.cov_type, **vars(findings)
    )
