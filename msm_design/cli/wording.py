"""The keywords of messages, as the command line spells them."""

from __future__ import annotations

from ..support.spelling import Keyword
from . import flags

_KEYWORDS = {
    *(*flags.MODEL, *flags.LONG, *flags.WEIGHTING, *flags.READING, *flags.RUNNING),
    *(*flags.GOAL, *flags.SIZE, *flags.SCHEDULE, *flags.VARIANCE, *flags.SUMMARIES),
    *(*flags.SIMULATION, *flags.WORDING, *flags.FIT_OUTPUT),
}
# What stands in for the parts of the Python interface that are no flag.
_EQUIVALENTS = {
    "design_outcome_free": "--outcome-free",
    "msm_design.design_outcome_free": "--outcome-free",
    "design_from_summary": "design_from_summary in Python",
    "msm_design.design_from_summary": "design_from_summary in Python",
    "StackedLongitudinal": "long data",
    "StackedCox": "a Cox model",
    "StackedSurvival": "--measure",
    "design(horizon=, follow_up=)": "plan --pilot-horizon",
    "sensitivity(nobs=)": '--sensitivity "nobs=..."',
    "stabilized=True": "--stabilized alone",
    ".astype('category')": "--text-columns",
    "pandas.to_numeric": "such as 12",
    "pandas.to_datetime": "such as 2024-01-31",
}


def as_flag(keyword: Keyword) -> str:
    """``treated='b'`` becomes ``--treated 'b'``, and ``trim=(0.1, 0.9)`` ``--trim 0.1 0.9``."""
    if keyword.python in _EQUIVALENTS or keyword.name not in _KEYWORDS:
        return _EQUIVALENTS.get(keyword.python, keyword.python)
    value = "" if keyword.value == "True" else keyword.value
    if value.startswith("("):
        value = value[1:-1].replace(", ", " ")
    elif value.startswith("["):
        value = value[1:-1]
    return f"{flags.flag(keyword.name)} {value}".rstrip()
