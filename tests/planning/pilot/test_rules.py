import numpy as np
import pytest
from scipy import stats

from msm_design import ucb
from msm_design.planning.pilot.rules import RuleEvaluator, parse_rule
from tests.synthetic import build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


@pytest.fixture(scope="module")
def result():
    return build(cohort()).fit()


def test_table_applies_each_rule_and_the_size_formula(result):
    plan = result.design(0.25, power=0.9, alpha=0.01, n_boot=200, rng=1)
    values, lsvf = plan.lsvf_boot, plan.table["lsvf"]
    assert " ".join(lsvf.index) == "pilot median ucb_median mean ucb_mean q0.7 q0.9 rct"
    expected = [result.lsvf, np.median(values), values.mean(), *np.quantile(values, [0.7, 0.9])]
    np.testing.assert_allclose(lsvf[["pilot", "median", "mean", "q0.7", "q0.9"]], expected)
    z = stats.norm.ppf(0.995) + stats.norm.ppf(0.9)
    np.testing.assert_array_equal(plan.table["nobs"], np.ceil(lsvf * z**2 / 0.25**2))
    assert (plan.lsvf, plan.nobs) == tuple(plan.table.loc["q0.7"])
    assert plan.nobs_treated + plan.nobs_control == plan.nobs
    assert plan.nobs_treated == pytest.approx(plan.nobs * cohort().t.mean(), abs=1)


@pytest.mark.parametrize("level", [0.5, 0.7, 0.999])
def test_a_quantiles_bound_by_order_statistics_has_the_plain_bootstraps_distribution(level):
    values = np.random.default_rng(0).lognormal(size=41)
    direct = RuleEvaluator(100_000, 0.05, seed=1)._resampled(parse_rule(f"ucb_q{level}"), values)
    plain = np.quantile(np.random.default_rng(2).choice(values, (100_000, 41)), level, axis=1)
    assert stats.ks_2samp(direct.round(9), plain.round(9)).pvalue > 0.001


def test_the_means_bound_follows_the_central_limit():
    values = np.random.default_rng(0).normal(50, 5, 1000)
    bound = RuleEvaluator(4000, 0.05, seed=1).apply(parse_rule("ucb_mean"), 0.0, values)
    assert (bound - values.mean()) / stats.sem(values) == pytest.approx(1.645, abs=0.12)


def test_the_users_own_rule_joins_the_table(result):
    def trimmed(values):
        values.sort()
        return stats.trim_mean(values, 0.1)

    plain = result.design(0.3, n_boot=50, rng=1)
    own = result.design(0.3, rule=trimmed, n_boot=50, rng=1)
    np.testing.assert_array_equal(own.lsvf_boot, plain.lsvf_boot)
    assert own.table.lsvf["trimmed"] == own.lsvf == trimmed(plain.lsvf_boot)
    bound = result.design(0.3, rule=ucb(trimmed), n_boot=50, n_ucb=100, rng=1)
    assert bound.rule == "ucb_trimmed"
    assert own.lsvf < bound.lsvf < plain.table.lsvf["q0.9"]
    other = result.design(0.3, rule="q0.85", n_boot=50, rng=1)
    assert other.table.lsvf["q0.85"] == np.quantile(plain.lsvf_boot, 0.85)


def test_a_function_cannot_overwrite_a_standard_row(result):
    def median(values):
        return values.max()

    table = result.design(0.3, rule=median, n_boot=50, rng=1).table
    assert table.lsvf["custom_median"] > table.lsvf["q0.9"] > table.lsvf["median"]


@pytest.mark.parametrize(
    "rule", ["q70", "q0.0", "q1", "rct", "ucb_pilot", 0.7, lambda v: -1.0, np.sort]
)
def test_bad_rules_are_refused(result, rule):
    with pytest.raises(ValueError, match="rule"):
        result.design(0.3, rule=rule, n_boot=5)
