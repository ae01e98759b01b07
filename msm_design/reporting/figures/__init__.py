"""Figures for print. Each draws on `ax`, or on a new pyplot figure, and returns the figure.

Series differ in marker or line style as well as in colour.
"""

from .canvas import new_axes
from .curve_plot import plot_curves
from .plots import (
    plot_balance,
    plot_lsvf,
    plot_overlap,
    plot_overlaps,
    plot_period_balance,
    plot_period_weights,
    plot_power,
    plot_simulated_power,
    plot_validation,
)

__all__ = [
    "new_axes",
    "plot_balance",
    "plot_curves",
    "plot_lsvf",
    "plot_overlap",
    "plot_overlaps",
    "plot_period_balance",
    "plot_period_weights",
    "plot_power",
    "plot_simulated_power",
    "plot_validation",
]
