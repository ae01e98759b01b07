"""The `Inputs` of long data become the `Sample` that the stack works on."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...equations.arrays import Array
from ...equations.basis import orthonormalize
from ...equations.model_matrix import ModelMatrix
from ...equations.sample import Sample
from ...equations.steps import Step
from ...support.messages import listing
from ...support.notes import Note
from ..assemble import Nuisance, regression_basis, total_offset
from ..history.histories import Histories, Question
from ..inputs import Inputs


def assemble_histories(
    inputs: Inputs, histories: Histories
) -> tuple[Sample, dict[str, Nuisance], list[Note]]:
    matrices = {
        option: matrix
        for option in ("propensity", "adherence", "censoring", "stabilized")
        if (matrix := inputs.matrix_of(option))
    }
    nuisances: dict[str, Nuisance] = {}
    unused = {option: list(matrix.names) for option, matrix in matrices.items()}

    def basis_of(block: str, option: str, rows: Array) -> ModelMatrix:
        """Redundant columns are dropped on the model's own rows."""
        matrix, own = matrices[option], rows[histories.rows_of(option)]
        basis = orthonormalize(matrix.values if own.all() else matrix.values[own])
        nuisances[block] = Nuisance.of(block, matrix.names, basis)
        unused[option] = [name for name in unused[option] if name not in nuisances[block].names]
        return basis.orthonormal

    def step_of(question: Question) -> Step:
        name, option, rows, response, cells, is_delayed = question
        answers = response[rows].astype(np.intp)
        step = Step(name, rows, answers, basis_of(name, option, rows), is_delayed=is_delayed)
        if inputs.numerator and question.takes_numerator_formula:
            return replace(step, numerator=basis_of(step.numerator_name, "stabilized", rows))
        is_stabilized = histories.has_shares or inputs.numerator
        return replace(step, numerator=cells[rows]) if is_stabilized else step

    steps = tuple(map(step_of, histories.questions))
    msm, exog = regression_basis(inputs.exog, absorbs_constant=False)
    # A row outside the MSM has no weight. It repeats one inside, to stay within the link's domain.
    in_msm = histories.in_msm
    stand_ins = np.maximum(np.cumsum(in_msm) - 1, 0)
    offset = total_offset(inputs)
    sample = Sample(
        # A history is in no one arm, and needs none to have events of its own.
        arm=np.zeros(len(in_msm), dtype=np.int8),
        n_arms=1,
        outcome=inputs.outcome[in_msm][stand_ins],
        propensity=steps[0].matrix,
        msm=msm,
        exog=exog if in_msm.all() else ModelMatrix(exog.columns.take(stand_ins, axis=1)),
        units=histories.people,
        observed=in_msm,
        offset=None if offset is None else offset[in_msm][stand_ins],
        steps=steps,
    )
    notes = [
        Note(f"Dropped from the {option} model as redundant: {listing(names)}.")
        for option, names in unused.items()
        if names
    ]
    return sample, nuisances, notes
