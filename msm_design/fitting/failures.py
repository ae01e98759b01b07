"""Why a data set has no estimate, or a doubtful one, in the user's terms."""

from __future__ import annotations

import numpy as np
from statsmodels.tools.sm_exceptions import PerfectSeparationError, PerfectSeparationWarning

from ..equations.families import is_possible_mean, mean_range
from ..equations.matrices import Array
from ..equations.newton import Root
from ..equations.stack import StackFit, quietly
from ..equations.study import Analysis
from ..equations.weighting import Weighting
from ..frames.assemble import Nuisance
from ..frames.inputs import Inputs
from ..frames.matrix import Matrix
from ..support.messages import Note, listing

# A fitted probability below this is taken for a zero that the fit was running towards.
IMPOSSIBLE = 1e-5


class SeparationError(PerfectSeparationError, ValueError):
    """statsmodels' error for separation, as the ValueError that all bad input raises."""


def _leading_columns(direction: Array, matrix: Matrix, nuisance: Nuisance) -> str:
    """The columns that move the linear predictor most along `direction`."""
    by_level = direction.reshape(-1, nuisance.transform.shape[1]) @ nuisance.transform.T
    spans = [np.ptp(matrix.values[:, matrix.names.index(name)]) for name in nuisance.names]
    size = np.nan_to_num(np.abs(by_level).max(axis=0) * spans)
    return listing(nuisance.names[i] for i in np.argsort(-size) if size[i] > 0.3 * size.max())


def _runaway(root: Root) -> tuple[Array, Array]:
    """Newton's next step, and the rows that it would still move."""
    step = root.adjoint(root.point.score)
    design = root.equations.design
    return step, np.abs(design.predict(step.reshape(-1, design.width))).max(axis=0) > 0.01


@quietly
def check_weights(
    weighting: Weighting, inputs: Inputs, analysis: Analysis, nuisances: dict[str, Nuisance]
) -> list[Note]:
    """Refuse weights that do not exist, and return doubts about positivity."""
    for arm, level in enumerate(inputs.arms.names):
        if weighting.mass[0] @ (inputs.arm == arm) == 0 and not _separated(weighting):
            cause = f"trim={analysis.trim}" if analysis.trim else "sampling_weights"
            raise ValueError(
                f"{cause} leaves no rows with {inputs.treatment} = {level}. Change it."
            )
    if _separated(weighting):
        coef = weighting.untrimmed.root.coef
        raise SeparationError(
            f"{_leading_columns(coef, inputs.propensity, nuisances['propensity'])} determines the "
            "treatment, so no treated row has a comparable control (positivity fails). Remove it "
            "from the propensity model if it is no confounder; with many covariates for few rows, "
            "use fewer."
        )
    if not weighting.usable[0]:
        failed = [name for name, fit in weighting.fits.items() if not fit.root.converged[0]]
        raise ValueError(
            f"The {failed[0] if failed else 'trimmed propensity'} model has no solution. Simplify "
            "it, look for extreme covariate values, or use a logit link and wider trim bounds."
        )

    notes = []
    for block, matrix, certain, remedy in (
        ("propensity", inputs.propensity, "treatment", "Exclude them, or use estimand='ATO'."),
        ("censoring", inputs.censoring, "missing outcome", "Exclude them, or drop that term."),
    ):
        if matrix is None:
            continue
        step, rows = _runaway(weighting.fits[block].root)
        rows &= weighting.mass[0] > 0
        if block == "censoring" and inputs.observed is not None:
            rows &= ~inputs.observed
        if rows.any():
            text = (
                f"Positivity fails: {_leading_columns(step, matrix, nuisances[block])} predicts "
                f"the {certain} of {rows.sum():,} rows with certainty, so no other rows can stand "
                f"in for them and the estimate may be biased. {remedy}"
            )
            notes.append(Note(text, PerfectSeparationWarning))
    return notes


def _separated(weighting: Weighting) -> bool:
    return bool(weighting.untrimmed.separated(np.ones(weighting.mass.shape))[0])


def _fits_exactly(fit: StackFit, used: Array) -> bool:
    outcome = fit.study.outcome[used]
    return any(
        np.abs(root.point.fitted[0, used] - outcome).max() <= 1e-9 * np.ptp(outcome)
        for root in fit.outcome.roots.values()
    )


@quietly
def check_outcome(fit: StackFit, variances: Array, inputs: Inputs, analysis: Analysis) -> None:
    """Refuse an MSM that has no finite estimate or no variance."""
    family, name = analysis.family, inputs.outcome_name
    used = (fit.weighting.mass * fit.weighting.values)[0] > 0
    for arm, level in enumerate(inputs.arms.names):
        rows, where = used & (inputs.arm == arm), f"{inputs.treatment} = {level}"
        values = (inputs.outcome if inputs.status is None else inputs.status)[rows]
        low, high = (0.0, np.inf) if family is None else mean_range(family)
        if rows.sum() < 2:
            raise ValueError(
                f"The arm {where} has {rows.sum()} row(s) with an outcome; its variance needs at "
                "least two. Use more rows, or merge rare levels."
            )
        if (values <= low).all() or (values >= high).all():
            found = "no events" if (values <= low).all() else "only events"
            source = inputs.sources.get("status", name)
            remedy = "design_from_summary" if family is None else "design_outcome_free"
            raise ValueError(
                f"The arm {where} has {found} of {source!r}, so the effect cannot be estimated. "
                f"To plan a study from these data, use msm_design.{remedy}."
            )
        if family and fit.study.exog is None and not is_possible_mean(family, values.mean()):
            raise ValueError(
                f"The mean of {name!r} in the arm {where} is {values.mean():.4g}, which the "
                f"{type(family.link).__name__} link cannot take. Choose another link."
            )
    if family and all(
        np.ptp(inputs.outcome[used & (inputs.arm == a)]) == 0 for a in range(fit.study.n_arms)
    ):
        raise ValueError(f"The outcome {name!r} does not vary within the arms. Check the column.")
    if not fit.usable[0]:
        raise ValueError(
            f"The model of {name!r} has no solution inside the range of its family and link. "
            "Use the family's default link or fewer terms, or (for 'aipw') clip extreme weights."
        )
    if (variances <= 0).any() or (family and _fits_exactly(fit, used)):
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
