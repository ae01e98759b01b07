"""What a report shows beside a fit's own estimates: above all, the same model without weights."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from statsmodels.genmod import families
from statsmodels.tools.sm_exceptions import PerfectSeparationError

from ..data.predictor import Predictor
from ..data.term_matrix import TermMatrix
from ..equations.arrays import Array, indicators
from ..equations.estimator import Estimator
from ..equations.model_matrix import ModelMatrix
from ..equations.outcomes.kinds import GlmOutcome
from ..equations.sample import Sample
from ..support.messages import silenced
from ..support.parallel import Workers
from .contrast import Contrast, Meaning
from .effects import arm_estimate
from .estimate import ArmEstimate, Estimate
from .fit import Fit
from .interpretation import reported_contrasts
from .longitudinal.contrasts import coefficient_contrasts
from .longitudinal.fit import LongFit
from .longitudinal.regimes import regimes_of
from .model_record import Measure, ModelRecord
from .weight_checks import analysis_weights


@dataclass(frozen=True)
class Comparison:
    """What only the report of an analysis needs of its rows.

    Attributes
    ----------
    contrasts : list
        The effect in each subgroup that the MSM tells apart, and its other treatment terms.
    unweighted : Estimate, optional
        From the rows analysed, with any sampling weights. None if that model has no fit.
    person_time : list, optional
        Of the rows analysed, by arm.
    rates : ArmEstimate, optional
        Weighted events over weighted time, where the model itself has no absolute scale.
    """

    contrasts: list[Contrast]
    unweighted: Estimate | None = None
    person_time: list[float] | None = None
    rates: ArmEstimate | None = None

    @classmethod
    def without_rows(cls, model: ModelRecord, names: list[str]) -> Comparison:
        """For a fit that release 0.1.0 saved so. `names` are the MSM's coefficients."""
        contrasts = [
            Contrast(term, [float(term == name) for name in names]) for term in model.terms
        ]
        if len(model.terms) == len(model.contrasts):
            contrasts = [
                replace(contrast, meaning=Meaning.EFFECT, arms=[model.contrasts[contrast.term], 0])
                for contrast in contrasts
            ]
        return cls(contrasts)

    @classmethod
    def of(cls, fit: Fit, cov_type: str, workers: Workers) -> Comparison:
        inputs = fit.inputs
        mass = (analysis_weights(fit.solution.weighting) > 0).astype(float)
        if inputs.sampling_weights is not None:
            mass *= inputs.sampling_weights
        times = None
        if fit.person_time is not None:
            times = np.bincount(inputs.arm, fit.person_time * (mass > 0)).tolist()
        with silenced():
            is_hazard = fit.record.measure is Measure.HAZARD
            rates = _event_rates(fit, cov_type, workers) if is_hazard else None
            unweighted = _unweighted(fit, mass, cov_type, workers)
            return cls(reported_contrasts(fit), unweighted, times, rates)


def _estimate_if_any(fit: Fit, cov_type: str, workers: Workers) -> Estimate | None:
    try:
        return fit.estimate(cov_type, workers)
    except (ValueError, PerfectSeparationError):
        return None


def _unweighted(fit: Fit, mass: Array, cov_type: str, workers: Workers) -> Estimate | None:
    # A constant propensity score under a constant numerator makes every weight 1.
    constant = TermMatrix(np.ones((len(mass), 1)), ["Intercept"])
    inputs = replace(
        fit.inputs,
        propensity=constant,
        numerator=constant,
        censoring=None,
        observed=None,
        outcome_model=None,
        scores=None,
        sampling_weights=mass,
    )
    plain = Fit(inputs, Estimator(fit.estimator.outcome))
    if (estimate := _estimate_if_any(plain, cov_type, workers)) is None:
        return None
    arms = arm_estimate(plain, estimate, cov_type, workers)
    return replace(estimate.without_units(), arms=arms or _event_rates(plain, cov_type, workers))


def _event_rates(fit: Fit, cov_type: str, workers: Workers) -> ArmEstimate | None:
    """Each arm's weighted events over its weighted time at risk."""
    inputs = fit.inputs
    assert inputs.person_time is not None and inputs.events is not None
    counted = replace(
        inputs,
        outcome=inputs.events,
        status=None,
        competing=None,
        entry=None,
        strata=None,
        # Someone who leaves at once has no time, whose logarithm must still exist.
        exposure=np.maximum(inputs.person_time, 1e-12 * inputs.person_time.max()),
        exog=TermMatrix(indicators(inputs.arm, len(inputs.arms.names)).T, [*inputs.arms.names]),
        # A numerator with covariates suits only a model that holds them.
        numerator=None if inputs.msm_covariates else inputs.numerator,
    )
    rates = Fit(counted, replace(fit.estimator, outcome=GlmOutcome(families.Poisson())))
    estimate = _estimate_if_any(rates, cov_type, workers)
    return arm_estimate(rates, estimate, cov_type, workers) if estimate else None


class _Unweighted(LongFit):
    @cached_property
    def sample(self) -> Sample:
        """A constant propensity score under a constant numerator makes every weight 1."""
        sample = self._assembled[0]
        constant = ModelMatrix(np.ones((1, len(sample.steps[0].response))))
        return replace(
            sample, steps=(replace(sample.steps[0], matrix=constant, numerator=constant),)
        )


def history_comparison(
    fit: LongFit, predictor: Predictor, cov_type: str, workers: Workers
) -> Comparison:
    plain = _Unweighted(fit.inputs, replace(fit.estimator, truncate=None))
    if estimate := _estimate_if_any(plain, cov_type, workers):
        with suppress(ValueError):
            estimate = replace(estimate, arms=regimes_of(plain, estimate, predictor, workers).last)
    return Comparison(coefficient_contrasts(fit), estimate and estimate.without_units())
