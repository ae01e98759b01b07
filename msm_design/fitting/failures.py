"""Why a data set has no estimate, in the user's terms."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from statsmodels.genmod.families import Family, links
from statsmodels.tools.sm_exceptions import PerfectSeparationError

from ..data.assemble import Nuisance
from ..data.inputs import Inputs
from ..data.term_matrix import TermMatrix
from ..equations.arrays import Array, quietly
from ..equations.basis import orthonormalize
from ..equations.estimator import Estimator
from ..equations.families import is_link, is_possible_mean
from ..equations.outcomes.kinds import GlmOutcome, HorizonOutcome, Outcome
from ..equations.sample import Sample
from ..equations.stack import Solution
from ..equations.weights.balancing import Balanced, Condition
from ..equations.weights.estimands import focal_arm
from ..equations.weights.probability import ProbabilityFit
from ..equations.weights.weighting import Weighting
from ..support.messages import listing
from ..support.spelling import refusal
from .at_risk import ArmFollowUp, check_horizon

# A fitted probability below this is taken for a zero that the fit was running towards.
IMPOSSIBLE = 1e-5
# Each suspect costs a fit.
_MOST_SUSPECTS = 32


class SeparationError(PerfectSeparationError, ValueError):
    """statsmodels' error for separation, as the ValueError that all bad input raises."""


def _movements(direction: Array, matrix: TermMatrix, nuisance: Nuisance) -> dict[str, float]:
    """How far each column moves the linear predictor along `direction`, the farthest first."""
    by_level = direction.reshape(-1, nuisance.transform.shape[1]) @ nuisance.transform.T
    spans = [np.ptp(matrix.values[:, matrix.names.index(name)]) for name in nuisance.names]
    size = np.nan_to_num(np.abs(by_level).max(axis=0) * spans)
    return {nuisance.names[i]: size[i] for i in np.argsort(-size)}


def leading_columns(direction: Array, matrix: TermMatrix, nuisance: Nuisance) -> str:
    sizes = _movements(direction, matrix, nuisance)
    return listing(name for name, size in sizes.items() if size > 0.3 * max(sizes.values()))


@quietly
def check_weights(
    weighting: Weighting, inputs: Inputs, estimator: Estimator, nuisances: dict[str, Nuisance]
) -> None:
    """Refuse weights that do not exist."""
    for arm, level in enumerate(inputs.arms.names):
        if weighting.mass[0] @ (inputs.arm == arm) == 0 and not _separated(weighting):
            cause = f"``trim={estimator.trim}``" if estimator.trim else "``sampling_weights``"
            raise refusal(f"{cause} leaves no rows with {inputs.treatment} = {level}. Change it.")
    if _separated(weighting):
        assert isinstance(weighting.untrimmed, ProbabilityFit)
        coef = weighting.untrimmed.root.coef
        raise SeparationError(
            f"{leading_columns(coef, inputs.propensity, nuisances['propensity'])} determines the "
            "treatment, so no treated row has a comparable control (positivity fails). Remove it "
            "from the propensity model if it is no confounder; with many covariates for few rows, "
            "use fewer."
        )
    for balance in (
        weighting.treatment.balances if isinstance(weighting.treatment, Balanced) else []
    ):
        if not balance.root.converged[0]:
            suspects = _movements(balance.root.coef, inputs.propensity, nuisances["propensity"])
            raise refusal(
                explain_imbalance(balance.condition, weighting.mass, [*suspects], inputs, estimator)
            )
    if not weighting.usable[0]:
        failed = [name for name, fit in weighting.models.items() if not fit.root.converged[0]]
        raise ValueError(
            f"The {failed[0] if failed else 'trimmed propensity'} model has no solution. Simplify "
            "it, look for extreme covariate values, or use a logit link and wider trim bounds."
        )


def _separated(weighting: Weighting) -> bool:
    return bool(weighting.untrimmed.separated(np.ones(weighting.mass.shape))[0])


def _fits_exactly(solution: Solution, used: Array) -> bool:
    outcome = solution.sample.outcome[used]
    return any(
        np.abs(root.point.fitted[0, used] - outcome).max() <= 1e-9 * np.ptp(outcome)
        for root in solution.outcome.roots.values()
    )


def check_events(values: Array, outcome: Outcome, who_has: str, of_what: str, remedy: str) -> None:
    """Refuse rows of which none or all have the event."""
    low, high = outcome.event_range
    if (values <= low).all() or (values >= high).all():
        found = "no events" if (values <= low).all() else "only events"
        raise refusal(f"{who_has} {found} of {of_what}, so this model has no estimate. {remedy}")


def _check_arm(values: Array, where: str, inputs: Inputs, outcome: Outcome) -> None:
    """`values` are the events of the rows analysed in the arm `where`."""
    if len(values) < 2:
        raise ValueError(
            f"The arm {where} has {len(values)} row(s) with an outcome; its variance needs at "
            "least two. Use more rows, or merge rare levels."
        )
    event = repr(inputs.sources.get("status", inputs.outcome_name))
    planner = "design_outcome_free" if isinstance(outcome, GlmOutcome) else "design_from_summary"
    remedy = f"To plan a study from these data, use ``msm_design.{planner}``."
    if isinstance(outcome, HorizonOutcome):
        event += f" by the horizon of {outcome.horizon:g}"
        remedy = "Try a later horizon. " + remedy
    elif is_link(outcome.link, links.Identity):
        same = "``family='gaussian'`` gives the same difference, with no variance from that arm. "
        remedy = same + remedy
    check_events(values, outcome, f"The arm {where} has", event, remedy)


