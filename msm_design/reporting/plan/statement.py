"""A plan in sentences, for a protocol. The pilot's own effect estimate never appears."""

from __future__ import annotations

from ...planning.record import PlanRecord
from .aim import aim_sentences
from .analysis import analysis_sentences
from .calculation import calculation_sentences


def paragraphs(record: PlanRecord) -> list[str]:
    parts = aim_sentences, analysis_sentences, calculation_sentences
    return [" ".join(filter(None, part(record))) for part in parts]


def statement(record: PlanRecord) -> str:
    return " ".join(paragraphs(record))
