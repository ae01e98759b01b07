"""Each sentence of a statement, against the plan that it describes."""

import math
import re

import numpy as np
import pytest

from msm_design import __version__, design_from_summary, design_outcome_free
from tests.reporting.reading import JARGON, appendix, document, lacking, numbers
from tests.synthetic import ANALYSES, build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

QUICK = {"n_boot": 40, "rng": 7}
USERS = {"t": ("statin use", {0: "non-users", 1: "statin users"}), "event": "stroke"}


@pytest.fixture(scope="module")
def data():
    return cohort(600)


@pytest.fixture(scope="module")
def fit(data):
    return build(data, **ANALYSES["logit"]).fit()


def sentence(text, words):
    return next(part for part in re.split(r"(?<=\.) (?=[A-Z])", text) if words in part)


def test_gives_what_a_reviewer_needs(fit, data):
    plan = fit.design(effect_ratio=1.5, power=0.9, alpha=0.01, dropout=0.15, **QUICK)
    risk = fit.effect_table().loc["mean_control", "estimate"]
    text = plan.statement()
    assert text.startswith(
        f"The study needs {plan.nobs:,} people (about {plan.nobs_treated:,} in the exposed group "
        f"and {plan.nobs_control:,} in the comparison group) for 90% power to detect an odds ratio "
        f"of 1.5 (a rise in the risk from {risk:.0%} to {1.5 * risk / (1 + 0.5 * risk):.0%})."
    )
    assert not lacking(
        text,
        "the exposed group (t = 1) with the comparison group (t = 0)",
        "The outcome is event.",
        "average effect in the whole study population (ATE)",
        "two-sided, at the 1% level",
        "include the 15% expected to drop out",
        f"The pilot gives an adjusted risk of {risk:.0%} in the comparison group",
        f"an adjusted risk of {1.5 * risk / (1 + 0.5 * risk):.0%} in the exposed group",
        f"a share of {data['t'].mean():.0%} for the exposed group",
        "logistic regression on x, z and v",
        "The pilot holds 600 people",
        "measured in the pilot, whose effect may differ from that assumed",
        "40 bootstrap resamples",
        "the 70th percentile of their variances",
        f"msm_design {__version__}",
        "arXiv:2604.21658",
    )
    assert numbers(sentence(text, "events are expected")) == [pytest.approx(plan.events, rel=0.005)]
    assert not re.search("stabilized|trimmed|nearer limit", text)
    assert not JARGON.search(text.partition("The software")[0])


def test_the_users_words_replace_the_columns(fit):
    labels = USERS | {"x": "age", "z": "weight", "v": "sex"}
    plan = fit.design(effect_ratio=1.5, **QUICK)
    text = plan.statement(labels=labels, source="a registry.", population="adults over 60")
    assert not lacking(
        text,
        f"about {plan.nobs_treated:,} statin users and {plan.nobs_control:,} non-users",
        "The study population is adults over 60.",
        "compares statin users with non-users. The outcome is stroke.",
        "on age, weight and sex",
        "from a registry (600 people)",
    )
    assert not re.search(r"\b(x|z|v|t|event|exposed|treated)\b", text)


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        (
            {"effect_ratio": 1, "margin_ratio": 1.3, "alternative": "smaller", "alpha": 0.025},
            [
                "rule out an odds ratio of 1.3 or more, if there is truly no effect",
                "non-inferiority, one-sided at the 2.5% level",
                "95% confidence interval must lie below 1.3",
            ],
        ),
        (
            {"effect_ratio": 1.1, "margin_ratio": 0.8, "alternative": "larger"},
            ["of 0.8 or less, if the true odds ratio is 1.1", "90% confidence", "above 0.8"],
        ),
        (
            {"effect_ratio": 0.5, "margin_ratio": 0.9, "alternative": "smaller"},
            ["show that the odds ratio is below 0.9, if the true", "superiority by a margin"],
        ),
    ],
)
def test_a_margin_is_called_what_it_is(fit, goal, words):
    text = fit.design(**goal, baseline=0.1, **QUICK).statement()
    assert not lacking(
        text, *words, "investigators assume an adjusted risk of 10% in the comparison group"
    )
    assert not lacking(text, "under the assumptions above", "the software's extension")
    assert ("non-inferiority" in text) != ("superiority" in text)


