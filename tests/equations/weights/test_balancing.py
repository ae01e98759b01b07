import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog, root
from scipy.special import expit
from statsmodels.tools.numdiff import approx_fprime

from msm_design import StackedGEE
from msm_design.equations.weights.methods import PS_METHODS
from tests.compare import assert_same_fit, fit, text
from tests.reference import NHEFS_PROPENSITY, load
from tests.synthetic import build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

METHODS = [name for name in PS_METHODS if name != "glm"]
each_method = pytest.mark.parametrize("method", METHODS)


@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(METHODS), st.sampled_from(["ATE", "ATT", "ATC"]), st.integers(0, 10_000))
def test_weighted_means_are_those_of_the_target_in_any_units(method, estimand, seed):
    data = cohort(300, seed).eval("z = 1e6 * z + 2e9")
    weights = fit(data, ps_method=method, estimand=estimand, sampling_weights="survey").weights
    scaled = (data[["x", "z", "v"]] - data.mean()) / data.std()
    columns = scaled[["x", "z", "v"]].assign(one=1.0).mul(data.survey, axis=0)
    control, treated = (columns.mul(weights, axis=0)[data.t == arm].sum() for arm in (0, 1))
    assert_allclose(control, treated, atol=1e-7)
    if (method, estimand) != ("cbps", "ATE"):
        target = {"ATE": data.t >= 0, "ATT": data.t == 1, "ATC": data.t == 0}[estimand]
        assert_allclose(treated, columns[target].sum(), atol=1e-7)


@pytest.mark.parametrize(("method", "floor"), [("entropy", 0), ("ipt", 1)])
def test_whole_sandwich_matches_a_numerical_jacobian(method, floor):
    data = cohort()
    result = fit(data, ps_method=method)
    x = np.column_stack([np.ones(400), data[["x", "z", "v"]]])
    t, y = data.t.to_numpy(), data.y.to_numpy()

    def equations(theta):
        by_arm = [(t == a) * (floor + np.exp(x @ theta[4 * a : 4 * a + 4])) for a in (0, 1)]
        residual = sum(by_arm) * (y - theta[8] - theta[9] * t)
        return np.column_stack([*(x * (w - 1)[:, None] for w in by_arm), residual, residual * t])

    theta = root(lambda p: equations(p).sum(axis=0), np.zeros(10), tol=1e-13).x
    bread = np.linalg.inv(approx_fprime(theta, lambda p: equations(p).sum(axis=0), centered=True))
    rows = equations(theta)
    assert_allclose(result.params_propensity[["0", "1"]].T, theta[:8].reshape(2, 4), rtol=1e-7)
    assert_allclose(result.cov_stacked, bread @ rows.T @ rows @ bread.T, atol=1e-8)
    blocks = result.cov_stacked.index.unique("block")
    assert list(blocks) == ["propensity[0]", "propensity[1]", "msm"]


@each_method
@pytest.mark.parametrize("estimand", ["ATE", "ATT"])
def test_a_linear_outcome_model_adds_nothing_unless_the_target_is_left_free(method, estimand):
    options = {"ps_method": method, "estimand": estimand}
    model = {"method": "aipw", "outcome_model": "y ~ t * (x + z + v)"}
    plain, augmented = (fit(cohort(), **options | more).params["t"] for more in ({}, model))
    assert (abs(plain - augmented) < 1e-9) == ((method, estimand) != ("cbps", "ATE"))


@pytest.mark.parametrize(
    ("estimand", "weights"),
    [
        ("ATE", lambda t, e: t / e + (1 - t) / (1 - e)),
        ("ATT", lambda t, e: t + (1 - t) * e / (1 - e)),
        ("ATC", lambda t, e: 1 - t + t * (1 - e) / e),
    ],
)
def test_one_block_implies_the_scores(estimand, weights):
    data = cohort()
    result = fit(data, ps_method="cbps", estimand=estimand)
    assert_allclose(result.weights, weights(data.t, result.propensity_scores))
    predictor = data.assign(Intercept=1)[result.params_propensity.index] @ result.params_propensity
    assert_allclose(result.propensity_scores, expit(-predictor if estimand == "ATC" else predictor))


def test_the_balancing_score_of_the_overlap_population_is_the_ordinary_one():
    result = fit(cohort(), ps_method="cbps", estimand="ATO")
    assert_same_fit(result, fit(cohort(), estimand="ATO"))
    assert_allclose(result.balance()["smd_weighted"], 0, atol=1e-9)


@each_method
def test_a_constant_is_balanced_even_if_the_model_has_none(method):
    data = cohort().assign(const=1)
    expected = fit(data, propensity="t ~ x + z", ps_method=method)
    assert_same_fit(fit(data, propensity="t ~ 0 + x + z", ps_method=method), expected)
    arrays = data.y, data[["const", "t"]], data.t, data[["x", "z"]]
    assert_same_fit(StackedGEE(*arrays, ps_method=method).fit(), expected)


def staged(only_in, level=4):
    data = cohort().assign(stage=np.arange(400) % 4 + 1)
    data.loc[(data.stage == level) & (data.t != only_in), "stage"] = 2
    return data


