"""What a report says of a data set: who was analysed, their weights, overlap and balance."""

from __future__ import annotations

import pandas as pd

from ...fitting.weight_checks import BALANCE_THRESHOLD, Overlap, RowCounts
from .. import figures
from ..content import Picture, Table
from . import rounding
from .covariates import STAGES, Covariates
from .grammar import counted, joined
from .wording import Wording


def _losses(wording: Wording, rows: RowCounts) -> dict[str, int]:
    """Why people are not in the analysis, in the order in which they leave it."""
    model = wording.model
    counts = {
        "did not meet the selection criteria": model.n_unselected,
        "had missing values": model.n_dropped,
        "had a propensity score outside the limits": rows.trimmed,
        "had no recorded outcome": rows.censored,
    }
    return {why: count for why, count in counts.items() if count}


def _n_read(wording: Wording) -> int:
    model = wording.model
    return model.n_rows + model.n_dropped + model.n_unselected


def size_words(wording: Wording, n_people: int) -> str:
    """As in "3,500 people in 160 schools"."""
    names, n_groups = wording.names, wording.model.n_groups
    clusters = f" in {n_groups:,} {names.clusters}" if n_groups else ""
    return f"{n_people:,} {names.people}{clusters}"


def exclusions_sentence(wording: Wording, rows: RowCounts) -> str:
    """Empty if everyone was analysed."""
    losses = _losses(wording, rows)
    if not losses:
        return ""
    left = _n_read(wording) - sum(losses.values())
    reasons = joined([f"{count:,} {why}" for why, count in losses.items()])
    return (
        f"Of {_n_read(wording):,} {wording.names.people} in the data, {reasons}, which left "
        f"{left:,} to analyse."
    )


def truncation_sentence(wording: Wording, rows: RowCounts) -> str:
    """Empty without truncation."""
    if rows.truncated is None:
        return ""
    quantiles = wording.model.truncate or [0.0, 1.0]
    pairs = zip(rows.truncated.cuts, quantiles, strict=True)
    cuts = joined([weight_text(cut) for cut, quantile in pairs if 0 < quantile < 1])
    if not cuts:
        return ""
    if wording.model.is_longitudinal:
        return (
            f"Truncation at {cuts} changed the weights of {sum(rows.truncated.rows):,} "
            f"{wording.person_periods}. Balance is shown for the weights before truncation."
        )
    by_arm = enumerate(rows.truncated.rows)
    moved = [f"{counted(n, 'weight')} {wording.names.in_arm(arm)}" for arm, n in by_arm if n]
    return f"Truncation at {cuts} changed {joined(moved) or 'no weight'}."


def flow_table(wording: Wording, rows: RowCounts, by_arm: list[int]) -> Table:
    """From the rows read to the rows analysed."""
    left = _n_read(wording)
    lines = [["In the data", "", f"{left:,}"]]
    for why, count in _losses(wording, rows).items():
        left -= count
        lines.append([why.capitalize(), f"{count:,}", f"{left:,}"])
    if weightless := left - sum(by_arm):
        lines.append(["Had a weight of zero", f"{weightless:,}", f"{sum(by_arm):,}"])
    lines.append(["Analysed", "", f"{sum(by_arm):,}"])
    names = wording.names
    arms = [[f"Analysed: {names.arm(arm)}", "", f"{by_arm[arm]:,}"] for arm in names.arm_order]
    caption = "From the people in the data to those analysed"
    return Table(["People", "Left out", "Remaining"], lines + arms, caption, len(lines) - 1)


def weights_table(wording: Wording, weights: pd.DataFrame, caption: str) -> Table:
    """`weights` has a row for each arm, as the diagnostics give it."""
    rows = [
        [
            wording.names.arm_heading(arm),
            f"{own['rows']:,.0f}",
            *(weight_text(value) for value in (own["min"], own["sum"] / own["rows"], own["max"])),
            f"{own['ess']:,.0f}",
        ]
        for arm, (_, own) in enumerate(weights.iterrows())
    ]
    header = [
        "Group",
        "People",
        "Smallest weight",
        "Mean weight",
        "Largest weight",
        "Effective size",
    ]
    note = (
        "The effective size is the number of people who, with equal weights, would give as much "
        "information: the squared sum of the weights over the sum of their squares."
    )
    return Table(header, [rows[arm] for arm in wording.names.arm_order], caption, note=note)


def weight_text(value: float) -> str:
    return "<0.01" if value < 0.005 else rounding.fixed(value, 2)


def overlap_picture(wording: Wording, overlap: Overlap, where: str) -> Picture:
    """`where` is such as " in the pilot"."""
    names = [wording.names.arm_heading(arm) for arm in range(len(overlap.shares))]
    stages = {STAGES[0]: list(overlap.shares.values())}
    caption = f"Propensity scores{where}, before weighting."
    if len(names) > 2:
        caption = (
            f"The estimated probability of each person's own group{where}. People near zero get "
            "large weights."
        )
    elif overlap.weighted is not None:
        stages[STAGES[1]] = overlap.weighted
        caption = (
            f"Propensity scores{where}. Where only one group is found, it has no one to be "
            "compared with. After weighting, the curves should be alike."
        )
    by_stage = {title: dict(zip(names, shares, strict=True)) for title, shares in stages.items()}
    return Picture(figures.plot_overlaps(overlap.edges, by_stage, overlap.label), caption)


def balance_pictures(covariates: Covariates, where: str) -> list[Picture]:
    """One picture, or without covariates none."""
    headings = covariates.headings()
    if not headings:
        return []
    gaps = covariates.balance.loc[list(headings)]
    figure = figures.plot_balance(
        headings.values(),
        gaps["smd_unweighted"],
        gaps["smd_weighted"],
        threshold=BALANCE_THRESHOLD,
        ax=figures.new_axes(),
    )
    caption = f"Differences between the groups{where}, before and after weighting."
    return [Picture(figure, caption)]


def names_tables(wording: Wording) -> list[Table]:
    """The key from the formulas' names to the report's words: one table, or none."""
    names = wording.names
    rows = [[column, names.key(column)] for column in names.columns if names.key(column)]
    caption = "The columns of the data, and what this report calls them"
    return [Table(["Column", "Wording"], rows, caption, is_prose=True)] if rows else []
