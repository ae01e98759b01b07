import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from msm_design.equations.weights import product
from msm_design.equations.weights.truncation import Truncation, truncate
from tests.compare import assert_same_fit, fit, text
from tests.planning.pilot.test_bootstrap import refitted
from tests.synthetic import build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

CUTS = {"truncate": (0.1, 0.9)}
# Apart from the other analyses, since their cut points are held fixed in a derivative.
TRUNCATED = {
    "plain": CUTS,
    "every_factor": CUTS | {"formula": "y_seen ~ t", "censoring": "~ t + x", "stabilized": True},
    "balanced_att": CUTS | {"ps_method": "entropy", "estimand": "ATT", "trim": (0.15, 0.8)},
    "aipw": CUTS | {"method": "aipw", "sampling_weights": "survey", "groups": "site"},
    "cox": CUTS | {"formula": "time ~ t", "status": "died"},
}


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10_000), st.integers(0, 49), st.integers(50, 100))
def test_cuts_are_numpys_quantiles_of_the_repeated_rows(seed, low, high):
    rng = np.random.default_rng(seed)
    weights, counts = rng.integers(1, 30, (2, 40)) / 7, rng.integers(3, size=(2, 40))
    pooled, quantiles = rng.random(40) < 0.8, (low / 100, high / 100)
    for scale in (1.0, 0.37):
        found = truncate(weights, counts * scale, quantiles, pooled)
        for own, times, cuts in zip(weights, counts * pooled, found.cuts, strict=True):
            just_below = np.maximum(np.array(quantiles) - 1e-9, 0)
            expected = np.quantile(np.repeat(own, times), just_below, method="inverted_cdf")
            assert cuts.tolist() == expected.tolist()
        assert (found.moved == (found.after != weights)).all()
        assert not found.moved[:, ~pooled].any()


@pytest.mark.parametrize("name", TRUNCATED)
def test_influence_is_the_numerical_derivative_at_fixed_cuts(name, monkeypatch):
    pilot = build(cohort(), **TRUNCATED[name])._fit
    own = pilot.solution.weighting.truncation

    def held(weights, *_):
        return Truncation(weights, np.where(own.moved, own.after, weights), own.cuts, own.moved)

    monkeypatch.setattr(product, "truncate", held)
    rows, step = np.arange(0, 400, 37), 1e-4
    up, down = (pilot.stack.solve(1 + side * step * np.eye(400)[rows]).params for side in (1, -1))
    numerical = (up - down) / (2 * step)
    analytic = pilot.solution.influence(np.eye(up.shape[1]))[:, rows].T
    assert_allclose(analytic, numerical, rtol=0, atol=1e-5 * np.abs(numerical).max())


@pytest.mark.parametrize("name", TRUNCATED)
def test_each_resample_finds_the_cuts_that_a_refit_would(name):
    plan = build(cohort(), **TRUNCATED[name]).design(0.3, n_boot=5, rng=3)
    assert_allclose(plan.lsvf_boot, refitted(cohort(), TRUNCATED[name], 5, 3), rtol=1e-6)


def test_the_outermost_quantiles_change_nothing():
    assert_same_fit(fit(cohort(), truncate=(0, 1)), fit(cohort()), rtol=1e-12)


def test_the_summary_gives_the_cuts_and_the_rows_moved_in_each_arm():
    data = cohort()
    whole, result = fit(data, estimand="ATT").weights, fit(data, estimand="ATT", **CUTS)
    low, high = np.quantile(whole[data.t == 0], [0.1, 0.9], method="inverted_cdf")
    assert_allclose(result.weights, whole.clip(low, high).where(data.t == 0, 1.0))
    assert f"Weights cut at: {low:.4g} and {high:.4g}" in text(result)
    assert f"{(result.weights != whole).sum()} with t = 0, 0 with t = 1" in text(result)


def test_arm_means_keep_the_numerator_that_decided_the_cuts():
    data = cohort()
    result = fit(data, "y ~ t + v", stabilized=True, **CUTS)
    treated = np.average(data.y, weights=result.weights * data.t)
    assert result.effect_table().loc["mean_treated", "estimate"] == pytest.approx(treated)


@pytest.mark.parametrize("quantiles", [(1, 99), (0.9, 0.1), 0.99, "top"])
def test_bad_quantiles_are_refused(quantiles):
    with pytest.raises((ValueError, TypeError), match="truncate .*quantiles"):
        build(cohort(), truncate=quantiles)


def test_raising_the_least_weights_brings_back_controls_unlike_any_treated_row():
    data = cohort().eval("frail = (1 - t) * (site < 3)")
    options = {"propensity": "t ~ x + frail", "estimand": "ATT"}
    assert "They get no weight" in text(fit(data, truncate=(0, 0.9), **options))
    assert "Positivity fails" in text(fit(data, truncate=(0.2, 0.9), **options))
