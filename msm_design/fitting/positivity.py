"""Rows that never get some treatment or an outcome, and known scores that cannot be right."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from statsmodels.tools.sm_exceptions import PerfectSeparationWarning, SpecificationWarning

from ..data.assemble import Nuisance
from ..data.inputs import Inputs
from ..data.term_matrix import TermMatrix
from ..equations.arrays import Array, quietly
from ..equations.estimator import Estimator
from ..equations.sample import Sample
from ..equations.solver.root import Root
from ..equations.weights.estimands import focal_arm
from ..equations.weights.weighting import Weighting
from ..spec.combinations import Features
from ..support.notes import DATA_MARK, Note
from .failures import IMPOSSIBLE, leading_columns
from .remedies import BOUNDED_ESTIMANDS, consider, weight_remedies

# In standard errors.
_CLEAR_EVIDENCE = 4.0
_MISFIT = (
    f"The supplied propensity scores do not agree with who was treated in {DATA_MARK}, so the "
    "weights may leave confounding, or add to it."
)


def runaway(root: Root) -> tuple[Array, Array]:
    """Newton's next step, and the rows that it would still move."""
    step = root.adjoint(root.point.score)
    basis = root.equations.matrix
    return step, np.abs(basis.predict(step.reshape(-1, basis.width))).max(axis=0) > 0.01


def _groups(inputs: Inputs, matrix: TermMatrix) -> Iterator[tuple[str, Array]]:
    """Every level of a factor, its reference included, then both values of each 0/1 column."""
    for name, category in inputs.categories.items():
        if category.is_factor and any(name in term for term in matrix.terms):
            for code, level in enumerate(category.names):
                yield repr(f"{name}[{level}]"), category.codes == code
    for name, column in zip(matrix.names, matrix.values.T, strict=True):
        if np.isin(column, (0, 1)).all():
            yield repr(name), column == 1
            yield f"{name!r} = 0", column == 0


def _culprits(rows: Array, used: Array, inputs: Inputs, matrix: TermMatrix) -> str | None:
    """Names of groups that together are just these `rows`, if there are such."""
    names, covered = [], np.zeros(len(rows), dtype=bool)
    for name, members in _groups(inputs, matrix):
        members = members & used
        if rows[members].all() and not covered[members].all():
            names.append(name)
            covered |= members
    return ", ".join(names) if covered[rows].all() else None


@quietly
def positivity_notes(
    weighting: Weighting,
    inputs: Inputs,
    estimator: Estimator,
    nuisances: dict[str, Nuisance],
    features: Features,
) -> list[Note]:
    used = weighting.mass[0] > 0

    def certain_rows(block: str, matrix: TermMatrix) -> tuple[Array, Callable[[Array], str]]:
        """The rows that a model is sure of, and a function that names any of them."""
        model = weighting.probability_model(block)
        assert model is not None
        step, rows = runaway(model.root)
        return (
            rows & used,
            lambda chosen: (
                _culprits(chosen, used, inputs, matrix)
                or leading_columns(step, matrix, nuisances[block])
            ),
        )

    notes = []
    if inputs.scores is None:
        outside = _outside_population(weighting, inputs, estimator.estimand)
        if weighting.truncation is not None:  # which can give them a weight again
            outside = outside & ~weighting.truncation.moved[0]
        notes += _treatment_notes(
            *certain_rows("propensity", inputs.propensity), outside, inputs, estimator, features
        )
    if inputs.censoring is not None and inputs.observed is not None:
        rows, name_of = certain_rows("censoring", inputs.censoring)
        if (rows := rows & ~inputs.observed).any():
            what = f"predicts the missing outcome of {rows.sum():,} rows with certainty"
            advice = "Exclude them, or drop that term."
            caution = _failure_caution(rows, "never has a recorded outcome")
            notes.append(positivity_failure(name_of(rows), what, advice, caution))
    return notes


def positivity_failure(culprit: str, what: str, advice: str, caution: str) -> Note:
    """For point and long data alike. `what` the `culprit` does is such as "predicts ..."."""
    text = (
        f"Positivity fails: {culprit} {what}, so no other rows can stand in for them and the "
        "estimate may be biased."
    )
    return Note(text, advice, PerfectSeparationWarning, caution)


def _outside_population(weighting: Weighting, inputs: Inputs, estimand: str) -> Array:
    """The rows that the estimand leaves out, if some arm is ruled out for them."""
    focal = focal_arm(estimand, inputs.treated_arm)
    if focal is None:
        return np.full(len(inputs.arm), estimand in BOUNDED_ESTIMANDS)
    if len(inputs.arms.levels) == 2:
        return inputs.arm != focal
    return weighting.propensity.probabilities()[focal][0] < IMPOSSIBLE


def _failure_caution(rows: Array, what: str) -> str:
    return (
        f"In {DATA_MARK}, {rows.sum():,} people are of a kind that {what}; the appendix names it. "
        "No one can stand in for them, so the estimate may be biased."
    )


def _treatment_notes(
    rows: Array,
    name_of: Callable[[Array], str],
    outside: Array,
    inputs: Inputs,
    estimator: Estimator,
    features: Features,
) -> list[Note]:
    # Rows of one arm alone do harm only if they belong to the estimand's population.
    # Clipping gives them a weight again.
    harmless = rows & outside & (estimator.clip is None)
    harmful, notes = rows & ~harmless, []

    def what(chosen: Array) -> str:
        if len(inputs.arms.levels) > 2 and len(np.unique(inputs.arm[chosen])) > 1:
            return f"rules out a level of the treatment for {chosen.sum():,} rows"
        return f"predicts the treatment of {chosen.sum():,} rows with certainty"

    if harmful.any():
        advice = consider(["excluding them", *weight_remedies(estimator, features)[:1]])
        caution = _failure_caution(harmful, "is missing from one of the groups")
        notes.append(positivity_failure(name_of(harmful), what(harmful), advice, caution))
    if harmless.any():
        text = (
            f"{name_of(harmless)} {what(harmless)}. "
            f"They get no weight, and the {estimator.estimand} does not describe people like them."
        )
        caution = (
            f"In {DATA_MARK}, {harmless.sum():,} people are of a kind that is missing from one of "
            "the groups; the appendix names it. They get no weight, and the effect does not "
            "describe people like them."
        )
        notes.append(Note(text, caution=caution))
    return notes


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
