"""Plans for a database study: a given size, another treated share, and any what-if."""

import json
import pickle
from functools import cache, partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.legend import Legend
from numpy.testing import assert_allclose
from scipy.special import expit
from statsmodels.genmod import families
from statsmodels.tools.sm_exceptions import ValueWarning

from msm_design import (
    DesignResults,
    Scenario,
    design_from_summary,
    design_outcome_free,
    simulate_power,
)
from tests.synthetic import build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

QUICK = {"n_boot": 12, "n_ucb": 2, "rng": 1}


@cache
def planners():
    risk = {"family": "binomial", "link": "log"}
    result = build(cohort(), "event ~ t", **risk).fit()
    return {
        "sandwich": partial(result.design, **QUICK),
        "model": partial(result.design, baseline=0.1, **QUICK),
        "cox": partial(
            build(cohort(), "time ~ t", status="died", ties="efron").fit().design, **QUICK
        ),
        "outcome_free": partial(
            design_outcome_free, "t ~ x", cohort(), family="poisson", baseline=1, sd=2, **QUICK
        ),
        "summary": partial(
            design_from_summary, prevalence=0.3, c_statistic=0.7, baseline=0.1, **risk
        ),
    }


KINDS = ["sandwich", "model", "cox", "outcome_free", "summary"]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.sampled_from(KINDS), st.floats(0.2, 0.7), st.floats(0.6, 0.95), st.sampled_from([0, 0.2]))
def test_the_answers_invert_one_another(kind, effect, power, dropout):
    design = partial(planners()[kind], dropout=dropout)
    nobs = design(effect=effect, power=power).nobs
    assert (
        design(effect=effect, nobs=nobs - 1).power()
        < power
        <= design(effect=effect, nobs=nobs).power()
    )
    detectable = design(nobs=nobs, power=power).detectable_effect()
    assert design(effect=detectable, power=power).nobs == pytest.approx(nobs, abs=1)
    margin = design(effect=0, nobs=nobs, power=power).margin_ruled_out()
    safety = {"effect": 0, "margin": margin, "alternative": "smaller", "alpha": 0.025}
    assert design(**safety, power=power).nobs == pytest.approx(nobs, abs=1)


def by_arm(family, effect, sizes, nobs, rng):
    """Arms of fixed sizes, each with a normal covariate of its own mean."""
    t = np.repeat([0, 1], sizes)
    x = rng.normal(0.7 * t)
    mean = (0.05 + 0.2 * expit(x)) * np.exp(effect * t)
    draw = {
        "binomial": lambda: rng.binomial(1, mean),
        "poisson": lambda: rng.negative_binomial(1, 1 / (1 + 3 * mean)),
        "gaussian": lambda: x + effect * t + rng.standard_t(6, len(t)),
    }
    return pd.DataFrame({"x": x, "t": t, "y": draw[family]()})


def scenario(family, effect, sizes, **options):
    link = "identity" if family == "gaussian" else "log"
    sample = partial(by_arm, family, effect, sizes)
    return Scenario(
        sample,
        formula="y ~ t",
        propensity="t ~ x",
        family=family,
        link=link,
        effect=effect,
        **options,
    )


@pytest.mark.parametrize("estimand", ["ATE", "ATT", "ATO"])
@pytest.mark.parametrize("sizes", [(285_000, 15_000), (60_000, 240_000)])
def test_another_share_gives_the_variance_of_arms_drawn_in_that_ratio(estimand, sizes):
    pilot, study = (
        scenario("binomial", 0.3, s, estimand=estimand) for s in ((60_000, 40_000), sizes)
    )
    real = study.model(rows := study.sample(300_000, rng=1)).fit().lsvf
    result = pilot.model(pilot.sample(100_000, rng=2)).fit()
    for variance in ("sandwich", "model"):
        plan = result.design(0.3, nobs=sizes, variance=variance, n_boot=2, rng=1)
        assert plan.lsvf_pilot == pytest.approx(real, rel=0.06)
        assert plan.events == pytest.approx(rows["y"].sum(), rel=0.03)
        assert (plan.nobs_control, plan.nobs_treated) == sizes


@pytest.mark.parametrize(
    ("family", "effect"), [("binomial", 0.35), ("poisson", 0.3), ("gaussian", 0.3)]
)
def test_the_power_is_that_of_simulated_studies(family, effect):
    pilot, study = scenario(family, 0.0, (20_000, 20_000)), scenario(family, effect, (2700, 300))
    plan = pilot.model(pilot.sample(40_000, rng=1)).design(
        effect, nobs=(2700, 300), variance="model", rule="pilot", n_boot=2, rng=1
    )
    simulated = simulate_power(study, 3000, n_sims=1500, rng=2).table["power"].item()
    assert 0.3 < simulated < 0.9
    assert plan.power() == pytest.approx(simulated, abs=0.04)


