"""What a contrast is the effect of, and in whom.

Moving a person from arm b to arm a changes their row of the MSM by some vector. A contrast is the
effect of a against b in the people for whom that vector is the contrast itself.
"""

from __future__ import annotations

import math
import re
from contextlib import suppress
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ValueWarning

from ..data.term_matrix import factors_of
from ..equations.arrays import Array
from ..support.notes import Note
from ..support.spelling import refusal
from .contrast import Contrast, Meaning
from .fit import Fit

_MOST_LEVELS = 12


def interpret(fit: Fit, contrast: Contrast) -> tuple[Contrast, list[Note]]:
    """The contrast with its meaning, and notes on it. One that compares nothing is refused."""
    exog = fit.inputs.exog
    _refuse_missing_intercept(fit, contrast.term)
    if not exog.under and not fit.record.is_marginal:
        return contrast, []
    under = exog.under or [row[None] for row in exog.treatment_rows(fit.inputs.arm)]
    if fit.record.is_marginal:
        under = [values[:1] for values in under]
    weights = contrast.row[0, exog.treatment_columns]
    _refuse_arm_means(contrast.term, weights, under)

    is_constant = np.all([np.ptp(values, axis=0) == 0 for values in under], axis=0)
    pairs = sorted(permutations(range(len(under)), 2), key=lambda pair: pair[1])
    for is_observed in (True, False):
        found = [
            (pair, reading)
            for pair in pairs
            if (
                reading := _in_whom(
                    fit, weights, under[pair[0]] - under[pair[1]], is_constant, is_observed
                )
            )
        ]
        # A slope over three doses is the effect of every step, and so of no one pair of arms.
        if len(found) == 1:
            ((pair, (where, notes)),) = found
            return replace(contrast, meaning=Meaning.EFFECT, arms=list(pair), where=where), notes
        if found:
            return contrast, []
    if not weights[is_constant].any() and np.count_nonzero(weights) == 1 == weights.sum():
        modifier = _partner(fit, int(np.argmax(weights)))
        return replace(contrast, meaning=Meaning.MODIFICATION, where=[modifier]), []
    return contrast, _coding_notes(fit, contrast)


def reported_contrasts(fit: Fit) -> list[Contrast]:
    """The effects in the subgroups that the MSM tells apart, if few; then its other terms."""
    exog, names = fit.inputs.exog, fit.inputs.exog.names
    changes = [np.unique(under - exog.under[0], axis=0) for under in exog.under[1:]]
    vectors = np.vstack([*changes, np.eye(len(exog.treatment_columns))])
    if sum(map(len, changes)) > _MOST_LEVELS:
        vectors = vectors[-len(exog.treatment_columns) :]
    found = []
    for vector in dict.fromkeys(map(tuple, vectors.round(12))):
        weights = np.zeros(len(names))
        weights[exog.treatment_columns] = vector
        contrast = Contrast(names[int(np.argmax(weights))], weights.tolist())
        with suppress(ValueError):  # a coefficient may be an arm's mean
            contrast, notes = interpret(fit, contrast)
            if notes and contrast.meaning is Meaning.EFFECT:  # that in people whom the data lack
                continue
            is_coefficient = np.count_nonzero(weights) == 1 == weights.sum()
            if contrast.meaning is Meaning.EFFECT or is_coefficient:
                found.append(contrast)
    return found


def _refuse_missing_intercept(fit: Fit, term: str) -> None:
    exog = fit.sample.exog
    if (
        exog
        and not fit.estimator.outcome.absorbs_constant
        and not np.allclose(exog.predict(exog.unit), 1)
    ):
        raise ValueError(
            f"The MSM has no intercept, so {term!r} does not compare arms. Add one, as in 'y ~ t'."
        )


def _refuse_arm_means(term: str, weights: Array, under: list[Array]) -> None:
    """A comparison is some sum of the changes that moving people between arms makes."""
    changes = np.vstack([values - under[0] for values in under[1:]])
    scale = np.maximum(np.abs(changes).max(axis=0), np.finfo(float).tiny)
    triangle: Any = np.linalg.qr(changes / scale, mode="r")
    spanned, wanted = triangle.T, weights / scale
    nearest_sum = spanned @ np.linalg.lstsq(spanned, wanted, rcond=1e-10)[0]
    if np.linalg.norm(nearest_sum - wanted) > 1e-6 * np.linalg.norm(wanted):
        raise refusal(
            f"``term={term!r}`` is an arm's mean, not a comparison of arms. Give the formula an "
            "intercept, as in 'y ~ t', or plan for a difference of two coefficients."
        )


