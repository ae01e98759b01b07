import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from statsmodels.tools.sm_exceptions import ValueWarning

from msm_design import StackedCox, StackedGEE
from tests.compare import assert_same_fit, assert_same_plan, clean, fit, plan, spell
from tests.synthetic import ANALYSES, cohort


def sample():
    data = cohort().assign(const=1)
    data[["l1", "l2"]] = pd.get_dummies(data["level"]).iloc[:, 1:]
    return data.assign(tx=data["t"] * data["x"], tv=data["t"] * data["v"])


def from_arrays(data, y="y", exog="const t", t="t", score="const x z v", to=None, **options):
    def take(names):
        values = data[names.split()] if " " in names else data[names]
        return values if to is None else to(values)

    for name in options.keys() - {"family", "method", "treated", "clip", "trim"}:
        options[name] = take(options[name])
    model = StackedCox if "status" in options else StackedGEE
    return model(take(y), take(exog), take(t), take(score), **options).fit()


CASES = {
    "logit": {"y": "event", "family": "binomial"},
    "modifier": {"exog": "const t v tv"},
    "stabilized_given_v": {"exog": "const t v", "stabilized": "const v"},
    "clip": ANALYSES["clip"],
    "trim": ANALYSES["trim"],
    "exposure": {"y": "visits", "family": "poisson", "exposure": "years"},
    "groups": {"groups": "site"},
    "sampling_weights": {"sampling_weights": "survey"},
    "censoring": {"y": "y_seen", "censoring": "const t x"},
    "aipw": {"y": "event", "family": "binomial", "method": "aipw"},
    "gcomp": {"method": "gcomp", "outcome_model": "const t x tx v"},
    "three_levels": {"exog": "const l1 l2", "t": "level", "score": "const x z"},
    "cox": {"y": "time", "exog": "t", "status": "died"},
}


@pytest.mark.parametrize("name", CASES)
def test_untidy_frames_and_plain_arrays_match_the_formula(name):
    expected, expected_plan = clean(name)
    data = sample()
    untidy = pd.concat([data[:3].assign(z=np.nan), data]).convert_dtypes()
    with pytest.warns(ValueWarning, match="3 of 403"):
        labelled = from_arrays(untidy, **CASES[name])
    assert_same_fit(labelled, expected)
    assert labelled.weights.index.equals(data.index)

    given = []
    plain = from_arrays(
        data, to=lambda v: given.append(np.array(v, float)) or given[-1], **CASES[name]
    )
    for array in given:
        array[:] = 0
    assert isinstance(plain.params, np.ndarray)
    assert_same_fit(plain, expected)
    assert_allclose(plain.effect_table(), expected.effect_table(), rtol=1e-7)
    assert_same_plan(
        plan(plain, plain.model.exog_names[-1] if "term" in ANALYSES[name] else None), expected_plan
    )


@pytest.mark.parametrize(("control", "treated"), [(1, 2), (2, 1), (1, 0)])
@pytest.mark.parametrize("name", ["modifier", "gcomp"])
def test_interactions_are_recoded_with_the_treatment(name, control, treated):
    data = sample()
    data["t"] = np.where(data["t"], treated, control)
    data = data.assign(tx=data["t"] * data["x"], tv=data["t"] * data["v"])
    assert_same_fit(from_arrays(data, **CASES[name], treated=treated), clean(name)[0])


def test_a_centred_treatment_keeps_its_interaction():
    data = sample().assign(c=lambda d: d["t"] - 0.3)
    data["cx"] = data["c"] * data["x"]
    results = from_arrays(data, method="gcomp", outcome_model="const c x cx v")
    assert_same_fit(results, clean("gcomp")[0])


def test_words_and_value_labels():
    data = sample()
    expected = clean("logit")[0]
    worded = data.assign(t=spell(data["t"], "no", "yes"), event=spell(data["event"], "N", "Y"))
    assert_same_fit(from_arrays(worded, **CASES["logit"]), expected)
    coded = data.assign(t=2 - data["t"], event=2 - data["event"])
    coded.attrs["value_labels"] = {name: {1: "Yes", 2: "No"} for name in ("t", "event")}
    assert_same_fit(from_arrays(coded, **CASES["logit"]), expected)


def test_any_level_may_be_the_reference():
    data = sample().assign(l0=lambda d: d["level"] == 0, lx=lambda d: d["l2"] * d["x"])
    options = {"method": "gcomp", "outcome_model": "const l1 l2 x lx"}
    results = from_arrays(data, **CASES["three_levels"] | {"exog": "const l0 l1"}, **options)
    options["outcome_model"] = "y ~ C(level) + x + I((level == 2) * x)"
    expected = fit(data, "y ~ C(level, Treatment(2))", "level ~ x + z", **options)
    assert_same_fit(results, expected)
    assert_allclose(results.effect_table().loc["difference[0]", "estimate"], results.params["l0"])


def test_lists_sparse_matrices_and_reordered_series():
    data, expected = sample(), fit(cohort())
    assert_same_fit(from_arrays(data, to=lambda v: v.to_numpy().tolist()), expected)
    exog, score = data[["const", "t"]], data[["const", "x", "z", "v"]]
    assert_same_fit(StackedGEE(data["y"], exog, data["t"][::-1], score[::-1]).fit(), expected)
    assert_same_fit(
        StackedGEE(data["y"], exog, data["t"], sparse.csr_matrix(score)).fit(), expected
    )


def test_a_forgotten_constant_is_warned_of():
    with pytest.warns(ValueWarning, match="exog_propensity has no constant"):
        from_arrays(sample(), score="x z")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exog": "const x"}, "treatment is missing from exog"),
        ({"score": "const y"}, "outcome is among the columns"),
        ({"score": "const t"}, "'t' determines the treatment"),
        ({"stabilized": "const v"}, "leave unbalanced"),
        ({"method": "gcomp", "outcome_model": "const t tx"}, "zero in a whole arm"),
        ({"y": "time", "status": "died"}, "'const' is constant"),
        ({"y": "y x"}, "must be one column"),
    ],
)
def test_wrong_arrays_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        from_arrays(sample(), **options)


def test_formulas_and_short_arrays_are_refused():
    y, t = np.ones(4), np.array([0, 1, 0, 1])
    with pytest.raises(TypeError, match="from_formula"):
        StackedGEE(y, t, t, "t ~ x")
    with pytest.raises(ValueError, match="treatment needs a value for each of the 4 rows"):
        StackedGEE(y, t, t[:3], y)
