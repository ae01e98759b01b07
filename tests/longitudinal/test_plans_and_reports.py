"""Plans from long data, what their reports say, and what is stored."""

import pickle
import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import SpecificationWarning

from msm_design import DesignResults, StackedLongitudinalResults
from msm_design.reporting.figures.canvas import new_axes
from tests.longitudinal.cases import CASES, QUIET, VARIED, case_data, case_model, model, panel
from tests.reference.histories import World, stopped, switching
from tests.reporting.reading import JARGON, appendix, body, document, lacking, rows_of

DATA = panel(300)
QUICK = {"n_boot": 10, "n_ucb": 2, "rng": 1}


@pytest.fixture(scope="module")
def trial():
    return case_model("trial_per_protocol").fit()


def test_a_plan_counts_people(trial):
    plan = trial.design(effect_ratio=0.7, rule="pilot", dropout=0.2, **QUICK)
    assert plan.nobs == np.ceil(trial.lsvf * 2.8015852**2 / np.log(0.7) ** 2 / 0.8)
    table, data = trial.weight_table(), case_data("trial_per_protocol")
    staying = 0.8 * plan.nobs / 1500
    assert plan.events == pytest.approx(staying * table["events"].sum())
    assert plan.person_time == pytest.approx(staying * trial.n_rows)
    assert plan.nobs_treated == round(plan.nobs * data.groupby("id")["arm"].first().mean())
    assert "rct" not in plan.table.index
    assert plan.lsvf_cross_check is None
    assert trial.design(
        effect_ratio=0.7, nobs=plan.nobs, rule="pilot", dropout=0.2, **QUICK
    ).power() == pytest.approx(0.8, abs=1e-3)


@QUIET
def test_a_plan_needs_no_one_to_be_treated_at_first():
    plan = case_model("transplant_monotone").fit().design(effect_ratio=0.5, **QUICK)
    assert (plan.nobs_treated, plan.nobs_control) == (0, plan.nobs)
    assert plan.nobs == np.ceil(plan.lsvf * 2.8015852**2 / np.log(0.5) ** 2)


@pytest.mark.parametrize(
    "keywords",
    [
        *({"variance": "model"}, {"baseline": 0.1}, {"prevalence": 0.3}, {"n_sims": 100}),
        *({"nobs": (100, 50)}, {"follow_up": 3}, {"n_groups": 10}),
    ],
    ids=str,
)
def test_what_needs_a_model_of_histories_is_refused(trial, keywords):
    with pytest.raises(ValueError, match=f"{min(keywords)}.* cannot be combined with StackedLong"):
        trial.design(0.3, **keywords)


def test_and_so_are_the_same_questions_to_a_plan(trial):
    plan = trial.design(0.3, **QUICK)
    for ask in (plan.simulate, lambda: plan.sensitivity(prevalence=[0.3])):
        with pytest.raises(ValueError, match="cannot be combined with StackedLongitudinal"):
            ask()
    with pytest.raises(ValueError, match="baseline cannot be varied"):
        plan.sensitivity(baseline=[0.3])


def test_the_term_must_be_a_named_comparison():
    with pytest.raises(ValueError, match="Choose one with term="):
        model(DATA, "y ~ a + lag(a)").design(0.3)
    with pytest.raises(ValueError, match="no intercept"):
        model(DATA, "y ~ 0 + C(a)").design(0.3, term="C(a)[1]")


def heavy_tail_warnings(res):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        plan = res.design(0.1, **QUICK)
    return plan, [str(w.message) for w in caught if "Heavy tails" in str(w.message)]


def test_uneven_weights_are_warned_of_without_advice_to_truncate():
    res = model(World(500, 0).unfold(10, switching(1.2), "score"), stabilized=True).fit()
    plan, (warning,) = heavy_tail_warnings(res)
    assert not lacking(warning, "give as much information", "far too small", "fewer, longer")
    assert "truncat" not in warning
    assert "Heavy tails" in str(res.summary())
    assert "may need far more people" in plan.statement()
    assert "stabilized=True" in heavy_tail_warnings(model(DATA).fit())[1][0]
    assert not heavy_tail_warnings(model(DATA, stabilized=True).fit())[1]


