"""The population that a pilot suggests, with the planned effect put into it.

Each pilot row is written once for each arm (and for each state of censoring), with the fitted
probability as its frequency and the outcome's conditional mean as its outcome. The ordinary stack
on those rows gives the expected sandwich; drawing from them gives simulated studies.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from scipy.special import expit

from ...equations.arrays import Array, indicators, quietly
from ...equations.model_matrix import ModelMatrix
from ...equations.sample import Sample
from ...equations.stack import Solution
from ...equations.units import Rows
from ...equations.weights.estimands import tilt_of
from ...equations.weights.probability import ProbabilityFit
from ...equations.weights.product import WeightModels
from ...equations.weights.weighting import Weighting
from ...fitting.failures import IMPOSSIBLE
from ...fitting.fit import Fit
from ..arm_mix import ArmMix
from ..bootstrap import batch_size
from ..truth import Truth
from .assumed_outcome import AssumedOutcome
from .calibration import Calibrator, msm_columns
from .closed_form import ClosedForm, has_closed_form
from .fitted_outcome import FittedOutcome
from .follow_up import UntilEvent, fixed_times
from .surface import Surface, variance_of
from .treatment import seldom_met, shrunken_coef

# A population takes many times the memory of its counts.
_LEAST_IN_A_BATCH, _MOST_CELLS = 4, 1 << 20
_Surface = TypeVar("_Surface")


@dataclass(frozen=True)
class Replicates(Generic[_Surface]):
    """What no truth changes, in the pilot or in a batch of its resamples.

    `pilot` is the analysis of the real rows, which were drawn `draws` times. `frequencies` and
    `weighting` are those of the written-out rows, and `people` is each real row's mass in the
    estimand's population.
    """

    pilot: Solution
    draws: Array
    frequencies: Array
    weighting: Weighting
    people: Array
    surface: _Surface


class Variances(NamedTuple):
    """Some resamples: the analysis of their real rows, and the model's V under each truth."""

    pilot: Solution
    by_truth: list[Array]


@dataclass(frozen=True)
class Expectation:
    """The stack on the written-out rows, whose outcomes have the variance `noise`."""

    solution: Solution
    noise: Array
    contrast: Array
    fixed_weights: bool
    n_copies: int

    @property
    def is_usable(self) -> bool:
        return bool(np.isfinite(self.lsvf[0]))

    @cached_property
    @quietly
    def lsvf(self) -> Array:
        """For independent rows."""
        solution, n_rows = self.solution, self.solution.counts.sum(axis=1)
        counts = solution.counts * seldom_met(solution.weighting, self.n_copies, n_rows)
        met = replace(solution, counts=counts)
        return met.variance(self.contrast, self.fixed_weights, self.noise) * n_rows

    @property
    def limit(self) -> float:
        """What the estimate tends to in large studies. Biased weights make it miss the effect."""
        return float(self.solution.params[0] @ self.contrast[0])

    def per_person(self, values: Array) -> Array:
        """Each arm's total over the rows that are analysed, divided by all people, (K,)."""
        solution, counts = self.solution, self.solution.counts[0]
        analysed = solution.per_person(solution.weighting.values)[0] > 0
        return np.bincount(solution.sample.arm, counts * analysed * values[0]) / counts.sum()

    @property
    def events(self) -> Array:
        return self.per_person(self.solution.sample.outcome)

    @property
    def times(self) -> Array:
        assert self.solution.sample.offset is not None
        return self.per_person(np.exp(self.solution.sample.offset))


