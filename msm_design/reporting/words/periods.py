"""What a report says of long data: how follow-up ended, and the weights and balance by period."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...fitting.weight_checks import BALANCE_THRESHOLD
from .. import figures
from ..content import Block, Picture, Table
from . import rounding
from .covariates import Covariates
from .data_section import weight_text
from .grammar import capital, joined, plural
from .wording import Wording


def time_heading(wording: Wording) -> str:
    return wording.names.heading(wording.model.sources["time"])


def follow_up_sentence(wording: Wording) -> str:
    protocol, people = wording.model.longitudinal, wording.names.people
    text = (
        f"The {wording.model.n_rows:,} {people} gave {protocol.n_kept:,} {wording.person_periods}"
    )
    if protocol.n_in_msm != protocol.n_kept:
        text += f", of which {protocol.n_in_msm:,} entered the model of the outcome"
    included = " (missing values included)" if protocol.n_cut_short else ""
    ends = {
        "deviated from their group's treatment": protocol.n_deviated,
        f"were lost to follow-up{included}": protocol.n_lost,
    }
    found = [f"{count:,} {what}" for what, count in ends.items() if count]
    return f"{text}. Of the {people}, {joined(found)}." if found else f"{text}."


def table_1(covariates: Covariates, where: str) -> list[Block]:
    """`where` is such as " in the pilot"."""
    wording = covariates.wording
    caption = f"The groups{where} in the first {wording.period}, before and after weighting"
    if not wording.model.longitudinal.is_per_protocol:
        caption = (
            f"The {wording.person_periods}{where} in which treatment was chosen, by that "
            f"{wording.period}'s treatment, before and after weighting"
        )
    return [covariates.table(caption)] if covariates.variables else []


def period_table(wording: Wording, by_period: pd.DataFrame) -> Table:
    """`by_period` is the table of weights; a plan's has no events."""
    protocol = wording.model.longitudinal
    counts = {"rows": "People", "treated": "Treated"}
    counts |= {"events": "Events"} if "events" in by_period and by_period["events"].any() else {}
    counts |= {"deviated": "Deviated"} if protocol.is_per_protocol else {}
    counts |= {"lost": "Lost"} if protocol.n_lost else {}
    rows = [
        [
            name,
            *(f"{own[column]:,.0f}" for column in counts),
            *("" if np.isnan(own[k]) else weight_text(own[k]) for k in ("min", "mean", "max")),
            f"{own['ess']:,.0f}",
        ]
        for name, (_, own) in zip(protocol.periods, by_period.iterrows(), strict=True)
    ]
    header = [
        time_heading(wording),
        *counts.values(),
        "Smallest",
        "Mean",
        "Largest",
        "Effective size",
    ]
    note = (
        "Weights are those of the people still followed. The effective size is the number who, "
        "with equal weights, would give as much information."
    )
    if wording.model.stabilized:
        note += " Stabilized weights should have a mean near 1."
    spans = [("", 1 + len(counts)), ("Weights", 4)]
    return Table(header, rows, f"Follow-up and weights in each {wording.period}", None, spans, note)


def period_pictures(wording: Wording, by_period: pd.DataFrame, where: str) -> list[Picture]:
    """`by_period` also holds each period's largest standardized differences."""
    protocol, xlabel = wording.model.longitudinal, time_heading(wording)
    if len(by_period) == 1:
        return []
    spread = (by_period[name] for name in ("min", "mean", "max"))
    figure = figures.plot_period_weights(
        protocol.periods, *spread, xlabel=xlabel, ax=figures.new_axes()
    )
    caption = f"The weights{where}. Each is a product over the {plural(wording.period)} so far."
    pictures = [Picture(figure, caption)]
    if by_period["smd_weighted"].isna().all():
        return pictures
    figure = figures.plot_period_balance(
        protocol.periods,
        np.arange(len(by_period)),
        by_period["smd_unweighted"],
        by_period["smd_weighted"],
        threshold=BALANCE_THRESHOLD,
        xlabel=xlabel,
        ax=figures.new_axes(),
    )
    between = "the treated and the untreated"
    if protocol.is_per_protocol:
        between = "the groups at the start, or those who adhere and those who deviate"
    caption = (
        f"The largest difference in a confounder{where}, between {between}, in each "
        f"{wording.period}. Where few people are compared, chance alone can take it well above "
        f"{rounding.number(BALANCE_THRESHOLD)}, so only one clearly beyond chance gets a caution."
    )
    return [*pictures, Picture(figure, capital(caption))]
