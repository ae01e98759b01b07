"""What a release stored must open whole in every later one. Never regenerate these fixtures.

They were made from synthetic data, on the oldest supported dependencies. expected_v1.json holds
what the objects gave when they were stored.
"""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest

from msm_design import DesignResults, StackedGEEResults, base_results
from tests.synthetic import build, cohort

FIXTURES = Path(__file__).with_name("fixtures")
EXPECTED = json.loads((FIXTURES / "expected_v1.json").read_text())


@pytest.mark.parametrize("name", EXPECTED["plans"])
def test_version_1_plans_open(name, tmp_path):
    plan, expected = DesignResults.from_json(FIXTURES / name), EXPECTED["plans"][name]
    assert plan.table["nobs"].to_dict() == expected["nobs"]
    assert plan.power(1000) == pytest.approx(expected["power"], rel=1e-12)
    assert plan.sensitivity()["nobs"].tolist() == expected["sensitivity"]
    assert plan.statement() == expected["statement"]
    plan.report(tmp_path / "plan.md")
    assert f"{plan.nobs:,}" in (tmp_path / "plan.md").read_text("utf-8")


@pytest.mark.parametrize("name", EXPECTED["results"])
def test_version_1_results_open(name):
    result, expected = StackedGEEResults.load(FIXTURES / name), EXPECTED["results"][name]
    assert result.params.to_dict() == expected["params"]
    np.testing.assert_allclose(result.effect_table(), expected["effects"], rtol=1e-12)
    predicted = result.predict({"t": [0, 1], "v": [1, 0], "x": [0.5, -1.0]})
    np.testing.assert_allclose(predicted, expected["predicted"], rtol=1e-12)
    assert "Estimand" in str(result.summary())
    assert len(result.balance()) == 3
    if "lsvf" in expected:
        plan = result.design(0.3, n_boot=20, rng=1)
        assert plan.lsvf_pilot == pytest.approx(expected["lsvf"], rel=1e-8)
        np.testing.assert_allclose(result.model.fit().params, result.params, rtol=1e-8)


def test_a_newer_saved_result_is_refused(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(base_results, "SAVED_VERSION", 2)
        saved = pickle.dumps(build(cohort()).fit())
    with pytest.raises(ValueError, match="newer msm_design"):
        pickle.loads(saved)
