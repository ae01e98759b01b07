"""How often each rule holds when pilots and studies are drawn from real data."""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from benchmarks.common import ignore_doubts, print_table
from benchmarks.populations import DEVELOPMENT, HELD_OUT, Recipe
from msm_design import StackedGEE
from msm_design.equations.stack import Stack
from msm_design.support.parallel import run_tasks

PILOT, STUDY, N_STUDIES, BATCH = 1000, 4000, 4000, 25
CRITICAL, QUANTILE_SUM = ndtri(0.975), ndtri(0.975) + ndtri(0.8)
RULES = ("median", "q0.7", "q0.9")
METHODS = ("sandwich", "model", "baseline")
SETS = {"development": DEVELOPMENT, "held out": HELD_OUT}
WARNINGS = {"cross-check": "times the pilot's sandwich, so", "tails": "tails this heavy"}


class Truth(NamedTuple):
    effect: float
    baseline: float
    lsvf: float


def find_truth(recipe: Recipe) -> Truth:
    """`lsvf` is the V at which the size formula gives the power that simulated studies have."""
    model = StackedGEE.from_formula("y ~ t", recipe.study_population(), **recipe.options)
    whole, fit, rng, distances = model.fit(), model._fit, np.random.default_rng(0), []
    for _ in range(N_STUDIES // BATCH):
        rows = fit.sample.rows(rng.integers(whole.nobs, size=(BATCH, STUDY)))
        studies = Stack(rows, fit.estimator).solve()
        miss = studies.params[:, 1] - whole.params["t"]
        reach = CRITICAL * np.sqrt(studies.variance(np.array([[0.0, 1.0]])))
        # How far away a null must lie, on either side, for the study to reject it.
        distances += [reach - miss, reach + miss]
    detectable = np.nanquantile(distances, 0.8)
    baseline = whole.effect_table().loc["mean_control", "estimate"]
    return Truth(whole.params["t"], baseline, STUDY * (detectable / QUANTILE_SUM) ** 2)


def plans(recipe: Recipe, n_pilots: int, n_boot: int) -> Iterator[dict[str, Any]]:
    """Each rule's V over the true one, and the warnings, for every pilot and method."""
    ignore_doubts()
    rows, truth = recipe.pilot_population(), find_truth(recipe)
    goal = {"effect": truth.effect, "half_width": CRITICAL * np.sqrt(truth.lsvf / STUDY)}
    options = {"model": {"variance": "model"}, "baseline": {"baseline": truth.baseline}}
    rng = np.random.default_rng(2026)
    for number in range(n_pilots):
        pilot = rows.iloc[rng.integers(len(rows), size=PILOT)]
        result = StackedGEE.from_formula("y ~ t", pilot, **recipe.options).fit()
        for method in METHODS:
            # A difference of means has the same plan under any baseline.
            if method != "baseline" or recipe.family != "gaussian":
                with warnings.catch_warnings(record=True) as caught:
                    warnings.simplefilter("always")
                    how = options.get(method, {}) | {"n_boot": n_boot, "n_ucb": 1, "rng": number}
                    ratios = result.design(**goal, **how, progress=False).table["lsvf"] / truth.lsvf
            said = " ".join(str(warning.message) for warning in caught)
            warned = {name: text in said for name, text in WARNINGS.items()}
            yield {"method": method, **ratios[list(RULES)], **warned}


def judge(n_pilots: int, n_boot: int, names: list[tuple[str, str]], number: int) -> pd.DataFrame:
    group, name = names[number]
    found = pd.DataFrame(plans(SETS[group][name], n_pilots, n_boot))
    return found.assign(group=group, population=name)


def record(found: pd.DataFrame) -> Iterator[dict[str, str]]:
    for (group, method), plans in found.groupby(["group", "method"], sort=False):
        for rule in RULES:
            by_population = plans.groupby("population")[rule]
            reached = by_population.agg(lambda ratios: (ratios >= 1).mean())
            unlucky = ndtr(QUANTILE_SUM * np.sqrt(plans[rule].quantile(0.1)) - CRITICAL)
            yield {
                "Populations": group,
                "Variance": method,
                "Rule": rule,
                "Holds": f"{reached.mean():.0%}",
                "Worst population": f"{reached.min():.0%}",
                "Cost": f"{np.exp(np.log(by_population.median()).mean()):.2f}",
                "Unluckiest tenth": f"{unlucky:.0%}",
            }


def by_population(found: pd.DataFrame) -> Iterator[dict[str, str]]:
    for (group, name), plans in found.groupby(["group", "population"], sort=False):
        model, sandwich = (plans[plans["method"] == method] for method in ("model", "sandwich"))
        yield {
            "Population": f"{name} (held out)" if group == "held out" else name,
            "Sandwich holds": f"{(sandwich['q0.9'] >= 1).mean():.0%}",
            "Model holds": f"{(model['q0.9'] >= 1).mean():.0%}",
            "Model's cost": f"{model['q0.9'].median():.2f}",
            "Warned of tails": f"{model['tails'].mean():.0%}",
        }


def cross_check(found: pd.DataFrame) -> Iterator[dict[str, str]]:
    plans = found[found["method"] == "sandwich"]
    needed = 1 / plans["q0.7"]
    kinds = {
        "Needs at least 15% more people": needed >= 1.15,
        "Needs up to 15% more": (needed > 1) & (needed < 1.15),
        "Is large enough": needed <= 1,
    }
    for kind, chosen in kinds.items():
        warned = plans.loc[chosen, "cross-check"].mean()
        yield {"The sandwich plan": kind, "Pilots": f"{chosen.sum():,}", "Warned": f"{warned:.0%}"}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n-pilots", type=int, default=100)
    parser.add_argument("--n-boot", type=int, default=200)
    parser.add_argument("--n-jobs", type=int, default=-1)
    arguments = parser.parse_args()
    names = [(group, name) for group, recipes in SETS.items() for name in recipes]
    task = partial(judge, arguments.n_pilots, arguments.n_boot, names)
    parts = run_tasks(task, [1] * len(names), unit="sets", n_jobs=arguments.n_jobs, progress=None)
    found = pd.concat(parts)
    print_table("The record of each rule", record(found))
    print_table("The rule q0.9, by population", by_population(found))
    print_table("The cross-check", cross_check(found))
