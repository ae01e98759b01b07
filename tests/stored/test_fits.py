import copy
import io
import pickle
import pickletools
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from statsmodels.genmod import families
from statsmodels.genmod.families import links, varfuncs

from msm_design import StackedGEE, StackedGEEResults
from msm_design.api.models.base_model import restore
from msm_design.stored.versions import checksum
from tests.compare import fit, plan, text
from tests.synthetic import ANALYSES, build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def saved(results, **options):
    file = io.BytesIO()
    results.save(file, **options)
    return file.getvalue()


def opened(content):
    return StackedGEEResults.load(io.BytesIO(content))


def named_globals(content):
    found = []

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            found.append(f"{module}.{name}")
            return super().find_class(module, name)

    Recorder(io.BytesIO(content)).load()
    return found


@pytest.mark.parametrize("name", ANALYSES)
def test_a_saved_fit_names_one_function_and_opens_whole(name):
    data, term = cohort(), ANALYSES[name].get("term")
    results = fit(data, **ANALYSES[name])
    content = saved(results)
    assert named_globals(content) == ["msm_design.storage.restore"]
    assert not any(word in content for word in (b"pandas", b"formulaic", b"statsmodels", b"numpy"))
    loaded = opened(content)
    assert text(loaded) == text(results)
    for table in (lambda r: r.cov_stacked, lambda r: r.balance(), lambda r: r.weight_table()):
        pd.testing.assert_frame_equal(table(loaded), table(results), check_exact=True)
    pd.testing.assert_series_equal(loaded.weights, results.weights, check_exact=True)
    pd.testing.assert_series_equal(loaded.predict(data), results.predict(data))
    np.testing.assert_array_equal(plan(loaded, term).lsvf_boot, plan(results, term).lsvf_boot)


DAYS = pd.date_range("2020-01-01", periods=400)
INDEXES = {
    "text": pd.Index([f"p{i // 2}" for i in range(400)], name="id"),
    "mixed": pd.Index([i if i % 2 else str(i) for i in range(400)]),
    "tuples": pd.Index([(i, "a") for i in range(400)], tupleize_cols=False),
    "nullable": pd.Index([None, *range(399)], dtype="Int64"),
    "dates": pd.DatetimeIndex(DAYS.to_numpy()),
    "zoned": pd.DatetimeIndex(DAYS.to_numpy()).tz_localize("Europe/Oslo"),
    "periods": DAYS.to_period("D"),
    "intervals": pd.interval_range(0, 400),
    "categories": pd.CategoricalIndex(list("ba") * 200, ["b", "a"], ordered=True),
    "levels": pd.MultiIndex.from_product([range(200), ["left", "right"]], names=["id", "eye"]),
}


@pytest.mark.parametrize("name", INDEXES)
def test_row_labels_come_back(name):
    content = saved(fit(cohort().set_axis(INDEXES[name])))
    assert b"pandas" not in content
    pd.testing.assert_index_equal(opened(content).weights.index, INDEXES[name])


def quasi_poisson():
    family = families.Poisson()
    family.variance = varfuncs.Power(1.5)
    return family


@pytest.mark.parametrize(
    "family",
    [
        families.Tweedie(links.Power(0.3), var_power=1.7),
        families.NegativeBinomial(links.NegativeBinomial(0.4), alpha=0.4),
        families.InverseGaussian(),
        quasi_poisson(),
    ],
)
def test_families_keep_their_parameters(family):
    results = fit(cohort(), "cost ~ t + v", family=family)
    loaded = opened(saved(results))
    assert type(loaded.family) is type(family)
    assert vars(loaded.family.link) == vars(family.link)
    assert loaded.family.variance(2.5) == family.variance(2.5)
    assert loaded.model.fit().params.equals(results.params)


def test_a_link_of_the_users_own_that_is_gone_spares_the_estimates():
    class Local(links.Log):
        pass

    results = fit(cohort(), "cost ~ t", family=families.Gamma(Local()))
    loaded = opened(saved(results))
    assert text(loaded) == text(results)
    assert loaded.effect_table().equals(results.effect_table())
    with pytest.raises(ValueError, match="'Local', which is gone"):
        loaded.predict({"t": [1]})


def test_arrays_stay_arrays_and_a_model_can_be_saved_alone():
    data = cohort().assign(const=1.0)
    arrays = data.y, data[["const", "t"]], data.t, data[["const", "x"]]
    model = StackedGEE(*(part.to_numpy() for part in arrays))
    assert named_globals(pickle.dumps(model)) == ["msm_design.storage.restore"]
    loaded = opened(saved(model.fit(), remove_data=True))
    assert type(loaded.params) is np.ndarray
    np.testing.assert_array_equal(loaded.params, pickle.loads(pickle.dumps(model)).fit().params)


