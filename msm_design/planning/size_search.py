"""How much larger than the formula says a study must be, to have its power in simulation."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..support.checks import check_count
from ..support.keywords import picked
from ..support.parallel import Workers
from ..support.randomness import Purpose, stream
from ..support.spelling import refusal
from .goal import Goal
from .record import PlanRecord, SimulatedSize
from .request import Request
from .simulation import MOST_SIMULATIONS, simulate
from .source import VarianceSource
from .truth import Truth

# With fewer, chance alone moves the size by more than a fifth.
_LEAST_STUDIES = 100
_MOST_ROUNDS = 12
# Sizes that fall short and suffice need be no closer than this: the rest is interpolated.
_CLOSE_ENOUGH = 1.1
_LARGEST_FACTOR = 20


@dataclass(frozen=True)
class SizeSearch:
    """Studies are drawn from the source's population, and analysed as its pilot was."""

    source: VarianceSource
    goal: Goal
    n_sims: int
    seed: int
    workers: Workers

    @classmethod
    def checked(cls, source: VarianceSource, request: Request, goal: Goal) -> SizeSearch | None:
        """None unless the request asks for a search."""
        keywords = request.keywords
        if keywords.get("n_sims") is None or request.simulated:
            return None
        count = check_count("n_sims", keywords["n_sims"], _LEAST_STUDIES, MOST_SIMULATIONS)
        if obstacle := source.obstacle("``n_sims``"):
            raise refusal(f"{obstacle} Leave it out, and check the size with simulate_power.")
        if goal.size.is_given:
            raise refusal(
                f"``{'nobs' if goal.size.nobs else 'n_groups'}`` gives the size, and ``n_sims`` "
                "searches for one. Leave ``n_sims`` out, and check the power with plan.simulate()."
            )
        goal.needs_effect("``n_sims``")
        workers = Workers(**picked(keywords, Workers._fields))
        return cls(source, goal, count, keywords["rng"], workers)

    def run(self, record: PlanRecord) -> SimulatedSize:
        """`record` is the plan by the formula."""
        truth = self.goal.truth
        lsvf = self.source.sampler(truth).lsvf(stream(self.seed, Purpose.STUDIES))
        factor, formula_power = self._factor(record.nobs_for(lsvf))
        nobs = replace(record, goal=replace(self.goal, inflation=factor)).nobs
        level = self._rejections(self._simulate(truth.with_effect(self.goal.test.null), nobs))
        return SimulatedSize(self.n_sims, factor, formula_power, level)

    def _simulate(self, truth: Truth, nobs: int) -> pd.Series:
        experiment = self.source.experiment(self.goal, truth)
        return simulate(experiment, [nobs], self.n_sims, self.seed, *self.workers).iloc[0]

    def _rejections(self, found: pd.Series) -> float:
        """A study with no estimate rejects nothing."""
        return float(found["power"] * (1 - found["n_failed"] / self.n_sims))

    def _attained(self, found: pd.Series, nobs: int) -> float:
        """The share of the needed precision that studies had. It grows as the root of the size."""
        goal = self.goal
        if goal.half_width is not None:
            return float(goal.half_width / (goal.critical(nobs) * found["median_se"]))
        power = np.clip(self._rejections(found), 0.5 / self.n_sims, 1 - 0.5 / self.n_sims)
        critical = goal.test.critical()
        return float((critical + ndtri(power)) / (critical + ndtri(goal.power)))

    def _factor(self, formula_nobs: int) -> tuple[float, float]:
        """The factor on the formula's size, at least 1, and the power that that size has."""
        found = self._simulate(self.goal.truth, formula_nobs)
        short = formula_nobs, self._attained(found, formula_nobs)
        if short[1] >= 1:
            return 1.0, self._rejections(found)
        enough = None
        for _ in range(_MOST_ROUNDS):
            if enough is None:
                nobs = math.ceil(short[0] * np.clip(1.05 / max(short[1], 0.1) ** 2, 1.05, 2))
            elif enough[0] > max(_CLOSE_ENOUGH * short[0], short[0] + 1):
                nobs = round(math.sqrt(short[0] * enough[0]))
            else:
                break
            if nobs > _LARGEST_FACTOR * formula_nobs:
                break
            attained = self._attained(self._simulate(self.goal.truth, nobs), nobs)
            short, enough = (
                (short, (nobs, attained)) if attained >= 1 else ((nobs, attained), enough)
            )
        if enough is None:
            raise refusal(
                f"Simulated studies do not reach the target even with {short[0]:,} people, where "
                f"the formula gives {formula_nobs:,}. See plan.simulate() for bias, as from "
                "``clip`` or ``truncate``, and for studies that have no estimate."
            )
        size = np.interp(1.0, [short[1], enough[1]], [short[0], enough[0]])
        return float(size / formula_nobs), self._rejections(found)