class WrittenOut(ABC, Generic[_Surface]):
    """The written-out rows and their weights. If the outcome `is_modelled`, so is the treatment."""

    def __init__(self, mix: ArmMix, is_modelled: bool) -> None:
        self._mix, fit = mix, mix.fit
        self._refit, self._sample, self._estimator = mix.refit, mix.sample, fit.estimator
        self._starts, self._is_modelled = mix.refit.starts, is_modelled
        states = [True] if fit.sample.censoring is None else [True, False]
        self._copies = [(arm, seen) for seen, arm in product(states, range(fit.sample.n_arms))]
        self._written_out = self._write_out(fit)
        matrix, arm = self._sample.propensity, self._sample.arm
        has_constant = np.allclose(matrix.predict(matrix.unit), 1, rtol=1e-12)
        self._arms = ModelMatrix(indicators(arm, self._sample.n_arms)) if has_constant else None
        self._written_weights = WeightModels(self._written_out, fit.estimator)

    def __getstate__(self) -> dict[str, Any]:
        """Workers fit resamples, for which they need nothing of the pilot's own solution."""
        return {name: part for name, part in vars(self).items() if name not in ("_mix", "pilot")}

    def _write_out(self, fit: Fit) -> Sample:
        sample = self._sample
        arms, seen = map(list, zip(*self._copies, strict=True))
        arm = np.repeat(arms, sample.n_rows)
        sampling, needs_model = sample.sampling_weights, self._estimator.method != "ipw"
        return Sample(
            arm=arm,
            n_arms=sample.n_arms,
            treated_arm=sample.treated_arm,
            scores=None if sample.scores is None else np.tile(sample.scores, len(arms)),
            outcome=np.zeros(len(arm)),
            propensity=sample.propensity.repeated(len(arms)),
            msm=sample.msm,
            units=Rows(len(arm)),
            exog=sample.exog and ModelMatrix(self.by_copy(msm_columns(fit))),
            numerator=sample.numerator and sample.numerator.repeated(len(arms)),
            censoring=sample.censoring and sample.censoring.assigned(arms),
            observed=None if sample.censoring is None else np.repeat(seen, sample.n_rows),
            outcome_model=sample.outcome_matrix().assigned(arms) if needs_model else None,
            sampling_weights=None if sampling is None else np.tile(sampling, len(arms)),
        )

    def by_copy(self, by_arm: Iterable[Any]) -> Array:
        """Values of the real rows under each arm, as values of the written-out rows."""
        parts = list(by_arm)
        return np.hstack([parts[arm] for arm, _ in self._copies])

    def _frequencies(self, counts: Array, scores: list[Array], fitted: Weighting) -> Array:
        shares = [scores[arm] for arm, _ in self._copies]
        if self._sample.censoring is not None:
            odds = self._sample.censoring.predict_under(fitted.models["censoring"].root.coef)
            shares = [scores[a] * expit(odds[a] if seen else -odds[a]) for a, seen in self._copies]
        frequencies = np.empty((len(counts), len(shares), counts.shape[1]))
        for place, share in enumerate(shares):
            # A separated level never gets the other arm; its weight there would be infinite.
            np.multiply(counts, share * (share > IMPOSSIBLE), out=frequencies[:, place])
        return frequencies.reshape(len(counts), -1)

    @cached_property
    def pilot(self) -> Replicates[_Surface]:
        return self._replicates(self._mix.solution, self._mix.whole, is_resample=False)

    def make_room(self) -> None:
        """Before a bootstrap, let go of a large pilot's own rows. They are soon made again."""
        if self._written_out.n_rows > _MOST_CELLS:
            vars(self).pop("pilot", None)

    @property
    def batch_size(self) -> int:
        return batch_size(self._written_out.n_rows, _LEAST_IN_A_BATCH, _MOST_CELLS)

    def variances(self, truths: Sequence[Truth], draws: Array) -> Variances:
        at = self._replicates(self._refit.solve(draws), draws, is_resample=True)
        return Variances(at.pilot, [self.expect(truth, at).lsvf for truth in truths])

    def _true_scores(
        self, model: ProbabilityFit, draws: Array, is_resample: bool
    ) -> ProbabilityFit:
        """The propensity model of the population, from that of the real rows."""
        if not self._is_modelled:
            return model
        coef = shrunken_coef(model, draws, self._arms, is_resample)
        root = replace(model.root, coef=coef, point=model.equations.evaluate(coef))
        return ProbabilityFit(model.equations, root)

    def _outcome_mass(self, pilot: Solution, draws: Array) -> Array:
        """The outcome's law in an arm does not depend on how large that arm is."""
        mass = pilot.weighting.mass
        return mass if self._refit.shares is None else mass / self._refit.scale(draws)

    @quietly
    def _replicates(self, pilot: Solution, draws: Array, is_resample: bool) -> Replicates[_Surface]:
        fitted, counts, model = pilot.weighting, pilot.counts, pilot.weighting.untrimmed
        own = {
            name: np.where(fit.root.converged[:, None], fit.root.coef, self._starts[name].coef)
            for name, fit in fitted.models.items()
        }
        if isinstance(model, ProbabilityFit):
            model = self._true_scores(model, draws, is_resample)
            coef = model.root.coef
            own |= {name: coef for name in ("untrimmed", "propensity") if name in self._starts}
        frequencies = self._frequencies(counts, model.probabilities(), fitted)
        starts = {name: self._starts[name]._replace(coef=start) for name, start in own.items()}
        weighting = self._written_weights.fit(frequencies, starts)

        people = weighting.mass.reshape(len(counts), len(self._copies), -1).sum(axis=1)
        if self._estimator.estimand != "ATE":
            by_arm = weighting.propensity.probabilities()
            chances = np.maximum([chance[:, : counts.shape[1]] for chance in by_arm], IMPOSSIBLE)
            people = people * tilt_of(self._estimator.estimand, chances, self._sample.treated_arm)
        surface = self._surface(self._outcome_mass(pilot, draws))
        return Replicates(pilot, draws, frequencies, weighting, people, surface)

    @abstractmethod
    def _surface(self, mass: Array) -> _Surface:
        """The outcome model of the real rows, with that `mass`."""

    @abstractmethod
    def expect(self, truth: Truth, replicates: Replicates[_Surface] | None = None) -> Expectation:
        """Under `truth`, in the `replicates` or else in the pilot."""

    def lsvf(self, truths: Sequence[Truth], counts: Array) -> Array:
        """By the model alone, under each truth and in each resample, (k, B)."""
        return np.array(self.variances(truths, counts).by_truth)


class Population(WrittenOut[Surface]):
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
    def expect(self, truth: Truth, replicates: Replicates[Surface] | None = None) -> Expectation:
        at = replicates or self.pilot
        outcomes = self._outcomes(truth, at.pilot, at.people, at.surface)
        means, times, noises = zip(*outcomes, strict=True)
        rows = replace(self._written_out, outcome=self.by_copy(means))
        if self._sample.offset is not None:
            rows = replace(rows, offset=np.log(self.by_copy(times)))
        outcome = self._estimator.outcome.block(rows, self._estimator.method).fit(at.weighting, {})
        usable = outcome.usable & at.surface.usable & at.pilot.weighting.usable
        solution = Solution(rows, at.frequencies, at.weighting, replace(outcome, usable=usable))
        noise = self.by_copy(noises)
        return Expectation(solution, noise, self._contrast, self._fixed_weights, len(self._copies))
