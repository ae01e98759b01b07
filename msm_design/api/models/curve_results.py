"""What the results of both models of a time to an event share: the arms' risk curves."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd
from numpy.typing import ArrayLike

from ...fitting.curves import FittedCurves, checked_times, event_times
from ...reporting import figures
from ...support.checks import check_number
from ...support.notes import announce
from .base_results import StackedResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class CurveResults(StackedResults):
    def curves(self, times: ArrayLike | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """Each arm's weighted risk over time, in the estimand's population.

        It is one minus the Kaplan-Meier curve or, with `competing`, the Aalen-Johansen cumulative
        incidence; never a Cox model's prediction. Strata and the MSM's covariates are pooled.

        Parameters
        ----------
        times : float or array_like, optional
            By default, 0 and the distinct event times, thinned evenly to 500.
        alpha : float
            One minus the level of the pointwise limits.

        Returns
        -------
        DataFrame
            A row for each `arm` (0 is the control) and `time`, in order: the `risk`, its `se` of
            the fit's `cov_type`, the limits `lower` and `upper`, and the unweighted number
            `at_risk`. Past an arm's last time the risk is NaN, unless no one was left event-free.
            So it is after time 0 and before the first entry.

        Examples
        --------
        >>> from msm_design import StackedCox, scenarios
        >>> data = scenarios.continuous().sample(300, rng=1).eval("time = y / 1000")
        >>> res = StackedCox.from_formula("time ~ t", data, status="b3", propensity="t ~ x").fit()
        >>> res.curves(25)["risk"].round(3).tolist()
        [0.699, 0.564]
        """
        fit, level = self._rows("curves"), check_number("alpha", alpha, 0, 1)
        times = event_times(fit) if times is None else checked_times(times)
        curves = FittedCurves(fit, self.cov_type, self._workers, self._freedom, level)
        announce(curves.notes(times[-1]))
        return curves.table(times)

    def plot_curves(self, ax: Axes | None = None, *, until: float | None = None) -> Figure:
        """The curves, with pointwise 95% bands and the numbers at risk under them.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default, on a new figure.
        until : float, optional
            The time at which the figure stops; by default, the last one observed.

        Returns
        -------
        Figure
            matplotlib's. Needs the ``plot`` extra.

        Examples
        --------
        >>> from msm_design import StackedCox, scenarios
        >>> data = scenarios.continuous().sample(300, rng=1).eval("time = y / 1000")
        >>> res = StackedCox.from_formula("time ~ t", data, status="b3", propensity="t ~ x").fit()
        >>> res.plot_curves().axes[0].get_ylabel()
        'Weighted risk (%)'
        """
        fit, model = self._rows("plot_curves"), self._record
        curves = FittedCurves(fit, self.cov_type, self._workers, self._freedom)
        end = curves.last if until is None else check_number("until", until, curves.start)
        announce(curves.notes(end))
        return figures.plot_curves(
            curves.by_arm(end),
            xlabel=model.labels.columns.get(model.outcome) or model.outcome,
            ylabel="Weighted cumulative incidence" if model.competing else "Weighted risk",
            horizon=model.horizon if (model.horizon or end) <= end else None,
            ax=ax,
        )
