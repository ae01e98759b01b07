"""The planned study."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..equations.matrices import Array
from ..reporting.display import DisplaysSummary
from ..reporting.documents import check_report_path, write_document
from ..reporting.summary import Summary
from ..simulation.power import Experiment, check_sizes, simulate
from ..simulation.results import PowerResults
from ..support.files import write_atomically
from ..support.randomness import resolve_seed
from . import report, storage, tables, wording
from .assumptions import Assumptions
from .record import PlanRecord, Resampling
from .sizes import Sizes, rules_table
from .what_if import WhatIf

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _study_sizes(nobs: Any) -> Array:
    sizes = np.asarray(nobs)
    if sizes.dtype.kind not in "iuf":
        raise TypeError(f"nobs must be a number or an array of numbers, not {nobs!r:.60}.")
    if not (np.isfinite(sizes) & (sizes > 0)).all():
        raise ValueError(f"nobs must be positive and finite, not {nobs!r:.60}.")
    return sizes.astype(float)


def _like_input(values: Array) -> Any:
    return float(values) if np.ndim(values) == 0 else values


class DesignResults(DisplaysSummary):
    """A planned study, from `design`, `design_outcome_free` or `design_from_summary`.

    Every size counts people enrolled: before dropout, censoring and trimming. The LSVF, or
    large-sample variance factor, is the study's size times the variance of its estimate.

    Attributes
    ----------
    nobs, nobs_treated, nobs_control : int
        The study to enrol under `rule`. With more than two arms, all but the first are "treated".
    nobs_by_arm : Series
    events, person_time : float or None
        Expected among the people analysed, where the outcome has them.
    n_groups : int or None
        With `groups`, the clusters needed at the pilot's mean cluster size.
    rule : str
    variance : {"sandwich", "model"}
    effect : float or None
        The planned effect, on the link scale.
    lsvf : float
        The variance factor under `rule`.
    lsvf_cross_check : float or None
        For a sandwich plan, the model-based value to compare with `lsvf_pilot`.
    """

    def __init__(
        self, record: PlanRecord, assumptions: Assumptions | None, obstacle: str | None = None
    ) -> None:
        self._record, self._obstacle = record, obstacle
        self._what_if = WhatIf(record, assumptions)
        sizes = Sizes.of(record)
        self.nobs, self.nobs_control = sizes.nobs, sizes.by_arm[0]
        self.nobs_treated = self.nobs - self.nobs_control
        self.nobs_by_arm = pd.Series(sizes.by_arm, record.model.levels, name="nobs")
        self.events, self.person_time = sizes.events, sizes.person_time
        self.n_groups = sizes.n_groups
        self.rule, self.variance, self.effect = record.rule, record.variance, record.goal.effect
        self.lsvf, self.lsvf_cross_check = record.lsvf_by_rule[record.rule], record.cross_check

    def __repr__(self) -> str:
        return f"<DesignResults: {self.nobs:,} people under the rule {self.rule}>"

    def _resampling(self, purpose: str) -> Resampling:
        if self._record.resampling is None:
            raise _NoBootstrapError(
                f"{purpose} needs a pilot's bootstrap, and this plan was made from summaries. "
                "Use sensitivity(), or plan from a pilot."
            )
        return self._record.resampling

    @property
    def table(self) -> pd.DataFrame:
        """`lsvf` and `nobs` under every rule and benchmark."""
        return rules_table(self._record)

    @property
    def lsvf_pilot(self) -> float:
        """The variance factor of the pilot itself."""
        self._resampling("lsvf_pilot")
        return self._record.lsvf_by_rule["pilot"]

    @property
    def lsvf_boot(self) -> Array:
        """The variance factors of the usable resamples."""
        return np.array(self._resampling("lsvf_boot").values)

    @property
    def n_failed(self) -> int:
        """The number of unusable resamples."""
        resampling = self._record.resampling
        return 0 if resampling is None else resampling.n_boot - len(resampling.values)

    @property
    def seed(self) -> int | None:
        """Passed as `rng`, it repeats the plan."""
        return None if self._record.resampling is None else self._record.resampling.seed

    def power(self, nobs: Any) -> Any:
        """Power at the planned effect with `nobs` people enrolled, a scalar or an array."""
        return _like_input(self._record.goal.power_at(self.lsvf, _study_sizes(nobs)))

    def detectable_effect(self, nobs: Any) -> Any:
        """The effect, on the link scale, that `nobs` people detect with the planned power.

        It lies on the target's side of the null. A model-based variance follows the effect,
        which repeats the bootstrap a few times for each size.
        """
        sizes = _study_sizes(nobs)
        effects = [self._what_if.detectable(size) for size in sizes.ravel()]
        return _like_input(np.reshape(effects, sizes.shape))

    def assurance(self, nobs: Any) -> Any:
        """The share of bootstrap variances at which `nobs` reaches the power or half-width."""
        needed = self._record.goal.exact_nobs(np.sort(self._resampling("assurance").values))
        return _like_input(np.searchsorted(needed, _study_sizes(nobs), "right") / len(needed))

    def sensitivity(self, **grids: Any) -> pd.DataFrame:
        """`lsvf` and `nobs` for every combination of the given values, under the plan's rule.

        Takes `effect` or `effect_ratio`, `half_width`, `power`, `alpha`, `baseline` and `dropout`.
        With none, it varies the target by a fifth each way. A model-based plan repeats its
        bootstrap, on the same resamples, for each new effect and baseline.
        """
        return self._what_if.table(grids) if grids else self._what_if.default_table()

    def simulate(
        self,
        nobs: Any = None,
        *,
        n_sims: int = 2000,
        rng: Any = None,
        n_jobs: int | None = 1,
        progress: bool | None = None,
    ) -> PowerResults:
        """Simulate studies on the pilot's covariates, at the planned effect.

        Treatment and outcome come from the fitted propensity and outcome models, so this checks
        the large-sample approximation, not those models. `nobs` defaults to the planned size.
        """
        if self._obstacle:
            raise ValueError(
                f"simulate cannot be combined with {self._obstacle}. "
                "Describe the population in a Scenario and use simulate_power."
            )
        goal, seed = self._record.goal, resolve_seed(rng)
        effect = goal.needs_effect("simulate")
        sizes = check_sizes(self.nobs if nobs is None else nobs)
        draw = self._what_if.assumptions("simulate").sampler(effect, self._record.baseline)
        experiment = Experiment(draw, goal.test, effect, goal.dropout)
        table = simulate(experiment, sizes, n_sims, seed, n_jobs, progress)
        return PowerResults(table, experiment, n_sims, seed)

    def summary(self) -> Summary:
        """The sizes, the assumptions and all rules side by side."""
        return tables.summary(self._record)

    def statement(self) -> str:
        """A paragraph for the study-size section of a protocol."""
        return wording.statement(self._record)

    def plot_power(self, ax: Axes | None = None) -> Figure:
        """Power against size, with the pilot's uncertainty and a randomized trial's curve."""
        return report.plot_power(self._record, ax)

    def plot_lsvf(self, ax: Axes | None = None) -> Figure:
        """The bootstrap's variance factors, with the rules marked."""
        return report.plot_lsvf(self._record, self._resampling("plot_lsvf"), ax)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the statement, tables and figures as .docx, .html, .tex or .md."""
        check_report_path(path)
        write_document(report.document(self._record, self.sensitivity()), path)

    def to_json(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """Save a versioned record with no patient rows; without `path`, return it as text."""
        names = ("nobs", "nobs_treated", "nobs_control", "events", "person_time", "n_groups")
        headline = {name: getattr(self, name) for name in (*names, "rule", "lsvf", "seed")}
        headline["table"] = self.table.to_dict("index")
        record = replace(self._record, alternatives=self._what_if.alternatives())
        text = storage.dumps(record, headline)
        if path is None:
            return text
        write_atomically(path, text.encode())
        return None

    @classmethod
    def from_json(cls, path: str | os.PathLike[str]) -> DesignResults:
        """Reopen a plan from the file that `to_json` wrote, or from the text that it returned."""
        return cls(storage.load(path), None)


class _NoBootstrapError(ValueError, AttributeError):
    """Also an AttributeError, so that tools which list an object's attributes can go on."""
