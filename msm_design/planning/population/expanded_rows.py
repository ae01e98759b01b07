"""A pilot's rows under every arm, with the planned effect put into them.

Each pilot row is written once for each arm (and for each state of censoring), with the fitted
probability as its frequency and the outcome's conditional mean as its outcome. The ordinary stack
on those rows gives the expected sandwich; drawing from them gives simulated studies.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from scipy.special import entr, expit

from ...equations.arrays import Array, indicators, quietly, row_dot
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
from ..pilot.arm_mix import ArmMix
from ..pilot.bootstrap import batch_size
from ..truth import Truth

# A population takes many times the memory of its counts.
_LEAST_IN_A_BATCH, MOST_CELLS = 4, 1 << 20
_Surface = TypeVar("_Surface")
# One row's weight counts for at most this share of its arm's weights. See `seldom_met`.
_LARGEST_SHARE = 0.25


@dataclass(frozen=True)
class FittedModels(Generic[_Surface]):
    """Fitted weights and outcome model, of the pilot or its resamples, reused for every truth.

    `real` is the analysis of the real rows, which were drawn `draws` times. `frequencies` and
    `weighting` are those of the expanded rows, and `people` is each real row's mass in the
    estimand's population.
    """

    real: Solution
    draws: Array
    frequencies: Array
    weighting: Weighting
    people: Array
    surface: _Surface


class Variances(NamedTuple):
    """Some resamples: the analysis of their real rows, and the model's V under each truth."""

    real: Solution
    by_truth: list[Array]


@dataclass(frozen=True)
class LargeSampleFit:
    """The stack on the expanded rows, whose outcomes have the variance `noise`."""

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


class ExpandedRows(ABC, Generic[_Surface]):
    """The expanded rows and their weights. If the outcome `is_modelled`, so is the treatment."""

    def __init__(self, mix: ArmMix, is_modelled: bool) -> None:
        self._mix, fit = mix, mix.fit
        self._refit, self._sample, self._estimator = mix.refit, mix.sample, fit.estimator
        self._starts, self._is_modelled = mix.refit.starts, is_modelled
        states = [True] if fit.sample.censoring is None else [True, False]
        self._copies = [(arm, seen) for seen, arm in product(states, range(fit.sample.n_arms))]
        self._expanded = self._expand(fit)
        matrix, arm = self._sample.propensity, self._sample.arm
        has_constant = np.allclose(matrix.predict(matrix.unit), 1, rtol=1e-12)
        self._arms = ModelMatrix(indicators(arm, self._sample.n_arms)) if has_constant else None
        self._expanded_weights = WeightModels(self._expanded, fit.estimator)

    def __getstate__(self) -> dict[str, Any]:
        """Workers fit resamples, for which they need nothing of the pilot's own solution."""
        return {name: part for name, part in vars(self).items() if name not in ("_mix", "models")}

    def _expand(self, fit: Fit) -> Sample:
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
        """Values of the real rows under each arm, as values of the expanded rows."""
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
    def models(self) -> FittedModels[_Surface]:
        return self._fit_models(self._mix.solution, self._mix.whole, is_resample=False)

    def make_room(self) -> None:
        """Before a bootstrap, let go of a large pilot's own rows. They are soon made again."""
        if self._expanded.n_rows > MOST_CELLS:
            vars(self).pop("models", None)

    @property
    def batch_size(self) -> int:
        return batch_size(self._expanded.n_rows, _LEAST_IN_A_BATCH, MOST_CELLS)

    def variances(self, truths: Sequence[Truth], draws: Array) -> Variances:
        at = self._fit_models(self._refit.solve(draws), draws, is_resample=True)
        return Variances(at.real, [self.expect(truth, at).lsvf for truth in truths])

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
    def _fit_models(
        self, pilot: Solution, draws: Array, is_resample: bool
    ) -> FittedModels[_Surface]:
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
        weighting = self._expanded_weights.fit(frequencies, starts)

        people = weighting.mass.reshape(len(counts), len(self._copies), -1).sum(axis=1)
        if self._estimator.estimand != "ATE":
            by_arm = weighting.propensity.probabilities()
            chances = np.maximum([chance[:, : counts.shape[1]] for chance in by_arm], IMPOSSIBLE)
            people = people * tilt_of(self._estimator.estimand, chances, self._sample.treated_arm)
        surface = self._surface(self._outcome_mass(pilot, draws))
        return FittedModels(pilot, draws, frequencies, weighting, people, surface)

    @abstractmethod
    def _surface(self, mass: Array) -> _Surface:
        """The outcome model of the real rows, with that `mass`."""

    @abstractmethod
    def expect(
        self, truth: Truth, resamples: FittedModels[_Surface] | None = None
    ) -> LargeSampleFit:
        """Under `truth`, in the `resamples` or else in the pilot."""

    def lsvf(self, truths: Sequence[Truth], counts: Array) -> Array:
        """By the model alone, under each truth and in each resample, (k, B)."""
        return np.array(self.variances(truths, counts).by_truth)


