import pytest

from tests.synthetic import build, cohort


@pytest.mark.parametrize("name", ["type", "center", "id"])
def test_a_lacking_column_is_not_taken_for_the_function_of_that_name(name):
    formula = f"t ~ x + I(z * ({name} == 1))"
    with pytest.raises(ValueError, match=f"'{name}', which is not a column"):
        build(cohort(), propensity=formula)
    named = build(cohort().rename(columns={"v": name}), propensity=formula).fit()
    assert named.params.equals(build(cohort(), propensity="t ~ x + I(z * (v == 1))").fit().params)


def test_treatment_coding_needs_no_call():
    bare = build(cohort(), propensity="t ~ C(level, Treatment)").fit()
    assert bare.params.equals(build(cohort(), propensity="t ~ C(level)").fit().params)
