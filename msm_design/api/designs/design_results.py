"""The planned study."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ...equations.arrays import Array
from ...planning.goal import Unknown
from ...planning.plan import Planner
from ...planning.record import PlanRecord, Resampling, SensitivityRow, Sizes
from ...planning.request import Request
from ...planning.sensitivity import Sensitivity
from ...planning.simulation import MOST_PEOPLE, check_sizes, simulate
from ...planning.source import VarianceSource
from ...planning.sources.stored_source import StoredSource
from ...planning.tables import plan_row, rules_table
from ...planning.variations import variations
from ...reporting.formats.documents import check_report_path, write_document
from ...reporting.formats.statsmodels_summary import DisplaysSummary, Summary
from ...reporting.plan.plan_figures import lsvf_figure, power_figure
from ...reporting.plan.plan_report import plan_document, statement
from ...reporting.plan.summary import answer_fields, plan_summary
from ...reporting.plan.worded_plan import WordedPlan
from ...reporting.words.wording import WORDING_KEYWORDS, Wording
from ...stored.plans import dump_plan, load_plan
from ...support.files import write_atomically
from ...support.keywords import picked
from ...support.parallel import one_wait
from ...support.randomness import resolve_seed
from ...support.spelling import Message, refusal
from .power_results import PowerResults

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def _study_sizes(nobs: Any) -> Array:
    sizes = np.asarray(nobs)
    if sizes.dtype.kind not in "iuf":
        raise TypeError(
            Message(f"``nobs`` must be a number or an array of numbers, not {nobs!r:.60}.")
        )
    if not (np.isfinite(sizes) & (sizes > 0)).all():
        raise refusal(f"``nobs`` must be positive and finite, not {nobs!r:.60}.")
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

    def __init__(self, record: PlanRecord, planner: Planner | None = None) -> None:
        """A plan that is reopened has only its `record` to answer further questions from."""
        stored_source = partial(StoredSource.for_request, record)
        planner = planner or Planner(Request.of_record(record), stored_source)
        self._record, self._sensitivity = record, Sensitivity(record, planner)
        self._source = planner.source
        sizes = Sizes.of(record)
        self.nobs, self.nobs_control = sizes.nobs, sizes.by_arm[0]
        self.nobs_treated = self.nobs - self.nobs_control
        self.nobs_by_arm = pd.Series(sizes.by_arm, record.model.levels, name="nobs")
        self.events, self.person_time = sizes.events, sizes.person_time
        self.n_groups = sizes.n_groups
        self.rule = record.rule
        self.effect = None if record.goal.unknown is Unknown.EFFECT else record.goal.effect
        self.variance = "model" if record.follows_truth else "sandwich"
        self.lsvf, self.lsvf_cross_check = record.lsvf, record.cross_check

    def __repr__(self) -> str:
        answer = "".join(
            f"{label.lower()} {value} with " for label, value in answer_fields(self._record)[:1]
        )
        return f"<DesignResults: {answer}{self.nobs:,} people under the rule {self.rule}>"

    def _sizes(self, nobs: Any) -> Array:
        self._refuse_sizes_by_arm(nobs)
        return _study_sizes(self.nobs if nobs is None else nobs)

    def _refuse_sizes_by_arm(self, nobs: Any) -> None:
        if self._record.goal.size.is_by_arm(nobs):
            raise refusal(
                f"Here ``nobs`` counts all people, at the plan's shares, so {nobs} cannot be sizes "
                "by arm. Give a list for several totals, or use "
                "``sensitivity(nobs=[(control, treated)])``."
            )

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
        return 0 if resampling is None else resampling.n_failed

    @property
    def seed(self) -> int | None:
        """Passed as `rng`, it repeats the plan."""
        return None if self._record.resampling is None else self._record.resampling.seed

    def power(self, nobs: Any = None) -> Any:
        """The power at the planned effect, under the plan's rule.

        Parameters
        ----------
        nobs : float or array_like, optional
            People enrolled; by default, the plan's.

        Returns
        -------
        float or ndarray
            A value for each size.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> plan = res.design(effect_ratio=2, n_boot=200, rng=1)
        >>> plan.power([500, 1000]).round(2).tolist()
        [0.63, 0.9]
        """
        return _like_input(self._record.as_tested().power_at(self.lsvf, self._sizes(nobs)))

    def detectable_effect(self, nobs: Any = None) -> Any:
        """The effect that a study detects with the planned power.

        It lies on the target's side of the null. A model-based variance follows the effect, which
        repeats the bootstrap a few times for each size.

        Parameters
        ----------
        nobs : float or array_like, optional
            People enrolled; by default, the plan's.

        Returns
        -------
        float or ndarray
            On the link scale, for each size.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> plan = res.design(effect_ratio=2, n_boot=200, rng=1)
        >>> round(plan.detectable_effect(2000), 2)
        0.42
        """
        sizes = self._sizes(nobs)
        with one_wait():
            effects = [self._sensitivity.detectable(size) for size in sizes.ravel()]
        return _like_input(np.reshape(effects, sizes.shape))

    def margin_ruled_out(self, nobs: Any = None) -> Any:
        """The nearest margin that is excluded with the planned power, if the effect holds.

        It lies above the effect, unless `alternative` is "larger".

        Parameters
        ----------
        nobs : float or array_like, optional
            People enrolled; by default, the plan's.

        Returns
        -------
        float or ndarray
            On the link scale, for each size.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> plan = res.design(effect_ratio=1, nobs=5000, n_boot=200, rng=1)
        >>> round(plan.margin_ruled_out(), 2)
        0.27
        """
        sizes = self._sizes(nobs)
        margins = [self._sensitivity.margin(size) for size in sizes.ravel()]
        return _like_input(np.reshape(margins, sizes.shape))

    def expected_interval(self, nobs: Any = None) -> tuple[Any, Any]:
        """The confidence interval of a study whose estimate equals the effect.

        For a one-sided test, its level is 1 - 2 alpha.

        Parameters
        ----------
        nobs : float or array_like, optional
            People enrolled; by default, the plan's.

        Returns
        -------
        (lower, upper)
            On the link scale, for each size.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> plan = res.design(effect_ratio=2, n_boot=200, rng=1)
        >>> [round(end, 2) for end in plan.expected_interval()]
        [0.21, 1.18]
        """
        lower, upper = self._record.goal.expected_interval(self.lsvf, self._sizes(nobs))
        return _like_input(lower), _like_input(upper)

    def assurance(self, nobs: Any = None) -> Any:
        """The share of bootstrap variances at which a study reaches the power or half-width.

        Parameters
        ----------
        nobs : float or array_like, optional
            People enrolled; by default, the plan's.

        Returns
        -------
        float or ndarray
            A value for each size.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> plan = res.design(effect_ratio=2, n_boot=200, rng=1)
        >>> plan.assurance(plan.nobs)
        0.705
        """
        needed = self._record.as_tested().goal.exact_nobs(
            np.sort(self._resampling("assurance").values)
        )
        return _like_input(np.searchsorted(needed, self._sizes(nobs), "right") / len(needed))

    def sensitivity(self, **grids: Any) -> pd.DataFrame:
        """The plan under other inputs. Each row is what the plan, made afresh, would give.

        Where V changes, the bootstrap is repeated on the same resamples, with the plan's `n_jobs`
        and `progress`. An effect or margin that no possible value reaches is infinite. A row warns
        of whatever its own plan would, unless this plan has already.

        Parameters
        ----------
        **grids : float or sequence
            Values of any numeric keyword of the call that made the plan. For sizes by arm, give
            `nobs` a list of pairs. With none, the target is varied by a fifth each way.

        Returns
        -------
        DataFrame
            `lsvf`, `nobs` and the answer for every combination, the first keyword varying slowest.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> plan = res.design(effect_ratio=2, n_boot=200, rng=1)
        >>> plan.sensitivity(power=[0.8, 0.9])["nobs"].tolist()
        [747, 999]
        """
        with one_wait():
            return self._sensitivity.table(grids) if grids else self._sensitivity.default_table()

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

        Treatment and outcome come from the fitted propensity and outcome models; with clusters, the
        pilot's are drawn whole. So this checks the large-sample approximation and the bias of
        `clip`, not the pilot.

        Parameters
        ----------
        nobs : int or sequence, optional
            People enrolled; by default, the planned size.
        n_sims : int
            Studies to simulate at each size.
        rng : int or Generator, optional
            The same value gives the same result for any `n_jobs`. The result records its seed.
        n_jobs : int
            joblib workers; -1 for every core. Short runs do not start them.
        progress : bool, optional
            By default a bar shows on long runs in terminals and notebooks.

        Returns
        -------
        PowerResults
            Power, bias and coverage at each size.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> plan = res.design(effect_ratio=2, n_boot=200, rng=1)
        >>> list(plan.simulate(n_sims=100, rng=1).table.columns)
        ['power', 'mc_se', 'n_failed', 'bias', 'coverage']
        """
        self._refuse_sizes_by_arm(nobs)
        goal, seed = self._record.as_tested().goal, resolve_seed(rng)
        goal.needs_effect("simulate")
        if nobs is None and self.nobs > MOST_PEOPLE:
            raise refusal(
                f"A study of {self.nobs:,} people is too large to simulate. Check the scale of the "
                f"effect, or give a ``nobs`` of at most {MOST_PEOPLE:,}."
            )
        sizes = check_sizes(self.nobs if nobs is None else nobs)
        experiment = self._source.experiment(goal, goal.truth)
        table = simulate(experiment, sizes, n_sims, seed, n_jobs, progress)
        return PowerResults(table, experiment, n_sims, seed)

    def summary(self) -> Summary:
        """The sizes, the assumptions and all rules side by side.

        Returns
        -------
        Summary
            Prints as text, and has `as_html`, `as_latex` and `as_csv`.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> plan = res.design(effect_ratio=2, n_boot=200, rng=1)
        >>> plan.summary().tables[1].title
        'Study size under each rule'
        """
        return plan_summary(self._record)

    def statement(
        self,
        *,
        labels: Mapping[str, Any] | None = None,
        population: str | None = None,
        source: str | None = None,
        time_unit: str | None = None,
        per: float | None = None,
    ) -> str:
        """The plan in words, for the study-size section of a protocol.

        Parameters
        ----------
        labels : dict, optional
            Words for columns, as ``{"sbp": "blood pressure"}``, or with words for the levels too,
            ``{"drug": ("statin use", {0: "non-users", 1: "users"})}``. Labels that `read_pilot`
            found are the default. Without columns, the keys are "treatment" and "outcome".
        population : str, optional
            Who is studied, such as "adults with type 2 diabetes".
        source : str, optional
            Where the pilot, or the summaries, came from.
        time_unit : str, optional
            The unit that person-time was given in, such as "years". Nothing is converted.
        per : float, optional
            Show rates for this much person-time, or risks for this many people, such as 1000.

        Returns
        -------
        str
            One paragraph. It never gives the pilot's own effect.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> plan = res.design(effect_ratio=2, n_boot=200, rng=1)
        >>> plan.statement(labels={"t": ("the drug", {0: "non-users", 1: "users"})})[:62]
        'The study needs 747 people (about 168 users and 579 non-users)'
        """
        wording = Wording.checked(self._record.model, **picked(locals(), WORDING_KEYWORDS))
        return statement(WordedPlan(self._record, wording))

    def plot_power(self, ax: Axes | None = None) -> Figure:
        """Power against size, with the pilot's uncertainty and a randomized trial's curve.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default, on a new figure.

        Returns
        -------
        Figure
            matplotlib's. Needs the ``plot`` extra.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> plan = res.design(effect_ratio=2, n_boot=200, rng=1)
        >>> plan.plot_power().axes[0].get_xlabel()
        'People enrolled'
        """
        return power_figure(self._record, ax)

    def plot_lsvf(self, ax: Axes | None = None) -> Figure:
        """The bootstrap's variance factors, with the rules marked.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; by default, on a new figure.

        Returns
        -------
        Figure
            matplotlib's. Needs the ``plot`` extra.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> plan = res.design(effect_ratio=2, n_boot=200, rng=1)
        >>> plan.plot_lsvf().axes[0].get_ylabel()
        'Bootstrap resamples'
        """
        return lsvf_figure(self._record, self._resampling("plot_lsvf"), ax)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        labels: Mapping[str, Any] | None = None,
        title: str | None = None,
        population: str | None = None,
        source: str | None = None,
        time_unit: str | None = None,
        per: float | None = None,
        sensitivity: Mapping[str, Any] | None = None,
    ) -> None:
        """Write the study-size section of a protocol. Needs the ``report`` extra.

        Its first page has the answer, the assumptions, and what happens if those are wrong. An
        appendix has all that a statistician needs to repeat it. Any further bootstrap runs with the
        plan's `n_jobs` and `progress`.

        Parameters
        ----------
        path : str or path
            Its suffix picks the format: .docx, .html, .tex or .md.
        labels : dict, optional
            Words for columns, as ``{"sbp": "blood pressure"}``, or with words for the levels too,
            ``{"drug": ("statin use", {0: "non-users", 1: "users"})}``. Labels that `read_pilot`
            found are the default. Without columns, the keys are "treatment" and "outcome".
        title : str, optional
            The document's heading.
        population : str, optional
            Who is studied, such as "adults with type 2 diabetes".
        source : str, optional
            Where the pilot, or the summaries, came from.
        time_unit : str, optional
            The unit that person-time was given in, such as "years". Nothing is converted.
        per : float, optional
            Show rates for this much person-time, or risks for this many people, such as 1000.
        sensitivity : dict, optional
            Grids as `sensitivity` takes them, such as ``{"baseline": [0.1, 0.2]}``. By default the
            assumptions that matter most are varied, one at a time.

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
        >>> plan = res.design(effect_ratio=2, n_boot=200, rng=1)
        >>> plan.report(pathlib.Path(folder.name, "plan.html"))
        >>> folder.cleanup()
        """
        check_report_path(path)
        wording = Wording.checked(self._record.model, **picked(locals(), WORDING_KEYWORDS))
        if not isinstance(sensitivity, Mapping | None):
            raise TypeError(
                "sensitivity must be a dict of grids, such as {'power': [0.8, 0.9]}, not "
                f"{sensitivity!r:.60}."
            )
        with one_wait():
            rows = self._sensitivity.report_rows(sensitivity) if sensitivity else self._variations
            plan, curves = WordedPlan(self._record, wording), self._source.pilot_curves()
            write_document(plan_document(plan, rows, bool(sensitivity), curves), path)

    @cached_property
    def _variations(self) -> list[SensitivityRow]:
        return variations(self._sensitivity)

    def to_frame(self) -> pd.DataFrame:
        """The inputs and answers as one row, with the same columns for every plan.

        Returns
        -------
        DataFrame
            Effects are on the link scale, and again in columns that end in ``_ratio``.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> plan = res.design(effect_ratio=2, n_boot=200, rng=1)
        >>> plan.to_frame().loc[0, ["solved_for", "rule"]].tolist()
        ['nobs', 'q0.7']
        """
        return plan_row(self._record)

    def to_json(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """Save a versioned record of the plan, with no patient rows.

        Parameters
        ----------
        path : str or path, optional
            The file to write.

        Returns
        -------
        str or None
            The text, if no `path` is given.

        Examples
        --------
        >>> import json
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> plan = res.design(effect_ratio=2, n_boot=200, rng=1)
        >>> json.loads(plan.to_json())["nobs"] == plan.nobs
        True
        """
        names = ("nobs", "nobs_treated", "nobs_control", "events", "person_time", "n_groups")
        unknown = self._record.goal.unknown.value
        headline: dict[str, Any] = {unknown: self._record.answer(self.rule), "solved_for": unknown}
        headline |= {name: getattr(self, name) for name in (*names, "rule", "lsvf", "seed")}
        if self._record.goal.size.is_given:
            headline["expected_interval"] = list(self.expected_interval())
        headline["table"] = {
            rule: {name: value if np.isfinite(value) else None for name, value in row.items()}
            for rule, row in self.table.to_dict("index").items()
        }
        with one_wait():
            alternatives = self._sensitivity.alternatives()
            record = replace(self._record, alternatives=alternatives, variations=self._variations)
        text = dump_plan(record, headline)
        if path is None:
            return text
        write_atomically(path, text.encode())
        return None

    @classmethod
    def from_json(cls, path: str | os.PathLike[str]) -> DesignResults:
        """Reopen a plan, from this release or an earlier one.

        Parameters
        ----------
        path : str or path
            The file that `to_json` wrote, or the text that it returned.

        Returns
        -------
        DesignResults
            It has the same tables and report, but no rows to simulate or bootstrap again.

        Examples
        --------
        >>> from msm_design import scenarios
        >>> study = scenarios.binary(0.1)
        >>> res = study.model(study.sample(600, rng=1)).fit()
        >>> plan = res.design(effect_ratio=2, n_boot=200, rng=1)
        >>> plan.from_json(plan.to_json()).nobs == plan.nobs
        True
        """
        return cls(load_plan(path))


def planned(request: Request, make_source: Callable[[Request], VarianceSource]) -> DesignResults:
    with one_wait():
        planner = Planner(request, make_source)
        return DesignResults(planner.plan(), planner)


class _NoBootstrapError(ValueError, AttributeError):
    """Also an AttributeError, so that tools which list an object's attributes can go on."""
