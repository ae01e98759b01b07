"""A plan's answers as DataFrames."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..fitting.model_record import Measure
from .goal import Unknown
from .record import PlanRecord, Sizes


def rules_table(record: PlanRecord) -> pd.DataFrame:
    table = pd.Series(record.lsvf_by_rule, name="lsvf").rename_axis("rule").to_frame()
    table["nobs"] = record.nobs
    table[record.goal.unknown.value] = [record.answer(rule) for rule in table.index]
    return table


def plan_row(record: PlanRecord) -> pd.DataFrame:
    goal, model, sizes = record.goal, record.model, Sizes.of(record)
    answer = record.answer(record.rule)
    target_power = None if goal.half_width else goal.power
    labels = {
        "solved_for": goal.unknown.value,
        "source": record.source.value,
        "outcome": model.outcome,
        "term": record.contrast.term,
        "family": model.family,
        "link": model.link,
        "estimand": model.estimand,
        "method": model.method,
        "ps_method": "scores" if model.has_known_scores else model.ps_method,
        "cov_type": record.cov_type,
        "rule": record.rule,
        "alternative": goal.test.alternative,
    }
    people = {
        "nobs": sizes.nobs,
        "nobs_control": sizes.by_arm[0],
        "nobs_treated": sum(sizes.by_arm[1:]),
    }
    effect = None if goal.unknown is Unknown.EFFECT else goal.effect
    on_link_scale: dict[str, Any] = {
        "effect": effect,
        "margin": goal.test.null or None,
        "detectable_effect": answer if goal.unknown is Unknown.EFFECT else None,
        "margin_ruled_out": answer if goal.unknown is Unknown.MARGIN else None,
    }
    interval = (
        (None, None) if goal.effect is None else goal.expected_interval(record.lsvf, sizes.nobs)
    )
    on_link_scale |= dict(zip(("lower", "upper"), interval, strict=True))
    summaries, means = record.summaries, record.expected.arm_means
    if course := record.expected.course:
        means = course.risks
    elif model.measure is Measure.RESTRICTED_MEAN:
        means = None
    numbers: dict[str, Any] = {
        "n_groups": sizes.n_groups,
        "events": sizes.events,
        "person_time": sizes.person_time,
        "power": answer if goal.unknown is Unknown.POWER else target_power,
        **on_link_scale,
        **{
            f"{name}_ratio": np.exp(value) if model.is_ratio and value is not None else None
            for name, value in on_link_scale.items()
        },
        "half_width": goal.half_width,
        "alpha": goal.test.alpha,
        "dropout": goal.dropout,
        "baseline": goal.truth.baseline if means is None else means[0],
        "horizon": record.horizon,
        "follow_up": goal.truth.follow_up,
        "accrual": None if goal.truth.follow_up is None else goal.truth.accrual,
        "loss_rate": None if goal.truth.follow_up is None else goal.truth.loss_rate,
        "prevalence": sum(record.expected.arm_shares[1:]),
        "sd": record.sd and record.sd[0],
        "overlap": summaries and summaries.overlap,
        "truncate_low": model.truncate and model.truncate[0],
        "truncate_high": model.truncate and model.truncate[1],
        "bias": record.expected.bias,
        "lsvf": record.lsvf,
    }
    floats = {name: np.nan if value is None else float(value) for name, value in numbers.items()}
    # As text, since a float would lose a long seed's last digits.
    seed = "" if record.resampling is None else str(record.resampling.seed)
    return pd.DataFrame([labels | people | floats | {"seed": seed}])
