import pytest

import msm_design
from msm_design.spec.names import resolve_family
from tests.reference import FITS, WEIGHTS, load


@pytest.mark.parametrize("case", FITS + WEIGHTS, ids=lambda case: case["id"])
def test_matches_other_software(case):
    options = dict(case["options"])
    if case["model"] == "StackedGEE":
        options["family"] = resolve_family(case["family"], case["link"])
    data = load(case["data"])
    if "scores_expr" in case:
        data = data.eval(case["scores_expr"])
    model = getattr(msm_design, case["model"]).from_formula(case["formula"], data, **options)
    result, term, tolerance = model.fit(), case["term"], case["rtol"]
    assert result.nobs == case["nobs"]
    assert result.params[term] == pytest.approx(case["estimate"], rel=tolerance)
    assert result.bse[term] == pytest.approx(case["se"], rel=tolerance)
    if case["se_fixed_weights"] is not None:
        fixed = model.fit(cov_type="fixed").bse[term]
        assert fixed == pytest.approx(case["se_fixed_weights"], rel=tolerance)
