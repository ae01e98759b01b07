"""Plans from a pilot's treatment and covariates alone."""

from __future__ import annotations

from functools import partial
from typing import Any

from ..equations.families import is_binary, is_count
from ..fitting.pilot import Pilot
from ..frames.from_formulas import Formulas, caller_scope
from ..frames.options import ModelOptions, is_rate_model
from ..support.checks import check_keywords
from ..support.messages import announce
from .assumed import AssumedMoments
from .assumptions import PilotAssumptions
from .benchmarks import two_arm_lsvf
from .eligibility import informative_sampling
from .goal import Goal
from .population import person_time_by_arm
from .record import PlanRecord
from .resampled import Resampler, arm_shares, per_person
from .results import DesignResults

_OPTIONS = (
    *("estimand", "treated", "missing", "stabilized", "clip", "trim", "ps_link"),
    *("exposure", "offset", "sampling_weights"),
)
_NEED_OUTCOMES = ("groups", "censoring", "method", "outcome_model", "event", "status", "variance")


def design_outcome_free(
    propensity: str,
    data: Any,
    *,
    family: Any,
    effect: float | None = None,
    effect_ratio: float | None = None,
    baseline: float | None = None,
    sd: float | tuple[float, float] | None = None,
    power: float = 0.8,
    alpha: float = 0.05,
    alternative: str = "two-sided",
    margin: float | None = None,
    margin_ratio: float | None = None,
    half_width: float | None = None,
    dropout: float = 0.0,
    rule: Any = "q0.7",
    n_boot: int = 1000,
    n_ucb: int = 1000,
    ucb_alpha: float = 0.05,
    rng: Any = None,
    n_jobs: int | None = 1,
    progress: bool | None = None,
    subset: Any = None,
    context: dict[str, Any] | None = None,
    **model_options: Any,
) -> DesignResults:
    """Plan a study of ``y ~ t`` from a pilot's treatment and covariates, reading no outcome.

    The outcome is taken to be unrelated to the covariates. The table has Kish's design-effect
    size too. Arguments that are not listed here are those of `StackedGEEResults.design`.

    Parameters
    ----------
    propensity : str
        ``"t ~ covariates"``.
    data : DataFrame
    family : Family or str
    baseline : float
        The mean outcome under control; a rate, with `exposure`. A difference of Gaussian means
        needs none.
    sd : float or (float, float)
        The outcome's standard deviation under control, or under control and treatment. A
        continuous outcome needs it; for counts it adds overdispersion.
    subset, context, **model_options
        As for `StackedGEE.from_formula`: `estimand`, `treated`, `missing`, `stabilized`, `clip`,
        `trim`, `ps_link`, `exposure`, `offset` and `sampling_weights`.
    """
    for name in _NEED_OUTCOMES:
        if name in model_options:
            raise ValueError(
                f"{name} cannot be combined with design_outcome_free, because its effect on the "
                "variance depends on the outcomes. Fit a model and call design()."
            )
    if isinstance(family, str) and family.lower() == "cox":
        raise ValueError("family='cox' has no outcome-free plan. Use design_from_summary.")
    check_keywords(model_options, _OPTIONS)
    options = ModelOptions.from_keywords(model_options | {"family": family})
    scope = caller_scope() if context is None else context
    pilot = Pilot(
        Formulas(None, propensity, options, scope).read(data, subset)[0], options.analysis
    )
    study, family = pilot.study, options.analysis.family
    if study.n_arms > 2:
        raise ValueError(
            f"A treatment with {study.n_arms} levels cannot be combined with design_outcome_free. "
            "Keep two of them with subset=."
        )
    if study.offset is not None and not is_rate_model(family):
        raise ValueError("Here exposure and offset need a rate model, such as family='poisson'.")
    model = pilot.description
    goal = Goal.checked(
        model.is_ratio,
        *(effect, effect_ratio, power, alpha, alternative),
        *(margin, margin_ratio, half_width, dropout),
    )
    resampler = Resampler.checked(pilot, rule, n_boot, n_ucb, ucb_alpha, rng, n_jobs, progress)
    notes = announce(pilot.data_notes + pilot.check_weights())
    if obstacle := informative_sampling(study):
        raise ValueError(
            f"design_outcome_free cannot be combined with {obstacle}. "
            "Fit a model and call design()."
        )
    time = person_time_by_arm(study, pilot.fit.weighting)[0]
    moments = AssumedMoments.checked(family, goal, baseline, sd, time)

    effect, baseline = goal.effect or 0.0, moments.baseline
    assumptions = PilotAssumptions(
        pilot, resampler, False, family, moments.described_by, baseline or 0.0, moments.outcome
    )
    means, shares = assumptions.means(effect, baseline), arm_shares(pilot)
    variances = moments.variances(means) / time**2
    effective = pilot.diagnostics.weights["ess"].to_numpy() / study.n_rows
    population = assumptions.population
    expectation = population.expect(effect, baseline)
    has_events = is_binary(family) or is_count(family)
    draft = PlanRecord(
        basis="outcome_free",
        model=model,
        term=model.terms[0],
        goal=goal,
        variance="model",
        cov_type="stacked",
        rule=resampler.rule.name,
        lsvf_by_rule={
            "rct": two_arm_lsvf(family, means, variances, shares),
            "kish": two_arm_lsvf(family, means, variances, effective),
        },
        arm_shares=shares,
        baseline=baseline,
        sd=moments.sd,
        arm_means=None if baseline is None else means.tolist(),
        events_per_person=expectation.mean_outcome if has_events else None,
        time_per_person=per_person(pilot, pilot.inputs.exposure),
        notes=notes,
    )
    statistic = partial(population.lsvf, effect, baseline)
    record = resampler.complete(draft, pilot, float(expectation.lsvf[0]), statistic, [])
    return DesignResults(record, assumptions)