def shrunken_coef(
    model: ProbabilityFit, counts: Array, arms: ModelMatrix | None, is_resample: bool
) -> Array:
    """Coefficients whose scores spread as widely as the true ones, and not as the fitted ones.

    Each slope adds about 1 to the likelihood-ratio statistic by overfitting, and a resample
    overfits the pilot once more. The predictor's variance is scaled down by that part.
    `arms` holds the arms' indicators, if the model has a constant.
    """
    equations, null, mass = model.equations, model.equations.first_guess(), model.equations.mass
    gain = _loss_without_slopes(model, null, mass, arms) - row_dot(mass, np.log(model.inverse))
    # Sampling weights say nothing of how much information there is.
    per_mass = mass.sum(axis=1) / row_dot(mass, mass / np.maximum(counts, 1))
    n_slopes = null.shape[1] - null.shape[1] // equations.matrix.width
    signal = 1 - n_slopes * (1 + is_resample) / np.maximum(2 * gain * per_mass, 1e-9)
    return null + np.sqrt(np.clip(signal, 0, 1))[:, None] * (model.root.coef - null)


def _loss_without_slopes(
    model: ProbabilityFit, null: Array, mass: Array, arms: ModelMatrix | None
) -> Array:
    """Minus the log-likelihood at `null`. With a constant, the arms' shares tell it."""
    if arms is None:
        return row_dot(mass, np.log(model.equations.evaluate(null).fitted))
    totals = arms.score(mass)
    return entr(totals).sum(axis=1) - entr(totals.sum(axis=1))


def seldom_met(weighting: Weighting, n_copies: int, n_rows: Array) -> Array:
    """A factor, at most 1, on what each expanded row adds to the variance.

    A row adds in proportion to its weight. One outlying covariate can give it a weight of
    millions under the arm that it did not get, which no study will meet.
    """
    shape = (len(n_rows), n_copies, -1)
    mass, weights = weighting.mass.reshape(shape), weighting.values.reshape(shape)
    mean = row_dot(mass, weights) / mass.sum(axis=2)
    return share_met(weights, mean[:, :, None], n_rows[:, None, None]).reshape(len(n_rows), -1)


def share_met(weights: Array, mean: Array, n_rows: Array) -> Array:
    """That factor for the rows of one arm, whose weights have this `mean`."""
    return np.fmin(1.0, _LARGEST_SHARE * n_rows * mean / weights)


def msm_columns(fit: Fit) -> list[Array]:
    """The MSM's matrix under each arm, (q, n), in the stack's basis."""
    exog, under = fit.inputs.exog, []
    # A fit saved by release 0.1.0 has no `under`, and gets here only if its MSM is marginal.
    for values in exog.under or exog.treatment_rows(fit.sample.arm):
        matrix = exog.values.copy()
        matrix[:, exog.treatment_columns] = values
        under.append((matrix @ fit.sample.msm.transform).T)
    return under
