"""Table 1, and balance by the variables that a reader knows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data.labels import level_key
from ...fitting.balance import Characteristic, Characteristics
from ...fitting.weight_checks import BALANCE_THRESHOLD
from ..content import Table
from . import rounding
from .glossary import Glossary
from .grammar import capital, joined
from .terms import as_variable, column_words, variables_in
from .wording import Wording

STAGES = ("Before weighting", "After weighting")
_SMD = "SMD"
_MOST_NAMED = 5


@dataclass(frozen=True)
class Covariates:
    """`balance` has the columns smd_unweighted and smd_weighted, and a row for every term.

    What release 0.1.0 stored has no `characteristics`.
    """

    wording: Wording
    balance: pd.DataFrame
    characteristics: Characteristics | None

    @property
    def variables(self) -> dict[str, tuple[str, str | None]]:
        """The rows of `balance` that are a variable or a level of one, with both."""
        columns = self.wording.names.columns
        found = {row: as_variable(row, columns) for row in self.balance.index}
        return {row: variable for row, variable in found.items() if variable}

    @property
    def derived(self) -> list[str]:
        """The other rows: splines, products and the like."""
        variables = self.variables
        return [row for row in self.balance.index if row not in variables]

    def headings(self) -> dict[str, str]:
        """What each of `variables` is called. No two are called the same."""
        names = self.wording.names
        headings: dict[str, str] = {}
        variables = self.variables
        columns = list(dict.fromkeys(column for column, _ in variables.values()))
        places = {
            row: (columns.index(column), names.place_of(column, level))
            for row, (column, level) in variables.items()
        }
        for row in sorted(variables, key=places.__getitem__):
            column, level = variables[row]
            own = self.characteristics and self.characteristics.covariates.get(row)
            if level is None and own and own.upper is not None:
                level = level_key(own.upper)
            text = names.heading(column) if level is None else names.level_heading(column, level)
            headings[row] = f"{text} ({row})" if text in headings.values() else text
        return headings

    def frame(self) -> pd.DataFrame:
        """Mean (SD) or n (%) as text, and the standardized differences as numbers."""
        assert self.characteristics is not None
        names, people = self.wording.names, self.characteristics.people
        arms, n_arms = names.arm_order, len(names.arm_order)
        has_fixed_arms = self.wording.model.has_fixed_arms
        counted = "People" if has_fixed_arms else capital(self.wording.person_periods)
        rows = {counted: ([f"{count:,}" for count in people], [np.nan, np.nan])}
        for row, heading in self.headings().items():
            cells = _cells(self.characteristics.covariates[row], people)
            gaps = self.balance.loc[[row], ["smd_unweighted", "smd_weighted"]].iloc[0].tolist()
            rows[f"{heading} ({row})" if heading in rows else heading] = cells, gaps
        values = [
            [x for s in (0, 1) for x in (*(cells[s * n_arms + arm] for arm in arms), gaps[s])]
            for cells, gaps in rows.values()
        ]
        headings = [*map(names.arm_heading, arms), _SMD]
        columns = pd.MultiIndex.from_product([STAGES, headings])
        return pd.DataFrame(values, pd.Index(list(rows), name="Characteristic"), columns)

    def table(self, caption: str) -> Table:
        if self.characteristics is None:
            return self.differences(self.headings(), caption)
        frame = self.frame()
        rows = [
            [str(heading), *(x if isinstance(x, str) else _difference(x) for x in values)]
            for heading, *values in frame.itertuples()
        ]
        header = ["Characteristic", *frame.columns.get_level_values(1)]
        spans = [("", 1), *((stage, frame.shape[1] // 2) for stage in STAGES)]
        people = self.characteristics.people
        has_losses = people[: len(people) // 2] != people[len(people) // 2 :]
        only = "only those who are analysed are counted, and " if has_losses else ""
        note = (
            "Values are mean (standard deviation) or number (%). After weighting, "
            f"{only}numbers are scaled to the size of the group. SMD: {self._definition}"
        )
        return Table(header, rows, caption, spans=spans, note=note)

    def differences(self, headings: dict[str, str], caption: str) -> Table:
        """The standardized differences alone, of these rows of `balance`."""
        gaps = self.balance.loc[list(headings), ["smd_unweighted", "smd_weighted"]]
        rows = [[headings[row], *map(_difference, values)] for row, *values in gaps.itertuples()]
        return Table(["", *STAGES], rows, caption, note=f"Each value is a {self._definition}")

    def derived_table(self) -> list[Table]:
        """One table, or none."""
        names = self.wording.names
        headings = {row: _term_heading(row, names) for row in self.derived}
        caption = "Balance of the further terms of the propensity model"
        return [self.differences(headings, caption)] if headings else []

    @property
    def _definition(self) -> str:
        between = "the groups" if len(self.wording.model.levels) == 2 else "the two farthest groups"
        return (
            f"standardized mean difference, the gap between {between} in standard deviations. Up "
            f"to {BALANCE_THRESHOLD} either way is usually taken as good balance."
        )

    def verdict(self) -> str:
        """How far weighting brought the groups together; empty without covariates."""
        if not self.variables:
            return ""
        gaps = self.balance.loc[list(self.variables)].abs().max()
        before, after = (_difference(gaps[f"smd_{when}"]) for when in ("unweighted", "weighted"))
        return (
            f"The largest standardized difference between the groups in Table 1 was {before} "
            f"before weighting, and {after} after it."
        )

    def cautions(self, data: str) -> list[str]:
        gaps = self.balance["smd_weighted"].abs().sort_values(ascending=False)
        poor, names = gaps[gaps > BALANCE_THRESHOLD], self.wording.names
        if poor.empty or self.wording.model.method == "gcomp":
            return []
        variables = self.variables
        plain = [variables[row][0] for row in poor.index if row in variables]
        shaped = [c for row in poor.index if row not in variables for c in variables_in(row, names)]
        found = [names.name(column) for column in dict.fromkeys(plain)]
        found += [
            f"a term made from {names.name(c)}" for c in dict.fromkeys(shaped) if c not in plain
        ]
        if len(found) > _MOST_NAMED + 1:
            found[_MOST_NAMED:] = [f"{len(found) - _MOST_NAMED} more"]
        largest = rounding.number(float(poor.iloc[0]), [BALANCE_THRESHOLD], 2)
        return [
            f"After weighting, the groups in {data} still differ in "
            f"{joined(found) or 'a term of the propensity model'} (the largest standardized "
            f"difference is {largest}, and up to {BALANCE_THRESHOLD} is usually taken as good). "
            "Some confounding may remain."
        ]


def _term_heading(row: str, names: Glossary) -> str:
    text = column_words(row, names)
    columns = variables_in(row, names)
    return capital(text) if columns and names.label(columns[0]) else text


def _cells(covariate: Characteristic, people: list[int]) -> list[str]:
    if covariate.spreads is None:
        pairs = zip(covariate.means, people, strict=True)
        return [f"{share * count:,.0f} ({100 * share:.1f}%)" for share, count in pairs]
    decimals = rounding.decimals_for(max(covariate.spreads) or max(map(abs, covariate.means)), 2)
    decimals = max(decimals, int(max(covariate.spreads) < 100))
    return [
        f"{rounding.fixed(mean, decimals)} ({rounding.fixed(spread, decimals)})"
        for mean, spread in zip(covariate.means, covariate.spreads, strict=True)
    ]


def _difference(value: float) -> str:
    return "" if np.isnan(value) else rounding.fixed(value, 2)
