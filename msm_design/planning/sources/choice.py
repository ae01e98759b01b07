"""Which source a fitted pilot's `design` takes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...fitting.contrast import choose_contrast
from ...fitting.fit import Fit
from ...fitting.interpretation import interpret
from ...fitting.longitudinal.fit import LongFit
from ...support.checks import check_choice
from ...support.keywords import picked
from ...support.notes import Note, announce
from ..pilot.arm_mix import ArmMix
from ..pilot.bootstrap import Resampler
from ..request import checked_size
from ..truth import SCHEDULE_KEYWORDS
from .longitudinal import HistorySandwich
from .model_based import ModelBased
from .pilot_source import PilotSource
from .sandwich import Sandwich
from .time_to_event import SurvivalModelBased, SurvivalSandwich

RESAMPLING_KEYWORDS = ("rule", "n_boot", "n_ucb", "ucb_alpha", "rng", "n_jobs", "progress")
PILOT_NUMBERS = ("n_boot", "n_ucb", "ucb_alpha", "n_sims", "rng")


def pilot_source(
    fit: Fit, cov_type: str, notes: list[Note], given: Mapping[str, Any]
) -> PilotSource:
    """`given` holds the keywords of `design`."""
    resampler = Resampler.checked(fit.sample, **picked(given, RESAMPLING_KEYWORDS))
    if isinstance(fit, LongFit):
        return HistorySandwich.checked(fit, cov_type, resampler, notes, given)
    is_survival = fit.record.is_time_to_event
    assumed = ["baseline"] * (given["baseline"] is not None)
    assumed += [name for name in SCHEDULE_KEYWORDS if is_survival and np.any(given[name])]
    variance = given["variance"] or ("model" if assumed else "sandwich")
    is_model = check_choice("variance", variance, ("sandwich", "model")) == "model"
    kind: type[PilotSource] = ModelBased if is_model else Sandwich
    if is_survival:
        kind = SurvivalModelBased if is_model else SurvivalSandwich
        if assumed and not is_model:
            raise ValueError(
                f"{assumed[0]} cannot be combined with variance='sandwich', which takes the "
                "pilot's own risk and follow-up. Leave one of the two out."
            )
    contrast, doubts = interpret(fit, choose_contrast(fit, given["term"]))
    mix = ArmMix(fit, checked_size(fit.record, given).shares)
    source = kind(mix, contrast, cov_type, resampler, notes + announce(doubts))
    if is_model or assumed:
        asked = f"{assumed[0]} (for variance='model')" if assumed else "variance='model'"
        if obstacle := source.obstacle(asked):
            raise ValueError(f"{obstacle} Leave it out to use the pilot's sandwich.")
    return source
