import numpy as np
import pytest
from scipy.special import expit

from tests.reference import NHEFS_PROPENSITY, PLANNING, load
from tests.synthetic import build, cohort


@pytest.mark.parametrize("estimand", ["ATE", "ATT", "ATO"])
def test_balance_and_effective_sizes_match_cobalt(estimand):
    expected = PLANNING["balance"][estimand]
    result = build(load("nhefs"), "wt82_71 ~ qsmk", NHEFS_PROPENSITY, estimand=estimand).fit()
    balance = result.balance().rename(lambda name: name.replace("[", "_").rstrip("]"))
    for ours, theirs in (("smd_unweighted", "smd_before"), ("smd_weighted", "smd_after")):
        found = balance[ours][list(expected[theirs])]
        np.testing.assert_allclose(found, list(expected[theirs].values()), rtol=1e-6, atol=1e-9)
    table = result.weight_table()
    assert table["rows"].tolist() == list(expected["n"].values())
    np.testing.assert_allclose(table["ess"], list(expected["ess"].values()), rtol=1e-6)


def test_variance_ratios_and_weight_table_match_direct_sums():
    data = cohort()
    result = build(data, "event ~ t", family="binomial").fit()
    arms = [rows for _, rows in data.assign(w=result.weights).groupby("t")]
    ratios = result.balance().loc["x", ["variance_ratio_unweighted", "variance_ratio_weighted"]]
    weighted = [np.cov(rows.x, aweights=rows.w) for rows in arms]
    np.testing.assert_allclose(
        ratios, [arms[1].x.var() / arms[0].x.var(), weighted[1] / weighted[0]]
    )
    expected = [[rows.event.sum(), rows.w.sum(), rows.w.min(), rows.w.max()] for rows in arms]
    np.testing.assert_allclose(result.weight_table()[["events", "sum", "min", "max"]], expected)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_doubts_become_notes_under_both_summaries():
    data, doubts = cohort(2000), ("Poor balance", "Poor overlap", "Extreme weights")
    assert not any(doubt in str(build(data).fit().summary()) for doubt in doubts)
    data["t"] = (np.random.default_rng(1).random(2000) < expit(4 * data.x)).astype(int)
    result = build(data).fit()
    for summary in (result.summary(), result.design(0.3, n_boot=5, rng=1).summary()):
        assert all(doubt in str(summary) for doubt in doubts)
