"""Every cell of the table in docs/combinations.md is true."""

import re
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest

from msm_design.equations.weights.methods import PS_METHODS
from msm_design.spec.manual_table import generated_text
from tests.synthetic import build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

BALANCING = [name for name in PS_METHODS if name != "glm"]
GIVEN_V = {"stabilized": "~ v", "covariates": " + v"}

# Each row's label, and the ways to use it: what a refusal must call it, and its settings.
OPTIONS = {
    "`estimand` ATT or ATC": [("estimand", {"estimand": name}) for name in ("ATT", "ATC")],
    "`estimand` ATO, ATM or ATEN": [("estimand", {"estimand": name}) for name in ("ATO", "ATEN")],
    "`stabilized`": [("stabilized", {"stabilized": True}), ("stabilized", GIVEN_V)],
    "`clip`": [("clip", {"clip": (0.2, 0.7)})],
    "`trim`": [("trim", {"trim": (0.15, 0.8)})],
    "`ps_link` other than logit": [("ps_link", {"ps_link": "probit"})],
    '`ps_method` other than "glm"': [("ps_method", {"ps_method": name}) for name in BALANCING],
    "`scores`": [("scores", {"scores": "score"})],
    "`truncate`": [("truncate", {"truncate": (0.05, 0.95)})],
    "`exposure`": [("exposure", {"exposure": "years"})],
    "`offset`": [("offset", {"offset": "years"})],
    "`groups`": [("groups", {"groups": "site"})],
    "`sampling_weights`": [("sampling_weights", {"sampling_weights": "survey"})],
    "`censoring`": [("censoring", {"censoring": "~ x"})],
    '`method="aipw"`': [("aipw", {"method": "aipw"})],
    '`method="gcomp"`': [("gcomp", {"method": "gcomp"})],
    "Three or more levels": [("3 levels", {"propensity": "level ~ x + z"})],
    "Covariates in the MSM": [("'y ~ t'", {"covariates": " + v"})],
    "`StackedCox`": [("StackedCox", {"status": "died"})],
    "`StackedSurvival`": [
        ("StackedSurvival", {"status": "died", "horizon": 0.5, "measure": "risk_ratio"})
    ],
    '`variance="model"`, `simulate()`': [
        ("variance='model'", {"variance": "model"}),
        ("simulate", {"simulate": True}),
    ],
    '`cov_type="fixed"`': [("cov_type='fixed'", {"cov_type": "fixed"})],
    '`cov_type="jackknife"`': [("cov_type='jackknife'", {"cov_type": "jackknife"})],
}


PAGE = (Path(__file__).parents[2] / "docs" / "combinations.md").read_text("utf-8")


def read_table():
    lines = [line.strip("|").split("|") for line in PAGE.splitlines() if line.startswith("|")]
    header, _, *rows = [[cell.strip() for cell in line] for line in lines]
    labels = dict(row[0].split(". ", 1) for row in rows)
    return {
        (labels[row[0][0]], labels[letter]): cell
        for row in rows
        for letter, cell in zip(header[1:], row[1:], strict=True)
    }


TABLE = read_table()
DATA = cohort(400, 0).assign(visits_seen=lambda d: d["visits"].where(d["y_seen"].notna()))


def cases(mark):
    """Every way to use each pair of rows. Values of one keyword take turns, to save time."""
    found = []
    for turn, pair in enumerate(combinations(OPTIONS, 2)):
        if TABLE[pair] != mark:
            continue
        ways = [OPTIONS[label] for label in pair]
        if mark == "✓":
            ways = [[own[turn % len(own)]] if len(dict(own)) == 1 else own for own in ways]
        for (first, one), (second, other) in product(*ways):
            # A numerator's covariates must be in the MSM, which is another cell of the table.
            if mark == "✓" and one == GIVEN_V and "horizon" in other:
                continue
            found.append(pytest.param((first, second), one | other, id=f"{first}+{second}"))
    return found


def fit_and_plan(covariates="", cov_type="stacked", variance=None, simulate=False, **options):
    outcome = "visits_seen" if "censoring" in options else "visits"
    if "status" in options:
        outcome = "time"
    else:
        options["family"] = "poisson"
    treatment, term = ("C(level)", "C(level)[T.2]") if "propensity" in options else ("t", "t")
    if "propensity" in options and options.get("estimand") == "ATT":
        options["treated"] = 1
    res = build(DATA, f"{outcome} ~ {treatment}{covariates}", **options).fit(cov_type)
    plan = res.design(effect_ratio=1.5, term=term, variance=variance, n_boot=20, rng=1)
    figures = [res.params, res.bse, res.effect_table(), plan.table, plan.lsvf_boot]
    return [*figures, plan.simulate(n_sims=10, rng=1).table] if simulate else figures


def test_the_page_is_what_the_rules_generate():
    assert PAGE.endswith(generated_text())


def test_the_table_is_complete_and_symmetric():
    assert set(TABLE) == set(product(OPTIONS, repeat=2))
    for (row, column), cell in TABLE.items():
        one_argument = next(iter(OPTIONS[row][0][1])) == next(iter(OPTIONS[column][0][1]))
        assert cell in (["–"] if one_argument else ["✓", "some", "**no**"])
        assert cell == TABLE[column, row]


@pytest.mark.parametrize(("names", "settings"), cases("✓"))
def test_allowed_pairs_fit_and_plan(names, settings):
    for figures in fit_and_plan(**settings):
        assert np.isfinite(np.asarray(figures, dtype=float)).all(), names


@pytest.mark.parametrize(("names", "settings"), cases("**no**"))
def test_refused_pairs_are_named(names, settings):
    with pytest.raises(ValueError, match=re.escape(names[0])) as refusal:
        fit_and_plan(**settings)
    assert names[1] in str(refusal.value)


@pytest.mark.parametrize(
    "pair", [p for p in combinations(OPTIONS, 2) if TABLE[p] == "some"], ids=str
)
def test_partly_allowed_pairs_have_a_way_that_works_and_one_that_is_named(pair):
    refusals = []
    for (first, one), (second, other) in product(*map(OPTIONS.get, pair)):
        try:
            test_allowed_pairs_fit_and_plan((first, second), one | other)
        except ValueError as error:
            refusals.append(first in str(error) and second in str(error))
    assert all(refusals)
    assert 0 < len(refusals) < len(OPTIONS[pair[0]]) * len(OPTIONS[pair[1]])
