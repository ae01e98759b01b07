"""A plan's figures, and the document that holds the study-size section of a protocol."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..fitting.diagnostics import BALANCE_THRESHOLD
from ..reporting import figures
from ..reporting.content import Block, Bullets, Document, Fields, Heading, Paragraph, Picture, Table
from ..reporting.tables import frame_table
from . import tables, wording
from .record import Grid, PilotChecks, PlanRecord, Resampling
from .sizes import Sizes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_TITLES = {
    "smd_unweighted": "Before weighting",
    "smd_weighted": "After weighting",
    "rows": "People",
    "sum": "Sum",
    "min": "Smallest",
    "max": "Largest",
    "ess": "Effective size",
    "half_width": "Half-width",
    "power": "Power",
    "lsvf": "Variance factor V",
    "nobs": "People",
}


def plot_power(record: PlanRecord, ax: Axes | None) -> Figure:
    goal, by_rule, planned = record.goal, record.lsvf_by_rule, Sizes.of(record).nobs
    nobs = np.linspace(0, 2 * planned, 201)[1:]
    band = None
    if record.resampling is not None:
        high, low = np.quantile(record.resampling.values, [0.95, 0.05])
        band = goal.power_at(high, nobs), goal.power_at(low, nobs)
    return figures.plot_power(
        nobs,
        goal.power_at(by_rule[record.rule], nobs),
        band=band,
        band_label="Middle 90% of pilot resamples",
        rct=goal.power_at(by_rule["rct"], nobs) if "rct" in by_rule else None,
        planned=planned,
        target=goal.power if goal.half_width is None else None,
        ax=ax,
    )


def plot_lsvf(record: PlanRecord, resampling: Resampling, ax: Axes | None) -> Figure:
    shown = ("pilot", "median", "mean", "q0.7", "q0.9", record.rule)
    marks = {rule: record.lsvf_by_rule[rule] for rule in shown}
    return figures.plot_lsvf(np.array(resampling.values), marks, record.rule, ax=ax)


def document(record: PlanRecord, sensitivity: pd.DataFrame) -> Document:
    model = record.model
    blocks: list[Block] = [
        Heading("Statement"),
        Paragraph(wording.statement(record)),
        Fields(tables.size_fields(record), "Planned study"),
        Heading("Assumptions"),
        Fields(tables.assumption_fields(record), "Assumptions and settings"),
        Heading("Study size"),
        Paragraph(_formula(record)),
        *tables.size_tables(record),
        Bullets(tables.notes(record)),
    ]
    if record.resampling is not None:
        figure = plot_lsvf(record, record.resampling, figures.new_axes())
        blocks.append(Picture(figure, "The variance factor in the pilot's bootstrap resamples."))
    if record.goal.effect not in (None, record.goal.test.null):
        caption = "Power at the planned effect against the number of people enrolled."
        blocks.append(Picture(plot_power(record, figures.new_axes()), caption))
    blocks += [Heading("Sensitivity"), _sensitivity(record, sensitivity)]
    if record.checks is not None:
        blocks += _diagnostics(record.checks, model.treatment)
    subtitle = f"Effect of {model.treatment} on {model.outcome or 'the outcome'}"
    return Document("Study size", subtitle, blocks)


def _formula(record: PlanRecord) -> str:
    goal = record.goal
    if goal.half_width is None:
        form = "n = V × (z1 + z2)² / d²"
        distance = abs(goal.needs_effect("Power") - goal.test.null)
        terms = (
            f"z1 = {goal.test.critical:.4f} for alpha, z2 = "
            f"{goal.quantile_sum - goal.test.critical:.4f} for the power, and d = {distance:.6g} "
            "is the distance of the effect from the null on the link scale"
        )
    else:
        form = "n = V × z² / h²"
        terms = f"z = {goal.test.critical:.4f} for alpha and h = {goal.half_width:.6g}"
    dropout = f"divided by {1 - goal.dropout:g} for dropout and " if goal.dropout else ""
    return (
        f"Each size is {form}, {dropout}rounded up. Here {terms}. The chosen rule, in bold, has "
        f"V = {record.lsvf_by_rule[record.rule]:.7g}."
    )


def _sensitivity(record: PlanRecord, frame: pd.DataFrame) -> Table:
    goal, name = record.goal, record.model.effect_name(record.term).capitalize()
    own = {"effect": goal.effect, "power": goal.power, "half_width": goal.half_width}
    is_plan = np.all([frame[key] == value for key, value in own.items() if key in frame], axis=0)
    titles = _TITLES | {"effect": name}
    if "effect_ratio" in frame:
        frame = frame[["effect_ratio", *frame.columns.drop("effect_ratio")]]
        titles |= {"effect_ratio": name, "effect": "Log scale"}
    frame = frame.rename(columns=titles)
    return frame_table(
        frame.set_index(frame.columns[0]),
        caption=f"Study size under other targets, by the rule {record.rule}; the plan is in bold",
        formats={"Power": ".3g"},
        marked=int(np.argmax(is_plan)),
    )


def _titled(grid: Grid, label: str) -> pd.DataFrame:
    return pd.DataFrame(grid.columns, pd.Index(grid.index, name=label)).rename(columns=_TITLES)


def _diagnostics(checks: PilotChecks, treatment: str) -> list[Block]:
    overlap, balance = checks.overlap, _titled(checks.balance, "Covariate")
    weights = _titled(checks.weights, treatment)
    formats = {"People": ",.0f", "Sum": ",.1f", "Smallest": ".3f", "Largest": ".3f"}
    scores = figures.plot_overlap(
        overlap.edges, overlap.shares, xlabel=overlap.label, ax=figures.new_axes()
    )
    blocks: list[Block] = [
        Heading("Pilot diagnostics"),
        frame_table(
            weights, caption="Weights by arm", formats=formats | {"Effective size": ",.1f"}
        ),
        Picture(scores, "Propensity scores in the pilot, by arm."),
    ]
    if len(balance):
        before, after = balance.to_numpy().T
        love = figures.plot_balance(
            list(balance.index), before, after, threshold=BALANCE_THRESHOLD, ax=figures.new_axes()
        )
        decimals = dict.fromkeys(balance.columns, ".3f")
        blocks += [
            Picture(love, "Covariate balance in the pilot, before and after weighting."),
            frame_table(
                balance.round(3) + 0.0, caption="Standardized mean differences", formats=decimals
            ),
        ]
    return blocks
