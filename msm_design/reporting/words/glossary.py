"""The user's words for columns, their levels and the groups that are compared."""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from statsmodels.tools.sm_exceptions import ValueWarning

from ...data.columns import as_number, yes_or_no
from ...data.labels import level_key
from ...fitting.model_record import ModelRecord
from ...support.messages import listing, warn
from .grammar import capital, plural

# A label whose head is one of these names people, and can stand in a sentence by itself.
_PEOPLE = re.compile(
    r"(non-?|ex-|never-)?(people|persons|those|patients|participants|adults|men|women|males|"
    r"females|children|infants|babies|boys|girls|adolescents|pupils|students|mothers|fathers|"
    r"parents|workers|employees|residents|veterans|users|initiators|recipients|smokers|quitters|"
    r"drinkers|controls|survivors|carriers)",
    re.IGNORECASE,
)
_AFTER_HEAD = re.compile(
    r" (?:of|who|whose|with|without|in|on|at|from|to|for|under|over|not|given|born|aged|\w+ing"
    r"|\w+ed)\b| \(|,"
)
_IDENTIFIER = re.compile(r"\b(id|identifier|code|number|no|name)\b", re.IGNORECASE)
_ROLES = ("treatment", "outcome")
_ARM_ALIASES = ("control", "treated")


@dataclass(frozen=True)
class Entry:
    """What the user calls a column, or "", and its levels by `level_key`."""

    wording: str
    levels: dict[str, str]


def _checked_entry(column: str, given: object) -> Entry:
    wording, levels = given if isinstance(given, tuple | list) and len(given) == 2 else (given, {})
    if not isinstance(wording, str | None) or not isinstance(levels, Mapping):
        raise TypeError(
            f"labels[{column!r}] must be text, or (text, {{level: text}}), not {given!r:.60}."
        )
    for level, text in levels.items():
        if not isinstance(text, str) or not text.strip():
            raise TypeError(f"labels[{column!r}] must give text for {level!r}, not {text!r:.60}.")
    return Entry(
        " ".join((wording or "").split()),
        {level_key(level): " ".join(text.split()) for level, text in levels.items()},
    )


def _head(label: str) -> str:
    return _AFTER_HEAD.split(label)[0].split(" ")[-1].lower()


def _names_people(label: str) -> bool:
    return bool(_PEOPLE.fullmatch(_head(label)))


def _is_a_name(level: str) -> bool:
    """Codes, yes and no say nothing without their column."""
    return as_number(level) is None and yes_or_no(level) is None and len(level) > 1


