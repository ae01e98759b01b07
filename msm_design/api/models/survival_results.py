"""Results of comparing two weighted survival curves at a horizon."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ...fitting.effects import horizon_effects
from ...support.checks import check_number
from .curve_results import CurveResults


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
