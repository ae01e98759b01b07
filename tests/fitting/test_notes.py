"""Notes and errors must fit the analysis, and name what is really at fault."""

import warnings

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose
from scipy.special import softmax
from statsmodels.genmod import families

from msm_design import scenarios, validate
from tests.synthetic import build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def notes(data, *formulas, **options):
    return " ".join(str(build(data, *formulas, **options).fit().summary()).split())


@pytest.mark.parametrize(
    ("estimand", "arm", "is_harmful"),
    [("ATE", 0, True), ("ATT", 0, False), ("ATT", 1, True), ("ATC", 1, False), ("ATO", 1, False)],
)
def test_a_level_of_one_arm_harms_only_an_estimand_that_holds_it(estimand, arm, is_harmful):
    data = cohort().assign(rare=lambda d: (d["t"] == arm) & (d.index < 40))
    said = notes(data, "y ~ t", "t ~ x + rare", estimand=estimand)
    assert ("may be biased" in said) == is_harmful


def test_the_reference_level_is_named_when_it_is_at_fault():
    data = cohort()
    data["pace"] = np.where(data["v"], "quick", "steady")
    data.loc[(data["t"] == 0) & (data.index < 40), "pace"] = "bedbound"
    said = notes(data, "y ~ t", "t ~ x + pace")
    assert "bedbound" in said
    assert "quick" not in said


def test_overlap_is_judged_against_each_arms_share():
    rng = np.random.default_rng(1)
    trial = cohort(20_000).assign(t=rng.binomial(1, 0.008, 20_000))
    assert "Poor overlap" not in notes(trial)
    data = cohort(2000)
    chances = softmax(np.outer(data["x"], [0, 0, 2]) - [0, 0, 2], axis=1)
    data["level"] = rng.multinomial(1, chances).argmax(axis=1)
    assert "Poor overlap" in notes(data, "y ~ C(level)", "level ~ x")


@pytest.mark.parametrize("option", ["clip", "trim"])
def test_the_summary_counts_the_rows_beyond_the_bounds(option):
    beyond = (~build(cohort()).fit().propensity_scores.between(0.3, 0.7)).sum()
    assert f": {beyond} " in notes(cohort(), **{option: (0.3, 0.7)})


@pytest.mark.parametrize(
    ("formula", "propensity", "remedy"),
    [
        ("y ~ t", "t ~ I(x^2)", r"\*\*"),
        ("y ~ t + offset(log(years))", "t ~ x", "offset="),
        ("y ~ t", "t ~ factor(v)", r"C\("),
    ],
)
def test_rs_notation_gets_ours(formula, propensity, remedy):
    with pytest.raises(ValueError, match=remedy):
        build(cohort(), formula, propensity)


@pytest.mark.parametrize("name", ["class", "lambda_", "from", "return"])
def test_a_column_may_be_named_like_a_keyword(name):
    renamed = build(cohort().rename(columns={"x": name}), "y ~ t", f"t ~ {name}")
    assert_allclose(renamed.fit().params, build(cohort(), "y ~ t", "t ~ x").fit().params)


def test_a_risk_difference_without_events_in_an_arm_names_the_way_out():
    with pytest.raises(ValueError, match="gaussian"):
        build(cohort().eval("y = event * (1 - t)"), family="binomial", link="identity").fit()


def test_the_effect_table_averages_over_an_offset():
    data = cohort().eval("known = x - 3")
    result = build(data, "event ~ t", family="binomial", offset="known").fit()
    sums = pd.DataFrame({"events": result.weights * data["event"], "all": result.weights})
    risks = sums.groupby(data["t"]).sum().eval("events / all")
    assert_allclose(result.effect_table()["estimate"][:2], risks)


def test_a_familys_parameter_is_stated():
    model = build(cohort(), "cost ~ t", family=families.Tweedie(var_power=1.3))
    assert (
        "power 1.3" in model.design(0.25, n_boot=2, rng=1).statement().partition("Tweedie")[2][:70]
    )


def test_tied_times_are_warned_of_in_fit_and_noted_in_the_plan():
    data = cohort(2000).assign(time=lambda d: np.ceil(d["time"]))
    with pytest.warns(Warning, match="tie"):
        plan = build(data, "time ~ t", status="died").design(0.3, n_boot=2, rng=1)
    assert "efron" in str(plan.summary())


def test_threads_leave_the_users_warning_filters_alone():
    before = list(warnings.filters)
    with parallel_config(backend="threading"):
        validate(scenarios.binary(0.1), 400, n_pilots=24, n_sims=20, n_boot=20, rng=1, n_jobs=2)
    assert warnings.filters == before
