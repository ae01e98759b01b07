"""The expanded rows, with each one's mean outcome and its variance under any truth."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ....equations.arrays import Array, quietly
from ....equations.stack import Solution
from ...pilot.arm_mix import ArmMix
from ...pilot.bootstrap import batch_size
from ...truth import Truth
from ..expanded_rows import _MOST_CELLS, ExpandedRows, FittedModels, LargeSampleFit, Variances
from .assumed_outcome import AssumedOutcome
from .calibration import Calibrator
from .closed_form import ClosedForm, has_closed_form
from .fitted_outcome import FittedOutcome
from .person_time import UntilEvent, fixed_times
from .surface import Surface, variance_of


class GlmRows(ExpandedRows[Surface]):
    """`contrast` is (1, q). Without an `assumed` outcome, one is modelled in the pilot."""

    def __init__(
        self,
        mix: ArmMix,
        contrast: Array,
        fixed_weights: bool,
        assumed: AssumedOutcome | None = None,
    ) -> None:
        super().__init__(mix, is_modelled=assumed is None)
        fit = mix.fit
        self._contrast, self._fixed_weights = contrast, fixed_weights
        self.outcome = assumed or FittedOutcome(fit)
        self.until_event = UntilEvent.of(fit.sample) if assumed is None else None
        self._calibrator = Calibrator.of(fit, contrast[0], self.outcome.family)

    def _surface(self, mass: Array) -> Surface:
        return self.outcome.surface(mass)

    @quietly
    def mean_by_arm(self, truth: Truth) -> Array:
        """The MSM's means under `truth`, averaged over the estimand's population, (K,)."""
        people = self.pilot.people
        targets = self._calibrator.targets(truth, self.pilot.pilot, people)
        return np.array([(people * target).sum() / people.sum() for target in targets])

    def _outcomes(
        self, truth: Truth, pilot: Solution, people: Array, surface: Surface
    ) -> list[tuple[Array, Any, Array]]:
        """Under each arm, every row's mean outcome, person-time (or None) and variance."""
        targets = self._calibrator.targets(truth, pilot, people)
        calibration = partial(self._calibrator.means, surface.predictions, people, targets)
        if self.until_event:
            means, times = self.until_event.settle(calibration)
            by_arm = enumerate(zip(means, times, targets, strict=True))
            noises = [self.until_event.noise(arm, *parts) for arm, parts in by_arm]
        else:
            times = fixed_times(self._sample, pilot.weighting)
            means = calibration(times)
            pairs = zip(means, surface.dispersions, strict=True)
            noises = [variance_of(self.outcome.family, *pair) for pair in pairs]
        return list(zip(means, times, noises, strict=True))

    @property
    def batch_size(self) -> int:
        if not has_closed_form(self._sample, self._estimator):
            return super().batch_size
        return batch_size(
            2 * self._sample.n_rows, 2 * self._sample.propensity.width + 2, 2 * _MOST_CELLS
        )

    def variances(self, truths: Sequence[Truth], draws: Array) -> Variances:
        if not has_closed_form(self._sample, self._estimator):
            return super().variances(truths, draws)
        return self._in_closed_form(truths, draws)

    @quietly
    def _in_closed_form(self, truths: Sequence[Truth], draws: Array) -> Variances:
        pilot = self._refit.solve(draws)
        model = pilot.weighting.probability_model("propensity")
        assert model is not None
        form = ClosedForm.of(pilot, self._true_scores(model, draws, True), self._estimator)
        surface, by_truth = self._surface(self._outcome_mass(pilot, draws)), []
        for truth in truths:
            outcomes = self._outcomes(truth, pilot, form.people, surface)
            lsvf = form.lsvf(self._contrast, self._fixed_weights, outcomes)
            by_truth.append(np.where(surface.usable & pilot.weighting.usable, lsvf, np.nan))
        return Variances(pilot, by_truth)

    @quietly
    def expect(
        self, truth: Truth, replicates: FittedModels[Surface] | None = None
    ) -> LargeSampleFit:
        at = replicates or self.pilot
        outcomes = self._outcomes(truth, at.pilot, at.people, at.surface)
        means, times, noises = zip(*outcomes, strict=True)
        rows = replace(self._expanded, outcome=self.by_copy(means))
        if self._sample.offset is not None:
            rows = replace(rows, offset=np.log(self.by_copy(times)))
        outcome = self._estimator.outcome.block(rows, self._estimator.method).fit(at.weighting, {})
        usable = outcome.usable & at.surface.usable & at.pilot.weighting.usable
        solution = Solution(rows, at.frequencies, at.weighting, replace(outcome, usable=usable))
        noise = self.by_copy(noises)
        return LargeSampleFit(
            solution, noise, self._contrast, self._fixed_weights, len(self._copies)
        )
