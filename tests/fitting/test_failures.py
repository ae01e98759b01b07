import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.special import expit
from statsmodels.tools.sm_exceptions import PerfectSeparationError, PerfectSeparationWarning

from msm_design import design_outcome_free
from tests.compare import assert_same_fit, fit, plan, text
from tests.synthetic import ANALYSES, cohort

WEIGHTED = ["gaussian", "ATO", "clip", "ps_link", "sampling_weights", "aipw", "gcomp", "cox"]


@pytest.mark.parametrize("name", [*WEIGHTED, "trim"])
def test_a_covariate_that_determines_treatment_is_named(name):
    data = cohort().assign(t=lambda d: d["z"] > 0)
    with pytest.raises(PerfectSeparationError, match="'z' determines the treatment"):
        fit(data, **ANALYSES[name])


def test_outcome_free_plans_refuse_separation_too():
    data = cohort().assign(t=lambda d: d["z"] > 0)
    with pytest.raises(ValueError, match="'z' determines the treatment"):
        design_outcome_free("t ~ x + z", data, family="gaussian", effect=1, sd=1, n_boot=20)


@pytest.mark.parametrize("name", [*(name for name in WEIGHTED if name != "ATO"), "three_levels"])
def test_a_dummy_of_one_arm_warns_by_name(name):
    data, treatment = cohort(), "level" if name == "three_levels" else "t"
    data["rare"] = (data[treatment] == 1) & (data.index < 30)
    options = ANALYSES[name] | {"propensity": f"{treatment} ~ x + rare"}
    with pytest.warns(
        PerfectSeparationWarning, match=f"'rare' predicts .* {data['rare'].sum()} rows"
    ):
        results = fit(data, **options)
    assert "Positivity fails" in text(results)
    assert np.isfinite(plan(results, options.get("term")).lsvf)


def test_trimming_removes_the_rows_without_positivity():
    data = cohort()
    data["rare"] = (data["t"] == 1) & (data.index < 30)
    results = fit(data, propensity="t ~ x + rare", trim=(0.01, 0.99))
    expected = fit(data[~data["rare"]], propensity="t ~ x")
    assert_allclose([results.params, results.bse], [expected.params, expected.bse], rtol=1e-7)


def test_a_group_that_is_always_censored_warns():
    data = cohort().assign(lost=lambda d: d.index < 10)
    data.loc[data["lost"], "y_seen"] = np.nan
    with pytest.warns(PerfectSeparationWarning, match="'lost' predicts the missing outcome of 10"):
        fit(data, "y_seen ~ t", censoring="~ x + lost")


@pytest.mark.filterwarnings("error")
def test_censoring_without_missing_outcomes_changes_nothing():
    results = fit(cohort(), censoring="~ t + x")
    assert_same_fit(results, fit(cohort()))
    assert_allclose(plan(results).lsvf_boot, plan(fit(cohort())).lsvf_boot, rtol=1e-5)


@pytest.mark.parametrize("name", ["gaussian", "aipw", "cox"])
def test_resamples_that_lack_a_rare_level_are_usable(name):
    data = cohort(300).assign(g="common")
    data.loc[data.groupby("t").head(1).index, "g"] = "rare"
    planned = plan(fit(data, **ANALYSES[name], propensity="t ~ x + g"))
    assert (planned.n_failed, len(planned.lsvf_boot)) == (0, 20)


def test_rare_events_are_counted_and_warned_of():
    data = cohort().assign(event=0)
    data.loc[data.groupby("t").head(2).index, "event"] = 1
    results = fit(data, **ANALYSES["logit"])
    assert "fewer than 10 events" in text(results)
    with pytest.warns(UserWarning, match="resamples"):
        planned = results.design(0.5, n_boot=50, rng=1)
    assert planned.n_failed == 50 - len(planned.lsvf_boot) > 0


@pytest.mark.parametrize("name", ["logit", "risk_ratio", "exposure", "aipw", "cox"])
def test_an_arm_without_events_points_to_another_way(name):
    data = cohort()
    data.loc[data["t"] == 1, ["event", "visits", "died"]] = 0
    with pytest.raises(ValueError, match="t = 1 has no events.*msm_design.design_"):
        fit(data, **ANALYSES[name])


def test_lopsided_arms_match_a_plain_logistic_fit():
    data = cohort(2000)
    data["t"] = (np.random.default_rng(0).random(2000) < expit(data["x"] - 5)).astype(int)
    expected = smf.logit("t ~ x + z + v", data).fit(disp=0)
    assert_allclose(fit(data).params_propensity, expected.params, rtol=1e-6)


def test_a_calendar_year_and_its_square():
    data = cohort().assign(year=lambda d: 2015 + d["site"] // 5, since=lambda d: d["site"] // 5)
    results = fit(data, "y ~ t + year + I(year**2)", "t ~ x + year + I(year**2)")
    expected = fit(data, "y ~ t + since + I(since**2)", "t ~ x + since + I(since**2)")
    assert_allclose(results.params["t"], expected.params["t"], rtol=1e-7)
    assert_allclose(results.bse["t"], expected.bse["t"], rtol=1e-7)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"y": 1.0}, {}, "does not vary"),
        ({"y": lambda d: 2.0 * d["t"]}, {}, "does not vary"),
        ({"y": lambda d: d["t"] + d["x"] / 3}, {"formula": "y ~ t + x"}, "fits 'y' exactly"),
        ({"t": lambda d: d.index == 0}, {"propensity": "t ~ 1"}, "has 1 row"),
        ({}, {"trim": (0.98, 0.99)}, "leaves no rows"),
        (
            {"survey": lambda d: d["t"]},
            {"sampling_weights": "survey"},
            "sampling_weights leaves no",
        ),
        (
            {"event": lambda d: d["event"] * d["v"]},
            ANALYSES["logit"] | {"formula": "event ~ t + v"},
            "no finite estimate",
        ),
        ({"y": lambda d: d["y"] * 1e200}, {}, "too large or too small"),
        ({"y": lambda d: d["y"] * 1e-200}, {}, "too large or too small"),
    ],
)
def test_data_without_an_estimate_are_explained(change, options, message):
    with pytest.raises(ValueError, match=message):
        fit(cohort().assign(**change), **options)
