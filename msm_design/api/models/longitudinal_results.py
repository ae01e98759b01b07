"""Results of a marginal structural model of histories."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...data.history.panel import period_name
from ...data.rows import as_frame
from ...equations.arrays import Array
from ...fitting.estimate import ArmEstimate
from ...fitting.longitudinal.fit import LongFit
from ...fitting.longitudinal.regimes import Regimes, regimes_of
from ...fitting.state import ResultsState
from ...fitting.unweighted import Comparison, history_comparison
from ...fitting.weight_checks import BALANCE_THRESHOLD
from ...reporting import figures
from ...reporting.analysis.history_report import HistoryResults, history_document
from ...reporting.content import Document
from ...reporting.words.wording import Wording
from ...spec.longitudinal import Timing
from ...support.checks import check_number
from ...support.messages import listing, silenced
from ...support.parallel import one_wait
from ...support.spelling import Message, marked, refusal
from .gee_results import StackedGEEResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class StackedLongitudinalResults(StackedGEEResults):
    """A fitted `StackedLongitudinal`.

    It has the members of `StackedGEEResults`. `nobs` counts people, and `n_rows` the rows of the
    MSM. `effect_table` compares never treated (control) with always treated, in the last period:
    the risk by its end, or the mean in it. `predict` takes whole histories, or rows with a column
    for each history term, such as "cumsum(a)".
    """

    _title = "Longitudinal Marginal Structural Model Results"

    def _rows(self, purpose: str) -> LongFit:
        return self.model._rows(purpose)

    @property
    def n_rows(self) -> int:
        """The person-periods that the MSM is fitted on."""
        return self._record.longitudinal.n_in_msm

    @cached_property
    def _regimes(self) -> Regimes | str:
        """Or why there are none."""
        try:
            fit, predictor = self._rows("curves"), self.model._state.predictor
            with one_wait():
                return regimes_of(fit, self._coefficients, predictor, self._workers)
        except ValueError as error:
            return Message(marked(error))

    def _needs_regimes(self) -> Regimes:
        if isinstance(self._regimes, str):
            raise refusal(self._regimes)
        return self._regimes

    @cached_property
    def _arms(self) -> ArmEstimate | None:
        return None if isinstance(self._regimes, str) else self._regimes.last

    def _find_arms(self) -> ArmEstimate:
        return self._needs_regimes().last

    @property
    def _state(self) -> ResultsState:
        if isinstance(self._regimes, str):
            return replace(super()._state, no_regimes=self._regimes)
        return replace(super()._state, regimes=self._regimes)

    def _keep(self, state: ResultsState) -> None:
        super()._keep(state)
        self._regimes = state.regimes or state.no_regimes

    @cached_property
    def _comparison(self) -> Comparison:
        with silenced(), one_wait():
            predictor = self.model._state.predictor
            return history_comparison(self._rows("report"), predictor, self.cov_type, self._workers)

    @property
    def weights(self) -> pd.Series:
        """For the kept rows, in the order of the data: the final weight; 0 outside the MSM."""
        return super().weights.iloc[self._rows("weights").user_order]

    @property
    def propensity_scores(self) -> pd.Series:
        """P(treated) given the past, or of arm 1, in the rows of the propensity model."""
        fit = self._rows("propensity_scores")
        rows = fit.histories.questions[0].rows
        scores = fit.weights.propensity.probabilities()[1][0]
        order = np.argsort(fit.inputs.positions[rows])
        return pd.Series(scores, fit.inputs.index[rows], name="propensity_score").iloc[order]

    def _new_matrix(self, exog: Any, transform: bool) -> tuple[Array, pd.Index | None]:
        if exog is None:
            self._rows("Prediction without exog")
            return self.model.exog, self.model.data.row_labels
        if transform:
            predictor = self.model._state.predictor
            if isinstance(exog, pd.Series | dict) and not any(map(np.ndim, dict(exog).values())):
                exog = pd.DataFrame([dict(exog)])
            needed, treatment = predictor.encoder.columns, predictor.treatment.name
            exog = predictor.recall.prepared(as_frame(exog), needed, treatment)
        return super()._new_matrix(exog, transform)

    def _linear_prediction(
        self, exog: Any, transform: bool, exposure: Any, offset: Any
    ) -> tuple[Array, Array, pd.Index | None]:
        if exog is None:
            fit = self._rows("predict")
            inputs, rows = fit.inputs, fit.msm_rows[0]
            if exposure is None and inputs.exposure is not None:
                exposure = inputs.exposure[rows]
            if offset is None and inputs.offset is not None:
                offset = inputs.offset[rows]
        return super()._linear_prediction(exog, transform, exposure, offset)

    def balance(self) -> pd.DataFrame:
        """Standardized mean differences in each period, before and after weighting.

        They compare the treated with the untreated, in the rows of the propensity model. A row
        weighs what it carries from the earlier ones, untruncated, over its own fitted probability.
        With `adherence`, they also compare those who adhere with those who deviate, in each arm.

        Returns
        -------
        DataFrame
            `smd_unweighted` and `smd_weighted`, by period and covariate. With `adherence` a level
            `arm` lies between those, and is "both" where the arms are compared. A period with
            only one kind of row is left out, as is a covariate that does not vary in it.

        Examples
        --------
        >>> from msm_design import StackedLongitudinal, scenarios
        >>> model = StackedLongitudinal.from_formula(
        ...     "died ~ cumsum(a) + month", scenarios.visits(500, rng=1), id="id", time="month",
        ...     propensity="a ~ old + x + lag(a) + I(month == 0)", outcome="event",
        ...     stabilized=True,
        ... )
        >>> res = model.fit()
        >>> res.balance().loc[(3, "x")].round(2).to_dict()
        {'smd_unweighted': -0.04, 'smd_weighted': -0.09}
        """
        assert self._diagnostics.period_balance is not None
        return self._diagnostics.period_balance.copy()

    def weight_table(self) -> pd.DataFrame:
        """The people and their weights in each period.

        Returns
        -------
        DataFrame
            The kept `rows`, and those `treated`, with `events`, `lost` to follow-up after it, and
            `deviated`. Then the `mean`, `min`, `max` and effective sample size `ess` of the weights
            of those still followed. Stabilized weights should have a mean near 1.

        Examples
        --------
        >>> from msm_design import StackedLongitudinal, scenarios
        >>> model = StackedLongitudinal.from_formula(
        ...     "died ~ cumsum(a) + month", scenarios.visits(500, rng=1), id="id", time="month",
        ...     propensity="a ~ old + x + lag(a) + I(month == 0)", outcome="event",
        ...     stabilized=True,
        ... )
        >>> res = model.fit()
        >>> res.weight_table()["mean"].round(2).tolist()
        [0.99, 1.0, 1.01, 1.01, 1.03, 1.03]
        """
        return super().weight_table()

    def plot_balance(
        self, ax: Axes | None = None, *, labels: Mapping[str, Any] | None = None
    ) -> Figure:
        """Absolute standardized mean differences by period, before and after weighting.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default, on a new figure.
        labels : dict, optional
            Words for columns and their levels, as for `report`. With any, even ``{}``, the figure
            pools the periods, and has the rows of `covariate_table`.

        Returns
        -------
        Figure
            matplotlib's, with a point for each row of `balance`. Needs the ``plot`` extra.

        Examples
        --------
        >>> from msm_design import StackedLongitudinal, scenarios
        >>> model = StackedLongitudinal.from_formula(
        ...     "died ~ cumsum(a) + month", scenarios.visits(500, rng=1), id="id", time="month",
        ...     propensity="a ~ old + x + lag(a) + I(month == 0)", outcome="event",
        ...     stabilized=True,
        ... )
        >>> model.fit().plot_balance().axes[0].get_xlabel()
        'month'
        """
        if labels is not None:
            return super().plot_balance(ax, labels=labels)
        table, periods = self.balance(), self._diagnostics.weights.index
        if table.empty:
            raise ValueError(
                "The weight models have no covariates, so there is no balance to plot."
            )
        return figures.plot_period_balance(
            list(map(period_name, periods)),
            periods.get_indexer(table.index.get_level_values(0)),
            table["smd_unweighted"],
            table["smd_weighted"],
            threshold=BALANCE_THRESHOLD,
            xlabel=str(periods.name),
            ax=ax,
        )

    def plot_weights(self, ax: Axes | None = None) -> Figure:
        """The mean and the range of the weights in each period, on a log scale.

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
        >>> from msm_design import StackedLongitudinal, scenarios
        >>> model = StackedLongitudinal.from_formula(
        ...     "died ~ cumsum(a) + month", scenarios.visits(500, rng=1), id="id", time="month",
        ...     propensity="a ~ old + x + lag(a) + I(month == 0)", outcome="event",
        ...     stabilized=True,
        ... )
        >>> model.fit().plot_weights().axes[0].get_yscale()
        'log'
        """
        table = self._diagnostics.weights
        spread = (table[name] for name in ("min", "mean", "max"))
        names = list(map(period_name, table.index))
        return figures.plot_period_weights(names, *spread, xlabel=str(table.index.name), ax=ax)

    def _risks(self, purpose: str) -> Regimes:
        if (timing := self._record.longitudinal.timing) is not Timing.EVENT:
            raise refusal(
                f"{purpose} needs ``outcome='event'``, and this model has "
                f"``outcome={timing.value!r}``. effect_table() compares the means under always and "
                "never treated."
            )
        return self._needs_regimes()

    def curves(self, times: Any = None, alpha: float = 0.05) -> pd.DataFrame:
        """The risk by the end of each period, if everyone were never treated, or always.

        The MSM's hazards under each regime are averaged over everyone's baseline values.

        Parameters
        ----------
        times : scalar or array_like, optional
            Values of the `time` column; by default, every period of the MSM.
        alpha : float
            One minus the level of the pointwise limits.

        Returns
        -------
        DataFrame
            A row for each `arm` (0 is never treated) and `time`, in order: the `risk`, its `se` of
            the fit's `cov_type`, and the limits `lower` and `upper`. `at_risk` counts the people in
            the period who have kept to the regime; where they are few, the MSM extrapolates.

        Examples
        --------
        >>> from msm_design import StackedLongitudinal, scenarios
        >>> model = StackedLongitudinal.from_formula(
        ...     "died ~ cumsum(a) + month", scenarios.visits(500, rng=1), id="id", time="month",
        ...     propensity="a ~ old + x + lag(a) + I(month == 0)", outcome="event",
        ...     stabilized=True,
        ... )
        >>> model.fit().curves(5)["risk"].round(3).tolist()
        [0.295, 0.272]
        """
        regimes, level = self._risks("curves"), check_number("alpha", alpha, 0, 1)
        names = list(map(period_name, regimes.periods))
        wanted = names
        if times is not None:
            values = times if pd.api.types.is_list_like(times) else [times]
            wanted = [period_name(value) for value in pd.Index(values)]
        if (unknown := [name for name in wanted if name not in names]) or not wanted:
            raise refusal(
                f"``times`` holds {listing(unknown) or 'nothing'}, but the MSM's periods are "
                f"{listing(names, 12)}. Choose among those."
            )
        return regimes.table(np.unique([names.index(n) for n in wanted]), level, self._freedom)

    def plot_curves(self, ax: Axes | None = None) -> Figure:
        """The curves, with pointwise 95% bands and the numbers at risk under them.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default, on a new figure.

        Returns
        -------
        Figure
            matplotlib's. Its axis counts the periods that have passed. Needs the ``plot`` extra.

        Examples
        --------
        >>> from msm_design import StackedLongitudinal, scenarios
        >>> model = StackedLongitudinal.from_formula(
        ...     "died ~ cumsum(a) + month", scenarios.visits(500, rng=1), id="id", time="month",
        ...     propensity="a ~ old + x + lag(a) + I(month == 0)", outcome="event",
        ...     stabilized=True,
        ... )
        >>> model.fit().plot_curves().axes[0].get_ylabel()
        'Risk (%)'
        """
        labels = ["Never treated", "Always treated"]
        curves = self._risks("plot_curves").curves(labels, 0.05, self._freedom)
        return figures.plot_curves(curves, xlabel="Periods of follow-up", ylabel="Risk", ax=ax)

    def _document(self, wording: Wording, alpha: float) -> Document:
        regimes = None if isinstance(self._regimes, str) else self._regimes
        weights = self._diagnostics.weights
        results = HistoryResults(
            wording, self.family, self._estimate, self._comparison, weights, alpha, regimes
        )
        return history_document(results, self._diagnostics, self._summary(alpha))