def _check_means(by_arm: dict[str, Array], name: str, family: Family, sample: Sample) -> None:
    for where, values in by_arm.items():
        if sample.exog is None and not is_possible_mean(family, values.mean()):
            raise ValueError(
                f"The mean of {name!r} in the arm {where} is {values.mean():.4g}, which the "
                f"{type(family.link).__name__} link cannot take. Choose another link."
            )
    if all(np.ptp(values) == 0 for values in by_arm.values()):
        raise ValueError(f"The outcome {name!r} does not vary within the arms. Check the column.")


def _check_curves(
    solution: Solution, variances: Array, inputs: Inputs, outcome: HorizonOutcome
) -> None:
    horizon, whole_range = outcome.horizon, abs(outcome.worth(np.zeros(1))[0])
    check_horizon(ArmFollowUp.of(inputs, solution.weighting), horizon)
    if not np.sqrt(variances.max()) > 1e-10 * whole_range:
        raise refusal(
            f"By ``horizon={horizon:g}`` the curves leave no variance, as when everyone in both "
            "arms has had the event. Choose another horizon or measure."
        )


@quietly
def check_outcome(
    solution: Solution, variances: Array, inputs: Inputs, estimator: Estimator
) -> None:
    """Refuse an MSM that has no finite estimate or no variance."""
    outcome, sample, name = estimator.outcome, solution.sample, inputs.outcome_name
    used = (solution.weighting.mass * solution.weighting.values)[0] > 0
    by_arm = {
        f"{inputs.treatment} = {level}": outcome.events(sample)[used & (inputs.arm == arm)]
        for arm, level in enumerate(inputs.arms.names)
    }
    for where, values in by_arm.items():
        _check_arm(values, where, inputs, outcome)
    if isinstance(outcome, GlmOutcome):
        _check_means(by_arm, name, outcome.family, sample)
    if isinstance(outcome, HorizonOutcome):
        _check_curves(solution, variances, inputs, outcome)
    else:
        check_estimates(solution, variances, inputs, estimator)


@quietly
def check_estimates(
    solution: Solution, variances: Array, inputs: Inputs, estimator: Estimator
) -> None:
    """Refuse a regression that has no solution, fits exactly, or runs off to infinity."""
    outcome, name = estimator.outcome, inputs.outcome_name
    used = (solution.weighting.mass * solution.weighting.values)[0] > 0
    if inputs.strata is not None and not (variances < np.inf).all():
        raise SeparationError(
            "Within the strata, the MSM has no finite estimate: a term is constant in each, or "
            "too few hold both arms at an event. Use fewer strata, and keep their variables out of "
            "the formula."
        )
    if not solution.usable[0]:
        raise ValueError(
            f"The model of {name!r} has no solution inside the range of its family and link. "
            "Use the family's default link or fewer terms, or (for 'aipw') clip extreme weights."
        )
    if (variances <= 0).any() or (
        isinstance(outcome, GlmOutcome) and _fits_exactly(solution, used)
    ):
        raise ValueError(
            f"The model fits {name!r} exactly, which leaves no variance. Remove any covariate "
            "that the outcome was computed from, or use fewer terms or more rows."
        )
    infinite = [n for n, v in zip(inputs.exog.names, variances, strict=True) if not np.isfinite(v)]
    if infinite:
        raise SeparationError(
            f"The MSM has no finite estimate of {listing(infinite)}: some group of rows has no "
            "events, only events or no weight. Remove the term, or merge its levels."
        )


def explain_imbalance(
    failed: Condition, mass: Array, suspects: list[str], inputs: Inputs, estimator: Estimator
) -> str:
    """`suspects` are all columns, with those first along which the coefficients ran off most."""
    matrix = inputs.propensity

    def fails(names: list[str]) -> bool:
        columns = matrix.values[:, [matrix.names.index(name) for name in names]]
        basis = orthonormalize(np.column_stack([np.ones(len(columns)), columns])).orthonormal
        return not replace(failed, covariates=basis).fit(mass, None).root.converged[0]

    if alone := [name for name in suspects[:_MOST_SUSPECTS] if fails([name])]:
        terms = listing(alone)
    else:
        terms = f"{listing(_fewest(suspects, fails))} at once"
    trim = "narrow the bounds of trim, " if estimator.trim else "use ``trim=``, "
    trim = trim if len(inputs.arms.levels) == 2 else ""
    return (
        f"``ps_method={estimator.ps_method!r}`` cannot balance {terms}: "
        f"{_reason(failed, inputs, estimator.estimand)}. Merge rare levels, drop a term that is no "
        f"confounder, {trim}or use ``ps_method='glm'`` with ``estimand='ATO'``."
    )


def _fewest(suspects: list[str], fails: Callable[[list[str]], bool]) -> list[str]:
    """Columns that cannot be balanced together, although they could without any one of them."""
    size = 2
    while size < len(suspects) and not fails(suspects[:size]):
        size *= 2
    needed = suspects[:size]
    for name in needed[::-1] if size <= _MOST_SUSPECTS else []:
        if fails(rest := [other for other in needed if other != name]):
            needed = rest
    return needed


def _reason(failed: Condition, inputs: Inputs, estimand: str) -> str:
    if failed.arm is None:
        return "no weights of a plausible size give both arms the same means"
    weights = f"no weights of {failed.floor:g} or more" if failed.floor else "no weights"
    rows = [f"the rows with {inputs.treatment} = {level}" for level in inputs.arms.names]
    focal = focal_arm(estimand, inputs.treated_arm)
    target = "all rows" if focal is None else rows[focal]
    return f"{weights} give {rows[failed.arm]} the means of {target}"
