"""Textbook variance factors for two arms, to set beside ours: a trial's, and Kish's."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from statsmodels.genmod.families import links

from ...equations.arrays import Array
from ...equations.families import is_binary, is_count
from ...equations.stack import Solution
from ...spec.combinations import Feature
from ...support.notes import Note
from ..pilot.pilot import Pilot
from ..pilot.two_arms import person_time_by_arm
from ..record import ExpectedStudy

# A count's variance may be this many times the family's, or as far below, without remark.
_DISPERSION_OF_NOTE = 1.25
_TWOS_EXPECTED = 3

# V by the name of its row, and what must be said of those rows.
Benchmarks = tuple[dict[str, float], list[Note]]


def two_arm_lsvf(
    link: links.Link, means: Array, variances: Array, shares: Sequence[float] | Array
) -> float:
    """The sum over arms of g'(mean)^2 variance / share."""
    return float(np.sum(link.deriv(means) ** 2 * variances / np.asarray(shares)))


def trial_and_kish(pilot: Pilot, trial_lsvf: Callable[[Array], float]) -> Benchmarks:
    """`trial_lsvf` takes the arms' shares. Kish's V is a trial's with their effective sizes."""
    effective = np.array(pilot.counts.effective_rows) / pilot.model.n_rows
    return {"rct": trial_lsvf(np.array(pilot.mix.arm_shares)), "kish": trial_lsvf(effective)}, []


def trial_like_pilot(pilot: Pilot, expected: ExpectedStudy, timed: Solution) -> Benchmarks:
    """An unadjusted trial with the pilot's allocation and losses, and the person-time of `timed`.

    There is none where a trial of independent rows would be an unfair comparison.
    """
    mix, arms = pilot.mix, pilot.arms
    unfair = {Feature.GROUPS, Feature.INFORMATIVE_SAMPLING} & pilot.features.keys()
    if arms is None or expected.arm_means is None or unfair:
        return {}, []
    sample, family, means = mix.fit.sample, arms.family, np.array(expected.arm_means)
    time = person_time_by_arm(timed.sample, timed.weighting)[0]
    seen = np.ones(sample.n_rows, dtype=bool) if sample.observed is None else sample.observed
    outcome, spread, notes = sample.outcome[seen], arms.described_by, []
    # A 0/1 outcome is taken for a count while it is too rare to have shown a 2.
    may_be_rare_count = len(outcome) * outcome.mean() ** 2 / 2 < _TWOS_EXPECTED
    if is_count(family) and (may_be_rare_count or not is_binary(spread)):
        spread = family
    variances = spread.variance(means * time) / time**2
    rows_time = np.ones(len(outcome)) if sample.offset is None else np.exp(sample.offset[seen])
    overall = rows_time * outcome.sum() / rows_time.sum()
    dispersion = np.var(outcome - overall, ddof=1) / spread.variance(overall).mean()
    is_yes_or_no = is_binary(spread) and np.isin(outcome, (0, 1)).all()
    if not (is_yes_or_no or is_count(spread)):
        variances = variances * dispersion
    elif is_count(spread) and abs(np.log(dispersion)) > np.log(_DISPERSION_OF_NOTE):
        text = (
            f"The rct row takes the {mix.fit.record.family} variance. The pilot's outcome has "
            f"{dispersion:.3g} times that, so the row is a poor guide to a real trial."
        )
        notes.append(Note(text))
    analysed = np.mean(seen * mix.solution.counts)
    lsvf = two_arm_lsvf(family.link, means, variances, expected.arm_shares) / analysed
    return {"rct": lsvf * arms.multiple**2}, notes
