"""What a release stored must open whole in every later one. Never regenerate these fixtures.

They were made from synthetic data; those of format 1 on the oldest supported dependencies. The
files expected_*.json hold what the objects gave when they were stored.
"""

import json
import pickle
import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from statsmodels.genmod.families import links

from msm_design import DesignResults, StackedGEEResults, _legacy
from msm_design.stored import fits, plans
from tests.reporting.reading import JARGON, appendix, body, document, rows_of
from tests.synthetic import build, cohort

FIXTURES = Path(__file__).parents[1] / "fixtures"
RECORDS = [json.loads(path.read_text()) for path in sorted(FIXTURES.glob("expected_v*.json"))]
EXPECTED = {
    kind: {name: values for record in RECORDS for name, values in record[kind].items()}
    for kind in ("plans", "results")
}


@pytest.mark.parametrize("name", EXPECTED["plans"])
def test_stored_plans_open(name, tmp_path):
    plan, expected = DesignResults.from_json(FIXTURES / name), EXPECTED["plans"][name]
    assert plan.table["nobs"].to_dict() == expected["nobs"]
    assert plan.power(1000) == pytest.approx(expected["power"], rel=1e-12)
    assert plan.sensitivity()["nobs"].tolist() == expected["sensitivity"]
    # The wording may improve, but no figure may go.
    figures = partial(re.findall, r"\d[\d,.]*\d")
    report = document(plan)
    assert set(figures(expected["statement"])) <= set(figures(body(report) + appendix(report)))
    assert not JARGON.search(body(report))
    if "_v1" in name:
        assert len(rows_of(report, "If the assumptions are wrong")) >= 2
    assert ("corrected by" in plan.statement()) == ("corrected by" in expected["statement"])
    plan.report(tmp_path / "plan.md")
    assert f"{plan.nobs:,}" in (tmp_path / "plan.md").read_text("utf-8")


def by_pickle(path):
    return pickle.loads(path.read_bytes())


def saved_again(path):
    return pickle.loads(pickle.dumps(by_pickle(path)))


@pytest.mark.parametrize("name", EXPECTED["results"])
@pytest.mark.parametrize("load", [StackedGEEResults.load, by_pickle, saved_again])
def test_stored_results_open(name, load):
    result, expected = load(FIXTURES / name), EXPECTED["results"][name]
    assert result.params.to_dict() == expected["params"]
    np.testing.assert_allclose(
        result.effect_table().iloc[:, :4], np.array(expected["effects"])[:, :4], rtol=1e-12
    )
    predicted = result.predict({"t": [0, 1], "v": [1, 0], "x": [0.5, -1.0]})
    np.testing.assert_allclose(predicted, expected["predicted"], rtol=1e-12)
    assert "Estimand" in str(result.summary())
    assert len(result.balance()) == 3
    if "lsvf" in expected:
        plan = result.design(0.3, n_boot=20, rng=1)
        assert plan.lsvf_pilot == pytest.approx(expected["lsvf"], rel=1e-8)
        np.testing.assert_allclose(result.model.fit().params, result.params, rtol=1e-8)


MODELS = json.loads((FIXTURES / "expected_models_v2.json").read_text())


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.parametrize("name", MODELS)
def test_each_kind_of_model_opens_with_its_plan(name):
    expected, result = MODELS[name], by_pickle(FIXTURES / f"result_{name}_v2.pickle")
    assert result.params.to_dict() == expected["params"]
    np.testing.assert_allclose(result.effect_table(), expected["effects"], rtol=1e-10)
    assert rows_of(document(result), "Results")
    again = result.design(0.2, rule="pilot", n_boot=2, rng=1, **expected["planning"])
    assert again.lsvf_pilot == pytest.approx(expected["lsvf"], rel=1e-6)

    plan = DesignResults.from_json(FIXTURES / f"plan_{name}_v2.json")
    assert plan.table["nobs"].to_dict() == expected["nobs"]
    assert plan.sensitivity()["nobs"].tolist() == expected["sensitivity"]
    assert f"{plan.nobs:,}" in body(document(plan))


def test_a_newer_saved_result_is_refused(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(fits, "FORMAT_VERSION", fits.FORMAT_VERSION + 1)
        saved = pickle.dumps(build(cohort()).fit())
    with pytest.raises(ValueError, match="newer msm_design"):
        pickle.loads(saved)


def test_every_format_has_a_fixture():
    for kind, current in (("plans", plans.FORMAT_VERSION), ("results", fits.FORMAT_VERSION)):
        versions = {int(re.search(r"_v(\d+)\.", name)[1]) for name in EXPECTED[kind]}
        assert versions == set(range(1, current + 1))


def test_format_1_opens_without_its_function_and_with_an_alias_gone(monkeypatch):
    monkeypatch.delattr(links, "log", raising=False)
    result = StackedGEEResults.load(FIXTURES / "result_own_function_v1.pickle")
    assert type(result.family.link) is links.Log
    assert "were dropped" in str(result.summary())
    np.testing.assert_allclose(result.model.fit().params, result.params, rtol=1e-8)
    with pytest.raises(ValueError, match="'square', which is gone"):
        result.predict({"t": [1], "x": [0.0], "g": ["a"]})


@pytest.mark.parametrize("module", _legacy.OLD_NAMES)
def test_no_live_code_takes_a_name_of_format_1(module):
    path = Path(_legacy.__file__).parent.joinpath(*module.split("."))
    assert not path.joinpath("__init__.py").exists()
    source = path.with_suffix(".py").read_text("utf-8") if path.with_suffix(".py").exists() else ""
    assert not set(re.findall(r"\w+", source)) & set(_legacy.OLD_NAMES[module])
