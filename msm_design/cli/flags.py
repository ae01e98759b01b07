"""Every flag, in the groups of ``--help``.

None has a default here: only the flags given are passed on, so Python's defaults hold.
"""

from __future__ import annotations

from argparse import BooleanOptionalAction
from collections.abc import Iterable
from typing import Any

from .choices import ESTIMANDS, FAMILIES, LINKS, MEASURES, METHODS, PROBABILITY_LINKS, PS_METHODS
from .values import missing_code, number, number_or_name, one_or_two, pair, sizes, whole

Flags = dict[str, dict[str, Any]]
"""The arguments of `add_argument`, by keyword."""
Given = dict[str, Any]
"""The values of the flags that the user gave, by keyword."""


def flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def pick(given: Given, *groups: Iterable[str]) -> Given:
    return {name: given[name] for group in groups for name in group if name in given}


def refuse(given: Given, keywords: Iterable[str], reason: str) -> None:
    for keyword in keywords:
        if keyword in given:
            raise ValueError(f"{flag(keyword)} {reason}. Leave it out.")


def _value(metavar: str, help: str, type: Any = str, **settings: Any) -> dict[str, Any]:
    return {"metavar": metavar, "help": help, "type": type, **settings}


def _switch(help: str) -> dict[str, Any]:
    return {"action": "store_true", "help": help}


