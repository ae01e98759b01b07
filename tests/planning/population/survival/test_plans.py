"""Survival plans against populations with known answers, closed forms, and simulation."""

import json
import pickle
import warnings
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import quad
from statsmodels.tools.sm_exceptions import SpecificationWarning, ValueWarning

from benchmarks.survival_populations import PROPORTIONAL
from msm_design import DesignResults, Scenario, design_from_summary, design_outcome_free, validate
from msm_design.planning.population.survival import cells, survival_rows
from tests.synthetic import build, cohort

QUICK = {"n_boot": 10, "n_ucb": 10, "rng": 1}
DATA = cohort(800).assign(time=lambda d: d.time - d.years / 100)
STUDY = {"baseline": 0.3, "horizon": 1.5, "follow_up": 1, "accrual": 1, "loss_rate": 0.1}
KINDS = {
    "cox": ({"ties": "efron"}, np.log(0.7)),
    "risk_difference": ({"horizon": 1}, -0.08),
    "risk_ratio": ({"horizon": 1, "measure": "risk_ratio"}, np.log(0.7)),
    "rmst_difference": ({"horizon": 1, "measure": "rmst_difference"}, 0.08),
}
EVERY_KIND = pytest.mark.parametrize("kind", KINDS)


def fit(kind="cox", data=DATA, formula="time ~ t", cov_type="stacked", **options):
    how = {"status": "cause", "competing": 2} | KINDS[kind][0] | options
    return build(data, formula, **how).fit(cov_type)


def plan(kind="cox", res=None, **changes):
    return (res or fit(kind)).design(**{"effect": KINDS[kind][1]} | STUDY | QUICK | changes)


def without_pilot(kind):
    how = {"family": "cox"} if kind == "cox" else {"family": "survival", "measure": kind}
    return how | {"effect": KINDS[kind][1]} | STUDY


@cache
def large_plan(name):
    population = PROPORTIONAL[name]
    res = population.model(population.pilot(30_000, np.random.default_rng(0))).fit()
    effect, baseline, _ = population.known
    return res.design(effect, baseline=baseline, **population.timing, rule="pilot", n_boot=2, rng=1)


@pytest.mark.parametrize("name", PROPORTIONAL)
def test_a_large_pilot_with_no_effect_gives_the_studys_variance_and_events(name):
    # Pilots of 1,000 spread by 5% to 8%, and so one of 30,000 by at most 1.5%.
    population, planned = PROPORTIONAL[name], large_plan(name)
    assert_allclose(planned.lsvf, population.known[2], rtol=0.04)
    study = population.study(200_000, np.random.default_rng(1))
    end = population.horizon if "measure" in population.options else np.inf
    expected = np.mean((study.status == 1) & (study.time <= end)), study.time.clip(upper=end).mean()
    assert_allclose(np.array([planned.events, planned.person_time]) / planned.nobs, expected, 0.025)


@pytest.mark.parametrize(
    ("kind", "options", "changes"),
    [
        ("cox", {"estimand": "ATT"}, {}),
        ("cox", {"stabilized": True, "trim": (0.15, 0.8)}, {"prevalence": 0.35}),
        ("cox", {"clip": (0.3, 0.6)}, {"follow_up": None, "accrual": 0, "loss_rate": 0}),
        ("cox", {"outcome_model": "time ~ t * x"}, {"horizon": 3, "follow_up": 0}),
        ("risk_difference", {"cov_type": "fixed"}, {"baseline": 0.7}),
        ("risk_ratio", {"ps_method": "cbps"}, {"follow_up": 1.5, "accrual": 0}),
        ("rmst_difference", {"truncate": (0, 0.9), "sampling_weights": "survey"}, {}),
        ("rmst_difference", {}, {"follow_up": None, "accrual": 0, "loss_rate": 0}),
    ],
)
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_the_formula_is_what_the_estimator_gives_in_a_vast_simulated_study(kind, options, changes):
    planned, nobs = plan(kind, fit(kind, **options), **changes), 200_000
    record, source = planned._record, planned._source
    sampler, rng = source.sampler(record.goal.truth), np.random.default_rng(0)
    (draw,) = sampler(nobs, 1, rng)
    estimate, error = draw.estimates[:2, 0]
    assert abs(estimate - planned.effect - (record.expected.bias or 0)) < 3.5 * error
    assert_allclose(nobs * error**2, sampler.lsvf(rng), rtol=0.03)


