from dataclasses import fields

import pytest

from msm_design.fitting.estimate import Estimate
from msm_design.planning.truth import Truth
from msm_design.stored.layout import FIELDS, from_dict
from msm_design.support.notes import Note


@pytest.mark.parametrize("kind", FIELDS, ids=lambda kind: kind.__name__)
def test_every_field_of_a_record_is_stored(kind):
    # Users were warned when the note was made; reopening it warns no one.
    unstored = {"category"} if kind is Note else set()
    if issubclass(kind, Estimate):  # the results know their degrees of freedom
        unstored = {"freedom", "influence", "refits"} | (set() if kind is Estimate else {"arms"})
    stored = {entry.split(":")[-1] for entry in FIELDS[kind].split()}
    assert {field.name for field in fields(kind)} - unstored == stored


def test_a_field_that_an_older_file_lacks_takes_its_default():
    assert from_dict(Truth, {"effect": 1}, "truth") == Truth(1.0, None)
