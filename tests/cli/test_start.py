"""Help and a mistyped flag answer at once, and what that takes breaks nothing."""

import subprocess
import sys
from pathlib import Path

import pytest

import msm_design
from msm_design.cli import choices
from msm_design.equations.weights.estimands import POPULATIONS
from msm_design.equations.weights.methods import PS_METHODS
from msm_design.scenarios.paper import CASES
from msm_design.spec import names, options

FIXTURES = Path(__file__).parents[1] / "fixtures"


def in_new_process(script):
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout.splitlines()[-1]


@pytest.mark.parametrize(
    ("words", "status"),
    [
        (["--help"], 0),
        (["plan", "--help"], 0),
        (["--version"], 0),
        (["plan", "pilot.csv", "--efect", "1"], 2),
        (["plan", "--power", "high"], 2),
        (["validate", "binry"], 2),
    ],
)
def test_no_scientific_library_is_loaded(words, status):
    heavy = "{'statsmodels', 'pandas', 'scipy', 'numpy'} & set(sys.modules)"
    script = f"import sys; from msm_design.cli import main; print(main({words}), {heavy})"
    assert in_new_process(script) == f"{status} set()"


def test_the_help_lists_the_real_choices():
    real = {name: getattr(names, name) for name in ("FAMILIES", "LINKS", "PROBABILITY_LINKS")}
    real |= {"MEASURES": names.MEASURES, "METHODS": options.METHODS, "PS_METHODS": PS_METHODS}
    real |= {"ESTIMANDS": POPULATIONS, "SCENARIOS": (*CASES, "binary", "paper")}
    listed = {name: values for name, values in vars(choices).items() if name.isupper()}
    assert listed == {name: tuple(values) for name, values in real.items()}


def test_every_public_name_is_there():
    assert set(msm_design.__all__) <= set(dir(msm_design))
    assert all(getattr(msm_design, name) for name in msm_design.__all__)
    assert not hasattr(msm_design, "StackedGLM")


def test_a_warning_filter_that_follows_the_import_still_holds():
    script = """
import warnings, msm_design
warnings.simplefilter("error", UserWarning)
summaries = dict(family="gaussian", sd=1, prevalence=0.3, overlap=0.95)
try:
    msm_design.design_from_summary(effect=0.1, power=0.2, **summaries)
except UserWarning as warning:
    print(warning)
"""
    assert "more often miss the effect" in in_new_process(script)


def test_a_fit_of_the_first_release_opens_before_anything_is_imported():
    path = FIXTURES / "result_gee_v1.pickle"
    script = f"import pickle; print(type(pickle.load(open({str(path)!r}, 'rb'))).__module__)"
    assert in_new_process(script) == "msm_design.api.models.base_results"
