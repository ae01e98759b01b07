"""Plots of balance, overlap, weights, power and the bootstrap."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..cells import format_number
from .canvas import (
    ARM_COLOURS,
    BLUE,
    GREY,
    GUIDE,
    PALE_BLUE,
    PLAIN_TEXT,
    UNWEIGHTED,
    VERMILION,
    WEIGHTED,
    add_grid,
    add_legend,
    axes_to_use,
    finish,
    label_rows,
    new_panels,
    shorten,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ROWS = 40
# So many characters of tick labels fit across a page.
_ROOM = 70


def plot_balance(
    names: Iterable[str],
    before: ArrayLike,
    after: ArrayLike,
    *,
    threshold: float = 0.1,
    ax: Axes | None = None,
) -> Figure:
    """Love plot of absolute standardized mean differences, the largest before weighting on top.

    Of more than 40 covariates, those with the worst balance after weighting are shown.
    """
    labels = list(names)
    unweighted, weighted = np.abs(_floats(before)), np.abs(_floats(after))
    worst = np.argsort(-weighted, kind="stable")[:_MOST_ROWS]
    shown = worst[np.argsort(-unweighted[worst], kind="stable")]
    unweighted, weighted, rows = unweighted[shown], weighted[shown], np.arange(len(shown))

    ax = axes_to_use(ax, rows=len(shown))
    add_grid(ax)
    edge = 1.06 * _finite([*unweighted, *weighted, 1.2 * threshold]).max()
    legend: list[tuple[Any, str]] = []
    stages = (unweighted, "Unweighted", UNWEIGHTED), (weighted, "Weighted", WEIGHTED)
    for values, label, style in stages:
        (points,) = ax.plot(values, rows, linestyle="none", clip_on=False, zorder=3, **style)
        legend.append((points, label))
    for row in rows[~np.isfinite(unweighted + weighted)]:
        word = "infinite" if np.isinf([unweighted[row], weighted[row]]).any() else "undefined"
        ax.text(edge, row, word, ha="right", va="center", color=GREY, **PLAIN_TEXT)
    legend.append((ax.axvline(threshold, **GUIDE), f"Threshold {format_number(threshold)}"))
    ax.set_xlim(0, edge)
    label_rows(ax, [labels[row] for row in shown])
    xlabel = "Absolute standardized mean difference"
    if len(shown) < len(labels):
        xlabel += f"\n(the worst {len(shown)} of {len(labels):,} after weighting)"
    return finish(ax, xlabel, "", legend)


def plot_overlap(
    edges: ArrayLike,
    shares: Mapping[str, ArrayLike],
    *,
    xlabel: str = "Propensity score",
    ylabel: str = "Share of the arm",
    ax: Axes | None = None,
) -> Figure:
    """Histograms by arm, from the bins' edges and each arm's share in each bin."""
    ax = axes_to_use(ax)
    return finish(ax, xlabel, ylabel, _histograms(ax, edges, shares))


def plot_overlaps(
    edges: ArrayLike, by_stage: Mapping[str, Mapping[str, ArrayLike]], xlabel: str
) -> Figure:
    """For a report: such histograms side by side, each under the title of its stage."""
    panels = new_panels(len(by_stage))
    for ax, (title, shares) in zip(panels, by_stage.items(), strict=True):
        legend = _histograms(ax, edges, shares)
        ax.set_title(title, **PLAIN_TEXT)
        figure = finish(ax, xlabel, "Share of the group" if ax is panels[0] else "")
    add_legend(figure, legend, "outside upper center")
    return figure


def _histograms(
    ax: Axes, edges: ArrayLike, shares: Mapping[str, ArrayLike]
) -> list[tuple[Any, str]]:
    """Draw them, and return the legend's entries."""
    colours = cycle(ARM_COLOURS)
    dashes = cycle(["-", "--", ":", "-."])
    legend = []
    for (arm, share), colour, dash in zip(shares.items(), colours, dashes, strict=False):
        steps = _floats(share), _floats(edges)
        ax.stairs(*steps, fill=True, color=colour, alpha=0.3 / len(shares), linewidth=0)
        legend.append((ax.stairs(*steps, color=colour, linestyle=dash, linewidth=1.5), arm))
    _percent_ticks(ax)
    return legend


