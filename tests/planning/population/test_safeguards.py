"""Model-based plans where the model is wrong, the pilot is odd, or the study is small."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from statsmodels.tools.sm_exceptions import SpecificationWarning, ValueWarning

from benchmarks import small_studies
from msm_design import DesignResults, Scenario, design_from_summary, simulate_power
from tests.synthetic import build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

MODEL = {"variance": "model", "n_boot": 60, "rng": 1}


@pytest.mark.parametrize("outlier", [10, 14, 25])
def test_one_outlying_covariate_does_not_multiply_the_size(outlier):
    data = cohort(1000).assign(y=np.random.default_rng(1).normal(size=1000))
    plain = build(data).design(0.3, **MODEL)
    data.loc[data["t"].idxmax(), "x"] = outlier
    assert build(data).design(0.3, **MODEL).nobs < 1.35 * plain.nobs


def test_one_outlying_outcome_is_pointed_out():
    data = cohort(1000)
    data.loc[0, "y"] = 200
    with pytest.warns(SpecificationWarning, match="One row carries.*log scale.*larger pilot"):
        build(data).design(0.3, **MODEL)


def test_terms_that_predict_nothing_add_little():
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(500, 45))).add_prefix("n")
    data = cohort(500).join(noise)
    few, many = (
        build(data, propensity=" + ".join(["t ~ x + z + v", *terms])).design(0.3, **MODEL)
        for terms in ([], noise)
    )
    assert many.nobs < 1.5 * few.nobs


def test_simulation_shows_the_bias_of_clipping():
    def sample(nobs, rng):
        x = rng.normal(size=nobs)
        t = rng.binomial(1, expit(x - 1.5))
        return pd.DataFrame({"x": x, "t": t, "y": rng.normal(x + 0.3 * t)})

    study = Scenario(
        sample, formula="y ~ t", propensity="t ~ x", family=None, effect=0.3, clip=(0.1, 0.9)
    )
    with pytest.warns(SpecificationWarning, match="clipping biases"):
        plan = study.model(study.sample(20_000, rng=1)).design(0.3, **MODEL)
    own = plan.simulate(2000, n_sims=200, rng=1).table["bias"].item()
    real = simulate_power(study, 2000, n_sims=200, rng=2).table["bias"].item()
    assert real > 0.1
    assert own == pytest.approx(real, abs=0.03)


@pytest.mark.parametrize("kind", small_studies.ANALYSES)
def test_a_null_pilot_gives_the_variance_of_a_study_with_the_effect(kind):
    options, term = small_studies.ANALYSES[kind]
    options = options | {"propensity": "t ~ x + z", "family": "binomial", "link": "log"}
    rng, planning = np.random.default_rng(1), {"effect_ratio": 2, "term": term, "n_boot": 2}
    pilot, study = (
        build(small_studies.cohort(kind, ratio, 100_000, rng), **options) for ratio in (1, 2)
    )
    plan = pilot.design(**planning, variance="model", rule="pilot", rng=1)
    assert plan.lsvf == pytest.approx(study.design(**planning, rng=1).lsvf_pilot, rel=0.15)
    simulated = plan.simulate(4 * plan.nobs, n_sims=100, rng=1).table.iloc[0]
    assert abs(simulated["bias"]) < 0.4 * np.sqrt(plan.lsvf / (4 * plan.nobs))


@pytest.mark.parametrize("name", ["y ~ t * v", "y ~ t + x"])
def test_a_baseline_is_the_mean_under_control_whatever_the_covariates(name):
    data = cohort(4000).assign(
        y=lambda d: d["event"], t=np.random.default_rng(1).integers(2, size=4000)
    )
    plan = build(data, name, family="binomial").design(1e-3, term="t", baseline=0.05, **MODEL)
    assert plan.events / plan.nobs == pytest.approx(0.05, rel=0.1)


def test_sizing_by_simulation_mends_a_hopeful_formula():
    analysis = {"propensity": "t ~ " + " + ".join(f"x{i}" for i in range(20)), "formula": "y ~ t"}

    def sample(nobs, rng):
        return small_studies.many_terms(20, nobs, rng).eval("y = y + 0.6 * t")

    study = Scenario(sample, family="gaussian", effect=0.6, **analysis)
    result, quick = study.model(study.sample(10_000, rng=1)).fit(), {"rule": "pilot", "n_boot": 2}
    with pytest.warns(ValueWarning, match="20 terms.*n_sims"):
        hopeful = result.design(0.6, **quick, rng=1)
    plan = result.design(0.6, **quick, n_sims=600, rng=1)
    powers = simulate_power(study, [hopeful.nobs, plan.nobs], n_sims=600, rng=2).table["power"]
    assert powers[hopeful.nobs] < 0.75
    assert powers[plan.nobs] == pytest.approx(0.8, abs=0.06)
    assert "Simulated type I error" in str(plan.summary())
    assert DesignResults.from_json(plan.to_json()).nobs == plan.nobs


def test_cautions_judge_each_arm_of_the_planned_study():
    rare = {"family": "binomial", "link": "log", "overlap": 1, "prevalence": 0.2, "baseline": 0.02}
    with pytest.warns(ValueWarning, match="fewer than 10 events among the treated.*simulat"):
        design_from_summary(**rare, effect_ratio=0.05)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        design_from_summary(**rare, effect_ratio=0.7)

    data = cohort(8000).assign(site=lambda d: d.index // 10).eval("t = site < 60")
    with pytest.warns(ValueWarning, match="few clusters.*among the treated.*jackknife"):
        build(data, "v ~ t", "t ~ x", groups="site").design(0.2, n_boot=5, rng=1)
