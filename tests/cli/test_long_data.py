"""Long data from the command line give what Python gives."""

import pandas as pd
import pytest

from msm_design import StackedLongitudinal, scenarios

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

LONG = "visits.csv --id ID --time month --outcome event --stabilized"
PROTOCOL = f"{LONG} --formula 'died ~ a + C(month)' --propensity 'a ~ x' --adherence '~ lag(X)'"


@pytest.fixture
def visits():
    data = scenarios.visits(400, rng=1, n_periods=3)
    data["month"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(28 * data["month"], "D")
    data.to_csv("visits.csv", index=False)
    return data


def test_a_per_protocol_fit_and_plan(cli, visits):
    res = StackedLongitudinal.from_formula(
        "died ~ a + C(month)",
        visits,
        propensity="a ~ x",
        adherence="~ lag(x)",
        id="id",
        time="month",
        outcome="event",
        stabilized=True,
    ).fit()
    record = cli.record(f"fit {PROTOCOL} --diagnostics --times 2020-01-29")
    assert record["bse"] == pytest.approx(res.bse.to_dict())
    assert [row["risk"] for row in record["curves"]] == pytest.approx(res.curves()["risk"][[1, 4]])
    assert [row["ess"] for row in record["weights"]] == pytest.approx(
        list(res.weight_table()["ess"])
    )
    assert record["balance"][0].keys() >= {"time", "arm", "covariate", "smd_weighted"}
    assert "deviated" in cli.text(f"fit {PROTOCOL} --diagnostics")
    plan = cli.record(f"plan {PROTOCOL} --effect-ratio 0.7 --n-boot 20 --rng 1")
    assert plan["nobs"] == res.design(effect_ratio=0.7, n_boot=20, rng=1).nobs


def test_an_msm_without_curves_still_has_a_record(cli, visits):
    record = cli.record(f"fit {LONG} --formula 'died ~ cumsum(a) + x' --propensity 'a ~ x'")
    assert record["effects"] is None
    assert "neither treatment history" in cli.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("fit visits.csv --formula 'died ~ a' --propensity 'a ~ x' --monotone", "--id is required"),
        (f"fit {PROTOCOL} --status died", "--status does not apply to long data"),
        (f"fit {PROTOCOL} --estimand ATT", "cannot be combined with long data"),
        (f"plan {PROTOCOL} --effect 1 --baseline 0.1", "--baseline cannot be combined"),
        (f"plan {LONG} --outcome-free --propensity 'a ~ x' --effect 1", "--id does not apply"),
    ],
)
def test_refusals(cli, visits, flags, message):
    assert message in cli.refusal(flags)
