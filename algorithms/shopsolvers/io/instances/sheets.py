"""Which problem a set of tables holds, and what each of them is."""

import warnings
from typing import Any

from shopsolvers.io.advice import IGNORE, MAIN_TABLES, Advice, option, sheet_roles
from shopsolvers.io.columns import settle
from shopsolvers.io.declared import declared_formats, declared_tables
from shopsolvers.io.documents import INSTANCE_FORMAT, INSTANCE_VERSION, require_version
from shopsolvers.io.formats import Formats, formats_of
from shopsolvers.io.instances.layouts import no_layout
from shopsolvers.io.tables import Table
from shopsolvers.io.words import meaning, words_of
from shopsolvers.model.errors import InputError, InputWarning, unknown
from shopsolvers.model.instance import Instance

_MAIN_TABLE_OF = {"job": "jobs", "time": "times", "operation": "operations"}


def _settings(table: Table | None) -> dict[str, Any]:
    if table is None:
        return {}
    table.expect(["setting", "value"])
    settings: dict[str, Any] = {}
    for row in table:
        key = words_of(row.name("setting")).replace(" ", "_")
        if key in settings:
            raise row.error("this setting comes twice", "setting")
        if key in ("format", "problem"):
            settings[key] = row.text("value")
        else:
            settings[key] = row.number("value")
    require_version(settings, INSTANCE_VERSION)
    return settings


def _known_names() -> list[str]:
    declared = [name for formats in declared_formats().values() for name in formats.tables]
    return list(dict.fromkeys(["settings", *declared]))


def _role_of(name: str, advice: Advice) -> str:
    told = advice.about(name, (*sheet_roles(), IGNORE))
    if told:
        return told
    words = words_of(name)
    for role in _known_names():
        if words in (role, role[:-1]):
            return role
    for role, other_names in declared_tables().items():
        if meaning(name) in other_names:
            return role
    return _MAIN_TABLE_OF.get(meaning(name), words)


def _by_role(given: dict[str, Table], advice: Advice) -> dict[str, Table]:
    roles = {name: _role_of(name, advice) for name in given}
    roles = {name: role for name, role in roles.items() if role != IGNORE}
    if len(set(roles.values())) < len(roles):
        raise InputError(f"two tables have one name: {', '.join(roles)}")
    return {role: given[name] for name, role in roles.items()}


def _as_grids(tables: dict[str, Table]) -> dict[str, Table] | None:
    for formats in declared_formats().values():
        grids = formats.as_grids(tables) if formats.as_grids else None
        if grids:
            return dict(grids)
    return None


def _as_read_by(formats: Formats, tables: dict[str, Table]) -> dict[str, Table]:
    """A lone table is the problem's first, whatever it is called."""
    if len(tables) == 1:
        return dict(zip(formats.tables[:1], tables.values(), strict=False))
    return tables


def _problem_of(tables: dict[str, Table], settings: dict[str, Any]) -> str | None:
    """The one that the settings name, or else the one with the highest claim."""
    claims = {name: formats.claims(_as_read_by(formats, tables)) for name, formats in declared_formats().items()}
    if "problem" in settings:
        return settings["problem"]
    for name, formats in declared_formats().items():
        if any(setting in settings for setting in formats.own_settings):
            return name
    highest = max(claims, key=claims.__getitem__)
    return highest if claims[highest] else None


def _drop_unused(used: dict[str, Table], given: dict[str, Table], problem: str, formats: Formats) -> None:
    """A table that the problem does not read gets a warning. It is refused if it looks as if it were meant for it."""
    for role in sorted(used.keys() - set(formats.tables)):
        table = used.pop(role)
        complaint = unknown(f"table of a {problem} instance", role, formats.tables)
        silencer = option(next(name for name in given if given[name] is table), IGNORE)
        if role in _known_names() or "did you mean" in complaint:
            raise table.error(f"{complaint} Leave it out with {silencer}")
        warnings.warn(InputWarning(f"{table.file}: the table {role!r} is not used; {silencer} says so"), stacklevel=2)


def from_tables(given: dict[str, Table], advice: Advice) -> tuple[Instance, dict[str, Table]]:
    """The instance, and the tables that it was read from, by role."""
    tables = _by_role(given, advice)
    settings = _settings(tables.pop("settings", None))
    grids = _as_grids(tables)
    tables = grids or tables

    is_lone = len(tables) == 1
    for role, table in tables.items():
        table.is_written = settings.get("format") == INSTANCE_FORMAT and not is_lone
        if is_lone or (role in MAIN_TABLES and not grids):
            settle(table, advice, role)

    problem = _problem_of(tables, settings)
    if problem is None and (is_lone or not given):
        raise no_layout("`shopbench datasets template` writes a table to fill in. ")
    if problem is None:
        advice_text = f"name them so, or say which is which, as in {option(next(iter(given)), 'times')}"
        raise InputError(f"there is no table 'jobs', 'times' or 'operations'; {advice_text}")

    formats = formats_of(problem)
    if formats.from_tables is None:
        raise InputError(f"a {problem} instance cannot be read from tables; use JSON")
    used = _as_read_by(formats, tables)
    _drop_unused(used, given, problem, formats)
    document = formats.from_tables(used, advice)
    document |= {key: value for key, value in settings.items() if value is not None}
    return formats.from_document(document), used
