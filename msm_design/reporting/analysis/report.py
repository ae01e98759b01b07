"""The document that holds an analysis's methods and results."""

from __future__ import annotations

from ..._version import __version__
from ...fitting.curves import FittedCurves
from ...fitting.weight_checks import Diagnostics, RowCounts
from ..cells import frame_table
from ..content import Block, Bullets, Document, Heading, Paragraph, field_table
from ..fit_summary import FitSummary
from ..specification import analysis_fields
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
from ..words.grammar import PAST, prose
from ..words.methods import analysis_paragraphs, comparison_words, population_words
from ..words.wording import Wording
from .curves import curve_blocks
from .results import Results

_PREMISES = (
    "The confidence intervals reflect chance only. To read the estimates as causal, one must also "
    "assume that no confounder is unmeasured, that the models are right, and that the people to "
    "whom the effect refers could each have been in any of the groups."
)


def analysis_document(
    results: Results, diagnostics: Diagnostics, summary: FitSummary, curves: FittedCurves | None
) -> Document:
    wording = results.wording
    remarks = [*summary.remarks, *(curves.doubts(curves.well_followed) if curves else ())]
    covariates = Covariates(wording, diagnostics.balance, diagnostics.characteristics)
    cautions = [wording.filled(n.caution, "these data") for n in remarks if n.caution]
    cautions = list(dict.fromkeys(cautions + covariates.cautions("these data")))
    verdict = prose([truncation_sentence(wording, diagnostics.rows), covariates.verdict()])
    by_arm = [int(count) for count in diagnostics.weights["rows"]]
    sections: dict[str, list[Block]] = {
        "Cautions": [Bullets(cautions)] if cautions else [],
        "Methods": [
            *map(Paragraph, analysis_paragraphs(wording, summary.cov_type, PAST)),
            Paragraph(_PREMISES),
        ],
        "Participants": [
            Paragraph(_participants(wording, diagnostics.rows)),
            *_table_1(covariates),
            flow_table(wording, diagnostics.rows, by_arm),
        ],
        "Results": [results.arms_table(), results.effects_table(), *curve_blocks(wording, curves)],
        "Weights, overlap and balance": [
            *([Paragraph(verdict)] if verdict else []),
            weights_table(wording, diagnostics.weights, "The weights"),
            overlap_picture(wording, diagnostics.overlap, ""),
            *balance_pictures(covariates, ""),
        ],
    }
    blocks: list[Block] = [
        Paragraph(results.headline(), is_lead=True),
        Paragraph(_question(wording, sum(by_arm))),
        Paragraph(results.paragraph()),
    ]
    for title, content in sections.items():
        blocks += [Heading(title), *content] if content else []
    return Document(*wording.titles("Analysis"), [*blocks, *analysis_appendix(covariates, summary)])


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
            wording.population and f"The study population is {wording.population}.",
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
    is_complete = not rows.censored
    return prose(
        [
            losses or "No one was left out.",
            "None of the values that the analysis uses was missing." * is_complete,
        ]
    )


def _table_1(covariates: Covariates) -> list[Block]:
    caption = "Characteristics of the groups, before and after weighting"
    return [covariates.table(caption)] if covariates.variables else []


def analysis_appendix(covariates: Covariates, summary: FitSummary) -> list[Block]:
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
