"""Time-varying treatment: speed, growth, recovery of the truth, power, and heavy tails.

Name some of `speed`, `growth`, `truth`, `power`, `tails` and `real`; by default, all run.
"""

from __future__ import annotations

import resource
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit
from threadpoolctl import threadpool_limits

from benchmarks.common import ignore_doubts, print_table
from msm_design import StackedLongitudinal, scenarios
from tests.longitudinal.cases import CASES, case_data, case_model
from tests.reference.histories import World, persisting, stopped, switching

Rows = Iterator[dict[str, Any]]
SWITCHING = {"propensity": "a ~ v + x + lag(a)"}
# The periods, the choice of treatment, the outcome, the analysis, and the large-sample effect.
POPULATIONS: dict[str, tuple[int, Any, str, dict[str, str], float]] = {
    "Event": (
        *(6, switching(0.4), "event"),
        SWITCHING | {"formula": "y ~ cumsum(a) + period", "outcome": "event"},
        -0.181,
    ),
    "Repeated": (
        *(4, switching(0.4), "score"),
        SWITCHING | {"formula": "y ~ cumsum(a) + C(period)", "outcome": "repeated"},
        -0.371,
    ),
    "Per protocol": (
        *(5, persisting, "event"),
        {"formula": "y ~ a + period", "outcome": "event"}
        | {"propensity": "a ~ v + x", "adherence": "~ v + x"},
        -0.607,
    ),
}


def fitted(data: pd.DataFrame, **options: Any) -> Any:
    options = {"id": "id", "time": "period", "stabilized": True} | options
    return StackedLongitudinal.from_formula(data=data, **options).fit()