def _in_whom(
    fit: Fit, weights: Array, change: Array, is_constant: Array, is_observed: bool
) -> tuple[list[str], list[Note]] | None:
    """Conditions under which `change`, (n, k), equals `weights`; None if it cannot.

    If `is_observed`, a column with a few values must take the wanted one in some of the rows.
    """
    has_levels = np.array([len(np.unique(column)) <= _MOST_LEVELS for column in change.T])
    matched = has_levels if is_observed else is_constant
    rows = np.isclose(change[:, matched], weights[matched]).all(axis=1)
    # Without a column of the treatment alone, a measurement's slope would pass for an effect.
    if not rows.any() or not weights[matched].any():
        return None
    conditions, described = _levels_of(fit, rows)
    notes = []
    # Against a later arm, the change is minus the other factor.
    values_of = {
        _partner(fit, column): weights[column] * (-1 if _is_reversed(fit, change, column) else 1)
        for column in np.flatnonzero(~is_constant).tolist()
    }
    for column in np.flatnonzero(~is_constant).tolist():
        values, wanted = change[described, column], weights[column]
        if np.allclose(values, wanted):
            continue
        if not change[:, column].any():
            return None
        partner = _partner(fit, column)
        if len(factors := factors_of(partner)) > 1 and set(factors) <= values_of.keys():
            # A product follows from its factors, or else the contrast is no one's effect.
            if np.isclose(math.prod(values_of[factor] for factor in factors), values_of[partner]):
                continue
            return None
        levels = np.unique(change[:, column])
        if len(levels) == 2 and levels[0] < wanted < levels[1]:
            return None
        conditions.append(f"{partner} = {values_of[partner] + 0.0:g}")
        if not values.min() <= wanted <= values.max():
            text = f"The planned effect is that where {conditions[-1]}, which is outside the data."
            advice = (
                "Centre that variable, or add its coefficient times a typical value to ``term=``."
            )
            caution = (
                "No one in the pilot is like the people whose effect is planned for, so that "
                "effect is an extrapolation."
            )
            notes.append(Note(text, advice, ValueWarning, caution))
    return list(dict.fromkeys(conditions)), notes


def _is_reversed(fit: Fit, change: Array, column: int) -> bool:
    exog = fit.inputs.exog
    return bool(change[:, column] @ exog.values[:, exog.treatment_columns[column]] < 0)


def _levels_of(fit: Fit, rows: Array) -> tuple[list[str], Array]:
    """The levels of the MSM's variables that all these rows have, and all the rows with those."""
    conditions, described = [], np.ones(len(rows), dtype=bool)
    for name in fit.inputs.msm_covariates if not rows.all() else ():
        category = fit.inputs.categories.get(name)
        if category and len(codes := np.unique(category.codes[rows])) == 1:
            conditions.append(f"{name} = {category.names[codes[0]]}")
            described &= category.codes == codes[0]
    return conditions, described


def _partner(fit: Fit, column: int) -> str:
    """What multiplies the treatment in one of its columns."""
    name, treatment = fit.record.terms[column], re.escape(fit.record.treatment)
    factors = factors_of(name)
    others = [part for part in factors if not re.match(rf"(C\()?`?{treatment}(?![\w.])", part)]
    is_clear = 0 < len(others) < len(factors)
    return ":".join(others) if is_clear else f"the variable that multiplies the treatment in {name}"


def _coding_notes(fit: Fit, contrast: Contrast) -> list[Note]:
    arm_rows = fit.sample.msm.arm_rows
    if arm_rows is None:
        return []
    by_arm = (contrast.row @ np.linalg.inv(arm_rows))[0].round(9) + 0.0
    text = (
        f"The effect is that of the coefficient {contrast.term!r}, which under this coding weighs "
        f"the arms by {', '.join(f'{weight:.3g}' for weight in by_arm)}."
    )
    return [Note(text)]