@EVERY_KIND
def test_finer_cells_and_nodes_change_little(kind, monkeypatch):
    # Most events come at once, in a study that runs on long after.
    res = fit(kind, DATA.assign(time=DATA.time**4))
    coarse = plan(kind, res, follow_up=8, horizon=8.5).lsvf_pilot
    monkeypatch.setattr(cells, "_CELLS", 400)
    monkeypatch.setattr(survival_rows, "_EVENT_NODES", 200)
    monkeypatch.setattr(survival_rows, "_RIVAL_NODES", 100)
    assert_allclose(coarse, plan(kind, res, follow_up=8, horizon=8.5).lsvf_pilot, rtol=0.005)


def test_a_trial_from_summaries_has_the_textbook_variances():
    trial = {"prevalence": 0.25, "overlap": 1, "baseline": 0.4, "horizon": 2}
    risks = design_from_summary(family="survival", effect=-0.1, follow_up=2, **trial)
    assert_allclose(risks.lsvf, 0.4 * 0.6 / 0.75 + 0.3 * 0.7 / 0.25, rtol=1e-3)
    assert_allclose(risks.events / risks.nobs, 0.375)

    timing, rate = {"follow_up": 1, "accrual": 2, "loss_rate": 0.1}, -np.log(0.6) / 2

    def observed(time):
        return np.exp(-0.1 * time) * min(1, (3 - time) / 2)

    # Schoenfeld's formula holds at no effect.
    events = quad(lambda time: rate * np.exp(-rate * time) * observed(time), 0, 3)[0]
    hazards = design_from_summary(family="cox", effect=0, half_width=0.1, **trial, **timing)
    assert_allclose(hazards.lsvf, 1 / (0.25 * 0.75 * events), rtol=1e-3)

    def spread(time):
        area = (np.exp(-rate * time) - np.exp(-rate * 2)) / rate
        return area**2 * rate * np.exp(rate * time) / observed(time)

    how = {"measure": "rmst_difference", "effect": 0, "half_width": 0.1}
    means = design_from_summary(family="survival", **how, **trial, **timing)
    assert_allclose(means.lsvf, quad(spread, 0, 2)[0] / (0.25 * 0.75), rtol=2e-3)


@pytest.mark.parametrize("estimand", ["ATE", "ATT", "ATO"])
def test_a_baseline_agrees_with_the_event_shares_that_it_implies(estimand):
    how = {"family": "cox", "prevalence": 0.3, "c_statistic": 0.7, "effect_ratio": 0.6}
    by_shares = design_from_summary(**how, estimand=estimand, event_shares=(0.5, 1 - 0.5**0.6))
    by_risk = design_from_summary(**how, estimand=estimand, baseline=0.5, follow_up=3)
    assert_allclose([by_risk.lsvf, by_risk.events], [by_shares.lsvf, by_shares.events], rtol=2e-3)


@EVERY_KIND
def test_without_outcomes_or_confounding_the_plan_is_a_trials(kind):
    how = without_pilot(kind)
    free = design_outcome_free("t ~ 1", DATA, stabilized=True, **how, **QUICK)
    trial = design_from_summary(prevalence=DATA.t.mean(), overlap=1, **how)
    assert_allclose(free.table.lsvf[["pilot", "rct", "kish"]], trial.table.lsvf["rct"], rtol=1e-6)


def test_without_outcomes_a_risk_with_full_follow_up_is_a_binary_outcome():
    how = {"effect_ratio": 0.7, "baseline": 0.3, "estimand": "ATT", **QUICK}
    binary = design_outcome_free("t ~ x + z", DATA, family="binomial", link="log", **how)
    how |= {"measure": "risk_ratio", "horizon": 2, "follow_up": 2}
    timed = design_outcome_free("t ~ x + z", DATA, family="survival", **how)
    assert_allclose(timed.lsvf_boot, binary.lsvf_boot, rtol=1e-3)


def test_studies_without_outcomes_have_the_planned_power():
    free = design_outcome_free("t ~ x + z", DATA, **without_pilot("cox"), rule="pilot", **QUICK)
    found = free.simulate(n_sims=600, rng=1).table.iloc[0]
    assert abs(found["power"] - 0.8) < 3 * found["mc_se"]


@EVERY_KIND
@settings(max_examples=3, deadline=None, derandomize=True)
@given(st.floats(-3, 3))
def test_the_unit_of_time_does_not_matter(kind, log_unit):
    unit = 10**log_unit
    res = fit(
        kind, DATA.assign(time=DATA.time * unit), **({} if kind == "cox" else {"horizon": unit})
    )
    times = {name: STUDY[name] * unit for name in ("horizon", "follow_up", "accrual")}
    effect = KINDS[kind][1] * (unit if kind == "rmst_difference" else 1)
    scaled, plain = plan(kind, res, effect=effect, loss_rate=0.1 / unit, **times), plan(kind)
    assert scaled.nobs == plain.nobs
    assert_allclose(
        [scaled.events, scaled.person_time / unit], [plain.events, plain.person_time], 1e-6
    )


