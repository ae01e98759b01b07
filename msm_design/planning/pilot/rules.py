"""Rules that turn the bootstrap's variance factors into one value to plan with."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ...equations.arrays import Array
from ...support.checks import check_count, check_number
from ...support.parallel import split
from ...support.randomness import Purpose, stream
from ...support.spelling import refusal

Functional = Callable[[Array], float]

STANDARD_RULES = ("pilot", "median", "ucb_median", "mean", "ucb_mean", "q0.7", "q0.9")
_NAMED = re.compile(r"pilot|(?P<ucb>ucb_)?(?:median|mean|q(?P<level>0?\.\d+))")
_TAKEN = ("rct", "kish", "summary")


@dataclass(frozen=True)
class Rule:
    """A quantile `level`, or else a `function` of the values, or else the pilot's own value."""

    name: str
    level: float | None = None
    function: Functional | None = None
    is_bound: bool = False


def ucb(function: Functional) -> Rule:
    """The upper confidence bound of a function of the bootstrap values, for use as `rule`.

    It bounds the bootstrap's own Monte Carlo error in `function`, not the study's variance, and
    shrinks to `function` itself as `n_boot` grows.

    Parameters
    ----------
    function : callable
        Takes the array of bootstrap variance factors, and returns one positive number.

    Returns
    -------
    Rule
        To pass to `design` as `rule`.

    Examples
    --------
    >>> import numpy as np
    >>> from msm_design import scenarios, ucb
    >>> model = scenarios.binary(0.1).model(scenarios.binary(0.1).sample(600, rng=1))
    >>> model.design(effect_ratio=2, baseline=0.1, rule=ucb(np.max), n_boot=50, rng=1).rule
    'ucb_max'
    """
    if not callable(function):
        raise TypeError(f"ucb takes a function of the bootstrap values, not {function!r}.")
    return Rule(f"ucb_{_function_name(function)}", function=function, is_bound=True)


def quantile_level(name: str) -> float | None:
    """The level of a rule that is a quantile of the resamples, such as 0.5 for "median"."""
    return parse_rule(name).level if _NAMED.fullmatch(name) else None


def _function_name(function: Functional) -> str:
    name = getattr(function, "__name__", "")
    if not name.isidentifier():
        return "custom"
    return f"custom_{name}" if _NAMED.fullmatch(name) or name in _TAKEN else name


def parse_rule(rule: object) -> Rule:
    if isinstance(rule, Rule):
        return rule
    if callable(rule):
        return Rule(_function_name(rule), function=rule)
    match = _NAMED.fullmatch(rule.strip().lower()) if isinstance(rule, str) else None
    if match is None or float(match["level"] or 1) == 0:
        raise refusal(
            "``rule`` must be 'pilot', 'median', 'mean', a quantile such as 'q0.7', one of the "
            f"last three after 'ucb_', or a function of the bootstrap values, not {rule!r}."
        )
    name, is_bound = match[0], bool(match["ucb"])
    if match["level"]:
        level = float(match["level"])
        return Rule(
            f"{match['ucb'] or ''}q{np.format_float_positional(level)}", level, None, is_bound
        )
    if name.endswith("mean"):
        return Rule(name, None, np.mean, is_bound)
    return Rule(name, None if name == "pilot" else 0.5, None, is_bound)


@dataclass(frozen=True)
class RuleEvaluator:
    """Applies rules; an upper bound resamples the bootstrap values `n_ucb` times."""

    n_ucb: int
    ucb_alpha: float
    seed: int

    @classmethod
    def checked(cls, n_ucb: object, ucb_alpha: object, seed: int) -> RuleEvaluator:
        count = check_count("n_ucb", n_ucb, 1, 100_000)
        return cls(count, check_number("ucb_alpha", ucb_alpha, 0, 1), seed)

    def apply(self, rule: Rule, pilot: float, values: Array) -> float:
        if rule.level is None and rule.function is None:
            return pilot
        if rule.is_bound:
            return float(np.quantile(self._resampled(rule, values), 1 - self.ucb_alpha))
        if rule.level is not None:
            return float(np.quantile(values, rule.level))
        return _call(rule, values.copy())

    def _resampled(self, rule: Rule, values: Array) -> Array:
        rng, size = stream(self.seed, Purpose.UPPER_BOUND), len(values)
        if rule.level is not None:
            return _resampled_quantiles(values, rule.level, self.n_ucb, rng)
        results: list[float] = []
        for count in split(self.n_ucb, max(1, (1 << 15) // size)):
            resamples = values.take(rng.integers(size, size=(count, size)))
            if rule.function is np.mean:
                results.extend(resamples.mean(axis=1))
            else:
                results.extend(_call(rule, resample) for resample in resamples)
        return np.array(results)


def _resampled_quantiles(
    values: Array, level: float, count: int, rng: np.random.Generator
) -> Array:
    """A resample's quantile needs two adjacent order statistics, whose ranks are beta draws."""
    ordered, size = np.sort(values), len(values)
    below, fraction = divmod(level * (size - 1), 1)
    lower = rng.beta(below + 1, size - below, count)
    upper = lower + (1 - lower) * rng.beta(1, max(size - below - 1, 1), count)
    low, high = (ordered.take((rank * size).astype(int), mode="clip") for rank in (lower, upper))
    return low + fraction * (high - low)


def _call(rule: Rule, values: Array) -> float:
    assert rule.function is not None
    result = rule.function(values)
    if not isinstance(result, Real) or not 0 < result < np.inf:
        raise ValueError(f"The rule {rule.name!r} must return one positive number, not {result!r}.")
    return float(result)
