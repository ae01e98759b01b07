import numpy as np
import pandas as pd
import pytest
from scipy import stats

from msm_design import scenarios, validate
from msm_design.scenarios.paper import CASES
from msm_design.scenarios.validation import interpolate_power
from tests.reference import PAPER


@pytest.mark.parametrize(
    ("case", "confounded"), [("binary_common", True), ("continuous", True), ("continuous", False)]
)
def test_a_small_run_agrees_with_the_paper_within_monte_carlo_error(case, confounded):
    make, pilot_size = CASES[case]
    n_pilots, n_sims = 80, 200
    run = validate(
        make(confounded=confounded), pilot_size, n_pilots=n_pilots, n_sims=n_sims, n_boot=200, rng=1
    )
    paper = PAPER.loc[case, confounded]
    assert list(run.table.columns) == list(paper.columns)
    # Four standard errors of the difference from the paper's 1,000 pilots and 2,000 studies.
    of_pilots = 4 * np.sqrt(1 / n_pilots + 1 / 1000)
    of_curve = 4 * np.sqrt(0.16 / (n_sims * len(run.grid) / 2) + 0.16 / 2000)
    for rule in ("median", "mean", "q0.7", "q0.9", "rct"):
        ours, theirs = run.table.loc[rule], paper.loc[rule]
        assert abs(ours.mean_nobs - theirs.mean_nobs) <= of_pilots * run.sizes[rule].std()
        allowed = np.hypot(of_pilots * run.powers[rule].std(), of_curve)
        assert abs(ours.mean_power - theirs.mean_power) <= allowed
    assert (run.table.hit_rate == (run.powers >= 0.8).mean()).all()
    assert "q0.9" in str(run.summary())
    assert run.plot().axes


def test_pilots_may_come_from_another_scenario():
    study, null = scenarios.binary(0.1), scenarios.binary(0.1, effect_ratio=1)
    small = {"n_pilots": 12, "n_sims": 10, "n_boot": 20, "pilot_scenario": null, "rng": 1}
    sizes = [
        validate(study, 3000, **small, **options).table.median_nobs["median"]
        for options in ({}, {"baseline": 0.1}, {"baseline": 0.1, "outcome_free": True})
    ]
    assert sizes[0] > 1.2 * 770
    assert sizes[1] == pytest.approx(770, rel=0.08)
    assert sizes[1] != sizes[2] == pytest.approx(770, rel=0.2)


def test_half_width_and_dropout_reach_the_simulation():
    study = scenarios.continuous(confounded=False)
    small = {"n_pilots": 30, "n_sims": 40, "n_boot": 50, "rng": 1}
    table = validate(study, 350, half_width=1050, dropout=0.5, **small).table
    assert table.median_nobs["median"] == pytest.approx(2 * 285, rel=0.15)
    assert table.mean_power["median"] == pytest.approx(0.8, abs=0.08)
    assert table.hit_rate["median"] < table.hit_rate["q0.9"]


def test_a_wrong_option_is_reported_at_once():
    with pytest.raises(ValueError, match="No pilot gave a plan. rule must be"):
        validate(scenarios.binary(0.1), 600, rule="best")


def test_a_curve_that_is_no_probit_line_is_interpolated():
    sizes = np.array([100, 200, 400, 800, 1600])
    line = stats.norm.cdf(0.14 * np.sqrt(sizes) - 1.96)
    grid = pd.DataFrame({"power": line, "n_failed": 0}, sizes)
    expected = stats.norm.cdf(0.14 * np.sqrt(300) - 1.96)
    assert interpolate_power(grid, 2000, np.array([300]))[0] == pytest.approx(expected)
    grid["power"] = [0.2, 0.62, 0.58, 0.61, 0.95]
    np.testing.assert_allclose(interpolate_power(grid, 2000, sizes), [0.2, 0.6, 0.6, 0.61, 0.95])
