"""The binary, count and continuous scenarios of Hong, Lim, Bae and Ma (2026)."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize
from scipy.special import expit, logit
from statsmodels.genmod.families import Binomial, Family, Poisson

from ..equations.estimands import balancing_weights
from ..equations.matrices import Array
from ..frames.options import ModelOptions
from ..planning.benchmarks import two_arm_lsvf
from ..support.checks import check_number
from .scenario import Scenario

_NODES = np.linspace(-9, 9, 1801)
_MASS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


def _intercept(predictor: Array, mass: Array, share: float) -> float:
    """The intercept at which a logistic model has the mean `share`."""
    return optimize.brentq(lambda a: mass @ expit(a + predictor) - share, -200, 200, xtol=1e-13)


def _treat(predictor: Array, rng: np.random.Generator) -> Array:
    return (rng.random(len(predictor)) < 1 / (1 + np.exp(-predictor))).astype(np.int64)


def _one_confounder(
    propensity: tuple[float, float],
    outcome: tuple[float, float, float],
    is_count: bool,
    nobs: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    x = rng.standard_normal(nobs)
    t = _treat(propensity[0] + propensity[1] * x, rng)
    predictor = outcome[0] + outcome[1] * x + outcome[2] * t
    y = rng.poisson(np.exp(predictor)) if is_count else _treat(predictor, rng)
    return pd.DataFrame({"y": y, "t": t, "x": x}, copy=False)


def _true_effect(
    means: Sequence[Array], scores: Array, mass: Array, options: dict[str, Any]
) -> float:
    """The marginal effect in the estimand's population, on the analysis's link scale."""
    analysis = ModelOptions.from_keywords(options).analysis
    assert analysis.family is not None
    tilt = scores * balancing_weights(analysis.estimand, 1 / scores, np.ones(1), None)[0]
    if analysis.trim:
        tilt = tilt * ((scores >= analysis.trim[0]) & (scores <= analysis.trim[1]))
    control, treated = (np.average(mean, weights=mass * tilt) for mean in means)
    effect = float(analysis.family.link(treated) - analysis.family.link(control))
    return 0.0 if abs(effect) < 1e-10 else effect


def _scenario(
    sample: Callable[[int, np.random.Generator], pd.DataFrame],
    means: Sequence[Array],
    scores: Array,
    mass: Array,
    propensity: str,
    options: dict[str, Any],
) -> Scenario:
    if "formula" in options:
        raise ValueError("These scenarios know the effect of 'y ~ t' only. Build a Scenario.")
    for name in {"treated", "event"} & set(options):
        raise ValueError(f"These scenarios code t and y themselves, so leave {name} out.")
    propensity = options.pop("propensity", propensity)
    model_options = {
        key: value for key, value in options.items() if key not in ("context", "cov_type")
    }
    effect = _true_effect(means, scores, mass, model_options)
    return Scenario(sample, formula="y ~ t", propensity=propensity, effect=effect, **options)


def _with_benchmark(scenario: Scenario, family: Family, means: Array, share: float) -> Scenario:
    lsvf = two_arm_lsvf(scenario.family, means, family.variance(means), [1 - share, share])
    scenario._trial_lsvf = lsvf
    return scenario


def _treatment_model(predictor: Array, mass: Array, prevalence: float) -> tuple[float, Array]:
    intercept = _intercept(predictor, mass, check_number("prevalence", prevalence, 0, 1))
    return intercept, np.clip(expit(intercept + predictor), 1e-15, 1 - 1e-15)


def binary(
    baseline: float = 0.03,
    confounded: bool = True,
    *,
    effect_ratio: float = 2.0,
    prevalence: float = 0.25,
    propensity_slope: float = 0.8,
    outcome_slope: float = 0.5,
    **model_options: Any,
) -> Scenario:
    """A binary outcome `y`, a treatment `t` and one standard normal confounder `x`.

    Treatment and outcome are logistic in `x`. The intercepts and the treatment's coefficient are
    calibrated to the treated share `prevalence`, the marginal risk under control `baseline`, and
    the marginal odds ratio `effect_ratio`. The paper has baselines of 0.03 and 0.10, and pilots of
    600. With ``confounded=False`` the propensity is constant and its formula is ``t ~ 1``.
    `model_options` go to `Scenario`; its `effect` follows their estimand and link.
    """
    slope = check_number("propensity_slope", propensity_slope) * bool(confounded)
    predictor = check_number("outcome_slope", outcome_slope) * _NODES
    control = check_number("baseline", baseline, 0, 1)
    risks = expit(logit(control) + np.log([1, check_number("effect_ratio", effect_ratio, 0)]))
    low, high = (_intercept(predictor, _MASS, risk) for risk in risks)
    intercept, scores = _treatment_model(slope * _NODES, _MASS, prevalence)
    scenario = _scenario(
        partial(_one_confounder, (intercept, slope), (low, outcome_slope, high - low), False),
        [expit(low + predictor), expit(high + predictor)],
        scores,
        _MASS,
        "t ~ x" if confounded else "t ~ 1",
        {"family": "binomial"} | model_options,
    )
    return _with_benchmark(scenario, Binomial(), risks, prevalence)


def count(
    baseline: float = 0.008,
    confounded: bool = True,
    *,
    effect_ratio: float = 0.5,
    prevalence: float = 0.67,
    propensity_slope: float = 0.5,
    outcome_slope: float = 0.3,
    **model_options: Any,
) -> Scenario:
    """A Poisson count `y`, log-linear in a standard normal confounder `x` and the treatment `t`.

    As in the paper, `baseline` is the control rate at x = 0; the marginal rate is
    ``baseline * exp(outcome_slope**2 / 2)``. Its pilots have 5,000 rows. See `binary` too.
    """
    slope = check_number("propensity_slope", propensity_slope) * bool(confounded)
    shape = np.exp(check_number("outcome_slope", outcome_slope) * _NODES)
    ratio = check_number("effect_ratio", effect_ratio, 0)
    rates = check_number("baseline", baseline, 0) * np.array([1, ratio])
    intercept, scores = _treatment_model(slope * _NODES, _MASS, prevalence)
    outcome = math.log(baseline), outcome_slope, math.log(ratio)
    scenario = _scenario(
        partial(_one_confounder, (intercept, slope), outcome, True),
        [rate * shape for rate in rates],
        scores,
        _MASS,
        "t ~ x" if confounded else "t ~ 1",
        {"family": "poisson"} | model_options,
    )
    return _with_benchmark(scenario, Poisson(), rates, prevalence)


def _costs(
    shares: Array,
    propensity: Array,
    outcome: Array,
    spread: Array,
    df: float,
    nobs: int,
    rng: np.random.Generator,
) -> pd.DataFrame:
    x = rng.standard_normal(nobs)
    flags = (rng.random((3, nobs)) < shares[:, None]).astype(np.int64)
    t = _treat(propensity @ [np.ones(nobs), x, *flags], rng)
    error = rng.standard_t(df, nobs) * math.sqrt((df - 2) / df)
    sd = np.exp(spread @ [np.ones(nobs), np.abs(x), *flags])
    y = outcome @ [np.ones(nobs), x, *flags, t] + sd * error
    return pd.DataFrame({"y": y, "t": t, "x": x, "b1": flags[0], "b2": flags[1], "b3": flags[2]})


def _numbers(name: str, values: Sequence[float], size: int, *bounds: float) -> Array:
    if np.shape(values) != (size,):
        raise ValueError(f"{name} must hold {size} numbers, not {values!r}.")
    return np.array([check_number(name, value, *bounds) for value in values])


def continuous(
    baseline: float = 18000.0,
    confounded: bool = True,
    *,
    effect: float = 1500.0,
    prevalence: float = 0.36,
    covariate_shares: Sequence[float] = (0.23, 0.11, 0.54),
    propensity_slopes: Sequence[float] = (0.42, 0.48, 0.6, 0.3),
    outcome_slopes: Sequence[float] = (1200.0, 3500.0, 4500.0, 2000.0),
    sd: float = 3000.0,
    sd_slopes: Sequence[float] = (0.15, 0.10, 0.15, 0.0),
    df: float = 4.0,
    **model_options: Any,
) -> Scenario:
    """A cost `y` with heavy tails and uneven spread, a treatment `t`, and four confounders.

    The slopes belong to a standard normal `x` and the binary `b1`, `b2` and `b3`, whose means are
    `covariate_shares`. `baseline` is the control mean where all four are zero. Errors follow a t
    distribution with `df` degrees of freedom, scaled to `sd` times the exponential of `sd_slopes`
    on ``abs(x)`` and the other three. The paper's pilots have 350 rows. The rest is as in `binary`.
    """
    shares = _numbers("covariate_shares", covariate_shares, 3, 0, 1)
    slopes = _numbers("propensity_slopes", propensity_slopes, 4) * bool(confounded)
    outcome = np.array(
        [
            check_number("baseline", baseline),
            *_numbers("outcome_slopes", outcome_slopes, 4),
            check_number("effect", effect),
        ]
    )
    spread = np.array([math.log(check_number("sd", sd, 0)), *_numbers("sd_slopes", sd_slopes, 4)])
    flags = np.repeat(list(product((0, 1), repeat=3)), len(_NODES), axis=0)
    grid = np.column_stack([np.tile(_NODES, 8), flags])
    mass = np.tile(_MASS, 8) * np.where(flags, shares, 1 - shares).prod(axis=1)
    intercept, scores = _treatment_model(grid @ slopes, mass, prevalence)
    control = baseline + grid @ outcome[1:5]
    return _scenario(
        partial(
            _costs, shares, np.r_[intercept, slopes], outcome, spread, check_number("df", df, 2)
        ),
        [control, control + effect],
        scores,
        mass,
        "t ~ x + b1 + b2 + b3" if confounded else "t ~ 1",
        {"family": "gaussian"} | model_options,
    )


# The paper's case studies, and the size of their pilots.
CASES: dict[str, tuple[Callable[..., Scenario], int]] = {
    "binary_rare": (partial(binary, baseline=0.03), 600),
    "binary_common": (partial(binary, baseline=0.10), 600),
    "count": (count, 5000),
    "continuous": (continuous, 350),
}
