"""What a source asks of the population that its pilot suggests."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from ...equations.arrays import Array
from ...support.notes import Note
from ...support.parallel import CacheNotPickled
from ...support.spelling import refusal
from ..notes.arguments import baseline_notes
from ..notes.bias import bias_causes
from ..pilot.pilot import Pilot
from ..record import ExpectedStudy
from ..simulation import StudySampler
from ..truth import Truth
from .benchmarks import Benchmarks, trial_like_pilot
from .expanded_rows import ExpandedRows, LargeSampleFit

NO_POPULATION = (
    "the outcome model has no solution or more terms than rows, or cannot give the planned effect. "
    "Give a smaller ``outcome_model`` or effect, or use ``design_outcome_free``."
)


class Population(CacheNotPickled, ABC):
    """Nothing is fitted until `rows` are asked for. `sd` is an assumed outcome's."""

    sd: list[float] | None = None

    def __init__(self, pilot: Pilot) -> None:
        self.pilot = pilot

    @cached_property
    @abstractmethod
    def rows(self) -> ExpandedRows: ...

    @cached_property
    def _latest(self) -> dict[Truth, Any]:
        return {}

    def expect(self, truth: Truth) -> LargeSampleFit:
        """A plan asks for it many times. It is as large as the pilot, so only the last is kept."""
        if truth not in self._latest:
            self._latest.clear()
            self._latest[truth] = self.rows.expect(truth)
        return self._latest[truth]

    def make_room(self, keeps_rows: bool) -> None:
        """Before a bootstrap, which takes as much memory. What is let go is soon made again."""
        self._latest.clear()
        if keeps_rows:
            self.rows.make_room()
        else:
            vars(self).pop("rows", None)

    @cached_property
    def own_lsvf(self) -> float:
        """The model's V at the pilot's own effect."""
        return float(self.rows.expect(Truth()).lsvf[0])

    @cached_property
    def correction(self) -> float:
        """What the pilot's sandwich multiplies the model's V by."""
        return float(self.pilot.influence.correction(np.array([self.own_lsvf]))[0])

    def bias(self, truth: Truth) -> float | None:
        """None if the weights bring none, or if the model does not tell it."""
        if not bias_causes(self.pilot.fit.estimator) or truth.effect is None:
            return None
        fitted = self.expect(truth)
        return fitted.limit - truth.effect if fitted.is_usable else None

    def arm_means(self, truth: Truth) -> Array | None:
        """Both arms' means, if the analysis has such. Raises ValueError if they are impossible."""
        return self.pilot.arm_means(truth)

    def expected(self, truth: Truth, observed: ExpectedStudy) -> ExpectedStudy:
        """What the study will hold under `truth`, where the pilot gives `observed`."""
        return observed

    def notes(self, truth: Truth, expected: ExpectedStudy) -> list[Note]:
        """For a plan whose V rests on this population."""
        return baseline_notes(self.pilot, truth.baseline)

    def benchmarks(self, truth: Truth, expected: ExpectedStudy) -> Benchmarks:
        """The V of other designs, such as a trial's, to show beside the rules."""
        return trial_like_pilot(self.pilot, expected, self.pilot.mix.solution)

    @abstractmethod
    def sampler(self, truth: Truth) -> StudySampler: ...


class NoPopulation(Population):
    """Of an analysis that nothing here can model. The pilot's `obstacle` says why."""

    @cached_property
    def rows(self) -> NoReturn:
        raise refusal(f"{self.pilot.obstacle('A model of the population')}")

    def sampler(self, truth: Truth) -> NoReturn:
        remedy = "Describe the population in a Scenario and use simulate_power."
        if self.pilot.model.is_longitudinal:
            remedy = "To check the power, generate studies yourself and fit each."
        raise refusal(f"{self.pilot.obstacle('simulate')} {remedy}")
