"""The whole planning procedure, run on many simulated pilots."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, stats
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from ..api.designs.outcome_free import design_outcome_free
from ..equations.arrays import Array
from ..equations.outcomes.kinds import GlmOutcome, HorizonOutcome
from ..planning.goal import GOAL_KEYWORDS, Goal
from ..planning.simulation import (
    INTERNAL_COLUMNS,
    MOST_PEOPLE,
    MOST_SIMULATIONS,
    Experiment,
    check_sizes,
    simulate,
)
from ..reporting.cells import format_number
from ..support.checks import check_count
from ..support.keywords import changed, explains_keywords, picked
from ..support.messages import own_warning_filters, silenced, warn
from ..support.parallel import check_jobs, run_tasks
from ..support.randomness import Purpose, resolve_seed, stream
from ..support.spelling import Message, marked, refusal
from .scenario import Scenario
from .scenario_power import check_scenario
from .validation_results import ValidationResults

_DESIGN_KEYWORDS = (
    *GOAL_KEYWORDS,
    "term",
    "rule",
    "variance",
    "sd",
    "n_boot",
    "n_ucb",
    "ucb_alpha",
)
_SHOWN = (
    *("alternative", "margin", "margin_ratio", "dropout", "term"),
    *("variance", "baseline", "horizon", "follow_up", "accrual", "loss_rate", "sd", "n_boot"),
)
_TRIAL_PILOTS = 20
_LACK_OF_FIT = 0.001


def _without_outcomes(scenario: Scenario) -> dict[str, Any]:
    """The keywords of `design_outcome_free` that describe the scenario's analysis."""
    outcome, options = scenario._outcome, scenario._options | {"context": scenario._formulas.scope}
    if isinstance(outcome, GlmOutcome):
        return options | {"family": outcome.family}
    options |= dict.fromkeys(("status", "event"))
    if isinstance(outcome, HorizonOutcome):
        return options | {
            "family": "survival",
            "measure": outcome.measure,
            "horizon": outcome.horizon,
        }
    return options | {"family": "cox"}


@dataclass(frozen=True)
class _PilotPlans:
    """Plans the scenario's analysis from numbered pilots of `source`."""

    scenario: Scenario
    source: Scenario
    pilot_size: int
    seed: int
    outcome_free: bool
    options: dict[str, Any]

    def __call__(self, number: int) -> dict[str, int] | str:
        """Each rule's size, or why this pilot gave none."""
        rng = stream(self.seed, Purpose.PILOTS, number)
        data, scenario = self.source.sample(self.pilot_size, rng), self.scenario
        options: dict[str, Any] = self.options | {"rng": rng, "progress": False}
        try:
            if self.outcome_free:
                plan = design_outcome_free(
                    scenario.propensity, data, **_without_outcomes(scenario) | options
                )
            else:
                fitted = scenario.model(data).fit(scenario._cov_type, progress=False)
                plan = fitted.design(**options)
        except ValueError as error:
            return Message(marked(error))
        return plan.table["nobs"].to_dict()

    def quietly(self, number: int) -> dict[str, int] | str:
        with silenced():
            return self(number)


