import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import SpecificationWarning

from msm_design import StackedGEE, design_outcome_free
from tests.compare import assert_same_fit, fit, text
from tests.synthetic import build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def test_it_is_a_weighted_regression_with_a_robust_variance():
    data = cohort()
    weights = np.where(data.t, 1 / data.score, 1 / (1 - data.score))
    expected = sm.WLS.from_formula("y ~ t + v", data, weights=weights).fit(cov_type="HC0")
    result = fit(data, "y ~ t + v", scores="score")
    assert_same_fit(result, expected)
    assert_allclose(result.propensity_scores, data.score)
    assert result.params_propensity.empty
    assert list(result.cov_stacked.index.unique("block")) == ["msm"]
    assert "scores were taken as known" in text(result)


@pytest.mark.parametrize(
    "options", [{"estimand": "ATEN"}, {"clip": (0.2, 0.7), "stabilized": True}]
)
def test_fitted_scores_give_the_variance_with_fixed_weights(options):
    data = cohort()
    fitted = build(data, **options).fit("fixed")
    shuffled = fitted.propensity_scores.sample(frac=1, random_state=1)
    assert_same_fit(fit(data, scores=shuffled, **options), fitted)
    arrays = data.y, sm.add_constant(data.t), data.t, sm.add_constant(data.x)
    assert_same_fit(StackedGEE(*arrays, scores=shuffled, **options).fit(), fitted)


def test_trimming_removes_rows_even_with_certain_scores_and_refits_nothing():
    data = cohort()
    data.loc[:5, "score"] = [0, 0, 0, 1, 1, 1]
    result = fit(data, scores="score", trim=(0.2, 0.7))
    expected = fit(data[data.score.between(0.2, 0.7)], scores="score")
    assert_allclose(result.params, expected.params)
    assert_allclose(result.bse, expected.bse)
    clipped = fit(data, scores="score", clip=(0.2, 0.7))
    assert_same_fit(clipped, fit(data, scores=data.score.clip(0.2, 0.7)))
    for each in (result, clipped):
        assert np.isfinite(each.design(0.3, variance="model", n_boot=5, rng=1).table["lsvf"]).all()


def test_a_row_without_a_score_is_dropped_even_if_it_is_censored():
    data, options = cohort(), {"formula": "y_seen ~ t", "censoring": "~ x", "scores": "score"}
    lacking = data.index[data.y_seen.isna()][:3]
    holed = data.assign(score=data.score.mask(data.index.isin(lacking)))
    assert_same_fit(fit(holed, **options), fit(data.drop(lacking), **options))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda s: 100 * s, {}, r"outside \[0, 1\]"),
        (lambda s: s.round(), {"clip": (0.1, 0.9)}, "predicted classes"),
        (lambda s: s.mask(s.index == 3, 1.0), {}, "exactly 0 or 1 in 1 rows"),
        (lambda s: s.mask(s.index == 3, 0.0), {"clip": (0, 0.9)}, "exactly 0 or 1"),
        (lambda s: np.column_stack([1 - s, s]), {}, "one column"),
    ],
)
def test_what_is_no_probability_is_refused(change, options, message):
    data = cohort()
    with pytest.raises(ValueError, match=message):
        fit(data, scores=change(data.score), **options)


def test_the_other_levels_scores_are_noticed_even_with_equal_arms():
    data = cohort(1000)
    with pytest.warns(SpecificationWarning, match="miscalibrated"):
        fit(data, scores=data.score / 2)
    mirrored = data.assign(t=1 - data.t, score=1 - data.score)
    equal = data.merge(mirrored, how="outer")
    with pytest.warns(SpecificationWarning, match="scores are lower in the rows with t = 1"):
        fit(equal, scores="1 - score")


def test_true_scores_of_a_treatment_given_by_cluster_raise_no_doubt():
    data = cohort(2000).assign(site=np.arange(2000) % 40, score=0.5)
    data["t"] = (data.site < 24).astype(int)
    with pytest.warns(SpecificationWarning, match="miscalibrated"):
        fit(data, scores="score")
    with warnings.catch_warnings():
        warnings.simplefilter("error", SpecificationWarning)
        fit(data, scores="score", groups="site")


@pytest.mark.parametrize("variance", ["sandwich", "model"])
def test_another_treated_share_shifts_the_odds_of_the_scores(variance):
    data = cohort(3000)
    study = data.loc[data.index.repeat(3 - 2 * data.t)].reset_index(drop=True)
    study["score"] /= study.score + 3 * (1 - study.score)
    planning = {"effect": 0.3, "variance": variance, "n_boot": 2, "rng": 1}
    plan = fit(data, scores="score").design(prevalence=study.t.mean(), **planning)
    expected = fit(study, scores="score").design(**planning)
    # The model's degrees of freedom and the pilot's correction know how many rows there are.
    tolerance = 1e-9 if variance == "sandwich" else 0.01
    assert plan.lsvf_pilot == pytest.approx(expected.lsvf_pilot, rel=tolerance)


def test_an_outcome_free_plan_has_the_closed_form_of_known_scores():
    data, planning = cohort(), {"family": "gaussian", "effect": 0.3, "sd": 2, "n_boot": 2, "rng": 1}
    plan = design_outcome_free("t ~ 1", data, scores="score", **planning)
    assert plan.lsvf_pilot == pytest.approx(4 * np.mean(1 / data.score + 1 / (1 - data.score)))
    assert "taken as known" in " ".join(str(plan.summary()).split())
