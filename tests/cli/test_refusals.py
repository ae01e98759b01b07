"""Bad input exits 2, with a message in the command line's own terms."""

import os
from pathlib import Path

import pytest

from msm_design import __version__
from msm_design.cli import plan
from msm_design.cli.parser import COMMANDS
from msm_design.cli.wording import as_flag
from msm_design.support.spelling import spelled

FIT = "fit pilot.csv --formula 'y ~ t' --propensity 't ~ x'"
PLAN = "plan pilot.csv --formula 'y ~ t' --propensity 't ~ x' --effect 1"
BLIND = "plan pilot.csv --outcome-free --propensity 't ~ x' --effect 1"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("", "Give a command"),
        ("--json example", "must come after"),
        ("fit pilot.csv", "--formula is required"),
        ("fit pilot.csv --formula y ~ t", "in quotes"),
        (FIT.replace("pilot", "absent"), "absent.csv"),
        (f"{FIT} --fam binomial", "Did you mean '--family'"),
        (f"{FIT} --n-boot 20", "--n-boot does not apply to fit"),
        (f"{FIT} --family logistic", "--family must be one of"),
        (f"{FIT} --family cox", "--status is required"),
        (f"{FIT} --status died --family binomial", "--status is for a Cox model"),
        (f"{FIT} --status died --link log", "--link does not apply"),
        (f"{FIT} --outcome-model 'y ~ t'", "--outcome-model has no part"),
        (f"{FIT} --event 1", "two levels"),
        (f"{FIT} --clip 0.1", "two numbers"),
        ("plan --effect 1 --c-statistic 0.65 0.85", "0.85 belongs to no flag"),
        (f"{FIT} --clip 0,1 0,9", "'0,9' belongs to no flag"),
        (f"{FIT} --sheet Data", "--sheet does not apply"),
        (f"{FIT} --na-values 99,999", "Repeat the flag"),
        (f"{FIT} --subset v", "needs a condition"),
        (f"{FIT} --subset v!=2", "holds only"),
        (f"{FIT} --subset 'x>0 and v=1'", "one condition a flag"),
        (f"{FIT} --subset 'x>99'", "No row meets"),
        (PLAN.replace("--effect 1", ""), "--effect-ratio or --half-width"),
        (f"{PLAN} --power 80", "--power must be"),
        (f"{PLAN} --power 0,8", "needs a number"),
        (f"{PLAN} --effect nan", "needs a number"),
        (f"{PLAN} --n-boot 1e12", "--n-boot must be"),
        (f"{PLAN} --sd 1", "--sd applies only"),
        (f"{PLAN} --half-width 1 --power 0.9", "--power does not apply"),
        (f"{PLAN} --outcome-free", "--formula does not apply"),
        (f"{BLIND} --sd 1", "--family is required"),
        (f"{BLIND} --family gaussian --sd 1,5", "two with a space"),
        (f"{BLIND} --family gaussian --sd 1 --cov-type fixed", "--cov-type does not apply"),
        ("validate rare", "binary_rare"),
        ("validate paper --constant-propensity", "both versions"),
        ("validate paper --pilot-effect 1", "different scales"),
        ("validate continuous --pilot-effect-ratio 1", "difference of means"),
        ("validate count --true-effect 1 --true-effect-ratio 2", "says the same"),
    ],
)
def test_refused(cli, line, expected):
    assert expected in cli.refusal(line)


@pytest.mark.parametrize("path", ["plan.pdf", "absent/plan.html"])
def test_report_path_is_checked_before_the_work(cli, monkeypatch, path):
    monkeypatch.delattr(plan, "fit_file")
    assert path in cli.refusal(f"{PLAN} --report {path}")


def test_report_never_replaces_the_data(cli):
    os.link("pilot.csv", "pilot.md")
    assert "would overwrite" in cli.refusal(f"{PLAN} --report pilot.md")
    assert Path("pilot.md").samefile("pilot.csv")


def test_out_of_memory(cli, monkeypatch):
    monkeypatch.setattr(plan, "fit_file", lambda given: bytearray(2**62))
    assert "Out of memory" in cli.refusal(PLAN)


@pytest.mark.parametrize(
    ("python", "shell"),
    [
        ("Give ``effect_ratio`` or ``n_boot``.", "Give --effect-ratio or --n-boot."),
        ("``power`` must be above alpha.", "--power must be above alpha."),
        ('Pass ``decimal=","`` or ``sep=``.', 'Pass --decimal "," or --sep.'),
        ("The arm's 'n_boot' holds 'rule=1'.", "The arm's 'n_boot' holds 'rule=1'."),
        ("half_width.csv: It is empty.", "half_width.csv: It is empty."),
        ("``design(n_sims=2000)`` sizes it.", "--n-sims 2000 sizes it."),
        ("Use ``trim=(0.01, 0.99)`` or ``monotone=True``.", "Use --trim 0.01 0.99 or --monotone."),
        ('Pass ``na_values=["a, b"]``.', 'Pass --na-values "a, b".'),
    ],
)
def test_keywords_become_flags(python, shell):
    assert spelled(python, as_flag) == shell


@pytest.mark.parametrize("command", COMMANDS)
def test_help(cli, command):
    assert f"  msm-design {command}" in cli.text(f"{command} --help")
    assert ("Formulas are Python code" in cli.out) == (command in ("fit", "plan"))


def test_version(cli):
    assert cli.text("--version") == f"msm-design {__version__}\n"
