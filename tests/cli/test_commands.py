"""Each command gives the numbers of the Python call that it stands for."""

import inspect
import json
import math
import sys
from pathlib import Path

import pytest
from statsmodels.genmod import families

import msm_design as msm
from msm_design.cli.parser import COMMANDS
from msm_design.spec.options import OPTION_NAMES
from tests.reference import NHEFS_PROPENSITY, load

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

PILOT = "pilot.csv --propensity 't ~ x + z'"
SMALL = "--n-pilots 2 --n-sims 4 --n-boot 20 --n-ucb 20 --rng 3"
SMALL_OPTIONS = {"n_pilots": 2, "n_sims": 4, "n_boot": 20, "n_ucb": 20, "rng": 3}


def keywords(*functions):
    parameters = [p for f in functions for p in inspect.signature(f).parameters.values()]
    return {p.name for p in parameters if p.kind is not p.VAR_KEYWORD}


def test_every_keyword_has_a_flag():
    model = keywords(msm.stacked_gee, msm.StackedCox.from_formula, msm.StackedGEE.fit)
    model |= set(OPTION_NAMES) | keywords(msm.StackedLongitudinal.from_formula)
    model |= keywords(msm.read_pilot)
    design = keywords(msm.StackedGEEResults.design)
    # Operands, and what the command line works out for itself.
    implied = {"self", "path", "data", "scenario", "columns", "context", "pilot_scenario"}
    for command, wanted in {
        "fit": model,
        "plan": model | design | keywords(msm.design_outcome_free, msm.design_from_summary),
        "validate": design - {"nobs", "n_groups", "prevalence"} | keywords(msm.validate),
    }.items():
        flags = {keyword for group in COMMANDS[command].groups.values() for keyword in group}
        assert wanted - implied - flags == set(), command


@pytest.mark.parametrize(
    ("formula", "flags", "options"),
    [
        ("y ~ t", "--estimand att --ps-link probit", {"estimand": "ATT", "ps_link": "probit"}),
        ("y ~ t", "--clip 0.2 0.7 --trim .1,.8", {"clip": (0.2, 0.7), "trim": (0.1, 0.8)}),
        ("y ~ t", "--ps-method IPT --truncate 0 0.9", {"ps_method": "ipt", "truncate": (0, 0.9)}),
        ("y ~ t", "--scores SCORE --method aipw", {"scores": "score", "method": "aipw"}),
        ("y ~ t + v", "--stabilized", {"stabilized": True}),
        ("y ~ t * v", "--stabilized '~ v'", {"stabilized": "~ v"}),
        ("y ~ t", "--groups site", {"groups": "site"}),
        ("y ~ t", "--sampling-weights survey", {"sampling_weights": "survey"}),
        ("y ~ t", "--offset v --treated 0", {"offset": "v", "treated": 0}),
        ("y_seen ~ t", "--censoring '~ t + x'", {"censoring": "~ t + x"}),
        (
            "y ~ t",
            "--method aipw --outcome-model 'y ~ t + v'",
            {"method": "aipw", "outcome_model": "y ~ t + v"},
        ),
        (
            "visits ~ t",
            "--family poisson --exposure years",
            {"family": "poisson", "exposure": "years"},
        ),
        (
            "event ~ t",
            "--family binomial --link log --event 0",
            {"family": families.Binomial(families.links.Log()), "event": 0},
        ),
        ("time ~ t", "--status died", {"status": "died"}),
        ("time ~ t", "--status died --family cox --event 0", {"status": "died", "event": 0}),
    ],
)
def test_fit(cli, pilot, formula, flags, options):
    kind = msm.StackedCox if "status" in options else msm.StackedGEE
    expected = kind.from_formula(formula, pilot, propensity="t ~ x + z", **options).fit()
    record = cli.record(f"fit {PILOT} --formula '{formula}' {flags}")
    assert record["nobs"] == expected.nobs
    assert record["params"] == pytest.approx(expected.params.to_dict())
    assert record["bse"] == pytest.approx(expected.bse.to_dict())


def test_fit_output(cli, pilot):
    expected = msm.stacked_gee("y ~ t", pilot, propensity="t ~ x + z").fit("fixed")
    line = f"fit {PILOT} --formula 'y ~ t' --cov-type fixed --alpha 0.1 --diagnostics"
    text, record = cli.text(line), cli.record(line)
    assert text.startswith(str(expected.summary(alpha=0.1)))
    assert "smd_weighted" in text
    assert [*record["conf_int"]["t"].values()] == pytest.approx([*expected.conf_int(0.1).loc["t"]])
    assert record["weights"]["1"]["rows"] == pilot.t.sum()


