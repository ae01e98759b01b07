import json

import pytest

from tests.pinned import CASES, FIXTURE

PINNED = json.loads(FIXTURE.read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", CASES)
def test_numbers_and_words_are_as_pinned(name):
    found, pinned = CASES[name](), PINNED[name]
    assert found["text"] == pinned["text"]
    # Resamples are solved to about seven digits, the last of which depend on the machine.
    assert found["numbers"] == pytest.approx(pinned["numbers"], rel=1e-5, abs=1e-10, nan_ok=True)
