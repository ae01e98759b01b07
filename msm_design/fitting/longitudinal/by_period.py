"""The weights and the balance that they bring, period by period."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ...data.history.histories import Fate, Histories
from ...data.history.panel import period_name
from ...data.inputs import Inputs
from ...equations.arrays import Array, effective_size, quietly
from ...equations.weights.history import FittedHistory
from ...equations.weights.weighting import Weighting
from ...support.messages import listing
from ...support.notes import DATA_MARK, Note
from ..balance import ArmMoments, Characteristics, balance_table
from ..remedies import consider
from ..weight_checks import BALANCE_THRESHOLD, Diagnostics, RowCounts, count_truncated, overlap_of

SMDS = ["smd_unweighted", "smd_weighted"]
# In `balance`, the arm of the rows that compare the two arms.
BOTH_ARMS = "both"
# A table by period has so many cells that only this many standard errors rule out chance.
_BEYOND_CHANCE = 4
_LEAST_EFFECTIVE = 20
# Survival alone moves the mean of right weights a little.
_FAR_FROM_ONE = 0.2
LEAST_EFFECTIVE_SHARE = 0.6
FEWEST_CARRIERS = 10


@quietly
def diagnose_periods(
    inputs: Inputs, histories: Histories, weighting: Weighting, weights: FittedHistory
) -> Diagnostics:
    """Its `balance` pools the rows of the propensity model over the periods."""
    carried, period = weights.carried()[0], histories.people.period
    by_period = _period_balance(inputs, histories, weights, carried)
    step, model = weights.steps[0].step, weights.propensity
    when, after = period[step.rows], carried[step.rows] * model.inverse[0]
    # Unstabilized weights grow with time, and the last period would drown the others.
    after = after * (np.bincount(when) / np.bincount(when, after))[when]
    shares = (np.bincount(when, step.response) / np.bincount(when))[when]
    compares = (shares > 0) & (shares < 1)
    rows = compares if compares.any() else ~compares
    pooled = _compared(inputs, step.response, inputs.covariates, rows)
    moments = ArmMoments.of(pooled, np.ones(rows.sum()), after[rows])
    notes = _balance_notes(by_period) + uneven_weight_notes(
        histories, weighting.values[0], step.numerator is not None
    )
    if step.numerator is not None:
        notes += _mean_weight_notes(histories, weights.running[0])
    return Diagnostics(
        balance_table(moments),
        _weight_table(inputs, histories, weighting, weights),
        overlap_of(pooled, model.probabilities()[1][0][rows], after[rows]),
        notes,
        RowCounts(truncated=count_truncated(inputs, weighting)),
        Characteristics.of(moments),
        period_balance=by_period[SMDS],
    )


def _compared(inputs: Inputs, response: Array, covariates: dict[str, Array], rows: Array) -> Inputs:
    """Some rows of one model, with its response in the place of the arm."""
    chosen = {name: column[rows] for name, column in covariates.items()}
    return replace(inputs, arm=response[rows], covariates=chosen)


def _comparisons(
    inputs: Inputs, histories: Histories, weights: FittedHistory, carried: Array
) -> Iterator[tuple[int, str, Inputs, Array]]:
    """For each model and period with both answers: the period, the arm, the rows, their weights."""
    period = histories.people.period
    for question, fitted in zip(histories.questions, weights.steps, strict=True):
        if question.option == "censoring":
            continue
        arm, covariates = BOTH_ARMS, inputs.covariates
        if question.option == "adherence":
            own = question.rows[histories.rows_of("adherence")]
            arm = inputs.arms.names[histories.arm[question.rows][0]]
            covariates = {name: c[own] for name, c in histories.adherence_covariates.items()}
        after, response = carried[question.rows] * fitted.model.inverse[0], fitted.step.response
        edges = np.searchsorted(period[question.rows], np.arange(len(histories.sizes) + 1))
        for number, (start, stop) in enumerate(pairwise(edges)):
            if 0 < response[start:stop].sum() < stop - start:
                rows = np.arange(start, stop)
                yield number, arm, _compared(inputs, response, covariates, rows), after[rows]


def _period_balance(
    inputs: Inputs, histories: Histories, weights: FittedHistory, carried: Array
) -> pd.DataFrame:
    """With `chance`, the standard error of a weighted difference if it can be trusted."""
    keys, values = [], []
    for number, arm, compared, after in _comparisons(inputs, histories, weights, carried):
        table = balance_table(ArmMoments.of(compared, np.ones(len(after)), after))[SMDS]
        sizes = np.array([effective_size(after[compared.arm == side]) for side in (0, 1)])
        chance = np.sqrt(np.sum(1 / sizes)) if sizes.min() >= _LEAST_EFFECTIVE else np.inf
        keys += [(number, arm, name) for name in table.index]
        values += [[*row, chance] for row in table.to_numpy()]
    order = sorted(range(len(keys)), key=lambda place: keys[place][0])
    numbers, arms, names = ([keys[place][part] for place in order] for part in range(3))
    levels = [histories.periods[np.array(numbers, dtype=int)], pd.Index(names, name="covariate")]
    if histories.protocol.is_per_protocol:
        levels.insert(1, pd.Index(arms, name="arm"))
    index = pd.MultiIndex.from_arrays(levels)
    return pd.DataFrame(np.reshape(values, (-1, 3))[order], index, [*SMDS, "chance"])


def _balance_notes(by_period: pd.DataFrame) -> list[Note]:
    gaps = by_period["smd_weighted"].abs()
    poor = gaps[gaps > np.maximum(BALANCE_THRESHOLD, _BEYOND_CHANCE * by_period["chance"])]
    if poor.empty:
        return []
    names, worst = poor.index.get_level_values(-1).unique(), poor.index[int(poor.argmax())][0]
    text = (
        f"Poor balance: in some periods, the weighted standardized mean difference of "
        f"{listing(names, 5)} exceeds both {BALANCE_THRESHOLD} and what chance explains (largest "
        f"{poor.max():.2f}, at {poor.index.names[0]} = {period_name(worst)})."
    )
    caution = (
        f"In some periods of {DATA_MARK}, the weights leave differences in the confounders that "
        f"chance does not explain (up to {poor.max():.2f} standard deviations). Some confounding "
        "may remain."
    )
    advice = "Consider a richer model, such as one whose terms interact with the period."
    return [Note(text, advice, caution=caution)]


def _mean_weight_notes(histories: Histories, stabilized: Array) -> list[Note]:
    means = []
    for rows in histories.people.periods:
        own = stabilized[rows][histories.is_followed[rows]]
        chance = own.std() / np.sqrt(len(own)) if len(own) >= _LEAST_EFFECTIVE else np.inf
        if chance < np.inf and abs(own.mean() - 1) > max(_FAR_FROM_ONE, _BEYOND_CHANCE * chance):
            means.append(own.mean())
    if not means:
        return []
    worst = max(means, key=lambda mean: abs(np.log(mean)))
    text = (
        f"The stabilized weights' mean reaches {worst:.2f}, and should be near 1. A weight model "
        "may be wrong, or some histories nearly impossible."
    )
    advice = "See weight_table(). The first period often needs terms of its own."
    caution = (
        f"In {DATA_MARK}, the stabilized weights' mean reaches {worst:.2f}, and should be near 1. "
        "The models behind them may be wrong, and the estimate biased."
    )
    return [Note(text, advice, caution=caution)]


def _weight_table(
    inputs: Inputs, histories: Histories, weighting: Weighting, weights: FittedHistory
) -> pd.DataFrame:
    in_msm, is_followed = histories.in_msm, histories.is_followed
    counted = {
        "rows": np.ones(len(in_msm), dtype=bool),
        "treated": histories.treated,
        "events": np.zeros(len(in_msm)) if inputs.events is None else inputs.events,
        "lost": histories.is_lost,
        "deviated": histories.fate == Fate.DEVIATES,
    }
    values, table = np.where(in_msm, weighting.values[0], weights.running[0]), []
    for rows in histories.people.periods:
        own = values[rows][is_followed[rows]]
        spread = [own.mean(), own.min(), own.max()] if len(own) else [np.nan] * 3
        counts = [int(flags[rows].sum()) for flags in counted.values()]
        table.append([*counts, *spread, effective_size(own) if len(own) else 0.0])
    return pd.DataFrame(table, histories.periods, [*counted, "mean", "min", "max", "ess"])


def largest_gaps(diagnostics: Diagnostics) -> pd.DataFrame:
    """`weights`, with each period's largest absolute differences; NaN where it has none."""
    assert diagnostics.period_balance is not None
    gaps, table = diagnostics.period_balance.abs(), diagnostics.weights
    places = table.index.get_indexer(gaps.index.get_level_values(0))
    largest = gaps.groupby(places).max().reindex(range(len(table)))
    return table.assign(**{name: largest[name].to_numpy() for name in SMDS})


