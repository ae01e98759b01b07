"""How the answer changes with the assumptions: one at a time, or over the user's grid."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...fitting.model_record import Measure
from ...planning.goal import Unknown
from ...planning.record import SensitivityRow
from ...planning.sensitivity import row_of
from ...planning.truth import SCHEDULE_KEYWORDS, Truth
from ...planning.variations import DESIGN_EFFECT, SPREAD, VARIANCE
from ...support.keywords import picked
from ...support.notes import concern
from ..content import Block, Paragraph, Table
from ..words import rounding
from ..words.grammar import capital, joined, prose
from .worded_plan import WordedPlan

_MOST_ASSUMPTIONS = 5
_MOST_COLUMNS = 6


@dataclass(frozen=True)
class Quantity:
    """A keyword's `name` in a sentence, how its values are shown, and the plan's own value."""

    name: str
    shown: Callable[[Any], str]
    own: Any = None

    def text(self, value: Any) -> str:
        """A pair holds the controls' value first, and a reader meets the exposed first."""
        if np.ndim(value) == 0:
            return self.shown(value)
        return joined([self.shown(part) for part in (value[::-1] if len(value) == 2 else value)])


def _change(factor: float) -> str:
    if factor == 1:
        return "as planned"
    return f"{abs(factor - 1):.0%} {'more' if factor > 1 else 'less'}"


def _quantities(plan: WordedPlan, is_one_horizon: bool) -> dict[str, Quantity]:
    record, names, effect = plan.record, plan.wording.names, plan.effect_name
    goal, summaries, means = record.goal, record.summaries, record.expected.arm_means
    natural = math.exp if record.model.is_ratio else float
    true = f"true {effect}" if goal.test.null else effect

    wording, truth, course = plan.wording, goal.truth, record.expected.course
    baseline = Quantity(
        f"adjusted {plan.measure} {names.in_arm(0)}",
        plan.scale.mean,
        means[0] if means else truth.baseline,
    )
    if course is not None:
        # A grid over the horizon, or over a follow-up that stands for it, has no one time to name.
        by = wording.by_horizon(record.horizon, Measure.RISK) if is_one_horizon else ""
        name = f"adjusted risk{by} {names.in_arm(0)}"
        own = course.risks[0] if course.risks else None
        baseline = Quantity(name, wording.scale_for(1.0, Measure.RISK).mean, own)

    within = f" within {names.clusters}" if goal.design_effect != 1 else ""
    spread = record.expected.outcome_spread

    def as_spread(factor: float) -> str:
        return (
            rounding.fixed(factor * spread, rounding.decimals_for(spread, 2))
            if spread
            else _change(factor)
        )

    def as_ratio(value: float) -> str:
        return plan.effect(math.log(value))

    return {
        "effect": Quantity(true, plan.effect, goal.effect),
        "effect_ratio": Quantity(true, as_ratio, natural(goal.effect or 0.0)),
        "margin": Quantity("margin", plan.effect, goal.test.null),
        "margin_ratio": Quantity("margin", as_ratio, natural(goal.test.null)),
        "half_width": Quantity("precision", plan.half_width, goal.half_width),
        "power": Quantity("power", rounding.percent, goal.power),
        "alpha": Quantity("level of the test", rounding.percent, goal.test.alpha),
        "dropout": Quantity(f"dropout{within}", rounding.percent, goal.dropout),
        "baseline": baseline,
        "horizon": Quantity("horizon", wording.duration, record.horizon),
        "follow_up": Quantity(
            "further follow-up" if truth.accrual else "follow-up", wording.duration, truth.follow_up
        ),
        "accrual": Quantity("period of recruitment", wording.duration, truth.accrual),
        "loss_rate": Quantity("loss to follow-up", plan.loss_rate, truth.loss_rate),
        "nobs": Quantity(f"number of {names.people}", rounding.number, record.nobs),
        "n_groups": Quantity(f"number of {names.clusters}", rounding.number, goal.size.n_groups),
        "prevalence": Quantity(
            f"share of {names.arm(1)}", rounding.percent, record.expected.arm_shares[1]
        ),
        "sd": Quantity("standard deviation", rounding.number, record.sd and tuple(record.sd)),
        SPREAD: Quantity("standard deviation of the outcome", as_spread, 1),
        DESIGN_EFFECT: Quantity("design effect", rounding.design_effect, goal.design_effect),
        VARIANCE: Quantity("variance of the estimate", _change, 1),
        "c_statistic": Quantity(
            "c-statistic", rounding.c_statistic, summaries and summaries.c_statistic
        ),
        "overlap": Quantity("overlap", rounding.number, summaries and summaries.overlap),
        "correlation": Quantity(
            "correlation with the propensity score",
            lambda value: rounding.number(value, digits=2),
            summaries and summaries.correlation,
        ),
        "r_squared": Quantity(
            "squared correlation with the propensity score",
            rounding.number,
            summaries and summaries.r_squared,
        ),
        "event_shares": Quantity(
            "share of each group with an event",
            rounding.percent,
            summaries and summaries.event_shares,
        ),
    }


