"""statsmodels' Wald inference, made to behave the same under every version and formula engine."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodModelResults

from ...data.rows import as_frame
from ...equations.arrays import Array
from ...fitting.contrast import read_hypotheses
from ...fitting.fit import Fit
from ...support.checks import check_number
from ...support.messages import listing
from ...support.spelling import refusal


class WaldInference(LikelihoodModelResults):
    def _rows(self, purpose: str) -> Fit:
        return self.model._rows(purpose)

    @property
    def llf(self) -> NoReturn:
        """Weighted estimating equations have no likelihood."""
        raise AttributeError("A weighted estimating equation has no likelihood, AIC or BIC.")

    def _get_robustcov_results(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise refusal("The stacked sandwich is already robust. For clusters, use ``groups=``.")

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Wald intervals of the MSM's coefficients.

        Parameters
        ----------
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        DataFrame or ndarray
            The lower and upper limit of each.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> res.conf_int().loc["t"].round(3).tolist()
        [0.569, 1.613]
        """
        return super().conf_int(check_number("alpha", alpha, 0, 1))

    def cov_params(
        self,
        r_matrix: Any = None,
        column: Any = None,
        scale: float | None = None,
        cov_p: Any = None,
        other: Any = None,
    ) -> Array:
        """The covariance of the MSM's coefficients, or of some of them or their contrasts.

        Parameters
        ----------
        r_matrix : array_like, optional
            A row of coefficients' weights for each contrast.
        column : int, str or sequence, optional
            The places or names of some coefficients.
        scale : float, optional
            A factor on the covariance.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        other : array_like, optional
            Second contrasts, for their covariance with `r_matrix`.

        Returns
        -------
        DataFrame or ndarray
            Labelled when no argument is given.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> res.cov_params()["t"].round(3).to_dict()
        {'Intercept': -0.026, 't': 0.071}
        """
        if column is not None and np.asarray(column).dtype.kind in "OU":
            names = self.model.exog_names
            places = [names.index(name) for name in np.ravel(column) if name in names]
            if len(places) < np.size(column):
                raise ValueError(f"column must name coefficients: {listing(names, 20)}.")
            column = np.reshape(places, np.shape(column))
        return super().cov_params(r_matrix, column, scale, cov_p, other)

    def _constraint(self, given: Any) -> Any:
        is_text = isinstance(given, str) or (
            isinstance(given, list | tuple) and all(isinstance(item, str) for item in given)
        )
        return read_hypotheses(given, self.model.exog_names) if is_text else given

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """Test linear hypotheses one by one.

        Parameters
        ----------
        r_matrix : str or array_like
            Hypotheses as text, such as ``"t = 0"``, or a row of coefficients' weights for each.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        use_t : bool, optional
            Whether to use the t distribution; by default, as the fit does.

        Returns
        -------
        ContrastResults
            statsmodels'.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> round(float(res.t_test("t = 0").pvalue), 3)
        0.0
        """
        return super().t_test(self._constraint(r_matrix), cov_p=cov_p, use_t=use_t)

    def wald_test(
        self,
        r_matrix: Any,
        cov_p: Any = None,
        invcov: Any = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool = True,
    ) -> Any:
        """Test linear hypotheses jointly.

        Parameters
        ----------
        r_matrix : str or array_like
            Hypotheses as text, such as ``"t = 0"``, or a row of coefficients' weights for each.
        cov_p : array_like, optional
            A covariance to use in place of the fit's.
        invcov : array_like, optional
            The inverse of the hypotheses' covariance, if it is at hand.
        use_f : bool, optional
            Whether to use the F distribution in place of the chi-squared.
        df_constraints : int, optional
            The number of constraints, in place of their rank.
        scalar : bool
            Whether a statistic is a number, and not an array.

        Returns
        -------
        ContrastResults
            statsmodels'.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> round(float(res.wald_test("t = 0").statistic), 2)
        16.8
        """
        return super().wald_test(
            self._constraint(r_matrix), cov_p, invcov, use_f, df_constraints, scalar
        )

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool = True,
    ) -> Any:
        """Test each term's coefficients jointly.

        Parameters
        ----------
        skip_single : bool
            Whether to leave out terms with one coefficient.
        extra_constraints : list, optional
            Further tests, as pairs of a name and a matrix.
        combine_terms : list of str, optional
            For each, also test all coefficients whose name holds it.
        scalar : bool
            Whether a statistic is a number, and not an array.

        Returns
        -------
        WaldTestResults
            statsmodels'; see its `table`.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> list(res.wald_test_terms().table.index)
        ['Intercept', 't']
        """
        identity = np.eye(len(self.params))
        by_term = [
            ("Intercept" if term == "1" else term, identity[columns])
            for term, columns in self.model._state.terms.items()
            if len(columns) > skip_single
        ]
        constraints = by_term + list(extra_constraints or [])
        return super().wald_test_terms(True, constraints, combine_terms, scalar=scalar)

    def t_test_pairwise(
        self,
        term_name: Any = None,
        method: str = "hs",
        alpha: float = 0.05,
        factor_labels: Any = None,
    ) -> NoReturn:
        """Not available; `t_test` takes any contrast."""
        raise ValueError("t_test_pairwise is not available. Give each contrast to t_test.")

    def _new_matrix(self, exog: Any, transform: bool) -> tuple[Array, pd.Index | None]:
        """The MSM's matrix for new rows, or for the fitted ones, and their labels."""
        model, predictor = self.model, self.model._state.predictor
        if exog is None:
            inputs = self._rows("Prediction without exog").inputs
            return inputs.exog.values, inputs.index if model._state.is_labelled else None
        if transform and predictor is not None:
            if isinstance(exog, pd.Series):
                is_column = exog.name in predictor.encoder.columns
                exog = exog.to_frame() if is_column else exog.to_frame().T
            elif isinstance(exog, dict) and all(np.ndim(value) == 0 for value in exog.values()):
                exog = pd.DataFrame([exog])
            frame = as_frame(exog)
            return predictor.matrix(frame), frame.index
        if transform and model._state.is_recoded:
            raise ValueError(
                "The model recoded the treatment in exog as 0/1, with the treated level as 1. "
                "Code the new rows that way, and pass transform=False."
            )
        if isinstance(exog, pd.Series) and set(model.exog_names) <= set(exog.index):
            exog = exog[model.exog_names]
        if isinstance(exog, pd.DataFrame):
            if set(model.exog_names) <= set(exog.columns):
                exog = exog[model.exog_names]
            matrix = exog.to_numpy(dtype=float, na_value=np.nan)
        else:
            matrix = np.asarray(exog, dtype=float)
        matrix = matrix[:, None] if matrix.ndim == len(self.params) == 1 else np.atleast_2d(matrix)
        if matrix.ndim != 2 or matrix.shape[1] != len(self.params):
            raise ValueError(f"exog needs the columns {listing(model.exog_names, 20)}.")
        return matrix, exog.index if isinstance(exog, pd.DataFrame) else None