@pytest.mark.parametrize(
    "options",
    [
        {"effect": -0.5, "power": 0.9, "alpha": 0.01, "dropout": 0.1, "rule": "ucb_q0.8"},
        {"effect": -1e-5, "margin": -0.4, "alternative": "larger", "n_ucb": 50, "ucb_alpha": 0.2},
        {"effect_ratio": 1, "margin_ratio": 2, "alternative": "smaller", "n_jobs": -1},
        {"effect_ratio": 2, "baseline": 0.1, "variance": "model"},
        {"half_width": 0.2, "term": "t"},
    ],
)
def test_plan(cli, pilot, options):
    model = msm.stacked_gee("event ~ t", pilot, propensity="t ~ x + z", family="binomial")
    expected = model.design(n_boot=30, rng=1, **options)
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in options.items())
    line = f"plan {PILOT} --formula 'event ~ t' --family binomial --n-boot 30 --rng 1 {flags}"
    record = cli.record(line)
    assert (record["nobs"], record["lsvf"]) == (expected.nobs, pytest.approx(expected.lsvf))
    Path("plan.json").write_text(cli.out)
    assert msm.DesignResults.from_json("plan.json").statement() == expected.statement()


@pytest.mark.parametrize(("text", "sd"), [("2", 2), ("2 3.5", (2, 3.5))])
def test_outcome_free_plan(cli, pilot, text, sd):
    expected = msm.design_outcome_free(
        "t ~ x + z", pilot, family="gaussian", effect=1, sd=sd, n_boot=20, rng=1
    )
    flags = f"--outcome-free --family gaussian --effect 1 --sd {text} --n-boot 20 --rng 1"
    assert cli.text(f"plan {PILOT} {flags}").strip() == str(expected.summary()).strip()


def test_report(cli):
    flags = "--formula 'y ~ t' --effect 0.1 --n-boot 20 --rng 1 --report plan.html"
    record = cli.record(f"plan {PILOT} {flags}")
    assert f"{record['nobs']:,}" in Path("plan.html").read_text(encoding="utf-8")


def test_example(cli):
    model = msm.stacked_gee(
        "death ~ qsmk", load("nhefs_all"), propensity=NHEFS_PROPENSITY, family="binomial"
    )
    plan = model.design(effect_ratio=1.5, variance="model", rule="q0.9", rng=1)
    text = cli.text("example")
    assert str(model.fit().summary()) in text
    assert str(plan.summary()) in text
    assert cli.err == ""


def test_example_names_its_extra(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "causaldata", None)
    assert '".[examples]"' in cli.refusal("example")


@pytest.mark.parametrize(
    ("words", "scenario", "options"),
    [
        ("binary_common --constant-propensity", msm.scenarios.binary(0.1, False), {}),
        (
            f"binary_common --true-effect {math.log(3)} --pilot-effect-ratio 1 --estimand ATT",
            msm.scenarios.binary(0.1, effect_ratio=3, estimand="ATT"),
            {"pilot_scenario": msm.scenarios.binary(0.1, effect_ratio=1)},
        ),
        (
            "continuous --pilot-effect 0 --effect 2000 --outcome-free --sd 4000",
            msm.scenarios.continuous(),
            {
                "pilot_scenario": msm.scenarios.continuous(effect=0),
                "effect": 2000,
                "outcome_free": True,
                "sd": 4000,
            },
        ),
    ],
)
def test_validate(cli, words, scenario, options):
    expected = msm.validate(scenario, 400, **SMALL_OPTIONS, **options).table
    record = cli.record(f"validate {words} --pilot-size 400 {SMALL}")
    assert record["table"] == {
        rule: pytest.approx(row) for rule, row in expected.to_dict("index").items()
    }


def test_validate_paper_holds_eight_tables_that_repeat_alone(cli):
    cases = cli.record(f"validate paper {SMALL}")["cases"]
    assert len({(case["scenario"], case["confounded"]) for case in cases}) == len(cases) == 8
    assert cli.record(f"validate binary {SMALL}")["table"] == cases[0]["table"]
    assert "hit rate" in cli.text(f"validate binary {SMALL}")


def test_warnings_are_single_lines_beside_the_record(cli, pilot):
    assert cli.run(f"fit {PILOT} --formula 'y_seen ~ t' --json") == 0
    assert json.loads(cli.out)["nobs"] == pilot.y_seen.count()
    (line,) = cli.err.splitlines()
    assert line.startswith(f"msm-design: warning: {pilot.y_seen.isna().sum()} of 300 rows")
