import numpy as np
import pandas as pd
import pytest

from msm_design.readers import read_pilot


@pytest.fixture
def clean():
    rng, n = np.random.default_rng(0), 30
    frame = pd.DataFrame(
        {
            "id": np.arange(1, n + 1, dtype=np.int64),
            "age": rng.integers(20, 90, n),
            "change": rng.normal(0, 3, n),
            "cost": rng.uniform(100, 30_000, n).round(2),
            "t": rng.integers(0, 2, n),
            "smoker": rng.choice(["yes", "no"], n).tolist(),
            "site": rng.choice(["Zürich", "São Paulo", "None"], n).tolist(),
        }
    )
    frame.loc[3, "change"] = np.nan
    return frame


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and read it."""

    def save_and_read(content, name="pilot.csv", **overrides):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_pilot(path, **overrides)

    return save_and_read