def test_a_few_people_who_carry_the_variance_are_warned_of():
    data = DATA.assign(y=DATA["y"] + 300 * (DATA["id"] < 2) * DATA["a"])
    (warning,) = heavy_tail_warnings(model(data, stabilized=True).fit())[1]
    assert "pilot: fewer than ten people carry the variance" in warning


def test_the_bias_of_truncation_is_warned_of():
    data = World(3000, 0).unfold(6, switching(1.2), "score")
    with pytest.warns(SpecificationWarning, match="Truncation moves the pilot's estimate"):
        model(data, stabilized=True, truncate=(0.1, 0.9)).design(0.1, **QUICK)


def test_stabilized_weights_whose_mean_is_not_near_1_are_noted():
    data = World(1500, 0).unfold(6, lambda v, x, last, k: x + (5 * last - 2.5) * (k > 0), "score")
    for terms, is_noted in (("", True), (" + I(period == 0)", False)):
        res = model(data, propensity=f"a ~ x + lag(a){terms}", stabilized=True).fit()
        assert ("should be near 1" in " ".join(res._summary(0.05).notes)) == is_noted


@QUIET
@pytest.mark.parametrize(
    ("formula", "term", "options", "words"),
    [
        ("cumsum(a)", None, {}, "mean difference of 0.3 for each additional month of treatment"),
        ("cumsum(a)", None, {}, "the effect of one more treated month"),
        ("a", None, {"outcome": "final"}, "for treatment in the last month"),
        ("a + lag(a, 2)", "lag(a, 2)", {}, "for treatment 2 months earlier"),
        ("a + lag(cumsum(a))", "lag(cumsum(a))", {}, "each additional earlier month"),
        ("a + lag(a)", "a", {}, "other treatment terms are held fixed"),
        ("a + lag(a)", "a + lag(a)", {}, "a combination of the model's treatment terms"),
        ("a * v", "a", {}, "in the current month (where sex is zero"),
        ("a * period", "a:period", {"adherence": "~ x"}, "adherence, for each unit more of period"),
        ("cumsum(a) + I(cumsum(a)**2)", "cumsum(a)", {}, "no simple reading"),
        ("a", None, {"adherence": "~ 1"}, "Deviation will be taken to be unrelated to prognosis"),
        ("a", None, {"propensity": "a ~ np.exp(lag(x)) + first(x)"}, "and pain in the first month"),
    ],
)
def test_the_statement_says_what_the_term_means(formula, term, options, words):
    plan = model(DATA, f"y ~ {formula}", **options).design(0.3, term=term, **QUICK)
    assert words in plan.statement(time_unit="months", labels={"v": "sex", "x": "pain"})


@QUIET
def test_people_who_are_left_out_whole_are_not_said_to_be_allowed_for():
    text = case_model("leaky_final_complete_cases").design(0.1, **QUICK).statement()
    assert "29% had missing values, for which it makes no allowance" in text
    assert not re.search("lost to follow-up|the pilot's losses", text)


@QUIET
def test_periods_are_not_called_by_a_unit_that_they_do_not_have():
    plan = model(DATA.assign(period=6 * DATA["period"])).design(0.3, **QUICK)
    assert "for up to 4 periods" in plan.statement(time_unit="months")


