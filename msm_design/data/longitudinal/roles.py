"""Which variables may stand where in the formulas of long data, and when they were measured."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from ...support.messages import listing
from ...support.spelling import refusal
from ..history.history_terms import (
    Function,
    HistoryTerm,
    Passage,
    after_baseline,
    anywhere,
    in_current_row,
    in_first_row,
    reached,
)
from ..levels import Coding
from ..terms import Side

_COMPARISON = re.compile(r"[<>]|[!=]=|\.(isin|eq|ne|map)\(")
_BEFORE_TREATMENT = ("propensity", "stabilized", "adherence")


@dataclass(frozen=True)
class Roles:
    """`sides` are the right sides by option, with stand-ins for `terms`.

    `outcome` holds the data's columns on the left of the MSM.
    """

    sides: Mapping[str, Side]
    terms: Mapping[str, HistoryTerm]
    outcome: list[str]
    treatment: str
    assigned: str | None

    def names(self, option: str, passage: Passage = anywhere) -> list[str]:
        side = self.sides.get(option)
        return reached(side.names, self.terms, passage) if side else []

    @property
    def arm_columns(self) -> set[str]:
        """Those that an intervention sets."""
        return {self.treatment, self.assigned or self.treatment}

    def involves_treatment(self, name: str) -> bool:
        return bool(self.arm_columns.intersection(reached([name], self.terms)))

    def uses_past_treatment(self, option: str) -> bool:
        return any(n in self.terms and self.involves_treatment(n) for n in self.names(option))

    def check_order(self, option: str, has_first_rows: bool, has_unseen: bool) -> None:
        """A model may use only what was known before its response."""
        current = set(self.names(option, in_first_row if has_first_rows else in_current_row))
        first_too = " In a person's first row, first() is the current value too."
        hint = "" if current == set(self.names(option, in_current_row)) else first_too
        # Of an outcome such as I(after - before), one column may well be a covariate.
        if current.issuperset(self.outcome) and (option != "censoring" or has_unseen):
            why = (
                "is missing in some rows" if option == "censoring" else "comes after the treatment"
            )
            raise refusal(
                f"The current outcome {listing(self.outcome)} is among the covariates of "
                f"``{option}``, but {why}. Use its earlier value, lag({self.outcome[0]}).{hint}"
            )
        if option in _BEFORE_TREATMENT and self.treatment in current:
            raise refusal(
                f"The current treatment {self.treatment!r} cannot be a covariate of ``{option}``. "
                f"Use its past, as in lag({self.treatment}) or lag(cumsum({self.treatment})).{hint}"
            )
        if option == "propensity" and self.assigned in current:
            raise refusal(
                f"With ``assigned={self.assigned!r}``, propensity models the arm, which cannot be "
                f"its own covariate. For a randomized trial, write '{self.treatment} ~ 1'."
            )

    def check_treatment(self) -> None:
        if self.arm_columns & set(self.outcome):
            raise ValueError(
                f"{listing(self.arm_columns & set(self.outcome))} is both outcome and treatment. "
                "Check the left sides."
            )
        if not self.arm_columns.intersection(self.names("formula")):
            raise ValueError(
                f"The treatment {self.treatment!r}, which the left side of propensity names, is "
                f"missing from formula. Add it, or its history, such as cumsum({self.treatment})."
            )

    def check_numerator(self, columns: Collection[str], harmless: Collection[str]) -> None:
        """`columns` are the data's. The `harmless` ones are time, or the MSM's baseline values."""
        free = {*self.arm_columns, *harmless}
        for passage in (anywhere, after_baseline):
            adjusted = free.union(self.names("formula", passage))
            used = self.names("stabilized", passage)
            if unadjusted := [name for name in used if name in columns and name not in adjusted]:
                raise refusal(
                    f"``stabilized`` conditions on {listing(unadjusted)}, which the weights then "
                    "leave unbalanced. Give it only baseline values that the formula has too, "
                    "written the same way, or use ``stabilized=True``."
                )

    def check_recoding(self, name: str, coding: Coding) -> None:
        """A comparison such as `lag(a) == 2` would silently change its meaning with the coding."""
        if coding.is_identity:
            return
        coded = {name}
        for label, term in self.terms.items():
            if term.function is not Function.CUMSUM and term.factor.plain in coded:
                coded.add(label)
        operands = [term.sides[0] for term in self.terms.values()]
        for side in (*self.sides.values(), *operands):
            for factor in side.factors.values():
                compares = factor.has_arguments or _COMPARISON.search(factor.code)
                if compares and (used := coded.intersection(factor.names)):
                    raise refusal(
                        f"{name!r} enters ``{side.option}`` as 0/1, with {coding.levels[1]!r} as "
                        f"1, so write plain {min(used)} in place of {factor.label!r}."
                    )