@each_method
@pytest.mark.parametrize("estimand", ["ATE", "ATT"])
def test_a_level_that_the_controls_lack_is_named(method, estimand):
    options = {"propensity": "t ~ x + z + C(stage)", "ps_method": method, "estimand": estimand}
    with pytest.raises(ValueError, match=re.escape(f"{method}' cannot balance 'C(stage)[T.4]': ")):
        fit(staged(only_in=1), **options)
    with pytest.raises(
        ValueError, match=r"cannot balance ('C\(stage\)\[T.\d\]'(, )?){3} at once: "
    ):
        fit(staged(only_in=1, level=1), **options)


@pytest.mark.parametrize("method", ["ipt", "entropy"])
def test_a_mean_beyond_an_arms_range_is_named(method):
    data = cohort()
    data["age"] = np.where(data.t, np.linspace(40, 95, 400), np.linspace(20, 42, 400))
    data.loc[data.index[data.t == 1][0], "age"] = 20
    with pytest.raises(
        ValueError, match="cannot balance 'age': no weights give the rows with t = 0"
    ):
        fit(data, propensity="t ~ x + age", ps_method=method, estimand="ATT")


def test_terms_that_fail_only_together_are_named_without_the_others():
    data = cohort()
    data["a"], data["b"] = np.random.default_rng(0).random((2, 400)) + 0.1 * data.t.to_numpy()
    data = data[(data.t == 1) | (data.a + data.b < 1)]
    options = {"ps_method": "entropy", "estimand": "ATT"}
    with pytest.raises(ValueError, match=r"cannot balance ('a', 'b'|'b', 'a') at once"):
        fit(data, propensity="t ~ x + a + z + b + v", **options)
    for term in "ab":
        balance = fit(data, propensity=f"t ~ x + z + {term} + v", **options).balance()
        assert_allclose(balance["smd_weighted"], 0, atol=1e-8)


def test_controls_unlike_any_treated_row_drop_out_of_the_att():
    data = staged(only_in=0)
    options = {"propensity": "t ~ x + C(stage)", "ps_method": "entropy", "estimand": "ATT"}
    result, without = fit(data, **options), fit(data[data.stage != 4], **options)
    assert_allclose(result.params, without.params, rtol=1e-7)
    assert_allclose(result.bse, without.bse, rtol=1e-6)
    assert "They get no weight" in text(result)


def can_balance(x, t, method, estimand):
    """Whether non-negative weights above the method's floor exist, by a linear programme."""
    if estimand == "ATT":
        systems = [(x[t == 0], x[t == 1].sum(axis=0))]
    elif method == "cbps":
        signed = x * (1 - 2 * t)[:, None]
        systems = [(signed, -signed.sum(axis=0))]
    else:
        rest = {"ipt": lambda arm: x[t != arm], "entropy": lambda arm: x}[method]
        systems = [(x[t == arm], rest(arm).sum(axis=0)) for arm in (0, 1)]
    return all(linprog(np.zeros(len(a)), A_eq=a.T, b_eq=b).status == 0 for a, b in systems)


@pytest.mark.parametrize(("method", "estimand"), [*((m, "ATE") for m in METHODS), ("ipt", "ATT")])
def test_weights_exist_just_where_a_linear_programme_finds_them(method, estimand):
    data = load("nhefs")
    options = {"propensity": NHEFS_PROPENSITY, "ps_method": method, "estimand": estimand}
    pilot = build(data, "wt82_71 ~ qsmk", **options)._fit
    size = {"cbps": 110, "ipt": 200, "entropy": 170}[method] if estimand == "ATE" else 80
    index = np.random.default_rng(0).integers(len(data), size=(40, size))
    counts = np.array([np.bincount(rows, minlength=len(data)) for rows in index], dtype=float)
    x, t = pilot.sample.propensity.columns.T, pilot.sample.arm
    expected = [can_balance(x[rows], t[rows], method, estimand) for rows in index]
    assert 0 < sum(expected) < len(expected)
    for starts in (None, pilot.solution.starts()):
        assert pilot.stack.solve(counts, starts).weighting.usable.tolist() == expected


def test_a_wide_pilots_shortcuts_change_no_resample():
    rng = np.random.default_rng(0)
    data = cohort(3000).join(pd.DataFrame(rng.normal(size=(3000, 17))).add_prefix("w"))
    terms = " + ".join(f"w{i}" for i in range(17))
    pilot = build(data, propensity=f"t ~ x + z + {terms}", ps_method="ipt")._fit
    starts, counts = pilot.solution.starts(), 1.0 * pilot.sample.units.draw(4, rng)
    assert starts["balance[0]"].inverse_information is not None
    quick, plain = (pilot.stack.solve(counts, s).variance(np.eye(2)[1:]) for s in (starts, None))
    assert_allclose(quick, plain, rtol=1e-6)


def test_a_start_that_gives_some_row_a_vast_weight_changes_nothing():
    pilot = build(cohort(), ps_method="entropy")._fit
    starts = {name: s._replace(coef=300 * s.coef) for name, s in pilot.solution.starts().items()}
    assert_allclose(pilot.stack.solve(None, starts).params, pilot.solution.params, rtol=1e-6)
