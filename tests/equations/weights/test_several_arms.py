import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit
from statsmodels.tools.sm_exceptions import PerfectSeparationWarning

from tests.compare import fit, text
from tests.synthetic import cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

MODEL = {"formula": "y ~ C(level)", "propensity": "level ~ x + z"}


@pytest.mark.parametrize(
    ("options", "tilt"),
    [
        ({"estimand": "ATT", "treated": 0}, lambda p: p[:, 0]),
        ({"estimand": "ATT", "treated": 2}, lambda p: p[:, 2]),
        ({"estimand": "ATO"}, lambda p: 1 / (1 / p).sum(axis=1)),
        ({"estimand": "ATM"}, lambda p: p.min(axis=1)),
    ],
)
def test_weights_tilt_statsmodels_multinomial_logit(options, tilt):
    data = cohort()
    chances = sm.MNLogit.from_formula("level ~ x + z", data).fit(disp=False).predict()
    expected = tilt(chances) / chances[np.arange(400), data.level]
    assert_allclose(fit(data, **MODEL, **options).weights, expected, rtol=1e-7)


def test_treated_picks_the_population_whatever_the_reference():
    data = cohort().assign(drug=lambda d: np.array(["a", "b", "c"])[d.level])
    options = {"propensity": "drug ~ x + z", "estimand": "ATT", "treated": "b"}
    first, last = (fit(data, f"y ~ C(drug, contr.treatment({v!r}))", **options) for v in "ac")
    assert_allclose(first.weights, last.weights, rtol=1e-7)
    assert (last.weights[data.drug == "b"] == 1).all()
    assert "average effect in those with drug = b" in text(last)
    means, spread = data.groupby("drug").x.mean(), data.x[data.drug == "b"].std()
    assert last.balance().loc["x", "smd_unweighted"] == pytest.approx(np.ptp(means) / spread)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimand": "ATT"}, "Name that level with treated="),
        ({"estimand": "ATT", "treated": 7}, "treated=7 is not a level"),
        ({"estimand": "ATO", "treated": 1}, "treated= is for two levels, or for estimand='ATT'"),
    ],
)
def test_the_att_alone_takes_a_treated_level_and_needs_one(options, message):
    with pytest.raises(ValueError, match=message):
        fit(cohort(), **MODEL, **options)


def test_a_group_without_some_arm_harms_only_a_population_that_holds_it():
    data = cohort().eval("frail = (level != 2) * (site < 10)").astype({"frail": int})
    options = MODEL | {"propensity": "level ~ x + frail"}
    with pytest.warns(PerfectSeparationWarning, match="'frail' rules out a level"):
        fit(data, **options, estimand="ATT", treated=1)
    for other in ({"estimand": "ATT", "treated": 2}, {"estimand": "ATO"}, {"estimand": "ATM"}):
        result, without = (fit(d, **options, **other) for d in (data, data[data.frail == 0]))
        assert "They get no weight" in text(result)
        assert "Positivity fails" not in text(result)
        assert result.weights[data.frail == 1].max() < 1e-6
        assert_allclose(result.params, without.params, atol=0.25 * result.bse.min())


@pytest.mark.parametrize("wrong", ["propensity", "outcome_model"])
def test_the_augmented_att_survives_either_wrong_model(wrong):
    data, rng = cohort(40_000), np.random.default_rng(1)
    data["t"] = (rng.random(40_000) < expit(data.x - 0.5)).astype(int)
    data["y"] = data.x + data.t * (1 + data.x) + rng.normal(size=40_000)
    models = {"propensity": "t ~ x", "outcome_model": "y ~ t * x"}
    models[wrong] = models[wrong].replace("x", "z")
    result = fit(data, method="aipw", estimand="ATT", **models)
    truth = 1 + data.x[data.t == 1].mean()
    assert result.params["t"] == pytest.approx(truth, abs=4 * result.bse["t"])
    assert truth - 1 > 10 * result.bse["t"]
