"""Coverage in small studies, and plans for clusters, arms and modifiers from a null pilot."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from benchmarks.common import ignore_doubts, print_table
from msm_design import Scenario, simulate_power

GAUSSIAN = {"formula": "y ~ t", "family": "gaussian", "effect": 0.0}
PILOT = 20_000


def clustered(sizes: np.ndarray, within: bool, nobs: int, rng: np.random.Generator) -> pd.DataFrame:
    """Treatment is given to whole clusters or, if `within`, to people; its effect then varies."""
    g = np.repeat(np.arange(len(sizes)), sizes)
    z, level, slope = rng.normal(size=(3, len(sizes)))[:, g]
    x = rng.normal(size=len(g))
    chance = rng.random(len(g)) if within else rng.random(len(sizes))[g]
    t = (chance < expit(0.5 * z + 0.5 * x * within)).astype(int)
    y = 0.3 * (x + z) + 0.35 * level + 0.35 * slope * t * within + rng.normal(size=len(g))
    return pd.DataFrame({"g": g, "x": x, "z": z, "t": t, "y": y})


def many_terms(n_terms: int, nobs: int, rng: np.random.Generator) -> pd.DataFrame:
    x = rng.normal(size=(nobs, n_terms))
    t = rng.binomial(1, expit(-0.5 + 0.5 * x[:, 0] + 0.4 * x[:, 1]))
    return pd.DataFrame(x).add_prefix("x").assign(t=t, y=0.5 * x[:, 0] + rng.normal(size=nobs))


def small_studies() -> Iterator[tuple[str, int, Any, dict[str, str]]]:
    lognormal = np.round(30 * np.exp(1.5 * ndtri((np.arange(50) + 0.5) / 50) - 1.125))
    for name, sizes, within in (
        ("20 equal clusters", np.full(20, 30), False),
        ("50 clusters of lognormal sizes", np.maximum(lognormal, 2).astype(int), False),
        ("12 clusters, treatment varying within them", np.full(12, 50), True),
    ):
        options = {"propensity": "t ~ x + z", "groups": "g"}
        yield name, int(sizes.sum()), partial(clustered, sizes, within), options
    for nobs, n_terms in ((300, 30), (120, 4)):
        options = {"propensity": "t ~ " + " + ".join(f"x{i}" for i in range(n_terms))}
        yield f"{nobs} rows, {n_terms} covariates", nobs, partial(many_terms, n_terms), options


def coverage(n_sims: int) -> Iterator[dict[str, str]]:
    for name, nobs, sample, options in small_studies():
        row = {"Study": name}
        for cov_type in ("stacked", "jackknife"):
            scenario = Scenario(sample, **GAUSSIAN, **options, cov_type=cov_type)
            table = simulate_power(scenario, nobs, n_sims=n_sims, rng=1).table
            row[cov_type] = f"{table['coverage'].iloc[0]:.1%}"
        yield row


def cohort(kind: str, ratio: float, nobs: int, rng: np.random.Generator) -> pd.DataFrame:
    """Risks are multiplied by `ratio`, which is then the marginal ratio too. No logit fits them."""
    g, x, v = np.arange(nobs) // 20, rng.normal(size=nobs), rng.integers(2, size=nobs)
    z, frailty = rng.normal(size=g[-1] + 1)[g], rng.uniform(0.4, 1.6, g[-1] + 1)[g]
    t = rng.binomial(1, expit(-0.4 + 0.6 * x))
    if kind == "clusters given a treatment":
        t = (rng.random(g[-1] + 1)[g] < expit(-0.4 + 0.6 * z)).astype(int)
    if kind == "three arms":
        t = np.argmax(np.outer(x, [0, 0.4, 0.7]) + rng.gumbel(size=(nobs, 3)), axis=1)
    affected = {"three arms": t == 2, "a modifier": t * v, "a subgroup": t * v}.get(kind, t)
    risk = 0.04 + 0.1 * expit(2 * x) + 0.04 * (x**2 > 1) + 0.06 * expit(z) + 0.02 * v
    risk = risk * ratio**affected * (frailty if "clusters" in kind else 1)
    z = z if "clusters" in kind else rng.normal(size=nobs)
    return pd.DataFrame({"g": g, "x": x, "z": z, "v": v, "t": t, "y": rng.binomial(1, risk)})


ANALYSES: dict[str, tuple[dict[str, str], str | None]] = {
    "clusters given a treatment": ({"formula": "y ~ t", "groups": "g"}, None),
    "treatment within clusters": ({"formula": "y ~ t", "groups": "g"}, None),
    "three arms": ({"formula": "y ~ C(t)"}, "C(t)[T.2]"),
    "a modifier": ({"formula": "y ~ t * v"}, "t:v"),
    "a subgroup": ({"formula": "y ~ t * v"}, "t + t:v"),
}


def power(n_sims: int, ratio: float = 1.5) -> Iterator[dict[str, str]]:
    for kind, (options, term) in ANALYSES.items():
        analysis = {"propensity": "t ~ x + z", "family": "binomial", "link": "log", **options}
        study = Scenario(partial(cohort, kind, ratio), effect=np.log(ratio), **analysis)
        result = study.model(cohort(kind, 1.0, PILOT, np.random.default_rng(1))).fit()
        row = {"Plan for": kind}
        for variance in ("sandwich", "model"):
            plan = result.design(
                effect_ratio=ratio, term=term, variance=variance, rule="median", n_boot=100, rng=1
            )
            table = simulate_power(study, plan.nobs, term=term, n_sims=n_sims, rng=2).table
            row[f"n, {variance}"] = f"{plan.nobs:,}"
            row[f"Power, {variance}"] = f"{table['power'].iloc[0]:.1%}"
        row["simulate()"] = f"{plan.simulate(n_sims=n_sims, rng=3).table['power'].iloc[0]:.1%}"
        yield row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--n-sims", type=int, default=1000)
    n_sims = parser.parse_args().n_sims
    ignore_doubts()
    print_table("Plans for 80% power, from a pilot with no effect", power(n_sims))
    print_table("Coverage of 95% intervals", coverage(n_sims))
