"""The ways to weight in words, for summaries, statements and reports alike."""

from __future__ import annotations

from typing import NamedTuple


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