@explains_keywords()
def validate(
    scenario: Scenario,
    pilot_size: int,
    *,
    n_pilots: int = 1000,
    n_sims: int = 2000,
    pilot_scenario: Scenario | None = None,
    outcome_free: bool = False,
    rng: Any = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    effect: float | None = None,
    effect_ratio: float | None = None,
    power: float | None = None,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    margin: float | None = None,
    margin_ratio: float | None = None,
    half_width: float | None = None,
    dropout: float = 0.0,
    term: str | None = None,
    rule: Any = "q0.7",
    variance: str | None = None,
    baseline: float | None = None,
    horizon: float | None = None,
    follow_up: float | None = None,
    accrual: float = 0.0,
    loss_rate: float = 0.0,
    sd: float | tuple[float, float] | None = None,
    n_boot: int = 1000,
    n_ucb: int = 1000,
    ucb_alpha: float = 0.05,
) -> ValidationResults:
    """Plan from many simulated pilots, and find the power that each rule's studies really have.

    The keywords from `effect` on go to each pilot's `design`. With `half_width`, a hit is a size
    whose median half-width is within it.

    Parameters
    ----------
    scenario : Scenario
        The population of the study, and its analysis.
    pilot_size : int
        The rows in each pilot.
    n_pilots : int
        The number of pilots.
    n_sims : int
        Studies simulated at each size of a sparse grid, between which power is interpolated.
    pilot_scenario : Scenario, optional
        Where the pilots come from, if not from `scenario`: one with no effect, say. They are still
        analysed as `scenario` says, but at their own `horizon`.
    outcome_free : bool
        Whether to plan with `design_outcome_free`.
    rng : int or Generator, optional
        The same value gives the same result for any `n_jobs`. The result records its seed.
    n_jobs : int
        joblib workers; -1 for every core. Short runs do not start them.
    progress : bool, optional
        By default a bar shows on long runs in terminals and notebooks.
    effect : float, optional
        The effect to plan for, on the link scale; by default, the scenario's.
    effect_ratio : float, optional
        The same as an odds, risk, rate or hazard ratio.
    power : float, optional
        The chance of detecting the effect; by default, 0.8.
    alpha : float
        The level of the test.
    alternative : {"two-sided", "larger", "smaller"}
        Where the effect lies relative to the null.
    margin : float, optional
        The null of a one-sided test, for non-inferiority or ruling out a risk; on the link scale.
    margin_ratio : float, optional
        The same as a ratio.
    half_width : float, optional
        Plan for an interval of this half-width, on the link scale, in place of power.
    dropout : float
        The share of people enrolled who give no data.
    term : str, optional
        The coefficient to plan for, or a sum of them such as ``"t + t:female"``.
    rule : str or callable
        Turns the bootstrap's variances into one: "pilot", "median", "mean", a quantile such as
        "q0.9", one of the last three after ``"ucb_"``, a function of them, or ``ucb(function)``.
    variance : {"sandwich", "model"}, optional
        The pilot's own sandwich, or the one expected at the planned effect. The default is "model"
        if `baseline`, or a time to plan with, is given.
    baseline : float, optional
        The assumed mean outcome under control: a risk, or with `exposure` a rate.
    horizon : float, optional
        For a time to an event: the time by which `baseline` is the risk, and at which two curves
        are compared. By default, the model's own, or else `follow_up`.
    follow_up : float, optional
        For a time to an event: from the last person's entry to the end of the study, in the unit
        of the times.
    accrual : float
        The time over which people enter, evenly.
    loss_rate : float
        A constant hazard of loss to follow-up, for one unit of time. `dropout` comes on top.
    sd : float or (float, float), optional
        Where no outcomes are read: the outcome's standard deviation under control, or under control
        and treatment. A continuous outcome needs it; for counts it adds overdispersion.
    n_boot : int
        Bootstrap resamples, in each of which every model is refitted.
    n_ucb : int
        Second-level resamples, for the upper confidence bounds.
    ucb_alpha : float
        One minus the level of those bounds.

    Returns
    -------
    ValidationResults
        Sizes, powers and hit rates, by rule.

    Examples
    --------
    >>> from msm_design import scenarios, validate
    >>> study = scenarios.binary(0.1)
    >>> result = validate(study, 600, n_pilots=3, n_sims=20, n_boot=20, rng=1)
    >>> list(result.table.index)[:4]
    ['pilot', 'median', 'ucb_median', 'mean']
    """
    design_options = changed(validate, picked(locals(), _DESIGN_KEYWORDS))
    is_ratio = check_scenario("scenario", scenario)._outcome.is_ratio
    source = (
        scenario if pilot_scenario is None else check_scenario("pilot_scenario", pilot_scenario)
    )
    pilot_size = check_count("pilot_size", pilot_size, 4, MOST_PEOPLE)
    n_pilots = check_count("n_pilots", n_pilots, 1, MOST_SIMULATIONS)
    n_sims = check_count("n_sims", n_sims, 1, MOST_SIMULATIONS)
    if outcome_free and scenario._cov_type != "stacked":
        raise refusal(
            f"``outcome_free`` cannot be combined with ``cov_type={scenario._cov_type!r}``. Leave "
            "one out."
        )
    if effect is None and effect_ratio is None:
        design_options["effect"] = scenario.effect
    goal, seed = Goal.checked(is_ratio, **picked(design_options, GOAL_KEYWORDS)), resolve_seed(rng)

    analysis = scenario
    if isinstance(study := scenario._outcome, HorizonOutcome):
        if horizon not in (None, study.horizon):
            raise refusal(
                f"The scenario's studies have ``horizon={study.horizon:g}``, so plans for another "
                "cannot be judged by them. Leave horizon out."
            )
        if isinstance(pilot := source._outcome, HorizonOutcome) and pilot.horizon != study.horizon:
            analysis, design_options["horizon"] = scenario._at_horizon(pilot.horizon), study.horizon
    planner = _PilotPlans(analysis, source, pilot_size, seed, outcome_free, design_options)
    sizes, notes = _plan_all(planner, n_pilots, check_jobs(n_jobs), progress)
    if scenario._trial_lsvf is not None and np.isclose(goal.effect or 0.0, scenario.effect):
        sizes["rct"] = goal.nobs(scenario._trial_lsvf)
    draw, is_clustered = partial(scenario._draw, term), scenario._options["groups"] is not None
    experiment = Experiment(
        draw, goal.test, scenario.effect, scenario._cov_type, goal.dropout, is_clustered
    )
    grid = simulate(experiment, check_sizes(sparse_grid(sizes)), n_sims, seed, n_jobs, progress)
    powers = pd.DataFrame(
        interpolate_power(grid, n_sims, sizes.to_numpy()), sizes.index, sizes.columns
    )
    hits = powers >= goal.power
    if goal.half_width is not None:
        lsvf = np.interp(sizes, grid.index, grid["median_se"] ** 2 * grid.index)
        hits = goal.test.critical() * np.sqrt(lsvf / sizes) <= goal.half_width
    table = pd.DataFrame(
        {
            "mean_nobs": sizes.mean(),
            "median_nobs": sizes.median(),
            "mean_power": powers.mean(),
            "power_lower": powers.quantile(0.025),
            "power_upper": powers.quantile(0.975),
            "hit_rate": hits.mean(),
        }
    ).rename_axis("rule")
    fields = [
        ("Pilot size", f"{pilot_size:,}"),
        ("Pilots", f"{n_pilots:,}"),
        ("Unusable pilots", f"{n_pilots - len(sizes):,}"),
        ("Studies at each size", f"{n_sims:,}"),
        ("Seed", str(seed)),
        ("True effect (link scale)", format_number(scenario.effect)),
        ("Effect in the pilots", format_number(source.effect)),
        ("Planned effect", format_number(goal.effect)),
        ("Target power", f"{goal.power:g}")
        if goal.half_width is None
        else ("Target half-width", format_number(goal.half_width)),
        ("Alpha", f"{goal.test.alpha:g}"),
        *([("Outcome-free", "yes")] if outcome_free else []),
        *[(name, str(design_options[name])) for name in _SHOWN if name in design_options],
        ("MSM", scenario.formula),
        ("Propensity model", scenario.propensity),
    ]
    notes.insert(0, "The hit rate is the share of pilots whose planned study reaches the target.")
    grid, n_failed = grid.drop(columns=INTERNAL_COLUMNS), n_pilots - len(sizes)
    return ValidationResults(table, sizes, powers, grid, n_failed, seed, goal.power, fields, notes)