def last_weights(histories: Histories, weights: Array) -> Array:
    """Those of the MSM's rows, in the last period that has any."""
    period, in_msm = histories.people.period, histories.in_msm
    return weights[in_msm & (period == period[in_msm].max())]


def tail_advice(histories: Histories, is_stabilized: bool) -> str:
    """Never truncation, which trades the variance for a bias that no size makes up for."""
    remedies = [] if is_stabilized else ["``stabilized=True``"]
    if len(histories.sizes) > 1:
        remedies.append("fewer, longer periods")
    return consider(remedies or ["a population with better overlap"])


def uneven_weight_notes(histories: Histories, weights: Array, is_stabilized: bool) -> list[Note]:
    last = last_weights(histories, weights)
    if (effective := effective_size(last)) >= LEAST_EFFECTIVE_SHARE * len(last):
        return []
    text = (
        f"Heavy tails: in the last period, the MSM's {len(last):,} weights count as "
        f"{effective:,.0f} equal ones ({np.floor(100 * effective / len(last)):.0f}%). Standard "
        "errors may then be far too small, and tests too liberal."
    )
    caution = (
        f"The weights are very uneven in {DATA_MARK}: in the last period, {len(last):,} people "
        f"give as much information as {effective:,.0f} with equal weights. The confidence "
        "intervals may then be too narrow."
    )
    return [Note(text, tail_advice(histories, is_stabilized), caution=caution)]