def cpu_seconds(job: Callable[[], Any]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def statsmodels_loop(data: pd.DataFrame, outcome: str, n_boot: int) -> list[float]:
    """On ready-made arrays, and with the weights taken as known, both of which favour it."""
    by_person = data.groupby("id")
    last, dose = by_person["a"].shift(fill_value=0), by_person["a"].cumsum()
    past = sm.add_constant(np.column_stack([data["v"], data["x"], last]))
    history = sm.add_constant(np.column_stack([dose, data["period"]]))
    cells, (a, y) = (2 * data["period"] + last).to_numpy(), data[["a", "y"]].to_numpy().T
    own_rows, rng, values = list(by_person.indices.values()), np.random.default_rng(1), []
    family = sm.families.Binomial() if outcome == "event" else sm.families.Gaussian()
    for _ in range(n_boot):
        drawn = [own_rows[i] for i in rng.integers(len(own_rows), size=len(own_rows))]
        rows, person = np.concatenate(drawn), np.repeat(range(len(drawn)), list(map(len, drawn)))
        score = sm.GLM(a[rows], past[rows], sm.families.Binomial()).fit().fittedvalues
        share = pd.Series(a[rows]).groupby(cells[rows]).transform("mean")
        factor = np.where(a[rows] == 1, share / score, (1 - share) / (1 - score))
        weights = pd.Series(factor).groupby(person).cumprod().to_numpy()
        msm = sm.GLM(y[rows], history[rows], family, var_weights=weights)
        values.append(msm.fit(cov_type="cluster", cov_kwds={"groups": person}).bse[1])
    return values


def speed() -> Rows:
    for outcome, kind in (("repeated", "score"), ("event", "event")):
        data = World(2000, 0).unfold(12, switching(0.4), kind)
        data = stopped(data, data["y"]) if outcome == "event" else data
        res = fitted(data, formula="y ~ cumsum(a) + period", outcome=outcome, **SWITCHING)
        jobs = partial(res.design, 0.1, rng=1), partial(statsmodels_loop, data, outcome, 25)
        ours, loop = np.min([[cpu_seconds(job) for job in jobs] for _ in range(3)], axis=0)
        yield {
            "Outcome": outcome,
            "Rows": f"{len(data):,}",
            "`design()`, s": f"{ours:.2f}",
            "Loop, s": f"{40 * loop:.0f}",
            "Ratio": f"{40 * loop / ours:.0f}",
        }


def _cost(n_people: int, n_periods: int) -> tuple[float, float, float]:
    ignore_doubts()
    data = World(n_people, 0).unfold(n_periods, switching(0.1), "score")
    options = SWITCHING | {"formula": "y ~ cumsum(a) + period + v", "outcome": "repeated"}
    with threadpool_limits(1):
        fitted(data[: 200 * n_periods], **options)
        start = time.process_time()
        res = fitted(data, **options)
        res.summary()
        to_fit = time.process_time() - start
        to_plan = cpu_seconds(partial(res.design, 0.1, n_boot=100, rng=1))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return to_fit, to_plan, peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def growth() -> Rows:
    for shape in ((5000, 10), (20_000, 10), (100_000, 10), (5000, 40), (5000, 200)):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            to_fit, to_plan, peak = pool.submit(_cost, *shape).result()
        yield {
            "People": f"{shape[0]:,}",
            "Periods": shape[1],
            "Fit, s": f"{to_fit:.2f}",
            "100 resamples, s": f"{to_plan:.2f}",
            "Peak GB": f"{peak:.2f}",
        }


def truth() -> Rows:
    """The risk by six months. Regression and the crude curves censor at a change of treatment."""
    data = scenarios.visits(200_000, rng=1)
    options = {"propensity": "a ~ old + x", "adherence": "~ old + x", "censoring": "~ x"}
    res = fitted(data, formula="died ~ a * C(month)", time="month", outcome="event", **options)
    kept = data.loc[res.weights.index[res.weights > 0]]
    formula = "died ~ a * C(month) + old + x"
    adjusted = sm.GLM.from_formula(formula, kept, family=sm.families.Binomial()).fit()
    baseline = data[data["month"] == 0]
    for arm, (_, row) in enumerate(res.curves(5).iterrows()):
        forced = scenarios.visits(2_000_000, rng=2, always=bool(arm))["died"].sum() / 2e6
        crude = 1 - (1 - kept[kept["a"] == arm].groupby("month")["died"].mean()).prod()
        hazards = [adjusted.predict(baseline.assign(a=arm, month=month)) for month in range(6)]
        yield {
            "Treated": ("Never", "Always")[arm],
            "Forced": f"{forced:.3f}",
            "Weighted (SE)": f"{row['risk']:.3f} ({row['se']:.3f})",
            "Crude": f"{crude:.3f}",
            "Regression": f"{1 - np.prod(1 - np.array(hazards), axis=0).mean():.3f}",
        }


def power(n_pilots: int = 40, n_studies: int = 40) -> Rows:
    """Each pilot of 1,000 plans a study, and studies of that size are drawn from the population."""
    for seed, (name, (*world, options, effect)) in enumerate(POPULATIONS.items()):
        rng, sizes, found, covered = np.random.default_rng(seed), [], [], []
        for _ in range(n_pilots):
            pilot = fitted(World(1000, rng).unfold(*world), **options)
            plan = pilot.design(effect, n_boot=200, rng=rng)
            sizes.append(plan.nobs)
            for _ in range(n_studies):
                res = fitted(World(plan.nobs, rng).unfold(*world), **options)
                low, high = res.conf_int().loc[plan.to_frame()["term"][0]]
                found.append(high < 0)
                covered.append(low < effect < high)
        by_pilot = np.reshape(found, (n_pilots, n_studies)).mean(axis=1)
        yield {
            "Population": name,
            "Median size": f"{np.median(sizes):,.0f}",
            "Power, % (SE)": f"{100 * by_pilot.mean():.1f} ({100 * stats.sem(by_pilot):.1f})",
            "Coverage, %": f"{100 * np.mean(covered):.1f}",
        }


def _without_effect(n_people: int, n_periods: int, slope: float, rng: Any) -> pd.DataFrame:
    """A normal covariate drives treatment and the outcome, and the treatment changes nothing."""
    frailty, noise = rng.standard_normal((2, n_people))
    a, x, rows = np.zeros(n_people), frailty, []
    for period in range(n_periods):
        x = 0.5 * x + 0.3 * frailty + 0.7 * rng.standard_normal(n_people)
        a = 1.0 * (rng.random(n_people) < expit(-0.5 + slope * x + a))
        columns = {"id": range(n_people), "period": period, "x": x, "a": a, "y": x + noise}
        rows.append(pd.DataFrame(columns))
    return pd.concat(rows)


def tails(n_pilots: int = 200) -> Rows:
    """Pilots of 1,000 with a final outcome, no effect, and a correct propensity model."""
    cases = [(12, 0.2, None), (12, 0.4, None), (6, 0.8, None), (12, 0.8, None), (6, 0.8, 0.01)]
    for seed, (n_periods, slope, cut) in enumerate(cases):
        rng, found = np.random.default_rng(seed), []
        options = {"propensity": "a ~ x + lag(a)", "truncate": cut and (cut, 1 - cut)}
        for _ in range(n_pilots):
            data = _without_effect(1000, n_periods, slope, rng)
            res = fitted(data, formula="y ~ cumsum(a)", **options)
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                res.design(0.05, rule="pilot", n_boot=2, n_ucb=2, rng=1)
            is_warned = any(str(w.message).startswith(("Heavy", "Truncation")) for w in caught)
            found.append([res.params.iloc[1], res.lsvf, res.pvalues.iloc[1] < 0.05, is_warned])
        estimates, lsvf, rejected, warned = np.array(found).T
        yield {
            "Periods": n_periods,
            "Log odds of treatment per SD": f"{slope}{', truncated at 1%' if cut else ''}",
            "Median V over the true one": f"{np.median(lsvf) / 1000 / estimates.var(ddof=1):.2f}",
            "Type I error, %": f"{100 * rejected.mean():.0f}",
            "Warned, %": f"{100 * warned.mean():.0f}",
        }


def real(n_pilots: int = 50) -> Rows:
    """A public panel is the population, and its own V the truth. Pilots draw from its people."""
    panels = {
        "labor_final_cumulative": ("Hours worked, after ten years of health", 500),
        "labor_repeated_numerator": ("Hours worked in each year", 500),
        "german_poisson_leavers": ("Doctor visits and unemployment, with losses", 1000),
    }
    for seed, (name, (title, size)) in enumerate(panels.items()):
        data, term, rng = case_data(name), CASES[name]["term"], np.random.default_rng(seed)
        whole, people = case_model(name).fit(), list(data.groupby("id").indices.values())
        ratios, warned = [], []
        for _ in range(n_pilots):
            drawn = [people[i] for i in rng.integers(len(people), size=size)]
            ids = np.repeat(range(size), list(map(len, drawn)))
            pilot = case_model(name, data.iloc[np.concatenate(drawn)].assign(id=ids)).fit()
            plan = pilot.design(0.01, term=term, n_boot=200, rng=rng)
            ratios.append(plan.table["lsvf"][["q0.7", "q0.9"]] / whole.nobs / whole.bse[term] ** 2)
            warned.append("Heavy tails" in str(plan.summary()))
        powers = stats.norm.cdf(np.sqrt(ratios) * 2.8016 - 1.96)
        yield {
            "Panel": title,
            "Pilot": f"{size:,}",
            **{
                f"`{rule}`: mean power; hit rate": f"{own.mean():.0%}; {np.mean(own >= 0.8):.0%}"
                for rule, own in zip(("q0.7", "q0.9"), powers.T, strict=True)
            },
            "Warned": f"{np.mean(warned):.0%}",
        }


def main() -> None:
    ignore_doubts()
    # A new process inherits the peak memory of this one, so `growth` comes first.
    tables = {table.__name__: table for table in (growth, speed, truth, power, tails, real)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or tables:
            print_table(name.capitalize(), tables[name]())


if __name__ == "__main__":
    main()
