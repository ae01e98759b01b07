"""A survival plan against refitting each resample, and how it grows with the rows. One thread."""

from __future__ import annotations

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.common import ignore_doubts, print_table
from benchmarks.survival_populations import PROPORTIONAL
from msm_design import StackedCox, StackedSurvival

ANALYSES: dict[str, dict[str, Any]] = {
    "Cox": {},
    "Cox, Efron, entry, strata": {"ties": "efron", "entry": "entry", "strata": "x2"},
    "Cox, Efron, a covariate": {"ties": "efron", "formula": "time ~ t + x1"},
    "Risk difference": {"horizon": 2},
}


def cohort(n_rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    people = PROPORTIONAL["risk_difference_competing"].study(n_rows, rng)
    return people.assign(entry=people["time"] * rng.random(n_rows) ** 4)


def fit(data: pd.DataFrame, formula: str = "time ~ t", **options: Any) -> Any:
    kind = StackedSurvival if "horizon" in options else StackedCox
    how = {"status": "status", "competing": 2, "propensity": "t ~ x1 + x2 + x3"}
    return kind.from_formula(formula, data, **how, **options).fit()


def refit(data: pd.DataFrame, options: dict[str, Any], count: int) -> None:
    for rows in np.random.default_rng(0).integers(len(data), size=(count, len(data))):
        fit(data.iloc[rows], **options)


def cpu_seconds(*jobs: Callable[[], Any], rounds: int = 3) -> list[float]:
    """Each job's least processor time, over rounds that alternate between them."""
    times = np.empty((rounds, len(jobs)))
    for place in np.ndindex(times.shape):
        start = time.process_time()
        jobs[place[1]]()
        times[place] = time.process_time() - start
    return times.min(axis=0).tolist()


def speed_rows() -> Iterator[dict[str, str]]:
    for name, options in ANALYSES.items():
        row = {"Analysis": name}
        for n_rows in (1000, 3000):
            data = cohort(n_rows)
            plan = partial(fit(data, **options).design, -0.05, rng=1)
            batched, one_by_one = cpu_seconds(plan, partial(refit, data, options, 20))
            row[f"{n_rows:,} rows"] = f"{batched:.2f} s, {one_by_one * 50 / batched:.0f}×"
        yield row


def growth_rows() -> Iterator[dict[str, str]]:
    planned = {"Cox, model-based": {"follow_up": 3, "accrual": 2}}
    for name, options in (ANALYSES | dict.fromkeys(planned, ANALYSES["Cox"])).items():
        how = {"n_boot": 40 if name in planned else 200, "rng": 1, **planned.get(name, {})}
        fits = [fit(cohort(n_rows), **options) for n_rows in (2000, 20_000, 200_000)]
        small, middle, large = cpu_seconds(
            *(partial(one.design, -0.05, **how) for one in fits), rounds=2
        )
        tracemalloc.start()
        fits[-1].design(-0.05, **how | {"n_boot": 8})
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        yield {
            "Analysis": name,
            "20,000 over 2,000": f"{middle / small:.1f}×",
            "200,000 over 20,000": f"{large / middle:.1f}×",
            "A resample of 200,000": f"{1000 * large / how['n_boot']:.0f} ms",
            "Peak memory": f"{peak / 1e6:.0f} MB",
        }


if __name__ == "__main__":
    ignore_doubts()
    with threadpool_limits(1):
        print_table("A sandwich plan of 1,000 resamples, against refitting each", speed_rows())
        print_table("Ten times the rows", growth_rows())
