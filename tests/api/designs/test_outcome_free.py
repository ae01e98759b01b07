import numpy as np
import pytest

from msm_design import design_outcome_free
from tests.reference import PLANNING, load
from tests.synthetic import build, cohort


def test_kish_and_trial_sizes_match_the_reference():
    given, expected = PLANNING["kish"]["input"], PLANNING["kish"]["output"]
    data = load("nhefs").drop(columns=["wt82_71", "wt82", "death"])
    sd = np.sqrt([expected["var_control"], expected["var_treated"]])
    plan = design_outcome_free(
        given["propensity"], data, family="gaussian", effect=2, sd=tuple(sd), n_boot=5, rng=1
    )
    assert plan.table.nobs[["kish", "rct"]].tolist() == [expected["n"], expected["n_trial"]]
    ratio = plan.table.lsvf["kish"] / plan.table.lsvf["rct"]
    assert ratio == pytest.approx(expected["n_unrounded"] / expected["n_trial_unrounded"])


@pytest.mark.parametrize("options", [{}, {"estimand": "ATT"}, {"trim": (0.2, 0.8)}])
def test_matches_the_sandwich_of_an_outcome_unrelated_to_covariates(options):
    data = cohort(150_000)
    data["event"] = np.random.default_rng(1).random(len(data)) < np.where(data.t, 1 / 3, 0.2)
    plan = design_outcome_free(
        "t ~ x + z + v", data, family="binomial", effect_ratio=2, baseline=0.2, n_boot=2, **options
    )
    fitted = build(data, "event ~ t", family="binomial", **options).fit()
    assert plan.lsvf_pilot == pytest.approx(fitted.lsvf, rel=0.025)


@pytest.mark.parametrize(
    "outcome",
    [
        {"family": "gaussian", "sd": 2},
        {"family": "gamma", "baseline": 10, "sd": 8},
        {"family": "poisson", "baseline": 1, "sd": 2, "exposure": "years"},
    ],
)
def test_simulated_power_is_the_planned_one(outcome):
    plan = design_outcome_free("t ~ x", cohort(), effect=0.2, rule="pilot", n_boot=2, **outcome)
    row = plan.simulate(n_sims=600, rng=1).table.iloc[0]
    assert row.power == pytest.approx(0.8, abs=4 * row.mc_se)


@pytest.mark.parametrize(
    "option", [{"groups": "site"}, {"censoring": "~ x"}, {"method": "aipw"}, {"entry": "start"}]
)
def test_options_that_need_outcomes_are_refused(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        design_outcome_free(
            "t ~ x", cohort(), **{"family": "gaussian", "effect": 1, "sd": 1} | option
        )
