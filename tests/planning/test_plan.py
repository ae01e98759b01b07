"""One request and one route to its answer, whatever the source."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from msm_design import design_from_summary
from msm_design.planning.plan import solve
from msm_design.planning.sources.choice import pilot_source
from tests.pinned import PLANS
from tests.synthetic import ANALYSES, build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

QUICK = {"n_boot": 20, "n_ucb": 20, "rng": 5}
SUMMARY = partial(design_from_summary, effect=-0.3, overlap=0.9)


@pytest.mark.parametrize("name", ["baseline", "schedule", "detectable_model", "no_pilot-cox"])
def test_a_row_that_changes_nothing_is_the_plan(name):
    plan = PLANS[name]()
    record, planner = plan._record, plan._sensitivity.planner
    row = planner.answer(planner.request.changed(alpha=0.05))
    assert (row.goal, row.expected, row.notes) == (record.goal, record.expected, record.notes)
    assert (row.lsvf, row.answer(row.rule)) == (record.lsvf, record.answer(record.rule))


@pytest.mark.parametrize(
    ("name", "asked"), [("logit", {"baseline": 0.1}), ("cox", {"follow_up": 2}), ("groups", {})]
)
def test_a_request_can_be_put_to_other_data(name, asked):
    first, second = (build(cohort(seed=seed), **ANALYSES[name]).fit() for seed in (1, 2))
    request = first.design(0.3, **asked, **QUICK)._sensitivity.planner.request
    source = pilot_source(second._rows(""), second.cov_type, [], request)
    assert solve(source, request).nobs == second.design(0.3, **asked, **QUICK).nobs


def test_a_request_remembers_what_was_given():
    plan = build(cohort()).design(0.3, nobs=(300, 100), alpha=0.05, dropout=0.1, rng=1, n_boot=20)
    request = plan._sensitivity.planner.request
    assert request.given == plan._record.given == ["effect", "dropout", "nobs", "n_boot"]
    other = request.changed(prevalence=0.5)
    assert (other.goal.size.nobs, other.goal.size.shares) == (400, [0.5, 0.5])
    assert other.given == [*request.given, "prevalence"]
    assert other.source_key != request.source_key == request.changed(nobs=700).source_key


@pytest.mark.parametrize("container", [list, np.array, pd.Series])
@pytest.mark.parametrize(
    ("make", "name", "values"),
    [
        (partial(SUMMARY, family="cox", prevalence=0.3), "event_shares", [0.2, 0.3]),
        (partial(SUMMARY, family="gaussian", prevalence=0.3), "sd", [1.0, 2.0]),
        (partial(SUMMARY, family="gaussian", sd=1), "nobs", [600, 200]),
    ],
)
def test_a_plan_keeps_its_arguments_as_they_were_given(make, name, values, container):
    reused = container(values)
    plan, untouched = make(**{name: reused}), make(**{name: tuple(values)})
    reused[0] = 2 * reused[0]
    assert plan.sensitivity(alpha=[0.01]).equals(untouched.sensitivity(alpha=[0.01]))
    assert plan.to_json() == untouched.to_json()
