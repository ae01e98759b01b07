"""What a contrast of a model of histories means."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...data.longitudinal.histories import Dose
from ...data.term_matrix import spans_constant
from ..contrast import Contrast, Meaning, choose_contrast
from ..model_record import ModelRecord
from .fit import LongFit


def dose_of(model: ModelRecord, contrast: Contrast) -> Dose | None:
    """None unless the contrast is one coefficient, with a simple meaning."""
    return model.protocol.doses.get(contrast.term) if model.protocol else None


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
    return [with_meaning(fit.record, one) for one in found] if has_reference(fit) else found
