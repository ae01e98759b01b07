"""What a contrast of a model of histories means."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ...data.history.histories import Dose
from ...data.term_matrix import spans_constant
from ...support.notes import Note
from ..contrast import Contrast, Meaning, choose_contrast
from ..model_record import ModelRecord
from .fit import LongFit


def dose_of(model: ModelRecord, contrast: Contrast) -> Dose | None:
    """None unless the contrast is one coefficient, with a simple meaning."""
    return model.longitudinal.doses.get(contrast.term)


def with_meaning(model: ModelRecord, contrast: Contrast) -> Contrast:
    if (dose := dose_of(model, contrast)) is None:
        return contrast
    if dose.modifier:
        return replace(contrast, meaning=Meaning.MODIFICATION, where=[dose.modifier])
    return replace(contrast, meaning=Meaning.EFFECT, arms=[1, 0])


def has_reference(fit: LongFit) -> bool:
    """Whether the treatment's coefficients are comparisons, and not means."""
    exog = fit.inputs.exog
    others = np.delete(exog.values, exog.treatment_columns, axis=1)
    return others.shape[1] > 0 and spans_constant(others)


def is_extrapolated(fit: LongFit, contrast: Contrast) -> bool:
    """Whether it is the effect where what modifies it is zero, and no treated row comes near."""
    exog, dose = fit.inputs.exog, dose_of(fit.record, contrast)
    if dose is None or dose.modifier or not dose.modified_by:
        return False
    own = exog.values[:, exog.names.index(contrast.term)]
    products = [i for i in exog.treatment_columns if contrast.term in exog.names[i].split(":")]
    modifiers = exog.values[own != 0][:, products] / own[own != 0, None]
    is_beyond = (modifiers.min(axis=0) > 0) | (modifiers.max(axis=0) < 0)
    return any(is_beyond[[exog.names[i] != contrast.term for i in products]])


def extrapolation_notes(fit: LongFit, contrast: Contrast) -> list[Note]:
    if not is_extrapolated(fit, contrast):
        return []
    text = (
        f"{contrast.term!r} is the effect where the variables that it interacts with are zero, "
        "which is outside the data."
    )
    advice = "Centre them, or add their coefficients times a typical value to ``term=``."
    caution = (
        "The effect that is planned for refers to a time or to people that the pilot does not "
        "hold, and so is an extrapolation."
    )
    return [Note(text, advice, ValueWarning, caution)]


def planned_contrast(fit: LongFit, term: object) -> Contrast:
    contrast = choose_contrast(fit, term)
    if not has_reference(fit):
        raise ValueError(
            f"The MSM has no intercept, so {contrast.term!r} does not compare treatments. Add one."
        )
    return with_meaning(fit.record, contrast)


def coefficient_contrasts(fit: LongFit) -> list[Contrast]:
    names = fit.inputs.exog.names
    found = [Contrast(term, [float(term == name) for name in names]) for term in fit.record.terms]
    if not has_reference(fit):
        return found
    return [with_meaning(fit.record, one) for one in found if not is_extrapolated(fit, one)]
