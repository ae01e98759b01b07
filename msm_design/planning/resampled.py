"""What every plan from a pilot's rows shares: the bootstrap, the rules and the record."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..equations.matrices import Array
from ..fitting.pilot import Pilot
from ..support.checks import check_count
from ..support.messages import Note, announce
from ..support.parallel import check_jobs
from ..support.randomness import resolve_seed
from .bootstrap import MOST_RESAMPLES, Bootstrap, failure_notes
from .population import Population
from .record import PilotChecks, PlanRecord, Resampling
from .rules import STANDARD_RULES, Rule, Stabilizer, parse_rule

Statistic = Callable[[Array], Array]


@dataclass(frozen=True)
class Resampler:
    bootstrap: Bootstrap
    stabilizer: Stabilizer
    rule: Rule

    @classmethod
    def checked(
        cls,
        pilot: Pilot,
        rule: object,
        n_boot: object,
        n_ucb: object,
        ucb_alpha: object,
        rng: Any,
        n_jobs: object,
        progress: bool | None,
    ) -> Resampler:
        seed, count = resolve_seed(rng), check_count("n_boot", n_boot, 2, MOST_RESAMPLES)
        bootstrap = Bootstrap(pilot.study, count, seed, check_jobs(n_jobs), progress)
        return cls(bootstrap, Stabilizer.checked(n_ucb, ucb_alpha, seed), parse_rule(rule))

    def model_lsvf(self, population: Population, effect: float, baseline: float | None) -> float:
        """The chosen rule's model-based variance factor, from the plan's own resamples."""
        statistic = partial(population.lsvf, effect, baseline)
        values = self.bootstrap.run(statistic) if self.rule.name != "pilot" else np.empty(0)
        return self.stabilizer.apply(self.rule, float(statistic(None)[0]), values)

    def complete(
        self, draft: PlanRecord, pilot: Pilot, lsvf: float, statistic: Statistic, doubts: list[Note]
    ) -> PlanRecord:
        """Run the bootstrap, and put its rules before the benchmarks that `draft` holds."""
        if not np.isfinite(lsvf):
            raise ValueError(
                "The planned variance does not exist for this pilot: the outcome model has no "
                "solution or more terms than rows. Give a smaller outcome_model, or use "
                "design_outcome_free."
            )
        bootstrap, stabilizer = self.bootstrap, self.stabilizer
        values = bootstrap.run(statistic)
        rules = {name: parse_rule(name) for name in STANDARD_RULES} | {self.rule.name: self.rule}
        by_rule = {name: stabilizer.apply(rule, lsvf, values) for name, rule in rules.items()}
        standard = {name: by_rule.pop(name) for name in STANDARD_RULES}
        notes = announce(doubts + failure_notes(bootstrap.n_boot - len(values), bootstrap.n_boot))
        if pilot.inputs.n_dropped:
            notes.append(
                "The sizes do not allow for people lost to missing values, as "
                f"{pilot.inputs.n_dropped:,} of the pilot's rows were; dropout= adds them."
            )
        return replace(
            draft,
            lsvf_by_rule=standard | draft.lsvf_by_rule | by_rule,
            resampling=Resampling(
                values.tolist(),
                bootstrap.n_boot,
                stabilizer.n_ucb,
                stabilizer.ucb_alpha,
                bootstrap.seed,
            ),
            checks=PilotChecks.of(pilot.diagnostics),
            notes=[*draft.notes, *notes, *pilot.diagnostics.notes],
        )


def arm_shares(pilot: Pilot) -> list[float]:
    return (np.bincount(pilot.study.arm) / pilot.study.n_rows).tolist()


def per_person(pilot: Pilot, values: Array | None) -> float | None:
    """The total over the rows that are analysed, divided by all rows."""
    if values is None:
        return None
    weighting = pilot.fit.weighting
    return float(np.mean(values * (weighting.mass * weighting.values > 0)[0]))
