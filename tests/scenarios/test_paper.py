import math

import numpy as np
import pytest

from msm_design import scenarios
from msm_design.planning.goal import Goal
from msm_design.scenarios.paper import CASES
from tests.reference import PAPER

TARGETS = {
    "binary_rare": (0.25, 0.03, math.log(2)),
    "binary_common": (0.25, 0.10, math.log(2)),
    "count": (0.67, 0.008 * math.exp(0.045), math.log(0.5)),
    "continuous": (0.36, 18000 + 0.23 * 3500 + 0.11 * 4500 + 0.54 * 2000, 1500),
}


@pytest.mark.parametrize("confounded", [True, False])
@pytest.mark.parametrize("case", CASES)
def test_calibration_shows_in_a_large_sample(case, confounded):
    scenario, (share, control, effect) = CASES[case][0](confounded=confounded), TARGETS[case]
    data = scenario.sample(300_000, rng=1)
    result = scenario.model(data).fit()
    assert scenario.effect == pytest.approx(effect)
    assert data.t.mean() == pytest.approx(share, abs=4 * 0.5 / np.sqrt(len(data)))
    expected = [scenario.family.link(control), effect]
    assert (abs(result.params - expected) < 4 * result.bse).all()
    assert (abs(data.x.corr(data.t)) > 0.1) == confounded == (scenario.propensity != "t ~ 1")
    if case != "continuous":
        benchmark = Goal.checked(True, effect).nobs(scenario._trial_lsvf)
        assert benchmark == PAPER.mean_nobs[case, confounded, "rct"]


def test_the_effect_follows_the_estimand_and_the_link():
    scenario = scenarios.binary(
        0.3, outcome_slope=2, effect_ratio=3, estimand="ATT", family="gaussian"
    )
    result = scenario.model(scenario.sample(300_000, rng=1)).fit()
    assert result.params["t"] == pytest.approx(scenario.effect, abs=4 * result.bse["t"])


@pytest.mark.parametrize("option", [{"treated": 0}, {"event": 0}, {"formula": "y ~ t + x"}])
def test_options_that_would_change_the_known_effect_are_refused(option):
    with pytest.raises(ValueError, match="These scenarios"):
        scenarios.binary(**option)
