"""The sandwich and the model-based variance, each as a check on the other."""

from __future__ import annotations

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ..fitting.fit import Fit
from ..support.notes import Note
from .population.written_out import ARM_CONTRAST, Population
from .truth import Truth

_DISAGREEMENT = 0.15
_STANDARD_ERRORS = 3.0
_POOR_OVERLAP = 0.03


def _at_own_effect(population: Population) -> float:
    return float(population.lsvf(Truth())[0])


def check_sandwich(
    fit: Fit, population: Population, sandwich: float, planned: float, truth: Truth
) -> list[Note]:
    """`planned` is the model-based variance factor at the planned effect."""
    if abs(planned / sandwich - 1) <= _DISAGREEMENT:
        return []
    own = _at_own_effect(population)
    least_score = min(float(p.min()) for p in fit.solution.weighting.untrimmed.probabilities())
    if abs(np.log(planned / own)) >= abs(np.log(own / sandwich)):
        differs = "effect differs" if truth.baseline is None else "effect or baseline differs"
        cause = (
            f"that the pilot's {differs} from the planned one. Plan with variance='model', and "
            "give baseline= if it is known."
        )
    elif own > sandwich and least_score < _POOR_OVERLAP:
        cause = (
            "poor overlap: the study will meet large weights that the pilot did not happen to "
            "draw. Consider overlap weights (estimand='ATO'), trimming, or variance='model'."
        )
    else:
        cause = (
            "not the pilot's effect, but chance in a small pilot, uneven overlap, or an outcome "
            "model that misses the mean or variance. Try a richer outcome_model, and take the "
            "larger of the two plans."
        )
    text = (
        f"The model-based variance is {planned / sandwich:.2f} times the pilot's sandwich. "
        f"The likely cause is {cause}"
    )
    return [Note(text, category=SpecificationWarning)]


def check_model(fit: Fit, population: Population, fixed_weights: bool) -> list[Note]:
    """Doubt an outcome model that falls short of the sandwich by more than chance explains."""
    influence = fit.solution.influence(ARM_CONTRAST, fixed_weights)[0]
    squares = np.square(influence * len(influence))
    sandwich, error = squares.mean(), squares.std() / np.sqrt(len(squares))
    own = _at_own_effect(population)
    if not sandwich - own > max(_DISAGREEMENT * sandwich, _STANDARD_ERRORS * error):
        return []
    text = (
        f"At the pilot's own effect, the model-based variance is only {own / sandwich:.2f} times "
        "the pilot's sandwich, so the outcome model misses some variation and this size may be "
        "too small. Try a richer outcome_model, or compare with variance='sandwich'."
    )
    return [Note(text, category=SpecificationWarning)]
