"""The commands, their help, and the parsing of their arguments."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any, NamedTuple, NoReturn

from .._version import __version__
from ..support.messages import nearest
from . import console, flags
from .choices import SCENARIOS
from .flags import Flags, Given, flag


class Command(NamedTuple):
    """The command `name` is run by `run_name`, in the module of that name."""

    purpose: str
    operand: Flags
    groups: dict[str, Flags]
    epilog: str


_FILE = {"file": {"help": "CSV or other text, Excel, Parquet, R, Stata, SAS or SPSS"}}
_MODEL = {"model": flags.MODEL, "weighting": flags.WEIGHTING, "long data": flags.LONG}
_READING = {"reading the file (detected unless given)": flags.READING}
_PLANNING = {
    "what the study must show": flags.GOAL,
    "variance": flags.VARIANCE,
    "for a time to an event": flags.SCHEDULE,
}
_FORMULAS = """
Formulas are Python code: run only those that you trust. Nothing in the data
file is evaluated. Columns match in any letter case. Put a name with spaces or
symbols in backticks, inside single quotes: 'drug ~ `age (years)`'."""

COMMANDS = {
    "example": Command(
        "Fit and plan on the public NHEFS data.",
        {},
        {"output": flags.JSON | flags.REPORT},
        "example:\n  msm-design example --report plan.docx",
    ),
    "fit": Command(
        "Fit a marginal structural model.",
        _FILE,
        _MODEL
        | {"survival curves": flags.HORIZON}
        | _READING
        | {"running": flags.WORKERS, "output": flags.FIT_OUTPUT | flags.JSON}
        | {"report": flags.REPORT | flags.WORDING},
        """examples:
  msm-design fit pilot.csv --formula "death ~ drug" \\
      --propensity "drug ~ age + C(site)" --family binomial
  msm-design fit pilot.dta --formula "years ~ arm" --status died \\
      --propensity "arm ~ age + sex" --treated 2 --estimand ATT
  msm-design fit visits.csv --id patient --time month --outcome event \\
      --formula "died ~ cumsum(a) + month" --propensity "a ~ sbp + lag(a)"
"""
        + _FORMULAS,
    ),
    "plan": Command(
        "Find a study's size or power, from its pilot or from summaries.",
        {"file": _FILE["file"] | {"nargs": "?"}},
        _MODEL
        | _PLANNING
        | {"for a time to an event": flags.SCHEDULE | flags.PILOT_HORIZON}
        | {"size": flags.SIZE, "without a file": flags.SUMMARIES}
        | _READING
        | {"running": flags.RUNNING, "output": flags.JSON}
        | {"report": flags.REPORT | flags.WORDING | flags.SENSITIVITY},
        """examples:
  msm-design plan pilot.csv --formula "death ~ drug" \\
      --propensity "drug ~ age + C(site)" --family binomial \\
      --effect-ratio 1.5 --rng 1 --report plan.docx \\
      --labels "drug[1]=statin users" --labels "drug[0]=non-users"
  msm-design plan pilot.csv --formula "years ~ drug" --status died \\
      --propensity "drug ~ age" --effect-ratio 0.75 --accrual 2 --follow-up 5
  msm-design plan pilot.xlsx --outcome-free --propensity "drug ~ age + sex" \\
      --family gaussian --effect -2.5 --sd 10
  msm-design plan --family binomial --link log --baseline 0.01 \\
      --c-statistic 0.75 --nobs 90000 3000
"""
        + _FORMULAS,
    ),
    "validate": Command(
        "Check the planning rules on simulated pilots.",
        {"scenario": {"choices": SCENARIOS, "help": "%(choices)s"}},
        {"simulation": flags.SIMULATION, "weighting": flags.WEIGHTING}
        | _PLANNING
        | {"running": flags.RUNNING, "output": flags.JSON},
        """examples:
  msm-design validate binary_common --n-pilots 50 --n-boot 200 --n-sims 500
  msm-design validate binary_rare --pilot-effect 0 --variance model
  msm-design validate paper --rng 1 --n-jobs -1 --json

