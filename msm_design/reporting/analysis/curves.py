"""An analysis's weighted curves, and the absolute risks that a reader would read off them."""

from __future__ import annotations

import numpy as np

from ...fitting.curves import FittedCurves
from ..content import Block, Table
from ..curve_figure import round_times
from ..words import rounding
from ..words.event_times import curves_picture
from ..words.wording import Wording


def curve_blocks(wording: Wording, curves: FittedCurves | None) -> list[Block]:
    """Results that were saved without their rows have no curves."""
    if curves is None:
        return []
    return [curves_picture(wording, curves, None, ""), *_risk_tables(wording, curves)]


def _risk_tables(wording: Wording, curves: FittedCurves) -> list[Table]:
    times = round_times(curves.start, curves.well_followed)
    if not len(times := times[times > curves.start]):
        return []
    table, n_arms = curves.table(times), len(wording.model.levels)
    arms = wording.names.arm_order
    risks = table[["risk", "lower", "upper"]].to_numpy().reshape(n_arms, -1, 3)

    def cell(shares: np.ndarray) -> str:
        return (
            "" if np.isnan(shares[0]) else rounding.percents_with_limits(shares, np.nanmax(risks))
        )

    rows = [
        [wording.moment(time), *(cell(risks[arm, place]) for arm in arms)]
        for place, time in enumerate(times)
    ]
    level = rounding.percent(1 - curves.alpha)
    caption = f"Weighted risk in each group, % ({level} confidence interval)"
    return [Table(["By", *map(wording.names.arm_heading, arms)], rows, caption)]
