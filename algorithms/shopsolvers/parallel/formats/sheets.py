"""The spreadsheet form of a parallel-machine instance: the tables jobs, times, setups and families."""

from collections.abc import Mapping, Sequence
from typing import Any

from shopsolvers.files.documents import Document, implied, without_defaults
from shopsolvers.files.tables import Row, Sheets, Table, meaning, rows_by_name
from shopsolvers.model import limits
from shopsolvers.model.errors import InputError, unknown

JOB_COLUMNS = ("family", "release", "due", "weight")


def columns_for(table: Table, found: Mapping[str, int], names: Sequence[str], kind: str) -> list[int]:
    """The column of each of `names`, in a table that must have one for each and no others."""
    for name in found.keys() - set(names):
        raise table.error(unknown(kind, name, names), column=found[name])
    for name in set(names) - found.keys():
        raise table.error(f"there is no column for {kind} {name}")
    return [found[name] for name in names]


def read_jobs(tables: Mapping[str, Table], more_columns: Sequence[str] = ()) -> tuple[Document, dict[str, Row]]:
    """The document, and each job's row for the caller to read `more_columns` from."""
    if "jobs" not in tables and "times" not in tables:
        raise InputError("there is no table 'jobs' or 'times'")
    apart = "jobs" in tables and "times" in tables
    table = tables["jobs" if "jobs" in tables else "times"]
    machines = table.expect(["job"], [*JOB_COLUMNS, *more_columns], rest=not apart)
    rows = time_rows = rows_by_name(table, "job")
    if apart:
        machines, time_rows = tables["times"].expect(["job"], rest=True), rows_by_name(tables["times"], "job")
        for row in time_rows.values():
            row.known("job", rows, "job")
    if not machines:
        raise tables.get("times", table).error("there is no column of times; add one for each machine")
    limits.require_at_most(len(rows) * len(machines), limits.SHEET_CELLS, "times")
    jobs = []
    for name, row in rows.items():
        if name not in time_rows:
            raise row.error(f"{name} has no row in the table of times", "job")
        times = [time_rows[name].number(column, f"job {name}") for column in machines.values()]
        if all(time is None for time in times):
            raise time_rows[name].error(f"job {name} has no eligible machine; give it a time on one")
        numbers = {key: row.number(key, f"job {name}") for key in JOB_COLUMNS[1:]}
        jobs.append(without_defaults(name=name, times=times, family=row.text("family") or None, **numbers))
    document: Document = {"machines": list(machines), "jobs": jobs}
    if "families" in tables:
        tables["families"].expect(["family"])
        families = list(rows_by_name(tables["families"], "family"))
    else:
        families = implied((job["family"] for job in jobs if "family" in job), "family")
    if families:
        document["families"] = families
    if "setups" in tables:
        document |= _read_setups(
            tables["setups"], list(machines), families or list(rows), "family" if families else "job"
        )
    return document, rows


def _read_setups(table: Table, machines: list[str], names: list[str], kind: str) -> Document:
    """A matrix (from, a column each) or a list (from, to, setup). No machine means all; no `from`, the first."""
    limits.require_at_most(len(machines) * len(names) ** 2, limits.TABLE_CELLS, "setup times", "setups")
    table.find_header("from")
    keys = [meaning(name) for index, name in enumerate(table.header) if name not in names or index < 2]
    required, listed = ["from", "machine"] if "machine" in keys else ["from"], "to" in keys
    value = "setup" if "setup" in keys else "time"
    found = table.expect([*required, "to", value] if listed else required, rest=not listed)
    columns = [] if listed else columns_for(table, found, names, kind)
    on, index = ({name: position for position, name in enumerate(each)} for each in (machines, names))
    size = len(names)
    cells: list[list[list[Any]]] = [[[None] * size for _ in range(size + 1)] for _ in machines]
    for row in table:
        text = row.text("from")
        initial = not text or (text not in index and text.casefold() in ("initial", "start"))
        before = size if initial else row.known("from", index, kind)
        if listed:
            entries = [(row.known("to", index, kind), row.required_number(value))]
        else:
            entries = [(after, row.number(column) or 0) for after, column in enumerate(columns)]
        for machine in [row.known("machine", on, "machine")] if row.text("machine") else range(len(machines)):
            for after, time in entries:
                if cells[machine][before][after] is not None:
                    raise row.error(f"this setup on {machines[machine]} is given twice")
                cells[machine][before][after] = time
    for machine, matrix in zip(machines, cells, strict=True):
        for before, times in zip(names, matrix, strict=False):
            if not listed and times[0] is None:
                raise table.error(f"there is no row for the setups from {before} on {machine}")
    filled = [[[time or 0 for time in times] for times in matrix] for matrix in cells]
    return {"setups": [matrix[:size] for matrix in filled], "initial_setups": [matrix[size] for matrix in filled]}


def from_tables(tables: Mapping[str, Table]) -> Document:
    return read_jobs(tables)[0]


def to_tables(document: Document, more_columns: Sequence[str] = ()) -> Sheets:
    jobs, machines = document["jobs"], document["machines"]
    keys = [key for key in (*JOB_COLUMNS, *more_columns) if any(key in job for job in jobs)]
    sheets: Sheets = {
        "jobs": [["job", *keys], *([job["name"], *map(job.get, keys)] for job in jobs)],
        "times": [["job", *machines], *([job["name"], *job["times"]] for job in jobs)],
    }
    if "families" in document:
        sheets["families"] = [["family"], *([name] for name in document["families"])]
    if "setups" in document:
        names = document.get("families") or [job["name"] for job in jobs]
        rows = sheets["setups"] = [["machine", "from", *names]]
        for index, machine in enumerate(machines):
            if "initial_setups" in document:
                rows.append([machine, None, *document["initial_setups"][index]])
            rows += [[machine, name, *times] for name, times in zip(names, document["setups"][index], strict=True)]
    return sheets
