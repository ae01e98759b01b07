"""Every allowed pair of options, across the families, from the fit to the report."""

import re
from itertools import combinations

import numpy as np
import pytest

from msm_design import DesignResults
from tests.reporting.reading import JARGON, appendix, body, document
from tests.spec.test_combinations import OPTIONS, TABLE
from tests.synthetic import build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

OUTCOMES = {
    "gaussian": "y",
    "binomial": "event",
    "poisson": "visits",
    "negative_binomial": "visits",
    "gamma": "cost",
    "inverse_gaussian": "cost",
    "tweedie": "cost",
    "cox": "time",
    "curves": "time",
}
DATA = cohort(240, 0).assign(site=lambda d: d["site"] % 30, years=lambda d: d["years"] ** 0.3)
MODELS = ("`StackedCox`", "`StackedSurvival`")
PAIRS = [
    OPTIONS[one][0][1] | OPTIONS[other][0][1]
    for one, other in combinations([name for name in OPTIONS if name not in MODELS], 2)
    if TABLE[one, other] == "✓"
]


def is_its_turn(family, place, options):
    """Weights are made without the outcome, so these pairs need only two of the families each."""
    is_of_weights = options.keys() & {"estimand", "ps_method", "scores", "truncate"}
    return not is_of_weights or list(OUTCOMES).index(family) % 4 == place % 4


def texts(family, with_reports, covariates="", cov_type="stacked", variance=None, **options):
    outcome = OUTCOMES[family]
    data = DATA.assign(y=DATA[outcome].where(DATA["y_seen"].notna() | ("censoring" not in options)))
    times = {"cox": {"status": "died"}, "curves": {"status": "died", "horizon": 0.8}}
    options |= times.get(family, {"family": family})
    treatment, term = ("C(level)", "C(level)[T.2]") if "propensity" in options else ("t", "t")
    result = build(data, f"y ~ {treatment}{covariates}", **options).fit(cov_type)
    effect = 0.1 if family == "curves" else 0.3
    plan = result.design(
        effect, term=term, variance=variance, rule="pilot", n_boot=4, n_ucb=2, rng=1
    )
    for table in (result.params, result.bse, result.effect_table(), plan.table):
        assert np.isfinite(table).all(axis=None)
    shown = [result.summary(), plan.summary(), plan.statement()]
    if not with_reports:
        return shown
    assert DesignResults.from_json(plan.to_json()).statement() == plan.statement()
    return [*shown, document(plan), document(result)]


@pytest.mark.parametrize("family", OUTCOMES)
@pytest.mark.parametrize("part", range(2))
def test_no_crash_and_no_nan(family, part):
    n_run = 0
    for place, options in enumerate(PAIRS[part::2]):
        if not is_its_turn(family, place, options):
            continue
        try:
            # A report plans several times over, so the families take turns at that.
            shown = texts(family, list(OUTCOMES).index(family) % 3 == place % 3, **options)
        except ValueError as error:
            # The table is that of a Poisson model, and other families allow less.
            assert "cannot be combined" in str(error), options
            continue
        n_run += 1
        for text in shown[:3]:
            assert not re.search(r"\b(nan|inf|None)\b", str(text)), options
        for report in shown[3:]:
            assert not JARGON.search(body(report)), options
            assert not re.search(r"\b(nan|inf)\b", appendix(report)), options
    assert n_run > 15