@EVERY_KIND
def test_a_given_size_and_sensitivity_are_the_plan_made_afresh(kind):
    res, effect = fit(kind), KINDS[kind][1]
    planned, side = plan(kind, res), "larger" if effect > 0 else "smaller"
    assert_allclose(plan(kind, res, nobs=planned.nobs).power(), 0.8, atol=1e-3)
    one_sided = {"alternative": side, "alpha": 0.025, "nobs": planned.nobs}
    assert_allclose(plan(kind, res, effect=None, **one_sided).detectable_effect(), effect, 2e-3)
    margin = plan(kind, res, effect=0, **one_sided).margin_ruled_out()
    needed = plan(kind, res, effect=0, margin=margin, alternative=side, alpha=0.025).nobs
    assert abs(needed - planned.nobs) <= 1
    for name, value in {"follow_up": 2, "horizon": 1.2, "loss_rate": 0, "prevalence": 0.2}.items():
        afresh = plan(kind, res, **{name: value}).nobs
        assert planned.sensitivity(**{name: value}).nobs[0] == afresh != planned.nobs


def test_a_multiple_of_the_effect_needs_the_same_study():
    assert plan(term="-2 * t", effect=-2 * np.log(0.7)).nobs == plan().nobs


@EVERY_KIND
def test_a_stored_plan_keeps_its_schedule_and_not_the_pilots_effect(kind):
    res = fit(kind)
    planned = plan(kind, res)
    text = planned.to_json()
    reopened = DesignResults.from_json(text)
    assert reopened.to_frame().equals(planned.to_frame())
    assert_allclose(reopened.to_frame().loc[0, list(STUDY)].astype(float), list(STUDY.values()))
    numbers = []
    json.loads(text, parse_float=lambda number: numbers.append(float(number)))
    secrets = [res.params["t"], np.exp(res.params["t"]), *res.curves([1, 1.5]).risk[2:]]
    assert not np.isclose(np.array(numbers)[:, None], secrets, rtol=1e-6, atol=0).any()


def test_workers_give_the_same_plan():
    planned = plan("risk_ratio")
    source, counts = planned._source, np.ones((2, len(DATA)))
    statistic = source.statistic([planned._record.goal.truth])
    assert_allclose(pickle.loads(pickle.dumps(statistic))(counts), statistic(counts))


def test_a_plan_says_when_it_extrapolates():
    notes = [
        " ".join(map(str, plan(follow_up=years, accrual=0)._record.notes)) for years in (1.5, 4)
    ]
    assert ["extrapolates" in text for text in notes] == [False, True]


@pytest.mark.parametrize(
    ("kind", "changes", "message"),
    [
        ("cox", {"follow_up": 60, "horizon": 2, "loss_rate": 0}, "unit of 'time'"),
        ("cox", {"follow_up": 0.01, "horizon": 1e-2, "accrual": 0, "baseline": None}, "unit of"),
        ("cox", {"loss_rate": 5}, "are lost by the study's end"),
        ("cox", {"baseline": 0.01}, "far below the pilot's risk"),
        ("risk_difference", {"horizon": 1.99}, "at risk at the horizon"),
    ],
)
@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
def test_slips_are_warned_of(kind, changes, message):
    with pytest.warns(ValueWarning, match=message):
        plan(kind, **changes)


def test_a_table_over_follow_up_warns_if_the_baseline_moves_with_it():
    with pytest.warns(ValueWarning, match="plan with horizon="):
        plan(horizon=None).sensitivity(follow_up=[1, 2])


