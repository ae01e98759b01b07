"""Which analyses have two arm means to assume, and a population to model."""

from __future__ import annotations

import numpy as np

from ..equations.families import is_binary
from ..equations.matrices import Array
from ..equations.study import Study
from ..fitting.pilot import Pilot
from ..frames.options import is_rate_model

# Sampling weights depend on a variable if a standard deviation of it, beyond what the covariates
# explain, moves their log this much, and by this many standard errors.
_MATERIAL_SLOPE = 0.1
_CLEAR_EVIDENCE = 4.0


def means_obstacle(pilot: Pilot) -> str | None:
    """What keeps an analysis from having two arm means to assume, if anything."""
    model, family, study = pilot.description, pilot.analysis.family, pilot.study
    if family is None:
        return "StackedCox"
    if len(model.levels) > 2:
        return f"a treatment with {len(model.levels)} levels"
    if not (model.is_marginal and model.contrasts):
        return "an MSM other than 'y ~ t'"
    if study.offset is not None and not is_rate_model(family):
        return "an exposure or offset under this family and link"
    return None


def model_obstacle(pilot: Pilot) -> str | None:
    """What rules out the model-based variance and simulation, if anything."""
    outcome = pilot.study.outcome
    if pilot.study.groups is not None:
        return "groups, since it takes rows to be independent"
    if is_binary(pilot.analysis.family) and ((outcome > 0) & (outcome < 1)).any():
        return "a binomial outcome that holds shares"
    return means_obstacle(pilot) or informative_sampling(pilot.study)


def informative_sampling(study: Study) -> str | None:
    """A row keeps its sampling weight under the other arm and any outcome: neither may set it."""
    if study.sampling_weights is None:
        return None
    rows = study.sampling_weights > 0
    seen = rows if study.observed is None else rows & study.observed
    known = [np.ones(study.n_rows), *study.propensity.columns]
    for name, values, used in (("treatment", study.arm, rows), ("outcome", study.outcome, seen)):
        log_weights = np.log(study.sampling_weights[used])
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
