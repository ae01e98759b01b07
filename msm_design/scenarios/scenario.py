"""A data-generating function with the analysis that will be run on its data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod.families import Family, links

from ..api.models.base_model import StackedModel
from ..api.models.cox import StackedCox
from ..api.models.gee import StackedGEE
from ..api.models.survival import StackedSurvival
from ..data.event_times import strata_names
from ..data.from_formulas import Formulas
from ..equations.outcomes.kinds import HorizonOutcome
from ..equations.stack import Stack
from ..fitting.contrast import choose_contrast
from ..fitting.fit import Fit
from ..planning.simulation import MOST_PEOPLE, Draw
from ..spec.names import resolve_outcome
from ..spec.options import OPTION_NAMES, PER_ROW, Bounds, Spec, check_cov_type
from ..support.checks import check_count, check_number
from ..support.keywords import explains_keywords, picked
from ..support.messages import listing
from ..support.randomness import resolve_seed
from ..support.spelling import marked, refusal


class Scenario:
    """A population to simulate, and the analysis of it.

    Terms that depend on a study's other rows, such as splines, are evaluated for each study alone,
    which is several times slower than a column that `sample` provides.

    Parameters
    ----------
    sample : callable
        ``sample(nobs, rng)`` returns a DataFrame of `nobs` rows. It must take all its randomness
        from `rng`, a NumPy Generator.
    formula : str
        The MSM, such as ``"y ~ t"`` or ``"y ~ t * sex"``.
    propensity : str
        ``"t ~ covariates"``. Its left side names the treatment.
    family : Family or str
        As for `StackedGEE`, or with `status`, "cox" or "survival" for `StackedCox` or
        `StackedSurvival`.
    link : str or Link, optional
        For a family given by name: "identity", "log", "logit", "probit", "cloglog", "loglog",
        "cauchy", "sqrt" or "inverse". With "binomial", "log" gives a risk ratio.
    effect : float
        The true value of the treatment's coefficient in the MSM, on the link scale.
    cov_type : {"stacked", "fixed", "jackknife"}
        "stacked" allows for estimating the weights; "fixed" takes them as known. "jackknife", for
        small studies, refits without each cluster or row, and uses t.
    estimand : {"ATE", "ATT", "ATC", "ATO", "ATM", "ATEN"}
        In whom the effect is averaged: everyone, the treated, the controls, or the overlap,
        matchable or entropy-weighted population.
    method : {"ipw", "aipw", "gcomp"}
        Weighting, weighting augmented by an outcome model, or g-computation.
    treated : optional
        The treated level. It is inferred only for 0/1, booleans and spellings of no/yes.
        Of three or more levels, the one in whose people the ATT is averaged.
    event : optional
        The level that is the event, inferred as `treated` is.
    missing : {"drop", "raise"}
        What to do with rows that have a missing value.
    stabilized : bool or str
        True for the numerator P(T); ``"~ v"`` for P(T | v), where v is in the MSM.
    clip : (float, float), optional
        Move propensity scores outside these bounds onto them.
    trim : (float, float), optional
        Drop the rows with scores outside these bounds, and refit the propensity model.
    ps_link : str or Link
        The propensity model's link: "logit", "probit", "cloglog", "loglog" or "cauchy".
    ps_method : str
        "glm" fits the propensity model by maximum likelihood. A balancing method, such as "cbps",
        "ipt" or "entropy", finds weights that balance the mean of each of its terms exactly.
    scores : str, optional
        Each person's propensity score from any source, which is then taken as known. The propensity
        covariates serve only to judge balance, and in the default outcome model.
    truncate : (float, float), optional
        Move the weights beyond these quantiles onto them; (0, 0.99) caps the top only. That lowers
        the variance, and leaves some confounding.
    exposure : str, optional
        Person-time, for a rate. Needs a log link.
    offset : str, optional
        Added to the MSM's linear predictor.
    groups : str, optional
        Clusters, within which rows need not be independent.
    sampling_weights : str, optional
        Survey weights, which weight every model and count as known.
    censoring : str, optional
        ``"~ covariates"``: a logistic model of the outcome being observed.
    outcome_model : str, optional
        ``"y ~ t + covariates"``, for "aipw", "gcomp" and model-based plans. The default has the
        propensity covariates and the treatment.
    status : str, optional
        For a survival time: 1 for an event, 0 for a censored time.
    ties : {"breslow", "efron"}
        How a Cox model treats tied times. Efron's method is less biased when many are tied.
    competing : optional
        The value of `status`, or a list of them, for events that rule out the one of interest.
    entry : str, optional
        The time after which a row is at risk, such as the age at enrolment; by default, from 0.
    strata : str or list of str, optional
        Each value, or combination of values, has its own risk sets and baseline hazard.
    horizon : float, optional
        For "survival": the time by which the arms are compared.
    measure : {"risk_difference", "risk_ratio", "rmst_difference"}, optional
        For "survival": how they are compared; by default, by the difference of their risks.
    context : mapping, optional
        Functions and constants for the formulas; by default, those that the caller sees.

    Examples
    --------
    >>> import pandas as pd
    >>> from msm_design import Scenario
    >>> def trial(nobs, rng):
    ...     t = rng.integers(2, size=nobs)
    ...     return pd.DataFrame({"t": t, "y": rng.normal(0.3 * t)})
    >>> Scenario(trial, formula="y ~ t", propensity="t ~ 1", family="gaussian", effect=0.3)
    <Scenario: y ~ t; t ~ 1; effect 0.3>
    """

    # The paper's scenarios know their trial benchmark from their design values.
    _trial_lsvf: float | None = None

    @explains_keywords()
    def __init__(
        self,
        sample: Callable[[int, np.random.Generator], pd.DataFrame],
        *,
        formula: str,
        propensity: str,
        family: Family | str | None,
        link: links.Link | str | None = None,
        effect: float,
        cov_type: str = "stacked",
        estimand: str = "ATE",
        method: str = "ipw",
        treated: Any = None,
        event: Any = None,
        missing: str = "drop",
        stabilized: bool | str | None = False,
        clip: Bounds | None = None,
        trim: Bounds | None = None,
        ps_link: links.Link | str = "logit",
        ps_method: str = "glm",
        scores: str | None = None,
        truncate: Bounds | None = None,
        exposure: str | None = None,
        offset: str | None = None,
        groups: str | None = None,
        sampling_weights: str | None = None,
        censoring: str | None = None,
        outcome_model: str | None = None,
        status: str | None = None,
        ties: str = "breslow",
        competing: Any = None,
        entry: str | None = None,
        strata: str | list[str] | None = None,
        horizon: float | None = None,
        measure: str | None = None,
        context: Mapping[str, Any] | None = None,
    ) -> None:
        options = picked(locals(), OPTION_NAMES)
        if not callable(sample):
            raise TypeError(f"sample must be a function sample(nobs, rng), not {sample!r:.60}.")
        for option in PER_ROW:
            if not (isinstance(options[option], str | None) or strata_names(options[option])):
                raise TypeError(f"In a Scenario, {option} must name a column that sample returns.")
        spec = Spec.checked(resolve_outcome(family, link, ties, measure, horizon), **options)
        if horizon is not None and not isinstance(spec.outcome, HorizonOutcome):
            raise refusal("``horizon`` is for ``family='survival'``. Leave it out.")
        self._cov_type = check_cov_type(cov_type, spec.features)
        self._generate, self._options, self._outcome = sample, options, spec.outcome
        self._formulas = Formulas(formula or "", propensity, spec, context)
        self.formula, self.propensity, self.family = formula, propensity, spec.outcome.family
        self.effect = check_number("effect", effect)

    def __repr__(self) -> str:
        return f"<Scenario: {self.formula}; {self.propensity}; effect {self.effect:.4g}>"

    def sample(self, nobs: int, rng: Any = None) -> pd.DataFrame:
        """Draw one data set, such as a synthetic pilot.

        Parameters
        ----------
        nobs : int
            The number of rows.
        rng : int or Generator, optional
            The same value gives the same data.

        Returns
        -------
        DataFrame
            As the scenario's function made it.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> study.sample(600, rng=1).shape
        (600, 3)
        """
        nobs = check_count("nobs", nobs, 1, MOST_PEOPLE)
        if not isinstance(rng, np.random.Generator):
            rng = np.random.default_rng(resolve_seed(rng))
        try:
            data = self._generate(nobs, rng)
        except Exception as error:
            raise ValueError(
                f"The scenario's sample({nobs}, rng) raised {type(error).__name__}: {error}. "
                "Mend that generator function."
            ) from error
        if not isinstance(data, pd.DataFrame):
            raise TypeError(
                f"A scenario's sample function must return a DataFrame, not {type(data).__name__}."
            )
        if len(data) != nobs:
            raise ValueError(
                f"The scenario's sample function returned {len(data):,} rows for nobs={nobs:,}. "
                "Its length must be nobs."
            )
        if lacking := self._formulas.lacking(data):
            raise ValueError(
                f"The scenario's sample function returned the columns {listing(data.columns, 20)}, "
                f"but the model needs {listing(lacking)} too."
            )
        return data

    def model(self, data: pd.DataFrame) -> StackedModel:
        """The scenario's analysis of some data.

        Parameters
        ----------
        data : DataFrame
            A row for each person.

        Returns
        -------
        StackedGEE, StackedCox or StackedSurvival
            Ready to `fit`.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> study.model(study.sample(600, rng=1)).exog_names
        ['Intercept', 't']
        """
        classes = StackedGEE, StackedCox, StackedSurvival
        model_class = next(c for c in classes if isinstance(self._outcome, c._outcome_class))
        return model_class._from_formulas(self._formulas, data, None)

    def _at_horizon(self, horizon: float) -> Scenario:
        """The same analysis of two curves, for a pilot that ends sooner."""
        assert isinstance(self._outcome, HorizonOutcome)
        other = copy(self)
        other._outcome = replace(self._outcome, horizon=horizon)
        other._formulas = copy(self._formulas)
        other._formulas.spec = replace(self._formulas.spec, outcome=other._outcome)
        return other

    def _draw(
        self, term: str | None, nobs: int, n_studies: int, rng: np.random.Generator
    ) -> list[Draw]:
        batcher = Batcher(self._formulas, term, self._cov_type)
        return batcher([self.sample(nobs, rng) for _ in range(n_studies)])


@dataclass(frozen=True)
class Batcher:
    formulas: Formulas
    term: str | None
    cov_type: str

    def __call__(self, frames: list[pd.DataFrame]) -> list[Draw]:
        """One batch, unless terms such as splines depend on which rows are encoded together."""
        try:
            pooled = self._encode(frames)
        except ValueError as error:
            raise refusal(
                f"In data from the scenario's sample function: {marked(error)}"
            ) from error
        if not self.formulas.has_expressions or self._is_faithful(pooled, frames[0]):
            return [pooled]
        draws = []
        for frame in frames:
            with suppress(ValueError):  # as with a single arm; the study then counts as unusable
                draws.append(self._encode([frame]))
        return draws

    def _encode(self, frames: list[pd.DataFrame]) -> Draw:
        pooled = pd.concat(frames, ignore_index=True)
        pooled.attrs = frames[0].attrs
        inputs = self.formulas.read(pooled)[0]
        fit = Fit(inputs, self.formulas.spec.estimator)
        # A row that was dropped for a missing value stays as a placeholder with a count of zero.
        index, counts = np.zeros(len(pooled), dtype=np.intp), np.zeros(len(pooled))
        index[inputs.positions], counts[inputs.positions] = np.arange(len(inputs.arm)), 1.0
        stack = Stack(fit.sample.rows(index.reshape(len(frames), -1)), fit.estimator)
        contrast = choose_contrast(fit, self.term).row
        return Draw(stack, contrast, counts.reshape(len(frames), -1), self.cov_type)

    def _is_faithful(self, pooled: Draw, first: pd.DataFrame) -> bool:
        """Whether the first study gets the same answer in the batch as on its own."""
        try:
            alone = self._encode([first]).estimates[:2, 0]
        except ValueError:
            return False
        return bool(np.allclose(pooled.estimates[:2, 0], alone, rtol=0, atol=1e-7 * alone[1]))
