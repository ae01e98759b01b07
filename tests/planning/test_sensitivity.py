import warnings
from functools import partial

import numpy as np
import pytest

from msm_design import DesignResults, design_from_summary, scenarios
from tests.reporting.reading import body, document, lacking, rows_of
from tests.synthetic import ANALYSES, build, cohort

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


def warnings_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(warning.message) for warning in caught]


def _summary(**changes):
    guesses = {"prevalence": 0.3, "c_statistic": 0.7, "baseline": 0.1, "effect_ratio": 1.5}
    return design_from_summary(family="binomial", **guesses | changes)


def _survival(**changes):
    model = build(cohort(), "time ~ t", status="died")
    return model.design(**{"effect_ratio": 0.7, "follow_up": 1, "n_boot": 20, "rng": 1} | changes)


def _trimmed(**changes):
    model = build(cohort(), trim=(0.15, 0.8))
    return model.design(**{"effect": 0.3, "n_boot": 20, "rng": 1} | changes)


@pytest.mark.parametrize(
    ("make", "name", "value"),
    [
        (partial(design, baseline=0.1), "effect_ratio", 12),
        (design, "power", 0.3),
        (_summary, "effect_ratio", 15),
        (_survival, "loss_rate", 3),
        (_trimmed, "prevalence", 0.1),
    ],
)
def test_a_row_warns_of_what_its_own_plan_would(make, name, value):
    plan, earlier = make(), warnings_of(make)
    direct = [text for text in warnings_of(partial(make, **{name: value})) if text not in earlier]
    in_table = warnings_of(partial(plan.sensitivity, **{name: [value]}))
    assert direct
    assert sorted(in_table) == sorted(f"In the row with {name}={value}: {text}" for text in direct)


def test_a_reopened_plans_row_warns_too():
    plan = DesignResults.from_json(build(cohort()).design(0.3, n_boot=20, rng=1).to_json())
    (text,) = warnings_of(partial(plan.sensitivity, effect=[0.3, 2, 3]))
    assert text.startswith("In the row with effect=2 (and likewise in 1 more): The study will have")


def _events_in_row(plan, effect):
    planner = plan._sensitivity.planner
    return planner.answer(planner.request.changed(effect=effect)).expected.limits.events


@pytest.mark.parametrize("effect", [-1.5, 1.5])
@pytest.mark.parametrize("name", ["logit", "exposure", "cox"])
def test_a_reopened_plans_events_follow_the_rows_effect(name, effect):
    plan = build(cohort(), **ANALYSES[name]).design(0.4, n_boot=20, rng=1)
    reopened = DesignResults.from_json(plan.to_json())
    # It moves each arm's total, where the plan itself moves each person's risk.
    assert _events_in_row(reopened, effect) == pytest.approx(_events_in_row(plan, effect), rel=0.1)


def test_a_reopened_plan_claims_no_events_that_it_cannot_know():
    plan = build(cohort(), **ANALYSES["probit_msm"]).design(0.4, n_boot=20, rng=1)
    reopened = DesignResults.from_json(plan.to_json())
    assert _events_in_row(reopened, 0.4) == _events_in_row(plan, 0.4)
    assert _events_in_row(reopened, -1.0) is None


@pytest.mark.parametrize(("own", "other", "has_few"), [(0.6, 4, False), (2, 0.3, True)])
def test_a_reopened_plans_row_warns_of_few_events_if_the_plan_would(own, other, has_few):
    study = scenarios.binary(0.1)
    make = partial(study.model(study.sample(600, rng=1)).design, n_boot=30, rng=1)
    reopened = DesignResults.from_json(make(effect_ratio=own).to_json())
    for ask in (make, reopened.sensitivity):
        texts = warnings_of(partial(ask, effect_ratio=other))
        assert any("fewer than 10 events among the treated" in text for text in texts) == has_few


def test_a_row_does_not_repeat_the_plans_warning_with_other_figures():
    make = partial(build(cohort(), clip=(0.2, 0.7)).design, 0.2, variance="model", n_boot=20, rng=1)
    assert any("biases the estimate" in text for text in warnings_of(make))
    plan = make()
    assert not warnings_of(partial(plan.sensitivity, effect=[0.1, 0.3]))
    assert "*" not in body(document(plan))


def test_a_report_stars_the_rows_with_cautions_and_says_which_has_which():
    plan = _trimmed()
    report = document(plan, sensitivity={"effect": [0.3, 3], "prevalence": [0.4, 0.1]})
    cells = rows_of(report, "If the assumptions are wrong")
    assert [[cell.endswith("*") for cell in row] for row in cells.values()] == [
        [False, True],
        [True, True],
    ]
    assert not lacking(
        body(report),
        "*Where the mean difference is 3 and the share of the exposed group is 40%",
        "is 10%, and likewise for 1 more of the starred values: with the study's group sizes",
    )
