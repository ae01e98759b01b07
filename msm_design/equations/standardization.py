"""Arm means from an outcome model: g-computation, and its augmented, weighted form."""

from __future__ import annotations

import numpy as np
from statsmodels.genmod.families import Family

from .arm_means import EventCheck
from .families import is_possible_mean, mean_and_slope, outcome_family
from .glm import GlmEquations
from .matrices import Array, Design, indicators, row_dot
from .newton import solve
from .outcome import Derivatives, OutcomeFit
from .study import Study
from .weighting import Starts, Weighting


class Standardization:
    """Arm a's mean averages m_a(x) over all rows; augmented, it adds 1(A = a) w (y - m_a(x)).

    The outcome model is unweighted, and the augmentation is not normalized. With an offset,
    the average is over person-time.
    """

    def __init__(self, study: Study, family: Family, augmented: bool) -> None:
        self._study, self._family, self._augmented = study, family, augmented
        self._outcome_family = outcome_family(family)
        self._model = study.outcome_design()
        self._arms = Design(indicators(study.arm, study.n_arms))
        self._time = np.ones(study.n_rows) if study.offset is None else np.exp(study.offset)
        self._has_events = EventCheck(study, family)

    def fit(self, weighting: Weighting, starts: Starts) -> OutcomeFit:
        study, model, mass = self._study, self._model, weighting.mass
        seen = 1.0 if study.observed is None else study.observed
        equations = GlmEquations(
            model.factual, mass * seen, study.outcome, study.offset, self._outcome_family
        )
        root = solve(equations, starts.get("outcome_model"))
        offset = 0.0 if study.offset is None else study.offset
        under = [
            mean_and_slope(self._outcome_family.link, predictor + offset)
            for predictor in model.predict_under(root.coef)
        ]
        weights = weighting.values * float(self._augmented)
        error = study.outcome - root.point.fitted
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
                by_prediction.append(share * mass * slope * (1 - weights * (study.arm == arm)))
            leverage = seen * model.factual.predict(root.adjoint(model.score_under(by_prediction)))
            return Derivatives(
                by_mass + leverage * root.point.residual,
                own * error * float(self._augmented),
                lambda: own * weights + leverage * equations.gain(root.coef),
            )

        possible = is_possible_mean(self._family, means).all(axis=1)
        usable = root.converged & possible & self._has_events(equations.mass)
        return OutcomeFit(link(means), usable, derivatives, {"outcome_model": root})
