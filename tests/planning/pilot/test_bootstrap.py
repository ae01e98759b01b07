import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from scipy.special import expit
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from msm_design.equations import model_matrix
from msm_design.planning.pilot import bootstrap
from msm_design.planning.pilot.bootstrap import Bootstrap
from msm_design.planning.population import expanded_rows
from msm_design.planning.population.glm import fitted_outcome
from msm_design.planning.sources import model_based
from msm_design.support.randomness import Purpose, stream
from tests.synthetic import ANALYSES, build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")


def resamples(data, model, n_boot, seed):
    """The data sets that `design(n_boot=n_boot, rng=seed)` draws."""
    study = model._fit.sample
    for number, size in enumerate(Bootstrap(study, n_boot, seed, 1, False).blocks):
        draws = study.units.draw(size, stream(seed, Purpose.RESAMPLES, number))
        for counts in study.units.to_rows(draws):
            rows = data.iloc[np.repeat(np.arange(len(data)), counts.astype(int))]
            copy = rows.groupby(level=0).cumcount()
            yield rows.assign(site=rows.site * 1000 + copy.values).reset_index(drop=True)


def refitted(data, options, n_boot, seed):
    values = []
    for rows in resamples(data, build(data, **options), n_boot, seed):
        try:
            lsvf = build(rows, **options).fit().lsvf
        except ValueError:
            continue
        values.append(lsvf[options["term"]] if "term" in options else lsvf)
    return values


@pytest.mark.parametrize("name", ANALYSES)
def test_equals_refitting_on_the_resampled_rows(name):
    data, options = cohort(), ANALYSES[name]
    plan = build(data, **options).design(0.3, term=options.get("term"), n_boot=5, rng=3)
    np.testing.assert_allclose(plan.lsvf_boot, refitted(data, options, 5, 3), rtol=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        "gaussian",
        "logit",
        "ATT",
        "trim",
        "clip",
        "exposure",
        "censoring",
        "aipw",
        "gcomp",
        "modifier",
        "three_levels",
        "groups",
        "three_levels_ipt",
        "balanced_att",
        "scores",
        "three_levels_ato",
    ],
)
def test_model_based_equals_refitting_on_the_resampled_rows(name, monkeypatch):
    # These three treat a resample otherwise than a pilot, on purpose.
    monkeypatch.setattr(model_based, "_UNSEEN_TAIL", 0.0)
    monkeypatch.setattr(fitted_outcome, "can_afford_slopes", lambda *_: False)
    monkeypatch.setattr(expanded_rows, "shrunken_coef", lambda model, *_: model.root.coef)
    data, options = cohort(), ANALYSES[name]
    planning = {"effect": 0.3, "variance": "model", "term": options.get("term"), "rng": 3}
    model = build(data, **options)
    expected = [
        build(rows, **options).design(n_boot=2, **planning).lsvf_pilot
        for rows in resamples(data, model, 3, 3)
    ]
    np.testing.assert_allclose(model.design(n_boot=3, **planning).lsvf_boot, expected, rtol=1e-6)


def wide_cohort():
    rng = np.random.default_rng(5)
    x = rng.normal(size=(4000, 20))
    x[:, 15:] = rng.random((4000, 5)) < [0.001, 0.002, 0.004, 0.01, 0.1]
    data = cohort(4000).join(pd.DataFrame(x).add_prefix("w"))
    data["t"] = (rng.random(4000) < expit(0.15 * x.sum(axis=1))).astype(int)
    return data, {"propensity": "t ~ " + " + ".join(f"w{i}" for i in range(20))}


def test_many_covariates_with_rare_levels_equal_refitting():
    data, options = wide_cohort()
    model = build(data, **options)
    assert model._fit.solution.starts()["propensity"].inverse_information is not None
    plan = model.design(0.3, n_boot=12, rng=3)
    np.testing.assert_allclose(plan.lsvf_boot, refitted(data, options, 12, 3), rtol=1e-6)


def test_designs_too_large_to_copy_give_the_same_plan(monkeypatch):
    data, options = wide_cohort()

    def run():
        model = build(data, **options)
        plans = [model.design(0.3, variance=v, n_boot=4, rng=1) for v in ("sandwich", "model")]
        simulated = plans[1].simulate(3000, n_sims=3, rng=1).table["bias"]
        return np.concatenate([plans[0].lsvf_boot, plans[1].lsvf_boot, simulated])

    expected = run()
    monkeypatch.setattr(model_matrix, "_SPARE_CELLS", 0)
    np.testing.assert_allclose(run(), expected, rtol=1e-6)