@pytest.mark.parametrize("kind", ["sandwich", "cox"])
def test_the_pilots_own_share_changes_nothing(kind):
    design = partial(planners()[kind], effect=0.3)
    assert design(prevalence=cohort()["t"].mean()).lsvf_pilot == pytest.approx(design().lsvf_pilot)


def test_efrons_ties_take_another_share_as_breslows_do():
    efron, breslow = (
        build(cohort(4000), "time ~ t", status="died", ties=ties).design(
            0.3, prevalence=0.1, **QUICK
        )
        for ties in ("efron", "breslow")
    )
    assert efron.lsvf_pilot == pytest.approx(breslow.lsvf_pilot, rel=0.08)


def test_whole_clusters_take_another_share_and_mixed_ones_do_not():
    data = cohort(2000).assign(site=lambda d: d.index // 20)
    with pytest.raises(ValueError, match="groups that hold several arms"):
        build(data, groups="site").design(0.3, prevalence=0.2)
    data = data.eval("t = site % 2")
    copies = pd.concat([data, data.query("t == 0").eval("site = site + 100")])
    plan = build(data, groups="site").design(0.3, prevalence=1 / 3, n_groups=60, **QUICK)
    assert plan.lsvf_pilot == pytest.approx(build(copies, groups="site").fit().lsvf)
    assert (plan.n_groups, plan.nobs, plan.nobs_treated) == (60, 1200, 400)


GOALS = [
    {"effect": 0.4},
    {"effect": 0.4, "nobs": 3000},
    {"nobs": 3000},
    {"effect": 0, "nobs": 3000},
]
CHANGES = {
    "sandwich": [{"prevalence": 0.2}, {"alpha": 0.01}, {"n_boot": 7}, {"rng": 5}],
    "model": [{"baseline": 0.2}, {"nobs": 5000}, {"prevalence": 0.7, "dropout": 0.1}],
    "outcome_free": [{"sd": 3.0}, {"baseline": 2.0}, {"clip": (0.3, 0.6)}],
    "summary": [{"c_statistic": 0.8}, {"correlation": -0.2}, {"prevalence": 0.1}],
}


@pytest.mark.parametrize("kind", CHANGES)
@pytest.mark.parametrize("goal", GOALS, ids=str)
def test_each_cell_is_the_plan_made_afresh(kind, goal):
    design = partial(planners()[kind], **goal)
    plan = design()
    for changes in CHANGES[kind]:
        cell, fresh = plan.sensitivity(**changes).iloc[0], design(**changes).to_frame().iloc[0]
        for name in ("lsvf", "nobs", fresh["solved_for"]):
            assert cell[name] == pytest.approx(fresh[name], rel=1e-5), changes


def test_more_controls_gain_less_and_less():
    plan = planners()["model"](effect=0.4, nobs=(600, 600))
    table = plan.sensitivity(nobs=[(600 * k, 600) for k in (1, 2, 3, 4)])
    assert table["nobs_treated"].tolist() == [600] * 4
    assert table["power"][0] == pytest.approx(plan.power())
    assert table["power"].diff()[1] > table["power"].diff()[3]
    assert plan.sensitivity(nobs=2400)["lsvf"].item() == pytest.approx(plan.lsvf)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("goal", "column", "label"),
    list(
        zip(
            GOALS[1:],
            ["power", "detectable_effect", "margin_ruled_out"],
            ["Power", "Detectable", "ruled out"],
            strict=True,
        )
    ),
)
def test_every_output_leads_with_the_answer(kind, goal, column, label, tmp_path):
    plan = planners()[kind](**goal)
    assert plan.nobs == 3000
    assert plan.table.loc[plan.rule, column] == getattr(plan, column)()
    assert label in str(plan.summary()).splitlines()[2]
    assert label in plan.plot_power().findobj(Legend)[0].texts[0].get_text()
    assert list(json.loads(plan.to_json()))[2] == column
    assert "needs" not in plan.statement()
    reopened = DesignResults.from_json(plan.to_json())
    pd.testing.assert_frame_equal(reopened.to_frame(), plan.to_frame())
    pd.testing.assert_frame_equal(reopened.sensitivity(), plan.sensitivity())
    if kind == "summary":
        reopened.report(tmp_path / "plan.md")


def test_the_expected_interval_is_the_planned_half_width():
    plan = planners()["sandwich"](effect=0.4, half_width=0.05)
    assert_allclose(plan.expected_interval(), [0.35, 0.45], rtol=1e-4)


