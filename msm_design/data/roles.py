"""Which variables may stand where in a model's formulas."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from ..support.messages import listing
from ..support.spelling import refusal
from .levels import Coding
from .terms import Side


def treatment_name(left: Side | None) -> str:
    """The column on the left of the propensity formula."""
    factor = next(iter(left.factors.values()), None) if left else None
    if factor is None or factor.variable is None or factor.has_arguments:
        raise refusal(
            "``propensity`` needs the treatment's column name on its left, as in 't ~ age + sex'. "
            "For a derived treatment, add it to the data first."
        )
    return factor.variable


def check_left_sides(
    lefts: Mapping[str, Side | None], outcome: Side | None, treatment: str
) -> None:
    if lefts.get("censoring"):
        raise refusal("``censoring`` takes no left side, as in '~ t + age'.")
    if lefts.get("adherence"):
        raise refusal("``adherence`` takes no left side, as in '~ age'.")
    if (left := lefts.get("stabilized")) and left.names != [treatment]:
        raise refusal("``stabilized`` takes no left side, as in '~ sex'.")
    expected = list(outcome.factors) if outcome else []
    if (left := lefts.get("outcome_model")) and list(left.factors) != expected:
        raise refusal(f"``outcome_model`` must have the formula's left side, {listing(expected)}.")


def check_covariates(
    used: Mapping[str, list[str]], outcome: list[str], treatment: str, status: list[str]
) -> None:
    """`used` holds the columns on the right of each formula.

    `outcome` holds those on the left of the MSM, and `status` those that mark its event.
    """
    if treatment in outcome or status == [treatment]:
        raise ValueError(f"{treatment!r} is both outcome and treatment. Check the left sides.")
    for option, columns in used.items():
        # Of an outcome such as I(after - before), one column may well be a covariate.
        leaked = next((own for own in (status, outcome) if own and set(own) <= set(columns)), [])
        if leaked:
            raise refusal(
                f"The outcome {listing(leaked)} is among the covariates of ``{option}``. "
                "Remove it: covariates must precede the treatment."
            )
        if option in ("formula", "outcome_model") and treatment not in columns:
            raise refusal(
                f"The treatment {treatment!r}, which the left side of propensity names, is "
                f"missing from ``{option}``. Add it to the right side."
            )
        if option in ("propensity", "stabilized") and treatment in columns:
            raise refusal(
                f"The treatment {treatment!r} cannot be a covariate of ``{option}``. Remove it."
            )
    unadjusted = [name for name in used.get("stabilized", []) if name not in used["formula"]]
    if unadjusted:
        raise refusal(
            f"``stabilized`` conditions on {listing(unadjusted)}, which the weights then leave "
            "unbalanced. Add those to the formula, or use ``stabilized=True``."
        )


def check_recoding(sides: Iterable[Side], treatment: str, arms: Coding) -> None:
    """An expression such as `t == 1` would silently change its meaning with the coding."""
    if len(arms.levels) > 2 or arms.is_identity:
        return
    for side in sides:
        for factor in side.uses(treatment):
            if factor.has_arguments or not factor.variable:
                raise refusal(
                    f"The treatment enters {side.option} as 0/1, with {arms.levels[1]!r} as 1, so "
                    f"write plain {treatment!r} in place of {factor.label!r}. ``treated=`` chooses "
                    "the level."
                )
