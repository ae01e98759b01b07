"""The document that holds the methods and results of an analysis of long data."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from ...fitting.at_risk import FEW_AT_RISK
from ...fitting.contrast import Contrast, Meaning
from ...fitting.longitudinal.by_period import largest_gaps
from ...fitting.longitudinal.regimes import Regimes
from ...fitting.weight_checks import Diagnostics, RowCounts
from ...spec.longitudinal import Timing
from .. import figures
from ..content import Block, Document, Paragraph, Picture, Table
from ..words import rounding
from ..words.covariates import Covariates
from ..words.data_section import exclusions_sentence
from ..words.grammar import capital, joined, plural, prose
from ..words.histories import design_sentences, history_scope, length_words, meaning_sentences
from ..words.model_wording import effect_name
from ..words.periods import follow_up_sentence, period_pictures, period_table, table_1, time_heading
from .analysis_report import assembled, caution_blocks, method_blocks, verdict_blocks
from .fit_summary import FitSummary
from .results import Effect, Results


@dataclass(frozen=True)
class HistoryResults(Results):
    """Its arms are never and always treated, if the MSM tells of those."""

    regimes: Regimes | None

    @property
    def _is_event(self) -> bool:
        return self.wording.model.longitudinal.timing is Timing.EVENT

    @property
    def _when(self) -> str:
        """The time of the regimes' last means."""
        if self._is_event and self.regimes:
            return f"by {length_words(self.wording, len(self.regimes.periods))}"
        return f"in the last {self.wording.period}"

    @property
    def _noun(self) -> str:
        return f"{super()._noun} {self._when}"

    def regime(self, arm: int) -> str:
        """For a table or a legend."""
        if self.wording.model.longitudinal.is_per_protocol:
            return self.wording.names.arm_heading(arm)
        return ("Never treated", "Always treated")[arm]

    def _scope(self, contrast: Contrast) -> str:
        return history_scope(self.wording, contrast)

    def _of_arm_means(self) -> Iterator[Effect]:
        is_per_protocol = self.wording.model.longitudinal.is_per_protocol
        versus = (
            "under full adherence" if is_per_protocol else "if always rather than never treated"
        )
        has_own = any(c.meaning is Meaning.EFFECT for c in self.comparison.contrasts)
        effects = list(super()._of_arm_means())
        if self._is_event:  # a second odds ratio, of the risks, would pass for the model's
            effects = [e for e in effects if e.scale or e is effects[0]]
        for effect in effects:
            is_main = not has_own and effect.scale is not None
            yield replace(effect, scope=f" {self._when} {versus}", is_own=is_main)

    def _means_sentence(self) -> str:
        if self._arms is None:
            return ""
        treated, control = (f"{self._mean(self._arms, arm)[0]}{self._scale.unit}" for arm in (1, 0))
        if self.wording.model.longitudinal.is_per_protocol:
            names = self.wording.names
            return (
                f"Under full adherence, the estimated {self._noun} was {treated} "
                f"{names.in_arm(1)} and {control} {names.in_arm(0)}."
            )
        return (
            f"The estimated {self._noun} was {treated} if everyone were always treated, and "
            f"{control} if no one ever were."
        )

    def regime_blocks(self) -> list[Block]:
        if self.regimes is None or self._arms is None:
            return []
        if self._is_event:
            return [self._risk_table(self.regimes), self._curves(self.regimes)]
        header = ["", "People", f"{capital(self._noun)}{self._unit_in_heading} ({self.level} CI)"]
        rows = [
            [
                self.regime(arm),
                f"{self.regimes.at_risk[arm, -1]:,}",
                rounding.with_limits(*self._mean(self._arms, arm)),
            ]
            for arm in (1, 0)
        ]
        note = (
            "The people are those who kept to that treatment throughout; the model uses everyone."
        )
        return [Table(header, rows, "The outcome under each course of treatment", note=note)]

    def _risk_table(self, regimes: Regimes) -> Table:
        lower, upper = regimes.limits(self.alpha, self.estimate.freedom)

        def cell(arm: int, place: int) -> str:
            shares = (part[arm, place] for part in (regimes.means, lower, upper))
            return rounding.percents_with_limits(shares, upper.max())

        names = self.wording.model.longitudinal.periods[: len(regimes.periods)]
        rows = [[name, cell(1, place), cell(0, place)] for place, name in enumerate(names)]
        caption = (
            f"Estimated risk by the end of each {self.wording.period}, % ({self.level} confidence "
            "interval)"
        )
        return Table([time_heading(self.wording), self.regime(1), self.regime(0)], rows, caption)

    def _curves(self, regimes: Regimes) -> Picture:
        wording = self.wording
        figure = figures.plot_curves(
            regimes.curves([self.regime(0), self.regime(1)], self.alpha, self.estimate.freedom),
            xlabel=capital(f"{plural(wording.period)} of follow-up"),
            ylabel=capital(f"risk of {wording.outcome or 'the event'}"),
            ax=figures.new_axes(),
        )
        caption = (
            f"Risks from the marginal structural model, with pointwise {self.level} confidence "
            "bands. The numbers at risk count those who have kept to that treatment so far."
        )
        return Picture(figure, caption)

    def cautions(self) -> list[str]:
        counts = [] if self.regimes is None else self.regimes.at_risk[:, -1].tolist()
        few = [f"“{self.regime(arm)}”" for arm, n in enumerate(counts) if n < FEW_AT_RISK]
        text = (
            f"Fewer than {FEW_AT_RISK} people kept to the course {joined(few, 'or')} until the "
            f"last {self.wording.period}, so its estimate rests on the form of the model."
        )
        return [text] if few else []


def history_document(
    results: HistoryResults, diagnostics: Diagnostics, summary: FitSummary
) -> Document:
    wording, by_period = results.wording, largest_gaps(diagnostics)
    covariates = Covariates(wording, diagnostics.balance, diagnostics.characteristics)
    flow = exclusions_sentence(wording, RowCounts()), follow_up_sentence(wording)
    standardization = [_standardization(results)] if results.regimes else []
    sections: dict[str, list[Block]] = {
        "Cautions": caution_blocks(covariates, summary.remarks, results.cautions()),
        "Methods": method_blocks(wording, summary.cov_type, standardization),
        "Participants": [Paragraph(prose(flow)), *table_1(covariates, "")],
        "Results": [results.effects_table(), *results.regime_blocks()],
        "Weights and balance": [
            *verdict_blocks(covariates, diagnostics.rows),
            period_table(wording, by_period),
            *period_pictures(wording, by_period, ""),
        ],
    }
    return assembled(results, _question(results), sections, covariates, summary)


def _question(results: HistoryResults) -> str:
    wording = results.wording
    source = wording.source and f" from {wording.source}"
    own = [c for c in results.comparison.contrasts if c.meaning is Meaning.EFFECT]
    return prose(
        [
            wording.population_sentence,
            f"The data{source} hold {wording.model.n_rows:,} {wording.names.people}.",
            design_sentences(wording, "The analysis"),
            *(meaning_sentences(wording, c, effect_name(wording.model, c)) for c in own[:1]),
        ]
    )


def _standardization(results: HistoryResults) -> str:
    what = "Risks" if results.wording.model.longitudinal.timing is Timing.EVENT else "Averages"
    return (
        f"{what} under each sustained course of treatment were predicted from that model for every "
        "person, at their own baseline values, and then averaged."
    )
