"""Power by simulation, for the user's own scenario."""

from __future__ import annotations

from functools import partial
from typing import Any

from ..api.designs.power_results import PowerResults
from ..fitting.wald import WaldTest
from ..planning.simulation import Experiment, check_sizes, simulate
from ..support.keywords import explains_keywords
from ..support.randomness import resolve_seed
from .scenario import Scenario


def check_scenario(argument: str, scenario: object) -> Scenario:
    if not isinstance(scenario, Scenario):
        raise TypeError(
            f"{argument} must be a Scenario, such as scenarios.binary(), not {scenario!r:.60}."
        )
    return scenario


@explains_keywords()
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

    If the scenario's effect is the null, the power is the type I error.

    Parameters
    ----------
    scenario : Scenario
        The population of the study, and its analysis.
    nobs : int or sequence
        The sizes of the studies.
    n_sims : int
        Studies to simulate at each size.
    alpha : float
        The level of the test.
    alternative : {"two-sided", "larger", "smaller"}
        Where the effect lies relative to the null.
    margin : float, optional
        The null of a one-sided test, for non-inferiority or ruling out a risk; on the link scale.
    margin_ratio : float, optional
        The same as a ratio.
    term : str, optional
        The coefficient to test, if the treatment has several.
    rng : int or Generator, optional
        The same value gives the same result for any `n_jobs`. The result records its seed.
    n_jobs : int
        joblib workers; -1 for every core. Short runs do not start them.
    progress : bool, optional
        By default a bar shows on long runs in terminals and notebooks.

    Returns
    -------
    PowerResults
        Power, bias and coverage at each size.

    Examples
    --------
    >>> from msm_design import scenarios, simulate_power
    >>> study = scenarios.binary(0.1)
    >>> result = simulate_power(study, 800, n_sims=200, rng=1)
    >>> result.table["power"].round(1).tolist()
    [0.8]
    """
    is_ratio = check_scenario("scenario", scenario)._outcome.is_ratio
    test = WaldTest.checked(alpha, alternative, margin, margin_ratio, is_ratio)
    draw, is_clustered = partial(scenario._draw, term), scenario._options["groups"] is not None
    experiment = Experiment(draw, test, scenario.effect, scenario._cov_type, 0.0, is_clustered)
    seed = resolve_seed(rng)
    table = simulate(experiment, check_sizes(nobs), n_sims, seed, n_jobs, progress)
    return PowerResults(table, experiment, n_sims, seed)
