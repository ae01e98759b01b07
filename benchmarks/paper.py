"""The paper's eight scenarios at full size, beside its tables, and their type I errors."""

from __future__ import annotations

import argparse
import resource
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
from joblib.externals.loky import get_reusable_executor

from benchmarks.common import ignore_doubts, print_table
from msm_design import simulate_power, validate
from msm_design.scenarios.paper import CASES

PAPER = Path(__file__).parents[1] / "tests" / "reference" / "paper_tables.csv"
COLUMNS = {
    "mean_nobs": ("Mean n", ",.0f"),
    "median_nobs": ("Median n", ",.0f"),
    "mean_power": ("Mean power", ".3f"),
    "power_lower": ("2.5%", ".3f"),
    "power_upper": ("97.5%", ".3f"),
    "hit_rate": ("Hit rate", ".3f"),
}


def beside(ours: pd.DataFrame, theirs: pd.DataFrame) -> Iterator[dict[str, str]]:
    for rule in theirs.index:
        yield {"Rule": rule} | {
            title: f"{ours[column][rule]:{form}} ({theirs[column][rule]:{form}})"
            for column, (title, form) in COLUMNS.items()
        }


def main(n_jobs: int, seed: int) -> None:
    paper = pd.read_csv(PAPER, index_col=[0, 1])
    overview: list[dict[str, Any]] = []
    elapsed = 0.0
    for confounded, (name, (make, pilot_size)) in product((True, False), CASES.items()):
        start = time.perf_counter()
        run = validate(make(confounded=confounded), pilot_size, rng=seed, n_jobs=n_jobs)
        elapsed += time.perf_counter() - start
        title = f"{name}, {'confounded' if confounded else 'constant propensity'}"
        theirs = paper[paper.index.isin([(name, confounded)])].set_index("rule")
        print_table(f"### {title}", beside(run.table, theirs))

        no_effect = {"effect": 0} if name == "continuous" else {"effect_ratio": 1}
        nobs = round(run.table.median_nobs["q0.7"])
        null = make(confounded=confounded, **no_effect)
        error = simulate_power(null, nobs, n_sims=10_000, rng=seed, n_jobs=n_jobs).table.power[nobs]
        gaps = (run.table - theirs).drop("pilot").abs()
        sizes = (gaps / theirs)[["mean_nobs", "median_nobs"]]
        overview.append(
            {
                "Scenario": title,
                "Unusable pilots": run.n_failed,
                "Size": f"{sizes.max().max():.1%}",
                "Mean power": f"{100 * gaps.mean_power.max():.1f}",
                "Hit rate": f"{100 * gaps.hit_rate.drop('rct').max():.1f}",
                "Planned n": f"{nobs:,}",
                "Type I error": f"{error:.1%}",
            }
        )
    print_table("Largest gaps from the paper, and type I error", overview)
    get_reusable_executor().shutdown(wait=True)  # only finished workers count as children
    usage = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    peak = max(use.ru_maxrss for use in usage) * 1024 / 1e9
    print(f"\nValidation took {elapsed / 60:.1f} minutes; the largest process, {peak:.2f} GB.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--rng", type=int, default=1)
    arguments = parser.parse_args()
    ignore_doubts()
    main(arguments.n_jobs, arguments.rng)
