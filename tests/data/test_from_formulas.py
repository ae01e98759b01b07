import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ValueWarning

from msm_design import StackedGEE
from tests.compare import assert_same_fit, assert_same_plan, fit, plan
from tests.synthetic import build, cohort


def sample():
    data = cohort()
    data["g"] = np.array(["a", "b", "c"])[data["level"]]
    data["grade"] = pd.Categorical.from_codes(data["level"], ["low", "mid", "high"], ordered=True)
    return data.assign(w=data["died"], flag=data["v"] == 1)


@pytest.mark.parametrize(
    "terms",
    [
        "x + I(x**2) + np.log(cost)",
        "(x + z + v)**2",
        "g * x",
        "g:x + v / z",
        "0 + g + x",
        "x + z - z",
        "C(g, Treatment(reference='b'))",
        "C(g, Sum) + C(v):x",
        "C(level, Poly)",
        "C(g, levels=['c', 'b', 'a'])",
        "bs(x, df=4) + cr(z, df=3) + cc(cost, df=3)",
        "center(x) + standardize(z)",
        "Q('x') + flag",
        "bs(Q('x'), df=4) + center(np.log(Q('cost')))",
        "I(x > 0) + C(z > 0)",
        "I((x > 0) & (v == 1)) + I(v + w)",
        "I(v & w) + I(v + w)",
        "I(~flag & (x > 0))",
        "I(grade > 'low')",
        "np.where(g == 'a', x, 0)",
        "I(g.map({'a': 1, 'b': 2, 'c': 7}))",
        "I(g.str.upper() == 'A')",
        "C(g + g)",
        "pd.cut(x, [-9, -0.5, 0.5, 9])",
        "pd.qcut(x, 4)",
        "I(x - x.mean()) + abs(z) + np.maximum(x, 0.5)",
    ],
)
def test_ordinary_formulas_give_patsys_model(terms):
    data = sample()
    design = patsy.dmatrix(terms, data.astype({"g": object}), return_type="dataframe")
    expected = StackedGEE(data["y"], data.assign(one=1)[["one", "t"]], data["t"], design).fit()
    context = {"pd": pd}
    assert_same_fit(fit(data, propensity=f"t ~ {terms}", context=context), expected)


@pytest.mark.parametrize(
    "name",
    ["a b", "âge", "<b>", "a&b", "50%", "_x", "a.b", "2nd", "class", "体重", "µg", "m²", "it's"],
)
def test_any_name_works_when_quoted(name):
    def terms(quoted):
        return f"{quoted} + I({quoted}**2) + center({quoted}):z"

    data = sample()
    expected = fit(data, "y ~ t + x", f"t ~ {terms('x')}")
    renamed = data.rename(columns={"x": name, "t": name + " t", "y": name + " y"})
    formula = f"`{name} y` ~ `{name} t` + Q({name!r})"
    results = fit(renamed, formula, f"`{name} t` ~ {terms(f'`{name}`')}")
    assert_same_fit(results, expected)
    assert_allclose(results.predict(renamed), expected.fittedvalues)
    assert_allclose(results.balance(), expected.balance())
    assert "<b>" not in results.summary().as_html()


@pytest.mark.parametrize("name", ["C", "I", "Q", "np", "center", "log", "abs", "Treatment"])
def test_a_column_may_share_its_name_with_a_transform(name):
    terms = "C(g, Treatment('b')) + I(z**2) + Q('v') + np.sqrt(cost) + log(years) + abs(z)"
    data = sample()
    expected = fit(data, f"y ~ t + x + center(z) + {terms}")
    renamed = data.rename(columns={"x": name})
    results = fit(renamed, f"y ~ t + {name} + center(z) + {terms}", f"t ~ {name} + z + v")
    assert_same_fit(results, expected)
    assert_allclose(results.predict(renamed[:5]), expected.fittedvalues[:5])
    assert list(results.params.index) == [name if n == "x" else n for n in expected.params.index]


