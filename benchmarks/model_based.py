"""How the sandwich and the model-based variance plan, against the large-sample size."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.special import expit
from scipy.stats import norm

from benchmarks.common import ignore_doubts, print_table
from msm_design import Scenario, scenarios


def misspecified(kind: str, nobs: int, rng: np.random.Generator) -> pd.DataFrame:
    x = rng.standard_normal(nobs)
    score = expit(-1.25 + 0.8 * x)
    t = (rng.random(nobs) < score).astype(int)
    noise = rng.standard_normal(nobs)
    rest = 0.5 * x**2 + noise if kind == "square" else noise * np.sqrt(score / 0.25)
    return pd.DataFrame({"y": 0.3 * t + 0.5 * x + rest, "t": t, "x": x})


def wrong_model(kind: str, **options: Any) -> Scenario:
    analysis = {"formula": "y ~ t", "propensity": "t ~ x", "family": "gaussian", "effect": 0.3}
    return Scenario(partial(misspecified, kind), **analysis, **options)


def large_sample_size(scenario: Scenario) -> float:
    """From the sandwich of ten million simulated rows, which owes nothing to the outcome model."""
    lsvf = np.mean([scenario.model(scenario.sample(10**6, seed)).fit().lsvf for seed in range(10)])
    return lsvf * (norm.ppf(0.975) + norm.ppf(0.8)) ** 2 / scenario.effect**2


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
    return sizes | {("sandwich", "warned"): abs(check - 1) > 0.15}


RULES = ("median", "q0.7", "q0.9")
METHODS = {"sandwich": {}, "model": {"variance": "model"}}


def cases() -> Iterator[tuple[str, Scenario, dict[str, Scenario], int, float | None]]:
    for name, make, size, baseline in (
        ("binary 0.03", partial(scenarios.binary, 0.03), 600, 0.03),
        ("binary 0.10", partial(scenarios.binary, 0.10), 600, 0.10),
        ("count", scenarios.count, 5000, 0.008 * math.exp(0.3**2 / 2)),
    ):
        yield name, make(), {"planned": make(), "none": make(effect_ratio=1)}, size, baseline
    study = scenarios.continuous()
    yield "continuous", study, {"planned": study, "none": scenarios.continuous(effect=0)}, 350, None
    for name, study in (
        ("missing square", wrong_model("square")),
        ("square added", wrong_model("square", outcome_model="y ~ t + x + I(x**2)")),
        ("variance grows", wrong_model("variance")),
    ):
        yield name, study, {"planned": study}, 600, None


def rows(arguments: argparse.Namespace) -> Iterator[dict[str, Any]]:
    for name, scenario, sources, size, baseline in cases():
        if arguments.only and arguments.only not in name:
            continue
        truth = large_sample_size(scenario)
        methods = METHODS | ({"baseline": {"baseline": baseline}} if baseline else {})
        for effect, source in sources.items():
            task = delayed(partial(plan_pilot, scenario, source, size, methods, arguments.n_boot))
            planned = Parallel(arguments.n_jobs)(map(task, range(arguments.n_pilots)))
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
    parser.add_argument("--n-pilots", type=int, default=1000)
    parser.add_argument("--n-boot", type=int, default=400)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--only", help="run the scenarios whose name holds this text")
    print_table("Planned size over large-sample size", rows(parser.parse_args()))
