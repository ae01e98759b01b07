"""What in a pilot's values rules out a model of its population."""

from __future__ import annotations

import numpy as np

from ...equations.arrays import Array
from ...equations.families import is_binary
from ...equations.sample import Sample
from ...fitting.fit import Fit
from ...spec.combinations import Feature, Features

# Sampling weights depend on a variable if a standard deviation of it, beyond what the covariates
# explain, moves their log this much, and by this many standard errors.
_MATERIAL_SLOPE = 0.1
_CLEAR_EVIDENCE = 4.0


def population_features(fit: Fit) -> Features:
    """The features that show only in the values of the data."""
    features, outcome = {}, fit.sample.outcome
    if is_binary(fit.estimator.outcome.family) and ((outcome > 0) & (outcome < 1)).any():
        features[Feature.SHARES] = "a binomial outcome that holds shares"
    if dependence := informative_sampling(fit.sample):
        features[Feature.INFORMATIVE_SAMPLING] = dependence
    return features


def informative_sampling(sample: Sample) -> str | None:
    """A row keeps its sampling weight under the other arm and any outcome: neither may set it."""
    if sample.sampling_weights is None:
        return None
    rows = sample.sampling_weights > 0
    seen = rows if sample.observed is None else rows & sample.observed
    known = [np.ones(sample.n_rows), *sample.propensity.columns]
    for name, values, used in (("treatment", sample.arm, rows), ("outcome", sample.outcome, seen)):
        log_weights = np.log(sample.sampling_weights[used])
        if _predicts(values[used], log_weights, np.array(known)[:, used].T):
            return f"sampling_weights that depend on the {name}"
        known.append(values)
    return None


def _predicts(variable: Array, response: Array, known: Array) -> bool:
    both = np.column_stack([variable, response])
    variable, response = (both - known @ np.linalg.lstsq(known, both, rcond=None)[0]).T
    if not variable.any():
        return False
    products = variable / variable.std() * response
    slope, error = abs(products.mean()), products.std() / np.sqrt(len(products))
    return bool(slope > max(_MATERIAL_SLOPE, _CLEAR_EVIDENCE * error))
