import numpy as np
import pytest

from tests.synthetic import build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def design(**options):
    model = build(cohort(), "event ~ t", family="binomial")
    return model.design(**{"effect_ratio": 2, "n_boot": 30, "rng": 4} | options)


@pytest.mark.parametrize(
    ("settings", "grids"),
    [
        ({}, {"effect_ratio": [1.5, 0.5], "power": [0.7, 0.9], "alpha": 0.01}),
        ({"variance": "model"}, {"effect_ratio": [1.5, 3], "dropout": [0, 0.2]}),
        ({"baseline": 0.1}, {"baseline": [0.05, 0.3]}),
        ({"half_width": 0.3}, {"half_width": [0.1, 0.2]}),
        ({"margin_ratio": 3, "alternative": "smaller"}, {"effect_ratio": [1, 1.2]}),
    ],
)
def test_each_row_is_the_plan_for_its_assumptions(settings, grids):
    table = design(**settings).sensitivity(**grids)
    assert len(table) == np.prod([np.size(grid) for grid in grids.values()])
    for row in table.to_dict("records"):
        assert row["nobs"] == design(**settings | {name: row[name] for name in grids}).nobs


@pytest.mark.parametrize("ratio", [2, 0.5])
def test_the_model_based_detectable_effect_plans_back_to_the_size(ratio):
    plan = design(effect_ratio=ratio, baseline=0.05)
    for nobs, effect in zip([900, 20_000], plan.detectable_effect([900, 20_000]), strict=True):
        assert np.sign(effect) == np.sign(np.log(ratio))
        assert design(effect_ratio=np.exp(effect), baseline=0.05).nobs == pytest.approx(nobs, abs=1)


def test_no_protective_effect_is_detectable_in_too_few_people():
    with pytest.raises(ValueError, match="No effect on this side"):
        design(effect_ratio=0.5, baseline=0.01).detectable_effect(100)


@pytest.mark.parametrize(
    ("grids", "message"),
    [
        ({"baseline": [0.1]}, "variance='model'"),
        ({"powr": [0.8]}, "Did you mean 'power'"),
        ({"power": []}, "empty"),
        ({"power": [80]}, "power"),
        ({"effect": [1], "effect_ratio": [2]}, "not both"),
    ],
)
def test_bad_grids_are_refused(grids, message):
    with pytest.raises((ValueError, TypeError), match=message):
        design().sensitivity(**grids)
