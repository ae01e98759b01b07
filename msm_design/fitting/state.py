"""All that a model and its results hold, apart from what statsmodels makes of it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import pandas as pd

from ..data.inputs import Inputs
from ..data.predictor import Predictor
from ..equations.arrays import Array
from ..equations.estimator import Estimator
from ..support.notes import Note
from .estimate import ArmEstimate
from .longitudinal.regimes import Regimes
from .model_record import ModelRecord
from .unweighted import Comparison
from .weight_checks import Diagnostics


@dataclass(frozen=True)
class ModelState:
    """`inputs` is None once the rows are removed, and `predictor` for a model made from arrays.

    Attributes
    ----------
    names, terms
        The MSM's coefficients, and the places of each term's.
    is_labelled : bool
        Whether results are Series and DataFrames, and not arrays.
    """

    record: ModelRecord
    estimator: Estimator
    names: list[str]
    terms: dict[str, list[int]]
    k_constant: int
    is_labelled: bool
    is_recoded: bool
    notes: list[Note]
    predictor: Predictor | None
    inputs: Inputs | None

    def without_people(self) -> ModelState:
        predictor = self.predictor and self.predictor.without_people()
        return replace(self, inputs=None, predictor=predictor)


@dataclass(frozen=True)
class ResultsState:
    """Whatever would need the rows is worked out before they go. `arms` may not exist."""

    model: ModelState
    params: Array
    covariance: Array
    cov_type: str
    use_t: bool
    notes: list[Note]
    diagnostics: Diagnostics
    params_propensity: pd.Series | pd.DataFrame
    cov_stacked: pd.DataFrame
    arms: ArmEstimate | None = None
    cautions: list[Note] = field(default_factory=list)
    comparison: Comparison | None = None
    # Of long data: always against never treated, or why the MSM does not tell of that.
    regimes: Regimes | None = None
    no_regimes: str = ""
