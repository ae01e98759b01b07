"""What the MSM's columns are: treatment history, time, baseline values, or none of these."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...equations.arrays import Array
from ...equations.people import People
from ..columns import Column
from ..formulaic_compat import plain_terms
from ..history.histories import Dose, Span
from ..history.history_terms import Function, HistoryTerm, reached
from ..term_matrix import TermMatrix
from .roles import Roles

_NEARLY_ALL = 0.95


def _is_given_by(column: Column, rows: np.ndarray) -> bool:
    """Whether each row's value is that of the row which `rows` names for it."""
    values = getattr(column, "codes", column)
    return np.array_equal(values, values[rows])


def of_periods(column: Column, people: People) -> pd.Index | None:
    """Each period's value, if the column depends on nothing else."""
    starts = np.array([rows.start for rows in people.periods])
    return pd.Index(column[starts]) if _is_given_by(column, starts[people.period]) else None


def of_people(column: Column, people: People) -> pd.Index | None:
    """Each person's value, if the column depends on nothing else."""
    is_fixed = _is_given_by(column, people.to_rows(np.arange(people.size)))
    return pd.Index(column[: people.size], copy=True) if is_fixed else None


def sums_up_treatment(values: pd.Index, treated: Array, people: People) -> bool:
    """Whether a value for each person merely restates their treatment: first, last, any or all."""
    codes, levels = pd.factorize(values)
    if len(levels) < 2 or len(people.periods) < 2:
        return False
    total, length = people.totals(np.vstack([treated, np.ones(len(treated))]))
    is_last = people.period == people.to_rows(length) - 1
    summaries = [treated[: people.size], total, total / length, total == length]
    summaries.append(people.totals((treated * is_last)[None].astype(float))[0])
    if any(np.array_equal(codes, pd.factorize(summary)[0]) for summary in summaries):
        return True
    # "Ever treated" may count rows that were not kept, so a few of the untreated can have it.
    ever = codes[total > 0]
    if len(levels) != 2 or not len(ever) or np.ptp(ever):
        return False
    return bool(np.mean((codes == ever[0]) == (total > 0)) >= _NEARLY_ALL)


def untouched_columns(roles: Roles, columns: Mapping[str, Column]) -> list[str]:
    """What the MSM needs besides the treatment, to be worked out under any treatment."""

    def passage(term: HistoryTerm) -> list[str]:
        return term.names if any(map(roles.involves_treatment, term.names)) else []

    names = roles.names("formula", passage)
    return [name for name in names if name in columns and not roles.involves_treatment(name)]


def follows_outcome(roles: Roles, name: str) -> bool:
    return set(roles.outcome) <= set(reached([name], roles.terms))


def _dose(roles: Roles, name: str | None) -> Dose | None:
    chain = []
    while name and name in roles.terms:
        chain.append(roles.terms[name])
        name = chain[-1].factor.plain
    if name not in roles.arm_columns:
        return None
    functions = sorted(term.function for term in chain)
    distance = sum(term.distance for term in chain if term.function is Function.LAG)
    if functions == [Function.LAG]:
        return Dose(Span.ONE_EARLIER, distance)
    if functions == [Function.CUMSUM, Function.LAG] and distance == 1:
        return Dose(Span.ALL_EARLIER)
    spans = {(): Span.CURRENT, (Function.CUMSUM,): Span.SO_FAR, (Function.FIRST,): Span.FIRST}
    span = spans.get(tuple(functions))
    return Dose(span) if span else None


def doses(roles: Roles, matrix: TermMatrix) -> dict[str, Dose]:
    """The coefficients of a plain count of treated periods, and of its products with others."""
    side, found = roles.sides["formula"], {}
    by_variable: dict[str, list[tuple[list, list[int]]]] = {}
    for term, at in zip(plain_terms(side.terms), matrix.terms.values(), strict=True):
        factors = [side.factors[code] for code, _ in term if code in side.factors]
        for name in {n for factor in factors for n in factor.names if roles.involves_treatment(n)}:
            by_variable.setdefault(name, []).append((factors, at))
    for name, uses in by_variable.items():
        dose = _dose(roles, name)
        own = [factor for factors, _ in uses for factor in factors if name in factor.names]
        # As categories, a count's levels are no longer one period apart.
        is_plain = dose and all(
            f.plain or (f.categorized and not f.has_arguments and dose.span is Span.CURRENT)
            for f in own
        )
        alone = [at for factors, at in uses if len(factors) == 1]
        if not (dose and is_plain and len(alone) == 1 == len(alone[0])):
            continue
        main = matrix.names[alone[0][0]]
        others = [f for factors, _ in uses for f in factors if name not in f.names]
        partners = [f.variable or f.label for f in others]
        found[main] = replace(dose, modified_by=list(dict.fromkeys(partners)))
        for factors, at in uses if len(set(partners)) == 1 else ():
            is_pair = len(factors) == 2 and not any(map(roles.involves_treatment, others[0].names))
            for column in (matrix.names[i] for i in at if is_pair):
                modifier = column.removeprefix(f"{main}:").removesuffix(f":{main}")
                found[column] = replace(dose, modifier=modifier)
    return {name: found[name] for name in matrix.names if name in found}
