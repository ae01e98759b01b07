"""Arm means from an outcome model: g-computation, and its augmented, weighted form."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from statsmodels.genmod import families
from statsmodels.genmod.families import Family

from ..arrays import Array, indicators, row_dot
from ..families import elementwise, is_possible_mean, mean_and_slope, mean_range, outcome_family
from ..model_matrix import ModelMatrix
from ..sample import Sample
from ..solver.newton import solve
from ..solver.root import Root
from ..solver.score_equations import Start, Starts
from ..weights.weighting import Weighting
from .block import Derivatives, EventCheck, OutcomeFit
from .glm import GlmEquations


class _Regression(NamedTuple):
    """A fitted model of the outcome or of person-time, with its mean and slope under each arm."""

    root: Root
    means: list[Array]
    slopes: list[Array]


class Standardization:
    """Arm a's mean averages a regression's prediction m_a(x) over all rows, or the focal arm's.

    Augmented, it adds 1(A = a) w (y - m_a(x)), which is not normalized. The regression is
    unweighted.

    With an offset, the mean is a rate: the events expected under arm a over the person-time
    expected under it. Treatment may change follow-up, so person-time T has a log-linear regression
    t_a(x) of its own, on the same terms, and is averaged and augmented in the same way:

        rate_a = sum [m_a t_a + 1(A = a) w (y - m_a t_a)] / sum [t_a + 1(A = a) w (T - t_a)]

    In a focal arm, the first term of each sum counts only that arm's rows. The score in place of
    the arm would cost the double robustness.
    """

    def __init__(self, sample: Sample, family: Family, augmented: bool) -> None:
        self._sample, self._family, self._augmented = sample, family, augmented
        self._outcome_family = outcome_family(family)
        self._model = sample.outcome_matrix()
        self._arms = ModelMatrix(indicators(sample.arm, sample.n_arms))
        self._time = 1.0 if sample.offset is None else np.exp(sample.offset)
        self._seen = 1.0 if sample.observed is None else sample.observed
        self._has_events = EventCheck(sample, sample.outcome, mean_range(family))

    def _regress(self, equations: GlmEquations, start: Start | None) -> _Regression:
        root, link = solve(equations, start), equations.family.link
        under = [mean_and_slope(link, eta) for eta in self._model.predict_under(root.coef)]
        return _Regression(root, [mean for mean, _ in under], [slope for _, slope in under])

    def _leverage(self, regression: _Regression, by_predictor: list[Array]) -> Array:
        """How a row's residual in a regression moves the estimate, through the coefficients."""
        adjoint = regression.root.adjoint(self._model.score_under(by_predictor))
        return self._seen * self._model.factual.predict(adjoint)

    def fit(self, weighting: Weighting, starts: Starts) -> OutcomeFit:
        sample, matrix, mass = self._sample, self._model.factual, weighting.mass
        seen_mass, arms = mass * self._seen, range(sample.n_arms)
        equations = GlmEquations(
            matrix, seen_mass, sample.outcome, sample.offset, self._outcome_family
        )
        outcome = self._regress(equations, starts.get("outcome_model"))
        roots, time = {"outcome_model": outcome.root}, None
        if sample.offset is not None:
            of_time = GlmEquations(
                matrix, seen_mass, np.exp(sample.offset), None, families.Poisson()
            )
            time = self._regress(of_time, starts.get("person_time"))
            roots["person_time"] = time.root
        times: list[Any] = [1.0] * sample.n_arms if time is None else time.means

        weights = weighting.values * float(self._augmented)
        # The share of each row that its prediction under an arm stands for.
        predicted = [weighting.target - weights * (sample.arm == arm) for arm in arms]

        def totals(observed: Any, predictions: list[Any]) -> Array:
            modelled = [row_dot(mass, predicted[arm] * predictions[arm]) for arm in arms]
            return self._arms.score(mass * weights * observed) + np.column_stack(modelled)

        sizes = totals(self._time, times)
        means = totals(sample.outcome, [outcome.means[arm] * times[arm] for arm in arms]) / sizes
        link = self._family.link

        def derivatives(contrast: Array) -> Derivatives:
            adjoint = contrast * elementwise(link.deriv, means) / sizes
            own = self._arms.predict(adjoint)
            residual = own * sample.outcome - self._arms.predict(adjoint * means) * self._time
            shares = [adjoint[:, [arm]] * times[arm] for arm in arms]
            gaps = [shares[arm] * (outcome.means[arm] - means[:, [arm]]) for arm in arms]
            by_mass = weights * residual + sum(predicted[arm] * gaps[arm] for arm in arms)
            by_weight = residual - sum((sample.arm == arm) * gaps[arm] for arm in arms)

            slopes = [mass * predicted[arm] * shares[arm] * outcome.slopes[arm] for arm in arms]
            leverage = self._leverage(outcome, slopes)
            by_mass += leverage * outcome.root.point.residual
            if time is not None:
                slopes = [mass * predicted[arm] * gaps[arm] for arm in arms]
                by_mass += self._leverage(time, slopes) * time.root.point.residual
            return Derivatives(
                by_mass,
                by_weight * float(self._augmented),
                lambda: own * weights + leverage * equations.gain(outcome.root.coef),
            )

        usable = is_possible_mean(self._family, means).all(axis=1) & self._has_events(seen_mass)
        for root in roots.values():
            usable = usable & root.converged
        return OutcomeFit(elementwise(link, means), usable, derivatives, roots)
