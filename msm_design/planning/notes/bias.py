"""The bias of weights that leave some confounding on purpose, which no size makes up for."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from statsmodels.tools.sm_exceptions import SpecificationWarning

from ...equations.arrays import Array
from ...equations.estimator import Estimator
from ...equations.stack import Stack
from ...equations.weights.methods import balancing_method
from ...fitting.fit import Fit
from ...fitting.remedies import consider, weight_remedies
from ...support.notes import Note
from ..goal import Goal, Unknown
from ..pilot.arm_mix import ArmMix
from ..pilot.pilot import Pilot
from ..truth import Truth

# As a share of the distance from the null to the effect, or of the interval's half-width.
_MATERIAL = 0.1


def bias_causes(estimator: Estimator) -> list[str]:
    """What keeps the estimate from the effect even if the logit model of the treatment is right."""
    causes = {"clipping": estimator.clip, "truncation": estimator.truncate}
    # Balancing each arm on everyone's means need not reproduce that model's weights.
    balances = balancing_method(estimator) and estimator.estimand == "ATE"
    found = [cause for cause, applies in causes.items() if applies]
    return [*found, "balancing the means alone"] if balances else found


def _with_margin(goal: Goal, lsvf: Callable[[Truth], float]) -> Goal:
    """A plan that seeks a margin has no effect to measure a bias by, so its margin serves."""
    if goal.unknown is not Unknown.MARGIN:
        return goal
    margin = float(goal.margin_ruled_out(lsvf(goal.truth), goal.given_nobs))
    return replace(goal, test=replace(goal.test, null=margin))


def relative_bias(bias: float, goal: Goal) -> float:
    return abs(bias) / (goal.half_width or abs((goal.effect or 0.0) - goal.test.null) or math.inf)


def is_material(bias: float, goal: Goal) -> bool:
    return relative_bias(bias, goal) > _MATERIAL


def _share(bias: float, goal: Goal) -> str:
    whole = "the distance from the margin to the effect" if goal.test.null else "the planned effect"
    if goal.half_width:
        whole = "the planned half-width of the interval"
    return f"{relative_bias(bias, goal):.0%} of {whole}"


def _advice(fit: Fit) -> str:
    own = ["less truncation"] if fit.estimator.truncate else []
    if balancing_method(fit.estimator):
        own.append("balancing more terms (such as squares)")
    return consider(own + weight_remedies(fit.estimator, fit.features))


def bias_notes(
    pilot: Pilot, goal: Goal, bias: float | None, lsvf: Callable[[Truth], float]
) -> list[Note]:
    """`bias` is None unless a model of the outcome tells it."""
    if not bias_causes(pilot.fit.estimator):
        return []
    goal = _with_margin(goal, lsvf)
    if bias is None:
        return _observed_bias_notes(pilot.mix, pilot.contrast.row, goal)
    return _modelled_bias_notes(pilot.fit, bias, goal)


def _modelled_bias_notes(fit: Fit, bias: float, goal: Goal) -> list[Note]:
    """`bias` is that in the population of the pilot's outcome model, under the planned effect."""
    if goal.effect is None or not is_material(bias, goal):
        return []
    causes = bias_causes(fit.estimator)
    text = (
        f"By the pilot's outcome model, {' with '.join(causes)} biases the estimate by {bias:.2g} "
        f"on the link scale: it tends to {goal.effect + bias:.3g}, not {goal.effect:.3g}, which "
        "changes the test's level and power."
    )
    advice = f"simulate() shows by how much. {_advice(fit)}".rstrip()
    caution = (
        f"By a model of the pilot's outcomes, the weights leave a bias of {_share(bias, goal)}, "
        "so the test's level and power will not be those stated."
    )
    return [Note(text, advice, SpecificationWarning, caution)]


def _observed_bias_notes(mix: ArmMix, contrast: Array, goal: Goal) -> list[Note]:
    """Without an outcome model, how far truncation moves the pilot's estimate."""
    fit = mix.fit
    if not fit.estimator.truncate:
        return []
    whole = Stack(mix.sample, replace(fit.estimator, truncate=None)).solve(mix.solution.counts)
    shift = float((mix.solution.params - whole.params)[0] @ contrast[0])
    if not whole.usable[0] or not is_material(shift, goal):
        return []
    text = f"Truncation moves the pilot's estimate by {shift:.2g} on the link scale."
    influence = mix.solution.influence(contrast) - whole.influence(contrast)
    if not shift**2 > 4 * mix.sample.units.sum_of_squares(influence, whole.counts)[0]:
        return [Note(f"{text} That is within two standard errors of no shift.")]
    text += " A bias of that size would change the test's level and power."
    caution = (
        f"Truncating the weights moves the pilot's estimate by {_share(shift, goal)}. With such a "
        "bias, the test's level and power would not be those stated."
    )
    return [Note(text, _advice(fit), SpecificationWarning, caution)]


def unseen_bias_notes(estimator: Estimator) -> list[Note]:
    """For a plan that takes the outcome to be unrelated to the covariates."""
    if not estimator.truncate:
        return []
    text = (
        "Truncation lowers this plan's size, but a plan that reads no outcome cannot show the "
        "bias that it brings."
    )
    return [Note(text, "A plan from a fitted model does.", caution=text)]
