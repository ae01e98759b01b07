"""What every plan from a pilot's rows shares: its bootstrap, its arm means and its population."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...equations.arrays import Array
from ...equations.families import is_possible_mean
from ...equations.weights.methods import balancing_method
from ...fitting.contrast import Contrast
from ...fitting.model_record import Measure
from ...fitting.weight_checks import analysis_weights
from ...spec.combinations import Feature, Features, first_conflict
from ...support.notes import Note
from ..goal import Goal
from ..notes.arguments import baseline_notes
from ..notes.bias import bias_causes, modelled_bias_notes, observed_bias_notes, with_margin
from ..notes.pilot_variance import (
    balanced_sandwich_notes,
    known_score_notes,
    small_pilot_notes,
    tail_notes,
)
from ..pilot.arm_mix import ArmMix
from ..pilot.bootstrap import Resampler, Statistic, failure_notes, usable_values, why_unusable
from ..pilot.influence import PilotInfluence
from ..pilot.obstacles import population_features
from ..pilot.rules import STANDARD_RULES
from ..pilot.two_arms import TwoArms, person_time_by_arm
from ..population.benchmarks import trial_like_pilot
from ..population.expanded_rows import LargeSampleFit
from ..population.glm.glm_rows import GlmRows
from ..population.glm.samplers import ClusterSampler, RowSampler
from ..record import ExpectedStudy, PilotChecks, SourceKind
from ..simulation import StudySampler
from ..source import Findings, VarianceSource
from ..truth import ImpossibleMeanError, Truth, check_baseline

_MANY_INCOMPLETE = 0.01
_NO_POPULATION = (
    "the outcome model has no solution or more terms than rows, or cannot give the planned "
    "effect. Give a smaller outcome_model or effect, or use design_outcome_free."
)


@dataclass
class PilotSource(VarianceSource):
    """`notes` are those of the fit, of which the user has already been warned."""

    mix: ArmMix
    contrast: Contrast
    cov_type: str
    resampler: Resampler
    notes: list[Note]

    def __post_init__(self) -> None:
        self.fit, self.model = self.mix.fit, self.mix.fit.record
        self.fixed_weights = self.cov_type == "fixed"
        self._bootstraps: dict[Truth, Array] = {}

    def __getstate__(self) -> dict[str, Any]:
        """What is cached holds solutions, which cannot be pickled, and is worked out again."""
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }

    @abstractmethod
    def statistic(self, truths: Sequence[Truth]) -> Statistic:
        """V in any resamples of the pilot, under each truth if it depends on that."""

    @property
    def batch_size(self) -> int:
        """How many resamples `statistic` is given at once."""
        return self.population.batch_size

    def lsvf(self, truth: Truth) -> float:
        return self.resampler.under_rule(partial(self._resampled, truth), self.point_lsvf(truth))

    def _key(self, truth: Truth) -> Truth:
        """The sandwich is the same under every truth."""
        return Truth() if self.kind is SourceKind.SANDWICH else truth

    def prepare(self, truths: Iterable[Truth]) -> None:
        if self.resampler.rule.name != "pilot":
            self._run_bootstrap(truths)

    def _run_bootstrap(self, truths: Iterable[Truth]) -> None:
        """Its values are kept, since many questions share one truth."""
        keys = [key for key in dict.fromkeys(map(self._key, truths)) if key not in self._bootstraps]
        if keys:
            values = self.resampler.bootstrap.run(self.statistic(keys), self.batch_size)
            self._bootstraps |= zip(keys, np.atleast_2d(values), strict=True)

    def _resampled(self, truth: Truth) -> Array:
        """V in every usable resample."""
        self._run_bootstrap([truth])
        return usable_values(self._bootstraps[self._key(truth)], why_unusable(self.fit.estimator))

    @property
    def clusters_per_person(self) -> float | None:
        if not self.model.n_groups:
            return None
        return float(self.mix.cluster_counts.sum()) / self.model.n_rows

    @property
    def cluster_share(self) -> float:
        return self.mix.least_cluster_share if self.model.n_groups else 1.0

    @cached_property
    def features(self) -> Features:
        return self.fit.features | population_features(self.fit)

    @cached_property
    def evidence(self) -> PilotInfluence:
        return PilotInfluence.of(
            self.mix.solution, self.mix.whole, self.contrast.row, self.fixed_weights
        )

    @property
    def design_effect(self) -> float:
        return float(self.evidence.design_effect()[0]) if self.model.n_groups else 1.0

    def obstacle(self, asked: str) -> str | None:
        """Why what was `asked`, which needs a model of the population, cannot be done."""
        return first_conflict(self.features | {Feature.POPULATION_MODEL: asked})

    @cached_property
    def population(self) -> GlmRows:
        return GlmRows(self.mix, self.contrast.row, self.fixed_weights)

    def check_reachable(self, truth: Truth) -> None:
        """Refuse a truth that would take some arm's mean out of its range."""
        if self.arms:
            return
        family = self.population.outcome.family
        if truth.baseline is not None:
            check_baseline(
                family, check_baseline(self.fit.estimator.outcome.family, truth.baseline)
            )
        means = self.population.mean_by_arm(truth)
        if len(impossible := means[~is_possible_mean(family, means)]):
            raise ImpossibleMeanError(float(means[0]), float(impossible[0]))

    @cached_property
    def arms(self) -> TwoArms | None:
        return TwoArms.of(self.mix, self.contrast)

    def arm_means(self, truth: Truth) -> Array | None:
        return self.arms.means(truth) if self.arms else None

    def sampler(self, truth: Truth) -> StudySampler:
        if obstacle := self.obstacle("simulate"):
            raise ValueError(
                f"{obstacle} Describe the population in a Scenario and use simulate_power."
            )
        return self._sampler(truth)

    def _sampler(self, truth: Truth) -> StudySampler:
        self.check_reachable(truth)
        population, expectation = self.population, self.population.expect(truth)
        if not expectation.is_usable:
            raise ValueError(f"There is no population to simulate from: {_NO_POPULATION}")
        if self.model.n_groups:
            return ClusterSampler.of(
                self.mix, expectation, population.outcome.family, self.cov_type
            )
        limits = (
            population.by_copy(population.until_event.limits) if population.until_event else None
        )
        sampler = RowSampler(
            expectation, population.outcome, limits, self.fit.estimator, self.cov_type
        )
        return sampler.noisier(max(self.correction, 1.0))

    @cached_property
    def own_lsvf(self) -> float:
        """The model's V at the pilot's own effect."""
        return float(self.population.expect(Truth()).lsvf[0])

    @cached_property
    def correction(self) -> float:
        """What the pilot's sandwich multiplies the model's V by."""
        return float(self.evidence.correction(np.array([self.own_lsvf]))[0])

    def _pilot_doubts(self, goal: Goal, expectation: LargeSampleFit | None) -> list[Note]:
        has_baseline = goal.truth.baseline is not None and self.kind is SourceKind.MODEL_BASED
        notes = small_pilot_notes(self.fit, has_baseline, self._ways_round_few_events(goal.truth))
        if self.kind is SourceKind.SANDWICH:
            notes += balanced_sandwich_notes(self.fit, has_model=not self.obstacle(""))
        if bias_causes(self.fit.estimator):
            goal = with_margin(goal, self.point_lsvf)
        if (bias := self._bias(goal.truth, expectation)) is None:
            notes += observed_bias_notes(self.mix, self.contrast.row, goal)
        else:
            notes += modelled_bias_notes(self.fit, bias, goal)
        return notes + tail_notes(self.fit, self.evidence)

    def _bias(self, truth: Truth, expectation: LargeSampleFit | None) -> float | None:
        """None if the weights bring none, or if no model of the outcome tells it."""
        if not bias_causes(self.fit.estimator) or truth.effect is None:
            return None
        return expectation.limit - truth.effect if expectation and expectation.is_usable else None

    def _expected(self, truth: Truth, expectation: LargeSampleFit | None) -> ExpectedStudy:
        """Events follow `expectation` if it is usable, and are otherwise as in the pilot."""
        sample, inputs, means = self.fit.sample, self.fit.inputs, self.arm_means(truth)
        expected = ExpectedStudy(
            arm_shares=self.mix.arm_shares,
            arm_means=None if means is None or truth.effect is None else means.tolist(),
            events_per_person=self.mix.per_person(inputs.events),
            time_per_person=self.mix.per_person(inputs.person_time),
            cluster_share=self.cluster_share,
            cluster_shares=self.mix.cluster_shares,
            outcome_spread=self._outcome_spread(),
            limits=(limits := self.fit.arm_counts(self.mix.solution)),
        )
        if truth.effect is None or expectation is None or not expectation.is_usable:
            return expected
        expected = replace(
            expected, follows_truth=True, can_simulate=True, bias=self._bias(truth, expectation)
        )
        if inputs.events is not None:
            limits = limits.with_events(expectation.events * sample.n_rows, self.model.measure)
            expected = replace(
                expected, events_per_person=float(expectation.events.sum()), limits=limits
            )
        if self.population.until_event:
            time = float(expectation.times.sum())
            expected = replace(expected, time_per_person=time, ends_at_event=True)
        return expected

    def _outcome_spread(self) -> float | None:
        """About each arm's own mean, so that it tells nothing of the effect."""
        if self.model.measure is not Measure.MEAN or self.kind is SourceKind.OUTCOME_FREE:
            return None
        inputs, is_analysed = self.fit.inputs, analysis_weights(self.fit.solution.weighting) > 0
        arm, outcome = inputs.arm[is_analysed], inputs.outcome[is_analysed]
        residuals = outcome - (np.bincount(arm, outcome) / np.bincount(arm))[arm]
        return float(np.sqrt(residuals @ residuals / max(len(arm) - len(self.model.levels), 1)))

    def _benchmarks(
        self, truth: Truth, expected: ExpectedStudy
    ) -> tuple[dict[str, float], list[Note]]:
        """The `rct` row, where a trial of independent rows is a fair comparison."""
        unfair = {Feature.GROUPS, Feature.INFORMATIVE_SAMPLING} & self.features.keys()
        if self.arms is None or expected.arm_means is None or unfair:
            return {}, []
        time = person_time_by_arm(self.fit.sample, self.mix.solution.weighting)[0]
        if expected.ends_at_event:
            written = self.population.expect(truth).solution
            time = person_time_by_arm(written.sample, written.weighting)[0]
        lsvf, notes = trial_like_pilot(self.mix, self.arms, expected, time)
        return {"rct": lsvf * self.arms.multiple**2}, notes

    def _baseline_slips(self, truth: Truth, expected: ExpectedStudy) -> list[Note]:
        if truth.baseline is None or self.arms is None:
            return []
        return baseline_notes(truth.baseline, self.arms.control_mean, self.model)

    def _ways_round_few_events(self, truth: Truth) -> list[str]:
        """Other plans that are open to this analysis, and that need fewer of the pilot's events."""
        ways = ["baseline="] if truth.baseline is None and not self.obstacle("") else []
        if self.arms and not first_conflict(self.fit.features | {Feature.OUTCOME_FREE: ""}):
            ways.append("design_outcome_free")
        return (
            [*ways, "a larger pilot"] if self.fit.inputs.events is not None else ["a larger pilot"]
        )

    def _bootstrapped(
        self, goal: Goal, in_pilot: float, expected: ExpectedStudy, doubts: list[Note]
    ) -> Findings:
        """Run the bootstrap, and put the benchmarks between its standard rules and any other."""
        truth = goal.truth
        if not np.isfinite(in_pilot):
            raise ValueError(
                f"The planned variance does not exist for this pilot: {_NO_POPULATION}"
            )
        by_rule, resampling = self.resampler.under_every_rule(self._resampled(truth), in_pilot)
        standard = {name: by_rule[name] for name in STANDARD_RULES}
        benchmarks, on_benchmarks = self._benchmarks(truth, expected)
        notes = [replace(note, category=None) for note in self.notes]
        notes += self.mix.bound_notes() + known_score_notes(self.mix)
        notes += self._baseline_slips(truth, expected) + on_benchmarks + doubts
        remedies = self._ways_round_few_events(truth)
        if balancing_method(self.fit.estimator):
            remedies = ["fewer terms", "ps_method='glm'", "a larger pilot"]
        notes += failure_notes(resampling, why_unusable(self.fit.estimator), remedies)
        if self.model.n_dropped and not goal.dropout:
            text = (
                "The sizes do not allow for people lost to missing values, as "
                f"{self.model.n_dropped:,} of the pilot's "
                f"{'people' if self.model.protocol else 'rows'} were."
            )
            lost = self.model.n_dropped / (self.model.n_dropped + self.model.n_rows)
            caution = (lost >= _MANY_INCOMPLETE) * (
                "The calculation counts people with complete data. In the pilot, "
                f"{lost:.0%} had missing values, for which it makes no allowance."
            )
            notes.append(Note(text, "dropout= adds them.", caution=caution))
        return Findings(
            self.resampler.rule.name,
            standard | benchmarks | by_rule,
            expected,
            notes + self.fit.diagnostics.notes,
            resampling=resampling,
            checks=PilotChecks.of(self.fit.diagnostics),
        )
