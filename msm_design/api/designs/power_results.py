"""The result of a power simulation."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ...planning.simulation import INTERNAL_COLUMNS, Experiment
from ...reporting import figures
from ...reporting.cells import format_number, frame_table
from ...reporting.formats.statsmodels_summary import DisplaysSummary, Summary, build_summary
from ...support.messages import warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class PowerResults(DisplaysSummary):
    """Simulated performance of a Wald test, from `simulate_power` or `DesignResults.simulate`.

    Attributes
    ----------
    table : DataFrame
        A row for each `nobs`: `power` (the rejection rate among usable fits), its Monte Carlo
        standard error `mc_se`, `n_failed`, `bias` on the link scale, and the `coverage` of the
        two-sided 1 - alpha interval.
    n_sims : int
        Studies simulated at each size.
    seed : int
        Passed as `rng`, it repeats the run.
    """

    def __init__(self, table: pd.DataFrame, experiment: Experiment, n_sims: int, seed: int) -> None:
        self.table = table.drop(columns=INTERNAL_COLUMNS)
        self.n_sims, self.seed = n_sims, seed
        self._test, self._truth = experiment.test, experiment.truth
        self._notes = []
        if self._is_null:
            self._notes.append("The effect equals the null, so power is the type I error.")
        if self._test.alternative != "two-sided":
            level = 100 * (1 - self._test.alpha)
            self._notes.append(f"Coverage is that of two-sided {level:.10g}% intervals.")
        if experiment.dropout:
            self._notes.append(f"Sizes are before a dropout of {100 * experiment.dropout:g}%.")
        if (failed := table["n_failed"].max() / n_sims) > 0.01:
            text = (
                f"Up to {failed:.1%} of the simulated studies could not be fitted. Power counts "
                "only the others, so it overstates the chance that a study succeeds."
            )
            if unbalanced := table["n_unbalanced"].max() / n_sims:
                text += f" Exact balance was impossible in up to {unbalanced:.1%}."
            self._notes.append(warn(text, ConvergenceWarning))

    @property
    def _is_null(self) -> bool:
        return abs(self._truth - self._test.null) < 1e-12

    def summary(self) -> Summary:
        """The table, under the assumptions of the simulation.

        Returns
        -------
        Summary
            Prints as text, and has `as_html`, `as_latex` and `as_csv`.

        Examples
        --------
        >>> from msm_design import scenarios, simulate_power
        >>> study = scenarios.binary(0.1)
        >>> result = simulate_power(study, 800, n_sims=200, rng=1)
        >>> result.summary().tables[0].title
        'Simulated Power'
        """
        fields = [
            ("True effect (link scale)", format_number(self._truth)),
            ("Null", format_number(self._test.null)),
            ("Alternative", self._test.alternative),
            ("Alpha", f"{self._test.alpha:g}"),
            ("Studies at each size", f"{self.n_sims:,}"),
            ("Seed", str(self.seed)),
        ]
        formats = dict.fromkeys(["power", "mc_se", "coverage"], ".3f")
        table = frame_table(self.table, formats=formats)
        return build_summary("Simulated Power", fields, [table], self._notes)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Power against study size, with Monte Carlo intervals.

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
        >>> from msm_design import scenarios, simulate_power
        >>> study = scenarios.binary(0.1)
        >>> result = simulate_power(study, 800, n_sims=200, rng=1)
        >>> result.plot().axes[0].get_ylabel()
        'Power'
        """
        table = self.table.sort_index()
        label = "Type I error" if self._is_null else "Power"
        return figures.plot_simulated_power(
            table.index.to_numpy(), table["power"], table["mc_se"], ylabel=label, ax=ax
        )
