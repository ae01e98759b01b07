"""For each analysis option: the power of studies of the planned size, and the speed of planning."""

from __future__ import annotations

import argparse
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from threadpoolctl import threadpool_limits

from benchmarks.common import ignore_doubts, print_table, seconds
from msm_design import Scenario, simulate_power

EFFECT = 0.2
RATE = {"formula": "visits ~ t", "family": "poisson"}
RISK = {"formula": "event ~ t", "family": "binomial"}
COX = {"formula": "time ~ t", "family": "cox", "status": "died"}
LEVELS = {"formula": "y_level ~ C(level)", "propensity": "level ~ x + v"}
OPTIONS: dict[str, dict[str, Any]] = {
    "plain": {},
    **{name: {"estimand": name} for name in ("ATT", "ATC", "ATO", "ATM", "ATEN")},
    "stabilized": {"formula": "y ~ t + v", "stabilized": True},
    "stabilized given v": {"formula": "y ~ t + v", "stabilized": "~ v"},
    "clip": {"clip": (0.15, 0.8)},
    "trim": {"trim": (0.15, 0.8)},
    "ps_link": {"ps_link": "probit"},
    "exposure": RATE | {"exposure": "years"},
    "offset": {"formula": "y_raised ~ t", "offset": "years"},
    "groups": {"formula": "y_site ~ t", "groups": "site"},
    "sampling_weights": {"sampling_weights": "survey"},
    "censoring": {"formula": "y_seen ~ t", "censoring": "~ t + x"},
    "aipw": RISK | {"method": "aipw"},
    "gcomp": RISK | {"method": "gcomp"},
    "three levels": LEVELS,
    **{name: {"ps_method": name} for name in ("cbps", "ipt", "entropy")},
    "entropy, ATT": {"ps_method": "entropy", "estimand": "ATT"},
    "cbps, risk": RISK | {"ps_method": "cbps"},
    "ipt, rate": RATE | {"exposure": "years", "ps_method": "ipt"},
    "entropy, Cox": COX | {"ps_method": "entropy"},
    "scores": {"scores": "score"},
    "scores, aipw": RISK | {"scores": "score", "method": "aipw"},
    "truncate": {"truncate": (0.01, 0.99)},
    "aipw, ATT": RISK | {"method": "aipw", "estimand": "ATT"},
    "gcomp, ATC": RISK | {"method": "gcomp", "estimand": "ATC"},
    "three levels, ATT": LEVELS | {"estimand": "ATT", "treated": 1},
    "three levels, ATO": LEVELS | {"estimand": "ATO"},
    "three levels, ATM": LEVELS | {"estimand": "ATM"},
    "three levels, ipt": LEVELS | {"ps_method": "ipt"},
    "Cox": COX,
    "Cox, stabilized, ATO": COX | {"stabilized": True, "estimand": "ATO"},
}
TERMS = {name: "C(level)[T.2]" for name in OPTIONS if "levels" in name}


def sample(nobs: int, rng: np.random.Generator) -> pd.DataFrame:
    site = np.arange(nobs) // 5
    site_x, site_y = rng.standard_normal((2, site[-1] + 1))[:, site]
    x, v = 0.8 * rng.standard_normal(nobs) + 0.6 * site_x, rng.integers(2, size=nobs)
    score = expit(-0.5 + 0.6 * x + 0.4 * v)
    t = (rng.random(nobs) < score).astype(int)
    level = np.argmax(np.outer(x + v, [0, 0.3, 0.6]) + rng.gumbel(size=(nobs, 3)), axis=1)
    untreated = 0.5 * x + 0.3 * v + rng.standard_normal(nobs)
    y, years = untreated + EFFECT * t, rng.uniform(0.5, 2, nobs)
    event_time = rng.exponential(1 / np.exp(-0.7 + 0.4 * x - 0.3 * t))
    columns = {"x": x, "v": v, "t": t, "level": level, "y": y, "years": years, "site": site}
    return pd.DataFrame(
        columns
        | {
            "y_raised": y + years,
            "y_site": y + site_y * (t - 0.5),
            "y_level": untreated + EFFECT * level / 2,
            "y_seen": np.where(rng.random(nobs) < expit(1.7 + 0.4 * x - 0.5 * t), y, np.nan),
            "event": (rng.random(nobs) < expit(-1.2 + 0.5 * x + 0.45 * t)).astype(int),
            "visits": rng.poisson(years * np.exp(-0.5 + 0.3 * x - 0.25 * t)),
            "time": np.minimum(event_time, years),
            "died": (event_time <= years).astype(int),
            "score": score,
            "survey": rng.uniform(0.5, 3, nobs),
        }
    )


