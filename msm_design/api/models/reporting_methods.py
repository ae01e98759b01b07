"""The methods by which fitted results become a paper's tables and text."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import pandas as pd

from ...fitting.curves import FittedCurves
from ...fitting.fit import Fit
from ...fitting.model_record import ModelRecord
from ...fitting.unweighted import Comparison
from ...fitting.weight_checks import Diagnostics
from ...reporting.analysis.analysis_report import analysis_document
from ...reporting.analysis.fit_summary import FitSummary
from ...reporting.analysis.results import Results
from ...reporting.content import Document
from ...reporting.formats.documents import check_report_path, write_document
from ...reporting.words.covariates import Covariates
from ...reporting.words.wording import WORDING_KEYWORDS, Wording
from ...support.checks import check_number
from ...support.files import FilePath
from ...support.keywords import picked
from ...support.parallel import Workers, one_wait


class ReportsAnalysis:
    """Mixed into `StackedResults`, which has these attributes."""

    model: Any
    family: Any
    cov_type: str
    _record: ModelRecord
    _estimate: Any
    _diagnostics: Any
    _freedom: Any
    _workers: Workers
    _rows: Callable[..., Fit]
    _summary: Callable[..., FitSummary]

    @property
    def _has_rows(self) -> bool:
        return self.model._state.inputs is not None

    @cached_property
    def _comparison(self) -> Comparison:
        if self._has_rows:
            return Comparison.of(self._rows("report"), self.cov_type, self._workers)
        return Comparison.without_rows(self._record, list(self.model.exog_names))

    @property
    def _full_diagnostics(self) -> Diagnostics:
        """Release 0.1.0 saved fewer, and the rest are worked out if the rows are there."""
        saved = self._diagnostics
        if saved.characteristics is not None or not self._has_rows:
            return saved
        return replace(self._rows("Diagnostics").diagnostics, notes=saved.notes)

    def covariate_table(self, labels: Mapping[str, Any] | None = None) -> pd.DataFrame:
        """A paper's Table 1: the propensity model's variables by arm, before and after weighting.

        Parameters
        ----------
        labels : dict, optional
            Words for columns and their levels, as for `report`.

        Returns
        -------
        DataFrame
            A row for each variable or level. Under "Before weighting" and "After weighting", each
            arm has its mean (SD) or n (%) as text, and "SMD" the standardized mean difference of
            `balance`. Weighted counts are scaled to the arm's number of people.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> res.covariate_table({"x": "severity"}).loc["Severity", "After weighting"].tolist()[:2]
        ['0.00 (0.92)', '−0.04 (0.97)']
        """
        diagnostics = self._full_diagnostics
        if diagnostics.characteristics is None:
            raise ValueError(
                "These results were saved by release 0.1.0 without their rows, and so lack the "
                "covariates' means. Use balance(), or fit the model again."
            )
        wording = Wording.checked(self._record, labels=labels)
        return Covariates(wording, diagnostics.balance, diagnostics.characteristics).frame()

    def report(
        self,
        path: FilePath,
        *,
        labels: Mapping[str, Any] | None = None,
        title: str | None = None,
        population: str | None = None,
        source: str | None = None,
        time_unit: str | None = None,
        per: float | None = None,
        alpha: float = 0.05,
    ) -> None:
        """Write the analysis's methods, Table 1, effects and diagnostics as a document.

        Needs the ``report`` extra.

        Parameters
        ----------
        path : str or path
            Its suffix picks the format: .docx, .html, .tex or .md.
        labels : dict, optional
            Words for columns, as ``{"sbp": "blood pressure"}``, or with words for the levels too,
            ``{"drug": ("statin use", {0: "non-users", 1: "users"})}``. Labels that `read_pilot`
            found are the default.
        title : str, optional
            The document's heading.
        population : str, optional
            Who is studied, such as "adults with type 2 diabetes".
        source : str, optional
            Where the data came from.
        time_unit : str, optional
            The unit that times or person-time were given in, such as "years". Nothing is converted.
        per : float, optional
            Show rates for this much person-time, or risks for this many people, such as 1000.
        alpha : float
            One minus the level of the intervals.

        Returns
        -------
        None

        Examples
        --------
        >>> import pathlib, tempfile
        >>> folder = tempfile.TemporaryDirectory()
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> res.report(pathlib.Path(folder.name, "analysis.html"), labels={"y": "death"})
        >>> folder.cleanup()
        """
        check_report_path(path)
        wording = Wording.checked(self._record, **picked(locals(), WORDING_KEYWORDS))
        with one_wait():
            write_document(self._document(wording, check_number("alpha", alpha, 0, 1)), path)

    def _document(self, wording: Wording, alpha: float) -> Document:
        diagnostics = self._full_diagnostics
        results = Results(
            wording, self.family, self._estimate, self._comparison, diagnostics.weights, alpha
        )
        curves = None
        if self._record.is_time_to_event and self._has_rows:
            fit = self._rows("report")
            curves = FittedCurves(fit, self.cov_type, self._workers, self._freedom, alpha)
        return analysis_document(results, diagnostics, self._summary(alpha), curves)
