"""Estimates, standard errors and curves against R's survival package."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from msm_design.support.randomness import Purpose, stream
from tests.reference.cohorts import CASES, cohort, model_of

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


@pytest.mark.parametrize("name", CASES)
def test_fit_matches_r(name):
    case = CASES[name]
    model, term, rtol = model_of(case), case["term"], case["rtol"]
    res = model.fit()
    assert res.nobs == case["nobs"]
    assert_allclose([res.params[term], res.bse[term]], [case["estimate"], case["se"]], rtol)
    assert_allclose(model.fit("fixed").bse[term], case["se_fixed_weights"], rtol)
    for point in case.get("curves", []):
        row = res.curves(point["time"]).iloc[point["arm"]]
        assert_allclose([row["risk"], row["se"]], [point["risk"], point["se"]], rtol)


@pytest.mark.parametrize("name", [name for name in CASES if "groups" not in name])
def test_the_batched_bootstrap_equals_refitting(name):
    case, n_boot = CASES[name], 4
    data, res = cohort(case["data"]), model_of(case).fit()
    plan = res.design(half_width=0.01, n_boot=n_boot, rng=5)
    units = res.model._fit.sample.units
    counts = units.to_rows(units.draw(n_boot, stream(5, Purpose.RESAMPLES, 0)))
    resamples = [data.iloc[np.repeat(np.arange(len(data)), row.astype(int))] for row in counts]
    assert_allclose(plan.lsvf_boot, [model_of(case, one).fit().lsvf for one in resamples], 1e-5)
