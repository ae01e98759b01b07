"""A model's data after cleaning, whether they came with formulas or as arrays."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod import families
from statsmodels.genmod.families import Family, links
from statsmodels.tools.sm_exceptions import ValueWarning

from ..equations.arrays import Array
from ..equations.families import is_binary, is_count, is_link
from ..equations.outcomes.kinds import GlmOutcome, Outcome, TimeToEvent
from ..equations.weights.methods import balancing_method
from ..spec.options import PER_ROW, Spec
from ..support.messages import listing
from ..support.notes import Note
from ..support.spelling import refusal
from .columns import Column, are_answers, as_floats, as_number
from .event_times import Status, checked_entry, join_near_ties
from .history.histories import Histories
from .labels import Labels
from .levels import Category, Coding, ValueLabels, code_binary, labels_of
from .rows import as_identifier
from .scores import checked_scores
from .term_matrix import TermMatrix, spans_constant

_LARGEST_LOG_TIME = 25


@dataclass
class Inputs:
    """The rows that a model uses.

    Attributes
    ----------
    positions : (n,)
        Where the rows are in the user's data.
    n_dropped, n_unselected : int
        The rows lost to missing values, and those that `subset` left out.
    covariates : dict
        What balance is judged on.
    sources : dict
        The formula or column that each option named.
    categories : dict
        The variables with a few levels, by which a group of rows can be named.
    msm_covariates : list
        The MSM's variables other than the treatment.
    histories : Histories, optional
        Of long data. Each matrix then holds only the rows of its own models.
    unit_ids : (units,), optional
        Of clusters or people with histories: numbers that every fit to the same data gives them.
    """

    index: pd.Index
    positions: Array
    n_dropped: int
    treatment: str
    arm: Array
    arms: Coding
    exog: TermMatrix
    propensity: TermMatrix
    covariates: dict[str, Array]
    sources: dict[str, str]
    notes: list[Note]
    outcome_name: str
    outcome: Array = field(default_factory=lambda: np.empty(0))
    event: str | None = None
    observed: Array | None = None
    numerator: TermMatrix | None = None
    censoring: TermMatrix | None = None
    outcome_model: TermMatrix | None = None
    status: Array | None = None
    exposure: Array | None = None
    offset: Array | None = None
    groups: Array | None = None
    sampling_weights: Array | None = None
    events: Array | None = None
    n_unselected: int = 0
    categories: dict[str, Category] = field(default_factory=dict)
    msm_covariates: list[str] = field(default_factory=list)
    competing: Array | None = None
    competing_levels: list[str] = field(default_factory=list)
    entry: Array | None = None
    strata: Array | None = None
    labels: Labels = field(default_factory=Labels)
    treated_arm: int = 1
    scores: Array | None = None
    histories: Histories | None = None
    unit_ids: Array | None = None

    @property
    def person_time(self) -> Array | None:
        if self.status is None:
            return self.exposure
        return self.outcome if self.entry is None else self.outcome - self.entry

    @property
    def options_given(self) -> set[str]:
        """The names of the options that brought data of their own."""
        names = (*PER_ROW, "censoring", "outcome_model", "competing")
        given = {name for name in names if getattr(self, name) is not None}
        return given | ({"stabilized"} if self.numerator else set())

    def matrix_of(self, option: str) -> TermMatrix | None:
        """That of a weight model's formula."""
        return {
            "propensity": self.propensity,
            "adherence": self.histories.adherence if self.histories else None,
            "censoring": self.censoring,
            "stabilized": self.numerator,
        }[option]

    def set_outcome(self, column: Column, spec: Spec, labels: ValueLabels) -> None:
        """`column` holds the outcomes of the observed rows; the others get zero."""
        kind, name = spec.outcome, self.outcome_name
        if len(column) == 0:
            raise ValueError(f"The outcome {name!r} is missing in every row. Check the column.")
        if isinstance(kind, GlmOutcome) and _needs_coding(column, kind.family, spec.event, labels):
            values, coding = code_binary(name, column, spec.event, "event", labels)
            self.event = coding.names[1]
        else:
            values = as_floats(f"The outcome {name!r}", column, "It must be numeric.")
        _check_range(name, values, kind)
        self.outcome = np.zeros(len(self.arm))
        self.outcome[slice(None) if self.observed is None else self.observed] = values
        if self.event is not None or (is_count(kind.family) and (values % 1 == 0).all()):
            self.events = self.outcome

    def set_per_row(
        self, columns: Mapping[str, Column], spec: Spec, status_labels: ValueLabels
    ) -> None:
        """Check and store the columns of the options that take one."""
        if "status" in columns:
            self._set_event_times(columns, spec, status_labels)
        for option in ("exposure", "offset", "sampling_weights"):
            if option in columns:
                values = _filled(as_floats(f"``{option}``", columns[option]))
                bad = values < 0 if option == "sampling_weights" else values <= 0
                if option != "offset" and (bad.any() or not values.any()):
                    raise refusal(
                        f"``{option}`` must be positive, but is not in {np.sum(values <= 0):,} "
                        f"rows, such as row {listing(self.index[values <= 0][:1])}. Correct or "
                        "remove them."
                    )
                setattr(self, option, values)
        if self.offset is not None and is_link(spec.outcome.link, links.Log):
            self.notes += _offset_notes(self.offset)
        if "scores" in columns:
            self.scores = checked_scores(columns["scores"], self.index)
        if "groups" in columns:
            self.groups = pd.factorize(columns["groups"])[0]
            self._check_clusters(self.groups)

    def set_unit_ids(self, labels: pd.Series, units: Array) -> None:
        """`labels` is the data's whole column, and `units` each kept row's cluster or person."""
        self.unit_ids = np.empty(units.max() + 1, dtype=np.int64)
        self.unit_ids[units] = as_identifier(labels).to_numpy()[self.positions]

    def _set_event_times(
        self, columns: Mapping[str, Column], spec: Spec, labels: ValueLabels
    ) -> None:
        assert isinstance(spec.outcome, TimeToEvent)
        status = Status.of(self.sources["status"], columns["status"], spec, labels)
        self.status, self.event = status.is_event, status.event
        self.competing, self.competing_levels = status.is_competing, status.competing
        self.notes += status.notes
        if "entry" in columns:
            self.entry = checked_entry(columns["entry"], self.sources["entry"])
        self.outcome, self.entry = join_near_ties(self.outcome, self.entry)
        self.events = spec.outcome.counted(self.outcome, self.status)
        if "strata" in columns:
            self.strata = pd.factorize(columns["strata"])[0]

    def _check_clusters(self, groups: Array) -> None:
        least = min(len(pd.unique(groups[self.arm == a])) for a in range(len(self.arms.levels)))
        if least < 2:
            raise refusal(
                "An arm lies within a single one of the groups, so its variance cannot be "
                "estimated. Check that ``groups=`` names the cluster, such as the site."
            )


