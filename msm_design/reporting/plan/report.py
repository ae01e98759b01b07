"""The document that holds the study-size section of a protocol."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ...fitting.weight_checks import BALANCE_THRESHOLD
from ...planning.goal import Unknown
from ...planning.record import Grid, PilotChecks, PlanRecord
from .. import figures
from ..cells import frame_table
from ..content import Block, Bullets, Document, Heading, Paragraph, Picture, field_table
from ..model_wording import effect_name, estimand_name, method_name, model_fields
from .phrases import (
    at_planned_effect,
    covariance_kind,
    joined,
    model_kind,
    natural_effect,
    outcome_name,
    power_text,
    rule_text,
    stated_percent,
)
from .plots import lsvf_figure, power_figure
from .statement import paragraphs
from .summary import (
    cautions,
    cross_check_tables,
    pilot_fields,
    size_fields,
    size_table,
    subject,
    target_fields,
    variable_fields,
)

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
    "resampling. It is compared with the value in the pilot itself, and does not change the plan."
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


def plan_document(record: PlanRecord, sensitivity: pd.DataFrame) -> Document:
    blocks: list[Block] = [
        Heading("Statement"),
        *map(Paragraph, paragraphs(record)),
        field_table(size_fields(record), "Planned study"),
    ]
    if doubts := cautions(record):
        blocks += [Heading("Cautions"), Bullets(doubts)]
    blocks += [
        Heading("Assumptions"),
        field_table(target_fields(record), "Target and assumed population"),
        field_table(_analysis_fields(record), "Planned analysis"),
        field_table(pilot_fields(record), "Source of the variance factor"),
        Paragraph(_PREMISES),
        *_calculation(record),
        *_sensitivity(record, sensitivity),
    ]
    if record.checks is not None:
        blocks += _diagnostics(record.checks, record.model.treatment)
    subtitle = f"Effect of {record.model.treatment} on {outcome_name(record)}"
    return Document(subject(record), subtitle, blocks)


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def _analysis_fields(record: PlanRecord) -> list[tuple[str, str]]:
    model = record.model
    return [
        *variable_fields(record),
        (
            "Estimand" if model.is_marginal else "Weights for",
            f"{estimand_name(model)} ({model.estimand})",
        ),
        ("Model", model_kind(record)),
        *model_fields(model, msm_label="Formula"),
        ("Method", method_name(model)),
        ("Standard errors", covariance_kind(record)),
    ]


def _calculation(record: PlanRecord) -> list[Block]:
    sizes = size_table(record)
    rows = [[rule, rule_text(record, rule), *rest] for rule, *rest in sizes.rows]
    blocks: list[Block] = [
        Heading("Calculation"),
        Paragraph(_formula(record)),
        replace(
            sizes, header=["Rule", "Source of V", "V", *map(_capital, sizes.header[2:])], rows=rows
        ),
    ]
    if record.resampling is not None:
        blocks.append(Paragraph(_BOUNDS))
    for table in cross_check_tables(record):
        blocks += [
            Paragraph(_CROSS_CHECK),
            replace(table, header=list(map(_capital, table.header))),
        ]
    if record.resampling is not None:
        figure = lsvf_figure(record, record.resampling, figures.new_axes())
        blocks.append(Picture(figure, "The variance factor V in the pilot's bootstrap resamples."))
    if record.goal.unknown is Unknown.MARGIN:
        blocks.append(
            Picture(
                power_figure(record, figures.new_axes()),
                "Power to rule out that margin, against the number of people.",
            )
        )
    elif record.goal.effect not in (None, record.goal.test.null):
        caption = f"Power{at_planned_effect(record)} against the number of people enrolled."
        blocks.append(Picture(power_figure(record, figures.new_axes()), caption))
    return blocks


def _formula(record: PlanRecord) -> str:
    goal = record.goal
    scale = ", on the log scale" if record.model.is_ratio else ""
    nobs = goal.given_nobs or goal.exact_nobs(record.lsvf)
    critical, kind = goal.critical(nobs), "normal"
    if goal.units_per_person is not None:
        kind = f"t ({goal.freedom(nobs):.4g} degrees of freedom, under the chosen rule)"
    if goal.size.is_given:
        return _given_size_formula(record, kind, scale)
    if goal.half_width is None:
        form = "n = V × (z₁ + z₂)² / d²"
        distance = abs(goal.needs_effect("Power") - goal.test.null)
        terms = (
            f"z₁ = {critical:.6f} and z₂ = {goal.quantile_sum(nobs) - critical:.6f} "
            f"are the {kind} quantiles for alpha and for the power, and d = {distance:.6g} is the "
            f"distance of the planned effect from the null{scale}"
        )
    else:
        form = "n = V × z² / h²"
        terms = (
            f"z = {critical:.6f} is the {kind} quantile for alpha, and "
            f"h = {goal.half_width:.6g} is the half-width{scale}"
        )
    return (
        f"Each size is {form}, {joined(_adjustments(record))}. Here {terms}. The chosen rule, in "
        f"bold, has V = {record.lsvf:.7g}."
    )


def _given_size_formula(record: PlanRecord, kind: str, scale: str) -> str:
    goal, nobs = record.goal, record.nobs
    error = (
        f"√({goal.dropout_factor:.6g} V / n), which allows for dropout"
        if goal.dropout
        else "√(V / n)"
    )
    text = (
        f"The standard error{scale}{',' * bool(scale)} is s = {error}. With n = {nobs:,} and the "
        f"chosen rule's V = {record.lsvf:.7g}, s = {goal.standard_error(record.lsvf, nobs):.6g}. "
        f"The {kind} quantile for alpha is z₁ = {goal.critical(nobs):.6f}, and the expected "
        "interval reaches z₁ × s each way."
    )
    if goal.unknown is Unknown.POWER:
        distance = abs(goal.needs_effect("Power") - goal.test.null)
        return (
            f"{text} The power is that distribution's probability below d / s - z₁, where "
            f"d = {distance:.6g} is the distance of the planned effect from the null."
        )
    text += (
        f" The answer lies (z₁ + z₂) × s from the null, where "
        f"z₂ = {goal.quantile_sum(nobs) - goal.critical(nobs):.6f} is the quantile for the power."
    )
    if goal.unknown is Unknown.EFFECT and record.follows_truth:
        text += " V is shown at the chosen rule's effect, and was moved to each other rule's own."
    return text


def _adjustments(record: PlanRecord) -> list[str]:
    goal, steps = record.goal, []
    if goal.dropout and goal.design_effect != 1:
        steps.append(
            f"multiplied by 1 + q / ((1 - q) D) for the dropout q = {goal.dropout:g} within "
            "clusters "
            f"whose design effect is D = {goal.design_effect:.6g}"
        )
    elif goal.dropout:
        steps.append(f"divided by {1 - goal.dropout:g} for dropout")
    if goal.inflation > 1:
        steps.append(f"multiplied by {goal.inflation:.6g} as simulation showed")
    is_raised = goal.nobs(min(record.lsvf_by_rule.values())) < record.least_nobs
    return [*steps, f"rounded up, to at least {record.least_nobs:,}" if is_raised else "rounded up"]


def _sensitivity(record: PlanRecord, frame: pd.DataFrame) -> list[Block]:
    goal, name = record.goal, effect_name(record.model, record.contrast).capitalize()
    own = {"effect": goal.effect, "power": goal.power, "half_width": goal.half_width}
    is_power_found = goal.unknown in (Unknown.POWER, Unknown.EFFECT)
    if is_power_found:
        del own["power"]
    is_plan = np.all([frame[key] == value for key, value in own.items() if key in frame], axis=0)
    titles = _TITLES | {"effect": name}
    if "effect_ratio" in frame:
        frame = frame[["effect_ratio", *frame.columns.drop("effect_ratio")]]
        frame = frame.assign(
            effect_ratio=[natural_effect(record, value) for value in frame["effect"]]
        )
        titles |= {"effect_ratio": name, "effect": "Log scale"}
    if "power" in frame:
        frame = frame.assign(
            power=frame["power"].map(power_text if is_power_found else stated_percent)
        )
    if "margin_ruled_out" in frame:
        margins = [
            natural_effect(record, m) if np.isfinite(m) else "none"
            for m in frame["margin_ruled_out"]
        ]
        frame, titles = (
            frame.assign(margin_ruled_out=margins),
            titles | {"margin_ruled_out": subject(record)},
        )
    frame, shown = frame.rename(columns=titles), "Power" if is_power_found else subject(record)
    table = frame_table(
        frame.set_index(frame.columns[0]),
        caption=f"{shown} under other targets, with the plan in bold",
        marked=int(np.argmax(is_plan)),
    )
    if goal.half_width is not None:
        text = "The half-width is varied by a fifth each way."
    elif goal.unknown is Unknown.MARGIN:
        text = "A higher power rules out less."
    else:
        follows = "held at the plan's value"
        if record.follows_truth:
            follows = "calculated again for each effect"
        text = (
            "The effect's distance from the null is varied by a fifth each way, where that is "
            f"possible. V is {follows}."
        )
    if record.simulated is not None:
        text += " The factor that simulation found is held at the plan's value."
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
