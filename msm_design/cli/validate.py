"""``msm-design validate``."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..scenarios.paper import CASES
from ..scenarios.scenario import Scenario
from ..scenarios.validation import validate
from ..support.checks import check_number
from ..support.parallel import one_wait
from ..support.randomness import resolve_seed
from . import console
from .flags import WEIGHTING, Given, flag, pick, refuse
from .plan import design_options

_ON_THE_OUTCOME_SCALE = (
    *("effect", "effect_ratio", "margin", "margin_ratio", "half_width", "baseline", "sd"),
    *("true_effect", "true_effect_ratio", "pilot_effect_ratio", "outcome_free"),
)


def run_validate(given: Given) -> None:
    # One seed for all, so that any table of the paper's can be repeated alone.
    given = given | {"rng": resolve_seed(given.get("rng"))}
    name = "binary_rare" if given["scenario"] == "binary" else given["scenario"]
    if name != "paper":
        record = _run_case(name, "constant_propensity" not in given, given)
    else:
        refuse(given, ["constant_propensity"], "does not apply to paper, which runs both versions")
        # No effect means the same on every scale.
        scaled = _ON_THE_OUTCOME_SCALE + (("pilot_effect",) if given.get("pilot_effect") else ())
        refuse(given, scaled, "does not apply to paper, whose outcomes have different scales")
        with one_wait():
            cases = [_run_case(case, version, given) for case in CASES for version in (True, False)]
        record = {"nobs": [case["nobs"] for case in cases], "seed": given["rng"], "cases": cases}
    if "json" in given:
        settings = {
            key: given[key] for key in sorted(given.keys() - {"json", "n_jobs", "progress"})
        }
        console.show_record("validation", record | {"settings": settings})


def _run_case(name: str, confounded: bool, given: Given) -> dict[str, Any]:
    options = design_options(given) | pick(given, ["n_pilots", "n_sims", "outcome_free"])
    scenario = _scenario(name, confounded, given, "true_effect")
    source = scenario
    if "pilot_effect" in given or "pilot_effect_ratio" in given:
        source = _scenario(name, confounded, given, "pilot_effect")
    pilot_size = given.get("pilot_size", CASES[name][1])
    results = validate(scenario, pilot_size, pilot_scenario=source, **options)
    if "json" not in given:
        version = "confounded" if confounded else "constant propensity"
        console.show(f"\nScenario: {name}, {version}\n{results.summary()}")
    return {
        "nobs": pilot_size,
        "scenario": name,
        "confounded": confounded,
        "true_effect": scenario.effect,
        "pilot_effect": source.effect,
        "seed": results.seed,
        "n_pilots": len(results.sizes) + results.n_failed,
        "n_failed": results.n_failed,
        "table": results.table.to_dict("index"),
    }


def _scenario(name: str, confounded: bool, given: Given, effect: str) -> Scenario:
    """The scenario under the flag `effect` or its ratio, or else under the paper's effect."""
    ratio, options = f"{effect}_ratio", pick(given, WEIGHTING)
    if name == "continuous":
        refuse(given, [ratio], f"does not apply to a difference of means, as {flag(effect)} does")
        options |= {"effect": given[effect]} if effect in given else {}
    elif effect in given:
        refuse(given, [ratio], f"says the same as {flag(effect)}")
        options["effect_ratio"] = float(np.exp(check_number(effect, given[effect], -20, 20)))
    elif ratio in given:
        options["effect_ratio"] = check_number(ratio, given[ratio], 1e-9, 1e9)
    return CASES[name][0](confounded=confounded, context={}, **options)
