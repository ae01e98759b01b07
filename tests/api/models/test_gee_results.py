import io
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.iolib.summary2 import summary_col

from msm_design import StackedGEE
from tests.compare import assert_same_fit, assert_same_plan, fit, plan, text
from tests.synthetic import ANALYSES, build, cohort

FORMULA = "event ~ t * g + I(x**2)"


def sample():
    data = cohort()
    data["g"] = np.array(["a", "b", "c"])[data["level"]]
    return data.set_axis([f"patient-{i // 2}" for i in range(len(data))])


@pytest.fixture(scope="module")
def results():
    return fit(sample(), FORMULA, family="binomial")


def reloaded(results, **options):
    file = io.BytesIO()
    results.save(file, **options)
    file.seek(0)
    return results.load(file), file.getvalue()


@pytest.mark.parametrize(
    ("formula", "family", "times"),
    [
        ("event ~ t + x", "binomial", []),
        ("y ~ t * g", "gaussian", []),
        ("visits ~ t", "poisson", ["exposure"]),
        ("cost ~ t + x", "gamma", ["exposure", "offset"]),
    ],
)
def test_predictions_are_those_of_a_weighted_glm_with_our_covariance(formula, family, times):
    data = sample()
    ours = fit(data, formula, family=family, **dict.fromkeys(times, "years"))
    given = dict.fromkeys(times, data["years"].to_numpy())
    exog, weights = ours.model.exog, ours.weights.to_numpy()
    glm = sm.GLM(ours.model.endog, exog, ours.family, var_weights=weights, **given).fit(tol=1e-13)
    glm._results.cov_params_default = ours.cov_params().to_numpy()
    expected = glm.get_prediction(exog, **given).summary_frame(alpha=0.1)
    for prediction in (ours.get_prediction(), ours.get_prediction(data, **given)):
        frame = prediction.summary_frame(alpha=0.1)
        assert list(frame.columns) == list(expected.columns)
        assert frame.index.equals(data.index)
        assert_allclose(frame, expected, rtol=1e-6)
    assert_allclose(ours.fittedvalues, glm.fittedvalues, rtol=1e-6)
    assert_allclose(ours.family.link.inverse(ours.predict(which="linear")), ours.predict())


def test_intervals_are_in_order_under_a_decreasing_link():
    frame = fit(sample(), "cost ~ t", family=sm.families.Gamma()).get_prediction().summary_frame()
    assert frame["mean"].between(frame["mean_ci_lower"], frame["mean_ci_upper"]).all()


def test_predict_keeps_labels_and_gives_nan_for_incomplete_rows(results):
    new = sample()[:6].convert_dtypes()
    new.iloc[1, new.columns.get_loc("x")] = new.iloc[2, new.columns.get_loc("g")] = pd.NA
    new["t"] = ["yes" if treated else "no" for treated in new["t"][:5]] + [None]
    predicted = results.predict(new)
    assert predicted.index.equals(new.index)
    assert_allclose(predicted, np.where([1, 0, 0, 1, 1, 0], results.fittedvalues[:6], np.nan))
    assert results.predict(new[1:3]).isna().all()
    assert results.predict(new[:0]).empty


def test_predict_takes_one_row_in_any_form(results):
    row, expected = sample().iloc[3], results.fittedvalues.iloc[3]
    for given in (row, row.to_dict(), row.to_frame().T):
        assert_allclose(results.predict(given), expected)
    assert_allclose(results.predict(results.model.exog[3], transform=False), expected)


def test_predict_uses_the_fitted_knots_centres_and_levels():
    data = sample()
    ours = fit(data, "y ~ t + bs(x, df=4) + center(z) + C(level) + C(v / 2)")
    assert_allclose(ours.predict(data[:2].astype({"level": float})), ours.fittedvalues[:2])
    with pytest.raises(ValueError, match="could not be evaluated"):
        ours.predict(data.assign(x=99))
    for level in (7, 1.5):
        with pytest.raises(ValueError, match="Use only the model's levels"):
            ours.predict(data.assign(level=level))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"g": "d"}, "knows only"),
        ({"g": 1}, "knows only"),
        ({"t": 2}, "knows only"),
        ({"x": "a"}, "numeric"),
    ],
)
def test_predict_refuses_values_of_another_kind(results, change, message):
    with pytest.raises(ValueError, match=message):
        results.predict(sample().assign(**change))


