"""Plans from a pilot with outcomes."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ..equations.families import is_binary, is_count
from ..equations.matrices import Array
from ..fitting.pilot import Pilot
from ..frames.options import is_rate_model
from ..support.checks import check_choice
from ..support.messages import Note
from ..support.parallel import single_threaded
from .assumptions import PilotAssumptions
from .benchmarks import two_arm_lsvf
from .bootstrap import sandwich_lsvf
from .goal import Goal
from .outcome_surface import distribution
from .record import PlanRecord
from .resampled import Resampler, arm_shares, per_person
from .results import DesignResults

_DISAGREEMENT = 0.15


def _obstacle(pilot: Pilot) -> str | None:
    """What keeps an analysis from having two arm means to assume, if anything."""
    model, family, study = pilot.description, pilot.analysis.family, pilot.study
    if family is None:
        return "StackedCox"
    if len(model.levels) > 2:
        return f"a treatment with {len(model.levels)} levels"
    if not (model.is_marginal and model.contrasts):
        return "an MSM other than 'y ~ t'"
    if study.offset is not None and not is_rate_model(family):
        return "an exposure or offset under this family and link"
    return None


def _model_obstacle(pilot: Pilot) -> str | None:
    """What rules out the model-based variance and simulation, if anything."""
    outcome = pilot.study.outcome
    if pilot.study.groups is not None:
        return "groups, since it takes rows to be independent"
    if is_binary(pilot.analysis.family) and ((outcome > 0) & (outcome < 1)).any():
        return "a binomial outcome that holds shares"
    return _obstacle(pilot)


def plan_from_pilot(
    pilot: Pilot,
    cov_type: str,
    goal: Goal,
    resampler: Resampler,
    term: object,
    variance: object,
    baseline: float | None,
    notes: list[str],
) -> DesignResults:
    model, inputs, fixed = pilot.description, pilot.inputs, cov_type == "fixed"
    term = model.choose_term(term)
    default = "sandwich" if baseline is None else "model"
    variance = check_choice("variance", variance or default, ("sandwich", "model"))
    refusal = _model_obstacle(pilot)
    if refusal and (variance == "model" or baseline is not None):
        asked = "variance='model'" if baseline is None else "baseline (for variance='model')"
        raise ValueError(
            f"{asked} cannot be combined with {refusal}. Leave it out to use the pilot's sandwich."
        )
    if variance == "model":
        goal.needs_effect("variance='model'")

    time = inputs.outcome if inputs.status is not None else inputs.exposure
    draft = PlanRecord(
        basis="pilot",
        model=model,
        term=term,
        goal=goal,
        variance=variance,
        cov_type=cov_type,
        rule=resampler.rule.name,
        lsvf_by_rule={},
        arm_shares=arm_shares(pilot),
        events_per_person=per_person(pilot, inputs.events),
        time_per_person=per_person(pilot, time),
        notes=notes,
    )
    contrast = pilot.contrast(term)
    statistic = partial(sandwich_lsvf, pilot.stack, pilot.fit.starts(), contrast, fixed)
    assumptions = None
    doubts: list[Note] = []
    with single_threaded():
        lsvf = float(pilot.fit.variance(contrast, fixed)[0]) * model.n_rows
        if _obstacle(pilot) is None:
            assumptions = _assumptions(pilot, resampler, fixed)
            draft = _with_arm_means(draft, assumptions, baseline)
        if assumptions and variance == "model":
            statistic = partial(assumptions.population.lsvf, goal.effect, draft.baseline)
            draft, lsvf = _with_expectation(draft, assumptions)
        elif assumptions and not refusal:
            draft, doubts = _cross_checked(draft, assumptions, lsvf)
            assumptions = replace(assumptions)  # lets go of the cross-check's copy of the design
        elif assumptions and model.n_groups and draft.events_per_person:
            # Clusters change the variance, not the number of events.
            draft = _with_expectation(draft, replace(assumptions))[0]
    if variance == "sandwich":
        doubts += _sandwich_notes(draft, refusal, assumptions is None)
    record = resampler.complete(draft, pilot, lsvf, statistic, doubts)
    return DesignResults(record, assumptions, refusal)


def _sandwich_notes(draft: PlanRecord, refusal: str | None, lacks_means: bool) -> list[Note]:
    if draft.baseline is not None:
        return [Note("Under variance='sandwich', baseline moves the rct row but no rule's size.")]
    if refusal is None or draft.events_per_person is None:
        return []
    text = (
        "The variance depends on how often the outcome occurs in each arm, and is taken as in the "
        "pilot; this analysis has no model-based cross-check."
    )
    return [Note(text + " Expected events follow the pilot's rate too." * lacks_means)]


def _assumptions(pilot: Pilot, resampler: Resampler, fixed: bool) -> PilotAssumptions:
    family, arm_rows = pilot.analysis.family, pilot.study.msm.arm_rows
    assert family is not None and arm_rows is not None
    control = float(family.link.inverse(arm_rows[0] @ pilot.fit.params[0]))
    described_by = distribution(pilot.study, family)
    return PilotAssumptions(pilot, resampler, fixed, family, described_by, control)


def _with_arm_means(
    draft: PlanRecord, assumptions: PilotAssumptions, baseline: float | None
) -> PlanRecord:
    effect = draft.goal.effect
    means = assumptions.means(effect or 0.0, baseline)
    draft = replace(draft, baseline=None if baseline is None else float(means[0]))
    if effect is None:
        return draft
    trial = {} if draft.model.n_groups else {"rct": _trial_lsvf(assumptions, means)}
    return replace(draft, arm_means=means.tolist(), lsvf_by_rule=trial)


def _trial_lsvf(assumptions: PilotAssumptions, means: Array) -> float:
    """An unadjusted trial with the pilot's allocation, person-time and missing outcomes."""
    study, family = assumptions.pilot.study, assumptions.family
    seen = np.ones(study.n_rows, dtype=bool) if study.observed is None else study.observed
    time = 1.0 if study.offset is None else np.exp(study.offset[seen]).mean()
    spread = family if is_count(family) else assumptions.described_by
    variances = spread.variance(means * time) / time**2
    if not (is_binary(spread) or is_count(spread)):
        outcome = study.outcome[seen]
        variances = variances * outcome.var(ddof=1) / spread.variance(outcome.mean(keepdims=True))
    return two_arm_lsvf(family, means, variances, arm_shares(assumptions.pilot)) / seen.mean()


