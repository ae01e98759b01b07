"""Which source a fitted pilot's `design` takes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...fitting.contrast import choose_contrast
from ...fitting.fit import Fit
from ...fitting.interpretation import interpret
from ...support.checks import check_choice
from ...support.keywords import picked
from ...support.notes import Note, announce
from ..arm_mix import ArmMix
from ..bootstrap import Resampler
from ..plan import checked_size
from .model_based import ModelBased
from .pilot_source import PilotSource
from .sandwich import Sandwich

RESAMPLING_KEYWORDS = ("rule", "n_boot", "n_ucb", "ucb_alpha", "rng", "n_jobs", "progress")
PILOT_NUMBERS = ("n_boot", "n_ucb", "ucb_alpha", "n_sims", "rng")


def pilot_source(
    fit: Fit, cov_type: str, notes: list[Note], given: Mapping[str, Any]
) -> PilotSource:
    """`given` holds the keywords of `design`."""
    resampler = Resampler.checked(fit.sample, **picked(given, RESAMPLING_KEYWORDS))
    has_baseline = given["baseline"] is not None
    variance = given["variance"] or ("model" if has_baseline else "sandwich")
    is_model = check_choice("variance", variance, ("sandwich", "model")) == "model"
    kind = ModelBased if is_model else Sandwich
    contrast, doubts = interpret(fit, choose_contrast(fit, given["term"]))
    mix = ArmMix(fit, checked_size(fit.record, given).shares)
    source = kind(mix, contrast, cov_type, resampler, notes + announce(doubts))
    if is_model or has_baseline:
        asked = "baseline (for variance='model')" if has_baseline else "variance='model'"
        if obstacle := source.obstacle(asked):
            raise ValueError(f"{obstacle} Leave it out to use the pilot's sandwich.")
    return source