def scenario(name: str, effect: float = EFFECT) -> Scenario:
    usual = {"formula": "y ~ t", "propensity": "t ~ x + v", "family": "gaussian"}
    return Scenario(sample, effect=effect, **usual | OPTIONS[name])


def power_rows(n_jobs: int) -> Iterator[dict[str, Any]]:
    population, pilot = (sample(n, np.random.default_rng(n)) for n in (1_000_000, 30_000))
    for name, options in OPTIONS.items():
        study, term = scenario(name), TERMS.get(name, "t")
        # Ratios are not collapsible and clipping leaves bias: take the large-sample estimate.
        if "family" in options or "clip" in options:
            study = scenario(name, study.model(population).fit().params[term])
        sizes, result = {}, study.model(pilot).fit()
        for variance in ("sandwich", "model"):
            with suppress(ValueError):  # the model-based variance refuses some options
                planning = {"term": term, "rule": "median", "n_boot": 50, "rng": 1}
                sizes[variance] = result.design(study.effect, variance=variance, **planning).nobs
        table = simulate_power(study, list(sizes.values()), term=term, rng=1, n_jobs=n_jobs).table
        own, modelled = table.loc[sizes["sandwich"]], sizes.get("model")
        yield {
            "Option": name,
            "n": f"{sizes['sandwich']:,}",
            "Power": f"{own.power:.1%}",
            "Coverage": f"{own.coverage:.1%}",
            "n, model-based": f"{modelled:,}" if modelled else "refused",
            "Power, model-based": f"{table.power[modelled]:.1%}" if modelled else "",
        }


def refit(study: Scenario, data: pd.DataFrame, options: dict[str, Any], n_resamples: int) -> None:
    """A resample at a time, through `from_formula`."""
    kind, rng = type(study.model(data)), np.random.default_rng(0)
    options = {k: v for k, v in options.items() if k != "formula" and v != "cox"}
    for _ in range(n_resamples):
        rows = data.iloc[rng.integers(len(data), size=len(data))]
        kind.from_formula(study.formula, rows, **options | {"propensity": study.propensity}).fit()


def speed_rows() -> Iterator[dict[str, Any]]:
    data = sample(1000, np.random.default_rng(0))
    for name, options in OPTIONS.items():
        study = scenario(name)
        design = partial(study.model(data).design, EFFECT, term=TERMS.get(name), rng=1)
        ours, loop = seconds(design, partial(refit, study, data, options, 50))
        yield {"Option": name, "Times faster": f"{loop / 50 * 1000 / ours:.0f}"}


def cox_rows() -> Iterator[dict[str, Any]]:
    models = [scenario("Cox").model(sample(n, np.random.default_rng(0))) for n in (10**4, 10**5)]
    small, large = seconds(*(partial(m.design, EFFECT, n_boot=64, rng=1) for m in models))
    yield {"Rows": "10,000 to 100,000", "Times as long": f"{large / small:.1f}"}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["power", "speed"])
    parser.add_argument("--n-jobs", type=int, default=-1)
    parser.add_argument("--only", default="", help="a pattern for the names of the options to run")
    arguments = parser.parse_args()
    OPTIONS = {name: OPTIONS[name] for name in OPTIONS if re.search(arguments.only, name)}
    ignore_doubts()
    if arguments.part == "power":
        print_table("Studies planned for 80% power", power_rows(arguments.n_jobs))
    else:
        with threadpool_limits(1):
            print_table("design() against refitting through from_formula", speed_rows())
            if "Cox" in OPTIONS:
                print_table("Cox design() as the rows grow", cox_rows())
