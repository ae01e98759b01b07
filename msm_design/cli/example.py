"""``msm-design example``."""

from __future__ import annotations

from ..models.gee import StackedGEE
from ..support.extras import require
from .flags import Given
from .plan import check_report, deliver

PROPENSITY = (
    "qsmk ~ sex + race + age + I(age**2) + C(education) + smokeintensity + "
    "I(smokeintensity**2) + smokeyrs + I(smokeyrs**2) + C(exercise) + C(active) + wt71 + "
    "I(wt71**2)"
)
_INTRODUCTION = """\
NHEFS followed smokers in the United States. Taking it as a pilot: how many people
would a study need, to detect an odds ratio of 1.5 for death after quitting (qsmk)?
"""


def run_example(given: Given) -> None:
    check_report(given)
    pilot = require("causaldata", "examples", "The example").nhefs.load_pandas().data
    results = StackedGEE.from_formula(
        "death ~ qsmk", pilot, propensity=PROPENSITY, family="binomial", context={}
    ).fit()
    plan = results.design(effect_ratio=1.5, variance="model", rule="q0.9", rng=1)
    deliver(plan, given, preface=f"{_INTRODUCTION}\n{results.summary()}\n\n")
