"""A fitted model as statsmodels' two kinds of summary."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...fitting.model_record import ModelRecord
from ...fitting.weight_checks import RowCounts
from ...support.messages import listing
from ...support.notes import Note
from ..cells import frame_table
from ..formats.statsmodels_summary import Summary, Summary2, build_summary, build_summary2
from ..words.model_wording import (
    coding_fields,
    coefficient_name,
    estimand_name,
    model_fields,
    row_fields,
)
from ..words.variance import variance_remark


@dataclass(frozen=True)
class FitSummary:
    """`coefficients` has the columns params, bse, tvalues, pvalues, lower and upper."""

    model: ModelRecord
    cov_type: str
    coefficients: pd.DataFrame
    alpha: float
    remarks: Sequence[Note]
    rows: RowCounts
    freedom: float

    @property
    def notes(self) -> list[str]:
        model = self.model
        lead = f"{model.estimand} is the {estimand_name(model)}."
        if model.is_longitudinal:
            lead = "People are the independent units."
        lead += f" {variance_remark(model, self.cov_type)}"
        if model.has_known_scores:
            lead += " The propensity scores were taken as known."
        if self.freedom < np.inf:
            lead += f" Tests and intervals use t with {self.freedom:,.0f} degrees of freedom."
        if model.covariates:
            lead += f" The MSM's coefficients are conditional on {listing(model.covariates)}."
        if len(model.terms) > len(model.contrasts) > 0:
            lead += (
                f" With interactions, {listing(model.contrasts)} is the effect where the "
                "interacting variables are zero or at their reference level."
            )
        return [lead, *map(str, self.remarks)]

    def first_style(self, title: str, yname: str | None, xname: list[str] | None) -> Summary:
        frame, effects = self._renamed(xname), self._natural_effects()
        errors = frame["std err"].abs()
        decimals = ".4f" if errors.between(1e-3, 1e5, inclusive="neither").all() else ".4g"
        formats = dict.fromkeys(frame.columns, decimals) | dict.fromkeys(frame.columns[2:4], ".3f")
        tables = [
            frame_table(frame, formats=formats),
            frame_table(effects, formats=dict.fromkeys(effects.columns, decimals)),
        ]
        return build_summary(title, self._header(yname), tables, self.notes)

    def second_style(
        self, title: str, yname: str | None, xname: list[str] | None, float_format: str
    ) -> Summary2:
        frame = self._renamed(xname).rename(columns={"coef": "Coef.", "std err": "Std.Err."})
        effects = [
            f"{label} = {value:.4g} ({low:.4g} to {high:.4g})."
            for label, (value, low, high) in self._natural_effects().iterrows()
        ]
        return build_summary2(title, self._header(yname), frame, effects + self.notes, float_format)

    @property
    def _limits(self) -> list[str]:
        return [f"[{self.alpha / 2:g}", f"{1 - self.alpha / 2:g}]"]

    def _renamed(self, names: list[str] | None) -> pd.DataFrame:
        statistic = "t" if self.freedom < np.inf else "z"
        columns = ["coef", "std err", statistic, f"P>|{statistic}|", *self._limits]
        frame = self.coefficients.set_axis(columns, axis=1)
        if names is not None and len(names) != len(frame):
            raise ValueError(f"xname needs {len(frame)} names, one for each coefficient.")
        return frame.set_axis(names or frame.index)

    def _natural_effects(self) -> pd.DataFrame:
        """The treatment's coefficients on their natural scale."""
        model = self.model
        values = self.coefficients.loc[model.terms, ["params", "lower", "upper"]].to_numpy()
        labels = [f"{coefficient_name(model, term).capitalize()}: {term}" for term in model.terms]
        natural = np.exp(values) if model.is_ratio else values
        return pd.DataFrame(natural, labels, ["estimate", *self._limits])

    def _header(self, yname: str | None) -> list[tuple[str, str]]:
        model = self.model
        pairs = [
            ("Dep. Variable", yname or model.outcome),
            ("Family", model.family),
            ("Link", model.link),
            ("Method", model.method),
            ("Estimand", model.estimand),
            ("Covariance Type", self.cov_type),
            ("No. People" if model.is_longitudinal else "No. Observations", str(model.n_rows)),
        ]
        if model.n_groups:
            pairs.append(("No. Clusters", str(model.n_groups)))
        return pairs + row_fields(model, self.rows) + coding_fields(model) + model_fields(model)
