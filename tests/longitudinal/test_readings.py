"""Models whose terms do not mean what they seem to."""

import warnings

import pytest

from msm_design import StackedLongitudinal, scenarios
from tests.reporting.reading import body, document

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

DATA = scenarios.visits(600, rng=1)
QUICK = {"n_boot": 5, "rng": 1}


def fit(formula, data=DATA, propensity="a ~ old + x + lag(a) + I(month == 0)", **options):
    layout = {"id": "id", "time": "month", "outcome": "event", "stabilized": True}
    model = StackedLongitudinal.from_formula(
        formula, data, propensity=propensity, **layout, **options
    )
    return model.fit()


@pytest.mark.parametrize("how", ["first", "last", "max", "min", "sum", "mean"])
def test_a_column_that_restates_the_treatment_is_no_baseline_value(how):
    data = DATA.assign(summary=DATA.groupby("id")["a"].transform(how))
    with pytest.warns(UserWarning, match="'summary' restates"):
        result = fit("died ~ summary + lag(cumsum(a)) + month", data)
    for method in (result.effect_table, result.curves):
        with pytest.raises(ValueError, match=r"Write first\(a\)"):
            method()


def test_a_true_baseline_value_passes():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = fit("died ~ old + first(x) + first(a) + lag(cumsum(a)) + month")
    assert not any("restates" in str(warning.message) for warning in caught)
    assert len(result.effect_table()) >= 4


def test_a_period_that_also_counts_is_not_given_the_whole_effect():
    beside_all, beside_earlier = (
        fit(f"died ~ a + {count} + month").design(0.3, term="a", **QUICK).statement()
        for count in ("cumsum(a)", "lag(cumsum(a))")
    )
    assert "beyond that of one more treated" in beside_all
    assert "not the whole effect" in beside_all
    assert "one more treated" not in beside_earlier


@pytest.mark.parametrize(("start", "is_outside"), [(0, False), (2001, True)])
def test_an_effect_at_a_time_outside_the_data(start, is_outside):
    data = DATA.assign(month=DATA["month"] + start)
    result = fit("died ~ a * month", data, "a ~ x", adherence="~ x")
    assert ("zero or at the reference level" in body(document(result))) != is_outside
    assert ("extrapolation" in result.design(0.3, term="a", **QUICK).statement()) == is_outside


def test_an_error_that_missing_values_cause_counts_them():
    data = DATA.assign(b=DATA["x"].where(DATA["month"] == 0))
    with pytest.raises(ValueError, match=r"is constant.*Missing values end follow-up"):
        fit("died ~ cumsum(a) + month", data, "a ~ first(b) + lag(a)")
