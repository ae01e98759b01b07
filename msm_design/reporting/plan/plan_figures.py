"""A plan's figures."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ...planning.goal import Unknown
from ...planning.record import PlanRecord, Resampling, Sizes
from .. import figures
from .phrases import answer_label, answer_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def power_figure(
    record: PlanRecord, ax: Axes | None, with_trial: bool = True, answer: str | None = None
) -> Figure:
    """`answer` is what the legend says of a given size."""
    if record.goal.size.is_given and answer is None:
        answer = f"{answer_label(record)} {answer_text(record, record.rule)}"
    record = record.as_tested()
    goal, by_rule, planned = record.goal, record.lsvf_by_rule, Sizes.of(record).nobs
    nobs = np.linspace(0, 2 * planned, 201)[1:]
    band = None
    if record.resampling is not None:
        high, low = np.quantile(record.resampling.values, [0.95, 0.05])
        band = record.power_at(high, nobs), record.power_at(low, nobs)
    return figures.plot_power(
        nobs,
        record.power_at(by_rule[record.rule], nobs),
        band=band,
        band_label="Middle 90% of pilot resamples",
        rct=record.power_at(by_rule["rct"], nobs) if with_trial and "rct" in by_rule else None,
        planned=planned,
        target=goal.power
        if goal.half_width is None and goal.unknown is not Unknown.POWER
        else None,
        answer=answer,
        ax=ax,
    )


def lsvf_figure(record: PlanRecord, resampling: Resampling, ax: Axes | None) -> Figure:
    shown = ("pilot", "median", "mean", "q0.7", "q0.9", record.rule)
    marks = {rule: record.lsvf_by_rule[rule] for rule in shown}
    return figures.plot_lsvf(np.array(resampling.values), marks, record.rule, ax=ax)
