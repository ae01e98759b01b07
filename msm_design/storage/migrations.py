"""From each released format to the next.

These see built-in types only, and describe formats that are fixed, so they must not follow later
changes of the code.
"""

from __future__ import annotations

from typing import Any


def model_from_format_1(model: dict[str, Any]) -> dict[str, Any]:
    """Format 1 left the measure and the scale to be read from the names of family and link."""
    family, sources = model["family"], dict(model["sources"])
    measure = "mean"
    if family == "cox":
        measure = "hazard"
    elif family == "binomial" or model["event"] is not None:
        measure = "risk"
    elif family in ("poisson", "negative binomial") or "exposure" in sources:
        measure = "rate"
    scales = {"identity": "difference", "log": "ratio", "logit": "odds_ratio"}
    if sources.get("outcome_model") == "the propensity covariates and the treatment":
        del sources["outcome_model"]
    scale = scales.get(model["link"], "other_link")
    return model | {"measure": measure, "scale": scale, "sources": sources}


def plan_from_format_1(plan: dict[str, Any]) -> dict[str, Any]:
    model, goal = plan["model"], dict(plan["goal"])
    goal["truth"] = {"effect": goal.pop("effect"), "baseline": plan["baseline"]}
    is_clustered = bool(model["n_groups"]) and "sampling_weights" not in model["sources"]
    has_population = plan["cross_check"] is not None or is_clustered
    follows = plan["variance"] == "model" or (plan["arm_means"] is not None and has_population)
    # Only without interactions is it known in whom a coefficient is the effect.
    arm = (
        model["contrasts"].get(plan["term"])
        if len(model["terms"]) == len(model["contrasts"])
        else None
    )
    effect = {"meaning": "effect", "arms": [arm, 0]} if arm else {}
    expected = ("arm_shares", "arm_means", "events_per_person", "time_per_person")
    unchanged = (
        *("cov_type", "rule", "lsvf_by_rule", "sd", "cross_check"),
        *("resampling", "checks", "summaries", "version"),
    )
    return {key: plan[key] for key in unchanged} | {
        "source": plan["variance"] if plan["basis"] == "pilot" else plan["basis"],
        "model": model_from_format_1(model),
        "contrast": {"term": plan["term"]} | effect,
        "goal": goal,
        "expected": {key: plan[key] for key in expected} | {"follows_truth": follows},
        "alternatives": [
            {
                "truth": {"effect": item["effect"], "baseline": item["baseline"]},
                "lsvf": item["lsvf"],
            }
            for item in plan["alternatives"]
        ],
        "notes": [{"finding": text} for text in plan["notes"]],
    }