def test_the_callers_functions_and_constants_are_seen_and_kept():
    def bend(values):
        return np.maximum(values, 0)

    C, x, knots, scores = 3, "hidden", [0.0], pd.Series({"a": 1, "b": 2, "c": 7})  # noqa: F841
    data = sample()
    formula = "y ~ t + bend(x) + bs(z, knots=knots, degree=1) + I(g.map(scores) * C) + C(v)"
    results = StackedGEE.from_formula(formula, data, propensity="t ~ bend(x)").fit()
    data = data.assign(bent=bend(data["x"]), score=data["g"].map(scores) * 3)
    formula = "y ~ t + bent + bs(z, knots=[0.0], degree=1) + score + C(v)"
    expected = fit(data, formula, "t ~ bent")
    assert_same_fit(results, expected)
    assert_same_plan(plan(results, n_jobs=2), plan(expected))
    knots[0], scores["a"] = 1.0, 5
    assert_allclose(results.predict(data), expected.fittedvalues)


def test_patsys_own_transforms_in_the_scope_do_no_harm():
    context = {name: getattr(patsy, name) for name in ("Treatment", "Sum", "bs", "center")}
    formula = "y ~ t + C(g, Treatment('b')) + C(v, Sum) + bs(x, df=3) + center(z)"
    assert_same_fit(fit(sample(), formula, context=context), fit(sample(), formula))


@pytest.mark.parametrize(
    "term", ["array", "I(x * array)", "I(whole.x)", "I(x * longer)", "I(parts['x'])"]
)
def test_rows_from_outside_the_data_are_refused(term):
    whole = cohort()
    data = whole[100:]
    context = {"array": data["x"].to_numpy(), "whole": whole, "longer": whole["x"]}
    context["parts"] = {"x": data["x"].to_numpy()}
    with pytest.raises(ValueError, match="rows from outside cannot be matched"):
        fit(data, propensity=f"t ~ {term}", context=context)


@pytest.mark.parametrize("term", ["I(x > 0)", "C(x > 0)", "center(x)", "scale(x)", "bs(x, df=4)"])
def test_transforms_see_only_complete_rows(term):
    data = cohort()
    data.loc[:4, "x"] = data.loc[data["x"].idxmax(), "z"] = np.nan
    with pytest.warns(ValueWarning, match="6 of 400"):
        results = fit(data, f"y ~ t + {term}")
    assert_same_fit(results, fit(data.dropna(subset=["x", "z"]), f"y ~ t + {term}"))


def test_outcomes_may_be_expressions():
    data = sample()
    data = data.assign(change=data["y"] - data["x"], top=data["g"] == "c")
    assert_same_fit(fit(data, "I(y - x) ~ t"), fit(data, "change ~ t"))
    expected = fit(data, "top ~ t", family="binomial")
    assert_same_fit(fit(data, "I(g == 'c') ~ t", family="binomial"), expected)
    assert_same_fit(fit(data, "C(top) ~ t", "C(t) ~ x + z + v", family="binomial"), expected)


