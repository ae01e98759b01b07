"""The size and the arms' shares, where the user gives them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..support.checks import check_count, check_number

SIZE_KEYWORDS = ("nobs", "n_groups", "prevalence")
_MOST_PEOPLE = 10**12


@dataclass(frozen=True)
class GivenSize:
    """What is None is left to the plan, or stays as the pilot has it."""

    nobs: int | None = None
    n_groups: int | None = None
    shares: list[float] | None = None

    @classmethod
    def checked(
        cls, n_arms: int, nobs: Any = None, n_groups: Any = None, prevalence: object = None
    ) -> GivenSize:
        if nobs is not None and n_groups is not None:
            raise ValueError(
                "Give nobs or n_groups, not both: each fixes the other, at the pilot's mean "
                "cluster size."
            )
        shares = None
        if prevalence is not None:
            if n_arms > 2:
                raise ValueError(
                    f"prevalence is for two arms, and the treatment has {n_arms} levels. Give "
                    "nobs with a size for each level."
                )
            share = check_number("prevalence", prevalence, 0, 1)
            shares = [1 - share, share]
        if np.ndim(n_groups):
            raise TypeError(
                f"n_groups must be a number, that of all clusters, not {n_groups!r:.60}. Set the "
                "arms' shares of people with prevalence=, or try several with sensitivity()."
            )
        if n_groups is not None:
            return cls(None, check_count("n_groups", n_groups, 2, _MOST_PEOPLE), shares)
        if nobs is None or np.ndim(nobs) == 0:
            return cls(
                None if nobs is None else check_count("nobs", nobs, 1, _MOST_PEOPLE), None, shares
            )
        if np.shape(nobs) != (n_arms,):
            pair = (
                "a pair (control, treated)" if n_arms == 2 else f"one for each of {n_arms} levels"
            )
            raise ValueError(
                f"nobs must be one size or {pair}, not {nobs!r:.60}. For several sizes, use "
                "sensitivity(nobs=)."
            )
        sizes = [check_count("nobs", size, 1, _MOST_PEOPLE) for size in nobs]
        total = sum(sizes)
        if shares is not None and abs(shares[1] * total - sizes[1]) > 0.5:
            raise ValueError(
                f"nobs={tuple(sizes)} means a treated share of {sizes[1] / total:.6g}, but "
                f"prevalence={prevalence:g}. Leave one of the two out."
            )
        return cls(total, None, [size / total for size in sizes])

    @property
    def is_given(self) -> bool:
        return self.nobs is not None or self.n_groups is not None

    def is_by_arm(self, nobs: object) -> bool:
        """Whether `nobs`, given to a method of this plan, reads like the sizes that made it."""
        if self.nobs is None or self.shares is None or not isinstance(nobs, tuple):
            return False
        return np.shape(nobs) == (len(self.shares),)
