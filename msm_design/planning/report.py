"""A plan's figures, and the document that holds the study-size section of a protocol."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..fitting.diagnostics import BALANCE_THRESHOLD
from ..reporting import figures
from ..reporting.content import Block, Bullets, Document, Fields, Heading, Paragraph, Picture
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
_PREMISES = (
    "The calculation relies on a large-sample approximation and assumes that the study's "
    "population is as described here. It addresses random error only: a causal reading of the "
    "estimate also needs correctly specified models, no unmeasured confounding, and a chance of "
    "each treatment for everyone in the estimand's population."
)
_BOUNDS = (
    "An upper bound allows only for the bootstrap's own Monte Carlo error, not for uncertainty "
    "about V."
)
_CROSS_CHECK = (
    "As a cross-check, V was also calculated from an outcome model fitted to the pilot, without "
    "resampling. It is compared with the value in the pilot itself, and does not change the size."
)
_WEIGHTS = (
    "An arm's effective size is the squared sum of its weights divided by the sum of their "
    "squares. The further it falls below the number of people, the more uneven the weights."
)
_BALANCE = (
    "A standardized mean difference is the difference between the arms' means of a covariate, "
    "divided by its unweighted standard deviation. An absolute value above "
    f"{BALANCE_THRESHOLD} after weighting is taken as poor balance."
)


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
    blocks: list[Block] = [
        Heading("Statement"),
        *map(Paragraph, wording.paragraphs(record)),
        Fields(tables.size_fields(record), "Planned study"),
    ]
    if cautions := tables.cautions(record):
        blocks += [Heading("Cautions"), Bullets(cautions)]
    blocks += [
        Heading("Assumptions"),
        Fields(tables.target_fields(record), "Target and assumed population"),
        Fields(_analysis_fields(record), "Planned analysis"),
        Fields(tables.pilot_fields(record), "Source of the variance factor"),
        Paragraph(_PREMISES),
        *_calculation(record),
        *_sensitivity(record, sensitivity),
    ]
    if record.checks is not None:
        blocks += _diagnostics(record.checks, record.model.treatment)
    subtitle = f"Effect of {record.model.treatment} on {wording.outcome_name(record)}"
    return Document("Study size", subtitle, blocks)


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _analysis_fields(record: PlanRecord) -> list[tuple[str, str]]:
    model = record.model
    return [
        *tables.coding_fields(record),
        ("Estimand", f"{model.estimand_name} ({model.estimand})"),
        ("Model", wording.model_kind(record)),
        *(("Formula" if label == "MSM" else label, text) for label, text in model.model_fields()),
        ("Method", model.method_name),
        ("Standard errors", wording.covariance_kind(record)),
    ]


def _calculation(record: PlanRecord) -> list[Block]:
    sizes = tables.size_table(record)
    rows = [[rule, wording.rule_text(record, rule), *rest] for rule, *rest in sizes.rows]
    blocks: list[Block] = [
        Heading("Calculation"),
        Paragraph(_formula(record)),
        replace(sizes, header=["Rule", "Source of V", "V", "People"], rows=rows),
    ]
    if record.resampling is not None:
        blocks.append(Paragraph(_BOUNDS))
    for table in tables.cross_check(record):
        blocks += [
            Paragraph(_CROSS_CHECK),
            replace(table, header=list(map(_capital, table.header))),
        ]
    if record.resampling is not None:
        figure = plot_lsvf(record, record.resampling, figures.new_axes())
        blocks.append(Picture(figure, "The variance factor V in the pilot's bootstrap resamples."))
    if record.goal.effect not in (None, record.goal.test.null):
        caption = "Power at the planned effect against the number of people enrolled."
        blocks.append(Picture(plot_power(record, figures.new_axes()), caption))
    return blocks


def _formula(record: PlanRecord) -> str:
    goal = record.goal
    scale = ", on the log scale" if record.model.is_ratio else ""
    if goal.half_width is None:
        form = "n = V × (z₁ + z₂)² / d²"
        distance = abs(goal.needs_effect("Power") - goal.test.null)
        terms = (
            f"z₁ = {goal.test.critical:.6f} and z₂ = {goal.quantile_sum - goal.test.critical:.6f} "
            f"are the normal quantiles for alpha and for the power, and d = {distance:.6g} is the "
            f"distance of the planned effect from the null{scale}"
        )
    else:
        form = "n = V × z² / h²"
        terms = (
            f"z = {goal.test.critical:.6f} is the normal quantile for alpha, and "
            f"h = {goal.half_width:.6g} is the half-width{scale}"
        )
    dropout = f"divided by {1 - goal.dropout:g} for dropout and " if goal.dropout else ""
    return (
        f"Each size is {form}, {dropout}rounded up. Here {terms}. The chosen rule, in bold, has "
        f"V = {record.lsvf_by_rule[record.rule]:.7g}."
    )


def _sensitivity(record: PlanRecord, frame: pd.DataFrame) -> list[Block]:
    goal, name = record.goal, record.model.effect_name(record.term).capitalize()
    own = {"effect": goal.effect, "power": goal.power, "half_width": goal.half_width}
    is_plan = np.all([frame[key] == value for key, value in own.items() if key in frame], axis=0)
    titles = _TITLES | {"effect": name}
    if "effect_ratio" in frame:
        frame = frame[["effect_ratio", *frame.columns.drop("effect_ratio")]]
        titles |= {"effect_ratio": name, "effect": "Log scale"}
    if "power" in frame:
        frame = frame.assign(power=frame["power"].map(wording.stated_percent))
    frame = frame.rename(columns=titles)
    table = frame_table(
        frame.set_index(frame.columns[0]),
        caption="Study size under other targets, with the plan in bold",
        marked=int(np.argmax(is_plan)),
    )
    if goal.half_width is not None:
        text = "The half-width is varied by a fifth each way."
    else:
        follows = "held at the plan's value"
        if record.variance == "model":
            follows = "calculated again for each effect"
        text = (
            "The effect's distance from the null is varied by a fifth each way, where that is "
            f"possible. V is {follows}."
        )
    return [Heading("Sensitivity"), table, Paragraph(text)]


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
        Paragraph(_WEIGHTS),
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
            Paragraph(_BALANCE),
        ]
    return blocks