@pytest.mark.parametrize(
    "term", ["I(x - x.mean())", "I(x > x.median())", "I(x / x.max())", "I(1e-15 * (x - x.min()))"]
)
def test_predict_refuses_terms_that_depend_on_other_rows(term):
    ours = fit(sample(), f"y ~ t + {term}")
    with pytest.raises(ValueError, match="depend on the other rows"):
        ours.predict(sample()[:5])


def test_exposure_for_predictions_goes_by_label_or_by_name():
    data = cohort()
    ours = fit(data, **ANALYSES["exposure"])
    for exposure in ("years", data["years"][::-1], list(data["years"])):
        assert_allclose(ours.predict(data, exposure=exposure), ours.fittedvalues)
    assert_allclose(ours.predict(data, exposure=2) / 2 * data["years"], ours.fittedvalues)
    with pytest.raises(ValueError, match="must be positive"):
        ours.predict(data, exposure=0)


def test_cox_predicts_against_a_row_of_zeros():
    ours = fit(cohort(), "time ~ t + v", status="died")
    new = pd.DataFrame({"t": [0, 1], "v": [0, 1]})
    assert_allclose(ours.predict(new, pred_type="hr"), [1, np.exp(ours.params.sum())])
    assert_allclose(ours.effect_table().iloc[0, 2:4], np.exp(ours.conf_int().loc["t"]))


def test_hypotheses_use_the_stacked_covariance(results):
    params, covariance = results.params, results.cov_params()
    assert_allclose(results.bse, np.sqrt(np.diag(covariance)))
    for spelling in ("I(x ** 2)", "I(x**2) = 0"):
        assert_allclose(results.t_test(spelling).pvalue, results.pvalues["I(x ** 2)"])
    assert_allclose(results.t_test("t + t:g[T.b] = 1").effect, params[["t", "t:g[T.b]"]].sum())

    names = ["t:g[T.b]", "t:g[T.c]"]
    statistic = params[names] @ np.linalg.solve(covariance.loc[names, names], params[names])
    matrix = np.eye(len(params))[params.index.isin(names)]
    for hypothesis in (", ".join(names), names, tuple(names), matrix, (matrix, np.zeros(2))):
        assert_allclose(results.wald_test(hypothesis).statistic, statistic)
        assert_allclose(results.f_test(hypothesis).fvalue, statistic / 2)
    table = results.wald_test_terms().table
    assert list(table.index) == ["Intercept", "t", "g", "I(x ** 2)", "t:g"]
    assert_allclose(table.loc["t:g", ["statistic", "df_constraint"]].astype(float), [statistic, 2])
    assert list(results.wald_test_terms(skip_single=True).table.index) == ["g", "t:g"]
    assert_allclose(results.cov_params(r_matrix=matrix), covariance.loc[names, names])
    assert_allclose(results.cov_params(column=names), covariance.loc[names, names])
    assert_allclose(results.cov_params(column="t"), results.bse["t"] ** 2)
    assert_allclose(results.cov_params(column=[0, 1]), covariance.iloc[:2, :2])
    assert_allclose(results.cov_stacked.loc["msm", "msm"], covariance)


def test_misuse_of_inference_is_refused(results):
    with pytest.raises(ValueError, match="as printed"):
        results.t_test("treatment = 0")
    for method in (results.conf_int, results.effect_table, results.summary, results.summary2):
        with pytest.raises(ValueError, match="alpha"):
            method(alpha=5)
    with pytest.raises(ValueError, match="t_test"):
        results.t_test_pairwise("g")
    with pytest.raises(ValueError, match="already robust"):
        results._get_robustcov_results("HC0")
    for name in ("llf", "llnull", "aic", "bic", "deviance", "get_robustcov_results", "bootstrap"):
        assert not hasattr(results, name)


def test_summaries(results):
    for summary in (text(results), " ".join(str(results.summary2()).split())):
        for part in ("ATE", "t ~ x + z + v", "Odds ratio: t", f"{results.params['t']:.4f}"):
            assert part in summary
        assert "With interactions, 't' is the effect where" in summary
        assert not any(word in summary for word in ("Likelihood", "AIC", "Scale"))
    cox = fit(cohort(), **ANALYSES["cox"])
    info = {"N": lambda r: r.nobs, "LL": lambda r: r.llf}
    table = str(summary_col([results, cox], stars=True, info_dict=info))
    assert f"({results.bse['t']:.4f})" in table
    assert f"({cox.bse['t']:.4f})" in table


