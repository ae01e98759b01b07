"""How design() grows with rows, covariates, resamples and workers."""

from __future__ import annotations

import resource
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

from joblib.externals.loky import get_reusable_executor
from threadpoolctl import threadpool_limits

from benchmarks.common import ignore_doubts, pilot, print_table, seconds
from msm_design import StackedGEE


def plan(n_rows: int, n_covariates: int, **planning: Any) -> tuple[float, float, float]:
    """Seconds to fit, seconds to plan, and the process's peak gigabytes, data included."""
    ignore_doubts()
    data, options, effect = pilot(n_rows, n_covariates)
    with threadpool_limits(1):
        start = time.perf_counter()
        result = StackedGEE.from_formula("y ~ t", data, **options).fit()
        fitted = time.perf_counter()
        result.design(effect, rng=1, **planning)
    done = time.perf_counter()
    get_reusable_executor().shutdown(kill_workers=True)  # idle workers would delay the exit
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    return fitted - start, done - fitted, peak / 1e9


def in_new_process(*shape: int, **planning: Any) -> tuple[float, float, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(plan, *shape, **planning).result()


def size_rows() -> Iterator[dict[str, Any]]:
    for n_rows, n_covariates, planning in (
        (10_000, 30, {"n_boot": 200}),
        (100_000, 30, {"n_boot": 200}),
        (1_000_000, 30, {"n_boot": 200}),
        (1_000_000, 30, {"n_boot": 16, "variance": "model"}),
        (100_000, 200, {"n_boot": 200}),
        (5000, 1, {"n_boot": 1000}),
        (5000, 1, {"n_boot": 30_000}),
    ):
        fit, design, peak = in_new_process(n_rows, n_covariates, **planning)
        yield {
            "Rows × covariates": f"{n_rows:,} × {n_covariates}",
            "Resamples": f"{planning['n_boot']:,} {planning.get('variance', '')}".strip(),
            "fit": f"{fit:.2f} s",
            "design()": f"{design:.2f} s",
            "Peak memory": f"{peak:.2f} GB",
        }


def growth_rows() -> Iterator[dict[str, Any]]:
    """The two sizes take turns, and each keeps its best time, since other work slows them."""
    for planning in ({"n_boot": 200}, {"n_boot": 1000}):
        rounds = [
            [in_new_process(n_rows, 30, **planning)[1] for n_rows in (100_000, 1_000_000)]
            for _ in range(3)
        ]
        short, long = map(min, zip(*rounds, strict=True))
        yield {"Resamples": f"{planning['n_boot']:,}", "Ratio of times": f"{long / short:.1f}"}


def worker_rows() -> Iterator[dict[str, Any]]:
    for n_rows, n_covariates, n_boot in ((600, 1, 1000), (5000, 1, 1000)):
        data, options, effect = pilot(n_rows, n_covariates)
        design = partial(StackedGEE.from_formula("y ~ t", data, **options).fit().design, effect)
        one, two = seconds(*(partial(design, rng=1, n_jobs=n) for n in (1, 2)), rounds=15)
        yield worker_row(n_rows, n_covariates, n_boot, one, two)
    for n_rows, n_covariates, n_boot in ((100_000, 30, 4000), (5000, 1, 150_000)):
        times = [
            in_new_process(n_rows, n_covariates, n_boot=n_boot, n_ucb=10, n_jobs=n)[1]
            for n in (1, 2)
        ]
        yield worker_row(n_rows, n_covariates, n_boot, *times)


def worker_row(n_rows: int, n_covariates: int, n_boot: int, one: float, two: float) -> dict:
    return {
        "Rows × covariates": f"{n_rows:,} × {n_covariates}",
        "Resamples": f"{n_boot:,}",
        "One worker": f"{one:.2g} s",
        "Two over one": f"{one / two:.2f}×",
    }


if __name__ == "__main__":
    ignore_doubts()
    print_table("Time and memory, one thread", size_rows())
    print_table("A million rows over 100,000, with 30 covariates", growth_rows())
    print_table("Speed of two workers, start-up included", worker_rows())
