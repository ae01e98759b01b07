"""Formulas, labels and numbers in a reader's words."""

import math

import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.tools.sm_exceptions import ValueWarning

from msm_design import DesignResults, design_from_summary, read_pilot
from msm_design.planning.variations import neighbours
from msm_design.reporting.words import rounding
from msm_design.reporting.words.terms import covariate_words
from msm_design.reporting.words.wording import Wording
from tests.reporting.reading import body, document, lacking, numbers
from tests.synthetic import build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

DATA = cohort(300)
QUICK = {"n_boot": 10, "rng": 1}
seeded = settings(derandomize=True, deadline=None, max_examples=200)


@pytest.fixture(scope="module")
def record():
    return build(DATA).fit()._record


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ("bs(x, df=4) + C(level)", ["age, as a spline", "level"]),
        ("x + I(x**2)", ["age, as a polynomial"]),
        ("center(x) + I(z / 10) + scale(cost)", ["age", "z", "cost"]),
        ("np.log(cost) + np.sqrt(years)", ["cost, on a log scale", "years, as its square root"]),
        ("I(x > 0) + np.exp(z)", ["z, transformed", "age above 0"]),
        ("x * v", ["age", "v", "the interaction of age and v"]),
        ("I(x / cost)", ["a combination of age and cost"]),
        ("cr(np.log(cost), df=3, constraints='center')", ["cost, transformed"]),
        ("bs(x, knots=knots)", ["age, as a spline"]),
        ("`blood pressure` + bs(Q('class'), df=3)", ["blood pressure", "class, as a spline"]),
        ("1", []),
    ],
)
def test_terms_are_described(terms, words):
    data = DATA.assign(**{"blood pressure": DATA["z"], "class": DATA["x"]})
    model = build(data, propensity=f"t ~ {terms}", context={"knots": [0.0]}).fit()._record
    names = Wording.checked(model, labels={"x": "age"}).names
    assert covariate_words(model, "propensity", names) == words


@pytest.mark.parametrize(
    ("label", "phrase"),
    [
        ("infants of smokers", "among infants of smokers"),
        ("people who quit", "among people who quit"),
        ("Statin users", "among Statin users"),
        ("statins", "in the “statins” group"),
        ("treatment in children", "in the “treatment in children” group"),
        ("Yes", "in the exposed group"),
    ],
)
def test_any_label_of_an_arm_fits_a_sentence(record, label, phrase):
    assert Wording.checked(record, labels={"t": ("", {1: label})}).names.in_arm(1) == phrase


@pytest.mark.parametrize("key", [1, 1.0, "1", True, "treated"])
def test_a_level_is_found_however_it_is_spelt(record, key):
    assert Wording.checked(record, labels={"t": (None, {key: "users"})}).names.arm(1) == "users"


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"labels": ["x"]}, TypeError, "must be a dict"),
        ({"labels": {"x": 3}}, TypeError, "must be text, or"),
        ({"labels": {"t": ("drug", {1: ""})}}, TypeError, "must give text for 1"),
        ({"labels": {"t": ("drug", {1: "A", 2: "B"})}}, ValueError, "its levels are '0', '1'"),
        ({"labels": {"t": ("drug", {0: "users", 1: "Users"})}}, ValueError, "the same wording"),
        ({"per": 0}, ValueError, "per must be above 0"),
        ({"title": 3}, TypeError, "title must be text"),
    ],
)
def test_bad_wording_is_refused(record, keywords, error, message):
    with pytest.raises(error, match=message):
        Wording.checked(record, **keywords)


@pytest.mark.filterwarnings("error::statsmodels.tools.sm_exceptions.ValueWarning")
def test_only_a_label_that_looks_misspelt_is_warned_of():
    model = build(DATA, "visits ~ t").fit()._record
    Wording.checked(model, labels={"cholesterol": "a column that this model does not use"})
    with pytest.warns(ValueWarning, match="Did you mean 'visits'"):
        Wording.checked(model, labels={"Visit": "visits to a doctor"})
    plan = design_from_summary(family="gaussian", sd=1, prevalence=0.3, overlap=0.95, effect=0.2)
    with pytest.warns(ValueWarning, match="'treatment' and 'outcome'"):
        plan.statement(labels={"drug": "statins"})


