"""The spreadsheet form of a flow shop: a row a job, and a column a stage. Due dates may have a table of their own."""

from collections.abc import Mapping
from typing import Any

from shopsolvers.io.advice import TIMES_ON_MACHINE, Advice
from shopsolvers.io.documents import Document, without_defaults
from shopsolvers.io.tables import Sheets, Table, rows_by_name
from shopsolvers.io.words import numbered_part
from shopsolvers.model.errors import InputError, unknown

STAGE = "stage-times"  # the role of a column of times on a machine that every job passes in turn
_JOB_COLUMNS = ("due", "weight")


def _stages(table: Table) -> dict[str, int]:
    """By their numbers, where all have one and Shopbench did not write the table; and else from left to right."""
    if STAGE in table.keys and TIMES_ON_MACHINE in table.keys:
        cause = "it stands among stages, and is none of the columns that Shopbench knows"
        raise table.error(f"{cause}; give it a role with --read", column=table.keys.index(TIMES_ON_MACHINE))
    table.keys = [TIMES_ON_MACHINE if key == STAGE else key for key in table.keys]
    columns = table.expect(["job"], _JOB_COLUMNS, rest=True)
    numbers = {name: part for name in columns if (part := numbered_part(name))}
    if table.is_written or len(numbers) < len(columns) or len({stem for stem, _ in numbers.values()}) > 1:
        return columns
    return {name: columns[name] for name in sorted(columns, key=numbers.__getitem__)}


def from_tables(tables: Mapping[str, Table], _: Advice) -> Document:
    table = tables.get("times") or tables.get("jobs")
    if table is None:
        raise InputError("there is no table 'jobs' or 'times'")
    stages = _stages(table)
    if not stages:
        raise table.error("it has no column of times")
    rows = rows_by_name(table, "job")
    dated = rows
    if "jobs" in tables and tables["jobs"] is not table:
        tables["jobs"].expect(["job"], _JOB_COLUMNS)
        dated = rows | rows_by_name(tables["jobs"], "job")
    jobs: list[dict[str, Any]] = []
    for name, row in dated.items():
        if name not in rows:
            raise row.error(unknown("job", name, rows), "job")
        times = [rows[name].required_number(column, f"job {name}") for column in stages.values()]
        found = {key: [each.number(key, f"job {name}") for each in (row, rows[name])] for key in _JOB_COLUMNS}
        for key, (own, other) in found.items():
            if None not in (own, other) and own != other:
                raise row.error(f"job {name} has the {key} {other} in the table of times", key)
        dates = {key: own if own is not None else other for key, (own, other) in found.items()}
        jobs.append(without_defaults(name=name, times=times, **dates))
    return {"machines": list(stages), "jobs": jobs}


def to_tables(document: Document) -> Sheets:
    jobs = document["jobs"]
    return {
        "jobs": [["job", *_JOB_COLUMNS], *([job["name"], *map(job.get, _JOB_COLUMNS)] for job in jobs)],
        "times": [["job", *document["machines"]], *([job["name"], *job["times"]] for job in jobs)],
    }
