"""Weighted risk curves as journals print them: steps, bands, and the numbers at risk below."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..fitting.curves import ArmCurve
from ..support.extras import require
from .canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALE_GREY,
    PLAIN_TEXT,
    PURPLE,
    VERMILION,
    axes_to_use,
    finish,
    shorten,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# In points: from the axis to the table's heading, and from one of its lines to the next.
_TABLE_TOP, _LINE = 38, 13


def round_times(start: float, end: float) -> NDArray[Any]:
    """Where the time axis has its ticks, and so the table its columns."""
    ticker = require("matplotlib.ticker", "plot", "Plotting")
    ticks = ticker.MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(start, end)
    ticks = np.array([float(f"{tick:.12g}") for tick in ticks])
    return ticks[(ticks >= start - 1e-9 * end) & (ticks <= end * (1 + 1e-9))]


def plot_curves(
    arms: Sequence[ArmCurve],
    *,
    xlabel: str,
    ylabel: str,
    horizon: float | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Every curve is drawn up to its own last time."""
    ax = axes_to_use(ax, rows=12 + len(arms))
    start, end = min(arm.times[0] for arm in arms), max(arm.times[-1] for arm in arms)
    ticks = round_times(start, end)
    colours = cycle([BLUE, VERMILION, GREEN, PURPLE, ORANGE])
    dashes = cycle(["-", (0, (4, 1.2)), ":", "-."])
    legend: list[tuple[Any, str]] = []
    for row, (arm, colour, dash) in enumerate(zip(arms, colours, dashes, strict=False), 1):
        ax.fill_between(
            arm.times, arm.lower, arm.upper, step="post", color=colour, alpha=0.16, linewidth=0
        )
        (line,) = ax.step(arm.times, arm.risk, where="post", color=colour, ls=dash, linewidth=1.5)
        legend.append((line, arm.label))
        _table_line(ax, row, arm, ticks, colour)
    _below(ax, 0, "Number at risk", (0, 0), "axes fraction", -22, ha="right", weight="bold")
    if horizon is not None:
        legend.append((ax.axvline(horizon, color=GREY, linewidth=1, linestyle=":"), "Horizon"))

    ticker = require("matplotlib.ticker", "plot", "Plotting")
    ax.set_xticks(ticks, [f"{tick:,.10g}" for tick in ticks + 0.0])
    ax.set_xlim(start, end + 0.01 * (end - start))
    ax.set_ylim(0, min(1.02, 1.08 * max(np.nanmax(arm.upper) for arm in arms)) or 1)
    ax.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.10g}")
    ax.grid(axis="y", color=PALE_GREY, linewidth=0.6)
    return finish(ax, xlabel, f"{ylabel} (%)", legend)


def _table_line(ax: Axes, row: int, arm: ArmCurve, ticks: NDArray[Any], colour: str) -> None:
    _below(ax, row, shorten(arm.label, 24), (0, 0), "axes fraction", -22, ha="right", color=colour)
    for tick, count in zip(ticks, arm.at_risk(ticks), strict=True):
        _below(ax, row, f"{count:,.0f}", (tick, 0), ("data", "axes fraction"), 0, ha="center")


def _below(
    ax: Axes, row: int, text: str, at: tuple[float, float], frame: Any, shift: float, **style: Any
) -> None:
    """Annotations belong to the axes, so a layout makes room for them on anyone's figure."""
    style |= PLAIN_TEXT | {"fontsize": 8.5}
    ax.annotate(
        text,
        at,
        xycoords=frame,
        xytext=(shift, -_TABLE_TOP - _LINE * row),
        textcoords="offset points",
        va="top",
        # A count goes with its tick, if the caller narrows the axis.
        annotation_clip=not shift,
        **style,
    )
