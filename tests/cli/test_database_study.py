import pytest

from msm_design import design_from_summary
from tests.synthetic import build

PLAN = "plan pilot.csv --propensity 't ~ x + z + v' --n-boot 10 --rng 1"


def test_sizes_by_arm_a_contrast_and_an_expression(cli, pilot):
    record = cli.record(
        f"{PLAN} --formula 'visits ~ t * v' --family poisson --exposure 'YEARS * 12' "
        "--term 't + t:v' --nobs 9000 300 --effect-ratio 1.3"
    )
    model = build(pilot, "visits ~ t * v", family="poisson", exposure="years * 12")
    plan = model.design(effect_ratio=1.3, term="t + t:v", nobs=(9000, 300), n_boot=10, rng=1)
    assert record["power"] == pytest.approx(plan.power())
    assert (record["nobs_control"], record["nobs_treated"]) == (9000, 300)


def test_without_a_file_it_plans_from_summaries(cli):
    record = cli.record(
        "plan --family binomial --link log --baseline 0.01 --c-statistic 0.75 --nobs 90000 3000"
    )
    plan = design_from_summary(
        family="binomial", link="log", baseline=0.01, c_statistic=0.75, nobs=(90000, 3000)
    )
    assert record["detectable_effect"] == pytest.approx(plan.detectable_effect())
    survival = "plan --family cox --prevalence 0.4 --overlap 0.9 --event-shares 0.4 0.3"
    assert "People to enrol" in cli.text(f"{survival} --effect-ratio 0.7")


def test_flags_of_the_other_kind_of_plan_are_refused(cli):
    assert "--formula needs a pilot's FILE" in cli.refusal("plan --formula 'y ~ t' --effect 1")
    assert "--overlap" in cli.refusal(f"{PLAN} --formula 'y ~ t' --effect 1 --overlap 0.9")


def test_the_jackknife_has_its_flag(cli):
    text = cli.text("fit pilot.csv --formula 'y ~ t' --propensity 't ~ x' --cov-type jackknife")
    assert "P>|t|" in text
