from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit, logit
from statsmodels.tools.sm_exceptions import SpecificationWarning

from msm_design import design_outcome_free, scenarios
from msm_design.equations.stack import Stack
from msm_design.planning.pilot.arm_mix import ArmMix
from msm_design.planning.population.glm.glm_population import GlmRows
from msm_design.planning.truth import Truth
from tests.synthetic import ANALYSES, build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

MARGINAL = [
    name
    for name, options in ANALYSES.items()
    if options.get("formula", "y ~ t").endswith("~ t") and not {"status", "groups"} & set(options)
    if name != "offset"
]
ARM_CONTRAST = np.array([[0.0, 1.0]])


def source_of(model):
    return model.design(0.01, variance="model", rule="pilot", n_boot=2, rng=1)._source


@pytest.mark.parametrize("name", MARGINAL)
def test_expected_sandwich_is_the_plain_sandwich_of_outcomes_with_those_moments(name):
    pilot = build(cohort(), **ANALYSES[name])._fit
    expectation = GlmRows(ArmMix(pilot), ARM_CONTRAST, False).expect(Truth(0.4, 0.3))
    rows, counts = expectation.solution.sample, expectation.solution.counts
    # Half of each row lies a standard deviation above its mean, and half below.
    mean, spread = rows.outcome[0], np.sqrt(expectation.noise[0])
    twice = rows.rows(np.tile(np.arange(len(mean)), (1, 2)))
    twice = replace(twice, outcome=np.hstack([mean + spread, mean - spread])[None])
    fit = Stack(twice, pilot.estimator).solve(np.hstack([counts, counts]) / 2)
    assert fit.params[0, 1] == pytest.approx(expectation.limit)
    if name != "clip":
        assert expectation.limit == pytest.approx(0.4, rel=0.02 if "negative" in name else 1e-6)
    assert fit.variance(ARM_CONTRAST) * counts.sum() == pytest.approx(expectation.lsvf, rel=1e-6)


@pytest.mark.parametrize("name", ["ATO", "logit", "exposure", "aipw_censored"])
def test_drawn_studies_have_the_planned_effect_and_the_expected_variance(name):
    sampler = source_of(build(cohort(), **ANALYSES[name])).sampler(Truth(0.4, 0.3))
    fit = sampler(200_000, 1, np.random.default_rng(1))[0].stack.solve()
    squares = np.square(200_000 * fit.influence(ARM_CONTRAST)[0])
    expected = sampler.lsvf(None)
    assert squares.mean() == pytest.approx(expected, abs=4 * stats.sem(squares))
    assert fit.params[0, 1] == pytest.approx(0.4, abs=4 * np.sqrt(expected / 200_000))


@pytest.mark.parametrize("estimand", ["ATE", "ATT", "ATO"])
def test_a_pilot_with_no_effect_gives_the_sandwich_of_a_study_with_it(estimand):
    study = scenarios.binary(0.2, estimand=estimand)
    pilot = scenarios.binary(0.2, effect_ratio=1).sample(200_000, rng=1)
    plan = study.model(pilot).design(study.effect, variance="model", n_boot=2, rng=1)
    truth = study.model(study.sample(400_000, rng=2)).fit().lsvf
    assert plan.lsvf_pilot == pytest.approx(truth, rel=0.03)
    assert study.model(pilot).fit().lsvf > 1.08 * truth


def test_without_covariates_it_is_the_textbook_variance():
    data = cohort()
    plan = build(data, "event ~ t", "t ~ 1", family="binomial").design(
        effect_ratio=2, baseline=0.1, n_boot=2, rng=1
    )
    risks, share = expit(logit(0.1) + np.log([1, 2])), data.t.mean()
    expected = np.sum(1 / (risks * (1 - risks) * [1 - share, share]))
    assert plan.variance == "model"
    assert plan.lsvf_pilot == pytest.approx(expected)
    assert plan.table.lsvf["rct"] == pytest.approx(expected)
    assert plan.events == pytest.approx(plan.nobs * (risks @ [1 - share, share]))


