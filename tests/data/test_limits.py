import tracemalloc

import numpy as np
import pandas as pd
import pytest
from formulaic import Formula
from formulaic.parser.algos import tokenize

from msm_design import StackedGEE
from msm_design.data.limits import _count_terms
from tests.compare import fit

N_ROWS = 20_000
FLAGS = [f"f{i}" for i in range(30)]


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    columns = {name: pd.Categorical(rng.integers(2, size=N_ROWS)) for name in FLAGS}
    columns |= {name: rng.integers(200, size=N_ROWS) for name in "ab"}
    person = np.arange(N_ROWS)
    columns |= {"person": person, "name": [f"p{i}" for i in person], "family": person // 4}
    return pd.DataFrame(columns).assign(t=person % 2, y=rng.normal(size=N_ROWS), x=np.sqrt(person))


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("C(person)", "20,000 levels.*groups="),
        ("name", "20,000 levels.*groups="),
        ("C(x)", "20,000 levels"),
        ("C(family)", r"'C\(family\)' alone makes 5,000"),
        ("C(a) * C(b)", "40,000 columns"),
        ("C(a, levels=range(2500))", "2,500"),
        (":".join(FLAGS), "the limits are"),
        ("*".join(FLAGS), "expands to"),
        (f"({'+'.join(FLAGS)})**6", "expands to"),
        ("bs(x, df=100000)", "100,000 columns"),
        ("poly(x, 100000)", "100,000 columns"),
    ],
    ids=lambda value: value[:20],
)
def test_oversized_designs_are_refused_before_allocating(data, terms, message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            fit(data, propensity=f"t ~ {terms}")
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()


def test_oversized_arrays_are_refused(data):
    wide = np.broadcast_to(1.0, (N_ROWS, 50_000))
    with pytest.raises(ValueError, match="exog_propensity would need"):
        StackedGEE(data["y"], data["t"], data["t"], wide)


@pytest.mark.parametrize(
    "text", ["a + b", "a * b * c + d", "(a + b + c + d)**3", "(a + b):(c + d) + e", "a * (b + c)"]
)
def test_terms_are_counted_without_listing_them(text):
    assert _count_terms(token.token for token in tokenize(text)) == len(Formula(text)) - 1
