"""Whether scores from elsewhere can be the probabilities of these rows' treatment."""

from __future__ import annotations

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ..data.inputs import Inputs
from ..equations.arrays import Array
from ..equations.sample import Sample
from ..support.notes import DATA_MARK, Note

# In standard errors.
_CLEAR_EVIDENCE = 4.0
_MISFIT = (
    f"The supplied propensity scores do not agree with who was treated in {DATA_MARK}, so the "
    "weights may leave confounding, or add to it."
)


def score_notes(sample: Sample, inputs: Inputs) -> list[Note]:
    scores = sample.scores
    if scores is None:
        return []
    mass = np.ones(sample.n_rows) if sample.sampling_weights is None else sample.sampling_weights
    share, mean = (float(np.average(values, weights=mass)) for values in (sample.arm, scores))
    level = f"{inputs.treatment} = {inputs.arms.names[1]}"
    advice = f"Check that they are each row's probability of {level}, and are calibrated."

    excess = _z_score(sample, mass * (sample.arm - scores), mass**2 * scores * (1 - scores))
    if abs(excess) > _CLEAR_EVIDENCE:
        text = (
            f"The scores average {mean:.3g}, but a share of {share:.3g} has {level}: they are "
            "miscalibrated, or belong to the other level."
        )
        return [Note(text, advice, SpecificationWarning, _MISFIT)]
    # With arms of equal size, the other level's scores have the right mean.
    spread = mass * (scores - mean)
    trend = _z_score(sample, spread * (sample.arm - share), spread**2 * share * (1 - share))
    if np.ptp(scores) > 0 and trend < -_CLEAR_EVIDENCE:
        text = f"The scores are lower in the rows with {level}, as the other level's would be."
        return [Note(text, advice, SpecificationWarning, _MISFIT)]
    return []


def _z_score(sample: Sample, terms: Array, variances: Array) -> float:
    """Of the sum of `terms`. Clusters that share their treatment give it more variance."""
    between = np.square(sample.units.totals((terms - terms.mean())[None])).sum()
    is_clustered = sample.units.size < sample.n_rows
    return float(terms.sum() / np.sqrt(max(variances.sum(), between * is_clustered, 1e-300)))
