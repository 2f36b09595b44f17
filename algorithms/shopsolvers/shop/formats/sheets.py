"""The spreadsheet form of a shop instance: the tables operations, precedences, jobs and machines."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from shopsolvers.files.documents import Document, without_defaults
from shopsolvers.files.tables import Row, Sheets, Table, rows_by_name
from shopsolvers.model.errors import InputError, unknown

_DATES = ("release", "due")


def _settle(entry: dict[str, Any], key: str, value: Any, row: Row) -> None:
    """A value may be repeated on several rows, but not contradicted."""
    if value is not None and entry.setdefault(key, value) != value:
        raise row.error(f"{entry['name']} has the {key} {entry[key]} in an earlier row", key)


def _read_operations(table: Table, jobs: dict[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """A row for each operation and machine, or a row for each operation with a column a machine."""
    listed = table.find_header("machine")
    required = ["operation", "machine", "time"] if listed else ["operation"]
    columns = table.expect(required, ["job", "parent", *_DATES], rest=not listed)
    rows = list(table)
    if not rows:
        raise table.error("there are no rows under the header")
    pairs = {(row.text("job"), row.name("operation")) for row in rows}
    numbered_by_job = len({name for _, name in pairs}) < len(pairs)
    operations: dict[str, Any] = {}
    for row in rows:
        job = row.text("job")
        prefix = f"{row.name('job')}." if numbered_by_job else ""
        name = prefix + row.name("operation")
        operation = operations.setdefault(name, without_defaults(name=name, job=job or None, times={}))
        of = f"operation {name}"
        if listed and not row.text("machine"):
            raise row.error(f"{of} has no machine", "machine")
        for machine, column in ({row.name("machine"): "time"} if listed else columns).items():
            if machine in operation["times"]:
                raise row.error(f"{of} has a time on {machine} in an earlier row")
            if (time := row.number(column, of)) is not None:
                operation["times"][machine] = time
        if parent := row.text("parent"):
            if numbered_by_job and (job, parent) not in pairs:
                raise row.error(f"{of} has an unknown parent {parent!r}", "parent")
            _settle(operation, "parent", prefix + parent, row)
        for key in _DATES:
            if (date := row.number(key, of)) is not None:
                if not job:
                    raise row.error(f"{key} dates belong to jobs; name the job of {of} in a column 'job'", key)
                _settle(jobs.setdefault(job, {"name": job}), key, date, row)
    for row in rows if not numbered_by_job else ():
        if (parent := row.text("parent")) and parent not in operations:
            raise row.error(
                f"operation {row.name('operation')} has an {unknown('parent', parent, operations)}", "parent"
            )
    return operations, list(columns)


def from_tables(tables: Mapping[str, Table]) -> Document:
    if "operations" not in tables:
        raise InputError("there is no table 'operations'")
    jobs: dict[str, Any] = {}
    if "jobs" in tables:
        tables["jobs"].expect(["job"], _DATES)
        for name, row in rows_by_name(tables["jobs"], "job").items():
            jobs[name] = without_defaults(name=name, **{key: row.number(key, f"job {name}") for key in _DATES})
    operations, machines = _read_operations(tables["operations"], jobs)
    members: dict[str, list[Any]] = {name: [] for name in jobs} if "jobs" in tables else {}
    for operation in operations.values():
        if "job" in operation:
            members.setdefault(operation["job"], []).append(operation)
    if "precedences" in tables:
        tables["precedences"].expect(["before", "after"])
        for row in tables["precedences"]:
            before = row.known("before", operations, "operation")["name"]
            row.known("after", operations, "operation").setdefault("after", []).append(before)
    elif not tables["operations"].has("parent"):  # a job's operations then follow each other as their rows do
        for chain in members.values():
            for earlier, later in pairwise(chain):
                later["after"] = [earlier["name"]]
    if "machines" in tables:
        tables["machines"].expect(["machine"])
        machines = list(rows_by_name(tables["machines"], "machine"))
    listed_jobs = [jobs.get(name, {"name": name}) for name in members]
    return without_defaults(machines=machines or None, jobs=listed_jobs or None, operations=list(operations.values()))


def to_tables(document: Document) -> Sheets:
    operations = document["operations"]
    options = ([each["name"], each["job"], *option] for each in operations for option in each["times"].items())
    arcs = ([before, each["name"]] for each in operations for before in each.get("after", ()))
    return {
        "operations": [["operation", "job", "machine", "time"], *options],
        "precedences": [["before", "after"], *arcs],
        "jobs": [["job", *_DATES], *([job["name"], *map(job.get, _DATES)] for job in document["jobs"])],
        "machines": [["machine"], *([name] for name in document["machines"])],
    }
