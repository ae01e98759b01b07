"""The document that holds an analysis's methods and results."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._version import __version__
from ...fitting.curves import FittedCurves
from ...fitting.weight_checks import Diagnostics, RowCounts
from ...support.notes import Note
from ..cells import frame_table
from ..content import (
    Block,
    Bullets,
    Document,
    Heading,
    Paragraph,
    Table,
    field_table,
    under_headings,
)
from ..figures.curve_plot import round_times
from ..words import rounding
from ..words.covariates import Covariates
from ..words.data_section import (
    balance_pictures,
    exclusions_sentence,
    flow_table,
    names_tables,
    overlap_picture,
    size_words,
    truncation_sentence,
    weights_table,
)
from ..words.event_times import curves_picture
from ..words.grammar import PAST, prose
from ..words.methods import analysis_paragraphs, causal_premises, comparison_words, population_words
from ..words.model_wording import analysis_fields
from ..words.wording import Wording
from .fit_summary import FitSummary
from .results import Results

_DATA = "these data"


def analysis_document(
    results: Results, diagnostics: Diagnostics, summary: FitSummary, curves: FittedCurves | None
) -> Document:
    wording = results.wording
    covariates = Covariates(wording, diagnostics.balance, diagnostics.characteristics)
    remarks = [*summary.remarks, *(curves.notes(curves.well_followed) if curves else ())]
    by_arm = [int(count) for count in diagnostics.weights["rows"]]
    sections: dict[str, list[Block]] = {
        "Cautions": caution_blocks(covariates, remarks),
        "Methods": method_blocks(wording, summary.cov_type),
        "Participants": [
            Paragraph(_participants(wording, diagnostics.rows)),
            *_table_1(covariates),
            flow_table(wording, diagnostics.rows, by_arm),
        ],
        "Results": [results.arms_table(), results.effects_table(), *curve_blocks(wording, curves)],
        "Weights, overlap and balance": [
            *verdict_blocks(covariates, diagnostics.rows),
            weights_table(wording, diagnostics.weights, "The weights"),
            overlap_picture(wording, diagnostics.overlap, ""),
            *balance_pictures(covariates, ""),
        ],
    }
    return assembled(results, _question(wording, sum(by_arm)), sections, covariates, summary)


def assembled(
    results: Results,
    question: str,
    sections: dict[str, list[Block]],
    covariates: Covariates,
    summary: FitSummary,
) -> Document:
    """The `sections`, between the opening and the appendix that every analysis has."""
    blocks: list[Block] = [
        Paragraph(results.headline(), is_lead=True),
        Paragraph(question),
        Paragraph(results.paragraph()),
        *under_headings(sections),
        *_appendix(covariates, summary),
    ]
    return Document(*results.wording.titles("Analysis"), blocks)


def caution_blocks(
    covariates: Covariates, notes: Sequence[Note], more: Sequence[str] = ()
) -> list[Block]:
    """One list, or none."""
    found = covariates.wording.cautions(notes, _DATA) + covariates.cautions(_DATA)
    cautions = list(dict.fromkeys([*found, *more]))
    return [Bullets(cautions)] if cautions else []


def method_blocks(wording: Wording, cov_type: str, more: Sequence[str] = ()) -> list[Block]:
    premises = causal_premises(wording, "estimates")
    limits = f"The confidence intervals reflect chance only. {premises}"
    return [*map(Paragraph, [*analysis_paragraphs(wording, cov_type, PAST), *more, limits])]


def verdict_blocks(covariates: Covariates, rows: RowCounts) -> list[Block]:
    verdict = prose([truncation_sentence(covariates.wording, rows), covariates.verdict()])
    return [Paragraph(verdict)] if verdict else []


def _question(wording: Wording, n_analysed: int) -> str:
    model = wording.model
    size = (
        size_words(wording, n_analysed) if n_analysed == model.n_rows else f"{n_analysed:,} people"
    )
    target = (
        "The effect is the average in"
        if model.is_marginal
        else "The groups were weighted to resemble"
    )
    return prose(
        [
            wording.population_sentence,
            wording.source and f"The data are from {wording.source}.",
            f"The analysis, of {size}, compares {comparison_words(wording)}.",
            wording.outcome_sentence,
            f"{target} {population_words(wording)}.",
        ]
    )


def _participants(wording: Wording, rows: RowCounts) -> str:
    model, losses = wording.model, exclusions_sentence(wording, rows)
    if model.n_dropped:
        return f"{losses} Missing values were not imputed."
    complete = "" if rows.censored else "None of the values that the analysis uses was missing."
    return prose([losses or "No one was left out.", complete])


def _table_1(covariates: Covariates) -> list[Block]:
    caption = "Characteristics of the groups, before and after weighting"
    return [covariates.table(caption)] if covariates.variables else []


def _appendix(covariates: Covariates, summary: FitSummary) -> list[Block]:
    coefficients = summary.coefficients.drop(columns="tvalues").rename_axis("Term")
    coefficients.columns = ["Coefficient", "Standard error", "P value", "Lower", "Upper"]
    coefficients["P value"] = coefficients["P value"].map(rounding.p_value)
    caption = "The marginal structural model's coefficients, on the link scale"
    return [
        Heading("Appendix"),
        Paragraph(f"The software was msm_design {__version__}."),
        field_table(analysis_fields(summary.model, summary.cov_type), "Models and settings"),
        *names_tables(covariates.wording),
        frame_table(coefficients, caption=caption),
        *covariates.derived_table(),
        Heading("Notes for the analyst", level=2),
        Bullets(summary.notes),
    ]


def curve_blocks(wording: Wording, curves: FittedCurves | None) -> list[Block]:
    """Results that were saved without their rows have no curves."""
    if curves is None:
        return []
    return [curves_picture(wording, curves, None, ""), *_risk_tables(wording, curves)]


def _risk_tables(wording: Wording, curves: FittedCurves) -> list[Table]:
    times = round_times(curves.start, curves.well_followed)
    if not len(times := times[times > curves.start]):
        return []
    table, n_arms = curves.table(times), len(wording.model.levels)
    arms = wording.names.arm_order
    risks = table[["risk", "lower", "upper"]].to_numpy().reshape(n_arms, -1, 3)

    def cell(shares: np.ndarray) -> str:
        return (
            "" if np.isnan(shares[0]) else rounding.percents_with_limits(shares, np.nanmax(risks))
        )

    rows = [
        [wording.moment(time), *(cell(risks[arm, place]) for arm in arms)]
        for place, time in enumerate(times)
    ]
    level = rounding.percent(1 - curves.alpha)
    caption = f"Weighted risk in each group, % ({level} confidence interval)"
    return [Table(["By", *map(wording.names.arm_heading, arms)], rows, caption)]
