"""Periods, and calls of `lag`, `cumsum` and `first`, in words."""

from __future__ import annotations

from itertools import pairwise

from ...data.columns import as_number
from ...data.history.histories import LongitudinalRecord
from ...data.history.history_terms import Function, HistoryTerm
from ...fitting.model_record import ModelRecord
from .glossary import Glossary
from .grammar import plural
from .terms import expression_words


def period_noun(model: ModelRecord, unit: str) -> str:
    """The user's singular `unit` of time, if the periods are that far apart; else "period"."""
    numbers = list(map(as_number, model.longitudinal.periods))
    are_units = all(a is not None and b == a + 1 for a, b in pairwise(numbers))
    is_of_rates = bool({"exposure", "offset"} & model.sources.keys())
    return unit if unit and numbers[1:] and are_units and not is_of_rates else "period"


def periods_ago(distance: int, period: str) -> str:
    return f"in the previous {period}" if distance == 1 else f"{distance} {plural(period)} earlier"


def name_history_terms(
    protocol: LongitudinalRecord, treatment: str, names: Glossary, period: str
) -> None:
    """Inner calls come first, so each is known by the time that an outer one needs it."""

    def counts_treatment(term: HistoryTerm | None) -> bool:
        return bool(term and term.function is Function.CUMSUM and term.factor.plain == treatment)

    for name, term in protocol.terms.items():
        plain = term.factor.plain
        subject = names.name(plain) if plain else expression_words(term.factor.label, names)
        subject = names.label(treatment) or "treatment" if plain == treatment else subject
        if counts_treatment(term):
            words = f"the number of treated {plural(period)} so far"
        elif term.function is Function.CUMSUM:
            words = f"the running total of {subject}"
        elif term.function is Function.FIRST:
            words = f"{subject} in the first {period}"
        elif term.distance == 1 and counts_treatment(protocol.terms.get(plain or "")):
            words = f"the number of earlier treated {plural(period)}"
        else:
            words = f"{subject} {periods_ago(term.distance, period)}"
        names.derived[name] = words
