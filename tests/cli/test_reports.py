"""The flags of a report give the document that its keywords do."""

import inspect
import json
from pathlib import Path

import pytest

import msm_design as msm
from msm_design.cli.parser import COMMANDS
from tests.reporting.reading import body, document

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

MODEL = "pilot.csv --formula 'event ~ t' --propensity 't ~ x + z' --family binomial"
SUMMARIES = (
    "--family binomial --prevalence 0.2 --c-statistic 0.7 --baseline 0.08 --effect-ratio 0.7"
)


def text_of(path):
    return [line for line in Path(path).read_text("utf-8").splitlines() if "_figures" not in line]


def test_every_keyword_of_a_report_has_a_flag():
    for command, kind in {"fit": msm.StackedGEEResults, "plan": msm.DesignResults}.items():
        flags = {keyword for group in COMMANDS[command].groups.values() for keyword in group}
        assert set(inspect.signature(kind.report).parameters) - flags == {"self", "path"}


def test_an_analysis(cli, pilot):
    words = "--labels 'X=age (a=b)' --labels 't[1]=users' --labels 't=statins' --title Stroke"
    cli.text(f"fit {MODEL} --report cli.md {words} --source registry --per 1000 --alpha 0.1")
    fit = msm.StackedGEE.from_formula("event ~ t", pilot, propensity="t ~ x + z", family="binomial")
    labels = {"x": "age (a=b)", "t": ("statins", {1: "users"})}
    fit.fit().report(
        "api.md", labels=labels, title="Stroke", source="registry", per=1000, alpha=0.1
    )
    assert text_of("cli.md") == text_of("api.md")


def test_a_plan_from_summaries(cli):
    labels = {"treatment": ["surgery", {"1": "early surgery"}], "outcome": "death"}
    Path("labels.json").write_text(json.dumps(labels))
    grids = "--sensitivity c-statistic=0.65,0.75 --sensitivity nobs=8000:2000,4000:2000"
    cli.text(f"plan {SUMMARIES} --report cli.md --labels labels.json --population adults {grids}")
    plan = msm.design_from_summary(
        family="binomial", prevalence=0.2, c_statistic=0.7, baseline=0.08, effect_ratio=0.7
    )
    sensitivity = {"c_statistic": [0.65, 0.75], "nobs": [(8000, 2000), (4000, 2000)]}
    plan.report("api.md", labels=labels, population="adults", sensitivity=sensitivity)
    assert text_of("cli.md") == text_of("api.md")


def test_a_files_labels_reach_the_stored_plan(cli, pilot):
    pilot[["event", "t", "x", "z"]].rename(columns=str.upper).to_stata(
        "pilot.dta", variable_labels={"X": "Age at entry"}, write_index=False
    )
    stored = cli.text(f"plan {MODEL.replace('csv', 'dta')} --effect 0.5 --n-boot 20 --json")
    assert "on Age at entry and z" in body(document(msm.DesignResults.from_json(stored)))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--title Stroke", "has no use without --report"),
        ("--report r.md --labels age", "needs COLUMN=TEXT"),
        ("--report r.md --labels '{age'", "is not valid JSON"),
        ("--report r.md --labels absent.json", "absent.json"),
        ("--report r.md --sensitivity baseline=low", "needs a name and numbers"),
        ("--report r.md --sensitivity basline=0.1", "Did you mean 'baseline'"),
        ("--report r.md --per 0", "must be above 0"),
    ],
)
def test_refusals(cli, flags, words):
    assert words in cli.refusal(f"plan {SUMMARIES} {flags}")
    assert not Path("r.md").exists()
