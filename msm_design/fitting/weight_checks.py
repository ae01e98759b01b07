"""Balance, overlap and the spread of the weights."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..data.inputs import Inputs
from ..equations.arrays import Array, indicators
from ..equations.estimator import Estimator
from ..equations.weights.weighting import Weighting
from ..support.messages import listing
from ..support.notes import Note

BALANCE_THRESHOLD = 0.1
_EXTREME_SCORE = 0.01
_FEW_EVENTS = 10
_BINS = 40


@dataclass(frozen=True)
class Overlap:
    """Histograms of the propensity score: each arm's share of rows between the `edges`."""

    edges: list[float]
    shares: dict[str, list[float]]
    label: str


@dataclass(frozen=True)
class Diagnostics:
    balance: pd.DataFrame
    weights: pd.DataFrame
    overlap: Overlap
    notes: list[Note]


def propensity_scores(weighting: Weighting) -> Array:
    """P(treated), or with more arms P(own arm). A trimmed row keeps the score that trimmed it."""
    fit = weighting.models["propensity"]
    by_arm = fit.probabilities()
    if len(by_arm) > 2:
        return 1 / fit.inverse[0]
    if weighting.kept is None:
        return by_arm[1][0]
    return np.where(weighting.kept, by_arm[1], weighting.untrimmed.probabilities()[1])[0]


def analysis_weights(weighting: Weighting) -> Array:
    """The estimated weights; zero for trimmed and censored rows."""
    values = weighting.values
    return (values if weighting.kept is None else np.where(weighting.kept, values, 0.0))[0]


def diagnose(inputs: Inputs, estimator: Estimator, weighting: Weighting) -> Diagnostics:
    sampling = np.ones(len(inputs.arm))
    if inputs.sampling_weights is not None:
        sampling = inputs.sampling_weights / inputs.sampling_weights.mean()
    weights = sampling * analysis_weights(weighting)
    # A numerator P(T | v) leaves v unbalanced on purpose, so balance is judged without it.
    numerator = weighting.models.get("numerator")
    unstabilized = weights if numerator is None else weights * numerator.inverse[0]
    balance = _balance(inputs, estimator.estimand, sampling, unstabilized)
    table = _weight_table(inputs, weights)
    scores = propensity_scores(weighting)
    notes = _overlap_notes(scores[weighting.mass[0] > 0], len(table))
    if estimator.method != "gcomp":
        notes += _weight_notes(balance, table)
    if "events" in table and table["events"].min() < _FEW_EVENTS:
        notes.append(
            Note(
                f"An arm has fewer than {_FEW_EVENTS} events, so the sandwich variance is "
                "unstable.",
                "For planning, give baseline= or use design_outcome_free.",
            )
        )
    return Diagnostics(balance, table, _overlap(inputs, scores), notes)


def _balance(inputs: Inputs, estimand: str, before: Array, after: Array) -> pd.DataFrame:
    arms = indicators(inputs.arm, len(inputs.arms.levels))
    shares = np.vstack([arms * before, arms * after])
    shares /= shares.sum(axis=1, keepdims=True)
    correction = 1 / np.maximum(1 - np.einsum("an,an->a", shares, shares), 1e-12)
    rows = {}
    for name, column in inputs.covariates.items():
        low, high = float(column.min()), float(column.max())
        if low == high:
            continue
        scaled = (column - low) / (high - low)
        means, squares = shares @ scaled, shares @ np.square(scaled)
        variances = np.where(squares - means**2 > 1e-14 * squares, squares - means**2, 0.0)
        if np.any((column != low) & (column != high)):
            variances = variances * correction
        unweighted, weighted = np.split(variances, 2)
        # One unweighted spread serves before and after, so that only the means can move.
        spread = {"ATT": unweighted[1], "ATC": unweighted[0]}.get(estimand) or unweighted.mean()
        differences = [_widest(m) / np.sqrt(spread or 0.25) for m in np.split(means, 2)]
        rows[name] = [*differences, _variance_ratio(unweighted), _variance_ratio(weighted)]
    names = [
        "smd_unweighted",
        "smd_weighted",
        "variance_ratio_unweighted",
        "variance_ratio_weighted",
    ]
    table = pd.DataFrame(np.reshape(list(rows.values()), (-1, 4)), list(rows), names)
    return table.rename_axis("covariate")


def _widest(means: Array) -> float:
    """Treated less control; with more arms, the greatest gap between two of them."""
    return means[1] - means[0] if len(means) == 2 else np.ptp(means)


def _variance_ratio(variances: Array) -> float:
    top, bottom = variances[::-1] if len(variances) == 2 else (variances.max(), variances.min())
    return 1.0 if top == bottom else top / bottom if bottom else np.inf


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
            | {"ess": own.sum() ** 2 / np.square(own).sum()}
        )
    return pd.DataFrame(rows, pd.Index(inputs.arms.names, name=inputs.treatment))


def _overlap(inputs: Inputs, scores: Array) -> Overlap:
    # Round limits, so that a stored plan holds no single person's score.
    limits = np.floor(scores.min() * 20) / 20, min(np.floor(scores.max() * 20 + 1) / 20, 1.0)
    edges = np.linspace(*limits, _BINS + 1)
    shares = {}
    for arm, level in enumerate(inputs.arms.names):
        counts = np.histogram(scores[inputs.arm == arm], _BINS, limits)[0]
        shares[f"{inputs.treatment} = {level}"] = (counts / counts.sum()).tolist()
    label = "Propensity score" if len(shares) == 2 else "Probability of the level received"
    return Overlap(edges.tolist(), shares, label)


def _overlap_notes(scores: Array, n_arms: int) -> list[Note]:
    n_extreme = np.sum((scores < _EXTREME_SCORE) | ((scores > 1 - _EXTREME_SCORE) & (n_arms == 2)))
    if n_extreme == 0:
        return []
    return [
        Note(
            f"Poor overlap: {n_extreme:,} of {len(scores):,} rows have a propensity score within "
            f"{_EXTREME_SCORE} of 0 or 1.",
            "Overlap weights (estimand='ATO') or trimming limit the harm.",
        )
    ]


def _weight_notes(balance: pd.DataFrame, table: pd.DataFrame) -> list[Note]:
    notes = []
    gaps = balance["smd_weighted"].abs().sort_values(ascending=False)
    if (gaps > BALANCE_THRESHOLD).any():
        notes.append(
            Note(
                f"Poor balance: after weighting, the standardized mean difference exceeds "
                f"{BALANCE_THRESHOLD} for {listing(gaps.index[gaps > BALANCE_THRESHOLD], 5)} "
                "(largest "
                f"{gaps.iloc[0]:.2f}).",
                "Consider a richer propensity model, or overlap weights.",
            )
        )
    for level, arm in table.iterrows():
        if arm["ess"] < arm["rows"] / 3 or arm["max"] > 10 * arm["sum"] / min(arm["rows"], 200):
            notes.append(
                Note(
                    f"Extreme weights: in the arm {table.index.name} = {level}, one row carries "
                    f"{arm['max'] / arm['sum']:.1%} of the weight and {arm['rows']:,.0f} rows "
                    "count as "
                    f"{arm['ess']:,.0f}.",
                    "Consider clipping, trimming or overlap weights.",
                )
            )
    return notes
