"""``msm-design example``."""

from __future__ import annotations

from ..api.models.gee import StackedGEE
from ..support.extras import require
from .flags import Given
from .plan import deliver
from .report import check_report

PROPENSITY = (
    "qsmk ~ sex + race + age + I(age**2) + C(education) + smokeintensity + "
    "I(smokeintensity**2) + smokeyrs + I(smokeyrs**2) + C(exercise) + C(active) + wt71 + "
    "I(wt71**2)"
)
_INTRODUCTION = """\
NHEFS followed smokers in the United States. Taking it as a pilot: how many people
would a study need, to detect an odds ratio of 1.5 for death after quitting (qsmk)?
"""
_WORDING = {
    "title": "Quitting smoking and mortality",
    "population": "adult cigarette smokers in the United States",
    "source": "the NHANES I Epidemiologic Follow-up Study",
    "labels": [
        *("qsmk=quitting smoking", "qsmk[0]=people who go on smoking", "qsmk[1]=people who quit"),
        *("death=death by 1992", "sex[0]=men", "sex[1]=women", "race[0]=white", "race[1]=other"),
        *("smokeintensity=cigarettes a day", "smokeyrs=years of smoking", "wt71=weight (kg)"),
        *("exercise[0]=much", "exercise[1]=moderate", "exercise[2]=little or none"),
        *("active=daily activity", "active[0]=high", "active[1]=moderate", "active[2]=low"),
    ],
}


def run_example(given: Given) -> None:
    check_report(given)
    pilot = require("causaldata", "examples", "The example").nhefs.load_pandas().data
    results = StackedGEE.from_formula(
        "death ~ qsmk", pilot, propensity=PROPENSITY, family="binomial", context={}
    ).fit()
    plan = results.design(effect_ratio=1.5, variance="model", rule="q0.9", rng=1)
    deliver(plan, given | _WORDING, preface=f"{_INTRODUCTION}\n{results.summary()}\n\n")