@pytest.mark.parametrize("name", ["logit", "aipw", "modifier", "three_levels", "scores", "cox"])
def test_columns_joined_without_a_copy_give_the_same_plan(name, monkeypatch):
    options = ANALYSES[name]

    def run():
        planning = {"variance": "model", "term": options.get("term"), "n_boot": 3, "rng": 1}
        plan = build(cohort(), **options).design(0.3, **planning)
        return [*plan.lsvf_boot, *plan.simulate(500, n_sims=3, rng=1).table["bias"]]

    expected = run()
    monkeypatch.setattr(model_matrix, "_SPARE_CELLS", 0)
    np.testing.assert_allclose(run(), expected, rtol=1e-6)


def test_resamples_that_lack_a_level_are_usable():
    data = cohort(300)
    data["rare"] = data.index.isin([data.t.idxmax(), data.t.idxmin()]).astype(int)
    options = {"propensity": "t ~ x + C(rare)"}
    plan = build(data, **options).design(0.3, n_boot=30, rng=3)
    assert plan.n_failed == 0
    np.testing.assert_allclose(plan.lsvf_boot, refitted(data, options, 30, 3), rtol=1e-6)
    modelled = build(data, **options).design(0.3, variance="model", n_boot=100, rng=3)
    assert modelled.n_failed == 0
    assert modelled.lsvf_boot.max() < 5 * modelled.lsvf_pilot


@pytest.mark.parametrize("formula", ["event ~ t", "event ~ t + x"])
def test_resamples_without_events_in_an_arm_are_counted_and_warned_of(formula):
    data = cohort(300)
    data.loc[data.t == 1, "event"] = (np.arange(data.t.sum()) < 2).astype(int)
    model = build(data, formula, family="binomial")
    with pytest.warns(ConvergenceWarning, match="resamples .* were unusable"):
        plan = model.design(0.5, n_boot=100, rng=3)
    empty = sum(rows.event[rows.t == 1].sum() == 0 for rows in resamples(data, model, 100, 3))
    assert plan.n_failed == empty > 0
    assert len(plan.lsvf_boot) == 100 - empty
    assert "unusable" in str(plan.summary())


def test_mostly_unusable_resamples_are_refused():
    data = cohort(300)
    data["event"] = (data.groupby("t").cumcount() == 0).astype(int)
    with pytest.raises(ValueError, match=r"Only \d+ of 400 resamples.*design_outcome_free"):
        build(data, "event ~ t", family="binomial").design(0.5, n_boot=400, rng=3)


def test_counts_are_those_of_drawing_with_replacement():
    counts = build(cohort(50))._fit.sample.units.draw(4000, np.random.default_rng(0))
    assert (counts.sum(axis=1) == 50).all()
    assert np.abs(counts.mean(axis=0) - 1).max() < 4.5 / np.sqrt(4000)
    assert (counts == 0).mean() == pytest.approx(0.98**50, abs=0.004)


@pytest.mark.parametrize("backend", ["threading", "multiprocessing"])
def test_the_same_rng_gives_the_same_values_for_any_n_jobs(backend):
    result = build(cohort()).fit()
    serial = result.design(0.3, n_boot=500, rng=7)
    with parallel_config(backend=backend):
        spread = result.design(0.3, n_boot=500, rng=7, n_jobs=2)
    np.testing.assert_array_equal(spread.lsvf_boot, serial.lsvf_boot)
    assert spread.table.equals(serial.table)
    assert not np.isin(result.design(0.3, n_boot=500, rng=8).lsvf_boot, serial.lsvf_boot).any()


@pytest.mark.parametrize("rng", [None, np.random.default_rng(1), np.random.RandomState(1)])
def test_the_recorded_seed_repeats_the_plan(rng):
    result = build(cohort()).fit()
    plan = result.design(0.3, n_boot=20, rng=rng)
    assert result.design(0.3, n_boot=20, rng=plan.seed).table.equals(plan.table)


@pytest.mark.parametrize(
    ("name", "variance"), [("cox_strata", "sandwich"), ("rmst", "sandwich"), ("logit", "model")]
)
@pytest.mark.parametrize("at_once", [1, 3, 50])
def test_the_size_of_a_batch_changes_no_value(name, at_once, variance, monkeypatch):
    monkeypatch.setattr(bootstrap, "_CELLS_A_BLOCK", 1)
    result = build(cohort(), **ANALYSES[name]).fit()
    options = {"n_boot": 19, "rng": 1, "variance": variance}
    whole = result.design(0.2, **options).lsvf_boot
    run = Bootstrap.run
    monkeypatch.setattr(Bootstrap, "run", lambda self, statistic, _: run(self, statistic, at_once))
    np.testing.assert_allclose(result.design(0.2, **options).lsvf_boot, whole, rtol=1e-6)
