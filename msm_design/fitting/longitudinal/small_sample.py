"""What limits a study of histories: the people and the events behind each side of its contrast."""

from __future__ import annotations

import numpy as np

from ...data.history.histories import Span
from ...spec.longitudinal import Timing
from ..model_record import Measure
from ..small_sample import ArmCounts
from .fit import LongFit
from .tails import effective_size


def history_counts(fit: LongFit) -> ArmCounts:
    """A row informs the arm of its treatment; in a model of the history, any arm so far."""
    histories, inputs, weights = fit.histories, fit.inputs, fit.solution.weighting.values[0]
    people, protocol = histories.people, histories.protocol
    is_current = any(dose.span is Span.CURRENT for dose in protocol.doses.values())
    by_arm = [
        histories.treated == arm if is_current else histories.so_far(np.logical_or, arm)
        for arm in (0, 1)
    ]
    rows = np.array(by_arm) & histories.in_msm
    n_rows = people.totals(rows)
    mean_weights = people.totals(rows * weights) / np.maximum(n_rows, 1)
    limits = ArmCounts(
        people.size,
        np.count_nonzero(n_rows, axis=1).astype(float).tolist(),
        [effective_size(own) if own.any() else 0.0 for own in mean_weights],
        n_terms=fit.sample.propensity.width - 1 if protocol.is_per_protocol else 0,
    )
    if inputs.events is None:
        return limits
    # With several outcomes each, people cannot be told apart as those with and without the event.
    is_single = protocol.timing is Timing.FINAL
    return limits.with_events(
        rows @ inputs.events, fit.record.measure if is_single else Measure.RATE
    )