The scenarios are those of Hong, Lim, Bae and Ma (2026), arXiv:2604.21658.
binary is binary_rare. paper runs all four, with and without confounding.""",
    ),
}
_EPILOG = """Start with `msm-design example`. `msm-design plan --help` lists a command's flags.
The exit status is 0 on success, 2 for bad input and 130 after Ctrl-C."""
# The flags that may take two numbers, and what joins those into one value.
_JOINERS = {
    "--clip": ",",
    "--trim": ",",
    "--truncate": ",",
    "--event-shares": ",",
    "--sd": " ",
    "--nobs": " ",
}
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(
            # An abbreviation would break as soon as a later flag began alike.
            allow_abbrev=False,
            argument_default=argparse.SUPPRESS,
            formatter_class=argparse.RawDescriptionHelpFormatter,
            **settings,
        )

    def error(self, message: str) -> NoReturn:
        console.tell(f"error: {message.rstrip('.')}. See {self.prog} --help.")
        sys.exit(2)

    def print_help(self, file: Any = None) -> None:
        console.show(self.format_help())


class _LastWins(argparse.Action):
    def __call__(self, parser: Any, given: Any, value: Any, option: str | None = None) -> None:
        if getattr(given, self.dest, value) != value:
            console.tell(f"warning: {option} is given more than once. Only {value!r} is used.")
        setattr(given, self.dest, value)


_PLAIN: dict[str, Any] = {"action": _LastWins}


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog=console.PROGRAM,
        description="Marginal structural models by weighting, and study sizes from pilot data.",
        epilog=_EPILOG,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands", metavar="COMMAND")
    for name, command in COMMANDS.items():
        child = commands.add_parser(
            name,
            help=command.purpose,
            description=command.purpose,
            usage=" ".join(["%(prog)s", *map(str.upper, command.operand), "[flags]"]),
            epilog=command.epilog,
        )
        for operand, settings in command.operand.items():
            child.add_argument(operand, metavar=operand.upper(), **settings)
        for title, members in command.groups.items():
            group = child.add_argument_group(title)
            for keyword, settings in members.items():
                group.add_argument(flag(keyword), **_PLAIN | settings)
    return parser


def _attach_numbers(words: Sequence[str]) -> list[str]:
    """Tie numbers to their flag, since argparse takes -1e-3 for a flag of its own."""
    attached: list[str] = []
    for word in words:
        name, equals, value = (attached or [""])[-1].partition("=")
        if not (re.fullmatch(r"--\w[\w-]*", name) and _NUMBER.fullmatch(word)):
            attached.append(word)
        elif not equals:
            attached[-1] += f"={word}"
        elif name in _JOINERS:
            attached[-1] = f"{name}={value.rstrip(',')}{_JOINERS[name]}{word}"
        else:
            attached.append(word)
    return attached


def parse(words: Sequence[str]) -> tuple[Callable[[Given], None], Given]:
    """The command to run, and its flags."""
    parser = build_parser()
    namespace, extra = parser.parse_known_args(_attach_numbers(words))
    given = vars(namespace)
    name = given.pop("command", None)
    if name is None:
        parser.error(f"Give a command: {', '.join(COMMANDS)}")
    if extra:
        raise ValueError(_unknown(extra, name))
    # Only now, since a command imports statsmodels, which takes seconds.
    return getattr(import_module(f".{name}", __package__), f"run_{name}"), given


def _unknown(words: list[str], name: str) -> str:
    unknown = next((word.partition("=")[0] for word in words if word.startswith("--")), None)
    if unknown is None:
        return f"{words[0]!r} belongs to no flag. Put a formula or a value with spaces in quotes."
    known = {
        other: [flag(keyword) for group in command.groups.values() for keyword in group]
        for other, command in COMMANDS.items()
    }
    if unknown in known[name]:
        return f"{unknown} must come after the command {name}."
    if owners := [other for other in known if unknown in known[other]]:
        return f"{unknown} does not apply to {name}, only to {', '.join(owners)}. Leave it out."
    return f"{name} has no flag {unknown!r}. {nearest(unknown, known[name])}"