class Glossary:
    """The user's `labels` come first, then those of the data file, then the names themselves.

    `columns` are those that the model reads; a plan from summaries has none.
    """

    def __init__(self, model: ModelRecord, columns: Collection[str], labels: Any) -> None:
        if not isinstance(labels, Mapping | None):
            raise TypeError(
                f"labels must be a dict such as {{'sbp': 'blood pressure'}}, not {labels!r:.60}."
            )
        self._model, self.columns = model, columns
        self.is_long = model.is_longitudinal
        # Words for the history terms of long data, which count as columns.
        self.derived: dict[str, str] = {}
        given = {str(name): _checked_entry(name, value) for name, value in (labels or {}).items()}
        by_role = dict(zip(_ROLES, (model.treatment, self.outcome_column), strict=True))
        self._given = {
            column: given.pop(role)
            for role, column in by_role.items()
            if role in given and role not in columns
        } | given
        self._warn_of_misspelt(given.keys() - {*columns, *by_role.values()})
        self._check_arm_labels()

    @property
    def outcome_column(self) -> str:
        """A time to an event is known by the event."""
        return self._model.sources.get("status", self._model.outcome)

    def _warn_of_misspelt(self, unknown: set[str]) -> None:
        """Labels for a whole data set are welcome, so a name is questioned only beside its twin."""
        if unknown and not self.columns:
            text = f"This plan has no columns, so the labels {listing(sorted(unknown))} are unused."
            warn(f"{text} Name them 'treatment' and 'outcome'.", ValueWarning)
        bare = {name.casefold(): name for name in self.columns if name not in self._given}
        for name in sorted(unknown):
            for close in difflib.get_close_matches(name.casefold(), bare, n=1, cutoff=0.85):
                text = f"labels has {name!r}, which the model does not use."
                warn(f"{text} Did you mean {bare[close]!r}?", ValueWarning)

    def _check_arm_labels(self) -> None:
        model = self._model
        entry = self._given.get(model.treatment)
        named = [self._own_arm_label(arm) for arm in range(len(model.levels))]
        if entry and None in named and len(entry.levels) > len(named) - named.count(None):
            raise ValueError(
                f"labels names the levels {listing(entry.levels)} of {model.treatment!r}, but its "
                f"levels are {listing(model.levels)}. Use those as the keys."
            )
        if len({self.arm_heading(arm) for arm in range(len(named))}) < len(named):
            raise ValueError(
                f"labels gives two levels of {model.treatment!r} the same wording, so a reader "
                "could not tell the groups apart. Give each its own."
            )

    def label(self, column: str) -> str:
        """Empty if it has none."""
        entry = self._given.get(column)
        in_file = self._model.labels.columns.get(column, "")
        return (entry and entry.wording) or in_file or self.derived.get(column, "")

    def name(self, column: str) -> str:
        return self.label(column) or column

    def heading(self, column: str) -> str:
        """For the start of a table's row. A column's own name keeps its spelling."""
        return capital(self.label(column)) or column

    def _own_level(self, column: str, level: str) -> str | None:
        """`level` may be a code or the file's label for it, and so may the user's key."""
        entry, in_file = self._given.get(column), self._model.labels.levels.get(column, {})
        key = level_key(level)
        codes = [code for code, text in in_file.items() if text == level]
        keys = [key, *codes, level_key(in_file.get(key, key))]
        return next((entry.levels[k] for k in keys if entry and k in entry.levels), None)

    def level(self, column: str, level: str) -> str:
        in_file = self._model.labels.levels.get(column, {})
        return self._own_level(column, level) or in_file.get(level_key(level), level)

    def place_of(self, column: str, level: str | None) -> int:
        """Where the user listed a level, since that is the order in which they should be shown."""
        entry = self._given.get(column, Entry("", {}))
        own = None if level is None else self._own_level(column, level)
        return len(entry.levels) if own is None else list(entry.levels.values()).index(own)

    def condition(self, column: str, level: str) -> str:
        """As in "sex: female", or without words "sex = 1"."""
        text = self.level(column, level)
        return f"{self.name(column)}{' = ' if as_number(text) is not None else ': '}{text}"

    def level_heading(self, column: str, level: str) -> str:
        """The same, for the start of a table's row."""
        return self.heading(column) + self.condition(column, level).removeprefix(self.name(column))

    def people_with(self, column: str, level: str) -> str | None:
        """As in "boys", if the level's wording names people."""
        text = self.level(column, level)
        return text if _names_people(text) else None

    @property
    def arm_order(self) -> list[int]:
        """Of two arms, a reader meets the exposed first."""
        n_arms = len(self._model.levels)
        return [1, 0] if n_arms == 2 else list(range(n_arms))

    def _own_arm_label(self, arm: int) -> str | None:
        model = self._model
        aliases = _ARM_ALIASES[arm : arm + 1] if len(model.levels) == 2 else ()
        entry = self._given.get(model.treatment, Entry("", {}))
        by_alias = [entry.levels[a] for a in aliases if a in entry.levels and a not in model.levels]
        return self._own_level(model.treatment, model.levels[arm]) or next(iter(by_alias), None)

    def _arm_label(self, arm: int) -> str:
        return self._own_arm_label(arm) or self._model.levels[arm]

    def _unnamed_arm(self, arm: int) -> str | None:
        """The role of one of two arms that has no name of its own."""
        if len(self._model.levels) > 2 or _is_a_name(self._arm_label(arm)):
            return None
        return ("comparison group", "exposed group")[arm]

    def arm(self, arm: int) -> str:
        """A phrase that can follow "among", such as "the exposed group" or "people who quit"."""
        label = self._arm_label(arm)
        if role := self._unnamed_arm(arm):
            return f"the {role}"
        if not _is_a_name(label):
            return f"the group with {self.condition(self._model.treatment, label)}"
        return label if _names_people(label) else f"the “{label}” group"

    def arm_defined(self, arm: int) -> str:
        """The same, where a reader first meets it."""
        if not self._unnamed_arm(arm) or not self.columns:
            return self.arm(arm)
        return f"{self.arm(arm)} ({self.condition(self._model.treatment, self._arm_label(arm))})"

    def arm_heading(self, arm: int) -> str:
        """For a table or a legend."""
        label = self._arm_label(arm)
        if _is_a_name(label) or self._unnamed_arm(arm):
            return capital(self._unnamed_arm(arm) or label)
        return self.level_heading(self._model.treatment, label)

    def in_arm(self, arm: int) -> str:
        """As in "in the exposed group" or "among people who quit"."""
        return f"{'among' if _names_people(self._arm_label(arm)) else 'in'} {self.arm(arm)}"

    def for_arm(self, arm: int) -> str:
        """To follow a number of clusters."""
        return f"{'with' if _names_people(self._arm_label(arm)) else 'in'} {self.arm(arm)}"

    def count_in_arm(self, count: int, arm: int) -> str:
        """As in "420 in the exposed group" or "420 people who quit"."""
        if _names_people(label := self._arm_label(arm)):
            of = "of " if _head(label) == "those" else ""
            return f"{count:,} {of}{label.removeprefix('the ')}"
        return f"{count:,} in {self.arm(arm)}"

    def group(self, arm: int) -> str:
        """A phrase that is singular whatever the label, to follow "being in"."""
        label = self._arm_label(arm)
        return (
            f"the group of {label.removeprefix('the ')}" if _names_people(label) else self.arm(arm)
        )

    @property
    def people(self) -> str:
        """As in "infants", if every group's wording calls its members that."""
        heads = {_head(self._arm_label(arm)) for arm in range(len(self._model.levels))}
        noun = heads.pop()
        return noun if not heads and _names_people(noun) and noun != "those" else "people"

    def key(self, column: str) -> str:
        """A column's wording with that of its codes; empty if the report adds nothing to either."""
        entry = self._given.get(column, Entry("", {}))
        levels = self._model.labels.levels.get(column, {}) | entry.levels
        codes = "; ".join(f"{code}: {text}" for code, text in levels.items() if code != text)
        if codes:
            return f"{self.name(column)} ({codes})"
        return "" if self.name(column) == column else self.name(column)

    @property
    def clusters(self) -> str:
        """As in "schools", if the user's own label is such a noun."""
        entry = self._given.get(self._model.sources.get("groups", ""))
        noun = entry.wording if entry else ""
        is_noun = re.fullmatch(r"[^\W\d_]+( [^\W\d_]+)?", noun) and not _IDENTIFIER.search(noun)
        return plural(noun.lower() if noun.istitle() else noun) if is_noun else "clusters"
