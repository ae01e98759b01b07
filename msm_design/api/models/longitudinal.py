"""Marginal structural models of a treatment that changes over time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.base.model import Model
from statsmodels.genmod.families import Family, links

from ...data.inputs import Inputs
from ...data.longitudinal.formulas import LongFormulas
from ...data.longitudinal.reading import read_long
from ...equations.arrays import Array
from ...equations.outcomes.kinds import GlmOutcome
from ...fitting.longitudinal.fit import LongFit
from ...fitting.model_record import StudyKind
from ...fitting.state import ModelState
from ...spec.longitudinal import LONG_OPTIONS, POINT_OPTIONS, LongSpec, refuse_point_options
from ...spec.options import OPTION_NAMES, Bounds
from ...support.keywords import explains_keywords, picked
from .base_model import StackedModel
from .longitudinal_results import StackedLongitudinalResults


class StackedLongitudinal(StackedModel):
    r"""A marginal structural model (MSM) of a two-level treatment that starts and stops.

    Row :math:`k` of person :math:`i` is weighted by the inverse probability of their history,

    .. math:: W_{ik} = \prod_{j \le k} \frac{1}{P(A_{ij} \mid \text{the past})},

    times like factors for adherence and for staying under observation. The sandwich variance
    stacks all those models with the MSM, and takes people as independent. The estimate is causal
    if no confounder of any period is unmeasured, every history was possible, and the models are
    right. Histories need formulas, so build the model with `from_formula`.

    References
    ----------
    Robins, Hernán and Brumback (2000). Marginal structural models and causal inference in
    epidemiology. Epidemiology 11, 550–560.

    Examples
    --------
    >>> from msm_design import StackedLongitudinal, scenarios
    >>> visits = scenarios.visits(500, rng=1)
    >>> res = StackedLongitudinal.from_formula(
    ...     "died ~ cumsum(a) + month", visits, id="id", time="month", outcome="event",
    ...     propensity="a ~ old + x + lag(a) + I(month == 0)", stabilized=True,
    ... ).fit()
    >>> res.params.round(3).to_dict()
    {'Intercept': -2.919, 'cumsum(a)': -0.028, 'month': 0.041}
    """

    _kind, _outcome_class = StudyKind.LONGITUDINAL, GlmOutcome
    _results_class = StackedLongitudinalResults
    _fit_class = LongFit

    def __init__(self) -> None:
        raise TypeError("Histories need formulas. Use StackedLongitudinal.from_formula.")

    @classmethod
    @explains_keywords(POINT_OPTIONS, refuse_point_options)
    def from_formula(
        cls,
        formula: str,
        data: Any,
        *,
        propensity: str,
        id: str,
        time: str,
        outcome: str = "final",
        family: Family | str | None = None,
        link: links.Link | str | None = None,
        stabilized: bool | str | None = False,
        monotone: bool = False,
        censoring: str | None = None,
        adherence: str | None = None,
        assigned: str | None = None,
        truncate: Bounds | None = None,
        treated: Any = None,
        event: Any = None,
        missing: str = "drop",
        exposure: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        subset: Any = None,
        context: Mapping[str, Any] | None = None,
    ) -> StackedLongitudinal:
        """Build the model from formulas. Formulas are Python code: use only those you trust.

        Within a row the covariates come first, then the treatment, then the outcome. Every formula
        may use a person's history: ``lag(x, n=1, fill=0)`` is the value `n` periods earlier,
        ``cumsum(x)`` the sum up to and including this row, and ``first(x)`` the first row's value.

        Parameters
        ----------
        formula : str
            The MSM, in treatment history, time and baseline values: ``"y ~ cumsum(a) + month"``.
        data : DataFrame
            A row for each person and period, in any order, from the first period and with no gaps.
        propensity : str
            ``"a ~ covariates"``: one logistic model for all rows. Its left side names the treatment
            received. With `adherence`, it models the arm in the first rows.
        id : str
            The column that tells people apart.
        time : str
            The column of the period: numbers, dates or an ordered categorical.
        outcome : {"final", "repeated", "event"}
            The MSM uses each person's last row; every row; or every row up to the first event, as
            a discrete-time hazard.
        family : Family or str
            As for `StackedGEE`. Gaussian by default; for an event, binomial only.
        link : str or Link, optional
            For a family given by name, or an event.
        stabilized : bool or str
            True multiplies the weights by shares within each period, given the last treatment.
            A formula, ``"~ lag(a) + v"``, may add baseline values v that the MSM has.
        monotone : bool
            Whether nobody stops treatment, so that only starting it is modelled.
        censoring : str, optional
            ``"~ covariates"``: logistic models of an outcome being seen, and of a next row. Loss is
            read from the data: a missing outcome, or rows that stop early with no event.
        adherence : str, optional
            ``"~ covariates"`` asks for the per-protocol analysis. Follow-up ends at the first
            treatment other than the person's arm, and a logistic model in each arm weights for it.
        assigned : str, optional
            The column of the arm, coded like the treatment; by default, the first treatment.
        truncate : (float, float), optional
            Move the MSM's weights beyond these quantiles onto them. That leaves some confounding,
            which over many periods can be severe.
        treated : optional
            The treated level. It is inferred only for 0/1, booleans and spellings of no/yes.
        event : optional
            The level that is the event, inferred as `treated` is.
        missing : {"drop", "raise"}
            Whether a missing value ends the person's follow-up, with a warning, or is an error.
        exposure : str or array_like, optional
            Each row's person-time, for a rate. Needs a log link.
        offset : str or array_like, optional
            Added to the MSM's linear predictor.
        subset : array_like, optional
            A boolean mask, or row labels. It picks rows before anything else.
        context : mapping, optional
            Functions and constants for the formulas; by default, those that the caller sees.

        Returns
        -------
        StackedLongitudinal
            Ready to `fit`.

        Examples
        --------
        >>> from msm_design import StackedLongitudinal, scenarios
        >>> model = StackedLongitudinal.from_formula(
        ...     "died ~ a + month", scenarios.visits(500, rng=1), propensity="a ~ x",
        ...     adherence="~ x", id="id", time="month", outcome="event", stabilized=True,
        ... )
        >>> model.exog_names
        ['Intercept', 'a', 'month']
        """
        given = locals()
        spec = LongSpec.checked(
            family, link, picked(given, LONG_OPTIONS), picked(given, OPTION_NAMES)
        )
        formulas = LongFormulas(formula or "", propensity, spec, context)
        inputs, predictor = read_long(formulas, data, subset)
        model = cls.__new__(cls)
        model._take_data(LongFit(inputs, spec.common.estimator), predictor, is_labelled=True)
        return model

    def _set_up_rows(self, state: ModelState, inputs: Inputs) -> None:
        """statsmodels sees the MSM's rows, in the order of the data."""
        assert isinstance(self._fit, LongFit)
        rows, in_matrix = self._fit.msm_rows
        endog = pd.Series(inputs.outcome[rows], inputs.index[rows], name=inputs.outcome_name)
        exog = pd.DataFrame(inputs.exog.values[in_matrix], endog.index, state.names, copy=False)
        Model.__init__(self, endog, exog, hasconst="1" in state.terms or None)

    @explains_keywords()
    def fit(
        self, cov_type: str = "stacked", *, n_jobs: int | None = 1, progress: bool | None = None
    ) -> StackedLongitudinalResults:
        """Solve the stacked equations.

        Parameters
        ----------
        cov_type : {"stacked", "fixed", "jackknife"}
            "stacked" allows for estimating the weights; "fixed" takes them as known. "jackknife",
            for small studies, refits without each person, and uses t.
        n_jobs : int
            joblib workers; -1 for every core. Short runs do not start them.
        progress : bool, optional
            By default a bar shows on long runs in terminals and notebooks.

        Returns
        -------
        StackedLongitudinalResults
            Estimates, tests, diagnostics by period, curves, and `design` to plan a study.

        Examples
        --------
        >>> from msm_design import StackedLongitudinal, scenarios
        >>> model = StackedLongitudinal.from_formula(
        ...     "died ~ cumsum(a) + month", scenarios.visits(500, rng=1), id="id", time="month",
        ...     propensity="a ~ old + x + lag(a) + I(month == 0)", outcome="event",
        ...     stabilized=True,
        ... )
        >>> model.fit().bse.round(3).to_dict()
        {'Intercept': 0.171, 'cumsum(a)': 0.063, 'month': 0.072}
        """
        return self._fitted(cov_type, n_jobs, progress)

    def predict(self, params: ArrayLike, exog: ArrayLike | None = None) -> Array:
        """The MSM's mean under given coefficients; for an event, its chance within the period.

        Parameters
        ----------
        params : array_like
            The MSM's coefficients.
        exog : array_like, optional
            Rows of the MSM's matrix; by default, the model's own.

        Returns
        -------
        ndarray
            A mean for each row.

        Examples
        --------
        >>> from msm_design import StackedLongitudinal, scenarios
        >>> model = StackedLongitudinal.from_formula(
        ...     "died ~ cumsum(a) + month", scenarios.visits(500, rng=1), id="id", time="month",
        ...     propensity="a ~ old + x + lag(a) + I(month == 0)", outcome="event",
        ...     stabilized=True,
        ... )
        >>> model.predict([-3, -0.2, 0], [[1, 2, 0]]).round(3).tolist()
        [0.032]
        """
        if exog is None:
            self._rows("predict")
        matrix = np.asarray(self.exog if exog is None else exog)
        return self.family.link.inverse(self._linear_predictor(params, matrix))