def plot_lsvf(
    values: ArrayLike, marks: Mapping[str, float], chosen: str, *, ax: Axes | None = None
) -> Figure:
    """Histogram of the bootstrap variance factors, with a flag for each rule.

    A long tail is drawn on a log scale. Far outliers are counted under the axis instead.
    """
    draws = _finite(values)
    if not draws.size:
        raise ValueError("There are no finite bootstrap values to plot.")
    flags = sorted((value, rule) for rule, value in marks.items() if np.isfinite(value))
    marked = [value for value, _ in flags]
    median, tail = np.quantile(draws, [0.5, 0.99], method="lower")
    low = min([draws.min(), *marked])
    logarithmic = low > 0 and max([tail, *marked]) > 4 * median

    def spaced(start: float, stop: float, share: ArrayLike) -> Any:
        """The point `share` of the way from `start` to `stop`, as the axis shows it."""
        if logarithmic:
            return start * (stop / start) ** np.asarray(share)
        return start + (stop - start) * np.asarray(share)

    high = max([draws[draws <= spaced(low, tail, 1.5)].max(), *marked])
    if np.isclose(low, high, atol=0):
        low, high = low - (0.1 * abs(low) or 1), high + (0.1 * abs(high) or 1)
    edges = spaced(low, high, np.linspace(0, 1, int(np.clip(1.5 * draws.size**0.5, 10, 50))))
    edges[-1] = high  # Rounding must not drop the largest value.
    counts = np.histogram(draws, edges)[0]

    ax = axes_to_use(ax)
    ax.stairs(counts, edges, fill=True, facecolor=PALE_BLUE, edgecolor=BLUE, linewidth=0.8)
    # Flags step down to the right, so no pole crosses a label, however close the values.
    step = min(0.058, 0.6 / max(len(flags), 1))
    for rank, (value, rule) in enumerate(flags):
        is_chosen, height = rule == chosen, 0.97 - rank * step
        ax.axvline(
            value,
            ymax=height,
            color=VERMILION if is_chosen else GREY,
            linewidth=2 if is_chosen else 0.7,
            marker="D" if is_chosen else "o",
            markersize=5 if is_chosen else 3,
            markevery=[1],
        )
        ax.annotate(
            f"{shorten(rule, 24)}: {format_number(value)}" + (" (chosen)" if is_chosen else ""),
            (value, height),
            xycoords=("data", "axes fraction"),
            xytext=(6, 0),
            textcoords="offset points",
            va="center",
            fontweight="bold" if is_chosen else "normal",
            **PLAIN_TEXT,
        )
    xlabel = "Variance factor V"
    right = max(spaced(low, high, 1.02), spaced(low, max(marked, default=low), 1.45))
    if logarithmic:
        xlabel += " (log scale)"
        ax.set_xscale("log")
        ax.minorticks_off()
        if right / low < 1000:
            ax.locator_params(axis="x", subs=(1, 2, 5))
        else:
            ax.locator_params(axis="x", numticks=6)
    if hidden := draws.size - counts.sum():
        xlabel += (
            f"\n(not shown: {hidden:,} of {draws.size:,} values, "
            f"the largest {format_number(draws.max())})"
        )
    ax.set_xlim(spaced(low, high, -0.03), right)
    ax.set_ylim(0, counts.max() / (0.96 - step * len(flags)))
    ax.locator_params(axis="y", integer=True)
    ax.set_yticks([tick for tick in ax.get_yticks() if tick <= 1.15 * counts.max()])
    ax.xaxis.set_major_formatter(_number)
    return finish(ax, xlabel, "Bootstrap resamples")


