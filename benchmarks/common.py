"""Pilots, timing and output for the benchmarks."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from statsmodels.tools.sm_exceptions import ModelWarning

from msm_design import scenarios


def ignore_doubts() -> None:
    warnings.simplefilter("ignore", ModelWarning)


def claims(n_rows: int, n_covariates: int) -> pd.DataFrame:
    """Half the covariates are normal, half are flags that 5% to 40% of people have."""
    rng = np.random.default_rng(0)
    columns, risk = {}, np.zeros(n_rows)
    for i in range(n_covariates):
        flag = (rng.random(n_rows) < rng.uniform(0.05, 0.4)).astype(float)
        columns[f"x{i}"] = flag if i % 2 else rng.standard_normal(n_rows)
        risk += columns[f"x{i}"] * rng.choice([-1, 1]) / np.sqrt(n_covariates)
    columns["t"] = (rng.random(n_rows) < expit(-0.7 + risk)).astype(float)
    columns["y"] = (rng.random(n_rows) < expit(-2.5 + 0.5 * risk + 0.4 * columns["t"])).astype(
        float
    )
    return pd.DataFrame(columns, copy=False)


def pilot(n_rows: int, n_covariates: int) -> tuple[pd.DataFrame, dict[str, str], float]:
    """Data, model options and effect: the paper's pilot of that shape, or claims data."""
    paper = {
        (350, 4): (scenarios.continuous, "gaussian"),
        (600, 1): (scenarios.binary, "binomial"),
        (5000, 1): (scenarios.count, "poisson"),
    }
    if (n_rows, n_covariates) in paper:
        make, family = paper[n_rows, n_covariates]
        scenario = make()
        options = {"propensity": scenario.propensity, "family": family}
        return scenario.sample(n_rows, rng=0), options, scenario.effect
    propensity = "t ~ " + " + ".join(f"x{i}" for i in range(n_covariates))
    return claims(n_rows, n_covariates), {"propensity": propensity, "family": "binomial"}, 0.4


def seconds(*jobs: Callable[[], Any], rounds: int = 3) -> list[float]:
    """Each job's best time. Rounds alternate between the jobs, so that noise hits all alike."""
    best = [np.inf] * len(jobs)
    for _ in range(rounds):
        for place, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[place] = min(best[place], time.perf_counter() - start)
    return best


def print_table(title: str, rows: Iterable[Mapping[str, Any]]) -> None:
    """Print Markdown, a row as soon as it is measured."""
    print(f"\n{title}\n")
    for number, row in enumerate(rows):
        if number == 0:
            print("| " + " | ".join(row) + " |\n|" + "---|" * len(row))
        print("| " + " | ".join(map(str, row.values())) + " |", flush=True)