def test_a_given_size_leads_with_its_answer(fit):
    def first_numbers(plan):
        return numbers(sentence(plan.statement(), "With 3,000 people").partition(" (a rise")[0])

    power = fit.design(effect_ratio=1.3, nobs=(2500, 500), **QUICK)
    assert first_numbers(power) == pytest.approx(
        [3000, 500, 2500, 100 * power.power(), 1.3], abs=0.5
    )
    effect = fit.design(nobs=3000, **QUICK)
    assert first_numbers(effect)[-2:] == [80, round(math.exp(effect.detectable_effect()), 2)]
    margin = fit.design(effect_ratio=1, nobs=3000, **QUICK)
    assert first_numbers(margin)[-2:] == [80, round(math.exp(margin.margin_ruled_out()), 2)]
    for plan in (power, effect, margin):
        interval = numbers(sentence(plan.statement(), "An estimate of"))[-2:]
        assert interval == pytest.approx(np.exp(plan.expected_interval()), abs=0.005)


def test_a_plan_for_precision_claims_no_power_or_effect(fit):
    text = fit.design(half_width=0.2, **QUICK).statement()
    assert not lacking(text, "two-sided 95% confidence", "to within a factor of 1.22")
    assert not re.search("power|detect|that assumed", text)


def test_chosen_levels_are_not_rounded(fit):
    text = fit.design(half_width=0.2, alpha=0.0001, dropout=0.1234, **QUICK).statement()
    assert not lacking(text, "99.99% confidence", "12.34% dropout")


