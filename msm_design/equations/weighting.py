"""The blocks that make the weights: propensity, trimming, stabilization and censoring."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .estimands import TIE, balancing_weights
from .matrices import Array
from .newton import Start
from .probability import ProbabilityFit, ProbabilityModel
from .study import Analysis, Study

Starts = Mapping[str, Start]


@dataclass(frozen=True)
class Weighting:
    """Fitted weights. `mass` is zero in trimmed rows, and `values` also in censored ones.

    `declines` holds minus the derivative of the weights by each model's log probability.
    """

    mass: Array
    kept: Array | None
    values: Array
    fits: dict[str, ProbabilityFit]
    declines: dict[str, Array]
    usable: Array

    @property
    def untrimmed(self) -> ProbabilityFit:
        """The propensity model of all rows."""
        return self.fits.get("untrimmed") or self.fits["propensity"]

    def add_influence(self, influence: Array, by_weight: Array) -> None:
        """Add what estimating the weights does; `by_weight` is the derivative per unit mass."""
        sensitivity = self.mass * by_weight
        for name, decline in self.declines.items():
            influence -= self.fits[name].influence(sensitivity * decline)


class WeightModels:
    def __init__(self, study: Study, analysis: Analysis) -> None:
        self._study, self._analysis = study, analysis
        arm, n_arms = study.arm, study.n_arms
        self._propensity = ProbabilityModel(study.propensity, arm, n_arms, analysis.ps_link)
        self._numerator = self._censoring = None
        if study.numerator is not None:
            self._numerator = ProbabilityModel(study.numerator, arm, n_arms)
        if study.censoring is not None and study.observed is not None:
            self._censoring = ProbabilityModel(study.censoring.factual, study.observed)

    def fit(self, counts: Array, starts: Starts) -> Weighting:
        study, analysis = self._study, self._analysis
        mass = counts if study.sampling_weights is None else counts * study.sampling_weights
        fits: dict[str, ProbabilityFit] = {}
        kept = None
        if analysis.trim is not None:
            fits["untrimmed"] = self._propensity.fit(mass, starts.get("untrimmed"))
            score = fits["untrimmed"].probabilities()[1]
            kept = (score >= analysis.trim[0] - TIE) & (score <= analysis.trim[1] + TIE)
            mass, counts = mass * kept, counts * kept

        propensity = fits["propensity"] = self._propensity.fit(mass, starts.get("propensity"))
        values, decline = balancing_weights(
            analysis.estimand, propensity.inverse, study.arm, analysis.clip
        )
        declines = {"propensity": decline}
        if self._numerator is not None:
            fits["numerator"] = self._numerator.fit(mass, starts.get("numerator"))
            factor = 1 / fits["numerator"].inverse
            values = values * factor
            declines = {"propensity": decline * factor, "numerator": -values}
        if self._censoring is not None:
            fits["censoring"] = self._censoring.fit(mass, starts.get("censoring"))
            factor = fits["censoring"].inverse * study.observed
            values = values * factor
            declines = {name: d * factor for name, d in declines.items()} | {"censoring": values}

        converged = np.all([fit.root.converged for fit in fits.values()], axis=0)
        usable = converged & ~propensity.separated(counts)
        return Weighting(mass, kept, values, fits, declines, usable)
