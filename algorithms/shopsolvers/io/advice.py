"""What the user says of a file with `--read`, and how a message asks for it."""

import json
import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from shopsolvers.io.declared import declared_columns, declared_tables
from shopsolvers.io.words import words_of
from shopsolvers.model.errors import InputError, quoted, unknown

IGNORE = "ignore"
INELIGIBLE = "ineligible"
TIMES_ON_MACHINE = "machine-times"  # a column named after a machine
MAIN_TABLES = ("jobs", "times", "operations")  # those with a job or an operation in each row


def column_roles() -> tuple[str, ...]:
    return ("job", "operation", "step", "machine", "time", TIMES_ON_MACHINE, *declared_columns(), IGNORE)


def sheet_roles() -> tuple[str, ...]:
    return (*MAIN_TABLES, *declared_tables())


def option(key: str, value: object) -> str:
    """Ready to paste, on the command line and into a study."""
    if re.fullmatch(r"\w[\w .]*", key):
        in_yaml = key
    else:
        in_yaml = json.dumps(key, ensure_ascii=False)
    return f"--read {shlex.quote(f'{key}={value}')} (in a study, read: {{{in_yaml}: {value}}})"


class Advice:
    """Keys are headers, sheets' names or cells' values; or `jobs`, with a number.

    `roles` are those of another kind of table than an instance's.
    """

    def __init__(self, given: Mapping[Any, Any] | None = None, roles: Sequence[str] = ()) -> None:
        self._given = {str(key).strip(): str(value).strip().casefold() for key, value in (given or {}).items()}
        self._used: set[str] = set()
        roles = roles or [*column_roles(), *sheet_roles(), INELIGIBLE]
        for key, value in self._given.items():
            if value not in roles and not (key == "jobs" and re.fullmatch(r"[1-9][0-9]{0,8}", value)):
                raise InputError(unknown("role", value, roles), f"read {quoted(key)}")

    def about(self, name: str, roles: tuple[str, ...]) -> str:
        """The role given to that name, if it is one of `roles`."""
        if name in self._given:
            keys = [name]
        else:
            keys = [key for key in self._given if words_of(key) == words_of(name) != ""]
        for key in keys:
            if self._given[key] in roles:
                self._used.add(key)
                return self._given[key]
        return ""

    @property
    def ineligible(self) -> set[str]:
        """The cells that mean "not eligible"."""
        self._used |= self.words_for_ineligible
        return self.words_for_ineligible

    @property
    def words_for_ineligible(self) -> set[str]:
        """As `ineligible`, for a look that may come to nothing."""
        return {key for key, value in self._given.items() if value == INELIGIBLE}

    def expect_use(self, *keys: str) -> None:
        self._used.update(keys)

    @property
    def jobs(self) -> int | None:
        if not self._given.get("jobs", "").isdecimal():
            return None
        self._used.add("jobs")
        return int(self._given["jobs"])

    @property
    def unused(self) -> list[str]:
        return [key for key in self._given if key not in self._used]
