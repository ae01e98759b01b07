"""What in a pilot's values rules out a model of its population."""

from __future__ import annotations

import numpy as np

from ...equations.arrays import Array, indicators
from ...equations.families import is_binary
from ...equations.sample import Sample
from ...fitting.fit import Fit
from ...spec.combinations import Feature, Features

# Sampling weights depend on a group of rows if, beyond what the covariates explain, belonging to
# it moves their log this much, and by this many standard errors. How rare it is must not matter.
_MATERIAL_SHIFT = 0.2
_CLEAR_EVIDENCE = 4.0
_OUTCOME_QUANTILES = (0.01, 0.1, 0.5, 0.9, 0.99)
_BEYOND_HAZARD_MODEL = (Feature.GROUPS, Feature.SEVERAL_ARMS, Feature.MSM_COVARIATES)


def population_features(fit: Fit) -> Features:
    """The features that show only in the values of the data."""
    features, outcome = {}, fit.sample.outcome
    if is_binary(fit.estimator.outcome.family) and ((outcome > 0) & (outcome < 1)).any():
        features[Feature.SHARES] = "a binomial outcome that holds shares"
    if not fit.inputs.exog.under and fit.sample.msm.arm_rows is None:
        features[Feature.NO_COUNTERFACTUALS] = "an MSM whose terms are not known under other arms"
    beyond = [fit.features[one] for one in _BEYOND_HAZARD_MODEL if one in fit.features]
    if fit.record.is_time_to_event and beyond:
        features[Feature.ELABORATE_SURVIVAL] = f"{beyond[0]} in a survival analysis"
    if dependence := informative_sampling(fit.sample):
        features[Feature.INFORMATIVE_SAMPLING] = dependence
    return features


def informative_sampling(sample: Sample) -> str | None:
    """A row keeps its sampling weight under the other arm and any outcome: neither may set it."""
    if sample.sampling_weights is None:
        return None
    rows = sample.sampling_weights > 0
    arms = indicators(sample.arm, sample.n_arms)
    known = np.vstack([np.ones(sample.n_rows), sample.propensity.columns])
    if _shifts(arms[:, rows], np.log(sample.sampling_weights[rows]), known[:, rows]):
        return "``sampling_weights`` that depend on the treatment"
    seen = rows if sample.observed is None else rows & sample.observed
    outcome, arms = sample.outcome[seen], arms[:, seen]
    cuts = np.unique([outcome.min(), *np.quantile(outcome, _OUTCOME_QUANTILES, method="lower")])
    above = outcome > cuts[:, None]
    if sample.status is not None:
        above = np.vstack([above, sample.status[seen] > 0])
    groups = np.vstack([above, *(above * arm for arm in arms)])
    if _shifts(groups, np.log(sample.sampling_weights[seen]), np.vstack([known[:, seen], arms])):
        return "``sampling_weights`` that depend on the outcome"
    return None


def _shifts(groups: Array, response: Array, known: Array) -> bool:
    """Whether any of the 0/1 `groups`, (k, n), predicts `response` beyond `known`, (p, n)."""
    both = np.vstack([groups, response]).T
    *rests, response = (both - known.T @ np.linalg.lstsq(known.T, both, rcond=None)[0]).T
    for rest in rests:
        if (information := rest @ rest) < 1e-6:
            continue
        shift = rest @ response / information
        squares = np.square(response - shift * rest)
        # The robust variance is too small for a rare group, and the plain one for an uneven one.
        variance = max(squares.mean(), squares @ np.square(rest) / information) / information
        if abs(shift) > max(_MATERIAL_SHIFT, _CLEAR_EVIDENCE * np.sqrt(variance)):
            return True
    return False
