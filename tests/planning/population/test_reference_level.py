"""The coding of the treatment changes a coefficient's sign, and nothing about the study."""

import pytest

from tests.synthetic import build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


@pytest.mark.parametrize("reversed_term", ["C(t, Treatment(1))", "I(1 - t)"])
@pytest.mark.parametrize("planning", [{"baseline": 0.1}, {"variance": "model"}, {}])
def test_the_controls_keep_their_risk_under_any_reference(reversed_term, planning):
    plain, turned = (
        build(cohort(), f"event ~ {term}", family="binomial").design(
            effect_ratio=ratio, n_boot=10, rng=1, **planning
        )
        for term, ratio in (("t", 0.5), (reversed_term, 2))
    )
    assert turned.lsvf == pytest.approx(plain.lsvf, rel=1e-6)
    assert turned.events == pytest.approx(plain.events, rel=1e-6)
