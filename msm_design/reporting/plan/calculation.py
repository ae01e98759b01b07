"""How the answer was worked out, and what may be wrong with it, without a formula."""

from __future__ import annotations

from ...fitting.model_record import StudyKind
from ...planning.notes.bias import relative_bias
from ...planning.notes.small_study import all_notes
from ...planning.pilot.rules import quantile_level
from ...planning.record import PlanRecord, SourceKind
from ..words import rounding
from ..words.covariates import Covariates
from ..words.grammar import prose
from ..words.methods import causal_premises, outcome_model_words
from ..words.model_wording import percentiles
from .summary import FEW_RESAMPLES, bias_of_limits
from .worded_plan import WordedPlan

_NEGLIGIBLE_BIAS = 0.01
_REFERENCE = (
    "Hong, Lim, Bae and Ma (2026), Estimator-Aligned Prospective Sample Size Determination for "
    "Designs Using Inverse Probability of Treatment Weighting, arXiv:2604.21658"
)
_EXTENSIONS = {
    StudyKind.TIME_TO_EVENT: "Times to an event are the software's extension of that method.",
    StudyKind.LONGITUDINAL: "Time-varying treatment is the software's extension of that method.",
}


def premises_paragraph(plan: WordedPlan) -> str:
    causal = causal_premises(plan.wording, "estimate")
    return f"The calculation addresses chance only, by a large-sample approximation. {causal}"


def calculation_paragraph(plan: WordedPlan) -> str:
    return prose(part(plan) for part in (_variance, _allowance, _bias, _simulated))


def _variance(plan: WordedPlan) -> str:
    record = plan.record
    text = (
        f"The {plan.result} is based on the variance of the planned analysis, and so allows for "
        "the precision that adjustment costs or gains."
    )
    if record.source is SourceKind.SUMMARY:
        return (
            f"{text} That variance was calculated from the assumptions above, for propensity "
            f"scores of a standard shape.{_constant_hazard(record)}"
        )
    reweighted = ""
    if record.goal.size.shares is not None:
        reweighted = " The pilot's groups were first scaled to the sizes that the study will have."
    if record.source is SourceKind.SANDWICH:
        at = "" if record.goal.effect is None else ", whose effect may differ from that assumed"
        return f"{text} That variance was measured in the pilot{at}.{reweighted}"
    text += " That variance was calculated under the assumptions above, for people like the pilot's"
    if record.source is SourceKind.OUTCOME_FREE:
        return (
            f"{text}. None of the pilot's outcomes were used, and the outcome was taken to be "
            f"unrelated to the confounders.{_constant_hazard(record)}{reweighted}"
        )
    kind = "Cox regression" if record.model.is_time_to_event else "regression"
    text += f", with a {kind} of the outcome {outcome_model_words(plan.wording)}."
    if record.model.has_known_scores:
        too = "" if "outcome_model" in record.model.sources else " entered it too, and"
        text += f" The supplied scores{too} were taken to be true."
    if record.model.is_time_to_event:
        targets = "risk and effect" if record.goal.truth.baseline else "effect"
        text += f" Its hazards were scaled to give the assumed {targets}."
    if record.correction is not None:
        text += " The result was checked against, and corrected by, the variance seen in the pilot."
    if record.expected.arm_means is None and not record.model.is_time_to_event:
        text += " The effects of the model's other terms are those of the pilot."
    return text + reweighted


def _constant_hazard(record: PlanRecord) -> str:
    return " The hazard of the event was taken to be constant." if record.expected.course else ""


def _allowance(plan: WordedPlan) -> str:
    record = plan.record
    if record.resampling is None:
        return "No allowance is made for error in the assumptions."
    if record.rule == "pilot":
        return "No allowance is made for the pilot's own uncertainty."
    units = f"its {plan.wording.names.clusters}" if record.model.n_groups else "it"
    units = f"its {plan.wording.names.people}" if record.model.is_longitudinal else units
    text = (
        "To allow for chance in the pilot, the calculation was repeated in "
        f"{record.resampling.n_boot:,} bootstrap resamples of {units}."
    )
    rule = record.rule.removeprefix("ucb_")
    near = "just above " if rule != record.rule else ""
    if (level := quantile_level(rule)) is None or level == 0.5:
        taken = {"mean": "their mean variance", "median": "their median variance"}.get(
            "median" if level else rule
        )
        if taken is None:
            return f"{text} The investigators' own rule chose a variance from among them."
        return (
            f"{text} The plan uses {near and 'a value '}{near}{taken}, with no further safeguard."
        )
    text += (
        f" The plan uses {near and 'a value '}{near}the {percentiles([level])} of their variances."
    )
    return f"{text} That is a safeguard, not a guarantee." if level > 0.5 else text


def _bias(plan: WordedPlan) -> str:
    record = plan.record
    bias, effect = bias_of_limits(record), record.goal.effect
    if bias is None or effect is None:
        return ""
    lead = "A regression of the pilot's outcomes suggests that limiting the weights"
    if relative_bias(bias, record.as_tested().goal) < _NEGLIGIBLE_BIAS:
        return f"{lead} leaves next to no bias."
    return (
        f"{lead} makes the estimate tend to {plan.effect(effect + bias)} where the truth is "
        f"{plan.effect(effect)}. The {plan.result} does not allow for that bias."
    )


def _simulated(plan: WordedPlan) -> str:
    if (simulated := plan.record.simulated) is None:
        return ""
    outcome = "the formula's size was large enough"
    if simulated.factor > 1:
        more = rounding.percent(simulated.factor - 1)
        outcome = f"{more} more people were needed than the formula gives, which the size includes"
    return (
        f"In {simulated.n_sims:,} studies simulated from the pilot, {outcome}. At the planned "
        f"size, the test gave a false positive result in {simulated.type_1_error:.1%} of them."
    )


def software_sentence(record: PlanRecord) -> str:
    software = f"The software was msm_design {record.version}"
    if record.source is SourceKind.SUMMARY:
        return (
            f"{software}, with the score distribution of the R package PSpower and the size "
            f"formula of {_REFERENCE}."
        )
    text = f"{software}, following {_REFERENCE}."
    if record.follows_truth:
        return f"{text} The model-based variance is the software's extension of that method."
    return prose([text, _EXTENSIONS.get(record.model.kind, "")])


def pilot_covariates(plan: WordedPlan) -> Covariates | None:
    if (checks := plan.record.checks) is None:
        return None
    return Covariates(plan.wording, checks.balance.frame(), checks.characteristics)


def reader_cautions(plan: WordedPlan) -> list[str]:
    """Those that bear on the answer."""
    record = plan.record
    cautions = plan.wording.cautions(all_notes(record), "the pilot")
    if record.expected.course and (reach := record.expected.course.pilot_reach):
        cautions.append(
            f"The pilot followed enough people for only {plan.wording.duration(reach)}. Beyond "
            "that, the hazard is taken to stay at its average over the second half of that time."
        )
    if covariates := pilot_covariates(plan):
        cautions += covariates.cautions("the pilot")
    resampling = record.resampling
    if resampling is not None and resampling.n_boot < FEW_RESAMPLES and record.rule != "pilot":
        cautions.append(
            f"Only {resampling.n_boot:,} resamples were drawn, so the {plan.result} would differ "
            "somewhat if the calculation were run again."
        )
    return list(dict.fromkeys(cautions))