def test_markup_in_names_stays_text():
    data = sample().assign(t=lambda d: np.where(d["t"], "<i>drug", "a&b"))
    ours = fit(data.rename(columns={"x": "<b>"}), "y ~ t + `<b>`", "t ~ z", treated="<i>drug")
    for html in (ours.summary().as_html(), ours.summary2().as_html(), ours._repr_html_()):
        assert "&lt;i&gt;drug" in html
        assert "&lt;b&gt;" in html
        assert "<i>" not in html


def test_effect_table_is_marginal_whatever_the_msm():
    data = cohort()
    plain = fit(data, "event ~ t", family="binomial")
    table = plain.effect_table()
    means = [np.average(d["event"], weights=plain.weights[d.index]) for _, d in data.groupby("t")]
    assert_allclose(table["estimate"].iloc[:4], [*means, means[1] - means[0], means[1] / means[0]])
    assert_allclose(table.loc["odds_ratio", ["lower", "upper"]], np.exp(plain.conf_int().loc["t"]))
    assert_allclose(table.loc["difference", "se"], fit(data, "event ~ t").bse["t"])
    assert_allclose(fit(data, "event ~ t * x", family="binomial").effect_table(), table)


def test_saved_results_can_still_predict_and_plan():
    data = sample()
    ours = fit(data, "y ~ t + np.log(cost) + bs(x, df=4) + g", context={"np": np})
    loaded, _ = reloaded(ours)
    assert_same_fit(loaded, ours)
    assert_allclose(loaded.predict(data), ours.fittedvalues)
    assert_same_plan(plan(loaded), plan(ours))


def test_a_lambda_is_lost_in_saving_and_says_so():
    ours = fit(sample(), "y ~ t + bend(x)", context={"bend": lambda x: abs(x)})
    loaded, _ = reloaded(ours)
    assert text(loaded) == text(ours)
    with pytest.raises(ValueError, match="top level of a module"):
        loaded.predict(sample())


@pytest.mark.parametrize(
    "name", ["gamma", "everything", "aipw_rate", "three_levels", "cox_everything"]
)
def test_remove_data_leaves_no_rows_or_labels(name):
    data = sample()
    ours = fit(data, **ANALYSES[name])
    summary, effects, predicted = text(ours), ours.effect_table(), ours.predict(data)
    getattr(ours, "fittedvalues", None)
    loaded, saved = reloaded(ours, remove_data=True)
    assert b"patient-" not in saved
    for column in ("x", "z", "y", "cost", "survey"):
        assert not any(value.tobytes() in saved for value in data[column].to_numpy())
    larger = fit(pd.concat([data] * 10), **ANALYSES[name])
    assert len(reloaded(larger, remove_data=True)[1]) < len(saved) + 1000

    for stripped in (ours, loaded):
        assert text(stripped) == summary
        assert stripped.params.index.equals(larger.params.index)
        assert len(stripped.wald_test_terms().table) == len(larger.wald_test_terms().table)
        pd.testing.assert_frame_equal(stripped.effect_table(), effects)
        pd.testing.assert_series_equal(stripped.predict(data), predicted)
        for use in (stripped.predict, stripped.model.fit, lambda r=stripped: r.design(0.3)):
            with pytest.raises(ValueError, match="remove_data"):
                use()


def test_remove_data_with_arrays():
    data = sample().assign(const=1.0)
    ours = StackedGEE(data["y"], data[["const", "t"]], data["t"], data[["const", "x"]]).fit()
    predicted = ours.fittedvalues
    loaded, saved = reloaded(ours, remove_data=True)
    assert b"patient-" not in saved
    assert_allclose(loaded.predict(data[["t", "const"]]), predicted)


def test_another_fit_of_the_model_keeps_its_rows():
    model = build(sample())
    first, second = model.fit(), model.fit(cov_type="fixed")
    expected = second.fittedvalues
    first.remove_data()
    pd.testing.assert_series_equal(second.fittedvalues, expected)
    assert second.weights.index.equals(expected.index)
    assert b"patient-" not in pickle.dumps(first)
    with pytest.raises(ValueError, match="remove_data"):
        first.predict()


def test_the_factors_of_an_interaction_may_come_in_any_order():
    res = build(cohort(), formula="y ~ t * v").fit()
    assert res.t_test("t + v:t").effect == pytest.approx(res.params["t"] + res.params["t:v"])
