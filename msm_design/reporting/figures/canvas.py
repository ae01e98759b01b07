"""The axes that figures are drawn on, and the look that they share."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from ...support.extras import require
from ..escaping import one_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, VERMILION, GREEN, PURPLE, ORANGE = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00"
PALE_BLUE, GREY, PALE_GREY = "#C6DFEE", "#555555", "#E3E3E3"
ARM_COLOURS = (BLUE, VERMILION, GREEN, PURPLE, ORANGE)
# The line of a threshold, a target or a horizon.
GUIDE: dict[str, Any] = {"color": GREY, "linewidth": 1, "linestyle": ":"}
# The markers of a value before and after weighting.
UNWEIGHTED: dict[str, Any] = {"marker": "s", "color": VERMILION, "mfc": "none", "ms": 6}
WEIGHTED: dict[str, Any] = {"marker": "o", "color": BLUE, "ms": 5}
# Keywords under which matplotlib prints $, _ and \ as they are.
PLAIN_TEXT: dict[str, Any] = {"fontsize": 9, "parse_math": False, "usetex": False}

_PAGE_FIGURE: dict[str, Any] = {"figsize": (6.2, 3.7), "layout": "constrained"}
_OURS = "msm_design"


def new_axes() -> Axes:
    """Axes on a figure that pyplot does not know of: it needs no display and no closing."""
    figure = require("matplotlib.figure", "plot", "Plotting").Figure(**_PAGE_FIGURE)
    figure.set_gid(_OURS)
    return figure.add_subplot()


def new_panels(count: int) -> list[Axes]:
    """The same, side by side on one scale."""
    figure = _figure_of(new_axes())
    figure.clear()
    figure.set_figheight(2.8)
    return list(figure.subplots(1, count, sharey=True, squeeze=False)[0])


def axes_to_use(ax: Axes | None, *, rows: int | None = None) -> Axes:
    """`ax`, or new pyplot axes. Only a figure made here is resized to hold `rows`."""
    if ax is None:
        figure = require("matplotlib.pyplot", "plot", "Plotting").figure(**_PAGE_FIGURE)
        figure.set_gid(_OURS)
        figure._repr_mimebundle_ = partial(_show_once, figure)
        ax = figure.add_subplot()
    if rows is not None and _figure_of(ax).get_gid() == _OURS:
        _figure_of(ax).set_figheight(min(max(1.2 + 0.22 * rows, 2.0), 8.0))
    return ax


def finish(ax: Axes, xlabel: str, ylabel: str, legend: Sequence[tuple[Any, str]] = ()) -> Figure:
    """Label the axes, and set the legend above them, where it hides nothing."""
    ax.set_xlabel(_wrapped(xlabel, 70), **PLAIN_TEXT)
    ax.set_ylabel(_wrapped(ylabel, 45), **PLAIN_TEXT)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(which="both", labelsize=9)
    ax.set_axisbelow(True)
    if legend:
        add_legend(ax, legend, "lower right", bbox_to_anchor=(1, 1))
    return _figure_of(ax)


def add_legend(
    owner: Axes | Figure, legend: Sequence[tuple[Any, str]], place: Any, **options: Any
) -> None:
    labels = [shorten(label, 80) for _, label in legend]
    longest = max(map(len, labels))
    box = owner.legend(
        [handle for handle, _ in legend],
        # matplotlib may drop a label that starts with an underscore.
        ["label"] * len(legend),
        loc=place,
        ncols=len(labels) if sum(len(x) + 7 for x in labels) < 85 else 1 + (longest <= 40),
        frameon=False,
        fontsize=9,
        columnspacing=1.4,
        borderaxespad=0.2,
        **options,
    )
    for text, label in zip(box.get_texts(), labels, strict=True):
        text.set(text=label, **PLAIN_TEXT)


def add_grid(ax: Axes) -> None:
    ax.grid(axis="y", color=PALE_GREY, linewidth=0.6)


def label_rows(ax: Axes, names: Sequence[str]) -> None:
    """Name the rows 0, 1, ... from the top."""
    ax.set_yticks(range(len(names)), [shorten(name, 52) for name in names], **PLAIN_TEXT)
    ax.set_ylim(max(len(names), 1) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0, pad=7)


def shorten(text: object, most: int = 40) -> str:
    """Cut from the middle, since the names of a factor's levels differ at the end."""
    line = one_line(str(text))
    return line if len(line) <= most else f"{line[: most // 2]}…{line[1 - most // 2 :]}"


def image_bytes(figure: Figure, kind: str, metadata: Mapping[str, Any] | None = None) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, dpi=300, bbox_inches=figure.bbox_inches, metadata=metadata)
    return stream.getvalue()


def _wrapped(label: str, width: int) -> str:
    return "\n".join(textwrap.fill(one_line(line), width) for line in label.split("\n"))


def _figure_of(ax: Axes) -> Figure:
    # A subfigure's `figure` is the whole figure, and a figure's is itself.
    return ax.figure.figure


def _show_once(figure: Figure, **options: Any) -> None:
    """Called when a notebook shows the returned figure, which pyplot would then show again."""
    pyplot = require("matplotlib.pyplot", "plot", "Plotting")
    if "inline" in pyplot.get_backend():
        pyplot.close(figure)
