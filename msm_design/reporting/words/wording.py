"""All that the user says about how a report should read."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ...data.columns import as_number
from ...fitting.model_record import Measure, ModelRecord, Scale
from ...support.checks import check_number
from ...support.notes import DATA_MARK, Note, arm_mark
from . import rounding
from .glossary import Glossary
from .grammar import capital, joined, plural
from .terms import columns_of, expression_words, name_history_terms, period_noun

WORDING_KEYWORDS = ("labels", "title", "population", "source", "time_unit", "per")
# The unit at the end of an outcome's label, as in "weight gain (kg)".
_UNIT = re.compile(
    r"\((\w{1,5}/[\w.²]{1,8}|[kmµ]?g|[kcm]?m|m[lL]|mmHg|points|minutes|hours|days|weeks|months"
    r"|years|dollars|euros|pounds|USD|EUR|GBP)\)$"
)


def _checked_text(name: str, value: object) -> str:
    """On one line, and without a full stop, since it stands within sentences."""
    if not isinstance(value, str | None):
        raise TypeError(f"{name} must be text, not {value!r:.60}.")
    return re.sub(r"(?<=[a-z0-9)]{2})\.$", "", " ".join((value or "").split()))


def _singular(unit: str) -> str:
    return re.sub(r"s$|(?<=\bunit)s", "", unit)


@dataclass(frozen=True)
class Wording:
    """Text that the user did not give is empty.

    Attributes
    ----------
    time_unit : str
        In the plural.
    per : float, optional
        The people or person-time that risks and rates are shown for.
    """

    model: ModelRecord
    names: Glossary
    title: str
    population: str
    source: str
    time_unit: str
    per: float | None

    @classmethod
    def checked(
        cls,
        model: ModelRecord,
        *,
        labels: Any = None,
        title: object = None,
        population: object = None,
        source: object = None,
        time_unit: object = None,
        per: object = None,
    ) -> Wording:
        unit = re.sub(r"^person[- ]", "", _checked_text("time_unit", time_unit))
        wording = cls(
            model,
            Glossary(model, columns_of(model), labels),
            _checked_text("title", title),
            _checked_text("population", population),
            _checked_text("source", source),
            plural(unit) if unit.isalpha() and len(unit) > 2 else unit,
            None if per is None else check_number("per", per, 0),
        )
        if model.is_longitudinal:
            name_history_terms(model.longitudinal, model.treatment, wording.names, wording.period)
        return wording

    @property
    def period(self) -> str:
        """What one period of long data is called."""
        return period_noun(self.model, _singular(self.time_unit))

    @property
    def person_periods(self) -> str:
        return f"person-{plural(self.period)}"

    @property
    def population_sentence(self) -> str:
        return self.population and f"The study population is {self.population}."

    def cautions(self, notes: Iterable[Note], data: str) -> list[str]:
        """Of the notes that bear on the answer. `data` is such as "the pilot"."""
        return [self.filled(note.caution, data) for note in notes if note.caution]

    def filled(self, caution: str, data: str) -> str:
        """A note's caution, with `data`, and the user's words for arms and clusters."""
        marks = {arm_mark(arm): self.names.arm(arm) for arm in range(len(self.model.levels))}
        marks[DATA_MARK] = data
        marks[" clusters"] = f" {self.names.clusters}"
        return re.sub("|".join(map(re.escape, marks)), lambda mark: marks[mark[0]], caution)

    def option(self, option: str) -> str:
        """What an option that takes a column was given; empty if that was a nameless array."""
        given = self.model.sources.get(option, "")
        return "" if given in ("", "array", f"{option} array") else self.expression(given)

    def expression(self, text: str) -> str:
        return expression_words(text, self.names)

    @property
    def treatment(self) -> str:
        """Empty if it has no name."""
        names, column = self.names, self.model.treatment
        return names.name(column) if names.columns else names.label(column)

    @property
    def outcome(self) -> str:
        """Empty if it has no name."""
        names, model = self.names, self.model
        column = names.outcome_column
        if column in ("array", "status array"):
            return names.label(column)
        name = self.expression(column) if column else names.label(column)
        is_plain = model.event is None or model.event.casefold() in ("1", "true", "yes", "y")
        if model.event is None or (is_plain and not model.competing):
            return name
        level = names.level(column, model.event)
        # Among several kinds of event, the column's name says less than the level's.
        return level if model.competing and as_number(level) is None else f"{name} ({level})"

    @property
    def outcome_sentence(self) -> str:
        if not self.model.is_time_to_event:
            return self.outcome and f"The outcome is {self.outcome}."
        text = f"The outcome is the time to {self.outcome or 'the event'}"
        rivals = [self._status_level(level) for level in self.model.competing]
        if rivals:
            kind = "competing events" if rivals[1:] else "a competing event"
            text += f", with {joined(rivals)} as {kind}"
        return f"{text}."

    def _status_level(self, level: str) -> str:
        text = self.names.level(self.names.outcome_column, level)
        return text if as_number(text) is None else f"status {text}"

    @property
    def strata(self) -> str:
        """Empty if they have no name."""
        if not self.option("strata"):
            return ""
        return joined([self.names.name(name) for name in self.model.sources["strata"].split(" × ")])

    def duration(self, time: float) -> str:
        """As in "5 years"."""
        unit = self.time_unit or "units of time"
        return f"{rounding.number(time)} {_singular(unit) if time == 1 else unit}"

    def moment(self, time: float) -> str:
        """To follow "by" or "up to"."""
        return self.duration(time) if self.time_unit else f"time {rounding.number(time)}"

    def by_horizon(self, horizon: float | None, measure: Measure | None = None) -> str:
        """To follow the name of a risk or a restricted mean; empty without a horizon."""
        is_mean = (measure or self.model.measure) is Measure.RESTRICTED_MEAN
        word = "by" if not is_mean else "over" if self.time_unit else "up to"
        return f" {word} {self.moment(horizon)}" if horizon else ""

    @property
    def time_axis(self) -> str:
        name = self.names.label(self.model.outcome) or "time"
        unit = self.time_unit
        return capital(f"{name} ({unit})" if unit and unit not in name else name)

    def titles(self, kind: str) -> tuple[str, str]:
        """The title and subtitle of a report of this `kind`."""
        if self.title:
            return self.title, kind
        subject = f"The effect of {self.treatment} on {self.outcome}"
        return kind, subject if self.treatment and self.outcome else ""

    @property
    def has_time(self) -> bool:
        """Whether rates are for person-time, and not for people."""
        has_column = bool({"exposure", "offset"} & self.model.sources.keys())
        is_rate = self.model.measure is Measure.RATE
        # A plan from summaries gives everyone one unit of time, which the user may name.
        is_named = bool(self.time_unit) and not self.model.sources
        return self.model.is_time_to_event or (is_rate and (has_column or is_named))

    @property
    def person_time(self) -> str:
        """The unit of an amount of it."""
        return f"person-{self.time_unit}" if self.time_unit else "units of person-time"

    def scale_for(self, typical: float, measure: Measure | None = None) -> MeanScale:
        """How to print the arms' means, and their differences, near this `typical` one."""
        measure = measure or self.model.measure
        if measure is Measure.MEAN:
            found = _UNIT.search(self.names.label(self.model.outcome))
            unit = f" {found[1]}" if found else ""
            return MeanScale(1.0, unit, unit, 3)
        if measure is Measure.RESTRICTED_MEAN:
            unit = f" {self.time_unit or 'units of time'}"
            return MeanScale(1.0, unit, unit, digits=3)
        if measure is Measure.RISK and self.per is None:
            return MeanScale(100.0, "%", " percentage points")
        per = self.per
        if per is None:
            is_common = typical >= (1 if self.has_time else 0.1)
            per = 1.0 if is_common else 1000.0 if typical >= 0.001 else 100_000.0
        if measure is Measure.RISK or not self.has_time:
            unit = "person" if per == 1 else f"{rounding.number(per)} people"
        elif per == 1:
            unit = _singular(self.person_time)
        else:
            unit = f"{rounding.number(per)} {self.person_time}"
        return MeanScale(per, f" per {unit}", f" per {unit}")

    @property
    def is_difference(self) -> bool:
        return self.model.scale is Scale.DIFFERENCE


@dataclass(frozen=True)
class MeanScale:
    """A mean is multiplied by `factor` and followed by `unit`, or a difference by its own."""

    factor: float
    unit: str
    difference_unit: str
    digits: int = 2

    def mean(self, value: float, apart_from: list[float] | None = None) -> str:
        others = [self.factor * other for other in apart_from or ()]
        if self.unit == "%":
            others.append(100.0)
        return rounding.number(self.factor * value, others, self.digits) + self.unit

    def difference(self, value: float, apart_from: list[float] | None = None) -> str:
        others = [self.factor * other for other in apart_from or ()]
        text = rounding.number(self.factor * value, others, self.digits)
        is_one = math.isclose(abs(self.factor * value), 1)
        unit = self.difference_unit
        return text + (_singular(unit) if is_one and not unit.startswith(" per ") else unit)
