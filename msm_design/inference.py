"""statsmodels' Wald inference, made to behave the same under every version and formula engine."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NoReturn

import numpy as np
import pandas as pd
from patsy import DesignInfo, PatsyError
from statsmodels.base.model import LikelihoodModelResults

from .equations.matrices import Array
from .frames.rows import as_frame
from .support.checks import check_number
from .support.messages import listing


def _as_printed(hypotheses: str | Sequence[str], names: list[str]) -> list[str]:
    """Respell the coefficients that formulaic respaced or requoted, such as I(x**2)."""
    texts = [hypotheses] if isinstance(hypotheses, str) else list(hypotheses)
    for name in names:
        if "(" in name:
            parts = ("['\"]" if mark == "'" else re.escape(mark) for mark in name if mark != " ")
            pattern = re.compile(r"\s*".join(parts))
            texts = [text if name in text else name.join(pattern.split(text)) for text in texts]
    return texts


class WaldInference(LikelihoodModelResults):
    @property
    def llf(self) -> NoReturn:
        """Weighted estimating equations have no likelihood."""
        raise AttributeError("A weighted estimating equation has no likelihood, AIC or BIC.")

    def _get_robustcov_results(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise ValueError("The stacked sandwich is already robust. For clusters, use groups=.")

    def conf_int(self, alpha: float = 0.05) -> Array:
        """Wald intervals of the MSM's coefficients."""
        return super().conf_int(check_number("alpha", alpha, 0, 1))

    def cov_params(
        self, r_matrix: Any = None, column: Any = None, *args: Any, **kwargs: Any
    ) -> Array:
        """The covariance of the MSM's coefficients; `column` takes their places or names."""
        if column is not None and np.asarray(column).dtype.kind in "OU":
            names = self.model.exog_names
            places = [names.index(name) for name in np.ravel(column) if name in names]
            if len(places) < np.size(column):
                raise ValueError(f"column must name coefficients: {listing(names, 20)}.")
            column = np.reshape(places, np.shape(column))
        return super().cov_params(r_matrix, column, *args, **kwargs)

    def _constraint(self, given: Any) -> Any:
        is_text = isinstance(given, str) or (
            isinstance(given, list | tuple) and all(isinstance(item, str) for item in given)
        )
        if not is_text:
            return given
        names = self.model.exog_names
        try:
            constraint = DesignInfo(names).linear_constraint(_as_printed(given, names))
        except PatsyError as error:
            raise ValueError(
                f"The hypothesis {given!r} could not be read ({error.message}). Spell the "
                f"coefficients as printed: {listing(names, 20)}."
            ) from None
        return constraint.coefs, constraint.constants

    def t_test(self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None) -> Any:
        """z tests of linear hypotheses, given as text or as a matrix."""
        return super().t_test(self._constraint(r_matrix), cov_p=cov_p, use_t=use_t)

    def wald_test(self, r_matrix: Any, *args: Any, scalar: bool = True, **kwargs: Any) -> Any:
        """A joint test of linear hypotheses, given as text or as a matrix."""
        return super().wald_test(self._constraint(r_matrix), *args, scalar=scalar, **kwargs)

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Any = None,
        combine_terms: Any = None,
        scalar: bool = True,
    ) -> Any:
        """A joint test of each term's coefficients."""
        identity = np.eye(len(self.params))
        by_term = [
            ("Intercept" if term == "1" else term, identity[columns])
            for term, columns in self.model._terms.items()
            if len(columns) > skip_single
        ]
        constraints = by_term + list(extra_constraints or [])
        return super().wald_test_terms(True, constraints, combine_terms, scalar=scalar)

    def t_test_pairwise(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available; `t_test` takes any contrast."""
        raise ValueError("t_test_pairwise is not available. Give each contrast to t_test.")

    def _new_design(self, exog: Any, transform: bool) -> tuple[Array, pd.Index | None]:
        """The MSM's design for new rows, or for the fitted ones, and their labels."""
        model = self.model
        if exog is None:
            inputs = self._rows("Prediction without exog").inputs
            is_labelled = isinstance(model.data.wrap_output(self.params, "columns"), pd.Series)
            return inputs.exog.values, inputs.index if is_labelled else None
        if transform and model._predictor is not None:
            if isinstance(exog, pd.Series):
                is_column = exog.name in model._predictor.columns
                exog = exog.to_frame() if is_column else exog.to_frame().T
            elif isinstance(exog, dict) and all(np.ndim(value) == 0 for value in exog.values()):
                exog = pd.DataFrame([exog])
            frame = as_frame(exog)
            return model._predictor.design(frame), frame.index
        if transform and model._is_recoded:
            raise ValueError(
                "The model recoded the treatment in exog as 0/1, with the treated level as 1. "
                "Code the new rows that way, and pass transform=False."
            )
        if isinstance(exog, pd.Series) and set(model.exog_names) <= set(exog.index):
            exog = exog[model.exog_names]
        if isinstance(exog, pd.DataFrame):
            if set(model.exog_names) <= set(exog.columns):
                exog = exog[model.exog_names]
            design = exog.to_numpy(dtype=float, na_value=np.nan)
        else:
            design = np.asarray(exog, dtype=float)
        design = design[:, None] if design.ndim == len(self.params) == 1 else np.atleast_2d(design)
        if design.ndim != 2 or design.shape[1] != len(self.params):
            raise ValueError(f"exog needs the columns {listing(model.exog_names, 20)}.")
        return design, exog.index if isinstance(exog, pd.DataFrame) else None
