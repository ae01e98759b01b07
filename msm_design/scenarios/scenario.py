"""A data-generating function with the analysis that will be run on its data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..base_model import StackedModel
from ..cox import StackedCox
from ..frames.from_formulas import Formulas, caller_scope
from ..frames.options import PER_ROW, ModelOptions, check_cov_type
from ..model import StackedGEE
from ..simulation.power import MOST_PEOPLE, Draw
from ..support.checks import check_count, check_number
from ..support.messages import listing
from ..support.randomness import resolve_seed
from .batches import Batcher


class Scenario:
    """A population to simulate, and the analysis of it.

    Parameters
    ----------
    sample : callable
        ``sample(nobs, rng)`` returns a DataFrame of `nobs` rows. It must take all its randomness
        from `rng`, a NumPy Generator.
    formula, propensity : str
        As for `StackedGEE.from_formula`.
    family : Family, str or "cox"
        With "cox", pass `status` too.
    effect : float
        The true value of the treatment's coefficient in the MSM, on the link scale.
    cov_type : {"stacked", "fixed"}
        The variance that simulated studies use, and that `validate` plans for.
    context, **model_options
        As for `StackedGEE.from_formula`; per-row options are column names.

    Notes
    -----
    Terms that depend on a study's other rows, such as splines, are evaluated for each study alone,
    which is several times slower than a column that `sample` provides.
    """

    # The paper's scenarios know their trial benchmark from their design values.
    _trial_lsvf: float | None = None

    def __init__(
        self,
        sample: Callable[[int, np.random.Generator], pd.DataFrame],
        *,
        formula: str,
        propensity: str,
        family: Any,
        effect: float,
        cov_type: str = "stacked",
        context: Mapping[str, Any] | None = None,
        **model_options: Any,
    ) -> None:
        if not callable(sample):
            raise TypeError(f"sample must be a function sample(nobs, rng), not {sample!r:.60}.")
        for option in PER_ROW:
            if not isinstance(model_options.get(option), str | None):
                raise TypeError(f"In a Scenario, {option} must name a column that sample returns.")
        self._is_cox = isinstance(family, str) and family.lower() == "cox"
        keywords = model_options if self._is_cox else model_options | {"family": family}
        options = ModelOptions.from_keywords(keywords, cox=self._is_cox)
        self._cov_type = check_cov_type(cov_type, options.analysis)
        scope = caller_scope() if context is None else context
        self._generate, self._options = sample, model_options
        self._formulas = Formulas(formula or "", propensity, options, scope)
        self.formula, self.propensity, self.family = formula, propensity, options.analysis.family
        self.effect = check_number("effect", effect)

    def __repr__(self) -> str:
        return f"<Scenario: {self.formula}; {self.propensity}; effect {self.effect:.4g}>"

    def sample(self, nobs: int, rng: Any = None) -> pd.DataFrame:
        """Draw one data set, such as a synthetic pilot."""
        nobs = check_count("nobs", nobs, 1, MOST_PEOPLE)
        if not isinstance(rng, np.random.Generator):
            rng = np.random.default_rng(resolve_seed(rng))
        try:
            data = self._generate(nobs, rng)
        except Exception as error:
            raise ValueError(
                f"The scenario's sample({nobs}, rng) raised {type(error).__name__}: {error}. "
                "Mend that generator function."
            ) from error
        if not isinstance(data, pd.DataFrame):
            raise TypeError(
                f"A scenario's sample function must return a DataFrame, not {type(data).__name__}."
            )
        if len(data) != nobs:
            raise ValueError(
                f"The scenario's sample function returned {len(data):,} rows for nobs={nobs:,}. "
                "Its length must be nobs."
            )
        if lacking := self._formulas.lacking(data):
            raise ValueError(
                f"The scenario's sample function returned the columns {listing(data.columns, 20)}, "
                f"but the model needs {listing(lacking)} too."
            )
        return data

    def model(self, data: pd.DataFrame) -> StackedModel:
        """The scenario's `StackedGEE` or `StackedCox` on `data`."""
        kind = StackedCox if self._is_cox else StackedGEE
        return kind._from_formulas(self._formulas, data, None)

    def _draw(
        self, term: str | None, nobs: int, n_studies: int, rng: np.random.Generator
    ) -> list[Draw]:
        batcher = Batcher(self._formulas, term, self._cov_type == "fixed")
        return batcher([self.sample(nobs, rng) for _ in range(n_studies)])
