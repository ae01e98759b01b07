"""Textbook variance factors for two arms, to set beside ours: a trial's, and Kish's."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from statsmodels.genmod.families import links

from ...equations.arrays import Array
from ...equations.families import is_binary, is_count
from ...support.notes import Note
from ..pilot.arm_mix import ArmMix
from ..pilot.two_arms import TwoArms
from ..record import ExpectedStudy

# A count's variance may be this many times the family's, or as far below, without remark.
_DISPERSION_OF_NOTE = 1.25
_TWOS_EXPECTED = 3


def two_arm_lsvf(
    link: links.Link, means: Array, variances: Array, shares: Sequence[float] | Array
) -> float:
    """The sum over arms of g'(mean)^2 variance / share."""
    return float(np.sum(link.deriv(means) ** 2 * variances / np.asarray(shares)))


def trial_like_pilot(
    mix: ArmMix, arms: TwoArms, expected: ExpectedStudy, time: Array
) -> tuple[float, list[Note]]:
    """V of an unadjusted trial with the pilot's allocation and losses, and each arm's `time`."""
    sample, family, means = mix.fit.sample, arms.family, np.array(expected.arm_means)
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
    return two_arm_lsvf(family.link, means, variances, expected.arm_shares) / analysed, notes
