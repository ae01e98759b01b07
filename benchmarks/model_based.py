"""How the sandwich and the model-based variance plan, against the large-sample size."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks import large_sample
from benchmarks.common import ignore_doubts, print_table
from msm_design import Scenario, scenarios
from msm_design.support.parallel import run_tasks

RULES = ("median", "q0.7", "q0.9")
METHODS = {"sandwich": {}, "model": {"variance": "model"}}


def moments(kind: str, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The score, control mean and variance of a population that the default model gets wrong."""
    score = expit(-1.25 + 0.8 * x)
    if kind == "square":
        return score, 0.5 * x + 0.5 * x**2, np.ones(len(x))
    return score, 0.5 * x, score / 0.25


def misspecified(kind: str, nobs: int, rng: np.random.Generator) -> pd.DataFrame:
    x = rng.standard_normal(nobs)
    score, mean, variance = moments(kind, x)
    t = (rng.random(nobs) < score).astype(int)
    return pd.DataFrame({"y": rng.normal(mean + 0.3 * t, np.sqrt(variance)), "t": t, "x": x})


def wrong_model(kind: str, **options: Any) -> tuple[Scenario, float]:
    analysis = {"formula": "y ~ t", "propensity": "t ~ x", "family": "gaussian", "effect": 0.3}
    score, mean, variance = moments(kind, large_sample.X)
    truth = large_sample.size(score, np.array([mean, mean]), variance, np.ones(2), 0.3)
    return Scenario(partial(misspecified, kind), **analysis, **options), truth


def plan_pilot(
    scenario: Scenario, source: Scenario, size: int, methods: dict, n_boot: int, number: int
) -> dict[tuple[str, str], float]:
    ignore_doubts()
    rng = np.random.default_rng([2026, number])
    try:
        result = scenario.model(source.sample(size, rng)).fit()
        plans = {
            name: result.design(scenario.effect, n_boot=n_boot, n_ucb=1, rng=rng, **options)
            for name, options in methods.items()
        }
    except ValueError:
        return {}
    sizes = {(m, rule): plan.table.nobs[rule] for m, plan in plans.items() for rule in RULES}
    check = plans["sandwich"].lsvf_cross_check / plans["sandwich"].lsvf_pilot
    return sizes | {("sandwich", "warned"): check >= 1.15}


def cases() -> Iterator[tuple[str, Scenario, float, Scenario | None, int, float | None]]:
    """Name, scenario, its large-sample size, its twin with no effect, pilot size and baseline."""
    for risk in (0.03, 0.10):
        study, null = scenarios.binary(risk), scenarios.binary(risk, effect_ratio=1)
        yield f"binary {risk:.2f}", study, large_sample.binary(risk), null, 600, risk
    null, rate = scenarios.count(effect_ratio=1), 0.008 * math.exp(0.3**2 / 2)
    yield "count", scenarios.count(), large_sample.count(), null, 5000, rate
    null = scenarios.continuous(effect=0)
    yield "continuous", scenarios.continuous(), large_sample.continuous(), null, 350, None
    yield "missing square", *wrong_model("square"), None, 600, None
    yield (
        "square added",
        *wrong_model("square", outcome_model="y ~ t + x + I(x**2)"),
        None,
        600,
        None,
    )
    yield "variance grows", *wrong_model("variance"), None, 600, None


def rows(arguments: argparse.Namespace) -> Iterator[dict[str, Any]]:
    for name, scenario, truth, null, size, baseline in cases():
        if arguments.only and arguments.only not in name:
            continue
        sources = {"planned": scenario} | ({"none": null} if null else {})
        methods = METHODS | ({"baseline": {"baseline": baseline}} if baseline else {})
        for effect, source in sources.items():
            task = partial(plan_pilot, scenario, source, size, methods, arguments.n_boot)
            pilots = [1] * arguments.n_pilots
            planned = run_tasks(task, pilots, unit="pilots", n_jobs=arguments.n_jobs, progress=None)
            sizes = pd.DataFrame([plan for plan in planned if plan])
            for method in methods:
                ratio = {rule: sizes[method, rule] / truth for rule in RULES}
                warned = sizes.get((method, "warned"))
                yield {
                    "Scenario (n)": f"{name} ({truth:,.0f})",
                    "Pilot's effect": effect,
                    "Pilots": len(sizes),
                    "Variance": method,
                    "median rule": f"{ratio['median'].median():.2f}",
                    "q0.7 reaches": f"{(ratio['q0.7'] >= 1).mean():.1%}",
                    "q0.9 reaches": f"{(ratio['q0.9'] >= 1).mean():.1%}",
                    "q0.9 cost": f"{ratio['q0.9'].mean():.2f}",
                    "Warned": "" if warned is None else f"{warned.mean():.0%}",
                }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n-pilots", type=int, default=200)
    parser.add_argument("--n-boot", type=int, default=200)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--only", help="run the scenarios whose name holds this text")
    print_table("Planned size over large-sample size", rows(parser.parse_args()))