def test_counts_keep_their_overdispersion():
    rng = np.random.default_rng(1)
    data = cohort(20_000).assign(visits=rng.negative_binomial(0.5, 0.5 / 2.5, 20_000))
    result = build(data, "visits ~ t", family="poisson").fit()
    plan = result.design(effect=0.01, variance="model", n_boot=2, rng=1)
    assert plan.lsvf_pilot == pytest.approx(result.lsvf, rel=0.1)
    assert plan.lsvf_pilot > 4 * plan.table.lsvf["rct"]


def test_continuous_outcomes_draw_the_pilots_residuals():
    data = cohort(2000).assign(y=np.random.default_rng(1).exponential(size=2000))
    sampler = source_of(build(data)).sampler(Truth(0.1))
    drawn = sampler(20_000, 1, np.random.default_rng(2))[0].stack.sample.outcome[0]
    assert pd.Series(drawn).skew() == pytest.approx(data.y.skew(), rel=0.15)


def test_simulation_confirms_the_planned_power_after_dropout():
    model = build(cohort(), "event ~ t", family="binomial")
    plan = model.design(effect_ratio=2, baseline=0.2, dropout=0.3, rule="pilot", n_boot=2, rng=1)
    row = plan.simulate(n_sims=1500, rng=1).table.loc[plan.nobs]
    assert row.power == pytest.approx(0.8, abs=4 * row.mc_se)
    assert row.coverage == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 1500))


def test_person_time_and_events_follow_the_baseline_rate():
    data = cohort()
    model = build(data, "visits ~ t", "t ~ 1", family="poisson", exposure="years")
    plan = model.design(effect_ratio=0.5, baseline=0.1, dropout=0.1, n_boot=20, rng=1)
    assert plan.person_time == pytest.approx(0.9 * plan.nobs * data.years.mean())
    assert plan.events == pytest.approx(0.9 * plan.nobs * (0.1 * data.years * 0.5**data.t).mean())


def test_cross_check_blames_the_pilots_effect():
    study = scenarios.binary(0.05)
    pilot = scenarios.binary(0.05, effect_ratio=6).sample(10_000, rng=1)
    with pytest.warns(SpecificationWarning, match="pilot's effect differs.*variance='model'"):
        plan = study.model(pilot).design(study.effect, n_boot=5, rng=1)
    modelled = study.model(pilot).design(study.effect, variance="model", n_boot=5, rng=1)
    assert plan.lsvf_cross_check == pytest.approx(modelled.lsvf_pilot)
    assert "Cross-check" in str(plan.summary())
    assert "cross" not in " ".join(plan.table.index)


def test_cross_check_blames_poor_overlap():
    data = cohort(600)
    data["t"] = (np.random.default_rng(1).random(600) < expit(3.5 * data.x)).astype(int)
    with pytest.warns(SpecificationWarning, match="poor overlap.*ATO"):
        build(data).design(0.3, n_boot=5, rng=1)


@pytest.mark.filterwarnings("error")
def test_cross_check_is_silent_when_the_two_agree():
    plan = build(cohort(10_000)).design(0.3, n_boot=5, rng=1)
    assert plan.lsvf_cross_check == pytest.approx(plan.lsvf_pilot, rel=0.15)


def test_a_failing_cross_check_leaves_the_plan(monkeypatch):
    expected = build(cohort()).design(0.3, n_boot=5, rng=1)

    def fail(*args):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(GlmRows, "expect", fail)
    plan = build(cohort()).design(0.3, n_boot=5, rng=1)
    assert plan.table.equals(expected.table)
    assert plan.lsvf_cross_check is None


