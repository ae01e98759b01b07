"""Properties that hold for generated data."""

import traceback
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import msm_design
from tests.compare import assert_same_fit, assert_same_plan, fit, plan
from tests.synthetic import ANALYSES, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

analyses = st.sampled_from(sorted(ANALYSES))
seeds = st.integers(0, 10_000)


def examples(number):
    return settings(max_examples=number, derandomize=True, deadline=None, database=None)


@examples(15)
@given(analyses, seeds)
def test_row_order(name, seed):
    data = cohort(300, seed)
    results, shuffled = (fit(d, **ANALYSES[name]) for d in (data, data.sample(300, random_state=1)))
    assert_same_fit(shuffled, results)
    assert_allclose(shuffled.weights.sort_index(), results.weights, rtol=1e-7)
    assert_allclose(shuffled.balance(), results.balance(), rtol=1e-6, atol=1e-9)


@examples(12)
@given(analyses, seeds, st.integers(-9, 9), st.sampled_from([-1, 1]), st.floats(-2000, 2000))
def test_covariate_units(name, seed, power, sign, origin):
    data, term = cohort(300, seed), ANALYSES[name].get("term")
    unit = sign * 10.0**power
    rescaled = data.assign(x=(data["x"] + origin) * unit, survey=data["survey"] * abs(unit))
    expected, results = (fit(d, **ANALYSES[name]) for d in (data, rescaled))
    assert_allclose(results.lsvf, expected.lsvf, rtol=1e-6)
    assert_allclose(results.effect_table(), expected.effect_table(), rtol=1e-6)
    assert_allclose(results.balance().abs(), expected.balance().abs(), rtol=1e-6, atol=1e-9)
    assert_same_plan(plan(results, term), plan(expected, term))


@examples(8)
@given(st.sampled_from(["gaussian", "gcomp", "aipw_censored", "everything"]), st.integers(-9, 9))
def test_outcome_units(name, power):
    data, unit = cohort(300), 10.0**power
    rescaled = data.assign(y=data["y"] * unit, y_seen=data["y_seen"] * unit)
    expected, results = (fit(d, **ANALYSES[name]) for d in (data, rescaled))
    assert_allclose(
        results.effect_table() / [unit, unit, unit, unit, 1], expected.effect_table(), rtol=1e-7
    )


@examples(12)
@given(
    analyses,
    st.lists(
        st.sampled_from(["float32", "Float64", "Sparse[float]", object, str]),
        min_size=2,
        max_size=2,
    ),
    st.lists(
        st.sampled_from([bool, "boolean", "uint8", "Int64", "category", "string"]),
        min_size=3,
        max_size=3,
    ),
)
def test_dtypes(name, real_types, binary_types):
    data = cohort(300)
    # Multiples of a power of two are exact in every type.
    data[["x", "years"]] = (data[["x", "years"]] * 64).round() / 64
    types = dict(zip(["x", "years", "t", "event", "died"], real_types + binary_types, strict=True))
    assert_same_fit(fit(data.astype(types), **ANALYSES[name]), fit(data, **ANALYSES[name]))


@examples(15)
@given(st.sampled_from([name for name in ANALYSES if "levels" not in name]), seeds)
def test_swapping_the_arms(name, seed):
    data, options = cohort(300, seed), ANALYSES[name]
    mirrored = options | {"treated": 0}
    for key in options.keys() & {"clip", "trim"}:
        mirrored[key] = (1 - options[key][1], 1 - options[key][0])
    for key in options.keys() & {"estimand", "ps_link"}:
        opposite = {"ATT": "ATC", "ATC": "ATT", "cloglog": "loglog"}
        mirrored[key] = opposite.get(options[key], options[key])
    if "scores" in options:
        mirrored["scores"] = "1 - score"
    results, swapped = fit(data, **options), fit(data, **mirrored)
    assert_allclose(swapped.params["t"], -results.params["t"], rtol=1e-6)
    assert_allclose(swapped.lsvf, results.lsvf, rtol=1e-6)
    assert_allclose(swapped.weights, results.weights, rtol=1e-6)


DAMAGE = {
    "constant": lambda d, c, rng: d[c].iloc[0],
    "zero": lambda d, c, rng: 0,
    "rare": lambda d, c, rng: (rng.random(len(d)) < 0.05).astype(int),
    "separated": lambda d, c, rng: (d["x"] > 0).astype(int),
    "one arm": lambda d, c, rng: d[c] * d["t"],
    "treatment": lambda d, c, rng: d["t"],
    "gaps": lambda d, c, rng: d[c].mask(rng.random(len(d)) < rng.random()),
    "outlier": lambda d, c, rng: d[c].mask(d.index == 0, 1e6),
    "coarse": lambda d, c, rng: d[c].round(),
}


def finite_or_refused(step):
    """The step's result, or None after an error that the package raised on purpose."""
    try:
        return step()
    except (ValueError, TypeError) as error:
        origin = traceback.extract_tb(error.__traceback__)[-1]
        assert Path(msm_design.__file__).parent in Path(origin.filename).parents
        assert origin.line.startswith("raise"), error
        assert " nan" not in str(error)
        return None


@examples(100)
@given(
    analyses,
    st.sampled_from([1, 3, 6, 12, 25, 60, 150]),
    seeds,
    st.lists(
        st.tuples(st.sampled_from(list(cohort(1))), st.sampled_from(list(DAMAGE))), max_size=4
    ),
)
def test_any_frame_gives_finite_results_or_a_clear_error(name, n_rows, seed, damages):
    data, rng = cohort(n_rows, seed), np.random.default_rng(seed)
    for column, damage in damages:
        data[column] = DAMAGE[damage](data, column, rng)
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        if (results := finite_or_refused(lambda: fit(data, **ANALYSES[name]))) is None:
            return
        for values in (results.params, results.bse, results.pvalues, results.weights):
            assert np.isfinite(values).all()
        assert not {"nan", "inf", "-inf"} & set(str(results.summary()).split())
        # A variance ratio is rightly infinite if a covariate is constant among the controls.
        assert results.balance().notna().all(axis=None)
        assert np.isfinite(results.balance().filter(like="smd")).all(axis=None)
        if (table := finite_or_refused(results.effect_table)) is not None:
            assert np.isfinite(table).all(axis=None)
        if planned := finite_or_refused(lambda: plan(results, ANALYSES[name].get("term"))):
            assert np.isfinite(planned.table.astype(float)).all(axis=None)
            assert "nan" not in str(planned.summary()).split()
