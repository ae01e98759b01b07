"""The statement's last part: where the variance came from, and by what rule."""

from __future__ import annotations

from ...fitting.model_record import Measure
from ...planning.record import PlanRecord, Source, Summaries
from ..cells import format_apart, format_number
from ..model_wording import DEFAULT_OUTCOME_MODEL
from .phrases import at_planned_effect, joined, overlap_text, result_name, rule_text

REFERENCE = (
    "Hong, Lim, Bae and Ma (2026), Estimator-Aligned Prospective Sample Size Determination for "
    "Designs Using Inverse Probability of Treatment Weighting, arXiv:2604.21658"
)


def calculation_sentences(record: PlanRecord) -> list[str]:
    return [part(record) for part in (_variance, _rule, _simulated, _source)]


def _variance(record: PlanRecord) -> str:
    model = record.model
    text = (
        f"The {result_name(record)} follows from the variance factor V, the number of people times "
        "the "
        "variance of the estimate."
    )
    if record.summaries is not None:
        return f"{text} No pilot was used. {_from_summaries(record, record.summaries)}"
    pilot = f"a pilot of {model.n_rows:,} people"
    pilot += f" in {model.n_groups:,} clusters" if model.n_groups else ""
    excluded = {
        "outside the chosen subset": model.n_unselected,
        "with missing values": model.n_dropped,
    }
    if counts := [f"{count:,} {why}" for why, count in excluded.items() if count]:
        pilot += f" (after excluding {joined(counts)})"
    if record.goal.size.shares is not None:
        pilot += " (its arms reweighted to the study's shares)"
    if not record.follows_truth:
        contrast = (
            ""
            if record.goal.effect is None
            else ", not" + at_planned_effect(record).replace("effect", "one")
        )
        return f"{text} V was estimated from {pilot}, at the pilot's effect{contrast}."
    text += f" V was taken{at_planned_effect(record)} from {pilot}"
    if record.source is Source.OUTCOME_FREE:
        return (
            f"{text}. The calculation used no outcomes: it assumes that the outcome is unrelated "
            "to the covariates."
        )
    terms = model.sources.get("outcome_model", DEFAULT_OUTCOME_MODEL)
    text += f" and an outcome model fitted to it ({terms})"
    text += "." if record.correction is None else ", and corrected by the pilot's own sandwich."
    if record.expected.arm_means is not None:
        return text
    if (baseline := record.goal.truth.baseline) is not None:
        text += f" The {model.measure.value} under control is assumed to be {baseline:g} overall."
    return f"{text} The effects of the model's other terms are taken from the pilot."


def _from_summaries(record: PlanRecord, summaries: Summaries) -> str:
    text = (
        f"V was taken{at_planned_effect(record)} for propensity scores with an overlap coefficient "
        "of "
        f"{overlap_text(summaries)} (c-statistic {summaries.c_statistic:.3f}) under a beta "
        "distribution"
    )
    if summaries.event_shares is not None:
        return (
            f"{text}, for weights that are not stabilized, and for event times that are unrelated "
            "to the score."
        )
    text += ", approximated by a logit-normal one. The "
    if not summaries.correlation:
        return (
            f"{text}squared correlation of the outcome with the score's logit was taken to be "
            f"{summaries.r_squared:g}."
        )
    text += (
        "correlation of the outcome under control with the score's logit was taken to be "
        f"{summaries.correlation:.3g}"
    )
    if summaries.is_sign_given:
        return f"{text}."
    return (
        f"{text}: its square was given as {summaries.r_squared:g}, and this sign needs more people."
    )


def _rule(record: PlanRecord) -> str:
    resampling, lsvf = record.resampling, format_number(record.lsvf)
    if resampling is None:
        return f"This gives V = {lsvf}, with no allowance for error in these assumptions."
    units = "cluster " if record.model.n_groups else ""
    text = (
        f"To gauge the pilot's uncertainty, all models were refitted in {resampling.n_boot:,} "
        f"{units}bootstrap resamples ({resampling.n_failed:,} unusable; "
        f"seed {resampling.seed}). The plan uses V = {lsvf}, {rule_text(record, record.rule)} "
        f"(rule {record.rule})"
    )
    if record.rule == "pilot":
        return f"{text}, which allows nothing for that uncertainty."
    if record.rule.startswith("ucb_"):
        return (
            f"{text}. That bound, from {resampling.n_ucb:,} draws, allows only for the bootstrap's "
            "own Monte Carlo error, not for uncertainty about V."
        )
    return f"{text}."


def _simulated(record: PlanRecord) -> str:
    if (simulated := record.simulated) is None:
        return ""
    outcome = "was large enough, so it was left as it is"
    if simulated.factor > 1:
        outcome = (
            f"had to be {format_apart(simulated.factor, [1], 3)} times as large, and the size was "
            "multiplied by that"
        )
    return (
        f"In {simulated.n_sims:,} studies simulated from the population fitted to the pilot, the "
        f"formula's size for that population {outcome}. At the planned size, the test rejected a "
        f"true null in {simulated.type_1_error:.1%} of simulated studies."
    )


def _source(record: PlanRecord) -> str:
    software = f"The software was msm_design {record.version}"
    if record.source is Source.SUMMARY:
        return (
            f"{software}, with the score distribution of the R package PSpower and the size "
            f"formula of {REFERENCE}."
        )
    text = f"{software}, following {REFERENCE}."
    if record.follows_truth:
        return f"{text} The model-based variance is the software's extension of that method."
    if record.model.measure is Measure.HAZARD:
        return f"{text} The Cox model is the software's extension of that method."
    return text
