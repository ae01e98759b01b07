"""Times to an event: which status is which, when a row is at risk, and in which stratum."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from statsmodels.tools.sm_exceptions import ValueWarning

from ..equations.arrays import Array
from ..equations.outcomes.risk_sets import time_tolerance
from ..spec.options import Spec
from ..support.messages import listing
from ..support.notes import Note
from ..support.spelling import Message, refusal
from .columns import Column, as_floats, select, tidy
from .levels import ValueLabels, code_binary, described, factorize, find_level, level_names
from .rows import MissingValuesError, aligned, as_identifier


@dataclass(frozen=True)
class Status:
    """0/1 for the event and for any competing one, with their levels' printed names."""

    is_event: Array
    event: str
    is_competing: Array | None
    competing: list[str]
    notes: list[Note]

    @classmethod
    def of(cls, name: str, column: Column, spec: Spec, labels: ValueLabels) -> Status:
        codes, levels = factorize(column)
        names, wanted = level_names(levels, labels), spec.competing or ()
        places = [find_level(tidy(value), tuple(levels), names) for value in wanted]
        aside = sorted({place for place in places if place is not None})
        rest = [level for place, level in enumerate(levels) if place not in aside]
        found = f"{name!r} holds {described(levels, labels)}"
        if len(rest) > 2:
            raise refusal(
                f"{found}, but only two levels can mean censored and the event. Name any other "
                "event with ``competing=``, or recode the column."
            )
        if not rest:
            raise refusal(f"{found}, and ``competing=`` names them all. Leave the event out of it.")
        event = find_level(tidy(spec.event), tuple(levels), names)
        if event in aside:
            raise refusal(
                f"``event={spec.event!r}`` is in ``competing=`` too. Keep that for the other "
                "events."
            )
        is_competing, is_event = np.isin(codes, aside), np.zeros(len(codes))
        is_event[~is_competing], coding = code_binary(
            name, select(column, ~is_competing), spec.event, "event", labels
        )
        absent = [value for value, place in zip(wanted, places, strict=True) if place is None]
        notes = [Note(f"``competing={listing(absent)}`` never occurs: {found}.")] if absent else []
        return cls(
            is_event,
            coding.names[1],
            1.0 * is_competing if aside else None,
            [names[place] for place in aside],
            notes,
        )


def checked_entry(column: Column, name: str) -> Array:
    entry = as_floats(f"``entry={name!r}``", column, "It must be in the unit of the time.")
    if (entry < 0).any():
        raise refusal(
            f"``entry`` must be zero or more, but {name!r} is negative in {np.sum(entry < 0):,} "
            "rows. Give 0 for people who are at risk from the start."
        )
    return entry


def join_near_ties(time: Array, entry: Array | None) -> tuple[Array, Array | None]:
    """Times that differ only by rounding take the smallest of their values."""
    both = time if entry is None else np.concatenate([time, entry])
    distinct, place = np.unique(both, return_inverse=True)
    is_first = np.diff(distinct, prepend=-np.inf) > time_tolerance(distinct)
    joined = distinct[is_first][np.cumsum(is_first) - 1][place]
    return joined[: len(time)], None if entry is None else joined[len(time) :]


def ever_at_risk(
    outcome: Column,
    columns: Mapping[str, Column],
    names: Mapping[str, str],
    spec: Spec,
    labels: ValueLabels,
    index: pd.Index,
    notes: list[Note],
) -> Array:
    """The rows whose time lies after their entry.

    `names` says under which name entry and status stand in `columns`; `labels` are the status's.
    """
    time = as_floats("The time", outcome, "It must be numeric.")
    entry = checked_entry(columns[names["entry"]], names["entry"])
    if (time < 0).any():  # refused, in better words, once it is read as the outcome
        return np.ones(len(time), dtype=bool)
    exits, entries = join_near_ties(time, entry)
    assert entries is not None
    if (late := entries > exits).any():
        raise ValueError(
            f"entry lies after the time in {late.sum():,} rows, such as row "
            f"{listing(index[late][:1])}. Both count from the same origin: with age as the scale, "
            "give the age at entry and the age at exit."
        )
    if (empty := entries == exits).any():
        is_event = Status.of(names["status"], columns[names["status"]], spec, labels).is_event
        found = (
            f"{empty.sum():,} of {len(time):,} rows, with {is_event[empty].sum():,.0f} events, "
            "enter at their own time, so they are never at risk"
        )
        advice = "To keep them, move their entry back a little."
        if spec.missing == "raise" or empty.all():
            raise MissingValuesError(Message(f"{found}. {advice}"))
        notes.append(Note(f"{found} and were dropped.", advice, ValueWarning))
    return ~empty


def strata_names(strata: object) -> list[str]:
    """The columns that `strata` names, if it is a list of them and not a value for each row."""
    if not isinstance(strata, list | tuple) or not all(isinstance(name, str) for name in strata):
        return []
    return list(strata) if len(set(strata)) == len(strata) else []


def strata_array(strata: object, index: pd.Index) -> pd.Series:
    """From a value for each row, or from several columns of them."""
    return combined_strata(
        [column for _, column in pd.DataFrame(aligned("strata", strata, index)).items()]
    )


def combined_strata(columns: Sequence[pd.Series]) -> pd.Series:
    """A number for each combination of values; missing where any of them is."""
    combined = as_identifier(columns[0])
    for column in columns[1:]:
        combined = as_identifier(combined * len(column) + as_identifier(column).to_numpy())
    return combined
