"""Estimates under "never treated" (arm 0) and "always treated" (arm 1), as tables and curves."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...equations.arrays import Array
from ...support.student import quantile
from ..curves import ArmCurve, risk_limits
from ..effects import ArmEstimates


@dataclass(frozen=True)
class Regimes:
    """For an event, the risk by the end of each period; otherwise the mean in the last one.

    Attributes
    ----------
    means, errors, at_risk : (2, periods)
        `at_risk` counts the MSM's rows of the people who have kept to the regime so far.
    completers : (2,)
        Those of them who reach the end without an event.
    last : ArmEstimates
        In the last period.
    """

    periods: pd.Index
    means: Array
    errors: Array
    at_risk: Array
    completers: Array
    last: ArmEstimates

    def limits(self, alpha: float, freedom: float) -> list[Array]:
        return risk_limits(self.means, self.errors * quantile(1 - alpha / 2, freedom))

    def table(self, places: Array, alpha: float, freedom: float) -> pd.DataFrame:
        """A row for each arm, and each of the periods at these `places`."""
        lower, upper = self.limits(alpha, freedom)
        values = {"risk": self.means, "se": self.errors, "lower": lower, "upper": upper}
        return pd.DataFrame(
            {"arm": np.repeat([0, 1], len(places)), "time": self.periods[np.tile(places, 2)]}
            | {name: both[:, places].ravel() for name, both in values.items()}
            | {"at_risk": self.at_risk[:, places].ravel()}
        )

    def curves(self, labels: list[str], alpha: float, freedom: float) -> list[ArmCurve]:
        """For a figure, whose axis counts the periods that have passed."""
        n_periods = len(self.periods)
        # The last step gets a little width, or its band would not be seen.
        steps = np.append(np.arange(n_periods + 1), n_periods + min(0.05 * n_periods, 0.9))
        values = [self.means, *self.limits(alpha, freedom)]
        risk, lower, upper = np.dstack([np.zeros((3, 2)), values, np.array(values)[..., -1]])

        def counter(arm: int) -> Any:
            counts = np.append(self.at_risk[arm], self.completers[arm])
            return lambda times: counts[times.astype(int)]

        return [
            ArmCurve(label, steps, risk[arm], lower[arm], upper[arm], counter(arm))
            for arm, label in enumerate(labels)
        ]
