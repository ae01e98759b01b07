"""`Inputs` become the `Sample` that the stack works on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..equations.arrays import Array
from ..equations.basis import Basis, orthonormalize
from ..equations.estimator import Estimator
from ..equations.model_matrix import CounterfactualMatrix, ModelMatrix
from ..equations.sample import Msm, Sample
from ..equations.units import Clusters, Rows
from ..spec.combinations import WITH_COVARIATES, features_of, refuse_conflicts
from ..support.messages import listing
from ..support.notes import Note
from ..support.spelling import refusal
from .inputs import Inputs
from .scores import refuse_certain_scores
from .term_matrix import TermMatrix


@dataclass(frozen=True)
class Nuisance:
    """The columns that a nuisance model kept; their coefficients are `transform @ coef`."""

    names: list[str]
    transform: Array

    @classmethod
    def of(cls, title: str, names: list[str], basis: Basis) -> Nuisance:
        """`names` are all the columns of the model `title`, from which `basis` was made."""
        kept = [i for i in range(len(names)) if i not in basis.redundant]
        if not kept:
            raise ValueError(f"Every column of the {title} model is zero. Add a constant.")
        return cls([names[i] for i in kept], basis.transform[kept])


def assemble(
    inputs: Inputs, estimator: Estimator
) -> tuple[Sample, dict[str, Nuisance], list[Note]]:
    nuisances: dict[str, Nuisance] = {}
    notes: list[Note] = []

    def basis_of(block: str, matrix: TermMatrix) -> Basis:
        basis, title = orthonormalize(matrix.values), block.replace("_model", "")
        nuisances[block] = Nuisance.of(title, matrix.names, basis)
        if redundant := _redundant(matrix, basis.redundant):
            notes.append(Note(f"Dropped from the {title} model as redundant: {redundant}."))
        return basis

    def with_treatment(block: str, matrix: TermMatrix | None) -> CounterfactualMatrix | None:
        if matrix is None:
            return None
        basis, changing = basis_of(block, matrix), matrix.treatment_columns
        changes = tuple(
            ModelMatrix((under - matrix.values[:, changing]).T) for under in matrix.under
        )
        if block == "outcome_model":
            _refuse_unknown_counterfactuals(matrix, basis)
        return CounterfactualMatrix(basis.orthonormal, changes, basis.transform[changing])

    if inputs.scores is not None:
        refuse_certain_scores(inputs.scores, estimator)
    offset, weights = total_offset(inputs), inputs.sampling_weights
    msm, exog = _msm(inputs, estimator, offset is not None)
    sample = Sample(
        arm=inputs.arm,
        n_arms=len(inputs.arms.levels),
        treated_arm=inputs.treated_arm,
        scores=inputs.scores,
        outcome=inputs.outcome,
        propensity=basis_of("propensity", inputs.propensity).orthonormal,
        msm=msm,
        exog=exog,
        numerator=basis_of("numerator", inputs.numerator).orthonormal if inputs.numerator else None,
        censoring=with_treatment("censoring", inputs.censoring),
        observed=inputs.observed,
        outcome_model=with_treatment("outcome_model", inputs.outcome_model),
        status=inputs.status,
        competing=inputs.competing,
        entry=inputs.entry,
        strata=inputs.strata,
        offset=offset,
        sampling_weights=None if weights is None else weights / weights.mean(),
        units=Rows(len(inputs.arm)) if inputs.groups is None else Clusters(inputs.groups),
    )
    return sample, nuisances, notes


def total_offset(inputs: Inputs) -> Array | None:
    if inputs.exposure is None:
        return inputs.offset
    return np.log(inputs.exposure) + (0.0 if inputs.offset is None else inputs.offset)


def _redundant(matrix: TermMatrix, columns: tuple[int, ...]) -> str:
    vanished = [term for term, at in matrix.terms.items() if not at]
    return listing([matrix.names[i] for i in columns] + vanished)


def _refuse_unknown_counterfactuals(matrix: TermMatrix, basis: Basis) -> None:
    """Dropping a column is harmless only if it is redundant under every arm too."""
    if not basis.redundant:
        return
    for under in matrix.under:
        assigned = matrix.values.copy()
        assigned[:, matrix.treatment_columns] = under
        if (
            orthonormalize(np.vstack([matrix.values, assigned])).orthonormal.width
            > basis.orthonormal.width
        ):
            raise refusal(
                f"In ``outcome_model``, {_redundant(matrix, basis.redundant)} cannot be estimated, "
                "so some rows have no prediction under the other treatment. Remove that term, or "
                "merge the levels that only one arm has."
            )


def _msm(inputs: Inputs, estimator: Estimator, has_offset: bool) -> tuple[Msm, ModelMatrix | None]:
    matrix, outcome = inputs.exog, estimator.outcome
    values, n_arms = matrix.values, len(inputs.arms.levels)
    rows = values[[int(np.argmax(inputs.arm == a)) for a in range(n_arms)]]
    by_arm = (
        not outcome.absorbs_constant
        and values.shape[1] == n_arms == np.linalg.matrix_rank(rows)
        and all(matrix.terms.values())
        and np.array_equal(rows.T.take(inputs.arm, axis=1), values.T)
    )
    if not by_arm and not outcome.absorbs_constant:
        refuse_conflicts(features_of(estimator, inputs.options_given) | WITH_COVARIATES)
    if by_arm and outcome.estimates_arm_means(estimator.method, has_offset):
        return Msm(np.linalg.inv(rows), rows), None
    msm, exog = regression_basis(matrix, outcome.absorbs_constant)
    return Msm(msm.transform, rows if by_arm else None), exog


def regression_basis(matrix: TermMatrix, absorbs_constant: bool) -> tuple[Msm, ModelMatrix]:
    """For an MSM that is solved by iteration."""
    values, skip = matrix.values, int(absorbs_constant)
    basis = orthonormalize(np.column_stack([np.ones(len(values)), values]) if skip else values)
    if redundant := _redundant(matrix, tuple(i - skip for i in basis.redundant)):
        hint = " For cr(), add constraints='center'." if "cr(" in redundant else ""
        raise ValueError(
            f"In the MSM, {redundant} is constant or repeats the other terms, so its coefficient "
            f"cannot be estimated. Remove it.{hint}"
        )
    return Msm(basis.transform[skip:, skip:], None), ModelMatrix(basis.orthonormal.columns[skip:])
