"""The ways to weight in words, for summaries, statements and reports alike."""

from __future__ import annotations

from typing import NamedTuple

from ..fitting.model_record import ModelRecord
from ..fitting.weight_checks import Truncated


class MethodWording(NamedTuple):
    """`name` follows "weights come from", and `reference` is where the method was published."""

    name: str
    reference: str


# By the value of `ps_method`, for those that balance exactly.
BALANCING_METHODS = {
    "cbps": MethodWording("the covariate balancing propensity score", "Imai and Ratkovic, 2014"),
    "ipt": MethodWording("inverse probability tilting", "Graham, Pinto and Egel, 2012"),
    "entropy": MethodWording("entropy balancing", "Hainmueller, 2012"),
}


def balancing_wording(model: ModelRecord) -> MethodWording | None:
    return None if model.ps_method == "glm" else BALANCING_METHODS[model.ps_method]


def propensity_title(model: ModelRecord) -> str:
    """What the propensity formula is for."""
    if model.has_known_scores:
        return "Treatment and covariates"
    return "Balanced terms" if balancing_wording(model) else "Propensity model"


def percentiles(quantiles: list[float]) -> str:
    """As in "1st and 99th percentiles". An end of the range cuts nothing, and is left out."""
    used = [_ordinal(100 * q) for q in quantiles if 0 < q < 1]
    if not used:
        return "extremes"
    return f"{' and '.join(used)} percentile{'s' * (len(used) > 1)}"


def _ordinal(number: float) -> str:
    text = f"{number:.10g}"
    is_plain = "." not in text and text not in ("11", "12", "13")
    return text + ({"1": "st", "2": "nd", "3": "rd"}.get(text[-1], "th") if is_plain else "th")


def truncation_fields(model: ModelRecord, truncated: Truncated | None) -> list[tuple[str, str]]:
    if truncated is None:
        return []
    by_arm = zip(truncated.rows, model.levels, strict=True)
    return [
        ("Weights cut at", "{:.4g} and {:.4g}".format(*truncated.cuts)),
        ("Rows truncated", ", ".join(f"{n:,} with {model.treatment} = {v}" for n, v in by_arm)),
    ]
