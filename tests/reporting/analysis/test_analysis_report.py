"""An analysis's report and Table 1, against statsmodels and pandas."""

import io
import pickle
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.stats.weightstats import DescrStatsW

from msm_design import StackedGEE, StackedGEEResults
from msm_design.reporting.figures.canvas import new_axes
from tests.reporting.reading import JARGON, appendix, body, document, lacking, numbers, rows_of
from tests.synthetic import build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

FIXTURES = Path(__file__).parents[2] / "fixtures"
DATA = cohort(800)
PROPENSITY = "t ~ bs(x, df=4) + z + C(level) + v + z:v"


@pytest.fixture(scope="module")
def fit():
    return build(DATA, "event ~ t", propensity=PROPENSITY, family="binomial", link="log").fit()


def effects(result, **keywords):
    """Each effect's weighted and unweighted estimate with its limits."""
    rows = rows_of(document(result, **keywords), "Results", 1)
    return {name: (numbers(cells[0]), numbers(cells[-1])) for name, cells in rows.items()}


def interval(result, term="t"):
    return np.array([result.params[term], *result.conf_int().loc[term]])


def test_table_1_has_the_original_variables(fit):
    table = fit.covariate_table()
    assert list(table.index) == [
        *("People", "x", "z", "level = 0", "level = 1", "level = 2", "v = 1")
    ]
    for arm, heading in enumerate(["Comparison group", "Exposed group"]):
        own, weights = DATA[DATA["t"] == arm], fit.weights[DATA["t"] == arm]
        before, after = table["Before weighting", heading], table["After weighting", heading]
        assert before["People"] == after["People"] == f"{len(own):,}"
        assert numbers(before["x"]) == pytest.approx([own["x"].mean(), own["x"].std()], abs=0.05)
        assert before["v = 1"] == f"{own['v'].sum()} ({own['v'].mean():.1%})"
        weighted = DescrStatsW(own["z"], weights)
        assert numbers(after["z"]) == pytest.approx([weighted.mean, weighted.std], abs=0.055)
        share = np.average(own["level"] == 2, weights=weights)
        assert after["level = 2"] == f"{share * len(own):.0f} ({share:.1%})"
    assert table.loc["x", ("After weighting", "SMD")] == fit.balance().loc["x", "smd_weighted"]


def test_the_means_behind_table_1_are_exact():
    far = DATA.assign(x=1e9 + DATA["x"])
    result = build(far, propensity="t ~ x", sampling_weights="survey").fit()
    found = result._diagnostics.characteristics.covariates["x"]
    own = DATA["t"] == 1
    for place, weights in ((1, DATA["survey"]), (3, DATA["survey"] * result.weights)):
        variance = np.cov(DATA["x"][own], aweights=weights[own])
        mean = np.average(DATA["x"][own], weights=weights[own])
        assert found.means[place] - 1e9 == pytest.approx(mean, abs=1e-6)
        assert found.spreads[place] == pytest.approx(np.sqrt(variance), rel=1e-6)


def test_table_1_takes_labels_and_keeps_rows_apart(fit):
    labels = {
        "x": "age",
        "z": "age",
        "v": "diabetes",
        "level": ("stage", {0: "I", 1: "II", 2: "III"}),
    }
    assert list(fit.covariate_table(labels).index) == [
        *("People", "Age", "Age (z)", "Stage: I", "Stage: II", "Stage: III", "Diabetes = 1")
    ]


def test_effects_stand_on_both_scales_beside_the_unweighted_ones(fit):
    found, table = effects(fit), fit.effect_table()[["estimate", "lower", "upper"]]
    family = sm.families.Binomial(sm.families.links.Log())
    crude_ratio = np.exp(interval(smf.glm("event ~ t", DATA, family=family).fit(cov_type="HC0")))
    crude_difference = 100 * interval(smf.ols("event ~ t", DATA).fit(cov_type="HC0"))
    assert found == {
        "Risk ratio": (table.loc["ratio"].round(2).tolist(), crude_ratio.round(2).tolist()),
        "Risk difference, percentage points": (
            (100 * table.loc["difference"]).round(1).tolist(),
            crude_difference.round(1).tolist(),
        ),
    }
    report = document(fit)
    assert numbers(report.blocks[0].text) == [
        found["Risk ratio"][0][0],
        95,
        *found["Risk ratio"][0][1:],
    ]
    assert not JARGON.search(body(report))
    assert not lacking(body(report), "was estimated by logistic regression on x, as a spline")
    assert "90% confidence interval" in body(document(fit, alpha=0.1))


def test_the_unweighted_model_keeps_the_rows_clusters_and_sampling_weights():
    options = {"groups": "site", "sampling_weights": "survey", "trim": (0.2, 0.8)}
    result = build(DATA, "y_seen ~ t + z", censoring="~ t + x", **options).fit()
    used = DATA[result.weights > 0]
    clusters = {"groups": used["site"], "use_correction": False}
    crude = smf.wls("y_seen ~ t + z", used, weights=used["survey"]).fit(
        cov_type="cluster", cov_kwds=clusters
    )
    unweighted = result._comparison.unweighted
    assert unweighted.params == pytest.approx(crude.params.to_numpy(), rel=1e-7)
    assert unweighted.covariance == pytest.approx(crude.cov_params().to_numpy(), rel=1e-6)
    assert "Mean difference between people alike in z" in effects(result)


