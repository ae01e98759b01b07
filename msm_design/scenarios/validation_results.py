"""The result of validating the planning procedure."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from ..reporting import figures
from ..reporting.cells import frame_table
from ..reporting.content import Pairs
from ..reporting.formats.statsmodels_summary import DisplaysSummary, Summary, build_summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(eq=False, repr=False)
class ValidationResults(DisplaysSummary):
    """How the studies planned from many pilots fare, from `validate`.

    Attributes
    ----------
    table : DataFrame
        A row for each rule: `mean_nobs`, `median_nobs`, `mean_power`, `power_lower` and
        `power_upper` (the 2.5th and 97.5th percentiles over pilots), and `hit_rate`, the share of
        pilots whose study reaches the target.
    sizes, powers : DataFrame
        A row for each usable pilot and a column for each rule.
    grid : DataFrame
        The simulations behind the power curve, as in `PowerResults.table`.
    n_failed : int
        Pilots that gave no plan.
    seed : int
        Passed as `rng`, it repeats the run.
    """

    table: pd.DataFrame
    sizes: pd.DataFrame
    powers: pd.DataFrame
    grid: pd.DataFrame
    n_failed: int
    seed: int
    _target: float
    _fields: Pairs
    _notes: list[str]

    def summary(self) -> Summary:
        """The table, under the settings of the run.

        Returns
        -------
        Summary
            Prints as text, and has `as_html`, `as_latex` and `as_csv`.

        Examples
        --------
        >>> from msm_design import scenarios, validate
        >>> study = scenarios.binary(0.1)
        >>> result = validate(study, 600, n_pilots=3, n_sims=20, n_boot=20, rng=1)
        >>> result.summary().tables[0].title
        'Validation of the Design'
        """
        titles = ["mean n", "median n", "mean power", "2.5%", "97.5%", "hit rate"]
        formats = dict(zip(titles, [",.0f"] * 2 + [".3f"] * 4, strict=True))
        table = frame_table(self.table.set_axis(titles, axis=1), formats=formats)
        return build_summary("Validation of the Design", self._fields, [table], self._notes)

    def plot(self, ax: Axes | None = None) -> Figure:
        """The power that each rule's studies reach, over the pilots.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default, on a new figure.

        Returns
        -------
        Figure
            matplotlib's. Needs the ``plot`` extra.

        Examples
        --------
        >>> from msm_design import scenarios, validate
        >>> study = scenarios.binary(0.1)
        >>> result = validate(study, 600, n_pilots=3, n_sims=20, n_boot=20, rng=1)
        >>> result.plot().axes[0].get_xlabel()
        'Power achieved'
        """
        by_rule = {str(rule): values.to_numpy() for rule, values in self.powers.items()}
        return figures.plot_validation(by_rule, self._target, ax=ax)
