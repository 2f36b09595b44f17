"""Which problem a set of tables holds, and what each of them is."""

import warnings
from typing import Any

from shopsolvers.io.advice import IGNORE, SHEET_ROLES, Advice, option
from shopsolvers.io.columns import settle
from shopsolvers.io.documents import INSTANCE_FORMAT, INSTANCE_VERSION, require_version
from shopsolvers.io.instances.layouts import no_layout
from shopsolvers.io.tables import Table
from shopsolvers.io.words import meaning, words_of
from shopsolvers.model.errors import InputError, InputWarning, unknown
from shopsolvers.model.instance import Instance
from shopsolvers.model.problem import problem_named, problems
from shopsolvers.problems.job_shop.formats.grids import holds_routes

_MAIN = ("jobs", "times", "operations")
_ROUTES = ("route", "routing", "machine order", "machines order", "machine sequence", "machines sequence", "机器顺序")
_BY_MEANING = {"job": "jobs", "time": "times", "operation": "operations", "setup": "setups", "family": "families"}


def _settings(table: Table | None) -> dict[str, Any]:
    if table is None:
        return {}
    table.expect(["setting", "value"])
    settings: dict[str, Any] = {}
    for row in table:
        key = words_of(row.name("setting")).replace(" ", "_")
        if key in settings:
            raise row.error("this setting comes twice", "setting")
        settings[key] = row.text("value") if key in ("format", "problem") else row.number("value")
    require_version(settings, INSTANCE_VERSION)
    return settings


def _known_names() -> list[str]:
    return list(dict.fromkeys(["settings", *(name for each in problems().values() for name in each.formats.tables)]))


def _role_of(name: str, advice: Advice) -> str:
    words = words_of(name)
    if told := advice.about(name, (*SHEET_ROLES, IGNORE)):
        return told
    if words in _ROUTES:
        return "routes"
    return next((each for each in _known_names() if words in (each, each[:-1])), _BY_MEANING.get(meaning(name), words))


def _by_role(given: dict[str, Table], advice: Advice) -> dict[str, Table]:
    roles = {name: role for name in given if (role := _role_of(name, advice)) != IGNORE}
    if len(set(roles.values())) < len(roles):
        raise InputError(f"two tables have one name: {', '.join(roles)}")
    tables = {role: given[name] for name, role in roles.items()}
    # Two grids, of which one lists the machines in another order for each job.
    if len(tables) == 2 and not tables.keys() & {*_known_names()} - {"times", "machines"}:
        for role, other in (tables, reversed(tables)):
            if role != "times" and _is_routes(tables[role]):
                return {"routes": tables[role], "times": tables[other]}
    return tables


def _is_routes(table: Table) -> bool:
    try:
        return holds_routes(table.copy())
    except InputError:
        return False


def from_tables(given: dict[str, Table], advice: Advice) -> tuple[Instance, dict[str, Table]]:
    """The instance, and the tables that it was read from, by role."""
    tables = _by_role(given, advice)
    settings = _settings(tables.pop("settings", None))
    lone = next(iter(tables.values())) if len(tables) == 1 else None
    for role, table in tables.items():
        table.is_written = settings.get("format") == INSTANCE_FORMAT and lone is None
        if (role in _MAIN and "routes" not in tables) or lone is not None:
            settle(table, advice, role)
    formats = {name: problem.formats for name, problem in problems().items()}
    readings = {name: tables if lone is None else {each.tables[0]: lone} for name, each in formats.items()}
    name = max(formats, key=lambda each: formats[each].claims(readings[each]))
    if "problem" in settings or "horizon" in settings:
        name = problem_named(settings.get("problem", "resources")).name
    elif not formats[name].claims(readings[name]):
        if lone is not None or not given:
            raise no_layout("`shopbench datasets template` writes a table to fill in. ")
        advice_text = f"name them so, or say which is which, as in {option(next(iter(given)), 'times')}"
        raise InputError(f"there is no table 'jobs', 'times' or 'operations'; {advice_text}")
    own, used = formats[name], readings[name]
    for role in sorted(used.keys() - set(own.tables)):
        complaint, table = unknown(f"table of a {name} instance", role, own.tables), used.pop(role)
        silencer = option(next(key for key in given if given[key] is table), IGNORE)
        if role in _known_names() or "did you mean" in complaint:
            raise table.error(f"{complaint} Leave it out with {silencer}")
        warnings.warn(InputWarning(f"{table.file}: the table {role!r} is not used; {silencer} says so"), stacklevel=2)
    document = own.from_tables(used, advice)
    return own.from_document(document | {key: value for key, value in settings.items() if value is not None}), used