def test_a_cox_model_has_rates_for_its_absolute_scale():
    result = build(DATA, "time ~ t", status="died").fit()
    crude = sm.PHReg(DATA["time"], DATA[["t"]], status=DATA["died"]).fit().params[0]
    totals = DATA[["died", "time"]].mul(result.weights, axis=0).groupby(DATA["t"]).sum()
    rates = 1000 * totals["died"] / totals["time"]
    found = effects(result, time_unit="years", per=1000)
    assert found["Hazard ratio"][1][0] == round(np.exp(crude), 2)
    assert found["Rate difference, per 1,000 person-years"][0][0] == round(rates[1] - rates[0])


def test_each_subgroup_has_its_own_effect():
    result = build(DATA, "y ~ t * v").fit()
    found = effects(result, labels={"v": ("sex", {0: "men", 1: "women"})})
    tests = {
        "Mean difference among men": "t",
        "Mean difference among women": "t + t:v",
        "Difference of mean differences by sex (women against men)": "t:v",
    }
    assert list(found) == [*tests, "Mean difference overall"]
    for name, contrast in tests.items():
        test = result.t_test(contrast)
        assert found[name][0] == np.round([test.effect[0], *test.conf_int()[0]], 2).tolist()


def test_three_arms_are_each_compared_with_the_first():
    result = build(DATA, "event ~ C(level)", propensity="level ~ x", family="binomial").fit()
    found = effects(result, labels={"level": ("dose", {0: "none", 1: "low", 2: "high"})})
    odds = found["Odds ratio for the “high” group against the “none” group"][0]
    assert odds == np.exp(interval(result, "C(level)[T.2]")).round(2).tolist()
    assert len(found) == 6


def test_the_flow_accounts_for_every_row():
    gappy, chosen = DATA.assign(z=DATA["z"].mask(DATA.index % 9 == 0)), DATA["x"] < 1.5
    result = build(gappy, "y_seen ~ t", subset=chosen, trim=(0.2, 0.8), censoring="~ t").fit()
    complete = gappy[chosen].dropna(subset="z")
    is_inside = result.propensity_scores.index[result.weights > 0]
    flow = rows_of(document(result), "Participants", 1)
    left = {name: numbers(cells[1])[0] for name, cells in flow.items()}
    assert list(left.values())[:3] == [800, chosen.sum(), len(complete)]
    assert left["Had no recorded outcome"] == left["Analysed"] == len(is_inside)
    assert sum(sum(numbers(cells[0])) for cells in flow.values()) == 800 - len(is_inside)


def test_a_fit_without_its_rows_gives_the_same_report():
    result = build(DATA, "visits ~ t * v", family="poisson", exposure="years").fit()
    whole, file = document(result), io.BytesIO()
    result.save(file, remove_data=True)
    reopened = document(StackedGEEResults.load(io.BytesIO(file.getvalue())))
    assert (body(reopened), appendix(reopened)) == (body(whole), appendix(whole))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_fits_saved_by_the_first_release_give_a_report(tmp_path):
    with_rows, without = (
        pickle.loads((FIXTURES / f"result_{name}_v1.pickle").read_bytes())
        for name in ("gee", "cox_without_rows")
    )
    assert "Unweighted (95% CI)" in body(document(with_rows))
    assert len(with_rows.covariate_table()) > 1
    assert "No unweighted estimate is available" in body(document(without))
    without.report(tmp_path / "analysis.md")
    for method in (without.covariate_table, lambda: without.plot_overlap(weighted=True)):
        with pytest.raises(ValueError, match="fit the model again"):
            method()


def test_a_model_from_arrays_has_a_report():
    columns = sm.add_constant(DATA[["x", "v"]])
    result = StackedGEE(DATA["y"], sm.add_constant(DATA["t"]), DATA["t"], columns).fit()
    text = body(document(result, labels={"x": "age", "y": "pain"}))
    assert not lacking(text, "regression on age and v.", "The outcome is pain.", "v = 1 |")
    assert not JARGON.search(text)


def test_the_weighted_scores_are_drawn(fit):
    steps = fit.plot_overlap(new_axes(), weighted=True).axes[0].patches[-1].get_data()
    treated = DATA["t"] == 1
    totals = np.histogram(fit.propensity_scores[treated], steps.edges, weights=fit.weights[treated])
    assert steps.values == pytest.approx(totals[0] / fit.weights[treated].sum())


def test_a_fits_figures_take_labels(fit):
    labels = {"x": "age", "t": ("", {0: "non-users", 1: "users"})}
    rows = [
        text.get_text()
        for text in fit.plot_balance(new_axes(), labels=labels).axes[0].get_yticklabels()
    ]
    assert sorted(rows) == sorted(fit.covariate_table(labels).index[1:])
    legend = fit.plot_overlap(new_axes(), labels=labels).axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["Non-users", "Users"]


@pytest.mark.parametrize("modifier", ["age", "bs(age, df=3)", "I(age - 60)", "I(age**2)"])
def test_the_overall_effect_leads_where_no_subgroup_has_a_name(modifier):
    result = build(DATA.assign(age=60 + 8 * DATA["x"]), f"y ~ t + {modifier} + t:{modifier}").fit()
    report = document(result)
    overall = result.effect_table().loc["difference", "estimate"]
    assert f"the mean difference overall was {overall:.2f} (" in report.blocks[0].text
    assert "age = 0" not in body(report)
    assert "spline (part" not in body(report)
    assert ("among people with age = 60" in body(report)) == (modifier == "I(age - 60)")


def test_thresholds_are_spelt_out():
    text = body(document(build(DATA, "I(y > 3) ~ t * I(x >= 0.5)", family="binomial").fit()))
    assert not lacking(text, "outcome is y above 3", "with x below 0.5", "with x at least 0.5")


def test_no_adjustment_is_claimed_without_covariates():
    text = body(document(build(DATA, propensity="t ~ 1").fit()))
    assert not lacking(text, "With no adjustment for confounding", "No confounder was adjusted")
