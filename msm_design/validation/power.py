"""Power by simulation, for the user's own scenario."""

from __future__ import annotations

from functools import partial
from typing import Any

from ..fitting.description import link_name
from ..scenarios.scenario import Scenario
from ..simulation.power import Experiment, check_sizes, simulate
from ..simulation.results import PowerResults
from ..simulation.wald import WaldTest
from ..support.randomness import resolve_seed


def has_ratio_effect(scenario: object, argument: str = "scenario") -> bool:
    if not isinstance(scenario, Scenario):
        raise TypeError(
            f"{argument} must be a Scenario, such as scenarios.binary(), not {scenario!r:.60}."
        )
    return scenario.family is None or link_name(scenario.family.link) in ("log", "logit")


def simulate_power(
    scenario: Scenario,
    nobs: Any,
    *,
    n_sims: int = 2000,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    margin: float | None = None,
    margin_ratio: float | None = None,
    term: str | None = None,
    rng: Any = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
) -> PowerResults:
    """Simulate the Wald test of a scenario's analysis at one study size or several.

    If the scenario's effect is the null, the power is the type I error. `n_sims` studies are drawn
    at each size; the other arguments are as for `StackedGEEResults.design`.
    """
    test = WaldTest.checked(alpha, alternative, margin, margin_ratio, has_ratio_effect(scenario))
    experiment = Experiment(partial(scenario._draw, term), test, scenario.effect)
    seed = resolve_seed(rng)
    table = simulate(experiment, check_sizes(nobs), n_sims, seed, n_jobs, progress)
    return PowerResults(table, experiment, n_sims, seed)
