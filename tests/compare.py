"""Comparisons of two fits, or two plans, that should agree."""

import warnings
from functools import cache

import numpy as np
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import SpecificationWarning

from tests.synthetic import ANALYSES, build, cohort

# One analysis for each option that reads data of its own or changes the rows.
OPTIONS = [
    *("logit", "modifier", "stabilized_given_v", "clip", "trim", "exposure", "offset", "groups"),
    *("sampling_weights", "censoring", "aipw", "gcomp", "three_levels", "cox", "everything"),
]


def fit(data, *args, **options):
    return build(data, *args, **options).fit()


def assert_same_fit(actual, expected, rtol=1e-7):
    assert actual.nobs == expected.nobs
    assert_allclose(actual.params, expected.params, rtol=rtol, atol=1e-10)
    assert_allclose(actual.cov_params(), expected.cov_params(), rtol=rtol, atol=1e-12)


def plan(results, term=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SpecificationWarning)
        return results.design(0.3, term=term, n_boot=20, n_ucb=20, rng=1, **options)


def assert_same_plan(actual, expected):
    assert_allclose(actual.lsvf_boot, expected.lsvf_boot, rtol=1e-5)
    assert_allclose(actual.table["lsvf"], expected.table["lsvf"], rtol=1e-5)
    assert actual.nobs == expected.nobs


@cache
def clean(name):
    """The fit and plan of an analysis on the cohort as float64."""
    results = fit(cohort().astype(float), **ANALYSES[name])
    return results, plan(results, ANALYSES[name].get("term"))


def assert_like_clean(name, data, **options):
    results, (expected, expected_plan) = fit(data, **ANALYSES[name] | options), clean(name)
    assert_same_fit(results, expected)
    assert_same_plan(plan(results, ANALYSES[name].get("term")), expected_plan)
    return results


def spell(column, zero, one):
    return np.array([zero, one], dtype=object)[column]


def text(results):
    """The summary on one line."""
    return " ".join(str(results.summary()).split())
