"""Results of a marginal structural Cox model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod.families import links

from ...fitting.effects import effect_frame, wald_row
from ...support.checks import check_choice, check_number
from .curve_results import CurveResults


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
