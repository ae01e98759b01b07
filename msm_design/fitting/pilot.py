"""One data set with its analysis: what a model fits and a plan starts from."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from ..equations.matrices import Array
from ..equations.stack import Stack, StackFit
from ..equations.study import Analysis, Study
from ..frames.assemble import Nuisance, assemble
from ..frames.inputs import Inputs
from ..support.messages import Note
from ..support.parallel import single_threaded
from .description import describe
from .diagnostics import Diagnostics, diagnose
from .failures import check_outcome, check_weights


class Pilot:
    def __init__(self, inputs: Inputs, analysis: Analysis) -> None:
        self.inputs, self.analysis = inputs, analysis
        self.description = describe(inputs, analysis, self.study.msm.arm_rows is not None)

    def __getstate__(self) -> dict[str, Any]:
        """Whatever is derived stays out of a pickle, which keeps the stack free to change."""
        return {name: self.__dict__[name] for name in ("inputs", "analysis", "description")}

    @cached_property
    def _assembled(self) -> tuple[Study, dict[str, Nuisance], list[Note]]:
        with single_threaded():
            return assemble(self.inputs, self.analysis)

    @property
    def study(self) -> Study:
        return self._assembled[0]

    @property
    def nuisances(self) -> dict[str, Nuisance]:
        return self._assembled[1]

    @property
    def data_notes(self) -> list[Note]:
        return self.inputs.notes + self._assembled[2]

    @cached_property
    def stack(self) -> Stack:
        return Stack(self.study, self.analysis)

    @cached_property
    def fit(self) -> StackFit:
        """Not yet checked: `check_weights` and `covariance` do that."""
        with single_threaded():
            return self.stack.fit()

    def check_weights(self) -> list[Note]:
        return check_weights(self.fit.weighting, self.inputs, self.analysis, self.nuisances)

    def covariance(self, fixed_weights: bool) -> Array:
        """The sandwich of the MSM's coefficients."""
        with single_threaded():
            influence = self.fit.influence(np.eye(len(self.inputs.exog.names)), fixed_weights)
            covariance = self.fit.covariance(influence)
        check_outcome(self.fit, np.diag(covariance), self.inputs, self.analysis)
        return covariance

    def contrast(self, term: str) -> Array:
        names = self.inputs.exog.names
        return np.eye(1, len(names), names.index(term))

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnose(self.inputs, self.analysis, self.fit.weighting)
