"""What the results of all the models share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial, wraps
from typing import TYPE_CHECKING, Any, BinaryIO, ClassVar

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodResultsWrapper

from ...fitting.effects import arm_estimate
from ...fitting.estimate import ArmEstimate, Estimate, is_jackknife
from ...fitting.nuisance_estimates import propensity_params, stacked_covariance
from ...fitting.state import ResultsState
from ...fitting.weight_checks import (
    BALANCE_THRESHOLD,
    Diagnostics,
    analysis_weights,
    propensity_scores,
)
from ...planning.request import Request
from ...planning.sources.choice import pilot_source
from ...reporting import figures
from ...reporting.analysis.fit_summary import FitSummary
from ...reporting.formats.statsmodels_summary import Summary, Summary2
from ...reporting.words.covariates import Covariates
from ...reporting.words.wording import Wording
from ...stored.fits import dump_state, load_fit, save_fit
from ...support.files import FilePath
from ...support.keywords import explains_keywords
from ...support.notes import Note
from ...support.parallel import Workers
from ..designs.design_results import DesignResults, planned
from .base_model import CopiedInMemory, StackedModel, restore
from .inference import WaldInference
from .reporting_methods import ReportsAnalysis

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class StackedResults(CopiedInMemory, ReportsAnalysis, WaldInference):
    model: Any
    _title = ""

    def __init__(
        self,
        model: StackedModel,
        estimate: Estimate,
        cov_type: str,
        notes: list[Note],
        cautions: list[Note],
        workers: Workers,
    ) -> None:
        super().__init__(model, estimate.params, estimate.covariance, scale=1.0)
        self.cov_type, self.use_t, self.family = cov_type, is_jackknife(cov_type), model.family
        self._coefficients = estimate
        self.nobs, self.df_model, self.df_resid = model.nobs, model.df_model, model.df_resid
        self._record, self._notes = model._state.record, notes
        # Those about this data set's size, which say nothing of a study planned from it.
        self._cautions = cautions
        # Effects, curves and reports may need jackknives of their own.
        self._workers = workers
        # statsmodels' t and F tests read this.
        if self._record.n_groups or self.use_t:
            self.df_resid_inference = (self._record.n_groups or self.nobs) - 1

    @property
    def _freedom(self) -> float:
        """Of the t distribution that intervals use; infinite for the normal."""
        return getattr(self, "df_resid_inference", self.df_resid) if self.use_t else np.inf

    @cached_property
    def _arms(self) -> ArmEstimate | None:
        return self._find_arms()

    def _find_arms(self) -> ArmEstimate | None:
        fit = self._rows("effect_table")
        return arm_estimate(fit, self._coefficients, self.cov_type, self._workers)

    @property
    def _estimate(self) -> Estimate:
        """With the arms' means, and the degrees of freedom that `use_t` now asks for."""
        return replace(self._coefficients, arms=self._arms).with_freedom(self._freedom)

    @classmethod
    def _from_state(cls, model: StackedModel, state: ResultsState) -> StackedResults:
        estimate = Estimate(state.params, state.covariance)
        results = cls(model, estimate, state.cov_type, state.notes, state.cautions, Workers())
        results.use_t = state.use_t
        results._keep(state)
        return results

    @property
    def _state(self) -> ResultsState:
        return ResultsState(
            model=self.model._state,
            params=self.params,
            covariance=self.normalized_cov_params,
            cov_type=self.cov_type,
            use_t=self.use_t,
            notes=self._notes,
            diagnostics=self._diagnostics,
            params_propensity=self.params_propensity,
            cov_stacked=self.cov_stacked,
            arms=self._arms,
            cautions=self._cautions,
            # While there are rows, it can wait until a report needs it.
            comparison=None if self._has_rows else self._comparison,
        )

    def _keep(self, state: ResultsState) -> None:
        """Fill the properties that would otherwise be worked out from the rows."""
        self._diagnostics, self._arms = state.diagnostics, state.arms
        if state.comparison is not None:
            self._comparison = state.comparison
        self.params_propensity, self.cov_stacked = state.params_propensity, state.cov_stacked

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, dump_state("bare_results", self._state)

    def _wrapped(self) -> Any:
        return StackedResultsWrapper(self)

    def remove_data(self) -> None:
        """Remove all that is about single people from the results and their `model`.

        Estimates, summaries and diagnostics remain. `design`, `weights` and fitted values do not,
        nor lists and tables that a formula looked people up in. Other results of the same model
        keep their rows.

        Returns
        -------
        None

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> res.remove_data()
        >>> res.model.endog is None
        True
        """
        state = replace(
            self._state, diagnostics=self._full_diagnostics, comparison=self._comparison
        )
        self._keep(state)
        self._coefficients = self._coefficients.without_units()
        # A model of our own, so that other results of the old one keep their rows.
        self.model = self.model._from_state(state.model.without_people())

    def save(self, fname: FilePath | BinaryIO, remove_data: bool = False) -> None:
        """Save the results as a pickle, which every later release can open.

        Parameters
        ----------
        fname : str, path or binary file
            Where to write. A failure leaves an earlier file as it was.
        remove_data : bool
            Whether to call `remove_data` first, which changes these results too.

        Returns
        -------
        None

        Examples
        --------
        >>> import io
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> file = io.BytesIO()
        >>> res.save(file, remove_data=True)
        >>> res.load(io.BytesIO(file.getvalue())).nobs
        600
        """
        self._wrapped().save(fname, remove_data)

    @classmethod
    def load(cls, fname: FilePath | BinaryIO) -> Any:
        """Open saved results. A pickle can run code, so load only files that you trust.

        Parameters
        ----------
        fname : str, path or binary file
            What `save` wrote, in this release or an earlier one.

        Returns
        -------
        StackedGEEResults or StackedCoxResults
            If a formula's own function is gone, only `predict` on new rows misses it.

        Examples
        --------
        >>> import io
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> file = io.BytesIO()
        >>> res.save(file)
        >>> res.load(io.BytesIO(file.getvalue())).params.equals(res.params)
        True
        """
        return load_fit(fname)

    @property
    def lsvf(self) -> float | pd.Series:
        """`nobs` times the variance of the treatment coefficient; a Series if it has several."""
        factors = pd.Series(self.nobs * np.diag(self.normalized_cov_params), self.model.exog_names)
        terms = self._record.terms
        return float(factors[terms[0]]) if len(terms) == 1 else factors[terms]

    @property
    def weights(self) -> pd.Series:
        """The estimated weights, without any sampling weights; 0 if trimmed or censored."""
        fit = self._rows("weights")
        values = analysis_weights(fit.solution.weighting)
        return pd.Series(values, fit.inputs.index, name="weight", copy=True)

    @property
    def propensity_scores(self) -> pd.Series:
        """P(treated); with three or more levels, the probability of the level received."""
        fit = self._rows("propensity_scores")
        values = propensity_scores(fit.solution.weighting)
        return pd.Series(values, fit.inputs.index, name="propensity_score")

    @cached_property
    def params_propensity(self) -> pd.Series | pd.DataFrame:
        """The propensity model's coefficients; with three or more levels, a column for each.

        Under a balancing method they are those of its equations, with a column for each arm if
        several are tilted. Known `scores` have none, so it is then empty.
        """
        return propensity_params(self._rows("params_propensity"))

    @cached_property
    def cov_stacked(self) -> pd.DataFrame:
        """The stacked sandwich of all coefficients, labelled by block and term; "msm" is last."""
        return stacked_covariance(self._rows("cov_stacked"))

    @cached_property
    def _diagnostics(self) -> Diagnostics:
        return self._rows("Diagnostics").diagnostics

    def balance(self) -> pd.DataFrame:
        """Standardized mean differences and variance ratios, before and after weighting.

        Both differences are divided by the same unweighted standard deviation: the treated's for
        the ATT, the controls' for the ATC, and otherwise the pooled one. With three or more levels
        they are the largest over all pairs of arms.

        Returns
        -------
        DataFrame
            A row for each covariate, level and further term of the propensity model.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> res.balance().loc["x", ["smd_unweighted", "smd_weighted"]].round(2).tolist()
        [0.71, 0.04]
        """
        return self._diagnostics.balance.copy()

    def weight_table(self) -> pd.DataFrame:
        """The weights in each arm.

        Returns
        -------
        DataFrame
            `rows` analysed, any `events`, the weights' `sum`, `min` and `max`, and `ess`, the
            effective sample size.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> res.weight_table()["ess"].round().tolist()
        [450.0, 99.0]
        """
        return self._diagnostics.weights.copy()

    def plot_balance(
        self, ax: Axes | None = None, *, labels: Mapping[str, Any] | None = None
    ) -> Figure:
        """Absolute standardized mean differences, before and after weighting.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default, on a new figure.
        labels : dict, optional
            Words for columns and their levels, as for `report`. With any, even ``{}``, the rows
            are those of `covariate_table`, and otherwise those of `balance`.

        Returns
        -------
        Figure
            matplotlib's. Needs the ``plot`` extra.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> res.plot_balance().axes[0].get_xlabel()
        'Absolute standardized mean difference'
        """
        table = self._diagnostics.balance
        if table.empty:
            raise ValueError(
                "The propensity model has no covariates, so there is no balance to plot."
            )
        if labels is not None:
            wording = Wording.checked(self._record, labels=labels)
            headings = Covariates(wording, table, self._full_diagnostics.characteristics).headings()
            table = table.loc[list(headings)].rename(index=headings)
        before, after = table["smd_unweighted"], table["smd_weighted"]
        return figures.plot_balance(
            list(table.index), before, after, threshold=BALANCE_THRESHOLD, ax=ax
        )

    def plot_overlap(
        self,
        ax: Axes | None = None,
        weighted: bool = False,
        *,
        labels: Mapping[str, Any] | None = None,
    ) -> Figure:
        """The distribution of the propensity score in each arm.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default, on a new figure.
        weighted : bool
            Whether each person counts by their weight. Two arms should then look alike.
        labels : dict, optional
            Words for columns and their levels, as for `report`.

        Returns
        -------
        Figure
            matplotlib's. Needs the ``plot`` extra.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> res.plot_overlap().axes[0].get_xlabel()
        'Propensity score'
        """
        overlap = self._full_diagnostics.overlap
        shares, ylabel = overlap.shares, "Share of the arm"
        if weighted:
            if overlap.weighted is None:
                raise ValueError(
                    "These results were saved by release 0.1.0 without their rows, and so lack "
                    "the weighted scores. Leave weighted out, or fit the model again."
                )
            shares, ylabel = dict(zip(shares, overlap.weighted, strict=True)), f"{ylabel}'s weight"
        if labels is not None:
            names = Wording.checked(self._record, labels=labels).names
            shares = {names.arm_heading(arm): share for arm, share in enumerate(shares.values())}
        return figures.plot_overlap(
            overlap.edges, shares, xlabel=overlap.label, ylabel=ylabel, ax=ax
        )

    def _summary(self, alpha: float) -> FitSummary:
        values = [self.params, self.bse, self.tvalues, self.pvalues, self.conf_int(alpha)]
        columns = ["params", "bse", "tvalues", "pvalues", "lower", "upper"]
        coefficients = pd.DataFrame(np.column_stack(values), self.model.exog_names, columns)
        notes = [*self._notes, *self._diagnostics.notes, *self._cautions]
        return FitSummary(
            self._record,
            self.cov_type,
            coefficients,
            alpha,
            notes,
            self._diagnostics.rows,
            self._freedom,
        )

    def summary(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """The model, its coefficients, the effect on its natural scale, and any notes.

        Parameters
        ----------
        yname : str, optional
            The outcome's name.
        xname : list of str, optional
            The coefficients' names.
        title : str, optional
            The heading.
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        Summary
            Prints as text, and has `as_html`, `as_latex` and `as_csv`.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> res.summary().tables[2].data[1][:2]
        ['Odds ratio: t', '2.9779']
        """
        return self._summary(alpha).first_style(title or self._title, yname, xname)

    def summary2(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> Summary2:
        """The summary in statsmodels' second style.

        Parameters
        ----------
        yname : str, optional
            The outcome's name.
        xname : list of str, optional
            The coefficients' names.
        title : str, optional
            The heading.
        alpha : float
            One minus the level of the intervals.
        float_format : str
            For the table of coefficients.

        Returns
        -------
        Summary
            Its `tables` are DataFrames.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> res.summary2().tables[1]["Coef."].round(3).to_dict()
        {'Intercept': -2.215, 't': 1.091}
        """
        return self._summary(alpha).second_style(title or self._title, yname, xname, float_format)

    @explains_keywords()
    def design(
        self,
        effect: float | None = None,
        *,
        effect_ratio: float | None = None,
        power: float | None = None,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        margin: float | None = None,
        margin_ratio: float | None = None,
        half_width: float | None = None,
        dropout: float = 0.0,
        nobs: int | Sequence[int] | None = None,
        n_groups: int | None = None,
        prevalence: float | None = None,
        term: str | None = None,
        rule: Any = "q0.7",
        variance: str | None = None,
        baseline: float | None = None,
        horizon: float | None = None,
        follow_up: float | None = None,
        accrual: float = 0.0,
        loss_rate: float = 0.0,
        n_boot: int = 1000,
        n_ucb: int = 1000,
        ucb_alpha: float = 0.05,
        n_sims: int | None = None,
        rng: Any = None,
        n_jobs: int | None = 1,
        progress: bool | None = None,
    ) -> DesignResults:
        """Plan a study that will run this analysis, taking these data as its pilot.

        Parameters
        ----------
        effect : float, optional
            The effect to detect, on the link scale.
        effect_ratio : float, optional
            The same as an odds, risk, rate or hazard ratio.
        power : float, optional
            The chance of detecting the effect; by default, 0.8.
        alpha : float
            The level of the test.
        alternative : {"two-sided", "larger", "smaller"}
            Where the effect lies relative to the null.
        margin : float, optional
            The null of a one-sided test, for non-inferiority or ruling out a risk; on the link
            scale.
        margin_ratio : float, optional
            The same as a ratio.
        half_width : float, optional
            Plan for an interval of this half-width, on the link scale, in place of power.
        dropout : float
            The share of people enrolled who give no data.
        nobs : int or (int, int), optional
            A given size: all people, or (control, treated). The plan then finds the power; without
            an effect, the detectable one; and with an effect of none, the margin that can be ruled
            out.
        n_groups : int, optional
            A given number of clusters, of the pilot's mean size.
        prevalence : float, optional
            The study's treated share, if not the pilot's. Each arm keeps its covariates'
            distribution.
        term : str, optional
            The coefficient to plan for, or a sum of them such as ``"t + t:female"``.
        rule : str or callable
            Turns the bootstrap's variances into one: "pilot", "median", "mean", a quantile such as
            "q0.9", one of the last three after ``"ucb_"``, a function of them, or
            ``ucb(function)``.
        variance : {"sandwich", "model"}, optional
            The pilot's own sandwich, or the one expected at the planned effect. The default is
            "model" if `baseline`, or a time to plan with, is given.
        baseline : float, optional
            The assumed mean outcome under control: a risk, or with `exposure` a rate.
        horizon : float, optional
            For a time to an event: the time by which `baseline` is the risk, and at which two
            curves are compared. By default, the model's own, or else `follow_up`.
        follow_up : float, optional
            For a time to an event: from the last person's entry to the end of the study, in the
            unit of the times. Without it, people are followed as in the pilot.
        accrual : float
            The time over which people enter, evenly.
        loss_rate : float
            A constant hazard of loss to follow-up, for one unit of time. `dropout` comes on top.
        n_boot : int
            Bootstrap resamples, in each of which every model is refitted.
        n_ucb : int
            Second-level resamples, for the upper confidence bounds.
        ucb_alpha : float
            One minus the level of those bounds.
        n_sims : int, optional
            Size by simulation, with this many studies at each size tried. Where the formula is too
            hopeful, every rule's size is raised.
        rng : int or Generator, optional
            The same value gives the same result for any `n_jobs`. The result records its seed.
        n_jobs : int
            joblib workers; -1 for every core. Short runs do not start them.
        progress : bool, optional
            By default a bar shows on long runs in terminals and notebooks.

        Returns
        -------
        DesignResults
            The study's size or power, with its summary, statement and report.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> res.design(effect_ratio=2, baseline=0.1, n_boot=200, rng=1).nobs
        895
        """
        keywords = {name: value for name, value in locals().items() if name != "self"}
        make_source = partial(pilot_source, self._rows("design"), self.cov_type, self._notes)
        return planned(Request.of_call(self.design, self._record, keywords), make_source)


class StackedResultsWrapper(CopiedInMemory, LikelihoodResultsWrapper):
    """Labels the results' arrays, as statsmodels does."""

    # Per-row results carry their own labels.
    _wrap_attrs: ClassVar[dict[str, str]] = {
        name: how for name, how in LikelihoodResultsWrapper._wrap_attrs.items() if how != "rows"
    }

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, dump_state("results", self._results._state)

    @wraps(StackedResults.save)
    def save(self, fname: FilePath | BinaryIO, remove_data: bool = False) -> None:
        if remove_data:
            self._results.remove_data()
        save_fit(self, fname)

    load = StackedResults.load

    @wraps(StackedResults.cov_params)
    def cov_params(self, *args: Any, **kwargs: Any) -> Any:
        covariance = self._results.cov_params(*args, **kwargs)
        return covariance if args or kwargs else self.model.data.wrap_output(covariance, "cov")

    @wraps(StackedResults.conf_int)
    def conf_int(self, alpha: float = 0.05) -> Any:
        return self.model.data.wrap_output(self._results.conf_int(alpha), "columns")

    def _repr_html_(self) -> str:
        return self._results.summary()._repr_html_()


# The model's `design` only fits first, so it has the same help.
StackedModel.design.__doc__ = StackedResults.design.__doc__
