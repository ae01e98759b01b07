import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from msm_design import Scenario, scenarios, simulate_power
from msm_design.data import from_formulas
from tests.synthetic import ANALYSES, cohort


def trial(nobs, rng, effect=0.25):
    t = rng.integers(2, size=nobs)
    return pd.DataFrame({"t": t, "y": effect * t + rng.normal(size=nobs)})


def scenario(sample=trial, **options):
    usual = {"formula": "y ~ t", "propensity": "t ~ 1", "family": "gaussian", "effect": 0.25}
    return Scenario(sample, **usual | options)


def test_power_bias_and_coverage_of_a_trial_follow_theory():
    table = simulate_power(scenario(), [300, 600], n_sims=1500, rng=1).table
    assert list(table.columns) == ["power", "mc_se", "n_failed", "bias", "coverage"]
    error = 2 / np.sqrt(table.index.to_numpy())
    assert (abs(table.power - stats.norm.cdf(0.25 / error - 1.96)) < 4 * table.mc_se).all()
    assert (abs(table.bias) < 4 * error / np.sqrt(1500)).all()
    np.testing.assert_allclose(table.coverage, 0.95, atol=4 * np.sqrt(0.95 * 0.05 / 1500))


def test_at_the_null_or_the_margin_it_gives_the_type_one_error():
    tolerance = 4 * np.sqrt(0.05 * 0.95 / 2000)
    null = simulate_power(scenarios.binary(0.1, effect_ratio=1), 800, rng=1)
    assert null.table.power[800] == pytest.approx(0.05, abs=tolerance)
    assert "type I error" in str(null.summary())
    margin = simulate_power(scenario(), 400, margin=0.25, alternative="smaller", rng=1)
    assert margin.table.power[400] == pytest.approx(0.05, abs=tolerance)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.parametrize("name", ["logit", "three_levels", "cox_everything", "everything", "gcomp"])
def test_studies_are_analysed_as_the_scenarios_model_would(name):
    drawn = []

    def sample(nobs, rng):
        data = cohort(nobs, rng)
        drawn.append(data.assign(x=data.x.mask(rng.random(nobs) < 0.05)))
        return drawn[-1]

    options = {"propensity": "t ~ x + z + v", "effect": 0.0} | ANALYSES[name]
    term = options.pop("term", "t")
    study = scenario(sample, **options | ({"family": "cox"} if "status" in options else {}))
    row = simulate_power(study, 400, n_sims=6, term=term, alpha=0.01, rng=1).table.loc[400]
    fits = [study.model(data).fit() for data in drawn]
    assert row.bias == pytest.approx(np.mean([fit.params[term] for fit in fits]))
    assert row.power == np.mean([fit.pvalues[term] < 0.01 for fit in fits])


def test_formulas_are_parsed_once(monkeypatch):
    study = scenario()
    monkeypatch.setattr(from_formulas, "parse", None)
    assert simulate_power(study, 50, n_sims=300, rng=1).table.n_failed[50] == 0


def test_unusable_studies_are_counted():
    with pytest.warns(ConvergenceWarning, match="could not be fitted"):
        table = simulate_power(scenarios.binary(confounded=False), 100, n_sims=1000, rng=1).table
    treated, control = 0.25 * 0.06 / 1.03, 0.75 * 0.03
    chance = (1 - treated) ** 100 + (1 - control) ** 100 - (1 - treated - control) ** 100
    assert table.n_failed[100] / 1000 == pytest.approx(chance, abs=4 * np.sqrt(0.25 / 1000))


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (lambda nobs, rng: 1 / 0, "raised ZeroDivisionError"),
        (lambda nobs: None, "raised TypeError"),
        (lambda nobs, rng: trial(nobs, rng).values, "must return a DataFrame"),
        (lambda nobs, rng: trial(nobs - 1, rng), "49 rows for nobs=50"),
        (lambda nobs, rng: trial(nobs, rng).rename(columns={"y": "Y"}), "needs 'y'"),
        (lambda nobs, rng: trial(nobs, rng).assign(y=np.inf), "sample function.*infinite"),
    ],
)
def test_a_faulty_generator_is_named(sample, message):
    with pytest.raises((ValueError, TypeError), match=message):
        simulate_power(scenario(sample), 50, n_sims=3)


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.parametrize("cov_type", ["stacked", "fixed"])
@pytest.mark.parametrize(
    "terms", ["I(x**2)", "bs(x, df=4)", "I(x.groupby(site % 5).transform('mean'))"]
)
def test_terms_that_depend_on_other_rows_are_evaluated_in_each_study(terms, cov_type):
    drawn = []

    def sample(nobs, rng):
        drawn.append(cohort(nobs, rng))
        return drawn[-1]

    study = scenario(sample, propensity=f"t ~ {terms}", effect=0, cov_type=cov_type)
    fitted = np.hstack([d.estimates for d in study._draw(None, 300, 4, np.random.default_rng(1))])
    fits = [study.model(data).fit(cov_type) for data in drawn]
    np.testing.assert_allclose(fitted[:2].T, [[f.params["t"], f.bse["t"]] for f in fits], rtol=1e-6)
