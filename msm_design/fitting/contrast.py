"""The one comparison that a plan or a simulation is about."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from ..equations.arrays import Array
from ..support.messages import listing, nearest
from ..support.notes import Note
from .fit import Fit


@dataclass(frozen=True)
class Contrast:
    """`term` names it, and `weights` give it as a sum over the MSM's coefficients."""

    term: str
    weights: list[float] = field(default_factory=list)

    @property
    def row(self) -> Array:
        """As the stack takes it, (1, q)."""
        return np.array([self.weights])


def choose_contrast(fit: Fit, term: object) -> Contrast:
    chosen = _choose_term(fit.record.terms, term)
    return Contrast(chosen, [float(name == chosen) for name in fit.inputs.exog.names])


def _choose_term(terms: list[str], term: object) -> str:
    if term is None and len(terms) == 1:
        return terms[0]
    if term is None:
        raise ValueError(
            f"The treatment has several coefficients: {listing(terms)}. Choose one with term=."
        )
    for name in terms:
        if re.sub(r"[\s`]", "", name) == re.sub(r"[\s`]", "", str(term)).replace('"', "'"):
            return name
    raise ValueError(
        f"term={term!r} is not a coefficient of the treatment. {nearest(str(term), terms)}"
    )


def coding_notes(fit: Fit, contrast: Contrast) -> list[Note]:
    """Refuse a coefficient that is an arm's mean, and flag one that is an unusual comparison."""
    term = contrast.term
    arm_rows, exog = fit.sample.msm.arm_rows, fit.sample.exog
    if (
        not fit.estimator.outcome.absorbs_constant
        and exog
        and not np.allclose(exog.predict(exog.unit), 1)
    ):
        raise ValueError(
            f"The MSM has no intercept, so {term!r} does not compare arms. Add one, as in 'y ~ t'."
        )
    if arm_rows is None or term in fit.record.contrasts:
        return []
    by_arm = (contrast.row @ np.linalg.inv(arm_rows))[0]
    if abs(by_arm.sum()) > 1e-9:
        raise ValueError(
            f"term={term!r} is an arm's mean, not a comparison of arms. Give the formula an "
            "intercept, as in 'y ~ t'."
        )
    if np.allclose(np.sort(by_arm[np.abs(by_arm) > 1e-9])[[0, -1]], [-1, 1]):
        return []
    text = (
        f"The effect is that of the coefficient {term!r}, which under this coding weighs the arms "
        f"by {', '.join(f'{weight:.3g}' for weight in by_arm.round(9) + 0.0)}."
    )
    return [Note(text)]