@pytest.mark.parametrize(
    ("kind", "options", "changes", "message"),
    [
        ("cox", {}, {"variance": "sandwich"}, "cannot be combined with variance='sandwich'"),
        ("cox", {}, {"follow_up": None}, "accrual needs follow_up"),
        ("cox", {}, dict.fromkeys(STUDY) | {"baseline": 0.3}, "Give that time as horizon"),
        ("cox", {}, {"baseline": 30}, "For 30%, give 0.3"),
        ("cox", {}, {"loss_rate": -1}, "loss_rate must be at least 0"),
        ("cox", {}, {"follow_up": 0, "accrual": 0}, "follow_up must be above 0"),
        ("cox", {"strata": "v"}, {}, "cannot be combined with strata"),
        ("cox", {"entry": "start / 2"}, {}, "cannot be combined with entry"),
        ("cox", {"groups": "site"}, {}, "cannot be combined with groups"),
        ("cox", {"formula": "time ~ t + v"}, {}, "an MSM other than"),
        ("risk_difference", {}, {"horizon": 2}, "No one is followed past horizon=2"),
        ("risk_difference", {}, {"accrual": 0}, "No one is followed up to horizon=1.5"),
        ("risk_difference", {}, dict.fromkeys(STUDY) | {"horizon": 3}, "Give follow_up= too"),
        ("risk_difference", {}, {"effect": -0.4}, "risk from 0.3 under control to -0.1"),
        ("risk_ratio", {}, {"effect": 1.5}, "risk from 0.3 under control to 1.3"),
        ("rmst_difference", {}, {"effect": 0.5}, "restricted mean survival time from"),
        ("rmst_difference", {}, dict.fromkeys(STUDY) | {"effect": 0.5}, "restricted mean"),
        ("rmst_difference", {}, {"margin": -2, "alternative": "larger"}, "The margin"),
    ],
)
def test_bad_plans_are_refused(kind, options, changes, message):
    with pytest.raises(ValueError, match=message):
        plan(kind, fit(kind, **options), **changes)


def test_other_outcomes_and_other_sources_refuse_what_is_not_theirs():
    with pytest.raises(ValueError, match="follow_up is for a time to an event"):
        build(DATA).design(0.3, follow_up=2)
    with pytest.raises(ValueError, match="sandwich variance does not depend on follow_up"):
        fit().design(0.3, **QUICK).sensitivity(follow_up=[2])
    guesses = {"family": "cox", "prevalence": 0.3, "overlap": 0.9, "effect": 0.3}
    with pytest.raises(ValueError, match="cannot be combined with event_shares"):
        design_from_summary(**guesses, event_shares=(0.3, 0.4), follow_up=2)
    with pytest.raises(ValueError, match="Give baseline="):
        design_from_summary(**guesses, follow_up=2)
    with pytest.raises(ValueError, match="Give baseline="):
        design_outcome_free("t ~ x", DATA, family="cox", effect=0.3)


def test_coarse_times_are_warned_of_in_plans_and_kept_in_simulation():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        res = fit(data=DATA.assign(time=np.ceil(2 * DATA.time) / 2), ties="breslow")
    with pytest.warns(SpecificationWarning, match='too small. Use ties="efron"'):
        res.design(0.5, **QUICK)
    with pytest.warns(SpecificationWarning, match='takes time as continuous.*ties="efron"'):
        planned = plan(res=res, effect=0.5, baseline=0.6)
    assert sum("ties=" in str(note) for note in planned._record.notes) == 1
    sampler = planned._source.sampler(planned._record.goal.truth)
    (draw,) = sampler(20_000, 1, np.random.default_rng(0))
    assert set(np.unique(draw.stack.sample.outcome)) == {0.5, 1, 1.5, 2}


def test_the_pilots_sandwich_corrects_an_outcome_model_that_is_wrong():
    # The model has no covariates, and so cannot see that the largest weights have the events.
    rng, data = np.random.default_rng(0), cohort(4000)
    odd = np.where(data.t, data.x < -0.8, data.x > 0.8)
    data = data.assign(time=rng.exponential(np.where(odd, 1, 30)).clip(max=2))
    data = data.assign(cause=1 * (data.time < 2))
    res = fit("risk_difference", data, outcome_model="time ~ t", competing=None)
    planned = res.design(res.params["t"], variance="model", **QUICK)
    assert planned._record.correction > 1.3
    assert_allclose(planned.lsvf_pilot, res.lsvf, rtol=0.02)


def test_an_absurd_covariate_is_named_as_the_likely_cause():
    wild = DATA.assign(x=DATA.x.mask(DATA.index == DATA.t.argmax(), 9999))
    with pytest.raises(ValueError, match="extreme covariate value"):
        plan(res=fit(data=wild))


def test_validate_fits_short_pilots_at_their_own_horizon():
    population = PROPORTIONAL["risk_difference_competing"]
    how = {"formula": "time ~ t", "propensity": "t ~ x1 + x2 + x3", "family": "survival"}
    how |= {"status": "status", "competing": 2}
    study = Scenario(population.study, effect=-0.07, horizon=3, **how)
    short = Scenario(population.pilot, effect=0, horizon=2, **how)
    how = {"pilot_scenario": short, "baseline": 0.25, "n_pilots": 4, "n_sims": 10, **QUICK}
    sizes = validate(study, 1000, **how, **population.schedule._asdict()).table["mean_nobs"]
    assert_allclose(sizes["pilot"], 0.8558 * (2.8016 / 0.07) ** 2, rtol=0.12)
    with pytest.raises(ValueError, match="Leave horizon out"):
        validate(study, 1000, horizon=2, **how)
