"""A plan for a protocol: as a statement, and as a document. Neither gives the pilot's effect."""

from __future__ import annotations

from collections.abc import Sequence

from ...fitting.curves import FittedCurves
from ...planning.goal import Unknown
from ...planning.record import SensitivityRow
from .. import figures
from ..content import Block, Bullets, Document, Paragraph, Picture, under_headings
from ..words.grammar import FUTURE, prose
from ..words.methods import analysis_paragraphs
from .answer import answer_paragraph, headline, question_paragraph
from .appendix import appendix
from .assumptions import assumptions_sentences, assumptions_table
from .calculation import (
    calculation_paragraph,
    premises_paragraph,
    reader_cautions,
    software_sentence,
)
from .pilot_section import origin_paragraph, pilot_blocks
from .plan_figures import power_figure
from .sensitivity_table import SensitivitySection
from .summary import subject
from .worded_plan import WordedPlan


def plan_document(
    plan: WordedPlan,
    variants: Sequence[SensitivityRow],
    is_grid: bool = False,
    curves: FittedCurves | None = None,
) -> Document:
    """`variants` fill the sensitivity table: the user's grid, or else one change at a time.

    `curves` are the pilot's, which a reopened plan lacks.
    """
    sensitivity = SensitivitySection(plan, variants)
    changes = sensitivity.over_grid() if is_grid else sensitivity.one_at_a_time()
    cautions = reader_cautions(plan)
    sections: dict[str, Sequence[Block]] = {
        "Assumptions": [assumptions_table(plan), Paragraph(origin_paragraph(plan))],
        "If the assumptions are wrong": changes,
        "Cautions": [Bullets(cautions)] if cautions else [],
        "Planned analysis": [
            *map(Paragraph, analysis_paragraphs(plan.wording, plan.record.cov_type, FUTURE))
        ],
        f"How the {plan.result} was calculated": [
            Paragraph(calculation_paragraph(plan)),
            Paragraph(premises_paragraph(plan)),
            *_power_pictures(plan),
        ],
        "The pilot": pilot_blocks(plan, curves),
    }
    blocks: list[Block] = [
        Paragraph(headline(plan), is_lead=True),
        Paragraph(answer_paragraph(plan) + (" See the cautions below." if cautions else "")),
        Paragraph(question_paragraph(plan)),
        *under_headings(sections),
        *appendix(plan),
    ]
    return Document(*plan.wording.titles(subject(plan.record)), blocks)


def _power_pictures(plan: WordedPlan) -> list[Picture]:
    record = plan.record
    goal = record.as_tested().goal
    if goal.half_width is not None:
        return []
    aim = f"to detect {plan.an_effect(goal.needs_effect(''))}"
    if goal.test.null:
        aim = f"against the margin of {plan.effect(goal.test.null)}"
    caption = f"Power {aim}, by the number of people, with the groups in the planned proportions."
    if record.resampling is not None:
        caption += " The band shows how much the pilot leaves uncertain."
    answer = None
    if record.goal.size.is_given:
        power = (
            goal.power if record.goal.unknown is not Unknown.POWER else record.answer(record.rule)
        )
        answer = f"Power {plan.answer(Unknown.POWER, power)}"
    figure = power_figure(record, figures.new_axes(), with_trial=False, answer=answer)
    return [Picture(figure, caption)]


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
