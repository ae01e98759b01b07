"""Weighted risk curves as journals print them: steps, bands, and the numbers at risk below."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ...fitting.curves import ArmCurve
from ...support.extras import require
from .canvas import ARM_COLOURS, GUIDE, PLAIN_TEXT, add_grid, axes_to_use, finish, shorten

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# In points: from the axis to the table's heading, and from one of its lines to the next.
_TABLE_TOP, _LINE = 38, 13
# A longer name gets a line of its own, above its counts.
_LONGEST_BESIDE = 20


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
    is_stacked = max(len(arm.label) for arm in arms) > _LONGEST_BESIDE
    ax = axes_to_use(ax, rows=12 + len(arms) * (1 + is_stacked))
    side = "left" if is_stacked else "right"
    start, end = min(arm.times[0] for arm in arms), max(arm.times[-1] for arm in arms)
    ticks = round_times(start, end)
    colours = cycle(ARM_COLOURS)
    dashes = cycle(["-", (0, (4, 1.2)), ":", "-."])
    legend: list[tuple[Any, str]] = []
    for row, (arm, colour, dash) in enumerate(zip(arms, colours, dashes, strict=False), 1):
        ax.fill_between(
            arm.times, arm.lower, arm.upper, step="post", color=colour, alpha=0.16, linewidth=0
        )
        (line,) = ax.step(arm.times, arm.risk, where="post", color=colour, ls=dash, linewidth=1.5)
        legend.append((line, arm.label))
        line_number = row * (1 + is_stacked)
        _name(ax, line_number - is_stacked, shorten(arm.label, 80), ha=side, color=colour)
        for tick, count in zip(ticks, arm.at_risk(ticks), strict=True):
            _count(ax, line_number, tick, count)
    _name(ax, 0, "Number at risk", ha=side, weight="bold")
    if horizon is not None:
        legend.append((ax.axvline(horizon, **GUIDE), "Horizon"))

    ticker = require("matplotlib.ticker", "plot", "Plotting")
    ax.set_xticks(ticks, [f"{tick:,.10g}" for tick in ticks + 0.0])
    ax.set_xlim(start, end + 0.01 * (end - start))
    ax.set_ylim(0, min(1.02, 1.08 * max(np.nanmax(arm.upper) for arm in arms)) or 1)
    ax.yaxis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.10g}")
    add_grid(ax)
    return finish(ax, xlabel, f"{ylabel} (%)", legend)


def _name(ax: Axes, line: int, text: str, **style: Any) -> None:
    _below(ax, line, -22, text, (0, 0), xycoords="axes fraction", annotation_clip=False, **style)


def _count(ax: Axes, line: int, time: float, count: float) -> None:
    """It goes with its tick, if the caller narrows the axis."""
    frame = ("data", "axes fraction")
    _below(
        ax, line, 0, f"{count:,.0f}", (time, 0), xycoords=frame, annotation_clip=True, ha="center"
    )


def _below(ax: Axes, line: int, shift: float, *what: Any, **style: Any) -> None:
    """Annotations belong to the axes, so a layout makes room for them on anyone's figure."""
    style |= PLAIN_TEXT | {"fontsize": 8.5, "va": "top", "textcoords": "offset points"}
    style["xytext"] = shift, -_TABLE_TOP - _LINE * line
    ax.annotate(*what, **style)
