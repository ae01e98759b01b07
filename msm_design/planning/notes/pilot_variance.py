"""How far a pilot's V can be trusted: what the other variance says, and what no pilot can tell."""

from __future__ import annotations

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ...equations.arrays import effective_size
from ...equations.weights.methods import balancing_method
from ...fitting.fit import Fit
from ...fitting.longitudinal.by_period import (
    FEWEST_CARRIERS,
    LEAST_EFFECTIVE_SHARE,
    last_weights,
    tail_advice,
)
from ...fitting.remedies import consider, weight_remedies
from ...spec.combinations import Feature, first_conflict
from ...support.notes import Note
from ..pilot.influence import PilotInfluence, rows_per_term
from ..pilot.pilot import HistoryPilot, Pilot
from ..record import ExpectedStudy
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
        return [Note(text, "``variance='model'`` may give a smaller study.")]
    if not ratio >= _MORE_PEOPLE:
        return []
    advice = "Plan with ``variance='model'``, and give ``baseline=`` if it is known."
    least_score = min(float(p.min()) for p in fit.solution.weighting.untrimmed.probabilities())
    remedies = weight_remedies(fit.estimator, fit.features)
    if from_effect >= ratio / from_effect:
        differs = "effect differs" if truth.baseline is None else "effect or baseline differs"
        cause = f"that the pilot's {differs} from the planned one"
    elif least_score < _POOR_OVERLAP and remedies:
        cause = "poor overlap: the study will meet large weights that the pilot did not draw"
        advice = consider([*remedies, "``variance='model'``"])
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


def no_cross_check_notes(pilot: Pilot, expected: ExpectedStudy) -> list[Note]:
    if not pilot.obstacle(""):
        return [Note("There is no model-based cross-check: its outcome model has no fit.")]
    if expected.events_per_person is None or pilot.model.is_longitudinal:
        return []
    text = (
        "The variance depends on how often the outcome occurs in each arm, and is taken as in the "
        "pilot; this analysis has no model-based cross-check. Expected events follow the pilot's "
        "rate too."
    )
    return [Note(text)]


def small_pilot_notes(pilot: Pilot, truth: Truth, takes_own_rate: bool) -> list[Note]:
    """A plan that `takes_own_rate` of events from the pilot needs enough of them."""
    if isinstance(pilot, HistoryPilot):
        shortage = pilot.counts.few_events() or pilot.counts.few_rows()
        few = (
            [shortage.note(_UNCERTAIN, pilot.model, "Consider a larger pilot.")] if shortage else []
        )
        return _history_tail_notes(pilot) + few
    counts, notes = pilot.fit.counts, []
    if counts.all_clusters is not None and counts.all_clusters < _FEW_PILOT_CLUSTERS:
        text = (
            f"The pilot's clusters count as only {counts.all_clusters:.0f} equal ones, which "
            "understate the correlation within clusters more often than not."
        )
        notes.append(Note(text, "Consider a pilot with more clusters.", SpecificationWarning, text))
    if takes_own_rate and (shortage := counts.few_events()):
        notes.append(shortage.note(_UNCERTAIN, pilot.model, consider(ways_round(pilot, truth))))
    return notes + many_terms_notes(pilot.fit) + _tail_notes(pilot.fit, pilot.influence)


def ways_round(pilot: Pilot, truth: Truth) -> list[str]:
    """Other plans that are open to this analysis, and that need fewer of the pilot's events."""
    if pilot.fit.inputs.events is None:
        return ["a larger pilot"]
    ways = ["``baseline=``"] if truth.baseline is None and not pilot.obstacle("") else []
    if pilot.arms and not first_conflict(pilot.fit.features | {Feature.OUTCOME_FREE: ""}):
        ways.append("``design_outcome_free``")
    return [*ways, "a larger pilot"]


def _history_tail_notes(pilot: HistoryPilot) -> list[Note]:
    fit, signs = pilot.fit, []
    last = last_weights(fit.histories, fit.solution.weighting.values[0])
    if (effective := effective_size(last)) < LEAST_EFFECTIVE_SHARE * len(last):
        signs.append(
            f"in the last period, {len(last):,} people give as much information as "
            f"{effective:,.0f} with equal weights"
        )
    by_person = fit.sample.units.totals(pilot.influence.influence)[0]
    if effective_size(np.square(by_person)) < FEWEST_CARRIERS:
        signs.append("fewer than ten people carry the variance")
    if not signs:
        return []
    text = (
        f"Heavy tails in the pilot: {', and '.join(signs)}. The size may be far too small, and the "
        "test too liberal. Resampling cannot see weights that the pilot did not draw."
    )
    caution = (
        f"The pilot cannot be trusted to show the study's variance: {', and '.join(signs)}. The "
        "study may need far more people than stated, and its test may give false positive results "
        "too often."
    )
    advice = tail_advice(fit.histories, pilot.model.stabilized)
    return [Note(text, advice, SpecificationWarning, caution)]


def _tail_notes(fit: Fit, influence: PilotInfluence) -> list[Note]:
    """A few events carry a rare outcome's variance by right, and have a note of their own."""
    events = fit.inputs.events
    is_all_or_none = events is not None and events.max() <= 1
    if is_all_or_none or not influence.n_carriers < _FEW_CARRIERS:
        return []
    remedies = [*weight_remedies(fit.estimator, fit.features)[:1], "a larger pilot"]
    remedies.insert(
        0, "a log scale or a cap for the outcome" if events is None else "a cap on the count"
    )
    share, advice = influence.largest_share, consider(remedies)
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


def many_terms_notes(fit: Fit) -> list[Note]:
    shortage = fit.counts.few_rows()
    if not shortage:
        return []
    if rows_per_term(fit.sample) >= _OVERFITTED or _balances_everyone(fit):
        return [shortage.note(_UNCERTAIN, fit.record)]
    text = "The pilot has {}. Overfitting inflates the variance, most of all in resamples."
    advice = "Consider fewer terms or a larger pilot."
    return [shortage.note(text, fit.record, advice, SpecificationWarning)]


def _balances_everyone(fit: Fit) -> bool:
    return balancing_method(fit.estimator) is not None and fit.estimator.estimand == "ATE"


def balanced_sandwich_notes(fit: Fit, has_model: bool) -> list[Note]:
    """Exact balance fits each arm's residuals as a regression would, and so shrinks them."""
    if not _balances_everyone(fit):
        return []
    rows, width = min(fit.counts.rows), fit.sample.propensity.width
    if rows >= _ROWS_A_BALANCED_COLUMN * width:
        return []
    text = (
        f"The pilot's smallest arm has {rows:,.0f} rows for {width} balanced columns. The sandwich "
        "then understates the variance, so the study may be too small."
    )
    advice = "Plan with ``variance='model'``." if has_model else "Consider a larger pilot."
    caution = (
        f"The pilot's smallest group has {rows:,.0f} people, which is few for balancing "
        f"{width - 1} terms exactly. Its variance then tends to be too low, so the study may have "
        "less power than stated."
    )
    return [Note(text, advice, SpecificationWarning, caution)]
