"""Advice against large weights that fits the analysis: allowed with it, and not yet taken."""

from __future__ import annotations

from collections.abc import Sequence

from ..equations.estimator import Estimator
from ..spec.combinations import Feature, Features, first_conflict

# Their weights are bounded, and vanish where one treatment is certain.
BOUNDED_ESTIMANDS = ("ATO", "ATM", "ATEN")


def weight_remedies(estimator: Estimator, features: Features) -> list[str]:
    remedies = {Feature.ESTIMAND: "overlap weights (estimand='ATO')", Feature.TRIM: "trim="}
    if estimator.estimand in BOUNDED_ESTIMANDS:
        return []
    if estimator.trim:
        remedies[Feature.TRIM] = "narrower bounds for trim"
    return [text for one, text in remedies.items() if not first_conflict(features | {one: ""})]


def consider(remedies: Sequence[str]) -> str:
    return f"Consider {' or '.join(remedies)}." if remedies else ""
