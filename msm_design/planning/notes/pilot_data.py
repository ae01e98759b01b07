"""What every plan from a pilot says of its rows, its resamples and the study's shares."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning, ValueWarning

from ...equations.stack import Solution
from ...equations.weights.estimands import is_within
from ...equations.weights.methods import balancing_method
from ...fitting.longitudinal.by_period import uneven_weight_notes
from ...fitting.model_record import ModelRecord
from ...fitting.remedies import consider
from ...support.notes import Note
from ..goal import Goal
from ..pilot.arm_mix import ArmMix
from ..pilot.bootstrap import why_unusable
from ..pilot.pilot import HistoryPilot, Pilot
from ..truth import Truth
from .pilot_variance import ways_round

_MANY_MORE = 0.1
_MANY_INCOMPLETE = 0.01


def fit_notes(pilot: Pilot) -> list[Note]:
    """The fit's own, of which no one is warned twice, and what other shares make of its scores."""
    notes = [replace(note, category=None) for note in pilot.notes]
    return notes + list(_bound_notes(pilot.mix)) + _known_score_notes(pilot.mix)


def diagnostic_notes(pilot: Pilot) -> list[Note]:
    notes = pilot.fit.diagnostics.notes
    if not isinstance(pilot, HistoryPilot):
        return notes
    # The plan's own warning of heavy tails says more.
    weights = pilot.fit.solution.weighting.values[0]
    repeated = uneven_weight_notes(pilot.fit.histories, weights, pilot.model.stabilized)
    return [note for note in notes if note not in repeated]


def _bound_notes(mix: ArmMix) -> Iterator[Note]:
    """Bounds on the score catch other people once the scores shift."""
    for name, bounds in (("trim", mix.fit.estimator.trim), ("clip", mix.fit.estimator.clip)):
        if bounds is None or mix.shares is None:
            continue
        pilot, study = (_share_beyond(s, name, bounds) for s in (mix.fit.solution, mix.solution))
        text = (
            f"At the study's treated share, ``{name}={bounds}`` applies to {study:.1%} of people, "
            f"against {pilot:.1%} in the pilot."
        )
        advice = "Choose bounds that suit the study's scores, or ``estimand='ATO'``."
        caution = (
            f"With the study's group sizes, {study:.0%} of people will have a propensity score "
            f"outside the chosen limits, against {pilot:.0%} in the pilot."
        )
        yield (
            Note(text, advice, ValueWarning, caution) if study > pilot + _MANY_MORE else Note(text)
        )


def _share_beyond(solution: Solution, name: str, bounds: tuple[float, float]) -> float:
    weighting = solution.weighting
    model = weighting.untrimmed if name == "trim" else weighting.propensity
    beyond = ~is_within(model.probabilities()[1], bounds)
    if name == "clip":
        beyond &= weighting.mass > 0
    return float(np.mean(solution.counts * beyond))


def _known_score_notes(mix: ArmMix) -> list[Note]:
    if mix.fit.sample.scores is None:
        return []
    text = (
        "The propensity scores were taken as known: each stays with its row in every resample, so "
        "the plan omits their own uncertainty."
    )
    if mix.shares is not None:
        text += " Their odds were shifted to the study's treated share."
    return [Note(text)]


def failure_notes(pilot: Pilot, truth: Truth, n_usable: int) -> list[Note]:
    n_boot, estimator = pilot.resampler.bootstrap.n_boot, pilot.fit.estimator
    if (n_failed := n_boot - n_usable) <= 0.01 * n_boot:
        return []
    text = (
        f"{n_failed:,} of {n_boot:,} resamples ({n_failed / n_boot:.1%}) were unusable: "
        f"{why_unusable(estimator)}. Leaving them out flatters the upper quantiles."
    )
    caution = (
        f"The analysis had no result in {n_failed / n_boot:.0%} of the pilot's resamples. They "
        "were left out, so the allowance for the pilot's uncertainty is too small."
    )
    remedies = ways_round(pilot, truth)
    if balancing_method(estimator):
        remedies = ["fewer terms", "``ps_method='glm'``", "a larger pilot"]
    return [Note(text, consider(remedies), ConvergenceWarning, caution)]


def incomplete_row_notes(model: ModelRecord, goal: Goal) -> list[Note]:
    if not model.n_dropped or goal.dropout:
        return []
    text = (
        f"The sizes do not allow for people lost to missing values, as {model.n_dropped:,} of the "
        f"pilot's {model.row_noun} were."
    )
    lost = model.n_dropped / (model.n_dropped + model.n_rows)
    caution = (
        f"The calculation counts people with complete data. In the pilot, {lost:.0%} had missing "
        "values, for which it makes no allowance."
    )
    return [
        Note(text, "``dropout=`` adds them.", caution=caution if lost >= _MANY_INCOMPLETE else "")
    ]
