import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from msm_design.readers import read_pilot
from tests.readers.writers import TYPED, WRITERS

pytestmark = pytest.mark.filterwarnings("error::statsmodels.tools.sm_exceptions.ValueWarning")
# Transport files have a narrower range than doubles.
NUMBERS = st.floats(1e-12, 1e12) | st.floats(-1e12, -1e-12) | st.sampled_from([0.0, np.nan])
# openpyxl writes 16 digits, and portable files store numbers in base 30.
TOLERANCE = {"xlsx": 1e-15, "por": 1e-13}


def texts(kind):
    letters = "abNA" + "é" * (kind != "por") + "Ж日" * (kind not in ("por", "old.dta"))
    words = st.text(letters + " ,;\"'<&", max_size=8).map(lambda text: f"k{text}".strip())
    codes = st.sampled_from(["NA", "NULL", ".", "007", "7", "250.1", "250.10", "1,2", "TRUE"])
    return words | codes if kind in TYPED else words


@pytest.mark.parametrize("kind", WRITERS)
@settings(derandomize=True, deadline=None, max_examples=20, database=None)
@given(data=st.data())
def test_what_was_written_is_read(kind, data):
    row = st.tuples(st.integers(-(10**9), 10**9), NUMBERS, texts(kind))
    rows = [(1, 0.5, "first"), *data.draw(st.lists(row, max_size=14))]
    frame = pd.DataFrame(rows, columns=["N", "X", "S"])
    with tempfile.TemporaryDirectory() as folder:
        WRITERS[kind](frame, path := Path(folder, "pilot.xlsx"))
        found = read_pilot(path)
    assert list(found) == list(frame)
    assert (found.N.tolist(), found.S.tolist()) == (frame.N.tolist(), frame.S.tolist())
    np.testing.assert_allclose(found.X, frame.X, rtol=TOLERANCE.get(kind, 0))
