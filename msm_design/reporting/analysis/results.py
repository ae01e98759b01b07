"""An analysis's estimates, weighted and not, in tables and sentences."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd
from statsmodels.genmod import families
from statsmodels.genmod.families import Family, links

from ...fitting.contrast import Contrast, Meaning
from ...fitting.effects import arm_effects, horizon_effects, wald_row
from ...fitting.estimate import ArmEstimate, Estimate
from ...fitting.model_record import Measure, Scale
from ...fitting.unweighted import Comparison
from ..content import Table
from ..words import rounding
from ..words.grammar import capital, joined, prose
from ..words.methods import adjusts, alike_words, modifier_words, subgroup_words
from ..words.model_wording import effect_name, measure_name
from ..words.terms import column_words, is_basis_column
from ..words.wording import MeanScale, Wording

# The rows of an effect table that compare two arms' means.
_SCALES = {"ratio": Scale.RATIO, "odds_ratio": Scale.ODDS_RATIO, "difference": Scale.DIFFERENCE}
_AS_IT_IS = MeanScale(1.0, "", "")
_MOST_IN_HEADLINE = 4


@dataclass(frozen=True)
class Interval:
    estimate: float
    lower: float
    upper: float
    pvalue: float

    @classmethod
    def of(cls, row: list[float] | pd.Series) -> Interval:
        """From a row of an effect table."""
        estimate, _, lower, upper, pvalue = row
        return cls(estimate, lower, upper, pvalue)

    def decimals(self, factor: float = 1.0) -> int:
        """Enough to show two digits of the interval's reach."""
        return rounding.decimals_for(factor * (self.upper - self.lower) / 2, 2)


@dataclass(frozen=True)
class Effect:
    """A `measure` such as "risk ratio", and `scope`: words for whom it compares, and in whom.

    `scale` is None for a ratio. `is_own` marks the effects that the model was written for.
    Differences in one unit share their `decimals`.
    """

    measure: str
    scope: str
    scale: MeanScale | None
    weighted: Interval
    unweighted: Interval | None
    is_own: bool
    decimals: int = 0

    @property
    def unit(self) -> str:
        return self.scale.difference_unit if self.scale else ""

    def numbers(self, interval: Interval) -> list[str]:
        """The estimate and its two limits, with the decimals of the weighted one."""
        values = interval.estimate, interval.lower, interval.upper
        if self.scale is None:
            least = max(self.weighted.decimals() - 1, 2)
            return [rounding.fixed(v, max(least, rounding.decimals_for(v, 1))) for v in values]
        return [rounding.fixed(self.scale.factor * value, self.decimals) for value in values]

    def cell(self, interval: Interval | None) -> str:
        return "" if interval is None else rounding.with_limits(*self.numbers(interval))


