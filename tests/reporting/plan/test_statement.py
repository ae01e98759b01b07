import math
import re

import numpy as np
import pytest

from msm_design import __version__, design_from_summary, design_outcome_free
from tests.synthetic import ANALYSES, build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

QUICK = {"n_boot": 40, "rng": 7}


@pytest.fixture(scope="module")
def data():
    return cohort(600)


@pytest.fixture(scope="module")
def fit(data):
    return build(data, **ANALYSES["logit"]).fit()


def lacking(text, *phrases):
    return [phrase for phrase in phrases if phrase not in text]


def test_gives_what_a_reviewer_needs(fit, data):
    plan = fit.design(effect_ratio=1.5, power=0.9, alpha=0.01, dropout=0.15, **QUICK)
    risk = fit.effect_table().loc["mean_control", "estimate"]
    assert not lacking(
        plan.statement(),
        "treated people (t = 1) with controls (t = 0)",
        "outcome event (event: event = 1)",
        "average effect in the whole population (ATE)",
        "90% power to detect an odds ratio of 1.5 (0.4055 on the log scale)",
        "two-sided Wald test at alpha = 0.01",
        f"risk of {risk:.4g} under control (taken from the pilot)",
        f"{1.5 * risk / (1 + 0.5 * risk):.4g} under treatment",
        f"treated share is assumed to be {100 * data['t'].mean():.3g}%",
        "logit model t ~ x + z + v",
        "not stabilized, clipped or trimmed",
        "pilot of 600 people, at the pilot's effect, not at the planned one",
        "40 bootstrap resamples (0 unusable; seed 7)",
        f"V = {plan.lsvf:.4g}, the 70% quantile of the resamples (rule q0.7)",
        f"15% dropout, the study needs {plan.nobs:,} people",
        f"{plan.nobs_treated:,} treated and {plan.nobs_control:,} controls",
        f"At the planned effect, about {plan.events:,.0f} events",
        f"msm_design {__version__}",
        "arXiv:2604.21658",
    )


def test_a_margin_and_a_baseline(fit):
    plan = fit.design(
        effect_ratio=1, margin_ratio=1.3, alternative="smaller", baseline=0.1, **QUICK
    )
    assert not lacking(
        plan.statement(),
        "one-sided Wald test",
        "below the margin, an odds ratio of 1.3",
        "true effect is an odds ratio of 1.",
        "risk of 0.1 under control (an assumed baseline)",
        "V was taken at the planned effect",
        "the software's extension",
    )


def test_a_plan_for_precision_claims_no_power_or_effect(fit):
    text = fit.design(half_width=0.2, **QUICK).statement()
    assert not lacking(text, "two-sided 95% confidence", "half-width of 0.2 on the log scale")
    assert not re.search("power|planned", text)


def test_chosen_levels_are_not_rounded(fit):
    text = fit.design(half_width=0.2, alpha=0.0001, dropout=0.1234, **QUICK).statement()
    assert not lacking(text, "99.99% confidence", "12.34% dropout")


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ("pilot", "allows nothing for that uncertainty"),
        ("q0.975", "the 97.5% quantile"),
        ("ucb_median", "upper 95% bound on the median"),
        ("ucb_mean", "only for the bootstrap's own Monte Carlo error"),
        (np.max, "user-supplied function"),
    ],
)
def test_explains_the_rule(fit, rule, words):
    assert words in fit.design(0.4, rule=rule, **QUICK).statement()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("cox", ["time to died = 1", "Breslow", "hazard ratio", "At the pilot's overall rates"]),
        ("groups", ["clustering by site", "in 50 clusters", "cluster bootstrap"]),
        ("exposure", ["rate per unit of person-time", "Person-time is given by years"]),
        ("three_levels", ["level = 2 with level = 0", "multinomial logit", "at level 1"]),
        ("modifier", ["coefficient of t:v"]),
        ("gcomp", ["g-computation", "y ~ t * x + v", "only as a diagnostic"]),
        (
            "everything",
            ["ATO", "probit", "[0.2, 0.7]", "[0.1, 0.85]", "~ v", "~ t + x", "(survey)"],
        ),
    ],
)
def test_names_every_option(data, name, words):
    plan = build(data, **ANALYSES[name]).design(0.3, term=ANALYSES[name].get("term"), **QUICK)
    assert not lacking(plan.statement(), *words)


@pytest.mark.parametrize("groups", [None, "site"])
@pytest.mark.parametrize("formula", ["event ~ t", "event ~ t + v"])
def test_says_whether_events_follow_the_planned_effect(data, formula, groups):
    res = build(data, formula, family="binomial", groups=groups).fit()
    plan = res.design(effect_ratio=0.3, **QUICK)
    as_in_pilot = math.isclose(plan.events / plan.nobs, data["event"].mean())
    assert ("At the pilot's overall rates" in plan.statement()) == as_in_pilot
    assert ("At the planned effect" in plan.statement()) != as_in_pilot


def test_plans_without_outcomes_say_so(data):
    free = design_outcome_free("t ~ x", data, family="gaussian", effect=2, sd=8, **QUICK)
    assert not lacking(free.statement(), "used no outcomes", "8 in both arms")
    summary = design_from_summary(
        family="cox", prevalence=0.3, overlap=0.95, effect_ratio=0.7, event_shares=(0.4, 0.3)
    )
    words = ["No pilot", "0.950", "40% of controls and 30% of the treated", "no allowance"]
    assert not lacking(summary.statement(), *words)
    assert "bootstrap" not in summary.statement()


@pytest.mark.parametrize("variance", ["sandwich", "model"])
def test_the_pilots_estimate_appears_nowhere(data, variance, tmp_path):
    # An effect so large that no other figure can match it by chance.
    res = build(data.assign(y=data["y"] + 73.2 * data["t"])).fit()
    plan = res.design(0.3, variance=variance, **QUICK)
    plan.report(tmp_path / "plan.md")
    texts = [plan.statement(), str(plan.summary()), (tmp_path / "plan.md").read_text("utf-8")]
    numbers = np.array(re.findall(r"\d+\.\d+", " ".join([*texts, plan.to_json()])), dtype=float)
    assert len(numbers) > 100
    for hidden in res.effect_table().loc[["difference", "mean_treated"], "estimate"]:
        assert np.abs(numbers - hidden).min() > 0.06


@pytest.mark.parametrize("goal", [{"effect_ratio": 1.5}, {"half_width": 0.2}])
def test_a_reviewer_can_repeat_the_size_from_the_report(fit, goal, tmp_path):
    plan = fit.design(**goal, dropout=0.1, **QUICK)
    plan.report(tmp_path / "plan.md")
    line = re.search("Each size is .*", (tmp_path / "plan.md").read_text("utf-8"))[0]
    given = {name: float(value) for name, value in re.findall(r"(\S+) = (\d+\.\d+)", line)}
    z = sum(given.get(name, 0) for name in ("z", "z₁", "z₂"))
    assert "divided by 0.9" in line
    assert math.ceil(given["V"] * (z / given.get("d", given.get("h"))) ** 2 / 0.9) == plan.nobs
