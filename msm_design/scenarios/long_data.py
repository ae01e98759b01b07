"""Long data in which treatment and a confounder drive each other, to try the methods on."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from ..support.checks import check_count
from ..support.randomness import resolve_seed


def visits(
    nobs: int, rng: Any = None, *, n_periods: int = 6, always: bool | None = None
) -> pd.DataFrame:
    """Monthly visits at which people start and stop a treatment, until they die or leave.

    Severity `x` makes both treatment and death more likely. Treatment lowers the chance of death
    directly, and by lowering later severity. Milder patients are more often lost to follow-up.

    Parameters
    ----------
    nobs : int
        The number of people.
    rng : int or Generator, optional
        The same value gives the same data.
    n_periods : int
        The most months that anyone is followed.
    always : bool, optional
        True treats everyone in every month, and False no one; nobody is then lost. The share who
        die is the truth that weighting should recover.

    Returns
    -------
    DataFrame
        A row for each person and month: `id`, `month` from 0, `old` (0 or 1, fixed), `x`, the
        treatment `a` and `died`.

    Examples
    --------
    >>> from msm_design import scenarios
    >>> scenarios.visits(500, rng=1).columns.tolist()
    ['id', 'month', 'old', 'x', 'a', 'died']
    """
    size, generator = check_count("nobs", nobs, 1, 10**8), np.random.default_rng(resolve_seed(rng))
    if not isinstance(always, bool | None):
        raise TypeError(f"always must be True, False or None, not {always!r:.60}.")

    def chance(log_odds: Any) -> Any:
        return (generator.random(size) < expit(log_odds)).astype(int)

    old, frailty = chance(-0.4), generator.uniform(-1, 1, size)
    x, a, is_followed, months = np.zeros(size), np.zeros(size, int), np.ones(size, bool), []
    for month in range(check_count("n_periods", n_periods, 1, 1000)):
        x = 0.5 * x + 0.5 * frailty - 0.3 * a + generator.uniform(-1, 1, size)
        a = chance(0.4 * old + 0.6 * x + (4.4 * a - 2.2 if month else -0.2))
        a = a if always is None else np.full(size, int(always))
        died = chance(-3.1 + 0.5 * old + 0.6 * x + 0.4 * frailty - 0.3 * a)
        columns = {"id": np.arange(size), "month": month, "old": old, "x": x, "a": a, "died": died}
        months.append(pd.DataFrame(columns)[is_followed])
        is_followed &= (died == 0) & ((chance(3.6 + 0.5 * x) == 1) | (always is not None))
    return pd.concat(months).sort_values(["id", "month"], ignore_index=True)