@QUIET
@pytest.mark.parametrize("name", [*VARIED, "three_visits_per_period", "transplant_monotone"])
def test_reports_are_in_a_reviewers_words_and_outlive_the_rows(name):
    data = case_data(name, 400)
    res = case_model(name, data.assign(id=data["id"].map("patient-{:.0f}".format))).fit()
    plan = res.design(0.3, term=CASES[name]["term"], **QUICK)
    reports = document(plan), document(res)
    for report in reports:
        assert not JARGON.search(body(report))
        assert not re.search(r"\b(nan|inf)\b", appendix(report))
    stored = plan.to_json()
    assert body(document(DesignResults.from_json(stored))) == body(reports[0])
    assert f"{res.params[CASES[name]['term']]:.4f}"[:-1] not in stored

    reopened = pickle.loads(pickle.dumps(res))
    assert reopened.design(0.3, term=CASES[name]["term"], **QUICK).lsvf == plan.lsvf
    reopened.remove_data()
    saved = pickle.dumps(reopened)
    bare = pickle.loads(saved)
    assert b"patient-" not in saved + stored.encode()
    assert isinstance(bare._results, StackedLongitudinalResults)
    assert body(document(bare)) == body(reports[1])
    assert bare.balance().equals(res.balance())
    assert bare.effect_table().equals(res.effect_table())


@QUIET
def test_nothing_that_is_saved_without_rows_grows_with_the_people():
    sizes = []
    for n_people in (300, 3000):
        data = panel(n_people, outcome="event")
        context = {"score": dict(enumerate(np.linspace(0, 1, n_people)))}
        formula = "y ~ cumsum(a) + first(id.map(score))"
        res = model(data, formula, outcome="event", context=context).fit()
        curves = res.curves()
        res.remove_data()
        assert res.curves().equals(curves)
        sizes.append(len(pickle.dumps(res)))
    assert sizes[1] < 1.1 * sizes[0]


def test_the_report_of_an_analysis_holds_its_numbers(trial):
    report = document(trial, time_unit="years")
    assert "under full adherence was 0.58 (95% confidence interval 0.45 to 0.75)" in body(report)
    assert [cell[:4] for cell in rows_of(report, "Results", 1)["5"]] == ["22.0", "34.4"]
    crude = case_model("trial_per_protocol", adherence="~ 1", censoring=None).fit()
    unweighted = rows_of(report, "Results")["Odds ratio under full adherence"][-1]
    assert unweighted.startswith(f"{np.exp(crude.params['a']):.2f}")


def test_the_numbers_at_risk_are_those_who_keep_to_the_regime():
    data = panel(400, outcome="event")
    res = model(data, outcome="event").fit()
    kept_to = stopped(data, data.eval("y == 1 or a == 0")).query("a == 1")
    at_risk = kept_to.groupby("period").size().tolist()
    assert res.curves().query("arm == 1")["at_risk"].tolist() == at_risk
    shown = res._regimes.curves(["never", "always"], 0.05, np.inf)[1].at_risk(np.arange(5.0))
    assert shown.tolist() == [*at_risk, len(kept_to.query("period == 3 and y == 0"))]


def test_figures_show_the_tables(trial):
    weights = trial.plot_weights(new_axes()).axes[0].lines[0]
    assert_allclose(weights.get_ydata(), trial.weight_table()["mean"])
    points = trial.plot_balance(new_axes()).axes[0].lines[3]
    assert_allclose(points.get_ydata(), trial.balance()["smd_weighted"].abs())
    never = trial.plot_curves(new_axes()).axes[0].lines[0]
    assert_allclose(never.get_ydata()[:-1], [0, *trial.curves()["risk"][:6]])


def test_the_stacked_covariance_has_every_model(trial):
    stacked = trial.cov_stacked
    blocks = ["propensity", "adherence[0]", "adherence[1]", "return", "msm"]
    assert list(stacked.index.unique("block")) == blocks
    assert_allclose(stacked.loc["msm", "msm"], trial.cov_params(), rtol=1e-9)
    share = case_data("trial_per_protocol").groupby("id")["arm"].first().mean()
    assert stacked.iloc[0, 0] == pytest.approx(1 / (1500 * share * (1 - share)))
