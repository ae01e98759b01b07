"""From each released format to the next.

These see built-in types only, and describe formats that are fixed, so they must not follow later
changes of the code.
"""

from __future__ import annotations

from typing import Any

# The notes of format 1 that bear on an answer, by words that only they hold.
_CAUTIONS_OF_FORMAT_1 = {
    "Poor overlap:": "The groups overlap poorly in {data}, so the variance is hard to estimate.",
    "Extreme weights:": "The weights are very uneven in {data}, so the variance is hard to "
    "estimate.",
    "Positivity fails:": "In {data}, some kinds of people are missing from one of the groups, or "
    "never have a recorded outcome; the appendix names them. The estimate may be biased.",
    "times the pilot's sandwich. ": "A second calculation, from a model of the outcome, disagrees "
    "with the pilot's own variance, so the size is uncertain.",
    "were unusable:": "The analysis had no result in some of the pilot's resamples. They were left "
    "out, so the allowance for the pilot's uncertainty is too small.",
}


def note_from_format_1(text: str) -> dict[str, Any]:
    """Format 1 had only the analyst's wording."""
    cautions = [caution for words, caution in _CAUTIONS_OF_FORMAT_1.items() if words in text]
    return {"finding": text, "caution": "".join(cautions[:1])}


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
        "notes": [note_from_format_1(text) for text in plan["notes"]],
    }


def with_given_keywords(plan: dict[str, Any]) -> dict[str, Any]:
    """Releases up to 0.2.0 stored both measures of overlap, and not which had been given.

    One that was worked out has more than six digits. If both have, the plan assumes them both.
    """
    if "given" in plan or not plan["summaries"]:
        return plan
    both = {name: plan["summaries"][name] for name in ("c_statistic", "overlap")}
    typed = [name for name, value in both.items() if abs(float(f"{value:.6g}") - value) < 1e-10]
    return plan | {"given": typed[:1] or list(both)}
