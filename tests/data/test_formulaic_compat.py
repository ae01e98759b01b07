"""One test for each thing that we rely on beyond formulaic's documented interface."""

import numpy as np
import pytest
from formulaic import Formula

from msm_design.data import formulaic_compat as compat
from tests.synthetic import cohort


def test_tokens_tell_operators_from_names():
    assert compat.tokens_of("a.b + x**2")[:4] == [
        ("a.b", False),
        ("+", True),
        ("x", False),
        ("**", True),
    ]


def test_a_factor_sees_the_data_then_the_context_then_the_transforms():
    data = cohort(20)
    values = compat.evaluate("center(x * k)", data, {"k": 2, "x": None})
    np.testing.assert_allclose(compat.unwrapped(values), 2 * (data.x - data.x.mean()))


def test_c_marks_its_values_as_categories():
    marked, plain = (compat.evaluate(code, cohort(20), {}) for code in ("C(v)", "I(v)"))
    assert compat.is_marked_categorical(marked)
    assert not compat.is_marked_categorical(plain)
    assert type(compat.unwrapped(marked)) is type(plain)


@pytest.mark.parametrize(
    "text",
    [
        "t * C(level, Sum) + bs(x, df=5)",
        "0 + C(level):t + cr(z, df=3, constraints='center') + 2:v",
        "poly(x, 3) + scale(z) + center(years) + C(level, Treatment(reference=2))",
    ],
)
def test_plain_terms_and_learnt_state_rebuild_a_spec(text):
    data = cohort()
    built = compat.new_spec(Formula(text)).get_model_matrix(data)
    formula = compat.formula_of(compat.plain_terms(built.model_spec.formula))
    spec = compat.new_spec(formula, compat.learnt_state(built.model_spec))
    some = (data.level == 1).to_numpy()
    again = spec.get_model_matrix(data[some])
    assert again.model_spec.column_names == built.model_spec.column_names
    np.testing.assert_allclose(again, np.asarray(built)[some])
