"""Advice against large weights that fits the analysis: allowed with it, and not yet taken."""

from __future__ import annotations

from collections.abc import Sequence

from ..equations.estimator import Estimator
from ..spec.combinations import Feature, Features, estimand_features, first_conflict

# Their weights are bounded, and vanish where one treatment is certain.
BOUNDED_ESTIMANDS = ("ATO", "ATM", "ATEN")


def weight_remedies(estimator: Estimator, features: Features) -> list[str]:
    if estimator.estimand in BOUNDED_ESTIMANDS:
        return []
    remedies = {
        "overlap weights (``estimand='ATO'``)": estimand_features("ATO"),
        "narrower bounds for trim" if estimator.trim else "``trim=``": {Feature.TRIM: ""},
    }
    return [text for text, more in remedies.items() if not first_conflict(features | more)]


def consider(remedies: Sequence[str]) -> str:
    return f"Consider {' or '.join(remedies)}." if remedies else ""