def test_an_outcome_model_may_centre_a_covariate_but_not_the_treatment_by_hand():
    def gcomp(terms):
        return fit(cohort(), method="gcomp", outcome_model=f"y ~ {terms}")

    expected = gcomp("t * cost")
    assert_same_fit(gcomp("t * I(cost - cost.mean())"), expected)
    assert_same_fit(gcomp("center(t) * cost"), expected)
    assert_same_fit(gcomp("C(t) + cost + I(t * cost)"), expected)
    with pytest.raises(ValueError, match="depends on the other rows' treatment"):
        gcomp("I(t - t.mean()) + x")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"propensity": "t ~ x + y"}, "outcome 'y' is among the covariates of propensity"),
        ({"propensity": "t ~ I(y > 0)"}, "outcome 'y' is among"),
        ({"formula": "time ~ t", "status": "died", "propensity": "t ~ died"}, "'died' is among"),
        ({"formula": "time ~ t", "status": "t"}, "both outcome and treatment"),
        ({"formula": "t ~ t"}, "both outcome and treatment"),
        ({"formula": "y ~ x"}, "missing from formula"),
        ({"formula": "~ t"}, "outcome on its left"),
        ({"formula": "y + x ~ t"}, "exactly one variable"),
        ({"formula": "g ~ t"}, "must be numeric"),
        ({"formula": "np.log(y) ~ t"}, "undefined in"),
        ({"formula": "y ~ t | site"}, "use groups="),
        ({"formula": "y ~ t + x + I(2 * x)"}, r"In the MSM, 'I\(2 \* x\)'"),
        ({"formula": "y ~ t + g", "subset": sample()["g"] == "a"}, "In the MSM, 'g'"),
        ({"formula": "y ~ t + cr(x, df=3)"}, "constraints='center'"),
        ({"formula": "y ~ t + C(g, levels=['a', 'b'])"}, "Use only the model's levels"),
        ({"formula": "y ~ t + C(g, Treatment(1))"}, "could not be evaluated"),
        ({"formula": "level ~ t", "family": "binomial"}, "must be 0 or 1.* holds 2"),
        ({"formula": "y ~ t", "family": "poisson"}, "must be zero or more"),
        ({"formula": "visits ~ t", "family": "gamma"}, "must be positive"),
        ({"formula": "y ~ t", "status": "died"}, "survival time must be"),
        ({"formula": "time ~ t", "status": "level"}, "only two levels can mean"),
        ({"propensity": "t ~ ."}, "would take in the outcome"),
        ({"propensity": "t ~ x + x**2"}, r"write I\(x\*\*2\)"),
        ({"propensity": "t ~ x^2"}, r"write I\(x\*\*2\)"),
        ({"propensity": "t ~ np.log(x)"}, "infinite or undefined"),
        ({"propensity": "t ~ np.log(visits)"}, "infinite or undefined"),
        ({"propensity": "t ~ cots"}, "Did you mean 'cost'"),
        ({"propensity": "t ~ x +"}, "could not be read"),
        ({"propensity": "t ~ te(x, z)"}, "not a known function"),
        ({"propensity": "t ~ I(~flag + w)"}, r"\(flag == 0\)"),
        ({"propensity": "t ~ t + x"}, "cannot be a covariate"),
        ({"propensity": "~ x"}, "column name on its left"),
        ({"stabilized": "~ v"}, "leave unbalanced"),
        ({"sampling_weights": "x"}, "must be positive"),
        ({"groups": "t"}, "single one of the groups"),
        ({"formula": "visits ~ t", "family": "poisson", "exposure": "v"}, "must be positive"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_wrong_models_are_named(options, message):
    with pytest.raises(ValueError, match=message) as caught:
        fit(sample(), **options)
    assert "\x1b" not in str(caught.value)


def test_a_column_named_intercept_is_refused_only_if_used():
    data = cohort().assign(Intercept=lambda d: d["x"])
    assert_same_fit(fit(data), fit(cohort()))
    with pytest.raises(ValueError, match="would replace the constant"):
        fit(data, propensity="t ~ Intercept")


@pytest.mark.parametrize(("option", "formula"), [("offset", "y ~ t"), ("status", "years ~ t")])
def test_an_options_expression_compares_codes_as_text(option, formula):
    data = cohort()
    data["code"] = np.where(data["died"], 410, 500 + data["site"]).astype(str)
    plain, coded = (
        build(data, formula, **{option: text}).fit() for text in ("died", "code == '410'")
    )
    assert_allclose(coded.params, plain.params)


def test_the_column_behind_a_status_expression_is_no_covariate():
    with pytest.raises(ValueError, match="'cause' is among the covariates of propensity"):
        build(cohort(), "time ~ t", "t ~ x + cause", status="cause == 1")


def test_long_identifiers_can_be_both_groups_and_strata():
    data = cohort().eval("long = site + 2**60")
    assert data["long"].nunique() == data["site"].nunique()
    short, long = (
        build(data, "years ~ t", status="died", groups=name, strata=name).fit()
        for name in ("site", "long")
    )
    assert_allclose([long.params, long.bse], [short.params, short.bse])