@pytest.mark.parametrize("name", ["cox_strata", "offset"])
def test_other_analyses_are_refused_and_have_no_benchmarks(name):
    options = ANALYSES[name]
    design = partial(build(cohort(), **options).design, 0.3, term=options.get("term"), n_boot=5)
    with pytest.raises(ValueError, match="variance='model' cannot be combined"):
        design(variance="model")
    plan = design()
    assert plan.lsvf_cross_check is None
    assert "rct" not in plan.table.index
    with pytest.raises(ValueError, match="simulate cannot be combined"):
        plan.simulate()


def test_clusters_count_events_at_the_planned_effect():
    data, planning = cohort(), {"effect_ratio": 4, "n_boot": 5, "rng": 1}
    plain = build(data, "event ~ t", family="binomial").design(**planning)
    clustered = build(data, "event ~ t", family="binomial", groups="site").design(**planning)
    assert clustered.events / clustered.nobs == pytest.approx(plain.events / plain.nobs)
    assert clustered.n_groups == np.ceil(clustered.nobs / 400 * data.site.nunique())


def test_follow_up_that_differs_by_arm_is_planned_for():
    data, rng = cohort(40_000), np.random.default_rng(1)
    data["years"] *= np.where(data.t, 0.25, 1)
    data["visits"] = rng.poisson(0.4 * data.years * 1.5**data.t)
    options = {"family": "poisson", "exposure": "years"}
    result = build(data, "visits ~ t", **options).fit()
    planning = {"effect_ratio": 1.5, "baseline": 0.4, "n_boot": 2, "rng": 1}
    for plan in (
        result.design(**planning),
        design_outcome_free("t ~ x + z + v", data, **options, **planning),
    ):
        assert plan.lsvf_pilot == pytest.approx(result.lsvf, rel=0.08)
        assert plan.events / plan.nobs == pytest.approx(data.visits.mean(), rel=0.03)


def test_each_arm_keeps_its_own_spread():
    data = cohort(40_000)
    data["y"] = np.random.default_rng(1).normal(size=len(data)) * (1 + 2 * data.t)
    result = build(data).fit()
    plan = result.design(0.3, variance="model", n_boot=2, rng=1)
    assert plan.lsvf_pilot == pytest.approx(result.lsvf, rel=0.05)


def test_a_model_that_misses_variation_is_corrected_in_plan_and_simulation():
    data = cohort(20_000)
    data["y"] = np.random.default_rng(1).normal(size=len(data)) * np.abs(data.x)
    result = build(data).fit()
    plan = result.design(0.2, variance="model", rule="pilot", n_boot=2, rng=1)
    assert plan.lsvf == pytest.approx(result.lsvf, rel=0.02)
    assert "varies more than its outcome model" in " ".join(str(plan.summary()).split())
    assert plan.simulate(n_sims=600, rng=1).table["power"].iloc[0] == pytest.approx(0.8, abs=0.05)


def test_shrinkage_leaves_the_control_risk_alone():
    model = build(cohort(120), "event ~ t", "t ~ bs(x, df=5) + bs(z, df=5)", family="binomial")
    population = GlmRows(ArmMix(model._fit), ARM_CONTRAST, False)
    control = population.expect(Truth(1.0)).solution.params[0, 0]
    assert control == pytest.approx(model.fit().params["Intercept"])


@pytest.mark.parametrize(("column", "name"), [("t", "treatment"), ("event", "outcome")])
def test_sampling_that_depends_on_arm_or_outcome_has_no_model(column, name):
    data = cohort().assign(survey=lambda d: d.survey / (1 + 4 * d[column]))
    model = build(data, "event ~ t", family="binomial", sampling_weights="survey")
    with pytest.raises(ValueError, match=f"sampling_weights that depend on the {name}"):
        model.design(0.5, variance="model")
    plan = model.design(0.5, n_boot=5, rng=1)
    assert plan.events / plan.nobs == pytest.approx(data.event.mean())
    assert plan.lsvf_cross_check is None
