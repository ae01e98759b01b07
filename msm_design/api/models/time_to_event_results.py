"""Results of the two models of a time to an event, which share the arms' risk curves."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.genmod.families import links

from ...fitting.curves import FittedCurves, checked_times, event_times
from ...fitting.effects import effect_frame, horizon_effects, wald_row
from ...reporting import figures
from ...support.checks import check_choice, check_number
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


class StackedCoxResults(CurveResults):
    """A fitted `StackedCox`. `params` are log hazard ratios.

    Inference, diagnostics and `design` are as for `StackedGEEResults`.
    """

    _title = "Marginal Structural Cox Model Results"

    def effect_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """The hazard ratio of each treatment term.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            `estimate`, `se`, `lower`, `upper` and the two-sided `pvalue` of no effect, or of a mean
            of zero.

        Examples
        --------
        >>> from msm_design import StackedCox, scenarios
        >>> data = scenarios.continuous().sample(300, rng=1).eval("time = y / 1000")
        >>> model = StackedCox.from_formula("time ~ t", data, status="b3", propensity="t ~ x")
        >>> model.fit().effect_table()["estimate"].round(3).to_dict()
        {'hazard_ratio': 0.747}
        """
        level, terms = check_number("alpha", alpha, 0, 1), self._record.terms
        rows = {}
        for term in terms:
            name = "hazard_ratio" if len(terms) == 1 else f"hazard_ratio[{term}]"
            contrast = np.array(self.model.exog_names) == term
            rows[name] = wald_row(self._estimate, contrast, level, links.Log())
        return effect_frame(rows)

    def predict(self, exog: Any = None, transform: bool = True, *, pred_type: str = "lhr") -> Any:
        """The hazard relative to that of a row of zeros.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            New rows; by default, the fitted ones. A row with a missing value gets NaN.
        transform : bool
            Whether `exog` holds the formula's variables, and not the MSM's columns.
        pred_type : {"lhr", "hr"}
            The log hazard ratio, or the ratio itself.

        Returns
        -------
        Series or ndarray
            A value for each row.

        Examples
        --------
        >>> from msm_design import StackedCox, scenarios
        >>> data = scenarios.continuous().sample(300, rng=1).eval("time = y / 1000")
        >>> model = StackedCox.from_formula("time ~ t", data, status="b3", propensity="t ~ x")
        >>> model.fit().predict({"t": [0, 1]}, pred_type="hr").round(3).tolist()
        [1.0, 0.747]
        """
        matrix, index = self._new_matrix(exog, transform)
        values = matrix @ self.params
        if check_choice("pred_type", pred_type, ("lhr", "hr")) == "hr":
            values = np.exp(values)
        return values if index is None else pd.Series(values, index)


class StackedSurvivalResults(CurveResults):
    """A fitted `StackedSurvival`.

    The treatment's coefficient is the risk difference, the log risk ratio, or the difference in
    restricted mean survival time. The intercept is the controls' risk, log risk or restricted mean.
    Inference, diagnostics and `design` are as for `StackedGEEResults`.
    """

    _title = "Weighted Survival Curves at a Horizon"

    def effect_table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each arm's risk by the horizon, or restricted mean, and the effects that compare them.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame
            `estimate`, `se`, `lower`, `upper` and the two-sided `pvalue` of no effect, or of a mean
            of zero. A risk has the limits of `curves`.

        Examples
        --------
        >>> from msm_design import StackedSurvival, scenarios
        >>> data = scenarios.continuous().sample(300, rng=1).eval("time = y / 1000")
        >>> options = {"status": "b3", "propensity": "t ~ x", "horizon": 25}
        >>> res = StackedSurvival.from_formula("time ~ t", data, **options).fit()
        >>> list(res.effect_table().index)
        ['risk_control', 'risk_treated', 'risk_difference', 'risk_ratio']
        """
        arms = self._estimate.arms
        assert arms is not None
        return horizon_effects(arms, self._record, check_number("alpha", alpha, 0, 1))

    def predict(self, exog: Any = None, transform: bool = True) -> Any:
        """The risk by the horizon, or the restricted mean, under each row's treatment.

        Parameters
        ----------
        exog : DataFrame or array_like, optional
            New rows; by default, the fitted ones. A row with a missing value gets NaN.
        transform : bool
            Whether `exog` holds the formula's variables, and not the MSM's columns.

        Returns
        -------
        Series or ndarray
            A value for each row.

        Examples
        --------
        >>> from msm_design import StackedSurvival, scenarios
        >>> data = scenarios.continuous().sample(300, rng=1).eval("time = y / 1000")
        >>> options = {"status": "b3", "propensity": "t ~ x", "horizon": 25}
        >>> res = StackedSurvival.from_formula("time ~ t", data, **options).fit()
        >>> res.predict({"t": [0, 1]}).round(3).tolist()
        [0.699, 0.564]
        """
        matrix, index = self._new_matrix(exog, transform)
        values = self.model.predict(self.params, matrix)
        return values if index is None else pd.Series(values, index)
