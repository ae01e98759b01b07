"""A caution for survival times that were recorded coarsely."""

from __future__ import annotations

from statsmodels.tools.sm_exceptions import SpecificationWarning

from ..data.inputs import Inputs
from ..equations.arrays import Array
from ..equations.outcomes.cox import tie_share
from ..equations.outcomes.kinds import CoxOutcome, Outcome
from ..support.notes import DATA_MARK, Note

_COARSE_FOR_BRESLOW = 0.05
_COARSE_FOR_EFRON = 0.4


def tie_notes(inputs: Inputs, outcome: Outcome, used: Array) -> list[Note]:
    if not isinstance(outcome, CoxOutcome) or inputs.status is None:
        return []
    share = tie_share(inputs.outcome[used], inputs.status[used])
    text = f"Many times are tied: an event shares its time with {share:.0%} of the others at risk."
    finer = "use finer times, or compare the risks by a fixed time"
    caution = (
        f"Times in {DATA_MARK} are recorded so coarsely that many events share one. That draws the "
        "hazard ratio towards 1, and makes its variance look smaller than it is."
    )
    if outcome.ties == "breslow" and share > _COARSE_FOR_BRESLOW:
        text += (
            f" Breslow's method then shrinks the log hazard ratio by about {share / 2:.0%}, and a "
            "study planned from this variance is too small."
        )
        advice = 'Use ties="efron"' + (
            f"; better still, {finer}." if share > _COARSE_FOR_EFRON else "."
        )
        return [Note(text, advice, SpecificationWarning, caution)]
    if share > _COARSE_FOR_EFRON:
        text += (
            " Even Efron's method then shrinks the log hazard ratio, and a planned study's size."
        )
        return [Note(text, f"{finer.capitalize()}.", SpecificationWarning, caution)]
    return []
