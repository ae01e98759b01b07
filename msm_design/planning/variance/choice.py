"""Which source a fitted pilot's `design` takes."""

from __future__ import annotations

from ...fitting.contrast import choose_contrast
from ...fitting.fit import Fit
from ...support.checks import check_choice
from ...support.notes import Note
from ..bootstrap import Resampler
from ..truth import Truth
from .model_based import ModelBased
from .pilot_source import PilotSource
from .sandwich import Sandwich


def pilot_source(
    fit: Fit,
    term: object,
    variance: object,
    truth: Truth,
    cov_type: str,
    resampler: Resampler,
    notes: list[Note],
) -> PilotSource:
    default = "sandwich" if truth.baseline is None else "model"
    is_model = check_choice("variance", variance or default, ("sandwich", "model")) == "model"
    kind = ModelBased if is_model else Sandwich
    source = kind(fit, choose_contrast(fit, term), cov_type, resampler, notes)
    if is_model or truth.baseline is not None:
        asked = "variance='model'" if truth.baseline is None else "baseline (for variance='model')"
        if obstacle := source.obstacle(asked):
            raise ValueError(f"{obstacle} Leave it out to use the pilot's sandwich.")
    return source
