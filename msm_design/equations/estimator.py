"""The choices that the equations depend on."""

from __future__ import annotations

from dataclasses import dataclass, field

from statsmodels.genmod.families import links

from .outcomes.kinds import Outcome


@dataclass(frozen=True)
class Estimator:
    """Which further models there are, such as one of censoring, shows in the `Sample`."""

    outcome: Outcome
    estimand: str = "ATE"
    method: str = "ipw"
    clip: tuple[float, float] | None = None
    trim: tuple[float, float] | None = None
    ps_link: links.Link = field(default_factory=links.Logit)
    ps_method: str = "glm"
    truncate: tuple[float, float] | None = None