def test_a_fit_opens_in_a_process_that_lacks_its_function(tmp_path):
    def run(code):
        command = [sys.executable, "-c", f"import msm_design as md, pickle\n{code}"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    saving = run(
        "def square(v): return v * v\n"
        "data = md.scenarios.binary(0.2).sample(300, rng=1)\n"
        "res = md.stacked_gee('y ~ t + square(x)', data, propensity='t ~ x').fit()\n"
        "res.save('fit.pickle'); print(res.summary(), res.design(0.1, n_boot=9, rng=1).nobs)"
    )
    opening = run(
        "res = pickle.load(open('fit.pickle', 'rb'))\n"
        "print(res.summary(), res.design(0.1, n_boot=9, rng=1).nobs)\n"
        "res.predict({'t': [1], 'x': [0.0]})"
    )
    assert opening.stdout == saving.stdout != ""
    assert "needs 'square', which is gone" in opening.stderr


def test_objects_in_a_formula_are_saved_with_it():
    data, context = cohort(), {"cube": partial(pow, exp=3), "knots": [-0.5, 0.5], "numpy": np}
    results = fit(data, "y ~ t + cube(z) + bs(x, knots=knots) + numpy.sin(x)", context=context)
    assert opened(saved(results)).predict(data).equals(results.predict(data))


def people():
    data = cohort().assign(mrn=[f"PATIENT{i}" for i in range(400)], number=range(400))
    return data.assign(clinic=data.mrn.astype("category"))


LOOKUPS = {
    "I(mrn.map(table))": lambda d: dict(zip(d.mrn, d.z, strict=True)),
    "I(mrn.map(table) * 1)": lambda d: d.set_index("mrn").z.reindex([*d.mrn, "other"]),
    "I(mrn.isin(table))": lambda d: list(d.mrn[:4]),
    "I(mrn > table)": lambda d: "PATIENT200",
    "I(clinic.str.len() + table)": lambda d: 1,
    "table(mrn)": lambda d: partial(pd.Series.map, arg=dict(zip(d.mrn, d.z, strict=True))),
    "np.take(table, number.astype(int))": lambda d: np.append(d.z, 0.0),
}


@pytest.mark.parametrize("term", LOOKUPS)
def test_remove_data_leaves_no_one_in_what_a_formula_captured(term):
    data = people()
    context = {"table": LOOKUPS[term](data)}
    results = fit(data, f"y ~ t + {term}", f"t ~ x + {term}", context=context, subset=data.x > -2)
    summary, content = text(results), saved(results, remove_data=True)
    assert b"PATIENT" not in content
    assert not any(value.tobytes() in content for value in data.z.to_numpy())
    assert not data.z.isin(
        [arg for _, arg, _ in pickletools.genops(content) if type(arg) is float]
    ).any()
    assert text(opened(content)) == summary


def test_prediction_says_what_remove_data_took_and_keeps_what_is_about_no_one():
    data, knots, region = people(), [-0.5, 0.5], {0: 1.0, 1: 5.0, 2: 2.0}
    context = {"knots": knots, "region": region, "flagged": list(data.mrn[:9])}
    harmless = fit(data, "y ~ t + bs(x, knots=knots) + I(level.map(region))", context=context)
    expected = harmless.predict(data)
    assert opened(saved(harmless, remove_data=True)).predict(data).equals(expected)
    personal = fit(data, "y ~ t + I(mrn.isin(flagged))", context=context)
    assert opened(saved(personal)).predict(data).equals(personal.predict(data))
    with pytest.raises(ValueError, match="'flagged', which remove_data"):
        opened(saved(personal, remove_data=True)).predict(data)


def test_remove_data_leaves_the_model_and_its_other_results_whole():
    model = build(cohort())
    first, second = model.fit(), model.fit("fixed")
    expected, twin = second.resid_response, copy.copy(first._results)
    first.remove_data()
    assert second.resid_response.equals(expected)
    assert twin.resid_response.equals(expected)
    assert model.fit().params.equals(first.params)
    assert first.model.endog is first.model.exog is None


CONTENT = saved(fit(cohort(60), "y ~ t + bs(x, df=4)"))


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(st.integers(0, len(CONTENT) - 1), st.integers(0, 7), st.booleans())
def test_a_damaged_file_is_refused_or_unchanged(place, bit, is_cut):
    damaged = bytearray(CONTENT[:place] if is_cut else CONTENT)
    if not is_cut:
        damaged[place] ^= 1 << bit
    try:
        loaded = opened(bytes(damaged))
    except ValueError as error:
        assert "damaged" in str(error) or "newer msm_design" in str(error)
    else:
        assert loaded.__reduce__() == opened(CONTENT).__reduce__()


def test_another_kind_of_pickle_is_refused():
    with pytest.raises(ValueError, match="not a saved fit.*holds a list"):
        opened(pickle.dumps([1]))


def test_a_field_from_a_later_release_is_never_ignored():
    version, state = fit(cohort()).__reduce__()[1]
    del state["sha256"]
    state["state"]["model"]["estimator"]["invented_later"] = 1
    with pytest.raises(ValueError, match="invented_later, from a newer msm_design"):
        restore(version, state | {"sha256": checksum(state)})