@dataclass(frozen=True)
class Results:
    """`weights` is the diagnostics' table. A fit that 0.1.0 saved may lack the `comparison`."""

    wording: Wording
    family: Family | None
    estimate: Estimate
    comparison: Comparison
    weights: pd.DataFrame
    alpha: float

    @property
    def level(self) -> str:
        return rounding.percent(1 - self.alpha)

    @property
    def adjusted(self) -> str:
        return "weighted" if self.wording.model.method == "ipw" else "adjusted"

    @property
    def _measure(self) -> Measure:
        """What the arms' means are. A Cox model has none, so its arms are shown by their rates."""
        measure = self.wording.model.measure
        return Measure.RATE if measure is Measure.HAZARD else measure

    def _arm_frame(self, arms: ArmEstimate | None) -> pd.DataFrame | None:
        if arms is None:
            return None
        model, arms = self.wording.model, arms.with_freedom(self.estimate.freedom)
        if model.horizon is not None:
            frame = horizon_effects(arms, model, self.alpha)
            return frame.rename(index=lambda row: row.partition("_")[2])
        family = families.Poisson() if model.measure is Measure.HAZARD else self.family
        return arm_effects(arms, family, model, self.alpha)

    @cached_property
    def _arms(self) -> pd.DataFrame | None:
        return self._arm_frame(self.estimate.arms or self.comparison.rates)

    @cached_property
    def _unweighted_arms(self) -> pd.DataFrame | None:
        unweighted = self.comparison.unweighted
        return self._arm_frame(unweighted.arms) if unweighted else None

    @cached_property
    def _scale(self) -> MeanScale:
        typical = 1.0 if self._arms is None else abs(self._arms["estimate"].iloc[0])
        return self.wording.scale_for(typical, self._measure)

    @cached_property
    def effects(self) -> list[Effect]:
        effects = [*map(self._of_contrast, self._readable_contrasts), *self._of_arm_means()]
        needed = [e.weighted.decimals(e.scale.factor if e.scale else 1.0) for e in effects]
        # A slope can need far more decimals than the effects, which keep to the same number.
        shared = [
            own
            for effect, own in zip(effects, needed, strict=True)
            if effect.scale == self._scale and effect.is_own
        ]
        most = max([self._mean_decimals, *shared])
        return [
            replace(effect, decimals=max(own, most) if effect.scale == self._scale else own)
            for effect, own in zip(effects, needed, strict=True)
        ]

    @property
    def _readable_contrasts(self) -> list[Contrast]:
        """Those about a spline's single columns are left to the appendix."""
        contrasts, names = self.comparison.contrasts, self.wording.names
        readable = [
            contrast
            for contrast in contrasts
            if not any(
                is_basis_column(where.partition(" = ")[0], names) for where in contrast.where
            )
        ]
        return contrasts if self._arms is None and not readable else readable

    def _is_main(self, contrast: Contrast) -> bool:
        """Whether it is the effect in everyone, or in a subgroup that the data name."""
        named = [
            where.partition(" = ")[0] in self.wording.names.columns for where in contrast.where
        ]
        return contrast.meaning is Meaning.EFFECT and all(named)

    def _of_contrast(self, contrast: Contrast) -> Effect:
        model, row = self.wording.model, contrast.row[0]
        link = links.Log() if model.is_ratio else links.Identity()

        def interval(estimate: Estimate) -> Interval:
            estimate = estimate.with_freedom(self.estimate.freedom)
            return Interval.of(wald_row(estimate, row, self.alpha, link))

        scale = self._scale if model.scale is Scale.DIFFERENCE else _AS_IT_IS
        unweighted = self.comparison.unweighted
        return Effect(
            effect_name(model, contrast),
            self._scope(contrast),
            None if model.is_ratio else scale,
            interval(self.estimate),
            interval(unweighted) if unweighted else None,
            self._is_main(contrast),
        )

    def _scope(self, contrast: Contrast) -> str:
        wording = self.wording
        if contrast.meaning is Meaning.MODIFICATION:
            return f" {modifier_words(wording, contrast)}"
        if contrast.meaning is Meaning.OTHER:
            return f" of {column_words(contrast.term, wording.names)}"
        among = subgroup_words(wording, contrast)
        return self._versus(*contrast.arms) + among + alike_words(wording, contrast)

    def _versus(self, arm: int, other: int) -> str:
        names = self.wording.names
        if len(self.wording.model.levels) == 2 and arm == 1:
            return self.wording.by_horizon(self.wording.model.horizon)
        return f" for {names.arm(arm)} against {names.arm(other)}"

    def _of_arm_means(self) -> Iterator[Effect]:
        """The scales that the model's own coefficients do not give."""
        model, frame, unweighted = self.wording.model, self._arms, self._unweighted_arms
        has_own = any(map(self._is_main, self.comparison.contrasts))
        is_cox, noun = model.measure is Measure.HAZARD, measure_name(model, self._measure)
        if frame is None:
            return
        for arm, level in list(enumerate(model.levels))[1:]:
            for name, scale in _SCALES.items():
                row = name if len(model.levels) == 2 else f"{name}[{level}]"
                is_shown = has_own and model.is_marginal and scale is model.scale
                is_unwanted = scale is Scale.ODDS_RATIO and model.scale is not scale
                if (
                    row not in frame.index
                    or is_shown
                    or is_unwanted
                    or (is_cox and name == "ratio")
                ):
                    continue
                twin = None
                if unweighted is not None and row in unweighted.index:
                    twin = Interval.of(unweighted.loc[row])
                yield Effect(
                    "odds ratio" if scale is Scale.ODDS_RATIO else f"{noun} {name}",
                    self._versus(arm, 0) + ("" if model.is_marginal else " overall"),
                    self._scale if scale is Scale.DIFFERENCE else None,
                    Interval.of(frame.loc[row]),
                    twin,
                    not has_own and scale is model.scale,
                )

    @property
    def _main(self) -> list[Effect]:
        own = [effect for effect in self.effects if effect.is_own]
        return (own or self.effects[:1])[:_MOST_IN_HEADLINE]

    def _in_words(self, effect: Effect, interval: Interval, is_first: bool = False) -> str:
        estimate, lower, upper = effect.numbers(interval)
        name = f"{self.level} confidence interval " if is_first else ""
        return f"{estimate}{effect.unit} ({name}{lower} to {upper})"

    def headline(self) -> str:
        clauses = [
            f"the {effect.measure}{effect.scope} was "
            + self._in_words(effect, effect.weighted, place == 0)
            for place, effect in enumerate(self._main)
        ]
        how = "After" if adjusts(self.wording) else "With no"
        return f"{how} adjustment for confounding, {joined(clauses)}."

    def paragraph(self) -> str:
        """The arms' means, their difference, and the main effects without adjustment."""
        sentences, main = [self._means_sentence()], self._main
        differences = [e for e in self.effects if e.scale is self._scale and e not in main]
        if len(self.wording.model.levels) == 2 and differences and not main[0].scale:
            last = differences[-1]
            sentences.append(f"The difference was {self._in_words(last, last.weighted)}.")
        crude = [
            f"the {effect.measure}{effect.scope} was {self._in_words(effect, effect.unweighted)}"
            for effect in main
            if effect.unweighted
        ]
        return prose([*sentences, f"Without weighting, {joined(crude)}." if crude else ""])

    @property
    def _mean_decimals(self) -> int:
        """Enough for every arm's interval. A risk or a rate has at least one."""
        arms = (
            []
            if self._arms is None
            else [self._arms.iloc[arm] for arm in self.wording.names.arm_order]
        )
        needed = [Interval.of(row).decimals(self._scale.factor) for row in arms]
        is_small = bool(arms) and self._scale.factor * abs(arms[0]["estimate"]) < 100
        return max([*needed, int(is_small)])

    def _mean(self, frame: pd.DataFrame, arm: int) -> list[str]:
        """An arm's mean and its two limits."""
        factor = self._scale.factor
        decimals = self._mean_decimals
        own = Interval.of(frame.iloc[arm])
        return [rounding.fixed(factor * v, decimals) for v in (own.estimate, own.lower, own.upper)]

    @property
    def _noun(self) -> str:
        noun = measure_name(self.wording.model, self._measure)
        noun = "mean outcome" if self._measure is Measure.MEAN else noun
        return noun + self.wording.by_horizon(self.wording.model.horizon)

    def _means_sentence(self) -> str:
        if self._arms is None:
            return ""
        means = [
            f"{self._mean(self._arms, arm)[0]}{self._scale.unit} {self.wording.names.in_arm(arm)}"
            for arm in self.wording.names.arm_order
        ]
        overall = "" if self.wording.model.is_marginal else " overall"
        return f"The {self.adjusted} {self._noun}{overall} was {joined(means)}."

    @property
    def _unit_in_heading(self) -> str:
        unit = self._scale.unit.strip()
        return unit and (f" {unit}" if unit.startswith("per ") else f", {unit}")

    def arms_table(self) -> Table:
        wording, weights = self.wording, self.weights
        columns = {"People": [f"{count:,.0f}" for count in weights["rows"]]}
        if "events" in weights:
            columns["Events"] = [f"{count:,.0f}" for count in weights["events"]]
        if (times := self.comparison.person_time) is not None:
            heading = capital(wording.person_time) if wording.time_unit else "Person-time"
            columns[heading] = [rounding.significant(time, 3) for time in times]
        unit, arms = self._unit_in_heading, range(len(weights))
        if self._measure is Measure.RESTRICTED_MEAN:
            unit = unit.replace(", ", ", in ", 1)
        if self._unweighted_arms is not None and self._arms is not None:
            means = [self._mean(self._unweighted_arms, arm)[0] for arm in arms]
            columns[f"Unweighted {self._noun}{unit}"] = means
        if self._arms is not None:
            means = [rounding.with_limits(*self._mean(self._arms, arm)) for arm in arms]
            columns[f"{capital(self.adjusted)} {self._noun}{unit} ({self.level} CI)"] = means
        rows = [
            [wording.names.arm_heading(arm), *(cells[arm] for cells in columns.values())]
            for arm in self.wording.names.arm_order
        ]
        horizon = wording.model.horizon
        note = f"Events and time are counted up to {wording.moment(horizon)}." if horizon else ""
        return Table(["Group", *columns], rows, "The outcome in each group", note=note)

    def effects_table(self) -> Table:
        interval = f"({self.level} CI)"
        header = ["Measure", f"{capital(self.adjusted)} {interval}", "P value"]
        rows = [
            [
                capital(effect.measure) + effect.scope + (effect.unit and f",{effect.unit}"),
                effect.cell(effect.weighted),
                rounding.p_value(effect.weighted.pvalue),
                effect.cell(effect.unweighted),
            ]
            for effect in self.effects
        ]
        notes = ["CI: confidence interval. P values are two-sided."]
        if self.comparison.unweighted is None:
            rows = [row[:-1] for row in rows]
            notes.append("No unweighted estimate is available.")
        else:
            header.append(f"Unweighted {interval}")
            is_survey = "sampling_weights" in self.wording.model.sources
            survey = ", with their sampling weights" if is_survey else ""
            notes.append(f"The unweighted estimates fit the same model to the same people{survey}.")
        if self.wording.model.measure is Measure.HAZARD and self._arms is not None:
            notes.append("Rates are events over time at risk, averaged over all of follow-up.")
        return Table(header, rows, "Estimated effects", note=prose(notes))
