"""A plan in sentences, for a protocol. The pilot's own effect estimate never appears."""

from __future__ import annotations

from ..words.grammar import FUTURE, prose
from ..words.methods import analysis_paragraphs
from .answer import answer_paragraph, headline, question_paragraph
from .assumptions import assumptions_sentences, origin_paragraph
from .calculation import calculation_paragraph, reader_cautions, software_sentence
from .effects import WordedPlan


def statement(plan: WordedPlan) -> str:
    parts = headline, answer_paragraph, question_paragraph, assumptions_sentences, origin_paragraph
    return prose(
        [
            *(part(plan) for part in parts),
            *analysis_paragraphs(plan.wording, plan.record.cov_type, FUTURE),
            calculation_paragraph(plan),
            *reader_cautions(plan),
            software_sentence(plan.record),
        ]
    )
