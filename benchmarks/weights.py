"""The ways to weight where the plan's models are wrong, and in small studies."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

from benchmarks.common import ignore_doubts, print_table
from benchmarks.populations import HELD_OUT, Recipe
from benchmarks.real_data import CRITICAL, QUANTILE_SUM, plans
from msm_design import Scenario, simulate_power

EFFECT = 0.2
WEIGHTINGS: dict[str, dict[str, Any]] = {
    "glm": {},
    **{name: {"ps_method": name} for name in ("cbps", "ipt", "entropy")},
    "balanced ATT": {"ps_method": "entropy", "estimand": "ATT"},
    "truncate=(0.01, 0.99)": {"truncate": (0.01, 0.99)},
}
POPULATIONS = ("histology_relapse", "private_consultations", "father_schooling")


def awkward(nobs: int, rng: np.random.Generator) -> pd.DataFrame:
    """The logit is not linear in the covariates, and the errors are skewed and unequal."""
    x, z = rng.standard_normal(nobs), rng.exponential(size=nobs)
    score = 0.1 + 0.7 * expit(1.5 * x + z * (x > 0) - 0.7)
    t = (rng.random(nobs) < score).astype(int)
    error = (rng.gamma(2, size=nobs) - 2) * np.exp(0.25 * x) * (0.6 + 0.2 * t)
    y = x + 0.5 * z + EFFECT * t + error
    return pd.DataFrame({"x": x, "z": z, "t": t, "y": y, "score": score})


def scenario(options: dict[str, Any]) -> Scenario:
    usual = {"formula": "y ~ t", "propensity": "t ~ x + z", "family": "gaussian"}
    return Scenario(awkward, effect=EFFECT, **usual | options)


def wrong_model_rows() -> Iterator[dict[str, str]]:
    pilot = awkward(30_000, np.random.default_rng(0))
    known = {"scores": {"scores": "score"}, "scores, aipw": {"scores": "score", "method": "aipw"}}
    for name, options in (WEIGHTINGS | known).items():
        study = scenario(options)
        result, planning = study.model(pilot).fit(), {"rule": "median", "n_boot": 30, "rng": 1}
        sizes = [result.design(EFFECT, variance=v, **planning).nobs for v in ("sandwich", "model")]
        table = simulate_power(study, sizes, rng=1).table
        own, modelled = (table.loc[size] for size in sizes)
        yield {
            "Weighting": name,
            "n": f"{sizes[0]:,}",
            "Power": f"{own.power:.1%}",
            "Bias": f"{own.bias:.3f}",
            "Coverage": f"{own.coverage:.1%}",
            "n, model-based": f"{sizes[1]:,}",
            "Power, model-based": f"{modelled.power:.1%}",
        }


class Weighted(Recipe):
    weighting: dict[str, Any]

    @property
    def options(self) -> dict[str, Any]:
        return super().options | self.weighting


def real_data_rows(n_pilots: int = 20) -> Iterator[dict[str, str]]:
    for name, options in WEIGHTINGS.items():
        found = []
        for population in POPULATIONS:
            recipe = Weighted(*HELD_OUT[population])
            recipe.weighting = options
            found.append(pd.DataFrame(plans(recipe, n_pilots, 50)).assign(population=population))
        table = pd.concat(found)
        table["power"] = ndtr(QUANTILE_SUM * np.sqrt(table["median"]) - CRITICAL)
        power = table.groupby(["method", "population"])["power"].mean()
        yield {"Weighting": name} | {
            variance: ", ".join(f"{power[variance, population]:.0%}" for population in POPULATIONS)
            for variance in ("sandwich", "model")
        }


def small_study_rows() -> Iterator[dict[str, str]]:
    for name, options in WEIGHTINGS.items():
        row = {"Weighting": name}
        for cov_type in ("stacked", "jackknife"):
            study = scenario(options | {"cov_type": cov_type})
            found = simulate_power(study, 100, n_sims=1000, rng=1).table.iloc[0]
            row[cov_type] = f"{found.coverage:.1%}"
        yield row


if __name__ == "__main__":
    parts = {
        "wrong": ("Studies planned for 80% power under a wrong logit model", wrong_model_rows),
        "real": (f"Mean power of plans in {', '.join(POPULATIONS)}", real_data_rows),
        "small": ("Coverage of 95% intervals in studies of 100", small_study_rows),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    title, rows = parts[parser.parse_args().part]
    ignore_doubts()
    print_table(title, rows())
