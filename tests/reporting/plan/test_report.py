"""A plan's report: its order, its tables, and that a statistician can repeat it."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

from msm_design import DesignResults, design_from_summary, design_outcome_free
from msm_design.reporting.content import Bullets, Heading
from tests.reporting.reading import (
    JARGON,
    appendix,
    body,
    document,
    lacking,
    numbers,
    rows_of,
    section,
)
from tests.synthetic import build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

QUICK = {"n_boot": 40, "rng": 7}
GOAL = {"effect_ratio": 0.8, "baseline": 0.2, "power": 0.9, "dropout": 0.1}
SUMMARIES = {"family": "binomial", "prevalence": 0.2, "c_statistic": 0.75, "baseline": 0.08}
WRONG = "If the assumptions are wrong"


@pytest.fixture(scope="module")
def data():
    return cohort(600)


@pytest.fixture(scope="module")
def fit(data):
    propensity = "t ~ bs(x, df=4) + np.log(cost) + C(level) + v"
    return build(data, "event ~ t", propensity=propensity, family="binomial", link="log").fit()


@pytest.fixture(scope="module")
def plan(fit):
    return fit.design(**GOAL, **QUICK)


def test_the_answer_comes_first_and_the_machinery_last(plan):
    report = document(plan, title="Statins and stroke")
    assert report.title == "Statins and stroke"
    assert report.blocks[0].is_lead
    assert report.blocks[0].text.startswith(f"The study needs {plan.nobs:,} people")
    headings = [block.text for block in report.blocks if isinstance(block, Heading)]
    assert headings[:2] == ["Assumptions", WRONG]
    assert not JARGON.search(body(report))
    assert not lacking(body(report), "x, as a spline", "cost, on a log scale")
    assert not lacking(appendix(report), "q0.7", "ucb_median", "Seed | 7", "bs(x, df=4)")
    for other in set(plan.table["nobs"]) - {plan.nobs}:
        assert f"{other:,}" not in body(report)
        assert f"{other:,}" in appendix(report)


def test_each_assumption_has_its_origin(fit, plan, data):
    given, pilot, derived = (
        "Set by the investigators",
        "Taken from the pilot",
        "Follows from the above",
    )
    assert rows_of(document(plan), "Assumptions") == {
        "Risk ratio to detect": ["0.8", given],
        "Adjusted risk in the comparison group": ["20%", given],
        "Adjusted risk in the exposed group": ["16%", derived],
        "Exposed group, as a share of everyone": [f"{data['t'].mean():.0%}", pilot],
        "Dropout": ["10%", given],
    }
    other = rows_of(document(fit.design(effect_ratio=0.8, prevalence=0.1, **QUICK)), "Assumptions")
    assert other["Adjusted risk in the comparison group"][1] == pilot
    assert other["Exposed group, as a share of everyone"] == ["10%", given]


def test_the_sensitivity_table_holds_plans_made_afresh_at_round_values(fit, plan):
    report = document(plan)

    def afresh(**changes):
        return f"{fit.design(**GOAL | changes, **QUICK).nobs:,}"

    worst = afresh(effect_ratio=0.85)
    assert list(rows_of(report, WRONG).items()) == [
        ("Risk ratio", ["0.8", "0.75", afresh(effect_ratio=0.75), "0.85", worst]),
        (
            "Adjusted risk in the comparison group",
            ["20%", "15%", afresh(baseline=0.15), "25%", afresh(baseline=0.25)],
        ),
        ("Dropout", ["10%", "5%", afresh(dropout=0.05), "20%", afresh(dropout=0.2)]),
    ]
    assert f"were 0.85, the number of people needed would be {worst} instead" in body(report)


def test_the_spread_of_a_measurement_is_varied(data):
    def size(factor):
        return build(data.assign(y=factor * data["y"])).design(0.3, **QUICK).nobs

    rows = rows_of(document(build(data).design(0.3, **QUICK)), WRONG)
    spread = (data["y"] - data.groupby("t")["y"].transform("mean")).std(ddof=2)
    planned, lower, higher = (f"{factor * spread:.1f}" for factor in (1, 0.9, 1.1))
    expected = [planned, lower, f"{size(0.9):,}", higher, f"{size(1.1):,}"]
    assert rows["Standard deviation of the outcome"] == expected


def test_a_plan_from_summaries_varies_its_guesses():
    plan = design_from_summary(**SUMMARIES, effect_ratio=0.7)
    report = document(plan)
    rows = rows_of(report, WRONG)
    low, high = plan.sensitivity(c_statistic=[0.65, 0.8])["nobs"]
    assert rows["C-statistic"][:4] == ["0.75", "0.65", f"{low:,}", "0.8"]
    assert numbers(rows["C-statistic"][-1]) == [pytest.approx(high, rel=0.005)]
    # Only at the higher value is the approximation in doubt.
    grid = document(plan, sensitivity={"c_statistic": [0.65, 0.85]})
    assert [cells[0][-1] == "*" for cells in rows_of(grid, WRONG).values()] == [False, True]
    assert "*For the starred values only: with groups this unlike" in body(grid)
    assert not lacking(rows, "Share of the exposed group", "Adjusted risk in the comparison group")
    assert not section(report, "Cautions")


def test_an_impossible_corner_of_a_grid_is_marked():
    plan = design_from_summary(**SUMMARIES, effect_ratio=0.7)
    report = document(plan, sensitivity={"c_statistic": [0.65, 0.85], "prevalence": [0.1, 0.3]})
    assert rows_of(report, WRONG)["0.85"][0] == "not calculable†"
    assert "overlap too little" in body(report)
    with pytest.raises(ValueError, match="too little overlap"):
        document(plan, sensitivity={"c_statistic": [0.95]})


def test_a_range_does_not_speak_for_values_without_an_answer():
    plan = design_from_summary(**SUMMARIES, effect_ratio=0.7)
    text = body(document(plan, sensitivity={"c_statistic": [0.65, 0.95]}))
    assert "Where there is one, it is " in text
    assert "throughout" not in text


def test_only_what_was_given_is_set_by_the_investigators():
    summaries = SUMMARIES | {"c_statistic": None, "overlap": 0.9}
    rows = rows_of(document(design_from_summary(**summaries, effect_ratio=0.7)), "Assumptions")
    origins = {what.split()[0]: cells[1] for what, cells in rows.items()}
    assert origins["Overlap"] == "Set by the investigators"
    assert origins["How"] == "Follows from the above"
    assert origins["Dropout"] == origins["Correlation"] == "Assumed"


def test_the_ends_of_an_expected_interval_have_the_same_decimals():
    plan = design_from_summary(**SUMMARIES, effect_ratio=1, nobs=400_000)
    low, high = np.exp(plan.expected_interval())
    assert f"about {low:.2f} to {high:.2f}." in plan.statement()


def test_the_users_grid_replaces_the_default(fit):
    plan = fit.design(effect_ratio=0.8, baseline=0.2, nobs=(4000, 1000), **QUICK)
    grids = {"nobs": [(2000, 1000), (4000, 1000)], "baseline": [0.1, 0.2]}
    powers = [f"{power:.0%}" for power in plan.sensitivity(**grids)["power"]]
    report = document(plan, sensitivity=grids)
    assert rows_of(report, WRONG) == {
        "1,000 and 2,000 (1 to 2)": powers[:2],
        "1,000 and 4,000 (1 to 4, planned)": powers[2:],
    }
    assert not lacking(body(report), "10% | 20% (planned)", f"from {powers[0]} to {powers[3]}")


def test_a_grid_may_ask_another_question(fit):
    plan = fit.design(effect_ratio=0.8, **QUICK)
    rows = rows_of(document(plan, sensitivity={"nobs": [1000]}), WRONG)
    assert rows == {"1,000": [f"{plan.power(1000):.0%}"]}
    with pytest.raises(TypeError, match="dict of grids"):
        document(plan, sensitivity=[0.8, 0.9])
    with pytest.raises(TypeError, match="Did you mean 'dropout'"):
        document(plan, sensitivity={"dropuot": [0.1]})


@pytest.mark.parametrize(
    "goal",
    [GOAL, {"nobs": 5000, "baseline": 0.2}, {"nobs": 5000, "effect": 0}, {"half_width": 0.2}],
)
def test_a_stored_plan_gives_the_same_report(fit, goal):
    plan = fit.design(**goal, n_boot=10, rng=1)
    made, reopened = (document(p) for p in (plan, DesignResults.from_json(plan.to_json())))
    assert (body(reopened), appendix(reopened)) == (body(made), appendix(made))
    assert len(rows_of(reopened, WRONG)) >= 3
    assert not JARGON.search(body(made))


def test_assumed_spreads_are_stored_too(data):
    plan = design_outcome_free("t ~ x", data, family="gaussian", effect=2, sd=(8, 10), **QUICK)
    rows = rows_of(document(DesignResults.from_json(plan.to_json())), WRONG)
    higher = plan.sensitivity(sd=[(10, 13)])["nobs"][0]
    assert rows["Standard deviation"][::3] == ["10 and 8", "13 and 10"]
    assert rows["Standard deviation"][-1] == f"{higher:,}"


def test_a_caution_stays_in_the_body_and_its_advice_goes_to_the_appendix(data):
    parted = data.assign(t=(3 * data["x"] + np.sin(np.arange(600)) * 2.5 > 0) * 1)
    plan = build(parted).design(0.3, **QUICK)
    labels = {"t": ("", {0: "non-users", 1: "users"}), "x": "frailty"}
    report = document(plan, labels=labels)
    (cautions,) = (
        block.items for block in section(report, "Cautions") if isinstance(block, Bullets)
    )
    assert not lacking(" ".join(cautions), "overlap poorly", "among non-users", "differ in frailty")
    assert not JARGON.search(body(report))
    assert "estimand='ATO'" in appendix(report)
    assert not lacking(plan.statement(labels=labels), *cautions)


@pytest.mark.parametrize("is_wild", [False, True])
def test_wild_resamples_are_explained(plan, is_wild):
    record = plan._record
    values = np.append(np.linspace(19, 21, 39), 1500 if is_wild else 20)
    by_rule = record.lsvf_by_rule | {"median": 20.0, "mean": values.mean(), "q0.7": 20.4}
    resampling = replace(record.resampling, values=values.tolist())
    other = DesignResults(replace(record, lsvf_by_rule=by_rule, resampling=resampling), None)
    assert ("(up to 1,500, against a median of 20)" in appendix(document(other))) == is_wild


def test_a_trial_that_the_study_beats_is_explained(data):
    plan = build(data.assign(y=data["y"] + 3 * data["z"])).design(0.3, **QUICK)
    assert plan.table.loc["rct", "nobs"] > plan.table.loc["pilot", "nobs"]
    assert "adjusts for no covariates" in appendix(document(plan))
    assert "randomized trial" not in body(document(plan))


def test_the_pilots_table_is_that_of_its_fit(fit, plan):
    table = fit.covariate_table()
    rows = rows_of(document(plan), "The pilot")
    assert list(rows) == list(table.index)
    assert rows["x"][:2] == table.loc["x", "Before weighting"].tolist()[:2]
    assert numbers(rows["x"][-1]) == [round(fit.balance().loc["x", "smd_weighted"], 2)]


@pytest.mark.parametrize("goal", [{"effect_ratio": 1.5}, {"half_width": 0.2}])
def test_a_reviewer_can_repeat_the_size_from_the_report(fit, goal, tmp_path):
    plan = fit.design(**goal, dropout=0.1, **QUICK)
    plan.report(tmp_path / "plan.md")
    line = re.search("Each size is .*", (tmp_path / "plan.md").read_text("utf-8"))[0]
    given = {name: float(value) for name, value in re.findall(r"(\S+) = (\d+\.\d+)", line)}
    z = sum(given.get(name, 0) for name in ("z", "z₁", "z₂"))
    assert "divided by 0.9" in line
    assert math.ceil(given["V"] * (z / given.get("d", given.get("h"))) ** 2 / 0.9) == plan.nobs
