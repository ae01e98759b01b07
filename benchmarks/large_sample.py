"""The exact large-sample size of a scenario, by quadrature and without the package."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit
from scipy.stats import norm

X = np.linspace(-9, 9, 3601)
MASS = norm.pdf(X) / norm.pdf(X).sum()


def calibrated(predictor: np.ndarray, mean: float, mass: np.ndarray = MASS) -> np.ndarray:
    return expit(predictor + brentq(lambda a: mass @ expit(a + predictor) - mean, -20, 20))


def size(
    score: np.ndarray,
    means: np.ndarray,
    variances: np.ndarray,
    slopes: np.ndarray,
    effect: float,
    covariates: np.ndarray = X,
    mass: np.ndarray = MASS,
) -> float:
    """For the ATE: the variance with known weights, less its projection on the logistic scores.

    `means` and `variances` have a row for each arm; `slopes` are the link's at the arms' means.
    """
    shares = np.array([1 - score, score])
    deviations = slopes[:, None] * (means - (means @ mass)[:, None])
    known = ((deviations**2 + slopes[:, None] ** 2 * variances) / shares).sum(axis=0) @ mass
    design = np.vstack([np.ones(len(mass)), covariates])
    shared = design @ (mass * (deviations * shares[::-1]).sum(axis=0))
    gain = shared @ np.linalg.solve(design * (mass * score * (1 - score)) @ design.T, shared)
    return (known - gain) * (norm.ppf(0.975) + norm.ppf(0.8)) ** 2 / effect**2


def binary(baseline: float) -> float:
    risks = expit(logit(baseline) + np.log([1, 2]))
    means = np.array([calibrated(0.5 * X, risk) for risk in risks])
    slopes = 1 / (risks * (1 - risks))
    return size(calibrated(0.8 * X, 0.25), means, means * (1 - means), slopes, np.log(2))


def count() -> float:
    means = np.outer([0.008, 0.004], np.exp(0.3 * X))
    return size(calibrated(0.5 * X, 0.67), means, means, 1 / (means @ MASS), np.log(0.5))


def continuous() -> float:
    flags = np.repeat(list(product((0, 1), repeat=3)), len(X), axis=0).T
    x, shares = np.tile(X, 8), np.array([[0.23], [0.11], [0.54]])
    mass = np.tile(MASS, 8) * np.where(flags, shares, 1 - shares).prod(axis=0)
    covariates = np.vstack([x, flags])
    score = calibrated(0.6 * np.array([0.7, 0.8, 1.0, 0.5]) @ covariates, 0.36, mass)
    mean = np.array([1200, 3500, 4500, 2000]) @ covariates
    variance = (3000 * np.exp(0.15 * np.abs(x) + 0.10 * flags[0] + 0.15 * flags[1])) ** 2
    return size(score, np.array([mean, mean]), variance, np.ones(2), 1500, covariates, mass)
