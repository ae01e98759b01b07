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

from ..support.checks import check_keywords, check_number
from ..support.messages import warn
from .assumptions import Assumptions
from .goal import Goal
from .record import Alternative, PlanRecord

_GRIDS = ("effect", "effect_ratio", "half_width", "power", "alpha", "baseline", "dropout")


class WhatIf:
    """A sandwich plan's variance is fixed; a model-based one follows the effect and baseline."""

    def __init__(self, record: PlanRecord, assumptions: Assumptions | None) -> None:
        self._record, self._assumptions = record, assumptions
        self._own = record.lsvf_by_rule[record.rule]
        self._known = {(a.effect, a.baseline): a.lsvf for a in record.alternatives}

    def assumptions(self, purpose: str) -> Assumptions:
        if self._assumptions is None:
            raise ValueError(
                f"{purpose} needs the pilot's rows (or the summaries), which a reopened plan "
                "lacks. Run the design again, with the recorded seed as rng."
            )
        return self._assumptions

    def alternatives(self) -> list[Alternative]:
        """What a stored plan needs to repeat its default sensitivity table."""
        wanted = self.default_table().get("effect", [])
        keys = [(float(effect), self._record.baseline) for effect in dict.fromkeys(wanted)]
        return [Alternative(*key, self.lsvf(*key)) for key in keys]

    def lsvf(self, effect: float | None, baseline: float | None) -> float:
        record = self._record
        if (effect, baseline) == (record.goal.effect, record.baseline):
            return self._own
        if self._assumptions is not None:
            self._assumptions.means(effect or 0.0, baseline)
        elif record.variance == "sandwich" and not self._is_possible(effect or 0.0):
            raise ValueError(
                f"effect={effect:g} would put the {record.model.mean_name} out of range."
            )
        if record.variance == "sandwich":
            return self._own
        if (effect, baseline) not in self._known:
            assumptions = self.assumptions("The model-based variance at another effect or baseline")
            self._known[effect, baseline] = assumptions.lsvf(effect or 0.0, baseline)
        return self._known[effect, baseline]

    def _is_possible(self, effect: float) -> bool:
        """A check that needs no rows, for the two links that can leave a risk's or rate's range."""
        model, means = self._record.model, self._record.arm_means
        if means is None or model.mean_name == "mean" or model.link not in ("identity", "log"):
            return True
        treated = means[0] + effect if model.link == "identity" else means[0] * np.exp(effect)
        return bool(0 < treated < (1 if model.mean_name == "risk" else math.inf))

    def detectable(self, nobs: float) -> float:
        goal, baseline = self._record.goal, self._record.baseline
        effect = float(goal.detectable(self._own, nobs))
        if self._record.variance == "sandwich":
            if not self._is_possible(effect):
                name = self._record.model.mean_name
                text = (
                    f"The effect that {nobs:,.0f} people could detect puts the {name} out of range."
                )
                warn(text, ValueWarning)
            return effect
        assumptions = self.assumptions("detectable_effect, under the model-based variance,")
        # The rule's value is a nearly constant multiple of the value without a bootstrap, so
        # solve with that and correct the multiple: a few bootstraps, not a few dozen.
        multiple = self._own / assumptions.rough_lsvf(goal.effect or 0.0, baseline)
        for _ in range(12):
            effect = self._solve(assumptions, multiple, nobs)
            before = multiple
            multiple = self.lsvf(effect, baseline) / assumptions.rough_lsvf(effect, baseline)
            if abs(multiple / before - 1) < 1e-6:
                break
        return effect

    def _solve(self, assumptions: Assumptions, multiple: float, nobs: float) -> float:
        goal, baseline = self._record.goal, self._record.baseline

        def surplus(distance: float) -> float:
            effect = goal.test.null + goal.side * distance
            try:
                assumptions.means(effect, baseline)
            except ValueError:
                return math.nan
            lsvf = multiple * assumptions.rough_lsvf(effect, baseline)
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
        if "baseline" in grids and record.variance == "sandwich":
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
            **changes,
        }
        baseline = arguments.pop("baseline", record.baseline)
        goal = Goal.checked(record.model.is_ratio, **arguments)
        lsvf = self.lsvf(goal.effect, baseline)
        return {"lsvf": lsvf, "nobs": goal.nobs(lsvf)}

    def default_table(self) -> pd.DataFrame:
        """Around the plan: a fifth nearer to and farther from the null, at two powers or more."""
        record, goal = self._record, self._record.goal
        if goal.half_width is not None:
            return self.table({"half_width": goal.half_width * np.array([0.8, 1.0, 1.2])})
        powers = sorted({goal.power} | {p for p in (0.8, 0.9) if p > goal.test.alpha})
        effects = [alternative.effect for alternative in record.alternatives]
        if not effects:
            own = goal.needs_effect("Power")
            for effect in own + (own - goal.test.null) * np.array([-0.2, 0.0, 0.2]):
                with suppress(ValueError):  # the effect may put a risk out of range
                    self.lsvf(float(effect), record.baseline)
                    effects.append(float(effect))
        table = self.table({"effect": effects, "power": powers})
        if record.model.is_ratio:
            table.insert(1, "effect_ratio", np.exp(table["effect"]))
        return table