def plot_power(
    nobs: ArrayLike,
    power: ArrayLike,
    *,
    band: tuple[ArrayLike, ArrayLike] | None,
    band_label: str,
    rct: ArrayLike | None,
    planned: int,
    target: float | None,
    answer: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Power against people enrolled, with its uncertainty and a randomized trial's curve."""
    ax = axes_to_use(ax)
    order = np.argsort(_floats(nobs))
    sizes = _floats(nobs)[order]
    point = "o" if sizes.size == 1 else ""
    (curve,) = ax.plot(sizes, _floats(power)[order], color=BLUE, linewidth=2, marker=point)
    legend: list[tuple[Any, str]] = [(curve, "Planned study")]
    if band is not None:
        low, high = (_floats(limit)[order] for limit in band)
        legend.append((ax.fill_between(sizes, low, high, color=PALE_BLUE, lw=0), band_label))
    if rct is not None:
        (trial,) = ax.plot(sizes, _floats(rct)[order], color=VERMILION, ls="--", marker=point)
        legend.append((trial, "Unadjusted randomized trial"))
    size = ax.axvline(planned, color=GREY, linewidth=1, linestyle="-.")
    if answer is None:
        legend.append((size, f"Planned size {format_number(planned)}"))
    else:
        legend.insert(0, (size, f"{answer} with {format_number(planned)} people"))
    if target is not None:
        legend.append((ax.axhline(target, **GUIDE), f"Target power {_percent(target)}"))
    ax.set_ylim(0, 1.01)
    ax.margins(x=0.01)
    _size_ticks(ax)
    _percent_ticks(ax)
    return finish(ax, "People enrolled", "Power", legend)


def plot_simulated_power(
    nobs: ArrayLike,
    power: ArrayLike,
    mc_se: ArrayLike,
    *,
    ylabel: str = "Power",
    ax: Axes | None = None,
) -> Figure:
    """Simulated shares by study size, with 95% Monte Carlo intervals."""
    ax = axes_to_use(ax)
    sizes, shares, reach = _floats(nobs), _floats(power), 1.96 * _floats(mc_se)
    errors = [np.minimum(reach, shares), np.minimum(reach, 1 - shares)]
    points = ax.errorbar(sizes, shares, errors, fmt="o", color=BLUE, markersize=4, capsize=3)
    # A type I error rate would be unreadable on an axis that ran to 100%.
    top = _finite([*(shares + reach), 0.05]).max()
    ax.set_ylim(0, 1.02 if top > 0.25 else 1.5 * top)
    _size_ticks(ax)
    if np.unique(sizes).size == 1:
        ax.set_xticks(sizes[:1])
    _percent_ticks(ax)
    legend = [(points, "Estimate and 95% Monte Carlo interval")]
    return finish(ax, "People enrolled", ylabel, legend)


def plot_validation(
    power_by_rule: Mapping[str, ArrayLike], target: float, *, ax: Axes | None = None
) -> Figure:
    """The spread over pilots of the power that each rule achieves."""
    ax = axes_to_use(ax, rows=round(1.4 * len(power_by_rule)))
    rows = np.arange(len(power_by_rule))
    summaries = np.full((6, len(rows)), np.nan)
    for row, powers in enumerate(map(_finite, power_by_rule.values())):
        if powers.size:
            summaries[:, row] = *np.quantile(powers, [0.05, 0.25, 0.5, 0.75, 0.95]), powers.mean()
    lowest, lower, median, upper, highest, mean = summaries
    legend: list[tuple[Any, str]] = [
        (ax.hlines(rows, lowest, highest, color=BLUE, linewidth=1), "Middle 90% of pilots"),
        (ax.hlines(rows, lower, upper, color=PALE_BLUE, linewidth=10), "Middle 50% of pilots"),
        (ax.plot(median, rows, "|", color=BLUE, markersize=12, markeredgewidth=2)[0], "Median"),
        (ax.plot(mean, rows, "D", color=VERMILION, markersize=4)[0], "Mean"),
        (ax.axvline(target, **GUIDE), f"Target power {_percent(target)}"),
    ]
    span = _finite([*summaries.ravel(), target])
    ax.set_xlim(max(span.min() - 0.05, -0.01), min(span.max() + 0.05, 1.01))
    ax.xaxis.set_major_formatter(_percent)
    ax.locator_params(axis="x", steps=[1, 2, 5, 10])
    label_rows(ax, list(power_by_rule))
    return finish(ax, "Power achieved", "Rule", legend)


def _floats(values: ArrayLike) -> NDArray[np.float64]:
    return np.atleast_1d(np.asarray(values, dtype=float))


def _finite(values: ArrayLike) -> NDArray[np.float64]:
    floats = _floats(values)
    return floats[np.isfinite(floats)]


def _number(value: float, position: float = 0) -> str:
    return format_number(round(value, 12), 6)


def _percent(share: float, position: float = 0) -> str:
    return f"{_number(100 * share)}%"


def _percent_ticks(ax: Axes) -> None:
    ax.yaxis.set_major_formatter(_percent)
    ax.locator_params(axis="y", steps=[1, 2, 5, 10], nbins=7)
    add_grid(ax)


def _size_ticks(ax: Axes) -> None:
    ax.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10], nbins=7)
    ax.xaxis.set_major_formatter(_number)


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