def _plan_all(
    planner: _PilotPlans, n_pilots: int, n_jobs: int | None, progress: bool | None
) -> tuple[pd.DataFrame, list[str]]:
    # A wrong option fails in every pilot: say so now, not after a thousand.
    for number in range(min(n_pilots, _TRIAL_PILOTS)):
        if isinstance(outcome := planner.quietly(number), dict):
            break
        reason = outcome
    else:
        raise refusal(f"No pilot gave a plan. {marked(reason)}")
    outcomes = run_tasks(
        planner.quietly, [1] * n_pilots, unit="pilots", n_jobs=n_jobs, progress=progress
    )
    plans = {number: sizes for number, sizes in enumerate(outcomes) if isinstance(sizes, dict)}
    reasons = [reason for reason in outcomes if isinstance(reason, str)]
    notes = []
    if reasons:
        text = f"{len(reasons):,} of {n_pilots:,} pilots gave no plan"
        if len(reasons) > len(plans):
            raise refusal(f"{text}; raise ``pilot_size``. The first reason: {marked(reasons[0])}")
        text += f" and are left out. The first reason: {marked(reasons[0])}"
        notes.append(
            warn(text, ConvergenceWarning) if len(reasons) > 0.01 * n_pilots else Message(text)
        )
    sizes = pd.DataFrame.from_dict(plans, orient="index").rename_axis("pilot")
    return sizes, notes


def sparse_grid(sizes: pd.DataFrame) -> list[int]:
    """Every twentieth quantile of all rules' sizes, their mean, and the trial benchmark."""
    pooled = sizes.drop(columns="rct", errors="ignore").to_numpy().ravel()
    points = [*np.quantile(pooled, np.linspace(0, 1, 21)), pooled.mean()]
    if "rct" in sizes:
        points += [sizes["rct"].min(), sizes["rct"].median(), sizes["rct"].max()]
    return sorted({max(round(point), 4) for point in points})


def interpolate_power(simulated: pd.DataFrame, n_sims: int, sizes: Array) -> Array:
    """A probit line in the root of the size; if the simulations refute that, a monotone fit."""
    root, power = np.sqrt(simulated.index.to_numpy()), simulated["power"].to_numpy()
    trials = n_sims - simulated["n_failed"].to_numpy()
    if len(root) > 2 and 0 < power.mean() < 1:
        design = np.column_stack([root**0, root / root.mean()])
        family = families.Binomial(families.links.Probit())
        with own_warning_filters():
            warnings.simplefilter("ignore")
            line = GLM(power, design, family, var_weights=trials).fit()
        if line.params[1] > 0 and stats.chi2.sf(line.deviance, len(root) - 2) > _LACK_OF_FIT:
            return stats.norm.cdf(line.params[0] + line.params[1] * np.sqrt(sizes) / root.mean())
    return np.interp(np.sqrt(sizes), root, optimize.isotonic_regression(power, weights=trials).x)