@pytest.mark.parametrize(
    ("rule", "words", "in_appendix"),
    [
        ("pilot", "No allowance is made for the pilot's own", "the value in the pilot itself"),
        (
            "q0.975",
            "97.5th percentile of their variances. That is a safeguard",
            "the 97.5% quantile",
        ),
        ("ucb_median", "just above their median", "upper 95% bound on the median"),
        ("ucb_mean", "no further safeguard", "only for the bootstrap's own Monte Carlo error"),
        (np.max, "investigators' own rule", "user-supplied function"),
    ],
)
def test_explains_the_rule(fit, rule, words, in_appendix):
    plan = fit.design(0.4, rule=rule, **QUICK)
    assert words in plan.statement()
    assert in_appendix in appendix(document(plan))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("cox", ["time to died", "Breslow", "hazard ratio", "At the pilot's overall rates"]),
        ("groups", ["within clusters (defined by site)", "in 50 clusters", "of its clusters"]),
        ("exposure", ["per unit of person-time", "each person's time at risk"]),
        ("three_levels", ["level = 2 with the group with level = 0", "multinomial logistic"]),
        ("modifier", ["how the effect differs for each unit more of v", "interaction of t and v"]),
        ("gcomp", ["g-computation", "the interaction of t and x", "only to check"]),
        (
            "everything",
            [
                *("(ATO)", "probit regression", "outside 0.2 to 0.7", "outside 0.1 to 0.85"),
                *("stabilized given v", "regression on the group and x", "Sampling weights"),
            ],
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


def test_rates_are_shown_in_the_users_unit(data):
    plan = build(data, **ANALYSES["exposure"]).design(effect_ratio=0.8, baseline=0.25, **QUICK)
    text = plan.statement(time_unit="year", per=1000)
    assert not lacking(text, "250 per 1,000 person-years", "200 per 1,000 person-years")
    totals = numbers(sentence(text, "are expected"))
    assert totals == pytest.approx([plan.events, plan.person_time], rel=0.005)
    assert numbers(sentence(text, "mean time at risk"))[0] == round(data["years"].mean(), 1)
    assert "250 per 1,000 person-months" in plan.statement(time_unit="months")


def test_a_risk_difference_is_in_percentage_points(data):
    res = build(data, "event ~ t", family="binomial", link="identity").fit()
    plan = res.design(-0.025, baseline=0.2, **QUICK)
    assert not lacking(plan.statement(), "of −2.5 percentage points", "of 20% in", "17.5% in")
    assert not lacking(plan.statement(per=1000), "−25 per 1,000 people", "175 per 1,000 people")


def test_clusters_are_counted_in_each_arm():
    data = cohort(1200).assign(t=lambda d: (d["site"] % 3 == 0) * 1)
    plan = build(data, "y ~ t * v", groups="site").design(0.5, term="t + t:v", **QUICK)
    labels = {"site": "clinic", "v": ("sex", {0: "men", 1: "women"})}
    text = plan.statement(labels=labels)
    total, treated, control = numbers(sentence(text, "clinics ("))[:3]
    assert total == treated + control == plan.n_groups
    assert abs(treated - total * data.groupby("site")["t"].first().mean()) <= 0.5
    assert not lacking(text, "of 0.5 among women.", "not only women", f"{plan.nobs:,} people")
    within = data["y"] - data.groupby("t")["y"].transform("mean")
    assert f"standard deviation of {within.std(ddof=2):.1f} within" in text


def test_selected_and_dropped_rows_are_counted(data):
    gappy = data.assign(x=data["x"].mask(data.index % 10 == 0))
    chosen = data["z"] > -1
    n_missing = int(gappy["x"][chosen].isna().sum())
    text = build(gappy, subset=chosen).design(0.3, **QUICK).statement()
    assert numbers(sentence(text, "selection criteria")) == [
        *(600, (~chosen).sum(), n_missing, chosen.sum() - n_missing)
    ]
    assert "had missing values, for which it makes no allowance" in text


def test_plans_without_outcomes_say_so(data):
    free = design_outcome_free("t ~ x", data, family="gaussian", effect=2, sd=8, **QUICK)
    assert not lacking(free.statement(), "None of the pilot's outcomes", "8 in both groups")
    assert "The outcome is pain." in free.statement(labels={"outcome": "pain"})
    summary = design_from_summary(
        family="cox", prevalence=0.3, c_statistic=0.7, effect_ratio=0.7, event_shares=(0.4, 0.3)
    )
    words = ["No pilot", "c-statistic of 0.7", "40% in the comparison", "30% in the exposed"]
    assert not lacking(summary.statement(), *words, "No allowance")
    assert "bootstrap" not in summary.statement()


@pytest.mark.parametrize("variance", ["sandwich", "model"])
def test_the_pilots_estimate_appears_nowhere(data, variance, tmp_path):
    # An effect so large that no other figure can match it by chance.
    res = build(data.assign(y=data["y"] + 173.2 * data["t"])).fit()
    plan = res.design(0.3, variance=variance, **QUICK)
    plan.report(tmp_path / "plan.md")
    texts = [plan.statement(), str(plan.summary()), (tmp_path / "plan.md").read_text("utf-8")]
    found = np.array(re.findall(r"\d+\.\d+", " ".join([*texts, plan.to_json()])), dtype=float)
    assert len(found) > 100
    for hidden in res.effect_table().loc[["difference", "mean_treated"], "estimate"]:
        assert np.abs(found - hidden).min() > 0.06


def test_only_the_pilots_own_risk_is_credited_to_it(data):
    plan = build(data, "event ~ t * v", family="binomial").design(1.1, term="t:v", **QUICK)
    assert f"the pilot implies an overall risk of {plan.events / plan.nobs:.0%}" in plan.statement()
    assert "gives an overall risk" not in plan.statement()