def _with_times(truth: Truth, variant: SensitivityRow) -> Truth:
    return replace(truth, **picked(variant.changes, SCHEDULE_KEYWORDS))


# Keywords that take a lower and an upper limit.
_LIMITS = {
    "clip": "limits to which scores are moved",
    "trim": "limits outside which people are left out",
    "truncate": "percentiles at which weights are capped",
}
_SETTINGS = {
    "n_boot": "number of resamples",
    "n_ucb": "number of second-level resamples",
    "ucb_alpha": "error rate of the upper bound",
    "n_sims": "number of simulated studies",
    "rng": "random seed",
}


class SensitivitySection:
    """The section, from `variants`: the plan's answers under other assumptions."""

    def __init__(self, plan: WordedPlan, variants: Sequence[SensitivityRow]) -> None:
        self._plan, self._variants, record = plan, variants, plan.record
        moved = [_with_times(record.goal.truth, v).horizon_for(record.model) for v in variants]
        self._known = _quantities(plan, set(moved) <= {record.horizon})
        self._own = row_of(plan.record, {})
        self._concerns = set(map(concern, self._own.cautions))
        self._is_mixed = len({variant.unknown for variant in variants if variant.by_arm}) > 1

    def _name(self, keyword: str) -> str:
        others = _LIMITS | _SETTINGS
        known = self._known.get(keyword)
        return known.name if known else others.get(keyword, keyword.replace("_", " "))

    def _value(self, keyword: str, value: Any) -> str:
        if keyword in _LIMITS:
            return " to ".join(map(rounding.number, value))
        return self._known.get(keyword, Quantity("", rounding.number)).text(value)

    def _answer_name(self, unknown: Unknown) -> str:
        plan = self._plan
        units = (
            plan.wording.names.clusters if plan.record.model.n_groups else plan.wording.names.people
        )
        return {
            Unknown.NOBS: f"{units} needed",
            Unknown.POWER: "power",
            Unknown.EFFECT: f"detectable {plan.effect_name}",
            Unknown.MARGIN: f"{plan.effect_name} ruled out",
        }[unknown]

    def _answer(self, variant: SensitivityRow) -> str:
        is_starred = bool(self._own_cautions(variant))
        if not variant.by_arm:
            return "not calculable†"
        if variant.unknown is not Unknown.NOBS:
            text = self._plan.answer(variant.unknown, variant.answer)
        elif is_starred:
            text = f"about {rounding.about(variant.n_groups or sum(variant.by_arm))}"
        else:
            text = f"{variant.n_groups or sum(variant.by_arm):,}"
        text += "*" if is_starred else ""
        return f"{self._answer_name(variant.unknown)}: {text}" if self._is_mixed else text

    def _own_cautions(self, variant: SensitivityRow) -> list[str]:
        """Those that the plan itself does not have, with these figures or others."""
        return [caution for caution in variant.cautions if concern(caution) not in self._concerns]

    def _starred(self, variants: Sequence[SensitivityRow]) -> str:
        """A footnote for each concern. It names a value, unless it holds alike for every star."""
        starred = [v for v in variants if v.by_arm and self._own_cautions(v)]
        first: dict[str, tuple[SensitivityRow, str]] = {}
        for variant in variants:
            for caution in self._own_cautions(variant):
                first.setdefault(concern(caution), (variant, caution))
        notes = []
        for variant, caution in first.values():
            text = self._plan.wording.filled(caution, "the pilot")
            lead = self._starred_values(variant, caution, starred)
            notes.append(f"*{lead}: {text[0].lower()}{text[1:]}" if variant.by_arm else f"†{text}")
        return prose(sorted(notes))

    def _starred_values(
        self, variant: SensitivityRow, caution: str, starred: list[SensitivityRow]
    ) -> str:
        if all(caution in other.cautions for other in starred):
            return "For the starred values only"
        values = joined(
            [f"the {self._name(k)} is {self._value(k, v)}" for k, v in variant.changes.items()]
        )
        alike = [other for other in starred if concern(caution) in map(concern, other.cautions)]
        more = (
            f", and likewise for {len(alike) - 1} more of the starred values" if alike[1:] else ""
        )
        return f"Where {values}{more}"

    def _harm(self, variant: SensitivityRow) -> float:
        """How much worse than the plan's the answer is; negative if it is better."""
        own, goal = self._own.answer or 0.0, self._plan.record.goal
        if variant.answer is None:
            return math.inf
        if variant.unknown is Unknown.POWER:
            return own - variant.answer
        start = 0.0 if variant.unknown is Unknown.NOBS else goal.test.null
        return abs(variant.answer - start) - abs(own - start)

    def one_at_a_time(self) -> list[Block]:
        """The assumptions that move the answer most, each with a lower and a higher value."""
        by_keyword: dict[str, list[SensitivityRow]] = {}
        for variant in self._variants:
            by_keyword.setdefault(next(iter(variant.changes)), []).append(variant)
        ranked = sorted(by_keyword, key=lambda name: -max(map(self._harm, by_keyword[name])))
        if not ranked:
            return []
        ranked = ranked[:_MOST_ASSUMPTIONS]
        rows = [self._row(name, by_keyword[name]) for name in ranked]
        starred = self._starred([variant for name in ranked for variant in by_keyword[name]])
        answer = capital(self._answer_name(self._own.unknown))
        header = ["Assumption", "Planned", "Value", answer, "Value", answer]
        table = Table(
            header,
            rows,
            spans=[("", 2), ("If it is lower", 2), ("If it is higher", 2)],
            note=prose(["Each row changes one assumption.", *self._footnotes(ranked), starred]),
        )
        return [Paragraph(self._worst(ranked[0], by_keyword[ranked[0]])), table]

    def _row(self, keyword: str, variants: list[SensitivityRow]) -> list[str]:
        quantity = self._known[keyword]
        sides = [["–", "–"], ["–", "–"]]
        for variant in variants:
            value = variant.changes[keyword]
            is_higher = np.sum(value) > np.sum(quantity.own)
            sides[int(is_higher)] = [quantity.text(value), self._answer(variant)]
        return [capital(quantity.name), quantity.text(quantity.own), *sides[0], *sides[1]]

    def _worst(self, keyword: str, variants: list[SensitivityRow]) -> str:
        variant, quantity = max(variants, key=self._harm), self._known[keyword]
        found, own = self._answer(variant), self._answer(self._own)
        if found == own:
            return f"None of these changes makes the {self._plan.result} noticeably worse."
        name = self._answer_name(variant.unknown)
        name = f"number of {name}" if variant.unknown is Unknown.NOBS else name
        outcome = f"the {name} would be {found} instead of {own}"
        if variant.answer is None:
            outcome = "the study could not answer its question at any possible effect"
        return (
            f"Over the values tried, the {quantity.name} matters most. If it were "
            f"{quantity.text(variant.changes[keyword])}, {outcome}."
        )

    def _footnotes(self, keywords: Sequence[str]) -> list[str]:
        record, notes = self._plan.record, []
        if "baseline" in keywords and record.goal.truth.baseline is None:
            measure = "risk" if record.model.is_time_to_event else self._plan.measure
            notes.append(
                f"The plan allows for uncertainty in the pilot's {measure}, whereas the lower and "
                "higher values are treated as exact."
            )
        if record.simulated is not None:
            notes.append("The allowance that simulation found is held at the plan's.")
        return notes

    def over_grid(self) -> list[Block]:
        """Two keywords make rows and columns, if the columns fit; any others make a list."""
        keywords = list(self._variants[0].changes)
        names = [self._name(keyword) for keyword in keywords]
        values = [
            [self._grid_value(k, v) for k, v in one.changes.items()] for one in self._variants
        ]
        answers = [self._answer(variant) for variant in self._variants]
        answer = (
            "answer"
            if self._is_mixed
            else self._answer_name(next(v.unknown for v in self._variants if v.by_arm))
        )
        lead = self._range(names)
        note = prose([self._grid_note(keywords), self._starred(self._variants)])
        columns = list(dict.fromkeys(row[-1] for row in values))
        is_full = len(set(map(tuple, values))) == len(values)
        if len(keywords) == 2 and len(columns) <= _MOST_COLUMNS and is_full:
            starts = range(0, len(values), len(columns))
            rows = [[values[i][0], *answers[i : i + len(columns)]] for i in starts]
            spans = [("", 1), (f"{capital(answer)}, by the {names[1]}", len(columns))]
            header = [capital(names[0]), *columns]
        else:
            rows = [[*row, found] for row, found in zip(values, answers, strict=True)]
            header, spans = [*map(capital, names), capital(answer)], []
        return [Paragraph(lead), Table(header, rows, spans=spans, note=note)]

    def _grid_value(self, keyword: str, value: Any) -> str:
        text, known = self._value(keyword, value), self._known.get(keyword)
        own: Any = known.own if known else None
        remarks = []
        if keyword == "nobs" and np.ndim(value):
            own = self._own.by_arm
            remarks = [f"1 to {value[0] / value[1]:.3g}"] if len(value) == 2 else []
        is_alike = own is not None and np.shape(own) == np.shape(value)
        if is_alike and np.allclose(own, value, rtol=1e-9, atol=0):
            remarks.append("planned")
        return f"{text} ({', '.join(remarks)})" if remarks else text

    def _range(self, names: list[str]) -> str:
        """What the grid's table shows, and its least and greatest answers."""
        varied = joined([f"the {name}" for name in names])
        found = sorted(
            (v for v in self._variants if v.answer is not None), key=lambda v: v.answer or 0
        )
        if self._is_mixed or not found:
            return f"The table gives the answer for other values of {varied}."
        name = self._answer_name(found[0].unknown)
        name = f"number of {name}" if found[0].unknown is Unknown.NOBS else name
        low, high = self._answer(found[0]), self._answer(found[-1])
        if len(found) == len(self._variants):
            reach = f"It is {low} throughout." if low == high else f"It runs from {low} to {high}."
        elif low == high:
            reach = f"Where there is one, it is {low}."
        else:
            reach = f"Where there is one, it runs from {low} to {high}."
        return f"The table gives the {name} for other values of {varied}. {reach}"

    def _grid_note(self, keywords: list[str]) -> str:
        names, changes = self._plan.wording.names, self._variants[0].changes
        text = "All other assumptions are those of the plan."
        pairs = [k for k in keywords if k not in _LIMITS and np.shape(changes[k]) == (2,)]
        if pairs:
            text += f" Of two numbers, the first is for {names.arm(1)}."
        return text
