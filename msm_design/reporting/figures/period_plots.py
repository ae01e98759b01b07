"""Weights and balance along the periods of long data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..cells import format_number
from .canvas import (
    BLUE,
    GUIDE,
    PALE_BLUE,
    PLAIN_TEXT,
    UNWEIGHTED,
    WEIGHTED,
    add_grid,
    axes_to_use,
    finish,
    shorten,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# So many characters of tick labels fit across a page.
_ROOM = 70


def _label_periods(ax: Axes, periods: Sequence[str]) -> None:
    names = [shorten(name, 16) for name in periods]
    step = -(-len(names) * (max(map(len, names)) + 3) // _ROOM)
    ax.set_xticks(range(0, len(names), step), names[::step], **PLAIN_TEXT)
    ax.set_xlim(-0.5, len(names) - 0.5)
    add_grid(ax)


def plot_period_weights(
    periods: Sequence[str],
    lowest: ArrayLike,
    mean: ArrayLike,
    highest: ArrayLike,
    *,
    xlabel: str,
    ax: Axes | None = None,
) -> Figure:
    ax, places = axes_to_use(ax), np.arange(len(periods))
    width = min(8.0, 250 / len(periods))
    ranges = ax.vlines(places, np.asarray(lowest), np.asarray(highest), PALE_BLUE, linewidth=width)
    (means,) = ax.plot(places, np.asarray(mean), color=BLUE, marker="o", markersize=4)
    ax.set_yscale("log")
    ax.minorticks_off()
    low, high = ax.get_ylim()
    ax.set_ylim(low := min(low, 0.45), high := max(high, 2.2))
    if high / low < 1000:
        ax.locator_params(axis="y", subs=(1, 2, 5))
    ax.yaxis.set_major_formatter(lambda value, _: format_number(value))
    _label_periods(ax, periods)
    return finish(
        ax, xlabel, "Weight (log scale)", [(means, "Mean"), (ranges, "Smallest to largest")]
    )


def plot_period_balance(
    periods: Sequence[str],
    places: ArrayLike,
    before: ArrayLike,
    after: ArrayLike,
    *,
    threshold: float,
    xlabel: str,
    ax: Axes | None = None,
) -> Figure:
    """Each difference belongs to the period at its place. Lines join each period's largest."""
    ax, places = axes_to_use(ax), np.asarray(places)
    hollow: dict[str, Any] = UNWEIGHTED | {"ms": 5}
    solid: dict[str, Any] = WEIGHTED | {"ms": 4}
    legend: list[tuple[Any, str]] = []
    for values, label, style in ((before, "Unweighted", hollow), (after, "Weighted", solid)):
        gaps, largest = np.abs(np.asarray(values, dtype=float)), np.full(len(periods), np.nan)
        np.fmax.at(largest, places, gaps)
        ax.plot(largest, color=style["color"], linewidth=1, ls="--" if style is hollow else "-")
        legend.append((ax.plot(places, gaps, linestyle="none", clip_on=False, **style)[0], label))
    legend.append((ax.axhline(threshold, **GUIDE), f"Threshold {format_number(threshold)}"))
    ax.set_ylim(0, max(ax.get_ylim()[1], 1.2 * threshold))
    _label_periods(ax, periods)
    return finish(ax, xlabel, "Absolute standardized mean difference", legend)
