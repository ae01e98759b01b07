"""Doubts about a pilot's V: what the other variance says, and what the pilot cannot tell."""

from __future__ import annotations

from collections.abc import Sequence

from statsmodels.tools.sm_exceptions import SpecificationWarning

from ...equations.weights.methods import balancing_method
from ...fitting.fit import Fit
from ...fitting.remedies import consider, weight_remedies
from ...support.notes import Note
from ..pilot.arm_mix import ArmMix
from ..pilot.influence import PilotInfluence, rows_per_term
from ..truth import Truth

# A difference that would change the size by less is not worth a warning.
_MORE_PEOPLE = 1.15
_WORTH_A_NOTE = 1.25
_POOR_OVERLAP = 0.03
_FEW_CARRIERS = 4.0
_ONE_ROW_DOMINATES = 0.5
_FEW_PILOT_CLUSTERS = 20
_OVERFITTED = 5
_ROWS_A_BALANCED_COLUMN = 10
_UNCERTAIN = "The pilot has {}, so its variance is uncertain."


def cross_check_notes(fit: Fit, ratio: float, from_effect: float, truth: Truth) -> list[Note]:
    """`ratio` is the model-based V over the sandwich; `from_effect` is the effect's part."""
    if ratio <= 1 / _WORTH_A_NOTE:
        text = f"The model-based variance is only {ratio:.2f} times the pilot's sandwich."
        return [Note(text, "variance='model' may give a smaller study.")]
    if not ratio >= _MORE_PEOPLE:
        return []
    advice = "Plan with variance='model', and give baseline= if it is known."
    least_score = min(float(p.min()) for p in fit.solution.weighting.untrimmed.probabilities())
    remedies = weight_remedies(fit.estimator, fit.features)
    if from_effect >= ratio / from_effect:
        differs = "effect differs" if truth.baseline is None else "effect or baseline differs"
        cause = f"that the pilot's {differs} from the planned one"
    elif least_score < _POOR_OVERLAP and remedies:
        cause = "poor overlap: the study will meet large weights that the pilot did not draw"
        advice = consider([*remedies, "variance='model'"])
    else:
        cause = "chance: the pilot's outcomes varied little where its weights are largest"
    text = (
        f"The model-based variance is {ratio:.2f} times the pilot's sandwich, so the study may be "
        f"too small. The likely cause is {cause}."
    )
    caution = (
        f"A second calculation, from a model of the outcome, gives a variance {ratio - 1:.0%} "
        "larger than the pilot's own, so the study may have less power and precision than stated. "
        f"The likely cause is {cause}."
    )
    return [Note(text, advice, SpecificationWarning, caution)]


def correction_notes(correction: float) -> list[Note]:
    if correction < _WORTH_A_NOTE:
        return []
    text = (
        "The pilot varies more than its outcome model expects, so the model's variance was "
        f"multiplied by {correction:.2f}."
    )
    return [Note(text)]


def tail_notes(fit: Fit, evidence: PilotInfluence) -> list[Note]:
    """A few events carry a rare outcome's variance by right, and have a note of their own."""
    events = fit.inputs.events
    is_all_or_none = events is not None and events.max() <= 1
    if is_all_or_none or not evidence.n_carriers < _FEW_CARRIERS:
        return []
    remedies = [*weight_remedies(fit.estimator, fit.features)[:1], "a larger pilot"]
    remedies.insert(
        0, "a log scale or a cap for the outcome" if events is None else "a cap on the count"
    )
    share, advice = evidence.largest_share, consider(remedies)
    who = "A few rows carry most"
    if share > _ONE_ROW_DOMINATES:
        who, advice = f"One row carries {min(share, 0.99):.0%}", f"Check that row. {advice}"
    text = (
        f"{who} of the pilot's variance. With tails this heavy a pilot cannot tell the variance, "
        "and every rule may be far off."
    )
    caution = (
        "A few people with extreme outcomes or weights account for most of the pilot's variance. "
        "A pilot cannot then tell how variable the study will be, and the answer may be far off."
    )
    return [Note(text, advice, SpecificationWarning, caution)]


def small_pilot_notes(fit: Fit, has_baseline: bool, ways_round: Sequence[str]) -> list[Note]:
    limits, notes = fit.arm_counts(), []
    if limits.all_clusters is not None and limits.all_clusters < _FEW_PILOT_CLUSTERS:
        text = (
            f"The pilot's clusters count as only {limits.all_clusters:.0f} equal ones, which "
            "understate the correlation within clusters more often than not."
        )
        notes.append(Note(text, "Consider a pilot with more clusters.", SpecificationWarning, text))
    if not has_baseline and (shortage := limits.few_events()):
        notes.append(shortage.note(_UNCERTAIN, fit.record, consider(ways_round)))
    return notes + many_terms_notes(fit)


def many_terms_notes(fit: Fit) -> list[Note]:
    shortage = fit.arm_counts().few_rows()
    if not shortage:
        return []
    if rows_per_term(fit.sample) >= _OVERFITTED or _balances_everyone(fit):
        return [shortage.note(_UNCERTAIN, fit.record)]
    text = "The pilot has {}. Overfitting inflates the variance, most of all in resamples."
    advice = "Consider fewer terms or a larger pilot."
    return [shortage.note(text, fit.record, advice, SpecificationWarning)]


def known_score_notes(mix: ArmMix) -> list[Note]:
    if mix.fit.sample.scores is None:
        return []
    text = (
        "The propensity scores were taken as known: each stays with its row in every resample, so "
        "the plan omits their own uncertainty."
    )
    if mix.shares is not None:
        text += " Their odds were shifted to the study's treated share."
    return [Note(text)]


def _balances_everyone(fit: Fit) -> bool:
    return balancing_method(fit.estimator) is not None and fit.estimator.estimand == "ATE"


def balanced_sandwich_notes(fit: Fit, has_model: bool) -> list[Note]:
    """Exact balance fits each arm's residuals as a regression would, and so shrinks them."""
    if not _balances_everyone(fit):
        return []
    rows, width = min(fit.arm_counts().rows), fit.sample.propensity.width
    if rows >= _ROWS_A_BALANCED_COLUMN * width:
        return []
    text = (
        f"The pilot's smallest arm has {rows:,.0f} rows for {width} balanced columns. The sandwich "
        "then understates the variance, so the study may be too small."
    )
    advice = "Plan with variance='model'." if has_model else "Consider a larger pilot."
    caution = (
        f"The pilot's smallest group has {rows:,.0f} people, which is few for balancing "
        f"{width - 1} terms exactly. Its variance then tends to be too low, so the study may have "
        "less power than stated."
    )
    return [Note(text, advice, SpecificationWarning, caution)]
