"""What the GEE's and the Cox model's results share."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd
from statsmodels.base.model import LikelihoodResultsWrapper

from .base_model import StackedModel
from .equations.matrices import Array
from .fitting import estimates
from .fitting.diagnostics import BALANCE_THRESHOLD, Diagnostics, analysis_weights, propensity_scores
from .fitting.pilot import Pilot
from .inference import WaldInference
from .planning.from_pilot import plan_from_pilot
from .planning.goal import Goal
from .planning.resampled import Resampler
from .planning.results import DesignResults
from .reporting import figures
from .reporting.content import Fields, Table
from .reporting.summary import Summary, Summary2, build_summary, build_summary2
from .reporting.tables import frame_table
from .support.messages import listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SAVED_VERSION = 1


class StackedResults(WaldInference):
    _title = ""
    # Worked out on first use, and before the rows go or the results are saved.
    _kept: tuple[str, ...] = ("_diagnostics", "params_propensity", "cov_stacked")

    def __init__(
        self, model: StackedModel, covariance: Array, cov_type: str, notes: list[str]
    ) -> None:
        pilot = model._rows("fit")
        super().__init__(model, pilot.fit.params[0], normalized_cov_params=covariance, scale=1.0)
        self.cov_type, self.use_t, self.family = cov_type, False, model.family
        self.nobs, self.df_model, self.df_resid = model.nobs, model.df_model, model.df_resid
        self._description, self._notes = pilot.description, notes
        # Our own reference, so that another fit of the model can lose its rows without us.
        self._pilot: Pilot | None = pilot
        self._data_attr = ["_pilot"]

    def _rows(self, purpose: str) -> Pilot:
        return self._pilot or self.model._rows(purpose)

    def _complete(self) -> None:
        for name in self._kept:
            getattr(self, name)

    def remove_data(self) -> None:
        """Remove every row, and the row labels, from the results and their model."""
        self._complete()
        model = self.model
        self._pilot = model._pilot = model.endog = model.exog = None
        for name in ("endog", "exog", "orig_endog", "orig_exog"):
            setattr(model.data, name, None)
        model.data.__dict__.pop("row_labels", None)
        model.data._cache.pop("row_labels", None)

    def __getstate__(self) -> dict[str, Any]:
        self._complete()
        return self.__dict__ | {"_saved_version": SAVED_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.pop("_saved_version") > SAVED_VERSION:
            raise ValueError("A newer msm_design saved these results. Update your installation.")
        self.__dict__.update(state)

    @property
    def lsvf(self) -> float | pd.Series:
        """`nobs` times the variance of the treatment coefficient; a Series if it has several."""
        factors = pd.Series(self.nobs * np.diag(self.normalized_cov_params), self.model.exog_names)
        terms = self._description.terms
        return float(factors[terms[0]]) if len(terms) == 1 else factors[terms]

    @property
    def weights(self) -> pd.Series:
        """The estimated weights, without any sampling weights; 0 if trimmed or censored."""
        pilot = self._rows("weights")
        values = analysis_weights(pilot.fit.weighting)
        return pd.Series(values, pilot.inputs.index, name="weight", copy=True)

    @property
    def propensity_scores(self) -> pd.Series:
        """P(treated); with three or more levels, the probability of the level received."""
        pilot = self._rows("propensity_scores")
        values = propensity_scores(pilot.fit.weighting)
        return pd.Series(values, pilot.inputs.index, name="propensity_score")

    @cached_property
    def params_propensity(self) -> pd.Series | pd.DataFrame:
        """The propensity model's coefficients; with three or more levels, a column for each."""
        return estimates.propensity_params(self._rows("params_propensity"))

    @cached_property
    def cov_stacked(self) -> pd.DataFrame:
        """The stacked sandwich of all coefficients, labelled by block and term; "msm" is last."""
        return estimates.stacked_covariance(self._rows("cov_stacked"))

    @cached_property
    def _diagnostics(self) -> Diagnostics:
        return self._rows("Diagnostics").diagnostics

    def balance(self) -> pd.DataFrame:
        """Standardized mean differences and variance ratios, before and after weighting.

        Both differences are divided by the same unweighted standard deviation: the treated's for
        the ATT, the controls' for the ATC, and otherwise the pooled one. With three or more levels
        they are the largest over all pairs of arms.
        """
        return self._diagnostics.balance.copy()

    def weight_table(self) -> pd.DataFrame:
        """By arm: rows analysed, events, the weights' sum and range, and effective sample size."""
        return self._diagnostics.weights.copy()

    def plot_balance(self, ax: Axes | None = None) -> Figure:
        """Absolute standardized mean differences, before and after weighting."""
        table = self._diagnostics.balance
        if table.empty:
            raise ValueError(
                "The propensity model has no covariates, so there is no balance to plot."
            )
        before, after = table["smd_unweighted"], table["smd_weighted"]
        return figures.plot_balance(
            list(table.index), before, after, threshold=BALANCE_THRESHOLD, ax=ax
        )

    def plot_overlap(self, ax: Axes | None = None) -> Figure:
        """The distribution of the propensity score in each arm."""
        overlap = self._diagnostics.overlap
        return figures.plot_overlap(overlap.edges, overlap.shares, xlabel=overlap.label, ax=ax)

    def _coefficients(self, alpha: float, names: list[str] | None) -> pd.DataFrame:
        if names is not None and len(names) != len(self.params):
            raise ValueError(f"xname needs {len(self.params)} names, one for each coefficient.")
        columns = ["coef", "std err", "z", "P>|z|", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        values = [self.params, self.bse, self.tvalues, self.pvalues, self.conf_int(alpha)]
        return pd.DataFrame(np.column_stack(values), names or self.model.exog_names, columns)

    def _natural_effects(self, alpha: float) -> pd.DataFrame:
        """The treatment's coefficients on their natural scale."""
        model, names = self._description, self.model.exog_names
        rows = [names.index(term) for term in model.terms]
        values = np.column_stack([self.params, self.conf_int(alpha)])[rows]
        labels = [f"{model.effect_name(term).capitalize()}: {term}" for term in model.terms]
        columns = ["estimate", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        return pd.DataFrame(np.exp(values) if model.is_ratio else values, labels, columns)

    def _header(self, yname: str | None) -> Fields:
        model = self._description
        pairs = [
            ("Dep. Variable", yname or model.outcome),
            ("Family", model.family),
            ("Link", model.link),
            ("Method", model.method),
            ("Estimand", model.estimand),
            ("Covariance Type", self.cov_type),
            ("No. Observations", str(self.nobs)),
        ]
        if model.n_groups:
            pairs.append(("No. Clusters", str(model.n_groups)))
        return Fields(pairs + model.coding_fields() + model.model_fields())

    def _all_notes(self) -> list[str]:
        basis = "allow for estimating every model above"
        if self.cov_type == "fixed":
            basis = "take the weights as known"
        model = self._description
        lead = f"{model.estimand} is the {model.estimand_name}. Standard errors {basis}."
        if len(model.terms) > len(model.contrasts) > 0:
            lead += (
                f" With interactions, {listing(model.contrasts)} is the effect where the "
                "interacting variables are zero or at their reference level."
            )
        return [lead, *self._notes, *self._diagnostics.notes]

    def summary(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
    ) -> Summary:
        """The model, its coefficients, the effect on its natural scale, and any doubts."""
        frame = self._coefficients(alpha, xname)
        typical = np.abs(frame["std err"]).to_numpy()
        decimals = ".4f" if ((typical > 1e-3) & (typical < 1e5)).all() else ".4g"
        formats = dict.fromkeys(frame.columns, decimals) | {"z": ".3f", "P>|z|": ".3f"}
        effects = self._natural_effects(alpha)
        tables: list[Table] = [
            frame_table(frame, formats=formats),
            frame_table(effects, formats=dict.fromkeys(effects.columns, decimals)),
        ]
        return build_summary(title or self._title, self._header(yname), tables, self._all_notes())

    def summary2(
        self,
        yname: str | None = None,
        xname: list[str] | None = None,
        title: str | None = None,
        alpha: float = 0.05,
        float_format: str = "%.4f",
    ) -> Summary2:
        """The summary in statsmodels' second style, whose tables are DataFrames."""
        frame = self._coefficients(alpha, xname)
        frame = frame.rename(columns={"coef": "Coef.", "std err": "Std.Err."})
        effects = [
            f"{label} = {value:.4g} ({low:.4g} to {high:.4g})."
            for label, (value, low, high) in self._natural_effects(alpha).iterrows()
        ]
        notes = effects + self._all_notes()
        return build_summary2(title or self._title, self._header(yname), frame, notes, float_format)

    def design(
        self,
        effect: float | None = None,
        *,
        effect_ratio: float | None = None,
        power: float = 0.8,
        alpha: float = 0.05,
        alternative: str = "two-sided",
        margin: float | None = None,
        margin_ratio: float | None = None,
        half_width: float | None = None,
        dropout: float = 0.0,
        term: str | None = None,
        rule: Any = "q0.7",
        variance: str | None = None,
        baseline: float | None = None,
        n_boot: int = 1000,
        n_ucb: int = 1000,
        ucb_alpha: float = 0.05,
        rng: Any = None,
        n_jobs: int | None = 1,
        progress: bool | None = None,
    ) -> DesignResults:
        """Plan a study that will run this analysis, taking these data as its pilot.

        Parameters
        ----------
        effect, effect_ratio : float
            The effect to detect: on the link scale, or as an odds, risk, rate or hazard ratio.
        power, alpha : float
        alternative : {"two-sided", "larger", "smaller"}
            Where the effect lies relative to the null.
        margin, margin_ratio : float, optional
            The null of a one-sided test, for non-inferiority or ruling out a risk.
        half_width : float, optional
            Plan for an interval of this half-width, on the link scale, in place of power.
        dropout : float
            The share of people enrolled who give no data.
        term : str, optional
            The coefficient to plan for, if the treatment has several.
        rule : str or callable
            "pilot", "median", "mean", a quantile such as "q0.9", one of the last three after
            ``"ucb_"``, a function of the bootstrap values, or ``ucb(function)``.
        variance : {"sandwich", "model"}, optional
            The pilot's own sandwich, or the expected one at the planned effect. The default is
            "model" if `baseline` is given.
        baseline : float, optional
            The assumed mean outcome under control; a rate, with `exposure`.
        n_boot : int
            Bootstrap resamples, in each of which every model is refitted.
        n_ucb, ucb_alpha : int, float
            Second-level resamples, and one minus the level, of the upper confidence bounds.
        rng : int or Generator, optional
            The same value gives the same plan for any `n_jobs`. The plan records its seed.
        n_jobs : int
            joblib workers; -1 for every core. Short runs do not start them.
        progress : bool, optional
            By default a bar shows on long runs in terminals and notebooks.
        """
        pilot = self._rows("design")
        goal = Goal.checked(
            pilot.description.is_ratio,
            *(effect, effect_ratio, power, alpha, alternative),
            *(margin, margin_ratio, half_width, dropout),
        )
        resampler = Resampler.checked(pilot, rule, n_boot, n_ucb, ucb_alpha, rng, n_jobs, progress)
        return plan_from_pilot(
            pilot, self.cov_type, goal, resampler, term, variance, baseline, self._notes
        )


class StackedResultsWrapper(LikelihoodResultsWrapper):
    # Per-row results carry their own labels; the model's may be gone with another fit's data.
    _wrap_attrs: ClassVar[dict[str, str]] = {
        name: how for name, how in LikelihoodResultsWrapper._wrap_attrs.items() if how != "rows"
    }

    def cov_params(self, *args: Any, **kwargs: Any) -> Any:
        """The covariance of the MSM's coefficients, or of some columns or contrasts of them."""
        covariance = self._results.cov_params(*args, **kwargs)
        return covariance if args or kwargs else self.model.data.wrap_output(covariance, "cov")

    def conf_int(self, alpha: float = 0.05) -> Any:
        """Wald intervals of the MSM's coefficients."""
        return self.model.data.wrap_output(self._results.conf_int(alpha), "columns")

    def _repr_html_(self) -> str:
        return self._results.summary()._repr_html_()
