"""Read an instance in any format, recognised by its content, and write one in ours."""

import warnings
from pathlib import Path
from typing import Any

from shopsolvers.files.documents import (
    INSTANCE_FORMAT,
    INSTANCE_VERSION,
    Document,
    json_text,
    parse_json,
    require_version,
)
from shopsolvers.files.formats import Formats
from shopsolvers.files.lines import Lines
from shopsolvers.files.spreadsheets import (
    csv_table,
    folder_tables,
    is_workbook,
    workbook_bytes,
    workbook_tables,
    write_folder,
)
from shopsolvers.files.tables import Table, meaning
from shopsolvers.files.text import decode, read_bytes, write_bytes
from shopsolvers.model.errors import InputError, InputWarning, located, unknown
from shopsolvers.model.instance import Instance
from shopsolvers.model.problem import problem_named, problems


def _formats() -> dict[str, Formats]:
    return {name: problem.formats for name, problem in problems().items()}


def format_names() -> list[str]:
    return ["json", "table", *(name for each in _formats().values() for name in each.layouts)]


def instance_name(path: Path) -> str:
    """The file's name without the endings that only say how it is stored."""
    name = path.name
    for suffix in (".gz", ".txt", ".fjs", ".json", ".csv", ".tsv", ".xlsx", ".xls", ".dat", ".jsp"):
        if name.lower().endswith(suffix) and len(name) > len(suffix):
            name = name[: -len(suffix)]
    return name


def read_instance(path: str | Path, format: str | None = None) -> Instance:
    """Read a file, a workbook or a folder of CSV files. `format` settles a file that fits two."""
    path = Path(path)
    if format is not None and format not in format_names():
        raise InputError(unknown("format", format, format_names()))
    with located(file=path):
        if path.is_dir():
            return _from_tables(folder_tables(path))
        content = read_bytes(path)
        if is_workbook(content):
            return _from_tables(workbook_tables(content, path))
        text = decode(content, path)
        del content
        if not text or text.isspace():
            raise InputError("the file is empty")
        if format == "json" or (format is None and text[:1000].lstrip().startswith(("{", "["))):
            return from_document(parse_json(text))
        lines = Lines(text)
        if format == "table" or (format is None and not lines.has_header):
            return _from_tables({"": csv_table(text, path)})
        return _from_lines(lines, format)


def from_document(document: Any) -> Instance:
    if not isinstance(document, dict) or "problem" not in document:
        raise InputError(f"expected an object whose key 'problem' is one of {', '.join(problems())}")
    require_version(document, INSTANCE_VERSION)
    with located("problem"):
        problem = problem_named(document["problem"])
    return problem.formats.from_document(document)


def to_document(instance: Instance) -> Document:
    head = {"format": INSTANCE_FORMAT, "version": INSTANCE_VERSION, "problem": instance.problem}
    return head | instance.definition.formats.to_document(instance)


def _from_lines(lines: Lines, format: str | None) -> Instance:
    readers = {name: read for each in _formats().values() for name, read in each.layouts.items()}
    found, failures = {}, []
    for name, read in ({format: readers[format]} if format else readers).items():
        lines.rewind()
        try:
            found[name] = read(lines)
        except InputError as error:
            # The reader that got furthest knows best what is wrong; a wrong count of numbers says least.
            failures.append(((lines.taken, not error.cause.startswith("expected")), name, error))
    if len({instance.fingerprint for instance in found.values()}) > 1:
        raise InputError(
            f"it fits the formats {' and '.join(found)}; choose one with --format, or `format:` in a study"
        )
    if found:
        return next(iter(found.values()))
    _, name, failure = max(failures, key=lambda each: each[0])
    raise InputError(f"{failure.cause} (read as {name})", failure.place)


def _settings(table: Table | None) -> dict[str, Any]:
    if table is None:
        return {}
    table.expect(["setting", "value"])
    settings: dict[str, Any] = {}
    for row in table:
        key = meaning(row.name("setting")).replace(" ", "_")
        if key in settings:
            raise row.error("this setting comes twice", "setting")
        settings[key] = row.text("value") if key in ("format", "problem") else row.number("value")
    require_version(settings, INSTANCE_VERSION)
    return settings


def _from_tables(given: dict[str, Table]) -> Instance:
    known = list(dict.fromkeys(["settings", *(name for each in _formats().values() for name in each.tables)]))
    singular = {name.removesuffix("s"): name for name in known} | {"family": "families"}
    tables = {singular.get(key := name.strip().casefold(), key): table for name, table in given.items()}
    if len(tables) < len(given):
        raise InputError(f"two tables have one name: {', '.join(given)}")
    settings = _settings(tables.pop("settings", None))
    lone = next(iter(tables.values())) if len(tables) == 1 else None
    readings = {name: {each.tables[0]: lone} if lone is not None else tables for name, each in _formats().items()}
    problem = max(problems().values(), key=lambda each: each.formats.claims(readings[each.name]))
    if "problem" in settings or "horizon" in settings:
        problem = problem_named(settings.get("problem", "resources"))
    if not problem.formats.claims(readings[problem.name]) and "problem" not in settings:
        cause = "no header names a 'job' or an 'operation' column, and no benchmark format fits"
        cause = cause if lone is not None else "there is no table 'jobs', 'times' or 'operations'"
        raise InputError(f"{cause}; `shopbench datasets template` writes an example", "line 1" if lone else "")
    for name in sorted(readings[problem.name].keys() - set(problem.formats.tables)):
        complaint = unknown(f"table of a {problem.name} instance", name, problem.formats.tables)
        if name in known or "did you mean" in complaint:
            raise tables[name].error(complaint)
        warnings.warn(InputWarning(f"{tables[name].file}: the table {name!r} is not used"), stacklevel=2)
    document = problem.formats.from_tables(readings[problem.name])
    return problem.formats.from_document(
        document | {key: value for key, value in settings.items() if value is not None}
    )


def write_instance(instance: Instance, path: str | Path) -> None:
    """Write `.json`, `.xlsx` or, for a path with no ending, a folder of CSV files."""
    path, document = Path(path), to_document(instance)
    suffix = path.suffix.lower()
    if suffix == ".json":
        return write_bytes(path, json_text(document).encode())
    if suffix not in ("", ".xlsx"):
        raise InputError("name a .json file, an .xlsx workbook or, with no ending, a folder for CSV files", file=path)
    settings = [[key, value] for key, value in document.items() if not isinstance(value, list | dict)]
    sheets = instance.definition.formats.to_tables(document) | {"settings": [["setting", "value"], *settings]}
    with located(file=path):
        return write_bytes(path, workbook_bytes(sheets)) if suffix else write_folder(path, sheets)
