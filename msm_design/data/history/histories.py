"""What long data add to `Inputs`: how each row fared, and so which models are fitted on it."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum, IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...equations.arrays import Array
from ...equations.people import People
from ...spec.longitudinal import Timing
from ..term_matrix import TermMatrix
from .history_terms import HistoryTerm


class Fate(IntEnum):
    """What becomes of a row. All but the first end the person's follow-up."""

    GOES_ON = 0
    EVENT = 1
    UNSEEN = 2
    DEVIATES = 3
    DROPPED = 4


class Span(str, Enum):
    """Which periods' treatment a variable of the MSM counts."""

    CURRENT = "current"
    ONE_EARLIER = "one_earlier"
    FIRST = "first"
    SO_FAR = "so_far"
    ALL_EARLIER = "all_earlier"


@dataclass(frozen=True)
class Dose:
    """A coefficient that is the effect of one treated period in `span`.

    `distance` is how far back `ONE_EARLIER` lies. The coefficient is how that effect changes with
    the column `modifier`, if there is one, and else the effect where those of `modified_by` are 0.
    """

    span: Span
    distance: int = 0
    modifier: str = ""
    modified_by: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class LongitudinalRecord:
    """How a longitudinal analysis was set up, and what it left out. It tells of no one person.

    Attributes
    ----------
    periods : list
        Their names.
    n_kept, n_in_msm : int
        Rows.
    n_cut_short : int
        People who are kept, and whose follow-up a missing value ended.
    terms : dict
        The calls of `lag`, `cumsum` and `first`.
    doses : dict
        The meaning of the MSM's coefficients that have a simple one.
    unneeded : list
        The options whose models were left out, since no one was lost, or no one deviated.
    """

    timing: Timing
    periods: list[str]
    is_monotone: bool
    is_per_protocol: bool
    n_kept: int = 0
    n_in_msm: int = 0
    n_lost: int = 0
    n_deviated: int = 0
    n_cut_short: int = 0
    terms: dict[str, HistoryTerm] = field(default_factory=dict)
    doses: dict[str, Dose] = field(default_factory=dict)
    unneeded: list[str] = field(default_factory=list)


class Question(NamedTuple):
    """What one weight model predicts. Each array has a value for every kept row.

    `option` holds its formula, and `cells` are those of its shares.
    """

    name: str
    option: str
    rows: Array
    response: Array
    cells: Array
    is_delayed: bool = False

    @property
    def varies(self) -> bool:
        answers = self.response[self.rows]
        return bool(answers.any() and not answers.all())

    @property
    def takes_numerator_formula(self) -> bool:
        return self.option != "censoring"


@dataclass
class Histories:
    """The kept rows, in the order of `People`.

    The matrices of `Inputs` hold only the rows that `rows_of` their option marks.

    Attributes
    ----------
    fate, is_due, treated, arm : (n,)
        `arm` is the assigned one, or else the first treatment.
    adherence_covariates : dict
        What its balance is judged on.
    of_people, of_periods : dict
        The MSM's columns that are fixed for a person, or for a period, with a value for each.
    obstacle : str
        Why the MSM does not say what would happen if everyone were always or never treated.
    """

    protocol: LongitudinalRecord
    periods: pd.Index
    sizes: list[int]
    fate: Array
    is_due: Array
    treated: Array
    arm: Array
    has_assigned: bool
    has_censoring: bool
    has_shares: bool
    adherence: TermMatrix | None = None
    adherence_covariates: dict[str, Array] = field(default_factory=dict)
    of_people: dict[str, pd.Index] = field(default_factory=dict)
    of_periods: dict[str, pd.Index] = field(default_factory=dict)
    obstacle: str = ""

    @cached_property
    def people(self) -> People:
        return People(tuple(self.sizes))

    @property
    def is_followed(self) -> Array:
        """The rows that have a weight."""
        return self.fate <= Fate.EVENT

    @property
    def in_msm(self) -> Array:
        return self.is_followed & self.is_due

    @property
    def may_return(self) -> Array:
        is_open = (self.fate == Fate.GOES_ON) & (self.people.period < len(self.sizes) - 1)
        return is_open & ~self.is_due if self.protocol.timing is Timing.FINAL else is_open

    @property
    def returns(self) -> Array:
        return self.people.following(np.ones(len(self.fate), dtype=bool))

    @property
    def is_lost(self) -> Array:
        """The last rows of the people who left early, or whose outcome was not seen."""
        return (self.may_return & ~self.returns) | (self.fate == Fate.UNSEEN)

    def so_far(self, operation: np.ufunc, arm: int) -> Array:
        """Whether the treatment has been `arm` in all, or in any, of the person's rows so far."""
        return self.people.accumulate(operation, self.treated == arm)

    @cached_property
    def questions(self) -> list[Question]:
        """Those with an answer that varies. The propensity model's comes first in any case."""
        period, adheres = self.people.period, self.fate != Fate.DEVIATES
        if self.protocol.is_per_protocol:
            found = [Question("propensity", "propensity", period == 0, self.arm, period)]
            for arm in (0, 1):
                rows = (self.arm == arm) & ((period > 0) | self.has_assigned)
                found.append(Question(f"adherence[{arm}]", "adherence", rows, adheres, period))
        else:
            before = self.people.previous(self.treated, 0)
            rows = (before == 0) | (not self.protocol.is_monotone)
            found = [Question("propensity", "propensity", rows, self.treated, 2 * period + before)]
        if self.has_censoring:
            found += [
                Question("seen", "censoring", self.is_due & adheres, self.is_followed, period),
                Question("return", "censoring", self.may_return, self.returns, period, True),
            ]
        return found[:1] + [question for question in found[1:] if question.varies]

    def rows_of(self, option: str) -> Array:
        """The rows that some model with this option's formula is fitted on."""
        if option == "formula":
            return self.in_msm
        rows = np.zeros(len(self.fate), dtype=bool)
        for question in self.questions:
            is_numerator = option == "stabilized" and question.takes_numerator_formula
            if is_numerator or question.option == option:
                rows |= question.rows
        return rows
