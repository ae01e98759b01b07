"""Plans from a pilot with outcomes."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from ..equations.arm_means import ArmMeans
from ..equations.families import is_binary, is_count
from ..fitting.pilot import Pilot
from ..support.checks import check_choice
from ..support.messages import Note
from ..support.parallel import single_threaded
from .assumptions import PilotAssumptions
from .benchmarks import two_arm_lsvf
from .bootstrap import sandwich_lsvf
from .cross_check import check_model, check_sandwich
from .eligibility import informative_sampling, means_obstacle, model_obstacle
from .goal import Goal
from .outcome_surface import distribution
from .population import Population, person_time_by_arm
from .record import PlanRecord
from .resampled import Resampler, arm_shares, per_person
from .results import DesignResults

# A count's variance may be this many times the family's, or as far below, without remark.
_DISPERSION_OF_NOTE = 1.25
_TWOS_EXPECTED = 3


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
    refusal = model_obstacle(pilot)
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
    doubts = _term_notes(pilot, term)
    with single_threaded():
        lsvf = float(pilot.fit.variance(contrast, fixed)[0]) * model.n_rows
        if means_obstacle(pilot) is None:
            assumptions = _assumptions(pilot, resampler, fixed)
            draft = _with_arm_means(draft, assumptions, baseline)
            if draft.arm_means and not model.n_groups and not informative_sampling(pilot.study):
                draft = _with_trial(draft, assumptions)
        if assumptions and variance == "model":
            statistic = partial(assumptions.population.lsvf, goal.effect, draft.baseline)
            draft, lsvf = _with_expectation(draft, assumptions.population)
            doubts += check_model(pilot, assumptions.population, fixed)
        elif not refusal:
            draft, disagreement = _cross_checked(draft, pilot, lsvf)
            doubts += disagreement
        elif draft.events_per_person and draft.events_follow_plan:
            # Clusters change the variance, not the number of events.
            draft = _with_expectation(draft, Population(pilot, fixed))[0]
    if variance == "sandwich":
        doubts += _sandwich_notes(draft, refusal)
    record = resampler.complete(draft, pilot, lsvf, statistic, doubts)
    return DesignResults(record, assumptions, refusal)


def _sandwich_notes(draft: PlanRecord, refusal: str | None) -> list[Note]:
    if draft.baseline is not None:
        return [Note("Under variance='sandwich', baseline moves the rct row but no rule's size.")]
    if refusal is None or draft.events_per_person is None:
        return []
    text = (
        "The variance depends on how often the outcome occurs in each arm, and is taken as in the "
        "pilot; this analysis has no model-based cross-check."
    )
    events = "" if draft.events_follow_plan else " Expected events follow the pilot's rate too."
    return [Note(text + events)]


def _assumptions(pilot: Pilot, resampler: Resampler, fixed: bool) -> PilotAssumptions:
    family = pilot.analysis.family
    assert family is not None
    control = float(ArmMeans(pilot.study, family).means(pilot.fit.weighting)[0][0, 0])
    described_by = distribution(pilot.study, family)
    return PilotAssumptions(pilot, resampler, fixed, family, described_by, control)


def _term_notes(pilot: Pilot, term: str) -> list[Note]:
    """Refuse a coefficient that is an arm's mean, and flag one that is an unusual comparison."""
    arm_rows, exog = pilot.study.msm.arm_rows, pilot.study.exog
    if pilot.analysis.family and exog and not np.allclose(exog.predict(exog.unit), 1):
        raise ValueError(
            f"The MSM has no intercept, so {term!r} does not compare arms. Add one, as in 'y ~ t'."
        )
    if arm_rows is None or term in pilot.description.contrasts:
        return []
    by_arm = (pilot.contrast(term) @ np.linalg.inv(arm_rows))[0]
    if abs(by_arm.sum()) > 1e-9:
        raise ValueError(
            f"term={term!r} is an arm's mean, not a comparison of arms. Give the formula an "
            "intercept, as in 'y ~ t'."
        )
    if np.allclose(np.sort(by_arm[np.abs(by_arm) > 1e-9])[[0, -1]], [-1, 1]):
        return []
    text = (
        f"The effect is that of the coefficient {term!r}, which under this coding weighs the arms "
        f"by {', '.join(f'{weight:.3g}' for weight in by_arm.round(9) + 0.0)}."
    )
    return [Note(text)]


def _with_arm_means(
    draft: PlanRecord, assumptions: PilotAssumptions, baseline: float | None
) -> PlanRecord:
    effect = draft.goal.effect
    means = assumptions.means(effect or 0.0, baseline)
    draft = replace(draft, baseline=None if baseline is None else float(means[0]))
    return draft if effect is None else replace(draft, arm_means=means.tolist())


def _with_trial(draft: PlanRecord, assumptions: PilotAssumptions) -> PlanRecord:
    """Add an unadjusted trial with the pilot's allocation, person-time and missing outcomes."""
    pilot, family, means = assumptions.pilot, assumptions.family, np.array(draft.arm_means)
    study, notes = pilot.study, draft.notes
    seen = np.ones(study.n_rows, dtype=bool) if study.observed is None else study.observed
    outcome = study.outcome[seen]
    # A 0/1 outcome is taken for a count while it is too rare to have shown a 2.
    may_be_rare_count = len(outcome) * outcome.mean() ** 2 / 2 < _TWOS_EXPECTED
    spread = assumptions.described_by
    if is_count(family) and (may_be_rare_count or not is_binary(spread)):
        spread = family
    time = person_time_by_arm(study, pilot.fit.weighting)[0]
    variances = spread.variance(means * time) / time**2
    rows_time = np.ones(len(outcome)) if study.offset is None else np.exp(study.offset[seen])
    expected = rows_time * outcome.sum() / rows_time.sum()
    dispersion = np.var(outcome - expected, ddof=1) / spread.variance(expected).mean()
    if not (is_binary(spread) or is_count(spread)):
        variances = variances * dispersion
    elif is_count(spread) and abs(np.log(dispersion)) > np.log(_DISPERSION_OF_NOTE):
        text = (
            f"The rct row takes the {draft.model.family} variance. The pilot's outcome has "
            f"{dispersion:.3g} times that, so the row is a poor guide to a real trial."
        )
        notes = [*notes, text]
    lsvf = two_arm_lsvf(family, means, variances, draft.arm_shares) / seen.mean()
    return replace(draft, lsvf_by_rule={"rct": lsvf}, notes=notes)


def _with_expectation(draft: PlanRecord, population: Population) -> tuple[PlanRecord, float]:
    """Events at the planned effect, and the model-based variance factor."""
    expectation = population.expect(draft.goal.effect, draft.baseline)
    lsvf = float(expectation.lsvf[0])
    if np.isfinite(lsvf) and draft.events_per_person is not None and draft.goal.effect is not None:
        draft = replace(draft, events_per_person=expectation.mean_outcome)
    return draft, lsvf


def _cross_checked(
    draft: PlanRecord, pilot: Pilot, sandwich: float
) -> tuple[PlanRecord, list[Note]]:
    with suppress(ValueError, ArithmeticError, MemoryError):
        population = Population(pilot, draft.cov_type == "fixed")
        checked, planned = _with_expectation(draft, population)
        if np.isfinite(planned):
            doubts = check_sandwich(
                pilot, population, sandwich, planned, draft.baseline is not None
            )
            return replace(checked, cross_check=planned), doubts
    return draft, [Note("There is no model-based cross-check: its outcome model has no fit.")]