@pytest.mark.parametrize("kind", ["dta", "sav", "parquet"])
def test_a_files_labels_are_the_default_and_a_stored_plan_keeps_them(kind, tmp_path):
    titles = {"t": "Statin use", "x": "Age at entry", "v": "Sex", "y": "Pain score"}
    codes = {"t": {0: "Non-users", 1: "Statin users"}, "v": {0: "Male", 1: "Female"}}
    data, path = DATA[["y", "t", "x", "z", "v"]].copy(), tmp_path / f"pilot.{kind}"
    if kind == "parquet":
        data.attrs = {"variable_labels": titles, "value_labels": codes}
        data.to_parquet(path)
        if not pd.read_parquet(path).attrs:
            pytest.skip("This version of pandas does not store attrs.")
    else:
        write = getattr(pyreadstat, f"write_{kind}")
        write(data, str(path), column_labels=titles, variable_value_labels=codes)
    pilot = read_pilot(path)
    assert pilot.attrs["variable_labels"] == titles
    plan = DesignResults.from_json(build(pilot, treated=1).design(0.3, **QUICK).to_json())
    words = (
        "Statin users with Non-users",
        "is Pain score.",
        "on Age at entry, z and Sex",
        "Sex: Female",
    )
    assert not lacking(body(document(plan)), *words)
    # The user's words win, by code or by the file's label.
    own = {"x": "age", "t": (None, {0: "controls", "Statin users": "initiators"})}
    assert not lacking(plan.statement(labels=own), "initiators with controls", "on age, z and Sex")


def test_the_labels_of_an_identifier_are_not_kept():
    data = DATA.copy()
    data.attrs["value_labels"] = {"site": {code: f"Household {code}" for code in range(50)}}
    assert "Household" not in build(data, groups="site").design(0.3, **QUICK).to_json()


@pytest.mark.parametrize(
    ("shown", "text"),
    [
        (rounding.percent(0.05738123456), "5.7%"),
        (rounding.percent(0.125), "12.5%"),
        (rounding.percent(0.99961234567), "99.96%"),
        (rounding.ratio(math.exp(0.3)), "1.35"),
        (rounding.ratio(math.exp(-0.357)), "0.70"),
        (rounding.ratio(math.exp(math.log(1.875))), "1.875"),
        (rounding.ratio(math.exp(0.0004), [1]), "1.0004"),
        (rounding.number(3.09865814513, [3.098658145158]), "3.10"),
        (rounding.about(13718.2), "13,700"),
        (rounding.about(7.63), "7.6"),
        (rounding.power(0.7984), "79.8%"),
        (rounding.power(0.9999), "over 99%"),
        (rounding.p_value(0.0496), "0.050"),
        (rounding.fixed(-0.001, 2), "0.00"),
    ],
)
def test_numbers_are_rounded_as_in_a_journal(shown, text):
    assert shown == text


@seeded
@given(st.floats(1e-4, 1e4), st.floats(1e-6, 1))
def test_rounding_keeps_two_numbers_in_their_order(value, gap):
    other = value * (1 + gap)
    low, high = (numbers(rounding.number(a, [b]))[0] for a, b in ((value, other), (other, value)))
    assert low < high
    assert low == pytest.approx(value, rel=0.005)


@seeded
@given(st.floats(1e-8, 1e8), st.sampled_from([-1, 1]))
def test_neighbours_are_round_and_on_each_side(size, sign):
    lower, higher = neighbours(sign * size)
    assert (
        0.66 * size * (1 - 1e-9) <= sign * lower < size < sign * higher <= 1.4 * size * (1 + 1e-9)
    )
    assert [float(f"{value:.2g}") for value in (lower, higher)] == [lower, higher]
