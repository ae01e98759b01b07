"""A plan's answers under other effects, baselines and sizes."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize
from statsmodels.tools.sm_exceptions import ValueWarning

from ..fitting.model_record import Measure, Scale
from ..support.checks import check_keywords, check_number
from ..support.messages import warn
from .goal import Goal
from .record import Alternative, PlanRecord
from .truth import Truth
from .variance.source import VarianceSource

_GRIDS = ("effect", "effect_ratio", "half_width", "power", "alpha", "baseline", "dropout")


class WhatIf:
    """A sandwich plan's variance is fixed; a model-based one follows the effect and baseline."""

    def __init__(self, record: PlanRecord, source: VarianceSource | None) -> None:
        """A reopened plan has no `source`."""
        self._record, self._source, self._own = record, source, record.lsvf
        self._known = {other.truth: other.lsvf for other in record.alternatives}

    def source(self, purpose: str) -> VarianceSource:
        if self._source is None:
            raise ValueError(
                f"{purpose} needs the pilot's rows (or the summaries), which a reopened plan "
                "lacks. Run the design again, with the recorded seed as rng."
            )
        return self._source

    def alternatives(self) -> list[Alternative]:
        """What a stored plan needs to repeat its default sensitivity table."""
        effects = dict.fromkeys(self.default_table().get("effect", []))
        truths = [self._record.goal.truth.with_effect(float(effect)) for effect in effects]
        return [Alternative(truth, self.lsvf(truth)) for truth in truths]

    def lsvf(self, truth: Truth) -> float:
        record = self._record
        if truth == record.goal.truth:
            return self._own
        if self._source is not None:
            self._source.arm_means(truth)
        elif not record.follows_truth and not self._is_possible(truth.effect or 0.0):
            raise ValueError(
                f"effect={truth.effect:g} would put the {record.model.measure.value} out of range."
            )
        if not record.follows_truth:
            return self._own
        if truth not in self._known:
            source = self.source("The model-based variance at another effect or baseline")
            self._known[truth] = source.lsvf(truth)
        return self._known[truth]

    def _is_possible(self, effect: float) -> bool:
        """A check that needs no rows, for the two links that can leave a risk's or rate's range."""
        model, means = self._record.model, self._record.expected.arm_means
        if (
            means is None
            or model.measure is Measure.MEAN
            or model.scale not in (Scale.DIFFERENCE, Scale.RATIO)
        ):
            return True
        treated = (
            means[0] + effect if model.scale is Scale.DIFFERENCE else means[0] * np.exp(effect)
        )
        return bool(0 < treated < (1 if model.measure is Measure.RISK else math.inf))

    def detectable(self, nobs: float) -> float:
        goal = self._record.goal
        effect = float(goal.detectable(self._own, nobs))
        if not self._record.follows_truth:
            if not self._is_possible(effect):
                name = self._record.model.measure.value
                text = (
                    f"The effect that {nobs:,.0f} people could detect puts the {name} out of range."
                )
                warn(text, ValueWarning)
            return effect
        source = self.source("detectable_effect, under the model-based variance,")
        # The rule's value is a nearly constant multiple of the value without a bootstrap, so
        # solve with that and correct the multiple: a few bootstraps, not a few dozen.
        multiple = self._own / source.point_lsvf(goal.truth)
        for _ in range(12):
            effect = self._solve(source, multiple, nobs)
            before, truth = multiple, goal.truth.with_effect(effect)
            multiple = self.lsvf(truth) / source.point_lsvf(truth)
            if abs(multiple / before - 1) < 1e-6:
                break
        return effect

    def _solve(self, source: VarianceSource, multiple: float, nobs: float) -> float:
        goal = self._record.goal

        def surplus(distance: float) -> float:
            truth = goal.truth.with_effect(goal.test.null + goal.side * distance)
            try:
                source.arm_means(truth)
            except ValueError:
                return math.nan
            lsvf = multiple * source.point_lsvf(truth)
            return distance - goal.quantile_sum * float(goal.standard_error(lsvf, nobs))

        # Walk out from the null: far from it the variance can outgrow the effect again.
        step = goal.quantile_sum * float(goal.standard_error(self._own, nobs)) / 8
        near, was_possible = step / 1000, False
        for _ in range(200):
            value = surplus(near + step)
            if value >= 0 and surplus(near) < 0:
                distance = optimize.brentq(surplus, near, near + step, xtol=1e-10 * step)
                return goal.test.null + goal.side * distance
            if value >= 0 or (math.isnan(value) and was_possible):
                step /= 2
            else:
                near, was_possible = near + step, not math.isnan(value)
        raise ValueError(
            f"No effect on this side of the null reaches the power with nobs={nobs:,.0f}. "
            "Use a larger nobs."
        )

    def table(self, grids: Mapping[str, Any]) -> pd.DataFrame:
        check_keywords(grids, _GRIDS)
        record = self._record
        if "baseline" in grids and not record.follows_truth:
            raise ValueError(
                "The sandwich variance does not depend on baseline. Plan with variance='model'."
            )
        if record.goal.half_width is None and "half_width" in grids:
            raise ValueError("This plan is for power, not half_width. Plan with half_width= first.")
        if record.goal.half_width is not None and "power" in grids:
            raise ValueError("This plan is for half_width, so its size does not depend on power.")
        values = {name: list(np.array(grid, dtype=object).ravel()) for name, grid in grids.items()}
        for name, grid in values.items():
            if not grid:
                raise ValueError(f"The grid of {name} is empty. Give at least one value.")
            values[name] = [check_number(name, value) for value in grid]
        rows = [dict(zip(values, point, strict=True)) for point in product(*values.values())]
        return pd.DataFrame([row | self._size(row) for row in rows])

    def _size(self, changes: Mapping[str, float]) -> dict[str, float]:
        record, own = self._record, self._record.goal
        arguments: dict[str, Any] = {
            "effect": None if "effect_ratio" in changes else own.effect,
            "power": own.power,
            "alpha": own.test.alpha,
            "alternative": own.test.alternative,
            "margin": own.test.null or None,
            "half_width": own.half_width,
            "dropout": own.dropout,
            "baseline": own.truth.baseline,
            **changes,
        }
        goal = Goal.checked(record.model.is_ratio, **arguments)
        lsvf = self.lsvf(goal.truth)
        return {"lsvf": lsvf, "nobs": goal.nobs(lsvf)}

    def default_table(self) -> pd.DataFrame:
        """Around the plan: a fifth nearer to and farther from the null, at two powers or more."""
        record, goal = self._record, self._record.goal
        if goal.half_width is not None:
            return self.table({"half_width": goal.half_width * np.array([0.8, 1.0, 1.2])})
        powers = sorted({goal.power} | {p for p in (0.8, 0.9) if p > goal.test.alpha})
        effects = [alternative.truth.effect for alternative in record.alternatives]
        if not effects:
            own = goal.needs_effect("Power")
            for effect in own + (own - goal.test.null) * np.array([-0.2, 0.0, 0.2]):
                with suppress(ValueError):  # the effect may put a risk out of range
                    self.lsvf(goal.truth.with_effect(float(effect)))
                    effects.append(float(effect))
        table = self.table({"effect": effects, "power": powers})
        if record.model.is_ratio:
            table.insert(1, "effect_ratio", np.exp(table["effect"]))
        return table
