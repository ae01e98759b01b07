"""What statements and reports say of a time to an event."""

from functools import cache

import numpy as np
import pytest

from msm_design import DesignResults, design_from_summary, design_outcome_free
from msm_design.reporting.content import Picture
from tests.reporting.reading import JARGON, body, document, lacking, numbers, rows_of, section
from tests.synthetic import build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

DATA = cohort(500)
WORDS = {
    "labels": {"cause": ("first event", {1: "relapse", 2: "death"}), "v": "sex"},
    "time_unit": "years",
}
QUICK = {"n_boot": 4, "n_ucb": 2, "rng": 1}
STUDY = {"baseline": 0.3, "horizon": 3, "follow_up": 2.5, "accrual": 1, "loss_rate": 0.04}


def fit(**options):
    return build(DATA, "time ~ t", status="cause", competing=2, **options).fit()


@cache
def cox_plan():
    return fit(ties="efron").design(effect_ratio=0.7, **STUDY, **QUICK)


def captions(report):
    return [block.caption for block in report.blocks if isinstance(block, Picture)]


def test_a_statement_gives_the_schedule_in_the_users_unit():
    text = cox_plan().statement(**WORDS)
    assert not JARGON.search(text.partition("The software")[0])
    assert not lacking(
        text,
        "an adjusted risk of 30% by 3 years in the comparison group",
        "even recruitment over 1 year,",
        "further follow-up for 2.5 years",
        "loss to follow-up of 4 per 100 person-years",
        "time to relapse, with death as a competing event",
        "cause-specific",
        "The pilot followed enough people for only",
    )
    assert "length of follow-up and" not in text and "years" not in cox_plan().statement()


def test_a_plan_without_a_schedule_says_that_it_takes_the_pilots():
    for variance in ("sandwich", "model"):
        text = fit(horizon=1).design(-0.1, variance=variance, **QUICK).statement(**WORDS)
        assert not lacking(text, "−10 percentage points by 1 year", "the length of follow-up")
        assert "recruitment" not in text and "followed enough people" not in text


def test_a_restricted_mean_is_in_years_and_at_the_studys_horizon_not_the_pilots():
    plan = fit(horizon=1, measure="rmst_difference").design(0.2, **STUDY, **QUICK)
    report = document(plan, **WORDS)
    assert "restricted mean time not lost to the event of 0.2 years over 3 years" in body(report)
    assert "survival time" not in body(report)
    assert "over 1 year" not in body(report).replace("recruitment over", "")
    rows = rows_of(report, "Assumptions")
    what = "Adjusted restricted mean time not lost to the event over 3 years"
    control, treated = (
        numbers(rows[f"{what} in the {arm} group"][0])[0] for arm in ("comparison", "exposed")
    )
    assert treated - control == pytest.approx(0.2, abs=0.011)


def test_each_row_of_the_sensitivity_table_is_a_plan_made_afresh():
    res, study = fit(ties="efron"), {"effect_ratio": 0.7, "baseline": 0.3, "follow_up": 1.5}
    rows = rows_of(document(res.design(**study, **QUICK), **WORDS), "If the assumptions are wrong")
    # The risk stays that by 1.5 years when the follow-up changes.
    _, shorter, needed, *_ = rows["Follow-up"]
    afresh = res.design(**study | {"follow_up": numbers(shorter)[0]}, horizon=1.5, **QUICK)
    assert numbers(needed) == [afresh.nobs]
    _, risk, needed, *_ = rows["Adjusted risk by 1.5 years in the comparison group"]
    afresh = res.design(**study | {"baseline": numbers(risk)[0] / 100}, **QUICK)
    assert numbers(needed) == [afresh.nobs]


def test_a_grid_over_the_horizon_names_no_one_time_for_the_baseline():
    grid = {"horizon": [2, 3], "baseline": [0.2, 0.3]}
    (table,) = section(
        document(cox_plan(), sensitivity=grid, **WORDS), "If the assumptions are wrong"
    )[1:]
    assert "by the adjusted risk in the comparison group" in table.spans[1][0]
    assert [row[0] for row in table.rows] == ["2 years", "3 years (planned)"]


def test_only_a_live_plan_draws_the_pilots_curves():
    live, reopened = (
        document(plan, **WORDS)
        for plan in (cox_plan(), DesignResults.from_json(cox_plan().to_json()))
    )
    (curves,) = set(captions(live)) - set(captions(reopened))
    assert curves.startswith("Weighted Aalen–Johansen curves in the pilot")
    assert body(live).replace(f"\n{curves}", "") == body(reopened)


def test_plans_without_outcomes_say_that_the_hazard_is_constant():
    how = {"family": "survival", "measure": "risk_ratio", "effect_ratio": 0.7, **STUDY}
    for plan in (
        design_outcome_free("t ~ x", DATA, **how, **QUICK),
        design_from_summary(prevalence=0.3, c_statistic=0.7, **how),
    ):
        text = body(document(plan, time_unit="months"))
        assert not lacking(text, "taken to be constant", "risk ratio of 0.7 by 3 months")
        assert not JARGON.search(text) and "curves in the pilot" not in text


def test_an_analysis_shows_its_curves_and_their_risks():
    res = fit(ties="efron", entry="start", strata="v")
    report = document(res, alpha=0.1, **WORDS)
    assert not lacking(
        body(report), "stratified by sex", "only from their entry", "90% confidence b"
    )
    shown = numbers(" ".join(rows_of(report, "Results", 2)["1 year"]))
    expected = res.curves(1, alpha=0.1)[["risk", "lower", "upper"]][::-1]
    np.testing.assert_allclose(shown, 100 * expected.to_numpy().ravel(), atol=0.05)


@pytest.mark.parametrize("measure", ["risk_difference", "risk_ratio", "rmst_difference"])
def test_an_analysis_at_a_horizon_sets_the_unweighted_curves_beside_its_own(measure):
    res = fit(horizon=1.5, measure=measure)
    report, factor = document(res, **WORDS), 100 if measure == "risk_difference" else 1
    crude = fit(horizon=1.5, measure=measure, propensity="t ~ 1")
    weighted, _, unweighted = next(iter(rows_of(report, "Results", 1).values()))
    for cell, result in ((weighted, res), (unweighted, crude)):
        row = result.effect_table().loc[measure, ["estimate", "lower", "upper"]]
        decimals = len(cell.split()[0].partition(".")[2])
        assert numbers(cell) == (factor * row).round(decimals).tolist()
    events, time = numbers(" ".join(rows_of(report, "Results")["Exposed group"]))[1:3]
    own = DATA[DATA.t == 1]
    assert events == np.sum((own.cause == 1) & (own.time <= 1.5))
    assert time == round(own.time.clip(upper=1.5).sum())


def test_users_text_stays_text_in_the_drawn_curves(tmp_path):
    labels = {"t": ("drug", {0: r"$\alpha$ <b>", 1: "_x & $"}), "cause": r"$\frac$"}
    fit(horizon=1).report(tmp_path / "curves.html", labels=labels, time_unit="$ <i>")
    text = (tmp_path / "curves.html").read_text("utf-8")
    assert "Aalen–Johansen curves" in text and "<b>" not in text and "<i>" not in text
