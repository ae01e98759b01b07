"""Simulated studies from the population that a pilot suggests."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from statsmodels.genmod import families
from statsmodels.genmod.families import Family

from ....equations.arrays import Array
from ....equations.estimator import Estimator
from ....equations.families import is_binary, is_count
from ....equations.outcomes.kinds import GlmOutcome
from ....equations.sample import Sample
from ....equations.stack import Stack
from ....equations.units import Clusters
from ....fitting.estimate import has_fixed_weights
from ...pilot.arm_mix import ArmMix
from ...simulation import Draw
from ..expanded_rows import LargeSampleFit
from .assumed_outcome import AssumedOutcome
from .fitted_outcome import FittedOutcome

_ALTERED_PILOTS = 20


@dataclass(frozen=True)
class RowSampler:
    """Draws expanded rows, and outcomes around their means.

    `limits` holds their follow-up, if that ends at the first event.
    """

    fitted: LargeSampleFit
    model: AssumedOutcome | FittedOutcome
    limits: Array | None
    estimator: Estimator
    cov_type: str

    def lsvf(self, rng: np.random.Generator) -> float:
        return float(self.fitted.lsvf[0])

    def noisier(self, factor: float) -> RowSampler:
        """With `factor` times the V, if the outcome's variance is free to give that."""
        family, fitted = self.model.family, self.fitted
        is_free = is_count(family) or isinstance(family, families.Gaussian)
        if factor == 1 or not is_free or self.limits is not None:
            return self
        from_noise = replace(fitted, noise=2 * fitted.noise).lsvf - fitted.lsvf
        noise = fitted.noise * (1 + (factor - 1) * fitted.lsvf / from_noise)
        return replace(self, fitted=replace(fitted, noise=noise))

    def __call__(self, nobs: int, n_studies: int, rng: np.random.Generator) -> list[Draw]:
        written = self.fitted.solution
        shares = written.counts[0] / written.counts.sum()
        index = rng.choice(len(shares), (n_studies, nobs), p=shares)
        studies = written.sample.rows(index)
        if self.limits is None:
            outcome = self._outcomes(studies, self.fitted.noise[0, index], rng)
            studies = replace(studies, outcome=outcome.astype(float))
        else:
            assert studies.offset is not None
            time = rng.exponential(np.exp(studies.offset) / studies.outcome)
            limit = self.limits[index]
            studies = replace(
                studies, outcome=1.0 * (time < limit), offset=np.log(np.minimum(time, limit))
            )
        return [Draw(Stack(studies, self.estimator), self.fitted.contrast, None, self.cov_type)]

    def _outcomes(self, studies: Sample, variance: Array, rng: np.random.Generator) -> Array:
        mean = studies.outcome
        if is_binary(self.model.family):
            return rng.random(mean.shape) < mean
        if is_count(self.model.family):
            excess = np.maximum(variance / mean - 1, 1e-12)
            return rng.poisson(rng.gamma(mean / excess, excess))
        return self.model.draw_continuous(mean, variance, studies.arm, rng)


@dataclass(frozen=True)
class ClusterSampler:
    """Draws the pilot's clusters whole, and changes as few outcomes as the planned effect needs.

    No model of the correlation is needed. `before` and `after` are each row's mean by the MSM: in
    the pilot, and at the planned effect. `copies` says how often each cluster counts.
    """

    sample: Sample
    copies: Array
    before: Array
    after: Array
    family: Family
    contrast: Array
    estimator: Estimator
    cov_type: str

    @classmethod
    def of(
        cls, mix: ArmMix, fitted: LargeSampleFit, family: Family, cov_type: str
    ) -> ClusterSampler:
        fit = mix.fit
        assert isinstance(fit.estimator.outcome, GlmOutcome)
        sample, link = mix.sample, fit.estimator.outcome.link
        time = 1.0 if sample.offset is None else np.exp(sample.offset)
        before, after = (
            link.inverse(fit.inputs.exog.values @ solution.params[0]) * time
            for solution in (mix.solution, fitted.solution)
        )
        return cls(
            sample,
            mix.cluster_counts,
            before,
            after,
            family,
            fitted.contrast,
            fit.estimator,
            cov_type,
        )

    def _studies(self, index: Array, rng: np.random.Generator) -> Sample:
        studies, before, after = self.sample.rows(index), self.before[index], self.after[index]
        outcome = studies.outcome
        if is_binary(self.family):
            chance = rng.random(index.shape)
            outcome = np.where(
                outcome, chance < after / before, chance < (after - before) / (1 - before)
            )
        elif is_count(self.family) and (outcome % 1 == 0).all():
            kept = rng.binomial(outcome.astype(int), np.clip(after / before, 0, 1))
            outcome = kept + rng.poisson(np.maximum(after - before, 0))
        elif isinstance(self.family, families.Gaussian):
            outcome = outcome + after - before
        else:
            outcome = outcome * after / before
        return replace(studies, outcome=outcome.astype(float))

    def lsvf(self, rng: np.random.Generator) -> float:
        counts = self.sample.units.to_rows(self.copies[None])
        whole, variances = np.arange(self.sample.n_rows)[None], []
        for _ in range(_ALTERED_PILOTS):
            solution = Stack(self._studies(whole, rng), self.estimator).solve(counts)
            variances.append(solution.variance(self.contrast, has_fixed_weights(self.cov_type)))
        return float(np.nanmean(variances)) * self.sample.n_rows

    def __call__(self, nobs: int, n_studies: int, rng: np.random.Generator) -> list[Draw]:
        units = self.sample.units
        assert isinstance(units, Clusters)
        members = np.split(
            np.argsort(units.codes, kind="stable"), np.cumsum(np.bincount(units.codes))[:-1]
        )
        n_clusters = math.ceil(nobs * self.copies.sum() / self.sample.n_rows * (1 - 1e-12))
        drawn = rng.choice(units.size, (n_studies, n_clusters), p=self.copies / self.copies.sum())
        sizes = np.bincount(units.codes)[drawn]
        # Studies differ in size, so the smaller are filled up with rows that count for nothing.
        counts = np.arange(sizes.sum(axis=1).max()) < sizes.sum(axis=1, keepdims=True)
        index, codes = np.zeros((2, *counts.shape), dtype=int)
        index[counts] = np.concatenate([members[cluster] for cluster in drawn.ravel()])
        codes[counts] = np.repeat(np.tile(np.arange(n_clusters), n_studies), sizes.ravel())
        studies = replace(self._studies(index, rng), units=Clusters(codes))
        return [Draw(Stack(studies, self.estimator), self.contrast, 1.0 * counts, self.cov_type)]
