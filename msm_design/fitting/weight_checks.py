"""Balance, overlap and the spread of the weights."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..data.inputs import Inputs
from ..equations.arrays import Array, effective_size, quietly
from ..equations.estimator import Estimator
from ..equations.weights.estimands import focal_arm, is_within, tilt_of
from ..equations.weights.weighting import Weighting
from ..spec.combinations import Features
from ..support.messages import listing
from ..support.notes import DATA_MARK, Note, arm_mark
from .balance import ArmMoments, Characteristics, balance_table
from .remedies import BOUNDED_ESTIMANDS, consider, weight_remedies

BALANCE_THRESHOLD = 0.1
# With equal arms, this is a propensity score within 0.01 of 0 or 1.
_RARE_WEIGHT = 50
# At that weight, this share of the population adds a tenth to an arm's variance.
_LEAST_POOR_SHARE = 0.002
_BINS = 40


@dataclass(frozen=True)
class Overlap:
    """Histograms of the propensity score: each arm's share of rows between the `edges`.

    `weighted` holds each arm's share of the weight; what release 0.1.0 stored lacks it.
    """

    edges: list[float]
    shares: dict[str, list[float]]
    label: str
    weighted: list[list[float]] | None = None


@dataclass(frozen=True)
class Truncated:
    """The two weights that truncation cut at, and the rows of each arm that it moved."""

    cuts: list[float]
    rows: list[int]


@dataclass(frozen=True)
class RowCounts:
    """The rows that each option touched, or None without it. Trimmed rows count only as that."""

    clipped: int | None = None
    trimmed: int | None = None
    censored: int | None = None
    truncated: Truncated | None = None


@dataclass(frozen=True)
class Diagnostics:
    """For long data, `weights` is by period, and `balance` pools the periods."""

    balance: pd.DataFrame
    weights: pd.DataFrame
    overlap: Overlap
    notes: list[Note]
    rows: RowCounts = field(default_factory=RowCounts)
    characteristics: Characteristics | None = None
    period_balance: pd.DataFrame | None = None


def propensity_scores(weighting: Weighting) -> Array:
    """P(treated), or with more arms P(own arm). A trimmed row keeps the score that trimmed it."""
    fit = weighting.propensity
    by_arm = fit.probabilities()
    if len(by_arm) > 2:
        return 1 / fit.inverse[0]
    implied = weighting.treatment.implied_scores()
    scores = by_arm[1] if implied is None else implied
    if weighting.kept is None:
        return scores[0]
    return np.where(weighting.kept, scores, weighting.untrimmed.probabilities()[1])[0]


def analysis_weights(weighting: Weighting) -> Array:
    """The estimated weights; zero for trimmed and censored rows."""
    values = weighting.values
    return (values if weighting.kept is None else np.where(weighting.kept, values, 0.0))[0]


@quietly
def diagnose(
    inputs: Inputs, estimator: Estimator, weighting: Weighting, features: Features
) -> Diagnostics:
    sampling = np.ones(len(inputs.arm))
    if inputs.sampling_weights is not None:
        sampling = inputs.sampling_weights / inputs.sampling_weights.mean()
    weights = sampling * analysis_weights(weighting)
    # A numerator P(T | v) leaves v unbalanced on purpose, so balance is judged without it.
    numerator = weighting.probability_model("numerator")
    unstabilized = weights if numerator is None else weights * numerator.inverse[0]
    moments = ArmMoments.of(inputs, sampling, unstabilized)
    balance = balance_table(moments, focal_arm(estimator.estimand, inputs.treated_arm))
    table = _weight_table(inputs, weights)
    remedies = weight_remedies(estimator, features)
    notes = _overlap_notes(inputs, estimator, weighting, remedies)
    if estimator.method != "gcomp":
        notes += _balance_notes(balance, estimator, remedies)
        notes += _weight_notes(table, estimator.estimand, remedies)
    overlap = overlap_of(inputs, propensity_scores(weighting), unstabilized)
    rows = _count_rows(inputs, estimator, weighting)
    return Diagnostics(balance, table, overlap, notes, rows, Characteristics.of(moments))


def _weight_table(inputs: Inputs, weights: Array) -> pd.DataFrame:
    events = inputs.events
    rows = []
    for arm in range(len(inputs.arms.levels)):
        used = (inputs.arm == arm) & (weights > 0)
        own = weights[used]
        rows.append(
            {"rows": len(own)}
            | ({} if events is None else {"events": events[used].sum()})
            | {"sum": own.sum(), "min": own.min(), "max": own.max()}
            | {"ess": effective_size(own)}
        )
    return pd.DataFrame(rows, pd.Index(inputs.arms.names, name=inputs.treatment))


def overlap_of(inputs: Inputs, scores: Array, weights: Array) -> Overlap:
    # Round limits, so that a stored plan holds no single person's score.
    limits = np.floor(scores.min() * 20) / 20, min(np.floor(scores.max() * 20 + 1) / 20, 1.0)
    edges = np.linspace(*limits, _BINS + 1)
    shares, weighted = {}, []
    for arm, level in enumerate(inputs.arms.names):
        own = inputs.arm == arm
        counts = np.histogram(scores[own], _BINS, limits)[0]
        totals = np.histogram(scores[own], _BINS, limits, weights=weights[own])[0]
        weighted.append((totals / totals.sum()).tolist())
        shares[f"{inputs.treatment} = {level}"] = (counts / counts.sum()).tolist()
    label = "Propensity score" if len(shares) == 2 else "Probability of the level received"
    return Overlap(edges.tolist(), shares, label, weighted)


def _overlap_notes(
    inputs: Inputs, estimator: Estimator, weighting: Weighting, remedies: list[str]
) -> list[Note]:
    """Rows of the estimand's population for whom some arm has next to no one to stand in."""
    if estimator.estimand in BOUNDED_ESTIMANDS:
        return []
    kept = weighting.mass[0] > 0
    mass = weighting.mass[0, kept] / weighting.mass.sum()
    chances = np.array(weighting.propensity.probabilities())[:, 0, kept]
    chances = np.maximum(chances, np.finfo(float).tiny)
    target = tilt_of(estimator.estimand, chances, inputs.treated_arm)
    target = target / (mass @ target)
    # The weight that a row would have in each arm, over that arm's mean weight.
    is_rare = target * (chances @ mass)[:, None] > _RARE_WEIGHT * chances
    poor = is_rare.any(axis=0)
    if (mass * target) @ poor < _LEAST_POOR_SHARE:
        return []
    levels = " or ".join(np.array(inputs.arms.names)[is_rare.any(axis=1)])
    text = (
        f"Poor overlap: for {poor.sum():,} of {len(poor):,} rows, {inputs.treatment} = {levels} is "
        f"so unlikely that a person with it would carry over {_RARE_WEIGHT} times that arm's mean "
        "weight."
    )
    groups = " or ".join(map(arm_mark, np.flatnonzero(is_rare.any(axis=1)).tolist()))
    caution = (
        f"The groups overlap poorly: {poor.sum():,} of the {len(poor):,} people in {DATA_MARK} are "
        f"of a kind that is hardly ever found among {groups}. What the analysis says about such "
        "people rests on very few, and is less certain than its variance suggests."
    )
    advice = consider(remedies or ["restricting the study to people who could get any arm"])
    return [Note(text, advice, caution=caution)]


