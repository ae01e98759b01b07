"""Statements and reports say how the weights were made, and nothing that is untrue of them."""

import pytest

from msm_design import DesignResults
from msm_design.equations.weights.methods import PS_METHODS
from msm_design.reporting.words.model_wording import BALANCING_METHODS, percentiles
from tests.compare import fit, plan, text
from tests.reporting.reading import appendix, body, document, lacking
from tests.synthetic import ANALYSES, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

FITTED = "estimated by logistic regression"


def test_every_balancing_method_has_its_wording():
    assert {"glm", *BALANCING_METHODS} == set(PS_METHODS)


@pytest.mark.parametrize(
    ("options", "said", "unsaid"),
    [
        (
            {"ps_method": "ipt"},
            ["inverse probability tilting", "exactly the same means in x, z and v"],
            [FITTED, "approximate."],
        ),
        (
            ANALYSES["balanced_att"] | {"truncate": (0, 0.9)},
            ["as the exposed group", "no longer exact", "at their 90th percentile", FITTED],
            ["estimated again"],
        ),
        ({"ps_method": "cbps", "estimand": "ATO"}, ["overlap weighting", FITTED], ["same terms"]),
        (
            {"scores": "score", "trim": (0.15, 0.8)},
            ["taken as known", "takes the weights as known", "(trimmed)."],
            [FITTED, "estimated again", "estimation of the"],
        ),
        (
            ANALYSES["scores"],
            ["taken as known", "estimation of the outcome model", "averages, for the exposed"],
            ["estimation of the weights"],
        ),
        (ANALYSES["three_levels_att"], ["resemble the group with level = 1"], []),
    ],
)
def test_the_methods(options, said, unsaid):
    result = fit(cohort(), **options)
    reopened = DesignResults.from_json(plan(result, options.get("term")).to_json())
    for words in (body(document(result)), body(document(reopened)), reopened.statement()):
        assert lacking(words, *said) == []
        assert lacking(words, *unsaid) == unsaid


def test_reports_give_the_cuts_the_rows_moved_and_the_bias():
    data = cohort()
    result, whole = fit(data, truncate=(0.1, 0.9)), fit(data)
    planned, weights = plan(result), result.weights
    control, treated = (weights != whole.weights).groupby(data.t).sum()
    moved = (
        f"Truncation at {weights.min():.2f} and {weights.max():.2f} changed {control} weights in "
        f"the comparison group and {treated} weights in the exposed group."
    )
    assert moved in body(document(result))
    assert moved in body(document(planned))
    bias = planned.to_frame()["bias"].item()
    assert f"tend to {0.3 + bias:.3f} where the truth is 0.3." in planned.statement()
    assert f"a bias of {bias / 0.3:.0%} of the planned effect" in planned.statement()
    assert f"Expected bias: {bias:.2g}" in text(planned)
    assert f"Expected bias | {bias:.2g}" in appendix(document(planned))
    assert "next to no bias" in plan(fit(data, truncate=(0, 1))).statement()


@pytest.mark.parametrize(
    ("quantiles", "words"),
    [
        ([0.01, 0.99], "1st and 99th percentiles"),
        ([0.025, 1], "2.5th percentile"),
        ([0.11, 0.93], "11th and 93rd percentiles"),
    ],
)
def test_percentiles(quantiles, words):
    assert percentiles(quantiles) == words


@pytest.mark.parametrize("variance", ["sandwich", "model"])
def test_a_plan_that_seeks_a_margin_is_told_of_bias_too(variance):
    result = fit(cohort(800), truncate=(0.1, 0.9))
    with pytest.warns(UserWarning, match="truncation biases the estimate"):
        planned = result.design(0, nobs=5000, variance=variance, n_boot=10, rng=1)
    assert "of the distance from the margin to the effect" in planned.statement()
    assert "next to no bias" not in planned.statement()