def offset_is_log_time(outcome: Outcome) -> bool:
    """Whether an offset with no exposure beside it stands for person-time, not for a covariate."""
    return is_link(outcome.link, links.Log) and not is_binary(outcome.family)


def _offset_notes(offset: Array) -> list[Note]:
    if offset.min() < 0 or offset.max() < _LARGEST_LOG_TIME:
        return []
    text = (
        f"The offset reaches {offset.max():.4g}, which is vast on the log scale where it is added."
    )
    return [Note(text, "If it is person-time, give it as ``exposure=``.", ValueWarning)]


def _filled(values: Array) -> Array:
    """A copy in which censored rows without person-time have the others' mean, in any unit."""
    gaps = np.isnan(values)
    return np.where(gaps, values[~gaps].mean(), values)


def _needs_coding(column: Column, family: Family, event: Any, labels: ValueLabels) -> bool:
    if event is not None:
        return True
    # As numbers, 1 for "Yes" and 2 for "No" would reverse the effect in any family.
    levels = list(pd.unique(column)[:3]) if labels else []
    if len(levels) == 2 and (texts := labels_of(levels, labels)) and are_answers(texts):
        return True
    if isinstance(column, pd.Categorical):
        has_words = None in map(as_number, column.categories)
        return (is_binary(family) or has_words) and len(column.categories) <= 2
    if not is_binary(family) or ((column > 0) & (column < 1)).any():
        return False
    return len(pd.unique(column)) <= 2


def _check_range(name: str, values: Array, kind: Outcome) -> None:
    size = np.abs(values).max()
    if size > 1e100 or 0 < size < 1e-100:
        raise ValueError(
            f"{name!r} reaches {size:.3g}, which is too large or too small to square. "
            "Correct the values, or change the unit."
        )
    family = kind.family
    if isinstance(family, families.Gaussian):
        return
    if is_binary(family):
        allowed, bad = "0 or 1 (or a share between them)", (values < 0) | (values > 1)
    elif isinstance(family, families.Gamma | families.InverseGaussian):
        allowed, bad = "positive", values <= 0
    else:
        allowed, bad = "zero or more", values < 0
    if bad.any():
        otherwise = ", or choose another family" if family else ""
        raise ValueError(
            f"{kind.noun} must be {allowed}, but {name!r} holds "
            f"{listing(np.unique(values[bad]), 4)} "
            f"in {bad.sum():,} rows. Recode those rows{otherwise}."
        )


def numerator_of(spec: Spec, matrices: Mapping[str, TermMatrix], n_rows: int) -> TermMatrix | None:
    if spec.stabilized is True:
        return TermMatrix(np.ones((n_rows, 1)), ["Intercept"])
    return matrices.get("stabilized")


def propensity_of(spec: Spec, matrix: TermMatrix) -> TermMatrix:
    """Balance is of means, and so needs a constant whether or not the user's model has one."""
    if balancing_method(spec.estimator) is None or spans_constant(matrix.values):
        return matrix
    values = np.column_stack([np.ones(len(matrix.values)), matrix.values])
    terms = {term: [i + 1 for i in at] for term, at in matrix.terms.items()}
    return TermMatrix(values, ["Intercept", *matrix.names], {"1": [0]} | terms)