def _balance_notes(balance: pd.DataFrame, estimator: Estimator, remedies: list[str]) -> list[Note]:
    gaps = balance["smd_weighted"].abs().sort_values(ascending=False)
    if not (gaps > BALANCE_THRESHOLD).any():
        return []
    text = (
        f"Poor balance: after weighting, the standardized mean difference exceeds "
        f"{BALANCE_THRESHOLD} for {listing(gaps.index[gaps > BALANCE_THRESHOLD], 5)} (largest "
        f"{gaps.iloc[0]:.2f})."
    )
    first = "less truncation" if estimator.truncate else "a richer propensity model"
    return [Note(text, consider([first, *remedies[:1]]))]


def _weight_notes(table: pd.DataFrame, estimand: str, remedies: list[str]) -> list[Note]:
    notes = []
    # A large arm can spare many rows: what counts is its part in the variance.
    variance_shares = (1 / table["ess"]) / (1 / table["ess"]).mean()
    for code, (level, arm) in enumerate(table.iterrows()):
        is_wasteful = arm["ess"] < arm["rows"] / 3 and estimand not in BOUNDED_ESTIMANDS
        has_dominant_row = arm["max"] > 10 * arm["sum"] / min(arm["rows"], 200)
        if has_dominant_row or (is_wasteful and variance_shares[level] > 0.5):
            text = (
                f"Extreme weights: in the arm {table.index.name} = {level}, one row carries "
                f"{arm['max'] / arm['sum']:.1%} of the weight and {arm['rows']:,.0f} rows count as "
                f"{arm['ess']:,.0f}."
            )
            caution = (
                f"The weights are very uneven in {DATA_MARK}. Among {arm_mark(code)}, one person "
                f"carries {arm['max'] / arm['sum']:.1%} of the weight, and {arm['rows']:,.0f} "
                f"people give as much information as {arm['ess']:,.0f} with equal weights. The "
                "variance is then hard to estimate."
            )
            notes.append(Note(text, consider(remedies), caution=caution))
    return notes


def _count_rows(inputs: Inputs, estimator: Estimator, weighting: Weighting) -> RowCounts:
    kept = np.ones(len(inputs.arm), dtype=bool) if weighting.kept is None else weighting.kept[0]
    is_clipped = kept & ~is_within(propensity_scores(weighting), estimator.clip or (0, 1))
    return RowCounts(
        clipped=int(is_clipped.sum()) if estimator.clip else None,
        trimmed=int(np.sum(~kept)) if estimator.trim else None,
        censored=None if inputs.observed is None else int(np.sum(kept & ~inputs.observed)),
        truncated=count_truncated(inputs, weighting),
    )


def count_truncated(inputs: Inputs, weighting: Weighting) -> Truncated | None:
    if weighting.truncation is None:
        return None
    moved = (weighting.truncation.moved & (weighting.mass > 0))[0]
    rows = np.bincount(inputs.arm[moved], minlength=len(inputs.arms.levels))
    return Truncated(weighting.truncation.cuts[0].tolist(), rows.tolist())
