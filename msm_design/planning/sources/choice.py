"""Which pilot, population and source a request gets."""

from __future__ import annotations

from ...equations.outcomes.kinds import Outcome
from ...fitting.contrast import choose_contrast
from ...fitting.fit import Fit
from ...fitting.interpretation import interpret
from ...fitting.longitudinal.contrasts import extrapolation_notes, planned_contrast
from ...fitting.longitudinal.fit import LongFit
from ...spec.combinations import Feature, refuse_conflicts
from ...support.checks import check_choice
from ...support.notes import Note, announce
from ...support.spelling import refusal
from ..pilot.arm_mix import ArmMix
from ..pilot.bootstrap import Resampler
from ..pilot.obstacles import population_features
from ..pilot.pilot import HistoryPilot, Pilot, SurvivalPilot
from ..pilot.two_arms import person_time_by_arm
from ..population.glm.assumed_outcome import AssumedOutcome
from ..population.glm.glm_population import AssumedGlmPopulation, GlmPopulation
from ..population.population import NoPopulation
from ..population.survival.survival_population import AssumedSurvivalPopulation, SurvivalPopulation
from ..request import Request
from ..truth import check_assumed
from .model_based import ModelBased
from .outcome_free import OutcomeFree
from .pilot_source import PilotSource
from .sandwich import Sandwich


def pilot_source(fit: Fit, cov_type: str, notes: list[Note], request: Request) -> PilotSource:
    """For `design`. `notes` are those of the fit."""
    keywords, assumed = request.keywords, request.goal.truth.assumed_keywords
    variance = keywords["variance"] or ("model" if assumed else "sandwich")
    is_model = check_choice("variance", variance, ("sandwich", "model")) == "model"
    if assumed and not is_model and fit.record.is_time_to_event:
        raise refusal(
            f"``{assumed[0]}`` cannot be combined with ``variance='sandwich'``, which takes the "
            "pilot's own risk and follow-up. Leave one of the two out."
        )
    pilot = _pilot(fit, fit.estimator.outcome, cov_type, notes, request)
    asked = f"``{assumed[0]}`` (for ``variance='model'``)" if assumed else "``variance='model'``"
    if not (obstacle := pilot.obstacle(asked)):
        kind = SurvivalPopulation if fit.record.is_time_to_event else GlmPopulation
        return (ModelBased if is_model else Sandwich)(pilot, kind(pilot))
    if is_model or assumed:
        raise refusal(f"{obstacle} Leave it out to use the pilot's sandwich.")
    return Sandwich(pilot, NoPopulation(pilot))


def outcome_free_source(fit: Fit, outcome: Outcome, request: Request) -> OutcomeFree:
    """`fit` is of the treatment alone, and `outcome` the kind that it stands for."""
    notes, goal = announce(fit.data_notes + fit.check_weights()), request.goal
    refuse_conflicts({Feature.OUTCOME_FREE: "``design_outcome_free``"} | population_features(fit))
    pilot = _pilot(fit, outcome, "stacked", notes, request)
    if request.model.is_time_to_event:
        check_assumed(goal.truth)
        goal.needs_effect("The variance of this outcome depends on its risk, so the plan")
        return OutcomeFree(pilot, AssumedSurvivalPopulation(pilot))
    time = person_time_by_arm(fit.sample, pilot.mix.solution.weighting)[0]
    assumed = AssumedOutcome.checked(outcome.family, goal, request.keywords["sd"], time)
    return OutcomeFree(pilot, AssumedGlmPopulation(pilot, assumed))


def _pilot(fit: Fit, outcome: Outcome, cov_type: str, notes: list[Note], request: Request) -> Pilot:
    resampler = Resampler.checked(fit.sample, request.keywords)
    term = request.keywords.get("term")
    if isinstance(fit, LongFit):
        contrast = planned_contrast(fit, term)
        notes = notes + announce(extrapolation_notes(fit, contrast))
        return HistoryPilot(ArmMix(fit), contrast, cov_type, resampler, notes)
    contrast, on_contrast = interpret(fit, choose_contrast(fit, term))
    mix = ArmMix(fit, request.goal.size.shares)
    parts = mix, contrast, cov_type, resampler, notes + announce(on_contrast)
    return SurvivalPilot(*parts, outcome) if request.model.is_time_to_event else Pilot(*parts)
