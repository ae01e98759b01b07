import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from msm_design import DesignResults, design_from_summary, design_outcome_free
from msm_design.stored.versions import checksum
from tests.reporting.reading import document, rows_of
from tests.synthetic import ANALYSES, build, cohort

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")

SMALL = {"n_boot": 20, "rng": 1}


def from_pilot(name, **options):
    term = ANALYSES[name].get("term")
    return build(cohort(), **ANALYSES[name]).design(term=term, **SMALL | options)


PLANS = {
    "sandwich": lambda: from_pilot("logit", effect_ratio=2, rule=lambda values: values.max()),
    "model": lambda: from_pilot("exposure", effect_ratio=0.7, baseline=0.5, dropout=0.1),
    "margin": lambda: from_pilot("cox_everything", effect=0, margin=0.3, alternative="smaller"),
    "half_width": lambda: from_pilot("three_levels", effect=0.1, half_width=0.2),
    "outcome_free": lambda: design_outcome_free(
        "t ~ 1", cohort(), family="gaussian", effect=1, sd=(2, 3), **SMALL
    ),
    "summary": lambda: design_from_summary(
        family="cox", prevalence=0.4, overlap=1, effect_ratio=0.7, event_shares=(0.4, 1)
    ),
}


@pytest.mark.parametrize("kind", PLANS)
def test_a_reopened_plan_says_the_same(kind, tmp_path):
    plan = PLANS[kind]()
    plan.to_json(tmp_path / "plan.json")
    reopened = DesignResults.from_json(tmp_path / "plan.json")
    pd.testing.assert_frame_equal(reopened.table, plan.table, check_exact=True)
    pd.testing.assert_frame_equal(reopened.sensitivity(), plan.sensitivity(), check_exact=True)
    np.testing.assert_array_equal(reopened.power([100, 900]), plan.power([100, 900]))
    assert reopened.statement() == plan.statement()
    assert str(reopened.summary()) == str(plan.summary())
    assert reopened.to_json() == plan.to_json()
    assert json.loads(plan.to_json())["nobs"] == plan.nobs


def test_a_record_does_not_grow_with_the_rows():
    sizes = [len(build(cohort(n)).design(0.3, **SMALL).to_json()) for n in (2000, 20_000)]
    assert sizes[1] < 1.1 * sizes[0] < 20_000


def test_what_needs_rows_says_so(tmp_path):
    PLANS["model"]().to_json(tmp_path / "plan.json")
    plan = DesignResults.from_json(tmp_path / "plan.json")
    for needs in (
        plan.simulate,
        lambda: plan.detectable_effect(99),
        lambda: plan.sensitivity(effect=1),
    ):
        with pytest.raises(ValueError, match="needs the pilot's rows"):
            needs()


def resealed(content):
    del content["sha256"]
    return json.dumps(content | {"sha256": checksum(content)})


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[: len(text) // 2], "not valid JSON"),
        (lambda text: "", "not valid JSON"),
        (lambda text: "[1]", "not a saved plan"),
        (lambda text: text.replace('"power": 0.8', '"power": 0.9'), "checksum"),
        (lambda text: text.replace('"format_version": 2', '"format_version": 3'), "newer"),
        (
            lambda text: resealed(json.loads(text.replace('"power": 0.8', '"power": "0.8"'))),
            "power",
        ),
    ],
)
def test_a_damaged_or_newer_file_is_refused(spoil, message, tmp_path):
    (tmp_path / "plan.json").write_text(spoil(PLANS["summary"]().to_json()))
    with pytest.raises(ValueError, match=message):
        DesignResults.from_json(tmp_path / "plan.json")


def test_a_file_that_an_editor_saved_again_still_opens(tmp_path):
    plan = PLANS["sandwich"]()
    text = json.dumps(json.loads(plan.to_json()), indent=4).replace("\n", "\r\n")
    (tmp_path / "plan.json").write_bytes(text.encode("utf-8-sig"))
    assert DesignResults.from_json(tmp_path / "plan.json").table.equals(plan.table)


def test_a_failed_save_keeps_the_earlier_file(tmp_path, monkeypatch):
    path = Path(tmp_path, "plan.json")
    path.write_text("earlier")

    def disk_full(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="No space"):
        PLANS["summary"]().to_json(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def origins_of_overlap(plan):
    rows = rows_of(document(plan), "Assumptions")
    names = {"Overlap of": "overlap", "How well": "c_statistic"}
    return {n: rows[row][1] for row in rows for start, n in names.items() if row.startswith(start)}


GIVEN, DERIVED = "Set by the investigators", "Follows from the above"
FROM_OVERLAP = {"overlap": GIVEN, "c_statistic": DERIVED}


@pytest.mark.parametrize(
    ("asked", "origins", "if_not_stored"),
    [
        ({"overlap": 0.88}, FROM_OVERLAP, FROM_OVERLAP),
        ({"overlap": 0.8765432}, FROM_OVERLAP, {"overlap": GIVEN, "c_statistic": GIVEN}),
        ({"overlap": 1}, FROM_OVERLAP, {"c_statistic": GIVEN}),
        ({"c_statistic": 0.7}, {"c_statistic": GIVEN}, {"c_statistic": GIVEN}),
        ({"c_statistic": 2 / 3}, {"c_statistic": GIVEN}, {"overlap": GIVEN, "c_statistic": GIVEN}),
    ],
)
def test_a_plan_knows_which_measure_of_overlap_was_given(asked, origins, if_not_stored):
    plan = design_from_summary(family="gaussian", prevalence=0.3, effect=1, sd=2, **asked)
    assert origins_of_overlap(plan) == origins
    assert origins_of_overlap(DesignResults.from_json(plan.to_json())) == origins

    older = json.loads(plan.to_json())
    del older["sha256"], older["plan"]["given"]
    reopened = DesignResults.from_json(json.dumps(older | {"sha256": checksum(older)}))
    assert origins_of_overlap(reopened) == if_not_stored


@pytest.mark.parametrize(
    ("options", "asked"),
    [
        (ANALYSES["cox_strata"], {"effect": 0.3}),
        (ANALYSES["cox_everything"], {"effect": 0.3}),
        (ANALYSES["rmst"], {"effect": 0.1}),
        (ANALYSES["cox"], {"half_width": 0.2}),
        (ANALYSES["exposure"], {"half_width": 0.2}),
        (ANALYSES["logit"], {"half_width": 0.2, "prevalence": 0.2}),
        # The rarer outcome is the event in one arm, and its absence in the other.
        ({"formula": "I(y > 2.4) ~ t", "family": "binomial"}, {"half_width": 0.2}),
    ],
)
def test_the_pilots_events_are_not_stored_by_arm(options, asked):
    stored = json.loads(build(cohort(), **options).design(**asked, **SMALL).to_json())["plan"]
    counts, overall = stored["expected"]["limits"], stored["expected"]["events_per_person"]
    rates = np.divide(counts["events"], counts["rows"])
    rate = overall * counts["n_people"] / sum(counts["rows"])
    np.testing.assert_allclose(rates, 1 - rate if counts["is_mostly_events"] else rate)
    assert "events" not in stored["checks"]["weights"]["columns"]
