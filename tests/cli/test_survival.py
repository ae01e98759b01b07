"""Times to an event from the command line give what Python gives."""

import pytest

import msm_design as msm
from tests.synthetic import build

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

MODEL = "pilot.csv --formula 'time ~ t' --propensity 't ~ x + z + v' --status cause --competing 2"
QUICK = {"n_boot": 5, "rng": 1}
STUDY = {"baseline": 0.3, "follow_up": 2.5, "accrual": 1, "loss_rate": 0.05}


def flags(options):
    return " ".join(f"--{name.replace('_', '-')} {value}" for name, value in options.items())


def model(pilot, **options):
    return build(pilot, "time ~ t", status="cause", competing=2, **options)


@pytest.mark.parametrize(
    ("line", "options"),
    [
        ("--entry START --strata V --strata level", {"entry": "start", "strata": ["v", "level"]}),
        ("--horizon 1 --entry 'start / 2'", {"horizon": 1, "entry": "start / 2"}),
        ("--horizon 1 --measure rmst_difference", {"horizon": 1, "measure": "rmst_difference"}),
    ],
)
def test_fit(cli, pilot, line, options):
    expected, record = model(pilot, **options).fit(), cli.record(f"fit {MODEL} {line}")
    assert record["bse"] == pytest.approx(expected.bse.to_dict())
    assert list(record["effects"]) == list(expected.effect_table().index)


def test_fit_prints_the_curves_at_given_times(cli, pilot):
    expected, line = model(pilot).fit().curves([0.5, 1], 0.1), f"fit {MODEL} --alpha 0.1"
    record = cli.record(f"{line} --times 0.5 --times 1")
    assert record["curves"] == [pytest.approx(row) for row in expected.to_dict("records")]
    assert f"{expected.risk[3]:.3f}" in cli.text(f"{line} --times 1").partition("Curves")[2]
    assert cli.record(f"{line} --times 9")["curves"][0]["risk"] is None


@pytest.mark.parametrize(
    ("line", "fitting", "planning"),
    [
        ("", {}, {"effect_ratio": 0.7, "horizon": 3, **STUDY}),
        ("--horizon 1", {"horizon": 1}, {"effect": -0.1}),
        ("--horizon 1 --measure risk_difference", {"horizon": 1}, {"effect": -0.1, **STUDY}),
        (
            "--pilot-horizon 1 --measure risk_ratio",
            {"horizon": 1, "measure": "risk_ratio"},
            {"effect_ratio": 0.7, "horizon": 3, **STUDY},
        ),
    ],
)
def test_plan(cli, pilot, line, fitting, planning):
    expected = model(pilot, **fitting).design(**planning, **QUICK)
    record = cli.record(f"plan {MODEL} {line} {flags(planning | QUICK)}")
    assert record["lsvf"] == pytest.approx(expected.lsvf)
    assert msm.DesignResults.from_json(cli.out).statement() == expected.statement()


@pytest.mark.parametrize("kind", [{"family": "cox"}, {"family": "survival", "horizon": 2}])
def test_plans_without_outcomes(cli, pilot, kind):
    how = kind | STUDY | {"effect": -0.1}
    free = cli.record(f"plan pilot.csv --propensity 't ~ x' --outcome-free {flags(how | QUICK)}")
    assert free["nobs"] == msm.design_outcome_free("t ~ x", pilot, **how, **QUICK).nobs
    how |= {"prevalence": 0.3, "overlap": 0.9}
    assert cli.record(f"plan {flags(how)}")["nobs"] == msm.design_from_summary(**how).nobs


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("plan {} --effect -0.1 --horizon 1 --baseline 0.3", "--family cox"),
        ("plan {} --effect -0.1 --measure risk_ratio", "--horizon is required"),
        ("plan {} --effect-ratio 2 --pilot-horizon 1", "only with --measure"),
        ("plan {} --effect-ratio 2 --accrual 1", "--accrual needs --follow-up"),
        ("fit {} --family cox --horizon 1", "only to survival curves"),
        ("fit {} --horizon 1 --ties efron", "--ties is for a Cox model"),
        ("fit {} --horizon 5", "--pilot-horizon"),
        ("fit {} --family poisson", "not for --family poisson"),
        ("fit pilot.csv --formula 'y ~ t' --propensity 't ~ x' --times 1", "needs --status"),
    ],
)
def test_refusals(cli, line, message):
    assert message in cli.refusal(line.format(MODEL))
