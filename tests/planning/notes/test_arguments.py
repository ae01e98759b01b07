"""Plans that would be wrong in silence."""

import numpy as np
import pytest
from scipy.special import expit
from statsmodels.tools.sm_exceptions import ValueWarning

from msm_design import design_from_summary
from tests.synthetic import build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

QUICK = {"rule": "pilot", "n_boot": 2, "rng": 1}
TRIAL = {"prevalence": 0.5, "overlap": 1}


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"effect_ratio": 1, "margin": 2, "alternative": "smaller"}, "margin_ratio=2"),
        ({"effect": 1.5}, "effect_ratio=1.5"),
        ({"effect_ratio": 25}, "percentage"),
        ({"half_width": 0.2, "power": 0.9}, "does not depend on power"),
        ({"effect_ratio": 1.5, "power": 0.2}, "power=0.8"),
        ({"effect_ratio": 1.5, "alpha": 0.95, "power": 0.99}, "alpha=0.05"),
        ({"effect_ratio": 1.5, "dropout": 0.9}, "dropout=0.1"),
    ],
)
def test_numbers_meant_on_another_scale(options, advice):
    with pytest.warns(ValueWarning, match=advice):
        build(cohort(), "event ~ t", family="binomial").design(**options, **QUICK)


def test_a_yearly_rate_beside_days():
    model = build(cohort(), "visits ~ t", family="poisson", exposure="years * 365")
    with pytest.warns(ValueWarning, match="baseline=1 is .* times above"):
        model.design(0.3, baseline=1, **QUICK)


@pytest.mark.parametrize(
    "options",
    [{"link": "identity", "effect": 0, "margin": 5}, {"link": "log", "effect": 0, "margin": 0.3}],
)
def test_a_margin_that_no_risk_reaches(options):
    with pytest.raises(ValueError, match="margin"):
        design_from_summary(
            family="binomial", baseline=0.8, alternative="smaller", **TRIAL, **options
        )


@pytest.mark.parametrize("prevalence", [0.5, 0.02, 0.99])
def test_no_arm_is_planned_too_small_for_a_variance(prevalence):
    plan = design_from_summary(family="gaussian", prevalence=prevalence, overlap=1, sd=1, effect=9)
    assert plan.nobs_by_arm.min() == 2
    assert plan.power(plan.nobs - 1) == 0


def test_people_who_drop_out_leave_their_clusters_standing():
    rng, data = np.random.default_rng(1), cohort(12_000).assign(site=lambda d: d.index // 30)
    data["t"] = data["site"] % 2
    data["y"] = 0.5 * rng.normal(size=400)[data["site"]] + rng.normal(size=len(data))
    model = build(data, groups="site")
    full, thinned = (model.design(0.1, dropout=share, **QUICK).nobs for share in (0, 0.4))
    refits = [build(data[rng.random(len(data)) > 0.4], groups="site").fit() for _ in range(30)]
    growth = np.mean([each.bse["t"] ** 2 for each in refits]) / model.fit().bse["t"] ** 2
    assert thinned / full == pytest.approx(growth, rel=0.025)


def test_a_trial_of_shares_has_their_variance():
    rng = np.random.default_rng(1)
    data = cohort(4000).assign(t=rng.binomial(1, 0.4, 4000), y=rng.beta(7, 4, 4000))
    sizes = build(data, family="binomial").design(0.1, **QUICK).table["nobs"]
    assert sizes["rct"] == pytest.approx(sizes["pilot"], rel=0.06)


def test_keeping_every_case_of_a_rare_outcome_is_informative_sampling():
    rng = np.random.default_rng(1)
    data = cohort(20_000).assign(y=rng.binomial(1, 0.004, 20_000)).eval("survey = 3 - 2 * y")
    with pytest.raises(ValueError, match="depend on the outcome"):
        build(data, family="binomial", sampling_weights="survey").design(0.3, variance="model")


def first_events(n, rate, ratio, seed):
    rng, data = np.random.default_rng(seed), cohort(n, seed)
    time, end = rng.exponential(1 / (rate * ratio ** data["t"])), rng.uniform(0.5, 1.5, n)
    data = data.assign(years=np.fmin(time, end), died=time < end)
    return data, build(data, "died ~ t", family="poisson", exposure="years").fit()


def test_time_to_a_first_event_follows_the_planned_rates():
    plan = first_events(20_000, 0.3, 1, 1)[1].design(effect_ratio=1.5, baseline=1, **QUICK)
    study, fitted = first_events(100_000, 1, 1.5, 2)
    assert plan.events / plan.nobs == pytest.approx(study["died"].mean(), rel=0.02)
    assert plan.person_time / plan.nobs == pytest.approx(study["years"].mean(), rel=0.02)
    assert plan.lsvf == pytest.approx(fitted.lsvf, rel=0.05)
    assert plan.simulate(n_sims=800, rng=1).table["power"].item() == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("slope", [-0.7, 0.7])
def test_the_correlations_sign_moves_the_variance_as_in_a_large_sample(slope):
    rng, data = np.random.default_rng(1), cohort(400_000)
    data["t"] = rng.binomial(1, expit(-1.5716 + 0.8303 * data["x"]))
    untreated = rng.binomial(1, expit(-2.4 + slope * data["x"]))
    fitted = build(data.assign(y=untreated), "y ~ t", "t ~ x", family="binomial").fit()
    correlation = np.corrcoef(untreated, data["x"])[0, 1]
    given = {"prevalence": 0.2, "c_statistic": 0.7, "baseline": untreated.mean(), "effect": 0.01}
    plan = design_from_summary(family="binomial", correlation=correlation, **given)
    assert plan.lsvf == pytest.approx(fitted.lsvf, rel=0.1)
    unsigned = design_from_summary(family="binomial", r_squared=correlation**2, **given)
    assert unsigned.lsvf >= plan.lsvf * (1 - 1e-9)


@pytest.mark.parametrize(
    ("formula", "term", "words"),
    [
        ("event ~ t * v", "t", "effect among people with v = 0"),
        ("event ~ t * v", "t + t:v", "effect among people with v = 1"),
        ("event ~ t * x", "t:x", "how the effect differs for each unit more of x"),
    ],
)
def test_the_statement_says_what_the_term_is_the_effect_of(formula, term, words):
    plan = build(cohort(), formula, family="binomial").design(0.3, term=term, **QUICK)
    assert words in plan.statement()
    assert "is the average effect in" not in plan.statement()


def test_a_ratio_near_one_is_not_rounded_to_it():
    plan = design_from_summary(family="binomial", baseline=0.1, effect_ratio=1.0004, **TRIAL)
    assert "odds ratio of 1.0004" in plan.statement()
