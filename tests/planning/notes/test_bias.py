"""What plans say of weights that are biased, or that do not always exist."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from statsmodels.tools.sm_exceptions import ConvergenceWarning, SpecificationWarning

from msm_design import DesignResults, Scenario, design_outcome_free, simulate_power
from tests.compare import fit, text
from tests.synthetic import cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

QUICK = {"n_boot": 20, "n_ucb": 20, "rng": 1}


def confounded(nobs, rng):
    x = rng.uniform(-2, 2, nobs)
    t = (rng.random(nobs) < expit(x - 0.7)).astype(int)
    y = x + 0.3 * t + rng.normal(size=nobs)
    return pd.DataFrame({"x": x, "t": t, "y": y, "bent": y + t * (x**2 - 4 / 3)})


def study(formula="y ~ t", **options):
    usual = {"propensity": "t ~ x", "family": "gaussian", "effect": 0.3}
    return Scenario(confounded, formula=formula, **usual | options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"truncate": (0.05, 0.95)}, "truncation"),
        ({"truncate": (0, 0.9), "estimand": "ATT"}, "truncation"),
        (
            {
                "formula": "bent ~ t",
                "ps_method": "entropy",
                "outcome_model": "bent ~ t * (x + I(x**2))",
            },
            "balancing the means alone",
        ),
    ],
)
def test_a_plan_and_its_simulation_show_the_bias_that_real_studies_have(options, cause):
    scenario = study(**options)
    large = scenario.model(scenario.sample(200_000, rng=1)).fit()
    real = large.params["t"] - 0.3
    with pytest.warns(SpecificationWarning, match=f"{cause} biases the estimate by"):
        plan = scenario.model(scenario.sample(20_000, rng=2)).design(0.3, n_boot=2, rng=1)
    assert abs(real) > 10 * large.bse["t"]
    assert plan.to_frame()["bias"].item() == pytest.approx(real, rel=0.2)
    assert plan.simulate(4000, n_sims=50, rng=1).table["bias"].item() == pytest.approx(
        real, rel=0.3
    )
    assert text(DesignResults.from_json(plan.to_json())) == text(plan)


@pytest.mark.parametrize("method", ["cbps", "ipt"])
def test_methods_that_reproduce_a_logit_model_have_no_bias(method):
    scenario = study("bent ~ t", ps_method=method, outcome_model="bent ~ t * (x + I(x**2))")
    plan = scenario.model(scenario.sample(1000, rng=1)).design(0.3, **QUICK)
    assert plan.to_frame()["bias"].item() == pytest.approx(0, abs=1e-6)
    assert "bias" not in text(plan)


def test_without_an_outcome_model_a_plan_gives_the_pilots_shift():
    data = confounded(2000, np.random.default_rng(1)).assign(w=lambda d: 1 + 2 * d.t)
    options = {"propensity": "t ~ x", "sampling_weights": "w"}
    cut, whole = fit(data, truncate=(0.1, 0.9), **options), fit(data, **options)
    shift = cut.params["t"] - whole.params["t"]
    with pytest.warns(SpecificationWarning, match=f"moves the pilot's estimate by {shift:.2g} "):
        cut.design(0.3, **QUICK)


def test_a_shift_that_may_be_chance_is_noted_without_a_warning():
    data = cohort().eval("w = 1 + 2 * t")
    unconfounded = fit(data, "years ~ t", truncate=(0.1, 0.9), sampling_weights="w")
    plan = unconfounded.design(0.001, **QUICK)
    assert "within two standard errors of no shift" in text(plan)
    assert "such a bias" not in plan.statement()


def test_a_test_that_bias_makes_liberal_is_not_sent_to_the_jackknife():
    plan = fit(cohort(), truncate=(0.2, 0.8)).design(0.3, n_sims=100, **QUICK)
    assert "of simulated studies. The weights' bias causes that" in text(plan)
    assert "jackknife" not in text(plan)


def test_an_outcome_free_plan_admits_that_it_cannot_see_the_bias():
    planning = {"family": "gaussian", "effect": 0.3, "sd": 1, "truncate": (0, 0.9)}
    plan = design_outcome_free("t ~ x", cohort(), **planning, **QUICK)
    assert "cannot show the bias" in text(plan)
    sizes = plan.sensitivity(truncate=[(0, 0.9), (0, 1)])["nobs"]
    assert sizes[0] == plan.nobs < sizes[1]


def test_resamples_and_studies_without_exact_balance_are_counted_and_explained():
    data = cohort(200).assign(rare=0)
    data.loc[data.groupby("t").head(2).index, "rare"] = 1
    result = fit(data, propensity="t ~ x + rare", ps_method="entropy")
    with pytest.warns(ConvergenceWarning, match="unusable: exact balance was impossible"):
        plan = result.design(0.3, n_boot=100, rng=1)
    assert 10 < plan.n_failed < 40
    with pytest.warns(ConvergenceWarning, match="Exact balance was impossible in up to"):
        simulate_power(study(ps_method="ipt"), 20, n_sims=50, rng=1)


def test_a_small_pilot_is_sent_to_the_model_based_variance():
    result = fit(cohort(80), ps_method="entropy")
    with pytest.warns(SpecificationWarning, match="sandwich then understates.*variance='model'"):
        result.design(0.3, **QUICK)
    assert "understates" not in text(result.design(0.3, variance="model", **QUICK))
    assert "understates" not in text(fit(cohort(), ps_method="entropy").design(0.3, **QUICK))
