"""Shift-Tab answers the question, for every public function."""

import inspect
import re

import pytest

import msm_design

# Users get these from a call, and never build them.
RESULTS = {name for name in msm_design.__all__ if name.endswith("Results")}


def public_callables():
    for module in (msm_design, msm_design.scenarios):
        for name in module.__all__:
            member = getattr(module, name)
            if callable(member) and name not in RESULTS:
                yield name, member
            for attribute, method in inspect.getmembers(member) if inspect.isclass(member) else ():
                is_ours = str(getattr(method, "__module__", "")).startswith("msm_design")
                is_refusal = attribute == "t_test_pairwise"
                if inspect.isroutine(method) and is_ours and attribute[0] != "_" and not is_refusal:
                    yield f"{name}.{attribute}", method


CALLABLES = dict(public_callables())


@pytest.mark.parametrize("name", CALLABLES)
def test_keywords_are_spelled_out_typed_and_documented(name):
    member, text = CALLABLES[name], inspect.getdoc(CALLABLES[name])
    parameters = [p for p in inspect.signature(member).parameters.values() if p.name != "self"]
    # The order of a sensitivity table's keywords is that of its rows, so those cannot be fixed.
    open_ended = [p.name for p in parameters if p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL)]
    assert open_ended == (["grids"] if name == "DesignResults.sensitivity" else [])
    assert all(p.annotation is not p.empty for p in parameters)
    documented = re.findall(r"^\*{0,2}(\w[\w, ]*) : ", text, re.MULTILINE)
    assert {p.name for p in parameters} == {n for line in documented for n in line.split(", ")}
    assert inspect.isclass(member) or "\nReturns\n---" in text
    assert "\nExamples\n--------\n>>> " in text


def test_neutral_options_of_the_other_model_are_still_accepted():
    data = msm_design.scenarios.continuous().sample(100, rng=1)
    common = {"status": "b3", "propensity": "t ~ x"}
    plain = msm_design.StackedCox.from_formula("y ~ t", data, **common).fit()
    neutral = {"method": "ipw", "censoring": None, "exposure": None}
    same = msm_design.StackedCox.from_formula("y ~ t", data, **common, **neutral).fit()
    assert same.params.equals(plain.params)
