"""Which columns and rows of a file are used."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from msm_design import stacked_gee

FIT = "fit pilot.csv --formula 'y ~ t' --propensity 't ~ x'"


def estimate(data, propensity="t ~ x", **options):
    results = stacked_gee("y ~ t", data, propensity=propensity, **options).fit()
    return pytest.approx([results.nobs, results.params["t"], results.bse["t"]])


def found(record):
    return [record["nobs"], [*record["params"].values()][-1], [*record["bse"].values()][-1]]


def save(data):
    data.to_csv("pilot.csv", index=False)


@pytest.mark.parametrize(
    "covariates",
    [
        "X + I(x**2) + C(C) + `body mass` + np.exp(i)",
        'x + I(`X`**2) + C(c, Treatment(1)) + Q("BODY MASS") + np.exp(I)',
        "poly(x, degree=2) + C(c) + center(`Body mass`) + np.exp(i.astype(float))",
    ],
)
def test_any_letter_case(cli, pilot, covariates):
    names = {"y": "Y", "t": "TREATMENT", "level": "c", "z": "Body Mass", "years": "I", "v": "NP"}
    save(pilot.rename(columns=names))
    record = cli.record(
        f"fit pilot.csv --formula 'y ~ Treatment' --propensity 'treatment ~ {covariates}' "
        "--groups SITE"
    )
    propensity = "t ~ x + I(x**2) + C(level) + z + np.exp(years)"
    assert found(record) == estimate(pilot, propensity, groups="site")


def test_text_in_a_formula_keeps_its_case(cli, pilot):
    save(pilot.assign(kind=np.where(pilot.v, "X", "x")))
    record = cli.record(f"""{FIT} --propensity 't ~ x + I(X * (KIND == "X"))'""")
    assert found(record) == estimate(pilot, "t ~ x + I(x * v)")
    assert "--propensity is given more than once" in cli.err


def test_another_case_does_not_hide_the_outcome_among_the_covariates(cli):
    assert "among the covariates" in cli.refusal(f"{FIT} --propensity 't ~ Y'")


def test_names_that_differ_only_in_case(cli, pilot):
    save(pilot.assign(Age=pilot.x, AGE=pilot.z))
    assert found(cli.record(f"{FIT} --propensity 't ~ Age + AGE'")) == estimate(pilot, "t ~ x + z")
    assert "could be 'AGE', 'Age'" in cli.refusal(f"{FIT} --propensity 't ~ age'")


@pytest.mark.parametrize("flags", ["--groups sites", "--propensity 't ~ sit'", "--subset sit=1"])
def test_misspelt_column(cli, flags):
    assert "Did you mean 'site'" in cli.refusal(f"{FIT} {flags}")


def test_formulas_see_none_of_our_names(cli):
    assert "not a known function" in cli.refusal(f"{FIT} --propensity 't ~ fit_file(x)'")


def test_a_builtin_does_not_stand_in_for_a_column(cli):
    assert "'type', which is not there" in cli.refusal(f"{FIT} --propensity 't ~ I(x * (type==1))'")


def test_text_columns_are_factors(cli, pilot):
    save(pilot.assign(site=pilot.site % 25))
    record = cli.record(f"{FIT} --propensity 't ~ site' --text-columns SITE")
    assert found(record) == estimate(pilot, "t ~ C(site % 25)")


def test_only_the_columns_in_use_are_checked(cli, pilot):
    save(pilot.assign(z=["oops", *pilot.z[1:]]))
    assert found(cli.record(FIT)) == estimate(pilot)
    message = cli.refusal(f"{FIT} --propensity 't ~ z'")
    assert "line 2" in message
    assert '--na-values "oops"' in message
    assert message.endswith('--text-columns "z" if the column holds codes.')


def test_text_from_the_file_is_not_run(cli, pilot):
    code = "open('ran', 'w')"
    save(pilot.assign(**{code: 1, "kind": np.where(pilot.v, code, "other")}))
    assert found(cli.record(f"{FIT} --propensity 't ~ kind'")) == estimate(pilot, "t ~ v")
    assert not Path("ran").exists()


def test_treated_is_a_number_a_text_or_a_label(cli, pilot):
    save(pilot.assign(t=pilot.t + 1.0))
    assert "Name it with --treated, for example --treated 2." in cli.refusal(FIT)
    assert found(cli.record(f"{FIT} --treated 2")) == estimate(pilot)
    save(pilot.assign(t=np.where(pilot.t, "drug", "placebo")))
    assert found(cli.record(f"{FIT} --treated Drug")) == estimate(pilot)
    labelled = pilot.assign(t=2 - pilot.t).rename(columns=str.upper)
    labels = {"T": {1: "drug", 2: "placebo"}, "V": {0: "man", 1: "woman"}}
    labelled.to_stata("pilot.dta", value_labels=labels)
    record = cli.record(f"{FIT.replace('.csv', '.dta')} --treated drug --subset v=Woman")
    assert found(record) == estimate(pilot[pilot.v == 1])


@pytest.mark.parametrize(
    ("flags", "query"),
    [
        ("--subset V=1.0", "v == 1"),
        ("--subset level=0 --subset LEVEL==2", "level != 1"),
        ("--subset 'X >= -0.5' --subset 'x<1' --subset level!=0", "-0.5 <= x < 1 and level != 0"),
        ("--subset kind!=B", "v == 1 and site > 4"),
    ],
)
def test_subset(cli, pilot, flags, query):
    save(pilot.assign(kind=pilot.v.map({1: "a", 0: "b"}).where(pilot.site > 4)))
    assert found(cli.record(f"{FIT} {flags}")) == estimate(pilot.query(query))


@pytest.mark.parametrize("relation", ["<=", "="])
def test_subset_of_single_precision_values(cli, pilot, relation):
    pilot.assign(dose=np.where(pilot.v, 0.1, 0.2).astype(np.float32)).to_stata("pilot.dta")
    record = cli.record(f"{FIT.replace('.csv', '.dta')} --subset 'dose{relation}0.1'")
    assert record["nobs"] == pilot.v.sum()


def test_reading_flags(cli, pilot):
    data = pilot.assign(x=[999, -9, *pilot.x[2:]], y=[*pilot.y[:-2], 999, -9])
    data.to_csv("pilot.csv", sep="|", decimal=",", encoding="utf-16-le", index=False)
    flags = "--sep '|' --decimal , --encoding utf-16-le --header-row 1 --format csv"
    record = cli.record(f"{FIT} {flags} --na-values X=999 --na-values -9")
    assert found(record) == estimate(data[2:-1])


def test_text_in_a_folder_of_parquet_parts_is_a_factor(cli, pilot):
    data = pilot.assign(site=pilot.site % 25).astype({"site": str, "t": str, "y": str})
    data.to_parquet("parts", partition_cols=["t"])
    record = cli.record("fit parts --formula 'y ~ t' --propensity 't ~ site'")
    assert found(record) == estimate(pilot, "t ~ C(site % 25)")


def test_the_sheet_that_was_taken_is_named_with_the_flag_that_confirms_it(cli, pilot):
    with pd.ExcelWriter("pilot.xlsx") as book:
        pilot.describe().to_excel(book, sheet_name="Summary")
        pilot.to_excel(book, sheet_name="Data")
    fit = FIT.replace(".csv", ".xlsx")
    assert found(cli.record(fit)) == estimate(pilot)
    assert '--sheet "Data"' in cli.err
    assert found(cli.record(f'{fit} --sheet "Data"')) == estimate(pilot)
    assert "sheet" not in cli.err