def _with_expectation(draft: PlanRecord, assumptions: PilotAssumptions) -> tuple[PlanRecord, float]:
    """Events at the planned effect, and the model-based variance factor."""
    effect = draft.goal.effect
    expectation = assumptions.population.expect(effect, draft.baseline)
    lsvf = float(expectation.lsvf[0])
    if np.isfinite(lsvf) and draft.events_per_person is not None and effect is not None:
        draft = replace(draft, events_per_person=expectation.mean_outcome)
    if np.isfinite(lsvf) and draft.variance == "model" and effect is not None:
        means = assumptions.means(effect, float(expectation.control_mean[0]))
        draft = replace(draft, arm_means=means.tolist())
    return draft, lsvf


def _cross_checked(
    draft: PlanRecord, assumptions: PilotAssumptions, sandwich: float
) -> tuple[PlanRecord, list[Note]]:
    try:
        draft, planned = _with_expectation(draft, assumptions)
        is_close = abs(planned / sandwich - 1) <= _DISAGREEMENT
        own = planned if is_close else assumptions.population.lsvf(None, None, None)[0]
    except (ValueError, ArithmeticError, MemoryError):
        planned = own = np.nan
    if not np.isfinite(planned):
        return draft, [Note("There is no model-based cross-check: its outcome model has no fit.")]
    draft = replace(draft, cross_check=planned)
    if abs(planned / sandwich - 1) <= _DISAGREEMENT:
        return draft, []
    if abs(np.log(planned / own)) >= abs(np.log(own / sandwich)):
        differs = "effect differs" if draft.baseline is None else "effect or baseline differs"
        cause = (
            f"that the pilot's {differs} from the planned one. Plan with variance='model', and "
            "give baseline= if it is known."
        )
    elif own > sandwich and _has_poor_overlap(assumptions.pilot):
        cause = (
            "poor overlap: the study will meet large weights that the pilot did not happen to "
            "draw. Consider overlap weights (estimand='ATO'), trimming, or variance='model'."
        )
    else:
        cause = (
            "not the pilot's effect, but chance in a small pilot, uneven overlap, or an outcome "
            "model that misses the mean or variance. Try a richer outcome_model, and take the "
            "larger of the two plans."
        )
    text = (
        f"The model-based variance is {planned / sandwich:.2f} times the pilot's sandwich. "
        f"The likely cause is {cause}"
    )
    return draft, [Note(text, SpecificationWarning)]


def _has_poor_overlap(pilot: Pilot) -> bool:
    return min(float(p.min()) for p in pilot.fit.weighting.untrimmed.probabilities()) < 0.03
