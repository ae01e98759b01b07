"""How survival plans fare: in simulation, under crossing hazards, and in real cohorts."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import ignore_doubts, print_table
from benchmarks.real_data import CRITICAL, PILOT, QUANTILE_SUM, STUDY, Truth
from benchmarks.survival_populations import CROSSING, PROPORTIONAL, REAL, GlmRows
from msm_design.equations.stack import Stack
from msm_design.support.parallel import run_tasks

POPULATIONS = PROPORTIONAL | CROSSING | REAL
WHOLE, BATCH, STUDIES_A_PILOT = 400_000, 25, 40


def estimates(fit: Any, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the effect in the studies that hold the rows `index`, and their standard errors."""
    studies = Stack(fit.sample.rows(index), fit.estimator).solve()
    contrast = np.eye(studies.params.shape[1])[-1:]
    return studies.params[:, -1], np.sqrt(studies.variance(contrast))


def find_truth(population: GlmRows, rng: np.random.Generator) -> Truth:
    """Unless V is known, it is that at which the formula gives the power of 4,000 studies."""
    if population.known:
        return Truth(*population.known)
    model = population.model(population.study(WHOLE, rng), is_study=True)
    whole, distances = model.fit(), []
    for _ in range(4000 // BATCH):
        estimate, error = estimates(model._fit, rng.integers(WHOLE, size=(BATCH, STUDY)))
        miss = estimate - whole.params["t"]
        distances += [CRITICAL * error - miss, CRITICAL * error + miss]
    lsvf = STUDY * (np.nanquantile(distances, 0.8) / QUANTILE_SUM) ** 2
    return Truth(whole.params["t"], whole.curves(population.horizon)["risk"][0], lsvf)


def power(population: GlmRows, nobs: int, rng: np.random.Generator) -> float:
    """Of studies from the population's own generator, which shares nothing with the plan."""
    people = population.study(nobs * STUDIES_A_PILOT, rng)
    index = np.arange(len(people)).reshape(-1, nobs)
    estimate, error = estimates(population.model(people, is_study=True)._fit, index)
    return float(np.mean(np.abs(estimate) > CRITICAL * error))


def plans(population: GlmRows, n_pilots: int, n_boot: int) -> Iterator[dict[str, Any]]:
    """Each rule's V over the true one, for every pilot and method."""
    rng = np.random.default_rng(2026)
    truth = find_truth(population, rng)
    methods = {"sandwich": {}, "baseline": population.timing | {"baseline": truth.baseline}}
    if not population.known:  # the others' studies have another baseline than their pilots
        methods["model"] = population.timing
    for number in range(n_pilots):
        result = population.model(population.pilot(PILOT, rng)).fit()
        for method, how in methods.items():
            try:
                plan = result.design(truth.effect, **how, n_boot=n_boot, n_ucb=1, rng=number)
            except ValueError:  # as when the effect is more than the pilot's risk
                yield {"method": method}
                continue
            found = {"method": method, **plan.table["lsvf"] / truth.lsvf}
            if population.known and method == "baseline":
                found["power"] = power(population, plan.nobs, rng)
            yield found


def judge(n_pilots: int, n_boot: int, names: list[str], number: int) -> pd.DataFrame:
    ignore_doubts()
    found = pd.DataFrame(plans(POPULATIONS[names[number]], n_pilots, n_boot))
    return found.assign(population=names[number])


def known_rows(found: pd.DataFrame) -> Iterator[dict[str, str]]:
    for name, own in found[found["population"].isin(PROPORTIONAL)].groupby(
        "population", sort=False
    ):
        model, sandwich = (own[own["method"] == method] for method in ("baseline", "sandwich"))
        low, middle, high = model["pilot"].quantile([0.1, 0.5, 0.9])
        yield {
            "Population": name,
            "Sandwich": f"{sandwich['pilot'].median():.2f}",
            "Model (10%, 90%)": f"{middle:.2f} ({low:.2f}, {high:.2f})",
            "q0.7 holds": f"{(model['q0.7'] >= 1).mean():.0%}",
            "q0.9 holds": f"{(model['q0.9'] >= 1).mean():.0%}",
            "Power under q0.7": f"{model['power'].mean():.1%}",
        }


def other_rows(found: pd.DataFrame) -> Iterator[dict[str, str]]:
    others = found[~found["population"].isin(PROPORTIONAL)]
    for (name, method), own in others.groupby(["population", "method"], sort=False):
        made = own.dropna(subset="pilot")
        yield {
            "Population": name,
            "Variance": method,
            "Plans": f"{len(made)}",
            "Centre": f"{made['pilot'].median():.2f}",
            "q0.7 holds": f"{(made['q0.7'] >= 1).mean():.0%}",
            "q0.9 holds": f"{(made['q0.9'] >= 1).mean():.0%}",
            "q0.9 cost": f"{made['q0.9'].median():.2f}",
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(POPULATIONS))
    parser.add_argument("--n-pilots", type=int, default=100)
    parser.add_argument("--n-boot", type=int, default=200)
    parser.add_argument("--n-jobs", type=int, default=-1)
    given = parser.parse_args()
    task = partial(judge, given.n_pilots, given.n_boot, given.names)
    parts = run_tasks(task, [1] * len(given.names), unit="sets", n_jobs=given.n_jobs, progress=None)
    print_table("Where the model is right", known_rows(pd.concat(parts)))
    print_table("Crossing hazards, and real cohorts", other_rows(pd.concat(parts)))