MODEL: Flags = {
    "formula": _value("FORMULA", 'the marginal structural model, such as "death ~ drug"'),
    "propensity": _value("FORMULA", 'the treatment\'s model, such as "drug ~ age + sex"'),
    "family": _value(
        "NAME", f"{', '.join(FAMILIES)}, cox or survival (default, with a file: gaussian)"
    ),
    "link": _value(
        "NAME", f"{', '.join(LINKS)} (default: identity if gaussian, logit if binomial, else log)"
    ),
    "status": _value("COLUMN", "for a time to an event: 1 marks the event, 0 a censored time"),
    "ties": _value("NAME", "for a Cox model: breslow (default) or efron"),
    "measure": _value("NAME", f"compare curves at --horizon, not hazards: {', '.join(MEASURES)}"),
    "competing": _value(
        "LEVEL", "a value of --status for a competing event; repeat for more", action="append"
    ),
    "entry": _value("COLUMN", "the time after which a row is at risk (default: from 0)"),
    "strata": _value("COLUMN", "for a Cox model; repeat for more", action="append"),
    "treated": _value(
        "LEVEL",
        "the treated level or its label, unless it is 1, true or yes; of three or more, the ATT's",
    ),
    "event": _value("LEVEL", "the same for the event of a binary outcome or of --status"),
    "exposure": _value(
        "COLUMN", 'person-time, for a rate; or an expression, such as "days / 365.25"'
    ),
    "offset": _value("COLUMN", "an offset on the link scale"),
    "groups": _value("COLUMN", "clusters"),
    "sampling_weights": _value("COLUMN", "survey weights"),
    "censoring": _value("FORMULA", 'a model of the outcome being observed: "~ drug + age"'),
    "outcome_model": _value(
        "FORMULA",
        "for aipw, gcomp and --variance model (default: the treatment and its covariates)",
    ),
    "missing": _value("ACTION", "drop rows with missing values (default), or raise an error"),
    "subset": _value(
        "CONDITION",
        'keep the rows with COLUMN=VALUE; also !=, <, <=, > and >=, in quotes: "age>=65". '
        "Repeat for more conditions; several = on one column are alternatives",
        action="append",
    ),
    "cov_type": _value(
        "TYPE", "stacked (default); jackknife, for small studies; fixed takes the weights as known"
    ),
}
LONG: Flags = {
    "id": _value("COLUMN", "the person, in a file with a row for each person and period"),
    "time": _value("COLUMN", "the period; formulas may then use lag(x), cumsum(x) and first(x)"),
    "outcome": _value(
        "TYPE", "final (default), in the last row; repeated, in every row; or the first event"
    ),
    "monotone": _switch("nobody stops treatment"),
    "adherence": _value("FORMULA", 'for a per-protocol analysis, the model of adhering: "~ sbp"'),
    "assigned": _value("COLUMN", "the arm, with --adherence (default: the first treatment)"),
}
WEIGHTING: Flags = {
    "estimand": _value("NAME", f"{', '.join(ESTIMANDS)} (default: ATE)"),
    "method": _value("NAME", f"{', '.join(METHODS)} (default: ipw)"),
    "stabilized": _value(
        "FORMULA", 'stabilize by P(treatment), or given covariates: "~ sex"', nargs="?", const=True
    ),
    "clip": _value("LOW HIGH", "bound the propensity score", pair),
    "trim": _value("LOW HIGH", "drop the rows with scores outside these, and refit", pair),
    "ps_link": _value("NAME", f"{', '.join(PROBABILITY_LINKS)} (default: logit)"),
    "ps_method": _value(
        "NAME", f"{', '.join(PS_METHODS)} (default: glm; the others balance the means exactly)"
    ),
    "scores": _value("COLUMN", "propensity scores from elsewhere, which are taken as known"),
    "truncate": _value("LOW HIGH", "move the weights beyond these quantiles onto them", pair),
}
GOAL: Flags = {
    "effect": _value("X", "the effect to detect, on the link scale", number),
    "effect_ratio": _value("X", "the same as an odds, risk, rate or hazard ratio", number),
    "power": _value("P", "default: 0.8", number),
    "alpha": _value("P", "the test's level (default: 0.05)", number),
    "alternative": _value("SIDE", "two-sided (default), larger or smaller"),
    "margin": _value("X", "the null of a one-sided test, on the link scale", number),
    "margin_ratio": _value("X", "the same as a ratio", number),
    "half_width": _value("X", "plan for this half-width (link scale) in place of power", number),
    "dropout": _value("P", "the share of people enrolled who give no data (default: 0)", number),
    "term": _value("NAME", 'the coefficient to plan for, or a sum such as "t + t:female"'),
}
VARIANCE: Flags = {
    "rule": _value(
        "NAME",
        "pilot, median, mean, a quantile such as q0.9, or one of the last three after ucb_ "
        "(default: q0.7)",
    ),
    "variance": _value(
        "TYPE", "sandwich, the pilot's own; or model, at the planned effect (default if --baseline)"
    ),
    "baseline": _value("X", "the mean, risk or rate under control that the plan assumes", number),
    "outcome_free": _switch("plan from the treatment and covariates alone, reading no outcome"),
    "sd": _value(
        "X [X]",
        "with --outcome-free or no file: the outcome's SD, or those of control and treated",
        one_or_two,
    ),
    "n_boot": _value("N", "bootstrap resamples (default: 1000)", whole),
    "n_ucb": _value("N", "second-level resamples of the ucb_ rules (default: 1000)", whole),
    "ucb_alpha": _value("P", "one minus the level of the ucb_ rules (default: 0.05)", number),
}
HORIZON: Flags = {
    "horizon": _value("TIME", "by when two curves are compared, and --baseline is the risk", number)
}
SCHEDULE: Flags = HORIZON | {
    "follow_up": _value(
        "TIME", "from the last entry to the study's end (default: as in the pilot)", number
    ),
    "accrual": _value("TIME", "over which people enter, evenly (default: 0)", number),
    "loss_rate": _value("X", "the hazard of loss to follow-up, for a unit of time", number),
}
PILOT_HORIZON: Flags = {
    "pilot_horizon": _value("TIME", "for the pilot's fit, if it ends before --horizon", number)
}
SIZE: Flags = {
    "nobs": _value("N [N]", "the size is given: all people, or controls and treated", sizes),
    "n_groups": _value("N", "the number of clusters is given", whole),
    "prevalence": _value("P", "the study's treated share (default: the pilot's)", number),
    "n_sims": _value("N", "size by simulation, with this many studies at each size", whole),
}
SUMMARIES: Flags = {
    "overlap": _value("X", "of the arms' propensity scores, up to 1 for a trial", number),
    "c_statistic": _value("X", "of the propensity model, in place of --overlap", number),
    "correlation": _value("X", "of the outcome under control with the score's logit", number),
    "r_squared": _value("X", "its square, if the sign is not known", number),
    "event_shares": _value("P P", "for --family cox: of controls and treated with an event", pair),
}
WORKERS: Flags = {
    "n_jobs": _value(
        "N", "workers, or -1 for every core; results are the same (default: 1)", whole
    ),
    "progress": {
        "action": BooleanOptionalAction,
        "help": "show a progress bar (default: on long runs in a terminal)",
    },
}
RUNNING: Flags = {
    "rng": _value("SEED", "a whole number (default: one is drawn, and shown)", whole),
    **WORKERS,
}
READING: Flags = {
    "format": _value("NAME", "csv, excel, parquet, feather, r, stata, sas or spss"),
    "sep": _value("CHAR", 'the field separator, or "tab"'),
    "decimal": _value("CHAR", "the decimal mark, where a column leaves it open"),
    "thousands": _value("CHAR", "the thousands separator"),
    "encoding": _value("NAME", "such as cp1251"),
    "sheet": _value("NAME", "a workbook's sheet, or a data set in an R or SAS transport file"),
    "header_row": _value("N", "the line or row of the column names, counted from 1", whole),
    "na_values": _value(
        "[COLUMN=]CODE", "a code for missing; repeat for more", missing_code, action="append"
    ),
    "text_columns": _value(
        "COLUMN", "a column of codes, as a factor; repeat for more", action="append"
    ),
}
SIMULATION: Flags = {
    "constant_propensity": _switch("the scenario's version without confounding"),
    "pilot_size": _value("N", "rows in each pilot (default: the paper's)", whole),
    "n_pilots": _value("N", "default: 1000", whole),
    "n_sims": _value("N", "studies at each size of the power curve (default: 2000)", whole),
    "true_effect": _value(
        "X",
        "the population's effect on the link scale, which is also planned for unless --effect is "
        "given (default: the paper's)",
        number,
    ),
    "true_effect_ratio": _value("X", "the same as a ratio", number),
    "pilot_effect": _value("X", "draw the pilots under another effect, such as 0", number),
    "pilot_effect_ratio": _value("X", "the same as a ratio", number),
}
JSON: Flags = {"json": _switch("print one JSON record in place of the summary")}
REPORT: Flags = {"report": _value("PATH", "write a report: .docx, .html, .tex or .md")}
WORDING: Flags = {
    "labels": _value(
        "COLUMN=TEXT",
        'words for a column, or for a level as "drug[1]=statin users"; repeat for more. Or JSON, '
        'or a .json file. Without a file, the columns are "treatment" and "outcome"',
        action="append",
    ),
    "title": _value("TEXT", "the report's heading"),
    "population": _value("TEXT", "who is studied"),
    "source": _value("TEXT", "where the data or the summaries came from"),
    "time_unit": _value("UNIT", "the unit that person-time is in, such as years"),
    "per": _value("N", "show rates and risks per this many, such as 1000", number),
}
SENSITIVITY: Flags = {
    "sensitivity": _value(
        "NAME=X,X",
        'values to try, such as "baseline=0.1,0.2", or pairs as "nobs=8000:2000,4000:2000"; repeat '
        "for more (default: the assumptions that matter most)",
        action="append",
    ),
}
FIT_OUTPUT: Flags = {
    "alpha": _value("P", "one minus the level of the intervals (default: 0.05)", number),
    "diagnostics": _switch("add the tables of covariate balance and of weights"),
    "times": _value(
        "TIME",
        "with --status or --outcome event, add each arm's risk by then; repeat for more",
        number_or_name,
        action="append",
    ),
}
