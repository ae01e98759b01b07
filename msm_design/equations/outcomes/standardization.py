"""Arm means from an outcome model: g-computation, and its augmented, weighted form."""

from __future__ import annotations

import numpy as np
from statsmodels.genmod.families import Family

from ..arrays import Array, indicators, row_dot
from ..families import is_possible_mean, mean_and_slope, mean_range, outcome_family
from ..model_matrix import ModelMatrix
from ..sample import Sample
from ..solver.newton import solve
from ..solver.score_equations import Starts
from ..weights.weighting import Weighting
from .block import Derivatives, OutcomeFit
from .events import EventCheck
from .glm import GlmEquations


class Standardization:
    """Arm a's mean averages m_a(x) over all rows; augmented, it adds 1(A = a) w (y - m_a(x)).

    The outcome model is unweighted, and the augmentation is not normalized. With an offset,
    the average is over person-time.
    """

    def __init__(self, sample: Sample, family: Family, augmented: bool) -> None:
        self._sample, self._family, self._augmented = sample, family, augmented
        self._outcome_family = outcome_family(family)
        self._model = sample.outcome_matrix()
        self._arms = ModelMatrix(indicators(sample.arm, sample.n_arms))
        self._time = np.ones(sample.n_rows) if sample.offset is None else np.exp(sample.offset)
        self._has_events = EventCheck(sample, sample.outcome, mean_range(family))

    def fit(self, weighting: Weighting, starts: Starts) -> OutcomeFit:
        sample, model, mass = self._sample, self._model, weighting.mass
        seen = 1.0 if sample.observed is None else sample.observed
        equations = GlmEquations(
            model.factual, mass * seen, sample.outcome, sample.offset, self._outcome_family
        )
        root = solve(equations, starts.get("outcome_model"))
        offset = 0.0 if sample.offset is None else sample.offset
        under = [
            mean_and_slope(self._outcome_family.link, predictor + offset)
            for predictor in model.predict_under(root.coef)
        ]
        weights = weighting.values * float(self._augmented)
        error = sample.outcome - root.point.fitted
        totals = np.column_stack([row_dot(mass, mean) for mean, _ in under])
        size = row_dot(mass, self._time)[:, None]
        means = (totals + self._arms.score(mass * weights * error)) / size
        link = self._family.link

        def derivatives(contrast: Array) -> Derivatives:
            adjoint = contrast * link.deriv(means) / size
            own = self._arms.predict(adjoint)
            by_mass = own * weights * error - row_dot(adjoint, means)[:, None] * self._time
            by_prediction = []
            for arm, (mean, slope) in enumerate(under):
                share = adjoint[:, arm, None]
                by_mass += share * mean
                by_prediction.append(share * mass * slope * (1 - weights * (sample.arm == arm)))
            leverage = seen * model.factual.predict(root.adjoint(model.score_under(by_prediction)))
            return Derivatives(
                by_mass + leverage * root.point.residual,
                own * error * float(self._augmented),
                lambda: own * weights + leverage * equations.gain(root.coef),
            )

        possible = is_possible_mean(self._family, means).all(axis=1)
        usable = root.converged & possible & self._has_events(equations.mass)
        return OutcomeFit(link(means), usable, derivatives, {"outcome_model": root})
