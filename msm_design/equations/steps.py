"""The yes-or-no questions that a history answers in each period: treated? adherent? still seen?"""

from __future__ import annotations

from dataclasses import dataclass

from .arrays import Array
from .model_matrix import ModelMatrix


@dataclass(frozen=True)
class Step:
    """One logistic model, which divides the weights by the probability of the answer seen.

    Attributes
    ----------
    name : str
        That of its block.
    rows : (n,)
        Marks the m rows that it is fitted on.
    response : (m,)
    matrix : ModelMatrix
    numerator : ModelMatrix or (m,), optional
        The stabilizing model's matrix, or each row's cell, whose share is then the probability.
    is_delayed : bool
        Whether its factor counts only from the person's next row.
    """

    name: str
    rows: Array
    response: Array
    matrix: ModelMatrix
    numerator: ModelMatrix | Array | None = None
    is_delayed: bool = False

    @property
    def numerator_name(self) -> str:
        return "numerator" if self.name == "propensity" else f"{self.name} numerator"
