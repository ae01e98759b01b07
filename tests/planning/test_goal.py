import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm
from statsmodels.stats.power import NormalIndPower

from msm_design import design_from_summary
from tests.synthetic import build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


@pytest.fixture(scope="module")
def binary():
    return build(cohort(), "event ~ t", family="binomial").fit()


def trial(**options):
    return design_from_summary(family="gaussian", sd=1, prevalence=0.5, overlap=1, **options)


@pytest.mark.parametrize(
    ("effect", "side"), [(0.2, "two-sided"), (0.2, "larger"), (-0.2, "smaller")]
)
def test_a_trial_needs_what_statsmodels_says(effect, side):
    per_arm = NormalIndPower().solve_power(effect, None, 0.05, 0.9, alternative=side)
    assert trial(effect=effect, power=0.9, alternative=side).nobs == math.ceil(2 * per_arm)


@settings(derandomize=True, deadline=None, database=None, max_examples=25)
@given(st.floats(0.02, 1), st.floats(0.3, 0.99), st.floats(0.001, 0.2), st.floats(0, 0.6))
def test_size_power_and_detectable_effect_invert_each_other(effect, power, alpha, dropout):
    plan = trial(effect=-effect, power=power, alpha=alpha, dropout=dropout)
    assert plan.power(plan.nobs - 0.999999) < power <= plan.power(plan.nobs) + 1e-12
    assert -effect - 1e-9 <= plan.detectable_effect(plan.nobs) < 0


def test_margin_half_width_and_dropout(binary):
    z = norm.ppf(0.975) + norm.ppf(0.8)
    common = {"n_boot": 40, "rng": 1}
    plan = binary.design(
        effect_ratio=1, margin_ratio=1.5, alternative="smaller", alpha=0.025, dropout=0.2, **common
    )
    assert plan.nobs == math.ceil(plan.lsvf * z**2 / math.log(1.5) ** 2 / 0.8)
    assert plan.detectable_effect(plan.nobs) == pytest.approx(0, abs=1e-3)
    precise = binary.design(half_width=0.2, **common)
    assert precise.nobs == math.ceil(plan.lsvf * (norm.ppf(0.975) / 0.2) ** 2)
    assert precise.assurance(precise.nobs) == 0.7
    assert "rct" not in precise.table.index
    for needs_effect in (lambda: precise.power(100), precise.simulate):
        with pytest.raises(ValueError, match="needs an effect"):
            needs_effect()


def test_assurance_is_the_share_of_resamples_that_reach_the_power(binary):
    plan = binary.design(effect_ratio=2, n_boot=100, rng=1)
    sizes = np.array([[50, plan.nobs], [plan.table.nobs["median"], 10**5]])
    power = norm.cdf(math.log(2) * np.sqrt(sizes[..., None] / plan.lsvf_boot) - norm.ppf(0.975))
    np.testing.assert_array_equal(plan.assurance(sizes), (power >= 0.8).mean(axis=-1))
    assert isinstance(plan.assurance(300), float)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "effect"),
        ({"effect": 0}, "effect equals the null"),
        ({"effect_ratio": 1}, "effect_ratio equals the null"),
        ({"effect_ratio": -2}, "effect_ratio must be above 0"),
        ({"effect": 1, "effect_ratio": 2}, "not both"),
        ({"effect": np.nan}, "effect must be finite"),
        ({"effect": "1"}, "effect must be a number"),
        ({"effect": 1e-12}, "Check the scale of effect"),
        ({"effect": 1, "power": 80}, r"power .* give 0\.8"),
        ({"effect": 1, "power": 0.05}, "power=0.05 must exceed alpha"),
        ({"effect": 1, "alpha": 5}, "alpha"),
        ({"effect": 1, "alternative": "smaller"}, "alternative='smaller' cannot"),
        ({"effect": 1, "alternative": "greater"}, "alternative must be one of"),
        ({"effect": 0, "margin": 0.3}, "one-sided"),
        ({"effect": 1, "dropout": 1}, "dropout"),
        ({"half_width": 0}, "half_width"),
        ({"half_width": 1, "margin": 1, "alternative": "smaller"}, "leave the margin out"),
        ({"effect": 1, "n_boot": 10**9}, "n_boot"),
        ({"effect": 1, "n_ucb": 0}, "n_ucb"),
        ({"effect": 1, "n_jobs": 0}, "n_jobs"),
        ({"effect": 1, "rng": 1.5}, "rng"),
        ({"effect": 1, "baseline": 3}, "baseline"),
        ({"effect": 1, "variance": "robust"}, "variance"),
        ({"effect": 1, "term": "x"}, "term='x'"),
        ({"half_width": 1, "variance": "model"}, "needs an effect"),
    ],
)
def test_impossible_plans_name_the_argument(binary, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        binary.design(**options)


def test_ratios_need_a_ratio_link_and_a_possible_risk():
    data = cohort()
    with pytest.raises(ValueError, match="effect_ratio needs a log or logit link"):
        build(data).design(effect_ratio=2)
    with pytest.raises(ValueError, match="effect .* not possible"):
        build(data, "event ~ t", family="poisson").design(effect_ratio=9)
    with pytest.raises(ValueError, match="term="):
        build(data, "y ~ t * v").design(0.3)