def test_plans_concatenate():
    table = pd.concat([planners()[kind](**goal).to_frame() for kind in KINDS for goal in GOALS[:2]])
    assert len(table) == 10
    assert table["solved_for"].tolist() == ["nobs", "power"] * 5
    assert table["power"].dtype == table["events"].dtype == float


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"nobs": 900, "half_width": 0.2}, "nobs .* half_width"),
        ({"nobs": (900, 100), "prevalence": 0.5}, "nobs=.* prevalence=0.5"),
        ({"nobs": 900, "n_groups": 30}, "nobs or n_groups"),
        ({"nobs": 900, "n_sims": 500, "effect": 0.3}, "nobs .* n_sims"),
        ({"n_groups": 30}, "groups="),
        ({"nobs": (1, 2, 3)}, r"pair \(control, treated\)"),
        ({"nobs": (900, 1), "effect": 0.3}, "fewer than two"),
        ({"nobs": 12, "baseline": 0.6}, "none is detectable"),
        ({"nobs": 12}, "none is detectable"),
        ({"nobs": 12, "effect": 0}, "No margin can be ruled out"),
    ],
)
def test_what_cannot_be_answered_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        planners()["sandwich"](**options)


def test_a_link_by_name_and_expressions_for_columns():
    data = cohort().assign(days=lambda d: (365.25 * d["years"]).mask(d.index < 5))
    named = build(data, "event ~ t", family="binomial", link="log").fit()
    whole = build(data, "event ~ t", family=families.Binomial(families.links.Log())).fit()
    assert named.params.equals(whole.params)
    with pytest.raises(ValueError, match="family .* link="):
        build(data, "event ~ t", family=families.Binomial(), link="log")

    rate = partial(build, formula="visits ~ t", family="poisson")
    computed = rate(data, exposure="days / 365.25").fit()
    assert_allclose(computed.params, rate(data[5:], exposure="years").fit().params)
    assert "days / 365.25" in str(computed.design(0.3, **QUICK).summary())
    with pytest.raises(ValueError, match="exposure uses 'dyas'.*days"):
        rate(data, exposure="dyas / 365.25")
    with pytest.raises(ValueError, match="undefined in"):
        rate(data, offset="np.log(x)")


def test_an_sd_that_only_the_grid_gives_follows_each_baseline():
    design = partial(
        design_from_summary, family="poisson", c_statistic=0.7, prevalence=0.2, effect=0.3
    )
    table = design(baseline=0.5).sensitivity(sd=2, baseline=[0.3, 1])
    assert table["nobs"].tolist() == [design(sd=2, baseline=b).nobs for b in (0.3, 1)]


@pytest.mark.parametrize("option", ["trim", "clip"])
def test_bounds_that_catch_most_of_the_study_are_warned_of(option):
    model = build(cohort(2000), **{option: (0.1, 0.9)})
    with pytest.warns(ValueWarning, match=rf"{option}=.* applies to [5-9]\d"):
        model.design(0.3, prevalence=0.08, **QUICK)


@pytest.mark.parametrize(("term", "multiple"), [("-t", -1), ("2 * t", 2)])
def test_a_multiple_of_the_coefficient_is_the_same_plan(term, multiple):
    plain = planners()["model"](effect=0.3)
    scaled = planners()["model"](effect=0.3 * multiple, term=term)
    assert scaled.table["nobs"].equals(plain.table["nobs"])
    assert "13.5% in the exposed group" in scaled.statement()


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ("t + t:v", "people with v = 1 and x = 0."),
        ("t + t:v + t:x + t:v:x", "people with v = 1 and x = 1."),
        ("t + t:v + t:x", "a combination of the model's terms"),
        ("t + 0.5 * t:v", "a combination of the model's terms"),
    ],
)
def test_no_one_is_described_who_cannot_exist(term, words):
    assert words in build(cohort(), "y ~ t * v * x").design(0.5, term=term, **QUICK).statement()


def test_a_pair_is_never_taken_for_two_totals():
    plan = planners()["sandwich"](effect=0.3, nobs=(900, 300))
    assert plan.sensitivity(nobs=(900, 300))["power"].tolist() == [plan.power()]
    with pytest.raises(ValueError, match="cannot be sizes by arm"):
        plan.power((900, 300))


def test_the_power_to_rule_out_a_margin_can_be_simulated():
    plan = planners()["model"](effect=0, nobs=3000, rule="pilot")
    assert plan.power() == pytest.approx(0.8)
    assert plan.simulate(n_sims=600, rng=1).table["power"].item() == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("kind", KINDS)
def test_a_pickled_plan_still_answers_what_if(kind):
    plan = planners()[kind](effect=0.3, prevalence=0.3)
    copy = pickle.loads(pickle.dumps(plan))
    pd.testing.assert_frame_equal(copy.sensitivity(effect=0.4), plan.sensitivity(effect=0.4))


def test_summaries_say_when_a_rare_arm_widens_the_scores():
    design = partial(design_from_summary, family="gaussian", sd=1, effect=0.1, c_statistic=0.8)
    assert "c-statistic of 0.88" in " ".join(str(design(prevalence=0.03).summary()).split())
    assert "so small an arm" not in str(design(prevalence=0.5).summary())
