"""Messages that were written for Python, reworded for the command line."""

from __future__ import annotations

import re

from .flags import KEYWORDS, flag

_PHRASES = {
    # Only the columns in use are read here, so there is none to leave out.
    r",? or (?:pass )?columns= to leave [\w ]+ out": "",
    r"\b(?:msm_design\.)?design_outcome_free\b": "--outcome-free",
    r"convert it with \.astype\('category'\)": "name it in --text-columns",
    r"\beffect(?= (?:or|and) (?:effect_ratio|half_width))": "--effect",
    r"\bStackedLongitudinal\b": "long data",
    r"Turn it into numbers \(pandas.to_numeric\).*": "Write numbers, or dates such as 2024-01-31.",
    r"\bmonotone=True": "--monotone",
    r"\bStackedCox\b": "a Cox model",
    r"\bStackedSurvival\b": "--measure",
    r"design\(horizon=, follow_up=\)": "plan --pilot-horizon",
    r"Fit a model and call design\(\)": "Give --formula in place of --outcome-free",
    r"\bstabilized=True": "--stabilized alone",
    r"\bdesign_from_summary\b": "design_from_summary in Python",
}
_NAME = "|".join(sorted(KEYWORDS, key=len, reverse=True))
_QUOTED = r"""(?<!\w)(?:'[^']*'|"[^"]*"|`[^`]*`)"""
_KEYWORD = re.compile(
    rf"""{_QUOTED}
    | (?<![\w./\\-])(?P<name>{_NAME})
      (?: (?P<equals>=)(?!=) (?:\[(?P<listed>"[^"]*")\])? (?P<valued>(?=[\w'"(-]))?
        | (?![\w/\\:-]|\.\w) )""",
    re.VERBOSE,
)
_AS_SUBJECT = re.compile(
    r" (?:must|needs|cannot|does|is|has|uses|names|takes|could|would|bounds|equals|conditions)\b"
)


def _reword(match: re.Match[str]) -> str:
    name = match["name"]
    if name is None:
        return match[0]
    if match["listed"]:
        return f"{flag(name)} {match['listed']}"
    if match["equals"]:
        return flag(name) + " " * (match["valued"] is not None)
    # Without an underscore, a keyword is a plain word unless it opens a sentence.
    before = match.string[: match.start()]
    opens = not before or before.endswith((". ", ": "))
    is_keyword = "_" in name or (opens and _AS_SUBJECT.match(match.string, match.end()))
    return flag(name) if is_keyword else name


def in_flags(message: str) -> str:
    """``treated='b'`` becomes ``--treated 'b'``. Quoted names and values stay as they are."""
    for phrase, replacement in _PHRASES.items():
        message = re.sub(phrase, replacement, message)
    return _KEYWORD.sub(_reword, message)
